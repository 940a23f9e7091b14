"""Pictures of results. Each function draws on Matplotlib axes, given or new, and returns them.

>>> import markov_exact as mx
>>> ax = heatmap(mx.meeting_times(mx.families.cycle(9)))
>>> ax.figure.savefig("times.png")
"""

from .curves import distribution, growth, trajectory
from .diagram import chain
from .pairs import heatmap, slowest_pair

__all__ = ["chain", "distribution", "growth", "heatmap", "slowest_pair", "trajectory"]

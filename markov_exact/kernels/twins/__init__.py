"""Each compiled kernel again, in plain NumPy."""

from .tiles import Groups, Pairs, Team, Walker, coarsen, refine

__all__ = ["Groups", "Pairs", "Team", "Walker", "coarsen", "refine"]

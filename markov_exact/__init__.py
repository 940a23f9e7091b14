"""Meeting times of random walks, and Markov chains: exact, or with a proven error bound."""

from . import families
from .chain.markov_chain import MarkovChain
from .errors import AccuracyError, InputError, MarkovExactError, TooLargeError
from .walks.built import pair_chain, transition_matrix
from .walks.hitting import effective_resistances, hitting_times
from .walks.meeting import meeting_times
from .walks.schedule import Schedule

__all__ = [
    "AccuracyError",
    "InputError",
    "MarkovChain",
    "MarkovExactError",
    "Schedule",
    "TooLargeError",
    "effective_resistances",
    "families",
    "hitting_times",
    "meeting_times",
    "pair_chain",
    "transition_matrix",
]

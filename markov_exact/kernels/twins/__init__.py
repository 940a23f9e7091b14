"""Each compiled kernel again, in plain NumPy."""

from .elimination import Fronts, PlainFactors, WideFactors, multiply
from .sparse import Rows, components, search
from .tiles import Groups, Pairs, Team, Walker, coarsen, refine

__all__ = [
    "Fronts",
    "Groups",
    "Pairs",
    "PlainFactors",
    "Rows",
    "Team",
    "Walker",
    "WideFactors",
    "coarsen",
    "components",
    "multiply",
    "refine",
    "search",
]

"""Each compiled kernel again, in plain NumPy."""

from .elimination import Fronts, PlainFactors, WideFactors, multiply
from .levels import Transfer, coarsen, refine
from .sparse import Rows, Stepper, components, search
from .sylvester import sylvester
from .tiles import Groups, Pairs, Team, Walker

__all__ = [
    "Fronts",
    "Groups",
    "Pairs",
    "PlainFactors",
    "Rows",
    "Stepper",
    "Team",
    "Transfer",
    "Walker",
    "WideFactors",
    "coarsen",
    "components",
    "multiply",
    "refine",
    "search",
    "sylvester",
]

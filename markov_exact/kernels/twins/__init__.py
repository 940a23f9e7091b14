"""Each compiled kernel again, in plain NumPy."""

from .elimination import Fronts, PlainFactors, WideFactors, multiply
from .levels import Transfer, coarsen, refine
from .links import Links
from .multigrid import Smoother, merge, pair_up
from .reduction import Reduction
from .small import extremes, solve_small
from .sparse import Rows, Stepper
from .sylvester import sylvester
from .tiles import Groups, Pairs, Team, Walker

__all__ = [
    "Fronts",
    "Groups",
    "Links",
    "Pairs",
    "PlainFactors",
    "Reduction",
    "Rows",
    "Smoother",
    "Stepper",
    "Team",
    "Transfer",
    "Walker",
    "WideFactors",
    "coarsen",
    "extremes",
    "merge",
    "multiply",
    "pair_up",
    "refine",
    "solve_small",
    "sylvester",
]

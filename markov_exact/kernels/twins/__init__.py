"""Each compiled kernel again, in plain NumPy."""

from .elimination import Fronts, PlainFactors, WideFactors, multiply
from .lanes import eliminate_lanes, extremes, iterate_lanes
from .levels import Transfer, coarsen, refine
from .links import Links
from .multigrid import Smoother, merge, pair_up
from .reduction import Reduction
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
    "eliminate_lanes",
    "extremes",
    "iterate_lanes",
    "merge",
    "multiply",
    "pair_up",
    "refine",
    "sylvester",
]

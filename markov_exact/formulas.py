"""The true closed forms for T̄. The paper's own expressions are apart, in ``formulas.printed``."""

from .theory import printed
from .theory.closed_forms import (
    complete,
    complete_bipartite,
    cycle,
    double_star,
    double_star_times,
    star,
)

__all__ = [
    "complete",
    "complete_bipartite",
    "cycle",
    "double_star",
    "double_star_times",
    "printed",
    "star",
]

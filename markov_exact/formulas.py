"""The true closed forms for T̄. The paper's own expressions are apart, in ``formulas.printed``.

>>> path(5), cycle(5), wheel(7)
(98/5, 25/2, 432/17)
"""

from .theory import printed
from .theory.closed_forms import (
    complete,
    complete_bipartite,
    complete_multipartite,
    cycle,
    distance_regular,
    double_star,
    double_star_times,
    hypercube,
    star,
    wheel,
)
from .theory.line import path

__all__ = [
    "complete",
    "complete_bipartite",
    "complete_multipartite",
    "cycle",
    "distance_regular",
    "double_star",
    "double_star_times",
    "hypercube",
    "path",
    "printed",
    "star",
    "wheel",
]

"""The preconditioner of the method ``cg``: K's diagonal, and corrections from the marginals.

On an expander the walkers mix long before they meet, so the constant function is by far the slowest
mode. Next come the functions f(x) and g(y) of one walker alone. The other walker's moves do nothing
to these, yet count in K's diagonal, which therefore corrects them too little. The sums of the
residual's rows and columns, its marginals, make up the difference.
"""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core.aliases import Array
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE
from ..model.equation import Equation
from .lyapunov import Level
from .multilevel import diagonal_penalties


def _inverse(values: Array) -> Array:
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values > 0))


def _shortfall(own: Level, other: Level, penalties: Array, together: bool) -> Array:
    """For each node x, the inverse of K on the indicator of row x, less that of K's diagonal."""
    moving = own.degree * other.mass.sum() + penalties
    true = moving + own.mass * other.leak.sum()
    counted = true if together else moving + own.mass * other.degree.sum()
    return np.asarray(np.maximum(_inverse(true) - _inverse(counted), 0))


class Jacobi:
    """A `Preconditioner` with no groups."""

    groups = None
    least_rate = 0.0

    def __init__(self, equation: Equation, dtype: type, order: Array | None = None) -> None:
        parts = [Level.of(walker, equation.symmetric_weights) for walker in equation.walkers]
        first, second, penalties = parts[0], parts[-1], diagonal_penalties(equation)
        if order is None:
            order = reverse_cuthill_mckee(first.links + second.links, symmetric_mode=True)
        self.order = order
        sides = [(first, second)] if equation.symmetric else [(first, second), (second, first)]
        self._weights = np.array(
            [_shortfall(*side, penalties, equation.together)[self.order] for side in sides]
        )
        leaks = first.leak.sum() * second.mass.sum() + first.mass.sum() * second.leak.sum()
        self._constant = float(_inverse(np.array(penalties.sum() + leaks)))
        blocks = -(-equation.size // SIDE)
        self.coarse: Array = np.zeros((len(sides), blocks, blocks * SIDE), dtype)

    def correct(self, team: kernels.Team) -> float:
        n = len(self.order)
        marginals = self.coarse[:, :, :n].sum(axis=1, dtype=float)
        # The rows and the columns each carry half of the constant.
        correction = self._weights * marginals + self._constant * marginals[0].sum() / 2
        self.coarse[:, 0, :n] = correction
        return 2 * float((correction * marginals).sum(axis=1).mean())

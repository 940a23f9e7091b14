"""Dense elimination without subtraction, in the machine's widest float, with a bound known ahead.

It serves nearly reducible chains that are too dense for `elimination`. Removing a state changes
each remaining weight by at most m + 3 roundings, with m states left. By the matrix-tree theorem
that moves the solution by at most 2m + 1 times as much, and substituting back adds 2m + 3. The sum
over all steps is below (size + 5)³ roundings, however stiff K is.
"""

import numpy as np

from ..core.aliases import Array
from ..core.progress import task
from .certify import compound, gamma
from .flows import Flows

MAX_SIZE = 2500


def error_bound(flows: Flows) -> float:
    """The relative error of `DenseElimination`, with the rounding of the weights to floats."""
    roundings = (flows.size + 5) ** 3 + 2 * len(flows.rows)
    return compound(roundings * float(np.finfo(np.longdouble).eps) / 2, gamma(2 * flows.size + 1))


class DenseElimination:
    """Raises `FloatingPointError` where a value would leave the range of floats."""

    def __init__(self, flows: Flows) -> None:
        # Column 0 is the outside, and state k is row and column k + 1. The last goes first.
        table = self._table = np.zeros((flows.size + 1,) * 2, dtype=np.longdouble)
        np.add.at(table, (flows.rows + 1, (flows.cols + 1) % (flows.size + 1)), flows.weights)
        with np.errstate(all="raise"), task("Eliminating states", flows.size) as report:
            for k in range(flows.size, 0, -1):
                table[k, k] = table[k, :k].sum()
                table[1:k, :k] += np.outer(table[1:k, k] / table[k, k], table[k, :k])
                report(flows.size - k, "")

    def solve(self, b: Array, transposed: bool) -> Array:
        table, x = (
            self._table.T if transposed else self._table,
            np.append(0, b).astype(np.longdouble),
        )
        with np.errstate(all="raise"):
            for k in range(len(b), 0, -1):
                x[k] /= table[k, k]
                x[1:k] += table[1:k, k] * x[k]
            for k in range(1, len(x)):
                x[k] += (table[k, 1:k] * x[1:k]).sum() / table[k, k]
            return x[1:].astype(float)

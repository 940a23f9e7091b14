"""Products with the matrix of some `Flows`, and with its transpose, each with a proven error.

A float weight may be a few roundings away from the true one, or it may stand for a smaller weight
that was raised to `UNDERFLOW`.
"""

import numpy as np

from ...core.aliases import Array
from ...numerics.rounding import UNDERFLOW, UNIT, compound, gamma, largest
from .certify import Solver
from .flows import Flows, by_state, padded


def _underflow(x: Array, terms: int) -> float:
    """Each term may lose UNDERFLOW, and a raised weight may add that times two values of x."""
    return UNDERFLOW * terms * (1 + 2 * largest(x))


class Forward:
    """K x from differences, so the error scales with how much x varies and not with its size."""

    data_error = 0.0

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        # A term has its weight's roundings, a difference and a product. The sum has one for each
        # further term, and the sum of the sizes as many, which the last factor covers.
        each = gamma(1) * (1 + 2 * gamma(flows.longest_row + 2 + flows.roundings))
        self._rounding = (np.diff(flows.starts) + 1 + flows.roundings) * each

    def diagonal(self) -> Array:
        return self._flows.outflow

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        product, error = np.empty_like(x), np.empty_like(x)
        self._flows.forward.differences(padded(x), product, error)
        error *= by_state(self._rounding, x)
        error += _underflow(x, self._flows.longest_row)
        return product, error


class Columns:
    """The systems of several right sides as one, on the entries whose solution is not 0."""

    def __init__(self, flows: Flows, b: Array) -> None:
        self._forward, self._outflow = Forward(flows), flows.outflow
        reached = np.ascontiguousarray((b > 0).T)
        if len(flows.blocks[1]) == 2:
            reached[:] = reached.any(axis=1, keepdims=True)
        for column in reached[: 0 if reached.all() else None]:
            flows.links.search(np.zeros_like(column), column, True)
        self._shape, self._support = b.shape, None if reached.all() else reached.T.copy()

    def pack(self, table: Array) -> Array:
        return table.ravel() if self._support is None else table[self._support]

    def unpack(self, packed: Array, fill: float = 0.0) -> Array:
        if self._support is None:
            return packed.reshape(self._shape)
        table = np.full(self._shape, fill)
        table[self._support] = packed
        return table

    def diagonal(self) -> Array:
        return self.pack(np.broadcast_to(self._outflow[:, None], self._shape))

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        product, error = self._forward.enclose(self.unpack(x), allowance)
        return self.pack(product), self.pack(np.asarray(error))

    def solve(self, solver: Solver, b: Array, wanted: Array) -> Array:
        return self.pack(solver(self.unpack(b), self.unpack(wanted, fill=1.0)))


def _leading_half(x: Array) -> Array:
    """The first 26 bits of each float (Veltkamp's splitting)."""
    scaled = x * (2.0**27 + 1)
    return np.asarray(scaled - (scaled - x))


class Backward:
    """Kᵀ x, as the flow out of each state less the flow in, summed almost exactly.

    The rounding of the weights is bounded beforehand where that is small enough: by the
    matrix-tree theorem each entry of K⁻¹ is a ratio of sums of products of at most ``size``
    weights, so it moves by at most 2·size times their error, however stiff K is.
    """

    def __init__(self, flows: Flows, rtol: float) -> None:
        self._flows = flows
        self._ends = np.concatenate([flows.rows, flows.cols])
        self._high = _leading_half(flows.weights)
        self._rounding = (np.bincount(self._ends, minlength=flows.size)[: flows.size] + 4) * UNIT
        self.data_error, self._weight_error = compound(gamma(2 * flows.size * flows.roundings)), 0.0
        if self.data_error > rtol / 3:
            self.data_error, self._weight_error = 0.0, gamma(flows.roundings + 1)

    def diagonal(self) -> Array:
        return self._flows.outflow

    def _sums(self, terms: Array) -> Array:
        return np.bincount(self._ends, terms, self._flows.size + 1)

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        x[:] = _leading_half(x)
        source = x[self._flows.rows]
        main, rest = source * self._high, source * (self._flows.weights - self._high)  # both exact
        main, rest = np.concatenate([main, -main]), np.concatenate([rest, -rest])
        volume = self._sums(np.abs(main))
        # Adding and removing a large power of two leaves multiples of one unit, whose sum is exact.
        pivot = np.ldexp(4.0, np.frexp(volume)[1])[self._ends]
        coarse = (main + pivot) - pivot
        rest += main - coarse
        product = (self._sums(coarse) + self._sums(rest))[:-1]
        error = 2 * self._rounding * self._sums(np.abs(rest))[:-1] + 2 * UNIT * np.abs(product)
        return product, error + self._weight_error * volume[:-1] + _underflow(x, len(source))

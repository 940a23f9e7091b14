"""A sparse M-matrix given by what flows out of each row, and its products with proven errors.

Row i of K x is Σ_j w_ij·(x_i − x_j), where column ``size`` stands for the outside and x is 0
there. The diagonal is never stored, so nothing is lost to the cancellation in 1 − P_ii.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..core.aliases import Array, Sparse
from .certify import UNDERFLOW, UNIT, compound, gamma


@dataclass(frozen=True, eq=False)
class Flows:
    """Positive weights of any number type, none on the diagonal. Repeated entries add up."""

    size: int
    rows: Array
    cols: Array
    weights: Array

    def sums(self, values: Array) -> Array:
        """Row sums of one value for each entry."""
        sums = np.zeros(self.size, dtype=values.dtype)
        np.add.at(sums, self.rows, values)
        return sums

    @cached_property
    def outflow(self) -> Array:
        return self.sums(self.weights)

    def entries(self) -> tuple[Array, Array, Array]:
        """The rows, columns and values of K."""
        inside, order = self.cols < self.size, np.arange(self.size)
        rows = np.concatenate([self.rows[inside], order], dtype=np.int32)
        cols = np.concatenate([self.cols[inside], order], dtype=np.int32)
        return rows, cols, np.concatenate([-self.weights[inside], self.outflow])

    def matrix(self) -> Sparse:
        """K, in floats."""
        rows, cols, values = self.entries()
        return csr_array((values, (rows, cols)), shape=(self.size, self.size))


class Forward:
    """K x from differences, so the error scales with how much x varies and not with its size.

    Each float weight may be one rounding away from the true one.
    """

    data_error = 0.0

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self._rounding = (np.bincount(flows.rows, minlength=flows.size) + 4) * gamma(1) * 1.001

    def diagonal(self) -> Array:
        return self._flows.outflow

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        flows = self._flows
        terms = x[flows.rows]
        terms -= np.append(x, 0.0)[flows.cols]
        terms *= flows.weights
        product = flows.sums(terms)
        return product, self._rounding * flows.sums(np.abs(terms, out=terms)) + UNDERFLOW


def _leading_half(x: Array) -> Array:
    """The first 26 bits of each float (Veltkamp's splitting)."""
    scaled = x * (2.0**27 + 1)
    return np.asarray(scaled - (scaled - x))


class Backward:
    """Kᵀ x, as the flow out of each state less the flow in, summed almost exactly.

    The rounding of the weights is bounded beforehand where that is small enough: by the
    matrix-tree theorem each entry of K⁻¹ is a ratio of sums of products of at most ``size``
    weights, so it moves by at most 2·size roundings, however stiff K is.
    """

    def __init__(self, flows: Flows, rtol: float) -> None:
        self._flows = flows
        self._ends = np.concatenate([flows.rows, flows.cols])
        self._high = _leading_half(flows.weights)
        self._rounding = (np.bincount(self._ends, minlength=flows.size)[: flows.size] + 4) * UNIT
        self.data_error, self._weight_error = compound(gamma(2 * flows.size)), 0.0
        if self.data_error > rtol / 3:
            self.data_error, self._weight_error = 0.0, 2 * UNIT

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
        return product, error + self._weight_error * volume[:-1] + UNDERFLOW

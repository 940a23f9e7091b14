"""A sparse M-matrix given by what flows out of each row, and its structure.

Row i of K x is Σ_j w_ij·(x_i − x_j), where column ``size`` stands for the outside and x is 0
there. The diagonal is never stored, so nothing is lost to the cancellation in 1 − P_ii.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ...kernels.active import kernels
from ...numerics.sums import plain_sums


def row_starts(rows: Array, size: int) -> Array:
    """Where each row's entries begin, and where the last ends, if they are sorted by row."""
    if len(rows) > 16 * size or size < 1000:
        return rows.searchsorted(np.arange(size + 1, dtype=rows.dtype)).astype(np.int32)
    return np.append(0, np.cumsum(np.bincount(rows, minlength=size))).astype(np.int32)


def by_state(values: Array, like: Array) -> Array:
    """One value for each state, shaped to go with each column of ``like``."""
    return values if like.ndim == 1 else values[:, None]


def padded(x: Array) -> Array:
    """With a last row of 0 for the outside."""
    return np.concatenate([x, np.zeros((1, *x.shape[1:]))])


@dataclass(eq=False)
class Flows:
    """Positive weights of any number type, none on the diagonal. Repeated entries add up."""

    size: int
    rows: Array
    cols: Array
    weights: Any
    roundings: float = 1.0  # by which a float weight may miss the true one

    def by_row(self) -> "Flows":
        """With the entries sorted by row, as `starts` and all that follows need them."""
        if (self.rows[1:] >= self.rows[:-1]).all():
            return self
        order = np.argsort(self.rows, kind="stable")
        return replace(
            self, rows=self.rows[order], cols=self.cols[order], weights=self.weights[order]
        )

    @cached_property
    def outflow(self) -> Array:
        if self.weights.dtype == float:
            return plain_sums(self.rows, self.weights, self.size)
        sums = np.zeros(self.size, dtype=self.weights.dtype)
        np.add.at(sums, self.rows, self.weights)
        return sums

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

    @cached_property
    def starts(self) -> Array:
        return row_starts(self.rows, self.size)

    @cached_property
    def longest_row(self) -> int:
        return int(np.diff(self.starts).max())

    @cached_property
    def rising(self) -> float:
        """About which share of the moves within leads to a later state."""
        sample = slice(None, None, len(self.rows) // 4999 + 1)
        rows, cols = self.rows[sample], self.cols[sample]
        chances = self.weights[sample] / self.outflow[rows] * (cols < self.size)
        return float(chances[cols > rows].sum() / (chances.sum() or 1))

    def square(self, values: Array) -> Sparse:
        """One value for each entry as a square matrix, with an empty last row for the outside."""
        ends = self.cols.astype(np.int32, copy=False), np.append(self.starts, self.starts[-1])
        return csr_array((values, *ends), shape=(self.size + 1, self.size + 1))

    @cached_property
    def blocks(self) -> tuple[Array, Array]:
        """The states in an order in which no flow leads to a later block, and where blocks begin.

        The blocks are the strongly connected components.
        """
        states = np.arange(self.size + 1, dtype=np.int32)
        if (self.cols > self.rows).all():  # as a search from the start often numbers them
            return states[-2::-1].copy(), states
        labels = np.empty(self.size, dtype=np.int32)
        if (count := self.links.components(labels)) == 1:
            return states[:-1], states[[0, -1]]
        members = csr_array((np.ones(self.size, bool), labels, states), (self.size, count)).tocsc()
        return members.indices.astype(np.int32), members.indptr.astype(np.int32)

    @cached_property
    def links(self) -> kernels.Links:
        return kernels.Links(self.starts, self.cols.astype(np.int32, copy=False))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether K is, but for rounding, as a random vector tells."""
        matrix, probe = self.square(self.weights), np.random.default_rng(0).random(self.size + 1)
        probe[-1] = 0
        miss = (matrix @ probe - probe @ matrix)[:-1]
        return bool((np.abs(miss) <= 1e-10 * self.outflow).all())

    @cached_property
    def forward(self) -> kernels.Rows:
        return kernels.Rows(self.starts, self.cols.astype(np.int32, copy=False), self.weights)

    @cached_property
    def backward(self) -> kernels.Rows:
        """What flows into each state."""
        into = self.square(self.weights).tocsc()
        end = into.indptr[-2]
        return kernels.Rows(
            into.indptr[:-1].astype(np.int32), into.indices[:end].astype(np.int32), into.data[:end]
        )

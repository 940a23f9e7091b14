"""An order of elimination for a connected graph, and the pattern of its factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import depth_first_order, shortest_path

from ...core.aliases import Array, Sparse
from ...kernels import compiled
from ...linalg.direct.fronts import minimum_degree

_LIGHT_ROOT = 0.01  # of the largest mass. The last node is grounded, so it must be often visited


@dataclass(frozen=True, eq=False)
class Pattern:
    """``below`` is the factor under its diagonal, with the nodes in ``order``.

    That is a postorder of the elimination tree. Entries are numbered with the n diagonal ones
    first, and then by columns.
    """

    order: Array
    below: Sparse

    @staticmethod
    def of(links: Sparse, mass: Array, most_fill: float) -> "Pattern | None":
        """By minimum degree; None if the factor has over ``most_fill`` entries for each node."""
        n, order = len(mass), minimum_degree(links)
        if mass[order[-1]] < _LIGHT_ROOT * mass.max():
            order = np.append(order[order != mass.argmax()], mass.argmax())
        graph = links[order][:, order]
        starts = np.empty(n + 1, np.int32)
        rows = np.empty(int(min(most_fill * n, n * n / 2, 2**30)), np.int32)
        if (count := compiled().fill_in(graph.indptr, graph.indices, starts, rows)) < 0:
            return None
        below = csc_array((np.ones(count, bool), rows[:count], starts), shape=(n, n))
        post = depth_first_order(_tree(below), n - 1, return_predecessors=False)[::-1]
        return Pattern(order[post], below[post][:, post].sorted_indices())

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def rows(self) -> Array:
        return np.append(np.arange(self.size), self.below.indices)

    @cached_property
    def cols(self) -> Array:
        nodes = np.arange(self.size)
        return np.append(nodes, np.repeat(nodes, np.diff(self.below.indptr)))

    @property
    def crossings(self) -> float:
        """The updates of one factorisation."""
        counts = np.diff(self.below.indptr).astype(float)
        return float((counts * (counts - 1)).sum() / 2)

    @cached_property
    def depth(self) -> int:
        """Of the elimination tree."""
        return int(shortest_path(_tree(self.below), unweighted=True, indices=self.size - 1).max())

    def entry(self, x: Array, y: Array) -> Array:
        """The numbers of some pairs of the pattern, whose nodes are given by their places."""
        n, rows, cols = self.size, np.maximum(x, y), np.minimum(x, y).astype(np.int64)
        keys = self.cols[n:].astype(np.int64) * n + self.rows[n:]
        return np.where(x == y, x, n + np.searchsorted(keys, cols * n + rows))


def _tree(below: Sparse) -> Sparse:
    """From each node to its children. A node's parent is the first row of its column."""
    n = below.shape[0]
    parents = np.minimum.reduceat(below.indices, below.indptr[: n - 1])
    ends = parents.astype(np.int32), np.arange(n - 1, dtype=np.int32)
    return csr_array((np.ones(n - 1), ends), shape=(n, n))

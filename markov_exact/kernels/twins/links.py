"""Searches in the pattern of a chain."""

from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...core.aliases import Array


class Links:
    """The moves by row. Column ``size`` is the outside, which no search enters."""

    def __init__(self, starts: Array, columns: Array) -> None:
        size = len(starts) - 1
        links = csr_array((np.ones(len(columns)), columns, starts), shape=(size, size + 1))
        self._links = links[:, :-1]
        self._links.sum_duplicates()  # SciPy's searches need each entry to come only once

    def search(self, barred: Array, reached: Array, backward: bool) -> int:
        """Mark all that the marked states lead to, or with ``backward`` all that lead to them.

        No barred state is entered. Returns the number of moves that the furthest takes.
        """
        if not reached.any():
            return 0
        links = csr_array((self._links.T if backward else self._links) @ diags_array(1.0 - barred))
        links.eliminate_zeros()
        links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
        depths = dijkstra(links, indices=np.flatnonzero(reached), unweighted=True, min_only=True)
        reached[:] = depths < np.inf
        return int(depths[reached].max())

    def components(self, labels: Array) -> int:
        """Number the strongly connected components so that no link leads to a higher one.

        Returns how many there are.
        """
        count, labels[:] = connected_components(self._links, connection="strong")
        rows, cols = self._links.nonzero()
        if (labels[rows] < labels[cols]).any():  # SciPy numbers them so, but does not promise to
            after = {k: set[int]() for k in range(count)}
            for first, second in zip(labels[rows].tolist(), labels[cols].tolist(), strict=True):
                after[first] |= {second} - {first}
            labels[:] = np.argsort(list(TopologicalSorter(after).static_order()))[labels]
        return int(count)

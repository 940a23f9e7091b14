"""What the pattern of a chain decides: reachability, classes and periods. Nothing is solved."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from ..core.aliases import Array, Sparse
from .transitions import Transitions


def _pattern(size: int, rows: Array, cols: Array) -> Sparse:
    ends = rows.astype(np.int32), cols.astype(np.int32)
    return csr_array((np.ones(len(rows), dtype=bool), ends), shape=(size, size))


def _search(pattern: Sparse, sources: Array, barred: Array) -> Array:
    """Mark the states reached from ``sources`` without entering a ``barred`` one."""
    size = len(sources)
    if not sources.any():
        return sources.copy()
    # One extra state leads to every source, and takes in the steps that are barred.
    steps = np.where(barred[pattern.indices], size, pattern.indices)
    steps = np.concatenate([steps, np.flatnonzero(sources)], dtype=np.int32)
    starts = np.append(pattern.indptr, len(steps)).astype(np.int32)
    graph = csr_array((np.ones(len(steps)), steps, starts), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=bool)
    reached[breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


class Structure:
    """Sets of states go in and come out as Boolean masks."""

    def __init__(self, transitions: Transitions) -> None:
        self._size, self._rows, self._cols = transitions.size, transitions.rows, transitions.cols

    @cached_property
    def _forward(self) -> Sparse:
        return _pattern(self._size, self._rows, self._cols)

    @cached_property
    def _backward(self) -> Sparse:
        return _pattern(self._size, self._cols, self._rows)

    def can_reach(self, goals: Array, stops: Array) -> Array:
        """The states with a path to ``goals`` that meets none of ``stops`` before."""
        return _search(self._backward, goals, stops)

    def reached_from(self, sources: Array, stops: Array) -> Array:
        """The states that can be visited before any of ``stops``."""
        return _search(self._forward, sources & ~stops, stops)

    def outcomes(self, targets: Array, avoid: Array | None = None) -> tuple[Array, Array]:
        """The states that reach the targets with positive probability, and with probability 1."""
        possible = self.can_reach(targets, targets if avoid is None else avoid)
        return possible, ~self.can_reach(~possible, targets)

    @cached_property
    def classes(self) -> Array:
        """Each state's communicating class, numbered in order of their first states."""
        labels = connected_components(self._forward, connection="strong")[1]
        firsts = np.unique(labels, return_index=True)[1]
        return np.asarray(np.argsort(np.argsort(firsts))[labels])

    @cached_property
    def members(self) -> list[Array]:
        """The states of each class."""
        order = np.argsort(self.classes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.classes))[:-1])

    @cached_property
    def closed(self) -> Array:
        """For each class, whether nothing leaves it."""
        source, target = self.classes[self._rows], self.classes[self._cols]
        return ~np.isin(np.arange(self.classes.max() + 1), source[source != target])

    def trapped(self, targets: Array) -> Array:
        """The states of the closed classes that hold no target."""
        closed = self.closed.copy()
        closed[self.classes[targets]] = False
        return np.asarray(closed[self.classes])

    def periods(self) -> Array:
        """For each class, the gcd of its cycles' lengths; 0 if it has no cycle."""
        inside = self.classes[self._rows] == self.classes[self._cols]
        rows, cols = self._rows[inside], self._cols[inside]
        roots = [members[0] for members in self.members]
        graph = _pattern(self._size, rows, cols)
        depth = dijkstra(graph, indices=roots, unweighted=True, min_only=True).astype(np.int64)
        periods = np.zeros(len(roots), dtype=np.int64)
        np.gcd.at(periods, self.classes[rows], depth[rows] + 1 - depth[cols])
        return periods

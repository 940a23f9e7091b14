"""What the pattern of a chain decides: reachability, classes and periods. Nothing is solved."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...core.aliases import Array
from ...kernels.active import kernels
from .transitions import Transitions


class Structure:
    """Sets of states go in and come out as Boolean masks."""

    def __init__(self, transitions: Transitions) -> None:
        self._transitions = transitions
        self._size, self._rows, self._cols = transitions.size, transitions.rows, transitions.cols

    @cached_property
    def _links(self) -> kernels.Links:
        return kernels.Links(self._transitions.starts, self._cols.astype(np.int32, copy=False))

    def can_reach(self, goals: Array, stops: Array) -> Array:
        """The states with a path to ``goals`` that meets none of ``stops`` before."""
        reached = goals.copy()
        self._links.search(stops, reached, True)
        return reached

    def reached_from(self, sources: Array, stops: Array) -> Array:
        """The states that can be visited before any of ``stops``."""
        reached: Array = sources & ~stops
        self._links.search(stops, reached, False)
        return reached

    def outcomes(self, targets: Array, avoid: Array | None = None) -> tuple[Array, Array]:
        """The states that reach the targets with positive probability, and with probability 1."""
        possible = self.can_reach(targets, targets if avoid is None else avoid)
        return possible, ~self.can_reach(~possible, targets)

    def sure_within(self, targets: Array, among: Array, steps: int) -> Array:
        """The states from which every path is in the targets within so many steps.

        Only paths through ``among`` count, which spares the search where the answer is known.
        """
        sure, front = targets.copy(), np.flatnonzero(targets)
        if not (among & ~targets).any():
            return sure
        backward = self._transitions.matrix(np.ones(len(self._rows), dtype=bool)).tocsc()
        waiting = np.diff(self._transitions.starts)  # each state's moves to states not yet sure
        while steps and len(front):
            before, counts = np.unique(backward[:, front].indices, return_counts=True)
            waiting[before] -= counts
            front = before[(waiting[before] == 0) & among[before] & ~sure[before]]
            sure[front] = True
            steps -= 1
        return sure

    @cached_property
    def classes(self) -> Array:
        """Each state's communicating class, numbered in order of their first states."""
        labels = np.empty(self._size, dtype=np.int32)
        if (count := self._links.components(labels)) == 1:
            return labels
        firsts = np.full(count, self._size)
        np.minimum.at(firsts, labels, np.arange(self._size))
        fresh = firsts[labels] == np.arange(self._size)
        return np.asarray((np.cumsum(fresh) - 1)[firsts[labels]])

    @cached_property
    def members(self) -> list[Array]:
        """The states of each class."""
        order = np.argsort(self.classes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.classes))[:-1])

    @cached_property
    def closed(self) -> Array:
        """For each class, whether nothing leaves it."""
        closed = np.ones(self.classes.max() + 1, dtype=bool)
        if len(closed) > 1:
            source = self.classes[self._rows]
            closed[source[source != self.classes[self._cols]]] = False
        return closed

    @property
    def closed_members(self) -> list[Array]:
        """The states of each closed class."""
        states = np.flatnonzero(self.recurrent)
        states = states[np.argsort(self.classes[states], kind="stable")]
        return np.split(states, np.flatnonzero(np.diff(self.classes[states])) + 1)

    @property
    def recurrent(self) -> Array:
        return np.asarray(self.closed[self.classes])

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
        ends = rows.astype(np.int32), cols.astype(np.int32)
        graph = csr_array((np.ones(len(rows)), ends), shape=(self._size, self._size))
        depth = dijkstra(graph, indices=roots, unweighted=True, min_only=True).astype(np.int64)
        periods = np.zeros(len(roots), dtype=np.int64)
        np.gcd.at(periods, self.classes[rows], depth[rows] + 1 - depth[cols])
        return periods

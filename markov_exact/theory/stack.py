"""The quantities of `Facts` for a stack of connected simple graphs of one size."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..applications.resistance import stacked
from ..core.aliases import Array
from ..inputs.network import Network
from ..numerics.ball import Ball
from ..numerics.request import Request
from ..numerics.stacked import Stacked, Truth
from ..pairs.model.processes import ORIGINAL, VIRTUAL
from ..pairs.solver.lanes import Tables, meeting_tables
from .facts import Derived, Facts, slowed_time

_RTOL = 1e-9


class GraphStack(Derived):
    """What a conjecture may ask about. Each quantity is found for all graphs on its first use.

    ``n`` is an int. ``m`` and ``diameter`` are numbers, and ``degrees`` has one for each node. The
    tables are ``adjacency``, ``distances``, ``original`` (T), ``virtual`` (M), ``hitting`` (H_Z)
    and ``resistances``. ``assumption`` says whether d(x) + d(y) ≤ m on every edge.

    >>> import markov_exact as mx
    >>> mx.check_conjecture(lambda g: g.degrees.sum() == 2 * g.m, max_nodes=4).true
    9
    """

    def __init__(self, links: Array, exact: bool = False) -> None:
        """``links`` holds a matrix of 0s and 1s for each graph."""
        self._links, self.exact, self.n = links, exact, links.shape[1]
        self._alone: dict[tuple[int, bool], Facts] = {}

    def __len__(self) -> int:
        return len(self._links)

    def _subset(self, marks: Array, exact: bool = False) -> "GraphStack":
        return GraphStack(self._links[marks], exact)

    def _facts(self, place: int, exact: bool = True) -> Facts:
        """Of one graph."""
        if (place, exact) not in self._alone:
            rows, cols = np.nonzero(self._links[place])
            network = Network(range(self.n), rows, cols, np.ones_like(rows))
            self._alone[place, exact] = Facts(network, Request(exact, _RTOL))
        return self._alone[place, exact]

    def _whole(self, values: Array) -> Stacked:
        return Stacked.integers(values, self.exact)

    def _table(self, name: str, solve: Callable[[Array], Tables]) -> Stacked:
        """What the lanes do not prove is solved alone."""
        shape, alone = (self.n, self.n, len(self)), np.arange(len(self))
        mid, radius = np.empty(shape, dtype=object if self.exact else float), np.zeros(shape)
        if not self.exact and self.n <= stacked.MOST_NODES:
            found = solve(self._links.astype(float))
            mid[:], alone = np.moveaxis(found.values, 0, -1), np.flatnonzero(np.isinf(found.errors))
            np.multiply(np.abs(mid), 1.01 * np.minimum(found.errors, 1), out=radius)
        for place in alone.tolist():
            ball = getattr(self._facts(place, self.exact), name)
            mid[..., place], radius[..., place] = ball.mid, ball.radius
        return Stacked(Ball(mid, radius))

    @cached_property
    def _adjacency(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(self._links, 0, -1))

    @cached_property
    def _degrees(self) -> Array:
        return np.asarray(self._adjacency.sum(axis=1, dtype=np.int32))

    @cached_property
    def _edges(self) -> Array:
        return np.asarray(self._degrees.sum(axis=0) // 2)

    @cached_property
    def _busiest(self) -> Array:
        """The largest d(x) + d(y) on an edge."""
        loads = self._degrees[:, None] + self._degrees
        return np.asarray((self._adjacency * loads).max(axis=(0, 1)))

    @cached_property
    def _distances(self) -> Array:
        if self.n <= stacked.MOST_NODES:
            return stacked.distances(self._links)
        found = [self._facts(k, False).network.distances() for k in range(len(self))]
        return np.asarray(np.minimum(np.stack(found, axis=-1), self.n).astype(np.int32))

    def _connected(self) -> "tuple[Array, GraphStack]":
        """Marks the graphs that are connected and have an edge; and those graphs."""
        marks = (self._distances.max(axis=(0, 1)) < self.n) & (self.n > 1)
        return marks, self if marks.all() else self._subset(marks)

    @cached_property
    def m(self) -> Stacked:
        return self._whole(self._edges)

    @cached_property
    def degrees(self) -> Stacked:
        return self._whole(self._degrees)

    @cached_property
    def adjacency(self) -> Stacked:
        return self._whole(self._adjacency)

    @cached_property
    def distances(self) -> Stacked:
        return self._whole(self._distances)

    @cached_property
    def diameter(self) -> Stacked:
        return self._whole(self._distances.max(axis=(0, 1)))

    @cached_property
    def assumption(self) -> Truth:
        return Truth.known(self._busiest <= self._edges)

    @cached_property
    def original(self) -> Stacked:
        return self._table("original", partial(meeting_tables, process=ORIGINAL, rtol=_RTOL))

    @cached_property
    def virtual(self) -> Stacked:
        return self._table("virtual", partial(meeting_tables, process=VIRTUAL, rtol=_RTOL))

    @cached_property
    def hitting(self) -> Stacked:
        return self._table("hitting", stacked.lazy_hitting_tables)

    @cached_property
    def resistances(self) -> Stacked:
        return (self.hitting + self.hitting.T) / (self.m * self.n)

    @cached_property
    def birth_death(self) -> Stacked:
        links, distances, edges = self._adjacency, self._distances, self._edges
        closer = sum(links[:, z, None] * (distances[z] < distances) for z in range(self.n))
        down = closer + np.swapaxes(closer, 0, 1) - links
        moving, levels = (self._degrees[:, None] + self._degrees - links).astype(np.int8), []
        for level in range(int(distances.max()), 0, -1):
            here = distances == level
            least = np.minimum(np.where(here, down, np.int8(127)).min(axis=(0, 1)), edges)
            present = here.any(axis=(0, 1))
            rises = ((moving * here).max(axis=(0, 1)) - least) * present
            levels.append(tuple(map(self._whole, (edges * present, rises, least))))
        found: Stacked = slowed_time(levels)
        return found

    def _number(self, value: Stacked) -> Stacked:
        return value

    def _peak(self, table: Any) -> None:
        """A stack has no witnesses."""

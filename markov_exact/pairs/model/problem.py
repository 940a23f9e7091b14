"""A question about two walkers, in exact data. A graph, a digraph and a chain all become one.

`equation` turns it into floats for the matrix-free methods, and `assembly` into the moves of its
pairs, in any type of number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...chain.model.transitions import Transitions
from ...core.aliases import Array
from ...core.arrays import HoldsArrays, read_only
from ...core.labels import Labels
from ...inputs.network import SMALL_TOTAL, Network, component_labels, proportional_integers
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.symbols import Field
from ...numerics.scalars.units import floats_in_unit, unit_of
from .moves import count_moves
from .processes import Process

# Within this range, products of a few weights stay far inside that of doubles.
_LEAST, _LARGEST = 1e-55, 1e12


@dataclass(frozen=True, eq=False)
class Problem(HoldsArrays):
    labels: Labels
    process: Process
    first: Transitions
    second: Transitions | None = None  # None if both walkers follow the first
    on_graph: bool = False
    undirected: bool = False  # each move and its opposite are one edge
    edges: Array | None = None  # if edges are drawn: all their weights, in other components too
    sink: Array | None = None  # the rate at which they merge on each node; None if at once
    speeds: Array | None = None  # how often each node is updated, if not all equally often
    stop: Fraction = Fraction(0)  # the odds, or the rate, of being stopped before they meet
    lost: int | None = None  # a node on which they do not meet
    declared: Network | None = None  # the graph with its edges of weight 0, if it has any

    def __post_init__(self) -> None:
        self._lock_arrays()

    @staticmethod
    def on(network: Network, process: Process) -> "Problem":
        edges = network.given[network.rows <= network.cols] if process.draws_edges else None
        return Problem(
            network.labels,
            process,
            Transitions.of(network),
            on_graph=True,
            undirected=not network.directed,
            edges=edges,
            declared=network.declared,
        )

    @property
    def size(self) -> int:
        return self.first.size

    @property
    def sides(self) -> tuple[Transitions, Transitions]:
        return self.first, self.second or self.first

    @property
    def exchangeable(self) -> bool:
        """Whether the walkers follow one rule, so that (x, y) and (y, x) are one pair."""
        return self.second is None

    @property
    def field(self) -> Field | None:
        return self.first.field

    @property
    def pairs(self) -> int:
        """About how many unknowns there are."""
        ordered = self.size * (self.size - 1 if self.sink is None else self.size + 1)
        return ordered // 2 if self.exchangeable else ordered

    @property
    def moves(self) -> float:
        """About how many moves they have."""
        return count_moves(self.process, *self.sides) / (2 if self.exchangeable else 1)

    @property
    def merging(self) -> Array:
        """Marks the nodes on which two walkers can become one."""
        if self.sink is not None:
            return self.sink.astype(bool)
        return np.asarray(np.arange(self.size) != self.lost)

    @property
    def met(self) -> Array:
        """Marks the pairs that have met."""
        return np.diag(self.merging & (self.sink is None))

    @cached_property
    def symmetric_weights(self) -> bool:
        """Whether each move has exactly the weight of its opposite."""
        return self.undirected or all(map(_is_symmetric, {*self.sides}))

    @cached_property
    def plain(self) -> bool:
        """Whether all its numbers are small integers, so that float sums of them are exact."""
        parts = [x for x in (self.first.given, self.sides[1].given, self.sink) if x is not None]
        whole = all(x.dtype == np.int64 and x.sum(dtype=float) < SMALL_TOTAL for x in parts)
        return whole and self.speeds is None and not self.stop

    @cached_property
    def units(self) -> tuple[int, int]:
        """The unit that floats take out of each walker's weights. Rates share theirs."""
        if self.plain or self.field is not None:
            return 0, 0
        if not self.process.continuous:
            return unit_of(self.first.given, harmless=0), unit_of(self.sides[1].given, harmless=0)
        rates = [side.given for side in self.sides]
        rates += [objects([self.stop])] if self.sink is None else [self.sink]
        return (unit_of(*rates, harmless=0),) * 2

    @property
    def matrix_unit(self) -> int:
        """What that takes out of K."""
        return self.units[0] + (0 if self.process.unit_mass else self.units[1])

    @property
    def time_unit(self) -> int:
        """The unit of the times, once that of the weights is taken out."""
        return -self.units[0] if self.process.continuous else 0

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """Each walker's, as floats without their unit."""
        ours = read_only(floats_in_unit(self.first.given, self.units[0]))
        if self.second is None:
            return ours, ours
        return ours, read_only(floats_in_unit(self.second.given, self.units[1]))

    @cached_property
    def suits_floats(self) -> bool:
        """Whether floats without the unit hold every number to full precision."""
        if self.field is not None:
            return False
        rates = [x[x.astype(bool)] for x in (self.sink, objects([self.stop])) if x is not None]
        parts = [*self.weights, *(floats_in_unit(x, -self.time_unit) for x in rates)]
        if self.speeds is not None:
            parts.append(floats_in_unit(self.speeds, 0))
        if self.edges is not None and self.total > 1 / _LEAST:
            return False
        return all(x.min(initial=1) > _LEAST and x.max(initial=1) < _LARGEST for x in parts)

    @cached_property
    def total(self) -> float:
        """The weight of a unit of time over the two masses, without the unit."""
        if self.edges is None:
            return self.process.constant_total
        edges = floats_in_unit(self.edges, self.units[0])
        return math.fsum(edges.tolist()) if edges.max(initial=0) < 1 / _LEAST else math.inf

    def in_integers(self) -> "Problem":
        """In discrete time, with whole weights in the same proportions. The times are the same."""
        if self.plain or self.process.continuous or self.field is not None:
            return self
        if self.edges is not None:
            whole = proportional_integers(np.append(self.first.given, self.edges))[0]
            given, edges = np.split(whole, [len(self.first.given)])
            return replace(self, first=self.first.with_weights(given), edges=edges)
        first, second = (
            side.with_weights(proportional_integers(side.given)[0]) for side in self.sides
        )
        return replace(self, first=first, second=self.second and second)

    def components(self, having: Array | None = None) -> Iterator[tuple[Array, "Problem"]]:
        """The positions and the problem of each part that no move joins to another.

        A single node on which the walkers have met is left out. With ``having``, only those nodes
        count.
        """
        ends = [
            np.concatenate([getattr(side, end) for side in {*self.sides}])
            for end in ("rows", "cols")
        ]
        labels = component_labels(self.size, *ends)
        counts = np.bincount(labels)
        if counts[0] == self.size > 1:
            yield np.arange(self.size), self
            return
        if having is not None:
            counts = np.bincount(labels[having])
        for label in np.flatnonzero(counts > (self.sink is None)):
            members = np.flatnonzero(labels == label)
            yield members, self.induced(members)

    def induced(self, members: Array) -> "Problem":
        """On some nodes, which no move leaves."""
        if len(members) == self.size:
            return self
        place = np.full(self.size, -1)
        place[members] = np.arange(len(members))
        return replace(
            self,
            labels=self.labels.at(members),
            first=self.first.induced(place),
            second=self.second and self.second.induced(place),
            sink=None if self.sink is None else self.sink[members],
            speeds=None if self.speeds is None else self.speeds[members],
            lost=None if self.lost is None or place[self.lost] < 0 else int(place[self.lost]),
            declared=None,
        )


def _is_symmetric(side: Transitions) -> bool:
    if not np.array_equal(np.diff(side.starts), np.bincount(side.cols, minlength=side.size)):
        return False
    mirror = np.argsort(side.cols, kind="stable")
    if (side.rows[mirror] != side.cols).any() or (side.floats[mirror] != side.floats).any():
        return False
    return bool((side.given[mirror] == side.given).all())

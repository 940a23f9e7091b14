"""A question about two walkers, in exact data: their moves, and how those combine.

It has two forms. `Problem.equation` is for the matrix-free solver, and `built_pairs` lists the
moves of the pairs in any number type. A graph, a digraph and a chain all become one of these.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..chain.markov_chain import MarkovChain
from ..chain.transitions import Transitions, in_one_field
from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.intake import to_floats
from ..core.labels import Labels
from ..core.rationals import objects
from ..core.symbols import Field
from ..core.units import in_unit, unit_of
from ..network.arrays import Network
from ..pairs.equation import Equation, Walker
from ..pairs.processes import CONTINUOUS, Process, find_process
from .built import read_for

ToVector = Callable[[Array], Any]
"""Turns values that have passed `core.intake` into one of the vectors of `linalg`."""


@dataclass(frozen=True, eq=False)
class Problem:
    labels: Labels
    process: Process
    first: Transitions
    second: Transitions | None = None  # None if both walkers follow the first
    network: Network | None = None  # if they walk on a graph
    sink: Array | None = None  # the rate at which they merge on each node; None if at once
    speeds: Array | None = None  # how often each node is updated, if not all alike
    stop: Fraction = Fraction(0)  # the odds, or the rate, of being stopped before they meet
    lost: int | None = None  # a node on which they do not meet

    @staticmethod
    def on(network: Network, process: Process) -> "Problem":
        moves = Transitions(network.size, network.rows, network.cols, network.given)
        return Problem(network.labels, process, moves, network=network)

    @property
    def size(self) -> int:
        return self.first.size

    @property
    def sides(self) -> tuple[Transitions, Transitions]:
        return self.first, self.second or self.first

    @property
    def field(self) -> Field | None:
        return self.first.field

    @property
    def undirected(self) -> bool:
        return self.network is not None and not self.network.directed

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

    def without_unit(self) -> tuple["Problem", int]:
        """The problem with weights near 1, and the unit that the first walker's were in.

        Rates share one unit, that of time. Weights in discrete time each have their own.
        """
        if self.process.continuous:
            rates = [side.given for side in self.sides]
            units = [unit_of(*rates, *([] if self.sink is None else [self.sink]))] * 2
        else:
            units = [unit_of(side.given) for side in self.sides]
        if not any(units):
            return self, 0
        first = self.first.in_unit(units[0])
        second = self.second and self.second.in_unit(units[1])
        sink = None if self.sink is None else in_unit(self.sink, units[0])
        network = self.network and replace(self.network, given=first.given)
        return replace(self, first=first, second=second, sink=sink, network=network), units[0]

    def mass(self, side: Transitions, numbers: ToVector) -> Any:
        if self.process.unit_mass:
            return numbers(np.ones(self.size, dtype=np.int64))
        mass = numbers(side.given).sums(side.rows, self.size)
        return mass if self.speeds is None else mass / numbers(self.speeds)

    def total(self, numbers: ToVector) -> Any:
        """The weight of a unit of time, over the two masses."""
        if not self.process.draws_edges:
            return numbers(np.array([self.process.constant_total]))
        once = self.first.rows <= self.first.cols
        given = self.first.given[once] if once.any() else np.ones(1, dtype=np.int64)
        return numbers(given).sums(np.zeros(len(given), dtype=int), 1)

    @cached_property
    def unit(self) -> float:
        """A power of two by which `equation` multiplies all weights, to bring them near 1."""
        largest = max(float(side.floats.max(initial=0)) for side in self.sides)
        return 2.0 ** -math.frexp(largest)[1] if 1e-200 < largest < 1e200 else 1.0

    @property
    def suits_floats(self) -> bool:
        """Whether `equation` holds the problem to full precision."""
        others = [x for x in (self.sink, self.speeds, objects([self.stop])) if x is not None]
        parts = [side.floats * self.unit for side in self.sides]
        parts += [
            to_floats(x[x.astype(bool)]) * (self.unit if self.process.continuous else 1)
            for x in others
        ]
        return self.field is None and all(
            x.min(initial=1) > 1e-55 and x.max(initial=1) < 1e12 for x in parts
        )

    def _walker(self, side: Transitions) -> Walker:
        speeds = 1.0 if self.speeds is None else to_floats(self.speeds)
        return Walker.of(side.matrix(side.floats * self.unit), self.process, speeds)

    def equation(self, free: Array | None) -> Equation:
        first, second = self._walker(self.first), self.second and self._walker(self.second)
        total = self.process.constant_total * (self.unit if self.process.continuous else 1)
        if self.process.draws_edges:
            total = (
                math.fsum(self.first.floats[self.first.rows <= self.first.cols] * self.unit) or 1.0
            )
        equation = Equation(
            first,
            second or first,
            total,
            symmetric=second is None,
            self_adjoint=self.undirected or all(map(_is_symmetric, {*self.sides})),
            together=self.process.partner_moves,
            shared_once=self.process.shared_edge_once,
            sink=None if self.sink is None else to_floats(self.sink) * self.unit,
            free=free,
        )
        return equation.shifted(total * float(self.stop)) if self.stop else equation


def _is_symmetric(side: Transitions) -> bool:
    if not np.array_equal(
        np.bincount(side.rows, minlength=side.size), np.bincount(side.cols, minlength=side.size)
    ):
        return False
    places = side.matrix(np.arange(len(side.rows))).sorted_indices()
    mirror = places.T.tocsr()
    same = (places.indices == mirror.indices).all() and (
        side.floats[places.data] == side.floats[mirror.data]
    ).all()
    return bool(same and (side.given[places.data] == side.given[mirror.data]).all())


def _on_chains(chain: MarkovChain, other: Any, process: str | None) -> Problem:
    first = chain._transitions
    if first.continuous and process is not None:
        raise InputError(
            f"process is {brief(process)}, but in continuous time each walker moves at its own "
            "rates. Leave process out."
        )
    rule = (
        CONTINUOUS
        if first.continuous
        else find_process("simultaneous" if process is None else process)
    )
    if rule.draws_edges:
        raise InputError(
            f"The {rule.name} process draws the edges of a graph. For a chain, use "
            'process="simultaneous" or "coalescent".'
        )
    if other is None:
        return Problem(chain._labels, rule, first)
    if not isinstance(other, MarkovChain):
        raise InputError(f"other is {brief(other)}. Give a MarkovChain, such as MarkovChain(P).")
    second = other._transitions
    if second.continuous != first.continuous:
        raise InputError(
            "One chain is in discrete time and the other in continuous time. Make both with "
            "MarkovChain, or both with MarkovChain.from_rates."
        )
    for odd in set(chain.states).symmetric_difference(other.states):
        raise InputError(
            f"The two chains' states differ: only one has {brief(odd)}. Give both the same."
        )
    place = chain._labels.positions(other.states)
    second = replace(second, rows=place[second.rows], cols=place[second.cols])
    if first.field or second.field:
        (first, second), _ = in_one_field([first, second], objects([]))
    return Problem(chain._labels, rule, first, second)


def read_problem(source: Any, process: str | None, weight: Hashable | None, other: Any) -> Problem:
    """The default process is the original one on a graph, and simultaneous on a chain."""
    if isinstance(source, MarkovChain):
        if weight is not None:
            raise InputError(
                f"weight is {brief(weight)}, but a chain has no attributes. Leave it out."
            )
        return _on_chains(source, other, process)
    if other is not None:
        raise InputError(
            "other= is the second walker's chain. Give the first walker a MarkovChain too."
        )
    rule = find_process("original" if process is None else process)
    return Problem.on(read_for(source, rule, weight), rule)

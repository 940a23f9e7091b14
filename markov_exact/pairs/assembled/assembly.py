"""A problem's pairs as an explicit sparse system, for `linalg` to solve and prove.

That suits tiny problems, exact answers, and whatever is too stiff for the matrix-free methods.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...linalg.direct.lu import DENSE_SIZE
from ...linalg.matrix.certify import Approximate
from ...linalg.matrix.flows import Flows
from ...linalg.sparse import SparseSystem
from ...numerics.rounding import ROUNDING
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import floats_in_unit
from ...numerics.vectors import Exact, Floats, Wide, exact_numbers
from ..model.moves import list_moves
from ..model.problem import Problem
from .dissection import if_thin

ToVector = Callable[[Array, int], Any]
"""Turns exact data, over a unit, into one of the kinds of vector in `numerics.vectors`."""


def in_floats(given: Array, unit: int) -> Floats:
    if given.dtype == np.int64 and not unit and given.max(initial=0) < 2**53:
        return Floats(given.astype(float))
    return Floats.of(floats_in_unit(given, unit), given.dtype.kind == "S" or given.astype(bool))


def in_wide(given: Array, unit: int) -> Wide:
    return Wide.of(given).times_unit(-unit)


@dataclass(frozen=True)
class Assembly:
    """K, the right side of the meeting times, and what flows from each pair into some goals."""

    flows: Flows
    totals: Any
    arrivals: Any


class AssembledPairs:
    """K on the pairs marked ``unknown``; on the unordered ones if the walkers are exchangeable.

    A vector over those pairs is *packed*.
    """

    def __init__(self, problem: Problem, unknown: Array, goals: Array | None = None) -> None:
        self.problem, self.unknown, self._goals = problem, unknown, goals
        self._mask = np.triu(unknown) if problem.exchangeable else unknown

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        x, y = np.nonzero(self._mask)
        return x, y

    @cached_property
    def copies(self) -> Array:
        """How many pairs each stands for. Kᵀ on the packed pairs must count them."""
        x, y = self.pairs
        return np.where((x != y) & self.problem.exchangeable, 2, 1)

    @cached_property
    def order(self) -> Array | None:
        """A good order of elimination, if the graph is thin and the pairs are many."""
        problem = self.problem
        found = if_thin(problem) if problem.pairs > DENSE_SIZE else None
        return None if found is None else found.order(*self.pairs, problem.exchangeable)

    def pack(self, square: Array) -> Array:
        return np.asarray(square[self._mask])

    def unpack(self, packed: Array, fill: Any = 0) -> Array:
        square = np.full(self.unknown.shape, fill, dtype=packed.dtype)
        square[self._mask] = packed
        if self.problem.exchangeable:
            square.T[self._mask] = packed
        return square

    def on_packed(self, solve: Callable[[Array], Array]) -> Approximate:
        """A solver of n × n tables, as one of packed vectors."""

        def packed(b: Array, wanted: Array, transposed: bool = False) -> Array:
            copies = self.copies if transposed else 1
            return np.asarray(self.pack(solve(self.unpack(b / copies))) * copies)

        return packed

    def _factors(self, numbers: ToVector, walker: int) -> tuple[Any, Any]:
        """A walker's weights and masses together, and its masses."""
        problem = self.problem
        side = problem.sides[walker]
        weights = numbers(side.given, problem.units[walker])
        if problem.process.unit_mass:
            mass = numbers(np.ones(problem.size, dtype=np.int64), 0)
        else:
            mass = weights.sums(side.rows, problem.size)
        if problem.speeds is not None:
            mass = mass / numbers(problem.speeds, 0)
        return type(mass).joined([weights, mass]), mass

    def _total(self, numbers: ToVector) -> Any:
        problem = self.problem
        if problem.edges is None:
            return numbers(np.array([problem.process.constant_total]), 0)
        return numbers(problem.edges, problem.units[0]).sums(np.zeros(len(problem.edges), int), 1)

    def assemble(self, numbers: ToVector) -> Assembly:
        problem, (x, y) = self.problem, self.pairs
        size, place = len(x), self.unpack(np.arange(len(x)), fill=len(x))
        ours, our_mass = self._factors(numbers, 0)
        theirs, their_mass = (ours, our_mass) if problem.exchangeable else self._factors(numbers, 1)
        totals = self._total(numbers) * our_mass[x] * their_mass[y]
        moves = list_moves(problem.process, *problem.sides, x, y)
        # Walkers who cross may be the same pair, and a pair may move within its class.
        if (idle := place[moves.first, moves.second] == moves.pair).any():
            moves = moves.select(~idle)
        weights, arrivals = moves.weights(ours, theirs), None
        if self._goals is not None:
            arriving = self._goals[moves.first, moves.second]
            arrivals = weights[arriving].sums(moves.pair[arriving], size)
        rows, parts = [moves.pair], [weights]
        if problem.sink is not None:
            rows.append(np.flatnonzero((x == y) & problem.merging[x]))
            parts.append(numbers(problem.sink[x[rows[-1]]], -problem.time_unit))
        if problem.stop:
            rows.append(np.arange(size))
            parts.append(totals * numbers(objects([problem.stop]), -problem.time_unit))
        ends = np.full(sum(map(len, rows)), size)  # a merger or a stop leads outside
        ends[: len(moves.pair)] = place[moves.first, moves.second]
        flows = Flows(size, np.concatenate(rows), ends, type(weights).joined(parts))
        return Assembly(flows.by_row(), totals, arrivals)

    def exactly(self) -> Assembly:
        """With the problem's own weights: integers if it is plain, and otherwise rationals."""
        problem = self.problem
        if problem.plain:
            return self.assemble(lambda given, unit: Exact(given))
        return self.assemble(lambda given, unit: exact_numbers(given, problem.field))

    @cached_property
    def floats(self) -> tuple[SparseSystem, Assembly]:
        """Without the unit."""
        assembly = self.assemble(in_floats)
        weights = assembly.flows.weights
        if weights.floor:
            raise AccuracyError("The weights are too far apart for floats.")
        flows = replace(
            assembly.flows, weights=weights.values, roundings=1 + weights.error / ROUNDING
        )
        return SparseSystem(flows, order=self.order), assembly

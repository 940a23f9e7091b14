"""Pairs that must have equal times, so that an exact solve needs only one of each kind.

Exchanging twin nodes keeps the problem, so a pair's time depends only on its two twin classes.
Those pairs of classes are then coloured: two keep one colour while they have the same moves, by
weight and by the colour that each leads to. Hashes propose the colours, and counts in integers
confirm them. K then maps vectors that are constant on each colour to such vectors, and the right
side is one. So the solution is one too.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array
from ...inputs.twin_nodes import twin_classes
from ...numerics.scalars.reading import kinds_of
from ...numerics.vectors import exact_numbers
from ...numerics.words import mixed, random_words
from ..model.moves import list_moves
from ..model.problem import Problem
from .assembly import AssembledPairs

_ROUNDS = 4  # of refinement between two counts of the colours, since a count costs more


def can_lump(problem: Problem) -> bool:
    plain = problem.sink is None and problem.speeds is None and problem.lost is None
    return plain and problem.undirected and problem.exchangeable


class LumpedPairs(AssembledPairs):
    """One pair stands for each class. ``classes`` has len(pairs) where a pair is not unknown."""

    def __init__(self, whole: AssembledPairs, pairs: tuple[Array, Array], classes: Array) -> None:
        super().__init__(whole.problem, whole.unknown)
        self.pairs, self._classes = pairs, classes

    def pack(self, square: Array) -> Array:
        return np.asarray(square[self.pairs])

    def unpack(self, packed: Array, fill: object = 0) -> Array:
        return np.asarray(np.append(packed, np.array([fill], packed.dtype))[self._classes])


def _unordered(first: Array, second: Array) -> Array:
    """A number from 0 up for each unordered pair of kinds."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    keys = low * (high.max(initial=0) + 1) + high
    if keys.max(initial=0) > len(keys):
        return kinds_of(keys)
    return np.asarray(np.cumsum(np.bincount(keys) > 0)[keys] - 1)  # which needs no sort


def _refined(colours: Array, rows: Array, cols: Array, kinds: Array) -> tuple[Array, Array]:
    """The first state of each stable colour, and each state's colour. The last state is outside."""
    size, count = len(colours), 0
    words = csr_array((random_words(kinds.max() + 1)[kinds], (rows, cols)), (size, size))
    hashes = colours.astype(np.uint64)
    while True:
        for _ in range(_ROUNDS):
            hashes = mixed(hashes)
            hashes += words @ mixed(hashes)
        _, firsts, colours = np.unique(hashes, return_index=True, return_inverse=True)
        if len(firsts) <= count:
            return firsts, colours
        count = len(firsts)


def _is_stable(firsts: Array, colours: Array, rows: Array, cols: Array, kinds: Array) -> bool:
    ends = colours[cols] * (kinds.max() + 1) + kinds
    shape = len(colours), int(ends.max()) + 1
    counts = csr_array((np.ones(len(rows), dtype=np.int32), (rows, ends)), shape)
    model = counts[firsts[colours]]
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(counts, part), getattr(model, part)) for part in parts)


class Lumping:
    """For a problem that `can_lump`. Its cost is known before its pairs are listed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, side = problem, problem.first
        self._twins = twin_classes(problem.size, side.rows, side.cols, side.given)

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        """The first and the last node of each class."""
        firsts, lasts = (np.unique(self._twins[::step], return_index=True)[1] for step in (1, -1))
        return firsts, len(self._twins) - 1 - lasts

    @property
    def pairs(self) -> int:
        """About how many pairs of classes there are."""
        classes = len(self._members[0])
        return classes * (classes + 1) // 2

    @property
    def moves(self) -> float:
        """And how many moves they have."""
        choices = float(np.diff(self._problem.first.starts)[self._members[0]].sum())
        return (
            choices**2 / 2
            if self._problem.process.partner_moves
            else choices * len(self._members[0])
        )

    def _by_twins(self, unknown: Array) -> tuple[Array, Array, Array]:
        """A pair of nodes for each pair of classes, and each pair's place among those."""
        firsts, lasts = self._members
        c, d = np.nonzero(np.triu(unknown[np.ix_(firsts, lasts)]))
        places = np.full((len(firsts),) * 2, len(c), dtype=np.int32)
        places[c, d] = places[d, c] = np.arange(len(c))
        places = places[self._twins][:, self._twins]
        np.fill_diagonal(places, len(c))
        return firsts[c], lasts[d], places

    def _kinds_of_factors(self) -> Array:
        """Of a walker's weights, and then of its masses."""
        problem, side = self._problem, self._problem.first
        given = side.given if problem.plain else exact_numbers(side.given, problem.field).values
        masses = np.zeros(problem.size, dtype=given.dtype)
        if not problem.process.unit_mass:
            np.add.at(masses, side.rows, given)
        weights = kinds_of(given)
        return np.append(weights, weights.max() + 1 + kinds_of(masses))

    def of(self, whole: AssembledPairs) -> LumpedPairs:
        problem, factors = self._problem, self._kinds_of_factors()
        x, y, places = self._by_twins(whole.unknown)
        if not len(x):
            return LumpedPairs(whole, (x, y), places)
        moves = list_moves(problem.process, *problem.sides, x, y)
        listed = moves.pair, places[moves.first, moves.second]
        kinds, masses = (
            _unordered(factors[moves.ours], factors[moves.theirs]),
            factors[-problem.size :],
        )
        start = np.append(1 + _unordered(masses[x], masses[y]), 0)
        firsts, colours = _refined(start, *listed, kinds)
        if (start != start[firsts[colours]]).any() or not _is_stable(
            firsts, colours, *listed, kinds
        ):
            return LumpedPairs(whole, (x, y), places)
        firsts = firsts[order := np.argsort(firsts)][:-1]  # the outside comes last
        classes = np.argsort(order).astype(np.int32)[colours][places]
        return LumpedPairs(whole, (x[firsts], y[firsts]), classes)

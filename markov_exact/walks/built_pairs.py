"""A problem's pairs as an explicit system: for exact answers, and what the tiles cannot prove."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..chain.arithmetic import exact_numbers, float_numbers
from ..chain.transitions import Transitions
from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import fits, require_memory
from ..core.rationals import objects
from ..linalg.answer import Answer
from ..linalg.certify import require_bound
from ..linalg.elimination import Elimination
from ..linalg.flows import Flows
from ..linalg.ladder import Attempt, Budget
from ..linalg.sparse import SparseSystem
from ..linalg.vectors import ROUNDING, Wide
from ..linalg.widely import WideSystem
from .problem import Problem, ToVector

_BYTES_OF_A_MOVE, _COST_OF_A_MOVE = 250.0, 300.0  # in floats; wide numbers take twice and ten times


def _choices(side: Transitions, nodes: Array) -> tuple[Array, Array]:
    """Each move from each of the nodes: that node's position, and the move's."""
    counts = np.diff(side.starts)[nodes]
    source = np.repeat(np.arange(len(nodes)), counts)
    return source, np.arange(len(source)) + (side.starts[nodes] - np.cumsum(counts) + counts)[
        source
    ]


def count_moves(problem: Problem) -> float:
    """About how many moves all pairs have."""
    first, second = (len(side.rows) for side in problem.sides)
    moves = (
        first * second
        if problem.process.partner_moves
        else (first + second + problem.size) * problem.size
    )
    return moves / 2 if problem.second is None else float(moves)


class BuiltPairs:
    """K on the pairs marked ``unknown``; on the unordered ones if the walkers are alike."""

    def __init__(self, problem: Problem, unknown: Array) -> None:
        self._problem, self._unknown = problem, unknown
        self._folded = problem.second is None

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        x, y = np.nonzero(np.triu(self._unknown) if self._folded else self._unknown)
        return x, y

    def _moves(self, numbers: ToVector) -> Iterator[tuple[Array, Array, Array, Any]]:
        """Batches of moves: each one's pair, the two nodes that it leads to, and its weight."""
        problem, (x, y) = self._problem, self.pairs
        (first, second), process = problem.sides, problem.process
        ours, theirs = numbers(first.given), numbers(second.given)
        pair, move = _choices(first, x)
        if process.partner_moves:
            place, other = _choices(second, y[pair])
            yield (
                pair[place],
                first.cols[move[place]],
                second.cols[other],
                ours[move[place]] * theirs[other],
            )
            return
        yield pair, first.cols[move], y[pair], ours[move] * problem.mass(second, numbers)[y[pair]]
        pair, move = _choices(second, y)
        if process.shared_edge_once:
            pair, move = pair[keep := second.cols[move] != x[pair]], move[keep]
        yield pair, x[pair], second.cols[move], theirs[move] * problem.mass(first, numbers)[x[pair]]

    def totals(self, numbers: ToVector) -> Any:
        """The right-hand side of the meeting times."""
        problem, (x, y) = self._problem, self.pairs
        first, second = (problem.mass(side, numbers) for side in problem.sides)
        return problem.total(numbers) * first[x] * second[y]

    def _system(self, numbers: ToVector, goals: Array | None) -> tuple[Flows, Any]:
        """The flows, and what flows from each pair straight into ``goals``, if there are any."""
        problem, (x, y) = self._problem, self.pairs
        size = len(x)
        place = np.full(self._unknown.shape, size)
        place[(y, x) if self._folded else (x, y)] = place[x, y] = np.arange(size)
        batches, arrivals = [], []
        for pair, u, v, weights in self._moves(numbers):
            moving = np.flatnonzero(place[u, v] != pair)
            batches.append((pair[moving], place[u, v][moving], weights[moving]))
            if goals is not None:
                arrivals.append(weights[goals[u, v]].sums(pair[goals[u, v]], size))
        if problem.sink is not None:
            merging = np.flatnonzero((x == y) & problem.sink.astype(bool)[x])
            batches.append((merging, 0 * merging + size, numbers(problem.sink[x[merging]])))
        if problem.stop:
            stopping = self.totals(numbers) * numbers(objects([problem.stop]))
            batches.append((np.arange(size), np.full(size, size), stopping))
        rows, cols, weights = zip(*batches, strict=True)
        flows = Flows(
            size, np.concatenate(rows), np.concatenate(cols), type(weights[0]).joined(weights)
        )
        return flows.by_row(), sum(arrivals[1:], arrivals[0]) if arrivals else None

    def _prepared(
        self, numbers: ToVector, goals: Array | None, right: Array | None
    ) -> tuple[Flows, Any]:
        flows, b = self._system(numbers, goals)
        if right is not None:  # an unordered pair stands for two, which its adjoint must count
            x, y = self.pairs
            b = numbers(right[x, y]) * numbers(1 + (self._folded & (x != y)).astype(np.int64))
        return flows, self.totals(numbers) if b is None else b

    def _square(self, answer: Answer, adjoint: bool) -> Answer:
        (x, y), values = self.pairs, answer.values
        square = np.zeros(self._unknown.shape, dtype=values.dtype)
        if adjoint and self._folded:
            values = values / np.where(x != y, 2, 1).astype(values.dtype)
        square[(y, x) if self._folded else (x, y)] = square[x, y] = values
        return replace(answer, values=square)

    def exactly(self, goals: Array | None = None, right: Array | None = None) -> Answer:
        """The meeting times, the chance of reaching ``goals``, or Y with Kᵀ Y = ``right``."""
        problem = self._problem
        require_memory(
            4 * _BYTES_OF_A_MOVE * count_moves(problem),
            f"An exact answer for {problem.size:,} nodes",
            "Use exact=False.",
        )
        if not len(self.pairs[0]):
            return Answer(np.zeros(self._unknown.shape, dtype=object))
        flows, b = self._prepared(partial(exact_numbers, field=problem.field), goals, right)
        x = Elimination(replace(flows, weights=flows.weights.values)).solve(
            b.values, right is not None
        )
        return self._square(Answer(x, method="elimination"), right is not None)

    def attempts(
        self,
        rtol: float,
        budget: Budget,
        goals: Array | None = None,
        right: Array | None = None,
        *,
        floats: bool = True,
    ) -> Iterator[Attempt[Answer]]:
        """The same in floats, and then in wide numbers. ``right`` must be positive."""
        moves, adjoint = count_moves(self._problem), right is not None

        def checked(found: Any, method: str) -> Answer:
            answer = replace(found.answer(), method=method)
            require_bound(answer.error_bound, rtol)
            return self._square(answer, adjoint)

        def in_floats() -> Answer:
            flows, b = self._prepared(float_numbers, goals, right)
            if flows.weights.floor:
                raise AccuracyError("The weights are too far apart for floats.")
            flows = replace(
                flows, weights=flows.weights.values, roundings=2 + flows.weights.error / ROUNDING
            )
            return checked(*budget.climb(SparseSystem(flows).attempts(b, 0.9 * rtol, adjoint)))

        def in_wide() -> Answer:
            flows, b = self._prepared(Wide.of, goals, right)
            system = WideSystem(flows)
            try:
                system.charge(budget)
            except TooLargeError as error:
                raise AccuracyError(f"Floats could not be proven. {error}") from None
            return checked(system.solve(b, adjoint), "elimination")

        if floats and fits(_BYTES_OF_A_MOVE * moves):
            yield Attempt("floats on the built pairs", _COST_OF_A_MOVE * moves, in_floats)
        if fits(2 * _BYTES_OF_A_MOVE * moves):
            yield Attempt("elimination", 10 * _COST_OF_A_MOVE * moves, in_wide)

"""How a weighted sum f = Σ W·T of meeting times moves with every weight, by one more solve.

With Kᵀ Y = W, df = ⟨Y, db − dK·T⟩. Let Z be T after the second walker has acted: T·R₂, or T·A₂ᵀ
if they move together; and let S = Y·Zᵀ. Then the derivative by the first walker's weight from x
to u is S_xu − S_xx if the weights are rates or edges to be drawn, and else S_xu − Σ_v P_xv·S_xv,
since the row is scaled. If both walkers follow these weights, that counts twice. An edge that
is drawn also adds Σ Y, through m, and Y_xu·T_xu if it counts once between the walkers.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from ...chain.model.transitions import Transitions
from ...chain.reading.weighting import Weighting, closest, finite_weighting
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.labels import edge_labels
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import UNDERFLOW, UNIT, gamma
from ...numerics.scalars.rationals import objects
from ...results.table import PairTable
from ...results.values import StateValues
from ..model.problem import Problem
from ..solver.pair_solver import PairSolver

_ARRAYS = 7
_LARGEST = 1e290
_CLOSE, _CLOSEST = 1e-13, 1e-15  # the rtol of a second try: with no atol, and at the least
_ROUGHLY = 1e-3  # the rtol of a solve that only bounds an error
_EXACT_MOVES = 1000  # so few pairs' moves are eliminated exactly within about a second
_DENSE = 30  # with more than one move in so many pairs, one matrix product is the faster way


def _of_the_mean(size: int, one: Any) -> Array:
    each = one / max(size * (size - 1), 1)
    return np.asarray(np.where(np.eye(size, dtype=bool), 0 * each, each))


def _on_moves(problem: Problem, y: Array, z: Array) -> Array:
    """S at each move of the first walker."""
    moves = problem.first
    if y.dtype != object and _DENSE * len(moves.rows) > problem.size**2:
        return np.asarray((y @ z.T)[moves.rows, moves.cols])
    rows = np.split(moves.cols, moves.starts[1:-1])
    return np.concatenate([np.dot(z[columns], own) for columns, own in zip(rows, y, strict=True)])


def _after_second(problem: Problem, times: Array, weights: Array) -> Array:
    """Z, from the second walker's weights."""
    second = problem.sides[1]
    if problem.process.unit_mass:
        return times
    if times.dtype != object:
        moves = second.matrix(weights)
        return np.asarray(
            np.ascontiguousarray((moves @ times.T).T)
            if problem.process.partner_moves
            else times * moves.sum(axis=1)
        )
    parts = zip(*(np.split(x, second.starts[1:-1]) for x in (second.cols, weights)), strict=True)
    if problem.process.partner_moves:
        return np.column_stack([np.dot(times[:, columns], row) for columns, row in parts])
    return np.asarray(times * objects(row.sum() for _, row in parts))


def _by_move(problem: Problem, y: Array, z: Array, times: Array, weights: Array) -> Array:
    """The derivative by each entry of the first walker's matrix."""
    moves, process = problem.first, problem.process
    products = _on_moves(problem, y, z)
    if process.unit_mass:
        centre = (y * z).sum(axis=1)
    else:
        sums = (
            np.add.reduceat(terms, moves.starts[:-1]) for terms in (weights * products, weights)
        )
        centre = next(sums) / next(sums)
    slopes = (products - centre[moves.rows]) * (1 if problem.second else 2)
    if process.shared_edge_once:
        slopes += y[moves.rows, moves.cols] * times[moves.rows, moves.cols]
    return np.asarray(slopes)


def _with_zero_edges(problem: Problem, component: Array) -> Problem:
    """With those edges of weight 0 at which the times have a slope, for the formulas above.

    ``component`` is the same for nodes of one component in which all pairs meet. Any other edge,
    however light, changes who meets, as does the first way out of a node.
    """
    if problem.declared is None:
        return problem
    zeros, moves = problem.declared.select(~problem.declared.given.astype(bool)), problem.first
    can_leave = np.bincount(moves.rows[moves.rows != moves.cols], minlength=problem.size) > 0
    inside = (component[zeros.rows] == component[zeros.cols]) & (component[zeros.rows] >= 0)
    zeros = zeros.select(inside & can_leave[zeros.rows])
    ends = np.append(moves.rows, zeros.rows), np.append(moves.cols, zeros.cols)
    given = np.append(moves.given, np.zeros(len(zeros.rows), dtype=moves.given.dtype))
    return replace(problem, first=Transitions(problem.size, *ends, given, field=moves.field))


class _Keys:
    """One key for each edge or rate. The entries of an edge add up, and repeats are one."""

    def __init__(self, problem: Problem) -> None:
        self._problem, n, moves = problem, problem.size, problem.first
        keys, self._firsts = np.unique(
            moves.rows.astype(np.int64) * n + moves.cols, return_index=True
        )
        rows, cols = np.divmod(keys, n)
        self._proper, self._opposite = rows != cols, np.searchsorted(keys, cols * n + rows)
        self._keep = (rows <= cols) | (not problem.undirected)
        if problem.on_graph and not problem.process.unit_mass:
            # A loop that only lets a walker with no way out stay is no edge.
            self._keep &= self._proper | (np.diff(moves.starts)[rows] > 1)
        rows, cols = rows[self._keep], cols[self._keep]
        if problem.sink is not None:
            rows, cols = (np.append(ends, np.arange(n)) for ends in (rows, cols))
        self.labels = edge_labels(problem.labels, rows, cols, both_ways=problem.undirected)

    def collect(self, by_move: Array, y: Array, times: Array) -> Array:
        problem, slopes = self._problem, by_move[self._firsts]
        if problem.undirected:
            slopes = slopes + np.where(self._proper, slopes[self._opposite], 0)
        if problem.process.draws_edges:
            slopes = slopes + y.sum()
        if problem.sink is None:
            return np.asarray(slopes[self._keep])
        return np.append(slopes[self._keep], -y.diagonal() * times.diagonal())


Weigh = Callable[[Answer], Weighting | None]
"""Gives W, which may depend on the times: exact ones, or floats without their unit."""


class _Adjoint:
    """The gradient of one weighted sum, from the solvers of a problem's components."""

    def __init__(self, problem: Problem, weigh: Weigh) -> None:
        self._original, self._weigh, self._request = problem, weigh, Request()
        self._solvers, component = [], -1 - np.arange(problem.size)
        for members, part in problem.components():
            solver, whole = PairSolver(part), len(members) == problem.size
            solver.require_room(self._request, _ARRAYS)
            self._solvers.append((slice(None) if whole else np.ix_(members, members), solver))
            if problem.declared is not None and solver.outcomes is None:
                component[members] = members[0]
        self._problem = _with_zero_edges(problem, component)
        self.keys = _Keys(self._problem)

    def _zeros(self, exact: bool) -> Array:
        return np.full((self._problem.size,) * 2, fmpq(0) if exact else 0.0)

    def exactly(self, times: Array | None) -> Answer:
        """``times`` are the exact ones, with 0 for ∞, if they are known."""
        problem, y, method = self._problem, self._zeros(True), "direct"
        request = Request(exact=True)
        if times is None:
            times = self._zeros(True)
            for pairs, solver in self._solvers:
                times[pairs] = solver.times(request).rationals
        right = _of_the_mean(problem.size, fmpq(1))
        if (weighting := self._weigh(Answer(times))) is not None:
            right = weighting.exactly(symmetric=problem.exchangeable)
        for pairs, solver in self._solvers:
            found, method = solver.solve(right[pairs], request, transposed=True)
            y[pairs] = found.mid
        first, second = (side.exact for side in problem.sides)
        slopes = _by_move(problem, y, _after_second(problem, times, second), times, first)
        return Answer(self.keys.collect(slopes, y, times), method=method)

    def _closer_times(self, rtol: float) -> Answer:
        """Without their unit."""
        times, bound = self._zeros(False), 0.0
        for pairs, solver in self._solvers:
            found = solver.times(self._request.within(rtol), without_unit=True)
            times[pairs] = np.ldexp(
                found.values, solver.problem.time_unit - self._problem.time_unit
            )
            bound = max(bound, found.error_bound)
        return Answer(times, bound)

    def _solved(self, right: Array, right_error: float, rtol: float) -> tuple[Array, Array]:
        """Y, and a bound on each entry's error."""
        problem, y, errors = self._problem, self._zeros(False), self._zeros(False)
        for pairs, solver in self._solvers:
            found, _ = solver.solve(
                right[pairs], self._request.within(rtol), transposed=True, right_error=right_error
            )
            shift = problem.matrix_unit - solver.problem.matrix_unit
            y[pairs], errors[pairs] = np.ldexp(found.mid, shift), np.ldexp(found.radius, shift)
        return y, errors + UNDERFLOW * right.any()

    def _adjoint(self, table: Answer, rtol: float) -> tuple[Array, Array, int]:
        """The same for W; and the unit that was taken out of W."""
        problem = self._problem
        if (weighting := self._weigh(table)) is None:
            return *self._solved(_of_the_mean(problem.size, 1.0), UNIT, rtol), 0
        right, right_error, unit = weighting.in_floats(symmetric=problem.exchangeable)
        y, errors = self._solved(right, right_error, rtol)
        if weighting.error:  # it moves Y by at most that share of the solution for W's sizes
            sizes = replace(weighting, given=np.abs(weighting.given))
            right, right_error, own_unit = sizes.in_floats(symmetric=problem.exchangeable)
            most = sum(self._solved(right, right_error, _ROUGHLY))
            errors += weighting.error * np.ldexp(most, own_unit - unit)
        return y, errors, unit + weighting.unit

    def _in_floats(self, table: Answer, rtol: float) -> Answer:
        problem, times, error = self._problem, table.values, table.error_bound
        y, wrong, unit = self._adjoint(table, rtol)
        first, second = problem.weights
        z = _after_second(problem, times, second)
        slopes = self.keys.collect(_by_move(problem, y, z, times, first), y, times)
        # A slope is Y times a difference within each column of Z, so Y's error meets only that.
        highest = z.max(axis=0)
        inexact = error + gamma(4 * problem.size + 20)  # T, and a product's way through three sums
        from_y = wrong @ (highest - z.min(axis=0) + 2 * inexact * highest)
        from_t = 2 * inexact * (np.abs(y) @ highest)
        floor = float((from_y + from_t).max()) * (1 + 2 * inexact)
        floor *= (2 if problem.exchangeable else 1) * (1 + problem.undirected)
        wrong = (wrong + inexact * np.abs(y)) * (1 + 2 * inexact)  # of each Y·T, over T
        if problem.process.draws_edges:
            floor += 2 * float((wrong * times).max()) + float(wrong.sum())
        if problem.sink is not None:
            floor = max(floor, float((wrong.diagonal() * times.diagonal()).max()))
        if not np.isfinite(slopes).all() or not floor < _LARGEST:
            raise AccuracyError("The gradient leaves the range of floats.")
        everywhere = np.ones(len(slopes), dtype=bool) if len(slopes) else None
        answer = Answer(slopes, 0.0, floor * (1 + 2.0**-20), "adjoint", everywhere)
        return answer.times_unit(unit + problem.time_unit - problem.units[0])

    def candidates(self, table: Answer, atol: float | None) -> Iterator[Answer]:
        """Ever closer gradients: from the table, from closer times, and exactly if small."""
        problem, rtol = self._original, min(max(table.error_bound, 1e-10), 1e-6)
        with suppress(AccuracyError):
            for closer in (False, True) if problem.suits_floats else ():
                if closer or table.error_floor:
                    times = self._closer_times(rtol)
                else:
                    times = table.times_unit(-problem.time_unit)
                yield (found := self._in_floats(times, rtol))
                rtol = max(
                    _CLOSE if atol is None else rtol * atol / found.error_floor / 4, _CLOSEST
                )
        if problem.moves <= _EXACT_MOVES and PairSolver(problem).exact_is_cheap():
            yield self.exactly(None).rounded()


@dataclass(frozen=True)
class Gradient:
    """What lets a table of times give its gradient."""

    problem: Problem

    def gradient(self, result: PairTable, of: Any, atol: float | None) -> StateValues:
        weighting = finite_weighting(of, self.problem.labels, result._finite_values()[1])
        weighting = weighting and weighting.only(~self.problem.met)
        return self.weighed(result, lambda times: weighting, atol)

    def weighed(self, result: PairTable, weigh: Weigh, atol: float | None) -> StateValues:
        values, adjoint = result._finite_values()[0], _Adjoint(self.problem, weigh)
        if result.exact:
            answer = adjoint.exactly(values)
        else:
            with np.errstate(all="ignore"):
                table = Answer(values, result.error_bound, result.error_floor)
                answer = closest(adjoint.candidates(table, atol), atol)
        return StateValues("gradient", adjoint.keys.labels, answer.values, **answer.about())

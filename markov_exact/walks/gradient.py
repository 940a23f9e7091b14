"""How a weighted sum f = Σ W·T of meeting times moves with every weight, by one more solve.

With Kᵀ Y = W, df = ⟨Y, db − dK·T⟩. Let Z be T after the second walker has acted: T·R₂, or T·A₂ᵀ
if they move together; and let S = Y·Zᵀ. Then the derivative by the first walker's weight from x
to u is S_xu − S_xx if the weights are rates or edges to be drawn, and else S_xu − Σ_v P_xv·S_xv,
since the row is scaled. If both walkers follow these weights, that counts twice. An edge that
is drawn also adds Σ Y, through m, and Y_xu·T_xu if it counts once between the walkers.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError, brief
from ..core.labels import Labels, edge_labels
from ..core.limits import check_atol
from ..core.rationals import objects
from ..linalg.answer import Answer
from ..linalg.certify import UNDERFLOW, UNIT, gamma
from ..linalg.ladder import Budget
from ..pairs import choice
from ..pairs.exact import ExactSystem, is_cheap
from ..pairs.problem import Problem
from ..pairs.system import PairSystem
from ..results.table import PairTable
from ..results.values import StateValues
from .weighting import Weighting, read_weighting

_ARRAYS = 7
_LARGEST = 1e290
_CLOSE, _CLOSEST = 1e-13, 1e-15  # the rtol of a second try: with no atol, and at the least
_EXACT_MOVES = 1000  # so few pairs' moves are eliminated exactly within about a second
_DENSE = 30  # with more than one move in so many pairs, one matrix product is the faster way


def _weighting(of: Any, problem: Problem, finite: Array) -> Weighting | None:
    """W on the unknown pairs. None stands for the mean, which is not worth listing."""
    weighting = None if of is None else read_weighting(of, problem.labels)
    if weighting is None:
        rows, cols = np.nonzero(~finite & ~np.eye(problem.size, dtype=bool))
    else:
        rows, cols = weighting.only(~finite).rows, weighting.only(~finite).cols
    if len(rows):
        pair = brief((problem.labels.items[rows[0]], problem.labels.items[cols[0]]))
        raise InputError(
            f"The time of {pair} is infinite, so the sum has no gradient. Leave it out with of=."
        )
    return weighting and weighting.only(~problem.met)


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


def _collected(problem: Problem, slopes: Array, y: Array, times: Array) -> tuple[Labels, Array]:
    """One value for each edge or rate. The entries of an edge add up, and repeats are one."""
    n, moves = problem.size, problem.first
    keys, firsts = np.unique(moves.rows.astype(np.int64) * n + moves.cols, return_index=True)
    (rows, cols), slopes = np.divmod(keys, n), slopes[firsts]
    if problem.undirected:
        slopes = slopes + np.where(rows != cols, slopes[np.searchsorted(keys, cols * n + rows)], 0)
    if problem.process.draws_edges:
        slopes = slopes + y.sum()
    keep = (rows <= cols) | (not problem.undirected)
    if problem.on_graph:  # a loop that only lets a walker with no way out stay is no edge
        keep &= (rows != cols) | problem.process.unit_mass | (np.diff(moves.starts)[rows] > 1)
    rows, cols, slopes = rows[keep], cols[keep], slopes[keep]
    if problem.sink is not None:
        rows, cols = (np.append(ends, np.arange(n)) for ends in (rows, cols))
        slopes = np.append(slopes, -y.diagonal() * times.diagonal())
    return edge_labels(problem.labels, rows, cols, both_ways=problem.undirected), slopes


_Slopes = tuple[Labels, Answer]


class _Adjoint:
    """The gradient of one weighted sum, from the systems of a problem's components."""

    def __init__(self, problem: Problem, weighting: Weighting | None) -> None:
        self._problem, self._weighting, self._budget = problem, weighting, Budget()
        self._systems = []
        for members, part in problem.components():
            choice.check_size(part, "auto", _ARRAYS)
            whole = len(members) == problem.size
            self._systems.append(
                (slice(None) if whole else np.ix_(members, members), PairSystem(part))
            )

    def _zeros(self, exact: bool) -> Array:
        return np.full((self._problem.size,) * 2, fmpq(0) if exact else 0.0)

    def exactly(self, times: Array | None) -> _Slopes:
        """``times`` are the exact ones, with 0 for ∞, if they are known."""
        problem, y, method = self._problem, self._zeros(True), "direct"
        right = _of_the_mean(problem.size, fmpq(1))
        if self._weighting is not None:
            right = self._weighting.exactly(symmetric=problem.alike)
        for pairs, system in self._systems:
            found = ExactSystem(system, transposed=True).solve(right[pairs])
            y[pairs], method = found.rationals, found.method
        if times is None:
            times = self._zeros(True)
            for pairs, system in self._systems:
                times[pairs] = ExactSystem(system).solve().rationals
        first, second = (side.exact for side in problem.sides)
        slopes = _by_move(problem, y, _after_second(problem, times, second), times, first)
        labels, slopes = _collected(problem, slopes, y, times)
        return labels, Answer(slopes, method=method)

    def _closer_times(self, rtol: float) -> Answer:
        """Without their unit."""
        times, bound = self._zeros(False), 0.0
        for pairs, system in self._systems:
            found = system.times(rtol, self._budget, without_unit=True)
            times[pairs] = np.ldexp(
                found.values, system.problem.time_unit - self._problem.time_unit
            )
            bound = max(bound, found.error_bound)
        return Answer(np.where(np.isfinite(times), times, 0), bound)

    def _solved(self, rtol: float) -> tuple[Array, Array, int]:
        """Y, a bound on each entry's error, and the unit that was taken out of W."""
        problem = self._problem
        right, right_error, unit = _of_the_mean(problem.size, 1.0), UNIT, 0
        if self._weighting is not None:
            right, right_error, unit = self._weighting.in_floats(symmetric=problem.alike)
        y, errors = self._zeros(False), self._zeros(False)
        for pairs, system in self._systems:
            found = system.solve(
                right[pairs], rtol, self._budget, transposed=True, right_error=right_error
            )
            shift = problem.matrix_unit - system.problem.matrix_unit
            y[pairs], errors[pairs] = np.ldexp(found.values, shift), np.ldexp(found.errors, shift)
        return y, errors + UNDERFLOW * right.any(), unit

    def _in_floats(self, table: Answer, rtol: float) -> _Slopes:
        problem, times, error = self._problem, table.values, table.error_bound
        y, wrong, unit = self._solved(rtol)
        first, second = problem.weights
        z = _after_second(problem, times, second)
        labels, slopes = _collected(problem, _by_move(problem, y, z, times, first), y, times)
        # Each product Y·T errs by what either factor does, and by its way through three sums.
        wrong = (wrong + (error + gamma(4 * problem.size + 20)) * np.abs(y)) * (1 + 2 * error)
        row = float((wrong @ z.max(axis=0)).max())  # bounds the error of any entry of S
        floor = 2 * row * (2 if problem.alike else 1) * (1 + problem.undirected)
        if problem.process.draws_edges:
            floor += 2 * float((wrong * times).max()) + float(wrong.sum())
        if not np.isfinite(slopes).all() or not floor < _LARGEST:
            raise AccuracyError("The gradient leaves the range of floats.")
        everywhere = np.ones(len(slopes), dtype=bool) if len(slopes) else None
        answer = Answer(slopes, 0.0, floor * (1 + 2.0**-20), "adjoint", everywhere)
        return labels, answer.times_unit(unit + problem.time_unit - problem.units[0])

    def _candidates(self, table: Answer, atol: float | None) -> Iterator[_Slopes]:
        """Ever closer gradients: from the table, from closer times, and exactly if small."""
        problem, rtol = self._problem, min(max(table.error_bound, 1e-10), 1e-6)
        with suppress(AccuracyError):
            for closer in (False, True) if problem.suits_floats else ():
                if closer or table.error_floor:
                    times = self._closer_times(rtol)
                else:
                    times = table.times_unit(-problem.time_unit)
                labels, found = self._in_floats(times, rtol)
                yield labels, found
                rtol = max(
                    _CLOSE if atol is None else rtol * atol / found.error_floor / 4, _CLOSEST
                )
        if problem.moves <= _EXACT_MOVES and is_cheap(problem):
            labels, found = self.exactly(None)
            yield labels, found.rounded()

    def proven(self, table: Answer, atol: float | None) -> _Slopes:
        best = None
        for best in self._candidates(table, atol):
            if not best[1].is_drowned if atol is None else best[1].error_floor <= atol:
                return best
        if best is None:
            raise AccuracyError(
                "The gradient cannot be proven in the range of floats. Use exact=True."
            )
        if atol is not None:
            raise AccuracyError(
                f"The best proven error is {best[1].error_floor:.1e}, and atol is {atol:g}. "
                "Raise it, or use exact=True."
            )
        return best[0], best[1].noticed("Use exact=True, or accept that by setting atol.")


@dataclass(frozen=True)
class Gradient:
    """What lets a table of times give its gradient."""

    problem: Problem

    def gradient(self, result: PairTable, of: Any, atol: float | None) -> StateValues:
        check_atol(atol)
        values, finite = result._finite_values()
        adjoint = _Adjoint(self.problem, _weighting(of, self.problem, finite))
        if result.exact:
            labels, answer = adjoint.exactly(values)
        else:
            with np.errstate(all="ignore"):
                table = Answer(values, result.error_bound, result.error_floor)
                labels, answer = adjoint.proven(table, atol)
        return StateValues("gradient", labels, answer.values, **answer.about())

"""How a weighted sum f = Σ W·T of meeting times moves with every weight, by one more solve.

With Kᵀ Y = W, df = ⟨Y, db − dK·T⟩. Let Z be T after the second walker has acted: T·R₂, or T·A₂ᵀ
if they move together; and let S = Y·Zᵀ. Then the derivative by the first walker's weight from x
to u is S_xu − S_xx if the weights are rates or edges to be drawn, and else S_xu − Σ_v P_xv·S_xv,
since the row is scaled. If both walkers follow these weights, that counts twice. An edge that
is drawn also adds Σ Y, through m, and Y_xu·T_xu if it counts once between the walkers.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError, brief
from ..core.labels import Labels, edge_labels
from ..core.limits import check_atol
from ..core.rationals import objects
from ..linalg.answer import Answer
from ..linalg.certify import UNIT, gamma
from ..results.table import PairTable
from ..results.values import StateValues
from .built_pairs import BuiltPairs, count_moves
from .problem import Problem
from .solving import Solving
from .weighting import Weighting, read_weighting

_ARRAYS = 7
_LARGEST = 1e290
_CLOSE, _CLOSEST = 1e-13, 1e-15  # the rtol of a second try: with no atol, and at the least
_EXACT_MOVES = 1000  # so few pairs' moves are eliminated exactly within about a second
_DENSE = 30  # with more than one move in so many pairs, one matrix product is the faster way


def _weighting(of: Any, solving: Solving) -> Weighting | None:
    """W on the unknown pairs. None stands for the mean, which is not worth listing."""
    problem = solving.problem
    weighting = None if of is None else read_weighting(of, problem.labels)
    if solving.outcomes is not None:
        never = ~solving.outcomes[1]
        if weighting is None:
            rows, cols = np.nonzero(never & ~np.eye(problem.size, dtype=bool))
        else:
            rows, cols = weighting.only(never).rows, weighting.only(never).cols
        if len(rows):
            pair = brief((problem.labels.items[rows[0]], problem.labels.items[cols[0]]))
            raise InputError(
                f"The time of {pair} is infinite, so the sum has no gradient. "
                "Leave it out with of=."
            )
    return weighting and weighting.only(solving.unknown)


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
    if (
        problem.network is not None
    ):  # a loop that only lets a walker with no way out stay is no edge
        keep &= (rows != cols) | problem.process.unit_mass | (np.diff(moves.starts)[rows] > 1)
    rows, cols, slopes = rows[keep], cols[keep], slopes[keep]
    if problem.sink is not None:
        rows, cols = (np.append(ends, np.arange(n)) for ends in (rows, cols))
        slopes = np.append(slopes, -y.diagonal() * times.diagonal())
    return edge_labels(problem.labels, rows, cols, both_ways=problem.undirected), slopes


_Gradient = tuple[Labels, Answer]


def _exactly(solving: Solving, times: Array, weighting: Weighting | None) -> _Gradient:
    problem = solving.problem
    if weighting is None:
        right = _of_the_mean(problem.size, fmpq(1))
    else:
        right = weighting.exactly(symmetric=problem.second is None)
    times = np.where(solving.unknown, times, objects([fmpq(0)]))
    adjoint = BuiltPairs(problem, solving.unknown).exactly(right=right)
    y, (first, second) = adjoint.values, (side.exact for side in problem.sides)
    slopes = _by_move(problem, y, _after_second(problem, times, second), times, first)
    labels, slopes = _collected(problem, slopes, y, times)
    return labels, Answer(slopes, method=adjoint.method)


def _in_floats(
    solving: Solving, table: Answer, weighting: Weighting | None, rtol: float
) -> tuple[Labels, Answer, int]:
    """The gradient for W without its unit, and that unit."""
    problem, (first, second) = solving.problem, solving.problem.sides
    if not problem.suits_floats or table.error_floor:
        raise AccuracyError("The weights are too far apart for a gradient in floats.")
    right, right_error, unit = _of_the_mean(problem.size, 1.0), UNIT, 0
    if weighting is not None:
        right, right_error, unit = weighting.in_floats(symmetric=problem.second is None)
    times, error = np.where(solving.unknown, table.values, 0), table.error_bound
    y, wrong = solving.adjoint(right, right_error, rtol) if right.any() else (0 * times, 0 * times)
    z = _after_second(problem, times, second.floats)
    labels, slopes = _collected(problem, _by_move(problem, y, z, times, first.floats), y, times)
    # Each product Y·T errs by what either factor does, and by its way through at most three sums.
    wrong = (wrong + (error + gamma(4 * problem.size + 20)) * np.abs(y)) * (1 + 2 * error)
    row = float((wrong @ z.max(axis=0)).max())  # bounds the error of any entry of S
    floor = 2 * row * (1 if problem.second else 2) * (1 + problem.undirected)
    if problem.process.draws_edges:
        floor += 2 * float((wrong * times).max()) + float(wrong.sum())
    if not np.isfinite(slopes).all() or not floor < _LARGEST:
        raise AccuracyError("The gradient leaves the range of floats.")
    everywhere = np.ones(len(slopes), dtype=bool) if len(slopes) else None
    return labels, Answer(slopes, 0.0, floor * (1 + 2.0**-20), "adjoint", everywhere), unit


def _candidates(
    solving: Solving, table: PairTable, weighting: Weighting | None, atol: float | None
) -> Iterator[_Gradient]:
    """Ever closer gradients: from the table; from closer times; and, if it is small, exactly."""
    problem, unit = solving.problem.without_unit()
    scaled = Solving(problem, _ARRAYS) if unit else solving
    rtol = min(max(table.error_bound, 1e-10), 1e-6)
    times = Answer(table._values, table.error_bound, table.error_floor)
    with suppress(AccuracyError):
        for closer in (False, True):
            if closer or (unit and problem.process.continuous):
                times = scaled.times(rtol)
            labels, found, its_unit = _in_floats(scaled, times, weighting, rtol)
            # Scaling all rates scales the times too, and so counts twice.
            found = found.times_unit(its_unit - unit * (2 if problem.process.continuous else 1))
            yield labels, found
            wanted = _CLOSE if atol is None else rtol * atol / found.error_floor / 4
            rtol = max(wanted, _CLOSEST)
    if count_moves(problem) <= _EXACT_MOVES:
        exact = BuiltPairs(solving.problem, solving.unknown).exactly()
        labels, found = _exactly(solving, exact.values, weighting)
        yield labels, found.rounded()


def _proven(
    solving: Solving, table: PairTable, weighting: Weighting | None, atol: float | None
) -> _Gradient:
    best = None
    for best in _candidates(solving, table, weighting, atol):
        if not best[1].is_drowned if atol is None else best[1].error_floor <= atol:
            return best
    if best is None:
        raise AccuracyError("The gradient cannot be proven in the range of floats. Use exact=True.")
    if atol is not None:
        raise AccuracyError(
            f"The best proven error is {best[1].error_floor:.1e}, and atol is {atol:g}. "
            "Raise it, or use exact=True."
        )
    return best[0], best[1].noticed("Use exact=True, or accept that by setting atol.")


def differentiate(problem: Problem, table: PairTable, of: Any, atol: float | None) -> StateValues:
    check_atol(atol)
    solving = Solving(problem, _ARRAYS)
    weighting = _weighting(of, solving)
    if table.exact:
        labels, answer = _exactly(solving, table._exact_values(), weighting)
    else:
        with np.errstate(all="ignore"):
            labels, answer = _proven(solving, table, weighting, atol)
    return StateValues("gradient", labels, answer.values, **answer.about())


def with_gradient(table: PairTable, problem: Problem) -> PairTable:
    table._differentiate = partial(differentiate, problem)
    return table

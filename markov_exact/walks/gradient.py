"""How a weighted sum f = Σ W·T of meeting times moves with every weight, by one more solve.

With Kᵀ Y = W, df = ⟨Y, db − dK·T⟩. Let Z be T after the second walker has acted: T·R₂, or T·A₂ᵀ
if they move together; and let S = Y·Zᵀ. Then the derivative by the first walker's weight from x
to u is S_xu − S_xx if the weights are rates or edges to be drawn, and else S_xu − Σ_v P_xv·S_xv,
since the row is scaled. If both walkers follow these weights, that counts twice. An edge that
is drawn also adds Σ Y, through m, and Y_xu·T_xu if it counts once between the walkers.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from ..chain.arithmetic import exact_numbers
from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError, brief
from ..core.intake import Numbers, read_numbers
from ..core.labels import EdgeLabels
from ..core.limits import check_atol
from ..core.matrices import collect, is_frame
from ..core.rationals import objects
from ..linalg.certify import gamma
from ..results.table import NEVER, PairTable
from ..results.values import StateValues
from .built_pairs import BuiltPairs
from .problem import Problem
from .solving import Solving

_ARRAYS = 7
_DENSE = 30  # with more than one move in so many pairs, one matrix product is the faster way


def _read_weights(of: Any, problem: Problem) -> tuple[Array, Array, Numbers]:
    labels = problem.labels
    if isinstance(of, Mapping):
        for key in (key for key in of if not isinstance(key, tuple) or len(key) != 2):
            raise InputError(f"{brief(key)} is not a pair. Give of={{(u, v): weight}}.")
        x, y = (labels.positions([pair[k] for pair in of]) for k in (0, 1))
        return (
            x,
            y,
            read_numbers(
                objects(of.values()), lambda k: f"of[{brief(list(of)[k])}] is", "Give a number."
            ),
        )
    named = is_frame(of) or isinstance(of, PairTable)
    cells = collect(of.to_pandas() if isinstance(of, PairTable) else of, labels.kind)
    if not named and len(cells.labels.items) != problem.size:
        raise InputError(
            f"of has {len(cells.labels.items)} rows, and the table has {problem.size}. "
            "Give one for each."
        )
    place = labels.positions(cells.labels.items) if named else np.arange(problem.size)
    values = read_numbers(cells.values, cells.name, "Give a finite number.")
    return place[cells.rows], place[cells.cols], values


def _right_side(of: Any, solving: Solving, exact: bool) -> Array:
    """W on the unknown pairs, made symmetric if T is."""
    problem, n = solving.problem, solving.problem.size
    if of is None:
        each: Any = fmpq(1, max(n * (n - 1), 1)) if exact else 1 / max(n * (n - 1), 1)
        right = np.where(np.eye(n, dtype=bool), 0 * each, each)
    else:
        x, y, values = _read_weights(of, problem)
        if values.symbolic:
            raise InputError(
                "of has symbols. The gradient is linear in it, so give numbers and combine."
            )
        right = np.zeros((n, n), dtype=object if exact else float)
        np.add.at(right, (x, y), exact_numbers(values.given).values if exact else values.floats)
    if solving.outcomes is not None:
        for x, y in np.argwhere(right.astype(bool) & ~solving.outcomes[1])[:1]:
            pair = brief((problem.labels.items[x], problem.labels.items[y]))
            raise InputError(
                f"The time of {pair} is infinite, so the sum has no gradient. "
                "Leave it out with of=."
            )
    right = np.where(solving.unknown, right, 0)
    return np.asarray(
        right if problem.second else (right + right.T) * (fmpq(1, 2) if exact else 0.5)
    )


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


def _collected(problem: Problem, slopes: Array, y: Array, times: Array) -> tuple[EdgeLabels, Array]:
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
    return EdgeLabels(problem.labels, rows, cols, both_ways=problem.undirected), slopes


def _exactly(solving: Solving, table: PairTable, right: Array) -> StateValues:
    problem, times = solving.problem, table._values
    if table._denominator is not None:
        times = np.where(times == NEVER, 0, times) * fmpq(1, table._denominator)
    times = np.where(solving.unknown, times, objects([fmpq(0)]))
    adjoint = BuiltPairs(problem, solving.unknown).exactly(right=right)
    y, (first, second) = adjoint.values, (side.exact for side in problem.sides)
    slopes = _by_move(problem, y, _after_second(problem, times, second), times, first)
    return StateValues("gradient", *_collected(problem, slopes, y, times), method=adjoint.method)


def _in_floats(
    solving: Solving, times: Array, error: float, right: Array, rtol: float
) -> StateValues:
    problem, (first, second) = solving.problem, solving.problem.sides
    times = np.where(solving.unknown, times, 0)
    y, wrong = solving.adjoint(right, rtol) if right.any() else (0 * times, 0 * times)
    z = _after_second(problem, times, second.floats)
    labels, slopes = _collected(problem, _by_move(problem, y, z, times, first.floats), y, times)
    # Each product Y·T errs by what either factor does, and by its way through at most three sums.
    wrong = (wrong + (error + gamma(4 * problem.size + 20)) * np.abs(y)) * (1 + 2 * error)
    row = float((wrong @ z.max(axis=0)).max())  # bounds the error of any entry of S
    floor = 2 * row * (1 if problem.second else 2) * (1 + problem.undirected)
    floor += problem.process.draws_edges * (2 * float((wrong * times).max()) + float(wrong.sum()))
    if not np.isfinite(slopes).all() or not floor < 1e290:
        raise AccuracyError("The gradient leaves the range of floats. Use exact=True.")
    return StateValues(
        "gradient", labels, slopes, method="adjoint", error_floor=floor * (1 + 2.0**-20)
    )


def differentiate(problem: Problem, table: PairTable, of: Any, atol: float | None) -> StateValues:
    check_atol(atol)
    solving = Solving(problem, _ARRAYS)
    right = _right_side(of, solving, table.exact)
    if table.exact:
        return _exactly(solving, table, right)
    rtol = min(max(table.error_bound, 1e-10), 1e-6)
    with np.errstate(all="ignore"):
        found = _in_floats(solving, table._values, table.error_bound, right, rtol)
        if atol is not None and found.error_floor > atol:
            rtol = max(rtol * atol / found.error_floor / 4, 1e-15)
            again = solving.times(rtol)
            found = _in_floats(solving, again.values, again.error_bound, right, rtol)
    if atol is not None and found.error_floor > atol:
        raise AccuracyError(
            f"The best proven error is {found.error_floor:.1e}, and atol is {atol:g}. "
            "Raise it, or use exact=True."
        )
    return found


def with_gradient(table: PairTable, problem: Problem) -> PairTable:
    table._differentiate = partial(differentiate, problem)
    return table

"""Whole tables: where the chain ends, where it spends its time, and all first-passage times."""

from functools import partial

import numpy as np

from ...core.aliases import Array
from ...core.limits import require_memory
from ...linalg import passage
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.vectors import Exact, Vector, flipped
from ..solver.arithmetic import Arithmetic, InExact, InFloats
from ..solver.engine import Engine
from .hitting import shift_for, shifted, unshifted, with_infinite
from .long_run import laws

_BYTES = 160.0  # for each entry, in the worst case of wide numbers


def _require_table(rows: int, columns: int, remedy: str) -> None:
    require_memory(_BYTES * rows * columns, f"A table of {rows:,} by {columns:,} states", remedy)


def by_column(arithmetic: Arithmetic, columns: Array, count: int, rows: Array) -> Vector:
    """The weights that leave the marked ``rows``, summed by their end's column, if not -1."""
    transitions, size = arithmetic.transitions, arithmetic.size
    keep = np.flatnonzero(rows[transitions.rows] & (columns[transitions.cols] >= 0))
    cells = transitions.rows[keep].astype(np.int64) * count + columns[transitions.cols[keep]]
    return arithmetic.weights[keep].sums(cells, size * count)[
        np.arange(size * count).reshape(size, count)
    ]


def absorption(engine: Engine, request: Request) -> Answer:
    """One column for each closed class."""
    structure = engine.structure
    count, recurrent = int(structure.closed.sum()), structure.recurrent
    column = np.where(recurrent, (np.cumsum(structure.closed) - 1)[structure.classes], -1)
    _require_table(engine.size, count, "Use hitting_probabilities for the classes that you need.")
    ends = column[:, None] == np.arange(count)
    if count == 1:
        return engine.run(lambda a: a.indicator(np.ones_like(ends)), request)

    def quantity(arithmetic: Arithmetic) -> Vector:
        b = by_column(arithmetic, column, count, ~recurrent)
        if shift := shift_for(request, ~recurrent):
            b = b + shifted(arithmetic, ~recurrent, shift)[:, None]
        return arithmetic.solve(~recurrent, b) + arithmetic.indicator(ends)

    answer = engine.run(quantity, request)
    if shift := shift_for(request, ~recurrent):
        possible = np.column_stack([structure.can_reach(end, end) for end in ends.T.copy()])
        answer = unshifted(answer, shift, possible, possible & (possible.sum(axis=1) == 1)[:, None])
    return answer.as_laws()


def fundamental(engine: Engine, request: Request) -> Answer:
    """On the transient states."""
    transient = ~engine.structure.recurrent
    states = np.flatnonzero(transient)
    _require_table(engine.size, len(states), "Use expected_visits for the starts that you need.")

    def quantity(arithmetic: Arithmetic) -> Vector:
        units = arithmetic.indicator(np.arange(engine.size)[:, None] == states)
        return arithmetic.solve(transient, units)[states] * arithmetic.totals[states][None]

    return engine.run(quantity, request)


def _within(arithmetic: Arithmetic, states: Array) -> Vector:
    """The passage times inside one closed class."""
    members, totals = np.flatnonzero(states), arithmetic.totals[states]
    if len(members) == 1:
        return arithmetic.indicator(np.zeros((1, 1), dtype=bool))
    if isinstance(arithmetic, InFloats):
        arithmetic.method = "lu"
        return passage.by_inverse(arithmetic.system(states).flows, totals, arithmetic.rtol)
    arithmetic.method, flows = "elimination", arithmetic.flows(states)
    if not isinstance(arithmetic, InExact):
        arithmetic.method = "wide elimination"
        return passage.halving(flows, totals, arithmetic.budget)
    rest = states & (np.arange(len(states)) != members[0])
    units = arithmetic.indicator(np.arange(len(states))[:, None] == members)
    entering = flows.weights[flows.rows == 0].sums(flows.cols[flows.rows == 0], flows.size)
    green = arithmetic.solve(rest, units)[members].values
    return Exact(passage.from_green(green, entering.values, totals.values))


def _into(arithmetic: Arithmetic, states: Array, sure: Array) -> Vector:
    """The passage times to the states of a closed class, from those ``sure`` to enter it."""
    inside, before = arithmetic.spread(_within(arithmetic, states), states), sure & ~states
    if not before.any():
        return inside
    b = arithmetic.totals[:, None] + arithmetic.times(inside, states, before)
    if isinstance(arithmetic, InFloats) and b.shape[1] == 1:
        return inside + arithmetic.solve(before, b[:, 0])[:, None]
    return inside + arithmetic.solve(before, b)


def first_passage(engine: Engine, request: Request) -> Answer:
    """A state that may be missed takes ∞. A transient one is sure only if all paths lead by it."""
    structure, size = engine.structure, engine.size
    _require_table(size, size, "Use hitting_times for the targets that you need.")
    groups = structure.closed_members
    groups += list(np.flatnonzero(~structure.recurrent)[:, None])
    masks = [np.isin(np.arange(size), group) for group in groups]
    sure = [structure.outcomes(mask)[1] for mask in masks]
    place = np.argsort(np.concatenate(groups))

    def quantity(arithmetic: Arithmetic) -> Vector:
        parts = list(map(partial(_into, arithmetic), masks, sure))
        if len(parts) == 1:
            return parts[0]
        return flipped(arithmetic.joined(list(map(flipped, parts)))[place])

    never = ~np.repeat(sure, list(map(len, groups)), axis=0)[place].T
    return with_infinite(engine.run(quantity, request, 2), never)


def kemeny(engine: Engine, request: Request) -> Answer:
    """Of an irreducible chain."""
    _require_table(engine.size, engine.size, "Use a smaller chain.")
    everything = np.ones(engine.size, dtype=bool)

    def quantity(arithmetic: Arithmetic) -> Vector:
        terms = laws(engine, arithmetic, everything) * _within(arithmetic, everything)[0]
        return terms.sums(np.zeros(engine.size, dtype=int), 1)

    return engine.run(quantity, request, 3)

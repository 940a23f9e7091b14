"""Questions with a horizon: the law at a time, arrival within it, and the reward up to it."""

from dataclasses import replace

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.intake import to_floats
from ..core.limits import require_memory
from ..core.rationals import objects
from ..linalg.flows import Flows
from ..linalg.vectors import Answer
from .arithmetic import Arithmetic, Vector
from .engine import Engine, Precision
from .stepping import Entries, Horizon, Question, run


def _places(states: Array, first: int = 0) -> Array:
    """Each marked state's place among the marked."""
    return np.asarray(np.cumsum(states) - 1 + first)


def _spread(answer: Answer, states: Array, ones: Array | None = None) -> Answer:
    values = np.zeros(len(states), dtype=answer.values.dtype)
    values[states] = answer.values
    if ones is not None:
        values[ones] = 1
    return replace(answer, values=values)


def distribution(engine: Engine, start: Array, horizon: Horizon, precision: Precision) -> Answer:
    live = engine.structure.reached_from(start.astype(bool), np.zeros(engine.size, dtype=bool))
    place = _places(live)

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        rows, cols, chances = entries
        step = Flows(int(live.sum()), place[cols], place[rows], chances)
        return step.by_row(), arithmetic.law(start)[live]

    return _spread(run(engine, Question(live, build), horizon, precision), live)


def _gathering(
    live: Array, entries: Entries, added: Entries, arithmetic: Arithmetic
) -> tuple[Flows, Vector]:
    """The steps among ``live`` states, to which each step adds the values of ``added``."""
    (rows, cols, chances), place, size = entries, _places(live), int(live.sum())
    keep = np.flatnonzero(live[cols])
    ends = (
        np.append(place[rows[keep]], place[added[0]]),
        np.append(place[cols[keep]], np.full(len(added[0]), size)),
    )
    step = Flows(size, *ends, arithmetic.joined([chances[keep], added[2]]))
    return step.by_row(), arithmetic.indicator(np.zeros(size, dtype=bool))


def _or_nothing(live: Array) -> Array:
    """A state from which nothing is gathered keeps the matrix from being empty."""
    return live if live.any() else np.arange(len(live)) == 0


def arrival(
    engine: Engine, targets: Array, avoid: Array, horizon: Horizon, precision: Precision
) -> Answer:
    open_ = engine.structure.can_reach(targets, avoid) & ~targets
    live = _or_nothing(open_)

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        rows, cols, chances = entries
        last = np.flatnonzero(open_[rows] & targets[cols])
        return _gathering(live, entries, (rows[last], cols[last], chances[last]), arithmetic)

    answer = run(engine, Question(live, build), horizon, precision)
    if not precision.exact:  # the truth is at most 1, so this can only bring a value closer
        np.minimum(answer.values, 1, out=answer.values)
    return _spread(answer, live, targets)


def _accumulated(engine: Engine, amounts: Array, horizon: Horizon, precision: Precision) -> Answer:
    paying = amounts.astype(bool)
    live, states = _or_nothing(engine.structure.can_reach(paying, paying)), np.flatnonzero(paying)

    def build(arithmetic: Arithmetic, entries: Entries, length: Vector) -> tuple[Flows, Vector]:
        return _gathering(
            live,
            entries,
            (states, states, arithmetic.numbers(amounts[states]) * length),
            arithmetic,
        )

    most = 1.0
    if not precision.exact:
        most = max(
            1.001 * float(to_floats(amounts).max()) * float(to_floats(objects([horizon]))[0]),
            1e-100,
        )
        if not most < 1e250:
            raise AccuracyError("The reward may leave the range of floats. Use a larger unit.")
    return _spread(run(engine, Question(live, build, most, grows=True), horizon, precision), live)


def accumulated_reward(
    engine: Engine, gains: Array, losses: Array, horizon: Horizon, precision: Precision
) -> Answer:
    if not losses.astype(bool).any():
        return _accumulated(engine, gains, horizon, precision.truncating())

    def difference(each: Precision) -> Answer:
        gained, lost = (
            _accumulated(engine, x, horizon, each.truncating()) for x in (gains, losses)
        )
        return gained.minus(lost)

    return precision.of_difference(difference)


def arrival_law(
    engine: Engine, start: Array, targets: Array, steps: int, precision: Precision
) -> Answer:
    """P(τ = 0), ..., P(τ = steps). Place 0 holds what has just arrived, and passes nothing on."""
    require_memory(
        64.0 * min(steps, 10**18),
        f"A distribution over {min(steps, 10**18):,} steps",
        "Ask for fewer steps.",
    )
    live = engine.structure.reached_from(start.astype(bool), targets)
    place, size = np.where(live, _places(live, 1), 0), int(live.sum()) + 1

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        rows, cols, chances = entries
        step = Flows(size, place[cols], place[rows], chances).by_row()
        return step, arithmetic.law(start).sums(place, size)

    return run(engine, Question(live, build, trace=True), steps, precision)

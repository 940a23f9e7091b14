"""Questions with a horizon: the law at a time, arrival within it, and the reward up to it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.aliases import Array
from ...core.limits import require_memory
from ...linalg.matrix.flows import Flows
from ...numerics.answer import Answer
from ...numerics.request import MAX_FLOOR, Request
from ...numerics.scalars.float_range import least_float
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import in_unit, largest_of, unit_of
from ...numerics.vectors import Vector
from ..solver.arithmetic import Arithmetic
from ..solver.differences import tightened
from ..solver.engine import Engine
from ..solver.stepping import TRUNCATION, Entries, Horizon, Question, run
from .rewards import Paid, Rewards

_EXACT_STEPS = 1000  # over so few steps, a small chain's exact numbers stay short enough
_BELOW_FLOATS = 750  # e^−750 is less than the least float


def _places(states: Array, first: int = 0) -> Array:
    """Each marked state's place among the marked."""
    return np.asarray(states.cumsum() + (first - 1))


def _spread(answer: Answer, states: Array, ones: Array | None = None) -> Answer:
    values = np.zeros(len(states), dtype=answer.values.dtype)
    values[states] = answer.values
    if ones is not None:
        values[ones] = 1
    return answer.with_values(values)


def distribution(engine: Engine, start: Array, horizon: Horizon, request: Request) -> Answer:
    live = engine.structure.reached_from(start.astype(bool), np.zeros(engine.size, dtype=bool))
    place, size = _places(live), int(np.count_nonzero(live))

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        rows, cols, chances = entries
        step = Flows(size, place[cols], place[rows], chances)
        return step.by_row(), arithmetic.law(start)[live]

    answer = run(engine, Question(live, build), horizon, request)
    if size == 1 and not request.exact:
        answer = Answer(np.ones(1))
    return _spread(answer, live).as_laws()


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
    engine: Engine, targets: Array, avoid: Array, horizon: Horizon, request: Request
) -> Answer:
    open_ = engine.structure.can_reach(targets, avoid) & ~targets
    live = _or_nothing(open_)

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        rows, cols, chances = entries
        last = np.flatnonzero(open_[rows] & targets[cols])
        return _gathering(live, entries, (rows[last], cols[last], chances[last]), arithmetic)

    answer = run(engine, Question(live, build), horizon, request)
    if not (open_.any() or request.exact):
        answer = Answer(np.zeros(1))
    answer = _spread(answer, live, targets)
    if not (request.exact or engine.transitions.continuous):
        answer.values[engine.structure.sure_within(targets, _near_one(answer), int(horizon))] = 1
    return answer.as_chances()


def _near_one(answer: Answer) -> Array:
    return np.asarray(answer.values >= 1 - 2 * (answer.error_bound + answer.error_floor))


def _largest_rate(engine: Engine, paid: Paid) -> Fraction:
    """At least what a step or a unit of time can pay, to within a few roundings."""
    transitions, rate = engine.transitions, largest_of(paid.by_state)
    if paid.by_move is not None:
        moves = largest_of(transitions.given) * int(np.diff(transitions.starts).max())
        rate += largest_of(paid.by_move) * (moves if transitions.continuous else 1)
    return rate


def _felt_horizon(engine: Engine, rate: Fraction, stop: Fraction) -> Horizon:
    """A horizon beyond which the discount leaves less than the least float to be gathered.

    With λ = −ln z, at most rate·z^t·(1 + 1/λ) is left at time t. In steps, λ ≥ stop/(1 + stop).
    """
    continuous = engine.transitions.continuous
    decay = stop if continuous else stop / (1 + stop)
    time = (_BELOW_FLOATS + math.ceil(rate * (1 + 1 / decay)).bit_length()) / decay
    return time if continuous else math.ceil(time)


def _accumulated(
    engine: Engine, paid: Paid, stop: Fraction, horizon: Horizon, request: Request
) -> Answer:
    """In floats, the largest possible total is the unit."""
    paying = paid.paying(engine.transitions)
    live, states = _or_nothing(engine.structure.can_reach(paying, paying)), np.flatnonzero(paying)
    unit, most = 0, 1.0
    if not request.exact:
        engine.check_floats(request)
        if not (horizon and paying.any()):
            return Answer(np.zeros(engine.size))
        rate = _largest_rate(engine, paid)
        if stop and (felt := _felt_horizon(engine, rate, stop)) < horizon:
            answer = _accumulated(engine, paid, stop, felt, request)
            return replace(answer, error_floor=answer.error_floor + least_float()).without_floor()
        unit = unit_of(bound := objects([rate * horizon]))
        most = 1.001 * float(in_unit(bound, unit)[0])

    def build(arithmetic: Arithmetic, entries: Entries, length: Vector) -> tuple[Flows, Vector]:
        rates = paid.in_unit(unit).rates(arithmetic)[states]
        return _gathering(live, entries, (states, states, rates * length), arithmetic)

    scaled = request
    if unit > 0 or (unit and request.atol):  # a small unit shrinks the default atol with it
        exponent = math.log2(request.atol or TRUNCATION) - unit
        scaled = replace(request, atol=max(2 ** min(exponent, 0), MAX_FLOOR))
    answer = run(engine, Question(live, build, most, grows=True, stop=stop), horizon, scaled)
    if unit:
        answer = answer.without_floor().times_unit(unit)
        if request.atol is not None:
            request.check(answer)
    return _spread(answer, live)


def accumulated_reward(
    engine: Engine, rewards: Rewards, horizon: Horizon, request: Request
) -> Answer:
    stop = rewards.stop(engine, request)

    def difference(each: Request) -> Answer:
        gained = _accumulated(engine, rewards.gains, stop, horizon, each)
        if not rewards.losses:
            return gained
        return gained.minus(_accumulated(engine, rewards.losses, stop, horizon, each))

    if not rewards.losses:
        return difference(request)
    rational = not engine.transitions.continuous and horizon <= _EXACT_STEPS
    return tightened(engine, difference, request, rational=rational)


def final_value(engine: Engine, values: Array, horizon: Horizon, request: Request) -> Answer:
    """The mean of some floats from 0 to 1 at the horizon, from each state."""
    everywhere = np.ones(engine.size, dtype=bool)

    def build(arithmetic: Arithmetic, entries: Entries, _: Vector) -> tuple[Flows, Vector]:
        return Flows(engine.size, *entries).by_row(), arithmetic.numbers(values)

    return run(engine, Question(everywhere, build), horizon, request)


def arrival_law(
    engine: Engine, start: Array, targets: Array, steps: int, request: Request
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

    answer = run(engine, Question(live, build, trace=True), steps, request)
    if not request.exact and _near_one(answer).any():
        sure = engine.structure.sure_within(targets, live, steps)
        if sure[start.astype(bool)].all():
            return answer.as_laws()
    return answer.as_chances()

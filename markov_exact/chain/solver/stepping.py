"""Takes a chain through a finite horizon, by the cheapest way that can be proven.

Each question is x ← M·x, taken so many times, where M may also add a constant from the outside. In
continuous time the chain is uniformised: it is given steps at one common rate Λ, of which some
stay put, and their number is Poisson.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq

from ...core.aliases import Array
from ...core.errors import AccuracyError, InputError, TooLargeError
from ...core.progress import showing
from ...linalg.matrix.costs import COSTS
from ...linalg.matrix.flows import Flows
from ...linalg.transient import powers, squaring
from ...numerics.answer import Answer
from ...numerics.fallback import BUDGET, Attempt, advising, require_work
from ...numerics.request import MAX_FLOOR, Request
from ...numerics.rounding import ROUNDING
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import to_floats
from ...numerics.vectors import Exact, Floats, Vector, Wide
from .arithmetic import NO_STOP, Arithmetic
from .engine import Engine, in_higher_precision

Horizon = int | Fraction
# Λ over the largest rate of leaving, which keeps each chance of staying clear of 0
_SPARE = 17 / 16
TRUNCATION = 1e-15  # the default atol
_CHEAP = 1e7  # operations, up to which the series is always taken to its fine tail
_LEAST_TAIL = 1e-290
# Any larger Λ will do. With this mean, no Poisson weight before the least tail underflows.
_LEAST_MEAN = 1e-10
_FINE_TAIL = 1e-220  # where it costs next to nothing, the truncation is made as small as underflow
_MOST_SQUARED = 6000  # states
Entries = tuple[Array, Array, Vector]


def _rounded(values: Array) -> Floats:
    return Floats.of(to_floats(values), values.astype(bool))


@dataclass(slots=True)
class Question:
    """``build`` takes one step's entries from the ``live`` states and its length; gives M and x."""

    live: Array
    build: Callable[[Arithmetic, Entries, Vector], tuple[Flows, Vector]]
    most: float = 1.0  # no answer exceeds this, which is within a few orders of 1
    grows: bool = False  # x grows in proportion to the steps
    trace: bool = False
    stop: Fraction = NO_STOP  # the odds or the rate at which everything is lost


class _Run:
    """One question over one horizon."""

    def __init__(
        self, engine: Engine, question: Question, horizon: Horizon, request: Request
    ) -> None:
        self._engine, self._question, self._horizon, self._request = (
            engine,
            question,
            horizon,
            request,
        )
        self._transitions = engine.transitions

    @cached_property
    def _moves(self) -> Array | slice:
        """The transitions from the live states. No others matter."""
        live = self._question.live
        return slice(None) if live.all() else np.flatnonzero(live[self._transitions.rows])

    @cached_property
    def _mean(self) -> float:
        """Λ times the horizon."""
        transitions = self._transitions
        moves = self._moves if len(transitions.rows[self._moves]) else slice(None)
        rows = transitions.rows[moves]
        fastest = float(np.bincount(rows, transitions.floats[moves], 1).max())
        horizon, stop = to_floats(objects([self._horizon, self._question.stop])).tolist()
        fastest += stop
        mean = _SPARE * fastest * horizon
        if not all(1e-250 < x < 1e250 for x in (fastest, horizon, mean)):  # no floats to trust
            outflow = Exact(transitions.exact[moves]).sums(rows, transitions.size).values
            top = outflow.max() + fmpq(*self._question.stop.as_integer_ratio())
            top *= fmpq(*self._horizon.as_integer_ratio())
            mean = _SPARE * float(to_floats(objects([top]))[0])
        if not mean < 1e250:
            raise TooLargeError("The time is too long for these rates. Use the stationary law.")
        return max(mean, _LEAST_MEAN)

    @property
    def _is_series(self) -> bool:
        return self._transitions.continuous and bool(self._horizon)

    def _count(self, tail: float) -> powers.Count:
        return powers.Poisson(self._mean, tail) if self._is_series else int(self._horizon)

    def _built(self, arithmetic: Arithmetic) -> tuple[Flows, Vector]:
        rows, cols = self._transitions.rows[self._moves], self._transitions.cols[self._moves]
        weights, stop = arithmetic.weights[self._moves], self._question.stop
        if not self._transitions.continuous:
            chances = weights / arithmetic.totals[rows]
            if stop:
                chances = chances / arithmetic.numbers(objects([1 + stop]))
            length = arithmetic.indicator(np.ones(1, bool))
            return self._question.build(arithmetic, (rows, cols, chances), length)
        length = arithmetic.numbers(objects([self._horizon / Fraction(self._mean)]))
        moving, states = weights * length, np.flatnonzero(self._question.live)
        leaving = moving.sums(rows, self._engine.size)[states]
        if stop:
            leaving = leaving + length * arithmetic.numbers(objects([stop]))
        if isinstance(leaving, Exact):
            staying: Vector = Exact(1 - leaving.values)
        else:  # the one subtraction, of at most 16/17
            staying = Floats(1 - leaving.values, 17 * (leaving.error + leaving.floor) + ROUNDING)
        entries = (
            np.append(rows, states),
            np.append(cols, states),
            arithmetic.joined([moving, staying]),
        )
        return self._question.build(arithmetic, entries, length)

    @cached_property
    def _exact(self) -> tuple[Flows, Exact]:
        return self._built(self._engine.exact_arithmetic(self._request))

    def _converted(self, convert: Callable[[Array], Any]) -> tuple[Flows, Any]:
        step, start = self._exact
        return replace(step, weights=convert(step.weights.values)), convert(start.values)

    @property
    def _one(self) -> Exact:
        one: Exact = self._engine.exact_arithmetic(self._request).indicator(np.ones(1, bool))
        return one

    def exactly(self) -> Answer:
        (step, start), count, trace = self._exact, int(self._horizon), self._question.trace
        if not trace and count * (len(step.rows) + 20) > (step.size + 1) ** 3 * count.bit_length():
            cost = COSTS.rational * step.size**3
            require_work(cost, "Taking so many exact steps", "Use exact=False.")
            found = squaring.square_up(step, start, self._one, count)
            return Answer(found.values, method="squaring")
        found = powers.step_vectors(step, start, self._one, count, trace)
        return Answer(found.values, method="steps")

    def _attempts(
        self, step: Flows, start: Floats | None, count: powers.Count
    ) -> Iterator[Attempt[Answer]]:
        """``step`` has the pattern of M, and with a ``start`` its floats too."""
        question, entries = self._question, len(step.rows)
        cost, room = powers.stepping_cost(step, count), 0.9 * self._request.rtol
        growth = question.most
        if isinstance(count, powers.Poisson) and question.grows:
            growth *= count.last / count.mean

        def in_floats(rounded_once: bool) -> Answer:
            own, x = self._converted(_rounded) if rounded_once or start is None else (step, start)
            return powers.step_floats(own, x, count, growth, question.trace).answer()

        def in_wide(way: Callable[..., Wide], *options: bool) -> Answer:
            one = Wide.of(np.ones(1, np.int64))
            return way(*self._converted(Wide.of), one, count, *options).answer()

        def in_long() -> Answer:
            return squaring.in_long_numbers(*self._exact, self._one, count, growth)

        if start is not None and powers.stepping_error(step, count) < room:
            yield Attempt("steps", cost, partial(in_floats, False), "in floats", Floats)
        elif powers.stepping_error(replace(step, weights=_rounded(np.zeros(0))), count) < room:
            cost += COSTS.exact_reading * entries / 3
            yield Attempt("steps", cost, partial(in_floats, True), "in floats", Floats)
        if not question.trace and step.size <= _MOST_SQUARED:
            cost = squaring.wide_cost(step, count)
            yield Attempt("squaring", cost, partial(in_wide, squaring.square_up), "in wide numbers")
            yield Attempt("squaring", squaring.long_cost(step, count), in_long, "in long numbers")
        if isinstance(count, int):
            cost = powers.most_steps(count) * (COSTS.wide_step[0] + COSTS.wide_step[1] * entries)
            run = partial(in_wide, powers.step_vectors, question.trace)
            yield Attempt("steps", cost + COSTS.exact_reading * entries, run, "in wide numbers")

    def _tail(self, step: Flows, finely: bool) -> float:
        """How much of the Poisson law to cut off."""
        most = self._question.most
        fine = max(_FINE_TAIL / max(most, 1), _LEAST_TAIL)
        costs = (
            cost(step, self._count(fine)) for cost in (powers.stepping_cost, squaring.wide_cost)
        )
        if finely or min(costs) <= _CHEAP:
            return fine
        return max(min((self._request.atol or 0) / 10 / most, 1e-3), _LEAST_TAIL)

    def in_floats(self, *, finely: bool = False) -> Answer:
        arithmetic = self._engine.float_arithmetic(self._request)
        try:
            step, start = self._built(arithmetic)
        except AccuracyError:  # rates or rewards beyond floats
            step, start = self._exact[0], None
        tail = self._tail(step, finely) if self._is_series else 0.0
        cut = 4 * tail * self._question.most
        attempts = sorted(self._attempts(step, start, self._count(tail)), key=lambda a: a.cost or 0)
        if not attempts or (attempts[0].cost or 0) > 2 * BUDGET:
            raise TooLargeError(
                f"This takes {powers.most_steps(self._count(tail)):.2g} steps on {step.size:,} "
                f"states, past what {2 * BUDGET:.0e} operations can prove. Use a shorter horizon "
                "or a larger rtol; or for the long run, stationary_distribution or long_run_reward."
            )
        return self._first_proven(attempts, cut)

    def _first_proven(self, attempts: list[Attempt[Answer]], cut: float) -> Answer:
        """``cut`` is what truncation adds to the floor. Underflow alone may be worth more work."""
        request = self._request

        def checked(attempt: Attempt[Answer]) -> Answer:
            found = attempt.run()
            floor = found.error_floor + cut * (1 + request.rtol)
            return request.check(Answer(found.values, found.error_bound, floor, attempt.method))

        remaining = (replace(attempt, run=partial(checked, attempt)) for attempt in attempts)
        with advising("Use a shorter horizon, or a larger rtol."):
            answer, won = request.budget.first_success(remaining)
        if answer.error_floor and not cut and won.variant is Floats:
            return in_higher_precision(answer, request.budget, remaining)
        return answer


def run(engine: Engine, question: Question, horizon: Horizon, request: Request) -> Answer:
    if request.exact and engine.transitions.continuous:
        raise InputError(
            "In continuous time the answer holds exponentials of the rates, which are no "
            "rationals. Leave out exact=True: the floats have a proven bound."
        )
    started = _Run(engine, question, horizon, replace(request, atol=request.atol or TRUNCATION))
    with showing(request.progress), np.errstate(all="ignore"):
        if request.exact:
            return started.exactly()
        answer = started.in_floats()
        if request.atol is None and answer.error_floor > MAX_FLOOR and answer.is_unresolved:
            with suppress(AccuracyError, TooLargeError):
                answer = started.in_floats(finely=True)
        return answer

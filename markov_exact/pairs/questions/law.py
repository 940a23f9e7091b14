"""The law of a meeting time: what it answers, and how its quantiles are found."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, Generic, cast

import numpy as np

from ...chain.questions import finite_time, hitting
from ...chain.solver.engine import Engine
from ...core.aliases import Label, Number, Summary
from ...core.errors import AccuracyError, InputError, brief, notice
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.scalars.float_range import least_float
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import read_number
from ...results.curve import Curve
from ...results.saved import Unsaveable
from ...results.values import BoundedFloat, present

_RESOLVED = 100  # a quantile's share is resolved to this part of its distance from 0 or 1
_TIE = 1e-12
_FINEST_TIME = 4 * float(np.finfo(float).eps)  # the least relative tolerance of Brent's method
_MOST_TRIALS = 3000  # halving the whole range of floats takes fewer
Pair = tuple[Label, Label]


def already_met(time: Fraction) -> InputError:
    return InputError(
        f"The walkers are sure to have met before time {time}, so there is no hazard. Ask for an "
        "earlier time."
    )


class MeetingLaw(Unsaveable, Generic[Summary]):
    """The law of a meeting time τ, which `meeting_distribution` returns.

    >>> import markov_exact as mx
    >>> law = mx.meeting_distribution(mx.families.cycle(5), 0, 2, exact=True)
    >>> law.mean, law.variance, law.survival(2), law.hazard(2), law.quantile("1/2")
    (25/2, 475/4, 23/25, 2/25, 9)
    """

    # In this class τ is `certain`: 0, 1 or ∞. Subclasses compute the other laws.
    _instead = (
        "A law computes each value when it is asked for. Save those: its mean, its variance, or "
        "law.survival(times). Or save the model, and make the law again."
    )

    def __init__(
        self, pair: Pair, exact: bool, atol: float, continuous: bool, certain: float = 0.0
    ) -> None:
        self.pair, self.exact, self.continuous = pair, exact, continuous
        self.atol = 0.0 if exact else atol
        self._certain = certain

    def _number(self, value: float) -> Number:
        if self.exact:
            return present(value if math.isinf(value) else int(value))
        return BoundedFloat(value)

    @property
    def mean(self) -> Summary:
        """E[τ]. A float has its ``error_bound``."""
        return cast("Summary", self._number(self._certain))

    @property
    def variance(self) -> Summary:
        """Var τ. A float has its ``error_bound`` and ``error_floor``."""
        return cast("Summary", self._number(self._certain if math.isinf(self._certain) else 0))

    def _survival(self, time: Fraction, atol: float) -> Number:
        return self._number(float(self._certain > time))

    def _hazard(self, time: Fraction) -> Number:
        if time > self._certain or (self.continuous and not self._certain):
            raise already_met(time)
        return self._number(float(time == self._certain))

    def _stuck(self, time: Fraction) -> Number:
        """At most P(τ = ∞), which it approaches as time goes on."""
        return self._number(float(math.isinf(self._certain)))

    def _first_horizon(self, depth: float) -> Fraction:
        """A little before the time at which the survival has fallen by e^depth."""
        return Fraction(1)

    @property
    def _growth(self) -> Fraction:
        """Of the horizon, while a quantile is sought. It is slow, as the furthest time costs."""
        return Fraction(9, 8)

    def _read_time(self, value: Any) -> Fraction:
        time = None if isinstance(value, bool | np.bool_) else read_number(value)
        if (
            not isinstance(time, Fraction)
            or time < 0
            or not (self.continuous or time.denominator == 1)
        ):
            if self.continuous:
                raise InputError(
                    f"The time is {brief(value)}. Give one that is finite and not negative."
                )
            raise InputError(f"steps is {brief(value)}. Give a whole number of at least 0.")
        return time

    def _at(self, quantity: str, given: Any, value_at: Callable[[Fraction], Number]) -> Number:
        if isinstance(given, np.ndarray) and not given.ndim:
            given = given.item()
        if isinstance(given, str) or not isinstance(given, Iterable):
            return value_at(self._read_time(given))
        labels = list(given.tolist() if hasattr(given, "tolist") else given)
        times = list(map(self._read_time, labels))
        found = {time: value_at(time) for time in sorted(set(times), reverse=True)}  # one pass
        values = [found[time] for time in times]
        accuracy: dict[str, Any] = {
            name: max((getattr(value, name, 0.0) for value in values), default=0.0)
            for name in ("error_bound", "error_floor")
        }
        array = objects(values) if self.exact else np.array(values, dtype=float)
        return Curve.of(quantity, labels, array, method="steps", **accuracy)

    def survival(self, steps: Any) -> Number:
        """P(τ > t), for one time or an array of them. A float is within ``atol``."""
        return self._at("survival", steps, lambda time: self._survival(time, self.atol))

    def hazard(self, times: Any) -> Number:
        """The rate of meeting at t, given none before; in discrete time, P(τ = t | τ ≥ t).

        It takes one time or an array of them. Where an epoch begins, it is that epoch's.
        """
        return self._at("hazard", times, self._hazard)

    def quantile(self, share: Any) -> Any:
        """The least t with P(τ ≤ t) ≥ ``share``; in floats, for a share within ``atol`` of it.

        It is ∞ if the walkers meet with less than that chance. A share that is about as close to 0
        or 1 as ``atol`` is found more closely, or else gets a notice.
        """
        wanted = read_number(share)
        if not isinstance(wanted, Fraction) or not 0 <= wanted < 1:
            raise InputError(
                f"The share is {brief(share)}. Give a number from 0 to below 1, such as 0.99."
            )
        if not wanted:
            return 0
        closer = float(min(wanted, 1 - wanted)) / _RESOLVED
        if closer < self.atol:
            try:
                return self._search(1 - wanted, closer)
            except AccuracyError:
                notice(
                    f"The share {brief(share)} is too close to 0 or 1 for floats, so this is the "
                    f"quantile of some share within atol={self.atol:g} of it. Use exact=True."
                )
        return self._search(1 - wanted, self.atol)

    def _excess(self, time: Fraction, left: Fraction, atol: float) -> Number:
        """Of the survival over ``left``. An exact tie has none, however a float was rounded."""
        chance = self._survival(time, atol)
        if self.exact:
            return chance - left
        return chance - min(chance.error_floor + chance.error_bound * chance, _TIE) - left

    def _reached(self, time: Fraction, left: Fraction, atol: float) -> bool:
        return bool(self._excess(time, left, atol) <= 0)

    def _later(self, time: Fraction) -> Fraction:
        return (
            Fraction(float(time * self._growth))
            if self.continuous
            else Fraction(time * self._growth // 1 + 1)
        )

    def _out_of_reach(self, time: Fraction, left: Fraction, atol: float) -> bool:
        """Whether P(τ > t) never falls to ``left``, or not by more than ``atol``."""
        stuck = self._stuck(time)
        return bool(stuck and (stuck > left or self._survival(time, atol) - stuck <= atol / 2))

    def _search(self, left: Fraction, atol: float) -> float:
        """The least t with P(τ > t) ≤ ``left``. It is the furthest time that costs."""
        depth = max(-math.log(max(float(left), atol, 1e-300)), 0.5)
        least, most = Fraction(0), self._first_horizon(depth)
        while not self._reached(most, left, atol):
            if self._out_of_reach(most, left, atol):
                return math.inf
            least, most = most, self._later(most)
        if not least and self._reached(least, left, atol):
            return 0
        if self.continuous:
            return self._crossing(float(least), float(most), left, atol)
        while most - least > 1:
            middle = Fraction((least + most) // 2)
            least, most = (least, middle) if self._reached(middle, left, atol) else (middle, most)
        return int(most)

    def _crossing(self, least: float, most: float, left: Fraction, atol: float) -> float:
        """In continuous time: where the survival falls to ``left``, between those times."""
        from scipy.optimize import brentq

        @cache
        def excess(time: float) -> float:
            return float(self._excess(Fraction(time), left, atol))

        def depth(time: float) -> float:
            """In logarithms, where most laws are nearly straight."""
            share = excess(time) / max(float(left), least_float())
            return math.log1p(min(max(share, _FINEST_TIME - 1), 1 / _FINEST_TIME))

        time = brentq(
            depth, least, most, xtol=least_float(), rtol=_FINEST_TIME, maxiter=_MOST_TRIALS
        )
        if abs(miss := excess(time)) > max(atol, _TIE):
            notice(
                f"Near time {time:g} the law changes too fast for floats, so the share by then "
                f"is off by {abs(miss):.1e}."
            )
        return float(time)

    def _chance_of_meeting(self) -> float:
        """Roughly, and from below."""
        time = self._first_horizon(1)
        while self.mean == math.inf:
            survival = float(self._survival(time, self.atol))
            if survival - float(self._stuck(time)) <= (1 - survival) / _RESOLVED:
                return 1 - survival
            time = self._later(time)
        return 1.0

    def __repr__(self) -> str:
        accuracy = "exact" if self.exact else f"atol={self.atol:g}"
        return f"<law of the meeting time from {brief(self.pair)}: {accuracy}>"


class ExactLaw(MeetingLaw):
    """From one state of a chain, whose last state is the meeting."""

    def __init__(self, pair: Pair, engine: Engine, state: int) -> None:
        super().__init__(pair, True, 0.0, engine.transitions.continuous)
        self._engine, self._state = engine, state
        self._met = np.arange(engine.size) == engine.size - 1

    def _own(self, question: Callable[..., Answer], *arguments: Any) -> Any:
        """In FLINT's numbers, whose arithmetic is far faster than SymPy's."""
        return question(self._engine, self._met, *arguments, Request(exact=True)).values[
            self._state
        ]

    @cached_property
    def mean(self) -> Number:
        return present(self._own(hitting.moments, 1))

    @cached_property
    def variance(self) -> Number:
        if (mean := self._own(hitting.moments, 1)) == math.inf:
            return present(mean)
        return present(self._own(hitting.moments, 2) - mean * mean)

    def _unmet(self, time: Fraction) -> Any:
        horizon = time if self.continuous else int(time)
        return 1 - self._own(finite_time.arrival, np.zeros_like(self._met), horizon)

    def _survival(self, time: Fraction, atol: float) -> Number:
        return present(self._unmet(time))

    def quantile(self, share: Any) -> Any:
        if self._engine.transitions.field is not None:
            raise InputError(
                "A quantile needs numbers, and the model has symbols. Substitute some."
            )
        return super().quantile(share)

    def _hazard(self, time: Fraction) -> Number:
        now = self._unmet(time)
        if not (before := self._unmet(time - 1) if time else 1):
            raise already_met(time)
        return present(1 - now / before)

    @cached_property
    def _never(self) -> Number:
        return present(1 - self._own(hitting.probabilities, np.zeros_like(self._met)))

    def _stuck(self, time: Fraction) -> Number:
        return self._never

    def _out_of_reach(self, time: Fraction, left: Fraction, atol: float) -> bool:
        """If the survival ever equals its limit, it does so within one step for each state."""
        return bool(self._never > left or (self._never == left and time > self._engine.size))

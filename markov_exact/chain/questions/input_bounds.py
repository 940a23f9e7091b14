"""Adds to an answer's bounds what it inherits from a start or a reward that was a float result.

An answer is linear in either, with no negative coefficient. So a relative error carries over as it
is, and a floor times the answer for a start or a reward of all ones.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import notice
from ...inputs.values import InputBounds, bounds_of
from ...numerics.answer import Answer
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import to_floats

AT_A_TIME, STATIONARY = "probability at a time", "stationary probability"
_READING = gamma(4)  # a float is read as what it may have been typed as


def _widened(answer: Answer, bound: float, floor: float) -> Answer:
    """If the input is within ``bound`` and causes ``floor``."""
    if answer.exact:
        notice(
            "A float result was read as exact numbers. For its true values, find it exactly too."
        )
        return answer
    bound = compound(answer.error_bound, compound(bound, _READING))
    floor = (
        (answer.error_floor + floor) * (1 + 2 * bound) * (1 + _READING) if bound < 1 else math.inf
    )
    return Answer(answer.values, bound, floor, answer.method, answer.differences)


def _most(of_ones: Answer, answer: Answer) -> float:
    """The largest value for all ones, wherever the answer is finite."""
    largest = float(of_ones.values.max(where=np.isfinite(answer.values), initial=0))
    return (largest + of_ones.error_floor) / (1 - of_ones.error_bound)


def _of_the_sum(inherited: InputBounds) -> float:
    """A start is divided by its sum, which has the errors of all its entries."""
    return compound(inherited.bound, inherited.bound, inherited.total)


def from_start(answer: Answer, start: Any, law: Array) -> tuple[Answer, float | None]:
    """For chances that sum to at most 1. Also gives a bound on the sum of what the floor allows."""
    if (inherited := bounds_of(start, len(law))) is None:
        return answer, None
    bound, own = _of_the_sum(inherited), len(answer.values) * answer.error_floor
    if getattr(start, "quantity", None) in (AT_A_TIME, STATIONARY) and not answer.exact:
        # Its true sum is 1. Without the division, errors only add up over many such calls.
        bound = compound(inherited.bound, _READING)
        if inherited.total or answer.values.max() < 1 or np.count_nonzero(answer.values) > 1:
            answer = answer.with_values(answer.values * math.fsum(to_floats(law))).as_chances()
    found = _widened(answer, bound, inherited.total)
    return found, (own + inherited.total) * (1 + 3 * found.error_bound)


def of_visits(answer: Answer, start: Any, from_everywhere: Callable[[], Answer]) -> Answer:
    """``from_everywhere`` gives the visits from a uniform start."""
    if (inherited := bounds_of(start, size := len(answer.values))) is None:
        return answer
    floor = 0.0
    if inherited.floor and not answer.exact:
        floor = inherited.floor * size * _most(from_everywhere(), answer)
    return _widened(answer, _of_the_sum(inherited), floor)


def from_reward(
    answer: Answer,
    inherited: InputBounds | None,
    of_ones: Callable[[], Answer] | Fraction | int,
    order: int = 1,
) -> Answer:
    """``of_ones`` gives the answer for a reward of 1, or is a bound on it."""
    if inherited is None:
        return answer
    floor = 0.0
    if inherited.floor and not answer.exact:
        most = _most(of_ones(), answer) if callable(of_ones) else to_floats(objects([of_ones]))[0]
        floor = inherited.floor * float(most) ** (1 / order)
    if floor and order > 1:
        # By Minkowski's inequality. The reward's size is at most the floor over the bound, if it
        # has both signs; otherwise the answer tells it.
        size = _most(answer.with_values(np.abs(answer.values)), answer) ** (1 / order)
        if answer.differences is not None and inherited.bound:
            size = max(size, floor / inherited.bound)
        with np.errstate(over="ignore"):
            floor *= order * float(np.float64(size + floor) ** (order - 1))
    return _widened(answer, compound(*[inherited.bound] * order), floor * (1 + 2.0**-20))

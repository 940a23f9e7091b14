"""Pairwise rules: what the two ends of a drawn edge do with their values.

A step draws an edge, and a fair coin says which end is the first. A rule works on *codes*, whole
numbers from 0 that stand for the values, and on whole arrays of them.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief


@dataclass(frozen=True)
class Outcomes:
    """The changes of some pairs, the coin included. Each has ``weights`` out of ``unit``."""

    pair: Array  # the position of the pair that changes
    first: Array
    second: Array
    weights: Array | int
    unit: int


class Rule:
    """For one profile, whose codes are ``start``."""

    start: list[int]
    values: Sequence[Hashable]  # by code. A user's rule may add to them as it is asked
    most_values: int
    is_random: bool

    @property
    def changes_equals(self) -> bool:
        """Whether two equal values may ever change."""
        raise NotImplementedError

    def outcomes(self, first: Array, second: Array) -> Outcomes:
        raise NotImplementedError

    def apply(self, before: Array, uniform: Array | None, after: Array) -> None:
        """One step on two rows of codes. If it is random, each column has a uniform number."""
        raise NotImplementedError


Step = Callable[[Array, Array, Array], None]  # writes what two rows become into a third array


def _unit(first: Array, second: Array, after: Array) -> None:
    flow = first - second
    np.sign(flow, flow)
    np.subtract(first, flow, after[0])
    np.add(second, flow, after[1])


def _average(first: Array, second: Array, after: Array) -> None:
    gap = first - second
    flow = np.sign(gap) * (abs(gap) - abs(gap) // 2)  # the lower takes the ceiling
    np.subtract(first, flow, after[0])
    np.add(second, flow, after[1])


def _voter(first: Array, second: Array, after: Array) -> None:
    after[:] = first


def _rumour(first: Array, second: Array, after: Array) -> None:
    after[:] = np.maximum(first, second)


class Formula(Rule):
    """A named rule that is arithmetic on the codes, so that there may be millions of them.

    It can change the counts just while two codes differ by more than ``spread``.
    """

    def __init__(self, step: Step, spread: int, start: list[int], values: Sequence[Any]) -> None:
        self._step, self.spread, self.start, self.values = step, spread, start, values
        self.most_values, self.is_random = max(start) + 1, step is _voter

    @staticmethod
    def averaging(name: str, profile: list[int]) -> "Formula":
        lowest = min(profile)
        codes = [value - lowest for value in profile]
        step = _unit if name == "unit" else _average
        return Formula(step, 1, codes, range(lowest, max(profile) + 1))

    @staticmethod
    def copying(name: str, profile: list[Any]) -> "Formula":
        values = list(dict.fromkeys(profile))
        if name == "rumour":
            values = _in_order(values)
        codes = {value: code for code, value in enumerate(values)}
        step = _voter if name == "voter" else _rumour
        return Formula(step, 0, [codes[value] for value in profile], values)

    @property
    def least_states(self) -> int:
        """The largest value must fall to the mean or so, and the unit rule passes each level."""
        return (
            max(self.start) - sum(self.start) // len(self.start) - 1 if self._step is _unit else 0
        )

    @property
    def changes_equals(self) -> bool:
        return False

    def outcomes(self, first: Array, second: Array) -> Outcomes:
        pairs, after = np.arange(len(first)), np.empty((2, len(first)), first.dtype)
        self._step(first, second, after)
        if not self.is_random:
            return Outcomes(pairs, after[0], after[1], 1, 1)
        turned = np.empty_like(after)
        self._step(second, first, turned)
        both = np.hstack([after, turned[::-1]])
        return Outcomes(np.tile(pairs, 2), both[0], both[1], 1, 2)

    def apply(self, before: Array, uniform: Array | None, after: Array) -> None:
        if uniform is not None:  # both end with one value, so the ends need not be turned back
            before = np.where(uniform < 0.5, before, before[::-1])
        self._step(before[0], before[1], after)


def _in_order(values: Iterable[Any]) -> list[Any]:
    try:
        ordered = sorted(values)
        if all(a < b for a, b in pairwise(ordered)):
            return ordered
    except TypeError:
        pass
    raise InputError(
        f"The rumour rule takes the larger value, and {brief(values)} have no order. Use numbers."
    )

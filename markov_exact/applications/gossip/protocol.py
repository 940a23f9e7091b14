"""A protocol: a rule, the profile that it starts from, and when it stops."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ...core.aliases import Array
from ...core.choices import RULES, RuleName
from ...core.errors import InputError, brief, check_choice
from ...core.labels import Labels
from .profiles import any_value, read_profile, whole_value
from .rule_table import Table, UserRule
from .rules import Formula, Rule

AnyRule: TypeAlias = RuleName | UserRule
Until: TypeAlias = Callable[[Counter[Any]], object]
Counts: TypeAlias = tuple[tuple[int, int], ...]  # each code that is present, with its count

# Bénézit, Thiran and Vetterli's interval consensus. 0 and 3 are strong opinions, and 1 and 2 weak.
_INTERVALS = {(0, 3): (2, 1), (0, 2): (1, 0), (1, 3): (3, 2)}
_MAJORITY = _INTERVALS | {(b, a): (d, c) for (a, b), (c, d) in _INTERVALS.items()}
_TABLES = {"majority": (4, _MAJORITY), "tokens": (2, {(1, 1): (0, 1)})}  # other pairs swap


def _value_below(count: int, name: str, value: Any, place: Any) -> int:
    if any_value(value, place) not in range(count):
        raise InputError(
            f"The profile has {brief(value)} at {brief(place)}. The {name} rule takes the values "
            f"{', '.join(map(str, range(count)))}: {RULES[name]}."
        )
    return int(value)


def _read_rule(rule: Any, profile: Any, labels: Labels) -> Rule:
    if isinstance(rule, Mapping) or callable(rule):
        return Table(rule, read_profile(profile, labels, any_value))
    if not isinstance(rule, str):
        raise InputError(
            f"rule is {brief(rule)}. Give a function or a dict from (a, b) to the new pair, or one "
            f"of: {', '.join(RULES)}."
        )
    check_choice("rule", rule, RULES)
    if rule in _TABLES:
        count, changes = _TABLES[rule]
        swaps = {(a, b): (b, a) for a, b in product(range(count), repeat=2)}
        values = read_profile(profile, labels, partial(_value_below, count, rule))
        return Table(swaps | changes, values)
    if rule in ("unit", "average"):
        return Formula.averaging(rule, read_profile(profile, labels, whole_value))
    return Formula.copying(rule, read_profile(profile, labels, any_value))


class Protocol:
    """By default it stops once no two values that are present can change the counts."""

    def __init__(self, rule: AnyRule, until: Until | None, profile: Any, labels: Labels) -> None:
        if until is not None and not callable(until):
            raise InputError(
                f"until is {brief(until)}. Give a function of the counts of the values, such as "
                "lambda counts: counts[3] == 0."
            )
        self.rule, self._until = _read_rule(rule, profile, labels), until
        self._verdicts: dict[Counts, bool] = {}

    @property
    def spread(self) -> int | None:
        """It stops just when no two codes differ by more than this; None if that is not so."""
        return self.rule.spread if isinstance(self.rule, Formula) and self._until is None else None

    @property
    def start_counts(self) -> Counts:
        return tuple(sorted(Counter(self.rule.start).items()))

    def named(self, counts: Counts) -> tuple[tuple[Hashable, int], ...]:
        """With values for the codes, and in the values' order if they have one."""
        pairs: list[Any] = [(self.rule.values[code], count) for code, count in counts]
        try:
            return tuple(sorted(pairs))
        except TypeError:
            return tuple(pairs)

    def _ask(self, until: Until, counts: Counter[Any]) -> bool:
        shown = brief(dict(counts))
        try:
            answer = until(counts)
        except Exception as error:
            raise InputError(
                f"until failed on the counts {shown}, with {brief(error)}. It takes a Counter of "
                "the values, and returns True to stop."
            ) from error
        if not isinstance(answer, int | np.integer | np.bool_):
            raise InputError(f"For the counts {shown}, until gives {brief(answer)}. Return a bool.")
        return bool(answer)

    def _decide(self, counts: Counts) -> bool:
        rule = self.rule
        if self._until is not None:
            return self._ask(self._until, Counter(dict(self.named(counts))))
        if isinstance(rule, Formula):
            return counts[-1][0] - counts[0][0] <= rule.spread
        assert isinstance(rule, Table)
        pairs = ((a, b) for a, count in counts for b, _ in counts if a != b or count > 1)
        return not any(rule.changes_counts(a, b) for a, b in pairs)

    def stops_at(self, counts: Counts) -> bool:
        if counts not in self._verdicts:
            self._verdicts[counts] = self._decide(counts)
        return self._verdicts[counts]

    def stops(self, codes: Array, tallies: Array) -> Array:
        """Marks the rows at which it stops. Each column counts one of the rising ``codes``."""
        if self._until is None:  # only whether a value is there, and there twice, can matter
            tallies = np.minimum(tallies, 2).astype(np.int8)
        kinds, places = distinct_counts(codes, tallies)
        return np.array([self.stops_at(counts) for counts in kinds], dtype=bool)[places]


def distinct_counts(codes: Array, tallies: Array) -> tuple[list[Counts], Array]:
    """The different rows of ``tallies``, and the place of each row among them."""
    rows = np.ascontiguousarray(tallies).view(f"V{tallies.itemsize * len(codes)}").ravel()
    _, firsts, places = np.unique(rows, return_index=True, return_inverse=True)
    names = codes.tolist()
    found = [
        tuple((code, count) for code, count in zip(names, row, strict=True) if count)
        for row in tallies[firsts].tolist()
    ]
    return found, places

"""A rule that is a function or a table of values. It is asked only about pairs that occur."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, TooLargeError, brief
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import read_number
from .profiles import is_value, plain_value
from .rules import Outcomes, Rule

UserRule: TypeAlias = Callable[[Any, Any], Any] | Mapping[Any, Any]
Law: TypeAlias = dict[tuple[int, int], Fraction]
MAX_GIVEN_VALUES, MAX_NEW_VALUES = 5000, 1000
_LONGEST_VALUE = 2000  # characters
_ROUNDING = Fraction(1, 10**12)  # chances that miss 1 by less were meant to total 1
_FORM = "Return the two new values, {(new, new): chance}, or None for no change."
_ENDLESS = "If it makes values without end, bound them, as with min(a + b, 10)."


def _with_more(array: Array, used: int, more: list[Any]) -> Array:
    """The first entries of the array and then some more, with room to spare."""
    if used + len(more) > len(array):
        array = np.resize(array, 2 * (used + len(more)))
    array[used : used + len(more)] = more
    return array


def _is_pair(found: Any) -> bool:
    return isinstance(found, tuple | list) and len(found) == 2 and all(map(is_value, found))


def _is_too_long(value: Any) -> bool:
    try:
        return len(repr(value)) > _LONGEST_VALUE
    except (ValueError, RecursionError):
        return True


class Table(Rule):
    """Each pair of codes that was asked about has an *entry*: a run of outcomes."""

    def __init__(self, rule: UserRule, profile: list[Hashable]) -> None:
        if isinstance(rule, Mapping):
            for key in rule:
                if not _is_pair(key):
                    raise InputError(f"The rule has the key {brief(key)}. Its keys are (a, b).")
        self._rule = rule
        self.values: list[Hashable] = list(dict.fromkeys(profile))
        if len(self.values) > MAX_GIVEN_VALUES:
            raise TooLargeError(
                f"The profile has {len(self.values):,} different values, and a rule of your own "
                f"takes {MAX_GIVEN_VALUES:,}. Merge values that the rule treats alike."
            )
        self._codes = {value: code for code, value in enumerate(self.values)}
        self.start = [self._codes[value] for value in profile]
        self.most_values, self.is_random = len(self.values) + MAX_NEW_VALUES, True
        self._laws: dict[tuple[int, int], Law] = {}
        self._chances: dict[Fraction, int] = {}
        self._entries = np.zeros((0, 0), dtype=np.int32)  # by pair of codes; 0 until it is asked
        self._entry_count, self._outcome_count = 1, 0
        self._starts = np.zeros(2, dtype=np.intp)  # by entry
        # By outcome: the new codes, the place of its chance, and its entry plus the chances so far.
        self._first, self._second, self._chance = (np.zeros(0, dtype=np.intp) for _ in range(3))
        self._reach = np.zeros(0)

    @property
    def changes_equals(self) -> bool:
        return True

    def _code(self, value: Hashable) -> int:
        if value not in self._codes:
            if len(self.values) == self.most_values:
                raise TooLargeError(
                    f"The rule has made {MAX_NEW_VALUES:,} new values, which is the limit. The "
                    f"next is {brief(value)}. {_ENDLESS}"
                )
            if _is_too_long(value):
                raise TooLargeError(
                    f"The rule has made a value of over {_LONGEST_VALUE:,} characters. {_ENDLESS}"
                )
            self._codes[value] = len(self.values)
            self.values.append(plain_value(value))
        return self._codes[value]

    def _ask(self, pair: tuple[Hashable, Hashable]) -> Any:
        if isinstance(self._rule, Mapping):
            return self._rule.get(pair)
        try:
            return self._rule(*pair)
        except Exception as error:
            raise InputError(
                f"The rule failed on {brief(pair)}, with {brief(error)}. It takes two values. "
                + _FORM
            ) from error

    def _read(self, first: int, second: int) -> Law:
        pair = self.values[first], self.values[second]
        answer, law = self._ask(pair), defaultdict[tuple[int, int], Fraction](Fraction)
        gives = f"For {brief(pair)}, the rule gives {brief(answer)}"
        outcomes = answer.items() if isinstance(answer, Mapping) else [(answer, 1)]
        for after, given in outcomes:
            if after is not None and not _is_pair(after):
                raise InputError(f"{gives}. {_FORM} Values are numbers, texts or tuples.")
            if not isinstance(chance := read_number(given), Fraction) or chance < 0:
                raise InputError(f"{gives}. A chance is a number from 0 to 1.")
            if chance:
                a, b = after or pair
                law[self._code(a), self._code(b)] += chance
        if (total := sum(law.values())) > 1 + _ROUNDING:
            raise InputError(f"{gives}, whose chances total {float(total):g}. Scale them to 1.")
        if total > 1 - _ROUNDING:
            return {after: chance / total for after, chance in law.items()}
        law[first, second] += 1 - total
        return law

    def law(self, first: int, second: int) -> Law:
        """What the ordered pair becomes. The rule is asked once."""
        if (first, second) not in self._laws:
            self._laws[first, second] = self._read(first, second)
        return self._laws[first, second]

    def changes_counts(self, first: int, second: int) -> bool:
        """Whether the ordered pair may do more than stay or swap."""
        return any(sorted(after) != sorted((first, second)) for after in self.law(first, second))

    def _enter(self, first: int, second: int) -> None:
        law = defaultdict[tuple[int, int], Fraction](Fraction)
        for after, chance in self.law(first, second).items():
            law[after] += chance / 2
        for after, chance in self.law(second, first).items():
            law[after[::-1]] += chance / 2
        law[first, second] = law.pop((first, second), Fraction(0))  # the last, and always there
        entry, used = self._entry_count, self._outcome_count
        places = [self._chances.setdefault(chance, len(self._chances)) for chance in law.values()]
        reach = np.minimum(np.cumsum([float(chance) for chance in law.values()]), 1)
        self._first = _with_more(self._first, used, [a for a, _ in law])
        self._second = _with_more(self._second, used, [b for _, b in law])
        self._chance = _with_more(self._chance, used, places)
        self._reach = _with_more(self._reach, used, [*(entry + reach[:-1]), entry + 1])
        self._starts = _with_more(self._starts, entry + 1, [used + len(law)])
        self._entries[first, second] = entry
        self._entry_count, self._outcome_count = entry + 1, used + len(law)

    def _look_up(self, first: Array, second: Array) -> Array:
        if (size := len(self._entries)) < len(self.values):
            self._entries = np.pad(
                self._entries, (0, min(2 * len(self.values), self.most_values) - size)
            )
        entries = self._entries[first, second]
        if not entries.all():
            new = entries == 0
            for pair in sorted({*zip(first[new].tolist(), second[new].tolist(), strict=True)}):
                self._enter(*pair)
            entries = self._entries[first, second]
        return np.asarray(entries)

    def outcomes(self, first: Array, second: Array) -> Outcomes:
        entries = self._look_up(first, second)
        starts = self._starts[entries]
        counts = self._starts[entries + 1] - starts - 1
        pairs = np.repeat(np.arange(len(entries)), counts)
        places = np.arange(len(pairs)) + (starts - np.cumsum(counts) + counts)[pairs]
        unit = math.lcm(*(chance.denominator for chance in self._chances))
        whole = objects(int(chance * unit) for chance in self._chances)
        weights = (whole.astype(np.int64) if unit < 2**53 else whole)[self._chance[places]]
        return Outcomes(pairs, self._first[places], self._second[places], weights, unit)

    def apply(self, before: Array, uniform: Array | None, after: Array) -> None:
        entries = self._look_up(before[0], before[1])
        places = self._reach[: self._outcome_count].searchsorted(entries + uniform, side="right")
        places = np.minimum(places, self._starts[entries + 1] - 1)  # the sum may round up
        after[0], after[1] = self._first[places], self._second[places]

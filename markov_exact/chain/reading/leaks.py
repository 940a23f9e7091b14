"""`leak=`: what each row of a matrix lacks goes to one new state, which absorbs."""

import math
from collections import Counter
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from operator import eq
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...inputs.matrices import Cells, Entries
from ...numerics.scalars.rationals import TYPED_DIGITS, objects, typed
from ...numerics.scalars.reading import (
    ROUNDING_SIZE,
    Numbers,
    distinct_fractions,
    may_be_rounded,
    read_number,
    to_floats,
)

_LARGEST_SUM = 2**63
_EXACT_POWER = 22  # the highest power of ten that is a float
_LONGEST_DENOMINATOR = 128  # bits, up to which one denominator for all entries pays


def _over_one_denominator(exact: list[Any]) -> tuple[Array, int]:
    """The values times a denominator that makes most of them whole, since those add fastest."""
    denominator = 1
    if not all(isinstance(value, Fraction) for value in exact):
        return objects(exact), denominator
    for bottom, _ in Counter(value.denominator for value in exact).most_common():
        if (longer := math.lcm(denominator, bottom)).bit_length() <= _LONGEST_DENOMINATOR:
            denominator = longer

    def scaled(value: Fraction) -> int | Fraction:
        factor, rest = divmod(denominator, value.denominator)
        return value * denominator if rest else value.numerator * factor

    return objects(map(scaled, exact)), denominator


def _lacks(entries: Entries, exact: Array, places: Array, whole: int) -> tuple[Array, Array]:
    """The distinct amounts by which rows fall short of ``whole``, exactly; and each row's."""
    numerators, denominator = _over_one_denominator(exact.tolist())
    short = np.full(len(entries.labels.items), whole * denominator, dtype=object)
    sizes = [abs(x) if type(x) is int else math.inf for x in (denominator, *numerators.tolist())]
    if max(sizes) < _LARGEST_SUM // (len(places) + 1):
        numerators, short = numerators.astype(np.int64), short.astype(np.int64)
        np.subtract.at(short, entries.rows, numerators[places])
        distinct, of_row = np.unique(short, return_inverse=True)
        return objects(Fraction(lack, denominator) for lack in distinct.tolist()), of_row
    np.subtract.at(short, entries.rows, numerators[places])
    numbers = dict.fromkeys(short.tolist(), 0)
    numbers.update(zip(numbers, range(len(numbers)), strict=True))
    lacks = objects(read_number(lack) / denominator for lack in numbers)
    return lacks, np.fromiter(map(numbers.__getitem__, short.tolist()), np.intp, len(short))


def _decimal_lacks(entries: Entries, whole: int) -> Array | None:
    """Each row's lack as a float that says it exactly, if all are short decimals."""
    given, size = entries.values.given, len(entries.labels.items)
    if given.dtype == object or given.dtype.kind == "S":
        return None
    largest = max(np.bincount(entries.rows, np.abs(given), size).max(initial=0), whole) + whole
    if not 0 < largest < 10 ** (TYPED_DIGITS - 1):
        return None
    scale = 10.0 ** min(TYPED_DIGITS - 1 - math.floor(math.log10(largest)), _EXACT_POWER)
    if ((digits := np.rint(given * scale)) / scale != given).any():
        return None
    return np.asarray((whole * scale - np.bincount(entries.rows, digits, size)) / scale)


def _leaking(cells: Cells, entries: Entries, positive: Array, lacks: Array) -> Array:
    """The rows that lack more than rounding can explain."""
    values = entries.values
    positive[entries.rowless] = False
    with np.errstate(all="ignore"):
        sizes = np.bincount(entries.rows, np.abs(values.floats), len(lacks))
        slight = positive & (lacks <= ROUNDING_SIZE * values.epsilon * sizes)
    return np.flatnonzero(positive & ~_has_floats(cells, slight))


def _with_lacks(cells: Cells, entries: Entries, whole: int) -> tuple[Array, Array, Array]:
    """The leaking rows; all exact values, with their lacks last; and those lacks as floats."""
    given = entries.values.given
    if (floats := _decimal_lacks(entries, whole)) is not None:
        leaking = _leaking(cells, entries, floats > 0, floats)
        return leaking, np.append(given, floats[leaking].astype(given.dtype)), floats[leaking]
    exact, places = distinct_fractions(given)
    lacks, of_row = _lacks(entries, exact, places, whole)
    positive = [x > 0 if isinstance(x, Fraction) else not (x.is_negative or x == 0) for x in lacks]
    floats = to_floats(lacks)
    leaking = _leaking(cells, entries, np.array(positive)[of_row], floats[of_row])
    own, used = of_row[leaking], np.unique(of_row[leaking])
    in_range = given.dtype == float and np.isfinite(floats[used]).all()
    if in_range and all(map(eq, map(typed, floats[used].tolist()), lacks[used])):
        return leaking, np.append(given, floats[own]), floats[own]  # the floats say them exactly
    return leaking, np.append(exact[places], lacks[own]), floats[own]


def _may_be_printed(value: Any) -> bool:
    """Whether it has so many decimal places that a float may have been printed as it."""
    exact = read_number(value.decode() if isinstance(value, bytes) else value)
    return getattr(exact, "denominator", 1) > 1 and may_be_rounded(objects([exact]))


def _is_float(value: Any) -> bool:
    if isinstance(value, str | Decimal):
        return _may_be_printed(value)
    return isinstance(value, float | np.floating) or getattr(value, "is_Float", False) is True


def _has_floats(cells: Cells, among: Array) -> Array:
    """Marks those of some rows in which the user gave a float. Only a float may be rounded."""
    given = cells.values.given if isinstance(cells.values, Numbers) else cells.values
    if given.dtype.kind in "biuf":
        return among & (given.dtype.kind == "f")
    asked = np.flatnonzero(among[cells.rows])
    values = given[asked].tolist()
    test = _may_be_printed if isinstance(cells.values, Numbers) else _is_float  # a file's are text
    floats = np.fromiter(map(lru_cache(None, typed=True)(test), values), bool, len(values))
    return np.bincount(cells.rows[asked[floats]], minlength=len(among)) > 0


def with_leak(cells: Cells, entries: Entries, label: Hashable, *, continuous: bool) -> Entries:
    """Probabilities lack what keeps their sum from 1, and rates what keeps theirs from 0.

    ``entries`` were read from ``cells``. A row of floats that misses by rounding lacks nothing, and
    one with too much is refused when it is validated.
    """
    if not isinstance(label, Hashable) or isinstance(label, bool):
        raise InputError(f'leak is {brief(label)}. Give a name for the new state, such as "dead".')
    if entries.labels.find(label) is not None:
        raise InputError(f"leak is {brief(label)}, which is a state already. Give a new name.")
    size, values = len(entries.labels.items), entries.values
    leaking, given, floats = _with_lacks(cells, entries, int(not continuous))
    return Entries(
        Labels((*entries.labels.items, label), entries.labels.kind),
        np.append(entries.rows, leaking),
        np.append(entries.cols, np.full(len(leaking), size)),
        Numbers(given, np.append(values.floats, floats), values.epsilon),
        np.append(entries.rowless, size),
    )

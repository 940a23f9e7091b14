"""Checks that entries form a transition matrix or a rate matrix."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.rationals import to_short_text
from .entries import Entries
from .transitions import Transitions

ROW_TOLERANCE = Fraction(1, 10**8)


def _shown(entries: Entries, value: Any) -> str:
    if entries.field:
        return str(entries.field(value).as_expr())
    return to_short_text(float(value) if 1e-300 < abs(value) < 1e300 else value)


def _sums(entries: Entries, ends: Array, values: Array) -> Array:
    sums = np.zeros(len(entries.labels.items), dtype=values.dtype)
    with np.errstate(over="ignore"):
        np.add.at(sums, ends, values)
    return sums


def _misses(entries: Entries, sums: Array, scale: Array | int) -> Array:
    """Mark the sums that are not zero: identically, or to within the tolerance times scale."""
    if entries.field:
        constants = [entries.field(s).as_expr() for s in sums]
        return np.array([not (c.is_number and abs(c) <= ROW_TOLERANCE) for c in constants])
    tolerance = ROW_TOLERANCE if sums.dtype == object else float(ROW_TOLERANCE)
    return np.asarray(np.abs(sums) > tolerance * np.asarray(scale, dtype=sums.dtype))


def _refuse_negative(entries: Entries, among: Array | bool, remedy: str) -> None:
    values = entries.values
    negative = [bool(v.as_expr().is_negative) for v in values] if entries.field else values < 0
    for k in np.flatnonzero(np.asarray(negative, dtype=bool) & among)[:1]:
        raise InputError(f"{entries.name(k)} is negative: {_shown(entries, values[k])}. {remedy}")


def probabilities(entries: Entries, normalize: bool) -> Transitions:
    """A discrete-time chain. With ``normalize``, rows are counts and an empty row absorbs."""
    _refuse_negative(entries, True, "Correct it, or use MarkovChain.from_rates for a rate matrix.")
    size, rows, cols, values = len(entries.labels.items), entries.rows, entries.cols, entries.values
    if not normalize:
        sums = _sums(entries, rows, values)
        for i in np.flatnonzero(_misses(entries, sums - 1, 1))[:1]:
            remedy = "Correct it, or pass normalize=True to divide each row by its sum."
            if not _misses(entries, _sums(entries, cols, values) - 1, 1).any():
                remedy = "The columns sum to 1 instead: transpose the matrix."
            raise InputError(
                f"The row of state {brief(entries.labels.items[i])} sums to "
                f"{_shown(entries, sums[i])}, not 1. {remedy}"
            )
    if len(empty := np.flatnonzero(np.bincount(rows, minlength=size) == 0)):
        rows, cols = np.append(rows, empty), np.append(cols, empty)
        ones = np.empty(len(empty), dtype=values.dtype)
        ones.fill(entries.field.one if entries.field else 1)
        values = np.append(values, ones)
    return Transitions(size, rows, cols, values, field=entries.field)


def rates(entries: Entries) -> Transitions:
    """A continuous-time chain. The diagonal is minus the row's rates, or is left out altogether."""
    rows, cols, values = entries.rows, entries.cols, entries.values
    proper = rows != cols
    _refuse_negative(entries, proper, "A rate between two states cannot be negative.")
    if not proper.all():
        sums, scale = _sums(entries, rows, values), _sums(entries, rows[proper], values[proper])
        for i in np.flatnonzero(_misses(entries, sums, scale))[:1]:
            remedy = "Make the diagonal minus the sum of the other rates, or leave all of it 0."
            if not _misses(entries, _sums(entries, cols, values), scale).any():
                remedy = "The columns sum to 0 instead: transpose the matrix."
            raise InputError(
                f"The rates of state {brief(entries.labels.items[i])} sum to "
                f"{_shown(entries, sums[i])}, not 0. {remedy}"
            )
    size = len(entries.labels.items)
    return Transitions(size, rows[proper], cols[proper], values[proper], True, entries.field)

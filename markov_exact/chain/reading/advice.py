"""What to tell a user whose rows do not sum to 1. No advice may change the model that is meant."""

import re
from dataclasses import dataclass

import numpy as np

from ...core.aliases import Array
from ...core.errors import brief
from ...inputs.matrices import Entries
from ...numerics.sums import plain_sums

_RATE = re.compile(r"(?i).*(rate|intensit|hazard).*|q|lambda")
_COUNT = re.compile(r"(?i).*(count|freq|weight|number).*|n|w")
_PLACES = range(2, 9)  # the numbers of decimal places to which a printed matrix is rounded
_DIGITS = range(3, 9)  # or of significant digits, as %g prints
_MOST_ROUNDING = 0.03
KEEP_ONE = "For one chain, keep only the rows with one of its values."


@dataclass(frozen=True)
class Wording:
    """How the user asks for each option, and what the file calls the entries."""

    normalize: str = "pass normalize=True"
    rates: str = "use MarkovChain.from_rates"
    transpose: str = "transpose the matrix"
    leak: str = 'pass leak="dead"'
    heading: str = ""
    groups: str | None = None  # a column of the file that parts it into several chains


IN_PYTHON = Wording()


def _last_digits(values: Array) -> Array:
    """The unit of each value's last digit, if all have few significant digits; else 0."""
    orders = 10.0 ** np.ceil(np.log10(np.abs(values)))
    for digits in _DIGITS:
        scaled = values / orders * 10**digits
        if np.allclose(scaled, np.rint(scaled), rtol=1e-12, atol=0):
            return np.asarray(orders / 10**digits)
    return np.zeros(len(values))


class _Sums:
    """Those of the rows or the columns that have entries, and how far rounding may move each."""

    def __init__(self, ends: Array, values: Array, size: int) -> None:
        counts = np.bincount(ends, minlength=size)
        self.values = plain_sums(ends, values, size)[counts > 0]
        places = next((k for k in _PLACES if (values == values.round(k)).all()), _PLACES[-1])
        units = np.maximum(10.0**-places, _last_digits(values))
        self._rounding = np.minimum(
            0.501 * np.bincount(ends, units, size)[counts > 0], _MOST_ROUNDING
        )

    def near(self, total: float, rounded: bool = True) -> Array:
        return np.asarray(np.abs(self.values - total) <= (self._rounding if rounded else 1e-8))

    @property
    def below_one(self) -> bool:
        return bool((self.values <= 1 + 1e-8).all())


def _sums(entries: Entries) -> tuple[_Sums, _Sums]:
    size, values = len(entries.labels.items), entries.values.floats
    with np.errstate(all="ignore"):
        return _Sums(entries.rows, values, size), _Sums(entries.cols, values, size)


def _has_fractions(entries: Entries) -> bool:
    return bool((entries.values.floats != np.rint(entries.values.floats)).any())


def for_row_sums(entries: Entries, say: Wording, row: int) -> str:
    if say.groups is not None:
        pool = "" if _has_fractions(entries) else f" To pool their counts, {say.normalize}."
        return (
            f"The column {brief(say.groups)} parts the rows into several chains. {KEEP_ONE}{pool}"
        )
    if row not in entries.rows:
        state = brief(entries.labels.items[row])
        return f"If it absorbs, give it the entry 1 from {state} to {state}. " + _for_others(
            entries, say
        )
    return _for_any_row(entries, say)


def _for_others(entries: Entries, say: Wording) -> str:
    """Beside an empty row. Nothing, if they are in order."""
    if not entries.values.symbolic and _sums(entries)[0].near(1, rounded=False).all():
        return ""
    return _for_any_row(entries, say)


def _for_any_row(entries: Entries, say: Wording) -> str:
    if _RATE.fullmatch(say.heading):
        return f"The entries are called {say.heading!r}: for continuous time, {say.rates}."
    lost = f"If what a row lacks is lost, as by death, {say.leak}."
    if entries.values.symbolic:
        return f"Correct it. If the entries are only in proportion, {say.normalize}. {lost}"
    rows, columns = _sums(entries)
    if columns.near(1, rounded=False).all():
        return f"The columns sum to 1 instead: {say.transpose}."
    if rows.near(1).all():
        rounded = f"If that is from rounding, {say.normalize}."
        return f"{rounded} {lost}" if rows.below_one else rounded
    if columns.near(1).all():
        return f"The columns sum to 1, within their rounding: {say.transpose}, and {say.normalize}."
    if rows.near(100).all():
        return f"The rows are percentages: {say.normalize}."
    if columns.near(100).all():
        return f"The columns are percentages: {say.transpose}, and {say.normalize}."
    if rows.below_one:
        flipped = f" If each column is what leaves a state, also {say.transpose}."
        return f"Correct it. {lost}{flipped if columns.below_one else ''}"
    if columns.below_one:
        return (
            f"Correct it. If each column is what leaves a state, {say.transpose}, and {say.leak}."
        )
    if _COUNT.fullmatch(say.heading):
        return (
            f"The entries are called {say.heading!r}: to divide by each row's sum, {say.normalize}."
        )
    if _has_fractions(entries) and rows.near(1).any():
        return "Other rows sum to 1, so correct this one."
    counts = f"If the entries are counts or weights, {say.normalize}."
    if (entries.rows == entries.cols).any():
        return counts
    return f"{counts} If they are rates, {say.rates}."


def against_normalizing(entries: Entries, say: Wording) -> str | None:
    """What speaks against dividing each row by its sum, if anything does."""
    if entries.values.symbolic:
        return None
    rows, columns = _sums(entries)
    if rows.near(1).all() or rows.near(100).all():
        return None
    if _RATE.fullmatch(say.heading):
        return (
            f"the entries are called {say.heading!r}, and normalising rates gives only their jump "
            f"chain. For continuous time, {say.rates} instead."
        )
    shares = _has_fractions(entries) and columns.near(1).all()
    if len(columns.values) > 1 and (shares or columns.near(100).all()):
        return (
            f"the columns sum to {1 if shares else 100}, within their rounding, but it is the rows "
            f"that were normalised. If each column is what leaves a state, {say.transpose}."
        )
    return None

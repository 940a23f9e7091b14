"""Reads every number that users give: in a matrix, as a weight or a reward, or in a file.

- A float of any width means what was typed: 0.1 is 1/10, in float32 and in SymPy too.
- Text is parsed exactly, and never evaluated.
- Repeated entries are added exactly.
- None, NaN, ``pandas.NA``, a masked entry and the text NA are missing, which is no number.
- A negative of rounding size, where negatives are barred, is 0.

An array that was read holds int64 or float64 values, plain decimals as bytes, or exact objects.
The first three are read exactly only when `fractions` asks.
"""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, Inexact
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from ...core.aliases import Array
from ...core.errors import InputError, brief, notice
from .float_range import require_readable
from .rationals import SIMPLE, objects, parse, quotient, typed

EPSILON = float(np.finfo(float).eps)
MISSING_TEXT = frozenset({"NA", "N/A", "#N/A", "NaN", "nan", "NAN", "<NA>", "None", "null", "NULL"})
ROUNDING_SIZE = 8  # in units of the last place of the numbers round it
_PLAIN_RANGE = 1e290
_FLOAT_DIGITS = 19  # the most that programs write a float with


def _wide_float(value: Any) -> Fraction | None:
    """A float with more digits or range than Python's. It is its double if that loses nothing."""
    if isinstance(value, np.floating):
        if not np.isfinite(value):
            return None
        bits, stored = np.finfo(type(value)).nmant + 1, Fraction(*value.as_integer_ratio())
    else:
        if (shown := parse(str(value))) is None:
            return None
        sign, mantissa, exponent, _ = value._mpf_
        bits = getattr(value, "_prec", None) or value.context.prec
        stored = (-1) ** sign * int(mantissa) * Fraction(2) ** exponent
        if not stored:
            return shown
    if math.isfinite(near := quotient(stored.numerator, stored.denominator)):
        meant = typed(near)
        if Fraction(near) == stored or abs(meant - stored) * 2**bits <= abs(stored):
            return meant
    return parse(str(value))


def as_fraction(value: Any) -> Fraction | None:
    """Any finite real number type as a fraction; None for anything else, text included."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, float):
        require_readable(value)
        return typed(float(value)) if math.isfinite(value) else None
    if isinstance(value, numbers.Integral | np.bool_ | fmpz):
        return Fraction(int(value))
    if isinstance(value, fmpq) or getattr(value, "is_Rational", False):
        return Fraction(int(value.p), int(value.q))
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return parse(str(value))
    if isinstance(value, np.floating) and value.itemsize < 8:
        return as_fraction(float(str(value)))
    if isinstance(value, np.floating) or hasattr(type(value), "_mpf_"):
        return _wide_float(value) if isinstance(value, numbers.Real) or value.is_Float else None
    return as_fraction(float(value)) if isinstance(value, numbers.Real) else None


def read_number(value: Any) -> Any:
    """A fraction, a finite real SymPy expression, or None."""
    if isinstance(value, str):
        return parse(value)
    if (exact := as_fraction(value)) is not None or not getattr(value, "is_commutative", False):
        return exact
    import sympy

    if not isinstance(value, sympy.Expr) or value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        return None
    floats = {f: as_fraction(f) for f in value.atoms(sympy.Float)}
    if value.is_real is False or None in floats.values():
        return None
    return value.xreplace({f: sympy.Rational(exact) for f, exact in floats.items()})


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip() in MISSING_TEXT
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


@dataclass
class Numbers:
    """Values that were read."""

    given: Array
    floats: Array  # each rounded once; 0 or ±∞ past the range of floats, and NaN for a symbol
    epsilon: float = EPSILON  # the precision of the coarsest float among them

    def __getitem__(self, key: Any) -> "Numbers":
        return Numbers(self.given[key], self.floats[key], self.epsilon)

    @property
    def symbolic(self) -> bool:
        return self.given.dtype == object and bool(np.isnan(self.floats).any())

    @property
    def positive(self) -> bool:
        """Whether all are, and well inside the range of floats: a quick test of the usual case."""
        return bool(
            1 / _PLAIN_RANGE
            < self.floats.min(initial=1)
            <= self.floats.max(initial=1)
            < _PLAIN_RANGE
        )

    @property
    def signs(self) -> Array:
        """-1, 0 or 1, also for values too small for a float; NaN for a symbol."""
        signs = np.sign(self.floats)
        if self.given.dtype == object:
            vanished = np.flatnonzero(signs == 0)
            signs[vanished] = [(v > 0) - (v < 0) for v in self.given[vanished].tolist()]
        return np.asarray(signs)


def to_floats(given: Array) -> Array:
    """Each value that was read, rounded once."""
    if given.dtype != object:
        return given.astype(float, copy=False)

    def rounded(value: Any) -> float:
        if not isinstance(value, int | Fraction | fmpq):
            return math.nan
        return quotient(int(value.numerator), int(value.denominator))

    return _by_identity(rounded, given).astype(float)


def _distinct_objects(values: Array) -> tuple[Array, Array]:
    """Each object once, and the place of each value among them. A matrix mostly repeats a few."""
    identities = np.fromiter(map(id, values.tolist()), dtype=np.uint64, count=len(values))
    _, first, places = np.unique(identities, return_index=True, return_inverse=True)
    return values[first], places


def _by_identity(convert: Callable[[Any], Any], values: Array) -> Array:
    distinct, places = _distinct_objects(values)
    return np.asarray(objects(map(convert, distinct.tolist()))[places])


def distinct_fractions(given: Array) -> tuple[Array, Array]:
    """Values that were read, exactly and with few repeats; and the place of each among those."""
    if given.dtype == object:
        return _distinct_objects(given)
    distinct, places = np.unique(given, return_inverse=True)
    exact = (read_number(v.decode() if isinstance(v, bytes) else v) for v in distinct.tolist())
    return objects(exact), places


def fractions(given: Array, convert: Callable[[Any], Any] = lambda value: value) -> Array:
    """Each value that was read, exactly, and then through ``convert``."""
    distinct, places = distinct_fractions(given)
    return np.asarray(objects(map(convert, distinct.tolist()))[places])


def kinds_of(given: Array) -> Array:
    """Numbers from 0 up, which are equal where the values that were read are equal."""
    if given.dtype != object:
        equal = len(given) and (given == given[0]).all()
        return np.zeros(len(given), np.intp) if equal else np.unique(given, return_inverse=True)[1]
    numbers: dict[Any, int] = {}
    return fractions(given, lambda value: numbers.setdefault(value, len(numbers))).astype(np.intp)


def may_be_rounded(given: Array) -> bool:
    """Whether values that were read may have been floats, or floats written as text."""
    if given.dtype != object:
        return given.dtype.kind != "i"
    if not all(isinstance(value, int | Fraction | fmpq) for value in given.tolist()):
        return False
    ratios = {(int(v.numerator), int(v.denominator)) for v in given.tolist()}
    digits = Context(prec=_FLOAT_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN)
    long = [digits.divide(top, bottom) for top, bottom in ratios if abs(top) * bottom > SIMPLE]
    return bool(long) and not digits.flags[Inexact]


def read_numbers(values: Array, name: Callable[[int], str], remedy: str) -> Numbers:
    """Read a flat array of anything. ``name`` words the place of the k-th value, for an error."""
    require_readable(values)
    epsilon = EPSILON
    if values.dtype == object:
        kinds = set(map(type, values.tolist()))
        epsilon = max(
            [epsilon, *(float(np.finfo(k).eps) for k in kinds & {np.float16, np.float32})]
        )
        if len(kinds) == 1 and kinds <= {np.float16, np.float32}:
            values = values.astype(kinds.pop())
        elif kinds <= {float, np.float64, int, bool}:
            whole = [v for v in values.tolist() if type(v) is int] if int in kinds else []
            values = values if max(map(abs, whole), default=0) >= 2**53 else values.astype(float)
    kind, given = values.dtype.kind, values
    if kind == "f" and values.itemsize < 8:
        distinct, places = np.unique(values, return_inverse=True)
        given, epsilon = (
            distinct.astype(str).astype(float)[places],
            float(np.finfo(values.dtype).eps),
        )
    elif kind in "biu" and np.abs(values.astype(float)).max(initial=0) < 2**53:
        given = values.astype(np.int64)
    elif values.dtype not in (float, np.dtype(f"S{values.itemsize}")):
        given = _by_identity(read_number, values if kind == "O" else objects(values))
    floats = to_floats(given)
    faults = ~np.isfinite(floats)
    if given.dtype == object:  # where a symbol, or a number past the range of floats, is no fault
        faults[faults] = [value is None for value in given[faults]]
    if faults.any():
        k = int(faults.argmax())
        value = values[k : k + 1].tolist()[0]
        missing = ", which is missing" if is_missing(value) else ""
        raise InputError(f"{name(k)} {brief(value)}{missing}. {remedy}")
    return Numbers(given, floats, epsilon)


def add_repeats(keys: Array, values: Numbers) -> tuple[Array, Numbers]:
    """The positions of the first of each key, in order, and the exact sum of its values."""
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(keys)), values
    order = np.argsort(keys, kind="stable")
    fresh = np.append(True, np.diff(keys[order]) != 0)
    if fresh.all():
        return np.arange(len(keys)), values
    shared = ~(fresh & np.append(fresh[1:], True))
    sums = np.add.reduceat(fractions(values.given[order[shared]]), np.flatnonzero(fresh[shared]))
    given, floats, near = values.given.copy(), values.floats.copy(), to_floats(sums)
    plain = given.dtype.kind in "if" and (np.abs(near) < 2**53).all()
    if plain and all(map(Fraction.__eq__, fractions(near), sums)):
        given[order[shared & fresh]] = near
    else:
        given = fractions(given)
        given[order[shared & fresh]] = sums
    floats[order[shared & fresh]] = near
    firsts = np.sort(order[fresh])
    return firsts, Numbers(given, floats, values.epsilon)[firsts]


def rounding_negatives(values: Numbers, groups: Array, name: Callable[[int], str]) -> Array:
    """Mark the negatives of rounding size beside the largest value of their group, and say so."""
    if not (negative := values.signs < 0).any():
        return negative
    scale = np.zeros(groups.max() + 1)
    np.fmax.at(scale, groups, np.minimum(values.floats, np.finfo(float).max))
    limit = ROUNDING_SIZE * values.epsilon * scale[groups]
    negative &= (-values.floats <= limit) & (limit > 0)
    if negative.any():
        k = int(negative.argmax())
        notice(
            f"{name(k)} {values.floats[k]:.2g}. Negatives of rounding size were taken as 0: "
            f"{negative.sum():,}."
        )
    return np.asarray(negative)

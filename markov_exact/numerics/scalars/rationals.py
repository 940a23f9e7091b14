"""Conversions to and from rationals of any length.

Python refuses to convert integers of over 4,300 digits to or from text. FLINT has no such limit,
so all conversions go through it and the interpreter's setting is left alone.
"""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from ...core.aliases import Array, Number

MAX_EXPONENT = 100_000
_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]{1,9}))?")
SIMPLE = 10**12  # a fraction p/q with p·q below this is taken to be what was typed
TYPED_DIGITS = 12  # and so is a decimal of so many digits
_LONG_BITS = 2000  # the interpreter's limit can be set as low as 640 digits


def parse(text: str) -> Fraction | None:
    """Read ``3``, ``0.25``, ``1e-3``, ``1/3`` or ``25%`` exactly; None for anything else."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if text.endswith("%"):
        value = _parse_decimal(text[:-1])
        return None if value is None else value / 100
    top, slash, bottom = text.partition("/")
    value = _parse_decimal(top)
    if not slash or value is None:
        return value
    divisor = _parse_decimal(bottom)
    return value / divisor if divisor else None


def _parse_decimal(text: str) -> Fraction | None:
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        return None
    sign, whole, part, exponent = match.groups("")
    if not whole + part or abs(int(exponent or 0)) > MAX_EXPONENT:
        return None
    value = int(fmpz(whole + part)) * (-1 if sign == "-" else 1)
    power = int(exponent or 0) - len(part)
    return Fraction(value * 10**power) if power >= 0 else Fraction(value, 10**-power)


def typed(value: float) -> Fraction:
    """The rational that a finite float was typed as. It always rounds back to that float.

    >>> typed(0.1), typed(1 / 3), typed(1e-30) == Fraction(1, 10**30)
    (Fraction(1, 10), Fraction(1, 3), True)
    """
    decimal = Decimal(repr(value))
    if len(decimal.as_tuple().digits) <= TYPED_DIGITS:
        return Fraction(decimal)
    top, bottom = abs(value).as_integer_ratio()
    if top < 2**20:  # such as 2**-60
        return Fraction(value)
    p0, q0, p, q = 0, 1, 1, 0
    while bottom:
        whole, top, bottom = top // bottom, bottom, top % bottom
        p0, q0, p, q = p, q, whole * p + p0, whole * q + q0
        if p * q > SIMPLE:
            break
        if p / q == abs(value):
            return Fraction(p if value > 0 else -p, q)
    return Fraction(decimal)


def quotient(top: int, bottom: int) -> float:
    """The float nearest to a fraction with a positive denominator; ±inf past the range."""
    try:
        return top / bottom
    except OverflowError:
        return math.inf if top > 0 else -math.inf


def quotients(top: Array, bottom: Array | int) -> Array:
    """`quotient`, entry by entry, for arrays of Python or machine integers."""
    if top.dtype != object:
        return np.asarray(top / bottom, dtype=float)
    with np.errstate(over="ignore"):
        return np.asarray(np.frompyfunc(quotient, 2, 1)(top, bottom), dtype=float)


def objects(values: Any) -> Array:
    """A one-dimensional object array, whatever the items are."""
    return np.fromiter(values, dtype=object)


def to_sympy(value: fmpq) -> Number:
    """A SymPy rational that prints at any length."""
    top, bottom = int(value.p), int(value.q)
    if max(top.bit_length(), bottom.bit_length()) > _LONG_BITS:
        from .long_numbers import long_number

        return long_number(top, bottom)
    import sympy

    return sympy.Rational(top, bottom)

"""Numbers as text, in full or for a table."""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any

from flint import fmpq

from .reading import as_fraction

_TEN_DIGITS = Context(prec=10, Emax=MAX_EMAX, Emin=MIN_EMIN)


def to_text(value: Any) -> str:
    """A number as text in full: ``98/5``, ``19.6`` or ``inf``."""
    if isinstance(value, float):
        return repr(float(value))
    if (exact := as_fraction(value)) is not None:
        return str(fmpq(exact.numerator, exact.denominator))
    text = str(value)
    return {"oo": "inf", "-oo": "-inf"}.get(text, text)


def _ten_digits(value: Any) -> Decimal:
    return _TEN_DIGITS.divide(Decimal(int(value.numerator)), Decimal(int(value.denominator)))


def to_decimal_text(value: Any) -> str:
    """A rational to ten digits, also past the range of floats."""
    near = _ten_digits(value)
    return f"{float(near):.10g}" if abs(near.adjusted()) < 300 else f"{near:.10g}"


def to_short_text(value: Any) -> str:
    """A number as text for a table or a message. A long rational is rounded and marked ≈."""
    if isinstance(value, float):
        return f"{value:.10g}"
    text = to_text(value)
    if len(text) <= 40 or (exact := as_fraction(value)) is None:
        return text
    return f"≈{_ten_digits(exact):.10g}"

"""Σ value·reward, exactly or with bounds."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.aliases import Array, Number
from ..core.errors import AccuracyError, InputError
from ..inputs.values import InputBounds
from ..numerics.scalars.float_range import LEAST_NORMAL
from ..numerics.scalars.reading import Numbers, fractions
from ..numerics.scalars.units import floats_in_unit, unit_of

_ROUNDINGS = 6 * 2.0**-53  # of each factor, their product and the sum, with two to spare
_SAFETY = 1 + 2.0**-20  # exceeds the rounding in the arithmetic on the bounds themselves
_UNDEFINED = "Infinite values have rewards of both signs, so the sum is undefined. Leave some out."


def exact_sum(values: Sequence[Number], amounts: Numbers) -> Number:
    import sympy

    pairs = zip(values, fractions(amounts.given), strict=True)
    total = sympy.Add(*(value * sympy.sympify(amount) for value, amount in pairs if amount != 0))
    if total is sympy.nan:
        raise InputError(_UNDEFINED)
    return sympy.cancel(total) if total.free_symbols else total


def _put_back(value: float, unit: int) -> float:
    try:
        return math.ldexp(value, unit)
    except OverflowError:
        raise AccuracyError("The sum is outside the range of floats. Use exact=True.") from None


def bounded_sum(
    values: Array, own: InputBounds, amounts: Numbers, inherited: InputBounds | None
) -> tuple[float, float, float]:
    """The sum, its relative bound and its floor. ``own`` are the bounds of the values."""
    if amounts.symbolic:
        raise InputError("The reward has symbols, and the values are floats. Use exact=True.")
    theirs, infinite = inherited or InputBounds(), np.isinf(values)
    if signs := set((np.sign(values) * amounts.signs)[infinite].tolist()) - {0}:
        if len(signs) > 1:
            raise InputError(_UNDEFINED)
        return math.inf * signs.pop(), 0.0, 0.0
    values = np.where(infinite, 0, values)
    units = math.frexp(np.abs(values).max(initial=0))[1], unit_of(amounts.given, harmless=0)
    with np.errstate(under="ignore"):
        x, r = np.ldexp(values, -units[0]), floats_in_unit(amounts.given, units[1])
        terms = x * r
    total, size = math.fsum(terms), float(np.abs(terms).sum())
    lost = np.count_nonzero(
        (np.abs(terms) < 8 * LEAST_NORMAL) & (values != 0) & (amounts.signs != 0)
    )
    relative = own.bound + theirs.bound + _ROUNDINGS
    bound = _SAFETY * relative / (1 - 2 * relative) if relative < 0.25 else math.inf
    # What the floors of either side may add, with the other side as large as it may be.
    sizes = float(np.abs(r).sum()), float(np.abs(r).max(initial=0))
    floors = [
        _put_back(min(own.floor * sizes[0], own.total * sizes[1]), units[1]),
        theirs.floor and _put_back(theirs.floor * float(np.abs(x).sum()), units[0]),
        own.total * theirs.floor,
        math.inf if theirs.floor and infinite.any() else 0.0,
        _put_back(8 * LEAST_NORMAL * lost, sum(units)),
    ]
    if terms.min(initial=0) < 0 < terms.max(initial=0):  # a difference has only an absolute bound
        floors.append(_put_back(bound * size, sum(units)))
    found = _put_back(total, sum(units))
    underflows = lost or own.floor or theirs.floor or (size and abs(found) < 2.0**60 * LEAST_NORMAL)
    floor = sum(floors) * (1 + 2 * bound) * _SAFETY + 8 * LEAST_NORMAL * bool(underflows)
    return found, bound, floor

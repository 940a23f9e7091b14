"""Scales a problem's numbers by a power of two, its unit, so that floats keep only their ratios.

A unit is a power of two, given by its exponent. Putting it back into an answer rounds nothing.
"""

import math
from fractions import Fraction

import numpy as np

from ...core.aliases import Array
from .float_range import LEAST_NORMAL
from .reading import fractions, to_floats

_HARMLESS = 30  # a unit within 2^±30 is left in, which spares reading every float exactly


def largest_of(given: Array) -> Fraction:
    """The largest size among values that have passed `scalars.reading`, to within a rounding."""
    sizes = abs(to_floats(given))
    if not len(given):
        return Fraction(0)
    if LEAST_NORMAL < sizes.max() < math.inf:
        return Fraction(float(sizes.max()))
    return max(abs(Fraction(int(v.numerator), int(v.denominator))) for v in fractions(given))


def unit_of(*parts: Array, harmless: int = _HARMLESS) -> int:
    """The unit of the largest value; 0 if it is within 2^±``harmless``."""
    largest = max(map(largest_of, parts))
    exponent = largest.numerator.bit_length() - largest.denominator.bit_length()
    return exponent if largest and abs(exponent) > harmless else 0


def in_unit(given: Array, unit: int) -> Array:
    """Each value over 2^unit."""
    if not unit:
        return given
    factor = Fraction(2) ** -unit
    return fractions(given, lambda v: Fraction(int(v.numerator), int(v.denominator)) * factor)


def floats_in_unit(given: Array, unit: int) -> Array:
    """Each value over 2^unit, rounded once. A normal float need not be read exactly for that."""
    floats = to_floats(given)
    if not unit:
        return floats
    doubtful = ~np.isfinite(floats) | (np.abs(floats) < LEAST_NORMAL)
    with np.errstate(all="ignore"):
        scaled = np.ldexp(floats, -unit)
    scaled[doubtful] = to_floats(in_unit(given[doubtful], unit))
    return np.asarray(scaled)

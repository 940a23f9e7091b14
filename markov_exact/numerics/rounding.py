"""The standard model of rounding in doubles, and arithmetic on bounds of relative errors."""

import math

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError

UNIT = 2.0**-53  # the relative error of one rounding
CLOSEST_RTOL = 1e-15  # a relative error that floats can hold
UNDERFLOW = 1e-300  # exceeds all that one entry of a product can lose to underflow
_SAFETY = 1 + 2.0**-20  # exceeds the rounding in the arithmetic on the bounds themselves
MIN_EXACT_BITS = 24  # a correction must keep this many bits, or rounding it would lose too much


def gamma(roundings: float) -> float:
    """A bound on the relative error after so many roundings."""
    return roundings * UNIT / (1 - roundings * UNIT) * _SAFETY


ROUNDING = gamma(1)  # bounds the logarithm of one rounding's factor


def compound(*errors: float) -> float:
    """A bound on the relative error of a product or quotient of inexact factors."""
    total = math.fsum(errors)
    return total / (1 - total) * _SAFETY if total < 1 else math.inf


def largest(a: Array) -> float:
    """The maximum norm, with no temporary array."""
    return float(max(np.maximum.reduce(a, None), -np.minimum.reduce(a, None)))


def require_bound(bound: float, rtol: float) -> None:
    """Refuse a bound that is above ``rtol``, or is no number."""
    if not bound <= rtol:
        raise AccuracyError(f"The best proven error bound is {bound:.1e}, and rtol is {rtol:g}.")


def snap(x: Array, bits: int) -> None:
    """Round x in place to integers of at most ``bits`` bits, times one power of two."""
    exponent = math.frexp(largest(x))[1]
    scale = 2.0 ** min(bits - exponent, np.finfo(x.dtype).maxexp - 2)
    x *= scale
    np.rint(x, out=x)
    x /= scale


def relative(error: float) -> float:
    """From a bound on the logarithm of a ratio to one on the relative error."""
    return math.expm1(min(error, 1.0)) * (1 + 2.0**-20) if error < 1 else math.inf

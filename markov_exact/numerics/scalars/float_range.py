"""The smallest floats, which another library may have flushed to zero.

A library built with ``-ffast-math`` can set the processor to flush subnormal numbers to zero, for
the whole thread. Every proof here allows for that. Only a subnormal *input* is then unreadable.
"""

import math
import sys

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError

LEAST_NORMAL = sys.float_info.min


def flushes_to_zero() -> bool:
    return LEAST_NORMAL / 2 == 0


def least_float() -> float:
    """The most that one operation can lose to underflow."""
    return LEAST_NORMAL if flushes_to_zero() else math.ulp(0.0)


def _has_subnormal(values: Array) -> bool:
    """Told by the bits, since a comparison would take a subnormal for 0."""
    if values.dtype == object:
        floats = (v for v in values.flat if isinstance(v, float | np.floating))
        return any(_has_subnormal(np.array([value])) for value in floats)
    if values.dtype.kind != "f" or values.itemsize > 8:
        return False
    sizes = np.abs(values).view(f"u{values.itemsize}")
    return bool(((sizes > 0) & (sizes < 1 << np.finfo(values.dtype).nmant)).any())


def require_readable(values: Array | float) -> None:
    """Refuse floats that this processor would take for 0."""
    if flushes_to_zero() and _has_subnormal(np.atleast_1d(values)):
        raise InputError(
            "The input holds a subnormal float, and another library has set the processor to "
            "flush-to-zero, which would read it as 0. Give such values as text, such as "
            '"1e-310", or as fractions.'
        )

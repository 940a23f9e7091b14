"""Numbers that neither overflow nor underflow, to about 31 digits. None is negative.

An array has three planes, and stands for (high + low)·2^exponent, with high from 1 to 2 and
|low| ≤ u·high for u = 2⁻⁵³. Zero has a high of 0 and a vast negative exponent.

Each operation errs by less than `ERROR` = 64u², relative to its result. The products and sums of
high parts are split exactly. What is then rounded or dropped is of order u times the result: at
most five roundings, of sums of at most four such terms, and a term of order u². A term that is
2⁴⁰⁰ times smaller than the other is dropped. Nothing is subtracted, so no result is small beside
its operands.
"""

import numpy as np

from ...core.aliases import Array

ERROR = 2.0**-100
OF_ZERO = -1e300
_NEGLIGIBLE = -400


def normalised(high: Array, rest: Array, exponent: Array) -> Array:
    whole = high + rest
    mantissa, shift = np.frexp(whole)
    exponent = np.where(whole == 0, OF_ZERO, exponent + (shift - 1))
    return np.array([2 * mantissa, np.ldexp(rest - (whole - high), 1 - shift), exponent])


def zeros(*shape: int) -> Array:
    planes = np.zeros((3, *shape))
    planes[2] = OF_ZERO
    return planes


def _halves(x: Array) -> tuple[Array, Array]:
    scaled = x * (2.0**27 + 1)
    leading = scaled - (scaled - x)
    return leading, x - leading


def _product_error(a: Array, b: Array, product: Array) -> Array:
    """a·b − product, exactly (Dekker)."""
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return np.asarray(((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


def times(a: Array, b: Array) -> Array:
    product = a[0] * b[0]
    rest = _product_error(a[0], b[0], product) + (a[0] * b[1] + a[1] * b[0])
    return normalised(product, rest, a[2] + b[2])


def over(a: Array, b: Array) -> Array:
    first = a[0] / b[0]
    product = first * b[0]
    rest = (((a[0] - product) - _product_error(first, b[0], product)) + a[1]) - first * b[1]
    return normalised(first, rest / b[0], a[2] - b[2])


def plus(a: Array, b: Array) -> Array:
    top = np.maximum(a[2], b[2])
    shifts = (np.maximum(x[2] - top, _NEGLIGIBLE).astype(np.int32) for x in (a, b))
    ours, theirs = (np.ldexp(1.0, shift) * (shift > _NEGLIGIBLE) for shift in shifts)
    x, y = a[0] * ours, b[0] * theirs
    total = x + y
    taken = total - x
    rest = ((x - (total - taken)) + (y - taken)) + (a[1] * ours + b[1] * theirs)
    return normalised(total, rest, top)


def sums(terms: Array, ends: Array, size: int) -> Array:
    """For each end, the sum of its terms along the second axis, added in pairs."""
    order = np.argsort(ends, kind="stable")
    terms, ends = terms[:, order], ends[order]
    while (same := ends[1:] == ends[:-1]).any():
        runs = np.flatnonzero(np.append(True, ~same))
        odd = (np.arange(len(ends)) - np.repeat(runs, np.diff(runs, append=len(ends)))) % 2 == 1
        first = np.flatnonzero(odd) - 1
        terms[:, first] = plus(terms[:, first], terms[:, first + 1])
        terms, ends = terms[:, ~odd], ends[~odd]
    found = zeros(size, *terms.shape[2:])
    found[:, ends] = terms
    return found


def total(terms: Array) -> Array:
    """The sum along the second axis."""
    while (half := terms.shape[1] // 2) > 0:
        paired = plus(terms[:, :half], terms[:, half : 2 * half])
        terms = np.concatenate([paired, terms[:, 2 * half :]], axis=1)
    return terms[:, 0] if terms.shape[1] else zeros(*terms.shape[2:])

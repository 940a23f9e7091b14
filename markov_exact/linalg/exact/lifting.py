"""Exact rational solutions of an integer system from a float solver.

Each step solves for the residual in floats, keeps the leading bits as integers, and updates the
residual exactly, so the binary expansion of x grows by some 40 bits. The continued fraction of a
random combination of the entries is followed alongside, and reveals their common denominator as
soon as twice its length is known. Nothing is returned until K·numerators = b·denominator has
been checked in integers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import fmpz

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.limits import require_memory
from ...core.progress import task
from ...numerics.rounding import largest
from ...numerics.scalars.rationals import objects

DIGIT_BITS = 44
_LIMB = 16
_COEFFICIENT_BITS = 8
_MARGIN = 16  # a false denominator passes for real about once in 2**_MARGIN tries


@dataclass(frozen=True)
class IntegerSystem:
    """K x = b with x ≥ 0.

    ``multiply`` gives K·v exactly for integers v of at most ``bits`` bits: as floats if b is an
    array of floats, and as Python integers otherwise. ``approximate`` gives roughly K⁻¹r.
    """

    multiply: Callable[[Array], Array]
    approximate: Callable[[Array], Array]
    b: Array
    bits: int


class _ContinuedFraction:
    """Follows a number that is known ever more closely, and tells when it looks rational."""

    def __init__(self) -> None:
        self._convergents = (0, 1, 1, 0)

    def denominator(self, top: int, shift: int, error: int) -> int | None:
        """The small denominator of a number within error/2**shift of top/2**shift, if any."""
        p0, q0, p, q = self._convergents
        a, b = q0 * top - (p0 << shift), (p << shift) - q * top
        room = (shift - error.bit_length() - _MARGIN) // 2
        while not q or abs(b) > abs(q) * error:
            whole, rest = divmod(a, b)
            if (following := whole * q + q0).bit_length() > room:
                self._convergents = (p0, q0, p, q)
                return None
            a, b, p0, q0, p, q = b, rest, p, q, whole * p + p0, following
        self._convergents = (p0, q0, p, q)
        return abs(q)


def _limbs(digits: list[tuple[int, Array]], bits: int) -> Array:
    """Rows of little-endian 16-bit limbs of ⌊x·2**bits⌋, from x = Σ digit·2**-shift."""
    kept = [(shift, digit) for shift, digit in digits if shift - DIGIT_BITS < bits + _LIMB]
    dropped = max(0, -((bits - kept[-1][0]) // _LIMB))
    lowest = bits + _LIMB * dropped
    count = (lowest - kept[0][0] + DIGIT_BITS) // _LIMB + 2
    limbs = np.empty((count, len(kept[0][1])), dtype="<u2")
    carry = np.zeros(limbs.shape[1], dtype=np.int64)
    for i in range(count):
        while kept and (offset := lowest - kept[-1][0] - i * _LIMB) < _LIMB:
            carry += kept.pop()[1] << offset
        limbs[i] = carry
        carry >>= _LIMB
    limbs[:, carry < 0] = 0  # an entry that is 0, approached from below
    return np.ascontiguousarray(limbs[dropped:].T)


def _numerators(
    digits: list[tuple[int, Array]], known: int, denominator: int, seed: int
) -> tuple[Array, Array, int] | None:
    """The distinct numerators, each entry's place among them, and the full denominator."""
    bits = min(known, denominator.bit_length() + 128)
    limbs = _limbs(digits, bits)
    # Symmetric problems repeat a few values a million times. Rows that hash alike share the
    # big-integer work; a collision would fail the final check, and the next try hashes anew.
    keys = np.zeros(len(limbs), dtype=np.uint64)
    salts = np.random.default_rng(seed).integers(2**64, size=limbs.shape[1], dtype=np.uint64)
    keys += np.einsum("ij,j->i", limbs, salts)
    distinct = np.unique(keys)
    places = np.searchsorted(distinct, keys)
    examples = np.empty(len(distinct), dtype=np.intp)
    examples[places] = np.arange(len(keys))
    values = [fmpz(int.from_bytes(limbs[i].tobytes(), "little")) for i in examples]
    half = fmpz(1) << (bits - 1)
    numerators: list[fmpz] = []
    scale = fmpz(denominator)
    for value in values:
        product = value * scale
        numerator = (product + half) >> bits
        if abs(product - (numerator << bits)) > 4 * scale:  # the combination hid a small factor
            factor = _ContinuedFraction().denominator(int(product), bits, 4 * int(scale))
            if factor is None:
                return None
            scale *= factor
            numerators = [factor * earlier for earlier in numerators]
            numerator = (product * factor + half) >> bits
        numerators.append(numerator)
    return objects(map(int, numerators)), places, int(scale)


def verify(system: IntegerSystem, values: Array, places: Array, denominator: int) -> bool:
    """Whether K·values[places] = b·denominator, by exact long arithmetic."""
    b = system.b
    if b.dtype == object:
        return bool((system.multiply(values[places]) == b * denominator).all())
    width = min(system.bits, 52 - math.frexp(largest(b))[1], 32) // 8
    count = max(int(values.max()), denominator).bit_length() // (8 * width) + 1
    raw = b"".join(v.to_bytes(count * width, "little") for v in [*values, denominator])
    octets = np.frombuffer(raw, dtype=np.uint8).reshape(-1, count, width)
    weights = 256.0 ** np.arange(width)
    carry = np.zeros(len(b), dtype=np.int64)
    for i in range(count):
        limb = (octets[:, i] * weights).sum(axis=1)
        carry += system.multiply(limb[places]).astype(np.int64)
        carry -= (b * limb[-1]).astype(np.int64)
        if (carry & (256**width - 1)).any():
            return False
        carry >>= 8 * width
    return not carry.any()


def _combine(coefficients: Array, digit: Array) -> int:
    """An exact inner product, in two halves so that int64 cannot overflow."""
    return (int(coefficients @ (digit >> 22)) << 22) + int(coefficients @ (digit & (2**22 - 1)))


def lift(system: IntegerSystem, max_bits: int) -> tuple[Array, int]:
    """The solution as Python-integer numerators and their common denominator.

    ``max_bits`` bounds the length of det K. Raises `AccuracyError` if the float solver is too
    weak for the expansion to grow.
    """
    r, size = system.b, len(system.b)
    bits = min(system.bits, DIGIT_BITS)
    coefficients = np.random.default_rng(0).integers(1, 2**_COEFFICIENT_BITS, size)
    fraction, combination, weight = _ContinuedFraction(), 0, int(coefficients.sum())
    digits: list[tuple[int, Array]] = []
    shift = scale = next_try = 0  # x = Σ digits + K⁻¹r / 2**scale
    with task("Lifting") as report:
        while shift < 2 * max_bits + 1000:
            estimate = system.approximate(r)
            if not math.isfinite(magnitude := largest(estimate)):
                break
            exponent = math.frexp(magnitude)[1] - scale
            gain = bits - exponent - shift
            if digits and gain < 2:
                break
            combination <<= gain if digits else 0
            shift += gain
            digit = np.rint(np.ldexp(estimate, shift - scale))
            r = _subtract(system, r, digit, shift - scale)
            scale = max(scale, shift)
            digits.append((shift, digit.astype(np.int64)))
            combination += _combine(coefficients, digits[-1][1])
            # The error of this step is not known yet; that of the last one is the best guide.
            known = shift - max(bits - gain, 0) - 4 if len(digits) > 1 else 0
            if known > next_try:
                next_try = known + known // 64
                error = weight << (shift - known)
                denominator = fraction.denominator(combination, shift, error)
                found = denominator and _numerators(digits, known, denominator, shift)
                if found and verify(system, *found):
                    return found[0][found[1]], found[2]
                report(shift, f"{shift:,} bits")
                require_memory(
                    8.0 * size * len(digits),
                    f"Lifting {size:,} unknowns beyond {shift:,} bits",
                    "Use exact=False.",
                )
    raise AccuracyError("The system is too ill-conditioned for lifting.")


def _subtract(system: IntegerSystem, r: Array, digit: Array, gain: int) -> Array:
    """2**gain·r − K·digit, exactly; for a negative gain, r − K·digit·2**-gain."""
    if r.dtype == object:
        image = system.multiply(digit.astype(np.int64))
        return np.asarray((r << gain) - image if gain >= 0 else r - (image << -gain))
    image = system.multiply(digit)
    result = np.ldexp(r, gain) - image if gain >= 0 else r - np.ldexp(image, -gain)
    if not largest(result) < 2**53:  # below this, a difference of integers is exact
        raise AccuracyError("The system is too ill-conditioned for lifting.")
    return np.asarray(result)

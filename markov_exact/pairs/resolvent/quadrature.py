"""Shifts ω and weights w for which q(a) = Σ w·2a/(a² + ω²) is nearly 1 on a range of rates.

They are the poles and residues of Zolotarev's approximation to the sign function. Its error falls
as exp(−π²·count/ln(4·fastest/slowest)).

`Quadrature.error` trusts none of that. In t = ln a, each term is (w/ω)·sech(t − ln ω), and
|sech(t + is)| ≤ sech(t)/cos(s). So in the strip |s| ≤ 1.2, |q| is at most Σ(w/ω)/cos 1.2. On each
octave, q is then within 4Mρ⁻ᵈ/(ρ − 1) of its interpolant in d + 1 Chebyshev points (Trefethen,
Approximation Theory and Approximation Practice, theorem 8.2), and that is within the Lebesgue
constant times its largest sample.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.aliases import Array
from ...numerics.rounding import gamma

BATCH = 8  # the kernels take so many shifts at a time
_IMAGES = np.arange(-14, 16)[:, None]  # the terms of the elliptic function's product that count
_DEGREE, _STRIP = 23, 1.2
_ELLIPSE = 7.0  # below b + √(1 + b²), for the strip's height b in half-octaves, 1.2/(ln 2 / 2)
_LEBESGUE = 3.03  # above (2/π)·ln 24 + 1
# A term has two roundings in its denominator, one in its numerator and one in the quotient. The
# sum has one. The point has three, which cost no more since |dq/dt| ≤ q.
_SAMPLE_ROUNDINGS = 8


def count_for(slowest: float, fastest: float, digits: float) -> int:
    length = math.log(4 * fastest / slowest)
    return BATCH * math.ceil(length * math.log(4 * 10**digits) / math.pi**2 / BATCH)


@dataclass(frozen=True)
class Quadrature:
    slowest: float
    fastest: float
    shifts: Array
    weights: Array

    @staticmethod
    def of(slowest: float, fastest: float, digits: float) -> "Quadrature":
        """The elliptic functions are products over images, which converge fast on a wide range."""
        fastest = max(fastest, 4 * slowest)
        length, count = math.log(4 * fastest / slowest), count_for(slowest, fastest, digits)
        points = (np.arange(count) + 0.5) * length / count
        away, signs = points - _IMAGES * length, (-1.0) ** _IMAGES
        logarithms = points + (signs * np.log(-np.expm1(-2 * np.abs(away)))).sum(axis=0)
        shifts = slowest / 2 * np.exp(logarithms)
        turns = signs * np.sign(away) * 2 / np.expm1(np.minimum(2 * np.abs(away), 700))
        weights = shifts * (1 + turns.sum(axis=0)) * length / count / math.pi
        return Quadrature(slowest, fastest, shifts, weights)

    def error(self) -> float:
        """A proven bound on |q − 1| between the two rates, for the floats as they are."""
        import mpmath

        with mpmath.workprec(100):
            heights = ((1 + mpmath.cospi(mpmath.mpf(k) / _DEGREE)) / 2 for k in range(_DEGREE + 1))
            octave = np.array([float(2**height) for height in heights])
        octaves = np.arange(math.ceil(math.log2(self.fastest / self.slowest)) + 1)
        starts = np.minimum(np.ldexp(self.slowest, octaves), self.fastest / 2)
        rates = np.outer(starts, octave).reshape(-1, 1)
        terms = 2 * rates * self.weights / (rates * rates + self.shifts * self.shifts)
        worst = max(abs(math.fsum(row) - 1) for row in terms.tolist())
        sampled = worst + gamma(_SAMPLE_ROUNDINGS) * (1 + worst)
        largest = 1 + float((self.weights / self.shifts).sum()) / math.cos(_STRIP)
        return _LEBESGUE * sampled + 4 * largest * _ELLIPSE**-_DEGREE / (_ELLIPSE - 1)

"""The line formula: the meeting time of any two nodes of the path. docs/proofs.md proves it.

The nodes are 0 to m = n − 1. For x < y, put s = n − (y − x) and t = |x + y + 1 − n|. Then

    T(x, y)/m = ((n + 1)² − 2 − s²)/4 − Σ_k a_k·cos(sβ_k)·cosh(tγ_k)/D_k,   0 ≤ k < ⌊n/2⌋.

The cos β_k are roots of p = 3𝒯_n − 𝒯_{n−2}, with 𝒯 the Chebyshev polynomials, and each term is
rational in its root. So the sum is a coefficient of one polynomial modulo p, which gives the
rational. Floats come from the terms themselves, in ball arithmetic.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, overload

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from ..core.aliases import Number
from ..core.errors import InputError, TooLargeError, brief
from ..core.limits import check_count
from ..numerics.rounding import UNIT, compound
from ..results.values import BoundedFloat, present

MAX_EXACT_NODES = 300  # T̄ has about n²/8 digits above the line, and as many below
MAX_TERMS = 10**6
MAX_NODES = 10**100  # so that T̄, which is below n³, is a float
_BITS = 56  # to which the tail of the series is cut
_Z = fmpq_poly([0, 1])


def _chebyshev(k: int) -> fmpq_poly:
    return fmpq_poly(fmpz_poly.chebyshev_t(k))


def _reflected(k: int) -> fmpq_poly:
    """zᵏ·𝒯_k(1/z)."""
    return fmpq_poly(_chebyshev(k).coeffs()[::-1])


def _in_squares(polynomial: fmpq_poly, power: int) -> fmpq_poly:
    """The polynomial over z^power, which is even, in the variable z²."""
    return fmpq_poly(polynomial.coeffs()[power::2])


def _last_coefficient(top: fmpq_poly, bottom: fmpq_poly, modulus: fmpq_poly) -> fmpq:
    """The highest coefficient of top/bottom mod ``modulus``. A solve is faster than a gcd."""
    size, shifted, columns = modulus.degree(), bottom % modulus, []
    for _ in range(size):
        columns.append([shifted[k] for k in range(size)])
        shifted = shifted * _Z % modulus
    remainder = top % modulus
    right = fmpq_mat(size, 1, [remainder[k] for k in range(size)])
    found: fmpq = fmpq_mat(columns).transpose().solve(right)[size - 1, 0]
    return found


def _rational(n: int, s: int, t: int) -> fmpq:
    parity = n % 2
    p = _in_squares(3 * _chebyshev(n) - _chebyshev(n - 2), parity)
    top = _Z ** (n - t) * (1 + _Z**2) * _chebyshev(s) * _reflected(t)
    bottom = (1 - _Z**2) ** 2 * (2 * _reflected(n) - _reflected(n - 1))
    modes = _last_coefficient(_in_squares(top, 1 + parity), _in_squares(bottom, 0), p)
    return (n - 1) * (fmpq((n + 1) ** 2 - 2 - s * s, 4) - modes / (2 * p[p.degree()]))


def _angle(m: int, k: int) -> arb:
    """β_k, the root of mβ + arctan(2 tan β) = (k + ½)π.

    The left side is concave with a slope above m. So Newton's method rises to the root from
    (k + ½)π/(m + 2), and any β is within its residual over m of the root.
    """
    target = arb.pi() * (2 * k + 1) / 2
    beta, close = (target / (m + 2)).mid(), target / 2 ** (ctx.prec - 8)
    while True:
        sine, cosine = beta.sin_cos()
        residual = m * beta + arb.atan2(2 * sine, cosine) - target
        if abs(residual) < close:
            return beta + arb(0, (residual / m).abs_upper())
        beta = (beta - residual / (m + 2 / (1 + 3 * sine * sine))).mid()


def _term(m: int, k: int, s: int, t: int) -> arb:
    beta = _angle(m, k)
    sine, cosine = beta.sin_cos()
    gamma, q = (sine / cosine).asinh(), 1 + 3 * sine * sine
    a = cosine * (2 - sine * sine) * q.sqrt() / (2 * sine**3 * (m * q + 2))
    d = (m * gamma).cosh() + 2 * sine * (m * gamma).sinh()
    return (-a if k % 2 else a) * (s * beta).cos() * (t * gamma).cosh() / d


def _tail(n: int, t: int, k: int) -> arb:
    """At least the sum of the sizes of the terms from k on."""
    if k >= n // 2:
        return arb(0)
    m, spacing = n - 1, arb.pi() / (n + 1)
    theta = spacing * (2 * k + 1) / 2
    return 2 * (-(m - t) * theta).exp() / (m * theta**3 * -(-(m - t) * spacing).expm1())


def _terms_needed(n: int, s: int, t: int) -> int:
    least = max(((n + 1) ** 2 - s * s - t * t) // 8, 1)  # T/m is no less
    count = 1
    while not _tail(n, t, count) * 2**_BITS < least:
        count += count // 4 + 1
    return min(count, n // 2)


def _ball(n: int, s: int, t: int) -> BoundedFloat:
    # The sum cancels by up to n², and an angle's error grows n times in its multiples.
    with ctx.workprec(_BITS + 3 * n.bit_length() + 30):
        if (count := _terms_needed(n, s, t)) > MAX_TERMS:
            raise TooLargeError(
                f"So near an end of so long a path, the series needs {count:,} terms, and the "
                f"limit is {MAX_TERMS:,}. Use a path of at most {2 * MAX_TERMS:,} nodes."
            )
        total = arb((n + 1) ** 2 - 2 - s * s) / 4 + arb(0, _tail(n, t, count).abs_upper())
        for k in range(count):
            total -= _term(n - 1, k, s, t)
        total *= n - 1
        value = float(total.mid())
        error = float((abs(total - value) / total).abs_upper())
    return BoundedFloat(value, compound(math.nextafter(error, 1), UNIT))


def _read_pair(n: int, pair: Any) -> tuple[int, int]:
    if pair is None:
        return 0, n - 1
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise InputError(f"pair is {brief(pair)}. Give two nodes, such as (0, {n - 1}).")
    x, y = sorted(check_count("A node of the pair", node, 0) for node in pair)
    if y >= n:
        raise InputError(f"The pair has the node {y}, and the path's nodes are 0 to {n - 1}.")
    return x, y


@overload
def path(n: int, pair: tuple[int, int] | None = ..., *, exact: Literal[False]) -> BoundedFloat: ...
@overload
def path(n: int, pair: tuple[int, int] | None = ..., *, exact: bool = ...) -> Number: ...
def path(n: int, pair: tuple[int, int] | None = None, *, exact: bool = True) -> Number:
    """T̄ of the path on the nodes 0 to n − 1, which is the time between its ends; or T of a pair.

    It is a SymPy rational, for up to 300 nodes. With ``exact=False`` it is a float with its
    ``error_bound``. T̄ then takes a dozen terms at any n, and a pair at one end takes n/2.

    >>> path(5), path(6, (0, 1))
    (98/5, 3035/241)
    >>> f"{path(10**6, exact=False):.12e}"
    '1.473428539050e+17'
    """
    n = check_count("The number of nodes", n, 1)
    x, y = _read_pair(n, pair)
    if x == y:
        return present(0) if exact else BoundedFloat(0.0)
    if n > (limit := MAX_EXACT_NODES if exact else MAX_NODES):
        remedy = "Use exact=False, which has a proven bound." if exact else "No float holds T̄."
        raise TooLargeError(f"n is {brief(n)}, and the limit is {limit:.3g} nodes. {remedy}")
    s, t = n - (y - x), abs(x + y + 1 - n)
    return present(_rational(n, s, t)) if exact else _ball(n, s, t)

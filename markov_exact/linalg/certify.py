"""Iterative refinement that ends in a proof.

K is a non-singular M-matrix, so K⁻¹ ≥ 0, and b ≥ 0. The candidate is the exact sum of the
corrections found so far. Its residual r is updated with every rounding error accounted for in
``slack``, so ρ = |r| + slack bounds the true residual, and the error is at most K⁻¹ρ. Then:

1. If ρ ≤ η·b entry by entry, the error is at most η times the solution.
2. Otherwise (b has zeros, or ρ is large at a few states that are seldom visited) K z = ρ is
   solved roughly and proven by rule 1, and z bounds the error.

The approximate solver plays no part in the proof. It may be wrong in any way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task

UNIT = 2.0**-53  # the relative error of one rounding
UNDERFLOW = 1e-300  # exceeds all that one entry of a product can lose to underflow
_SAFETY = 1 + 2.0**-20  # exceeds the rounding in the arithmetic on the bounds themselves
_MAX_ROUNDS = 60

Solver: TypeAlias = Callable[[Array, Array], Array]
"""Takes a right-hand side and the residual wanted, entry by entry, and does what it can."""


class System(Protocol):
    """A matrix K that can be applied with a proven error."""

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        """K x and a bound on its error, within ``allowance`` if that can be done.

        The method may first round x in place, to make the product exact.
        """

    def diagonal(self) -> Array:
        """The diagonal of K, approximately."""


def gamma(roundings: float) -> float:
    """A bound on the relative error after so many roundings."""
    return roundings * UNIT / (1 - roundings * UNIT) * _SAFETY


def compound(*errors: float) -> float:
    """A bound on the relative error of a product or quotient of inexact factors."""
    total = math.fsum(errors)
    return total / (1 - total) * _SAFETY if total < 1 else math.inf


def largest(a: Array) -> float:
    """The maximum norm, with no temporary array."""
    return float(max(a.max(), -a.min()))


def snap(x: Array, bits: int) -> None:
    """Round x in place to integers of at most ``bits`` bits, times one power of two."""
    exponent = math.frexp(largest(x))[1]
    scale = 2.0 ** min(bits - exponent, 900)
    x *= scale
    np.rint(x, out=x)
    x /= scale


@dataclass
class _Candidate:
    x: Array
    residual: Array  # bounds the residual of the exact sum of the corrections
    drift: Array  # bounds the distance of x from that sum


def _refine(system: System, solve: Solver, b: Array, rtol: float, floor: float) -> _Candidate:
    """Correct until |r| ≤ rtol·b + slack + floor·diag(K)·|x|, or until that stops helping."""
    x, r, drift, slack = np.zeros_like(b), b.copy(), np.zeros_like(b), np.full_like(b, UNDERFLOW)
    wanted = rtol * b
    sizes = [math.inf] * 3
    for _ in range(_MAX_ROUNDS):
        step = solve(r, wanted)
        sizes.append(largest(step))
        if not sizes[-1] < sizes[-4] / 2:  # stalled, or not a number
            break
        image, error = system.enclose(step, wanted)
        r -= image
        x += step
        slack += error
        drift += np.abs(x, out=step)
        size = np.abs(r, out=image)
        slack += np.multiply(size, UNIT, out=step)
        wanted = rtol * b + slack
        if floor:
            wanted += floor * system.diagonal() * np.abs(x)
        if (size <= wanted).all():
            break
        del step, image, size, error
    slack += np.abs(r, out=r)
    drift *= UNIT
    return _Candidate(x, slack, drift)


def certified_solve(
    system: System, solve: Solver, b: Array, rtol: float, data_error: float = 0.0
) -> tuple[Array, float]:
    """Solve K x = b, whose solution is positive, and prove a relative error of at most rtol.

    ``data_error`` is the relative error that the solution inherits from b.
    """
    floor = 0.0 if b.min() > 0 else rtol * 1e-13
    bound = math.inf
    with task("Solving and proving"), np.errstate(all="ignore"):
        found = _refine(system, solve, b, rtol / 2, floor)
        if found.x.min() > 0:
            stored = compound(float((found.drift / found.x).max()), data_error)
            if not floor:
                bound = compound(float((found.residual / b).max()), stored)
            if not bound <= rtol and stored < rtol:
                cover = found.residual + rtol / 16 * b + floor * system.diagonal() * found.x
                bound = min(compound(_relative_error(system, solve, cover, found.x), stored), bound)
    if not bound <= rtol:
        reached = f"is {bound:.1e}" if bound < 1 else "gives no correct digit"
        raise AccuracyError(f"The best proven error bound {reached}, and rtol is {rtol:g}.")
    return found.x, bound


def _relative_error(system: System, solve: Solver, residual: Array, x: Array) -> float:
    """A bound on the largest entry of (K⁻¹·residual) / x."""
    found = _refine(system, solve, residual, 1 / 16, 0.0)
    miss = float((found.residual / residual).max()) * _SAFETY
    if not miss < 0.9:
        return math.inf
    return float(((found.x + found.drift) / x).max()) / (1 - miss)

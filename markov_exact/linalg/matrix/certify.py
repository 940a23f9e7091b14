"""Iterative refinement, and the error bound that its last residual proves.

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
from typing import Protocol, TypeAlias

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...numerics.rounding import _SAFETY, UNDERFLOW, UNIT, compound, largest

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


class _Candidate:
    """The corrections so far. ``b_floor`` bounds the absolute error of b."""

    def __init__(self, system: System, solve: Solver, b: Array, b_floor: float = 0.0) -> None:
        self._system, self._solve, self._b = system, solve, b
        self.x, self._r, self._sizes = np.zeros_like(b), b.copy(), np.zeros_like(b)
        self._slack, self._rounds = np.full_like(b, UNDERFLOW + b_floor), 0

    def residual(self) -> Array:
        """Bounds the residual of the exact sum of the corrections."""
        return np.asarray(np.abs(self._r) + self._slack)

    def drift(self) -> Array:
        """Bounds the distance of x from that sum."""
        return np.asarray(UNIT * self._sizes)

    def refine(self, rtol: float, floor: float) -> None:
        """Correct until |r| ≤ rtol·b + slack + floor·diag(K)·|x|, or until that stops helping."""
        r, x, slack = self._r, self.x, self._slack
        steps, misses = [math.inf] * 3, [math.inf] * 3
        while self._rounds < _MAX_ROUNDS:
            wanted = rtol * self._b
            if self._rounds:
                wanted += slack
                if floor:
                    wanted += floor * self._system.diagonal() * np.abs(x)
                misses.append(int(np.count_nonzero(~(np.abs(r) <= wanted))))
                if not misses[-1]:
                    return
            step = self._solve(r, wanted)
            steps.append(largest(step))
            # Tiny entries may still be settling when the large ones have long been right.
            if not (
                steps[-1] < steps[-4] / 2
                or (misses[-1] < 0.9 * misses[-3] and steps[-1] < math.inf)
            ):
                return
            image, error = self._system.enclose(step, wanted)
            r -= image
            x += step
            slack += error
            self._sizes += np.abs(x, out=step)
            slack += np.multiply(np.abs(r, out=image), UNIT, out=image)
            self._rounds += 1
            del step, image, error


def certified_solve(
    system: System,
    solve: Solver,
    b: Array,
    rtol: float,
    data_error: float = 0.0,
    b_floor: float = 0.0,
) -> tuple[Array, float]:
    """Solve K x = b, whose solution is positive, and prove a relative error of at most rtol.

    ``data_error`` is the relative error that the solution inherits from b. Where b has zeros, a
    residual is weighed by the number of moves that the chain makes: first a thousand are assumed.
    """
    bound, found = math.inf, _Candidate(system, solve, b, b_floor)
    with task("Solving and proving"), np.errstate(all="ignore"):
        for floor in (0.0,) if b.min() > 1e-20 * b.max() else (rtol * 1e-3, rtol * 1e-13):
            found.refine(rtol / 2 if not floor else rtol / 8, floor)
            if not found.x.min() > 0:
                break
            residual, stored = (
                found.residual(),
                compound(float((found.drift() / found.x).max()), data_error),
            )
            if not floor:
                bound = compound(float((residual / b).max()), stored)
            if not bound <= rtol and stored < rtol:
                # An even cover is far easier to solve for than an uneven one.
                scale = system.diagonal() * found.x
                level = float(np.clip((residual / scale).max(), 1e-6 * floor, floor))
                residual += rtol / 16 * b + level * scale
                bound = min(
                    compound(_relative_error(system, solve, residual, found.x), stored), bound
                )
            if bound <= rtol:
                return found.x, bound
    reached = f"is {bound:.1e}" if bound < 1 else "gives no correct digit"
    raise AccuracyError(f"The best proven error bound {reached}, and rtol is {rtol:g}.")


def _relative_error(system: System, solve: Solver, residual: Array, x: Array) -> float:
    """A bound on the largest entry of (K⁻¹·residual) / x."""
    found = _Candidate(system, solve, residual)
    found.refine(1 / 4, 0.0)
    miss = float((found.residual() / residual).max()) * _SAFETY
    if not miss < 0.9:
        return math.inf
    return float(((found.x + found.drift()) / x).max()) / (1 - miss)


class Approximate(Protocol):
    """A rough solver for K x = b, or for Kᵀ x = b."""

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array: ...

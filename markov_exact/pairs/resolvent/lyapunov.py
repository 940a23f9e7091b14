"""Solves L X R + R X L = S − σ·r·rᵀ/M² for a sparse symmetric S, up to a constant.

L is a connected symmetric Laplacian, R = diag(r) the masses, M their sum, and σ the sum of S. In
the eigenvectors of (L, R), X is S divided by a + b for each two rates. With G = (L + iωR)⁻¹,

    Re Σ w·G S Gᴴ   divides by a + b, and multiplies by (q(a) + q(b))/2,

where q is the `Quadrature`'s. It is 1 on every rate but 0, where it is 0. So

    X = Re Σ w·G S Gᴴ + (f·1ᵀ + 1·fᵀ)/2,   with L f = (S·1 − r·σ/M)/M.

Takahashi's recurrence gives the entries on the factor's pattern with no n × n array.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.limits import fits
from ...core.progress import task
from ...kernels import compiled
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE
from .pattern import Pattern
from .quadrature import Quadrature

_POWER_STEPS, _RATE_MARGIN = 12, 0.7  # for the slowest rate, which those steps overestimate
_WIDEST_RATES = 1e24
_KEPT_BYTES = 2**29  # factors are kept if they take no more; else they are made for each use
_AT_A_TIME = 2e8  # updates between two looks at Ctrl-C


class ShiftSum:
    """Re Σ w·G S Gᴴ on the pattern. In discs, two more rows give radii and the terms' sizes."""

    def __init__(self, walker: "Lyapunov", rule: Quadrature, *, in_discs: bool = False) -> None:
        self._kind = kind = compiled().ShiftSumInDiscs if in_discs else compiled().ShiftSum
        self._walker, self._batches = walker, len(rule.shifts) // kind.WIDTH
        each = kind.BYTES * len(walker.pattern.rows)
        kept = not in_discs and each * self._batches <= _KEPT_BYTES
        slots = self._batches if kept else min(walker.team.size(), self._batches)
        while slots > 1 and not fits(2 * each * slots):
            slots //= 2
        self._slots = slots
        self._kernel = kind(walker.kernel, rule.shifts, rule.weights, slots)

    def _rounds(self, sources: Array, sums: Array) -> Iterator[range]:
        for first in range(0, self._batches, self._slots):
            last = min(first + self._slots, self._batches)
            self._kernel.add(self._walker.team, sources, first, last, sums)
            yield range(first, last)

    def __call__(self, sources: Array) -> Array:
        sums = np.zeros((self._kind.ROWS, len(sources)))
        for _ in self._rounds(sources, sums):
            pass
        return sums

    def own_responses(self) -> Array:
        """For each node x, the sum at (x, x) if S is 1 there and 0 elsewhere."""
        sources, squares = np.zeros(len(self._walker.pattern.rows)), np.zeros(self._walker.size)
        for batches in self._rounds(sources, sources.copy()):
            for batch in batches:
                self._kernel.add_squares(batch, squares)
        return squares


class Lyapunov:
    """For one reversible walker, in the order of its pattern. S has a value for each entry."""

    def __init__(self, pattern: Pattern, links: Sparse, mass: Array, team: kernels.Team) -> None:
        order, self.size = pattern.order, pattern.size
        self.pattern, self.team = pattern, team
        self.links, self.mass = links[order][:, order], mass[order]
        self.total_mass = float(self.mass.sum())
        below, n = pattern.below, self.size
        self.weights = np.asarray(self.links[pattern.rows[n:], pattern.cols[n:]])
        self.kernel = compiled().FactorPattern(below.indptr, below.indices, self.weights, self.mass)
        self._grounded = compiled().Grounded(self.kernel)
        self.fastest = 2 * float((self.links.sum(axis=1) / self.mass).max()) * (1 + 1e-6)

    def _potential(self, right: Array) -> Array:
        """f with L f = ``right``, less the multiple of r that gives it the sum 0."""
        found = np.empty((2, self.size))
        self._grounded.solve(right - self.mass * (right.sum() / self.total_mass), found)
        return np.asarray(found[0] - self.mass @ found[0] / self.total_mass)

    @cached_property
    def slowest(self) -> float:
        """An estimate of the least rate above 0, by inverse iteration."""
        probe = np.random.default_rng(0).normal(size=self.size)
        for _ in range(_POWER_STEPS):
            probe = self._potential(self.mass * probe / np.linalg.norm(probe))
        return _RATE_MARGIN / float(np.linalg.norm(probe))

    def rule(self, digits: float, slowest: float | None = None) -> Quadrature:
        slowest = self.slowest if slowest is None else slowest
        if not self.fastest < _WIDEST_RATES * slowest:
            raise AccuracyError("The rates are too far apart for resolvents.")
        return Quadrature.of(slowest, self.fastest, digits)

    def row_sums(self, sources: Array) -> Array:
        rows, cols, n = self.pattern.rows, self.pattern.cols, self.size
        return np.asarray(np.bincount(rows, sources) + np.bincount(cols[n:], sources[n:], n))

    def half_potential(self, sources: Array) -> Array:
        """f/2."""
        return self._potential(self.row_sums(sources) / self.total_mass) / 2

    def write(
        self, rule: Quadrature, sources: Array, constant: float, scale: float, tiles: Array
    ) -> None:
        """All of X plus the constant, times ``scale``, into tiles in the pattern's order."""
        table = compiled().ShiftTable(self.team, self.kernel, rule.shifts, rule.weights, sources)
        potential, blocks = self.half_potential(sources) + constant / 2, -(-self.size // SIDE)
        step = int(_AT_A_TIME / (SIDE * len(rule.shifts) * len(sources))) + self.team.size()
        with task("Substituting", blocks) as report:
            for first in range(0, blocks, step):
                table.write(potential, scale, first, min(first + step, blocks), tiles)
                report(first, "")

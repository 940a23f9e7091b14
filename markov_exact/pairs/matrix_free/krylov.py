"""Conjugate gradients, BiCGSTAB and Richardson iteration on tiles. They prove nothing."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.linalg import get_blas_funcs

from ...core.aliases import Array
from ...kernels.active import kernels
from .layout import Layout
from .proof import Proof

Steps = Iterator[tuple[float, float]]
"""At first and after each step: the residual's energy in the preconditioner, and its largest entry
over b₀."""
_CHUNK = 1 << 18  # keeps float32 sums accurate, and lengths within BLAS's 32-bit integers
# If the first step from a replaced residual leaves over this share of the energy, the old direction
# is dropped. Shares from 0 to 1.5 were tried on meshes, trees and expanders.
_DRIFTED = 0.9


class Preconditioner(Protocol):
    """K's diagonal, if ``groups`` give it a share, plus a correction of the sums over them."""

    order: Array  # of the nodes, in which each group is a run
    coarse: Array  # takes the sums
    least_rate: float  # no node counts as slower in the diagonal, since the groups see to that

    @property
    def groups(self) -> kernels.Groups | None:
        """With none, the sums are those of the rows and of the columns."""

    def correct(self, team: kernels.Team) -> float:
        """Replace the sums by their correction, and return the inner product of the two."""


class Workspace:
    """The vectors of one solve."""

    def __init__(
        self,
        layout: Layout,
        pairs: kernels.Pairs,
        preconditioner: Preconditioner,
        team: kernels.Team,
    ) -> None:
        dtype = preconditioner.coarse.dtype
        self.layout, self.pairs = layout, pairs
        self._preconditioner, self._team = preconditioner, team
        self.correction, self.residual, self.image = (layout.tiles(dtype) for _ in range(3))
        self.direction, self._work = layout.panels(dtype), layout.work(dtype)
        self.slope: float | None = None  # direction·residual, if the residual has been replaced

    def release(self) -> None:
        """Free the vectors."""
        self.correction = self.residual = self.image = self.direction = self._work = np.empty(0)

    def hand_over(self, proof: Proof) -> None:
        """Give the correction to the proof, and go on from the true residual."""
        held, layout = self.correction, self.layout  # which meanwhile holds the direction
        proof.prepare(held)
        self.pairs.exchange(held, self.direction)
        proof.accept(self.direction, self.residual)
        self.slope = _dot(held, self.residual)
        if layout.equation.symmetric:
            own = layout.rows == layout.columns
            self.slope += self.slope - _dot(held[own], self.residual[own])
        self.pairs.exchange(held, self.direction)
        held.fill(0)

    def apply(self, image: Array) -> float:
        return self.pairs.apply(self.direction, self._work, image)

    def update_residual(self, residual: Array, image: Array, step: float) -> tuple[float, float]:
        """Subtract the step's image, and begin to precondition what is left."""
        below = self._preconditioner
        energy, worst = self.pairs.update_residual(
            residual, image, step, below.groups, below.coarse
        )
        return energy + below.correct(self._team), worst

    def update_direction(self, residual: Array, step: float, keep: float) -> None:
        """Take the step along the old direction, and make a new one from the last residual."""
        below = self._preconditioner
        self.pairs.update_direction(
            self.correction, self.direction, residual, step, keep, below.groups, below.coarse
        )

    def start(self) -> tuple[float, float]:
        """Make the preconditioned residual the direction."""
        found = self.update_residual(self.residual, self.image, 0.0)
        self.update_direction(self.residual, 0.0, 0.0)
        self.slope = None
        return found


def conjugate_gradients(space: Workspace) -> Steps:
    r, q = space.residual, space.image
    energy, worst = space.start()
    yield energy, worst
    while energy > 0 and (curvature := space.apply(q)) > 0:
        # A replaced residual is not orthogonal to the last direction. An exact step mends that.
        step, before = (energy if space.slope is None else space.slope) / curvature, energy
        energy, worst = space.update_residual(r, q, step)
        drifted = space.slope is not None and energy > _DRIFTED * before
        space.slope = None
        space.update_direction(r, step, 0.0 if drifted else energy / before)
        yield energy, worst


def corrections(space: Workspace) -> Steps:
    """One whole step, for a preconditioner that all but solves."""
    yield space.start()
    space.update_direction(space.residual, 1.0, 0.0)


def _dot(a: Array, b: Array) -> float:
    (dot,) = get_blas_funcs(("dot",), (a,))
    a, b = a.reshape(-1), b.reshape(-1)
    return sum(float(dot(a[k : k + _CHUNK], b[k : k + _CHUNK])) for k in range(0, a.size, _CHUNK))


def bicgstab(space: Workspace) -> Steps:
    """Preconditioned on the right. Each step applies K twice, and yields after each.

    Inner products are of residuals over b₀, so that pairs which are seldom visited count as well.
    """
    r, t = space.residual, space.image
    v, p, weighed = (space.layout.tiles(r.dtype) for _ in range(3))
    weights = space.layout.over_sources(r.dtype)
    p[:] = r
    yield space.start()
    shadow = r * weights
    shadow *= weights
    rho = _dot(shadow, r)
    while True:
        space.apply(v)
        if not rho or not (slope := _dot(shadow, v)):
            return
        found = space.update_residual(r, v, alpha := rho / slope)
        space.update_direction(r, alpha, 0.0)
        yield found
        space.apply(t)
        np.multiply(t, weights, out=weighed)
        weighed *= weights
        along, length = _dot(weighed, r), _dot(weighed, t)
        omega = along / length if length else 0.0
        found = space.update_residual(r, t, omega)
        before, rho = rho, _dot(shadow, r)
        # p = r + β·(p − ω·v), formed as r − (−β)·(p − ω·v) by the kernel that preconditions it.
        v *= -omega
        v += p
        p[:] = r
        space.update_residual(p, v, -rho / before * alpha / omega if omega else 0.0)
        space.update_direction(p, omega, 0.0)
        yield found

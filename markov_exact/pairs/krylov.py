"""Conjugate gradients and BiCGSTAB on tiles. Each is a run of steps, and proves nothing."""

from collections.abc import Iterator

from scipy.linalg import get_blas_funcs

from ..core.aliases import Array
from ..kernels.active import kernels
from .layout import Layout
from .multilevel import Multilevel
from .proof import Proof

Steps = Iterator[tuple[float, float]]
"""After each step: the residual's energy in the preconditioner, and its largest entry over b₀."""
_CHUNK = 1 << 18  # keeps float32 sums accurate, and lengths within BLAS's 32-bit integers


class Workspace:
    """The vectors of one solve."""

    def __init__(self, layout: Layout, levels: Multilevel, team: kernels.Team) -> None:
        dtype = levels.coarse.dtype
        self.layout, self.pairs, self._levels, self._team = layout, layout.bind(team), levels, team
        self.correction, self.residual, self.image = (layout.tiles(dtype) for _ in range(3))
        self.direction, self._work = layout.panels(dtype), layout.work(dtype)
        self.slope: float | None = None  # direction·residual, if the residual has been replaced

    def hand_over(self, proof: Proof) -> None:
        """Give the correction to the proof, and go on from the true residual."""
        held, layout = self.correction, self.layout  # which meanwhile holds the direction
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

    def descend(self, residual: Array, image: Array, step: float) -> tuple[float, float]:
        levels = self._levels
        energy, worst = self.pairs.descend(residual, image, step, levels.groups, levels.coarse)
        return energy + levels.correct(self._team), worst

    def turn(self, residual: Array, step: float, keep: float) -> None:
        """Take the step along the old direction, and make a new one from the last `descend`."""
        levels = self._levels
        self.pairs.turn(
            self.correction, self.direction, residual, step, keep, levels.groups, levels.coarse
        )

    def measure(self) -> tuple[float, float]:
        return self.descend(self.residual, self.image, 0.0)


def conjugate_gradients(space: Workspace) -> Steps:
    r, q = space.residual, space.image
    energy, _ = space.measure()
    space.turn(r, 0.0, 0.0)
    space.slope = None
    while energy > 0 and (curvature := space.apply(q)) > 0:
        # A replaced residual is not orthogonal to the last direction. An exact step mends that.
        step, before = (energy if space.slope is None else space.slope) / curvature, energy
        space.slope = None
        energy, worst = space.descend(r, q, step)
        space.turn(r, step, energy / before)
        yield energy, worst


def _dot(a: Array, b: Array) -> float:
    (dot,) = get_blas_funcs(("dot",), (a,))
    a, b = a.reshape(-1), b.reshape(-1)
    return sum(float(dot(a[k : k + _CHUNK], b[k : k + _CHUNK])) for k in range(0, a.size, _CHUNK))


def bicgstab(space: Workspace) -> Steps:
    """Preconditioned on the right. Each step that it yields applies K twice."""
    r, t = space.residual, space.image
    v, p = (space.layout.tiles(r.dtype) for _ in range(2))
    p[:] = r
    space.measure()
    space.turn(p, 0.0, 0.0)
    shadow = r.copy()
    rho = _dot(shadow, r)
    while True:
        space.apply(v)
        if not rho or not (slope := _dot(shadow, v)):
            return
        space.descend(r, v, alpha := rho / slope)
        space.turn(r, alpha, 0.0)
        space.apply(t)
        along, length = _dot(t, r), _dot(t, t)
        omega = along / length if length else 0.0
        energy, worst = space.descend(r, t, omega)
        before, rho = rho, _dot(shadow, r)
        # p = r + β·(p − ω·v), formed as r − (−β)·(p − ω·v) by the kernel that preconditions it.
        v *= -omega
        v += p
        p[:] = r
        space.descend(p, v, -rho / before * alpha / omega if omega else 0.0)
        space.turn(p, omega, 0.0)
        yield energy, worst

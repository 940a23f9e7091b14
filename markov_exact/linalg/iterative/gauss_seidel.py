"""Approximate solvers that need no set-up: Gauss-Seidel, alone or inside BiCGSTAB."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels.threads import team
from ...numerics.rounding import largest
from ...numerics.scalars.float_range import LEAST_NORMAL
from ..matrix.certify import Approximate
from ..matrix.flows import Flows, by_state, padded

_EVEN = 0.2  # how far from half the share of rising moves may be, for passes both ways
_GAIN = 1e-10  # the most that is asked of one run; refinement does the rest
_PATIENCE = 150  # products without a gain, after which BiCGSTAB starts afresh


def by_components(flows: Flows, b: Array, transposed: bool, tolerance: float, most: float) -> Array:
    """Gauss-Seidel on one strongly connected component after another, for b ≥ 0."""
    order, starts = flows.blocks
    if transposed:
        order, starts = order[::-1].copy(), flows.size - starts[::-1]
    x, rows = np.zeros(flows.size + 1), flows.backward if transposed else flows.forward
    if not rows.settle(order, starts, flows.outflow, b, x, tolerance, most):
        raise AccuracyError(f"Gauss-Seidel would need over {most:,.0f} sweeps.")
    return x[:-1]


def _against_the_flow(flows: Flows, transposed: bool) -> tuple[bool, ...]:
    """If most moves go one way, a pass against them meets fresh values. Otherwise take both."""
    if abs(flows.rising - 0.5) <= _EVEN:
        return True, False
    falling = flows.rising < 0.5
    return (not falling if transposed else falling,)


class Sweeps:
    """Gauss-Seidel. From x, one sweep gives G·x + M⁻¹b, and M⁻¹K = I − G."""

    def __init__(self, flows: Flows, transposed: bool, ups: tuple[bool, ...] | None = None) -> None:
        """``ups`` says for each pass of a sweep whether it runs up the rows."""
        self._ways = ups or _against_the_flow(flows, transposed)
        self._rows = flows.backward if transposed else flows.forward
        self._inverse, self._zeros = 1 / flows.outflow, np.zeros(0)

    def __call__(self, x: Array | None, b: Array | None = None, count: int = 1) -> Array:
        """None stands for 0. Both may have several columns."""
        if b is None and x is not None:
            b = self._zeros = self._zeros if self._zeros.shape == x.shape else np.zeros_like(x)
        assert b is not None
        found = np.zeros((len(b) + 1, *b.shape[1:])) if x is None else padded(x)
        for up in self._ways * count:
            self._rows.sweep(self._inverse, np.ascontiguousarray(b), found, up)
        return found[:-1]


class Allowance:
    """The products that one attempt may still take, over all its solves."""

    def __init__(self, products: float) -> None:
        self.given = self.left = products


def bicgstab(
    apply: Callable[[Array], Array], r: Array, tolerance: float, allowance: Allowance
) -> Array:
    """Solve until the largest residual is within ``tolerance``. r is overwritten.

    It gives up early, if the rate so far shows that the allowance will not do.
    """
    x, start, first = np.zeros_like(r), largest(r), allowance.left
    shadow = np.random.default_rng(0).random(len(r))  # a sparse one would break the recurrence down
    p, rho, best, since = r.copy(), blas.ddot(shadow, r), start, 0
    with task("BiCGSTAB") as report, team(len(r) > 10_000):  # which keeps BLAS to one thread
        while (size := largest(r)) > tolerance:
            best, since = (size, 0) if size < best else (best, since + 2)
            used, rate = first - allowance.left, math.log(start / best)
            hopeless = (
                used > max(_PATIENCE, allowance.given / 5)
                and used * math.log(best / tolerance) > 2 * rate * allowance.left
            )
            if allowance.left <= 0 or hopeless or not math.isfinite(size):
                raise AccuracyError(f"BiCGSTAB would need over {allowance.given:,.0f} steps.")
            if since > _PATIENCE and best < start / 100:
                break
            allowance.left -= 2
            report(used, f"step {used:.0f}")
            v = apply(p)
            if not rho or not (slope := blas.ddot(shadow, v)):
                break
            blas.daxpy(p, x, a=(alpha := rho / slope))
            blas.daxpy(v, r, a=-alpha)
            t = apply(r)
            if not (length := blas.ddot(t, t)) or not (omega := blas.ddot(t, r) / length):
                break
            blas.daxpy(r, x, a=omega)
            blas.daxpy(t, r, a=-omega)
            before, rho = rho, blas.ddot(shadow, r)
            blas.daxpy(v, p, a=-omega)
            p *= rho / before * alpha / omega
            p += r
    logger.debug("%d products of BiCGSTAB", first - allowance.left)
    return x


class Krylov:
    """BiCGSTAB on M⁻¹K, where M is Gauss-Seidel or the caller's own.

    The unknowns are scaled by the accuracy wanted of each, so that tiny ones count as much as any.
    """

    def __init__(
        self, flows: Flows, products: float, precondition: Approximate | None = None
    ) -> None:
        self._flows, self._allowance, self._precondition = flows, Allowance(products), precondition

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        flows, sweep = self._flows, Sweeps(self._flows, transposed)
        if (precondition := self._precondition) is not None:
            matrix = flows.matrix()
            start = precondition(b, wanted)
            tolerance = max(1e-12, min(1e-2, float((wanted / largest(b)).min()) / 20)) * largest(
                start
            )
            return bicgstab(
                lambda x: precondition(matrix @ x, wanted), start, tolerance, self._allowance
            )
        least = _GAIN * sweep(None, np.abs(b), 3)
        scale = wanted / by_state(flows.outflow, b) + least
        if (
            not wanted.min() > 0
        ):  # the first run, on a right side with zeros, finds the large values
            scale = np.broadcast_to(least.max(axis=0) + LEAST_NORMAL, b.shape)
        inverse = 1 / scale

        def apply(y: Array) -> Array:
            image = sweep(y.reshape(b.shape) * scale)
            image *= inverse
            return np.subtract(y, flat := image.ravel(), out=flat)

        start = (sweep(None, b) * inverse).ravel()
        return np.asarray(scale * bicgstab(apply, start, 0.3, self._allowance).reshape(b.shape))

"""Aggregation multigrid, an approximate solver for large chains that are like meshes.

States are paired twice to make each level's groups, and the flows between groups are the sums of
those between states. Each level below the first takes two Krylov steps for each visit: Notay's
K-cycle (ETNA 37, 2010). The steps then number a few dozen, whatever the size and the weights.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels.active import kernels
from ...kernels.threads import team
from ...numerics.fallback import Monitor, StepLimit
from ...numerics.rounding import largest
from ..direct.lu import LU
from ..matrix.flows import Flows

_LAST_SIZE = 2500  # so few states are factorised
_LARGEST_LAST = 30_000  # if the levels stop shrinking above this, the method does not suit
_LEAST_SHRINK = 1.3
_WORST_PAIR = 8.0  # Napov and Notay's bound on the condition number of a group
_TWO_STEPS = 2.3  # a level takes two steps if it has so many times fewer entries
_KEPT = 6  # the directions that an unsymmetric solve keeps apart
_GAIN = 1e-11  # the most that is asked of one run; refinement does the rest
_LOOK_EVERY = 2


def _paired(flows: Flows, diagonal: Array) -> tuple[Array, Flows]:
    """Each state's group, and the flows between the groups."""
    groups, entries = np.empty(flows.size, np.int32), len(flows.cols)
    matrix = flows.starts, flows.cols.astype(np.int32, copy=False), flows.weights
    count = kernels.pair_up(*matrix, diagonal, max(_WORST_PAIR, 1.5 * entries / flows.size), groups)
    starts, cols = np.empty(count + 1, np.int32), np.empty(entries, np.int32)
    filled = kernels.merge(*matrix, groups, starts, cols, weights := np.empty(entries))
    rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))
    return groups, Flows(count, rows, cols[:filled], weights[:filled])


@dataclass(frozen=True)
class _Level:
    smoother: kernels.Smoother
    groups: int
    two_steps: bool  # on the level below


class _Directions:
    """Flexible conjugate gradients; or, if K is not symmetric, conjugate residuals."""

    def __init__(self, symmetric: bool) -> None:
        self._symmetric = symmetric
        self._kept: list[tuple[Array, Array, float]] = []

    def step(self, direction: Array, image: Array, x: Array, residual: Array) -> None:
        """All four are overwritten."""
        for old, old_image, curvature in self._kept:
            along = blas.ddot(direction if self._symmetric else image, old_image) / curvature
            blas.daxpy(old, direction, a=-along)
            blas.daxpy(old_image, image, a=-along)
        test = direction if self._symmetric else image
        if curvature := blas.ddot(test, image):
            length = blas.ddot(test, residual) / curvature
            blas.daxpy(direction, x, a=length)
            blas.daxpy(image, residual, a=-length)
            self._kept.append((direction, image, curvature))
            del self._kept[: -1 if self._symmetric else -_KEPT]


class Multigrid:
    """The levels of K. They serve any number of right sides, but not the transpose."""

    def __init__(self, flows: Flows) -> None:
        self._symmetric, self._levels, sizes = flows.is_symmetric, list[_Level](), [flows.size]
        with task("Coarsening"):
            while flows.size > _LAST_SIZE or not self._levels:
                pairs, half_way = _paired(flows, flows.outflow)
                groups, coarse = _paired(half_way, np.bincount(pairs, flows.outflow))
                if self._levels and _LEAST_SHRINK * coarse.size > flows.size:
                    break
                matrix = flows.starts, flows.cols.astype(np.int32, copy=False), flows.weights
                smoother = kernels.Smoother(*matrix, groups[pairs], coarse.size)
                two_steps = _TWO_STEPS * len(coarse.cols) < len(flows.cols)
                self._levels.append(_Level(smoother, coarse.size, two_steps))
                flows = coarse
                sizes.append(flows.size)
        logger.debug("Levels of %s states", sizes)
        if flows.size > _LARGEST_LAST:
            raise AccuracyError("The states do not fall into groups.")
        self._last = LU(flows.size, *flows.entries())

    def _cycle(self, depth: int, b: Array) -> tuple[Array, Array]:
        """A rough solution, and K times it."""
        level = self._levels[depth]
        x, image, coarse = np.empty_like(b), np.empty_like(b), np.empty(level.groups)
        level.smoother.restrict_residual(b, x, coarse)
        if depth + 1 == len(self._levels):
            correction = self._last(coarse, coarse)
        else:
            correction, directions = np.zeros_like(coarse), _Directions(symmetric=True)
            for _ in range(2 if level.two_steps else 1):
                directions.step(*self._cycle(depth + 1, coarse), correction, coarse)
        level.smoother.correct(b, x, correction, image)
        return x, image

    def solve(self, b: Array, wanted: Array, limit: StepLimit) -> Array:
        """Until the residual is within ``wanted``, entry by entry."""
        if b.ndim > 1:
            columns = zip(b.T, wanted.T, strict=True)
            return np.column_stack([self.solve(*column, limit) for column in columns])
        x, residual, ratios = np.zeros(len(b)), np.array(b), np.empty(len(b))
        if wanted.min() > 0:
            allowed = np.maximum(0.8 * wanted, _GAIN * largest(b / wanted) * wanted)
        else:
            allowed = np.full(len(b), _GAIN * largest(b))
        directions, monitor = _Directions(self._symmetric), Monitor(limit)
        with task("Multigrid") as report, team():  # which keeps BLAS to one thread
            while (miss := largest(np.divide(residual, allowed, out=ratios))) > 1:
                if not math.isfinite(miss):
                    raise AccuracyError("The steps leave the range of floats.")
                if not monitor.steps:
                    monitor.restart(miss)
                for _ in range(_LOOK_EVERY):
                    monitor.step(miss, 1 / miss)
                    directions.step(*self._cycle(0, residual), x, residual)
                report(monitor.steps, f"step {monitor.steps}")
        logger.debug("%d steps of multigrid", monitor.steps)
        return x

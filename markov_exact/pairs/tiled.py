"""The matrix-free solver: Krylov steps in float32, whose sum is refined and proven in doubles."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.log import logger
from ..core.progress import task
from ..kernels import expect_work
from ..kernels.threads import team
from ..linalg.certify import largest
from ..linalg.ladder import Limit, Pace
from .dense import Dense
from .equation import Equation
from .krylov import Preconditioner, Workspace, bicgstab, conjugate_gradients, corrections
from .layout import Layout
from .multilevel import Multilevel
from .proof import Proof
from .schur import Schur

# The true residual replaces the running one each time that its energy has fallen by this much. By
# then the rounding of the correction is about as large as what is left.
CYCLE = {np.float32: 1e-8, np.float64: 1e-22}
_TEAM_NODES = 200  # below this, a pass takes less time than waking a thread
_MOST_STALLS = 3
_DRIFTED = 3  # BiCGSTAB starts afresh from a true residual this many times the running one


class Preconditioning(Enum):
    """By the name of the method."""

    DIAGONAL = "cg"
    LEVELS = "multilevel"
    DENSE = "spectral"


@dataclass
class Solution:
    """|values − truth| ≤ relative·|truth| + spread·W, with W = K⁻¹(share·shareᵀ)."""

    values: Array
    relative: float
    spread: float
    steps: int


class TiledSolver:
    """Set-up is separate, and serves any number of right-hand sides."""

    def __init__(self, equation: Equation, kind: Preconditioning, *, single: bool = True) -> None:
        self.equation, self._dtype = equation, np.float32 if single else np.float64
        self._dense = kind is Preconditioning.DENSE
        expect_work(60.0 * equation.size * (equation.first.moves.nnz + 4 * equation.size))
        self._preconditioner: Preconditioner
        if self._dense:
            self._preconditioner = Dense(equation, self._dtype)
        else:  # the team keeps BLAS from leaving threads spinning
            with team(equation.size > _TEAM_NODES), task("Coarsening"):
                levels = kind is Preconditioning.LEVELS
                self._preconditioner = Multilevel(equation, self._dtype, levels=levels)
        self.layout = Layout(equation, self._preconditioner.order, self._preconditioner.least_rate)

    def solve(
        self,
        wanted: float,
        limit: Limit,
        right: Array | None = None,
        *,
        best: bool = False,
        cover: bool = False,
    ) -> Solution:
        """Step until the residual has fallen by ``wanted``.

        ``right`` is an n × n array to take the place of the equation's own right side, and is taken
        as exact. Raises `AccuracyError` as soon as that is seen to need over ``limit`` steps. With
        ``best``, a solve that rounding stops short returns what it has. With ``cover``, it gives W.
        """
        equation, layout = self.equation, self.layout
        start = 1.0 if cover else equation.total
        if right is not None:
            start = largest(right / equation.first.share[:, None] / equation.second.share) or 1.0
        scale = 2.0 ** math.frexp(start)[1]  # brings the residual near 1, and rounds nothing
        if right is None:
            residual = layout.right_side(start / scale, cover=cover)
        else:
            residual = layout.to_tiles(right / scale, float)
        large = equation.size > _TEAM_NODES
        with team(large, share_blas=self._dense) as threads, np.errstate(all="ignore"):
            space = Workspace(layout, self._preconditioner, threads)
            space.residual[:] = residual
            proof = Proof(layout, space.pairs, residual, start / scale, rounded=right is None)
            wanted *= start / scale
            steps = self._refine(space, proof, wanted, Pace(limit), best)
            pairs = space.pairs
            del space, residual
            relative, spread = proof.bounds
            logger.debug("%d steps, to a residual of %.1e", steps, spread * scale / start)
            if not (spread <= wanted or (best and spread < 1e-3)):
                reached = (
                    f"is {spread * scale / start:.1e}" if spread < 1 else "gives no correct digit"
                )
                raise AccuracyError(
                    f"After {steps:,} steps, the best proven error bound {reached}."
                )
            values = layout.to_square(pairs, proof.finish(), scale)
        return Solution(values, relative, spread * scale, steps)

    def _refine(self, space: Workspace, proof: Proof, wanted: float, pace: Pace, best: bool) -> int:
        """Cycles of steps. Each ends with the true residual, which is proven."""
        inverse = getattr(self._preconditioner, "inverse", None)
        method = conjugate_gradients if self.equation.self_adjoint else bicgstab
        method = corrections if isinstance(inverse, Schur) else method
        steps, stalls, lowest = None, 0, math.inf
        with task("Solving the pairs", -math.log(wanted or 1e-15)) as report:
            while stalls < _MOST_STALLS and (best or proof.slack < wanted):
                goal = max(0.9 * (wanted - proof.slack), best * proof.slack)
                if isinstance(inverse, Schur):
                    inverse.gain = goal / proof.miss
                if steps is None:
                    steps = method(space)
                    energy, worst = next(steps)
                    pace.restart(energy)
                mark = energy
                for energy, worst in steps:
                    report(-math.log(worst or 1e-15), f"step {pace.steps}, residual {worst:.0e}")
                    if not math.isfinite(energy):
                        return pace.steps
                    pace.step(energy, (goal / worst) ** 2 if worst > goal else 1.0)
                    if worst <= goal or energy <= CYCLE[self._dtype] * mark:
                        break
                else:
                    worst = 0.0
                    pace.steps += 1
                space.hand_over(proof)
                if proof.bounds[1] <= wanted or not proof.miss > best * proof.slack:
                    break
                if not worst or (method is bicgstab and proof.miss > _DRIFTED * worst):
                    steps = None
                stalls += proof.miss > lowest / 2
                lowest = min(lowest, proof.miss)
        return pace.steps

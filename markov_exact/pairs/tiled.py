"""The matrix-free solver: Krylov steps in float32, whose sum is refined and proven in doubles."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task
from ..kernels import compiled, expect_work
from ..kernels.threads import team
from ..linalg.certify import largest
from .equation import Equation
from .krylov import Workspace, bicgstab, conjugate_gradients
from .layout import Layout
from .multilevel import Multilevel
from .proof import Proof

# The true residual replaces the running one each time that its energy has fallen by this much. By
# then the rounding of the correction is about as large as what is left.
CYCLE = {np.float32: 1e-8, np.float64: 1e-22}
_TEAM_NODES = 200  # below this, a pass takes less time than waking a thread


def arrays_needed(
    *, together: bool, symmetric: bool = True, self_adjoint: bool = True, single: bool = True
) -> float:
    """The peak memory, in n × n float64 arrays."""
    tiles, real = 0.5 if symmetric else 1.0, 0.5 if single else 1.0
    vectors = (5 if self_adjoint else 9) * tiles * real + 2 * tiles + 0.2
    return vectors + together * (2.5 + real) + (0 if compiled() else 12)


@dataclass
class Solution:
    """|values − truth| ≤ relative·|truth| + spread·W, with W the solution for total = 1."""

    values: Array
    relative: float
    spread: float
    steps: int


class TiledSolver:
    """Set-up is separate, and serves any number of right-hand sides."""

    def __init__(self, equation: Equation, *, levels: bool, single: bool = True) -> None:
        self.equation, self._dtype = equation, np.float32 if single else np.float64
        expect_work(60.0 * equation.size * (equation.first.moves.nnz + 4 * equation.size))
        with (
            team(equation.size > _TEAM_NODES),
            task("Coarsening"),
        ):  # BLAS would leave threads spinning
            self._levels = Multilevel(equation, self._dtype, levels=levels)
        self.layout = Layout(equation, self._levels.order)

    def solve(
        self, wanted: float, limit: int, right: Array | None = None, *, best: bool = False
    ) -> Solution:
        """Step until the residual has fallen by ``wanted``, or raise after ``limit`` products.

        ``right`` is an n × n array to take the place of the equation's own right side. With
        ``best``, a solve that rounding stops short returns what it has.
        """
        equation, layout = self.equation, self.layout
        start = equation.total
        if right is not None:
            start = largest(right / equation.first.share[:, None] / equation.second.share) or 1.0
        scale = 2.0 ** math.frexp(start)[1]  # brings the residual near 1, and rounds nothing
        residual = (
            layout.right_side(start / scale)
            if right is None
            else layout.to_tiles(right / scale, float)
        )
        with team(equation.size > _TEAM_NODES) as threads, np.errstate(all="ignore"):
            space = Workspace(layout, self._levels, threads)
            space.residual[:] = residual
            proof = Proof(layout, space.pairs, residual, start / scale)
            wanted *= start / scale
            steps = self._refine(space, proof, wanted, limit, best)
            pairs = space.pairs
            del space, residual
            relative, spread = proof.bounds
            if not (spread <= wanted or (best and spread < 1e-3)):
                reached = (
                    f"is {spread * scale / start:.1e}" if spread < 1 else "gives no correct digit"
                )
                raise AccuracyError(
                    f"After {steps:,} steps, the best proven error bound {reached}."
                )
            values = layout.to_square(pairs, proof.finish(), scale)
        return Solution(values, relative, spread * scale, steps)

    def _refine(self, space: Workspace, proof: Proof, wanted: float, limit: int, best: bool) -> int:
        adjoint = self.equation.self_adjoint
        method, cost = (conjugate_gradients, 1) if adjoint else (bicgstab, 2)
        steps, count, stalls = method(space), 0, 0
        mark, _ = space.measure()
        with task(
            "Conjugate gradients" if adjoint else "BiCGSTAB", -math.log(wanted or 1e-15)
        ) as report:
            while count < limit and stalls < 3 and (best or proof.slack < wanted):
                goal = max(0.9 * (wanted - proof.slack), best * proof.slack)
                energy, worst = next(steps, (0.0, 0.0))
                count += cost
                if not math.isfinite(energy):
                    break
                report(-math.log(worst or 1e-15), f"step {count}, residual {worst:.0e}")
                if worst > goal and energy > CYCLE[self._dtype] * mark:
                    continue
                space.hand_over(proof)
                if proof.bounds[1] <= wanted or not proof.miss > best * proof.slack:
                    break
                if (true := space.measure()[0]) > 1.5 * energy:
                    steps, energy = method(space), true  # the old direction is worth nothing now
                stalls, mark = stalls + (energy > mark / 2), energy
        return count

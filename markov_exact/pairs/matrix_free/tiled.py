"""The matrix-free solver: Krylov steps in float32, whose sum is refined and proven in doubles."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels import expect_work
from ...kernels.active import kernels
from ...kernels.threads import team
from ...numerics.fallback import Monitor, StepLimit
from ...numerics.rounding import compound, gamma, largest
from ..model.equation import Equation
from ..preconditioners.jacobi import Jacobi
from ..preconditioners.multilevel import Multilevel
from ..preconditioners.schur import Schur
from ..preconditioners.spectral import Dense
from ..resolvent.pattern import Pattern
from ..resolvent.table import write_table
from .krylov import Preconditioner, Workspace, bicgstab, conjugate_gradients, corrections
from .layout import Layout
from .proof import Proof

# The true residual replaces the running one each time that its energy has fallen by this much. By
# then the rounding of the correction is about as large as what is left.
CYCLE = {np.float32: 1e-8, np.float64: 1e-22}
_TEAM_NODES = 200  # below this, a pass takes less time than waking a thread
_MOST_STALLS = 3
_ROUGHLY = 0.1  # the least accuracy of a solve that only bounds another's error
_LOCAL_ROUNDING_SHARE = 0.85  # of the tolerance, the most that is kept for the proof's own rounding
_USABLE = 1e-3  # a residual that has fallen by less than this is of no use
_DRIFTED = 3  # BiCGSTAB starts afresh from a true residual this many times the running one


def _power_above(value: float) -> float:
    return 2.0 ** math.frexp(value)[1]


class Preconditioning(Enum):
    """By the name of the method."""

    DIAGONAL = "cg"
    LEVELS = "multilevel"
    DENSE = "spectral"


@dataclass
class Solution:
    """|values − truth| ≤ relative·|truth| + spread·W + rest, with W = K⁻¹(source·sourceᵀ)."""

    values: Array
    relative: float
    spread: float
    steps: int
    rest: Array | None = None


class TiledSolver:
    """Set-up is separate, and serves any number of right-hand sides.

    With the ``pattern`` of the graph's factor, a solve for the equation's own right side begins
    from the resolvents' table, which the steps only polish.
    """

    def __init__(
        self,
        equation: Equation,
        kind: Preconditioning,
        *,
        single: bool = True,
        pattern: Pattern | None = None,
    ) -> None:
        self._pattern = pattern
        self.equation, self._dtype = equation, np.float32 if single else np.float64
        self.single = single
        self._dense = kind is Preconditioning.DENSE
        expect_work(60.0 * equation.size * (equation.first.moves.nnz + 4 * equation.size))
        self._preconditioner: Preconditioner
        if self._dense:
            self._preconditioner = Dense(equation, self._dtype)
        elif kind is Preconditioning.DIAGONAL:
            self._preconditioner = Jacobi(equation, self._dtype, pattern.order if pattern else None)
        else:  # the team keeps BLAS from leaving threads spinning
            with team(equation.size > _TEAM_NODES), task("Coarsening"):
                self._preconditioner = Multilevel(equation, self._dtype)
        self.layout = Layout(equation, self._preconditioner.order, self._preconditioner.least_rate)

    def solve(
        self, wanted: float, limit: StepLimit, right: Array | None = None, *, best: bool = False
    ) -> Solution:
        """Step until the residual has fallen by ``wanted``.

        ``right`` is an n × n array to take the place of the equation's own right side, and is taken
        as exact. Raises `AccuracyError` as soon as that is seen to need over ``limit`` steps. With
        ``best``, a solve that rounding stops short returns what it has.
        """
        equation, layout, start = self.equation, self.layout, self.equation.total
        if right is not None:
            start = largest(right / equation.first.source[:, None] / equation.second.source) or 1.0
        scale = _power_above(start)  # brings the residual near 1, and rounds nothing
        start /= scale
        wanted *= start
        monitor, rest = Monitor(limit), None
        with team(equation.size > _TEAM_NODES, share_blas=self._dense) as threads:
            pairs = layout.bind(threads)
            guess = self._guess(threads, 1 / scale) if right is None else None
            residual = (
                layout.right_side(start) if right is None else layout.to_tiles(right / scale, float)
            )
            proof = Proof(layout, pairs, residual, start, rounded=right is None)
            if guess is not None:
                self._begin(proof, pairs, guess)
            del guess
            space = self._workspace(pairs, threads, residual)
            del residual
            self._refine(space, proof, wanted, monitor)
            spread, steps = proof.spread(with_local=True), monitor.steps
            usable = max(wanted, best * _USABLE * start)
            if spread > wanted and proof.spread(with_local=False) < min(
                usable, proof.local_rounding
            ):
                logger.debug("Bounding the rounding of each pair on its own")
                spread, rest = self._bound_local_rounding(space, proof, wanted, limit, scale)
            del space
            logger.debug("%d steps, to a residual of %.1e", steps, spread / start)
            if not spread <= usable:
                reached = f"is {spread / start:.1e}" if spread < 1 else "gives no correct digit"
                raise AccuracyError(
                    f"After {steps:,} steps, the best proven error bound {reached}."
                )
            values = layout.to_square(pairs, proof.answer, scale)
        return Solution(values, proof.relative, spread * scale, steps, rest)

    def _guess(self, threads: kernels.Team, scale: float) -> Array | None:
        """The resolvents' table times ``scale``, in tiles."""
        if self._pattern is None:
            return None
        layout, order = self.layout, self._pattern.order
        write_table(self.equation, self._pattern, threads, scale, tiles := layout.tiles(float))
        if order is layout.order:
            return tiles
        own = Layout(self.equation, order)
        return layout.to_tiles(own.to_square(own.bind(threads), tiles, 1.0), float)

    def _begin(self, proof: Proof, pairs: kernels.Pairs, guess: Array) -> None:
        """Hand the guess to the proof, as its first correction."""
        before = proof.miss
        proof.prepare(guess)
        pairs.exchange(guess, panels := self.layout.panels(float))
        proof.accept(panels, guess)
        logger.debug("The resolvents leave a residual of %.1e", proof.miss / before)
        if not proof.miss < before:
            raise AccuracyError("The resolvents give no correct digit.")

    def _workspace(self, pairs: kernels.Pairs, threads: kernels.Team, residual: Array) -> Workspace:
        space = Workspace(self.layout, pairs, self._preconditioner, threads)
        space.residual[:] = residual
        return space

    def _bound_local_rounding(
        self, space: Workspace, proof: Proof, wanted: float, limit: StepLimit, scale: float
    ) -> tuple[float, Array]:
        """Solve for K⁻¹ρ, roughly. Gives the spread that is left, and the solution's ``rest``."""
        spread, unit = proof.spread(with_local=False), _power_above(proof.local_rounding)
        residual = proof.local_rounding_part(unit)
        space.residual[:] = residual
        own = Proof(self.layout, space.pairs, residual, 1.01, rounded=False)
        del residual
        closely = max((wanted - spread) / 2, spread / 4) / unit
        self._refine(space, own, min(closely, _ROUGHLY), Monitor(limit))
        space.release()
        rest = self.layout.to_square(space.pairs, own.answer, unit * scale)
        rest *= 1 + compound(own.relative, gamma(2))
        return spread + 1.01 * unit * own.spread(with_local=True), rest

    def _refine(self, space: Workspace, proof: Proof, wanted: float, monitor: Monitor) -> None:
        """Cycles of steps. Each ends with the true residual, which is proven."""
        inverse = getattr(self._preconditioner, "inverse", None)
        method = conjugate_gradients if self.equation.self_adjoint else bicgstab
        method = corrections if isinstance(inverse, Schur) else method
        steps, stalls, lowest = None, 0, math.inf

        def goal() -> float:
            """What rounding leaves of ``wanted``. If ρ would take more, it is solved for."""
            for_rounding = proof.slack + min(proof.local_rounding, _LOCAL_ROUNDING_SHARE * wanted)
            return max(0.9 * (wanted - for_rounding), proof.slack)

        with (
            task("Solving the pairs", -math.log(wanted or 1e-15)) as report,
            np.errstate(all="ignore"),
        ):
            while stalls < _MOST_STALLS and goal() / 0.9 < proof.miss < math.inf:
                if isinstance(inverse, Schur):
                    inverse.gain = goal() / proof.miss
                if steps is None:
                    steps = method(space)
                    energy, worst = next(steps)
                    monitor.restart(energy)
                mark, aim = energy, goal()
                for energy, worst in steps:
                    report(-math.log(worst or 1e-15), f"step {monitor.steps}, residual {worst:.0e}")
                    if not math.isfinite(energy):
                        raise AccuracyError("The steps leave the range of floats.")
                    monitor.step(energy, (aim / worst) ** 2 if worst > aim else 1.0)
                    if worst <= aim or energy <= CYCLE[self._dtype] * mark:
                        break
                else:
                    worst = 0.0
                    monitor.steps += 1
                space.hand_over(proof)
                drifted = method is bicgstab and proof.miss > _DRIFTED * worst
                # A dense preconditioner all but solves, so the old direction would only hinder.
                if not worst or drifted or (self._dense and method is conjugate_gradients):
                    steps = None
                stalls += proof.miss > lowest / 2
                lowest = min(lowest, proof.miss)
        proof.finish()

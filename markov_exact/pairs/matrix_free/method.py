"""A matrix-free method: Krylov steps on the n × n table, with one choice of preconditioner.

`TiledSolver` proves its solution for the scaled equation. This module scales the right side in and
the solution out, and turns that proof into the bound that each question needs.
"""

from dataclasses import dataclass

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...numerics.answer import Answer
from ...numerics.ball import Ball
from ...numerics.fallback import StepLimit, TooSlowError
from ...numerics.request import Request
from ...numerics.rounding import CLOSEST_RTOL, UNIT, compound, gamma, largest, require_bound
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import floats_in_unit
from ..model.equation import Equation
from ..model.problem import Problem
from ..resolvent.pattern import Pattern
from .scaling import balanced, symmetrised
from .tiled import Preconditioning, Solution, TiledSolver

_ROUGHLY = 0.2  # how closely the solution that only bounds another's error is wanted
_GAIN = 1e-12  # what an unproven solve aims at
_FINEST = 1e-30  # a residual that only exact products can reach


class SetUps:
    """What the matrix-free methods of one component share.

    Only the latest set-up is kept, for the next right side, since each may hold n × n arrays.
    """

    def __init__(self, problem: Problem, equation: Equation, unknown: Array) -> None:
        self.problem, self.unknown = problem, unknown
        self.scaled = symmetrised(equation) or balanced(equation)
        self.too_slow: set[tuple[Preconditioning, bool]] = set()
        self._latest: dict[tuple[object, ...], TiledSolver] = {}

    def solver(
        self, kind: Preconditioning, single: bool, transposed: bool, pattern: Pattern | None
    ) -> TiledSolver:
        if (key := (kind, single, transposed, pattern)) not in self._latest:
            self._latest = {}  # frees its memory before the next is made
            equation = self.scaled.equation
            equation = equation.transposed() if transposed else equation
            self._latest = {key: TiledSolver(equation, kind, single=single, pattern=pattern)}
        return self._latest[key]


@dataclass
class MatrixFree:
    name: str
    cost: float
    reason: str
    set_ups: SetUps
    kind: Preconditioning
    single: bool  # whether it steps in float32
    limit: StepLimit
    transposed: bool
    pattern: Pattern | None = None  # of the graph's factor, if the resolvents give the first guess
    at_rounding_floor: bool = False  # the proof's own rounding stopped it, as it would any other

    def set_up(self) -> TiledSolver:
        return self.set_ups.solver(self.kind, self.single, self.transposed, self.pattern)

    def _iterate(
        self, wanted: float, right: Array | None = None, *, best: bool = False
    ) -> Solution:
        """As `TiledSolver.solve`, for the problem's own rows. Scaling them rounds twice."""
        ours, theirs = self.set_ups.scaled.ours[:, None], self.set_ups.scaled.theirs
        try:
            solver = self.set_up()
            if right is not None and not self.transposed:
                right = right * ours * theirs
            found = solver.solve(wanted, self.limit, right, best=best)
        except TooSlowError:  # then it would be no faster in doubles
            if self.kind is not Preconditioning.DENSE and self.pattern is None:
                self.set_ups.too_slow.add((self.kind, self.transposed))
            raise
        for part in (found.values, found.rest):
            if self.transposed and part is not None:
                part *= ours
                part *= theirs
        return found

    def _with_relative_bound(self, found: Solution) -> Answer:
        """For the equation's own right side, whose solution is total·W."""
        errors = [found.relative, found.spread / self.set_up().equation.total, gamma(4)]
        if (rest := found.rest) is not None:
            np.divide(rest, np.abs(found.values), out=rest, where=rest > 0)
            errors.append(float(rest.max()))
        return Answer(found.values, compound(compound(*errors)))

    def _best_times(self, rtol: float) -> Answer:
        """Their bound may be above ``rtol``."""
        return self._with_relative_bound(self._iterate(_residual_for(rtol), best=True))

    def _majorant(self) -> Array:
        """At least W, which a solution's ``spread`` multiplies."""
        found = self._with_relative_bound(self._iterate(_ROUGHLY / 2))
        require_bound(found.error_bound, _ROUGHLY)
        total = self.set_up().equation.total
        return np.divide(found.values, (1 - _ROUGHLY) * total, out=found.values)

    def approximate(self, right: Array) -> Array:
        """A solution whose bound is not kept, for a caller with a proof of its own."""
        return self._iterate(_GAIN, right, best=True).values

    def times(self, request: Request, unit: int) -> Answer:
        answer = self._with_relative_bound(self._iterate(_residual_for(request.rtol)))
        self.at_rounding_floor = not self.single and answer.error_bound > request.rtol
        require_bound(answer.error_bound, request.rtol)
        return answer.times_unit(unit)

    def solve(self, right: Array, request: Request, right_error: float) -> Ball:
        entries = right[self.set_ups.unknown]
        first, constant = entries[0], entries.min() == entries.max()
        wanted = max(request.rtol * float(np.abs(entries).mean()) / largest(entries), _FINEST)
        del entries
        if constant and self.transposed:  # the equation's own right side, but for a factor
            answer = self._best_times(wanted)
            values = answer.values * first
            error = compound(compound(answer.error_bound, right_error, gamma(4)))
            return Ball(values, error * np.abs(values))
        errors, found = self._majorant(), self._iterate(wanted, right, best=True)
        equation, scaled = self.set_up().equation, self.set_ups.scaled
        rounded = right_error + (0 if equation.plain else gamma(4))
        shares: Array | float = 1.0
        if not self.transposed:
            shares = np.outer(
                equation.first.source / scaled.ours, equation.second.source / scaled.theirs
            )
        errors *= found.spread + compound(rounded) * largest(right / shares)
        errors += compound(found.relative, gamma(5)) * np.abs(found.values)
        if found.rest is not None:
            errors += (1 + gamma(5)) * found.rest
        return Ball(found.values, errors)

    def discounted(self, request: Request, unknown: Array) -> Answer:
        """1 − E[z^τ] is the odds of a stop times the mean time until the meeting or the stop."""
        problem, rtol, atol = self.set_ups.problem, request.rtol, request.atol or 0.0
        found = self._best_times(max(min(atol, rtol) / 2, CLOSEST_RTOL))
        stop = floats_in_unit(objects([problem.stop]), -problem.time_unit)[0]
        values = np.clip(1 - stop * found.values, 0, 1)
        floor = compound(found.error_bound, gamma(4))
        if floor <= rtol * (least := float(values.min(where=unknown, initial=1)) - floor):
            return Answer(values, floor / least)
        if floor > atol:
            raise AccuracyError(f"The best proven error is {floor:.1e}, and atol is {atol:g}.")
        return Answer(values, 0.0, floor)


def _residual_for(rtol: float) -> float:
    """What is left of a relative error for the residual, beside the roundings after the solve."""
    return max(0.99 * rtol - gamma(8), UNIT / 2)

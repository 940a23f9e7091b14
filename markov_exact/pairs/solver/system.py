"""Proven floats for a problem of one component: the one ladder of methods that every question gets.

The matrix-free methods come first, in the order of `choice`. Then the pairs are listed, where each
move is proven on its own: for the dense method, for `linalg`'s float solvers, and last for
elimination in wide numbers. A tiny problem is listed at once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, takewhile
from typing import TypeVar

import numpy as np

from ...core.aliases import Array
from ...core.limits import fits
from ...linalg.direct.small import MOST_STATES
from ...linalg.matrix.certify import Approximate
from ...numerics.answer import Answer
from ...numerics.ball import Ball
from ...numerics.fallback import Attempt, Budget, Limit, TooSlowError, advising
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma, largest, require_bound
from ..assembled.assembly import ListedPairs
from ..assembled.method import ListedSolver, Positive
from ..matrix_free.scaling import Scaled, balanced, symmetrised
from ..matrix_free.tiled import Preconditioning, Solution, TiledSolver
from ..model.equation import Equation
from ..model.problem import Problem
from ..model.reachability import Outcomes, outcomes
from . import choice
from .choice import BYTES_OF_A_MOVE, COSTS, Choice

T = TypeVar("T")
_ROUGHLY = 0.2  # how closely the solution that only bounds another's error is wanted
_GAIN = 1e-12  # what an unproven solve aims at
_FINEST = 1e-30  # a residual that only exact products can reach
_CLOSEST = 1e-15  # a relative error that floats can hold


@dataclass(frozen=True)
class Ready:
    """A matrix-free method after its set-up."""

    solver: TiledSolver
    scaled: Scaled
    limit: Limit
    transposed: bool

    def solve(self, wanted: float, right: Array | None = None, *, best: bool = False) -> Solution:
        """As `TiledSolver.solve`, for the problem's own rows. Scaling them rounds twice."""
        ours, theirs = self.scaled.ours[:, None], self.scaled.theirs
        if right is not None and not self.transposed:
            right = right * ours * theirs
        found = self.solver.solve(wanted, self.limit, right, best=best)
        for part in (found.values, found.rest):
            if self.transposed and part is not None:
                part *= ours
                part *= theirs
        return found

    def times(self, rtol: float, *, best: bool = False) -> Answer:
        """For the equation's own right side. With ``best``, the bound may be above ``rtol``."""
        found = self.solve(0.99 * rtol - gamma(8), best=best)
        errors = [found.relative, found.spread / self.solver.equation.total, gamma(4)]
        if (rest := found.rest) is not None:
            np.divide(rest, np.abs(found.values), out=rest, where=rest > 0)
            errors.append(float(rest.max()))
        return Answer(found.values, compound(compound(*errors)))

    def cover(self) -> Array:
        """At least W, which a solution's ``spread`` multiplies."""
        found = self.times(_ROUGHLY)
        require_bound(found.error_bound, _ROUGHLY)
        total = self.solver.equation.total
        return np.divide(found.values, (1 - _ROUGHLY) * total, out=found.values)


class PairSystem:
    """It keeps the set-up of the method that last served, for the next right side."""

    def __init__(self, problem: Problem, method: str = "auto") -> None:
        self.problem, self._method = problem, method
        self._ready: dict[tuple[Choice, bool], Ready] = {}
        self._too_slow: set[tuple[Preconditioning, bool]] = set()

    @cached_property
    def outcomes(self) -> Outcomes | None:
        return outcomes(self.problem)

    @cached_property
    def unknown(self) -> Array:
        """The pairs whose time is finite and not 0. If they can be stopped, all are finite."""
        if self.problem.stop or self.outcomes is None:
            return ~self.problem.met
        return np.asarray(self.outcomes.sure & ~self.problem.met)

    @cached_property
    def equation(self) -> Equation:
        usual = self.problem.lost is None and (self.problem.stop or self.outcomes is None)
        return Equation.of(self.problem, None if usual else self.unknown)

    @cached_property
    def listed(self) -> ListedPairs:
        return ListedPairs(self.problem, self.unknown)

    @cached_property
    def _scaled(self) -> Scaled:
        return symmetrised(self.equation) or balanced(self.equation)

    def _choices(self) -> Iterator[Choice]:
        small = self._method == "auto" and self.problem.pairs <= choice.LU_PAIRS
        if self._method != "lu" and not small and self.problem.suits_floats:
            yield from choice.choices(self.problem, self._scaled.equation, self._method)

    def _name(self, kind: Preconditioning) -> str:
        """On unsymmetric walkers, BiCGSTAB takes the place of conjugate gradients."""
        plain = kind is Preconditioning.DIAGONAL and self._method == "auto"
        return "krylov" if plain and not self._scaled.equation.self_adjoint else kind.value

    def _set_up(self, chosen: Choice, transposed: bool) -> Ready:
        if (ready := self._ready.get((chosen, transposed))) is None:
            self._ready = {}
            scaled = self._scaled
            equation = scaled.equation.transposed() if transposed else scaled.equation
            solver = TiledSolver(equation, chosen.kind, single=chosen.single)
            ready = Ready(solver, scaled, chosen.limit, transposed)
            self._ready = {(chosen, transposed): ready}
        return ready

    def matrix_free(
        self, use: Callable[[Ready], T], transposed: bool = False
    ) -> Iterator[Attempt[T]]:
        """A method that was too slow in float32 would be no faster in doubles."""

        def run(chosen: Choice) -> T:
            try:
                return use(self._set_up(chosen, transposed))
            except TooSlowError:
                if chosen.kind is not Preconditioning.DENSE:
                    self._too_slow.add((chosen.kind, transposed))
                raise

        for chosen in self._choices():
            if (chosen.kind, transposed) not in self._too_slow:
                reason = f"in {'float32' if chosen.single else 'doubles'}; {chosen.reason}"
                yield Attempt(self._name(chosen.kind), chosen.cost, partial(run, chosen), reason)

    def roughly(self, ready: Ready, listed: ListedPairs) -> Approximate:
        """A matrix-free method as an unproven solver for packed vectors."""

        def solve(b: Array, wanted: Array, transposed: bool = False) -> Array:
            copies = listed.copies if transposed else 1
            found = ready.solve(_GAIN, listed.unpack(b / copies), best=True)
            return np.asarray(listed.pack(found.values) * copies)

        return solve

    def _listed_solvers(
        self, listed: ListedPairs, request: Request, transposed: bool
    ) -> Iterator[Attempt[Positive]]:
        problem, automatic = self.problem, self._method == "auto"
        cost, solver = (
            COSTS.listing * problem.moves,
            ListedSolver(listed, request.rtol, request.budget, transposed),
        )

        def by_dense(chosen: Choice) -> Positive:
            return solver.by(self.roughly(self._set_up(chosen, transposed), listed))

        room = fits(BYTES_OF_A_MOVE * problem.moves)
        if automatic and problem.pairs <= MOST_STATES:
            yield Attempt("elimination", 0, solver.by_small_elimination, "very few pairs")
        if self._method == "lu" or (automatic and problem.pairs <= choice.LU_PAIRS):
            yield Attempt("lu", 0, solver.by_lu, "few pairs" if automatic else "asked for")
        elif room:
            if (thin := choice.thin_cost(problem) if automatic else math.inf) < math.inf:
                yield Attempt("lu", thin, solver.by_lu, "the graph is thin")
            for chosen in self._choices():
                if chosen.kind is Preconditioning.DENSE and not chosen.single:
                    run = partial(by_dense, chosen)
                    yield Attempt("spectral", cost, run, "proven move by move")
            if automatic and thin == math.inf:  # where LU has failed, nothing in floats will do
                yield Attempt("krylov", cost, solver.by_ladder, "the listed pairs as a chain")
        if automatic and fits(2 * BYTES_OF_A_MOVE * problem.moves):
            yield Attempt(
                "wide elimination", 10 * cost, solver.by_elimination, "floats have failed"
            )

    def on_listed_pairs(
        self,
        use: Callable[[Positive], T],
        request: Request,
        *,
        transposed: bool = False,
        listed: ListedPairs | None = None,
    ) -> Iterator[Attempt[T]]:
        def run(make: Callable[[], Positive]) -> T:
            return use(make())

        for attempt in self._listed_solvers(listed or self.listed, request, transposed):
            yield Attempt(attempt.method, attempt.cost, partial(run, attempt.run), attempt.reason)

    def climb(self, budget: Budget, remedy: str, *attempts: Iterator[Attempt[T]]) -> tuple[T, str]:
        """`Budget.first_success`, whose failure names the remedy."""
        others = "" if self._method == "auto" else 'method="auto", '
        with advising(f"Use {others}{remedy}, or exact=True."):
            found, won = budget.first_success(
                chain(*attempts), "The weights are too far apart for floats."
            )
        return found, won.method

    def times(self, request: Request, *, without_unit: bool = False) -> Answer:
        """The expected times, with ∞ where the walkers may never meet."""
        rtol, budget = request.rtol, request.budget
        unit = 0 if without_unit else self.problem.time_unit
        at_floor = False  # of the proof's own rounding, which is the same for every method

        def matrix_free(ready: Ready) -> Answer:
            nonlocal at_floor
            answer = ready.times(rtol)
            at_floor = not ready.solver.single and answer.error_bound > rtol
            require_bound(answer.error_bound, rtol)
            return answer.times_unit(unit)

        if self.outcomes is not None and not self.unknown.any():
            answer = Answer(np.zeros(self.unknown.shape))
        else:
            listed = self.on_listed_pairs(lambda solve: solve(None, unit), request)
            unlisted = takewhile(lambda _: not at_floor, self.matrix_free(matrix_free))
            answer, method = self.climb(budget, "a larger rtol", unlisted, listed)
            answer = replace(answer, method=method)
        if self.outcomes is not None:
            answer.values[~self.outcomes.sure] = np.inf
        return answer

    def solve(
        self,
        right: Array,
        request: Request,
        *,
        transposed: bool = False,
        right_error: float = 0.0,
    ) -> tuple[Ball, str]:
        """Solve K X = ``right``, or Kᵀ X, with the weights without their unit.

        ``right`` has either sign, and is 0 off the unknown pairs. Each entry has the relative
        ``right_error``, or is lost to underflow beside the largest. The errors are about ``rtol``
        times the solution for the sizes of ``right`` evenly spread, if rounding allows.
        """
        if not right.any():
            return Ball(np.zeros_like(right), np.zeros_like(right)), "direct"
        rtol, budget = request.rtol, request.budget
        values = right[self.unknown]
        even, mean = values.min() == values.max(), float(np.abs(values).mean())
        wanted = max(rtol * mean / largest(values), _FINEST)
        del values

        def matrix_free(ready: Ready) -> Ball:
            if even and transposed:  # the equation's own right side, but for a factor
                answer = ready.times(wanted, best=True)
                values = answer.values * right[self.unknown][0]
                error = compound(compound(answer.error_bound, right_error, gamma(4)))
                return Ball(values, error * np.abs(values))
            errors, found = ready.cover(), ready.solve(wanted, right, best=True)
            equation, scaled = ready.solver.equation, ready.scaled
            rounded = right_error + (0 if equation.plain else gamma(4))
            shares: Array | float = 1.0
            if not transposed:
                shares = np.outer(
                    equation.first.source / scaled.ours, equation.second.source / scaled.theirs
                )
            errors *= found.spread + compound(rounded) * largest(right / shares)
            errors += compound(found.relative, gamma(5)) * np.abs(found.values)
            if found.rest is not None:
                errors += (1 + gamma(5)) * found.rest
            return Ball(found.values, errors)

        def by_sign(solve: Positive) -> Ball:
            """Only positive solutions are proven there, so take the difference of two."""
            if (right[self.unknown] > 0).all():
                parts = [solve(right, 0)]
            else:
                parts = [solve(np.maximum(sign * right, 0) + mean, 0) for sign in (1, -1)]
            errors = sum(
                compound(x.error_bound, right_error, gamma(3)) * x.values + x.error_floor
                for x in parts
            )
            return Ball(
                parts[0].values - parts[1].values if parts[1:] else parts[0].values,
                np.asarray(errors),
            )

        listed = self.on_listed_pairs(
            by_sign, request.within(max(rtol, _CLOSEST)), transposed=transposed
        )
        return self.climb(
            budget, "a larger tolerance", self.matrix_free(matrix_free, transposed), listed
        )

"""Certified floats for any `Problem`: the tiled solver, and the built pairs if that fails."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.limits import fits, require_memory
from ..kernels import compiled
from ..linalg.answer import Answer
from ..linalg.certify import compound, gamma, largest, require_bound
from ..linalg.ladder import Attempt, Budget, RangeError
from ..pairs import choice
from ..pairs.balance import balancing_factors
from ..pairs.equation import Equation
from ..pairs.floats import FloatSystem, Table
from ..pairs.tiled import TiledSolver, arrays_needed
from .built_pairs import BuiltPairs, count_moves
from .problem import Problem
from .reach import outcomes

T = TypeVar("T")
_BUILT_MOVES = 4000  # up to here, building the pairs is faster than setting up the tiles
_STEPS = 700
_FINEST = 1e-14


def climb(budget: Budget, attempts: Iterator[Attempt[T]], remedy: str) -> tuple[T, str]:
    """`Budget.climb`, whose failure names the remedy."""
    try:
        return budget.climb(attempts, "The weights are too far apart for floats.")
    except RangeError:
        raise
    except AccuracyError as error:
        raise AccuracyError(f"{error} Use {remedy}, or exact=True.") from None


class Solving:
    """One problem, with what all its solves share."""

    def __init__(self, problem: Problem, more: float = 0.0) -> None:
        """``more`` is the number of n × n arrays that the caller needs beside the solver's own."""
        self.problem = problem
        arrays = more + arrays_needed(
            together=problem.process.partner_moves,
            symmetric=problem.second is None,
            self_adjoint=problem.undirected,
        )
        require_memory(
            8.0 * arrays * problem.size**2,
            f"Solving the pairs of {problem.size:,} {problem.labels.kind}s",
            "Use fewer.",
        )
        self.outcomes = outcomes(problem)

    @cached_property
    def unknown(self) -> Array:
        """The pairs whose time is finite and not 0. If they can be stopped, all are finite."""
        apart = ~self.problem.met
        return apart if self.outcomes is None or self.problem.stop else apart & self.outcomes[1]

    @property
    def is_small(self) -> bool:
        return count_moves(self.problem) <= _BUILT_MOVES * (1 if compiled() else 100)

    def _balanced(self) -> tuple[Equation, list[Array]]:
        held = (
            self.outcomes is not None and not self.problem.stop
        ) or self.problem.lost is not None
        equation = self.problem.equation(self.unknown if held else None)
        if equation.self_adjoint:
            return equation, [np.ones(equation.size)] * 2
        first = balancing_factors(equation.first)
        second = first if equation.symmetric else balancing_factors(equation.second)
        return equation.scaled(first, second), [first, second]

    def tiled(
        self, solve: Callable[[TiledSolver, list[Array]], Answer], adjoint: bool = False
    ) -> Iterator[Attempt[Answer]]:
        """With levels unless they mix fast, and last in doubles. ``solve`` gets the row factors."""
        problem = self.problem
        if self.is_small or not problem.suits_floats:
            return
        equation, factors = self._balanced()
        equation = equation.transposed() if adjoint else equation
        links = [walker.links + walker.links.T for walker in (equation.first, equation.second)]
        levels = choice.plain_steps(links[0] + links[1]) > 75
        step = choice.step_cost(problem.size, len(problem.first.rows), equation.together)
        kind = {
            "together": equation.together,
            "symmetric": equation.symmetric,
            "self_adjoint": equation.self_adjoint,
        }

        def run(levels: bool, single: bool) -> Answer:
            answer = solve(TiledSolver(equation, levels=levels, single=single), factors)
            return replace(
                answer,
                method="multilevel" if levels else "cg" if equation.self_adjoint else "krylov",
            )

        for with_levels, single in [(levels, True), (True, False), (False, False)]:
            if fits(8.0 * arrays_needed(**kind, single=single) * problem.size**2):
                yield Attempt("multilevel", 100 * step, partial(run, with_levels, single))

    @property
    def limit(self) -> int:
        return _STEPS + self.problem.size // 4

    def times(self, rtol: float) -> Answer:
        """The solution on the unknown pairs, with 0 elsewhere."""
        if not self.unknown.any():
            return Answer(np.zeros(self.unknown.shape))

        def solve(solver: TiledSolver, _: list[Array]) -> Answer:
            found = solver.solve(0.98 * rtol, self.limit)
            bound = compound(found.relative, found.spread / solver.equation.total)
            require_bound(bound, rtol)
            return Answer(found.values, bound)

        def attempts() -> Iterator[Attempt[Answer]]:
            yield from self.tiled(solve)
            yield from BuiltPairs(self.problem, self.unknown).attempts(rtol, budget)

        return climb(budget := Budget(), attempts(), "a larger rtol")[0]

    def adjoint(self, right: Array, right_error: float, rtol: float) -> tuple[Array, Array]:
        """The solution of Kᵀ Y = ``right``, and a bound on each entry's error.

        K has the problem's own weights. ``right`` has either sign, and is 0 off the unknowns. Each
        entry has the relative ``right_error``, or is lost to underflow beside the largest.
        """
        problem, budget, errors = self.problem, Budget(), list[Array]()
        values = right[self.unknown]
        uniform = values.min() == values.max()
        unit = problem.unit ** (1 if problem.process.unit_mass else 2)

        def solve(solver: TiledSolver, factors: list[Array]) -> Answer:
            # The residual is measured against the largest entry, so a sparse right side needs more.
            wanted = max(rtol * float(np.abs(values).mean() / np.abs(values).max()), _FINEST)
            ones = solver.solve(wanted if uniform else 0.3, self.limit, best=uniform)
            found = ones if uniform else solver.solve(wanted, self.limit, right, best=True)
            back = np.outer(unit * factors[0], factors[1])
            found_values = found.values * back * (values[0] if uniform else 1)
            # The spread multiplies the solution for a right side of 1, which `ones` is close to.
            back *= ones.values
            back *= (
                found.spread * (abs(values[0]) if uniform else 1) + right_error * largest(values)
            ) / (1 - compound(ones.relative, ones.spread))
            errors.append(back + compound(found.relative, gamma(5)) * np.abs(found_values))
            return Answer(found_values)

        def by_sign(attempts: Callable[[Array], Iterator[Attempt[Answer]]]) -> Answer:
            """Other solvers prove positive solutions only, so take the difference of two."""
            lift = float(np.abs(values).mean()) * (not uniform or values[0] < 0)
            sides = [np.maximum(right, 0) + lift, np.maximum(-right, 0) + lift][: 1 + bool(lift)]
            found = [budget.climb(attempts(side))[0] for side in sides]
            each = [
                compound(x.error_bound, right_error, gamma(3)) * x.values + x.error_floor
                for x in found
            ]
            errors.append(sum(each[1:], each[0]))
            return Answer(found[0].values - found[1].values if lift else found[0].values)

        def attempts() -> Iterator[Attempt[Answer]]:
            system = self._dense_system()
            if system is not None:
                yield Attempt(
                    "spectral", None, partial(by_sign, partial(self._spectral, system, rtol))
                )
            yield from self.tiled(solve, adjoint=True)
            built = BuiltPairs(problem, self.unknown)
            yield Attempt(
                "elimination",
                None,
                partial(by_sign, lambda side: built.attempts(rtol, budget, right=side)),
            )

        return climb(budget, attempts(), "a larger atol")[0].values, errors[-1]

    def _dense_system(self) -> FloatSystem | None:
        """The system of a connected graph that suits the spectral solver best."""
        problem, network = self.problem, self.problem.network
        if network is None or network.directed or self.is_small or not network.connected:
            return None
        if (
            network.in_float_range() is not network
            or choice.choose_method(network, problem.process) != "spectral"
        ):
            return None
        return FloatSystem(network, problem.process, 1.0)

    def _spectral(
        self, system: FloatSystem, rtol: float, right: Array
    ) -> Iterator[Attempt[Answer]]:
        twice = (
            2 if system.process.partner_moves else 1
        )  # the packed operator counts each move twice

        def run(attempt: Attempt[Table]) -> Answer:
            found = attempt.run()
            return Answer(np.where(self.unknown, found.values, 0), found.error_bound)

        for attempt in system.attempts(
            "spectral", rtol, Table(system.operator.pack(twice * right), 0.0)
        ):
            yield Attempt(attempt.method, attempt.cost, partial(run, attempt))

"""The forms that a problem of one component takes, and the float methods to try on it, in order.

The matrix-free methods come first, in the order of `choice`. Then the pairs are assembled, so that
each move is proven on its own: for the dense method, for `linalg`'s float solvers, and last for
elimination in wide numbers. A tiny problem is assembled at once.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...core.aliases import Array
from ...core.limits import fits
from ...linalg.direct.small import MOST_STATES
from ..assembled.assembly import AssembledPairs
from ..assembled.method import (
    AsChain,
    Assembled,
    Factorisation,
    Refinement,
    SmallElimination,
    WideElimination,
)
from ..matrix_free.method import MatrixFree, SetUps
from ..matrix_free.tiled import Preconditioning
from ..model.equation import Equation
from ..model.problem import Problem
from ..model.reachability import Outcomes, outcomes
from . import choice
from .choice import BYTES_OF_A_MOVE, COSTS

Method = MatrixFree | Assembled
"""Each has a ``name``, a ``cost`` and a ``reason``, and gives `times`, `solve` and `discounted`."""


class PairSystem:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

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
    def assembled(self) -> AssembledPairs:
        return AssembledPairs(self.problem, self.unknown)

    @cached_property
    def _set_ups(self) -> SetUps:
        return SetUps(self.problem, self.equation, self.unknown)

    def _matrix_free(
        self, asked: str, transposed: bool, times: bool = False
    ) -> Iterator[MatrixFree]:
        small = asked == "auto" and self.problem.pairs <= choice.LU_PAIRS
        if asked == "lu" or small or not self.problem.suits_floats:
            return
        equation = self._set_ups.scaled.equation
        for chosen in choice.choices(self.problem, equation, asked, times):
            # On unsymmetric walkers, BiCGSTAB takes the place of conjugate gradients.
            plain = chosen.kind is Preconditioning.DIAGONAL and asked == "auto"
            name = "krylov" if plain and not equation.self_adjoint else chosen.kind.value
            yield MatrixFree(
                name if chosen.pattern is None else "resolvent",
                chosen.cost,
                f"in {'float32' if chosen.single else 'doubles'}; {chosen.reason}",
                self._set_ups,
                chosen.kind,
                chosen.single,
                chosen.limit,
                transposed,
                chosen.pattern,
            )

    def matrix_free_methods(
        self, asked: str, transposed: bool = False, times: bool = False
    ) -> Iterator[MatrixFree]:
        """For the ``method`` that was asked for, less those that an earlier failure rules out.

        ``times`` says that the right side is the equation's own, which the resolvents need.
        """
        for method in self._matrix_free(asked, transposed, times):
            if (method.kind, transposed) not in self._set_ups.too_slow:
                yield method
                if method.at_rounding_floor:
                    return

    def assembled_methods(
        self, asked: str, pairs: AssembledPairs, transposed: bool = False
    ) -> Iterator[Assembled]:
        problem, automatic = self.problem, asked == "auto"
        cost, on = COSTS.assembly * problem.moves, (pairs, transposed)
        if automatic and problem.pairs <= MOST_STATES:
            yield SmallElimination("elimination", 0, "very few pairs", *on)
        if asked == "lu" or (automatic and problem.pairs <= choice.LU_PAIRS):
            yield Factorisation("lu", 0, "few pairs" if automatic else "asked for", *on)
        elif fits(BYTES_OF_A_MOVE * problem.moves):
            if (thin := choice.thin_cost(problem) if automatic else math.inf) < math.inf:
                yield Factorisation("lu", thin, "the graph is thin", *on)
            for dense in self._matrix_free(asked, transposed):
                if dense.kind is Preconditioning.DENSE and not dense.single:
                    yield Refinement(
                        "spectral", cost, "proven move by move", *on, dense.approximate
                    )
            if automatic and thin == math.inf:  # where LU has failed, nothing in floats will do
                yield AsChain("krylov", cost, "the listed pairs as a chain", *on)
        if automatic and fits(2 * BYTES_OF_A_MOVE * problem.moves):
            yield WideElimination("wide elimination", 10 * cost, "floats have failed", *on)

    def methods(
        self, asked: str, transposed: bool = False, times: bool = False
    ) -> Iterator[Method]:
        yield from self.matrix_free_methods(asked, transposed, times)
        yield from self.assembled_methods(asked, self.assembled, transposed)

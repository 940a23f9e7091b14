"""The methods on the assembled pairs: the solvers of `linalg`, with a relative bound on each entry.

Those prove only positive solutions, so a right side of both signs is the difference of two.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError, TooLargeError
from ...linalg.direct import small
from ...linalg.direct.fronts import Plan
from ...linalg.direct.lu import DENSE_SIZE, LU
from ...linalg.direct.wide import WideSystem
from ...linalg.matrix.certify import Approximate
from ...numerics.answer import Answer
from ...numerics.ball import Ball
from ...numerics.request import Request
from ...numerics.rounding import CLOSEST_RTOL, compound, gamma, require_bound
from ...numerics.vectors import Floats
from .assembly import AssembledPairs, Assembly, in_floats, in_wide

Solver = Callable[[Any], Any]
"""From a positive packed vector to its solution, each with its error."""

_SHARE = 0.9  # of rtol, for the solve; the rest is for the roundings after it


@dataclass
class Assembled(ABC):
    name: str
    cost: float
    reason: str
    pairs: AssembledPairs
    transposed: bool

    @abstractmethod
    def _solver(self, request: Request) -> Solver:
        """The set-up, which serves both parts of a right side."""

    @cached_property
    def _assembly(self) -> Assembly:
        return self.pairs.floats[1]

    def _vector(self, values: Array) -> Any:
        return in_floats(values, 0)

    def _refining(self, approximate: Approximate, request: Request) -> Solver:
        system, rtol = self.pairs.floats[0], _SHARE * request.rtol
        return lambda b: system.proven(approximate, b, rtol, self.transposed)

    def _unpacked(self, solution: Any, request: Request, unit: int) -> Answer:
        answer: Answer = solution.answer(unit)
        require_bound(answer.error_bound, request.rtol)
        values = answer.values / self.pairs.copies if self.transposed else answer.values
        return answer.with_values(self.pairs.unpack(values))

    def times(self, request: Request, unit: int) -> Answer:
        return self._unpacked(self._solver(request)(self._assembly.totals), request, unit)

    def discounted(self, request: Request, unknown: Array) -> Answer:
        """The chance of reaching the goals of the assembled pairs."""
        return self._unpacked(self._solver(request)(self._assembly.arrivals), request, 0)

    def solve(self, right: Array, request: Request, right_error: float) -> Ball:
        request = request.within(max(request.rtol, CLOSEST_RTOL))
        solver, entries = self._solver(request), right[self.pairs.unknown]
        sides: Iterable[Array] = [right]
        if not (entries > 0).all():
            mean = float(np.abs(entries).mean())
            sides = (np.maximum(sign * right, 0) + mean for sign in (1, -1))
        copies = self.pairs.copies if self.transposed else 1
        vectors = (self._vector(self.pairs.pack(side) * copies) for side in sides)
        parts = [self._unpacked(solver(b), request, 0) for b in vectors]
        errors = sum(
            compound(x.error_bound, right_error, gamma(3)) * x.values + x.error_floor for x in parts
        )
        values = parts[0].values - parts[1].values if parts[1:] else parts[0].values
        return Ball(values, np.asarray(errors))


class SmallElimination(Assembled):
    """One dense elimination without subtraction, whose error is bounded beforehand."""

    def _solver(self, request: Request) -> Solver:
        flows = self.pairs.floats[0].flows

        def solve(b: Floats) -> Floats:
            if not small.suits(flows, b, request.rtol):
                raise AccuracyError("Its bound is above rtol.")
            return small.solve(flows, b, self.transposed)

        return solve


class Factorisation(Assembled):
    """LU, dense or sparse, proven by its residual."""

    def _solver(self, request: Request) -> Solver:
        system = self.pairs.floats[0]
        if system.flows.size <= DENSE_SIZE:
            return self._refining(LU(system.flows.size, *system.flows.entries()), request)
        if system.plan.cost(in_wide=False) == math.inf:
            raise AccuracyError("The factors would not fit in memory.")
        return self._refining(system.eliminate, request)


@dataclass
class Refinement(Assembled):
    """A solver of n × n tables proposes, and the assembled moves prove."""

    propose: Callable[[Array], Array]

    def _solver(self, request: Request) -> Solver:
        return self._refining(self.pairs.on_packed(self.propose), request)


class AsChain(Assembled):
    """The methods that any sparse chain gets."""

    def _solver(self, request: Request) -> Solver:
        system, rtol = self.pairs.floats[0], _SHARE * request.rtol
        attempts = partial(system.attempts, rtol=rtol, transposed=self.transposed)
        return lambda b: request.budget.first_success(attempts(b))[0]


class WideElimination(Assembled):
    """Elimination in numbers that neither overflow nor underflow."""

    @cached_property
    def _assembly(self) -> Assembly:
        return self.pairs.assemble(in_wide)

    def _vector(self, values: Array) -> Any:
        return in_wide(values, 0)

    def _solver(self, request: Request) -> Solver:
        flows = self._assembly.flows
        system = WideSystem(flows, Plan(flows, self.pairs.order))
        try:
            system.charge(request.budget)
        except TooLargeError as error:
            raise AccuracyError(f"Floats could not be proven. {error}") from None
        return partial(system.solve, transposed=self.transposed)

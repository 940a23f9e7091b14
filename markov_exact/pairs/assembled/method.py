"""Solves listed pairs by the means of `linalg`, each entry to within a relative error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...core.aliases import Array
from ...core.errors import AccuracyError, TooLargeError
from ...linalg.direct import small
from ...linalg.direct.fronts import Plan
from ...linalg.direct.lu import DENSE_SIZE, LU
from ...linalg.direct.wide import WideSystem
from ...linalg.matrix.certify import Approximate
from ...numerics.answer import Answer
from ...numerics.fallback import Budget
from ...numerics.rounding import require_bound
from ...numerics.vectors import Floats
from .assembly import ListedPairs, Listing, ToVector, in_floats, in_wide

Positive = Callable[[Array | None, int], Answer]
"""Solves for a positive n × n right side, without the problem's unit, and puts in another.

For None it gives the chance of reaching the listing's goals if it has any, and else the times.
"""


@dataclass(frozen=True)
class ListedSolver:
    listed: ListedPairs
    rtol: float
    budget: Budget
    transposed: bool

    def _solve(
        self,
        listing: Listing,
        numbers: ToVector,
        solve: Callable[[Any], Any],
        right: Array | None,
        unit: int,
    ) -> Answer:
        listed = self.listed
        if right is not None:
            b = numbers(listed.pack(right) * (listed.copies if self.transposed else 1), 0)
        else:
            b = listing.totals if listing.arrivals is None else listing.arrivals
        answer: Answer = solve(b).answer(unit)
        require_bound(answer.error_bound, self.rtol)
        values = answer.values / listed.copies if self.transposed else answer.values
        return answer.with_values(listed.unpack(values))

    def _in_floats(self, solve: Callable[[Floats], Floats]) -> Positive:
        return partial(self._solve, self.listed.floats[1], in_floats, solve)

    def by(self, approximate: Approximate) -> Positive:
        system = self.listed.floats[0]
        return self._in_floats(
            lambda b: system.proven(approximate, b, 0.9 * self.rtol, self.transposed)
        )

    def by_small_elimination(self) -> Positive:
        flows = self.listed.floats[0].flows

        def solve(b: Floats) -> Floats:
            if not small.suits(flows, b, self.rtol):
                raise AccuracyError("Its bound is above rtol.")
            return small.solve(flows, b, self.transposed)

        return self._in_floats(solve)

    def by_lu(self) -> Positive:
        system = self.listed.floats[0]
        if system.flows.size <= DENSE_SIZE:
            return self.by(LU(system.flows.size, *system.flows.entries()))
        if system.plan.cost(widely=False) == math.inf:
            raise AccuracyError("The factors would not fit in memory.")
        return self.by(system.eliminate)

    def by_ladder(self) -> Positive:
        attempts = partial(
            self.listed.floats[0].attempts, rtol=0.9 * self.rtol, transposed=self.transposed
        )
        return self._in_floats(lambda b: self.budget.first_success(attempts(b))[0])

    def by_elimination(self) -> Positive:
        listing = self.listed.listing(in_wide)
        system = WideSystem(listing.flows, Plan(listing.flows, self.listed.order))
        try:
            system.charge(self.budget)
        except TooLargeError as error:
            raise AccuracyError(f"Floats could not be proven. {error}") from None
        return partial(
            self._solve, listing, in_wide, partial(system.solve, transposed=self.transposed)
        )

"""The last fallback of every solver: elimination in wide numbers, which no stiffness defeats."""

from functools import cached_property

import numpy as np

from ...kernels.twins import wide
from ...numerics.fallback import Budget, require_work
from ...numerics.vectors import Wide
from ..matrix.flows import Flows
from .fronts import Factors, Plan


class WideSystem:
    """K, from flows that are sorted by row and whose weights are `Wide`."""

    def __init__(self, flows: Flows, plan: Plan | None = None) -> None:
        self._flows, self._plan = flows, plan or Plan(flows)

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self._plan, self._flows.weights.planes)

    def charge(self, budget: Budget, times: int = 1) -> None:
        """Refuse a factorisation past the budget: by a guess first, as ordering may be slow too."""
        what, remedy = f"Eliminating {self._flows.size:,} linked states", "A larger rtol may do."
        require_work(
            times * self._plan.cost(in_wide=True, rough=True) / 30, what, remedy, budget.left
        )
        budget.spend(times * self._plan.cost(in_wide=True), what, remedy)

    def solve(self, b: Wide, transposed: bool = False) -> Wide:
        """As `fronts` shows, inexact weights move the solution by twice their error a row."""
        inherited = b.error + 2 * self._flows.size * max(self._flows.weights.error, wide.ERROR)
        planes = self._factors.solve(np.ascontiguousarray(b.planes), transposed)
        return Wide(planes, inherited + self._plan.error)

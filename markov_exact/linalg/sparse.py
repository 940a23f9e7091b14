"""Certified float solutions of a sparse system: the attempts, likely fastest first.

A system is shared among calls and threads. All that it keeps are factors, which no call changes.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.float_range import LEAST_NORMAL
from ..kernels import compiled
from .certify import UNDERFLOW, certified_solve, gamma, require_bound
from .enclosures import Backward, Forward
from .flows import Flows
from .fronts import Factors, Plan
from .iterative import Approximate, Krylov, by_components
from .ladder import BUDGET, Attempt
from .lu import LU
from .vectors import Floats

_SMALL = 200  # up to here, nothing is faster than elimination
_SWEEPS = 150  # Gauss-Seidel alone gets this many
_FIRST_PRODUCTS, _MOST_PRODUCTS = 120, 6000
_DENSE_SIZE = 8000
_NEGLIGIBLE = 2.0**60  # an error this many times smaller than a value is far below one rounding


class SparseSystem:
    """``precondition`` makes a rough inverse of K, which only speeds up the first attempt."""

    def __init__(
        self,
        flows: Flows,
        precondition: Callable[[], Approximate] | None = None,
        order: Array | None = None,
    ) -> None:
        self.flows, self._precondition, self.plan = flows, precondition, Plan(flows, order)

    @cached_property
    def _factors(self) -> Factors:
        flows = self.flows
        return Factors(self.plan, (flows.weights / flows.outflow[flows.rows])[None])

    def eliminate(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        """The `Approximate` of elimination in doubles. ``b`` may have several columns."""
        outflow = self.flows.outflow.reshape(-1, *[1] * (b.ndim - 1))
        if transposed:
            return np.asarray(self._factors.solve(b[None], True)[0] / outflow)
        return np.asarray(self._factors.solve((b / outflow)[None], False)[0])

    @cached_property
    def _dense(self) -> LU:
        """LAPACK's factors, without the flows so faint that their products would be subnormal."""
        flows = self.flows
        keep = flows.weights > 1e-30 * flows.outflow[flows.rows]
        return LU(
            flows.size,
            *Flows(flows.size, flows.rows[keep], flows.cols[keep], flows.weights[keep]).entries(),
            dense=True,
        )

    @property
    def sweep_cost(self) -> float:
        cost = 2e4 + 4.0 * len(self.flows.rows) + 25.0 * self.flows.size
        return cost if compiled() else 5 * cost

    def proven(self, solver: Approximate, b: Floats, rtol: float, transposed: bool) -> Floats:
        system = Backward(self.flows, rtol) if transposed else Forward(self.flows)
        solve = partial(solver, transposed=transposed)
        x, error = certified_solve(system, solve, b.values, rtol, system.data_error, b.floor)
        # The bound is on |x − truth|/truth, and a `Floats` wants that of the ratio's logarithm.
        return Floats(x, b.error + error / (1 - error))

    def _substituted(self, b: Floats, rtol: float, transposed: bool) -> Floats:
        """With no cycle, one sweep solves, and nothing is subtracted.

        Each x_i then meets its equation to within k roundings of outflow_i·x_i: one for a weight,
        one for its product, one for the division and two for each term of the two sums. So the
        error is at most k roundings of K⁻¹(outflow·x), which one more sweep finds, to within k
        roundings for each state.
        """
        flows = self.flows
        terms = flows.longest_row
        terms += int(np.bincount(flows.cols)[: flows.size].max(initial=0)) if transposed else terms
        x = by_components(flows, b.values, transposed, 0.0, 1)
        flow, each = flows.outflow * x, gamma(terms + 3 + 2 * flows.roundings)
        # Underflow may strike a term before its division by the outflow, or after it.
        lost = terms * (1 + x.max())
        if not (
            flow.min() > _NEGLIGIBLE * (b.floor + UNDERFLOW * lost)
            and x.min() > _NEGLIGIBLE * LEAST_NORMAL * lost
        ):
            raise AccuracyError("The values leave the range of floats.")
        rough = each * flows.size
        error = (
            each
            * float((by_components(flows, flow, transposed, 0.0, 1) / x).max())
            * (1 + 4 * rough)
        )
        error = error * (1 + 2 * error) if rough < 0.1 else math.inf
        require_bound(error, rtol)
        return Floats(x, b.error + error)

    def _settled(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        """Gauss-Seidel for a right side of both signs, to about the accuracy wanted."""
        tolerance = float(
            np.clip(0.02 * np.median(wanted[:: len(b) // 999 + 1]) / np.abs(b).max(), 1e-13, 1e-3)
        )
        x = by_components(self.flows, np.maximum(b, 0), transposed, tolerance, _SWEEPS)
        if b.min() < 0:
            x -= by_components(self.flows, np.maximum(-b, 0), transposed, tolerance, _SWEEPS)
        return x

    def direct_cost(self) -> float:
        """Roughly that of the cheapest direct solve, with the ordering and the substitutions."""
        return self.plan.cost(widely=False, rough=True) + 150 * self.sweep_cost

    def attempts(self, b: Floats, rtol: float, transposed: bool) -> Iterator[Attempt[Floats]]:
        """Sweeps first, as they need no set-up. None may take longer than elimination would."""
        flows, sweep = self.flows, self.sweep_cost
        size, components = flows.size, len(flows.blocks[1]) - 1

        def proven(method: str, cost: float, solver: Approximate) -> Attempt[Floats]:
            return Attempt(method, cost, partial(self.proven, solver, b, rtol, transposed))

        if components == size:
            yield Attempt("substitution", sweep, partial(self._substituted, b, rtol, transposed))
        elif size > _SMALL:
            if self._precondition is not None:
                yield proven("krylov", 100 * sweep, Krylov(flows, 500, self._precondition()))
            yield proven("krylov", _SWEEPS * sweep, self._settled)
        # Where elimination is all but as cheap as a few dozen sweeps, there is no need to try them.
        if size > _SMALL and components < size and (direct := self.direct_cost()) > 400 * sweep:
            products = min(max(direct / sweep / 2, _FIRST_PRODUCTS), _MOST_PRODUCTS)
            yield proven("krylov", min(products, 500) * sweep, Krylov(flows, products))
        if _SMALL < size <= _DENSE_SIZE and len(flows.rows) > size**2 / 20:
            yield proven(
                "lu",
                size**3 / 50,
                lambda b, wanted, transposed=False: self._dense(b, wanted, transposed),
            )
        rough = self.plan.cost(widely=False, rough=True)
        yield proven(
            "lu", rough if rough > 30 * BUDGET else self.plan.cost(widely=False), self.eliminate
        )

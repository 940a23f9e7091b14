"""Certified float solutions of a sparse system: the attempts, likely fastest first.

A system is shared among calls and threads. All that it keeps are factors, which no call changes.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..numerics.fallback import BUDGET, Attempt, StepLimit
from ..numerics.rounding import UNDERFLOW, gamma, require_bound
from ..numerics.scalars.float_range import LEAST_NORMAL
from ..numerics.vectors import Floats
from .direct import small
from .direct.fronts import Factors, Plan
from .direct.lu import LU
from .iterative.gauss_seidel import Krylov, by_components
from .iterative.multigrid import Multigrid
from .matrix.certify import Approximate, Solver, System, certified_solve
from .matrix.costs import COSTS, sweep_cost
from .matrix.flows import Flows, by_state
from .matrix.products import Backward, Columns, Forward

_FEW_STATES = 200  # up to here, nothing is faster than elimination
_SWEEPS = 150  # Gauss-Seidel alone gets this many
_FIRST_PRODUCTS, _LIKELY_PRODUCTS, _MOST_PRODUCTS = 120, 500, 6000
_DENSE_SIZE, _DENSE_SHARE = 8000, 1 / 20  # LAPACK takes such a size, with such a share of entries
_MESH_SIZE, _MESH_DEPTH, _MESH_WIDTH = 10_000, 25, 60  # the least, for multigrid to come first
_VAST_WIDTH = 3000
_MOST_CYCLES = 150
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
        outflow = by_state(self.flows.outflow, b)
        if transposed:
            return np.asarray(self._factors.solve(b[None], True)[0] / outflow)
        return np.asarray(self._factors.solve((b / outflow)[None], False)[0])

    @cached_property
    def _dense(self) -> LU:
        """LAPACK's factors, without the flows so faint that their products would be subnormal."""
        flows = self.flows
        keep = flows.weights > 1e-30 * flows.outflow[flows.rows]
        strong = Flows(flows.size, flows.rows[keep], flows.cols[keep], flows.weights[keep])
        return LU(flows.size, *strong.entries(), dense=True)

    def _by_lapack(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        return self._dense(b, wanted, transposed)

    @cached_property
    def _levels(self) -> Multigrid:
        return Multigrid(self.flows)

    def by_multigrid(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        """Kᵀ is solved as K, so that is only for a symmetric system."""
        return self._levels.solve(b, wanted, StepLimit(_MOST_CYCLES, _MOST_CYCLES / 2))

    def by_sweeps(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        """Gauss-Seidel for a right side of both signs, to about the accuracy wanted."""
        typical = np.median(wanted[:: len(b) // 999 + 1])
        tolerance = float(np.clip(0.02 * typical / np.abs(b).max(), 1e-13, 1e-3))
        x = by_components(self.flows, np.maximum(b, 0), transposed, tolerance, _SWEEPS)
        if b.min() < 0:
            x -= by_components(self.flows, np.maximum(-b, 0), transposed, tolerance, _SWEEPS)
        return x

    def proven(self, solver: Approximate, b: Floats, rtol: float, transposed: bool) -> Floats:
        """One right side must have a positive solution. Several, of K alone, may have zeros."""
        own = Backward(self.flows, rtol) if transposed else Forward(self.flows)
        system: System = own
        solve: Solver = partial(solver, transposed=transposed)
        right, columns = b.values, None
        if right.ndim > 1:
            system = columns = Columns(self.flows, right)
            solve, right = partial(columns.solve, solve), columns.pack(right)
        if not len(right):
            return b
        x, error = certified_solve(system, solve, right, rtol, own.data_error, b.floor)
        # The bound is on |x − truth|/truth, and a `Floats` wants that of the ratio's logarithm.
        return Floats(x if columns is None else columns.unpack(x), b.error + error / (1 - error))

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

    def direct_cost(self) -> float:
        """Roughly that of the cheapest direct solve, with the ordering and the substitutions."""
        return self.plan.cost(in_wide=False, rough=True) + COSTS.ordering * sweep_cost(self.flows)

    @cached_property
    def _width(self) -> float:
        """The mean size of the fronts of a search from the first state; 0 if it finds few."""
        reached = np.arange(self.flows.size) == 0
        depth = self.flows.links.search(np.zeros_like(reached), reached, False)
        return self.flows.size / (depth + 1) if 2 * reached.sum() > len(reached) else 0.0

    @cached_property
    def _is_mesh(self) -> bool:
        """Whether it is so deep that sweeps would be slow, and so wide that elimination would."""
        size = self.flows.size
        return (
            size >= _MESH_SIZE
            and _MESH_WIDTH <= self._width <= size / _MESH_DEPTH
            and self.flows.is_symmetric
        )

    def _iterations(
        self, columns: int, transposed: bool
    ) -> Iterator[tuple[str, float, Approximate, str, Hashable]]:
        """Name, cost in sweeps, solver, reason and variant of each. None outlasts elimination."""
        flows, several = self.flows, columns > 1
        if self._precondition is not None and not several:
            solver = Krylov(flows, _LIKELY_PRODUCTS, self._precondition())
            yield "bicgstab", 100, solver, "with the problem's own preconditioner", "preconditioned"
        if self._is_mesh and not several:
            yield "multigrid", COSTS.multigrid, self.by_multigrid, "a symmetric mesh", "mesh"
        one_block = len(flows.blocks[1]) == 2
        if (
            one_block
            and flows.size >= _MESH_SIZE
            and self._width > _VAST_WIDTH
            and not self._is_mesh
        ):
            solver = Krylov(flows, _LIKELY_PRODUCTS)
            yield "bicgstab", _LIKELY_PRODUCTS, solver, "it is far too wide for elimination", "wide"
        if not several:
            yield "gauss-seidel", _SWEEPS, self.by_sweeps, "it needs no set-up", None
        direct = self.direct_cost() / sweep_cost(flows, columns)
        if direct > COSTS.worth_iterating:
            reason = f"elimination would cost {direct:,.0f} sweeps"
            if not self._is_mesh:
                products = min(max(direct / 2, _FIRST_PRODUCTS), _MOST_PRODUCTS)
                yield (
                    "bicgstab",
                    min(products, _LIKELY_PRODUCTS),
                    Krylov(flows, products),
                    reason,
                    columns,
                )
            untried = several if self._is_mesh else not transposed
            if untried and direct > 4 * COSTS.multigrid:
                yield "multigrid", COSTS.multigrid, self.by_multigrid, reason, columns

    def attempts(self, b: Floats, rtol: float, transposed: bool) -> Iterator[Attempt[Floats]]:
        flows, size, several = self.flows, self.flows.size, b.values.ndim > 1

        def proven(
            method: str, cost: float, solver: Approximate, reason: str, variant: Hashable = None
        ) -> Attempt[Floats]:
            return Attempt(
                method, cost, partial(self.proven, solver, b, rtol, transposed), reason, variant
            )

        if small.suits(flows, b, rtol):
            yield Attempt(
                "elimination", 0, partial(small.solve, flows, b, transposed), "few states"
            )
        sweep = sweep_cost(flows, columns := b.values.size // size)
        if len(flows.blocks[1]) - 1 == size:
            if not several:
                run = partial(self._substituted, b, rtol, transposed)
                yield Attempt("substitution", sweep, run, "there is no cycle")
        elif size > _FEW_STATES:
            for method, sweeps, solver, reason, variant in self._iterations(
                max(columns, 1 + several), transposed
            ):
                yield proven(method, sweeps * sweep, solver, reason, variant)
        if _FEW_STATES < size <= _DENSE_SIZE and len(flows.rows) > _DENSE_SHARE * size**2:
            yield proven(
                "lu", COSTS.dense_lu * size**3, self._by_lapack, "the matrix is dense", "dense"
            )
        rough = self.plan.cost(in_wide=False, rough=True)
        cost = rough if rough > 30 * BUDGET else self.plan.cost(in_wide=False)
        yield proven("lu", cost, self.eliminate, "the last in floats")

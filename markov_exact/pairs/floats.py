"""Certified float solutions on one connected, undirected network: the attempts, in order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..core.aliases import Array
from ..core.limits import fits
from ..linalg.certify import Solver, certified_solve, compound, require_bound
from ..linalg.ladder import Attempt, Budget
from ..linalg.lu import LU
from ..network.arrays import Network
from . import choice
from .equation import Equation
from .folded import folded_flows
from .packed import PairOperator, meeting_pairs, symmetric_block
from .processes import Process
from .spectral import SpectralSolver
from .tiled import TiledSolver, arrays_needed

_PACKED_ARRAYS = 6  # for a right-hand side of one's own, and its proof
_SINGLE_SPAN = 1e7  # weights further apart than this drown each other in float32


@dataclass(frozen=True)
class Table:
    """An n × n solution and its proven relative error."""

    values: Array
    error_bound: float


def lu_solver(operator: PairOperator) -> Solver:
    network = operator.network
    flows = folded_flows(network, operator.process, network.weights, operator.mask)
    return LU(flows.size, *flows.entries())


class FloatSystem:
    """K on the pairs of a network whose weights are in the range of floats. ``total`` is m."""

    def __init__(self, network: Network, process: Process, total: float) -> None:
        self.network, self.process, self._total = network, process, total

    @cached_property
    def operator(self) -> PairOperator:
        return PairOperator(self.network, self.process, self._total)

    @cached_property
    def equation(self) -> Equation:
        free = None
        if self.process.partner_moves:
            mask = meeting_pairs(self.network, self.process)
            free = mask | mask.T if 2 * np.count_nonzero(mask) < mask.size - len(mask) else None
        return Equation.of(self.process, self.network, self._total, free)

    def packed_solver(self, method: str, single: bool, limit: int, gain: float = 1e-13) -> Solver:
        """The tiled solver for packed vectors. It lowers the residual by ``gain``, if it can."""
        operator, solver = (
            self.operator,
            TiledSolver(self.equation, levels=method == "multilevel", single=single),
        )
        factor = (
            2 if self.process.partner_moves else 1
        )  # the packed operator counts each move twice

        def solve(b: Array, wanted: Array) -> Array:
            found = solver.solve(gain, limit, operator.unpack(b / factor), best=True)
            return operator.pack(found.values)

        return solve

    def _tiled(self, method: str, single: bool, limit: int, rtol: float) -> Table:
        equation = self.equation
        solver = TiledSolver(equation, levels=method == "multilevel", single=single)
        found = solver.solve(0.99 * rtol, limit)
        bound = compound(found.relative, found.spread / equation.total)
        require_bound(bound, rtol)
        if equation.free is not None:
            found.values[~equation.free] = math.inf
            np.fill_diagonal(found.values, 0)
        return Table(found.values, bound)

    def _packed(self, make: Callable[[], Solver], right: Table | None, rtol: float) -> Table:
        operator = self.operator
        right = right or Table(operator.totals(), operator.totals_error)
        packed, bound = certified_solve(operator, make(), right.values, rtol, right.error_bound)
        return Table(symmetric_block(operator.mask, packed), bound)

    def attempts(
        self, method: str, rtol: float, right: Table | None = None
    ) -> Iterator[Attempt[Table]]:
        """Single precision where it is safe, then double. ``right`` is packed; by default, m."""
        network, automatic = self.network, method == "auto"
        if not network.suits_floats:
            return
        n, together = network.size, self.process.partner_moves
        method = choice.choose_method(network, self.process) if automatic else method
        sure = (
            choice.spectral_cost(n) if automatic and fits(choice.spectral_bytes(network)) else None
        )
        packed = partial(self._packed, right=right, rtol=rtol)
        if method == "lu":
            yield Attempt(method, 0, partial(packed, lambda: lu_solver(self.operator)))
        elif method != "spectral":
            step = choice.step_cost(n, len(network.rows), together)
            limit = max(int(sure / step), 200) if sure else 1000 + 50 * n
            if automatic and method == "cg" and not sure:
                yield from self._tiled_attempts("cg", 300, step, rtol, right, last=False)
                method = "multilevel"
            yield from self._tiled_attempts(method, limit, step, rtol, right, last=not sure)
        for single in (True, False) if sure or method == "spectral" else ():
            make = partial(SpectralSolver, self.operator, single=single)
            yield Attempt("spectral", 0, partial(packed, make))

    def _tiled_attempts(
        self, method: str, limit: int, step: float, rtol: float, right: Table | None, last: bool
    ) -> Iterator[Attempt[Table]]:
        """If these are the ``last``, doubles and then the packed proof follow."""
        weights, area = self.network.weights, 8.0 * self.network.size**2
        for single in (True, False):
            if (single and weights.max() > _SINGLE_SPAN * weights.min()) or not (single or last):
                continue
            room = area * arrays_needed(together=self.process.partner_moves, single=single)
            if right is None and fits(room):
                yield Attempt(method, 100 * step, partial(self._tiled, method, single, limit, rtol))
            if (right is not None or (last and not single)) and fits(room + area * _PACKED_ARRAYS):
                make = partial(self.packed_solver, method, single, limit, max(rtol / 10, 1e-13))
                yield Attempt(method, 100 * step, partial(self._packed, make, right, rtol))

    def solve(self, right: Table, rtol: float) -> tuple[Table, str]:
        """The solution for a packed right-hand side, and the method that found it."""
        choice.check_size(self.network, self.process, "auto", _PACKED_ARRAYS)
        return Budget().climb(self.attempts("auto", rtol, right))

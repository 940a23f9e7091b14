"""The number types in which a chain's quantities are computed.

Each quantity is written once, without subtraction, against `Arithmetic`. An arithmetic is made for
one call. What outlives the call is in `Systems`, and no answer or bound depends on it.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...linalg.direct.wide import WideSystem
from ...linalg.exact.elimination import Elimination
from ...linalg.exact.symbolic import SymbolicSystem
from ...linalg.matrix.certify import Approximate
from ...linalg.matrix.flows import Flows
from ...linalg.sparse import SparseSystem
from ...numerics.fallback import Attempt, Budget
from ...numerics.rounding import ROUNDING
from ...numerics.scalars.rationals import objects
from ...numerics.vectors import Exact, Floats, Vector, Wide, exact_numbers, flipped, float_numbers
from ..model.transitions import Transitions

T = TypeVar("T")
Precondition: TypeAlias = Callable[[Array], Approximate]  # given the unknown states
_KEPT_SYSTEMS = 4
_FORCING = 1e-270
_COLUMNS = 32  # so many right sides are solved together
NO_STOP = Fraction(0)


class Systems:
    """A chain's last few factorisations. Threads may make one twice, but never see half of one."""

    def __init__(self, transitions: Transitions, precondition: Precondition | None) -> None:
        self.transitions, self._precondition = transitions, precondition
        self._kept: dict[Any, dict[Any, Any]] = {}
        self._lock = threading.Lock()

    def get(self, kind: Any, states: Array, make: Callable[[], T]) -> T:
        key = states.tobytes()
        with self._lock:
            self._kept[key] = kinds = self._kept.pop(key, {})
            if len(self._kept) > _KEPT_SYSTEMS:
                del self._kept[next(iter(self._kept))]
        found: T = kinds[kind] if kind in kinds else kinds.setdefault(kind, make())
        return found

    def flows(self, states: Array, weights: Any, leaks: Any = None) -> Flows:
        """The system on ``states``. ``leaks``, and all that flows elsewhere, go to the outside."""
        rows, cols = self.transitions.rows, self.transitions.cols
        size, place = np.count_nonzero(states), states.cumsum(dtype=np.int32)
        place -= 1
        place[~states] = size
        keep = states[rows]
        if not self.transitions.continuous:
            keep &= rows != cols
        flows = Flows(int(size), place[rows[keep]], place[cols[keep]], weights[keep])
        if leaks is None:
            return flows
        rows = np.append(flows.rows, np.arange(size, dtype=np.int32))
        cols = np.append(flows.cols, np.full(size, size, dtype=np.int32))
        return Flows(flows.size, rows, cols, leaks.joined([flows.weights, leaks[states]])).by_row()

    def floats(self, states: Array, stop: Fraction, make: Callable[[], Flows]) -> SparseSystem:
        precondition = self._precondition and partial(self._precondition, states)
        return self.get((Floats, stop or 0), states, lambda: SparseSystem(make(), precondition))

    def kept_floats(self, states: Array, stop: Fraction = NO_STOP) -> SparseSystem | None:
        found: SparseSystem | None = self._kept.get(states.tobytes(), {}).get((Floats, stop))
        return found


class Arithmetic:
    """What the three share. ``method`` is that of the last solve."""

    def __init__(self, systems: Systems, budget: Budget) -> None:
        self.systems, self.transitions, self.budget = systems, systems.transitions, budget
        self.size, self.method = self.transitions.size, "direct"

    def numbers(self, given: Array) -> Vector:
        """Values that have passed `scalars.reading` and are not negative, in this type."""
        raise NotImplementedError

    def _solve(self, states: Array, b: Vector, transposed: bool, stop: Fraction) -> Vector:
        raise NotImplementedError

    @cached_property
    def weights(self) -> Vector:
        return self.numbers(self.transitions.given)

    def indicator(self, states: Array) -> Vector:
        """1 where ``states`` is true, and 0 elsewhere."""
        return self.numbers(np.array([0, 1]))[states.astype(np.intp)]

    def joined(self, parts: list[Vector]) -> Vector:
        return type(parts[0]).joined(parts)

    def spread(self, values: Vector, states: Array) -> Vector:
        """The values, which are those of ``states``, with 0 for the other states."""
        if states.all():
            return values
        zero = self.indicator(np.zeros((1, *values.shape[1:]), dtype=bool))
        return self.joined([zero, values])[np.cumsum(states) * states]

    def law(self, given: Array) -> Vector:
        """Weights that sum to about 1, scaled to do so exactly."""
        weights, states = self.numbers(given), given.astype(bool).nonzero()[0]
        if len(states) == 1 and given.dtype == np.int64:
            return weights
        return weights / weights[states].sums(np.zeros_like(states), 1)

    def times(self, values: Vector, among: Array | None = None, at: Array | None = None) -> Vector:
        """Σ_j w_ij·values_j over the states j in ``among``, for the states i in ``at``."""
        rows, cols = self.transitions.rows, self.transitions.cols
        keep: Any = slice(None)
        if among is not None:
            keep = np.flatnonzero(among[cols])
            keep = keep if at is None else keep[at[rows[keep]]]
        weights = self.weights[keep]
        if len(values.shape) == 1:
            return (weights * values[cols[keep]]).sums(rows[keep], self.size)
        # A matrix of values is taken a few columns at a time, to bound the memory.
        width = max(1, 2**21 // max(weights.shape[0], 1))
        parts = (
            weights[:, None] * values[:, k : k + width][cols[keep]]
            for k in range(0, values.shape[1], width)
        )
        return flipped(self.joined([flipped(part.sums(rows[keep], self.size)) for part in parts]))

    @cached_property
    def totals(self) -> Vector:
        """The weight that makes one unit of time in each state."""
        if self.transitions.continuous:
            return self.indicator(np.ones(self.size, dtype=bool))
        return self.weights.sums(self.transitions.rows, self.size)

    def flows(self, states: Array, stop: Fraction = NO_STOP) -> Flows:
        leaks = self.totals * self.numbers(objects([stop])) if stop else None
        return self.systems.flows(states, self.weights, leaks)

    def solve(
        self, states: Array, b: Vector, *, transposed: bool = False, stop: Fraction = NO_STOP
    ) -> Vector:
        """Solve Σ_j w_ij·(x_i − x_j) + stop·total_i·x_i = b_i on ``states``, with x = 0 elsewhere.

        For one right side the solution must be positive. Several may have zeros.
        """
        inside = b[states]
        if inside.shape[0]:
            inside = self._solve(states, inside, transposed, stop)
        return self.spread(inside, states)


class InExact(Arithmetic):
    def numbers(self, given: Array) -> Exact:
        return exact_numbers(given, self.transitions.field)

    @cached_property
    def weights(self) -> Exact:
        return Exact(self.transitions.exact)

    def _solve(self, states: Array, b: Exact, transposed: bool, stop: Fraction) -> Exact:
        def make() -> Elimination | SymbolicSystem:
            flows, field = self.flows(states, stop), self.transitions.field
            flows = replace(flows, weights=flows.weights.values)
            return Elimination(flows) if field is None else SymbolicSystem(flows, field)

        system = self.systems.get((Exact, stop), states, make)
        if isinstance(system, SymbolicSystem):
            values, self.method = system.solve(b.values, transposed)
            return Exact(values)
        self.method = "elimination"
        return Exact(system.solve(b.values, transposed))


class InWide(Arithmetic):
    """Unless ``precisely``, floats stand for what they were typed as only to within a rounding."""

    def __init__(self, systems: Systems, budget: Budget, precisely: bool) -> None:
        super().__init__(systems, budget)
        self._precisely, self._charged = precisely, set[tuple[bytes, Fraction]]()

    def numbers(self, given: Array) -> Wide:
        return Wide.of(given, self._precisely)

    def _solve(self, states: Array, b: Wide, transposed: bool, stop: Fraction) -> Wide:
        def make() -> WideSystem:
            earlier = self.systems.kept_floats(states, stop)
            return WideSystem(self.flows(states, stop), earlier.plan if earlier else None)

        self.method = "wide elimination"
        system = self.systems.get((Wide, self._precisely, stop), states, make)
        if (key := (states.tobytes(), stop)) not in self._charged:
            system.charge(self.budget)
            self._charged.add(key)
        return system.solve(b, transposed)


class InFloats(Arithmetic):
    """Each solve may add ``rtol`` to the error. With ``forced``, it may add a floor as well."""

    def __init__(self, systems: Systems, budget: Budget, rtol: float, forced: bool = False) -> None:
        super().__init__(systems, budget)
        self.rtol, self._forced = rtol, forced
        self._failed: dict[tuple[SparseSystem, bool], set[tuple[str, Hashable]]] = {}

    def numbers(self, given: Array) -> Floats:
        return float_numbers(given)

    @cached_property
    def weights(self) -> Floats:
        return Floats.of(self.transitions.floats, True)

    def indicator(self, states: Array) -> Floats:
        return Floats(states.astype(float))

    def spread(self, values: Floats, states: Array) -> Floats:
        """Only faster."""
        spread = np.zeros((len(states), *values.shape[1:]))
        spread[states] = values.values
        return Floats(spread, values.error, values.floor)

    def system(self, states: Array, stop: Fraction = NO_STOP) -> SparseSystem:
        def make() -> Flows:
            flows = self.flows(states, stop)
            weights = flows.weights
            if stop and weights.floor:
                raise AccuracyError("The values leave the range of floats.")
            return Flows(
                flows.size, flows.rows, flows.cols, weights.values, weights.error / ROUNDING
            )

        return self.systems.floats(states, stop, make)

    def _first_proven(
        self, system: SparseSystem, b: Floats, transposed: bool, rtol: float
    ) -> Floats:
        """An attempt that has failed on this system is not made again in the same call."""
        failed = self._failed.setdefault((system, transposed), set())

        def untried() -> Iterator[Attempt[Floats]]:
            for attempt in system.attempts(b, rtol, transposed):
                if (name := (attempt.method, attempt.variant)) not in failed:
                    yield attempt
                    failed.add(name)

        x, won = self.budget.first_success(untried())
        self.method = won.method
        return x

    def _solve(self, states: Array, b: Floats, transposed: bool, stop: Fraction) -> Floats:
        if len(b.shape) > 1 and b.shape[1] > _COLUMNS:
            starts = range(0, b.shape[1], _COLUMNS)
            parts = (self._solve(states, b[:, k : k + _COLUMNS], transposed, stop) for k in starts)
            return flipped(Floats.joined(list(map(flipped, parts))))  # type: ignore[no-any-return]
        system = self.system(states, stop)
        if not self._forced:
            return self._first_proven(system, b, transposed, self.rtol)
        # A little added to b keeps all of x in range. It adds its own solution: that is the floor.
        forcing = Floats(system.flows.outflow * _FORCING + 1e10 * b.floor)
        raised = b + (forcing if len(b.shape) == 1 else forcing[:, None])
        x = self._first_proven(system, raised, transposed, self.rtol - 2 * ROUNDING)
        added = self._first_proven(system, forcing, transposed, 0.1)
        return Floats(x.values, x.error, 2 * float(added.values.max()))

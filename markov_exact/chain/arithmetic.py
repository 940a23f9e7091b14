"""The number types in which a chain's quantities are computed.

Each quantity is written once, without subtraction, against `Arithmetic`. An arithmetic is made for
one call. What outlives the call is in `Systems`, and no answer or bound depends on it.
"""

import threading
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.intake import fractions, to_floats
from ..core.symbols import Field
from ..linalg.elimination import Elimination
from ..linalg.flows import Flows
from ..linalg.iterative import Approximate
from ..linalg.ladder import Budget
from ..linalg.sparse import SparseSystem
from ..linalg.vectors import ROUNDING, Exact, Floats, Wide
from ..linalg.widely import WideSystem
from .transitions import Transitions

T = TypeVar("T")
Vector: TypeAlias = Any  # of the arithmetic's own type: `Exact`, `Floats` or `Wide`
Precondition: TypeAlias = Callable[[Array], Approximate]  # given the unknown states
_KEPT_SYSTEMS = 4
_FORCING = 1e-270


def flipped(table: Vector) -> Vector:
    rows, columns = np.indices(table.shape[::-1], sparse=True)
    return table[columns, rows]


def exact_numbers(given: Array, field: Field | None = None) -> Exact:
    def convert(value: Any) -> Any:
        if not isinstance(value, int | Fraction | fmpq):
            return value
        exact = fmpq(int(value.numerator), int(value.denominator))
        return exact if field is None else field(exact)

    return Exact(fractions(given.ravel(), convert).reshape(given.shape))


def float_numbers(given: Array) -> Floats:
    if given.dtype == np.int64 and given.max(initial=0) < 2**53:
        return Floats(given.astype(float))
    return Floats.of(to_floats(given), given.dtype.kind == "S" or given.astype(bool))


class Systems:
    """A chain's last few factorisations. Threads may make one twice, but never see half of one."""

    def __init__(self, transitions: Transitions, precondition: Precondition | None) -> None:
        self.transitions, self._precondition = transitions, precondition
        self._kept: dict[Any, dict[Any, Any]] = {}
        self._lock = threading.Lock()

    def get(self, kind: Any, states: Array, make: Callable[[], T]) -> T:
        key = np.packbits(states).tobytes()
        with self._lock:
            self._kept[key] = kinds = self._kept.pop(key, {})
            if len(self._kept) > _KEPT_SYSTEMS:
                del self._kept[next(iter(self._kept))]
        found: T = kinds[kind] if kind in kinds else kinds.setdefault(kind, make())
        return found

    def flows(self, states: Array, weights: Any) -> Flows:
        """The system on ``states``. All that flows elsewhere flows to the outside."""
        rows, cols, size = (
            self.transitions.rows,
            self.transitions.cols,
            int(np.count_nonzero(states)),
        )
        place = np.cumsum(states, dtype=np.int32) - 1
        place[~states] = size
        keep = np.repeat(states, np.diff(self.transitions.starts)) & (rows != cols)
        return Flows(size, place[rows[keep]], place[cols[keep]], weights[keep])

    def floats(self, states: Array, weights: Array) -> SparseSystem:
        precondition = self._precondition and partial(self._precondition, states)
        return self.get(
            Floats, states, lambda: SparseSystem(self.flows(states, weights), precondition)
        )

    def kept_floats(self, states: Array) -> SparseSystem | None:
        found: SparseSystem | None = self._kept.get(np.packbits(states).tobytes(), {}).get(Floats)
        return found


class Arithmetic:
    """What the three share. ``method`` is that of the last solve."""

    def __init__(self, systems: Systems, budget: Budget) -> None:
        self.systems, self.transitions, self.budget = systems, systems.transitions, budget
        self.size, self.method = self.transitions.size, "direct"

    def numbers(self, given: Array) -> Vector:
        """Values that have passed `core.intake` and are not negative, in this type."""
        raise NotImplementedError

    def _solve(self, states: Array, b: Vector, transposed: bool) -> Vector:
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
        weights, states = self.numbers(given), np.flatnonzero(given.astype(bool))
        return (
            weights / weights[states].sums(np.zeros_like(states), 1)
            if len(states) > 1 or given.dtype != np.int64
            else weights
        )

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

    def solve(self, states: Array, b: Vector, *, transposed: bool = False) -> Vector:
        """Solve Σ_j w_ij·(x_i − x_j) = b_i on ``states``, with x = 0 elsewhere."""
        inside = b[states]
        return self.spread(
            self._solve(states, inside, transposed) if states.any() else inside, states
        )


class InExact(Arithmetic):
    def numbers(self, given: Array) -> Exact:
        return exact_numbers(given, self.transitions.field)

    @cached_property
    def weights(self) -> Exact:
        return Exact(self.transitions.exact)

    def _solve(self, states: Array, b: Exact, transposed: bool) -> Exact:
        self.method, flows = (
            "elimination",
            partial(self.systems.flows, states, self.transitions.exact),
        )
        system = self.systems.get(Exact, states, lambda: Elimination(flows()))
        return Exact(system.solve(b.values, transposed))


class InWide(Arithmetic):
    """Unless ``precisely``, floats stand for what they were typed as only to within a rounding."""

    def __init__(self, systems: Systems, budget: Budget, precisely: bool) -> None:
        super().__init__(systems, budget)
        self._precisely, self._charged = precisely, set[bytes]()

    def numbers(self, given: Array) -> Wide:
        return Wide.of(given, self._precisely)

    def _solve(self, states: Array, b: Wide, transposed: bool) -> Wide:
        def make() -> WideSystem:
            earlier = self.systems.kept_floats(states)
            return WideSystem(
                self.systems.flows(states, self.weights), earlier.plan if earlier else None
            )

        self.method, system = "elimination", self.systems.get((Wide, self._precisely), states, make)
        if (key := states.tobytes()) not in self._charged:
            system.charge(self.budget)
            self._charged.add(key)
        return system.solve(b, transposed)


class InFloats(Arithmetic):
    """Each solve may add ``rtol`` to the error. With ``forced``, it may add a floor as well."""

    def __init__(self, systems: Systems, budget: Budget, rtol: float, forced: bool = False) -> None:
        super().__init__(systems, budget)
        self.rtol, self._forced = rtol, forced
        self._failed: dict[tuple[bytes, bool], int] = {}

    def numbers(self, given: Array) -> Floats:
        return float_numbers(given)

    @cached_property
    def weights(self) -> Floats:
        return Floats.of(self.transitions.floats, True)

    def system(self, states: Array) -> SparseSystem:
        return self.systems.floats(states, self.weights.values)

    def _climb(self, states: Array, b: Floats, transposed: bool, rtol: float) -> Floats:
        """An attempt that has failed on this system is not made again in the same call."""
        key, attempts = (
            (states.tobytes(), transposed),
            self.system(states).attempts(b, rtol, transposed),
        )

        def untried() -> Any:
            for k, attempt in enumerate(attempts):
                if k >= self._failed.get(key, 0):
                    self._failed[key] = k
                    yield attempt

        found: tuple[Floats, str] = self.budget.climb(untried())
        x, self.method = found
        return x

    def _solve(self, states: Array, b: Floats, transposed: bool) -> Floats:
        if len(b.shape) > 1:
            raise AccuracyError("Several right-hand sides are solved in wide numbers.")
        if not self._forced:
            return self._climb(states, b, transposed, self.rtol)
        # A little added to b keeps all of x in range. It adds its own solution: that is the floor.
        forcing = Floats(self.system(states).flows.outflow * _FORCING + 1e10 * b.floor)
        x = self._climb(states, b + forcing, transposed, self.rtol - 2 * ROUNDING)
        added = self._climb(states, forcing, transposed, 0.1)
        return Floats(x.values, x.error, 2 * float(added.values.max()))

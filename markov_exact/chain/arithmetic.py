"""The number types in which a chain's quantities are computed, and the choice among them.

Each quantity is written once, without subtraction, against `Arithmetic`. It runs in floats, and
again in 50-digit decimals if the floats cannot be proven; or it runs in exact numbers.
"""

import decimal
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError, TooLargeError
from ..core.intake import fractions
from ..core.limits import check_rtol
from ..core.rationals import objects, quotient
from ..linalg.certify import UNIT, compound, gamma
from ..linalg.elimination import PRECISE, Elimination, to_floats
from ..linalg.flows import Flows
from ..linalg.sparse import Approximate, SparseSystem
from .transitions import Transitions

_KEPT_SYSTEMS = 4
_FLOAT_RANGE = 1e140


class Arithmetic:
    """Exact numbers. The subclasses round, and keep count of what that costs."""

    method = "elimination"

    def __init__(self, transitions: Transitions) -> None:
        self.transitions = transitions
        self._systems: dict[bytes, Any] = {}

    def number(self, value: Any) -> Any:
        """An integer, a fraction, or an element of the chain's field, in this type."""
        if not isinstance(value, int | Fraction | fmpq):
            return value
        return self._ratio(int(value.numerator), int(value.denominator))

    def _ratio(self, top: int, bottom: int) -> Any:
        field = self.transitions.field
        return fmpq(top, bottom) if field is None else field(Fraction(top, bottom))

    def full(self, value: Any, size: int | None = None) -> Array:
        array = np.empty(self.transitions.size if size is None else size, self.weights.dtype)
        array.fill(self.number(value))
        return array

    def numbers(self, values: Array) -> Array:
        """An array of exact values, or of floats that mean what was typed, in this type."""
        return fractions(values, self.number).astype(self.weights.dtype)

    def indicator(self, states: Array) -> Array:
        return np.where(states, self.full(1), self.full(0))

    @cached_property
    def weights(self) -> Array:
        return self.transitions.exact

    def sums(self, ends: Array, terms: Array) -> Array:
        """For each state, the sum of the terms whose end it is."""
        sums = self.full(0)
        np.add.at(sums, ends, terms)
        return sums

    def times(self, values: Array) -> Array:
        """Σ_j w_ij·values_j for each state i."""
        self.spend(self.transitions.longest_row + 2)
        return self.sums(self.transitions.rows, self.weights * values[self.transitions.cols])

    def totals(self) -> Array:
        """The weight that makes one unit of time in each state."""
        return self.full(1) if self.transitions.continuous else self.times(self.full(1))

    def spend(self, roundings: int) -> None:
        """Record roundings that act on every later value."""

    def repeat(self, count: int) -> None:
        """Record that the values so far enter the result ``count`` times as factors."""

    def _factorise(self, flows: Flows, states: Array) -> Any:
        return Elimination(flows)

    def _solve(self, system: Any, b: Array, transposed: bool) -> Array:
        return np.asarray(system.solve(b, transposed))

    def solve(self, states: Array, b: Array, *, transposed: bool = False) -> Array:
        """Solve Σ_j w_ij·(x_i − x_j) = b_i on ``states``, with x = 0 elsewhere."""
        x = self.full(0)
        if size := int(states.sum()):
            key = np.packbits(states).tobytes()
            system = self._systems.pop(key, None)
            if system is None:
                rows, cols = self.transitions.rows, self.transitions.cols
                keep = states[rows] & (rows != cols)
                place = np.where(states, np.cumsum(states) - 1, size)
                flows = Flows(size, place[rows[keep]], place[cols[keep]], self.weights[keep])
                system = self._factorise(flows, states)
            x[states] = self._solve(system, b[states], transposed)
            self._systems[key] = system
            if len(self._systems) > _KEPT_SYSTEMS:
                del self._systems[next(iter(self._systems))]
        return x


class Decimals(Arithmetic):
    """Fifty digits and no practical limit on the exponent."""

    def _ratio(self, top: int, bottom: int) -> Any:
        return decimal.Decimal(top) / bottom

    @cached_property
    def weights(self) -> Array:
        return objects(map(self.number, self.transitions.exact))


@dataclass(frozen=True)
class Hints:
    """What a caller knows that speeds up the float solve. No answer depends on it."""

    levels: Array | None = None  # no step leads to a higher level
    precondition: Callable[[Array], Approximate] | None = None  # given the unknown states


def _in_range(values: Array, positive: Array) -> Array:
    if len(positive) and not 1 / _FLOAT_RANGE < positive.min() <= positive.max() < _FLOAT_RANGE:
        raise FloatingPointError
    return values


class Floats(Arithmetic):
    def __init__(self, transitions: Transitions, hints: Hints) -> None:
        super().__init__(transitions)
        self._hints = hints
        self.begin(1.0)

    def begin(self, rtol: float) -> None:
        """Start a quantity whose solves may each err by ``rtol``."""
        self._rtol, self.error, self.method = rtol, 0.0, "direct"

    def _ratio(self, top: int, bottom: int) -> Any:
        value = quotient(top, bottom)
        if top and not 1 / _FLOAT_RANGE < abs(value) < _FLOAT_RANGE:
            raise FloatingPointError
        return value

    def numbers(self, values: Array) -> Array:
        if values.dtype != float:
            return super().numbers(values)
        return _in_range(values, values[values != 0])

    @cached_property
    def weights(self) -> Array:
        return _in_range(self.transitions.floats, self.transitions.floats)

    def spend(self, roundings: int) -> None:
        self.error += gamma(roundings)

    def repeat(self, count: int) -> None:
        self.error *= count

    def _factorise(self, flows: Flows, states: Array) -> Any:
        levels, precondition = self._hints.levels, self._hints.precondition
        return SparseSystem(
            flows,
            levels=None if levels is None else levels[states],
            precondition=None if precondition is None else lambda: precondition(states),
        )

    def _solve(self, system: Any, b: Array, transposed: bool) -> Array:
        x, error, self.method = system.solve(b, self._rtol, transposed)
        self.error += error
        return np.asarray(x)


@dataclass
class Answer:
    values: Array
    method: str
    error_bound: float


class Calculator:
    """Runs quantities on one chain, and keeps the factorisations between them."""

    def __init__(self, transitions: Transitions, hints: Hints | None = None) -> None:
        self._symbolic = transitions.field is not None
        self._exact = Arithmetic(transitions)
        self._decimals = Decimals(transitions)
        self._floats = Floats(transitions, hints or Hints())

    def run(
        self, quantity: Callable[[Arithmetic], Array], exact: bool, rtol: float, solves: int = 1
    ) -> Answer:
        """``solves`` is the number of times that the error of a solve enters the result."""
        rtol = check_rtol(rtol)
        if exact:
            return Answer(quantity(self._exact), self._exact.method, 0.0)
        if self._symbolic:
            raise InputError("The chain has symbolic or irrational entries. Pass exact=True.")
        floats, failure = self._floats, "The values leave the range of floats."
        floats.begin(0.9 * rtol / solves)
        try:
            with np.errstate(all="raise"):
                values = quantity(floats)
            if (bound := compound(floats.error)) <= rtol:
                return Answer(values, floats.method, bound)
            failure = f"The best proven error bound is {bound:.1e}, and rtol is {rtol:g}."
        except AccuracyError as error:
            failure = str(error)
        except FloatingPointError:
            pass
        if rtol < 2 * UNIT:
            raise AccuracyError(f"rtol is {rtol:g}, finer than a float. Use exact=True.")
        try:
            with decimal.localcontext(PRECISE):
                return Answer(to_floats(quantity(self._decimals)), "elimination", 2 * UNIT)
        except TooLargeError as error:
            raise AccuracyError(
                f"{failure} Higher precision is out of reach too: {error} A larger rtol may do."
            ) from error

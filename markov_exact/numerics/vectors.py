"""Vectors of numbers that are not negative, in three types, which carry their own error bounds.

None has a subtraction, and none is ever changed. ``error`` bounds the logarithm of each value's
ratio to the truth. So a product or a quotient adds the errors of its factors, and a sum takes the
largest of its terms', with no terms of second order; each operation adds its own rounding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self, TypeAlias

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..kernels.active import kernels
from ..kernels.twins import wide
from .answer import Answer, too_large
from .rounding import ROUNDING, UNDERFLOW, relative
from .scalars.float_range import least_float
from .scalars.reading import fractions, to_floats
from .scalars.symbols import Field
from .sums import accurate_sums, plain_sums

_LARGEST = 1e290
_FEW_TERMS = 32  # so few are not worth counting by end
_MANY_TERMS = 4000  # a plain sum of more would take a thousandth of the default rtol


@dataclass(eq=False, slots=True)
class Exact:
    """FLINT rationals, or rational functions; or small integers, which are never divided."""

    values: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def positive(self) -> Array:
        return self.values.astype(bool)

    def __add__(self, other: Self) -> Self:
        if self.shape != other.shape:
            return type(self)(self.values + other.values)
        values, some = self.values.copy(), other.values.astype(bool)  # adding 0 costs a gcd too
        values[some] += other.values[some]
        return type(self)(values)

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.values * other.values)

    def __truediv__(self, other: Self) -> Self:
        return type(self)(self.values / other.values)

    def __getitem__(self, key: Any) -> Self:
        return type(self)(self.values[key])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(np.concatenate([part.values for part in parts]))

    def sums(self, ends: Array, size: int) -> Self:
        """For each end, the sum of the values whose end it is."""
        dtype = self.values.dtype
        sums = np.full((size, *self.values.shape[1:]), fmpq(0) if dtype.kind == "O" else 0, dtype)
        np.add.at(sums, ends, self.values)
        return type(self)(sums)

    def answer(self) -> Answer:
        return Answer(self.values)


@dataclass(eq=False, slots=True)
class Floats:
    """Each value is within ``floor`` of one that has the relative ``error``.

    A value that would underflow is raised to `UNDERFLOW` instead, so a zero is always exact.
    """

    values: Array
    error: float = 0.0
    floor: float = 0.0

    @staticmethod
    def of(rounded: Array, positive: Array | bool) -> "Floats":
        """From values that were rounded once, and that are ``positive`` where it says so."""
        return Floats._checked(rounded, lambda: positive, ROUNDING, 0.0)

    @staticmethod
    def _checked(
        values: Array, positive: Callable[[], Array | bool] | None, error: float, floor: float
    ) -> "Floats":
        """``positive`` tells which true values are, if any may have underflowed."""
        least, most = kernels.extremes(values)
        if not most < _LARGEST:
            raise AccuracyError("The values leave the range of floats.")
        if positive and least < UNDERFLOW and (small := (values < UNDERFLOW) & positive()).any():
            values, floor = np.where(small, UNDERFLOW, values), floor + UNDERFLOW
        return Floats(values, error, floor)

    def _largest(self) -> float:
        return float(self.values.max(initial=0)) + self.floor

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def positive(self) -> Array:
        return self.values > 0

    def __add__(self, other: "Floats") -> "Floats":
        error = max(self.error, other.error) + ROUNDING
        return self._checked(self.values + other.values, None, error, self.floor + other.floor)

    def __mul__(self, other: "Floats") -> "Floats":
        floor, error = 0.0, self.error + other.error + ROUNDING
        if self.floor or other.floor:
            floor = self.floor * other._largest() + other.floor * self._largest() + least_float()
        values = self.values * other.values
        return self._checked(values, lambda: self.positive & other.positive, error, floor)

    def __truediv__(self, other: "Floats") -> "Floats":
        other = other.without_floor()
        if other.floor:
            raise AccuracyError("The values leave the range of floats.")
        floor = self.floor and self.floor / float(other.values.min(initial=1)) + least_float()
        error = self.error + other.error + ROUNDING
        return self._checked(self.values / other.values, lambda: self.positive, error, floor)

    def __getitem__(self, key: Any) -> "Floats":
        return Floats(self.values[key], self.error, self.floor)

    @classmethod
    def joined(cls, parts: Sequence["Floats"]) -> "Floats":
        values = np.concatenate([part.values for part in parts])
        return cls(values, max(part.error for part in parts), max(part.floor for part in parts))

    def sums(self, ends: Array, size: int) -> "Floats":
        """A plain sum of k terms has k − 1 roundings. Long ones are made accurately instead."""
        terms = len(ends) if len(ends) <= _FEW_TERMS else int(np.bincount(ends).max())
        if self.values.ndim > 1:
            gather = csr_array(
                (np.ones(len(ends)), (ends, np.arange(len(ends)))), (size, len(ends))
            )
            sums, roundings = gather @ self.values, terms
        elif terms > _MANY_TERMS:
            sums, roundings = accurate_sums(ends, self.values, size), 2
        else:
            sums, roundings = plain_sums(ends, self.values, size), max(terms - 1, 0)
        return self._checked(sums, None, self.error + roundings * ROUNDING, terms * self.floor)

    def without_floor(self) -> "Floats":
        """If the floor is within one rounding of every value that is not zero, it counts as one."""
        if self.floor and self.floor <= 2.0**-54 * self.values.min(
            where=self.values > 0, initial=1
        ):
            return Floats(self.values, self.error + ROUNDING)
        return self

    def answer(self, unit: int = 0) -> Answer:
        """Times 2^unit. Values below the floor become 0, which the factor 4 covers."""
        own = self.without_floor()
        values = (
            np.where(own.values > own.floor, own.values, 0.0) if own.floor else own.values.copy()
        )
        return Answer(values, relative(own.error), 4 * own.floor).times_unit(unit)


def _to_wide(value: Any) -> tuple[float, float, float]:
    """A rational to 110 bits, of which the two doubles keep 106."""
    top, bottom = int(value.numerator), int(value.denominator)
    shift = 110 - top.bit_length() + bottom.bit_length()
    scaled = (top << shift) // bottom if shift > 0 else top // (bottom << -shift)
    return float(scaled), float(scaled - int(float(scaled))), -shift


@dataclass(eq=False, slots=True)
class Wide:
    """The numbers of `kernels.twins.wide`, which neither overflow nor underflow."""

    planes: Array
    error: float = 0.0

    @staticmethod
    def of(given: Array, precisely: bool = True) -> "Wide":
        """From values that have passed `scalars.reading`.

        Finding what each float was typed as is slow. Unless ``precisely``, it is done only for
        those that are too small to be within one rounding of it.
        """
        rough = given.dtype == np.int64 or (given.dtype != object and not precisely)
        floats = to_floats(given) if rough else np.zeros(given.shape)
        planes = wide.normalised(floats, np.zeros_like(floats), np.zeros_like(floats))
        if (
            slow := (floats < UNDERFLOW) & (floats > 0) if rough else np.ones(given.shape, bool)
        ).any():
            found = fractions(given[slow], _to_wide)
            planes[:, slow] = wide.normalised(*np.array(found.tolist()).T)
        return Wide(planes, ROUNDING if rough and given.dtype != np.int64 else wide.ERROR)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.planes.shape[1:])

    @property
    def positive(self) -> Array:
        return np.asarray(self.planes[0] > 0)

    def __add__(self, other: "Wide") -> "Wide":
        return Wide(wide.plus(self.planes, other.planes), max(self.error, other.error) + wide.ERROR)

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide(wide.times(self.planes, other.planes), self.error + other.error + wide.ERROR)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide(wide.over(self.planes, other.planes), self.error + other.error + wide.ERROR)

    def __getitem__(self, key: Any) -> "Wide":
        return replace(
            self, planes=self.planes[(slice(None), *(key if isinstance(key, tuple) else (key,)))]
        )

    @classmethod
    def joined(cls, parts: Sequence["Wide"]) -> "Wide":
        planes = np.concatenate([part.planes for part in parts], axis=1)
        return cls(planes, max(part.error for part in parts))

    def sums(self, ends: Array, size: int) -> "Wide":
        """Terms are added in pairs, so none passes through more than 64 additions."""
        return Wide(wide.sums(self.planes, ends, size), self.error + 64 * wide.ERROR)

    def times_unit(self, unit: int) -> "Wide":
        shift = np.array([0, 0, unit]).reshape(3, *[1] * len(self.shape))
        return Wide(self.planes + shift, self.error) if unit else self

    def answer(self, unit: int = 0) -> Answer:
        """Times 2^unit. Dropping the low part is one rounding, and underflow adds the floor."""
        high, _, exponent = self.times_unit(unit).planes
        if (top := float(exponent.max(initial=0))) > 1023:
            raise too_large(top)
        with np.errstate(under="ignore"):
            values = np.ldexp(high, np.maximum(exponent, -2000).astype(np.int32))
        floor = least_float() * bool(((exponent < -1022) & (high > 0)).any())
        return Answer(values, relative(self.error + ROUNDING), floor)


Vector: TypeAlias = Any  # of the arithmetic's own type: `Exact`, `Floats` or `Wide`


def flipped(table: Vector) -> Vector:
    if isinstance(table, Floats):
        return Floats(np.ascontiguousarray(table.values.T), table.error, table.floor)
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

"""Arrays of numbers that are exact, or floats with a proven absolute error.

A formula that is written against `Ball` runs either way, as the paper's claims do.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from .rounding import UNIT, compound, gamma
from .scalars.rationals import quotient

Operand: TypeAlias = "Ball | Fraction | int"
_GROWTH = 1 + 2.0**-40  # covers the rounding of the radii themselves


@dataclass(frozen=True)
class Ball:
    """Each true value is within ``radius`` of ``mid``. Exact balls hold FLINT rationals."""

    mid: Array
    radius: Array

    @property
    def exact(self) -> bool:
        return bool(self.mid.dtype == object)

    @staticmethod
    def rational(top: Any, bottom: int = 1) -> "Ball":
        """An exact ball from an integer, or an array of integers, over a denominator."""
        mid = np.asarray(np.frompyfunc(fmpq, 2, 1)(np.asarray(top, object), bottom), dtype=object)
        return Ball(mid, np.zeros(mid.shape))

    @staticmethod
    def relative(values: Any, error: float) -> "Ball":
        mid = np.asarray(values, dtype=float)
        return Ball(mid, np.asarray(np.abs(mid) * compound(error)))

    @staticmethod
    def scalar(value: Any, radius: float = 0.0) -> "Ball":
        """One float, or one exact number."""
        mid = np.array(value, dtype=float if isinstance(value, float) else object)
        return Ball(mid, np.array(radius))

    @staticmethod
    def of(value: Operand) -> "Ball":
        return (
            value if isinstance(value, Ball) else Ball.rational(value.numerator, value.denominator)
        )

    def item(self) -> Any:
        """The midpoint of a scalar."""
        return self.mid.item()

    @property
    def relative_error(self) -> float:
        """Of a scalar in floats; ∞ if its sign is in doubt."""
        size, radius = abs(float(self.mid)), float(self.radius)
        return radius / (size - radius) if size > 2 * radius else math.inf

    def rounded(self) -> "Ball":
        """The ball in floats. A value past their range becomes an infinity of radius 0."""
        if not self.exact:
            return self
        mid = np.reshape([quotient(int(v.p), int(v.q)) for v in self.mid.flat], self.mid.shape)
        return Ball(mid, np.where(np.isfinite(mid), 2 * UNIT * np.abs(mid), 0))

    def _with(self, other: Operand) -> tuple["Ball", "Ball"]:
        other = Ball.of(other)
        return (self, other) if self.exact and other.exact else (self.rounded(), other.rounded())

    def _result(self, mid: Any, radius: Any) -> "Ball":
        mid = np.asarray(mid, dtype=self.mid.dtype)
        if self.exact:
            return Ball(mid, np.zeros(mid.shape))
        rounding = np.where(np.isfinite(mid), UNIT * np.abs(mid), 0)
        return Ball(mid, np.asarray((radius + rounding) * _GROWTH))

    def __add__(self, other: Operand) -> "Ball":
        a, b = self._with(other)
        return a._result(a.mid + b.mid, a.radius + b.radius)

    def __sub__(self, other: Operand) -> "Ball":
        a, b = self._with(other)
        return a._result(a.mid - b.mid, a.radius + b.radius)

    def __mul__(self, other: Operand) -> "Ball":
        a, b = self._with(other)
        spread = 0 if a.exact else (np.abs(a.mid) + a.radius) * b.radius + np.abs(b.mid) * a.radius
        return a._result(a.mid * b.mid, spread)

    def reciprocal(self) -> "Ball":
        """1/x, for positive floats."""
        lowest = np.maximum(self.mid - self.radius, np.finfo(float).tiny)
        return self._result(1 / self.mid, self.radius / self.mid / lowest)

    def sum(self, axis: int = 0) -> "Ball":
        spread = 0 if self.exact else self.radius + gamma(self.mid.shape[axis]) * np.abs(self.mid)
        return self._result(self.mid.sum(axis), 0 if self.exact else 1.001 * np.sum(spread, axis))

    def max(self) -> "Ball":
        return self._result(self.mid.max(), self.radius.max())

    def __getitem__(self, key: Any) -> "Ball":
        return Ball(np.asarray(self.mid[key], dtype=self.mid.dtype), np.asarray(self.radius[key]))

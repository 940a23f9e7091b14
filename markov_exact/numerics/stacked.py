"""Numbers and truths with one value for each graph of a stack, which is their last axis.

That axis is hidden, so a formula reads as for one graph. In floats a comparison is true, false or a
*tie*, which the bounds cannot tell. In rationals there are no ties.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief
from .ball import Ball
from .rounding import UNDERFLOW, UNIT, gamma
from .scalars.reading import as_fraction

Operand: TypeAlias = "Stacked | Fraction | float"
_WHOLE = 2.0**53  # whole numbers below this are exact in floats
_HIGHEST_POWER = 100
_NO_BRANCHES = (
    "A conjecture is asked about many graphs at once, so it cannot use if, and, or, not, or a "
    "chain such as a < b < c. Write (a < b) & (b < c), a | b and ~a, and where= for a condition. "
    "In place of max(a, b) and min(a, b), write a.maximum(b) and a.minimum(b)."
)


def _distinct(values: Array) -> Array:
    """A row for each node, or for each pair of different nodes."""
    if values.ndim == 3 and len(values) == values.shape[1]:
        return np.asarray(values[~np.eye(len(values), dtype=bool)])
    return values.reshape(-1, values.shape[-1])


@dataclass(frozen=True, eq=False)
class Truth:
    """Where a statement is proven true, and where it is not proven false."""

    sure: Array
    possible: Array
    sides: "tuple[Stacked, Stacked] | None" = None  # if it is one comparison

    @staticmethod
    def known(holds: Any) -> "Truth":
        return Truth(marks := np.atleast_1d(holds), marks)

    @staticmethod
    def of(value: Any) -> "Truth":
        if isinstance(value, Truth):
            return value
        if isinstance(value, bool | np.bool_):
            return Truth.known(value)
        raise InputError(
            f"Expected a comparison, got {brief(value)}. Write one such as "
            "g.original.max() <= g.hitting.max(), and put each in brackets beside & or |."
        )

    def __and__(self, other: "Truth | bool") -> "Truth":
        other = Truth.of(other)
        return Truth(self.sure & other.sure, self.possible & other.possible)

    def __or__(self, other: "Truth | bool") -> "Truth":
        return ~(~self & ~Truth.of(other))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Truth":
        return Truth(~self.possible, ~self.sure)

    def __eq__(self, other: "Truth | bool") -> "Truth":  # type: ignore[override]
        return (self & other) | (~self & ~Truth.of(other))

    def __ne__(self, other: "Truth | bool") -> "Truth":  # type: ignore[override]
        return ~(self == other)

    def all(self) -> "Truth":
        """For every node, or for every pair of different nodes."""
        sure, possible = (np.asarray(_distinct(x).all(axis=0)) for x in (self.sure, self.possible))
        return Truth(sure, possible)

    def any(self) -> "Truth":
        """For some node, or for some pair of different nodes."""
        return ~(~self).all()

    def __bool__(self) -> NoReturn:
        raise InputError(_NO_BRANCHES)


@dataclass(frozen=True, eq=False, repr=False)
class Stacked:
    """``whole`` says that the floats are whole numbers with no error."""

    ball: Ball
    whole: bool = False
    __array_priority__ = 100

    @staticmethod
    def integers(values: Array, exact: bool) -> "Stacked":
        if exact:
            return Stacked(Ball.rational(values.astype(object)))
        return Stacked(Ball(values.astype(float), np.broadcast_to(0.0, values.shape)), True)

    def _like(self, other: Any) -> "Stacked":
        if isinstance(other, Stacked):
            return other
        if isinstance(other, Truth) or (value := as_fraction(other)) is None:
            raise InputError(
                f"{brief(other)} is not a finite rational number. Use an int, a Fraction or a "
                "float, which means the decimal that it shows."
            )
        ball = Ball.of(value)[None]
        if self.ball.exact:
            return Stacked(ball)
        if value.denominator == 1 and abs(value) < _WHOLE:
            return Stacked.integers(np.array([int(value)]), exact=False)
        return _settled(ball.rounded(), False)

    def __add__(self, other: Operand) -> "Stacked":
        other = self._like(other)
        return _settled(self.ball + other.ball, self.whole and other.whole)

    def __mul__(self, other: Operand) -> "Stacked":
        other = self._like(other)
        return _settled(self.ball * other.ball, self.whole and other.whole)

    def __neg__(self) -> "Stacked":
        return Stacked(Ball(-self.ball.mid, self.ball.radius), self.whole)

    def __abs__(self) -> "Stacked":
        return Stacked(Ball(np.abs(self.ball.mid), self.ball.radius), self.whole)

    def __sub__(self, other: Operand) -> "Stacked":
        return self + -self._like(other)

    def __rsub__(self, other: Operand) -> "Stacked":
        return -self + other

    def _reciprocal(self) -> "Stacked":
        mid, radius = self.ball.mid, self.ball.radius
        if self.ball.exact:
            if not mid.astype(bool).all():
                raise InputError(
                    "The conjecture divides by 0 on some graph. Multiply both sides by the "
                    "divisor, or leave such graphs out with where=."
                )
            return Stacked(Ball(1 / mid, radius))
        size, inverse = np.abs(mid), 1 / mid
        spread = radius / size / np.maximum(size - radius, 0) + UNIT / size
        return _settled(Ball(inverse, spread * (1 + gamma(6))), False)

    def __truediv__(self, other: Operand) -> "Stacked":
        return self * self._like(other)._reciprocal()

    def __rtruediv__(self, other: Operand) -> "Stacked":
        return self._reciprocal() * other

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: int) -> "Stacked":
        if not isinstance(power, int | np.integer) or abs(power) > _HIGHEST_POWER:
            raise InputError(
                f"The power is {brief(power)}. Use a whole number of at most {_HIGHEST_POWER}: for "
                "a root, raise both sides to a power instead."
            )
        found = self * 0 + 1
        for _ in range(abs(power)):
            found = found * self
        return found if power >= 0 else 1 / found

    def _mapped(self, function: Callable[[Array], Array]) -> "Stacked":
        """For a function that only selects or rearranges."""
        return Stacked(Ball(function(self.ball.mid), function(self.ball.radius)), self.whole)

    def __getitem__(self, key: Any) -> "Stacked":
        """By node, numbered from 0."""
        key = key if isinstance(key, tuple) else (key,)
        try:
            self.ball.mid[..., 0][key]
        except IndexError as error:
            raise InputError(
                f"The index {brief(key)} does not fit ({error}). Nodes are 0 to g.n − 1."
            ) from None
        return self._mapped(lambda values: values[(*key, slice(None))])

    @property
    def T(self) -> "Stacked":
        return self._mapped(lambda x: x.swapaxes(0, 1)) if self.ball.mid.ndim == 3 else self

    def _along(self, axis: int | None, rows: Callable[[Array], Array]) -> "Stacked":
        """With what is to be reduced as the first axis."""
        if axis is None:
            return self._mapped(rows)
        if axis not in range(-(axes := self.ball.mid.ndim - 1), axes):
            raise InputError(f"axis is {brief(axis)}, and this value has {axes} axes.")
        return self._mapped(lambda values: np.moveaxis(values, axis % axes, 0))

    def sum(self, axis: int | None = None) -> "Stacked":
        """Of all entries, or along one axis of a table."""
        rows = self._along(axis, lambda values: values.reshape(-1, values.shape[-1]))
        whole = self.whole and np.abs(rows.ball.mid).max() * len(rows.ball.mid) < _WHOLE
        return _settled(rows.ball.sum(0), bool(whole))

    def mean(self, axis: int | None = None) -> "Stacked":
        """Over the nodes, or the pairs of different nodes; or along one axis of a table."""
        rows = self._along(axis, _distinct)
        return rows.sum(0) / len(rows.ball.mid)

    def max(self, axis: int | None = None) -> "Stacked":
        """Likewise."""
        return self._along(axis, _distinct)._mapped(lambda values: values.max(axis=0))

    def min(self, axis: int | None = None) -> "Stacked":
        """Likewise."""
        return -(-self).max(axis)

    def maximum(self, other: Operand) -> "Stacked":
        """The larger of two values, entry by entry."""
        a, b = self.ball, (other := self._like(other)).ball
        larger = Ball(np.maximum(a.mid, b.mid), np.maximum(a.radius, b.radius))
        return Stacked(larger, self.whole and other.whole)

    def minimum(self, other: Operand) -> "Stacked":
        """The smaller."""
        return -(-self).maximum(-self._like(other))

    def _compared(self, other: Operand, holds: Callable[[Any, Any], Any]) -> Truth:
        gap = self - (other := self._like(other))
        apparent = np.asarray(holds(gap.ball.mid, 0), dtype=bool)
        clear = gap.whole or gap.ball.exact or np.abs(gap.ball.mid) > gap.ball.radius
        return Truth(apparent & clear, apparent | np.logical_not(clear), (self, other))

    def __le__(self, other: Operand) -> Truth:
        return self._compared(other, operator.le)

    def __lt__(self, other: Operand) -> Truth:
        return self._compared(other, operator.lt)

    def __ge__(self, other: Operand) -> Truth:
        return self._compared(other, operator.ge)

    def __gt__(self, other: Operand) -> Truth:
        return self._compared(other, operator.gt)

    def __eq__(self, other: Operand) -> Truth:  # type: ignore[override]
        return self._compared(other, operator.eq)

    def __ne__(self, other: Operand) -> Truth:  # type: ignore[override]
        return self._compared(other, operator.ne)

    def __bool__(self) -> NoReturn:
        raise InputError(_NO_BRANCHES)

    def __iter__(self) -> NoReturn:
        raise InputError(
            "A value stands for many graphs at once, so max(x), min(x), sum(x) and for loops do "
            "not apply. Write x.max(), x.min(), x.sum() or x.mean()."
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            "A value stands for many graphs at once, so it is no single number. Use + - * / and "
            "whole powers on it. Only g.n is a plain int."
        )

    __int__ = __index__ = __float__

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        self.__float__()

    def __and__(self, other: Any) -> NoReturn:
        raise InputError("& and | bind more tightly than a comparison. Write (a < b) & (c < d).")

    __or__ = __rand__ = __ror__ = __and__

    def __repr__(self) -> str:
        return f"<a value for each of {self.ball.mid.shape[-1]:,} graphs>"


def _settled(ball: Ball, whole: bool) -> Stacked:
    """A result. Its radius covers underflow, and is no number after an overflow."""
    if ball.exact:
        return Stacked(ball)
    if whole and np.abs(ball.mid).max() < _WHOLE:
        return Stacked.integers(ball.mid, exact=False)
    return Stacked(Ball(ball.mid, ball.radius + (0 * ball.mid + UNDERFLOW)))

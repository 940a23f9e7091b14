"""Vectors of either sign, kept as two that are not negative. They are subtracted last of all."""

from collections.abc import Callable
from dataclasses import dataclass

from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.vectors import Vector
from .arithmetic import Arithmetic
from .engine import Engine


def _sum(a: Vector | None, b: Vector | None) -> Vector | None:
    if a is None or b is None:
        return b if a is None else a
    return a + b


def _product(a: Vector | None, b: Vector | None) -> Vector | None:
    return None if a is None or b is None else a * b


@dataclass(frozen=True)
class Signed:
    """plus − minus. A part that is None is 0."""

    plus: Vector | None = None
    minus: Vector | None = None

    def __add__(self, other: "Signed") -> "Signed":
        return Signed(_sum(self.plus, other.plus), _sum(self.minus, other.minus))

    def __sub__(self, other: "Signed") -> "Signed":
        return self + Signed(other.minus, other.plus)

    def __mul__(self, other: "Signed") -> "Signed":
        like = _sum(_product(self.plus, other.plus), _product(self.minus, other.minus))
        unlike = _sum(_product(self.plus, other.minus), _product(self.minus, other.plus))
        return Signed(like, unlike)

    def __getitem__(self, key: object) -> "Signed":
        return self.through(lambda part: part[key])

    def through(self, linear: Callable[[Vector], Vector]) -> "Signed":
        """Apply a linear map with no negative coefficient."""
        return Signed(*(None if part is None else linear(part) for part in (self.plus, self.minus)))


def run_signed(
    engine: Engine,
    quantity: Callable[[Arithmetic], Signed],
    zero: Callable[[Arithmetic], Vector],
    request: Request,
    solves: int,
) -> Answer:
    """`Engine.run`, and then the subtraction. ``zero`` gives a vector of the right length."""

    def side_by_side(arithmetic: Arithmetic) -> Vector:
        found = quantity(arithmetic)
        parts = [zero(arithmetic) if found.plus is None else found.plus]
        if found.minus is not None:
            parts.append(found.minus)
        return arithmetic.joined([part[None] for part in parts])

    both = engine.run(side_by_side, request, solves)
    plus, *minus = map(both.with_values, both.values)
    return plus.minus(*minus) if minus else plus

"""Rational functions on FLINT's polynomials, which are far faster than SymPy's own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Any

from flint import fmpq, fmpz_mpoly_ctx

from ...core.errors import InputError, TooLargeError
from .relations import at_a_point, is_zero

MAX_TERMS = 20_000
_MAX_PRODUCT = 4_000_000  # terms of a product, before like ones are collected
_CLOSE = 1e-20  # values at a point have 30 digits, so those of equal elements are closer than this
_Terms = dict[tuple[int, ...], int]


def _too_long(terms: int) -> TooLargeError:
    return TooLargeError(
        f"A symbolic value would grow to {terms:,} terms, and the limit is {MAX_TERMS:,}. Put "
        "numbers in place of some symbols, or reduce the chain with lump()."
    )


@dataclass(frozen=True)
class Field:
    """The rational functions of ``symbols``, which may be any SymPy expressions, such as √2."""

    symbols: tuple[Any, ...]

    @staticmethod
    def of(expressions: Sequence[Any]) -> tuple["Field", list["RationalFunction"]]:
        """The smallest field that holds the expressions, and its element for each."""
        import sympy

        theirs, elements = sympy.sfield(list(expressions), domain=sympy.QQ)
        field = Field(tuple(theirs.symbols))
        converted = map(field._convert, elements)
        return field, [field(0) if field.vanishes(element) else element for element in converted]

    @cached_property
    def _independent(self) -> bool:
        """Whether the symbols are plain ones, so that no polynomial in them is zero in disguise."""
        return all(symbol.is_Symbol for symbol in self.symbols)

    def vanishes(self, value: Any) -> bool:
        """Whether an element is identically zero. Raises `InputError` if that cannot be told."""
        element = self(value)
        if not element or self._independent or len(element.top) == 1:
            return not element
        return is_zero(RationalFunction(self, element.top, self.ring.constant(1)).as_expr())

    def distinct(self, elements: Iterable[Any]) -> dict[Any, Any]:
        """For each element, the first that is equal to it, in whatever disguise."""
        firsts = {element: element for element in elements}
        seen: list[tuple[Any, Any]] = []
        for element in () if self._independent else firsts:
            value = at_a_point(self(element).as_expr())
            close = (other for other, near in seen if abs(near - value) <= _CLOSE * abs(value))
            equal = next((other for other in close if self.vanishes(other - element)), None)
            if equal is None:
                seen.append((element, value))
            else:
                firsts[element] = equal
        return firsts

    @cached_property
    def ring(self) -> Any:
        return fmpz_mpoly_ctx.get(("x", max(len(self.symbols), 1)), "lex")

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self.symbols,)

    def _convert(self, element: Any) -> "RationalFunction":
        (a, top), (b, bottom) = element.numer.clear_denoms(), element.denom.clear_denoms()
        terms = ({k or (0,): int(c) for k, c in part.items()} for part in (top * b, bottom * a))
        return self.from_terms(*terms)

    def from_terms(self, top: _Terms, bottom: _Terms) -> "RationalFunction":
        return RationalFunction(self, self.ring.from_dict(top), self.ring.from_dict(bottom))

    def from_expr(self, expression: Any) -> "RationalFunction":
        """Raises `ValueError` for an expression outside the field."""
        import sympy

        return self._convert(sympy.QQ.frac_field(*self.symbols).field.from_expr(expression))

    def __call__(self, value: Any) -> "RationalFunction":
        if isinstance(value, RationalFunction):
            return value
        top, bottom = (self.ring.constant(int(x)) for x in (value.numerator, value.denominator))
        return RationalFunction(self, top, bottom)


class RationalFunction:
    """A quotient of integer polynomials in lowest terms. It mixes with integers and fractions."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Any, bottom: Any) -> None:
        if bottom.is_zero():
            raise InputError(
                "A sum of the symbolic entries is identically zero, so they cannot all be "
                "positive. Correct their signs."
            )
        if not bottom.is_one():
            common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
            top, bottom = top / common, bottom / common
        self.field, self.top, self.bottom = field, top, bottom
        if self._size() > MAX_TERMS:
            raise _too_long(self._size())

    def _terms(self) -> list[_Terms]:
        return [{tuple(map(int, k)): int(c) for k, c in p.terms()} for p in (self.top, self.bottom)]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.field.from_terms, tuple(self._terms())

    def _other(self, other: Any) -> "RationalFunction | None":
        known = isinstance(other, RationalFunction | Integral | Fraction | fmpq)
        found = self.field(other) if known else None
        if found is not None and self._size() * found._size() > _MAX_PRODUCT:
            raise _too_long(self._size() * found._size())
        return found

    def _size(self) -> int:
        return len(self.top) + len(self.bottom)

    def __add__(self, other: Any) -> Any:
        if (b := self._other(other)) is None:
            return NotImplemented
        if not b or not self:
            return b or self
        if self.bottom == b.bottom:
            return RationalFunction(self.field, self.top + b.top, self.bottom)
        common = self.bottom.gcd(b.bottom)
        ours, theirs = self.bottom / common, b.bottom / common
        return RationalFunction(self.field, self.top * theirs + b.top * ours, ours * b.bottom)

    def __mul__(self, other: Any) -> Any:
        if (b := self._other(other)) is None:
            return NotImplemented
        if b.top.is_one() and b.bottom.is_one():
            return self
        return RationalFunction(self.field, self.top * b.top, self.bottom * b.bottom)

    def __truediv__(self, other: Any) -> Any:
        if (b := self._other(other)) is None:
            return NotImplemented
        return RationalFunction(self.field, self.top * b.bottom, self.bottom * b.top)

    def __neg__(self) -> Any:
        negated = object.__new__(RationalFunction)  # it is in lowest terms already
        negated.field, negated.top, negated.bottom = self.field, -self.top, self.bottom
        return negated

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rtruediv__(self, other: Any) -> Any:
        return self.field(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        b = self._other(other)
        return b is not None and self.top == b.top and self.bottom == b.bottom

    def __hash__(self) -> int:
        constant = self.constant()
        return hash((str(self.top), str(self.bottom)) if constant is None else constant)

    def bits(self) -> int:
        """About the length of its coefficients together."""
        return sum(64 + c.bit_length() for part in (self.top, self.bottom) for c in part.coeffs())

    def at(self, point: Sequence[int]) -> fmpq:
        """With a whole number for each symbol."""
        return fmpq(self.top(*point), self.bottom(*point))

    def constant(self) -> Fraction | None:
        """The value, if no symbol is left in it."""
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return Fraction(*(int(sum(p.coeffs())) for p in (self.top, self.bottom)))

    def as_expr(self) -> Any:
        from sympy import Add, Mul

        symbols = self.field.symbols
        top, bottom = (
            Add(*(Mul(c, *map(pow, symbols, powers)) for powers, c in terms.items()))
            for terms in self._terms()
        )
        return top / bottom

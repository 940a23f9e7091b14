"""SymPy rationals that print in full past the interpreter's limit on digits."""

from typing import Any

import sympy
from flint import fmpq, fmpz


class _PrintsInFull:
    __slots__ = ()
    p: int
    q: int

    def _sympystr(self, printer: object) -> str:
        return str(fmpq(self.p, self.q))

    def _sympyrepr(self, printer: object) -> str:
        return f"Rational({fmpz(self.p)}, {fmpz(self.q)})"

    def _latex(self, printer: object) -> str:
        top = fmpz(self.p)
        return str(top) if self.q == 1 else rf"\frac{{{top}}}{{{fmpz(self.q)}}}"

    def _pretty(self, printer: Any) -> Any:
        return printer._print(str(self))

    def __format__(self, spec: str) -> str:
        return format(sympy.Rational(self.p, self.q), spec) if spec else str(self)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return long_number, (self.p, self.q)


# SymPy hashes and sorts by class name, so these keep the names of the classes they extend.
class Rational(_PrintsInFull, sympy.Rational):  # type: ignore[misc]
    __slots__ = ()


class Integer(_PrintsInFull, sympy.Integer):  # type: ignore[misc]
    __slots__ = ()


def long_number(top: int, bottom: int) -> Any:
    """The number top/bottom, given in lowest terms."""
    number = sympy.Expr.__new__(Integer if bottom == 1 else Rational)
    number.p = top
    if bottom != 1:
        number.q = bottom
    return number

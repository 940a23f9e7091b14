"""Reads back the text of an exact value. It is parsed, and never evaluated as Python."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

from flint import fmpq, fmpz

from ..core.errors import brief
from ..core.rationals import to_sympy

_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "Abs", "gamma")
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_MAX_POWER = 100_000


def read_exact(text: str, assumptions: dict[str, dict[str, bool]]) -> Any:
    """A FLINT rational, ±∞ as a float, or a SymPy expression in the symbols of ``assumptions``."""
    if text in ("inf", "-inf"):
        return float(text)
    if found := re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text):
        return fmpq(fmpz(found[1]), fmpz(found[2] or 1))
    import sympy

    atoms: list[Any] = []
    known = {"pi": sympy.pi, "E": sympy.E} | {
        k: sympy.Symbol(k, **v) for k, v in assumptions.items()
    }
    odd = [
        re.escape(name) for name in sorted(known, key=len, reverse=True) if not name.isidentifier()
    ]

    def placeholder(token: re.Match[str]) -> str:
        name = token[0]
        if name.isdigit() and name not in known:
            atoms.append(to_sympy(fmpq(fmpz(name))))
        elif token.string.startswith("(", token.end()):
            atoms.append(getattr(sympy, name) if name in _FUNCTIONS else sympy.Function(name))
        else:
            atoms.append(known[name] if name in known else sympy.Symbol(name))
        return f"_{len(atoms) - 1}"

    return _sum(re.sub("|".join([*odd, r"[^\W\d]\w*", "[0-9]+"]), placeholder, text), atoms)


def _sum(text: str, atoms: list[Any]) -> Any:
    """Long sums are made lists first, since Python's parser would nest them too deeply."""
    listed = text.replace(" + ", ", ").replace(" - ", ", -")
    return _value(ast.parse(listed, mode="eval").body, atoms)


def _value(node: ast.expr, atoms: list[Any]) -> Any:
    import sympy

    match node:
        case ast.Name(name):
            return atoms[int(name[1:])]
        case ast.Tuple(terms):
            return sympy.Add(*(_value(term, atoms) for term in terms))
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, atoms)
        case ast.Call(ast.Name() as function, [_, *_] as terms, []):
            argument = _value(ast.Tuple(terms), atoms)
            if (
                not argument.is_number
                or abs(argument) < _MAX_POWER
                or _value(function, atoms) is sympy.sqrt
            ):
                return _value(function, atoms)(argument)
        case ast.BinOp(left, ast.Pow(), right):
            base, power = _value(left, atoms), _value(right, atoms)
            small = (
                base.is_Symbol
                or not power.is_number
                or abs(power) < (2 if base.is_Rational else 100)
            )
            if small:
                return base**power
        case ast.BinOp(left, kind, right) if type(kind) in _OPERATORS:
            return _OPERATORS[type(kind)](_value(left, atoms), _value(right, atoms))
    raise ValueError(f"{brief(ast.unparse(node))} is no part of a saved value")

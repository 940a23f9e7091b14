"""Exact values as text and back. The text is parsed, and never evaluated as Python."""

import re
from collections.abc import Iterable
from typing import Any

from flint import fmpq, fmpz

from ...core.errors import InputError, brief
from ...numerics.scalars.rationals import to_sympy

Symbols = dict[str, dict[str, bool]]
"""What the text of a value does not show: what SymPy assumes of each symbol.

A key such as "binomial()" says that the function is SymPy's, and not one of the user's own.
"""

_FUNCTIONS = {
    *("sqrt", "exp", "log", "Abs", "Min", "Max", "floor", "ceiling", "sign", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "gamma", "factorial"),
}
_CONSTANTS = ("pi", "E", "GoldenRatio", "TribonacciConstant", "EulerGamma", "Catalan")
_LATEX_NAME = re.compile(r"\\?[^\W\d][\w\\]*(?:[_^]?\{[^{}]*\}\w*)+|\\[^\W\d]\w*")
_CALL = re.compile(r"([^\W\d]\w*)\(")
_MAX_ARGUMENT = 100_000  # beyond this, evaluating a function of a number could take for ever
_MAX_POWER = 100


def _is_function(key: str) -> bool:
    """Whether the key names one of SymPy's mathematical functions."""
    if not key.endswith("()"):
        return False
    import sympy

    return isinstance(getattr(sympy.functions, key[:-2], None), sympy.FunctionClass)


class _Parser:
    """Recursive descent over what SymPy prints. Long sums and products are loops."""

    def __init__(self, text: str, symbols: Symbols) -> None:
        import sympy

        self._sympy = sympy
        self._functions = _FUNCTIONS | {name[:-2] for name in symbols if _is_function(name)}
        symbols = {name: facts for name, facts in symbols.items() if not _is_function(name)}
        self._known = {name: getattr(sympy, name) for name in _CONSTANTS}
        self._known |= {name: sympy.Symbol(name, **facts) for name, facts in symbols.items()}
        odd = [re.escape(x) for x in sorted(symbols, key=len, reverse=True) if not x.isidentifier()]
        tokens = re.findall("|".join([*odd, r"[^\W\d]\w*", "[0-9]+", r"\*\*", r"\S"]), text)
        self._tokens = ["", *reversed(tokens)]

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            raise ValueError(f"{brief(self._tokens[-1])} is no part of a saved value")

    def whole(self) -> Any:
        value = self._sum()
        self._expect("")
        return value

    def _sum(self) -> Any:
        terms = [self._product(self._take("-"))]
        while sign := self._take("+", "-"):
            terms.append(self._product(sign))
        return self._sympy.Add(*terms)

    def _product(self, sign: str | None) -> Any:
        factors = [-1 if sign == "-" else 1, self._power()]
        while operator := self._take("*", "/"):
            factors.append(self._power() if operator == "*" else 1 / self._power())
        return self._sympy.Mul(*factors)

    def _power(self) -> Any:
        base = self._atom()
        if not self._take("**"):
            return base
        power = self._power()
        highest = 2 if base.is_Rational else _MAX_POWER
        if power.is_number and not base.is_Symbol and abs(power) >= highest:
            raise ValueError("so high a power is no part of a saved value")
        return base**power

    def _atom(self) -> Any:
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        name = self._tokens.pop()
        if name.isidentifier() and self._take("("):
            return self._call(name)
        if name.isidentifier() and self._take("["):
            base = self._known.get(name, self._sympy.Symbol(name))
            return self._sympy.IndexedBase(base)[tuple(self._arguments("]"))]
        if name in self._known:
            return self._known[name]
        if name.isdigit():
            return to_sympy(fmpq(fmpz(name)))
        if not name.isidentifier():
            raise ValueError(f"{brief(name)} is no part of a saved value")
        return self._sympy.Symbol(name)

    def _arguments(self, closing: str) -> list[Any]:
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(closing)
        return arguments

    def _call(self, name: str) -> Any:
        arguments = self._arguments(")")
        if name not in self._functions:
            return self._sympy.Function(name)(*arguments)
        if name not in ("sqrt", "log") and any(
            x.is_number and abs(x) > _MAX_ARGUMENT for x in arguments
        ):
            raise ValueError(f"so large an argument of {name} is no part of a saved value")
        options = {} if name in _FUNCTIONS else {"evaluate": False}  # which could take for ever
        return getattr(self._sympy.functions, name)(*arguments, **options)


def read_exact(text: str, symbols: Symbols) -> Any:
    """A FLINT rational, ±∞ as a float, or a SymPy expression."""
    if text in ("inf", "-inf"):
        return float(text)
    if found := re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text):
        return fmpq(fmpz(found[1]), fmpz(found[2] or 1))
    return _Parser(text, symbols).whole()


def symbols_in(cells: Iterable[Any]) -> Symbols:
    """What a file without its symbols shows of them: names such as p_{1}, and SymPy's functions."""
    text = " ".join(cell for cell in cells if isinstance(cell, str))
    calls = {f"{name}()" for name in _CALL.findall(text)}
    return {name: {} for name in (*_LATEX_NAME.findall(text), *filter(_is_function, calls))}


def symbols_of(values: Iterable[Any]) -> Symbols:
    """Those of some SymPy values. Raises `InputError` if a value's text would not bring it back."""
    expressions = [x for x in values if hasattr(x, "atoms") and not x.is_Number]
    if not expressions:
        return {}
    import sympy

    parts = {part for x in expressions for part in sympy.preorder_traversal(x)}
    symbols = {part.name: part.assumptions0 for part in parts if isinstance(part, sympy.Symbol)}
    for name in {type(part).__name__ for part in parts if part.is_Function} - _FUNCTIONS:
        if getattr(sympy.functions, name, None) in set(map(type, parts)):
            symbols[f"{name}()"] = {}
    for part in parts:
        if isinstance(part, sympy.IndexedBase):  # its entries are checked
            continue
        if part.is_Add or part.is_Mul or part.is_Rational or (part.is_Pow and part.exp == -1):
            continue
        try:
            kept = read_exact(str(part), symbols) == part
        except (ValueError, TypeError, LookupError):
            kept = False
        if not kept:
            raise InputError(
                f"Cannot save {brief(part)}, since its text would not bring it back. Put a plain "
                "symbol in its place."
            )
    return symbols

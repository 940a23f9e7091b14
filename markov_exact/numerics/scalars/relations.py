"""Decides whether an expression is zero, where its irrational parts may be related, as √2² = 2.

"No" rests on a value at one point, evaluated with control of the error. "Yes" rests on SymPy's
algebra. If neither can be had, the question is refused.
"""

import random
from typing import Any

from ...core.errors import InputError, brief

_DIGITS, _MOST_DIGITS = 30, 600


def _sample(symbol: Any) -> Any:
    """A number that the symbol may stand for, the same at each call."""
    import sympy
    from sympy.core.assumptions import check_assumptions

    draw = random.Random(str(symbol)).randrange(3, 200)
    choices = sympy.Rational(draw, 211), sympy.Integer(draw), sympy.Integer(draw + 1)
    allowed = (x for x in (*choices, *(-x for x in choices)) if check_assumptions(x, symbol))
    return next(allowed, symbol)


def at_a_point(expression: Any) -> Any:
    """The expression's value for one choice of its symbols; 0 if no digit of it can be found."""
    import sympy
    from sympy.core.evalf import PrecisionExhausted
    from sympy.core.function import AppliedUndef

    point = {x: _sample(x) for x in expression.free_symbols}
    point |= {f: _sample(sympy.Symbol(str(f))) for f in expression.atoms(AppliedUndef)}
    try:
        value = expression.xreplace(point).evalf(_DIGITS, maxn=_MOST_DIGITS, strict=True)
    except PrecisionExhausted:
        return sympy.S.Zero
    return value if value.is_number and value.is_finite else sympy.S.Zero


def is_zero(expression: Any) -> bool:
    import sympy

    if at_a_point(expression) != 0:
        return False
    if sympy.expand(expression) == 0 or sympy.simplify(expression) == 0:
        return True
    if expression.is_number and expression.is_algebraic:
        return bool(sympy.minimal_polynomial(expression).is_Symbol)
    raise InputError(
        f"Cannot decide whether {brief(expression)} is 0. Write the related irrational entries "
        "in one form, or declare their symbols positive."
    )

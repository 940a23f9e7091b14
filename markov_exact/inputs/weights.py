"""The weights of a NetworkX graph's edges: from an attribute, or from the user's function."""

import math
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.aliases import Array, Weight
from ..core.errors import InputError, brief, notice, suggestion
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import (
    Numbers,
    as_fraction,
    read_numbers,
    rounding_negatives,
    to_floats,
)
from ..numerics.scalars.relations import is_zero
from ..numerics.scalars.text import to_short_text

_REMEDY = (
    "A weight must be a finite number that is not negative; correct it, or pass weight=None to "
    "ignore weights."
)
_ROUNDING = 1e-13  # by which a function's floats may differ between an edge's two directions
_DIGITS = 700  # more than the whole range of floats spans


def check_weight(weight: Weight) -> None:
    if not (callable(weight) or isinstance(weight, Hashable)) or isinstance(weight, bool):
        raise InputError(
            f"weight is {brief(weight)}. Give the name of an edge attribute, a function of "
            "(u, v, data), or None."
        )


def _call(function: Callable[..., Any], u: Hashable, v: Hashable, data: dict[Any, Any]) -> Any:
    try:
        found = function(u, v, data)
    except Exception as error:
        raise InputError(
            f"The weight function failed on ({brief(u)}, {brief(v)}), with {brief(error)}. "
            "It takes (u, v, data), with an undirected edge in either order."
        ) from error
    return 0 if found is None else found  # which hides the edge, as in NetworkX


def weight_of(
    weight: Weight, u: Hashable, v: Hashable, data: dict[Any, Any], directed: bool
) -> Any:
    """One edge's, unchecked. It does not depend on the order of an undirected edge's ends."""
    if not callable(weight):
        return 1 if weight is None else data.get(weight, 1)
    found = _call(weight, u, v, data)
    if directed or np.ndim(found) or (back := _call(weight, v, u, data)) == found or found != found:
        return found
    floats = isinstance(found, float) and isinstance(back, float)
    if floats and math.isclose(found, back, rel_tol=_ROUNDING):
        return min(found, back)
    raise InputError(
        f"The weight function gives {brief(found)} for ({brief(u)}, {brief(v)}) and {brief(back)} "
        f"for ({brief(v)}, {brief(u)}), which is the same edge. Make it symmetric."
    )


def read_weights(
    raw: list[Any],
    weight: Weight,
    nodes: Sequence[Hashable],
    rows: Array,
    cols: Array,
    symbols: bool,
) -> Numbers:
    """A symbolic weight is taken to be positive, unless it is known to be negative."""

    def place(k: int) -> str:
        name = "the weight" if callable(weight) else weight
        return f"Edge ({brief(nodes[rows[k]])}, {brief(nodes[cols[k]])}) has {name}"

    if str in set(map(type, raw)):  # an attribute that was never converted, so perhaps no weight
        k = next(k for k, value in enumerate(raw) if isinstance(value, str))
        raise InputError(f"{place(k)} {brief(raw[k])}, which is text. {_REMEDY}")
    values = read_numbers(objects(raw), place, _REMEDY)
    vanishing = rounding_negatives(values, np.zeros_like(rows), place)
    values.given[vanishing] = values.floats[vanishing] = 0
    if (faulty := negatives(values)).any():
        k = int(faulty.argmax())
        raise InputError(f"{place(k)} {to_short_text(raw[k])}. {_REMEDY}")
    return values if symbols else without_symbols(values, place)


def negatives(values: Numbers) -> Array:
    marks: Array = values.signs < 0
    if values.symbolic:
        marks |= [bool(getattr(value, "is_negative", False)) for value in values.given]
    return marks


def _near(constant: Any) -> Fraction | None:
    import sympy

    if not constant.is_number:
        return None
    if is_zero(constant):
        return Fraction(0)
    value = constant.evalf(_DIGITS, maxn=2 * _DIGITS)
    return as_fraction(sympy.Rational(value)) if value.is_Float and value > 0 else None


def without_symbols(values: Numbers, place: Callable[[int], str]) -> Numbers:
    """A constant such as √2 becomes a rational that no float answer can tell from it."""
    if not values.symbolic:
        return values
    places, given = np.flatnonzero(np.isnan(values.floats)), values.given.copy()
    known = {value: _near(value) for value in set(given[places])}
    for k in places.tolist():
        if known[given[k]] is None:
            raise InputError(
                f"{place(k)} {brief(given[k])}, which is symbolic, and this needs a number in its "
                "place. Symbols need exact=True, and a question that compares no values."
            )
        given[k] = known[given[k]]
    return Numbers(given, to_floats(given), values.epsilon)


def report_weights(data: list[dict[Any, Any]], name: Weight, remedy: str) -> None:
    """Say so if the weights that count are not the ones that the graph has."""
    if name is None:
        weights = [d.get("weight", 1) for d in data] if any(data) else []
        if any(
            isinstance(w, np.ndarray) or (w != 1) is True or (w != 1) is np.True_ for w in weights
        ):
            notice(f"The graph's edge weights are ignored. {remedy}")
    elif data and not callable(name) and not any(name in d for d in data):
        names = sorted({str(key) for d in data for key in d})
        others = f"Its edges have {brief(names)}." if names else "Its edges have no attributes."
        notice(
            f"No edge has the attribute {brief(name)}, so all weights are 1. {others}"
            + suggestion(name, names)
        )

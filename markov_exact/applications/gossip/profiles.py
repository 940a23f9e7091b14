"""Profiles: one value for each node."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np
from flint import fmpq

from ...core.aliases import Number
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...numerics.scalars.rationals import to_sympy
from ...numerics.scalars.reading import as_fraction

Reader = Callable[[Any, Any], Any]  # checks a value, given its place in the profile


def whole_value(value: Any, place: Any) -> int:
    exact = as_fraction(value)
    if exact is None or exact.denominator != 1:
        raise InputError(
            f"The profile has {brief(value)} at {brief(place)}. Quantized values are integers; "
            "round it, or count in a smaller unit."
        )
    return int(exact)


def is_value(value: Any) -> bool:
    """Whether it can be counted: it has a hash, and is not NaN."""
    try:
        hash(value)
        return bool(value == value)
    except TypeError:
        return False


def plain_value(value: Any) -> Hashable:
    found: Hashable = value.item() if isinstance(value, np.generic) else value
    return found


def any_value(value: Any, place: Any) -> Hashable:
    if not is_value(value):
        raise InputError(
            f"The profile has {brief(value)} at {brief(place)}. Give a number, a text or a tuple."
        )
    return plain_value(value)


def _is_mapping(profile: Any) -> bool:
    return isinstance(profile, Mapping) or hasattr(profile, "to_dict")


def _values(profile: Any, read: Reader) -> list[Any]:
    if not isinstance(profile, Iterable) or isinstance(profile, str | bytes | Set):
        raise InputError(
            f"The profile is {brief(profile)}. Give a mapping by node, or a sequence in node order."
        )
    entries = profile.items() if _is_mapping(profile) else enumerate(profile)  # type: ignore[attr-defined]
    return [read(value, place) for place, value in entries]


def read_profile(profile: Any, labels: Labels, read: Reader = whole_value) -> list[Any]:
    """The values in node order."""
    values, size = _values(profile, read), len(labels.items)
    if _is_mapping(profile):
        places = (labels.position(node) for node, _ in profile.items())
        given = dict(zip(places, values, strict=True))
        for i in range(size):
            if i not in given:
                raise InputError(
                    f"The profile has no value for node {brief(labels.items[i])}. Add one."
                )
        values = [given[i] for i in range(size)]
    elif len(values) != size:
        raise InputError(
            f"The profile has {len(values)} values for {size} nodes. Give one for each."
        )
    return values


def lyapunov(profile: Any) -> Number:
    """V = Σ (x_i − mean)², as a SymPy rational. No step raises it.

    >>> lyapunov([0, 0, 3, 3])
    9
    """
    if not (values := _values(profile, whole_value)):
        raise InputError("The profile is empty. Give one integer for each node.")
    return to_sympy(sum(x * x for x in values) - fmpq(sum(values) ** 2, len(values)))

"""Opinion profiles: one integer for each node."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from flint import fmpq

from ...core.aliases import Number
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...numerics.scalars.rationals import to_sympy
from ...numerics.scalars.reading import as_fraction


def _is_mapping(profile: Any) -> bool:
    return isinstance(profile, Mapping) or hasattr(profile, "to_dict")


def _entries(profile: Any) -> Any:
    return profile.items() if _is_mapping(profile) else enumerate(profile)


def _integers(profile: Any) -> list[int]:
    if not isinstance(profile, Iterable) or isinstance(profile, str | bytes | Set):
        raise InputError(
            f"The profile is {brief(profile)}. Give a mapping by node, or a sequence in node order."
        )
    values = []
    for key, value in _entries(profile):
        exact = as_fraction(value)
        if exact is None or exact.denominator != 1:
            raise InputError(
                f"The profile has {brief(value)} at {brief(key)}. Quantized values are integers; "
                "round it, or count in a smaller unit."
            )
        values.append(int(exact))
    return values


def read_profile(profile: Any, labels: Labels) -> list[int]:
    """The values in node order."""
    values, size = _integers(profile), len(labels.items)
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
    if not (values := _integers(profile)):
        raise InputError("The profile is empty. Give one integer for each node.")
    return to_sympy(sum(x * x for x in values) - fmpq(sum(values) ** 2, len(values)))

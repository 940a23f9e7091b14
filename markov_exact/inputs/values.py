"""Reads values that users give state by state, and the error that a result of ours brings along."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, brief
from ..core.labels import Labels
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import Numbers, read_numbers


def is_series(value: Any) -> bool:
    return hasattr(value, "to_dict") and hasattr(value, "dtype")


def is_by_label(value: Any) -> bool:
    return isinstance(value, Mapping) or is_series(value)


def read_values(given: Any, labels: Labels, what: str) -> Numbers:
    """One value for each state, from one number, a sequence, or a mapping (0 where silent)."""
    size, remedy = len(labels.items), "Give a finite number."
    if is_by_label(given):
        keys: list[Hashable] = list(given.keys())
        in_floats = is_series(given) or getattr(given, "exact", None) is False
        raw = given.to_numpy() if in_floats else objects(given.values())
        places = labels.positions(keys)
        if len(np.unique(places)) < len(places):
            raise InputError(f"A state has more than one {what}. Give each at most one.")
        found = read_numbers(raw, lambda k: f"The {what} of state {brief(keys[k])} is", remedy)
        values = Numbers(np.zeros(size, dtype=found.given.dtype), np.zeros(size), found.epsilon)
        values.given[places], values.floats[places] = found.given, found.floats
        return values
    if (
        isinstance(given, Sequence | np.ndarray)
        and not isinstance(given, str | bytes)
        and np.iterable(given)
    ):
        if len(given) != size:
            raise InputError(f"There are {len(given)} {what}s for {size} states. Give one each.")
        plain = type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind != "S"
        raw = np.array(given) if plain else objects(given)
        return read_numbers(raw, lambda k: f"The {what} at position {k} is", remedy)
    given = given[()] if isinstance(given, np.ndarray) else given
    return read_numbers(objects([given]), lambda _: f"The {what} is", remedy)[np.zeros(size, int)]


@dataclass(frozen=True)
class InputBounds:
    """Given values are each within bound·|truth| + floor. The floors' sum is at most ``total``."""

    bound: float = 0.0
    floor: float = 0.0
    total: float = 0.0


def bounds_of(given: Any, size: int) -> InputBounds | None:
    """That of a float result, of a bounded number, or of a list or a mapping that holds some."""
    if hasattr(given, "error_bound"):
        parts = [given]
    elif isinstance(given, Mapping | list | tuple):
        values = given.values() if isinstance(given, Mapping) else given
        parts = [value for value in values if hasattr(value, "error_bound")]
    else:
        return None
    bound = max((part.error_bound for part in parts), default=0.0)
    floor = max((part.error_floor for part in parts), default=0.0)
    if not bound and not floor:
        return None
    return InputBounds(bound, floor, getattr(given, "_total_floor", None) or size * floor)

"""`leak=`: what each row of a matrix lacks goes to one new state, which absorbs."""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...inputs.matrices import Entries
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import (
    ROUNDING_SIZE,
    Numbers,
    fractions,
    may_be_rounded,
    read_number,
    to_floats,
)


def _lack(row: Array, whole: int, epsilon: float) -> Any:
    """What is missing from ``whole``. A sum of floats that misses it by rounding lacks nothing."""
    exact = fractions(row).tolist()
    lack = read_number(whole - sum(exact))
    if not isinstance(lack, Fraction):
        return 0 if lack.is_negative else lack
    if lack <= 0:  # a row with too much is refused when it is validated
        return 0
    if all(isinstance(value, Fraction) for value in exact):
        rounding = ROUNDING_SIZE * Fraction(epsilon) * sum(map(abs, exact))
        if lack <= rounding and may_be_rounded(row):
            return 0
    return lack


def with_leak(entries: Entries, label: Hashable, *, continuous: bool) -> Entries:
    """Probabilities lack what keeps their sum from 1, and rates what keeps theirs from 0."""
    if not isinstance(label, Hashable) or isinstance(label, bool):
        raise InputError(f'leak is {brief(label)}. Give a name for the new state, such as "dead".')
    if entries.labels.find(label) is not None:
        raise InputError(f"leak is {brief(label)}, which is a state already. Give a new name.")
    size, values = len(entries.labels.items), entries.values
    order = np.argsort(entries.rows, kind="stable")
    rows = np.split(values.given[order], np.searchsorted(entries.rows[order], np.arange(1, size)))
    lacks = objects(_lack(row, int(not continuous), values.epsilon) for row in rows)
    lacks[entries.rowless] = 0
    leaking = np.flatnonzero(lacks != 0)
    added = objects(map(read_number, lacks[leaking]))
    given = np.append(fractions(values.given), added)
    return Entries(
        Labels((*entries.labels.items, label), entries.labels.kind),
        np.append(entries.rows, leaking),
        np.append(entries.cols, np.full(len(leaking), size)),
        Numbers(given, np.append(values.floats, to_floats(added)), values.epsilon),
        np.append(entries.rowless, size),
    )

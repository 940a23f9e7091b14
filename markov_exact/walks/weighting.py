"""Reads the weights W of a gradient's sum Σ W·T into the right side of the adjoint equation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ..chain.arithmetic import exact_numbers
from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.intake import Numbers, read_numbers, to_floats
from ..core.labels import Labels
from ..core.matrices import collect, is_frame
from ..core.rationals import objects
from ..core.units import in_unit, unit_of
from ..linalg.certify import UNIT, gamma
from ..results.table import PairTable

_CANCELLED = 2.0**-10  # where W_xy + W_yx is a smaller share of its terms, it is added exactly


@dataclass(frozen=True)
class Weighting:
    """The entries of W that are not zero."""

    size: int
    rows: Array
    cols: Array
    given: Array

    def only(self, pairs: Array) -> "Weighting":
        keep = pairs[self.rows, self.cols]
        return Weighting(self.size, self.rows[keep], self.cols[keep], self.given[keep])

    def _square(self, values: Array, symmetric: bool) -> Array:
        square = np.zeros((self.size, self.size), dtype=values.dtype)
        np.add.at(square, (self.rows, self.cols), values)
        half = fmpq(1, 2) if values.dtype == object else 0.5
        return np.asarray((square + square.T) * half) if symmetric else square

    def exactly(self, symmetric: bool) -> Array:
        """W, or its symmetric part."""
        return self._square(exact_numbers(self.given).values, symmetric)

    def in_floats(self, symmetric: bool) -> tuple[Array, float, int]:
        """The same without its unit; a bound on each entry's relative error; and that unit."""
        unit = unit_of(self.given)
        values = to_floats(in_unit(self.given, unit))
        square, sizes = self._square(values, symmetric), self._square(np.abs(values), symmetric)
        cancelled = np.abs(square) < _CANCELLED * sizes
        if cancelled.any():
            sums = self.only(cancelled).exactly(symmetric)[cancelled]
            square[cancelled] = to_floats(in_unit(sums, unit))
            sizes[cancelled] = np.abs(square[cancelled])
            if unit_of(square.ravel()) or not square.any():  # the largest entries are gone
                exact = self.exactly(symmetric)
                unit = unit_of(exact.ravel())
                return to_floats(in_unit(exact.ravel(), unit)).reshape(exact.shape), UNIT, unit
        growth = np.divide(sizes, np.abs(square), out=sizes, where=square != 0).max(initial=1)
        repeats = np.bincount(self.rows * self.size + self.cols).max(initial=1)
        return square, gamma(2 + 2 * repeats) * float(growth), unit


def _entries(of: Any, labels: Labels) -> tuple[Array, Array, Numbers]:
    if isinstance(of, Mapping):
        for key in of:
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"{brief(key)} is not a pair. Give of={{(u, v): weight}}.")
        x, y = (labels.positions([pair[k] for pair in of]) for k in (0, 1))
        values = read_numbers(
            objects(of.values()), lambda k: f"of[{brief(list(of)[k])}] is", "Give a number."
        )
        return x, y, values
    size, named = len(labels.items), is_frame(of) or isinstance(of, PairTable)
    cells = collect(of.to_pandas() if isinstance(of, PairTable) else of, labels.kind)
    if not named and len(cells.labels.items) != size:
        raise InputError(
            f"of has {len(cells.labels.items)} rows, and the table has {size}. Give one for each."
        )
    place = labels.positions(cells.labels.items) if named else np.arange(size)
    values = read_numbers(cells.values, cells.name, "Give a finite number.")
    return place[cells.rows], place[cells.cols], values


def read_weighting(of: Any, labels: Labels) -> Weighting:
    """``of`` is an n × n array, a DataFrame, a table, or a mapping from pairs."""
    rows, cols, values = _entries(of, labels)
    if values.symbolic:
        raise InputError(
            "of has symbols. The gradient is linear in it, so give numbers and combine."
        )
    keep = values.signs != 0
    return Weighting(len(labels.items), rows[keep], cols[keep], values.given[keep])

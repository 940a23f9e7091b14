"""What the gradients of tables share: the weights W of their sum, and when one is close enough."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ...core.aliases import Array
from ...core.errors import AccuracyError, InputError, brief
from ...core.labels import Labels
from ...numerics.answer import Answer
from ...numerics.request import tighten
from ...numerics.rounding import UNIT, gamma
from ...numerics.scalars.reading import to_floats
from ...numerics.scalars.units import in_unit, unit_of
from ...numerics.vectors import exact_numbers
from .by_pair import read_pairs

_CANCELLED = 2.0**-10  # where W_xy + W_yx is a smaller share of its terms, it is added exactly


@dataclass(frozen=True)
class Weighting:
    """The entries of W that are not zero."""

    size: int
    rows: Array
    cols: Array
    given: Array
    error: float = 0.0  # of each entry, if they were computed in floats
    unit: int = 0  # what was then taken out of them

    @staticmethod
    def of_the_mean(size: int) -> "Weighting":
        rows, cols = np.nonzero(~np.eye(size, dtype=bool))
        each = np.full(len(rows), Fraction(1, max(len(rows), 1)), dtype=object)
        return Weighting(size, rows, cols, each)

    def apart(self) -> "Weighting":
        return self.only(~np.eye(self.size, dtype=bool))

    def only(self, pairs: Array) -> "Weighting":
        keep = pairs[self.rows, self.cols]
        return replace(self, rows=self.rows[keep], cols=self.cols[keep], given=self.given[keep])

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


def read_weighting(of: Any, labels: Labels) -> Weighting:
    """``of`` is an n × n array, a DataFrame, a table, or a mapping from pairs."""
    rows, cols, values = read_pairs(of, labels, "of")
    if values.symbolic:
        raise InputError(
            "of has symbols. The gradient is linear in it, so give numbers and combine."
        )
    keep = values.signs != 0
    return Weighting(len(labels.items), rows[keep], cols[keep], values.given[keep])


def finite_weighting(of: Any, labels: Labels, finite: Array) -> Weighting | None:
    """W, which must leave out the infinite values. None stands for the mean."""
    weighting = None if of is None else read_weighting(of, labels)
    if weighting is None:
        rows, cols = np.nonzero(~finite & ~np.eye(len(finite), dtype=bool))
    else:
        rows, cols = weighting.only(~finite).rows, weighting.only(~finite).cols
    if len(rows):
        pair = brief((labels.items[rows[0]], labels.items[cols[0]]))
        raise InputError(
            f"The value of {pair} is infinite, so the sum has no gradient. Leave it out with of=."
        )
    return weighting


def closest(candidates: Iterable[Answer], atol: float | None) -> Answer:
    """The first of ever closer gradients that is within ``atol``, or else is resolved."""
    best = tighten(
        candidates,
        lambda answer: not answer.is_unresolved if atol is None else answer.error_floor <= atol,
        "The gradient cannot be proven in the range of floats. Use exact=True.",
    )
    if atol is None:
        return best.noticed("Use exact=True, or accept that by setting atol.")
    if not best.error_floor <= atol:
        raise AccuracyError(
            f"The best proven error is {best.error_floor:.1e}, and atol is {atol:g}. Raise it, or "
            "use exact=True."
        )
    return best

"""A chain's transitions, stored sparsely and unnormalised.

In discrete time, P_ij is the weight of i → j over the total of row i. In continuous time the
weights are the rates, and there are no self-loops. Repeated entries add up.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.rationals import objects, quotient, typed


@dataclass(frozen=True, eq=False)
class Transitions:
    size: int
    rows: Array
    cols: Array
    given: Array  # positive: int64 below 2**53, floats meaning what was typed, or exact objects
    continuous: bool = False
    field: Any = None  # the SymPy field of rational functions, if the entries are symbolic

    @staticmethod
    def joined(size: int, parts: Iterable[tuple[Array, Array, Array]]) -> "Transitions":
        """A discrete-time chain from batches of rows, columns and weights."""
        rows, cols, weights = map(np.concatenate, zip(*parts, strict=True))
        return Transitions(size, rows, cols, weights)

    @cached_property
    def floats(self) -> Array:
        """Each weight, rounded once."""
        if self.given.dtype != object:
            return self.given.astype(float, copy=False)
        return np.array([quotient(int(w.numerator), int(w.denominator)) for w in self.given])

    @cached_property
    def exact(self) -> Array:
        """Each weight as a FLINT rational, or as a rational function."""
        if self.field is not None:
            return self.given
        if self.given.dtype == object:
            return objects(fmpq(w.numerator, w.denominator) for w in self.given)
        distinct, places = np.unique(self.given, return_inverse=True)
        values = (typed(w) if isinstance(w, float) else w for w in distinct.tolist())
        return np.asarray(objects(fmpq(w.numerator, w.denominator) for w in values)[places])

    @cached_property
    def longest_row(self) -> int:
        return int(np.bincount(self.rows, minlength=1).max())

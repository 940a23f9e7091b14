"""A chain's transitions, stored sparsely, by row, and unnormalised.

In discrete time, P_ij is the weight of i → j over the total of row i. In continuous time the
weights are the rates, and there are no self-loops. Repeated entries add up.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..core.aliases import Array, Sparse
from ..core.intake import fractions, to_floats
from ..core.symbols import Field
from ..linalg.flows import row_starts


@dataclass(frozen=True, eq=False)
class Transitions:
    size: int
    rows: Array
    cols: Array
    given: Array  # positive, in any form that has passed `core.intake`, or elements of the field
    continuous: bool = False
    field: Field | None = None  # if the entries are symbolic
    rounded: Array | None = None  # `floats`, if they are known already

    def __post_init__(self) -> None:
        if (self.rows[1:] < self.rows[:-1]).any():
            order = np.argsort(self.rows, kind="stable")
            for name in ("rows", "cols", "given", "rounded"):
                if (values := getattr(self, name)) is not None:
                    object.__setattr__(self, name, values[order])

    @staticmethod
    def joined(size: int, parts: Iterable[tuple[Array, Array, Array]]) -> "Transitions":
        """A discrete-time chain from batches of rows, columns and weights."""
        rows, cols, weights = map(np.concatenate, zip(*parts, strict=True))
        return Transitions(size, rows, cols, weights)

    @cached_property
    def floats(self) -> Array:
        """Each weight, rounded once."""
        return to_floats(self.given) if self.rounded is None else self.rounded

    @cached_property
    def exact(self) -> Array:
        """Each weight as a FLINT rational, or as a rational function."""
        if self.field is not None:
            return self.given
        return fractions(self.given, lambda w: fmpq(int(w.numerator), int(w.denominator)))

    @cached_property
    def starts(self) -> Array:
        return row_starts(self.rows, self.size)

    def matrix(self, values: Array) -> Sparse:
        """One value for each entry. It shares them, so it must not be changed."""
        return csr_array(
            (values, self.cols.astype(np.int32), self.starts), shape=(self.size, self.size)
        )

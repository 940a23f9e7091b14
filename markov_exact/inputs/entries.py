"""The canonical form of a sparse matrix, which a graph and a chain share.

Entries are sorted by row and then by column, and are read-only. So no answer depends on the order
in which they were given, and no call can change them. That order is remembered, for the few things
that must follow it: seeded samples, and lists of edges.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ..core.aliases import Array, Sparse
from ..core.arrays import HoldsArrays, read_only
from ..linalg.matrix.flows import row_starts
from ..numerics.sums import accurate_sums
from .translations import Translations, find_translations

_FEW_TO_SHIFT = 32  # on fewer nodes, the general methods take about a millisecond


class SortedEntries(HoldsArrays):
    """The base of a frozen dataclass with these fields."""

    rows: Array
    cols: Array
    given: Array
    ranks: Array | None  # they rise along a row in the order given; None if that is the sorted one

    if TYPE_CHECKING:

        @property
        def size(self) -> int: ...

    def _sort(self, *by_entry: str) -> None:
        """``by_entry`` names the other fields that hold one value for each entry."""
        rows, cols = self.rows, self.cols
        same_row = rows[1:] == rows[:-1]
        if np.where(same_row, cols[1:] < cols[:-1], rows[1:] < rows[:-1]).any():
            keys = rows.astype(np.int64) * (int(cols.max()) + 1) + cols
            order = np.argsort(keys, kind="stable")
            del keys
            object.__setattr__(self, "ranks", order if self.ranks is None else self.ranks[order])
            for name in ("rows", "cols", *by_entry):
                if (values := getattr(self, name)) is not None:
                    object.__setattr__(self, name, values[order])
        self._lock_arrays()

    @cached_property
    def starts(self) -> Array:
        """Where each row's entries begin, and where the last ends."""
        return read_only(row_starts(self.rows, self.size))

    @cached_property
    def translations(self) -> Translations | None:
        """The shifts of the nodes that keep this matrix, if it is large enough for them to pay."""
        if self.size < _FEW_TO_SHIFT:
            return None
        return find_translations(self.size, self.rows, self.cols, self.given)

    def order_given(self, row: int | None = None) -> Array:
        """The places of one row's entries, or of all by row, in the order that they were given."""
        first, last = (0, len(self.rows)) if row is None else self.starts[row : row + 2]
        if self.ranks is None:
            return np.arange(first, last)
        return np.asarray(first + np.lexsort((self.ranks[first:last], self.rows[first:last])))

    @cached_property
    def _is_first(self) -> Array | None:
        """Marks the first of each run of repeated entries; None if there are no repeats."""
        fresh = (self.cols[1:] != self.cols[:-1]) | (self.rows[1:] != self.rows[:-1])
        return None if fresh.all() else read_only(np.append(True, fresh))

    def matrix(self, values: Array) -> Sparse:
        """From one value for each entry. It is canonical, and shares no array with this object.

        Repeated floats are added with two roundings. Indices have 32 bits, as csgraph needs.
        """
        cols, starts, size = self.cols, self.starts, self.size
        if (first := self._is_first) is not None:
            cols, starts = cols[first], row_starts(self.rows[first], size)
            if values.dtype == float:
                values = accurate_sums(np.cumsum(first) - 1, values, len(cols))
            else:
                values = np.add.reduceat(values, np.flatnonzero(first), dtype=values.dtype)
        data = values if values.flags.writeable else values.copy()
        return csr_array((data, cols.astype(np.int32), starts.astype(np.int32)), (size, size))

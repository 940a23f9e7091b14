"""A table of values by pair of nodes or states."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
from flint import fmpq

from ..core.aliases import Array, Number
from ..core.arrays import read_only
from ..core.display import PREVIEW, html_table
from ..core.errors import InputError, brief
from ..core.extras import optional_module
from ..core.labels import Labels
from ..numerics.scalars.rationals import objects, quotients
from ..numerics.scalars.text import to_short_text
from .saved import Grid, Saved
from .values import Differentiable, WithGradient, accuracy_of, present, rounded

NEVER = -1  # the numerator that stands for ∞ in a table over one denominator


class PairTable(WithGradient):
    """One value for each ordered pair, read as ``table[u, v]``.

    An exact table holds rationals or rational functions; or it holds integer numerators over one
    ``denominator``, and makes a SymPy number only when one is asked for.
    """

    _kind = "table"

    def __init__(
        self,
        quantity: str,
        nodes: Sequence[Hashable],
        values: Array,
        *,
        method: str,
        error_bound: float = 0.0,
        error_floor: float = 0.0,
        denominator: int | None = None,
        columns: Sequence[Hashable] | None = None,
        kind: str = "node",
        source: Differentiable | None = None,
    ) -> None:
        self._describe(quantity, values, method, error_bound, error_floor)
        self.exact |= denominator is not None
        self.nodes = tuple(nodes)
        self.columns = self.nodes if columns is None else tuple(columns)
        self._labels = Labels(self.nodes, kind)
        self._column_labels = self._labels if columns is None else Labels(self.columns, "column")
        self._held = read_only(values)
        self._denominator = denominator
        self._source = source

    @property
    def _values(self) -> Array:
        """All of them. ``_held`` may be only the first rows, if the others are those reordered."""
        return self._held

    def _raw_rows(self) -> Iterator[Array]:
        return iter(self._held)

    def _raw(self, row: Array | int, column: Array | int) -> Any:
        return self._held[row, column]

    def _among(self, places: Array) -> "PairTable":
        """The table of some of its nodes."""
        return PairTable(
            self.quantity,
            self._labels.at(places).items,
            self._raw(places[:, None], places),
            denominator=self._denominator,
            kind=self._labels.kind,
            **{name: getattr(self, name) for name in ("method", "error_bound", "error_floor")},
        )

    def _saved(self) -> Saved:
        columns = None if self.columns is self.nodes else self.columns
        values = self._exact_values() if self.exact else self._values
        return Saved(
            self._about() | {"labelled": self._labels.kind}, Grid(values, self.nodes, columns)
        )

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        grid, about = saved.grid, saved.about
        return cls(
            about["quantity"],
            grid.labels,
            grid.values,
            columns=grid.columns,
            kind=about["labelled"],
            **accuracy_of(saved),
        )

    def _number(self, value: Any) -> Number:
        if not self.exact:
            return float(value)
        if self._denominator is None:
            return present(value)
        return present(math.inf if value == NEVER else fmpq(value, self._denominator))

    def _exact_values(self) -> Array:
        """The rationals or rational functions of an exact table, among floats for ∞."""
        if self._denominator is None:
            return self._values
        return np.where(self._values == NEVER, math.inf, self._values * fmpq(1, self._denominator))

    def _finite_values(self) -> tuple[Array, Array]:
        """The values with 0 for ∞, and the marks of those that are finite."""
        if not self.exact:
            finite = np.isfinite(self._values)
            return self._values if finite.all() else np.where(finite, self._values, 0), finite
        values = self._exact_values()
        finite = np.array([not isinstance(v, float) for v in values.flat], bool).reshape(
            values.shape
        )
        return np.where(finite, values, objects([fmpq(0)])), finite

    def __getitem__(self, pair: tuple[Hashable, Hashable]) -> Number:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{brief(pair)} is not a pair of nodes. Write table[u, v].")
        place = self._labels.position(pair[0]), self._column_labels.position(pair[1])
        return self._number(self._raw(*place))

    @cached_property
    def _largest(self) -> tuple[int, int]:
        values = self._held
        if not values.size:
            raise InputError("The table is empty, so it has no largest value.")
        if self._denominator is not None and values.flat[lowest := values.argmin()] == NEVER:
            return divmod(int(lowest), len(self.columns))
        if self.exact and self._denominator is None:
            near = rounded(values.flat)
            best = max(np.flatnonzero(near == near.max()), key=lambda k: present(values.flat[k]))
            return divmod(int(best), len(self.columns))
        return divmod(int(values.argmax()), len(self.columns))

    def max(self) -> Number:
        """The largest value."""
        return self._number(self._held[self._largest])

    def argmax(self) -> tuple[Hashable, Hashable]:
        """A pair that has the largest value."""
        return self.nodes[self._largest[0]], self.columns[self._largest[1]]

    def mean(self) -> Number:
        """The mean over pairs u != v; 0 if there is none."""
        values, square = self._held, self.columns is self.nodes
        if not (count := values.size - square * len(values)):
            return self._number(0)
        if not self.exact:  # scaled where the sum would overflow
            scale = 2.0**-100 if self.max() > 1e200 else 1.0
            rows = (np.delete(row, k) if square else row for k, row in enumerate(values))
            return math.fsum((row * scale).sum() for row in rows) / count / scale
        apart = (
            values[~np.eye(len(values), len(self.columns), dtype=bool)]
            if square
            else values.ravel()
        )
        if self._denominator is not None:
            never = apart.min() == NEVER
            return present(math.inf if never else fmpq(int(apart.sum()), self._denominator * count))
        return sum(map(present, apart)) / count

    def to_numpy(self) -> Array:
        """A new float array, in the order of `nodes`. Exact values are rounded."""
        if not self.exact:
            return self._values.copy()
        if self._denominator is None:
            return rounded(self._values.flat).reshape(self._values.shape)
        return np.where(self._values == NEVER, np.inf, quotients(self._values, self._denominator))

    def rows(self) -> Iterator[list[Number]]:
        """The table, one row at a time. Exact values stay exact."""
        for row in self._raw_rows():
            yield [self._number(value) for value in row] if self.exact else row.tolist()

    def to_pandas(self) -> Any:
        """A labelled DataFrame. Exact values stay exact."""
        values = list(self.rows()) if self.exact else self.to_numpy()
        return optional_module("pandas").DataFrame(
            values, index=self._labels.to_pandas(), columns=self._column_labels.to_pandas()
        )

    def __repr__(self) -> str:
        size = f"{len(self.nodes):,} {self._labels.kind}s"
        if self.columns is not self.nodes:
            size += f" by {len(self.columns):,} columns"
        with suppress(InputError):  # an empty or symbolic table has no maximum
            size += f", max {to_short_text(self.max())} at {brief(self.argmax())}"
        return f"<{self.quantity}: {size}, {self._accuracy()}>"

    def _repr_html_(self) -> str:
        shown = self.columns[:PREVIEW]
        rows = ([u, *(to_short_text(self[u, v]) for v in shown)] for u in self.nodes[:PREVIEW])
        return html_table(repr(self)[1:-1], ["", *shown], rows)

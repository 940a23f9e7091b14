"""A table of values by pair of nodes or states."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Generic, Self, TypeAlias, cast

import numpy as np
from flint import fmpq

from ..core.aliases import Array, Label, Number, Summary, Value
from ..core.arrays import read_only
from ..core.display import PREVIEW, html_table
from ..core.errors import InputError, brief
from ..core.extras import optional_module
from ..core.labels import Labels
from ..numerics.rounding import compound, gamma
from ..numerics.scalars.float_range import LEAST_NORMAL
from ..numerics.scalars.rationals import objects, quotients
from ..numerics.scalars.symbols import RationalFunction
from ..numerics.scalars.text import to_short_text
from .saved import Grid, Saved
from .values import BoundedFloat, Differentiable, WithGradient, accuracy_of, present, rounded

NEVER = -1  # the numerator that stands for ∞ in a table over one denominator


class PairTable(WithGradient, Generic[Value, Summary]):
    """One value for each ordered pair, read as ``table[u, v]``.

    >>> import markov_exact as mx
    >>> times = mx.meeting_times(mx.families.path(4), exact=True)
    >>> times[0, 1], times.max(), times.argmax(), times.min(), times.argmin(), times.mean()
    (57/10, 99/10, (0, 3), 57/10, (0, 1), 149/20)
    >>> dict(times.items())[3, 0], times.to_numpy().shape
    (99/10, (4, 4))
    """

    # An exact table holds rationals or rational functions; or it holds integer numerators over one
    # `denominator`, and makes a SymPy number only when one is asked for.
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
        self.nodes: tuple[Label, ...] = tuple(nodes)
        self.columns: tuple[Label, ...] = self.nodes if columns is None else tuple(columns)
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

    def _number(self, value: Any) -> Value:
        if self._denominator is not None:
            value = math.inf if value == NEVER else fmpq(value, self._denominator)
        return cast("Value", present(value) if self.exact else float(value))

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

    def __getitem__(self, pair: tuple[Label, Label]) -> Value:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{brief(pair)} is not a pair of nodes. Write table[u, v].")
        place = self._labels.position(pair[0]), self._column_labels.position(pair[1])
        return self._number(self._raw(*place))

    def _places_of(self, marks: Array) -> tuple[int, int]:
        return divmod(int(marks.argmax()), len(self.columns))

    def _exact_extreme(self, best: Callable[..., Any], among: Array) -> tuple[int, int]:
        """Floats find the candidates, and rationals choose among them."""
        values, places = self._held.ravel(), np.flatnonzero(among)
        near = rounded(values[places])
        close = places[near == best(near.tolist())]
        return divmod(int(best(close, key=lambda k: present(values[k]))), len(self.columns))

    @cached_property
    def _largest(self) -> tuple[int, int]:
        values = self._held
        if not values.size:
            raise InputError("The table is empty, so it has no largest value.")
        if self._denominator is not None and values.flat[lowest := values.argmin()] == NEVER:
            return divmod(int(lowest), len(self.columns))
        if self.exact and self._denominator is None:
            return self._exact_extreme(max, np.ones(values.shape, dtype=bool))
        return divmod(int(values.argmax()), len(self.columns))

    @property
    def _apart(self) -> Array:
        """Marks the held pairs u != v."""
        marks = np.ones(self._held.shape, dtype=bool)
        if self.columns is self.nodes:
            np.fill_diagonal(marks, False)
        return marks

    @cached_property
    def _least(self) -> tuple[int, int]:
        values, among = self._held, self._apart
        if not among.any():
            raise InputError("The table has no pair of different nodes, so it has no least value.")
        if self.exact and self._denominator is None:
            return self._exact_extreme(min, among)
        if self._denominator is not None and (finite := among & (values != NEVER)).any():
            among = finite
        least = values.min(where=among, initial=values.flat[among.argmax()])
        return self._places_of(among & (values == least))

    def _bounded(self, value: Any, roundings: int = 0) -> Summary:
        if self.exact:
            return cast("Summary", self._number(value))
        bound = compound(self.error_bound, gamma(roundings)) if roundings else self.error_bound
        return cast("Summary", BoundedFloat(value, bound, self.error_floor))

    def max(self) -> Summary:
        """The largest value. A float carries its bounds."""
        return self._bounded(self._held[self._largest])

    def argmax(self) -> tuple[Label, Label]:
        """A pair that has the largest value."""
        return self.nodes[self._largest[0]], self.columns[self._largest[1]]

    def min(self) -> Summary:
        """The least value of a pair u != v. A float carries its bounds."""
        return self._bounded(self._held[self._least])

    def argmin(self) -> tuple[Label, Label]:
        """A pair u != v that has the least value."""
        return self.nodes[self._least[0]], self.columns[self._least[1]]

    def _float_mean(self, count: int) -> BoundedFloat:
        values, square = self._held, self.columns is self.nodes
        least, largest = float(values.min()), float(values.max())
        size = max(largest, -least)
        scale = 2.0**-100 if size > 1e200 else 1.0  # where the sum would overflow
        rows = (np.delete(row, k) if square else row for k, row in enumerate(values))
        sums = [float((row * scale).sum()) for row in rows]
        mean = (math.fsum(sums) if size < math.inf else sum(sums)) / count / scale
        found = cast("BoundedFloat", self._bounded(mean, values.shape[1] + 3))
        if least < 0 < largest:  # terms cancel, so their errors are shares of their own sizes
            found.error_floor += 2 * found.error_bound * (size + found.error_floor)
        if 0 < abs(mean) < LEAST_NORMAL or (size and not mean):
            found.error_floor += LEAST_NORMAL
        return found

    def mean(self) -> Summary:
        """The mean over pairs u != v; 0 if there is none. A float carries its bounds."""
        if not (count := self._held.size - (self.columns is self.nodes) * len(self._held)):
            return self._bounded(0)
        return cast("Summary", self._exact_mean(count) if self.exact else self._float_mean(count))

    def _exact_mean(self, count: int) -> Number:
        apart = self._held[self._apart]
        if self._denominator is not None:
            never = apart.min() == NEVER
            return present(math.inf if never else fmpq(int(apart.sum()), self._denominator * count))
        if all(isinstance(value, RationalFunction) for value in apart):
            return present(apart.sum() / count)
        return sum(map(present, apart)) / count

    def items(self) -> Iterator[tuple[tuple[Label, Label], Value]]:
        """Each ordered pair with its value, row by row."""
        for u, row in zip(self.nodes, self.rows(), strict=True):
            yield from (((u, v), value) for v, value in zip(self.columns, row, strict=True))

    def to_numpy(self) -> Array:
        """A new float array, in the order of `nodes`. Exact values are rounded."""
        if not self.exact:
            return self._values.copy()
        if self._denominator is None:
            return rounded(self._values.flat).reshape(self._values.shape)
        return np.where(self._values == NEVER, np.inf, quotients(self._values, self._denominator))

    def rows(self) -> Iterator[list[Value]]:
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


FloatTable: TypeAlias = PairTable[float, BoundedFloat]

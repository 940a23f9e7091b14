"""What the solvers return: values by pair of nodes, by state, or by step.

Each result holds floats with a proven relative ``error_bound``, or exact values and a bound of 0.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from flint import fmpq

from ..core.aliases import Array, Number
from ..core.display import PREVIEW, html_table
from ..core.errors import InputError, UnknownKeyError, brief
from ..core.extras import optional_module
from ..core.rationals import as_fraction, quotient, quotients, to_short_text, to_sympy

NEVER = -1  # the numerator that stands for ∞ in an exact table


class Labels:
    """Node or state labels in order, with the look-up from label to position."""

    def __init__(self, items: Sequence[Hashable], kind: str) -> None:
        self.items = items
        self.kind = kind

    @cached_property
    def index(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.items)}

    def find(self, label: object) -> int | None:
        if isinstance(self.items, range) and isinstance(label, int | np.integer):
            return int(label) if 0 <= label < len(self.items) else None
        try:
            return self.index.get(label)
        except TypeError:  # not hashable
            return None

    def position(self, label: object) -> int:
        if (found := self.find(label)) is None:
            raise UnknownKeyError(
                f"Unknown {self.kind} {brief(label)}. "
                f"Use one of the {len(self.items):,} {self.kind}s: {brief(list(self.items[:7]))}."
            )
        return found

    def to_pandas(self) -> Any:
        return optional_module("pandas").Index(list(self.items), tupleize_cols=False)


def present(value: Any) -> Number:
    """An exact value as users get it: a SymPy rational, expression or infinity."""
    if isinstance(value, fmpq | int):
        return to_sympy(fmpq(value))
    if isinstance(value, float):
        import sympy

        return sympy.oo if value > 0 else -sympy.oo
    if (exact := as_fraction(value)) is not None:
        return to_sympy(fmpq(exact.numerator, exact.denominator))
    return value.as_expr()


def _accuracy(result: "PairTable | StateValues | Distribution") -> str:
    accuracy = "exact" if result.exact else f"error_bound={result.error_bound:.1e}"
    return f"{accuracy}, method={result.method!r}"


class PairTable:
    """One value for each ordered pair of nodes, read as ``table[u, v]``.

    An exact table keeps integer numerators over one denominator, and makes a SymPy number only
    when one is asked for.
    """

    def __init__(
        self,
        quantity: str,
        nodes: Sequence[Hashable],
        values: Array,
        *,
        method: str,
        error_bound: float = 0.0,
        denominator: int | None = None,
    ) -> None:
        self.quantity = quantity
        self.nodes = tuple(nodes)
        self.method = method
        self.error_bound = error_bound
        self.exact = denominator is not None
        self._labels = Labels(self.nodes, "node")
        self._values = values
        self._denominator = denominator or 1

    def _number(self, value: Any, count: int = 1) -> Number:
        if not self.exact:
            return float(value) / count
        return present(math.inf if value == NEVER else fmpq(value, self._denominator * count))

    def __getitem__(self, pair: tuple[Hashable, Hashable]) -> Number:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{brief(pair)} is not a pair of nodes. Write table[u, v].")
        return self._number(self._values[tuple(map(self._labels.position, pair))])

    @cached_property
    def _largest(self) -> tuple[int, int]:
        if self.exact and self._values.flat[lowest := self._values.argmin()] == NEVER:
            return divmod(int(lowest), len(self.nodes))
        return divmod(int(self._values.argmax()), len(self.nodes))

    def max(self) -> Number:
        """The largest value."""
        return self._number(self._values[self._largest])

    def argmax(self) -> tuple[Hashable, Hashable]:
        """A pair of nodes that has the largest value."""
        return self.nodes[self._largest[0]], self.nodes[self._largest[1]]

    def mean(self) -> Number:
        """The mean over pairs u != v; 0 for a single node."""
        n = len(self.nodes)
        if self._values[self._largest] in (NEVER, math.inf):
            return self.max()
        total = self._values.sum() if self.exact else math.fsum(self._values.sum(axis=1))
        return self._number(total, max(n * (n - 1), 1))

    def to_numpy(self) -> Array:
        """A new n × n float array, in the order of `nodes`. Exact values are rounded."""
        if not self.exact:
            return self._values.copy()
        return np.where(self._values == NEVER, np.inf, quotients(self._values, self._denominator))

    def rows(self) -> Iterator[list[Number]]:
        """The table, one row at a time. Exact values stay exact."""
        for row in self._values:
            yield [self._number(value) for value in row] if self.exact else row.tolist()

    def to_pandas(self) -> Any:
        """A DataFrame labelled by node. Exact values stay exact."""
        labels = self._labels.to_pandas()
        values = list(self.rows()) if self.exact else self.to_numpy()
        return optional_module("pandas").DataFrame(values, index=labels, columns=labels)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_numpy(), dtype=dtype)

    def __repr__(self) -> str:
        return (
            f"<{self.quantity}: {len(self.nodes):,} nodes, max {to_short_text(self.max())} "
            f"at {brief(self.argmax())}, {_accuracy(self)}>"
        )

    def _repr_html_(self) -> str:
        shown = self.nodes[:PREVIEW]
        rows = ([u, *(to_short_text(self[u, v]) for v in shown)] for u in shown)
        return html_table(repr(self)[1:-1], ["", *shown], rows)


def _to_floats(values: Iterable[Any]) -> Array:
    def convert(value: Any) -> float:
        if isinstance(value, float | int):
            return value
        if not hasattr(value, "q") and (value := present(value)).free_symbols:
            raise InputError(f"{brief(value)} is symbolic. Substitute numbers with .subs() first.")
        return quotient(int(value.p), int(value.q)) if hasattr(value, "q") else float(value)

    return np.array([convert(value) for value in values], dtype=float)


class StateValues(Mapping[Hashable, Number]):
    """One value for each state: a read-only mapping, in the chain's own order."""

    def __init__(
        self, quantity: str, labels: Labels, values: Array, *, method: str, error_bound: float
    ) -> None:
        self.quantity = quantity
        self.method = method
        self.error_bound = error_bound
        self.exact = bool(values.dtype == object)
        self._labels = labels
        self._values = values

    def __getitem__(self, state: Hashable) -> Number:
        value = self._values[self._labels.position(state)]
        return present(value) if self.exact else float(value)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels.items)

    def __len__(self) -> int:
        return len(self._values)

    def to_numpy(self) -> Array:
        """A new float array, in the order of the states. Exact values are rounded."""
        return _to_floats(self._values) if self.exact else self._values.copy()

    def to_pandas(self) -> Any:
        """A Series labelled by state. Exact values stay exact."""
        values = list(self.values()) if self.exact else self.to_numpy()
        return optional_module("pandas").Series(
            values, index=self._labels.to_pandas(), name=self.quantity
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_numpy(), dtype=dtype)

    def __repr__(self) -> str:
        shown = [f"{brief(s)}: {to_short_text(self[s])}" for s in self._labels.items[:4]]
        more = f", ... {len(self):,} in all" if len(self) > 4 else ""
        return f"<{self.quantity}: {{{', '.join(shown)}{more}}}, {_accuracy(self)}>"

    def _repr_html_(self) -> str:
        rows = ([s, to_short_text(self[s])] for s in self._labels.items[: 2 * PREVIEW])
        caption = f"{len(self):,} {self._labels.kind}s, {_accuracy(self)}"
        return html_table(caption, [self._labels.kind, self.quantity], rows)


class Distribution(list[Number]):
    """The list P(τ = 0), P(τ = 1), ..., with the accuracy of its entries."""

    quantity = "probability"

    def __init__(self, values: Array, *, method: str, error_bound: float) -> None:
        self.exact = bool(values.dtype == object)
        self.method = method
        self.error_bound = error_bound
        super().__init__(map(present if self.exact else float, values))

    def to_numpy(self) -> Array:
        """A new float array. Exact values are rounded."""
        return _to_floats(self)

    def to_pandas(self) -> Any:
        """A Series by step. Exact values stay exact."""
        return optional_module("pandas").Series(list(self), name=self.quantity)

    def __repr__(self) -> str:
        more = f", ... {len(self):,} in all" if len(self) > 5 else ""
        shown = ", ".join(map(to_short_text, self[:5]))
        return f"<distribution: [{shown}{more}], {_accuracy(self)}>"

    def _repr_html_(self) -> str:
        rows = enumerate(map(to_short_text, self[: 2 * PREVIEW]))
        return html_table(f"{len(self):,} steps, {_accuracy(self)}", ["step", self.quantity], rows)


class BoundedFloat(float):
    """A float that carries its proven relative ``error_bound``."""

    error_bound: float

    def __new__(cls, value: float, error_bound: float = 0.0) -> Self:
        number = super().__new__(cls, value)
        number.error_bound = error_bound
        return number

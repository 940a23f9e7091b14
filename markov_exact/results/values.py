"""Values by state or by step, and what all results share.

A result holds exact values, or floats with |value − truth| ≤ error_bound·|truth| + error_floor.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Generic, Protocol, Self, TypeAlias, cast

import numpy as np
from flint import fmpq

from ..core.aliases import Array, Label, Number, Summary, Value
from ..core.arrays import HoldsArrays, read_only
from ..core.display import PREVIEW, html_table
from ..core.errors import InputError, brief
from ..core.extras import optional_module
from ..core.labels import Labels
from ..core.limits import check_atol
from ..core.progress import showing
from ..inputs.values import InputBounds, bounds_of, read_values
from ..numerics.scalars.rationals import objects, quotient, to_sympy
from ..numerics.scalars.reading import as_fraction
from ..numerics.scalars.text import to_short_text
from .saved import Grid, Saveable, Saved
from .sums import bounded_sum, exact_sum

_ACCURACY = ("error_bound", "error_floor", "method")


def accuracy_of(saved: Saved) -> dict[str, Any]:
    return {name: saved.about[name] for name in _ACCURACY}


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


def stored(value: Number) -> Any:
    """The inverse of `present`."""
    if value.is_Rational:
        return fmpq(int(value.p), int(value.q))
    return float(value) if value.is_infinite else value


def rounded(values: Iterable[Any]) -> Array:
    """Exact values as a float array."""

    def convert(value: Any) -> float:
        if isinstance(value, float | int):
            return value
        if not hasattr(value, "q") and (value := present(value)).free_symbols:
            raise InputError(f"{brief(value)} is symbolic. Substitute numbers with .subs() first.")
        return quotient(int(value.p), int(value.q)) if hasattr(value, "q") else float(value)

    return np.array([convert(value) for value in values], dtype=float)


class Differentiable(Protocol):
    """The problem behind a result, which can tell how the result moves with its numbers."""

    def gradient(self, result: Any, of: Any, atol: float | None) -> "StateValues": ...


class Result(Saveable, HoldsArrays):
    """An array of values, and how far to trust them."""

    def _describe(
        self, quantity: str, values: Array, method: str, error_bound: float, error_floor: float
    ) -> None:
        self.quantity, self.method = quantity, method
        self.error_bound, self.error_floor = float(error_bound), float(error_floor)
        self.exact = values.dtype.kind == "O"

    def _about(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("quantity", "exact", *_ACCURACY)}

    def _accuracy(self) -> str:
        accuracy = "exact" if self.exact else f"error_bound={self.error_bound:.1e}"
        floor = f", error_floor={self.error_floor:.1e}" if self.error_floor else ""
        return f"{accuracy}{floor}, method={self.method!r}"

    def to_numpy(self) -> Array:
        raise NotImplementedError

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_numpy(), dtype=dtype)


class WithGradient(Result):
    _source: Differentiable | None = None

    def gradient(
        self, of: Any = None, *, atol: float | None = None, progress: bool = False
    ) -> "StateValues":
        """How a weighted sum of the values moves with every weight, probability or rate.

        For a table, ``of`` is an n × n array, a DataFrame or a mapping from pairs, and by default
        the sum is the mean. For values by state it is a sequence or a mapping, by default all 1.

        The result maps (u, v) to the derivative by that edge or move. In discrete time, its row is
        scaled back to 1 as it grows. Derivatives have either sign, so each is within
        ``error_floor``, which is at most ``atol`` if that is given.
        """
        if self._source is None:
            raise InputError(
                f"This result ({self.quantity}) has no gradient. These have one, until they are "
                "saved: meeting times on a graph or a chain; coalescence times of one epoch and "
                "their fst; resistances; and a chain's mean hitting times, hitting probabilities "
                "with no deadline, stationary laws, and expected rewards of plain numbers."
            )
        check_atol(atol)
        with showing(progress):
            return self._source.gradient(self, of, atol)


class StateValues(WithGradient, Mapping[Label, Value], Generic[Value, Summary]):
    """One value for each state, node or edge: a read-only mapping, in the model's own order.

    >>> import markov_exact as mx
    >>> law = mx.MarkovChain([[0.5, 0.5], [0.25, 0.75]], states="ab").stationary_distribution()
    >>> round(law["b"], 9), round(law.expectation({"a": 3}), 9), law.error_bound < 1e-9
    (0.666666667, 1.0, True)
    """

    _kind = "by state"

    def __init__(
        self,
        quantity: str,
        labels: Labels,
        values: Array,
        *,
        method: str,
        error_bound: float = 0.0,
        error_floor: float = 0.0,
        source: Differentiable | None = None,
        total_floor: float | None = None,
    ) -> None:
        """``total_floor`` bounds the sum of what the floor allows the values, if that is less."""
        self._describe(quantity, values, method, error_bound, error_floor)
        self._labels = labels
        self._values = read_only(values)
        self._source = source
        self._total_floor = total_floor

    def expectation(self, reward: Any) -> Summary:
        """Σ value·reward: of a law, the mean reward. A float has its bounds.

        ``reward`` is one number, a sequence in state order, or a mapping (0 where it is silent).
        One that is a float result brings its own bounds along.
        """
        amounts, inherited = (
            read_values(reward, self._labels, "reward"),
            bounds_of(reward, len(self)),
        )
        if self.exact and not inherited:
            return cast("Summary", exact_sum(list(self.values()), amounts))
        own = bounds_of(self, len(self)) or InputBounds()
        return cast("Summary", BoundedFloat(*bounded_sum(self.to_numpy(), own, amounts, inherited)))

    def _saved(self) -> Saved:
        about = self._about() | {"labelled": self._labels.kind, "both_ways": self._labels.both_ways}
        return Saved(
            about, Grid(self._values, self._labels.items, heading=("state", self.quantity))
        )

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        about, grid = saved.about, saved.grid
        labels = Labels(grid.labels, about["labelled"], both_ways=about.get("both_ways", False))
        return cls(about["quantity"], labels, grid.values, **accuracy_of(saved))

    def __getitem__(self, state: Label) -> Value:
        value = self._values[self._labels.position(state)]
        return cast("Value", present(value) if self.exact else float(value))

    def __iter__(self) -> Iterator[Label]:
        return iter(self._labels.items)

    def __len__(self) -> int:
        return len(self._values)

    def to_numpy(self) -> Array:
        """A new float array, in the order of the states. Exact values are rounded."""
        return rounded(self._values) if self.exact else self._values.copy()

    def to_pandas(self) -> Any:
        """A Series labelled by state. Exact values stay exact."""
        values = list(self.values()) if self.exact else self.to_numpy()
        return optional_module("pandas").Series(
            values, index=self._labels.to_pandas(), name=self.quantity
        )

    def __repr__(self) -> str:
        shown = [f"{brief(s)}: {to_short_text(self[s])}" for s in self._labels.items[:4]]
        more = f", ... {len(self):,} in all" if len(self) > 4 else ""
        return f"<{self.quantity}: {{{', '.join(shown)}{more}}}, {self._accuracy()}>"

    def _repr_html_(self) -> str:
        rows = ([s, to_short_text(self[s])] for s in self._labels.items[: 2 * PREVIEW])
        caption = f"{len(self):,} {self._labels.kind}s, {self._accuracy()}"
        return html_table(caption, [self._labels.kind, self.quantity], rows)


class Distribution(Result, list[Number]):
    """The list P(τ = 0), P(τ = 1), ..., with the accuracy of its entries.

    >>> import markov_exact as mx
    >>> mx.MarkovChain([[0.5, 0.5], [0, 1]]).hitting_distribution(0, 1, steps=3, exact=True)[2]
    1/4
    """

    _kind = "distribution"

    def __init__(
        self, values: Array, *, method: str, error_bound: float = 0.0, error_floor: float = 0.0
    ) -> None:
        self._describe("probability", values, method, error_bound, error_floor)
        super().__init__(map(present if self.exact else float, values))

    def _saved(self) -> Saved:
        values = objects(self) if self.exact else self.to_numpy()
        return Saved(self._about(), Grid(values, range(len(self)), heading=("step", self.quantity)))

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(saved.grid.values, **accuracy_of(saved))

    def to_numpy(self) -> Array:
        """A new float array. Exact values are rounded."""
        return rounded(self)

    def to_pandas(self) -> Any:
        """A Series by step. Exact values stay exact."""
        return optional_module("pandas").Series(list(self), name=self.quantity)

    def __repr__(self) -> str:
        more = f", ... {len(self):,} in all" if len(self) > 5 else ""
        shown = ", ".join(map(to_short_text, self[:5]))
        return f"<distribution: [{shown}{more}], {self._accuracy()}>"

    def _repr_html_(self) -> str:
        rows = enumerate(map(to_short_text, self[: 2 * PREVIEW]))
        return html_table(f"{len(self):,} steps, {self._accuracy()}", ["step", self.quantity], rows)


class BoundedFloat(Saveable, float):
    """A float that carries its proven relative ``error_bound`` and absolute ``error_floor``.

    Arithmetic on it gives plain floats.

    >>> import markov_exact as mx
    >>> time = mx.meeting_times(mx.families.path(5)).max()
    >>> abs(time - 98 / 5) <= time.error_bound * 98 / 5 + time.error_floor
    True
    """

    _kind = "number"
    error_bound: float
    error_floor: float

    def __new__(cls, value: float, error_bound: float = 0.0, error_floor: float = 0.0) -> Self:
        number = super().__new__(cls, value)
        number.error_bound, number.error_floor = float(error_bound), float(error_floor)
        return number

    def _saved(self) -> Saved:
        return Saved(dict(vars(self)), {"value": [float(self)]})

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(saved.columns["value"][0], **saved.about)


def one_number(value: Any, exact: bool, error_bound: float, error_floor: float = 0.0) -> Number:
    """A single answer as users get it."""
    return present(value) if exact else BoundedFloat(value, error_bound, error_floor)


FloatValues: TypeAlias = StateValues[float, BoundedFloat]

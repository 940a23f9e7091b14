"""Values at many times, as an array that knows its bounds."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..core.aliases import Array, Number
from ..core.arrays import read_only
from ..core.extras import optional_module
from ..numerics.scalars.rationals import objects
from .saved import Grid, Saved
from .values import BoundedFloat, Result, accuracy_of, present, rounded

_OWN = frozenset({"base", "flags"})  # what NumPy must see of the curve itself
_OF_ARRAYS = frozenset(name for name in dir(np.ndarray) if not name.startswith("_")) - _OWN


def _plain(value: Any) -> Any:
    return np.ndarray.view(value, np.ndarray) if isinstance(value, Curve) else value


class Curve(np.ndarray[Any, Any], Result):  # type: ignore[misc]
    """A read-only NumPy array in the order of ``times``. What is made from it is a plain one.

    >>> import markov_exact as mx
    >>> curve = mx.meeting_distribution(mx.families.cycle(5), 0, 2).survival([1, 2])
    >>> curve.times, round(curve[1], 6)
    ((1, 2), 0.92)
    """

    _kind = "curve"
    times: tuple[Any, ...]

    @classmethod
    def of(cls, quantity: str, times: Sequence[Any], values: Array, **accuracy: Any) -> Self:
        if values.dtype == object:
            values = objects(v if hasattr(v, "is_number") else present(v) for v in values)
        curve = read_only(values.copy()).view(cls)
        curve._describe(quantity, values, **accuracy)
        curve.times = tuple(times)
        return curve

    def __array_finalize__(self, source: Any) -> None:
        """NumPy may have cast or moved the values, so no bound is known until `of` gives one."""
        self._describe("values", self, "direct", math.inf, math.inf)
        self.times = ()

    def __getattribute__(self, name: str) -> Any:
        """Each of NumPy's own methods acts on the plain array, and so gives a plain one."""
        return getattr(_plain(self), name) if name in _OF_ARRAYS else super().__getattribute__(name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        found = super().__array_function__(function, types, tuple(map(_plain, args)), options)
        return _plain(found)

    def __getitem__(self, key: Any) -> Number:
        found = _plain(self)[key]
        if isinstance(found, np.floating):
            return BoundedFloat(float(found), self.error_bound, self.error_floor)
        return found

    def __copy__(self) -> Self:
        return self._loaded(self._saved())

    def __deepcopy__(self, memo: Any) -> Self:
        return self.__copy__()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._loaded, (self._saved(),)

    def _saved(self) -> Saved:
        return Saved(self._about(), Grid(_plain(self), self.times, heading=("time", self.quantity)))

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        grid = saved.grid
        return cls.of(saved.about["quantity"], grid.labels, grid.values, **accuracy_of(saved))

    def to_numpy(self) -> Array:
        """A new float array. Exact values are rounded."""
        return rounded(_plain(self)) if self.exact else np.array(_plain(self))

    def to_pandas(self) -> Any:
        """A Series by time. Exact values stay exact."""
        return optional_module("pandas").Series(self.copy(), list(self.times), name=self.quantity)

    def __repr__(self) -> str:
        return (
            f"<{self.quantity}: {np.array2string(_plain(self), threshold=8)}, {self._accuracy()}>"
        )

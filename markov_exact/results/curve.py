"""Values at many times, as an array that knows its bounds."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..core.aliases import Array, Number
from ..core.extras import optional_module
from ..numerics.scalars.rationals import objects
from .saved import Grid, Saved
from .values import BoundedFloat, Result, accuracy_of, present, rounded


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Curve) else value


class Curve(np.ndarray[Any, Any], Result):  # type: ignore[misc]
    """A read-only NumPy array in the order of ``times``. What is made from it is a plain one."""

    _kind = "curve"
    times: tuple[Any, ...]

    @classmethod
    def of(cls, quantity: str, times: Sequence[Any], values: Array, **accuracy: Any) -> Self:
        exact = values.dtype == object
        curve = (
            objects(v if hasattr(v, "is_number") else present(v) for v in values)
            if exact
            else values
        ).view(cls)
        curve._describe(quantity, values, **accuracy)
        curve.times, curve.flags.writeable = tuple(times), False
        return curve

    def __array_finalize__(self, source: Any) -> None:
        self.__dict__.update(getattr(source, "__dict__", {}))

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

    def copy(self, order: Any = "C") -> Any:
        return _plain(self).copy(order)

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

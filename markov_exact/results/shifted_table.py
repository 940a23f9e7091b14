"""A table whose value depends only on the difference of its two nodes, and so is one vector."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..core.aliases import Array, Number
from ..core.arrays import read_only
from ..core.labels import Labels
from ..inputs.translations import Translations
from ..numerics.answer import Answer
from ..numerics.scalars.rationals import objects
from .components import require_table
from .table import NEVER, PairTable
from .values import Differentiable

_LOOK_UP = "Read single values, rows(), max() or mean() instead; or ask for nodes=[...]."


def _over_one_denominator(values: Array) -> tuple[Array, int | None]:
    """As `PairTable` holds rationals. Rational functions stay as they are."""
    finite = [value for value in values.tolist() if not isinstance(value, float)]
    if not all(hasattr(value, "q") for value in finite):
        return values, None
    denominator = math.lcm(*{int(value.q) for value in finite})
    whole = (NEVER if isinstance(x, float) else int(x * denominator) for x in values.tolist())
    return objects(whole), denominator


class ShiftedTable(PairTable):
    """The value of (x, y) is that of (0, y − x). Only what needs all n² values makes them."""

    def __init__(
        self,
        quantity: str,
        labels: Labels,
        group: Translations,
        first_row: Answer,
        source: Differentiable | None = None,
    ) -> None:
        values, denominator = first_row.values, None
        if first_row.exact:
            values, denominator = _over_one_denominator(values)
        super().__init__(
            quantity,
            labels.items,
            values[None],
            denominator=denominator,
            kind=labels.kind,
            source=source,
            **first_row.about(),
        )
        self._group = group

    @property
    def _values(self) -> Array:
        return self._square

    @cached_property
    def _square(self) -> Array:
        require_table(size := len(self.nodes), _LOOK_UP)
        values = np.empty((size, size), self._held.dtype)
        for k, row in enumerate(self._raw_rows()):
            values[k] = row
        return read_only(values)

    def _raw_rows(self) -> Iterator[Array]:
        return (self._group.shifted(self._held[0], k) for k in range(len(self.nodes)))

    def _raw(self, row: Array | int, column: Array | int) -> Number:
        return self._held[0, self._group.minus(column, row)]

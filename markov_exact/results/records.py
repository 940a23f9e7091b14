"""Results that are lists of records: reports, rankings, sweeps."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, Self

from ..core.display import html_table
from ..core.extras import optional_module
from ..numerics.scalars.text import to_short_text
from .saved import Columns, Saveable, Saved

_SHOWN = 30


def cell_text(value: object) -> str:
    """A cell of a table for people."""
    if isinstance(value, str | bool):
        return str(value)
    return "" if value is None else to_short_text(value)


class Records(Saveable):
    """Gives a result `to_pandas`, a notebook view, and a form that `save` can write."""

    _columns: Sequence[str]

    def _records(self) -> Iterable[Sequence[Any]]:
        raise NotImplementedError

    def _summary(self) -> dict[str, Any]:
        """What describes the result as a whole."""
        return {}

    def _saved(self) -> Saved:
        records = list(self._records())
        columns: Columns = {
            name: [row[k] for row in records] for k, name in enumerate(self._columns)
        }
        return Saved(self._summary(), columns)

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each record. Exact values stay exact."""
        return optional_module("pandas").DataFrame(list(self._records()), columns=self._columns)

    def _repr_html_(self) -> str:
        rows = (list(map(cell_text, record)) for record in islice(self._records(), _SHOWN))
        return html_table(repr(self)[1:-1], self._columns, rows)


class NamedRows(Records, list[dict[str, Any]]):
    """What a command shows: one dict for each row. What describes the whole is an attribute."""

    _kind = "rows"

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], **summary: Any
    ) -> None:
        super().__init__(dict(zip(columns, row, strict=True)) for row in rows)
        self._columns, self._about = tuple(columns), summary

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._about:
            raise AttributeError(f"These rows have no {name!r}.")
        return self._about[name]

    def _records(self) -> Iterable[Sequence[Any]]:
        return (list(row.values()) for row in self)

    def _summary(self) -> dict[str, Any]:
        return self._about

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(list(saved.columns), zip(*saved.columns.values(), strict=True), **saved.about)

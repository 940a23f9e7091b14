"""Results that are lists of records: reports, rankings, sweeps."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from ..core.display import html_table
from ..core.extras import optional_module
from ..core.text import to_short_text

_SHOWN = 30


def cell_text(value: object) -> str:
    """A cell of a table for people."""
    if isinstance(value, str | bool):
        return str(value)
    return "" if value is None else to_short_text(value)


class Records:
    """Gives a result `to_pandas`, a notebook view, and a form that `save` can write."""

    _columns: Sequence[str]

    def _records(self) -> Iterable[Sequence[Any]]:
        raise NotImplementedError

    def _summary(self) -> dict[str, Any]:
        """What describes the result as a whole."""
        return {}

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each record. Exact values stay exact."""
        return optional_module("pandas").DataFrame(list(self._records()), columns=self._columns)

    def _repr_html_(self) -> str:
        rows = (list(map(cell_text, record)) for record in islice(self._records(), _SHOWN))
        return html_table(repr(self)[1:-1], self._columns, rows)

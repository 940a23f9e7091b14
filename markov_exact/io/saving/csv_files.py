"""A result as one plain table in CSV.

Format 2 had its head in the table: in the corner of a matrix, and otherwise in one more cell at the
end of the first row.
"""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from ...core.aliases import Array
from ...results.saved import Grid, Saved
from ..source import Source
from . import documents
from .cells import Cells, as_text
from .documents import FORMAT, Body, Head

_HEAD = f'{{"format": "{FORMAT}"'
_TRACE_OF_HEAD = re.compile(r'\{"+format"+: "+markov.exact result', re.IGNORECASE)
_NEGATIVE = re.compile(r"-([\d.e+-]+|\d+/\d+)")


def _guarded(text: str, number: bool) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    text = text.encode(errors="backslashreplace").decode()
    formula = re.match(r"\s*[=+\-@]|[\t\r\n]", text) and not (number and _NEGATIVE.fullmatch(text))
    return f"'{text}" if formula else text


def _unguarded(cell: str) -> str:
    return re.sub(r"^'(?=\s*[=+\-@]|[\t\r\n])", "", cell) if cell.startswith("'") else cell


def _written(values: Sequence[Any] | Array) -> list[str]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    return [_guarded(as_text(value), not isinstance(value, str)) for value in listed]


def _shown(values: Sequence[Any] | Array, type: str, cells: Cells) -> list[str]:
    return list(map(_unguarded, _written(values)))


def _rows(saved: Saved, values: Array | None) -> Iterator[Sequence[str]]:
    if not isinstance(grid := saved.body, Grid) or values is None:
        yield _written(list(saved.columns))
        yield from zip(*map(_written, saved.columns.values()), strict=True)
        return
    if values.ndim == 2:
        yield ["", *_written(grid.labels if grid.columns is None else grid.columns)]
    else:
        yield _written(grid.heading)
    for label, row in zip(_written(grid.labels), values, strict=True):
        cells = row.tolist() if values.ndim == 2 else [row]
        yield [label, *(_guarded(str(cell), True) for cell in cells)]


def write(file: IO[bytes], kind: str, saved: Saved) -> Head:
    head, body = documents.write(kind, saved, _shown, marked=False)
    # The byte-order mark tells Excel that this is UTF-8.
    with io.TextIOWrapper(file, "utf-8-sig", newline="") as text:
        csv.writer(text).writerows(_rows(saved, body.values))
    return head


def split(data: bytes) -> list[list[str]]:
    text = data.decode("utf-8-sig")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return [list(map(_unguarded, row)) for row in csv.reader(io.StringIO(text, newline="")) if row]


def _fits(head: Head, top: list[str], place: int) -> bool:
    """Whether this first row, with the head at that place, is one that format 2 has."""
    if "shape of values" not in head:
        return top[:-1] == list(map(_unguarded, _written(list(head.get("types", ())))))
    return place == 0 if len(head["shape of values"]) == 2 else place == -1 and len(top) == 3


def find_head(source: Source, cells: list[list[str]]) -> Head | None:
    """That of format 2, or None. A table that is no longer laid out as its head says is refused."""
    top = cells[0]
    if not any(map(_TRACE_OF_HEAD.search, top)):
        return None
    place = 0 if top[0].startswith(_HEAD) else -1
    if top[place].startswith(_HEAD) and all(len(row) == len(top) for row in cells):
        head: Head = json.loads(top[place])
        if head.get("version") != 2 or _fits(head, top, place):
            return head
    raise source.error(
        None,
        "its columns or separators have changed since it was saved, as a spreadsheet changes "
        "them, so its values cannot be trusted. Load the file as it was saved.",
    )


def read(head: Head, cells: list[list[str]]) -> tuple[str, Saved]:
    top, *rows = cells
    body = Body(
        {
            name: [row[k] for row in rows]
            for k, name in enumerate(head["types"])
            if name != "columns"
        }
    )
    if "shape of values" in head:
        matrix = len(head["shape of values"]) == 2
        body.values = np.array([row[1:] if matrix else row[1] for row in rows], dtype=object)
        body.columns["columns"] = top[1:]
    return documents.read(head, body, marked=False)

"""Formats 2 and 3, whatever the suffix: a head that says what the file holds, and a body of cells.

The head is JSON. It has the format, the version, the kind, what describes the whole result, and
the ``types`` and ``exceptions`` of `cells`. The body is rows, or values with their labels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...numerics.scalars.rationals import objects
from ...results.saved import Columns, Grid, Saved
from ...results.values import present
from .cells import Cells, as_text, type_of
from .expressions import Symbols, read_exact, symbols_of
from .kinds import from_saved, own_kind
from .values import Codec

FORMAT = "markov-exact result"
VERSION = 3
_RESERVED = (
    "format",
    "version",
    "kind",
    "types",
    "exceptions",
    "symbols",
    "shape of values",
    "extras",
    "lists",
)

Head = dict[str, Any]
Show = Callable[[Sequence[Any] | Array, str, Cells], Sequence[Any]]
"""Gives a column of some type as the cells that a reader of the format would see."""


@dataclass
class Body:
    """The cells by column. With ``values``, those are its ``labels`` and perhaps ``columns``."""

    columns: dict[str, Sequence[Any]] = field(default_factory=dict)
    values: Array | None = None  # floats, or the texts of exact values


def _nested(value: Any) -> Head | None:
    found = own_kind(value)
    return found and to_json(*found)


def new_codec() -> Codec:
    return Codec(_nested, lambda document: from_saved(*from_json(document)))


def columns_of(saved: Saved) -> Columns:
    if not isinstance(saved.body, Grid):
        return saved.body or {}
    columns: Columns = {"labels": saved.body.labels}
    return columns if saved.body.columns is None else columns | {"columns": saved.body.columns}


def write(kind: str, saved: Saved, show: Show, *, marked: bool) -> tuple[Head, Body]:
    """``marked`` says whether the format is JSON, whose cells can show their own types."""
    codec, columns, body = new_codec(), columns_of(saved), Body()
    head: Head = {"format": FORMAT, "version": VERSION, "kind": kind}
    # Other programs get a plain array for a list, which `Codec` would mark as no tuple.
    lists = [name for name, value in saved.about.items() if type(value) is list]
    head |= {k: codec.encode(tuple(x) if k in lists else x) for k, x in saved.about.items()}
    types = {name: type_of(column) for name, column in columns.items()}
    exact = [value for name in columns if types[name] == "exact" for value in columns[name]]
    if isinstance(saved.body, Grid):
        body.values = saved.body.values
        head["shape of values"] = body.values.shape
        if body.values.dtype == object:
            exact += (values := list(map(present, body.values.flat)))
            body.values = objects(map(as_text, values)).reshape(body.values.shape)
    cells, exceptions = Cells(codec, symbols_of(exact), marked), {}
    for name, column in columns.items():
        body.columns[name] = show(column, types[name], cells)
        if found := cells.exceptions(column, body.columns[name], types[name]):
            exceptions[name] = found
    extras = {name: codec.encode(value) for name, value in saved.extras.items()}
    more: Head = {
        "types": types,
        "exceptions": exceptions,
        "symbols": cells.symbols,
        "extras": extras,
    }
    more["lists"] = lists
    return head | {name: value for name, value in more.items() if value}, body


def read_values(values: Any, exact: bool, symbols: Symbols) -> Array:
    if not exact:
        return np.asarray(values, dtype=float)
    texts = np.array(values, dtype=object)
    known = {text: read_exact(str(text), symbols) for text in set(texts.flat)}
    return objects(known[text] for text in texts.flat).reshape(texts.shape)


def read(head: Head, body: Body, *, marked: bool) -> tuple[str, Saved]:
    codec, exceptions = new_codec(), head.get("exceptions", {})
    cells = Cells(codec, head.get("symbols", {}), marked)
    about = {name: codec.decode(x) for name, x in head.items() if name not in _RESERVED}
    about |= {name: list(about[name]) for name in head.get("lists", ())}
    extras = {name: codec.decode(x) for name, x in head.get("extras", {}).items()}
    columns: Columns = {
        name: cells.read(body.columns[name], type, exceptions.get(name, []))
        for name, type in head.get("types", {}).items()
    }
    if body.values is None:
        return head["kind"], Saved(about, columns or None, extras)
    values = read_values(body.values, about.get("exact", False), cells.symbols)
    labels, above = list(columns["labels"]), columns.get("columns")
    grid = Grid(
        values.reshape(head["shape of values"]), labels, None if above is None else list(above)
    )
    return head["kind"], Saved(about, checked(grid), extras)


def checked(grid: Grid) -> Grid:
    shape = len(grid.labels), len(grid.labels if grid.columns is None else grid.columns)
    if grid.values.shape != shape[: max(grid.values.ndim, 1)]:
        raise ValueError("its labels and its values differ in number")
    return grid


def to_json(kind: str, saved: Saved) -> Head:
    head, body = write(
        kind, saved, lambda column, type, cells: cells.to_json(column, type), marked=True
    )
    if body.values is not None:
        values = body.values.astype(object)
        if body.values.dtype != object:
            vast = ~np.isfinite(body.values)
            values[vast] = list(map(as_text, values[vast]))
        return head | body.columns | {"values": values.tolist()}
    if saved.body is None:
        return head
    rows = zip(*body.columns.values(), strict=True)
    return head | {"rows": [dict(zip(body.columns, row, strict=True)) for row in rows]}


def from_json(document: Head) -> tuple[str, Saved]:
    head, names = dict(document), document.get("types", {})
    if "values" in head:
        body = Body({name: head.pop(name) for name in names}, np.array(head.pop("values"), object))
    else:
        rows = head.pop("rows", [])
        body = Body({name: [row[name] for row in rows] for name in names})
    return read(head, body, marked=True)

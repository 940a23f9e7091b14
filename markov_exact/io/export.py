"""`save`: results as JSON, CSV or NumPy files. Exact values stay exact, and labels stay text."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.text import to_text
from ..results.records import Records
from ..results.table import PairTable
from ..results.values import Distribution, StateValues
from .labels_as_json import encode
from .source import PathLike

FORMAT = "markov-exact result"
VERSION = 1
ABOUT = "about"  # the array of an .npz file that holds the JSON document, but for the values
SUFFIXES = (".json", ".csv", ".npz", ".npy")
_Values = PairTable | StateValues | Distribution


def jsonable(value: Any) -> Any:
    """Plain JSON. Exact values and infinities become strings, and NaN becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return value if abs(value) < 10**600 else to_text(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else to_text(value)
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return to_text(value)


def _labels_and_values(result: _Values) -> tuple[Sequence[Any], list[Any]]:
    if isinstance(result, PairTable):
        return result.nodes, list(result.rows())
    if isinstance(result, StateValues):
        return list(result), list(result.values())
    return range(len(result)), list(result)


def _symbols(result: _Values) -> dict[str, dict[str, bool]]:
    """What SymPy knows of each symbol, which the text of a value does not show."""
    values = result if isinstance(result, Distribution) else result._values.flat
    found: set[Any] = set()
    for value in values if result.exact else ():
        for part in value.field.symbols if hasattr(value, "field") else [value]:
            found |= getattr(part, "free_symbols", set())
    return {symbol.name: symbol.assumptions0 for symbol in found}


def _about(result: _Values) -> dict[str, Any]:
    """All of the document but the values."""
    names = ("quantity", "exact", "error_bound", "error_floor", "method")
    about = {"format": FORMAT, "version": VERSION} | {
        k: jsonable(getattr(result, k)) for k in names
    }
    if isinstance(result, Distribution):
        about |= {"kind": "distribution", "labels": list(range(len(result)))}
    else:
        about |= {"kind": "table" if isinstance(result, PairTable) else "by state"}
        about |= {
            "labelled": result._labels.kind,
            "labels": list(map(encode, result._labels.items)),
        }
    if isinstance(result, PairTable) and result.columns is not result.nodes:
        about["columns"] = list(map(encode, result.columns))
    return about | ({"symbols": symbols} if (symbols := _symbols(result)) else {})


def document(result: _Values | Records) -> dict[str, Any]:
    """The result as a JSON document."""
    if not isinstance(result, Records):
        return _about(result) | {"values": jsonable(_labels_and_values(result)[1])}
    rows = [
        {
            k: encode(x) if k in ("state", "u", "v") else jsonable(x)
            for k, x in zip(result._columns, record, strict=True)
        }
        for record in result._records()
    ]
    empty = {} if rows else {"columns": list(result._columns)}
    return {
        "format": FORMAT,
        "version": VERSION,
        **jsonable(result._summary()),
        **empty,
        "rows": rows,
    }


def _text(value: Any) -> str:
    if isinstance(value, str | bool | tuple | dict):
        return str(value)
    return "" if value is None else to_text(value)


def _cell(value: Any) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    text = _text(value)
    number = not isinstance(value, str) and re.fullmatch(r"-([\d.e+-]+|\d+/\d+)", text)
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r\n]", text) and not number else text


def _grid(result: _Values | Records) -> Iterable[Sequence[Any]]:
    if isinstance(result, Records):
        yield result._columns
        yield from result._records()
    elif isinstance(result, PairTable):
        yield ["", *result.columns]
        yield from ([node, *row] for node, row in zip(result.nodes, result.rows(), strict=True))
    else:
        yield ["state" if isinstance(result, StateValues) else "step", result.quantity]
        yield from zip(*_labels_and_values(result), strict=True)


def _texts(values: Sequence[Any]) -> Array:
    return np.array(
        [list(map(_text, v)) if isinstance(v, list) else _text(v) for v in values], dtype=str
    )


def _column(values: Sequence[Any]) -> Array:
    """Numbers if an array of numbers holds them unchanged, and otherwise text."""
    if all(isinstance(v, float | int) or v is None for v in values):
        column = np.array([math.nan if v is None else v for v in values])
        kept = zip(column.tolist(), values, strict=True)
        if column.dtype != object and all(a == b for a, b in kept if isinstance(b, int)):
            return column
    return _texts(values)


def _arrays(result: _Values | Records) -> dict[str, Array]:
    """Arrays that load without pickle. Exact values are strings."""
    if isinstance(result, Records):
        records = list(result._records())
        return {name: _column([r[k] for r in records]) for k, name in enumerate(result._columns)}
    labels: Sequence[Any]
    if isinstance(result, PairTable) and not result.exact:
        labels, values = result.nodes, result.to_numpy()
    else:
        labels, listed = _labels_and_values(result)
        values = _texts(listed) if result.exact else np.array(listed)
    return {
        "values": values,
        "labels": _column(labels),
        "error_bound": np.array(result.error_bound),
    }


def check_destination(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse a path that cannot be written, before the work that would fill it."""
    path = Path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End it in {', '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is complete."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror}). Choose another place."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def save(result: _Values | Records, path: PathLike) -> None:
    """Write a table, a mapping by state, a report or rows to a .json, .csv, .npz or .npy file."""
    if not isinstance(result, _Values | Records):
        raise InputError(f"Cannot save {brief(result)}. Give a table, a report or rows.")
    path = check_destination(path, SUFFIXES)
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".json":
            file.write(json.dumps(document(result), allow_nan=False).encode() + b"\n")
        elif suffix == ".csv":
            # The byte-order mark tells Excel that this is UTF-8.
            with io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="") as text:
                csv.writer(text).writerows(map(_cell, row) for row in _grid(result))
        elif suffix == ".npz":
            arrays: dict[str, Any] = _arrays(result)
            about = document(result) if isinstance(result, Records) else _about(result)
            np.savez(file, **arrays, **{ABOUT: np.array(json.dumps(about).encode())})  # type: ignore[arg-type]
        elif isinstance(result, Records):
            columns = _arrays(result)
            np.save(
                file,
                np.rec.fromarrays(
                    list(columns.values()), dtype=[(k, c.dtype) for k, c in columns.items()]
                ),
            )
        else:
            np.save(file, _arrays(result)["values"])

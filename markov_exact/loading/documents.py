"""Brings each kind of saved file into the form of the JSON document."""

import ast
import csv
import io
import json
import math
import re
from contextlib import suppress
from typing import Any

from ..core.aliases import Array
from ..io.export import ABOUT, FORMAT, VERSION
from ..io.formats.arrays import load_array
from ..io.labels_as_json import encode
from ..io.packing import Content

Document = dict[str, Any]
_FLOAT = re.compile(r"-?\d+(\.\d+)?e[+-]\d+|-?\d+\.\d+|nan")


def _plain(text: Any) -> Any:
    """A cell that was written as text, as the number, truth value or tuple that it shows."""
    if not isinstance(text, str):
        return None if isinstance(text, float) and math.isnan(text) else text
    if _FLOAT.fullmatch(text):
        return float(text)
    if re.fullmatch(r"True|False|0|-?[1-9]\d{0,599}|\(.{0,9999}\)", text):
        with suppress(ValueError, SyntaxError, MemoryError, RecursionError):
            return encode(ast.literal_eval(text))
    return text or None


def _labels(cells: list[Any], counted: bool) -> list[Any]:
    """Tuples come back. With ``counted``, so do integers if all are, as in an input file."""
    plain = list(map(_plain, cells))
    if counted and all(isinstance(label, int) for label in plain):
        return plain
    return [new if isinstance(new, list) else old for old, new in zip(cells, plain, strict=True)]


def _values(values: Any, labels: list[Any] | None, **about: Any) -> Document:
    flat = [x for row in values for x in row] if values and isinstance(values[0], list) else values
    exact = any(
        isinstance(x, str) and not _FLOAT.fullmatch(x) and x not in ("inf", "-inf") for x in flat
    )
    labels = list(range(len(values))) if labels is None else labels
    return {
        "values": values,
        "labels": labels,
        "exact": exact,
        "error_bound": 0.0 if exact else None,
    } | about


def _rows(columns: dict[str, list[Any]]) -> Document:
    rows = zip(*(map(_plain, column) for column in columns.values()), strict=True)
    return {"rows": [dict(zip(columns, row, strict=True)) for row in rows]}


def _from_csv(text: str) -> Document:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    cells = [
        [re.sub(r"^'(?=\s*[=+\-@]|[\t\r\n])", "", c) for c in row]
        for row in csv.reader(io.StringIO(text))
    ]
    top, *rows = cells
    labels = _labels([row[0] for row in rows], counted=True)
    if not top[0]:
        return _values([row[1:] for row in rows], labels, columns=_labels(top[1:], counted=True))
    if len(top) == 2 and top[0] in ("state", "step"):
        kind = "by state" if top[0] == "state" else "distribution"
        return _values([row[1] for row in rows], labels, quantity=top[1], kind=kind)
    if not {"error", "claim", "time", "steps", "state", "lyapunov"}.intersection(top):
        raise ValueError(f"no result has the columns {top[:5]}")
    return _rows({name: [row[k] for row in rows] for k, name in enumerate(top)})


def _from_arrays(arrays: dict[str, Array]) -> Document:
    about = json.loads(arrays.pop(ABOUT).item()) if ABOUT in arrays else {}
    if about:
        return (
            about
            if "rows" in about
            else about
            | {
                "values": arrays["values"].tolist()
                if arrays["values"].dtype.kind == "U"
                else arrays["values"]
            }
        )
    if "values" not in arrays:
        if not {"error", "claim", "time", "steps", "state", "lyapunov"}.intersection(arrays):
            raise ValueError(f"no result has the arrays {list(arrays)[:5]}")
        return _rows({name: column.tolist() for name, column in arrays.items()})
    labels = _labels(arrays["labels"].tolist(), counted=False)
    found = _values(arrays["values"].tolist(), labels)
    return found | {
        "error_bound": float(arrays["error_bound"]),
        "exact": arrays["values"].dtype.kind == "U",
    }


def read_document(content: Content) -> Document:
    source, data = content.source, content.data
    if data.startswith(b"PK"):
        document = _from_arrays(
            {k[:-4]: load_array(source, read()) for k, read in content.members.items()}
        )
    elif data.startswith(b"\x93NUMPY"):
        array = load_array(source, data)
        names = array.dtype.names
        document = (
            _rows({k: array[k].tolist() for k in names}) if names else _values(array.tolist(), None)
        )
    elif data.lstrip().startswith(b"{"):
        document = json.loads(data)
        if document.get("format") != FORMAT:
            raise ValueError(f"its format is not {FORMAT!r}")
    else:
        document = _from_csv(data.decode("utf-8-sig"))
    if document.get("version", VERSION) != VERSION:
        raise source.error(
            None,
            f"it has format version {document['version']!r}, and this release reads version "
            f"{VERSION}. Upgrade markov-exact.",
        )
    return document

"""The file beside a saved .csv or .npy, which holds what only `load` needs.

Its name and form are those of CSV on the Web: NAME.csv-metadata.json, with the head as its one
note. The head has a digest of the table's bytes, so that it is never applied to another table.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from ...results.writing import replacing
from ..source import Source
from .documents import FORMAT, Head

_CONTEXT = "http://www.w3.org/ns/csvw"


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name}-metadata.json")


def write(path: Path, head: Head) -> None:
    """After the table. Until then, an older file's digest marks it as stale."""
    with path.open("rb") as table:
        digest = hashlib.file_digest(table, "sha256").hexdigest()
    document = {"@context": _CONTEXT, "url": path.name, "notes": [head | {"sha256": digest}]}
    with replacing(_beside(path)) as file:
        file.write(json.dumps(document, allow_nan=False).encode() + b"\n")


def read(source: Source, path: Path, data: bytes) -> Head | None:
    """The head of these bytes. Where the file beside them is of no use, a notice says so."""
    if not (beside := _beside(path)).is_file():
        return None
    try:
        note: Any = json.loads(beside.read_bytes())["notes"][0]
        if note["format"] == FORMAT and note.pop("sha256") == hashlib.sha256(data).hexdigest():
            return dict(note)
        fault = "was written for other contents"
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        fault = "cannot be read as this table's description"
    source.notice(None, f"{beside.name} {fault}, so only the table's own cells were read.")
    return None

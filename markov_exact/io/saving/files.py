"""`save` and `load`, by the suffix and by the content."""

import codecs
import csv
import io
import json
import math
from pathlib import Path
from typing import IO, Any

from ...core.aliases import PathLike
from ...core.errors import InputError, MarkovExactError
from ...core.limits import require_memory
from ...results.saved import Saved
from ...results.writing import check_destination, replacing
from ...sweeps import store
from ...sweeps.census import stored_census
from ...sweeps.measures import stored_sweep
from ..formats.arrays import load_array
from ..packing import Content, open_stream, read_content
from ..source import Source
from . import bare, csv_files, documents, metadata, numpy_files
from .documents import FORMAT, VERSION, Head
from .kinds import from_saved, to_saved

_MEMORY_PER_BYTE = 4  # the file, its array, and the copies in between
_FAULTS = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    SyntaxError,
    RecursionError,
    ArithmeticError,
    csv.Error,
)


def _write_json(file: IO[bytes], kind: str, saved: Saved) -> None:
    file.write(json.dumps(documents.to_json(kind, saved), allow_nan=False).encode() + b"\n")


_WHOLE = {".json": _write_json, ".npz": numpy_files.write_npz}
# These hold one plain table, and give back the head for the file beside it.
_ONE_TABLE = {".csv": csv_files.write, ".npy": numpy_files.write_npy}
SUFFIXES = (".json", ".csv", ".npz", ".npy")


def save(result: Any, path: PathLike) -> None:
    """Write what any function has returned to a .json, .csv, .npz or .npy file, for `load`.

    Exact values, bounds and labels are kept in all four. CSV and .npy hold one plain table, so they
    refuse what is none, such as a graph or a list of laws; what only `load` needs goes beside them,
    in NAME.csv-metadata.json or NAME.npy-metadata.json. A file appears only when it is whole.

    >>> import markov_exact as mx
    >>> mx.save(mx.meeting_times(mx.families.path(5), exact=True), "times.json")
    >>> mx.load("times.json")[0, 4]
    98/5
    """
    path = check_destination(path, SUFFIXES)
    (kind, saved), suffix = to_saved(result), path.suffix.lower()
    if suffix in _WHOLE:
        with replacing(path) as file:
            _WHOLE[suffix](file, kind, saved)
        return
    if saved.body is None:
        raise InputError(
            f"A {path.suffix} file holds one table, and a {kind} is none. Save it as .json or .npz."
        )
    with replacing(path) as file:
        head = _ONE_TABLE[suffix](file, kind, saved.as_plain_table())
    metadata.write(path, head)


class _SavedFile(Source):
    """A result may be as large as memory allows, unlike an input."""

    def check_bytes(self, size: int) -> None:
        require_memory(_MEMORY_PER_BYTE * size, f"Loading {self.name}", "Free some memory.")


def _has_kind(source: Source, head: Head | None) -> bool:
    """Whether this is a head of format 2 or later, which says what its file holds."""
    if head is None:
        return False
    if head.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT!r}")
    if not isinstance(head["version"], int | float):
        raise ValueError(f"its version {head['version']!r} is no number")
    if head["version"] not in range(1, VERSION + 1):
        raise source.error(
            None,
            f"it has format version {head['version']!r}, and this release reads up to version "
            f"{VERSION}. Upgrade markov-exact.",
        )
    return bool(head["version"] > 1)


def _read(content: Content, path: Path) -> tuple[str, Saved]:
    source, data = content.source, content.data
    if data.startswith(b"PK"):
        members = content.members.items()
        arrays = {name[:-4]: load_array(source, io.BytesIO(read())) for name, read in members}
        about = arrays.pop(numpy_files.ABOUT, None)
        head = None if about is None else numpy_files.unpacked(about)
        if head and _has_kind(source, head):
            return numpy_files.read_npz(head, arrays)
        return bare.from_npz(head, arrays)
    if data.startswith(b"\x93NUMPY"):
        array = load_array(source, stream := io.BytesIO(data))
        if stream.tell() < len(data):  # format 2 has its head there
            head = numpy_files.unpacked(load_array(source, stream))
        else:
            head = metadata.read(source, path, data)
        if head and _has_kind(source, head):
            return numpy_files.read_npy(head, array)
        return bare.from_npy(array)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell's > writes
        data = data.decode("utf-16").encode()
    if data.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{"):
        document = json.loads(data)
        if _has_kind(source, document):
            return documents.from_json(document)
        return bare.from_json(document)
    cells = csv_files.split(data)
    head = csv_files.find_head(source, cells) or metadata.read(source, path, content.data)
    if head and _has_kind(source, head):
        return csv_files.read(head, cells)
    return bare.from_csv(cells)


def _result(content: Content, path: Path) -> Any:
    source = content.source
    if (run := store.read_run(source.name, content.data)) is not None:
        return {"sweep": stored_sweep, "census": stored_census}[run.job](run)
    kind, saved = _read(content, path)
    if saved.about.get("error_bound") == math.inf:
        source.notice(None, "it holds no error bound, so that is taken as infinite.")
    return from_saved(kind, saved)


def load(path: PathLike) -> Any:
    """Reopen what `save` or ``--save`` wrote, or the rows of a sweep or a census, as that result.

    Files of earlier releases open too. Nothing is unpickled or evaluated.

    >>> import markov_exact as mx
    >>> mx.save(mx.meeting_times(mx.families.path(5), exact=True), "times.json")
    >>> mx.load("times.json")[0, 4]
    98/5
    """
    source = _SavedFile(path)
    with open_stream(source) as stream:
        content = read_content(source, stream)
    try:
        return _result(content, Path(path))
    except MarkovExactError:
        raise
    except _FAULTS as error:
        raise source.error(
            None, f"this is not a saved result ({error}). For input, use read_graph or read_chain."
        ) from error

"""`save` and `load`, by the suffix and by the content."""

import codecs
import csv
import io
import json
import math
from collections.abc import Callable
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
from . import csv_files, documents, first_format, numpy_files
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


_WRITERS: dict[str, Callable[[IO[bytes], str, Saved], None]] = {
    ".json": _write_json,
    ".csv": csv_files.write,
    ".npz": numpy_files.write_npz,
    ".npy": numpy_files.write_npy,
}
SUFFIXES = tuple(_WRITERS)
_ONE_TABLE = (".csv", ".npy")


def save(result: Any, path: PathLike) -> None:
    """Write what any function has returned to a .json, .csv, .npz or .npy file, for `load`.

    Exact values, bounds and labels are kept in all four. CSV and .npy hold one table, so they
    refuse what is none, such as a graph or a list of laws. A file appears only when it is whole.
    """
    path = check_destination(path, SUFFIXES)
    kind, saved = to_saved(result)
    if saved.body is None and path.suffix.lower() in _ONE_TABLE:
        raise InputError(
            f"A {path.suffix} file holds one table, and a {kind} is none. Save it as .json or .npz."
        )
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](file, kind, saved)


class _SavedFile(Source):
    """A result may be as large as memory allows, unlike an input."""

    def check_bytes(self, size: int) -> None:
        require_memory(_MEMORY_PER_BYTE * size, f"Loading {self.name}", "Free some memory.")


def _is_current(source: Source, head: Head | None) -> bool:
    if head is None:
        return False
    if head.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT!r}")
    if not isinstance(head["version"], int | float):
        raise ValueError(f"its version {head['version']!r} is no number")
    if head["version"] not in (1, VERSION):
        raise source.error(
            None,
            f"it has format version {head['version']!r}, and this release reads up to version "
            f"{VERSION}. Upgrade markov-exact.",
        )
    return bool(head["version"] == VERSION)


def _read(content: Content) -> tuple[str, Saved]:
    source, data = content.source, content.data
    if data.startswith(b"PK"):
        members = content.members.items()
        arrays = {name[:-4]: load_array(source, io.BytesIO(read())) for name, read in members}
        about = arrays.pop(numpy_files.ABOUT, None)
        head = None if about is None else numpy_files.unpacked(about)
        if head and _is_current(source, head):
            return numpy_files.read_npz(head, arrays)
        return first_format.from_npz(head, arrays)
    if data.startswith(b"\x93NUMPY"):
        array = load_array(source, stream := io.BytesIO(data))
        head = (
            numpy_files.unpacked(load_array(source, stream)) if stream.tell() < len(data) else None
        )
        if head and _is_current(source, head):
            return numpy_files.read_npy(head, array)
        return first_format.from_npy(array)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell's > writes
        data = data.decode("utf-16").encode()
    if data.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{"):
        document = json.loads(data)
        if _is_current(source, document):
            return documents.from_json(document)
        return first_format.from_json(document)
    cells = csv_files.split(data)
    if (head := csv_files.find_head(source, cells)) and _is_current(source, head):
        return csv_files.read(head, cells)
    return first_format.from_csv(cells)


def _result(content: Content) -> Any:
    source = content.source
    if (run := store.read_run(source.name, content.data)) is not None:
        return {"sweep": stored_sweep, "census": stored_census}[run.job](run)
    kind, saved = _read(content)
    if saved.about.get("error_bound") == math.inf:
        source.notice(None, "it holds no error bound, so that is taken as infinite.")
    return from_saved(kind, saved)


def load(path: PathLike) -> Any:
    """Reopen what `save` or ``--save`` wrote, or the rows of a sweep or a census, as that result.

    Files of earlier releases open too. Nothing is unpickled or evaluated.
    """
    source = _SavedFile(path)
    with open_stream(source) as stream:
        content = read_content(source, stream)
    try:
        return _result(content)
    except MarkovExactError:
        raise
    except _FAULTS as error:
        raise source.error(
            None, f"this is not a saved result ({error}). For input, use read_graph or read_chain."
        ) from error

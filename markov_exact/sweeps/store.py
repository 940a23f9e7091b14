"""The JSON Lines file of a run: one header line, then one row for each graph as it finishes.

A row is one write that ends in a line feed, so a killed run leaves at most a last line without
one. That line is dropped on resuming. A row that is completed later is appended anew, and its
first form is dropped at the end of the run, by a copy that takes the file's place once it is whole.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from ..core.aliases import PathLike
from ..core.errors import InputError
from ..results.writing import check_destination, replacing

FORMAT = "markov-exact rows"
VERSION = 1
_HEADER_BYTES = 1 << 16
Row = dict[str, Any]


def _line(value: Row) -> bytes:
    return json.dumps(value, allow_nan=False).encode() + b"\n"


def _parse(line: bytes) -> Row:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


class Store:
    """``done`` holds the rows found in the file, by key, and ``options`` is from its header."""

    def __init__(self, file: IO[bytes] | None, options: Row) -> None:
        self._file, self.options = file, options
        self.done: dict[str, Row] = {}
        self.unfinished: dict[str, Row] = {}
        self.has_repeats = False

    def reopen(self, lacks: Callable[[Row], object]) -> None:
        """Set aside the rows that lack something, so that the run completes them."""
        for key, row in list(self.done.items()):
            if not row["error"] and lacks(row):
                self.unfinished[key] = self.done.pop(key)

    def add(self, row: Row) -> None:
        if row.get("key") in self.unfinished:
            if row["error"]:  # a failure must not replace the values that the file has
                return
            self.has_repeats = True
        if self._file is not None:
            self._file.write(_line(row))
            self._file.flush()

    def _load(self, file: IO[bytes], path: Path, header: Row, free: Sequence[str]) -> None:
        file.seek(0)
        first = file.readline(_HEADER_BYTES)
        if not first.endswith(b"\n") and _line(header).startswith(first):
            file.truncate(0)
            self.add(header)
            return
        _check_header(path, _parse(first), header, free)
        self.options = _parse(first)["options"]
        line, end = first, len(first)
        for number, line in enumerate(file, 2):
            if isinstance((row := _parse(line)).get("key"), str):
                self.has_repeats |= row["key"] in self.done
                self.done[row["key"]] = row
            elif line.strip() and not line.endswith(b"\n"):
                file.truncate(end)
                return
            elif line.strip():
                raise InputError(f"{path}, line {number}: not a row. Remove that line to resume.")
            end += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")


def _check_version(path: Path | str, header: Row) -> None:
    if header.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {header.get('version')!r}, and this release reads version "
            f"{VERSION}. Upgrade markov-exact."
        )


@dataclass
class Run:
    """A file of rows, finished or not."""

    job: str
    options: Row
    rows: list[Row]


def read_run(name: str, data: bytes) -> Run | None:
    """None if the data are no file of rows. Of two rows with one key, the later counts."""
    if (header := _parse(data[:_HEADER_BYTES].partition(b"\n")[0])).get("format") != FORMAT:
        return None
    _check_version(name, header)
    rows, lines = {}, data.split(b"\n")
    for number, line in enumerate(lines[1:], 2):
        if "key" in (row := _parse(line)):
            rows[row["key"]] = row
        elif line.strip() and number < len(lines):  # only the last may have been cut short
            raise InputError(f"{name}, line {number}: not a row. Remove that line.")
    return Run(header["job"], header["options"], list(rows.values()))


def _check_header(path: Path, found: Row, header: Row, free: Sequence[str]) -> None:
    if found.get("format") != FORMAT:
        raise InputError(f"{path} exists, and is not a file of rows. Choose another name.")
    _check_version(path, found)
    stored = found["options"] if isinstance(found.get("options"), dict) else {}
    options = header["options"] | {name: stored[name] for name in free if name in stored}
    if found != header | {"options": options}:
        raise InputError(
            f"{path} is from a {found.get('job')} with {found.get('options')}, and this is a "
            f"{header['job']} with {header['options']}. Use those options, or another file."
        )


def _drop_repeats(path: Path) -> None:
    """Keep the last row of each key, in the place of the first."""
    with path.open("rb") as file:
        header = file.readline()
        rows = {_parse(line)["key"]: line for line in file if line.strip()}
    with replacing(path.resolve()) as copy:
        copy.writelines([header, *rows.values()])


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock is a file beside the rows, so that it outlasts `_drop_repeats`."""
    real = path.resolve()
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing {path}. Wait for it, or use another file."
        ) from None
    except (OSError, NotImplementedError):  # some network file systems have no locks
        pass
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_store(
    path: PathLike | None, job: str, options: Row, free: Sequence[str] = ()
) -> Iterator[Store]:
    """Create the file, or check that it belongs to this job and read what is done.

    The options named in ``free`` may differ from the file's.
    """
    if path is None:
        yield Store(None, options)
        return
    path = check_destination(path)
    header = {"format": FORMAT, "version": VERSION, "job": job, "options": options}
    with _locked(path):
        try:
            file = path.open("a+b")
        except OSError as error:
            raise InputError(
                f"Cannot write {path} ({error.strerror}). Choose another place."
            ) from error
        with file:
            store = Store(file, options)
            store._load(file, path, header, free)
            yield store
        if store.has_repeats:
            _drop_repeats(path)

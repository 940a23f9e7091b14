"""The JSON Lines file of a run: one header line, then one row for each graph as it finishes.

A row is one write that ends in a line feed, so a killed run leaves at most a last line without
one. That line is dropped on resuming. Nothing else in the file is ever changed.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..io.source import PathLike

FORMAT = "markov-exact rows"
VERSION = 1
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
    """``done`` holds the rows found in the file, by key."""

    def __init__(self, file: IO[bytes] | None) -> None:
        self._file = file
        self.done: dict[str, Row] = {}

    def add(self, row: Row) -> None:
        if self._file is not None:
            self._file.write(_line(row))
            self._file.flush()

    def _load(self, file: IO[bytes], path: Path, header: Row) -> None:
        file.seek(0)
        first = file.readline(1 << 16)
        if not first.endswith(b"\n") and _line(header).startswith(first):
            file.truncate(0)
            self.add(header)
            return
        _check_header(path, _parse(first), header)
        line, end = first, len(first)
        for number, line in enumerate(file, 2):
            if isinstance((row := _parse(line)).get("key"), str):
                self.done[row["key"]] = row
            elif line.strip() and not line.endswith(b"\n"):
                file.truncate(end)
                return
            elif line.strip():
                raise InputError(f"{path}, line {number}: not a row. Remove that line to resume.")
            end += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")


def _check_header(path: Path, found: Row, header: Row) -> None:
    if found.get("format") != FORMAT:
        raise InputError(f"{path} exists, and is not a file of rows. Choose another name.")
    if found.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {found.get('version')!r}, and this release reads version "
            f"{VERSION}. Upgrade markov-exact."
        )
    if found != header:
        raise InputError(
            f"{path} is from a {found.get('job')} with {found.get('options')}, and this is a "
            f"{header['job']} with {header['options']}. Use those options, or another file."
        )


def _lock(file: IO[bytes], path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"Another run is writing {path}. Wait for it, or use another file."
            ) from None
        except OSError:  # some network file systems have no locks
            pass


@contextmanager
def open_store(path: PathLike | None, job: str, options: Row) -> Iterator[Store]:
    """Create the file, or check that it belongs to this job and read what is done."""
    if path is None:
        yield Store(None)
        return
    path = Path(path)
    try:
        file = path.open("a+b")
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror}). Choose another place."
        ) from error
    with file:
        _lock(file, path)
        store = Store(file)
        store._load(
            file, path, {"format": FORMAT, "version": VERSION, "job": job, "options": options}
        )
        yield store

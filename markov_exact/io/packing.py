"""Compressed files and archives, opened in memory and within the limit on size."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from ..core.errors import brief
from .source import Source, option

_PACKED = {b"\x1f\x8b": gzip, b"BZh91AY&SY": bz2, b"\xfd7zXZ": lzma}
_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_ZIP_FAULTS = (*_FAULTS, RuntimeError, ValueError, IndexError)  # encrypted, or of a later kind
_DEPTH = 3
# What KONECT, the Network Repository and operating systems put beside the data.
_PAPERWORK = re.compile(
    r"(?i)(readme|licen[cs]e|copying|citation|meta\.|\.).*|.*\.(html?|md|pdf|bib)"
)
_SIDE_DATA = re.compile(r"(?i)(ent|rel)\..*|.*\.(lab|sta|nodes|types|\w*(labels|attrs)|[st]rew)")


def _unpacked(stream: Any) -> Any:
    start = re.sub(rb"^BZh\d", b"BZh9", stream.peek(10)[:10])
    modules = [module for magic, module in _PACKED.items() if start.startswith(magic)]
    return modules[0].open(stream) if modules else stream


@contextmanager
def _reading(source: Source, faults: tuple[type[Exception], ...] = _FAULTS) -> Iterator[None]:
    try:
        yield
    except faults as error:
        if type(error).__module__.startswith("markov_exact"):
            raise
        cause = getattr(error, "strerror", None) or error
        raise source.error(
            None, f"cannot be read ({cause}). Check the path and the file."
        ) from error


@contextmanager
def open_stream(source: Source) -> Iterator[Any]:
    """The bytes, unpacked if they are compressed, as a stream that can be peeked at."""
    with _reading(source), ExitStack() as stack:
        stream: Any = (
            sys.stdin.buffer if source.path == "-" else stack.enter_context(open(source.path, "rb"))
        )
        yield _unpacked(stream if hasattr(stream, "peek") else io.BufferedReader(stream))


def _read_all(source: Source, stream: IO[bytes]) -> bytes:
    chunks: list[bytes] = []
    while chunk := stream.read(1 << 25):
        chunks.append(chunk)
        source.check_bytes(sum(map(len, chunks)))
    return b"".join(chunks)


def _check_declared_size(source: Source, stream: Any) -> None:
    if source.path == "-":
        return
    source.check_bytes(size := os.path.getsize(source.path))
    if isinstance(stream, gzip.GzipFile) and os.path.isfile(source.path) and size > 4:
        with open(source.path, "rb") as packed:  # gzip ends with the size of its content
            packed.seek(-4, os.SEEK_END)
            declared = int.from_bytes(packed.read(), "little")
        if declared < 1100 * size:  # else the file is cut short
            source.check_bytes(declared)


@dataclass
class Content:
    """The bytes of one file. ``members`` opens the files of its archive, or its own parts."""

    source: Source
    data: bytes
    members: dict[str, Callable[[], bytes]] = field(default_factory=dict)


def choose(source: Source, names: Collection[str], likely: Collection[str], what: str) -> str:
    """The part that the user named, or the only ``likely`` one."""
    if source.member is not None:
        likely = [name for name in names if source.member in (name, PurePosixPath(name).name)]
    if len(likely) == 1:
        return next(iter(likely))
    if not names:
        raise source.error(None, f"it holds no {what}. Check that it is the right file.")
    listed = list(likely or names)
    raise source.error(
        None,
        f"which {what} is meant? It holds {len(listed):,}: {brief(listed)}. Pass "
        f"{option('member', listed[0])}.",
    )


def _members(source: Source, data: bytes) -> dict[str, Callable[[], bytes]] | None:
    def read(size: int, opener: Callable[[], Any]) -> bytes:
        source.check_bytes(size)
        with _reading(source, _ZIP_FAULTS):
            return _read_all(source, opener())

    if data[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        return {
            m.name: partial(read, m.size, partial(tar.extractfile, m)) for m in tar if m.isfile()
        }
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_FAULTS as error:
        raise source.error(
            None, f"a zip or Excel file, but damaged ({error}). Fetch it again."
        ) from None
    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    if is_document(archive.namelist()):
        source.check_bytes(sum(member.file_size for member in files))
    return {m.filename: partial(read, m.file_size, partial(archive.open, m)) for m in files}


def is_document(names: Collection[str]) -> bool:
    """Whether a zip file is one Office, OpenDocument or NumPy file, not a folder of files."""
    arrays = bool(names) and all(name.endswith(".npy") for name in names)
    return arrays or "[Content_Types].xml" in names or "mimetype" in names


def read_content(source: Source, stream: Any) -> Content:
    """All of the stream; or, if it is an archive, the file in it that holds the data."""
    _check_declared_size(source, stream)
    content = Content(source, _read_all(source, stream))
    for _ in range(_DEPTH):
        source = content.source
        if (members := _members(source, content.data)) is None:
            return content
        if is_document(members):
            return replace(content, members=members)
        names = [name for name in members if not _PAPERWORK.fullmatch(PurePosixPath(name).name)]
        main = [name for name in names if not _SIDE_DATA.fullmatch(PurePosixPath(name).name)]
        name = choose(source, members, main, "file")
        if (
            unread := [n for n in names if n != name and not n.endswith(".lab")]
        ) and not source.member:
            source.notice(None, f"{name} was read, and not {brief(unread)}.")
        source = replace(source, path=f"{source.name}/{name}", member=None)
        inner = _unpacked(io.BufferedReader(io.BytesIO(members[name]())))
        content = Content(source, _read_all(source, inner), members)
    raise source.error(None, "it is archives within archives. Unpack it.")


def read_text(source: Source) -> str:
    with open_stream(source) as stream:
        return source.text(read_content(source, stream).data)

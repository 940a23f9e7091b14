"""A file with its options: decodes its bytes, and words what is wrong with it."""

import codecs
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.aliases import PathLike
from ..core.errors import FileNotice, InputError, TooLargeError, brief, check_choice, notice
from ..core.limits import check_count, require_memory

MAX_BYTES = 256 << 20
MAX_NODES = 5_000_000
_MEMORY_PER_BYTE = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that the code page leaves undefined, and accented letters in UTF-8.
_NOT_WINDOWS_1252 = re.compile(b"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")


def option(name: str, value: object) -> str:
    """An option as it is written in Python and on the command line."""
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{name})"
    if isinstance(value, tuple):
        return f"{name}={value} (--{name} {','.join(map(str, value))})"
    typed = value if str(value).replace("-", "").isalnum() else repr(value)
    return f"{name}={value!r} (--{name} {typed})"


@dataclass(frozen=True)
class Source:
    """A file, or ``-`` for standard input, with the options that say how to read it."""

    path: PathLike
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    comments: str | None = None
    columns: Sequence[int] | None = None
    member: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise InputError(f"Expected the path of a file, got {brief(self.path)}.")
        check_count("skip", self.skip, 0)
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, (".", ","))
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"delimiter is {brief(self.delimiter)}. Give one character, such as ';'."
            )
        if self.columns is not None:
            distinct = {check_count("A column", column, 1) for column in self.columns}
            if not 2 <= len(distinct) == len(self.columns) <= 3:
                raise InputError(f"columns is {self.columns}. Give two or three different numbers.")

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else os.fspath(self.path)

    @property
    def suffix(self) -> str:
        name = re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower())
        return Path(name).suffix

    def _at(self, line: int | None, message: str) -> str:
        return f"{self.name}{'' if line is None else f', line {line}'}: {message}"

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(self._at(line, message))

    def notice(self, line: int | None, message: str) -> None:
        notice(self._at(line, message), FileNotice)

    def check_nodes(self, line: int | None, count: int) -> None:
        """Refuse a declared size before anything is made for it."""
        if count > MAX_NODES:
            message = (
                f"{count:,} nodes are declared, and the limit is {MAX_NODES:,}. Check the size."
            )
            raise TooLargeError(self._at(line, message))
        require_memory(400.0 * count, self._at(line, f"{count:,} nodes"), "Use a smaller file.")

    def check_bytes(self, size: int) -> None:
        if size > MAX_BYTES:
            message = f"it holds over {MAX_BYTES >> 20} MiB of data, which is the limit. Split it."
            raise TooLargeError(self._at(None, message))

    def check_cells(self, count: int) -> None:
        """Refuse a table whose blank cells make it far larger than its file."""
        self.check_bytes(2 * count)
        require_memory(40.0 * count, self._at(None, f"{count:,} cells"), "Use a list of links.")

    def text(self, data: bytes) -> str:
        """The bytes decoded, in normal form, and with plain line ends."""
        require_memory(_MEMORY_PER_BYTE * len(data), f"Reading {self.name}", "Use a smaller file.")
        text = self._decode(data)
        if "\0" in text:
            raise self.error(
                None, f"this is not text. If it is, pass {option('encoding', 'utf-16-le')}."
            )
        if not text.isascii():
            text = re.sub("[\ufeff\u200b]", "", text).replace("\N{NO-BREAK SPACE}", " ")
            text = unicodedata.normalize("NFC", text)
        for end in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
            text = text.replace(end, "\n")
        return text.replace("\x1a", "")

    def _decode(self, data: bytes) -> str:
        encoding = self.encoding or _marked_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except (LookupError, TypeError):
            raise self.error(
                None, f"unknown encoding {encoding!r}. Try {option('encoding', 'cp1252')}."
            ) from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            remedy = f"pass the encoding, such as {option('encoding', 'cp1250')}."
            if not encoding and not _NOT_WINDOWS_1252.search(data):
                self.notice(
                    line, f"not UTF-8, so read as Windows-1252. If labels look wrong, {remedy}"
                )
                return data.decode("cp1252")
            raise self.error(
                line, f"this is not {encoding or 'UTF-8'}. Mend the line, or {remedy}"
            ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8 > 4 * min(even, odd):  # UTF-16 without its mark
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(data)
    return declared[1].decode() if declared and b"16" not in declared[1] else None

"""Splits text into rows of cells: comments, blank lines, delimiters and quotes."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.errors import brief
from ..source import Source, option
from .bulk import split_columns
from .cells import is_number
from .table import Table

_SAMPLE = 100
_HEAD = 300  # these lines are always split one by one, since titles and headers are among them
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's error value
_WORD = re.compile(r""""((?:[^"]|"")*)"(?!\S)|(\([^()]*\)(?!\S)|\S+)""")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"(?![^\s,;|])')
_OPENED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*$')
_WRAPPED_LINES = 10
_ATTRIBUTES = re.compile(r"""[\s,;]"?(\{(?:\s*|\s*['"].*)\})"?$""")


def words(text: str) -> list[str]:
    """Split at white space, keeping "quoted text" and (tuples, of numbers) whole."""
    if '"' not in text and "(" not in text:
        return text.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(text)]


def _split(text: str, delimiter: str) -> list[str]:
    """The cells of one line, but for empty ones at the end."""
    if delimiter == " ":
        cells = words(text)
    elif '"' in text:
        line = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text)
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True)
        cells = [cell.strip() for cell in next(reader)]
    else:
        cells = [cell.strip() for cell in text.split(delimiter)]
    for k in range(2, len(cells) if "#" in text else 0):
        if _REMARK.match(cells[k]) and (delimiter == " " or cells[k][1:2] in ("", " ")):
            del cells[k:]
            break
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _share_split(lines: list[str], delimiter: str) -> float:
    def splits(text: str) -> bool:
        try:
            return len(_split(text, delimiter)) > 1
        except csv.Error:
            return False

    return sum(map(splits, lines)) / len(lines)


def _find_delimiter(lines: list[str]) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines; else white space."""
    lines = [text for text in lines[:_SAMPLE] + lines[_SAMPLE:][-_SAMPLE:] if text.strip(",;| \t")]
    if not lines or all(text.startswith("(") for text in lines):
        return " "
    lines = [_QUOTED.sub("q", text) for text in lines]  # what is in quotes separates nothing
    body = [words(text) for text in lines[1:] or lines]
    for delimiter in "\t;|,":
        if _share_split(lines, delimiter) < 0.5 and not _share_split(lines[-1:], delimiter):
            continue
        if delimiter == "\t":
            ends = [cell for text in lines for cell in text.split("\t")[:2]]
            mixed = any(
                len(parts := cell.split()) > 1 and all(map(is_number, parts[:2])) for cell in ends
            )
            return " " if mixed else "\t"
        plain = all(len(cells) > 2 and delimiter not in "".join(cells[:2]) for cells in body)
        # A header with as many commas as the rows shows that they part cells, as in "State 1,0,1".
        plain &= len({text.count(delimiter) for text in lines}) > 1 or delimiter not in "".join(
            words(lines[0])[:2]
        )
        if delimiter == "," and plain and all(is_number(c) for cells in body for c in cells[2:]):
            break  # the commas are decimal marks
        if _share_split(lines, delimiter) >= 0.5 or _share_split(lines, " ") < 1:
            return delimiter
    return " "


def _check_comments(table: Table, skipped: list[tuple[int, str]]) -> None:
    """Refuse a comment that could as well be an edge between labels such as #tag."""
    if not (skipped := [(line, text) for line, text in skipped if re.match(r"[#%]\w", text)]):
        return
    labels = {*table.column(0).tolist(), *table.column(1).tolist()}
    first = min(1, len(table) - 1)
    if all(map(is_number, {*table.column(0)[first:], *table.column(1)[first:]} - {""})):
        return
    for line, text in skipped:
        cells = (
            words(text)
            if table.delimiter == " "
            else [c.strip() for c in text.split(table.delimiter)]
        )
        if len(cells) != table.widths[-1]:
            continue
        if line > table.line(0) or labels.intersection(cells[:2]):
            raise table.source.error(
                line,
                f"{brief(text)} may be a comment or data. Pass {option('comments', text[0])} to "
                f"skip such lines, or {option('comments', '')} to read them.",
            )


def _split_text(
    source: Source, text: str, delimiter: str | None, marks: str, skip: int
) -> tuple[Table, list[tuple[int, str]]]:
    """The rows that hold data, and the comments."""
    *head, tail = text.split("\n", skip + _HEAD)
    found = _Lines(marks, delimiter)
    found.add(head[skip:], skip + 1)
    plain = None
    if len(head) == skip + _HEAD and len(found.lines) >= _SAMPLE:
        last = [line for line in tail[-20_000:].split("\n")[1:][-_SAMPLE:] if line.strip()]
        guess = found.delimiter or _find_delimiter([x for _, x, _ in found.lines[:_SAMPLE]] + last)
        if not any(mark in tail for mark in marks) and (plain := split_columns(tail, guess)):
            found.delimiter = guess
    if not plain and len(head) >= skip:
        found.add(tail.split("\n"), len(head) + 1)
    table = found.table(source)
    if plain:
        count = len(plain[0])
        table = replace(
            table,
            bulk=plain,
            widths=np.append(table.widths, np.full(count, len(plain))),
            lines=np.append(table.lines, np.arange(count) + len(head) + 1),
        )
    return table, found.skipped


def _unwrapped(texts: list[str], first: int, marks: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line break inside a quoted cell becomes a space."""
    k = 0
    while k < len(texts):
        text, count = texts[k], 1
        if text.count('"') % 2 and _OPENED.search(text) and not text.lstrip().startswith(marks):
            for more in range(2, _WRAPPED_LINES):
                joined = " ".join(texts[k : k + more])
                if '"' not in _QUOTED.sub("", joined):
                    text, count = joined, more
                    break
        yield first + k, text
        k += count


class _Lines:
    """Lines sorted into data and comments."""

    def __init__(self, marks: str, delimiter: str | None) -> None:
        self._marks = (*marks, *(f'"{mark} ' for mark in marks))
        self.delimiter = delimiter
        self.lines: list[tuple[int, str, str | None]] = []
        self.skipped: list[tuple[int, str]] = []

    def add(self, texts: list[str], first: int) -> None:
        for line, content in _unwrapped(texts, first, self._marks):
            bare = content.strip()
            if bare.startswith(self._marks):
                self.skipped.append((line, bare))
            elif not self.lines and re.fullmatch('sep=[^"]', content):  # Excel's hint
                self.delimiter = self.delimiter or content[-1]
            elif bare:
                found = _ATTRIBUTES.search(bare) if "}" in bare[-2:] else None
                self.lines.append(
                    (line, bare[: found.start()], found[1]) if found else (line, content, None)
                )

    def table(self, source: Source) -> Table:
        delimiter = self.delimiter or _find_delimiter([content for _, content, _ in self.lines])
        rows: list[tuple[int, list[str]]] = []
        attributes = {}
        for line, content, extra in self.lines:
            try:
                cells = _split(content, delimiter)
            except csv.Error as error:
                raise source.error(
                    line, f"cannot be split at {delimiter!r} ({error}). Check its quotes."
                ) from None
            if cells and extra:
                attributes[len(rows)] = extra
            if cells:
                rows.append((line, cells))
        quoted = all(content.startswith('"') for _, content, _ in self.lines[:1] + self.lines[-1:])
        return replace(Table.of(source, delimiter, rows), attributes=attributes, quoted=quoted)


def read_rows(source: Source, text: str) -> Table:
    """A table as the user's options say, without the empty columns on its left."""
    marks = "#%" if source.comments is None else source.comments
    table, comments = _split_text(source, text, source.delimiter, marks, source.skip)
    table = table.trimmed()
    if source.comments is None:
        _check_comments(table, comments)
    return table


def read_words(source: Source, text: str, marks: str) -> Table:
    """The rows of a format that splits at white space, and whose comments begin with ``marks``."""
    return _split_text(source, text, " ", marks, 0)[0]

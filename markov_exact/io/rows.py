"""Splits text into rows of cells: comments, blank lines, delimiters and quotes."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import brief
from .source import Source, option

_SAMPLE = 100
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][+-]?\d+)?(\s*/\s*\d+|\s*%)?")
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's error value
_WORD = re.compile(r""""((?:[^"]|"")*)"(?!\S)|(\([^()]*\)(?!\S)|\S+)""")
_ATTRIBUTES = re.compile(r"""[\s,;]"?(\{(?:\s*|\s*['"].*)\})"?$""")


class Row(NamedTuple):
    line: int
    cells: list[str]
    attributes: str | None = None  # the dict that NetworkX writes after an edge


@dataclass
class Table:
    source: Source
    rows: list[Row]
    delimiter: str


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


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
        if delimiter == "," and plain and all(is_number(c) for cells in body for c in cells[2:]):
            break  # the commas are decimal marks
        if _share_split(lines, delimiter) >= 0.5 or _share_split(lines, " ") < 1:
            return delimiter
    return " "


def _check_comments(table: Table, skipped: Iterable[tuple[int, str]]) -> None:
    """Refuse a comment that could as well be an edge between labels such as #tag."""
    rows = table.rows
    if not rows or all(is_number(cell) for row in rows[1:] or rows for cell in row.cells[:2]):
        return
    labels = {cell for row in rows for cell in row.cells[:2]}
    for line, text in skipped:
        cells = (
            words(text)
            if table.delimiter == " "
            else [c.strip() for c in text.split(table.delimiter)]
        )
        if len(cells) != len(rows[-1].cells) or not re.match(r"[#%]\w", text):
            continue
        if line > rows[0].line or labels.intersection(cells[:2]):
            raise table.source.error(
                line,
                f"{brief(text)} may be a comment or data. Pass {option('comments', text[0])} to "
                f"skip such lines, or {option('comments', '')} to read them.",
            )


def read_rows(source: Source, text: str) -> Table:
    """The rows that hold data, without the columns on the left that are empty throughout."""
    marks = tuple("#%" if source.comments is None else source.comments)
    lines: list[tuple[int, str, str | None]] = []
    delimiter, skipped = source.delimiter, []
    for line, content in enumerate(text.split("\n")[source.skip :], source.skip + 1):
        bare = content.strip()
        if bare.startswith(marks) or bare.startswith(tuple(f'"{mark} ' for mark in marks)):
            skipped.append((line, bare))
        elif not lines and re.fullmatch("sep=.", content):  # Excel's hint
            delimiter = delimiter or content[-1]
        elif bare:
            found = _ATTRIBUTES.search(bare) if "}" in bare[-2:] else None
            lines.append(
                (line, bare[: found.start()] if found else content, found[1] if found else None)
            )
    delimiter = delimiter or _find_delimiter([content for _, content, _ in lines])
    table = Table(source, [], delimiter)
    for line, content, attributes in lines:
        try:
            cells = _split(content, delimiter)
        except csv.Error as error:
            raise source.error(
                line, f"cannot be split at {delimiter!r} ({error}). Check its quotes."
            ) from None
        if cells:
            table.rows.append(Row(line, cells, attributes))
    if not table.rows:
        raise source.error(None, "there is no data in it. Check that it is the right file.")
    while not any(row.cells[0] for row in table.rows):
        for row in table.rows:
            del row.cells[0]
    if source.comments is None:
        _check_comments(table, skipped)
    return table

"""Reads cells as exact numbers and as labels, by what the whole file shows."""

import re
from collections.abc import Hashable, Iterable
from fractions import Fraction

from ..core.errors import brief
from ..core.rationals import parse, typed
from .rows import Table
from .source import option

_SPACED = re.compile(r"(?<=\d)['’ \u00a0\u202f](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+\-−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
# NumPy writes the float 0.1 as 1.000000000000000056e-01. That means 1/10, as the float did.
_FLOAT_DUMP = re.compile(r"-?\d\.\d{18}e[+-][0-2]?\d\d")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.0+|\.[0-9]+e\+[01][0-9])?")


def _shown_mark(cell: str) -> str | None:
    """The decimal mark that a cell proves, if it proves one. 1,234 proves none."""
    last = max(".,", key=cell.rfind)
    if last not in cell:
        return None
    if not _GROUPED[last].fullmatch(cell):
        return last
    return _OTHER[last] if cell.count(last) > 1 else None


def _decimal_mark(table: Table, cells: dict[str, int]) -> str:
    shown = next(filter(None, map(_shown_mark, cells)), None)
    if mark := table.source.decimal or shown:
        return mark
    for cell, line in cells.items():
        if "," in cell or ("." in cell and table.delimiter == ";"):
            raise table.source.error(
                line,
                f"{cell!r} may have a decimal mark or a thousands separator. Pass "
                f"{option('decimal', '.')} or {option('decimal', ',')}.",
            )
    return "."


def read_numbers(table: Table, cells: Iterable[tuple[int, str]]) -> dict[str, Fraction]:
    """The value of each distinct cell. One decimal mark holds for them all."""
    lines: dict[str, int] = {}
    for line, cell in cells:
        lines.setdefault(cell, line)
    mark, values = _decimal_mark(table, lines), {}
    for cell, line in lines.items():
        whole, point, part = _SPACED.sub("", cell).partition(mark)
        if _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        value = None if _OTHER[mark] in whole else parse(whole + (point and ".") + part)
        if value is None:
            raise table.source.error(
                line,
                f"{brief(cell)} is not a number with the decimal mark {mark!r}. Correct it; or, if "
                f"the column holds no numbers, choose others with {option('columns', (1, 2))}.",
            )
        values[cell] = typed(float(value)) if _FLOAT_DUMP.fullmatch(cell) else value
    return values


def read_labels(cells: Iterable[str]) -> dict[str, Hashable]:
    """Integers if every label is one, as NumPy may write it too; otherwise the text itself."""
    texts = list(dict.fromkeys(cells))
    if all(map(_INTEGER.fullmatch, texts)):
        return {text: int(text) for text in texts}
    if all(map(_WHOLE_FLOAT.fullmatch, texts)):
        values = {text: Fraction(text) for text in texts}
        if all(value.denominator == 1 for value in values.values()):
            return {text: int(value) for text, value in values.items()}
    return {text: text for text in texts}

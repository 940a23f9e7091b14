"""Reads cells as exact numbers and as labels, by what the whole file shows."""

import re
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from itertools import count

import numpy as np

from ...core.aliases import Array
from ...core.errors import brief
from ...numerics.scalars.rationals import objects, parse, quotient, typed
from ...numerics.scalars.reading import MISSING_TEXT, Numbers, to_floats
from ..source import option
from . import bulk
from .table import Table

TRUTH = {
    text: str(k)
    for k, word in enumerate(("false", "true"))
    for text in (word, word.title(), word.upper())
}
DASHES = frozenset("-–—−") | {"--"}
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][+-]?\d+)?(\s*/\s*\d+|\s*%)?")
_SPACED = re.compile(r"(?<=\d)['’ \u00a0\u202f](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+\-−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
# NumPy writes the float 0.1 as 1.000000000000000056e-01. That means 1/10, as the float did.
_FLOAT_DUMP = re.compile(r"-?\d\.\d{18}e[+-][0-2]?\d\d")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.0+|\.[0-9]+e\+[01][0-9])?")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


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


def _read_distinct(table: Table, lines: dict[str, int], preface: str) -> dict[str, Fraction]:
    """The value of each cell, given with its first line. One decimal mark holds for them all."""
    mark, values = _decimal_mark(table, lines), {}
    for cell, line in lines.items():
        whole, point, part = _SPACED.sub("", cell).partition(mark)
        if _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        value = None if _OTHER[mark] in whole else parse(whole + (point and ".") + part)
        if value is None:
            fault = (
                "a missing value"
                if cell in MISSING_TEXT
                else f"not a number with the decimal mark {mark!r}"
            )
            columns = option("columns", (1, 2))
            others = f"; or, if the column holds no numbers, choose others with {columns}"
            raise table.source.error(
                line, f"{preface}{brief(cell)} is {fault}. Correct it{'' if preface else others}."
            )
        values[cell] = typed(float(value)) if _FLOAT_DUMP.fullmatch(cell) else value
    return values


def read_values(table: Table, cells: Array, lines: Array, preface: str = "") -> Numbers:
    """The cells as exact numbers. ``preface`` begins the message about one that is none."""
    pointed = table.source.decimal == "." or (not table.source.decimal and table.delimiter != ";")
    dumped = any(map(_FLOAT_DUMP.fullmatch, bulk.as_text(cells[:: len(cells) // 99 + 1])))
    if pointed and not dumped and (plain := bulk.plain_decimals(cells)) is not None:
        return plain
    distinct, firsts, places = _number(cells)
    values = _read_distinct(
        table, dict(zip(distinct.tolist(), lines[firsts].tolist(), strict=True)), preface
    )
    given = objects(values.values())
    return Numbers(given[places], to_floats(given)[places])


def rough_values(cells: Array) -> Array:
    """Floats to judge a layout by, whatever the decimal mark. What is no number is NaN."""
    distinct, _, places = _number(cells)
    values = (parse(TRUTH.get(cell, cell).replace(",", ".")) for cell in distinct)
    floats = [np.nan if v is None else quotient(v.numerator, v.denominator) for v in values]
    return np.asarray(np.clip(floats, -1e200, 1e200)[places])


def _number(cells: Array) -> tuple[Array, Array, Array]:
    """The distinct cells in order, where each first comes, and each cell's place among them."""
    if (firsts := bulk.first_places(cells) if len(cells) else None) is None:
        seen: dict[str, int] = {}
        firsts = np.fromiter(map(seen.setdefault, cells.tolist(), count()), np.intp, len(cells))
    fresh = np.flatnonzero(firsts == np.arange(len(cells)))
    numbers = np.empty_like(firsts)
    numbers[fresh] = np.arange(len(fresh))
    return bulk.as_text(cells[fresh]), fresh, numbers[firsts]


def _label_values(texts: list[str]) -> list[Hashable]:
    if all(map(_INTEGER.fullmatch, texts)):
        return list(map(int, texts))
    if all(map(_WHOLE_FLOAT.fullmatch, texts)):
        values = list(map(Fraction, texts))
        if all(value.denominator == 1 for value in values):
            return list(map(int, values))
    return list(texts)


def read_labels(cells: Iterable[str], *, distinct: bool = False) -> dict[str, Hashable]:
    """Integers if every label is one, as NumPy may write it too; otherwise the text itself.

    With ``distinct`` the file has declared each a node of its own, so 1 and 1.0 stay apart.
    """
    texts = list(dict.fromkeys(cells))
    values = _label_values(texts)
    return dict(
        zip(texts, texts if distinct and len(set(values)) < len(texts) else values, strict=True)
    )


def number_labels(cells: Array) -> tuple[list[Hashable], Array]:
    """The labels in order of appearance, and each cell's place among them."""
    texts, _, places = _number(cells)
    if (whole := bulk.plain_integers(texts)) is not None:
        return whole.tolist(), places
    values = _label_values(texts.tolist())
    index = {label: k for k, label in enumerate(dict.fromkeys(values))}
    return list(index), np.array([index[value] for value in values])[places]


def two_sides(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> list[Hashable]:
    """The nodes of a two-mode network. If the sides share labels, they become r1, ..., c1, ..."""
    if set(map(str, rows)).isdisjoint(map(str, columns)):
        return [*rows, *columns]
    return [*(f"r{label}" for label in rows), *(f"c{label}" for label in columns)]

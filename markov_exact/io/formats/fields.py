"""Whole numbers and values in formats that declare their sizes, with the line of each fault."""

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...core.aliases import Array
from ...core.errors import brief
from ...numerics.scalars.rationals import parse
from ..source import Source
from ..tables.bulk import plain_integers
from ..tables.rows import words
from ..tables.table import Table

_ANY = range(10**18)


def lines_of(text: str, marks: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and words, but for blank lines and those that begin with a mark."""
    for line, content in enumerate(text.split("\n"), 1):
        if (cells := words(content)) and not content.lstrip().startswith(tuple(marks)):
            yield line, cells


def whole(source: Source, line: int, cell: str, allowed: range = _ANY) -> int:
    if not re.fullmatch("[0-9]{1,18}", cell) or int(cell) not in allowed:
        span = f" from {allowed.start} to {allowed.stop - 1}" if allowed != _ANY else ""
        raise source.error(
            line, f"expected a whole number{span}, and found {brief(cell)}. Correct it."
        )
    return int(cell)


def whole_columns(table: Table, first: int, allowed: tuple[range, range] = (_ANY, _ANY)) -> Array:
    """The first two columns from row ``first`` on."""
    columns = []
    for j, span in enumerate(allowed):
        found = plain_integers(cells := table.column(j)[first:])
        if found is None or found.min() < span.start or found.max() >= span.stop:
            lines = table.lines[first:].tolist()
            found = np.array(
                [whole(table.source, *at, span) for at in zip(lines, cells.tolist(), strict=True)],
                int,
            )
        columns.append(found)
    return np.column_stack(columns)


def number(source: Source, line: int, cell: str) -> Fraction:
    if (value := parse(cell)) is None:
        raise source.error(line, f"{brief(cell)} is not a number such as 0.25 or 1/4. Correct it.")
    return value


def unexpected(source: Source, line: int, cells: list[str], what: str) -> Exception:
    return source.error(line, f"expected {what}, and found {brief(' '.join(cells))}. Correct it.")


def expect_widths(table: Table, first: int, widths: tuple[int, ...], what: str) -> None:
    if (faulty := ~np.isin(table.widths[first:], widths)).any():
        k = first + int(faulty.argmax())
        raise unexpected(table.source, table.line(k), table.row(k), what)


def check_declared(
    source: Source, line: int, declared: int, found: int, what: str = "entries"
) -> None:
    if declared != found:
        raise source.error(
            line, f"{declared:,} {what} are declared, and {found:,} follow. Is the file complete?"
        )

"""Finds where the links of a list begin: below any title, and below the header."""

from dataclasses import dataclass

from ...inputs.spellings import is_automatic, is_counter
from .cells import is_number
from .headings import TITLE_ROWS, WEIGHT_NAMES, key, named_ends, names_a_pair
from .table import Table

_SAMPLE = 200


@dataclass
class Header:
    start: int  # the first row of links
    names: list[str] | None
    guessed: int  # how many rows above the links were set aside on their looks alone


def _find_named(table: Table) -> int | None:
    """The position of a row such as Source,Target, unless those are nodes' names further down."""
    for k in range(min(TITLE_ROWS, len(table))):
        if ends := named_ends(top := table.row(k)):
            names = [top[end] for end in ends]
            again = table.rows_with(names, max(ends) + 1)
            if all(table.row(other) == top for other in again):
                return k
    return None


def _numeric(row: list[str], columns: slice) -> list[bool]:
    return list(map(is_number, row[columns]))


def _is_heading(row: list[str], below: list[list[str]], columns: slice) -> bool:
    """Whether the row has text where all the rows below have numbers."""
    if not row[columns] or any(_numeric(row, columns)):
        return False
    if not all(all(_numeric(other, columns) or [False]) for other in below):
        return False
    # A link between known nodes is data with a faulty weight, and is reported as that.
    linked = any(cell in row[:2] for other in below for cell in other[:2])
    return not (linked or any(_numeric(row, slice(2)))) or key(row[-1]) in WEIGHT_NAMES


def _is_made_up(row: list[str], below: list[list[str]]) -> bool:
    """Whether the row is the column names of a frame to which no one gave better ones."""
    names = row[not row[0] :]
    if names_a_pair(names):  # u and v above labels that are not letters
        return all(len(cell) > 1 for other in below for cell in other[:2]) and len(below) > 1
    if len(names) < 2 or not is_automatic(names):
        return False
    if not row[0]:
        return True
    ends = {cell for other in below for cell in other[:2]}
    return ends.isdisjoint(names) and not (is_number(row[0]) and any(c.isdigit() for c in ends))


def _is_title(row: list[str], below: list[list[str]]) -> bool:
    """Words, of another width than the rows of numbers below."""
    if is_number(row[0]) or len(row) <= len(below[-1]) + 1:
        return False
    return all(is_number(cell) for other in below for cell in other)


def _count_unlike_rows(table: Table) -> int:
    """How many rows at the top are one cell, or differ in kind from the rest."""
    places = sorted({*range(min(len(table), _SAMPLE)), *range(len(table))[-_SAMPLE:]})
    rows = [table.row(k) for k in places]
    start = next((k for k, row in enumerate(rows[:TITLE_ROWS]) if len(row) > 1), 0)
    if start + 1 < len(rows):
        below = rows[start + 1 :]
        counted = is_counter([row[0] for row in below[: _SAMPLE // 2]]) and len(below[0]) > 2
        corner = not rows[start][0] or (table.quoted and len(rows[start]) + 1 == len(below[0]))
        if _is_made_up(rows[start], below) or (corner and counted):
            return start + 1
    for columns in (slice(0, 2), slice(2, 3)):
        for k in range(start, min(len(rows) - 1, TITLE_ROWS)):
            row, below = rows[k], rows[k + 1 :]
            if _is_heading(row, below, columns) or (not columns.start and _is_title(row, below)):
                return k + 1
            if any(_numeric(row, columns)) and len(row) == len(rows[-1]):
                break
    return start


def find_header(table: Table) -> Header:
    stated = table.source.header
    named = None if stated is False else _find_named(table)
    if named is not None:
        start = named + 1
    else:
        start = _count_unlike_rows(table) if stated is None else int(stated)
    names = table.row(start - 1) if start and table.widths[start - 1] > 1 else None
    widths = table.widths[start:]
    if names and len(widths) and (widths == len(names) + 1).all():
        # R's write.table leaves out the name of the column that counts the rows.
        first = table.column(0)[start:].tolist()
        numbered = is_counter(first) and (named is not None or table.quoted or is_automatic(names))
        if numbered or (
            table.quoted and all(map(str.isdigit, first)) and len(set(first)) == len(first)
        ):
            names = ["", *names]
    if named is None and names and len(names) < table.widths[-1]:
        names = None
    certain = (
        named is not None
        or bool(stated)
        or bool(names and not names[0] and is_automatic(names[1:]))
    )
    return Header(start, names, start - certain)

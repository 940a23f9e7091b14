"""A table with one link in each row: finds the header and the columns, and reads the links."""

import ast
import re
from typing import Any

from ..core.errors import brief
from .cells import read_labels, read_numbers
from .listing import Listing
from .rows import Row, Table, is_number
from .source import option

TITLE_ROWS = 8
_STEM = "(node|vertex|state|id|name|label)*"
_ANY = "(node|vertex|id|user|person|agent|state|protein|gene|character)(id)?"
_SOURCE = re.compile(f"{_STEM}(source|src|from|origin|sender|start|tail){_STEM}|{_ANY}[1a]")
_TARGET = re.compile(
    f"{_STEM}(target|tgt|dst|dest|destination|to|receiver|recipient|end|next|head){_STEM}|{_ANY}[2b]"
)
_FRACTIONAL = re.compile(r"-?\d*[.,]\d*[1-9]\d*|\d+/\d+|\d+%")
_WEIGHTS = ("weight", "weights", "probability", "prob", "p", "rate", "w", "value", "count")


def _key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold()


def _named_ends(row: Row) -> tuple[int, int] | None:
    keys = [_key(cell) for cell in row.cells]
    source, target = (
        [k for k, key in enumerate(keys) if p.fullmatch(key)] for p in (_SOURCE, _TARGET)
    )
    return (source[0], target[0]) if source and target else None


def find_named_header(rows: list[Row]) -> int | None:
    """The position of a row such as Source,Target, unless those are nodes' names further down."""
    for k, row in enumerate(rows[:TITLE_ROWS]):
        if ends := _named_ends(row):
            names = {row.cells[end] for end in ends}
            others = (other for other in rows if other.cells != row.cells)
            if not any(names.intersection(other.cells[: max(ends) + 1]) for other in others):
                return k
    return None


def _count_unlike_rows(rows: list[Row]) -> int:
    """How many rows at the top are one cell, or have text where all the others have numbers."""

    def numeric(row: Row, columns: slice) -> list[bool]:
        return [is_number(cell) for cell in row.cells[columns]]

    def is_heading(k: int, columns: slice) -> bool:
        row, below = rows[k], rows[k + 1 :]
        if not row.cells[columns] or any(numeric(row, columns)):
            return False
        if not all(all(numeric(other, columns) or [False]) for other in below):
            return False
        # A link between known nodes is data with a faulty weight, and is reported as that.
        linked = any(cell in row.cells[:2] for other in below for cell in other.cells[:2])
        return not (linked or any(numeric(row, slice(2)))) or _key(row.cells[-1]) in _WEIGHTS

    start = next((k for k, row in enumerate(rows[:TITLE_ROWS]) if len(row.cells) > 1), 0)
    for columns in (slice(0, 2), slice(2, 3)):
        for k in range(start, min(len(rows) - 1, TITLE_ROWS)):
            if is_heading(k, columns) or (not columns.start and _is_title(rows[k], rows[k + 1 :])):
                return k + 1
            if any(numeric(rows[k], columns)) and len(rows[k].cells) == len(rows[-1].cells):
                break
    return start


def _is_title(row: Row, below: list[Row]) -> bool:
    """Words, of another width than the rows of numbers below."""
    if is_number(row.cells[0]) or len(row.cells) <= len(below[-1].cells) + 1:
        return False
    return all(is_number(cell) for other in below for cell in other.cells)


def _split_header(table: Table) -> tuple[Row | None, list[Row]]:
    rows, source = table.rows, table.source
    named = None if source.header is False else find_named_header(rows)
    if named is not None:
        start = named + 1
    elif source.header is None:
        start = _count_unlike_rows(rows)
    else:
        start = int(source.header)
    header = rows[start - 1] if start and len(rows[start - 1].cells) > 1 else None
    if named is None and header and len(header.cells) < len(rows[-1].cells):
        header = None
    for row in rows[: start - (named is not None or bool(source.header))]:
        source.notice(
            row.line,
            f"{brief(' '.join(row.cells))} was taken as a title or header. If it is data, pass "
            f"{option('header', False)}.",
        )
    if len(body := rows[start:]) == 0:
        raise source.error(rows[-1].line, "there is a header and no data. Check the file.")
    return header, [row for row in body if not header or row.cells != header.cells]


def _attributes(table: Table, row: Row) -> dict[str, Any]:
    """The dict after an edge. It is parsed as a literal, so nothing in it is run."""
    text = re.sub(r"np\.(?:float|int)\d+\(([^()]*)\)", r"\1", row.attributes or "")
    text = re.sub(r"Fraction\((\d+), (\d+)\)", r"'\1/\2'", text)
    try:
        found = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        found = None
    if not isinstance(found, dict) or len(row.cells) != 2:
        raise table.source.error(
            row.line,
            "expected two labels and a dict of plain values. If labels hold spaces, write the "
            "file with another delimiter.",
        )
    return found


def _choose_columns(
    table: Table, header: Row | None, body: list[Row]
) -> tuple[int, int, dict[int, str]]:
    """The columns of the two ends, and the attribute that each other column in use gives."""
    source = table.source
    if source.columns:
        first, second, *rest = (column - 1 for column in source.columns)
        return first, second, dict.fromkeys(rest, "weight")
    widths = {len(row.cells) for row in body}
    if header is None:
        if max(widths) > 3:
            wide = next(row for row in body if len(row.cells) > 3)
            advice = f"Choose columns with {option('columns', (1, 2, 3))}"
            if len(widths) > 1 or len(wide.cells) > 4:
                raise source.error(
                    wide.line,
                    f"{len(wide.cells)} fields are too many for a link, and this is no square "
                    f"matrix. {advice}, or pass {option('delimiter', ';')}.",
                )
            source.notice(wide.line, f"the fourth column was ignored. {advice}.")
        return 0, 1, {2: "weight"} if max(widths) > 2 else {}
    for row in body:
        if len(row.cells) > len(header.cells):
            raise source.error(
                row.line,
                f"{len(row.cells)} fields, but the header has {len(header.cells)}. Put quotes "
                f"round values that hold {table.delimiter!r}, or pass {option('columns', (1, 2))}.",
            )
    first, second = _named_ends(header) or ((0, 1) if header.cells[0] else (1, 2))
    names = {k: cell for k, cell in enumerate(header.cells) if cell and k not in (first, second)}
    keys = {_key(name): k for k, name in names.items()}
    weight = next((keys[key] for key in _WEIGHTS if key in keys), None)
    if weight is not None:
        names[weight] = "weight"
    return first, second, names


def _warn_of_odd_rows(table: Table, header: Row | None, ends: list[tuple[int, str, str]]) -> None:
    """Point out rows that were read as links but may not be."""
    source = table.source
    odd = [(line, u, v) for line, u, v in ends if not (is_number(u) and is_number(v))]
    if len(ends) >= 5 and 0 < len(odd) <= 2:
        line, u, v = odd[-1]
        source.notice(
            line, f"{brief((u, v))} was read as a link, though the other labels are numbers."
        )
    elif header is None and source.header is None and len(ends) > 1:
        line, *first = ends[0]
        rest = {label for _, *pair in ends[1:] for label in pair}
        if (odd and rest.isdisjoint(first)) or first == [str(len(rest)), str(len(ends) - 1)]:
            source.notice(
                line,
                f"{brief(tuple(first))} was read as a link. If it is a header, pass "
                f"{option('header', True)}.",
            )


def _heads_a_matrix(row: Row, below: list[Row]) -> bool:
    """Whether the row has names, and nearly every row below has one of them among numbers."""
    names = {cell for cell in row.cells if cell and not is_number(cell)}
    if len(names) < 2 or len(row.cells) < 3 or len(below) > len(row.cells) + TITLE_ROWS:
        return False
    named = [other for other in below if not names.isdisjoint(other.cells)]
    numeric = sum(
        sum(map(is_number, other.cells)) >= max(len(other.cells) - 2, 2) for other in named
    )
    return numeric >= max(len(names) - 2, 2)


def _refuse_broken_matrix(table: Table, body: list[Row]) -> None:
    """A matrix with a total or a remark is not square. It must not pass for a list of links."""
    rows = table.rows
    faults = [
        row.line for k, row in enumerate(rows[:TITLE_ROWS]) if _heads_a_matrix(row, rows[k + 1 :])
    ]
    faults += [row.line for row in body if any(map(_FRACTIONAL.fullmatch, row.cells[:2]))]
    if faults:
        raise table.source.error(
            faults[0],
            "this looks like a matrix, but the rows are not a square of numbers with the same "
            "labels on both sides. Remove totals and remarks; or, if each row is a link, pass "
            f"{option('columns', (1, 2))}.",
        )


def read_links(table: Table, *, certain: bool) -> Listing:
    """``certain`` says that the user has named the format."""
    source = table.source
    header, body = _split_header(table)
    if not (certain or source.columns or (header and _named_ends(header))):
        _refuse_broken_matrix(table, body)
    first, second, names = _choose_columns(table, header, body)
    for row in body:
        if len(row.cells) <= max(first, second) or not (row.cells[first] and row.cells[second]):
            raise source.error(
                row.line,
                f"{brief(table.delimiter.join(row.cells))} lacks one of the two ends of a link. "
                f"Correct it, or pass {option('delimiter', ';')}, {option('skip', 1)} or "
                f"{option('format', 'adjlist')}, as fits.",
            )
    ends = [(row.line, row.cells[first], row.cells[second]) for row in body]
    _warn_of_odd_rows(table, header, ends)
    labels = read_labels(label for _, *pair in ends for label in pair)
    data = [_attributes(table, row) if row.attributes else {} for row in body]
    for column, name in names.items():
        for row, values in zip(body, data, strict=True):
            if column < len(row.cells) and row.cells[column]:
                values[name] = row.cells[column]
    for name in {*names.values(), "weight"}:
        cells = [
            (row.line, v)
            for row, d in zip(body, data, strict=True)
            if isinstance(v := d.get(name), str)
        ]
        if name == "weight" or all(is_number(cell) for _, cell in cells):
            numbers = read_numbers(table, cells)
            for values in data:
                if isinstance(values.get(name), str):
                    values[name] = numbers[values[name]]
    bare = [
        row.line
        for row, values in zip(body, data, strict=True)
        if not row.attributes and "weight" not in values
    ]
    if 0 < len(bare) < len(body) and "weight" in names.values():
        source.notice(bare[0], f"{len(bare):,} of the {len(body):,} rows have no weight.")
    links = [(labels[u], labels[v], values) for (_, u, v), values in zip(ends, data, strict=True)]
    return Listing({label: {} for label in labels.values()}, links)


def read_adjacency_list(table: Table) -> Listing:
    """Each row is a node, then its neighbours."""
    labels = read_labels(cell for row in table.rows for cell in row.cells if cell)
    pairs = ((row.cells[0], cell) for row in table.rows for cell in row.cells[1:] if cell)
    if blank := [row for row in table.rows if not row.cells[0]]:
        raise table.source.error(blank[0].line, "the row does not begin with a node. Correct it.")
    return Listing(
        {label: {} for label in labels.values()}, [(labels[u], labels[v], {}) for u, v in pairs]
    )

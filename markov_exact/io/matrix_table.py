"""A table that is a square matrix, with labels above, at the left, both or neither."""

from collections import Counter
from dataclasses import dataclass

from ..core.errors import brief
from .cells import read_labels, read_numbers
from .edge_table import TITLE_ROWS, find_named_header
from .listing import Listing
from .rows import Row, Table, is_number
from .source import option


@dataclass
class Matrix:
    titles: list[Row]
    row_labels: list[str] | None
    column_labels: list[str] | None
    body: list[Row]

    @property
    def labelled(self) -> bool:
        """Whether labels on both sides make it certain that this is a matrix."""
        return bool(self.row_labels and self.column_labels)


def _fills(table: Table, body: list[Row], size: int, offset: int) -> bool:
    """Whether the rows are those of a square matrix of numbers. Blank cells need a delimiter."""
    widths = {len(row.cells) - offset for row in body}
    if len(body) != size or max(widths) > size or (table.delimiter == " " and min(widths) < size):
        return False
    return all(is_number(cell) for row in body for cell in row.cells[offset:] if cell)


def _shape(table: Table, titles: list[Row], rows: list[Row]) -> Matrix | None:
    top, rest, size = rows[0].cells, rows[1:], len(rows)
    if max(len(row.cells) for row in rows) < size - 1:  # too narrow for any shape below
        return None
    left = [row.cells[0] for row in rest]

    def without_labels(labelled: list[Row]) -> list[Row]:
        return [Row(row.line, row.cells[1:]) for row in labelled]

    # The corner may be blank, hold a name, or be missing, as R writes it.
    above = top[-len(rest) :]
    corner = len(top) == size and not is_number(top[0])
    no_corner = len(top) == size - 1 and any(len(row.cells) == size for row in rest)
    cells = [cell for row in rest for cell in row.cells[1:] if cell]
    numeric = 2 * sum(map(is_number, cells)) >= len(cells)
    if rest and (corner or no_corner) and numeric and Counter(above) == Counter(left):
        return Matrix(titles, left, above, without_labels(rest))
    counting = top in ([str(k + base) for k in range(size - 1)] for base in (0, 1))
    named = not any(map(is_number, top)) or (counting and size > 4)
    if rest and named and len(top) == size - 1 and _fills(table, rest, size - 1, 0):
        return Matrix(titles, None, top, rest)
    if max(len(row.cells) for row in rows) == size and _fills(table, rows, size, 0):
        return Matrix(titles, None, None, rows)
    names = [top[0], *left]
    if (
        size > 2
        and len(top) == size + 1
        and not any(map(is_number, names))
        and _fills(table, rows, size, 1)
    ):
        return Matrix(titles, names, None, without_labels(rows))
    return None


def find_matrix(table: Table) -> Matrix | None:
    """The table as a matrix, if it has the shape of one below any title."""
    rows = table.rows
    if find_named_header(rows) is not None or any(row.attributes for row in rows):
        return None
    for start, row in enumerate(rows[:TITLE_ROWS]):
        found = _shape(table, rows[:start], rows[start:])
        if found and (len(found.body) > 1 or len(rows) <= 1 + found.labelled):
            return found
        if len(row.cells) > 1 and all(is_number(cell) for cell in row.cells[1:] if cell):
            break
    return None


def require_matrix(table: Table) -> Matrix:
    if (matrix := find_matrix(table)) is None:
        widths = Counter(len(row.cells) for row in table.rows)
        odd = min(reversed(table.rows), key=lambda row: widths[len(row.cells)])
        raise table.source.error(
            odd.line,
            f"this row has {len(odd.cells)} cells, and there are {len(table.rows)} rows. A matrix "
            f"is square and holds numbers, with the same labels on both sides. Correct it, or drop "
            f"title lines with {option('skip', 1)}.",
        )
    return matrix


def read_matrix(table: Table, matrix: Matrix) -> Listing:
    """One directed link for each entry that is not zero or blank. Unlabelled rows count from 0."""
    source, size = table.source, len(matrix.body)
    for row in matrix.titles:
        source.notice(row.line, f"{brief(' '.join(row.cells))} was taken as a title.")
    rows = matrix.row_labels or matrix.column_labels or [str(k) for k in range(size)]
    label, count = Counter(rows).most_common(1)[0]
    if count > 1 or "" in rows:
        raise source.error(
            matrix.body[0].line, f"the label {brief(label)} is repeated or blank. Rename it."
        )
    for row in matrix.body:
        if len(row.cells) > size or (table.delimiter == " " and len(row.cells) < size):
            raise source.error(
                row.line, f"{len(row.cells)} entries, for {size} columns. Correct it."
            )
    labels, columns = read_labels(rows), matrix.column_labels or rows
    numbers = read_numbers(
        table, ((row.line, cell) for row in matrix.body for cell in row.cells if cell)
    )
    links = [
        (labels[u], labels[v], {"weight": numbers[cell]})
        for u, row in zip(rows, matrix.body, strict=True)
        for v, cell in zip(columns, row.cells, strict=False)
        if cell and numbers[cell]
    ]
    return Listing({label: {} for label in labels.values()}, links, directed=True)

"""The adjacency list: each row is a node, then its neighbours."""

from functools import partial

from ...core.errors import brief
from ..listing import Listing
from ..source import option
from .cells import is_number, read_labels
from .headings import named_ends, names_an_amount
from .layout import CERTAIN, Fit, Miss
from .table import Table


def _has_heading(rows: list[list[str]]) -> bool:
    """Whether the first row has several words, of which none recurs."""
    top = rows[0]
    if len(top) < 2 or len(rows) < 3 or any(map(is_number, top)):
        return False
    return set(top).isdisjoint(cell for row in rows[1:] for cell in row)


def _read(table: Table, rows: list[list[str]], first: int) -> Listing:
    if not first and table.source.header is None and _has_heading(rows):
        advice = f"If it is a header, pass {option('header', True)}."
        table.source.notice(table.line(0), f"{brief(rows[0])} were read as nodes. {advice}")
    labels = read_labels(cell for row in rows for cell in row)
    links = ((labels[row[0]], labels[cell]) for row in rows for cell in row[1:])
    return Listing.of(
        {label: {} for label in labels.values()}, ((*link, {}) for link in links), None
    )


def _is_wide_header(table: Table, rows: list[list[str]]) -> bool:
    """Whether the first row is a header with room for more than a link and its weight."""
    plain = named_ends(rows[0]) or any(map(names_an_amount, rows[0][1:]))
    return (
        len(rows[0]) > 3 and not plain and table.source.header is not False and _has_heading(rows)
    )


def fit(table: Table, *, certain: bool) -> Fit | Miss:
    """Unless the user says so, every node must have one row, and some row several neighbours."""
    if not certain and (table.widths.max() < 3 or len(set(table.column(0).tolist())) < len(table)):
        return Miss(None, "")
    rows = [table.row(k) for k in range(len(table))]
    first = int(bool(table.source.header) if certain else _is_wide_header(table, rows))
    if not (rows := rows[first:]):
        return Miss(table.line(0), "there is a header and no data. Check the file.")
    for k, row in enumerate(rows, first):
        if not row[0]:
            return Miss(table.line(k), "the row does not begin with a node. Correct it.")
    if all(row[0].endswith(":") for row in rows):
        rows, certain = [[row[0][:-1], *row[1:]] for row in rows], True
    rows = [[cell for cell in row if cell] or [""] for row in rows]
    found = partial(Fit, "adjlist", "an adjacency list", partial(_read, table, rows, first))
    if certain:
        return found()
    neighbours = {row[0]: set(row[1:]) for row in rows}
    if any(len(set(row)) < len(row) or not neighbours.keys() >= set(row) for row in rows):
        return Miss(None, "")
    if first:
        reason = (
            "every cell is the label of some row, so these may be lists of neighbours. Pass "
            f"{option('format', 'adjlist')} and {option('header', True)}, or "
            f"{option('format', 'edges')}."
        )
        return Miss(table.line(first), reason, CERTAIN)
    if all(u in neighbours[v] for u, others in neighbours.items() for v in others):
        return found()
    if table.widths.min() == table.widths.max():
        return Miss(None, "")
    return found(None if table.widths.min() == 1 else "its links are listed from one end only")

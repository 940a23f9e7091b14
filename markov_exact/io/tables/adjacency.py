"""The adjacency list: each row is a node, then its neighbours."""

from functools import partial

from ..listing import Listing
from .cells import read_labels
from .layout import Fit, Miss
from .table import Table


def _read(rows: list[list[str]]) -> Listing:
    labels = read_labels(cell for row in rows for cell in row)
    links = ((labels[row[0]], labels[cell]) for row in rows for cell in row[1:])
    return Listing.of(
        {label: {} for label in labels.values()}, ((*link, {}) for link in links), None
    )


def fit(table: Table, *, certain: bool) -> Fit | Miss:
    """Unless the user says so, every node must have one row, and some row several neighbours."""
    if not certain and (table.widths.max() < 3 or len(set(table.column(0).tolist())) < len(table)):
        return Miss(None, "")
    rows = [table.row(k) for k in range(len(table))]
    for k, row in enumerate(rows):
        if not row[0]:
            return Miss(table.line(k), "the row does not begin with a node. Correct it.")
    if all(row[0].endswith(":") for row in rows):
        rows, certain = [[row[0][:-1], *row[1:]] for row in rows], True
    rows = [[cell for cell in row if cell] or [""] for row in rows]
    found = partial(Fit, "adjlist", "an adjacency list", partial(_read, rows))
    if certain:
        return found()
    neighbours = {row[0]: set(row[1:]) for row in rows}
    if any(len(set(row)) < len(row) or not neighbours.keys() >= set(row) for row in rows):
        return Miss(None, "")
    if all(u in neighbours[v] for u, others in neighbours.items() for v in others):
        return found()
    if table.widths.min() == table.widths.max():
        return Miss(None, "")
    return found(None if table.widths.min() == 1 else "its links are listed from one end only")

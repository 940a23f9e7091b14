"""The layout with one link in each row: whether a table has it."""

from collections import Counter
from functools import partial

import numpy as np

from ...core.errors import brief
from ...inputs.axes import Match
from ...inputs.spellings import is_counter
from ...numerics.scalars.rationals import objects
from ..listing import Purpose
from ..source import option
from . import headings
from .bulk import equal
from .cells import is_number, rough_values
from .columns import FRACTIONAL, SAMPLE, Links, choose_columns
from .grid import Grid, Grids
from .header import find_header
from .layout import NEAR, Fit, Miss
from .leftovers import heads_a_matrix
from .links import read_links
from .table import Table

_MATRIX = Miss(None, "", -1)  # a matrix, whose own layout says what is wrong with it


def _is_matrix(links: Links, purpose: Purpose, grids: Grids) -> bool:
    """Whether the table is a matrix for sure, though perhaps a faulty one."""
    table, names = links.table, links.header.names
    for grid in grids.found:
        wide = grid.cells.shape[1] > (4 if purpose is Purpose.GRAPH else 3)
        heads = grid.axes.match is Match.OVERLAP and (grid.named or len(grid.above or ()) > 3)
        if grid.axes.match is Match.LABELS or heads or (grid.square and wide) or grid.notes:
            return True
    left = table.column(0)[:SAMPLE].tolist()
    tops = range(min(headings.TITLE_ROWS, len(table) - 1))
    if any(heads_a_matrix(table, k) for k in tops):
        return True
    if names and headings.named_ends(names):
        return False
    ends = [links.column(j)[:SAMPLE].tolist() for j in links.ends]
    if any(map(FRACTIONAL.fullmatch, ends[0] + ends[1])):
        return True
    block = {cell for j in (0, 1) for cell in links.column(links.ends[1] + j)[:SAMPLE].tolist()}
    if names and len(names) > 3 and len(links.rows) > 2 and block == {"0", "1"}:
        return True
    # Many columns of numbers beside labels that each come once
    labelled = len(set(left)) == len(left) and all(map(is_number, ends[1]))
    square = abs(len(links.rows) - len(names or ())) <= 2
    return len(names or ()) > 4 and labelled and (square or not is_number(left[-1]))


def _grid_doubt(grid: Grid, purpose: Purpose) -> str | None:
    if grid.axes.match is Match.OVERLAP:
        return (
            "its first row is a heading"
            if grid.corner and headings.names_a_corner(grid.corner)
            else None
        )
    if grid.above and not grid.left and is_counter(grid.above) and len(grid.above) > 3:
        return "its first row counts the columns"
    if purpose is Purpose.GRAPH and grid.like_adjacency:
        return "its values are those of an adjacency matrix"
    if grid.left and grid.above and not _names_weights(grid):
        if (
            not all(map(is_number, grid.left))
            and len(grid.above) > 1
            and (not grid.corner or grid.binary or len(grid.above) > 2)
        ):
            return "its first column holds the labels of rows"
        if grid.binary and len(grid.left) > 2:
            return "its values are all 0 or 1"
    return None


def _names_weights(grid: Grid) -> bool:
    return any(map(headings.names_an_amount, (grid.above or [])[1:3]))


def _doubt(links: Links, purpose: Purpose, grids: Grids) -> str | None:
    widths = links.table.widths[links.rows]
    if purpose is Purpose.GRAPH and not links.header.names and widths.min() < widths.max():
        return "only some have a weight"
    if grids.found and links.names and purpose is not Purpose.GRAPH:
        amounts = rough_values(links.column(next(reversed(links.names))))
        sums: Counter[str] = Counter()
        for state, amount in zip(links.column(links.ends[0]), amounts, strict=True):
            sums[state] += amount
        if purpose is Purpose.PROBABILITIES:
            return None if np.allclose(list(sums.values()), 1) else "their sums are not 1"
        if any(cell.startswith("-") for j in links.ends for cell in links.column(j)):
            return "some states would be negative numbers"
    return next(filter(None, (_grid_doubt(grid, purpose) for grid in grids.found)), None)


def _in_squares(table: Table, purpose: Purpose) -> bool:
    """Whether blank lines part the rows into squares of numbers, and not by their first state."""
    side = int(table.widths[0])
    gaps = np.flatnonzero(np.diff(table.lines) > 1) + 1
    if side < 3 or not len(gaps) or (np.diff([0, *gaps, len(table)]) != side).any():
        return False
    first = rough_values(objects(table.column(j)[i] for i in range(side) for j in range(side)))
    square = first.reshape(side, side)
    if np.isnan(first).any() or (square[:, 0] == square[0, 0]).all():
        return False
    if purpose is Purpose.GRAPH:
        return bool((square == square.T).all())
    return purpose is not Purpose.PROBABILITIES or np.allclose(square.sum(axis=1), 1)


def fit(table: Table, purpose: Purpose, grids: Grids | None, two_mode: bool = False) -> Fit | Miss:
    """Without ``grids`` to compare with, the user has said that the rows are links."""
    if grids is not None and _in_squares(table, purpose):
        reason = (
            "blank lines part the rows into squares, which may be matrices. Keep one in each file; "
            f"or, if the rows are links, pass {option('format', 'edges')}."
        )
        return Miss(table.line(int(table.widths[0])), reason, NEAR)
    header = find_header(table)
    rows = np.arange(header.start, len(table))
    if header.names:  # files that were joined repeat it
        top = table.row(header.start - 1)
        again = [
            k for k in table.rows_with([top[1]], 2) if k >= header.start and table.row(k) == top
        ]
        rows = np.delete(rows, np.array(again, dtype=int) - header.start)
    if not len(rows):
        return Miss(
            table.line(len(table) - 1), "there is a header and no data. Check the file.", NEAR
        )
    links = Links(table, header, rows, (0, 1), {}, [])
    miss = choose_columns(links, purpose, grids is None)
    if (
        grids is not None
        and (header.names or table.widths[-1] <= 4)
        and _is_matrix(links, purpose, grids)
    ):
        return _MATRIX
    if miss:
        return miss
    blank = equal(links.packed(links.ends[0]), "") | equal(links.packed(links.ends[1]), "")
    if blank.any():
        k = int(blank.argmax())
        reason = (
            f"{brief(table.delimiter.join(table.row(rows[k])))} lacks one of the two ends of a "
            f"link. Correct it, or pass {option('delimiter', ';')}, {option('skip', 1)} or "
            f"{option('format', 'adjlist')}, as fits."
        )
        return Miss(links.lines[k], reason, NEAR)
    if purpose is not Purpose.GRAPH and not links.names and not table.attributes:
        reason = (
            f"the links have no probabilities. Add them, or pass {option('columns', (1, 2, 3))}."
        )
        return Miss(links.lines[0], reason, NEAR if header.names else 0.5)
    doubt = None if grids is None else _doubt(links, purpose, grids)
    return Fit("edges", "a list of links", partial(read_links, links, two_mode), doubt)

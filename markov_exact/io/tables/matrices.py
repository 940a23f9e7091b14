"""Two layouts: the square matrix, and the matrix whose rows and columns differ."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.errors import brief
from ...inputs.axes import Axes, Match
from ...inputs.spellings import is_automatic, is_counter
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import MISSING_TEXT
from ..listing import Listing, Purpose
from ..source import option
from .cells import DASHES, TRUTH, is_number, read_labels, read_values, two_sides
from .grid import Grid, Grids
from .headings import names_an_amount
from .layout import Fit, Miss
from .table import Table

_LINK_COLUMNS = 3  # a grid this narrow could be the two ends and the weight of some links


def _read(table: Table, purpose: Purpose, grid: Grid, axes: Axes) -> Listing:
    """One link for each entry that is not zero or blank."""
    source, two_mode = table.source, axes.match is Match.DISJOINT
    for k in range(grid.titles):
        source.notice(table.line(k), f"{brief(' '.join(table.row(k)))} was taken as a title.")
    for note in grid.notes:
        source.notice(None, note)
    if axes.assumed and grid.named:
        source.notice(table.line(grid.titles), axes.assumed)
    if two_mode:
        source.notice(None, "the rows and the columns were taken as different nodes.")
    elif axes.match is Match.OVERLAP and purpose is Purpose.GRAPH:
        source.notice(
            None,
            "the rows and the columns differ, and were matched by label"
            f"{f': {axes.unmatched}' if axes.unmatched else '.'} If they are different "
            f"nodes, pass {option('format', 'bipartite')}.",
        )
    dashes = np.any([grid.cells == dash for dash in DASHES], axis=0)
    if dashes.any():
        source.notice(
            grid.lines[dashes.any(axis=1)][0], f"dashes were read as 0: {dashes.sum():,}."
        )
    i, j = np.nonzero((grid.cells != "") & (grid.cells != "0") & ~dashes)
    if purpose in (Purpose.GRAPH, Purpose.RATES):  # neither needs its diagonal
        keep = axes.rows[i] != axes.columns[j]
        keep[~keep] = [cell not in MISSING_TEXT for cell in grid.cells[i[~keep], j[~keep]]]
        i, j = i[keep], j[keep]
    cells = objects(TRUTH.get(cell, cell) for cell in grid.cells[i, j].tolist())
    weights = read_values(table, cells, grid.lines[i], "this looks like a matrix, but ")
    keep = weights.signs != 0
    ends = np.column_stack([axes.rows[i], axes.columns[j]])[keep]
    return Listing(
        axes.labels, ends, weights[keep], None, not two_mode, sides=(axes.rows, axes.columns)
    )


def _nearest(grids: Grids) -> Miss:
    return replace(grids.miss, reason=f"this looks like a matrix, but {grids.miss.reason}")


def _square_doubt(purpose: Purpose, grid: Grid) -> str | None:
    size = len(grid.cells)
    if grid.axes.match is Match.LABELS or size > _LINK_COLUMNS:
        return None
    if purpose is Purpose.PROBABILITIES:
        return None if grid.stochastic else "its rows do not sum to 1"
    if purpose is not Purpose.GRAPH:
        return "it is tiny" if size == 2 and grid.left and not grid.above else None
    if grid.like_adjacency or (size == 3 and (grid.hollow or grid.symmetric)):
        return None
    return "it is not symmetric with a zero diagonal"


def fit_square(table: Table, purpose: Purpose, grids: Grids) -> Fit | Miss:
    if not (squares := [grid for grid in grids.found if grid.square]):
        return _nearest(grids)
    grid = min(squares, key=lambda grid: bool(_square_doubt(purpose, grid)))
    read = partial(_read, table, purpose, grid, grid.axes)
    return Fit("matrix", "a square matrix", read, _square_doubt(purpose, grid))


def _two_mode_doubt(grid: Grid) -> str | None:
    left, above = grid.left or [], grid.above or []
    if len(above) <= _LINK_COLUMNS and names_an_amount(above[-1]):
        return f"its last column is called {brief(above[-1])}"
    if 2 * sum(map(is_number, left)) > len(left) and not (grid.binary and len(left) > 2):
        if len(above) <= _LINK_COLUMNS or (grid.corner and not all(map(is_number, above))):
            return "its first column holds numbers like the rest"
    elif len(above) == 1 and grid.corner:
        return "it has one column"
    return None


def _as_two_mode(table: Table, grid: Grid) -> Fit:
    sides = [
        list(read_labels(side or [], distinct=True).values()) for side in (grid.left, grid.above)
    ]
    rows, columns = grid.cells.shape
    labels = two_sides(sides[0] or range(rows), sides[1] or range(columns))
    axes = Axes(Match.DISJOINT, labels, np.arange(rows), rows + np.arange(columns))
    read = partial(_read, table, Purpose.GRAPH, grid, axes)
    return Fit("bipartite", "a matrix of two kinds of node", read, _two_mode_doubt(grid))


def fit_two_mode(table: Table, grids: Grids) -> Fit | Miss:
    """The user has said that rows and columns are different nodes."""
    if grids.found:
        return _as_two_mode(table, grids.found[0])
    if all(is_number(cell) for cell in set(table.cells) if cell):
        table.source.check_cells(len(table) * int(width := table.widths.max()))
        cells = np.column_stack([table.column(j) for j in range(width)])
        return _as_two_mode(table, Grid(0, table.lines, cells, None, None))
    return _nearest(grids)


def fit_uneven(table: Table, purpose: Purpose, grids: Grids, *, certain: bool) -> Fit | Miss:
    """Rows and columns that share some labels are matched by label; else they are two modes."""
    grid = next((grid for grid in grids.found if grid.left and grid.above), None)
    if grid is None or grid.axes.match is Match.LABELS:
        return Miss(None, "")
    left, above, line = grid.left or [], grid.above or [], table.line(grid.titles)
    if grid.axes.match is not Match.OVERLAP:
        if grid.square and is_automatic(left) and is_automatic(above):
            return Miss(None, "")
        if purpose is Purpose.GRAPH:
            found = _as_two_mode(table, grid)
            if any(other.like_adjacency for other in grids.found):
                return replace(found, doubt="its values are those of an adjacency matrix")
            return found
        reason = (
            f"no column has the label of a row, so this is no chain: the rows are {brief(left)}, "
            f"and the columns {brief(above)}. Label both sides alike."
        )
        return Miss(line, reason, 1.5)
    doubt = None
    if purpose is Purpose.PROBABILITIES and not grid.stochastic:
        doubt = "its rows do not sum to 1"
    elif is_counter(left) and is_counter(above) and not grid.corner:
        if purpose is Purpose.GRAPH and not certain:
            reason = (
                f"{len(left)} rows and {len(above)} columns are only counted. Pass "
                f"{option('format', 'bipartite')} if they are different nodes, or else "
                f"{option('format', 'matrix')}."
            )
            return Miss(line, reason, 1.5)
        if purpose is not Purpose.PROBABILITIES and len(above) <= _LINK_COLUMNS < len(left):
            doubt = "it has many more rows than columns"
    read = partial(_read, table, purpose, grid, grid.axes)
    return Fit("matrix", "a matrix whose rows and columns differ", read, doubt)

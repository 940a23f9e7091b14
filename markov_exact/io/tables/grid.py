"""A table seen as a block of numbers, with labels above, at the left, both or neither."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...inputs.axes import Axes, Match, match_axes
from ...inputs.margins import describe_margins, ends_in_sums, find_margins
from ...inputs.spellings import is_automatic, is_counter
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import MISSING_TEXT
from ..listing import Purpose
from ..source import option
from .cells import DASHES, TRUTH, is_number, read_labels, rough_values
from .headings import TITLE_ROWS, named_ends
from .layout import CERTAIN, Miss
from .leftovers import leftover
from .table import Table


@dataclass
class Grid:
    titles: int  # the number of rows above it
    lines: Array
    cells: Array
    left: list[str] | None
    above: list[str] | None
    corner: str = ""
    chain: bool = False  # it is read as a chain
    notes: list[str] = field(default_factory=list)  # what was dropped from it

    @cached_property
    def values(self) -> Array:
        """Near enough to judge by. A blank or missing cell is NaN."""
        return rough_values(self.cells.ravel()).reshape(self.cells.shape)

    @cached_property
    def axes(self) -> Axes:
        if self.left is None or self.above is None:
            names, order = self.left or self.above, np.arange(len(self.cells))
            labels = read_labels(names, distinct=True).values() if names else order.tolist()
            return Axes(Match.POSITION, list(labels), order, order)
        axes = match_axes(self.left, self.above, self.values, chain=self.chain)
        found: dict[str, Hashable] = read_labels(map(str, axes.labels))
        if len(set(found.values())) < len(found):  # pandas wrote 1 on one side and 1.0 on the other
            sides = [[found[x] for x in side if x in found] for side in (self.left, self.above)]
            if [len(set(side)) for side in sides] == [len(self.left), len(self.above)]:
                return match_axes(sides[0], sides[1], self.values, chain=self.chain)
            return axes
        return replace(axes, labels=list(found.values()))

    @property
    def square(self) -> bool:
        return self.axes.match in (Match.LABELS, Match.POSITION)

    @property
    def binary(self) -> bool:
        return bool(np.isin(np.nan_to_num(self.values), (0, 1)).all())

    @property
    def hollow(self) -> bool:
        return self.square and not np.nan_to_num(self.values.diagonal()).any()

    @property
    def symmetric(self) -> bool:
        values = np.nan_to_num(self.values)
        return self.square and bool((values == values.T).all())

    @property
    def stochastic(self) -> bool:
        """Whether the rows or the columns sum to 1."""
        return any(
            np.allclose(np.nansum(self.values, axis), 1, rtol=0, atol=1e-6) for axis in (1, 0)
        )

    @property
    def named(self) -> bool:
        """Whether some labels are text that no program made up."""
        sides = [side for side in (self.left, self.above) if side]
        return any(not is_automatic(side) and not all(map(is_number, side)) for side in sides)

    @property
    def like_adjacency(self) -> bool:
        """Whether it has the values of a simple graph's matrix, which a list of links has not."""
        if len(self.cells) > 2:
            return self.square and (self.binary or (self.hollow and self.symmetric))
        # The two rows 0 1 and 1 0 are as well one link, listed both ways.
        labelled = self.named or bool(self.left and self.above)
        return self.hollow and self.symmetric and (labelled or not self.binary)


def _is_entry(cell: str) -> bool:
    return not cell or is_number(cell) or cell in TRUTH or cell in MISSING_TEXT or cell in DASHES


def _block(table: Table, first: int, offset: int, width: int) -> Array | Miss:
    """The cells from row ``first`` and column ``offset`` on, if they are all numbers or blank."""
    widths = table.widths[first:] - offset
    faulty = (widths > width) | ((widths < width) & (table.delimiter == " "))
    if faulty.any():
        k = int(faulty.argmax())
        reason = f"this row has {widths[k]} entries, for {width} columns. Correct it."
        return Miss(table.line(first + k), reason, 1 - faulty.mean())
    table.source.check_cells(len(widths) * width)
    cells = np.column_stack([table.column(offset + j)[first:] for j in range(width)]).astype(object)
    if bad := {cell for cell in set(cells.flat) if not _is_entry(cell)}:
        wrong = np.frompyfunc(bad.__contains__, 1, 1)(cells).astype(bool)
        i, j = np.argwhere(wrong)[0]
        reason = f"{brief(cells[i, j])} is no number. Correct it."
        return Miss(table.line(first + i), reason, 1 - wrong.mean())
    return cells


def _without_margins(grid: Grid, purpose: Purpose) -> Grid:
    left, above = objects(grid.left), objects(grid.above)
    shares = purpose in (Purpose.PROBABILITIES, Purpose.COUNTS)
    rows, columns = find_margins(left.tolist(), above.tolist(), grid.values, shares=shares)
    if not (rows or columns):
        return grid
    return replace(
        grid,
        lines=np.delete(grid.lines, rows),
        cells=np.delete(np.delete(grid.cells, rows, 0), columns, 1),
        left=np.delete(left, rows).tolist(),
        above=np.delete(above, columns).tolist(),
        notes=[*grid.notes, describe_margins(left[rows].tolist(), above[columns].tolist())],
    )


def _label_fault(table: Table, start: int, *sides: list[str] | None) -> Miss | None:
    for side in filter(None, sides):
        label, count = Counter(side).most_common(1)[0]
        if count > 1 or "" in side:
            reason = (
                f"the label {brief(label if count > 1 else '')} is repeated or blank. Rename it."
            )
            return Miss(table.line(start), reason, 0.5 * len(set(side)) / len(side))
    return None


def _has_side_column(table: Table, start: int) -> bool:
    """Whether the second column holds the columns' labels, beside a count, a banner or groups."""
    top, second = table.row(start), table.column(1)[start + 1 :]
    if len(top) < 3 or len(second) > len(top) + 2 or len(set(second.tolist())) < len(second):
        return False
    first, labels = table.column(0)[start + 1 :].tolist(), second.tolist()
    shared, numbered = set(top[1:]).intersection(labels) - {""}, all(map(str.isdigit, first))
    if set(first) == set(top[1:]) or not (numbered or set(top).isdisjoint(set(first) - {""})):
        return False
    if any(map(is_number, labels)):  # only their being all there tells labels from entries
        return len(shared) == len(labels) == len(top) - 2 and not is_number(top[1])
    return 2 * len(shared) >= len(labels) and (numbered or len(shared) > 1)


def _side_note(cells: list[str]) -> str:
    if all(map(str.isdigit, cells)):
        return "the first column was taken to number the rows."
    return f"the first column was set aside: {brief(list(dict.fromkeys(filter(None, cells))))}."


def _is_period(corner: str, above: list[str]) -> bool:
    """Whether a corner that looks like a number names a time, as 2000/2020 does."""
    return bool(re.fullmatch(r"\d{4} ?/ ?\d{2,4}", corner)) or not any(map(_is_entry, above))


def _labelled(table: Table, start: int, purpose: Purpose) -> Grid | Miss | None:
    """Labels on both sides. The corner may be blank, hold a name, or be missing, as R writes it."""
    top, width = table.row(start), int(table.widths[start + 1 :].max())
    if table.source.header is False or width < 2:
        return None
    offset = int(_has_side_column(table, start))
    if fault := leftover(table, start, offset):
        return fault
    if len(top) < max(width - 1, 1):
        return None
    if offset and (not top[0] or len(top) >= width):
        top = top[1:]
    first = table.column(offset)[start + 1 :]
    cornered = not top[0] or len(top) >= width - offset
    above = top[cornered:]
    if not above or (cornered and is_number(top[0]) and not _is_period(top[0], above)):
        return None
    if named_ends(top) and not any((first == name).any() for name in above):
        return None
    left: list[str] = first.tolist()
    if fault := _label_fault(table, start, left, above):
        return fault
    if isinstance(cells := _block(table, start + 1, 1 + offset, len(above)), Miss):
        return replace(cells, nearness=cells.nearness + (0.2 if set(left) & set(above) else -0.2))
    shared = set(above) == set(left) if is_number(top[0]) else set(above) & set(left)
    if not (cornered or table.quoted or shared):
        return None  # a title, or a short row of numbers
    corner, chain = top[0] if cornered else "", purpose is not Purpose.GRAPH
    empty = table.widths[start + 1 :] == 1 + offset
    if headings := [int(k) for k in np.flatnonzero(empty) if left[k] not in above]:
        full, crossing = (cells[~empty] != "").all(), len(set(left) & set(above)) > 1
        if (full and (crossing or empty.sum() == 1)) or (chain and crossing):
            reason = (
                f"{brief(left[headings[0]])} has no entries and no column, so it seems to be a "
                "heading. Remove it."
            )
            return Miss(table.line(start + 1 + headings[0]), reason, CERTAIN if crossing else 1)
    notes = [_side_note(table.column(0)[start + 1 :].tolist())] if offset else []
    grid = Grid(start, table.lines[start + 1 :], cells, left, above, corner, chain, notes)
    try:
        return _without_margins(grid, purpose)
    except InputError as error:
        return Miss(table.line(start), str(error), 2)


def _has_bare_totals(grid: Grid, purpose: Purpose) -> bool:
    """Three rows of three may as well be links, unless they are a chain's."""
    if len(grid.cells) == 3 and purpose is Purpose.GRAPH:
        return False
    return ends_in_sums(grid.values) and ends_in_sums(grid.values.T)


def _squares(table: Table, start: int, purpose: Purpose) -> Iterator[Grid | Miss]:
    """Labels on one side or none, which only a square can do without."""
    top, size, header = table.row(start), len(table) - start, table.source.header
    width = int(table.widths[start:].max())
    names = not any(map(_is_entry, top)) or all(map(str.isdigit, top)) or header
    sides: list[tuple[list[str] | None, list[str] | None]] = []
    if header is not False and len(top) == size - 1 and names and not named_ends(top):
        sides.append((None, top))
    if not header and width == size:
        sides.append((None, None))
    if not header and width == size + 1 and size > 1:
        left = table.column(0)[start:].tolist()
        if not any(map(is_number, left)) or all(map(str.isdigit, left)):
            sides.append((left, None))
    for beside, above in sides:
        first, side = start + bool(above), beside or above or []
        # Numbers that do not simply count are labels only beside the matrix of a simple graph.
        numbered = any(map(str.isdigit, side)) and not is_counter(side) and not header
        cells = _label_fault(table, start, beside, above) or _block(
            table, first, bool(beside), len(table) - first
        )
        if isinstance(cells, Miss):
            yield replace(cells, nearness=cells.nearness * (not numbered))
            continue
        grid = Grid(start, table.lines[first:], cells, beside, above)
        if not (beside or above) and _has_bare_totals(grid, purpose):
            reason = (
                "the last row and column are the totals of the others. Remove them; or, if they "
                "are a state or a node, label the rows."
            )
            yield Miss(table.line(len(table) - 1), reason, CERTAIN)
        elif not numbered or (len(cells) > 2 and grid.hollow and grid.symmetric):
            yield grid


@dataclass
class Grids:
    found: list[Grid]
    miss: Miss  # the nearest that the table comes to a grid in any other way


def find_grids(table: Table, purpose: Purpose) -> Grids:
    """The grids below the fewest lines of title."""
    usual = np.bincount(table.widths).argmax()
    odd = int(np.argmax(table.widths != usual))
    reason = (
        f"this row has {table.widths[odd]} cells, and there are {len(table):,} rows. That is no "
        "square, and has no labels to match. Correct it, or drop title lines with "
        f"{option('skip', 1)}."
    )
    misses = [Miss(table.line(odd), reason, 0.6)]
    for start in range(min(TITLE_ROWS, len(table))):
        seen = [_labelled(table, start, purpose)] if start + 1 < len(table) else []
        grids = []
        for grid in [*seen, *_squares(table, start, purpose)]:
            if isinstance(grid, Miss):
                misses.append(grid)
            elif grid is not None and (not start or _is_below_title(table, grid)):
                grids.append(grid)
        cells = table.row(start)
        faulty = any(isinstance(miss, Miss) and miss.nearness > 0.9 for miss in seen)
        if (
            grids
            or faulty
            or named_ends(cells)
            or (len(cells) > 1 and all(map(_is_entry, cells[1:])))
        ):
            break
    return Grids(grids, max(misses, key=lambda miss: miss.nearness))


def _is_below_title(table: Table, grid: Grid) -> bool:
    """A row that could label the columns is no title, and one number is no matrix."""
    words = table.widths[grid.titles - 1] - grid.cells.shape[1]
    heading = (
        (not grid.above or (is_counter(grid.above) and not grid.left))
        and table.widths[grid.titles - 1] > 1
        and words in (0, 1)
    )
    return len(grid.cells) > 1 and not heading

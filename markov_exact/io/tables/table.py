"""A table of text cells, from a text file or a spreadsheet."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.aliases import Array
from ...numerics.scalars.rationals import objects
from ..source import Source
from .bulk import MAX_WIDTH, as_text, equal
from .headings import TITLE_ROWS


@dataclass
class Table:
    """Rows of cells, kept in one flat array so that a column costs no Python loop.

    The long, regular end of a file is kept apart, in ``bulk``, as one array for each column.
    """

    source: Source
    delimiter: str
    cells: Array
    widths: Array
    lines: Array
    attributes: dict[int, str] = field(default_factory=dict)  # by row: NetworkX's dict of an edge
    quoted: bool = False  # the first and the last row begin with a quote, as R writes them
    bulk: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._head = self.widths[: len(self) - (len(self.bulk[0]) if self.bulk else 0)]
        self._starts = np.cumsum(self._head) - self._head
        self._packed: dict[int, Array] = {}
        self._columns: dict[int, Array] = {}

    @staticmethod
    def of(source: Source, delimiter: str, rows: list[tuple[int, list[str]]]) -> "Table":
        """From each row's line and cells."""
        cells = objects(cell for _, row in rows for cell in row)
        widths, lines = [len(row) for _, row in rows], [line for line, _ in rows]
        return Table(source, delimiter, cells, np.array(widths, int), np.array(lines, int))

    def __len__(self) -> int:
        return len(self.widths)

    def line(self, k: int) -> int:
        return int(self.lines[k])

    def row(self, k: int) -> list[str]:
        if k >= len(self._head):
            return [str(column[k - len(self._head)].astype(str)) for column in self.bulk]
        return list(self.cells[self._starts[k] : self._starts[k] + self.widths[k]])

    def packed(self, j: int) -> Array:
        """A column, as bytes if it is long and ASCII. Rows that are too short give a blank."""
        if j not in self._packed:
            self._packed[j] = self._gathered(j)
        return self._packed[j]

    def _gathered(self, j: int) -> Array:
        cells = self.cells[np.minimum(self._starts + j, len(self.cells) - 1)]
        cells[self._head <= j] = ""
        if not self.bulk:
            return np.asarray(cells)
        rest = self.bulk[j] if j < len(self.bulk) else np.full(len(self.bulk[0]), "")
        if all(len(cell) <= MAX_WIDTH and cell.isascii() for cell in cells):
            return np.append(cells.astype(rest.dtype.kind), rest)
        return np.append(cells, as_text(rest))

    def column(self, j: int) -> Array:
        """A column as text."""
        if j not in self._columns:
            self._columns[j] = as_text(self.packed(j))
        return self._columns[j]

    def rows_with(self, texts: list[str], columns: int) -> list[int]:
        """The rows that hold any of the texts in their first columns."""
        found = [equal(self.packed(j), text) for j in range(columns) for text in texts]
        return list(map(int, np.flatnonzero(np.any(found, axis=0))))

    def trimmed(self) -> "Table":
        """Without the columns on the left that are empty throughout, but for titles."""
        if not len(self):
            raise self.source.error(
                None, "there is no data in it. Check that it is the right file."
            )
        if self.bulk or self.cells[self._starts[-1]]:
            return self
        offsets = np.arange(len(self.cells)) - np.repeat(self._starts, self.widths)
        blanks = np.minimum.reduceat(
            np.where(self.cells == "", len(offsets), offsets), self._starts
        )
        titles = 0
        while titles + 1 < min(len(self), TITLE_ROWS) and self._is_title(titles):
            titles += 1
        empty = np.minimum(blanks, blanks[titles:].min())
        keep = offsets >= np.repeat(empty, self.widths)
        return replace(self, cells=self.cells[keep], widths=self.widths - empty)

    def _is_title(self, k: int) -> bool:
        """Whether the row is words, in its first cell alone."""
        return bool(self.widths[k] == 1 and re.search(r"[^\W\d]{2}", self.row(k)[0]))

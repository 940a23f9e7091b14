"""Reads the many ways of writing a matrix into one list of entries, for chains and for graphs."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse

from ..core.aliases import Array
from ..core.errors import InputError, brief, notice, refuse_other_kind, sentence, suggestion
from ..core.labels import Labels
from ..core.limits import require_memory
from ..numerics.scalars.float_range import require_readable
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import (
    Numbers,
    add_repeats,
    is_missing,
    read_numbers,
    rounding_negatives,
)
from .axes import Match, match_axes
from .margins import describe_margins, find_margins

_REMEDY = 'Give a finite number, text such as "1/3", or a SymPy expression.'
_States = Iterable[Hashable] | None


@dataclass
class Cells:
    """Entries as they were given. Repeated ones add up."""

    labels: Labels
    rows: Array
    cols: Array
    values: Any
    rowless: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # only among columns
    columnless: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # only among rows
    two_mode: bool = False  # no label is both a row and a column
    distinct: bool = False  # it is known that no entry is repeated

    def name(self, k: int) -> str:
        start, end = (brief(self.labels.items[ends[k]]) for ends in (self.rows, self.cols))
        return f"The entry from {self.labels.kind} {start} to {end} is"

    def select(self, keep: Array) -> Self:
        return replace(self, rows=self.rows[keep], cols=self.cols[keep], values=self.values[keep])


@dataclass
class Entries(Cells):
    """The entries that are not zero, each once, read as numbers."""

    values: Numbers


def is_frame(matrix: Any) -> bool:
    return hasattr(matrix, "columns") and hasattr(matrix, "index")


def _labels(states: Iterable[Hashable], kind: str) -> Labels:
    if not isinstance(states, Iterable):
        raise InputError(f"states is {brief(states)}. Give one label for each row.")
    items = tuple(states.tolist() if isinstance(states, np.ndarray) else states)
    try:
        counts = Counter(items)
    except TypeError as error:
        raise InputError(f"States must be hashable, like numbers or tuples ({error}).") from None
    if len(counts) < len(items):
        repeated = brief(counts.most_common(1)[0][0])
        raise InputError(f"{kind.title()} {repeated} is repeated. Give each {kind} its own label.")
    return Labels(items, kind)


def square_labels(shape: Sequence[int], states: _States, kind: str) -> Labels:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"The matrix has shape {tuple(shape)}. It must be square: one row and one column for "
            f"each {kind}."
        )
    require_memory(64.0 * shape[0], f"A matrix of {shape[0]:,} {kind}s", "Use a smaller one.")
    labels = Labels(range(shape[0]), kind) if states is None else _labels(states, kind)
    if len(labels.items) != shape[0]:
        raise InputError(
            f"There are {len(labels.items)} states for {shape[0]} rows. Give one label per row."
        )
    return labels


def _filled(matrix: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the cells that may not be zero."""
    if np.ma.is_masked(matrix):
        cells = objects(np.ma.getdata(matrix).flat).reshape(matrix.shape)
        matrix = np.where(np.ma.getmaskarray(matrix), np.array(None), cells)
    matrix = np.asarray(matrix)
    require_readable(matrix)
    if matrix.dtype.kind == "S":
        matrix = matrix.astype(str)
    try:
        rows, cols = np.nonzero(matrix != 0)
    except (TypeError, ValueError):  # a cell that is neither equal nor unequal, such as pandas.NA
        rows, cols = np.indices(matrix.shape).reshape(2, -1)
    return rows, cols, matrix[rows, cols]


def _from_rows(matrix: Iterable[Any], states: _States, kind: str) -> Cells:
    rows = list(matrix)
    for i, row in enumerate(rows):
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise InputError(f"Row {i} is {brief(row)}. Give a square matrix, as a list of rows.")
        if len(row) != len(rows):
            raise InputError(
                f"Row {i} has {len(row)} entries, and there are {len(rows)} rows. The matrix must "
                "be square: one row and one column for each state."
            )
    cells = objects(cell for row in rows for cell in row).reshape(len(rows), len(rows))
    return Cells(square_labels(cells.shape, states, kind), *_filled(cells))


def _from_mapping(
    matrix: Mapping[Hashable, Any], states: _States, kind: str, open_ended: bool
) -> Cells:
    if not set(map(type, matrix.values())) <= {dict}:
        for state, row in matrix.items():
            if not isinstance(row, Mapping):
                raise InputError(
                    f"State {brief(state)} maps to {brief(row)}. Give a dict from next state to "
                    "probability."
                )
    ends = [j for row in matrix.values() for j in row]
    if states is None and not open_ended and (rowless := [j for j in ends if j not in matrix]):
        state, alike = brief(rowless[0]), suggestion(rowless[0], list(map(str, matrix)))
        raise InputError(
            f"Unknown {kind} {state}: it has no row.{alike} If it absorbs, "
            f"add {state}: {{{state}: 1}}."
        )
    if states is None:
        states = dict.fromkeys([*matrix, *ends]) if open_ended else matrix
    labels = _labels(states, kind)
    rows = np.repeat(labels.positions(list(matrix)), list(map(len, matrix.values())))
    values = objects(v for row in matrix.values() for v in row.values())
    return Cells(labels, rows, labels.positions(ends), values)


def _frame_values(frame: Any) -> Array:
    """pandas would widen float32 beside float64, and long integers beside floats."""
    if len(set(frame.dtypes)) <= 1:
        return np.asarray(frame.to_numpy())
    cells = objects(cell for _, column in frame.items() for cell in column.array)
    return cells.reshape(frame.shape[::-1]).T


def _from_frame(frame: Any, states: _States, kind: str, shares: bool) -> Cells:
    left, above = (
        list(_labels(side.tolist(), kind).items) for side in (frame.index, frame.columns)
    )
    values, chain = _frame_values(frame), kind == "state"
    try:
        rough = values.astype(float)
        rows, columns = find_margins(left, above, rough, shares=shares)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):  # text or symbols, which have no totals
        rough, rows, columns = np.ones(values.shape), [], []
    if rows or columns:
        for k in rows:
            notice(sentence(describe_margins([left[k]], [])))
        for k in columns:
            notice(sentence(describe_margins([], [above[k]])))
        left = [label for k, label in enumerate(left) if k not in rows]
        above = [label for k, label in enumerate(above) if k not in columns]
        values, rough = (np.delete(np.delete(x, rows, 0), columns, 1) for x in (values, rough))
    axes = match_axes(left, above, rough, chain=chain)
    if chain and values.size and axes.match in (Match.POSITION, Match.DISJOINT):
        # The caller has the frame at hand, so a chain's states are told and not guessed.
        rowless = [label for label in above if label not in left]
        raise InputError(
            f"Unknown state {brief(rowless[0])}: the columns {brief(rowless)} have no row, and the "
            f"rows {brief([label for label in left if label not in above])} have no column. Give "
            "both sides the same labels, or pass frame.to_numpy() to match them by position."
        )
    if axes.assumed:
        notice(sentence(axes.assumed))
    if axes.unmatched and not chain:
        notice(sentence(axes.unmatched))
    labels = Labels(axes.labels, kind)
    if states is not None:
        labels = square_labels((len(axes.labels),) * 2, states, kind)
    places = labels.positions(axes.labels)
    i, j, filled = _filled(values)
    return Cells(
        labels,
        places[axes.rows[i]],
        places[axes.columns[j]],
        filled,
        rowless=places[len(axes.rows) :],
        columnless=places[axes.columnless],
        two_mode=axes.match is Match.DISJOINT,
    )


def collect(
    matrix: Any,
    kind: str,
    states: _States = None,
    *,
    open_ended: bool = False,
    shares: bool = False,
) -> Cells:
    """With ``open_ended``, a dict may lead to states that have no row of their own.

    With ``shares``, the entries may be probabilities, which tells a frame's margins from states.
    """
    if isinstance(matrix, Cells):
        return matrix
    refuse_other_kind(matrix, "a matrix")
    if issparse(matrix):
        labels, found = square_labels(matrix.shape, states, kind), matrix.tocoo(copy=True)
        found.has_canonical_format = matrix.format == "csr" and matrix.has_canonical_format
        if found.dtype == bool:
            found.sum_duplicates()
        return Cells(labels, found.row, found.col, found.data, distinct=found.has_canonical_format)
    if isinstance(matrix, Mapping):
        return _from_mapping(matrix, states, kind, open_ended)
    if is_frame(matrix):
        return _from_frame(matrix, states, kind, shares)
    if getattr(matrix, "is_Matrix", False):
        labels, cells = square_labels(matrix.shape, states, kind), matrix.todok()
        rows, cols = np.array(list(cells), dtype=np.intp).reshape(-1, 2).T
        return Cells(labels, rows, cols, objects(cells.values()))
    if isinstance(matrix, np.ndarray):
        return Cells(square_labels(matrix.shape, states, kind), *_filled(matrix))
    if isinstance(matrix, Iterable) and not isinstance(matrix, str | bytes):
        return _from_rows(matrix, states, kind)
    raise InputError(
        f"Cannot read a matrix from {brief(matrix)}. Give nested lists, a NumPy, SciPy or SymPy "
        "matrix, a dict of dicts or a DataFrame; for a file, use read_chain(path)."
    )


def read_entries(cells: Cells, *, free_diagonal: bool) -> Entries:
    """With ``free_diagonal``, as for rates and adjacency, a missing diagonal entry is left out."""
    size = len(cells.labels.items)
    if not size:
        raise InputError(f"The matrix is empty. Give at least one {cells.labels.kind}.")
    if free_diagonal and not isinstance(cells.values, Numbers):
        absent = cells.rows == cells.cols
        absent[absent] = [is_missing(value) for value in cells.values[absent]]
        cells = cells.select(~absent) if absent.any() else cells
    values = cells.values
    if not isinstance(values, Numbers):
        values = read_numbers(values, cells.name, _REMEDY)
    if not cells.distinct:
        firsts, values = add_repeats(cells.rows.astype(np.int64) * size + cells.cols, values)
        cells = cells.select(firsts) if len(firsts) < len(cells.rows) else cells
    entries = Entries(
        cells.labels,
        cells.rows,
        cells.cols,
        values,
        cells.rowless,
        cells.columnless,
        cells.two_mode,
    )
    if values.positive:
        return entries
    groups = entries.rows if cells.labels.kind == "state" else np.zeros_like(entries.rows)
    keep = (values.signs != 0) & ~rounding_negatives(values, groups, entries.name)
    return entries if keep.all() else entries.select(keep)

"""Reads the many ways of writing a matrix into one list of entries."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.limits import require_memory
from ..core.rationals import as_fraction, objects, parse
from ..results.values import Labels


@dataclass
class Entries:
    """The entries that are not zero: floats, fractions, or rational functions in ``field``."""

    labels: Labels
    rows: Array
    cols: Array
    values: Array
    field: Any = None

    def name(self, k: int) -> str:
        states = self.labels.items
        return (
            f"The entry from state {brief(states[self.rows[k]])} to {brief(states[self.cols[k]])}"
        )


def _labels(states: Iterable[Hashable]) -> Labels:
    items = tuple(states.tolist() if isinstance(states, np.ndarray) else states)
    try:
        counts = Counter(items)
    except TypeError as error:
        raise InputError(f"States must be hashable, like numbers or tuples ({error}).") from None
    if len(counts) < len(items):
        repeated = counts.most_common(1)[0][0]
        raise InputError(f"State {brief(repeated)} is repeated. Give each state its own label.")
    return Labels(items, "state")


def _square(shape: Sequence[int], states: Iterable[Hashable] | None) -> Labels:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"The matrix has shape {tuple(shape)}. It must be square: one row and one column for "
            "each state."
        )
    require_memory(64.0 * shape[0], f"A chain of {shape[0]:,} states", "Use a smaller chain.")
    labels = Labels(range(shape[0]), "state") if states is None else _labels(states)
    if len(labels.items) != shape[0]:
        raise InputError(
            f"There are {len(labels.items)} states for {shape[0]} rows. Give one label per row."
        )
    return labels


def _from_array(matrix: Array, states: Iterable[Hashable] | None) -> Entries:
    labels = _square(matrix.shape, states)
    rows, cols = np.nonzero(matrix != 0)
    return Entries(labels, rows, cols, matrix[rows, cols])


def _from_rows(matrix: Iterable[Any], states: Iterable[Hashable] | None) -> Entries:
    rows = list(matrix)
    for i, row in enumerate(rows):
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise InputError(f"Row {i} is {brief(row)}. Give a square matrix, as a list of rows.")
        if len(row) != len(rows):
            raise InputError(
                f"Row {i} has {len(row)} entries, and there are {len(rows)} rows. The matrix must "
                "be square: one row and one column for each state."
            )
    cells = objects(cell for row in rows for cell in row)
    return _from_array(cells.reshape(len(rows), len(rows)), states)


def _from_mapping(
    matrix: Mapping[Hashable, Any], states: Iterable[Hashable] | None, open_ended: bool
) -> Entries:
    for state, row in matrix.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f"State {brief(state)} maps to {brief(row)}. Give a dict from next state to "
                "probability."
            )
    if states is None:
        seen = (j for row in matrix.values() for j in row) if open_ended else ()
        states = dict.fromkeys([*matrix, *seen])
    labels = _labels(states)
    rows = np.repeat([labels.position(i) for i in matrix], [len(row) for row in matrix.values()])
    cols = np.array([labels.position(j) for row in matrix.values() for j in row], dtype=np.intp)
    return Entries(labels, rows, cols, objects(v for row in matrix.values() for v in row.values()))


def _from_frame(frame: Any, states: Iterable[Hashable] | None) -> Entries:
    entries = _from_array(np.asarray(frame.to_numpy()), frame.index.tolist())
    row_names, column_names = entries.labels.items, _labels(frame.columns.tolist()).items
    if states is not None:
        entries.labels = _square(frame.shape, states)
    entries.rows = np.array([entries.labels.position(s) for s in row_names])[entries.rows]
    entries.cols = np.array([entries.labels.position(s) for s in column_names])[entries.cols]
    return entries


def _collect(matrix: Any, states: Iterable[Hashable] | None, open_ended: bool) -> Entries:
    if issparse(matrix):
        labels = _square(matrix.shape, states)
        sparse = csr_array(matrix, copy=True)
        sparse.sum_duplicates()
        found = sparse.tocoo()
        return Entries(labels, found.row.astype(np.intp), found.col.astype(np.intp), found.data)
    if isinstance(matrix, Mapping):
        return _from_mapping(matrix, states, open_ended)
    if hasattr(matrix, "columns") and hasattr(matrix, "index"):
        return _from_frame(matrix, states)
    if getattr(matrix, "is_Matrix", False):
        labels, cells = _square(matrix.shape, states), matrix.todok()
        rows, cols = np.array(list(cells), dtype=np.intp).reshape(-1, 2).T
        return Entries(labels, rows, cols, objects(cells.values()))
    if isinstance(matrix, np.ndarray):
        return _from_array(np.asarray(matrix), states)
    if isinstance(matrix, Iterable) and not isinstance(matrix, str | bytes):
        return _from_rows(matrix, states)
    raise InputError(
        f"Cannot read a matrix from {brief(matrix)}. Give nested lists, a NumPy, SciPy or SymPy "
        "matrix, a dict of dicts or a DataFrame; for a file, use read_chain(path)."
    )


def read_number(value: Any) -> Any:
    """A fraction, a finite real SymPy expression, or None. Text is parsed, never evaluated."""
    if isinstance(value, str):
        return parse(value)
    if (exact := as_fraction(value)) is not None or not getattr(value, "is_commutative", False):
        return exact
    import sympy

    if not isinstance(value, sympy.Expr) or value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        return None
    if value.is_real is False:
        return None
    return value.xreplace({f: sympy.Rational(as_fraction(f)) for f in value.atoms(sympy.Float)})


def _read_values(entries: Entries) -> None:
    values = entries.values
    if values.dtype.kind == "f" and values.itemsize < 8:  # float32(0.1) was typed as 0.1 too
        distinct, places = np.unique(values, return_inverse=True)
        values = distinct.astype(str).astype(float)[places]
    if values.dtype.kind in "biu" and len(values) and np.abs(values.astype(float)).max() >= 2**53:
        values = values.astype(object)
    if values.dtype.kind in "biuf" or all(isinstance(v, float) for v in values):
        entries.values = values.astype(float)
        faults = np.flatnonzero(~np.isfinite(entries.values))
    else:
        entries.values = objects(map(read_number, values.tolist()))
        faults = np.flatnonzero([v is None for v in entries.values])
    if len(faults):
        raise InputError(
            f"{entries.name(faults[0])} is {brief(values[faults[:1]].tolist()[0])}. Give a finite "
            'number, text such as "1/3", or a SymPy expression.'
        )
    if entries.values.dtype == object and any(hasattr(v, "free_symbols") for v in entries.values):
        import sympy

        entries.field, elements = sympy.sfield(list(entries.values), domain=sympy.QQ)
        entries.values = objects(elements)


def read_entries(matrix: Any, states: Iterable[Hashable] | None, *, open_ended: bool) -> Entries:
    """With ``open_ended``, a dict may lead to states that have no row of their own."""
    entries = _collect(matrix, states, open_ended)
    if not len(entries.labels.items):
        raise InputError("The matrix is empty. A chain needs at least one state.")
    _read_values(entries)
    keep = entries.values.astype(bool)
    if not keep.all():
        entries.rows, entries.cols = entries.rows[keep], entries.cols[keep]
        entries.values = entries.values[keep]
    return entries

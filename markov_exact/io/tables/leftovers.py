"""Names what is left over round a matrix: what would else be read as more states.

A matrix is where a row and a column that share labels cross. These checks run only where they do.
"""

from collections import Counter

import numpy as np

from ...core.errors import brief
from ...inputs.margins import ends_in_sums
from .bulk import as_text
from .cells import is_number, rough_values
from .layout import CERTAIN, Miss
from .table import Table

_LABELS = 1000  # so many rows show whether labels recur
_SAMPLE = 9  # rows, which show whether numbers lie under a row of labels


def _cross(table: Table, start: int, labels: list[str], entries: slice) -> bool:
    """Whether several words of row ``start`` recur among the labels, and numbers lie beneath."""
    words = {cell for cell in table.row(start)[entries] if cell and not is_number(cell)}
    below = range(start + 1, min(len(table), start + _SAMPLE))
    rest = [cell for k in below for cell in table.row(k)[entries] if cell]
    return len(words.intersection(labels)) > 1 and 3 * sum(map(is_number, rest)) > 2 * len(rest)


def heads_a_matrix(table: Table, start: int, offset: int = 0) -> bool:
    """Whether that row labels the columns, and column ``offset`` the rows."""
    labels = as_text(table.packed(offset)[start + 1 : _LABELS]).tolist()
    return _cross(table, start, labels, slice(offset + 1, None))


def labels_last(table: Table, start: int) -> Miss | None:
    last = len(top := table.row(start)) - 1
    if len(table) - start - 1 != last or set(
        labels := table.column(last)[start + 1 :].tolist()
    ) != set(top[:-1]):
        return None
    if not _cross(table, start, labels, slice(last)):
        return None
    reason = "the labels of the rows are in the last column. Move it to the front."
    return Miss(table.line(start), reason, CERTAIN)


def _odd_label(table: Table, start: int, offset: int) -> Miss | None:
    top, left = table.row(start), table.column(offset)[start + 1 :].tolist()
    again = [label for label, count in Counter(left).items() if label and count > 1]
    if len(again) > 1 and set(again) >= set(top[offset + 1 :]).intersection(left) - {""}:
        second = start + 1 + left.index(again[0], left.index(again[0]) + 1)
        reason = f"a second matrix follows, with {brief(again[0])} again. Keep one in each file."
        return Miss(table.line(second), reason, CERTAIN)
    if "" in left or "" in top[offset + 1 :]:
        k, what = (start + 1 + left.index(""), "row") if "" in left else (start, "column")
        reason = f"the label of a {what} is blank. Name it; or remove it, if it holds totals."
        return Miss(table.line(k), reason, CERTAIN)
    return None


def _beyond_labels(table: Table, start: int, offset: int) -> Miss | None:
    """R's header has no corner, so one more column is odd only if it holds sums or words."""
    top, widths = table.row(start), table.widths[start + 1 :]
    if widths.max() <= len(top):
        return None
    cells = table.column(int(widths.max()) - 1)[start + 1 :]
    if top[offset] and widths.max() == len(top) + 1:
        if top[offset] in table.column(offset)[start + 1 :]:
            return None
        block = np.column_stack(
            [table.column(j)[start + 1 :] for j in range(offset + 1, len(top) + 1)]
        )
        values = rough_values(block.ravel()).reshape(block.shape)
        shares = np.allclose(np.nansum(values, axis=1), 1)
        if not np.isnan(values[:, -1]).all() and (shares or not ends_in_sums(values.T)):
            return None
    k = int(widths.argmax())
    reason = (
        f"{brief(cells[k])} stands in a column whose label is blank. Name that column; or remove "
        "it, if it holds totals or notes."
    )
    return Miss(table.line(start + 1 + k), reason, CERTAIN)


def leftover(table: Table, start: int, offset: int) -> Miss | None:
    """What keeps the matrix under row ``start`` from being read, if there is one."""
    if not heads_a_matrix(table, start, offset):
        return labels_last(table, start)
    return _odd_label(table, start, offset) or _beyond_labels(table, start, offset)

"""The rows and columns of a labelled matrix that are no states: totals, and their like."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief

_MARGIN = re.compile(
    r"((row|col|column|grand|sub)\W*)?(totals?|sums?|all|margins?)|totale|totaal|totaux|suma|somme"
    r"|somma|soma|summe|summa|gesamt\w*|insgesamt|razem|celkem|итого|всего|[合总總][计計]|σ|∑"
)
_ROUNDED = 0.02  # how far a sum of values that were rounded afterwards may be from their total
_Labels = Sequence[Hashable]


def _is_margin_name(label: Hashable) -> bool:
    return bool(_MARGIN.fullmatch(str(label).strip(" :").casefold()))


def _stands_out(label: Hashable, others: _Labels) -> bool:
    def form(text: str) -> str:
        return "a" if len(text) == 1 and text.isalpha() else re.sub(r"\d+", "0", text)

    return form(str(label)) not in {form(str(other)) for other in others}


def _sum_line(labels: _Labels, values: Array) -> int | None:
    """The row that is the sum of the others, if it is last or named so. NaN is a blank."""
    places = [k for k, label in enumerate(labels) if _is_margin_name(label)] + [len(labels) - 1]
    for k in places if len(labels) > 1 else ():
        named, line = _is_margin_name(labels[k]), values[k]
        total = np.nansum(np.delete(values, k, axis=0), axis=0)
        agree = np.isclose(line, total, rtol=_ROUNDED if named else 1e-9, atol=0)
        if (agree[:-1] | (np.isnan(line) & (total == 0))[:-1]).all() and np.nansum(line):
            plain = not named and k and len(labels) > 2 and _stands_out(labels[k], labels[:k])
            if (agree[-1] or np.isnan(line[-1])) and (named or plain):
                return k
    return None


def ends_in_sums(values: Array) -> bool:
    """Whether the last of three rows or more is the sum of the others. NaN is a blank."""
    values = np.nan_to_num(values)
    summed = np.allclose(values[-1], values[:-1].sum(axis=0), rtol=1e-9, atol=0)
    return len(values) > 2 and bool(summed and values[-1].any())


def _totals(rows: _Labels, columns: _Labels, values: Array) -> tuple[int | None, int | None]:
    """The row and the column that hold the sums of the others, if any.

    Holding them is not enough. The line must also have a name such as Total, or come with such a
    line on the other side, or be all that keeps the two sides from having the same labels.
    """
    row, column = _sum_line(rows, values), _sum_line(columns, values.T)
    if row is not None and column is not None:
        return row, column
    found = []
    for k, own, other in [(row, rows, columns), (column, columns, rows)]:
        only = set(own) - set(other)
        # A column that is half of every row's sum of 1 is a likely state, not a total.
        spare = k is not None and only == {own[k]} and len(own) == len(other) + 1
        spare = spare and (own is rows or not np.allclose(np.nansum(values, axis=1), 1))
        found.append(k if k is not None and (spare or _is_margin_name(own[k])) else None)
    return found[0], found[1]


def _up_to_total(own: _Labels, other: _Labels) -> int:
    """How many lines there are up to a named total, if only derived ones, such as Loss, follow."""
    for k, label in enumerate(own):
        if k > 1 and _is_margin_name(label) and set(own[k + 1 :]).isdisjoint(other[:k]):
            return k + 1
    return len(own)


def _beside_shares(rows: _Labels, columns: _Labels, values: Array) -> list[int]:
    """Columns with no row, such as a sample's size, without which each row sums to 1 or to 100."""
    values, own = np.nan_to_num(values), set(rows)
    rowless = [k for k, label in enumerate(columns) if label not in own]
    for spare in [rowless, *([k] for k in reversed(rowless))]:
        if not spare or len(columns) - len(spare) < max(len(rows), 2):
            continue
        rest, extra = np.delete(values, spare, axis=1), values[:, spare]
        shares = (rest % 1).any() and np.allclose(rest.sum(axis=1), 1, rtol=_ROUNDED)
        percent = len(rows) > 1 and np.allclose(rest.sum(axis=1), 100, rtol=_ROUNDED / 10)
        if (shares or percent) and (extra.max(axis=1) >= 1).all():
            return spare
    return []


def _refuse_false_totals(rows: _Labels, columns: _Labels, values: Array) -> None:
    """A total's name is a state's only if it is on both sides, and not above all beside it."""
    for label in filter(_is_margin_name, [*rows, *columns]):
        if label in rows and label in columns:
            i, j = rows.index(label), columns.index(label)
            rest = np.nan_to_num(values[:i, :j])
            across, down = values[i, :j], values[:i, j]
            if min(i, j) < 2 or not ((across > rest).all() and (down[:, None] > rest).all()):
                continue
        raise InputError(
            f"{brief(label)} looks like a matrix's margin, but does not hold the sums of the "
            "rest. Remove it; or, if it is a state or a node, rename it."
        )


def find_margins(
    rows: _Labels, columns: _Labels, values: Array, *, shares: bool
) -> tuple[list[int], list[int]]:
    """The rows and the columns to drop. With ``shares``, the entries may be probabilities."""
    height, width = _up_to_total(rows, columns), _up_to_total(columns, rows)
    with np.errstate(all="ignore"):
        row, column = _totals(rows[:height], columns[:width], values[:height, :width])
        if (row is None and height < len(rows)) or (column is None and width < len(columns)):
            height, width = len(rows), len(columns)
            row, column = _totals(rows, columns, values)
        kept_rows = [k for k in range(height) if k != row]
        kept_columns = [k for k in range(width) if k != column]
        left, above = [rows[k] for k in kept_rows], [columns[k] for k in kept_columns]
        block = values[np.ix_(kept_rows, kept_columns)]
        _refuse_false_totals(left, above, block)
        if shares:
            kept_columns = np.delete(kept_columns, _beside_shares(left, above, block)).tolist()
            kept_rows = np.delete(kept_rows, _beside_shares(above, left, block.T)).tolist()
    return (
        sorted(set(range(len(rows))).difference(kept_rows)),
        sorted(set(range(len(columns))).difference(kept_columns)),
    )


def describe_margins(rows: _Labels, columns: _Labels) -> str:
    names = [f"row {brief(x)}" for x in rows] + [f"column {brief(x)}" for x in columns]
    return f"margins such as totals were dropped: {' and '.join(names)}."

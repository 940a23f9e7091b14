"""The labels of a matrix's rows and columns: which are margins, and how the two sides match."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from .aliases import Array
from .errors import InputError, brief

_MARGIN = re.compile(
    r"((row|col|column|grand|sub)\W*)?(totals?|sums?|all|margins?)|totale|totaal|totaux|suma|somme"
    r"|somma|soma|summe|summa|gesamt\w*|insgesamt|razem|celkem|итого|всего|[合总總][计計]|σ|∑"
)
_Labels = Sequence[Hashable]


def is_counter(labels: _Labels) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..."""
    texts = (str(label).removesuffix(".0") for label in labels)
    if (first := next(texts, None)) not in ("0", "1"):
        return False
    return all(text == str(k) for k, text in enumerate(texts, int(first) + 1))


def is_automatic(labels: _Labels) -> bool:
    """Whether a program made the labels up: a counter, or V1, V2, ... and its like."""
    texts = [re.sub(r"(?i)^(V|X|Var|Column ?|\[,?)(\d+),?\]?$", r"\2", str(x)) for x in labels]
    return is_counter(texts)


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
        # A named margin may be the sum of values that were rounded afterwards.
        agree = np.isclose(line, total, rtol=0.02 if named else 1e-9, atol=0)
        if (agree[:-1] | (np.isnan(line) & (total == 0))[:-1]).all() and np.nansum(line):
            plain = not named and k and len(labels) > 2 and _stands_out(labels[k], labels[:k])
            if (agree[-1] or np.isnan(line[-1])) and (named or plain):
                return k
    return None


def find_margins(rows: _Labels, columns: _Labels, values: Array) -> tuple[int | None, int | None]:
    """The row and the column that hold totals, if any.

    A margin has the values of one. It also has the name of one, or it comes with a margin on the
    other side, or it is all that keeps the two sides from having the same labels.
    """
    with np.errstate(all="ignore"):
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
        for label in only - {own[k] if k is not None else None}:
            if _is_margin_name(label):
                raise InputError(
                    f"{brief(label)} looks like a matrix's margin, but does not hold the sums of "
                    "the rest. Remove it; or, if it is a state or a node, rename it."
                )
    return found[0], found[1]


class Match(Enum):
    LABELS = auto()  # the same labels on both sides
    POSITION = auto()  # the labels of one side or both are automatic
    OVERLAP = auto()
    DISJOINT = auto()


@dataclass
class Axes:
    match: Match
    labels: list[Hashable]
    rows: Array  # the place of each row among the labels
    columns: Array
    assumed: str | None = None  # what to tell the user


def _spelling(label: Hashable) -> str:
    """R turns the column names "New York" and 7 into New.York and X7."""
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", str(label)))


def match_axes(rows: _Labels, columns: _Labels) -> Axes:
    """Give each row and column a place among one list of labels. Each side's are distinct."""
    order, square = np.arange(len(rows)), len(rows) == len(columns)
    if square and set(rows) != set(columns):
        for key in (str, _spelling, lambda label: str(label).casefold()):
            spelt = {key(label): label for label in rows}
            if len(spelt) == len(rows) and set(spelt) == set(map(key, columns)):
                return match_axes(rows, [spelt[key(label)] for label in columns])
        made_up = is_automatic(rows), is_automatic(columns)
        if all(made_up) or (any(made_up) and set(map(str, rows)).isdisjoint(map(str, columns))):
            names = list(rows if made_up[1] else columns)
            assumed = (
                f"the rows {brief(list(rows[:3]))} were matched with the columns "
                f"{brief(list(columns[:3]))} by position."
            )
            return Axes(Match.POSITION, names, order, order, assumed)
    place = {label: k for k, label in enumerate(dict.fromkeys([*rows, *columns]))}
    match = Match.LABELS if square and len(place) == len(rows) else Match.OVERLAP
    if len(place) == len(rows) + len(columns):
        match = Match.DISJOINT
    return Axes(match, list(place), order, np.array([place[label] for label in columns], int))

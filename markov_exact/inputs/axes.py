"""Matches the columns of a labelled matrix with its rows."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..core.aliases import Array
from ..core.errors import brief
from .spellings import as_r_names, is_automatic, resemble, without_affixes

_Labels = Sequence[Hashable]
_DIRECTION = re.compile(r"(?i)(to|target|dest(ination)?|dst|next)[\W_]")
_MANY = 3  # so many unmatched pairs are another naming of the same states, not starts and ends
_COMPARED = 200  # beyond so many unmatched labels, each is compared only with the one in its place


class Match(Enum):
    LABELS = auto()  # the same labels on both sides
    POSITION = auto()  # the labels differ, but stand for the same states
    OVERLAP = auto()
    DISJOINT = auto()


@dataclass
class Axes:
    match: Match
    labels: list[Hashable]
    rows: Array  # the place of each row among the labels
    columns: Array
    assumed: str | None = None  # what to tell the user

    @property
    def columnless(self) -> Array:
        return np.setdiff1d(self.rows, self.columns)

    @property
    def unmatched(self) -> str | None:
        """What to tell the user if the sides overlap, and each has a label of its own."""
        rows, columns = [self.labels[k] for k in self.columnless], self.labels[len(self.rows) :]
        if self.match is not Match.OVERLAP or not (rows and columns):
            return None
        return f"the columns {brief(columns)} have no row. {describe_columnless(rows)}"


def describe_columnless(rows: _Labels) -> str:
    return f"The rows {brief(rows)} have no column; if any two are the same, label them alike."


def _spellings(rows: _Labels, columns: _Labels) -> Iterator[tuple[list[str], list[str]]]:
    """Both sides, in each form in which equal labels are sure to be the same."""
    texts = list(map(str, columns))
    yield list(map(str, rows)), texts
    yield as_r_names(rows), texts
    yield as_r_names(rows), as_r_names(columns)
    yield [str(label).casefold() for label in rows], [text.casefold() for text in texts]


def _renamed(rows: _Labels, columns: _Labels, left: list[str], above: list[str]) -> _Labels | None:
    """The columns under the rows' labels, if ``left`` and ``above`` give each row its column."""
    own = dict(zip(left, rows, strict=True))
    if len(own) < len(rows) or len(set(above)) < len(columns) or not own.keys() <= set(above):
        return None
    renamed = [own.get(key, label) for key, label in zip(above, columns, strict=True)]
    return renamed if len(set(renamed)) == len(renamed) else None


def _by_affixes(rows: _Labels, columns: _Labels, chain: bool) -> _Labels | None:
    """From x and To x are one state. In a graph, user 1 and item 1 are two nodes."""
    for whole_words in (True, False):
        left, above = (without_affixes(side, whole_words=whole_words) for side in (rows, columns))
        worded = all(re.search(r"[^\W\d]{2}", text) for text in left)
        if chain or worded or _DIRECTION.match(str(columns[0])):
            for ours in (left, [str(label).casefold() for label in rows]):
                if renamed := _renamed(rows, columns, ours, above):
                    return renamed
    return None


def _by_looks(rows: _Labels, columns: _Labels, values: Array, chain: bool) -> _Labels | None:
    """For a square whose shared labels are each in the same place on both sides."""
    odd = [k for k in range(len(rows)) if rows[k] != columns[k]]
    if len(set(rows) & set(columns)) > len(rows) - len(odd):
        return None
    alike = [resemble(rows[k], columns[k]) for k in odd]
    if not all(alike) and len(odd) <= _COMPARED:
        twins = {k: [j for j in odd if resemble(rows[j], columns[k])] for k in odd}
        if sorted(twins.values()) == [[k] for k in odd]:  # the same states, in another order
            return [rows[twins[k][0]] if k in twins else rows[k] for k in range(len(rows))]
    values = np.nan_to_num(values)
    if not chain:
        undirected = (values == values.T).all() and not values.diagonal().any()
        return rows if all(alike) or (undirected and len(rows) > 2) else None
    if 2 * sum(alike) >= len(odd):
        return rows
    if any(re.fullmatch(r"[\d.-]+", str(rows[k])) for k in odd):
        return None
    # Most chains mostly stay. One odd pair may be a start and an end, so all rows must show it.
    stays = 2 * values.diagonal() > values.sum(axis=1)
    staying = stays[odd].all() if len(odd) > 1 else stays.all() and len(rows) > 2
    return rows if staying or (len(odd) >= _MANY and 2 * len(odd) > len(rows)) else None


def _by_parts(rows: _Labels, columns: _Labels) -> _Labels | None:
    """A row such as "CCC/C" is the column "CCC", if that is the only one that it holds."""
    renamed, spare = list(columns), set(columns).difference(rows)
    for label in [label for label in rows if label not in columns]:
        ours = set(str(label).split("/"))
        if len(twins := [other for other in spare if ours & set(str(other).split("/"))]) == 1:
            renamed[columns.index(twins[0])] = label
    return renamed if renamed != list(columns) else None


def _matched(renamed: _Labels, columns: _Labels, how: str) -> str:
    pairs = [pair for pair in zip(renamed, columns, strict=True) if pair[0] != pair[1]]
    ours, theirs = ([pair[k] for pair in pairs] for k in (0, 1))
    return f"the rows {brief(ours)} were matched with the columns {brief(theirs)} by {how}."


def _by_labels(rows: _Labels, columns: _Labels) -> Axes:
    place = {label: k for k, label in enumerate(dict.fromkeys([*rows, *columns]))}
    places = np.array([place[label] for label in columns], int)
    axes = Axes(Match.OVERLAP, list(place), np.arange(len(rows)), places)
    if len(place) == len(rows) == len(columns):
        axes.match = Match.LABELS
    elif len(place) == len(rows) + len(columns):
        axes.match = Match.DISJOINT
    return axes


def match_axes(rows: _Labels, columns: _Labels, values: Array, *, chain: bool) -> Axes:
    """Give each row and column a place among one list of labels. Each side's are distinct.

    ``values`` only serve as evidence. Unlike a ``chain``, a graph may have two kinds of node.
    """
    if not rows or set(rows) <= set(columns):
        return _by_labels(rows, columns)
    for left, above in _spellings(rows, columns):
        if renamed := _renamed(rows, columns, left, above):
            axes = _by_labels(rows, renamed)
            pairs = zip(map(str, renamed), map(str, columns), strict=True)
            if any(
                ours != theirs and ours.casefold() == theirs.casefold() for ours, theirs in pairs
            ):
                axes.assumed = _matched(renamed, columns, "their letters, whatever the case")
            return axes
    order, square = np.arange(len(rows)), len(rows) == len(columns)
    disjoint = set(map(str, rows)).isdisjoint(map(str, columns))
    made_up = is_automatic(rows), is_automatic(columns)
    if square and (all(made_up) or (any(made_up) and disjoint)):
        axes = Axes(Match.POSITION, list(rows if made_up[1] else columns), order, order)
        renamed = rows
    else:
        renamed = _by_affixes(rows, columns, chain) if disjoint else None
        if renamed is None and square:
            renamed = _by_looks(rows, columns, values, chain)
        if renamed is None and chain and not disjoint:
            renamed = _by_parts(rows, columns)
        if renamed is None:
            return _by_labels(rows, columns)
        axes = _by_labels(rows, renamed)
        axes.match = Match.POSITION if square else axes.match
    how = "position" if list(renamed) == list(rows) else "their likeness"
    axes.assumed = _matched(renamed, columns, how)
    return axes

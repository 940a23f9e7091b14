"""Tells which columns of a list of links are the ends, the weight, or a count of the rows."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import networkx as nx
import numpy as np

from ...core.aliases import Array
from ...inputs.spellings import is_automatic, is_counter
from ...numerics.scalars.rationals import objects
from ..listing import Purpose
from ..source import option
from . import headings
from .bulk import as_text
from .cells import is_number, rough_values
from .header import Header
from .layout import NEAR, Miss
from .table import Table

FRACTIONAL = re.compile(r"-?\d*[.,]\d*[1-9]\d*|\d+/\d+|\d+%|\d(\.\d*)?e-\d+")
SAMPLE = 1000
_SHARED = 0.25  # of their labels, which two columns of ends share; and others that share of it
_STAMP_GAP = 10  # numbers that always rise by more are no numbering of nodes
_FEW_CONTACTS, _CONTACTS = 8, 20_000  # fewer rows show nothing, and more show nothing new


@dataclass
class Links:
    """A table's rows of links, and what their columns are."""

    table: Table
    header: Header
    rows: Array
    ends: tuple[int, int]
    names: dict[int, str]  # the attribute that each other column in use gives
    notes: list[tuple[int | None, str]]

    @property
    def _among(self) -> Array | slice:
        whole = len(self.rows) == len(self.table) - self.header.start
        return slice(self.header.start, None) if whole else self.rows

    def column(self, j: int) -> Array:
        return self.table.column(j)[self._among]

    def packed(self, j: int) -> Array:
        return self.table.packed(j)[self._among]

    @property
    def lines(self) -> Array:
        return self.table.lines[self._among]


def _counts_rows(links: Links, purpose: Purpose) -> bool | None:
    """Whether the first column counts the rows, and is no end of a link; None if it may be."""
    names, widths = links.header.names, links.table.widths[links.rows]
    if names and not names[0]:  # a frame's index, unless it holds the labels of a matrix's rows
        return all(map(is_number, links.column(0)[:SAMPLE])) or None
    if widths.min() < 3 or not all(is_counter(links.column(0)[:k].tolist()) for k in (9, None)):
        return False
    if (
        names
        and len(widths) > 1
        and headings.names_a_pair(names[1:3])
        and names[0][:1] != names[1][:1]
    ):
        return True
    if names and headings.names_an_amount(names[2]):
        return False
    first, second, third = (links.column(j) for j in range(3))
    if any(map(FRACTIONAL.fullmatch, third[:SAMPLE])) or (
        purpose is not Purpose.GRAPH and widths.max() < 4
    ):
        return False
    joined, apart = not set(second).isdisjoint(third), set(first).isdisjoint(second)
    if names and headings.names_a_counter(names[0]):
        return joined or apart or None
    if not all(map(is_number, third[:SAMPLE])):
        return joined or (apart and not all(map(is_number, second[:SAMPLE])))
    if joined and apart and len(widths) > 2:
        return True if names else None
    loops = [(a == b).any() for a, b in ((first, second), (second, third))]
    return None if loops == [True, False] and joined and purpose is Purpose.GRAPH else False


def _shared(ours: list[str], theirs: list[str]) -> float:
    """The share of two columns' labels that both have."""
    return len(set(ours) & set(theirs)) / len({*ours, *theirs})


def _pieces(starts: list[str], ends: list[str]) -> int:
    """The number of components of the graph with these edges."""
    return int(nx.number_connected_components(nx.Graph(zip(starts, ends, strict=True))))


class _Rival(Enum):
    """What speaks for the second and third columns as the ends, against the plain reading."""

    NONE = auto()
    POSSIBLE = auto()  # they share more labels, but the plain reading makes sense too
    PROVEN = auto()  # the header says so, or the plain reading is senseless
    UNCLEAR = auto()  # the plain reading is senseless, and the first row may be a header


def _rival(links: Links, purpose: Purpose) -> _Rival:
    """Whether the first column is a time, a year, a line or an id, and no end of a link."""
    names = links.header.names
    if links.table.widths[links.rows].min() < (3 if purpose is Purpose.GRAPH else 4):
        return _Rival.NONE
    if names and headings.names_an_amount(names[2]):
        return _Rival.NONE
    first, second, third = (as_text(links.packed(j)[:_CONTACTS]).tolist() for j in range(3))
    plain, rival = _shared(first, second), _shared(second, third)
    if names and headings.names_later_ends(names):
        return _Rival.PROVEN
    if names and purpose is Purpose.GRAPH and headings.names_a_time(names[0]):
        tail = len(names[0]) == 1 and plain > max(_SHARED, rival)  # t and h are also tail and head
        return _Rival.NONE if tail else _Rival.PROVEN
    if rival <= max(_SHARED, plain / _SHARED, _shared(first, third) / _SHARED):
        return _Rival.NONE
    if any(map(str.__eq__, second, third)):
        return _Rival.NONE
    times = purpose is Purpose.GRAPH and len(first) >= _FEW_CONTACTS and all(map(is_number, first))
    gaps = np.diff(rough_values(objects(first))) if times else np.zeros(0)
    times = times and not (gaps < 0).any()
    stamps = np.count_nonzero(gaps) > 1 and bool((gaps[gaps > 0] > _STAMP_GAP).all())
    if not any(map(is_number, third)):  # so they are no weights
        return _Rival.PROVEN if names or times else _Rival.UNCLEAR
    repeated = len(set(zip(first, second, strict=True))) < len(first)
    senseless = repeated or stamps or _pieces(first, second) > _pieces(second, third)
    return _Rival.PROVEN if senseless and (times or names) else _Rival.POSSIBLE


def choose_columns(links: Links, purpose: Purpose, certain: bool) -> Miss | None:
    table, names = links.table, links.header.names
    if chosen := table.source.columns:
        links.ends, links.names = (
            (chosen[0] - 1, chosen[1] - 1),
            {j - 1: "weight" for j in chosen[2:]},
        )
        return None
    widths, choose = table.widths[links.rows], f"Choose columns with {option('columns', (1, 2, 3))}"
    for k in np.flatnonzero(widths > len(names))[:1] if names else ():
        return Miss(
            links.lines[k],
            f"{widths[k]} fields, but the header has {len(names or ())}. Put quotes round values "
            f"that hold {table.delimiter!r}, or pass {option('columns', (1, 2))}.",
            NEAR,
        )
    wide = int(np.argmax(widths > 3))
    if not names and widths[wide] > 3 and (widths.min() < widths.max() or widths[wide] > 4):
        reason = (
            f"{widths[wide]} fields are too many for a link, and this is no square matrix. "
            f"{choose}, or pass {option('delimiter', ';')}."
        )
        return Miss(links.lines[wide], reason, 0.7 + 2 * (widths <= 3).mean())
    ends = names and headings.named_ends(names)
    counted = False if ends or (certain and not names) else _counts_rows(links, purpose)
    rival = _Rival.NONE if ends or certain or counted is not False else _rival(links, purpose)
    later = option("columns", (2, 3))
    if rival is _Rival.UNCLEAR:
        reason = (
            f"the second and third columns share their labels. If they are the ends, pass {later}; "
            f"and {option('header', True)} if the first row is a header."
        )
        return Miss(links.lines[0], reason, NEAR)
    if counted is None and not certain:
        reason = (
            "the first column may count the rows, or be one end of each link. Pass "
            f"{option('columns', (2, 3))} or {option('columns', (1, 2, 3))}."
        )
        return Miss(links.lines[0], reason, NEAR)
    first = int(bool(counted or rival is _Rival.PROVEN))
    if rival is _Rival.PROVEN:
        aside = "the first column was taken as a time or a group, and ignored"
        links.notes.append((None, f"{aside}. {choose}."))
    if rival is _Rival.POSSIBLE:
        plain = "the first two columns were taken as the ends, though the next shares more labels"
        links.notes.append((None, f"{plain}. If the first is no end, pass {later}."))
    if counted and not (names and not names[0]):
        links.notes.append((None, f"the first column was taken to count the rows. {choose}."))
    links.ends = ends or (first, first + 1)
    if names and not is_automatic(names[not names[0] :]):
        links.names = {
            k: x for k, x in enumerate(names) if x and k not in links.ends and k >= first
        }
        keys = {headings.key(name): k for k, name in links.names.items()}
        if weights := [name for name in headings.WEIGHT_NAMES if name in keys]:
            links.names[keys[weights[0]]] = "weight"
    elif widths.max() > first + 2:
        links.names = {first + 2: "weight"}
        if widths.max() > first + 3:
            links.notes.append((links.lines[wide], f"the fourth column was ignored. {choose}."))
    return None

"""Tells which columns of a list of links are the ends, the weight, or a count of the rows."""

import re
from dataclasses import dataclass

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


def _begins_with_times(links: Links, purpose: Purpose) -> bool:
    """Whether the rows are contacts: a time that never falls, and then the two ends."""
    if purpose is not Purpose.GRAPH or links.table.widths[links.rows].min() < 3:
        return False
    names = links.header.names
    first, second, third = (as_text(links.packed(j)[:_CONTACTS]).tolist() for j in range(3))
    if names and headings.names_a_time(names[0]):
        return True
    if names and headings.names_an_amount(names[2]):
        return False
    if len(first) < _FEW_CONTACTS or not all(map(is_number, first)):
        return False
    if (np.diff(rough_values(objects(first))) < 0).any() or any(map(str.__eq__, second, third)):
        return False

    def shared(ours: list[str], theirs: list[str]) -> float:
        return len(set(ours) & set(theirs)) / len({*ours, *theirs})

    return shared(second, third) > max(0.25, 4 * shared(first, second), 4 * shared(first, third))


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
    timed = not (ends or certain) and counted is False and _begins_with_times(links, purpose)
    if counted is None and not certain:
        reason = (
            "the first column may count the rows, or be one end of each link. Pass "
            f"{option('columns', (2, 3))} or {option('columns', (1, 2, 3))}."
        )
        return Miss(links.lines[0], reason, NEAR)
    first = int(bool(counted or timed))
    if timed:
        links.notes.append((None, f"the first column was taken as a time, and ignored. {choose}."))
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

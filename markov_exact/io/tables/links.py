"""Reads the rows of a list of links, once its columns are known."""

import ast
import re

import numpy as np

from ...core.errors import brief
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import fractions
from ..listing import Data, Listing
from ..source import option
from .bulk import as_text, equal
from .cells import is_number, number_labels, read_values, two_sides
from .columns import Links
from .table import Table

_FEW_ROWS = 2  # more rows of one kind are no oddity


def _attributes(table: Table, row: int) -> Data:
    """The dict after an edge. It is parsed as a literal, so nothing in it is run."""
    text = re.sub(r"np\.(?:float|int)\d+\(([^()]*)\)", r"\1", table.attributes[row])
    text = re.sub(r"Fraction\((\d+), (\d+)\)", r"'\1/\2'", text)
    try:
        found = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        found = None
    if not isinstance(found, dict) or table.widths[row] != 2:
        raise table.source.error(
            table.line(row),
            "expected two labels and a dict of plain values. If labels hold spaces, write the "
            "file with another delimiter.",
        )
    return found


def _report_odd_rows(links: Links, listing: Listing) -> None:
    """Point out rows that were read as links but may not be: a header, a total or a remark."""
    source, nodes, ends = links.table.source, listing.nodes, listing.ends
    words = np.zeros(len(nodes), dtype=bool)
    if isinstance(nodes[0], str):
        words[:] = [not is_number(str(node)) for node in nodes]

    def say(k: int, why: str) -> None:
        pair = tuple(str(nodes[end]) for end in ends[k])
        source.notice(links.lines[k], f"{brief(pair)} was read as a link{why}")

    worded = words[ends].any(axis=1)
    if 0 < worded.sum() <= _FEW_ROWS < len(ends) - _FEW_ROWS:
        say(int(np.flatnonzero(worded)[-1]), ", though the other labels are numbers.")
        return
    lone = (np.bincount(ends.ravel())[ends] == 1 + (ends[:, :1] == ends[:, 1:])).all(axis=1)
    if links.header.names is None and source.header is None and len(ends) > 1:
        sizes = str(np.count_nonzero(np.bincount(ends[1:].ravel()))), str(len(ends) - 1)
        if (lone[0] and words.any()) or tuple(str(nodes[end]) for end in ends[0]) == sizes:
            say(0, f". If it is a header, pass {option('header', True)}.")
            lone[0] = False
    if lone.sum() <= _FEW_ROWS < len(ends) - lone.sum() and (lone & worded).any():
        why = ", though no other row has its labels. If it is a total or a remark, remove it."
        say(int(np.flatnonzero(lone & worded)[-1]), why)


def _read_data(links: Links, listing: Listing) -> None:
    """Give the listing its weights and the links' other attributes."""
    table, lines = links.table, links.lines
    numbers = {name: j for j, name in links.names.items()}
    if "weight" in numbers and numbers["weight"] < len(names := links.header.names or []):
        listing.heading = names[numbers["weight"]]
    if "weight" in numbers and not table.attributes:
        cells = links.packed(numbers["weight"])
        if not equal(cells, "").any():
            listing.weights = read_values(table, cells, lines)
            del numbers["weight"]
    columns = {name: links.column(j) for name, j in numbers.items()}
    if not columns and not table.attributes:
        return
    data = [_attributes(table, k) if k in table.attributes else {} for k in links.rows.tolist()]
    for name, cells in columns.items():
        for k in np.flatnonzero(cells != "").tolist():
            data[k][name] = str(cells[k])
    for name in {*columns, "weight"}:
        places = [k for k, values in enumerate(data) if isinstance(values.get(name), str)]
        texts = [data[k][name] for k in places]
        if name == "weight" or all(map(is_number, set(texts))):
            exact = fractions(read_values(table, objects(texts), lines[places]).given)
            for k, number in zip(places, exact, strict=True):
                data[k][name] = number
    bare = [
        k for k, d in enumerate(data) if "weight" not in d and links.rows[k] not in table.attributes
    ]
    if "weight" in columns and 0 < len(bare) < len(data):
        table.source.notice(
            lines[bare[0]], f"{len(bare):,} of the {len(data):,} rows have no weight."
        )
    listing.data = data
    kinds = [str(values.get("Type", values.get("type"))).casefold() for values in data]
    if set(kinds) in ({"undirected"}, {"undirected", "directed"}):  # as Gephi writes it
        listed = set(map(tuple, pairs := listing.ends.tolist()))
        two_way = (
            x == "undirected" and (v, u) not in listed
            for x, (u, v) in zip(kinds, pairs, strict=True)
        )
        listing.two_way = np.fromiter(two_way, dtype=bool)


def read_links(links: Links, two_mode: bool) -> Listing:
    table = links.table
    for k in range(links.header.guessed):
        table.source.notice(
            table.line(k),
            f"{brief(' '.join(table.row(k)))} was taken as a title or header. If it is data, pass "
            f"{option('header', False)}.",
        )
    for line, message in links.notes:
        table.source.notice(line, message)
    sides = [links.packed(j) for j in links.ends]
    cells = np.column_stack(
        sides if sides[0].dtype.kind == sides[1].dtype.kind else list(map(as_text, sides))
    )
    if two_mode:
        (left, rows), (right, columns) = (number_labels(side) for side in cells.T)
        listing = Listing(
            two_sides(left, right), np.column_stack([rows, len(left) + columns]), directed=False
        )
    else:
        nodes, places = number_labels(cells.ravel())
        listing = Listing(nodes, places.reshape(-1, 2))
        _report_odd_rows(links, listing)
    _read_data(links, listing)
    return listing

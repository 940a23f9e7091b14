"""Formats that number their nodes and declare how many: Matrix Market, Pajek and PRISM's .tra.

They are parsed here so that numbers stay exact and faults have a line. SciPy's reader gives only
floats and refuses the one-% banner of Network Repository; NetworkX's Pajek reader merges nodes of
equal name and reads a single section of links.
"""

import re
from collections.abc import Hashable, Iterator
from fractions import Fraction
from typing import Any

from ..core.errors import brief
from ..core.rationals import parse
from .cells import read_labels
from .listing import Listing
from .rows import words
from .source import Source

BANNER = re.compile(r"\s*%+\s*MatrixMarket(.*)", re.IGNORECASE)
_Line = tuple[int, list[str]]


def _lines(text: str, marks: str) -> Iterator[_Line]:
    for line, content in enumerate(text.split("\n"), 1):
        if (cells := words(content)) and not cells[0].startswith(tuple(marks)):
            yield line, cells


def _whole(source: Source, line: int, cell: str, allowed: range = range(10**18)) -> int:
    if not re.fullmatch("[0-9]{1,18}", cell) or int(cell) not in allowed:
        span = f" from {allowed.start} to {allowed.stop - 1}" if allowed.stop < 10**18 else ""
        raise source.error(
            line, f"expected a whole number{span}, and found {brief(cell)}. Correct it."
        )
    return int(cell)


def _number(source: Source, line: int, cell: str) -> Fraction:
    if (value := parse(cell)) is None:
        raise source.error(line, f"{brief(cell)} is not a number such as 0.25 or 1/4. Correct it.")
    return value


def _expect(source: Source, entry: _Line, counts: tuple[int, ...], what: str) -> None:
    if len(entry[1]) not in counts:
        raise source.error(
            entry[0], f"expected {what}, and found {brief(' '.join(entry[1]))}. Correct it."
        )


def _check_count(source: Source, line: int, declared: int, found: int) -> None:
    if declared != found:
        raise source.error(
            line, f"{declared:,} entries are declared, and {found:,} follow. Is the file complete?"
        )


def read_matrix_market(source: Source, text: str) -> Listing:
    """Nodes are numbered from 1, as in the file. Entries of 0 are no links."""
    banner = BANNER.match(text)
    kind = banner[1].lower().split() if banner else []
    known = [
        ("matrix",),
        ("coordinate", "array"),
        ("real", "double", "integer", "pattern"),
        ("general", "symmetric"),
    ]
    if len(kind) != 4 or any(
        word not in allowed for word, allowed in zip(kind, known, strict=True)
    ):
        raise source.error(
            1,
            "expected a banner such as '%%MatrixMarket matrix coordinate real general', of a "
            "real, integer or pattern matrix that is general or symmetric.",
        )
    sparse, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    top, *entries = list(_lines(text, "%")) or [(1, [])]
    _expect(source, top, (2 + sparse,), "the size of the matrix")
    n, columns, *declared = (_whole(source, top[0], cell) for cell in top[1])
    source.check_nodes(top[0], max(n, columns))
    if n != columns:
        raise source.error(top[0], f"the matrix is {n} × {columns}. It must be square.")
    _check_count(
        source,
        top[0],
        declared[0] if sparse else n * (n + 1) // 2 if symmetric else n * n,
        len(entries),
    )
    places = ((i, j) for j in range(1, n + 1) for i in range(j if symmetric else 1, n + 1))
    width = 2 * sparse + (kind[2] != "pattern")
    listing = Listing({k: {} for k in range(1, n + 1)}, [], directed=not symmetric)
    for line, cells in entries:
        _expect(source, (line, cells), (width,), f"{width} fields")
        i, j = (
            [_whole(source, line, c, range(1, n + 1)) for c in cells[:2]]
            if sparse
            else next(places)
        )
        data = {} if kind[2] == "pattern" else {"weight": _number(source, line, cells[-1])}
        if data.get("weight") != 0:
            listing.links.append((i, j, data))
    return listing


def read_prism(source: Source, text: str) -> Listing:
    """An explicit transition list. Its first line gives the counts or, from Storm, the kind."""
    top, *entries = list(_lines(text, "#")) or [(1, [])]
    if [cell.lower() for cell in top[1]] in (["dtmc"], ["ctmc"]):
        n = 1 + max(
            (_whole(source, line, c) for line, cells in entries for c in cells[:2]), default=-1
        )
    else:
        _expect(source, top, (2,), "the numbers of states and transitions of a chain, not an MDP")
        n, declared = (_whole(source, top[0], cell) for cell in top[1])
        _check_count(source, top[0], declared, len(entries))
    source.check_nodes(top[0], n)
    listing = Listing({k: {} for k in range(n)}, [], directed=True)
    for line, cells in entries:
        _expect(source, (line, cells), (3, 4), "from, to and probability")
        i, j = (_whole(source, line, cell, range(n)) for cell in cells[:2])
        listing.links.append((i, j, {"weight": _number(source, line, cells[2])}))
    return listing


def _pajek_links(
    source: Source, section: str, n: int, entry: _Line, index: int
) -> list[tuple[int, int, dict[str, Any]]]:
    line, cells = entry
    if section == "*matrix":
        _expect(source, entry, (n,) if index <= n else (), f"{n} rows of {n} entries")
        weights = enumerate((_number(source, line, cell) for cell in cells), 1)
        return [(index, j, {"weight": weight}) for j, weight in weights if weight]
    listed = section.endswith("list")
    if not listed and len(cells) < 2:
        _expect(source, entry, (), "two node numbers")
    u, *others = (
        _whole(source, line, cell, range(1, n + 1)) for cell in (cells if listed else cells[:2])
    )
    if listed or len(cells) == 2 or cells[2].isalpha():
        return [(u, v, {}) for v in others]
    return [(u, others[0], {"weight": _number(source, line, cells[2])})]


def read_pajek(source: Source, text: str) -> Listing:
    """Nodes go by their names if all differ, and otherwise by their numbers."""
    section, n, index = "", 0, 0
    names: dict[int, str] = {}
    edges, arcs = [], []
    for line, cells in _lines(text, "%"):
        index += 1
        if cells[0].startswith("*"):
            section, index = cells[0].lower(), 0
            if section == "*vertices" and not n:
                n = _whole(source, line, "".join(cells[1:2]))
                source.check_nodes(line, n)
        elif section == "*vertices":
            names[_whole(source, line, cells[0], range(1, n + 1))] = cells[len(cells) > 1]
        elif section in ("*edges", "*edgeslist"):
            edges += _pajek_links(source, section, n, (line, cells), index)
        elif section in ("*arcs", "*arcslist", "*matrix"):
            arcs += _pajek_links(source, section, n, (line, cells), index)
        else:
            raise source.error(
                line, "expected a section *Vertices, *Edges, *Arcs or *Matrix. Remove others."
            )
    texts = [names.get(k, str(k)) for k in range(1, n + 1)]
    labels: list[Hashable] = list(read_labels(texts).values())
    if len(set(labels)) < n:
        source.notice(None, "some nodes share a name, so all go by their numbers.")
        labels = list(range(1, n + 1))
    if arcs:
        edges += [(v, u, data) for u, v, data in edges if u != v]
    links = [(labels[u - 1], labels[v - 1], data) for u, v, data in edges + arcs]
    return Listing({label: {} for label in labels}, links, directed=bool(arcs))

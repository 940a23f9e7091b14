"""Three formats of plain lines: METIS, DIMACS and Cytoscape's SIF."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ...core.errors import InputError, brief
from ..listing import Data, Link, Listing
from ..source import Source
from ..tables.cells import read_labels
from .fields import check_declared, lines_of, number, unexpected, whole

_METIS_TOP = re.compile(
    r"(?:\s*%.*\n)*\s*(\d{1,9})[ \t]+(\d{1,12})(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,4}))?)?[ \t]*\n"
)
_INTERACTIONS = frozenset({"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts"})


def _metis_rows(text: str, start: int) -> list[tuple[int, list[str]]]:
    """The rows from ``start`` to the last that is not blank. A blank one is a node with no edge."""
    lines = enumerate(text[start:].rstrip().split("\n"), text.count("\n", 0, start) + 1)
    return [(line, content.split()) for line, content in lines if not content.startswith("%")]


def is_metis(source: Source, text: str) -> bool:
    """Whether the rows are as many as the first line says, and hold up as METIS or are named so."""
    if not (top := _METIS_TOP.match(text)):
        return False
    n = int(top[1])
    if source.suffix == ".graph" and len({len(row) for _, row in _metis_rows(text, 0)}) > 1:
        return True
    spare = text.count("\n", top.end()) - text.count("\n%", top.end() - 1) - n
    if not -1 <= spare <= len(text) - len(text.rstrip()) or (n < 3 and source.suffix != ".graph"):
        return False
    try:
        return len(read_metis(source, text).ends) > 0
    except InputError:
        return False


def read_metis(source: Source, text: str) -> Listing:
    """Row k lists the neighbours of node k, from 1. Sizes and weights of nodes may come first."""
    if not (top := _METIS_TOP.match(text + "\n")):
        raise source.error(1, "expected METIS's numbers of nodes and edges. Correct it.")
    n, (sized, heavy, weighted) = int(top[1]), map(int, (top[3] or "").zfill(3))
    source.check_nodes(1, n)
    rows, lead = _metis_rows(text, top.end()), sized + heavy * int(top[4] or 1)
    if len(rows) > max(n, 1):
        check_declared(source, 1, n, len(rows), "nodes")
    nodes: dict[Any, Data] = {k: {} for k in range(1, n + 1)}
    arcs: Counter[tuple[int, int, Any]] = Counter()
    for u, (line, cells) in zip(nodes, rows, strict=False):
        if len(cells) < lead or (len(cells) - lead) % (1 + weighted):
            raise unexpected(source, line, cells, "the weights that the first line declares")
        if lead:
            nodes[u]["weights"] = [whole(source, line, cell) for cell in cells[:lead]]
        for k in range(lead, len(cells), 1 + weighted):
            weight = number(source, line, cells[k + 1]) if weighted else None
            arcs[u, whole(source, line, cells[k], range(1, n + 1)), weight] += 1
    for (u, v, weight), count in arcs.items():
        if arcs[v, u, weight] != count:
            raise source.error(
                rows[u - 1][0], f"node {u} lists {v}, which does not list it alike. Correct it."
            )
    links = [(u, v, {"weight": w} if weighted else {}) for u, v, w in arcs.elements() if u <= v]
    check_declared(source, 1, int(top[2]), len(links), "edges")
    return Listing.of(nodes, links, directed=False)


def read_dimacs(source: Source, text: str) -> Listing:
    """A line ``p kind nodes links``, then edges ``e u v`` or arcs ``a u v weight``."""
    (start, top), *rows = list(lines_of(text, "c")) or [(1, [])]
    if len(top) != 4 or top[0] != "p" or top[1] in ("cnf", "wcnf", "sat", "min"):
        raise unexpected(source, start, top, "DIMACS's line 'p edge NODES EDGES'")
    n, declared = (whole(source, start, cell) for cell in top[2:])
    source.check_nodes(start, n)
    links: list[Link] = []
    kinds = Counter(cells[0] for _, cells in rows)
    for line, cells in rows:
        fields = cells if cells[0].isdigit() else cells[1:]  # the PACE challenges leave out the e
        if cells[0] not in ("n", "v", "d", "x"):
            if len(fields) not in (2, 3) or not (cells[0].isdigit() or cells[0] in ("e", "a")):
                raise unexpected(source, line, cells, "a line such as 'e 1 2' or 'a 1 2 5'")
            u, v = (whole(source, line, cell, range(1, n + 1)) for cell in fields[:2])
            links.append((u, v, {"weight": number(source, line, fields[2])} if fields[2:] else {}))
    if ignored := len(rows) - len(links):
        source.notice(None, f"lines about single nodes were not read: {ignored:,}.")
    if declared not in (2 * len(links), len(links) / 2):  # some files count both directions
        check_declared(source, start, declared, len(links))
    listing = Listing.of({k: {} for k in range(1, n + 1)}, links, bool(kinds["a"]) or None)
    arcs = {(u, v) for u, v, _ in links}
    kept = [cells[0] for _, cells in rows if cells[0] not in ("n", "v", "d", "x")]
    two_way = [
        kind != "a" and (v, u) not in arcs for kind, (u, v, _) in zip(kept, links, strict=True)
    ]
    listing.two_way = np.array(two_way, dtype=bool)
    return listing


def is_sif(start: str) -> bool:
    rows = [line.split() for line in start.split("\n")[:-1] or [start] if line.strip()]
    kinds = {row[1] for row in rows if len(row) > 1}
    return bool(kinds) and kinds <= _INTERACTIONS and all(len(row) != 2 for row in rows)


def read_sif(source: Source, text: str) -> Listing:
    """A node, the kind of interaction, and its partners. With a tab anywhere, only tabs split."""
    rows, separator = [], "\t" if "\t" in text else None
    for line, content in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in content.split(separator) if cell.strip()]
        if len(cells) == 2:
            raise unexpected(source, line, cells, "a node, a kind of interaction and its partners")
        rows += [cells] if cells else []
    labels = read_labels((cell for row in rows for cell in [row[0], *row[2:]]), distinct=True)
    links = [(labels[row[0]], labels[v], {"interaction": row[1]}) for row in rows for v in row[2:]]
    if len(kinds := sorted({data["interaction"] for *_, data in links})) > 1:
        source.notice(None, f"the kinds of interaction {brief(kinds)} were merged.")
    return Listing.of({label: {} for label in labels.values()}, links, None)

"""Matrix Market, parsed here so that numbers stay exact and faults have a line.

SciPy's reader gives only floats, and refuses the banners and sizes of the Network Repository.
"""

import re

import numpy as np

from ..listing import Listing
from ..source import Source, option
from ..tables.cells import read_values, two_sides
from ..tables.rows import read_words
from .fields import check_declared, expect_widths, unexpected, whole, whole_columns

BANNER = re.compile(r"\s*%+\s*MatrixMarket(.*)", re.IGNORECASE)
_KINDS = [
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
]
_COMMENTED_SIZE = re.compile(r"(?m)^%+[ \t]*(\d+[ \t]+\d+[ \t]+(\d{1,18}))[ \t]*\n(?=\s*\d)")


def read(source: Source, text: str, two_mode: bool = False) -> Listing:
    """Nodes are numbered from 1, as in the file. Entries of 0 are no links."""
    banner = BANNER.match(text)
    kind = banner[1].lower().split() if banner else []
    if len(kind) != 4 or any(word not in known for word, known in zip(kind, _KINDS, strict=True)):
        raise source.error(
            1,
            "expected a banner such as '%%MatrixMarket matrix coordinate real general', of a "
            "real, integer or pattern matrix that is general or symmetric.",
        )
    sparse, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    table = read_words(source, text, "%")
    hidden = _COMMENTED_SIZE.search(text[:100_000])
    if sparse and hidden and int(hidden[2]) == len(table):  # every row is an entry
        table = read_words(source, text[: hidden.start()] + text[hidden.start(1) :], "%")
    line, top = (table.line(0), table.row(0)) if len(table) else (1, [])
    if len(top) != 2 + sparse:
        raise unexpected(source, line, top, "the size of the matrix")
    n, columns, *declared = (whole(source, line, cell) for cell in top)
    source.check_nodes(line, n + columns if two_mode else max(n, columns))
    if n != columns and (symmetric or not two_mode):
        raise source.error(
            line,
            f"the matrix is {n} × {columns}. It must be square; or, if rows and columns are "
            f"different nodes, pass {option('format', 'bipartite')}.",
        )
    full = n * (n + 1) // 2 if symmetric else n * columns
    check_declared(source, line, declared[0] if sparse else full, len(table) - 1)
    width = 2 * sparse + (kind[2] != "pattern")
    expect_widths(table, 1, (width,), f"{width} fields")
    if sparse:
        ends = whole_columns(table, 1, (range(1, n + 1), range(1, columns + 1))) - 1
    else:
        places = np.triu_indices(n) if symmetric else np.divmod(np.arange(full), max(n, 1))
        ends = np.column_stack(places[::-1])
    listing = Listing(
        range(1, n + 1), ends, directed=not symmetric, sides=None if sparse else (np.arange(n),) * 2
    )
    if kind[2] != "pattern":
        weights = read_values(
            table, table.packed(width - 1)[1:], table.lines[1:], "in this matrix, "
        )
        listing.ends, listing.weights = ends[keep := weights.signs != 0], weights[keep]
    if two_mode:
        if symmetric:
            raise source.error(1, "a symmetric matrix has one kind of node. Leave the format out.")
        listing.nodes, listing.directed = two_sides(listing.nodes, range(1, columns + 1)), False
        listing.ends[:, 1] += n
    return listing

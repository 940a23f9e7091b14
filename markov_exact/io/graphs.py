"""`read_graph` and `read_graphs`: find a file's format, and make graphs of it."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypedDict, Unpack

from ..core.aliases import Graph
from ..core.errors import MarkovExactError, check_choice
from ..core.limits import check_count
from ..core.rationals import parse
from . import markup, numbered
from .edge_table import read_adjacency_list, read_links
from .graph6 import looks_like_graph6, read_graph6
from .listing import Listing
from .matrix_table import Matrix, find_matrix, read_matrix, require_matrix
from .rows import Table, read_rows
from .simplify import Keep, to_graph
from .source import MAX_BYTES, PathLike, Source, option

FORMATS = ("edges", "matrix", "adjlist", "mtx", "gml", "graphml", "pajek", "graph6")
_SUFFIXES = {".g6": "graph6", ".s6": "graph6", ".graph6": "graph6", ".sparse6": "graph6"} | {
    f".{name}": name for name in ("adjlist", "mtx", "gml", "graphml")
}


class TextOptions(TypedDict, total=False):
    """What settles an ambiguous file. Each is found from the file if it is left out."""

    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    skip: int
    comments: str | None
    columns: Sequence[int] | None


def _find_format(source: Source, text: str) -> str | None:
    start = text[:4000].lstrip()
    if numbered.BANNER.match(start):
        return "mtx"
    if start.startswith("<") and "<graphml" in text:
        return "graphml"
    if start.startswith(("<?xml", "<!", "<html", '{"', "{\n", "[{", "[[", "[\n")):
        raise source.error(
            1, f"this is XML, HTML or JSON. Save it as one of: {', '.join(FORMATS)}."
        )
    if markup.GML_START.search(start):
        return "gml"
    if re.search(r"(?im)^\s*\*vertices\s", start):
        return "pajek"
    if re.match(r"%\s*bip\b", start):
        raise source.error(
            1, "KONECT's bipartite files number both sides from 1. Relabel one side."
        )
    if re.match(r"%\s*a?sym\b", start):
        return "edges"
    if (
        start
        and not re.search(r"\S[ \t]+\S", start)
        and looks_like_graph6(text.split(None, 1)[0].encode())
    ):
        return "graph6"
    return _SUFFIXES.get(source.suffix)


def _is_adjacency(table: Table, matrix: Matrix) -> bool:
    """Tell a small matrix from a few weighted edges, which have the same shape."""
    cells, size = [row.cells for row in matrix.body], len(matrix.body)
    if matrix.labelled or size > 4 or (matrix.row_labels and size > 3):
        return True
    values = [
        [parse(c.replace(",", ".")) or 0 for c in row] + [0] * (size - len(row)) for row in cells
    ]
    hollow = not any(values[k][k] for k in range(size))
    symmetric = values == [list(column) for column in zip(*values, strict=True)]
    if any(v % 1 for row in values for v in row[:2]) or any("" in row for row in cells):
        return True
    if size <= 2:
        return bool(matrix.column_labels and hollow and symmetric and values[0][1] == 1)
    if (hollow and symmetric) or all(v in (0, 1) for row in values for v in row):
        return True
    if hollow or symmetric or size == 4:
        raise table.source.error(
            matrix.body[0].line,
            f"these {size} rows may be a matrix or weighted edges. Pass "
            f"{option('format', 'matrix')} or {option('format', 'edges')}.",
        )
    return False


def _read_table(table: Table, format: str | None) -> Listing:
    if format == "adjlist":
        return read_adjacency_list(table)
    if format == "matrix":
        matrix = require_matrix(table)
    else:
        found = None if format or table.source.columns else find_matrix(table)
        if found is None or not _is_adjacency(table, found):
            return read_links(table, certain=bool(format))
        matrix = found
    return read_matrix(table, matrix)


def _from_graph6(
    source: Source, found: Graph | MarkovExactError, keep: Keep
) -> Graph | MarkovExactError:
    if isinstance(found, MarkovExactError):
        return found
    listing = Listing(dict(found.nodes(data=True)), list(found.edges(data=True)), directed=False)
    return (
        to_graph(source, listing, keep)
        if listing.nodes
        else source.error(None, "a graph has no nodes.")
    )


def scan(source: Source, format: str | None, keep: Keep) -> Iterator[Graph | MarkovExactError]:
    """Each graph of the file. A faulty line of a graph6 stream gives its error, and no stop."""
    if format is not None:
        check_choice("format", format, FORMATS)
    with source.open() as stream:
        first, end, _ = stream.peek(1 << 16).partition(b"\n")
        plain = format == "graph6" or (
            format is None and (source.path == "-" or source.suffix in (".g6", ".s6"))
        )
        if (
            plain
            and end
            and looks_like_graph6(first)
            and (source.path != "-" or len(first.strip()) > 1)
        ):
            lines = iter(lambda: stream.readline(MAX_BYTES), b"")  # no limit on the whole stream
            yield from (_from_graph6(source, found, keep) for found in read_graph6(source, lines))
            return
        text = source.text(stream)
    format = format or _find_format(source, text)
    if format == "graph6":
        for found in read_graph6(source, text.encode().split(b"\n")):
            yield _from_graph6(source, found, keep)
    elif format == "graphml":
        yield from (to_graph(source, one, keep) for one in markup.read_graphml(source, text))
    else:
        readers = {
            "mtx": numbered.read_matrix_market,
            "gml": markup.read_gml,
            "pajek": numbered.read_pajek,
        }
        if format in readers:
            listing = readers[format](source, text)
        else:
            listing = _read_table(read_rows(source, text), format)
            if konect := re.match(r"%\s*(a?)sym\b", text):
                listing.directed = bool(konect[1])
            elif snap := re.match(r"#\s*(Un)?[Dd]irected graph", text):
                listing.directed = None if snap[1] else True  # its undirected files may list both
        yield to_graph(source, listing, keep)


def read_graphs(
    path: PathLike,
    *,
    format: str | None = None,
    directed: bool = False,
    multigraph: bool = False,
    loops: bool = False,
    **options: Unpack[TextOptions],
) -> Iterator[Graph]:
    """Each graph of a file that may hold many, one at a time. The options are `read_graph`'s."""
    for found in scan(Source(path, **options), format, Keep(directed, multigraph, loops)):
        if isinstance(found, MarkovExactError):
            raise found
        yield found


def read_graph(
    path: PathLike,
    *,
    format: str | None = None,
    directed: bool = False,
    multigraph: bool = False,
    loops: bool = False,
    index: int | None = None,
    **options: Unpack[TextOptions],
) -> Graph:
    """Read an edge list, a matrix, Matrix Market, GML, GraphML, Pajek, graph6 or sparse6.

    The file may be compressed, and ``"-"`` is standard input. The result is a simple undirected
    NetworkX graph with any weights as the attribute ``"weight"``. What was merged or dropped is
    reported by a `FileNotice` warning; ``directed``, ``multigraph`` and ``loops`` keep it. In a
    file of many graphs, ``index`` chooses one, counting from 0.

    An ambiguous file raises `InputError`, naming the line and the option that settles it:
    ``format``, ``encoding``, ``delimiter``, ``decimal``, ``header``, ``skip``, ``comments`` or
    ``columns``.
    """
    source, position = Source(path, **options), check_count("index", index or 0, 0)
    graphs = islice(scan(source, format, Keep(directed, multigraph, loops)), position, None)
    if (graph := next(graphs, None)) is None:
        missing = f"no graph number {position}, counting from 0" if position else "no graph"
        raise source.error(None, f"it holds {missing}. Check that it is the right file.")
    if isinstance(graph, MarkovExactError):
        raise graph
    if index is None and next(graphs, None) is not None:
        source.notice(
            None,
            f"it holds several graphs, and the first was read. Choose with {option('index', 1)}, "
            "or take all with read_graphs, sweep or census.",
        )
    return graph

"""`read_graph` and `read_graphs`: graphs from a file of any format."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, Unpack

from ..core.aliases import Graph, PathLike
from ..core.errors import MarkovExactError
from ..core.limits import check_count
from .formats.graph6 import read_codes, read_graph6
from .listing import Listing, Purpose
from .reading import TextOptions, listings
from .simplify import Keep, to_graph
from .source import Source, option


def scan(
    source: Source, format: str | None, keep: Keep, *, codes: bool = False
) -> Iterator[Graph | MarkovExactError]:
    """Each graph of the file. A faulty line of a graph6 stream gives its error, and no stop.

    With ``codes``, the small graphs of such a stream stay in graph6.
    """
    for found in listings(source, format, Purpose.GRAPH, read_codes if codes else read_graph6):
        yield to_graph(source, found, keep) if isinstance(found, Listing) else found


def scan_stream(stream: Any, first: int = 1) -> Iterator[Graph | MarkovExactError]:
    """As `scan` with ``codes``, for an open stream of graph6 in bytes or in text."""
    name = getattr(stream, "name", None)
    source = Source(name if isinstance(name, str) else "the stream")
    lines = (line.encode(errors="replace") if isinstance(line, str) else line for line in stream)
    for found in read_codes(source, lines, first):
        yield to_graph(source, found, Keep()) if isinstance(found, Listing) else found


def read_graphs(
    path: PathLike,
    *,
    format: str | None = None,
    directed: bool = False,
    multigraph: bool = False,
    loops: bool = False,
    **options: Unpack[TextOptions],
) -> Iterator[Graph]:
    """Each graph of a file that may hold many, one at a time. The options are `read_graph`'s.

    >>> import pathlib, markov_exact as mx
    >>> _ = pathlib.Path("two.g6").write_text("Bw\\nCl\\n")
    >>> [len(graph) for graph in mx.read_graphs("two.g6")]
    [3, 4]
    """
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
    """Read an edge list, a matrix, a spreadsheet, GraphML, Pajek or any of the manual's formats.

    The file may be compressed or an archive, and ``"-"`` is standard input. The result is a simple
    undirected NetworkX graph with any weights as the attribute ``"weight"``. What was merged or
    dropped is reported by a `FileNotice` warning; ``directed``, ``multigraph`` and ``loops`` keep
    it. In a file of many graphs, ``index`` chooses one, counting from 0.

    An ambiguous file raises `InputError`, naming the line and the option that settles it:
    ``format``, ``encoding``, ``delimiter``, ``decimal``, ``header``, ``skip``, ``comments``,
    ``columns`` or ``member``.

    >>> import pathlib, markov_exact as mx
    >>> _ = pathlib.Path("roads.csv").write_text("from,to,weight\\nAsh,Elm,2\\nElm,Oak,3\\n")
    >>> mx.read_graph("roads.csv").edges["Elm", "Oak"]
    {'weight': 3}
    """
    source, position = Source(path, **options), check_count("index", index or 0, 0)
    graphs = islice(listings(source, format, Purpose.GRAPH), position, None)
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
    return to_graph(source, graph, Keep(directed, multigraph, loops))

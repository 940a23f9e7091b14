"""`read_graph` and `read_graphs`: graphs from a file of any format."""

from collections.abc import Iterator
from itertools import islice
from typing import Unpack

from ..core.aliases import Graph, PathLike
from ..core.errors import MarkovExactError
from ..core.limits import check_count
from .listing import Listing, Purpose
from .reading import TextOptions, listings
from .simplify import Keep, to_graph
from .source import Source, option


def scan(source: Source, format: str | None, keep: Keep) -> Iterator[Graph | MarkovExactError]:
    """Each graph of the file. A faulty line of a graph6 stream gives its error, and no stop."""
    for found in listings(source, format, Purpose.GRAPH):
        yield to_graph(source, found, keep) if isinstance(found, Listing) else found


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
    """Read an edge list, a matrix, a spreadsheet, GraphML, Pajek or any of the manual's formats.

    The file may be compressed or an archive, and ``"-"`` is standard input. The result is a simple
    undirected NetworkX graph with any weights as the attribute ``"weight"``. What was merged or
    dropped is reported by a `FileNotice` warning; ``directed``, ``multigraph`` and ``loops`` keep
    it. In a file of many graphs, ``index`` chooses one, counting from 0.

    An ambiguous file raises `InputError`, naming the line and the option that settles it:
    ``format``, ``encoding``, ``delimiter``, ``decimal``, ``header``, ``skip``, ``comments``,
    ``columns`` or ``member``.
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

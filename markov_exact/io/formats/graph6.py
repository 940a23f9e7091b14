"""graph6 and sparse6: one graph on each line, read as a stream."""

import re
from collections.abc import Iterable, Iterator

import networkx as nx

from ...core.errors import MarkovExactError, brief
from ..listing import Listing
from ..source import Source

_LINE = re.compile(rb"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")


def _size(code: bytes) -> tuple[int, int]:
    """The number of nodes, and how many bytes state it."""
    start, stop = (2, 8) if code.startswith(b"~~") else (1, 4) if code.startswith(b"~") else (0, 1)
    return sum((byte - 63) << 6 * k for k, byte in enumerate(reversed(code[start:stop]))), stop


def looks_like_graph6(line: bytes) -> bool:
    if not (match := _LINE.fullmatch(line.strip())):
        return False
    n, used = _size(match[2])
    return bool(match[1]) or len(match[2]) - used == (n * (n - 1) // 2 + 5) // 6


def _parse(source: Source, number: int, line: bytes) -> Listing:
    if not looks_like_graph6(line):
        raise source.error(
            number, f"{brief(line.decode('latin-1'))} is not graph6 or sparse6. Correct it."
        )
    code = line.rpartition(b"<<")[2]
    source.check_nodes(number, _size(code.lstrip(b":"))[0])
    try:
        graph = nx.from_sparse6_bytes(code) if code.startswith(b":") else nx.from_graph6_bytes(code)
    except (nx.NetworkXError, IndexError, ValueError) as error:
        raise source.error(number, f"the line is cut short ({error}). Correct it.") from error
    if not len(graph):
        raise source.error(number, "a graph has no nodes. Remove the line.")
    return Listing.of(dict(graph.nodes(data=True)), graph.edges(data=True), directed=False)


def read_graph6(source: Source, lines: Iterable[bytes]) -> Iterator[Listing | MarkovExactError]:
    """Each line's graph, or the error in that line."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                yield _parse(source, number, line.strip())
            except MarkovExactError as error:
                yield error

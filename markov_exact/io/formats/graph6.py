"""graph6 and sparse6: one graph on each line, read as a stream.

A graph6 code gives the number of nodes, and then one bit for each pair (x, y) with x < y, in order
of y and then of x. Each byte holds six bits, plus 63.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import networkx as nx
import numpy as np

from ...core.aliases import Array
from ...core.errors import MarkovExactError, brief
from ...inputs.network import Network
from ..listing import Listing
from ..source import Source

_LINE = re.compile(rb"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")
_SHORT = re.compile(rb"[@-}][?-~]*")  # a code of 1 to 62 nodes
_OFFSET, _BITS, _FIRST_BIT = 63, 6, 32


def _size(code: bytes) -> tuple[int, int]:
    """The number of nodes, and how many bytes state it."""
    start, stop = (2, 8) if code.startswith(b"~~") else (1, 4) if code.startswith(b"~") else (0, 1)
    return sum((byte - 63) << 6 * k for k, byte in enumerate(reversed(code[start:stop]))), stop


def nodes_of(code: bytes) -> int:
    return code[0] - _OFFSET if code[0] < ord("~") else _size(code)[0]


@cache
def _bytes_for(nodes: int) -> int:
    return (nodes * (nodes - 1) // 2 + _BITS - 1) // _BITS


def _bits(codes: Sequence[bytes]) -> Array:
    """A row for each of some codes of one size, with a column for each pair."""
    nodes, used = _size(codes[0])
    digits = np.frombuffer(b"".join(codes), dtype=np.uint8).reshape(len(codes), -1)[:, used:]
    raised: Array = (digits - _OFFSET) << 8 - _BITS
    bits = np.unpackbits(raised[..., None], axis=2, count=_BITS)
    return bits.reshape(len(codes), -1)[:, : nodes * (nodes - 1) // 2]


def unpack(codes: Sequence[bytes]) -> Array:
    """The adjacency matrices of codes of one size."""
    nodes = nodes_of(codes[0])
    links, (y, x) = np.zeros((len(codes), nodes, nodes), dtype=np.int8), np.tril_indices(nodes, -1)
    links[:, x, y] = links[:, y, x] = _bits(codes)
    return links


def pack(nodes: int, edges: Iterable[tuple[int, int]]) -> bytes:
    """The code of a simple graph of fewer than 2¹⁸ nodes."""
    digits = bytearray(_bytes_for(nodes))
    for x, y in edges:
        place = y * (y - 1) // 2 + x if x < y else x * (x - 1) // 2 + y
        digits[place // _BITS] |= _FIRST_BIT >> place % _BITS
    size = [nodes] if nodes < _OFFSET else [_OFFSET, nodes >> 12, nodes >> 6 & 63, nodes & 63]
    return bytes([digit + _OFFSET for digit in (*size, *digits)])


def of_network(network: Network) -> bytes:
    return pack(network.size, zip(network.rows.tolist(), network.cols.tolist(), strict=True))


def edges_of(code: bytes) -> list[tuple[int, int]]:
    """In rising order."""
    places, firsts = np.flatnonzero(_bits([code])), np.arange(nodes_of(code)).cumsum()
    y = firsts.searchsorted(places, side="right")
    return sorted(zip((places - firsts[y - 1]).tolist(), y.tolist(), strict=True))


def is_short_code(line: bytes) -> bool:
    return bool(_SHORT.fullmatch(line)) and len(line) == 1 + _bytes_for(line[0] - _OFFSET)


def looks_like_graph6(line: bytes) -> bool:
    if not (match := _LINE.fullmatch(line.strip())):
        return False
    n, used = _size(match[2])
    return bool(match[1]) or len(match[2]) - used == _bytes_for(n)


def _parse(source: Source, number: int, line: bytes) -> Listing:
    if not looks_like_graph6(line):
        raise source.error(
            number, f"{brief(line.decode('latin-1'))} is not graph6 or sparse6. Correct it."
        )
    code = line.rpartition(b"<<")[2]
    source.check_nodes(number, nodes := _size(code.lstrip(b":"))[0])
    if not nodes:
        raise source.error(number, "a graph has no nodes. Remove the line.")
    try:
        edges = nx.from_sparse6_bytes(code).edges() if code.startswith(b":") else edges_of(code)
    except (nx.NetworkXError, IndexError, ValueError) as error:
        raise source.error(number, f"the line is cut short ({error}). Correct it.") from error
    return Listing.of({k: {} for k in range(nodes)}, ((u, v, {}) for u, v in edges), directed=False)


def read_graph6(source: Source, lines: Iterable[bytes]) -> Iterator[Listing | MarkovExactError]:
    """Each line's graph, or the error in that line."""
    for found in read_codes(source, lines):
        yield _parse(source, 0, found) if isinstance(found, bytes) else found


def read_codes(
    source: Source, lines: Iterable[bytes], first: int = 1
) -> Iterator[bytes | Listing | MarkovExactError]:
    """The same, but the code of a small graph is only checked, and stays as it is."""
    for number, line in enumerate(lines, first):
        if not (line := line.strip()):
            continue
        if is_short_code(line):
            yield line
            continue
        try:
            yield _parse(source, number, line)
        except MarkovExactError as error:
            yield error

"""Sorts a stream of graphs into stacks of one size, in constant memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from ..core.aliases import Array
from ..inputs.graphs import FROM_MATRIX
from ..io.formats import graph6
from ..pairs.solver.lanes import stack_size
from .items import Item, entries


@dataclass
class Codes:
    """Simple graphs with the same number of nodes, in graph6, and their places in the stream."""

    nodes: int
    codes: list[bytes] = field(default_factory=list)
    indices: list[int] = field(default_factory=list)

    def links(self) -> Array:
        return graph6.unpack(self.codes)


def _is_plain(graph: Any, most_nodes: int) -> bool:
    """Whether it is simple, and has no weights that a notice must mention."""
    if not isinstance(graph, nx.Graph) or graph.is_directed() or graph.is_multigraph():
        return False
    if not 0 < len(graph) <= most_nodes or FROM_MATRIX in graph.graph:
        return False
    for u, row in graph.adjacency():
        if u in row or (any(row.values()) and any("weight" in data for data in row.values())):
            return False
    return True


def _code(graph: nx.Graph) -> bytes:
    place = {node: k for k, node in enumerate(graph)}
    return graph6.pack(
        len(place),
        [(place[u], place[v]) for u, row in graph.adjacency() for v in row if place[u] < place[v]],
    )


def stacks(graphs: Any, most_nodes: int) -> Iterator[Codes | Item]:
    """A graph that is larger, or is not plain, comes alone."""
    waiting: dict[int, tuple[Codes, int]] = {}
    for index, name, source in entries(graphs):
        if not isinstance(source, bytes) and _is_plain(source, most_nodes):
            source = _code(source)
        if not isinstance(source, bytes) or (nodes := graph6.nodes_of(source)) > most_nodes:
            yield Item(index, "", str(name), source)
            continue
        if nodes not in waiting:
            waiting[nodes] = Codes(nodes), stack_size(nodes)
        stack, full = waiting[nodes]
        stack.codes.append(source)
        stack.indices.append(index)
        if len(stack.codes) == full:
            yield waiting.pop(nodes)[0]
    yield from (stack for stack, _ in waiting.values())

"""What counts as a graph: NetworkX, an adjacency matrix, or anything with ``to_networkx()``."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.aliases import Array, Graph
from ..core.errors import InputError, brief, notice, refuse_other_kind, suggestion
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import Numbers, add_repeats, read_numbers, rounding_negatives
from ..numerics.scalars.text import to_short_text
from .matrices import collect, is_frame, read_entries
from .network import Network, stored_weights

FROM_MATRIX = "weights from a matrix"  # marks a graph whose weights count without being named
USE_WEIGHTS = 'To use them, pass weight="weight" (--weight).'
_REMEDY = (
    "A weight must be a finite number that is not negative; correct it, or pass weight=None to "
    "ignore weights."
)


def _is_matrix(source: Any) -> bool:
    return issparse(source) or is_frame(source) or getattr(source, "ndim", None) == 2


def is_graph(source: Any) -> bool:
    return isinstance(source, nx.Graph) or _is_matrix(source) or hasattr(source, "to_networkx")


def _from_matrix(matrix: Any) -> Network:
    """The entries are the weights. A matrix that is not symmetric is a digraph."""
    entries = read_entries(collect(matrix, "node"), free_diagonal=True)
    rows, cols, values = entries.rows, entries.cols, entries.values
    if not values.positive and (faulty := ~(values.signs > 0)).any():
        k = int(faulty.argmax())
        raise InputError(
            f"{entries.name(k)} {to_short_text(values.given[k])}. An adjacency matrix holds "
            "numbers that are not negative."
        )
    given, n = stored_weights(values), len(entries.labels.items)
    if entries.two_mode:
        notice("No column has the label of a row, so rows and columns are different nodes.")
        rows, cols, given = np.append(rows, cols), np.append(cols, rows), np.tile(given, 2)
    places = csr_array((np.arange(len(rows), dtype=np.int32), (rows, cols)), shape=(n, n))
    mirror, order = places.T.tocsr(), places.data
    symmetric = (
        np.array_equal(places.indptr, mirror.indptr)
        and np.array_equal(places.indices, mirror.indices)
        and bool((given[order] == given[mirror.data]).all())
    )
    nodes = entries.labels.items
    nodes = nodes if isinstance(nodes, range) else tuple(nodes)
    rows, cols = rows[order].astype(np.int64), places.indices.astype(np.int64)
    return Network(nodes, rows, cols, given[order], directed=not symmetric)


def as_graph(source: Any) -> Graph:
    """The source as a NetworkX graph with at least one node."""
    refuse_other_kind(graph := source, "a graph")
    if _is_matrix(source):
        network = _from_matrix(source)
        graph = (nx.DiGraph if network.directed else nx.Graph)(**{FROM_MATRIX: True})
        graph.add_nodes_from(nodes := network.nodes)
        links = zip(*(a.tolist() for a in (network.rows, network.cols, network.given)), strict=True)
        graph.add_weighted_edges_from((nodes[i], nodes[j], w) for i, j, w in links)
    elif hasattr(source, "to_networkx") and not isinstance(source, nx.Graph):
        graph = source.to_networkx()
        names = nx.get_node_attributes(graph, "name")  # where igraph keeps its labels
        if len(set(names.values())) == len(graph):
            graph = nx.relabel_nodes(graph, names)
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"Expected a NetworkX graph, got {type(graph).__name__} {brief(graph)}. Build one with "
            "networkx.Graph(edges), give an adjacency matrix as an array, or read a file with "
            "read_graph(path)."
        )
    if not len(graph):
        raise InputError("The graph is empty: it has no nodes. Add at least one.")
    return graph


def _read_weights(
    raw: list[Any], name: Hashable, nodes: Sequence[Hashable], rows: Array, cols: Array
) -> Numbers:
    def place(k: int) -> str:
        return f"Edge ({brief(nodes[rows[k]])}, {brief(nodes[cols[k]])}) has {name}"

    if str in set(map(type, raw)):  # an attribute that was never converted, so perhaps no weight
        k = next(k for k, value in enumerate(raw) if isinstance(value, str))
        raise InputError(f"{place(k)} {brief(raw[k])}, which is text. {_REMEDY}")
    values = read_numbers(objects(raw), place, _REMEDY)
    vanishing = rounding_negatives(values, np.zeros_like(rows), place)
    values.given[vanishing] = values.floats[vanishing] = 0
    if (faulty := ~(values.signs >= 0)).any():
        k = int(faulty.argmax())
        raise InputError(f"{place(k)} {to_short_text(raw[k])}. {_REMEDY}")
    return values


def _report_weights(data: list[dict[Any, Any]], name: Hashable | None, remedy: str) -> None:
    """Say so if the weights that count are not the ones that the graph has."""
    if name is None:
        weights = [d.get("weight", 1) for d in data] if any(data) else []
        if any(
            isinstance(w, np.ndarray) or (w != 1) is True or (w != 1) is np.True_ for w in weights
        ):
            notice(f"The graph's edge weights are ignored. {remedy}")
    elif data and not any(name in d for d in data):
        names = sorted({str(key) for d in data for key in d})
        others = f"Its edges have {brief(names)}." if names else "Its edges have no attributes."
        notice(
            f"No edge has the attribute {brief(name)}, so all weights are 1. {others}"
            + suggestion(name, names)
        )


def _from_graph(
    graph: Graph, weight: Hashable | None, nodes: Sequence[Hashable], remedy: str | None
) -> Network:
    index = {node: i for i, node in enumerate(nodes)}
    neighbours = dict(graph.adjacency())
    adjacency = [neighbours[node] for node in nodes]
    cols = np.fromiter(map(index.__getitem__, chain.from_iterable(adjacency)), dtype=np.int64)
    rows = np.repeat(np.arange(len(nodes)), list(map(len, adjacency)))
    data = [d for row in adjacency for d in row.values()]
    counts = np.array(list(map(len, data)), int) if graph.is_multigraph() else np.ones_like(cols)
    if graph.is_multigraph():
        data = [d for parallel in data for d in parallel.values()]
    if remedy is not None:
        _report_weights(data, weight, remedy)
    if weight is None:
        return Network(nodes, rows, cols, counts, graph.is_directed())
    entry = np.repeat(np.arange(len(cols)), counts)
    raw = [d.get(weight, 1) for d in data]
    values = add_repeats(entry, _read_weights(raw, weight, nodes, rows[entry], cols[entry]))[1]
    network = Network(nodes, rows, cols, stored_weights(values), graph.is_directed())
    present = network.given.astype(bool)
    return network if present.all() else replace(network.select(present), declared=network)


def weight_name(graph: Graph, weight: Hashable | None) -> Hashable | None:
    """The attribute that holds the weights that count."""
    if not isinstance(weight, Hashable) or callable(weight) or isinstance(weight, bool):
        raise InputError(f"weight is {brief(weight)}. Give the name of an edge attribute, or None.")
    return "weight" if FROM_MATRIX in graph.graph else weight


def to_network(
    source: Any,
    weight: Hashable | None,
    *,
    nodes: Sequence[Hashable] | None = None,
    allow_directed: bool = False,
    remedy: str | None = USE_WEIGHTS,
) -> Network:
    """Validate a graph and read it, in its own node order unless ``nodes`` gives another.

    ``remedy`` ends the notice about weights that are ignored; None leaves out the notice.
    """
    if _is_matrix(source) and nodes is None:
        network = _from_matrix(source)
    else:
        graph = as_graph(source)
        network = _from_graph(graph, weight_name(graph, weight), nodes or tuple(graph), remedy)
    if network.directed and not allow_directed:
        raise InputError(
            "The graph is directed, and this is defined for undirected graphs. Use "
            "G.to_undirected(), or a symmetric matrix; or, to keep directions, the coalescent or "
            "simultaneous process, or MarkovChain.from_graph(G)."
        )
    return network


def to_unweighted(source: Any) -> Network:
    """The network as the paper sees it."""
    graph, remedy = as_graph(source), "The paper's statements are about graphs without weights."
    network = to_network(graph, None, remedy=remedy)
    if FROM_MATRIX not in graph.graph or (network.given == 1).all():
        return network
    notice(f"The matrix's weights are ignored. {remedy}")
    return replace(network, given=np.ones_like(network.cols))

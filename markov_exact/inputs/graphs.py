"""What counts as a graph: NetworkX, an adjacency matrix, or anything with ``to_networkx()``."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.aliases import Graph, Weight
from ..core.errors import InputError, brief, notice, refuse_other_kind
from ..numerics.scalars.reading import add_repeats
from ..numerics.scalars.text import to_short_text
from .matrices import collect, is_frame, read_entries
from .network import Network, stored_weights
from .weights import (
    check_weight,
    negatives,
    read_weights,
    report_weights,
    weight_of,
    without_symbols,
)

FROM_MATRIX = "weights from a matrix"  # marks a graph whose weights count without being named
USE_WEIGHTS = 'To use them, pass weight="weight" (--weight).'


def _is_matrix(source: Any) -> bool:
    return issparse(source) or is_frame(source) or getattr(source, "ndim", None) == 2


def is_graph(source: Any) -> bool:
    return isinstance(source, nx.Graph) or _is_matrix(source) or hasattr(source, "to_networkx")


def _from_matrix(matrix: Any, symbols: bool) -> Network:
    """The entries are the weights. A matrix that is not symmetric is a digraph."""
    entries = read_entries(collect(matrix, "node"), free_diagonal=True)
    rows, cols, values = entries.rows, entries.cols, entries.values
    if not values.positive and (faulty := negatives(values)).any():
        k = int(faulty.argmax())
        raise InputError(
            f"{entries.name(k)} {to_short_text(values.given[k])}. An adjacency matrix holds "
            "numbers that are not negative."
        )
    if not symbols:
        values = without_symbols(values, entries.name)
    (given, field), n = stored_weights(values), len(entries.labels.items)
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
    network = Network(nodes, rows, cols, given[order], not symmetric, field=field)
    return _without_zeros(network) if given.dtype == object else network


def as_graph(source: Any) -> Graph:
    """The source as a NetworkX graph with at least one node."""
    refuse_other_kind(graph := source, "a graph")
    if _is_matrix(source):
        network = _from_matrix(source, symbols=True)
        weights = [w.as_expr() for w in network.given] if network.field else network.given.tolist()
        graph = (nx.DiGraph if network.directed else nx.Graph)(**{FROM_MATRIX: True})
        graph.add_nodes_from(nodes := network.nodes)
        links = zip(network.rows.tolist(), network.cols.tolist(), weights, strict=True)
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


def _from_graph(
    graph: Graph, weight: Weight, nodes: Sequence[Hashable], remedy: str | None, symbols: bool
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
        report_weights(data, weight, remedy)
    directed = graph.is_directed()
    if weight is None:
        return Network(nodes, rows, cols, counts, directed)
    entry = np.repeat(np.arange(len(cols)), counts)
    if callable(weight):
        edges = zip(rows[entry].tolist(), cols[entry].tolist(), data, strict=True)
        raw = [weight_of(weight, nodes[i], nodes[j], d, directed) for i, j, d in edges]
    else:
        raw = [d.get(weight, 1) for d in data]
    values = read_weights(raw, weight, nodes, rows[entry], cols[entry], symbols)
    given, field = stored_weights(add_repeats(entry, values)[1])
    return _without_zeros(Network(nodes, rows, cols, given, directed, field=field))


def _without_zeros(network: Network) -> Network:
    present = network.given.astype(bool)
    return network if present.all() else replace(network.select(present), declared=network)


def weight_name(graph: Graph, weight: Weight) -> Weight:
    """The attribute or the function that gives the weights that count."""
    check_weight(weight)
    return "weight" if FROM_MATRIX in graph.graph and not callable(weight) else weight


def to_network(
    source: Any,
    weight: Weight,
    *,
    nodes: Sequence[Hashable] | None = None,
    allow_directed: bool = False,
    remedy: str | None = USE_WEIGHTS,
    symbols: bool = False,
) -> Network:
    """Validate a graph and read it, in its own node order unless ``nodes`` gives another.

    ``remedy`` ends the notice about weights that are ignored; None leaves out the notice. Weights
    keep their SymPy expressions only with ``symbols``, which every exact answer must ask for.
    """
    if _is_matrix(source) and nodes is None and not callable(weight):
        network = _from_matrix(source, symbols)
    else:
        graph = as_graph(source)
        weight = weight_name(graph, weight)
        network = _from_graph(graph, weight, nodes or tuple(graph), remedy, symbols)
    if network.directed and not allow_directed:
        raise InputError(
            "The graph is directed, and this is defined for undirected graphs. Use "
            "G.to_undirected(), or a symmetric matrix; or, to keep directions, the coalescent or "
            "simultaneous process, or MarkovChain.from_graph(G)."
        )
    return network


def numeric_network(source: Any, weight: Weight, exact: bool, **options: Any) -> Network:
    """For a question that compares values, so that its exact answer needs rational weights."""
    network = to_network(source, weight, symbols=exact, **options)
    if network.field is not None:
        raise InputError(
            f"The weights hold {brief(network.field.symbols[0])}, and symbolic values cannot be "
            "compared. Put rationals in its place; or, for a constant, leave out exact=True."
        )
    return network


def to_unweighted(source: Any) -> Network:
    """The network as the paper sees it."""
    graph, remedy = as_graph(source), "The paper's statements are about graphs without weights."
    network = to_network(graph, None, remedy=remedy, symbols=True)
    if FROM_MATRIX not in graph.graph or (network.integral and (network.given == 1).all()):
        return network
    notice(f"The matrix's weights are ignored. {remedy}")
    return replace(network, given=np.ones_like(network.cols), field=None)

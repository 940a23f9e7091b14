"""Random graphs and chains for Hypothesis."""

from fractions import Fraction
from itertools import combinations

import networkx as nx
from hypothesis import strategies as st

WEIGHTS = st.sampled_from([0, 1, 2, 7, 0.1, 2.5, Fraction(1, 3), 1e-4, 12345.678, 10**9])


@st.composite
def graphs(draw, nodes=None, kinds=(nx.Graph, nx.MultiGraph)):
    """Weighted graphs with loops, parallel edges and several components."""
    n = nodes or draw(st.integers(1, 6))
    graph = draw(st.sampled_from(kinds))()
    graph.add_nodes_from(draw(st.permutations(range(n))))
    node = st.integers(0, n - 1)
    count = draw(st.integers(0, 3 * n))
    graph.add_weighted_edges_from(draw(st.tuples(node, node, WEIGHTS)) for _ in range(count))
    return graph


@st.composite
def connected_graphs(draw, least=2, most=7):
    n = draw(st.integers(least, most))
    graph = nx.empty_graph(n)
    graph.add_edges_from((v, draw(st.integers(0, v - 1))) for v in range(1, n))
    graph.add_edges_from(draw(st.lists(st.sampled_from(list(combinations(range(n), 2))))))
    return graph


@st.composite
def chains(draw):
    """Sparse rows make reducible and periodic chains common; the weights make some stiff."""
    n = draw(st.integers(1, 7))
    weights = st.sampled_from([1, 1, 2, 3, 10, 10**9, 10**25])
    row = st.dictionaries(st.integers(0, n - 1), weights, min_size=1, max_size=3)
    rows = [draw(row) for _ in range(n)]
    return {i: {j: Fraction(w, sum(r.values())) for j, w in r.items()} for i, r in enumerate(rows)}


@st.composite
def chains_with_targets(draw):
    chain = draw(chains())
    return chain, draw(st.sets(st.sampled_from(list(chain)), min_size=1, max_size=2))

"""Random graphs and chains for Hypothesis."""

import random
from fractions import Fraction

import networkx as nx
from hypothesis import strategies as st

from markov_exact import strategies

WEIGHTS = st.sampled_from([0, 1, 2, 7, 0.1, 2.5, Fraction(1, 3), 1e-4, 12345.678, 10**9])


@st.composite
def graphs(draw, nodes=None, kinds=(nx.Graph, nx.MultiGraph), weights=WEIGHTS):
    """Weighted graphs with loops, parallel edges and several components."""
    n = nodes or draw(st.integers(1, 6))
    graph = draw(st.sampled_from(kinds))()
    graph.add_nodes_from(draw(st.permutations(range(n))))
    node = st.integers(0, n - 1)
    count = draw(st.integers(0, 3 * n))
    graph.add_weighted_edges_from(draw(st.tuples(node, node, weights)) for _ in range(count))
    return graph


def connected_graphs(least=2, most=7):
    return strategies.connected_graphs(min_nodes=least, max_nodes=most)


def as_rows(chain):
    """The positive entries of a chain, as the oracle takes them."""
    rows = {a: {b: Fraction(chain[a, b].p, chain[a, b].q) for b in chain} for a in chain}
    return {a: {b: p for b, p in row.items() if p > 0} for a, row in rows.items()}


def rows_of(n):
    return strategies.chains(min_states=n, max_states=n).map(as_rows)


def chains():
    """The weights make some of them stiff."""
    return strategies.chains(weights=st.sampled_from([1, 1, 2, 3, 10, 10**9, 10**25])).map(as_rows)


@st.composite
def chains_with_targets(draw):
    chain = draw(chains())
    return chain, draw(st.sets(st.sampled_from(list(chain)), min_size=1, max_size=2))


def shuffled(graph, orders=0, seed=0):
    """With its nodes and edges in random order, and weights of three digits over so many orders."""
    rng, found = random.Random(seed), nx.Graph()
    found.add_nodes_from(rng.sample(list(graph), len(graph)))
    for u, v in rng.sample(list(graph.edges), graph.size()):
        found.add_edge(u, v, weight=float(f"{10 ** -rng.uniform(0, orders):.3g}"))
    return found

import networkx as nx
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import markov_exact as mx


@given(graph=mx.strategies.connected_graphs(min_nodes=3, max_nodes=6, weights=st.integers(2, 4)))
def test_graphs_are_as_asked(graph):
    assert 3 <= len(graph) <= 6
    assert nx.is_connected(graph)
    assert {w for *_, w in graph.edges(data="weight")} <= {2, 3, 4}


def test_they_shrink_to_the_smallest_case():
    quick = settings(max_examples=300)
    graph = find(mx.strategies.connected_graphs(), lambda g: not nx.is_bipartite(g), settings=quick)
    assert nx.is_isomorphic(graph, nx.complete_graph(3))
    chains = mx.strategies.chains(irreducible=True)
    assert len(find(chains, lambda chain: not chain.is_reversible(), settings=quick)) == 3


def test_sizes_are_checked():
    with pytest.raises(mx.InputError, match="max_nodes is 2"):
        mx.strategies.connected_graphs(min_nodes=3, max_nodes=2)

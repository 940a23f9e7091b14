import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs, shuffled

import markov_exact as mx
from markov_exact.inputs.graphs import to_network
from markov_exact.inputs.twin_nodes import twin_classes
from markov_exact.pairs.assembled import lumping
from markov_exact.pairs.solver import exact_costs

F = mx.families
pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")


@st.composite
def with_twins(draw):
    graph = draw(graphs(draw(st.integers(2, 4)), (nx.Graph,), st.sampled_from([1, 1, 2, 0.5])))
    for _ in range(draw(st.integers(1, 2))):
        node, twin = draw(st.sampled_from(list(graph))), len(graph)
        graph.add_node(twin)
        edges = list(graph[node].items())
        graph.add_edges_from((twin, twin if v == node else v, data) for v, data in edges)
        graph.add_edge(node, twin, weight=draw(st.sampled_from([0, 1, 3])))
    return graph


@given(with_twins())
def test_twins_are_the_nodes_whose_exchange_keeps_the_graph(graph):
    network = to_network(graph, "weight")
    classes = twin_classes(network.size, network.rows, network.cols, network.given)
    matrix = nx.to_numpy_array(graph)
    for u, v in zip(*np.triu_indices(len(graph), 1), strict=True):
        order = np.arange(len(graph))
        order[[u, v]] = v, u
        assert (classes[u] == classes[v]) == np.array_equal(matrix, matrix[order][:, order])


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@given(graph=with_twins())
def test_lumped_pairs_against_the_naive_chain(process, graph):
    if not oracle.exists(chain := oracle.pair_chain(graph, process, "weight")):
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact_costs, "lumping_that_pays", lumping.Lumping)
        times = mx.meeting_times(graph, process=process, weight="weight", exact=True)
    expected = oracle.hitting_times(chain, [(v, v) for v in graph])
    assert all(oracle.same(time, expected[pair]) for pair, time in times.items())


@pytest.mark.parametrize("process", ["original", "coalescent"])
@pytest.mark.parametrize("graph", [F.barbell(56), F.binary_tree(63)], ids=["barbell", "tree"])
def test_auto_lumps_a_shuffled_weighted_graph(graph, process, monkeypatch):
    mixed, made, lump = shuffled(graph), [], lumping.Lumping.of
    for u, v, data in mixed.edges(data=True):
        data["weight"] = 1 / max(graph.degree[u], graph.degree[v])
    monkeypatch.setattr(lumping.Lumping, "of", lambda *a: made.append(lump(*a)) or made[-1])
    options = {"process": process, "weight": "weight", "exact": True}
    lumped, whole = (mx.meeting_times(mixed, method=m, **options) for m in ("auto", "lifting"))
    assert [len(pairs.pairs[0]) < 400 for pairs in made] == [True]
    assert list(lumped.rows()) == list(whole.rows())


def test_colours_that_collide_are_caught(monkeypatch):
    monkeypatch.setattr(lumping, "mixed", lambda words: words & np.uint64(1))
    monkeypatch.setattr(exact_costs, "lumping_that_pays", lumping.Lumping)
    time = mx.meeting_times(F.binary_tree(15), exact=True)[7, 14]
    assert time == sympy.Rational(611457, 2290)

from itertools import combinations

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs, shuffled

import markov_exact as mx
from markov_exact.applications.design.pruning import least_means
from markov_exact.inputs.graphs import to_network

F, W = mx.families, {"weight": "weight"}
pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")


@given(graphs(nodes=4), st.sampled_from(["add", "remove"]))
def test_each_candidate_against_the_naive_chain(graph, action):
    for edge, time in mx.rank_edges(graph, action=action, **W):
        changed = graph.copy()
        getattr(changed, f"{action}_edge")(*edge)
        expected = max(oracle.meeting_times(changed, "original", "weight").values())
        assert oracle.within(time, expected, time.error_bound)


@pytest.mark.parametrize("orders", [0, 2, 9])
@pytest.mark.parametrize("action", ["add", "remove"])
def test_a_stack_of_candidates_against_single_solves(orders, action):
    graph = shuffled(F.lollipop(11), orders)
    for edge, time in mx.rank_edges(graph, action=action, by="mean", **W):
        changed = graph.copy()
        getattr(changed, f"{action}_edge")(*edge)
        expected = mx.meeting_times(changed, method="lu", **W).mean()
        assert time == pytest.approx(expected, rel=time.error_bound + expected.error_bound)


@pytest.mark.parametrize("orders", [0, 3])
@pytest.mark.parametrize("graph", [F.grid(30), F.random_tree(25), F.random_regular(24), F.path(3)])
def test_the_bound_holds_and_keeps_the_best(graph, orders):
    graph = shuffled(graph, orders)
    whole, network = mx.rank_edges(graph, by="mean", **W), to_network(graph, "weight")
    ends = (network.labels.positions([edge[k] for edge, _ in whole]) for k in range(2))
    lower, times = least_means(network, *ends), np.array([time for _, time in whole])
    assert (lower <= times * (1 + 1e-9)).all()
    assert np.median(lower / times) > (0.1 if orders else 0.9)
    best = mx.rank_edges(graph, by="mean", top=3, **W)
    assert [time for _, time in best] == pytest.approx(times[:3], rel=2e-9)


def test_top_in_rationals_and_without_a_bound():
    graph = F.binary_tree(9)
    for options in ({"by": "mean"}, {"by": "max"}, {"action": "remove"}):
        whole = mx.rank_edges(graph, exact=True, **options)
        assert mx.rank_edges(graph, top=4, exact=True, **options) == whole[:4]
    apart = nx.disjoint_union(F.path(2), F.path(3))
    assert len(mx.rank_edges(apart, by="mean", top=2)) == 2
    assert mx.rank_edges(F.complete(4), by="mean", top=2) == []
    with pytest.raises(mx.InputError, match="top is 0"):
        mx.rank_edges(graph, top=0)


def test_a_weight_function():
    graph, options = F.lollipop(6), {"exact": True, "candidates": [(0, 5)]}

    def metropolis(u, v, data):
        return 1 / max(graph.degree[u], graph.degree[v])

    fixed = nx.Graph((u, v, {"weight": metropolis(u, v, {})}) for u, v in graph.edges)
    assert mx.rank_edges(graph, weight=metropolis, **options) == mx.rank_edges(
        fixed, **W, **options
    )
    for source in (graph, nx.to_numpy_array(graph)):
        found, expected = mx.meeting_times(source, weight=metropolis), mx.meeting_times(fixed, **W)
        assert all(found[pair] == expected[pair] for pair in combinations(graph, 2))
    hidden = mx.meeting_times(
        F.cycle(5), weight=lambda u, v, _: None if u + v == 1 else 1, exact=True
    )
    assert hidden.max() == mx.formulas.path(5)
    with pytest.raises(mx.InputError, match="Make it symmetric"):
        mx.meeting_times(graph, weight=lambda u, v, _: 1 / graph.degree[u])
    with pytest.raises(mx.InputError, match="KeyError"):
        mx.meeting_times(graph, weight=lambda u, v, data: data["w"])

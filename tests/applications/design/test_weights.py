import pickle

import networkx as nx
import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import connected_graphs, shuffled

import markov_exact as mx

F = mx.families


def naive(graph, weights, by):
    weighted = nx.empty_graph(len(graph))
    weighted.add_weighted_edges_from((*edge, w) for edge, w in weights.items())
    times = plain.meeting_times(weighted, "original")
    return times.max() if by == "max" else times.sum() / (times.size - len(times))


@pytest.mark.parametrize("by", ["mean", "max"])
@given(graph=connected_graphs(most=5), seed=st.integers(0, 99))
def test_no_weights_beat_the_bound(by, graph, seed):
    best = mx.optimal_weights(graph, by=by)
    assert sum(best.weights.values()) == pytest.approx(1)
    assert best.value == pytest.approx(naive(graph, best.weights, by), rel=1e-8)
    assert best.lower <= best.value * (1 + best.value.error_bound)
    assert best.local == (by == "max") == ("local" in repr(best))
    assert best.local or best.value <= 1.0001 * best.lower
    rng = np.random.default_rng(seed)
    for spread in (0.01, 1):
        others = {edge: w * rng.lognormal(0, spread) for edge, w in best.weights.items()}
        assert naive(graph, others, by) >= best.lower * (1 - 1e-9)


def test_karate_and_a_shuffled_grid():
    best = mx.optimal_weights(nx.karate_club_graph(), gap=1e-5)
    assert 614.55 < best.lower < best.value < 614.62
    best = mx.optimal_weights(graph := shuffled(F.grid(200), orders=2))
    times = mx.meeting_times(graph, weight=lambda u, v, _: best.weights[u, v])
    assert times.mean() == pytest.approx(best.value, rel=2e-9)
    assert best.value <= 1.0001 * best.lower < mx.meeting_times(graph).mean()


@pytest.mark.slow
def test_the_largest_time_on_karate():
    assert mx.optimal_weights(nx.karate_club_graph(), by="max").value <= 663.1


@pytest.mark.parametrize("suffix", ["json", "csv", "npz"])
def test_it_is_saved_and_drawn(tmp_path, suffix):
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "d"), ("d", "d")])
    mx.save(best := mx.optimal_weights(graph), path := tmp_path / f"best.{suffix}")
    for again in (mx.load(path), pickle.loads(pickle.dumps(best))):
        assert (again.weights["c", "b"], again.lower) == (best.weights["b", "c"], best.lower)
        assert vars(again.value) == vars(best.value)
    graph.remove_edge("d", "d")
    times = mx.meeting_times(graph, weight=lambda u, v, _: best.weights[u, v])
    widths = mx.plots.slowest_pair(graph, times).collections[0].get_linewidths()
    assert widths[0] / widths[1] == pytest.approx(best.weights["a", "b"] / best.weights["b", "c"])


def test_refusals():
    with pytest.raises(mx.InputError, match="not connected"):
        mx.optimal_weights(nx.empty_graph(3))
    with pytest.raises(mx.InputError, match="gap is 0"):
        mx.optimal_weights(F.path(3), gap=0)

"""The method ``resolvent``, against the n² states solved by SciPy."""

import networkx as nx
import numpy as np
import plain
import pytest
from strategies import shuffled

import markov_exact as mx
from markov_exact.kernels import compiled
from markov_exact.pairs.resolvent.quadrature import Quadrature

W = {"weight": "weight"}
needs_kernels = pytest.mark.skipif(compiled() is None, reason="the resolvents have no twins")
GRAPHS = {
    "tree": lambda: nx.random_labeled_tree(150, seed=1),
    "small world": lambda: nx.connected_watts_strogatz_graph(70, 4, 0.1, seed=1),
    "ladder": lambda: nx.ladder_graph(33),
    "tiny": lambda: nx.path_graph(6),
}


@needs_kernels
@pytest.mark.parametrize("orders", [0, 4])
@pytest.mark.parametrize("process", ["original", "virtual", "coalescent"])
@pytest.mark.parametrize("name", GRAPHS)
def test_by_name(name, process, orders):
    graph = shuffled(GRAPHS[name](), orders if (name, process) != ("tiny", "virtual") else 0)
    times = mx.meeting_times(graph, process=process, method="resolvent", **W)
    assert times.method == "resolvent"
    plain.assert_close_in_any_order(times, plain.meeting_times(graph, process))


@needs_kernels
@pytest.mark.parametrize("process", ["original", "coalescent"])
def test_auto_takes_it_on_a_shuffled_weighted_tree(process):
    graph = shuffled(nx.random_labeled_tree(900, seed=2), 1)
    times = mx.meeting_times(graph, process=process, **W)
    assert times.method == "resolvent"
    assert plain.largest_residual(graph, process, times) < 2.1 * times.error_bound


@needs_kernels
def test_auto_leaves_a_long_ladder_to_the_levels():
    assert mx.meeting_times(nx.ladder_graph(750)).method == "multilevel"


@needs_kernels
def test_lineages_under_reversible_migration():
    links = plain.rates_of(shuffled(nx.random_labeled_tree(80, seed=3), 1))
    rates = links / (1 + np.arange(80) % 4)[:, None]
    found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=0.5, method="resolvent")
    assert found.method == "resolvent"
    plain.assert_close(found, plain.coalescence(rates, 0.5))


@needs_kernels
@pytest.mark.parametrize(
    ("graph", "process", "why"),
    [
        (nx.wheel_graph(9), "simultaneous", "move together"),
        (nx.cycle_graph(9, nx.DiGraph), "coalescent", "not reversible"),
    ],
)
def test_it_says_why_it_does_not_apply(graph, process, why):
    with pytest.raises(mx.InputError, match=why):
        mx.meeting_times(graph, process=process, method="resolvent")


@pytest.mark.parametrize("span", [3, 1e3, 1e12])
def test_the_quadrature_keeps_its_bound(span):
    rule = Quadrature.of(0.1, 0.1 * span, 8)
    rates = np.geomspace(rule.slowest, rule.fastest, 20_000)[:, None]
    worst = np.abs((2 * rates * rule.weights / (rates**2 + rule.shifts**2)).sum(axis=1) - 1).max()
    assert worst <= rule.error() < 1e-7

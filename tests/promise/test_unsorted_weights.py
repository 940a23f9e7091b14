"""Unequal weights on neighbours that are out of order, at sizes where `auto` takes `multilevel`."""

import networkx as nx
import pytest

import markov_exact as mx


def grid(weight_of):
    graph = nx.grid_2d_graph(15, 15)
    for k, (_, _, data) in enumerate(graph.edges(data=True)):
        data["weight"] = weight_of(k)
    return graph


def migration():
    graph = grid(lambda k: (1 + k % 10) / 10)
    return mx.MarkovChain.from_rates(
        {u: {v: graph[u][v]["weight"] for v in graph[u]} for u in graph}
    )


def test_a_stiff_line_listed_backward():
    line = nx.empty_graph(250)
    line.add_weighted_edges_from((k, k + 1, 10.0 ** -(k % 20)) for k in reversed(range(249)))
    times = mx.meeting_times(line, weight="weight")
    assert times[0, 249] == pytest.approx(7.417794677876916e22, rel=1e-9)


def test_the_critical_ratio():
    ratio = mx.critical_ratio(grid(lambda k: 1 + k % 7), weight="weight")
    assert ratio == pytest.approx(3.4842318500483, rel=1e-9)


def test_the_law_after_its_mean():
    law = mx.meeting_distribution(grid(lambda k: 1 + k % 7), (0, 0), (1, 1), weight="weight")
    assert law.survival(1000) == pytest.approx(0.75359431, abs=1e-6)


def test_a_solve_leaves_the_chain_as_it_was():
    chain = migration()
    for _ in range(2):
        assert mx.coalescence_times(chain, rate=1).mean() == pytest.approx(403.40, abs=0.005)
    assert str(chain[(1, 1), (1, 2)]) == "3/10"


def test_two_epochs_that_share_a_chain():
    chain = migration()
    times = mx.coalescence_times([mx.Epoch(chain, rate=1, length=20), mx.Epoch(chain, rate=0.1)])
    assert times[(0, 0), (0, 1)] == pytest.approx(1396.0033922915, rel=1e-9)


def test_the_gradient_after_a_solve_with_levels():
    rule = {"process": "coalescent", "method": "multilevel", "weight": "weight"}
    gradient = mx.meeting_times(nx.karate_club_graph(), **rule).gradient()
    assert gradient[13, 33] == pytest.approx(-0.38478, abs=5e-6)

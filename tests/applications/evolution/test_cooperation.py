import math
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import connected_graphs

import markov_exact as mx


def agrees(found, expected):
    if isinstance(found, float):
        return found.error_bound <= 1e-9 and oracle.within(found, expected, found.error_bound)
    return oracle.same(found, expected)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("graph", "ratio"),
    [
        (nx.path_graph(5), Fraction(145, 46)),
        (nx.house_graph(), Fraction(170460, 43)),
        (nx.complete_graph(5), -4),
        (nx.petersen_graph(), 6),
        (nx.star_graph(6), math.inf),
        (nx.star_graph(150), math.inf),
        (nx.from_graph6_bytes(b"EtTg"), math.inf),
        (nx.cycle_graph(120), Fraction(118, 58)),
    ],
)
def test_known_ratios(graph, ratio, exact):
    assert agrees(mx.critical_ratio(graph, exact=exact), ratio)


def test_karate_and_the_graphs_of_six_nodes():
    assert mx.critical_ratio(nx.karate_club_graph()) == pytest.approx(
        7.76786211165, rel=1e-9, abs=0
    )
    ratios = [
        mx.critical_ratio(g) for g in nx.graph_atlas_g() if len(g) == 6 and nx.is_connected(g)
    ]
    assert Counter(r if math.isinf(r) else np.sign(r) for r in ratios) == {
        1: 43,
        -1: 65,
        math.inf: 4,
    }


@given(graph=connected_graphs(2, 5), exact=st.booleans(), data=st.data())
def test_weights_and_update_rates(graph, exact, data):
    for edge in graph.edges:
        graph.edges[edge]["w"] = data.draw(st.sampled_from([1, 2, 0.5]))
    rates = {v: Fraction(data.draw(st.integers(1, 4)), 8) for v in graph}
    walk = {v: oracle.neighbour_law(graph, v, "w") for v in graph}
    rule = {(x, y): Counter({(x, y): 1 - rates[x] - rates[y]}) for x in graph for y in graph}
    for (x, y), law in rule.items():
        law.update({(u, y): rates[x] * p for u, p in walk[x].items()})
        law.update({(x, v): rates[y] * p for v, p in walk[y].items()})
    times, sums = oracle.hitting_times(rule, [(v, v) for v in graph]), []
    for _ in range(3):
        times = {(x, y): sum(p * times[u, y] for u, p in walk[x].items()) for x, y in rule}
        sums.append(sum(Fraction(d) * times[v, v] for v, d in graph.degree(weight="w")))
    expected = sums[1] / (sums[2] - sums[0]) if sums[2] != sums[0] else math.inf
    assert agrees(mx.critical_ratio(graph, weight="w", rates=rates, exact=exact), expected)

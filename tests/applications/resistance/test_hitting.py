import math
from fractions import Fraction

import networkx as nx
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs

import markov_exact as mx


def lazy_chain(graph):
    edges = oracle.weighted_edges(graph, "weight")
    chain = {x: dict.fromkeys(graph, Fraction(0)) if edges else {x: 1} for x in graph}
    for u, v, w in edges:
        for x in graph:
            chain[x][{u: v, v: u}.get(x, x)] += w / sum(edge[2] for edge in edges)
    return chain


def agrees(table, pair, value):
    if table.exact:
        return oracle.same(table[pair], value)
    return oracle.within(table[pair], value, table.error_bound) and table.error_bound <= 1e-9


@pytest.mark.parametrize(
    ("graph", "answer"),
    [
        (nx.path_graph(5), 40),
        (nx.cycle_graph(5), 15),
        (nx.cycle_graph(6), 27),
        (nx.complete_graph(5), 10),
        (nx.petersen_graph(), 60),
        (nx.house_graph(), 18),
        (nx.bull_graph(), Fraction(100, 3)),
    ],
)
def test_known_maxima(graph, answer):
    assert mx.hitting_times(graph, exact=True).max() == answer


def test_karate():
    found = mx.hitting_times(nx.karate_club_graph()).max()
    assert found == pytest.approx(2979.98700060822, rel=1e-9, abs=0)


@given(graphs(), st.booleans())
def test_against_naive_chains(graph, exact):
    lazy = mx.hitting_times(graph, weight="weight", exact=exact)
    simple = mx.hitting_times(graph, walk="simple", weight="weight", exact=exact)
    ohms = mx.effective_resistances(graph, weight="weight", exact=exact)
    walk = {x: oracle.neighbour_law(graph, x, "weight") for x in graph}
    times = {y: oracle.hitting_times(lazy_chain(graph), [y]) for y in graph}
    total = sum(w for _, _, w in oracle.weighted_edges(graph, "weight"))
    for y in graph:
        assert all(agrees(lazy, (x, y), t) for x, t in times[y].items())
        assert all(agrees(simple, (x, y), t) for x, t in oracle.hitting_times(walk, [y]).items())
        near = oracle.reachable(walk, y)
        for x in graph:  # the commute time is m·n·R
            commute = times[y][x] + times[x][y] if x in near else math.inf
            assert agrees(ohms, (x, y), commute and commute / (total * len(near) or 1))


def test_resistances_add_along_a_stiff_path():
    graph = nx.Graph((k, k + 1, {"weight": 10.0 ** (k * 5 % 9 - 4)}) for k in range(300))
    expected = sum(Fraction(10) ** (4 - k * 5 % 9) for k in range(300))
    assert agrees(mx.effective_resistances(graph, weight="weight"), (0, 300), expected)


def test_unknown_walk():
    with pytest.raises(mx.InputError, match="Unknown walk 'fast'"):
        mx.hitting_times(nx.path_graph(3), walk="fast")

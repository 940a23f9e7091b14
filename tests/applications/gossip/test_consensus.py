import math
from fractions import Fraction

import networkx as nx
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import connected_graphs, graphs

import markov_exact as mx


def profiles(n, most=4):
    return st.lists(st.integers(0, most), min_size=n, max_size=n)


@pytest.mark.parametrize(
    ("graph", "profile", "answer"),
    [
        (nx.path_graph(3), (0, 1, 2), 4),
        (nx.path_graph(4), {3: 3, 0: 0, 2: 3, 1: 0}, Fraction(183, 19)),
        (nx.cycle_graph(5), (1, 5, 1, 1, 2), Fraction(3285, 176)),
        (nx.complete_graph(4), (0, 0, 0, 4), Fraction(21, 2)),
        (nx.path_graph(2), (0, 601), 300),
        (nx.empty_graph(2), (7, 8), 0),
        (nx.Graph([(0, 1), (2, 3)]), (0, 0, 2, 2), math.inf),
    ],
)
def test_known_times(graph, profile, answer):
    assert oracle.same(mx.consensus_time(graph, profile, exact=True), answer)
    found = mx.consensus_time(graph, profile)
    assert oracle.within(found, answer, found.error_bound)


@given(st.lists(graphs(nodes=4), min_size=1, max_size=2), profiles(4, 3), st.booleans())
def test_against_the_naive_chain(steps, profile, prefixed):
    lead = int(prefixed and len(steps) > 1)
    source = mx.Schedule(steps[lead:], prefix=steps[:lead]) if len(steps) > 1 else steps[0]
    expected = oracle.consensus_time(steps, profile, "weight", lead)
    assert oracle.same(mx.consensus_time(source, profile, weight="weight", exact=True), expected)
    found = mx.consensus_time(source, profile, weight="weight")
    assert oracle.within(found, expected, found.error_bound)


@given(connected_graphs())
def test_one_gap_takes_the_meeting_time(graph):
    profile = [0, *[1] * (len(graph) - 2), 2]
    expected = mx.meeting_times(graph, exact=True)[0, len(graph) - 1]
    assert mx.consensus_time(graph, profile, exact=True) == expected


@given(connected_graphs(most=5), st.integers(-(10**30), 10**30), st.data())
def test_a_constant_changes_nothing_and_the_bound_holds(graph, shift, data):
    profile = data.draw(profiles(len(graph)))
    shifted = [x + shift for x in profile]
    time = mx.consensus_time(graph, profile, exact=True)
    assert time == mx.consensus_time(mx.Schedule([graph]), shifted, exact=True)
    bound = mx.consensus_bound(graph, shifted, exact=True)
    assert time <= bound
    assert mx.consensus_bound(graph, profile) == pytest.approx(float(bound), rel=1e-9, abs=0)
    assert mx.lyapunov(shifted) == sum(
        (x - Fraction(sum(profile), len(graph))) ** 2 for x in profile
    )


def test_levels_agree_with_exact_arithmetic():
    graph, profile = nx.cycle_graph(6), [0, 0, 5, 0, 6, 2]
    exact, found = mx.consensus_time(graph, profile, exact=True), mx.consensus_time(graph, profile)
    assert oracle.within(found, Fraction(exact.p, exact.q), found.error_bound)


@pytest.mark.parametrize("profile", [[0] * 33 + [10**9], list(range(34))])
def test_too_many_profiles(profile):
    with pytest.raises(mx.TooLargeError, match="simulate_consensus"):
        mx.consensus_time(nx.karate_club_graph(), profile)


@pytest.mark.parametrize("call", [mx.consensus_time, mx.consensus_bound, mx.simulate_consensus])
@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ([0, 1], "2 values for 3 nodes"),
        ([0, 1.5, 2], "1.5 at 1"),
        ([0, "1", 2], "'1' at 1"),
        ({0: 1, 1: 1, 5: 1}, "Unknown node 5"),
        ({0: 1, 1: 1}, "no value for node 2"),
        ("012", "sequence"),
    ],
)
def test_bad_profiles(call, profile, message):
    with pytest.raises(mx.InputError, match=message):
        call(nx.path_graph(3), profile)


def test_ranking_additions():
    path = nx.path_graph(6)
    ranking = mx.rank_edges(path, exact=True)
    assert (len(ranking), ranking[0]) == (10, ((0, 5), 21))
    assert [t for _, t in ranking] == sorted(t for _, t in ranking)
    ((edge, mean),) = mx.rank_edges(path, candidates=[(1, 4)], by="mean")
    times = oracle.meeting_times(nx.Graph([*path.edges, edge]), "original")
    assert oracle.within(mean, sum(times.values()) / 30, mean.error_bound)
    assert path.size() == 5


def test_ranking_removals():
    ranking = dict(mx.rank_edges(nx.lollipop_graph(3, 2), action="remove", exact=True))
    assert ranking[0, 2] == Fraction(98, 5)
    assert ranking[2, 3] == ranking[3, 4] == sympy.oo


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action": "swap"}, "Unknown action"),
        ({"candidates": [(0, 1)]}, "has the edge"),
        ({"candidates": [(0, 9)]}, "Unknown node 9"),
        ({"candidates": (0, 2)}, "not an edge"),
        ({"candidates": [(0, 2)], "action": "remove"}, "no edge"),
    ],
)
def test_bad_rankings(options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.rank_edges(nx.path_graph(3), **options)

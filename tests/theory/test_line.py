from fractions import Fraction

import networkx as nx
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

F, formulas = mx.families, mx.formulas


def slowest(graph):
    return mx.meeting_times(graph, exact=True).max()


@given(data=st.data(), n=st.integers(1, 24))
def test_any_pair_of_the_line(data, n):
    pair = data.draw(st.tuples(*[st.integers(0, n - 1)] * 2))
    time = mx.meeting_times(F.path(n), exact=True)[pair]
    assert formulas.path(n, pair) == time
    assert formulas.path(n) == slowest(F.path(n))
    near = formulas.path(n, pair, exact=False)
    assert oracle.within(near, Fraction(time.p, time.q), near.error_bound)
    assert near.error_bound < 1e-15


@pytest.mark.parametrize("pair", [(0, 149), (0, 1), (74, 75), (20, 140), (100, 103)])
def test_a_series_that_is_cut_keeps_its_bound(pair):
    time, near = formulas.path(150, pair), formulas.path(150, pair, exact=False)
    assert oracle.within(near, Fraction(time.p, time.q), near.error_bound)


def test_long_lines():
    assert formulas.path(10**6, exact=False) == pytest.approx(147342853905019903.43, rel=1e-15)
    assert formulas.path(10**30, exact=False) == pytest.approx(0.147342706563e90, rel=1e-11)
    n, x, y = 10**6, 400_000, 700_000  # the equation of one pair
    steps = [(-1, 0), (1, 0), (0, -1), (0, 1)]
    around = sum(formulas.path(n, (x + i, y + j), exact=False) for i, j in steps)
    assert 4 * formulas.path(n, (x, y), exact=False) - around == pytest.approx(n - 1, abs=500)


@given(st.integers(4, 30))
def test_the_wheel(n):
    assert formulas.wheel(n) == slowest(F.wheel(n))


@given(st.integers(1, 6))
def test_the_hypercube(dimension):
    assert formulas.hypercube(2**dimension) == slowest(F.hypercube(2**dimension))


@given(st.lists(st.integers(1, 5), min_size=1, max_size=5))
def test_complete_multipartite_graphs(sizes):
    assert formulas.complete_multipartite(sizes) == slowest(nx.complete_multipartite_graph(*sizes))


@given(
    st.sampled_from([nx.heawood_graph(), nx.dodecahedral_graph(), nx.icosahedral_graph()])
    | st.integers(3, 12).map(nx.cycle_graph)
    | st.integers(3, 7).map(nx.complete_graph).map(nx.line_graph)
)
def test_distance_regular_graphs(graph):
    assert formulas.distance_regular(*nx.intersection_array(graph)) == slowest(graph)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: formulas.path(5, (0, 5)), mx.InputError, "nodes are 0 to 4"),
        (lambda: formulas.path(5, 3), mx.InputError, "pair is 3"),
        (lambda: formulas.path(301), mx.TooLargeError, "exact=False"),
        (lambda: formulas.path(10**9, (0, 1), exact=False), mx.TooLargeError, "terms"),
        (lambda: formulas.hypercube(12), mx.InputError, "8 or 16"),
        (lambda: formulas.distance_regular([3, 2], [1]), mx.InputError, "differ in length"),
        (lambda: formulas.distance_regular([4, 1], [1, 3]), mx.InputError, "not whole"),
        (lambda: formulas.complete_multipartite([]), mx.InputError, "sizes is"),
        (lambda: F.ladder(7), mx.InputError, "6 or 8"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("n", [3, 8, 50, 51, 400])
def test_the_claims_check_the_true_formulas(n):
    for claim, graph in ("line-formula", F.path(n)), ("cycle-formula", F.cycle(n)):
        report = mx.check_claims(graph)
        assert all(
            report[name].holds for name in (claim, "edge-mean", "hitting-upper-five-quarters")
        )


def test_the_stronger_bound_needs_no_assumption():
    report = mx.check_claims(mx.Schedule([F.star(6), F.path(6)]))
    assert report["changing-original"].holds is None
    assert report["changing-resistance"].holds
    assert report["changing-resistance"].rhs == pytest.approx((1 + 2**0.5) * 6 * 5 * 5)

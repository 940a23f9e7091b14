"""Answers at the ends of the floats, floors that drown, and verdicts that are called exact."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

M = mx.MarkovChain
pytestmark = pytest.mark.filterwarnings("error::markov_exact.InputNotice")


def close(value, expected, rtol=1e-9):
    return value == pytest.approx(expected, rel=rtol, abs=0)


def test_faint_weights():
    chain = M({"a": {"b": 1e-280, "c": 1e-305}, "b": {}, "c": {}}, normalize=True)
    assert close(chain.distribution("a", 1)["c"], 1e-25)
    assert close(chain.hitting_probabilities("c", within=1)["a"], 1e-25)
    assert close(chain.hitting_distribution("a", "c")[1], 1e-25)
    assert close(chain.accumulated_reward({"c": 1}, 2)["a"], 1e-25)
    rates = M.from_rates({"a": {"end": 1e200, "b": 1e-200}, "b": {"end": 1e-250}})
    assert close(rates.hitting_times("end")["a"], 1e-150)


def test_a_value_that_underflows_has_a_floor():
    chain = M({"a": {"b": 1, "c": 1e-40}, "b": {"b": 1}, "c": {"c": 1}})
    law = chain.distribution({"a": 1e-290, "b": 1}, 1)
    assert oracle.agrees(law, law["c"], Fraction(1, 10**330))


@pytest.mark.parametrize("unit", [1e-300, 1e-40, 1e40, 1e300])
def test_rewards_in_any_unit(unit):
    steps, rates = M([[0.5, 0.5], [0, 1]]), M.from_rates({0: {1: 1}})
    assert close(steps.accumulated_reward({0: unit}, 2)[0], 1.5 * unit)
    assert close(rates.accumulated_reward({0: unit}, 2)[0], -math.expm1(-2) * unit)


def test_gradients_with_weights_that_cancel_or_are_vast():
    times, exact = (mx.meeting_times(nx.path_graph(4), exact=e) for e in (False, True))
    for of in (
        {(0, 3): 1.00000001, (3, 0): -1},
        {(0, 3): 5e307, (3, 0): 5e307},
        {(0, 3): 1e300, (3, 0): -1e300, (0, 2): 1e-200},
    ):
        found = times.gradient(of)
        assert abs(found[0, 1] - exact.gradient(of)[0, 1]) <= found.error_floor
        assert found.error_floor < 1e-6 * abs(found[0, 1])
    assert close(times.gradient({(0, 3): 1.00000001, (3, 0): -1})[0, 1], 4.8e-9, 1e-6)
    with pytest.raises(mx.AccuracyError, match="outside the range"):
        times.gradient({(0, 3): 1e308, (3, 0): 1e308})


@pytest.mark.parametrize("unit", [1e165, 1e-155, 1e300, 1])
def test_a_gradient_in_any_unit(unit):
    graph = nx.path_graph(60).to_directed()
    nx.set_edge_attributes(graph, unit, "weight")
    slopes = mx.meeting_times(graph, process="coalescent", weight="weight").gradient()
    assert close(slopes[1, 2], -27.809 / unit, 1e-4)


def test_the_gradient_is_by_the_first_chain_even_if_the_other_is_the_same():
    chain = M([["1/2", "1/2", 0], ["1/4", "1/2", "1/4"], [0, "1/2", "1/2"]])
    assert mx.meeting_times(chain, other=chain, exact=True).gradient()[0, 1] == Fraction(-8, 15)


@pytest.mark.parametrize("rate", [2e-308, 1e-100, 1e300])
def test_fst_in_any_unit(rate):
    times = mx.coalescence_times(M.from_rates([[0, rate], [rate, 0]]), rate=rate)
    assert close(mx.fst(times)[0, 1], 1 / 9)


def test_structural_ones_are_exact():
    assert M.from_rates({0: {1: 1}}).distribution(1, 10)[1] == 1
    thirds = dict.fromkeys(range(1, 8), 1 / 7)
    fan = M({0: thirds, **{k: {8: 1} for k in thirds}, 8: {8: 1}})
    assert fan.distribution(0, 2)[8] == fan.hitting_distribution(0, 8)[2] == 1
    assert [fan.hitting_probabilities(8, within=k)[0] for k in (1, 2, 3)] == [0, 1, 1]
    law = mx.meeting_distribution(nx.path_graph(9), 0, 8)
    assert (law.survival(7), law.survival(7).error_floor) == (1, 0)
    assert law.survival(8) < 1
    law = mx.meeting_distribution(nx.star_graph(3), 1, 2, process="simultaneous")
    assert (law.survival(0), law.survival(1), law.mean, law.variance) == (1, 0, 1, 0)


def haddad_monmege(n):
    rows = {i: {i + (1 if i > n else -1): 0.5, n: 0.5} for i in range(1, 2 * n)}
    return M({0: {0: 1}, **rows, n: {n - 1: 0.7, n + 1: 0.3}, 2 * n: {2 * n: 1}})


@pytest.mark.parametrize("n", [40, 100, 500])
def test_a_floor_that_drowns_is_tightened(n):
    found = haddad_monmege(n).expected_reward([0, 2 * n], {n - 1: 3, n + 1: -7, 1: 1})
    assert close(found[n], 1.4, 1e-3)
    assert found.error_floor < 1.4e-3


def test_a_tiny_chance_in_time_keeps_its_digits():
    rows = {k: {(k + 1) % 3000: 1, "lost": 1e-40} for k in range(3000)}
    assert close(M.from_rates(rows).hitting_probabilities("lost", within=2000)[0], 2e-37)


def test_a_floor_that_drowns_gets_a_notice():
    ring = M(nx.cycle_graph(4000))
    with pytest.warns(mx.InputNotice, match="error_floor"):
        ring.long_run_reward([1, -1] * 2000)
    assert abs(ring.long_run_reward([1, -1] * 2000, atol=1e-6)[0]) < 1e-6
    with pytest.warns(mx.InputNotice, match="error_floor"):
        mx.fst(mx.coalescence_times(M.from_rates([[0, 1], [1, 0]]), rate=1e-20))
    with pytest.warns(mx.InputNotice, match="error_floor"):
        mx.meeting_times(nx.complete_graph(40)).gradient()


def test_a_quantile_finer_than_atol():
    laws = [mx.meeting_distribution(nx.path_graph(4), 0, 3, exact=e) for e in (False, True)]
    assert laws[0].quantile("0.99999999") == laws[1].quantile("0.99999999")
    with pytest.warns(mx.InputNotice, match="too close"):
        laws[0].quantile(1 - Fraction(1, 10**30))


ROOT, (A, B, C) = sympy.sqrt(2), sympy.symbols("a b c")


def arrhenius(energies):
    rates = [[sympy.exp((x - y) * sympy.S.Half) for y in energies] for x in energies]
    return M.from_rates(sympy.Matrix(rates) - sympy.eye(len(energies)))


def test_related_irrationals():
    assert M.from_rates([[0, ROOT, 1], [1, 0, ROOT], [1, 2, 0]]).is_reversible()
    assert not M.from_rates([[0, ROOT, 3], [1, 0, ROOT], [1, 1, 0]]).is_reversible()
    assert arrhenius([0, 1, 3, 4]).is_reversible()
    assert arrhenius([A, B, C]).is_reversible()
    six, product = sympy.log(6), sympy.log(2) + sympy.log(3)
    assert M.from_rates([[0, six, 1], [product, 0, 1], [1, 1, 0]]).is_reversible()
    assert not M.from_rates([[0, six, 1], [sympy.log(5), 0, 1], [1, 1, 0]]).is_reversible()
    assert len(M.from_rates([[0, 0, six], [0, 0, product], [0, 0, 0]]).lump(2)) == 2
    assert not M.from_rates([[0, six - product], [1, 0]]).is_irreducible()


def test_what_cannot_be_decided_is_refused():
    chain = M.from_rates(
        [[0, sympy.sqrt(A * B), 1], [sympy.sqrt(A) * sympy.sqrt(B), 0, 1], [1, 1, 0]]
    )
    with pytest.raises(mx.InputError, match="Cannot decide"):
        chain.is_reversible()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_reversible_but_for_rounding(dtype):
    energies = np.random.default_rng(0).normal(size=6)
    rates = (np.exp((energies[:, None] - energies) / 2) - np.eye(6)).astype(dtype)
    with pytest.warns(mx.InputNotice, match="rtol="):
        assert not M.from_rates(rates).is_reversible()
    assert M.from_rates(rates).is_reversible(rtol=1e-5)
    rates[0, 1] *= 1.01
    assert not M.from_rates(rates).is_reversible()
    assert [M.from_rates(rates).is_reversible(rtol=r) for r in (0.009, 0.011)] == [False, True]


@given(st.lists(st.integers(1, 3), min_size=16, max_size=16), st.booleans())
def test_reversibility_against_detailed_balance(entries, symmetric):
    counts = np.reshape(entries, (4, 4))
    chain = M(counts + symmetric * counts.T, normalize=True)
    law = chain.stationary_distribution(exact=True)
    balanced = all(law[a] * chain[a, b] == law[b] * chain[b, a] for a in chain for b in chain)
    assert chain.is_reversible() == balanced


@pytest.mark.parametrize(
    "graph",
    [
        nx.DiGraph([(0, 1)]),
        nx.gnp_random_graph(80, 0.03, 1, directed=True),
        nx.gn_graph(70, seed=1).reverse(),
        nx.gnp_random_graph(70, 0.04, 1),
    ],
)
def test_simrank_equals_networkx(graph):
    theirs = nx.simrank_similarity(graph, importance_factor=0.8, tolerance=1e-13)
    ours = mx.simrank(graph)
    # NetworkX also stops at a relative change of 1e-5.
    expected = [[theirs[u][v] for v in graph] for u in graph]
    np.testing.assert_allclose(ours.to_numpy(), expected, rtol=1e-4, atol=1e-11)


@pytest.mark.parametrize("exponent", [-25, -100, -160, -195, -210])
def test_a_reward_that_is_seldom_reached_in_time(exponent):
    """It takes one jump, at the rate q, and so is r·q·T²/2 but for a share of about q·T."""
    rate, reward = Fraction(10) ** exponent, 10**120
    found = mx.MarkovChain.from_rates({0: {1: rate}}).accumulated_reward([0, reward], 1)
    truth = reward * rate / 2
    assert abs(Fraction(found[0]) - truth) <= 2 * found.error_bound * truth + found.error_floor

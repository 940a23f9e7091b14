"""Ordinary calls at the edge of a method: each must give its answer, and not a refusal."""

import copy
import math
import pickle
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import markov_exact as mx

M, E = mx.MarkovChain, mx.Epoch
ONE, TWO = M.from_rates([[0]]), M.from_rates([[0, 1], [1, 0]])
pytestmark = pytest.mark.filterwarnings("error::markov_exact.InputNotice")


def near(expected, rtol=1e-9):
    return pytest.approx(expected, rel=rtol, abs=0)


def law_on_line(first, second):
    line = nx.Graph([(0, 1, {"weight": first}), (1, 2, {"weight": second})])
    return mx.meeting_distribution(line, 0, 2, weight="weight")


def test_only_a_float_is_taken_as_rounded():
    assert M.from_rates([[-(10**16) - 1, 10**16], [1, -1]], leak="d")[0, "d"] == 1


@pytest.mark.parametrize("rate", [1e-200, 1e-20, 1e200])
def test_a_hazard_far_out(rate):
    assert mx.meeting_distribution(ONE, 0, 0, rate=rate).hazard(300 / rate) == near(rate)


def test_a_quantile_just_after_an_epoch_begins():
    law = mx.meeting_distribution([E(ONE, rate=0, length=10000), E(ONE, rate=10000)], 0, 0)
    assert law.survival(law.quantile(0.5)) == pytest.approx(0.5, abs=law.atol)
    law = mx.meeting_distribution([E(ONE, rate=0, length=10**9), E(ONE, rate=10**9)], 0, 0)
    with pytest.warns(mx.InputNotice, match="too fast for floats"):
        assert law.quantile(0.5) == near(1e9)


def test_what_is_made_from_a_curve_is_a_plain_array():
    curve = mx.meeting_distribution(nx.path_graph(4), 0, 3).survival([1, 2, 3, 4])
    made = [
        curve.astype("f4"),
        curve.take([1]),
        curve.argsort(),
        curve.repeat(2),
        curve.reshape(2, 2),
    ]
    assert {type(x) for x in [*made, curve.dot(np.eye(4))]} == {np.ndarray}


def test_an_edge_of_weight_0_has_a_slope():
    graph = nx.cycle_graph(5)
    graph[0][4]["weight"] = 0
    times = mx.meeting_times(graph, weight="weight", exact=True)
    assert times.gradient()[0, 4] == sympy.Rational(-11152, 1125)


def test_a_symbol_within_a_horizon():
    p = sympy.Symbol("p")
    ruin = M([[1, 0, 0, 0], [1 - p, 0, p, 0], [0, 1 - p, 0, p], [0, 0, 0, 1]])
    assert ruin.hitting_probabilities(3, within=3, exact=True)[1] == p**2
    assert ruin.accumulated_reward({3: 1}, 3, exact=True)[1] == p**2


def test_a_tolerance_near_the_rounding():
    try:
        assert mx.meeting_times(mx.families.grid(36), rtol=8e-16).error_bound <= 8e-16
    except mx.AccuracyError as error:
        assert "rtol" in str(error)  # noqa: PT017


def test_a_law_that_is_too_large_is_refused():
    with pytest.raises(mx.TooLargeError):
        mx.meeting_distribution(nx.cycle_graph(300_000), 0, 2, process="simultaneous")


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize(
    "make",
    [
        lambda: mx.meeting_distribution(nx.path_graph(4), 0, 3),
        lambda: mx.meeting_distribution(nx.path_graph(4), 0, 3, exact=True),
        lambda: mx.meeting_distribution([E(TWO, rate=1, length=1), E(TWO, rate=2)], 0, 1),
    ],
)
def test_a_copy_of_a_law_works(make, duplicate):
    law = make()
    chance, mean = law.survival(5), law.mean
    assert (duplicate(law).survival(5), duplicate(law).mean) == (chance, mean)


def test_an_ordinary_history():
    times = mx.coalescence_times([E(ONE, rate=1e-7, length=100), E(ONE, rate=0.01)])
    assert times[0, 0] == near(-1e7 * math.expm1(-1e-5) + 100 * math.exp(-1e-5))


def test_laws_of_slow_mergers():
    ring = M.from_rates([[0, 1, 2], [2, 0, 1], [1, 2, 0]])
    assert mx.meeting_distribution(ring, 0, 1, rate=1e-7).quantile(0.5) == near(2.07944e7, 1e-5)
    history = [E(TWO, rate=1e-7, length=1e7), E(TWO, rate=1e-6)]
    assert mx.meeting_distribution(history, 0, 1).variance == near(1.8786e13, 1e-4)


def test_the_variance_of_two_equal_epochs_is_that_of_one():
    one = mx.meeting_distribution(TWO, 0, 1, rate=1e-6)
    two = mx.meeting_distribution([E(TWO, rate=1e-6, length=3e6), E(TWO, rate=1e-6)], 0, 1)
    assert two.variance == near(one.variance, 1e-8)


def test_an_undirected_law_falls_back_from_its_moments():
    assert law_on_line(1e-9, 1).quantile(0.5) == near(6.93e8, 1e-3)
    law = mx.meeting_distribution(nx.path_graph(5), 0, 4, atol=1e-12)
    exact = mx.meeting_distribution(nx.path_graph(5), 0, 4, exact=True).survival(20)
    assert law.survival(20) == pytest.approx(float(exact), abs=1e-12)
    assert float(exact) == near(0.350465, 1e-5)


@pytest.mark.parametrize("weights", [(0.1, 0.3), (1, 3), (Fraction(1, 7), Fraction(3, 7))])
def test_a_late_hazard_does_not_depend_on_the_unit(weights):
    assert law_on_line(*weights).hazard(150) == near(law_on_line(1, 3).hazard(150))
    assert law_on_line(*weights).hazard(150) == near(0.375, 1e-3)


@pytest.mark.parametrize("pair", [(0, 0), (0, 20)])
@pytest.mark.parametrize("rate", [None, 0.05])
def test_moments_in_continuous_time(pair, rate):
    """So many steps of a symmetric chain are left to the moments."""
    n, time = 33, 300.0
    rates = np.diag([1.0, 900.0] * 16, 1)
    rates += rates.T
    single = rates - np.diag(rates.sum(axis=1))
    both, same = np.kron(single, np.eye(n)) + np.kron(np.eye(n), single), np.eye(n).ravel()
    apart = (same == 0) | bool(rate)
    values, vectors = np.linalg.eigh((both - np.diag((rate or 0) * same))[np.ix_(apart, apart)])
    left = np.zeros(n * n)
    left[apart] = vectors @ (np.exp(time * values) * vectors.sum(axis=0))
    found = mx.meeting_distribution(M.from_rates(rates), *pair, rate=rate).survival(time)
    assert found == pytest.approx(left[pair[0] * n + pair[1]], abs=found.error_floor + 1e-9)
    assert found.error_bound == 0


def test_rates_at_the_ends_of_the_floats():
    fast = M.from_rates([[0, 1e290], [1e290, 0]])
    assert mx.meeting_distribution(fast, 0, 1, rate=1e284).survival(1e-284) == near(0.60653, 1e-5)
    slow = M.from_rates([[0, 1e-280], [1e-280, 0]])
    assert slow.accumulated_reward([1, 0], 1e280, discount=0.5)[0] == near(1 / math.log(2))


@pytest.mark.parametrize("seed", range(40))
def test_the_schur_form_on_small_chains_of_any_period(seed):
    rng = np.random.default_rng(seed)
    counts = [[[0, 0, 3], [3, 0, 2], [3, 1, 1]], [[0, 3, 0], [2, 0, 3], [0, 1, 0]]]
    if seed:
        counts[0] = rng.integers(0, 4, (3, 3))
    first, second = (M(rows, normalize=True) for rows in counts)
    exact = mx.meeting_times(first, other=second, exact=True).to_numpy().astype(float)
    found = mx.meeting_times(first, other=second, method="spectral")
    np.testing.assert_allclose(found.to_numpy(), exact, rtol=found.error_bound + 1e-15, atol=0)


def test_notices_of_what_may_not_be_meant():
    with pytest.warns(mx.InputNotice, match="4 × 79"):
        assert len(mx.families.grid(316)) == 316
    with pytest.warns(mx.InputNotice, match="factor"):
        TWO.accumulated_reward([1, 0], 1, discount=0.03)


@pytest.mark.parametrize("size", [10, 400])
def test_the_gradient_of_a_stiff_resistance_is_tightened_or_noticed(size):
    graph = nx.ladder_graph(size)
    for k, (*_, data) in enumerate(graph.edges(data=True)):
        data["weight"] = 10.0 ** -(7 * k % 16)
    with warnings.catch_warnings(record=True, action="always") as notices:
        slopes = mx.effective_resistances(
            graph, weight="weight", nodes=[0, 2 * size - 1]
        ).gradient()
    assert bool(notices) == (np.median(np.abs(slopes.to_numpy())) < 1e3 * slopes.error_floor)

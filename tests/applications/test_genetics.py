"""Histories and the laws of any two walkers, against matrix exponentials in 40 digits."""

import math
import pickle
from fractions import Fraction

import mpmath
import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import markov_exact as mx

RATES, M = mx.MarkovChain.from_rates, mx.MarkovChain


def islands(rate):
    return RATES([[0, rate], [rate, 0]])


TWO = [mx.Epoch(islands("1/2"), rate=1, length=1), mx.Epoch(islands("1/10"), rate=2)]


def holds(found, truth, slack=0.0):
    allowed = (found.error_bound + slack) * abs(truth) + found.error_floor
    return abs(found - truth) <= allowed and found.error_bound <= 1e-8


@pytest.mark.parametrize(
    ("deme", "mean", "survival", "hazard"),
    [
        (0, 2.576399089009277, 0.290282267673541, 0.326228552892261),
        (1, 4.269501047259989, 0.513224094497120, 0.265595107200191),
    ],
)
def test_two_demes(deme, mean, survival, hazard):
    law, times = mx.meeting_distribution(TWO, 0, deme), mx.coalescence_times(TWO)
    assert times[0, deme] == pytest.approx(mean, rel=times.error_bound + 1e-14)
    assert holds(law.mean, mean, 1e-14)
    assert holds(law.survival(2), survival, 1e-14)
    assert holds(law.hazard([0.5, 2])[1], hazard, 1e-14)
    assert law.survival(law.quantile(0.7)) == pytest.approx(0.3, abs=1e-9)


def test_a_bottleneck_on_a_grid():
    chain = RATES(nx.to_numpy_array(nx.cycle_graph(4)) / 100)
    epochs = [mx.Epoch(chain, rate="1/2000", length=2000), mx.Epoch(chain, rate="1/200")]
    law = mx.meeting_distribution(epochs, 0, 0)
    assert law.survival(4000) == pytest.approx(0.0763815614533, rel=1e-9)
    assert law.hazard(4000) == pytest.approx(0.00115717567208870, rel=1e-9)
    assert law.mean == pytest.approx(2425.52135, rel=1e-8)


def pairs_generator(rates, sink):
    n = len(rates)
    generator = np.array(rates, dtype=object) - np.diag(
        np.sum(np.array(rates, dtype=object), axis=1)
    )
    identity = np.eye(n, dtype=int)
    both = (
        np.kron(generator, identity) + np.kron(identity, generator) - np.diag(np.diag(sink).ravel())
    )
    return mpmath.matrix(
        [[mpmath.mpf(x.numerator) / x.denominator for x in map(Fraction, row)] for row in both]
    )


@settings(max_examples=settings().max_examples // 2)
@given(st.data())
def test_against_the_exponential(data):
    number = st.sampled_from([Fraction(1, 3), 1, Fraction(1, 1000), 7, 10**6])
    length, wait = (data.draw(st.sampled_from([Fraction(1, 100), 1, 3])) for _ in range(2))
    rates = [[[0, data.draw(number)], [data.draw(number), 0]] for _ in range(2)]
    sinks = [[data.draw(st.sampled_from([0, 1, Fraction(1, 50)])), 2] for _ in range(2)]
    share = data.draw(st.sampled_from([0, 0.25, 1]))
    pulse = np.array([[1 - share, share], [0, 1]])
    epochs = [
        mx.Epoch(RATES(rates[0]), rate=sinks[0], length=length),
        mx.Epoch(RATES(rates[1]), rate=sinks[1], pulse=M(pulse)),
    ]
    with mpmath.workdps(40):
        first, last = map(pairs_generator, rates, sinks)
        ones, mixing = mpmath.ones(4, 1), mpmath.matrix(np.kron(pulse, pulse).tolist())
        through = mpmath.expm(first * length.numerator / length.denominator)
        means = through * mixing * -(last**-1) * ones + first**-1 * (through * ones - ones)
        later = through * mixing * mpmath.expm(last * wait.numerator / wait.denominator)
        survival, flux = later * ones, -later * last * ones
    times, law = mx.coalescence_times(epochs), mx.meeting_distribution(epochs, 0, 1)
    np.testing.assert_allclose(
        np.ravel(times), [float(x) for x in means], rtol=times.error_bound + 1e-15
    )
    assert abs(law.survival(length + wait) - survival[1]) <= 1e-7 * survival[1]
    found = law.hazard(length + wait)
    assert abs(found - flux[1] / survival[1]) <= found.error_bound * found + found.error_floor


def test_equal_epochs_are_one():
    random = np.random.default_rng(0)
    chain = RATES(nx.to_numpy_array(nx.grid_2d_graph(6, 7)) * random.uniform(0.1, 1, (42, 42)))
    sink = random.uniform(0.1, 1, 42)
    epochs = [mx.Epoch(chain, rate=sink, length=t) for t in (3, 10, None)]
    one, three = mx.coalescence_times(chain, rate=sink), mx.coalescence_times(epochs)
    np.testing.assert_allclose(three, one, rtol=one.error_bound + three.error_bound)
    plain, history = (
        mx.meeting_distribution(chain, 0, 41, rate=sink),
        mx.meeting_distribution(epochs, 0, 41),
    )
    times = np.linspace(0, 40, 9)
    np.testing.assert_allclose(history.survival(times), plain.survival(times), rtol=1e-9)
    assert history.variance == pytest.approx(plain.variance, rel=1e-7)


def test_a_deme_that_no_lineage_can_be_in_spoils_nothing():
    apart = RATES({"a": {}, "b": {}})
    split = M({"b": {"a": 1}, "a": {"a": 1}})
    epochs = [
        mx.Epoch(apart, rate=1, length=5),
        mx.Epoch(apart, rate={"a": 2, "b": 0}, pulse=split),
    ]
    times, law = mx.coalescence_times(epochs), mx.meeting_distribution(epochs, "a", "b")
    assert times["a", "b"] == pytest.approx(5.5, rel=1e-9)
    assert times["b", "b"] == pytest.approx(1 - math.exp(-5) / 2, rel=1e-9)
    assert mx.fst(times)["a", "b"] == pytest.approx(
        (5.5 - times["b", "b"]) / (5.5 + times["b", "b"])
    )
    assert list(law.hazard([1, 5, 9])) == pytest.approx([0, 2, 2], rel=1e-9)
    assert law.variance == pytest.approx(0.25, rel=1e-8)
    assert mx.coalescence_times(epochs[1:], exact=True)["a", "b"] == sympy.Rational(1, 2)
    unsplit = [epochs[0], mx.Epoch(apart, rate={"a": 2, "b": 0})]
    assert np.isinf(mx.coalescence_times(unsplit)).tolist() == [[False, True], [True, True]]


@st.composite
def digraphs(draw):
    graph = nx.empty_graph(4, nx.DiGraph)
    graph.add_edges_from(
        draw(st.lists(st.tuples(*[st.integers(0, 3)] * 2), min_size=3, max_size=9))
    )
    return graph


@given(digraphs(), st.sampled_from(["coalescent", "simultaneous", "original"]), st.booleans())
def test_the_law_on_any_graph(graph, process, exact):
    graph = graph.to_undirected() if process == "original" else graph
    pairs, left = oracle.pair_chain(graph, process), []
    apart = {pair: int(pair[0] != pair[1]) for pair in pairs}
    for _ in range(30):
        left.append(apart[0, 1])
        apart = {s: sum(p * apart[t] for t, p in row.items()) for s, row in pairs.items()}
    law = mx.meeting_distribution(graph, 0, 1, process=process, exact=exact)
    np.testing.assert_allclose(
        law.survival(range(6)).to_numpy(),
        np.array(left[:6], float),
        atol=1e-6 * (not exact),
        rtol=1e-15,
    )
    if left[2]:
        assert float(law.hazard(3)) == pytest.approx(
            float(1 - Fraction(left[3]) / left[2]), abs=1e-12
        )
    ever = oracle.hitting_probabilities(pairs, [(v, v) for v in graph])[0, 1]
    if ever < 0.3:
        assert law.quantile(0.301) == math.inf
    elif left[-1] < 0.7 and ever > 0.31:
        assert law.quantile(0.301) == next(t for t, x in enumerate(left) if x <= 0.699)
    assert float(law.mean) == pytest.approx(float(oracle.meeting_times(graph, process)[0, 1]))


def test_two_different_walkers_in_continuous_time():
    random, n = np.random.default_rng(1), 5
    first, second = (RATES(random.random((n, n)) * (1 - np.eye(n)) * 1e-3) for _ in range(2))
    both = np.kron(first.to_numpy(), np.eye(n)) + np.kron(np.eye(n), second.to_numpy())
    apart = ~np.eye(n, dtype=bool).ravel()
    both, ones = both[apart][:, apart], np.ones(n * n - n)
    law = mx.meeting_distribution(first, 0, 1, other=second)
    assert law.survival(700) == pytest.approx((expm(700 * both) @ ones)[0], rel=1e-10)
    means = np.linalg.solve(-both, ones)
    assert law.variance == pytest.approx(
        2 * np.linalg.solve(-both, means)[0] - means[0] ** 2, rel=1e-8
    )
    assert float(
        mx.meeting_distribution(first, 0, 1, other=second, exact=True).variance
    ) == pytest.approx(law.variance, rel=1e-8)


def test_a_curve_is_an_array_with_bounds(tmp_path):
    curve = mx.meeting_distribution(TWO, 0, 1).hazard(np.linspace(1, 3, 5))
    assert type(1 / (2 * curve)) is type(curve[1:]) is type(np.sort(curve)) is np.ndarray
    mx.save([curve, TWO], tmp_path / "both.json")
    loaded, epochs = mx.load(tmp_path / "both.json")
    for again in (loaded, pickle.loads(pickle.dumps(curve))):
        assert (again.times, list(again), again.error_bound) == (
            curve.times,
            list(curve),
            curve.error_bound,
        )
    assert mx.coalescence_times(epochs)[0, 1] == mx.coalescence_times(TWO)[0, 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mx.Epoch(islands(1), rate=1, length=0), "length is 0"),
        (lambda: mx.Epoch(islands(1), rate=1, pulse=islands(1)), "discrete time"),
        (
            lambda: mx.coalescence_times([TWO[0], mx.Epoch(RATES({0: {2: 1}, 2: {}}), rate=1)]),
            "deme 1",
        ),
        (lambda: mx.coalescence_times(TWO[:1]), "lasts for ever"),
        (lambda: mx.coalescence_times(TWO[::-1]), "Epoch 0 has no length"),
        (lambda: mx.coalescence_times(TWO, exact=True), "no rationals"),
        (lambda: mx.coalescence_times(islands(1)), "Give rate="),
        (lambda: mx.meeting_distribution(TWO, 0, 1).survival([1, -1]), "time is -1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(mx.InputError, match=words):
        call()


@pytest.mark.parametrize("n", [3, 40])
def test_the_gradient_of_fst(n):
    def total(rate, exact):
        rates = {k: {(k + 1) % n: Fraction(1, 2), (k - 1) % n: Fraction(1, 3)} for k in range(n)}
        rates[0][1] = rate
        return mx.fst(
            mx.coalescence_times(RATES(rates), rate=range(1, n + 1), exact=exact, rtol=1e-12)
        )

    of, step = {(0, 1): 1, (0, 2): -2}, Fraction(1, 10**20 if n == 3 else 10**4)
    above, below = (total(1 + sign * step, n == 3) for sign in (1, -1))
    expected = float(sum(w * (above[key] - below[key]) for key, w in of.items()) / (2 * step))
    for exact in (False, True) if n == 3 else (False,):
        found = total(1, exact).gradient(of)
        assert float(found[0, 1]) == pytest.approx(expected, rel=1e-6)
        assert found.error_floor < 1e-6

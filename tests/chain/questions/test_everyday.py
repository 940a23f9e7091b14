"""Where a chain is at a time, where it ends, and how chains are made and looked at."""

import math
from collections import Counter
from fractions import Fraction as F

import mpmath
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import as_rows, chains, chains_with_targets

import markov_exact as mx
from markov_exact import MarkovChain, strategies

both_ways = pytest.mark.parametrize("exact", [True, False])
WEATHER = MarkovChain([["1/2", "1/4", "1/4"], ["1/2", 0, "1/2"], ["1/4", "1/4", "1/2"]])


def laws(rows, law, steps, stops=()):
    """The law at each step, by plain products. Nothing leaves ``stops``."""
    yield law
    for _ in range(steps):
        after = Counter()
        for a, p in law.items():
            for b, q in ({a: 1} if a in stops else rows[a]).items():
                after[b] += p * q
        yield (law := after)


@both_ways
@given(case=chains_with_targets(), steps=st.sampled_from([0, 1, 2, 5, 40]), data=st.data())
def test_steps_against_matrix_powers(exact, case, steps, data):
    rows, targets = case
    chain, reward = MarkovChain(rows), {s: data.draw(st.integers(-2, 3)) for s in rows}
    avoid = data.draw(st.sets(st.sampled_from(list(rows)), max_size=1)) - targets
    within = chain.hitting_probabilities(targets, avoid=avoid, within=steps, exact=exact)
    earned = chain.accumulated_reward(reward, steps, exact=exact)
    for start in rows:
        *before, last = laws(rows, {start: F(1)}, steps)
        found = chain.distribution(start, steps, exact=exact)
        assert all(oracle.agrees(found, found[s], last.get(s, 0)) for s in rows)
        total = sum(p * reward[s] for law in before for s, p in law.items())
        assert oracle.agrees(earned, earned[start], total)
        *_, held = laws(rows, {start: F(1)}, steps, targets | avoid)
        assert oracle.agrees(within, within[start], sum(held.get(s, 0) for s in targets))


@given(
    chain=strategies.chains(
        max_states=4, rates=True, weights=st.sampled_from([1, 3, F(1, 500), 900])
    ),
    time=st.sampled_from([0, F(1, 1000), 1, 30, 10**6]),
)
def test_time_against_the_matrix_exponential(chain, time):
    n = len(chain)

    def exponential(stopped):
        """The last column gathers the time spent in state 0."""
        generator = mpmath.zeros(n + 1)
        for a in range(stopped, n):
            for b in range(n):
                generator[a, b] = mpmath.mpf(chain[a, b].p) / chain[a, b].q
        generator[0, n] = 1
        return mpmath.expm(generator * mpmath.mpf(time.numerator) / time.denominator)

    def close(result, state, truth):
        allowed = result.error_bound * abs(truth) + result.error_floor + mpmath.mpf("1e-45")
        return result.error_bound <= 1e-9 and abs(result[state] - truth) <= allowed

    with mpmath.workdps(70):
        free, stopped = exponential(0), exponential(1)
        law, spent = chain.distribution(n - 1, time), chain.accumulated_reward({0: 1}, time)
        arrived = chain.hitting_probabilities(0, within=time)
        assert law.error_floor <= 1e-15
        for s in range(n):
            assert close(law, s, free[n - 1, s])
            assert close(spent, s, free[s, n])
            assert close(arrived, s, stopped[s, 0])


def test_a_long_queue_at_a_time():
    """Too many states for squaring. Far from the wall, its length is a difference of Poissons."""
    queue = MarkovChain.from_rates(
        {k: {min(k + 1, 2999): 2, max(k - 1, 0): 1} for k in range(1, 2999)}
    )
    law = queue.distribution(1000, 50)
    truth = mpmath.exp(-150) * mpmath.sqrt(2) ** 50 * mpmath.besseli(50, 100 * mpmath.sqrt(2))
    assert law[1050] == pytest.approx(float(truth), rel=1e-9, abs=0)


@both_ways
@given(rows=chains())
def test_tables_against_one_target_at_a_time(exact, rows):
    chain = MarkovChain(rows)
    passage, back = chain.first_passage_times(exact=exact), chain.return_times(exact=exact)
    for b in rows:
        times = oracle.hitting_times(rows, [b])
        assert all(oracle.agrees(passage, passage[a, b], times[a]) for a in rows)
        assert oracle.agrees(back, back[b], 1 + sum(p * times[a] for a, p in rows[b].items()))
    ends, visits = (
        chain.absorption_probabilities(exact=exact),
        chain.fundamental_matrix(exact=exact),
    )
    for end in ends.columns:
        chances = oracle.hitting_probabilities(rows, end if isinstance(end, tuple) else [end])
        assert all(oracle.agrees(ends, ends[a, end], chances[a]) for a in rows)
    reach = {s: oracle.reachable(rows, s) for s in rows}
    transient = [s for s in chain if any(s not in reach[t] for t in reach[s])]
    assert list(visits.nodes) == transient
    for b in transient:
        counts = oracle.accumulate(rows, transient, lambda s, b=b: s == b)
        assert all(oracle.agrees(visits, visits[a, b], counts[a]) for a in transient)


@given(chain=strategies.chains(irreducible=True, weights=st.sampled_from([1, 2, 10**12])))
def test_kemeny_from_every_start_and_reversibility(chain):
    rows = as_rows(chain)
    times = {b: oracle.hitting_times(rows, [b]) for b in rows}
    law = {b: 1 / (1 + sum(p * times[b][a] for a, p in rows[b].items())) for b in rows}
    exact, near = chain.kemeny_constant(exact=True), chain.kemeny_constant()
    for a in rows:
        assert oracle.same(exact, constant := sum(law[b] * times[b][a] for b in rows))
        assert oracle.within(near, constant, near.error_bound)
    assert chain.is_irreducible()
    balanced = all(
        law[a] * p == law[b] * rows[b].get(a, 0) for a in rows for b, p in rows[a].items()
    )
    assert chain.is_reversible() == balanced


def test_known_answers():
    assert list(WEATHER.distribution(0, 3, exact=True).values()) == [
        F(13, 32),
        F(13, 64),
        F(25, 64),
    ]
    assert WEATHER.distribution({0: "1/2", 2: "1/2"}, 1, exact=True)[0] == F(3, 8)
    assert WEATHER.hitting_distribution([0.5, 0.5, 0], 1, steps=1, exact=True) == [F(1, 2), F(1, 8)]
    assert WEATHER.distribution(0, 10**12)[1] == pytest.approx(0.2, rel=1e-9, abs=0)
    assert WEATHER.kemeny_constant(exact=True) == F(32, 15)
    counts = MarkovChain([[0, 1, 0, 0, 0, 1], [4, 0, 0, 3, 2, 0], *[[0] * 6] * 4], normalize=True)
    assert next(counts.absorption_probabilities(exact=True).rows()) == [
        0,
        F(3, 14),
        F(1, 7),
        F(9, 14),
    ]
    uphill = MarkovChain({k: {min(k + 1, 39): 0.25, max(k - 1, 0): 0.75} for k in range(40)})
    assert uphill.first_passage_times()[0, 39] == pytest.approx(12157665459056928720, rel=1e-9)
    switch = MarkovChain.from_rates([[0, 2], [3, 0]])
    assert switch.distribution(0, 0.3)[1] == pytest.approx(0.4 * -math.expm1(-1.5), rel=1e-9, abs=0)


def test_symbolic_steps():
    p = sympy.Symbol("p")
    coin = MarkovChain([[1 - p, p], [0, 1]])
    assert sympy.expand(coin.distribution(0, 3, exact=True)[0] - (1 - p) ** 3) == 0
    assert sympy.expand(coin.accumulated_reward([1, 0], 2, exact=True)[0]) == 2 - p


def test_making_and_viewing():
    ruin = MarkovChain.from_function(lambda k: {k - 1: "2/3", k + 1: "1/3"} if 0 < k < 3 else {}, 1)
    assert ruin.hitting_probabilities(3, exact=True)[1] == F(1, 7)
    assert not ruin.is_irreducible()
    fitted = MarkovChain.fit([["<b>", "x", "<b>", "<b>"], iter(["x", "<b>"])])
    assert fitted.to_numpy().tolist() == [[0.5, 0.5], [1, 0]]
    assert "&lt;b&gt;" in fitted._repr_html_()


def test_samples_follow_the_chain():
    path = WEATHER.sample(1, 20_000, seed=3)
    assert (path[0], len(path), path) == (1, 20_001, WEATHER.sample(1, 20_000, seed=3))
    seen = MarkovChain.fit([path])
    assert all(abs(seen[a, b] - WEATHER[a, b]) < 0.03 for a in WEATHER for b in WEATHER)
    times, states = zip(*MarkovChain.from_rates([[0, 2], [3, 0]]).sample(0, 4000), strict=True)
    assert np.diff(times)[np.array(states[:-1]) == 0].sum() / 4000 == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: WEATHER.distribution(0, 1.5), mx.InputError, "whole number"),
        (lambda: WEATHER.distribution([0.5, 0.2, 0.2], 1), mx.InputError, "sums to 0.9"),
        (lambda: MarkovChain([[1, 0], [0, 1]]).kemeny_constant(), mx.InputError, "reducible"),
        (
            lambda: MarkovChain.from_rates([[0, 1], [0, 0]]).distribution(0, 1, exact=True),
            mx.InputError,
            "continuous",
        ),
        (
            lambda: MarkovChain.from_function(lambda k: {k + 1: 1}, 0, max_states=99),
            mx.TooLargeError,
            "max_states",
        ),
        (lambda: WEATHER.distribution(0, 10**12, exact=True), mx.TooLargeError, "exact=False"),
    ],
)
def test_refusals(call, kind, message):
    with pytest.raises(kind, match=message):
        call()

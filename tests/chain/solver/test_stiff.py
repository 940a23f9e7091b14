"""Tiny numbers, long chains, threads, and work that has no end."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait
from decimal import Decimal
from fractions import Fraction as F

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom
from strategies import as_rows

import markov_exact as mx
from markov_exact import MarkovChain, strategies

RATES = st.builds(
    lambda digit, power: digit * F(10) ** power, st.integers(1, 9), st.integers(-300, 300)
)


def check(call, truth):
    """The stated inequality, unless a value is too large for a float."""
    if any(1e300 < x < np.inf for x in truth.values()):
        if any(F(sys.float_info.max) < x < np.inf for x in truth.values()):
            with pytest.raises(mx.AccuracyError, match="exact=True"):
                call()
        return
    found = call()
    assert found.error_floor < 1e-200
    assert all(oracle.agrees(found, found[s], x) for s, x in truth.items())


@given(chain=strategies.chains(weights=RATES, rates=True))
def test_rates_over_600_orders(chain):
    rates = as_rows(chain)
    out = {a: sum(row.values()) for a, row in rates.items()}
    jumps = {a: {b: r / out[a] for b, r in row.items()} or {a: 1} for a, row in rates.items()}
    check(lambda: chain.hitting_probabilities(0), oracle.hitting_probabilities(jumps, [0]))
    steps = oracle.hitting_times(jumps, [0])
    sure = [s for s in jumps if 0 < steps[s] < np.inf]
    check(
        lambda: chain.hitting_times(0), steps | oracle.accumulate(jumps, sure, lambda s: 1 / out[s])
    )


@given(chain=strategies.chains(min_states=2, weights=RATES, rates=True, irreducible=True))
def test_long_run_over_600_orders(chain):
    rates, n = as_rows(chain), len(chain)
    balance = [
        [rates[a].get(b, 0) - (a == b) * sum(rates[a].values()) for a in range(n)]
        for b in range(1, n)
    ]
    law = oracle.gauss([[1] * n, *balance], [1] + [0] * (n - 1))
    check(chain.stationary_distribution, dict(enumerate(law)))
    mean = sum(k * p for k, p in enumerate(law))
    check(lambda: chain.long_run_reward(list(range(n))), dict.fromkeys(range(n), mean))


@pytest.mark.parametrize(("load", "mean"), [(0.5, 1), (2, 1999)])
def test_a_queue_whose_law_underflows(load, mean):
    queue = MarkovChain.from_rates(
        sp.diags_array([[load] * 2000, [1] * 2000], offsets=[1, -1], dtype=float)
    )
    law, length = queue.stationary_distribution(), queue.long_run_reward(np.arange(2001))
    assert 0 < law.error_floor < 1e-200
    total = sum(F(load) ** k for k in range(2001))
    assert all(oracle.agrees(law, law[k], F(load) ** k / total) for k in range(0, 2001, 50))
    assert length[0] == pytest.approx(mean, rel=1e-9)


def test_wright_fisher():
    copies = np.arange(1001)
    share = (1.01 * copies / (1000 + 0.01 * copies)).clip(0, 1)
    chain = MarkovChain(binom.pmf(copies, 1000, share[:, None]))
    assert chain.hitting_probabilities(1000)[1] == pytest.approx(0.0197331162151, rel=1e-9)
    assert chain.hitting_times([0, 1000])[1] == pytest.approx(21.9646243717, rel=1e-9)


def test_a_stiff_grid_against_its_product_form():
    side = 40
    line = sp.diags_array([[1e-6] * (side - 1), [1.0] * (side - 1)], offsets=[1, -1])
    law = MarkovChain.from_rates(sp.kronsum(line, line)).stationary_distribution()
    each = [F(1, 10**6) ** k for k in range(side)]
    total = sum(each) ** 2
    for x, y in [(0, 0), (3, 17), (39, 5), (39, 39)]:
        assert oracle.agrees(law, law[x * side + y], each[x] * each[y] / total)


def test_threads_share_a_chain_and_keep_their_own_bounds():
    graph = mx.families.random_regular(300)
    chain, truth = (
        MarkovChain.from_graph(graph),
        MarkovChain.from_graph(graph).hitting_times(0, exact=True),
    )

    others = []

    def interfere(frame, event, argument):
        """Whenever one of the library's functions returns, another thread asks a lax question."""
        if event == "return" and "markov_exact" in frame.f_globals.get("__name__", ""):
            others.append(pool.submit(chain.hitting_times, np.arange(300), rtol=0.5))
            wait(others[-1:], timeout=0.05)  # this thread may hold a lock

    with ThreadPoolExecutor(1) as pool:
        sys.setprofile(interfere)
        try:
            found = chain.hitting_times(0, rtol=1e-12)
        finally:
            sys.setprofile(None)
    assert 0 < found.error_bound <= 1e-12
    assert oracle.within(found[1], F(truth[1].p, truth[1].q), found.error_bound)
    assert {other.result()[1] for other in others} == {0}


def test_unbounded_work_is_refused():
    chain = MarkovChain([["1/3", "2/3"], [0, 1]])
    with pytest.raises((mx.TooLargeError, mx.AccuracyError)):
        chain.hitting_moments(1, order=10_000)
    with pytest.raises(mx.TooLargeError, match="exact=False"):
        chain.hitting_distribution(0, 1, steps=10**6, exact=True)


def test_weights_far_apart():
    graph = nx.karate_club_graph()
    graph[0][1]["weight"] = 0
    without = mx.meeting_times(graph, weight="weight").max()
    graph[0][1]["weight"] = Decimal("1e-100000")
    assert mx.meeting_times(graph, weight="weight").max() == pytest.approx(without, rel=2e-9)
    path = nx.Graph([(0, 1, {"w": 1}), (1, 2, {"w": 1e-16}), (2, 3, {"w": 1})])
    with pytest.raises(mx.AccuracyError, match='method="auto"'):
        mx.meeting_times(path, process="simultaneous", weight="w", method="cg")
    found = mx.meeting_times(path, process="simultaneous", weight="w")
    assert oracle.agrees(found, found[0, 2], oracle.meeting_times(path, "simultaneous", "w")[0, 2])

import math
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import graphs

import markov_exact as mx


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@given(graph=graphs(weights=st.sampled_from([1, 2, 0.3])), exact=st.booleans())
def test_survival_against_the_naive_chain(process, graph, exact):
    chain, start = oracle.pair_chain(graph, process, "weight"), (0, len(graph) - 1)
    assume(oracle.exists(chain))
    law = mx.meeting_distribution(
        graph, *start, process=process, weight="weight", exact=exact, atol=1e-9
    )
    mass, left = Counter({start: Fraction(1)}), []
    for steps in range(9):
        left.append(sum(p for (x, y), p in mass.items() if x != y))
        found = law.survival(steps)
        assert (
            found == left[-1]
            if exact
            else abs(Fraction(found) - left[-1]) <= found.error_floor <= 1e-9
        )
        before, mass = mass, Counter()
        for state, p in before.items():
            mass.update({following: p * q for following, q in chain[state].items()})
    mean = oracle.meeting_times(graph, process, "weight")[start]
    assert (
        oracle.same(law.mean, mean)
        if exact
        else oracle.within(law.mean, mean, law.mean.error_bound)
    )
    if left[-1] <= Fraction(3, 4):
        assert law.quantile(0.25) == next(t for t, p in enumerate(left) if p <= Fraction(3, 4))


def test_karate():
    law = mx.meeting_distribution(nx.karate_club_graph(), 16, 26)
    assert law.survival(1000) == pytest.approx(
        0.270484876023, rel=0, abs=law.survival(1000).error_floor + 1e-12
    )
    assert (law.quantile(0.5), law.quantile(0.99)) == (593, 3185)
    assert law.variance == pytest.approx(447473.6234, rel=1e-9, abs=0)
    assert law.survival(10**30) == 0 < law.survival(10**30).error_floor <= 1e-6


def test_a_long_cycle_against_its_chain_of_distances():
    n = 100
    law = mx.meeting_distribution(nx.cycle_graph(n), 0, n // 2, process="coalescent")
    step = (np.eye(n - 1, k=1) + np.eye(n - 1, k=-1)) / 2
    for steps in (49, 50, 3001, 20_000):
        expected, found = np.linalg.matrix_power(step, steps)[n // 2 - 1].sum(), law.survival(steps)
        assert abs(found - expected) <= found.error_floor + 1e-11 < 1e-6


def test_walkers_who_never_meet_or_meet_at_once():
    never = mx.meeting_distribution(nx.path_graph(4), 0, 1, process="simultaneous")
    assert (never.survival(10**9), never.quantile(0.5), never.mean) == (1, math.inf, math.inf)
    sure = mx.meeting_distribution(nx.path_graph(2), 0, 1)
    assert (sure.quantile(0.99), sure.variance) == (
        1,
        pytest.approx(0, abs=sure.variance.error_floor),
    )
    with pytest.raises(mx.InputError, match="share is 1"):
        sure.quantile(1)


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent"])
def test_a_graph_with_hubs_against_its_built_chain(process):
    graph, met = mx.families.preferential_attachment(40), [(v, v) for v in range(40)]
    law = mx.meeting_distribution(graph, 38, 39, process=process)
    chain = mx.pair_chain(graph, process=process)
    for steps in (3, 101, 2000):
        truth = 1 - chain.hitting_probabilities(met, within=steps)[38, 39]
        assert abs(law.survival(steps) - truth) <= law.survival(steps).error_floor + 1e-9

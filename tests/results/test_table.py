import math
from fractions import Fraction

import networkx as nx
import oracle
import pytest
from hypothesis import given
from strategies import graphs

import markov_exact as mx


@pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
@pytest.mark.parametrize("exact", [False, True])
@given(graph=graphs(nodes=4))
def test_summaries_keep_their_bounds(exact, graph):
    times = mx.meeting_times(graph, weight="weight", exact=exact)
    expected = {
        k: v for k, v in oracle.meeting_times(graph, "original", "weight").items() if k[0] != k[1]
    }
    values = list(expected.values())
    for found, truth in (
        (times.max(), max(values)),
        (times.min(), min(values)),
        (times.mean(), sum(values) / 12),
    ):
        assert (
            oracle.same(found, truth) if exact else oracle.within(found, truth, found.error_bound)
        )
    assert times[times.argmin()] == times.min()
    assert dict(times.items()) == {(u, v): times[u, v] for u in graph for v in graph}


def test_the_least_of_other_tables():
    ring = mx.meeting_times(nx.cycle_graph(40), exact=True)
    assert (ring.min(), ring.argmin()) == (780, (0, 1))
    passages = mx.MarkovChain([[0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]]).first_passage_times(exact=True)
    assert (passages.min(), passages.max()) == (1, math.inf)
    with pytest.raises(mx.InputError, match="no least value"):
        mx.meeting_times(nx.empty_graph(1)).min()


@pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
def test_a_mean_in_which_terms_cancel():
    rewards = [[0.1, 0.2, -0.3]]
    mean = mx.ChainStack([[[1, 0, 0]] * 3]).expected_reward([], rewards, discount=1e-9).mean()
    truth = Fraction(1, 10) * Fraction(1, 10**9 - 1)
    assert abs(Fraction(mean) - truth) <= mean.error_bound * truth + mean.error_floor

"""A seed gives the samples that it gave in release 0.3.0, which wrote these lists."""

import networkx as nx
import pytest

import markov_exact as mx


def graph():
    edges = [(3, 4, 2), (0, 2, 1), (2, 4, 5), (1, 0, 3), (3, 1, 1), (2, 3, 2)]
    return nx.Graph((u, v, {"weight": weight}) for u, v, weight in edges)


def meeting(process, source, weight=None):
    found = mx.simulate_meeting(source, 0, 4, process=process, weight=weight, runs=6, seed=0)
    return found.samples.tolist()


def gossip(source, weight=None):
    profile = {0: 4, 1: 0, 2: 0, 3: 2, 4: 0}
    return mx.simulate_consensus(source, profile, weight=weight, runs=6, seed=1).samples.tolist()


def chain(make, **options):
    return make({u: {v: 1 + (u + v) % 3 for v in graph()[u]} for u in graph()}, **options)


def changing():
    return mx.Schedule([graph(), nx.path_graph(5)])


@pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda: meeting("original", nx.house_graph()), [6.0, 3.0, 11.0, 19.0, 39.0, 8.0]),
        (lambda: meeting("original", graph(), "weight"), [18.0, 37.0, 3.0, 4.0, 50.0, 2.0]),
        (lambda: meeting("coalescent", nx.house_graph()), [2.0, 2.0, 8.0, 9.0, 7.0, 3.0]),
        (lambda: meeting("coalescent", graph(), "weight"), [10.0, 6.0, 13.0, 2.0, 6.0, 2.0]),
        (lambda: meeting("simultaneous", nx.house_graph()), [1.0, 9.0, 10.0, 8.0, 5.0, 13.0]),
        (lambda: meeting("simultaneous", graph(), "weight"), [15.0, 8.0, 19.0, 3.0, 3.0, 2.0]),
        (lambda: meeting("virtual", nx.cycle_graph(6)), [10.0, 16.0, 15.0, 11.0, 4.0, 8.0]),
        (lambda: meeting("original", changing()), [29.0, 8.0, 25.0, 7.0, 5.0, 5.0]),
        (lambda: gossip(graph()), [20.0, 4.0, 31.0, 9.0, 9.0, 8.0]),
        (lambda: gossip(graph(), "weight"), [26.0, 12.0, 21.0, 13.0, 12.0, 11.0]),
        (lambda: gossip(changing()), [24.0, 23.0, 15.0, 6.0, 15.0, 9.0]),
        (
            lambda: chain(mx.MarkovChain, normalize=True).sample(0, 9, seed=2),
            [0, 2, 3, 4, 3, 2, 0, 2, 0, 1],
        ),
        (
            lambda: [state for _, state in chain(mx.MarkovChain.from_rates).sample(0, 2, seed=2)],
            [0, 1, 0, 1, 3, 4, 3, 4],
        ),
        (
            lambda: [
                len(mx.families.geometric(30, seed=1).edges),
                *mx.families.random_tree(30, seed=1)[0],
            ],
            [68, 15, 24, 22],
        ),
    ],
)
def test_seeded_samples(draw, expected):
    assert draw() == expected

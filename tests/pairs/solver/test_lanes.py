"""Stacks of graphs, by the kernels and by their twins, against exact answers."""

from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
from strategies import shuffled

import markov_exact as mx
from markov_exact.applications.resistance.stacked import lazy_hitting_tables
from markov_exact.kernels import twins
from markov_exact.linalg.direct import small
from markov_exact.pairs.model.processes import ORIGINAL, VIRTUAL
from markov_exact.pairs.solver import lanes


@pytest.fixture(params=["in use", "twins"], autouse=True)
def _kernels(request, monkeypatch):
    if request.param == "twins":
        monkeypatch.setattr(lanes, "kernels", twins)
        monkeypatch.setattr(small, "kernels", twins)


def proven(found, graphs, ask):
    """How many tables have a bound. Each such bound must hold."""
    for values, error, graph in zip(found.values, found.errors, graphs, strict=True):
        if error < np.inf:
            rows = ask(graph, weight="weight", exact=True).rows()
            for value, time in zip(values.flat, (x for row in rows for x in row), strict=True):
                assert oracle.within(
                    value, Fraction(time.p, time.q) if time.is_finite else np.inf, error
                )
    return int((found.errors < 1e-9).sum())


@pytest.mark.parametrize("orders", [0, 2, 30, 200])
@pytest.mark.parametrize(("nodes", "count"), [(2, 3), (5, 1), (8, 9), (9, 7), (11, 3)])
def test_tables(nodes, count, orders):
    if orders > 30 and nodes > 5:
        count = 1
    graphs = [shuffled(nx.gnp_random_graph(nodes, 0.45, seed=k), orders, k) for k in range(count)]
    graphs[0].add_edge(0, 0, weight=0.3)
    links = np.array([nx.to_numpy_array(graph) for graph in graphs])
    easy = sum(map(nx.is_connected, graphs)) if orders <= 2 else 0
    assert proven(lanes.meeting_tables(links, ORIGINAL, 1e-9), graphs, mx.meeting_times) >= easy
    assert proven(lazy_hitting_tables(links), graphs, mx.hitting_times) >= easy


@pytest.mark.parametrize("nodes", [6, 12])
def test_the_virtual_process_and_a_graph_in_two_parts(nodes):
    graphs = [shuffled(nx.circulant_graph(nodes, steps), 0.2) for steps in ([1, 2], [2], [1])]
    found = lanes.meeting_tables(np.array(list(map(nx.to_numpy_array, graphs))), VIRTUAL, 1e-9)

    def ask(graph, **options):
        return mx.meeting_times(graph, process="virtual", **options)

    assert proven(found, graphs, ask) == (3 if nodes == 6 else 2)

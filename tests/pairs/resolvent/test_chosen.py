"""``nodes=``: the table of a few nodes, and its proof."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import plain
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import connected_graphs, graphs, shuffled

import markov_exact as mx
from markov_exact.kernels import compiled
from markov_exact.pairs.resolvent import chosen, multipliers

W = {"weight": "weight"}
PROCESSES = ["original", "virtual", "coalescent"]
needs_kernels = pytest.mark.skipif(compiled() is None, reason="the resolvents have no twins")


def assert_within(found, expected, slack=0.0):
    for u in found.nodes:
        for v in found.nodes:
            truth = Fraction(expected[u, v])
            allowed = Fraction(found.error_bound + slack) * truth + Fraction(found.error_floor)
            assert abs(Fraction(found[u, v]) - truth) <= allowed


@given(graphs(), st.sampled_from(["original", "coalescent", "simultaneous"]), st.booleans())
def test_any_graph(graph, process, exact):
    nodes, expected = list(graph)[::-2], oracle.meeting_times(graph, process, "weight")
    found = mx.meeting_times(graph, nodes=nodes, process=process, exact=exact, **W)
    assert found.nodes == tuple(nodes)
    assert all(oracle.agrees(found, found[u, v], expected[u, v]) for u in nodes for v in nodes)


@needs_kernels
@given(connected_graphs(3), st.sampled_from(PROCESSES), st.sampled_from([0, 2, 5]))
def test_the_proof_against_fractions(graph, process, orders):
    graph = shuffled(graph, orders)
    assume(oracle.exists(oracle.pair_chain(graph, process, "weight")))
    found = mx.meeting_times(graph, nodes=[2, 0, 1], process=process, method="resolvent", **W)
    assert_within(found, oracle.meeting_times(graph, process, "weight"))


@needs_kernels
@pytest.mark.parametrize("orders", [0, 1, 4])
@pytest.mark.parametrize("process", PROCESSES)
def test_against_the_whole_table(process, orders, monkeypatch):
    graph = shuffled(nx.random_labeled_tree(400, seed=orders), orders)
    graph.add_edges_from([(0, 200), (17, 300)], weight=0.5)
    whole = mx.meeting_times(graph, process=process, method="multilevel", rtol=1e-12, **W)
    nodes = [399, 0, *graph[0], 123]
    monkeypatch.setattr("markov_exact.pairs.solver.pair_solver.PairSolver.table", None)
    found = mx.meeting_times(graph, nodes=nodes, process=process, method="resolvent", **W)
    assert_within(found, whole, whole.error_bound)


@needs_kernels
@pytest.mark.slow
def test_a_graph_past_any_table():
    """On a star, two leaves take m(m + 2)/2 steps, and a leaf and the centre m(m + 1)/2."""
    m = 80_000
    found = mx.meeting_times(nx.star_graph(m), nodes=[0, 1, m])
    assert found.method == "resolvent"
    times = np.array([[0, m + 1, m + 1], [m + 1, 0, m + 2], [m + 1, m + 2, 0]]) * (m // 2)
    plain.assert_close(found, times)


@needs_kernels
def test_lineages():
    rates = plain.rates_of(shuffled(nx.random_labeled_tree(90, seed=3)))
    rates = rates / 2.0 ** (np.arange(90) % 3)[:, None]
    chain, nodes = mx.MarkovChain.from_rates(rates), [3, 40, 89]
    found = mx.coalescence_times(chain, rate=0.25, nodes=nodes, method="resolvent")
    assert found.method == "resolvent"
    plain.assert_close(found, plain.coalescence(rates, 0.25)[np.ix_(nodes, nodes)])


@needs_kernels
@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("fault", ["multiplier", "quadrature"])
def test_the_bound_covers_a_planted_error(fault, process, monkeypatch):
    graph, nodes = shuffled(nx.random_labeled_tree(60, seed=5), 1), [0, 1, 30, 59]
    expected = plain.meeting_times(graph, process)
    solve = multipliers.Multipliers.solve

    def spoiled(self, *arguments, **options):
        solve(self, *arguments, **options)
        self._u[7] *= 1 + 1e-5

    if fault == "multiplier":
        monkeypatch.setattr(multipliers.Multipliers, "solve", spoiled)
    else:
        monkeypatch.setattr(chosen, "_PROOF_DIGITS", 6.0)
    monkeypatch.setattr("markov_exact.pairs.solver.pair_solver.PairSolver.table", None)
    options = {"process": process, "method": "resolvent", "rtol": 0.01, **W}
    monkeypatch.setattr(chosen, "_MISS_SHARE", 1e-12)
    found = mx.meeting_times(graph, nodes=nodes, **options)
    assert np.abs(found.to_numpy() - expected[np.ix_(nodes, nodes)]).max() > 1e-10 * expected.max()
    assert_within(found, expected, plain.ERROR)


def test_other_components_never_meet():
    graph = nx.disjoint_union(nx.path_graph(5), nx.path_graph(2))
    found = mx.meeting_times(graph, nodes=[4, 5, 0], exact=True)
    assert (found[0, 4], found[0, 5]) == (Fraction(49, 2), math.inf)


@pytest.mark.parametrize(
    ("nodes", "message"), [([], "empty"), ([0, 0], "more than once"), ([9], "Unknown"), (0, "list")]
)
def test_bad_nodes(nodes, message):
    with pytest.raises(mx.InputError, match=message):
        mx.meeting_times(nx.path_graph(3), nodes=nodes)

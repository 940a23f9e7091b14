"""Each method by name, on several tiles, against the n² states solved by SciPy."""

import logging
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import markov_exact as mx
from markov_exact.kernels import compiled

METHODS = ["multilevel", "cg", "spectral", "lu"]
ORACLE = 1e-10  # the error of the plain solve, after its refinement


def weighted(graph, orders, seed=0):
    weights = 10 ** -np.random.default_rng(seed).uniform(0, orders, graph.size())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def grid(rows, columns, **options):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns, **options))


def river(n):
    graph, random = nx.DiGraph(), np.random.default_rng(0)
    for child in range(1, n):
        parent = int(random.integers(max(0, child - 4), child))
        graph.add_weighted_edges_from([(parent, child, 1), (child, parent, 0.1)])
    return graph


def drift(side):
    graph = grid(side, side, periodic=True).to_directed()
    for u, v, data in graph.edges(data=True):
        data["weight"] = 1.0 if (v - u) % side**2 == side else 0.01
    return graph


def rates_of(graph):
    return nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float)


def plain_solve(moves, leaks, unknown):
    """Σ moves·(x_i − x_j) + leaks·x_i = 1, refined with residuals from differences."""
    moves = sp.coo_array(moves - sp.diags_array(moves.diagonal()))
    matrix = sp.csr_array(sp.diags_array(moves.sum(axis=1) + leaks) - moves)
    matrix.eliminate_zeros()
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factors = splu(sp.csc_array(matrix[unknown][:, unknown]), diag_pivot_thresh=0, **options)
    x = np.zeros(len(leaks))
    for _ in range(6):
        flow = np.bincount(moves.row, moves.data * (x[moves.row] - x[moves.col]), len(x))
        x[unknown] += factors.solve((1 - flow - leaks * x)[unknown])
    return x.reshape(2 * [int(len(x) ** 0.5)])


def coalescence(rates, sink):
    same = np.eye(rates.shape[0]).ravel()
    return plain_solve(sp.kronsum(rates, rates), sink * same, same >= 0)


def walk(graph):
    return sp.diags_array(1 / rates_of(graph).sum(axis=1)) @ rates_of(graph)


def pursuit(first, second, process):
    apart = ~np.eye(len(first), dtype=bool).ravel()
    ours, theirs = walk(first), walk(second)
    moves = sp.kron(ours, theirs) if process == "simultaneous" else sp.kronsum(theirs, ours) / 2
    return plain_solve(moves, 0.0 * apart, apart)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=found.error_bound + ORACLE, atol=0)


DEMES = {
    "even": lambda: grid(7, 10),
    "symmetric, 3 orders": lambda: weighted(grid(7, 10), 3),
    "unsymmetric": lambda: weighted(grid(7, 10).to_directed(), 1),
    "drift": lambda: drift(7),
}


@pytest.mark.parametrize(
    ("name", "method"), [(n, m) for n in DEMES for m in METHODS if (n, m) != ("drift", "cg")]
)
def test_lineages(name, method):
    rates = rates_of(DEMES[name]())
    found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=0.1, method=method)
    assert found.method == method
    assert_close(found, coalescence(rates, 0.1))


@pytest.mark.parametrize("sink", [1e-4, 100])
@pytest.mark.parametrize(
    "graph", [river(70), nx.cycle_graph(70, nx.DiGraph), weighted(grid(8, 9).to_directed(), 4)]
)
def test_no_flow_defeats_the_schur_form(graph, sink):
    rates = rates_of(graph)
    found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=sink, method="spectral")
    assert_close(found, coalescence(rates, sink))


@pytest.mark.parametrize("method", ["multilevel", "spectral", "lu"])
@pytest.mark.parametrize("process", ["simultaneous", "coalescent"])
@pytest.mark.parametrize("patrol", [False, True])
def test_two_different_walkers(process, method, patrol):
    second = grid(6, 11)
    second.add_edge(0, 12)
    first = nx.cycle_graph(66, nx.DiGraph) if patrol else weighted(second.to_directed(), 1)
    ours, theirs = (mx.MarkovChain(walk(graph)) for graph in (first, second))
    found = mx.meeting_times(ours, other=theirs, process=process, method=method)
    assert found.method == method
    assert_close(found, pursuit(first, second, process))


@pytest.mark.parametrize("method", METHODS)
def test_discounts_and_ratios_take_every_method(method):
    graph = nx.cycle_graph(70)
    assert mx.critical_ratio(graph, method=method) == pytest.approx(68 / 33, rel=1e-9)
    # On a cycle the distance is a simple walk, so E[z^τ] is a ratio of hyperbolic cosines.
    found = mx.discounted_meeting(graph, 0.99, process="coalescent", method=method)
    angle = np.arccosh(1 / 0.99)
    expected = np.cosh(angle * (np.arange(70) - 35)) / np.cosh(angle * 35)
    assert found.method == method
    np.testing.assert_allclose(found.to_numpy()[0], expected, rtol=2e-9, atol=1e-12)


@pytest.mark.skipif(compiled() is None, reason="without the kernels, LU is never the cheapest")
def test_a_thin_flow_goes_to_lu(caplog):
    rates = rates_of(river(200))
    with caplog.at_level(logging.DEBUG, "markov_exact"):
        found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=0.1)
    assert "Trying lu (the graph is thin)" in caplog.messages
    assert caplog.messages[-1] == "lu succeeded"
    assert_close(found, coalescence(rates, 0.1))


def test_a_bound_that_just_misses_is_tightened_in_floats(caplog):
    """Two traps, and a fast node between them whose moves change the time by far the most."""
    graph = grid(6, 6).to_directed()
    graph = nx.disjoint_union(graph, graph)
    graph.add_weighted_edges_from([(0, 72, 1e-7), (36, 72, 1e-7), (72, 0, 1.5), (72, 36, 1.5)])
    chain = mx.MarkovChain.from_rates(rates := rates_of(graph))
    with caplog.at_level(logging.DEBUG, "markov_exact"):
        found = mx.coalescence_times(chain, rate=1, method="multilevel")
    assert "Bounding the rounding of each pair on its own" in caplog.messages
    assert_close(found, coalescence(rates, 1))


@pytest.mark.parametrize("process", ["coalescent", "simultaneous"])
def test_lifting_on_a_digraph(process):
    graph = nx.gnp_random_graph(7, 0.4, 1, directed=True)
    nx.add_cycle(graph, range(7))
    found = mx.meeting_times(graph, process=process, exact=True, method="lifting")
    assert found.method == "lifting"
    expected = oracle.meeting_times(graph, process)
    assert all(oracle.same(found[pair], value) for pair, value in expected.items())


def test_lifting_on_a_one_way_ring():
    """The gap moves by ±1, as between walkers on an undirected cycle."""
    found = mx.meeting_times(nx.cycle_graph(70, nx.DiGraph), process="coalescent", exact=True)
    assert found.method == "lifting"
    assert all(oracle.same(found[0, k], Fraction(k * (70 - k))) for k in range(70))


def test_a_graph_a_digraph_and_a_chain_take_one_way():
    graph = weighted(grid(5, 16), 2)
    found = [
        mx.meeting_times(graph, process="coalescent", weight="weight"),
        mx.meeting_times(graph.to_directed(), process="coalescent", weight="weight"),
        mx.meeting_times(mx.MarkovChain(walk(graph)), process="coalescent"),
    ]
    assert len({table.method for table in found}) == 1
    for table in found:
        assert_close(table, pursuit(graph, graph, "coalescent"))

"""Each method by name, on several tiles, against the n² states solved by SciPy."""

import logging
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import plain
import pytest
from plain import assert_close, coalescence, rates_of, walk

import markov_exact as mx
from markov_exact.kernels import compiled
from markov_exact.pairs.matrix_free.tiled import TiledSolver
from markov_exact.pairs.solver import choice, difference

METHODS = ["multilevel", "cg", "spectral", "lu"]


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


@pytest.mark.parametrize(
    ("graph", "sink"),
    [
        (river(70), 1e-4),
        *((nx.cycle_graph(70, nx.DiGraph), sink) for sink in (1e-4, 100)),
        *((weighted(grid(8, 9).to_directed(), 4), sink) for sink in (1e-4, 100)),
    ],
)
def test_the_schur_form_on_flows(graph, sink):
    rates = rates_of(graph)
    found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=sink, method="spectral")
    assert_close(found, coalescence(rates, sink))


@pytest.mark.parametrize("size", [52, 61, 70])
def test_auto_takes_a_flow_that_may_defeat_the_schur_form(size):
    rates = rates_of(river(size))
    found = mx.coalescence_times(mx.MarkovChain.from_rates(rates), rate=100)
    assert_close(found, coalescence(rates, 100))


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
    assert_close(found, plain.meeting_times(first, process, other=second))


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
    found = mx.meeting_times(
        nx.cycle_graph(70, nx.DiGraph), process="coalescent", exact=True, method="lifting"
    )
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
        assert_close(table, plain.meeting_times(graph, "coalescent"))


@pytest.mark.parametrize("alike", [True, False])
def test_the_schur_form_in_several_blocks(alike):
    first = weighted(grid(3, 27).to_directed(), 1)
    second = None if alike else weighted(first.copy(), 1, seed=1)
    other = second and mx.MarkovChain(walk(second))
    rule = {"process": "coalescent", "method": "spectral", "other": other}
    found = mx.meeting_times(mx.MarkovChain(walk(first)), **rule)
    assert_close(found, plain.meeting_times(first, "coalescent", other=second))


@pytest.mark.parametrize("directed", [False, True])
def test_a_long_exact_answer_on_a_dense_graph(directed):
    """Lifting begins without a matrix, and goes on with a dense inverse."""
    graph = nx.gnp_random_graph(51, 0.16, 0, directed)
    nx.add_cycle(graph, range(51))
    process = "coalescent" if directed else "original"
    found = mx.meeting_times(graph, process=process, exact=True)
    assert found.method == "lifting"
    denominator = math.lcm(*(found[0, y].q for y in graph))
    assert denominator > 10**200
    for x, y in [(0, 1), (3, 40), (17, 50)]:
        step = oracle.pair_step(graph, process, x, y)
        assert found[x, y] == 1 + sum(chance * found[pair] for pair, chance in step.items())


def test_where_no_tiled_method_can_be_proven_the_pairs_are_solved_as_a_chain(monkeypatch):
    def refuse(*arguments, **options):
        raise mx.AccuracyError("Refused by the test.")

    monkeypatch.setattr(TiledSolver, "solve", refuse)
    graph = weighted(mx.families.random_regular(40), 2)
    found = mx.meeting_times(graph, weight="weight")
    assert found.method == "krylov"
    assert_close(found, plain.meeting_times(graph, "original"))


def test_a_gradient_that_the_dense_method_proves_move_by_move(monkeypatch):
    """The dense method is then only a rough solver, for the assembled pairs and their transpose."""
    graph = grid(4, 8)
    nx.set_edge_attributes(graph, {e: 1 + k % 3 for k, e in enumerate(graph.edges)}, "weight")
    options = {"weight": "weight", "process": "coalescent"}
    exact = mx.meeting_times(graph, exact=True, **options).gradient()
    solve = TiledSolver.solve

    def only_roughly(solver, wanted, limit, right=None, *, best=False):
        if right is None:
            raise mx.AccuracyError("Refused by the test.")
        return solve(solver, wanted, limit, right, best=best)

    monkeypatch.setattr(TiledSolver, "solve", only_roughly)
    times = mx.meeting_times(graph, **options)
    assert times.method == "spectral"
    assert_close(times, plain.meeting_times(graph, "coalescent"))
    assert_close(times.gradient(), exact.to_numpy())


@pytest.mark.skipif(compiled() is None, reason="the twins' costs choose other methods")
def test_a_method_that_is_too_slow_in_float32_is_not_tried_in_doubles(monkeypatch, caplog):
    monkeypatch.setattr(choice, "_diagonal_steps", lambda equation: 5)  # a false forecast
    with caplog.at_level(logging.DEBUG, "markov_exact"):
        monkeypatch.setattr(difference, "translations_of", lambda problem: None)
        found = mx.meeting_times(nx.cycle_graph(300), process="coalescent")
    assert sum(message.startswith("Trying cg") for message in caplog.messages) == 1
    assert found.method != "cg"
    gaps = abs(np.arange(300)[:, None] - np.arange(300))
    assert_close(found, gaps * (300 - gaps))

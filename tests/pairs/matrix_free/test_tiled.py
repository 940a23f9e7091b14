"""The tiled solver's steps, and its proof when the solver is wrong."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import plain
import pytest

import markov_exact as mx
from markov_exact.inputs.graphs import to_network
from markov_exact.kernels import compiled
from markov_exact.numerics.fallback import StepLimit, TooSlowError
from markov_exact.pairs.matrix_free import krylov, proof
from markov_exact.pairs.matrix_free.tiled import Preconditioning, TiledSolver
from markov_exact.pairs.model.equation import Equation
from markov_exact.pairs.model.problem import Problem
from markov_exact.pairs.model.processes import PROCESSES
from markov_exact.pairs.preconditioners import aggregation, multilevel
from markov_exact.pairs.preconditioners import jacobi as margins


def weighted(graph, orders=2):
    weights = 10 ** np.random.default_rng(0).uniform(-orders / 2, orders / 2, graph.size())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def problem(graph, process="original"):
    weight = "weight" if nx.is_weighted(graph) else None
    return Problem.on(to_network(graph, weight), PROCESSES[process])


def steps(stated, kind=Preconditioning.LEVELS, single=True):
    return TiledSolver(Equation.of(stated), kind, single=single).solve(1e-9, StepLimit(1000)).steps


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("name", ["grid", "geometric", "random-tree", "preferential-attachment"])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_against_a_direct_solve(name, process, weight):
    graph = weighted(nx.convert_node_labels_to_integers(mx.families.FAMILIES[name].build(70)))
    found = mx.meeting_times(graph, process=process, method="multilevel", weight=weight)
    assert found.method == "multilevel"
    plain.assert_close(found, plain.meeting_times(graph, process, weight))


def test_a_cycle_against_its_closed_form():
    n, found = 200, mx.meeting_times(nx.cycle_graph(200), process="coalescent", method="multilevel")
    assert all(
        abs(Fraction(found[0, k]) / (k * (n - k)) - 1) <= found.error_bound for k in range(1, n)
    )


def test_one_group_with_rounded_weights_converges():
    """Its Laplacian is rounding alone, which must not pass for a slow mode."""
    for seed in range(4):
        graph = weighted(mx.families.random_regular(120, seed=seed))
        assert steps(problem(graph, "coalescent"), Preconditioning.DIAGONAL) < 200


@pytest.mark.parametrize("graph", [mx.families.grid(900), nx.path_graph(500)])
def test_smooth_levels_save_steps(graph, monkeypatch):
    smooth = steps(stated := problem(graph))
    monkeypatch.setattr(multilevel, "_SMOOTHING", 0.0)
    assert smooth < 0.95 * steps(stated)


@pytest.mark.parametrize("orders", [3, 6, 12])
@pytest.mark.parametrize("name", ["grid", "random-tree", "path"])
def test_the_steps_do_not_depend_on_the_weights(name, orders):
    graph = weighted(mx.families.FAMILIES[name].build(196), orders)
    if orders > 9 and compiled() is None:
        pytest.skip("NumPy's products are not formed from differences, so they cancel")
    assert steps(problem(graph), single=orders < 7) < 170


@pytest.mark.parametrize("name", ["barbell", "path", "preferential-attachment", "grid"])
@pytest.mark.parametrize("n", [300, 400])
def test_a_dense_preconditioner_needs_few_steps(name, n):
    assert steps(problem(mx.families.FAMILIES[name].build(n)), Preconditioning.DENSE) < 20


@pytest.mark.parametrize(
    "graph", [nx.path_graph(403), nx.cycle_graph(400), nx.grid_graph((18, 21))]
)
def test_the_groups_of_a_lattice_are_of_one_size(graph):
    shuffled = np.random.default_rng(0).permutation(len(graph))
    links = nx.to_scipy_sparse_array(graph, dtype=float)[shuffled][:, shuffled]
    first, *_ = aggregation.coarsenings(links, np.ones(len(graph)), 50)
    assert np.bincount(first.parents).max() == 4


@pytest.mark.parametrize("process", ["original", "coalescent"])
def test_the_margins_save_steps_on_an_expander(process, monkeypatch):
    stated = problem(mx.families.random_regular(200), process)
    with_them = steps(stated, Preconditioning.DIAGONAL)
    monkeypatch.setattr(margins, "_shortfall", lambda own, *_: 0 * own.mass)
    assert with_them < 0.85 * steps(stated, Preconditioning.DIAGONAL)


def test_a_slight_leak_is_no_slow_mode():
    plain = problem(mx.families.grid(144), "coalescent")
    assert steps(replace(plain, stop=Fraction(1, 10**11))) <= steps(plain) + 10


def test_an_attempt_that_will_lose_is_dropped_at_once():
    solver = TiledSolver(Equation.of(problem(nx.path_graph(200))), Preconditioning.DIAGONAL)
    with pytest.raises(TooSlowError, match="After 30 steps"):
        solver.solve(1e-9, StepLimit(200))


@pytest.mark.parametrize("spoil", [1e-5, np.nan])
def test_the_proof_trusts_no_solver(monkeypatch, spoil):
    graph, hand_over = mx.families.grid(48), krylov.Workspace.hand_over
    truth = mx.meeting_times(graph, exact=True).to_numpy()

    def spoilt(space, proof):
        space.correction[0, 3, 7] = space.correction[0, 7, 3] = space.correction[0, 3, 7] + spoil
        hand_over(space, proof)

    monkeypatch.setattr(krylov.Workspace, "hand_over", spoilt)
    solver = TiledSolver(Equation.of(problem(graph)), Preconditioning.LEVELS)
    with pytest.raises(mx.AccuracyError):
        solver.solve(1e-9, StepLimit(300))
    if spoil > 0:
        found = solver.solve(1e-9, StepLimit(300), best=True)
        error = np.abs(found.values - truth)
        assert error.max() > 1e-6
        assert (error <= (found.relative + found.spread / graph.size()) * truth).all()


@pytest.mark.slow
def test_no_method_is_tried_against_the_rounding_of_the_proof(caplog):
    graph = weighted(mx.families.grid(400), 1)
    with caplog.at_level("DEBUG", "markov_exact"), suppress(mx.AccuracyError):
        mx.meeting_times(graph, weight="weight", rtol=5e-14)
    assert caplog.text.count("in doubles") == 1


def test_the_rounding_of_the_residual_is_part_of_the_bound(monkeypatch):
    options = {"weight": lambda u, v, _: 0.1 * (u + v), "method": "multilevel", "rtol": 1e-6}
    assert mx.meeting_times(nx.path_graph(40), **options).error_bound <= 1e-6
    monkeypatch.setattr(proof, "_TERM_ROUNDINGS", 10**10)  # as if each term lost a millionth
    with pytest.raises(mx.AccuracyError):
        mx.meeting_times(nx.path_graph(40), **options)

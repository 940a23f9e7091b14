"""The tiled solver on graphs of several tiles, and its proof when the solver is wrong."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import markov_exact as mx
from markov_exact.network.intake import to_network
from markov_exact.pairs import krylov, multilevel
from markov_exact.pairs.equation import Equation
from markov_exact.pairs.processes import ORIGINAL, PROCESSES
from markov_exact.pairs.tiled import TiledSolver


def weighted(graph):
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, graph.size())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("name", ["grid", "geometric", "random-tree", "preferential-attachment"])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_against_a_direct_solve(name, process, weight):
    graph, rule = (
        weighted(mx.families.FAMILIES[name].build(70)),
        {"process": process, "weight": weight},
    )
    direct = mx.meeting_times(graph, method="spectral", **rule)
    found = mx.meeting_times(graph, method="multilevel", **rule)
    assert found.method == "multilevel"
    np.testing.assert_allclose(found, direct, rtol=found.error_bound + direct.error_bound)


def test_a_cycle_against_its_closed_form():
    n, found = 200, mx.meeting_times(nx.cycle_graph(200), process="coalescent", method="multilevel")
    assert all(
        abs(Fraction(found[0, k]) / (k * (n - k)) - 1) <= found.error_bound for k in range(1, n)
    )


def test_one_group_with_rounded_weights_converges():
    """Its Laplacian is rounding alone, which must not pass for a slow mode."""
    for seed in range(4):
        network = to_network(weighted(mx.families.random_regular(120, seed=seed)), "weight")
        solver = TiledSolver(Equation.of(PROCESSES["coalescent"], network, 1.0), levels=False)
        assert solver.solve(1e-9, 1000).steps < 200


def test_smooth_levels_save_steps(monkeypatch):
    equation = Equation.of(ORIGINAL, to_network(mx.families.grid(900), None), 1.0)
    smooth = TiledSolver(equation, levels=True).solve(1e-9, 1000).steps
    monkeypatch.setattr(multilevel, "_SMOOTHING", 0.0)
    assert smooth < 0.95 * TiledSolver(equation, levels=True).solve(1e-9, 1000).steps


def test_a_slight_leak_is_no_slow_mode():
    equation = Equation.of(PROCESSES["coalescent"], to_network(mx.families.grid(144), None), 1.0)
    plain, leaking = (TiledSolver(e, levels=True) for e in (equation, equation.shifted(1e-11)))
    assert leaking.solve(1e-9, 1000).steps <= plain.solve(1e-9, 1000).steps + 10


@pytest.mark.parametrize("spoil", [1e-5, np.nan])
def test_the_proof_trusts_no_solver(monkeypatch, spoil):
    graph, hand_over = mx.families.grid(48), krylov.Workspace.hand_over
    truth = mx.meeting_times(graph, exact=True).to_numpy()

    def spoilt(space, proof):
        space.correction[0, 3, 7] = space.correction[0, 7, 3] = space.correction[0, 3, 7] + spoil
        hand_over(space, proof)

    monkeypatch.setattr(krylov.Workspace, "hand_over", spoilt)
    solver = TiledSolver(Equation.of(ORIGINAL, to_network(graph, None), graph.size()), levels=True)
    with pytest.raises(mx.AccuracyError):
        solver.solve(1e-9, 300)
    if spoil > 0:
        found = solver.solve(1e-9, 300, best=True)
        error = np.abs(found.values - truth)
        assert error.max() > 1e-6
        assert (error <= (found.relative + found.spread / graph.size()) * truth).all()

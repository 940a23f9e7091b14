"""Questions that need no refusal and no long numbers, and each sparse method by name."""

import logging
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import markov_exact as mx
from markov_exact.linalg.direct import small
from markov_exact.linalg.iterative.gauss_seidel import Krylov
from markov_exact.linalg.matrix.flows import Flows
from markov_exact.linalg.sparse import SparseSystem
from markov_exact.numerics.vectors import Floats

M = mx.MarkovChain


def test_very_long_horizons():
    found = M.from_rates({0: {1: 1e9}, 1: {0: 1e9, 2: 1e-7}}).distribution(0, 1e7)
    assert found[2] == pytest.approx(-math.expm1(-0.5), rel=1e-9)
    for steps in (10**19, 10**100):
        found = M([["1/2", "1/2"], ["1/4", "3/4"]]).distribution(0, steps)
        assert oracle.agrees(found, found[0], Fraction(1, 3))


def test_no_second_pass_only_to_lower_a_floor(caplog):
    chain = M([[0.5, 0.4, 0.1], [0.3, 0.5, 0.2], [0, 0, 1]])
    with caplog.at_level(logging.DEBUG, "markov_exact"):
        found = chain.hitting_distribution(0, 2, steps=10_000)
    assert 0 < found.error_floor < 1e-200
    assert [line for line in caplog.messages if "Trying" in line] == ["Trying steps (in floats)"]


def test_high_moments_of_a_bounded_time():
    assert M([[0, 1], [0, 1]]).hitting_moments(1, order=2000)[0] == pytest.approx(1, rel=1e-12)
    two = M([[0, "1/2", "1/2"], [0, 0, 1], [0, 0, 1]])
    assert two.hitting_moments(2, order=900, exact=True)[0] == Fraction(2**900 + 1, 2)


def test_a_laws_mean_takes_any_weights():
    path = nx.path_graph(4)
    nx.set_edge_attributes(path, dict(zip(path.edges, [1, 1e-40, 1], strict=True)), "w")
    assert mx.meeting_distribution(path, 0, 3, weight="w").mean == pytest.approx(8e40 / 3, rel=1e-9)


def test_a_state_that_all_lead_to(caplog):
    n, own = 20_000, np.arange(20_000)
    ends = np.r_[own, own, n], np.r_[(own + 1) % n, np.full(n + 1, n)]
    chain = M(sp.csr_array((np.r_[np.full(n, 0.999), np.full(n, 0.001), 1], ends)))
    found = chain.distribution(0, 500)
    assert found.error_bound < 1e-11
    assert oracle.agrees(found, found[n], 1 - Fraction(999, 1000) ** 500)


def mesh(side, orders, symmetric=True):
    """Flows on a lattice, of which the first row may leave."""
    links = sp.triu(nx.to_scipy_sparse_array(nx.grid_2d_graph(side, side), dtype=float)).tocsr()
    random, back = np.random.default_rng(0), links.copy()
    links.data = 10 ** -random.uniform(0, orders, links.nnz)
    back.data = links.data * (1 if symmetric else random.uniform(0.8, 1.25, links.nnz))
    leaks = 1.0 * (np.arange(side**2) < side)
    entries = sp.hstack([links + back.T, leaks[:, None]]).tocsr().tocoo()
    return Flows(side**2, entries.row, entries.col, entries.data)


SOLVERS = {
    "multigrid": lambda system: system.by_multigrid,
    "bicgstab": lambda system: Krylov(system.flows, 6000),
    "lu": lambda system: system.eliminate,
}


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_each_method_on_a_mesh(method, symmetric, columns):
    flows = mesh(60 if method == "multigrid" else 25, 1, symmetric)
    b, system = np.random.default_rng(0).uniform(1, 2, (flows.size, *columns)), SparseSystem(flows)
    found = system.proven(SOLVERS[method](system), Floats(b), 1e-9, False)
    np.testing.assert_allclose(found.values, spsolve(flows.matrix(), b), rtol=found.error + 1e-10)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_small_system_is_eliminated(transposed):
    flows, b = mesh(4, 30), np.eye(16)[:, :2]
    flows = Flows(flows.size, flows.rows, flows.cols, flows.weights * (1 + flows.rows))
    matrix = np.zeros((16, 17), dtype=object)
    matrix[flows.rows, flows.cols] = list(map(Fraction, flows.weights))
    matrix = np.diag(matrix.sum(axis=1)) - matrix[:, :-1]
    found = small.solve(flows, Floats(b), transposed)
    expected = oracle.gauss(matrix.T if transposed else matrix, b[:, 1])
    assert all(map(oracle.within, found.values[:, 1], expected, [found.error] * 16))
    with pytest.raises(mx.AccuracyError, match="too far apart"):
        small.solve(flows, Floats(b * 1e-200), transposed)


def test_a_large_raster_goes_to_multigrid():
    side = 120
    chain = M.from_graph(
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side, (False, True)))
    )
    found = chain.hitting_times(range(side))
    assert found.method == "multigrid"
    # Each row of the cylinder adds the degrees of all the rows beyond it.
    assert oracle.agrees(found, found[side**2 - 1], sum(4 * k + 3 for k in range(side - 1)))


@pytest.mark.parametrize("classes", [8, 9, 40])
@pytest.mark.parametrize("atol", [0, 1e-12])
def test_many_closed_classes_stay_in_floats(classes, atol):
    graph = nx.random_regular_graph(6, 600, seed=0).to_directed()
    graph.remove_edges_from(list(graph.out_edges(range(classes))))
    graph.add_edges_from([(600, 0), (600, 1)])
    chain = M.from_graph(graph)
    found, matrix = chain.absorption_probabilities(atol=atol), chain.to_numpy()
    moving, ends = matrix.diagonal() == 0, [chain.states.index(end) for end in found.columns]
    expected = np.linalg.solve(
        np.eye(moving.sum()) - matrix[moving][:, moving], matrix[moving][:, ends]
    )
    assert found.method != "wide elimination"
    assert found.error_floor <= atol
    assert found[600, 2] == 0
    np.testing.assert_allclose(found.to_numpy()[moving], expected, rtol=1e-9, atol=atol + 1e-17)


def test_atol_waives_the_digits_of_tiny_chances():
    chain = M({k: {k - 1: 0.6, k + 1: 0.4} for k in range(1, 400)}, normalize=True)
    truth = [(Fraction(3, 2) ** k - 1) / (Fraction(3, 2) ** 400 - 1) for k in range(401)]
    for atol in (0, 1e-12):
        found = chain.hitting_probabilities(400, atol=atol, progress=True)
        assert (found.error_floor > 0, found.error_floor <= atol) == (atol > 0, True)
        assert all(oracle.agrees(found, found[k], truth[k]) for k in range(401))
        assert (found[0], found[400]) == (0, 1)

"""Resistances and hitting times among chosen nodes."""

from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import sympy
from scipy.sparse.linalg import spsolve

import markov_exact as mx


def raster(cells):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*cells.shape))
    for u, v, data in graph.edges(data=True):
        data["weight"] = 2 / (cells.flat[u] + cells.flat[v])
    return graph


@pytest.mark.parametrize("nodes", [None, [8, 0, 2]])
@pytest.mark.parametrize("exact", [True, False])
def test_a_raster_of_nine_cells(nodes, exact):
    graph = raster(np.arange(1, 10).reshape(3, 3) * Fraction(1))
    found = mx.effective_resistances(graph, nodes=nodes, weight="weight", exact=exact)
    assert oracle.agrees(found, found[0, 8], Fraction(13889, 1898))
    assert oracle.agrees(found, found[2, 0], Fraction(23771, 7592))
    slopes = found.gradient({(0, 8): 1})
    assert oracle.agrees(slopes, slopes[1, 0], Fraction(-1183841649, 1440961600))
    assert slopes.error_floor < 1e-7


def test_fronts_of_several_panels():
    graph = raster(10 ** np.random.default_rng(0).uniform(0, 3, (130, 130)))
    matrix, nodes = nx.to_scipy_sparse_array(graph), [0, 1, 9000, 16899, 777]
    found = mx.effective_resistances(matrix, nodes=nodes)
    assert (found.method, found.nodes) == ("reduction", tuple(nodes))
    laplacian = sp.csc_array(sp.diags_array(matrix.sum(axis=1)) - matrix)[1:, 1:]
    currents = 1.0 * (np.arange(1, len(graph))[:, None] == nodes[1:])
    expected = (spsolve(laplacian, currents) * currents).sum(axis=0)
    np.testing.assert_allclose(found.to_numpy()[0, 1:], expected, rtol=1e-9)
    times = mx.hitting_times(matrix, nodes=nodes, walk="simple").to_numpy()
    np.testing.assert_allclose((times + times.T) / matrix.sum(), found, rtol=2e-9)


@pytest.mark.parametrize("close", [1e-12, 1e-50, 1e-200])
def test_two_nodes_may_be_as_close_as_they_like(close):
    path = nx.path_graph(300)
    path[200][201]["weight"] = 1 / Fraction(repr(close))
    found = mx.effective_resistances(path, nodes=[0, 200, 201], weight="weight")
    assert oracle.agrees(found, found[200, 201], Fraction(repr(close)))
    assert oracle.agrees(found, found[0, 200], 200)


@pytest.mark.parametrize("walk", ["lazy", "simple"])
def test_hitting_times_on_a_cycle_beside_another_component(walk):
    graph = nx.disjoint_union(nx.cycle_graph(40), nx.path_graph(2))
    found = mx.hitting_times(graph, nodes=[10, 40, 0], walk=walk, exact=True)
    assert found[0, 10] == 10 * 30 * (sympy.Rational(41, 2) if walk == "lazy" else 1)
    assert found[0, 40] == sympy.oo


def test_errors_name_nodes():
    with pytest.raises(mx.TooLargeError, match="nodes="):
        mx.effective_resistances(sp.eye_array(10**6, k=1) + sp.eye_array(10**6, k=-1))
    for nodes, words in [
        ([], "empty"),
        ([1, 1], "1 more than once"),
        ([9], "Unknown node 9"),
        (0, "a list"),
    ]:
        with pytest.raises(mx.InputError, match=words):
            mx.effective_resistances(nx.path_graph(3), nodes=nodes)

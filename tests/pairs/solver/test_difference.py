"""Graphs that shifts keep are one walker on n states, and their table is one vector."""

import pickle

import networkx as nx
import numpy as np
import plain
import pytest

import markov_exact as mx
from markov_exact.results.shifted_table import ShiftedTable

W = {"weight": "weight"}


def circulant(n, weights):
    graph = nx.empty_graph(n)
    graph.add_weighted_edges_from((k, (k + s) % n, w) for k in range(n) for s, w in weights.items())
    return graph


GRAPHS = {
    "cycle": lambda: nx.cycle_graph(33),
    "torus": lambda: nx.grid_2d_graph(5, 8, periodic=True),
    "torus of three axes": lambda: nx.grid_graph([3, 4, 3], periodic=True),
    "hypercube": lambda: nx.hypercube_graph(5),
    "our hypercube": lambda: mx.families.hypercube(32),
    "weights and loops": lambda: circulant(36, {0: 2, 1: 0.3, 5: 7, 18: 1}),
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@pytest.mark.parametrize("name", GRAPHS)
def test_against_scipy(name, process, exact):
    graph = GRAPHS[name]()
    nx.set_edge_attributes(graph, nx.get_edge_attributes(graph, "weight", 1), "weight")
    times = mx.meeting_times(graph, process=process, exact=exact, **W)
    expected = plain.meeting_times(graph, process)
    assert isinstance(times, ShiftedTable)
    plain.assert_close(times, expected)
    np.testing.assert_allclose(np.array(list(times.rows()), float), expected, rtol=2e-9, atol=0)
    apart = expected[~np.eye(len(graph), dtype=bool)]
    found = [float(x) for x in (times.max(), times[times.argmax()], times.mean())]
    np.testing.assert_allclose(found, [apart.max(), apart.max(), apart.mean()], rtol=2e-9, atol=0)


@pytest.mark.parametrize("edge", [(0, 1), (20, 21), (39, 0)])
def test_one_other_weight_ends_the_symmetry(edge):
    graph = circulant(40, {1: 1.0, 3: 2.0})
    graph.edges[edge]["weight"] += 2.0**-40
    assert not isinstance(mx.meeting_times(graph, **W), ShiftedTable)


def test_several_components():
    times = mx.meeting_times(nx.circulant_graph(40, [2]), exact=True)
    assert (times[0, 20], times[0, 1]) == (2 * mx.formulas.cycle(20), float("inf"))


def test_a_cycle_past_any_table():
    n = 100_000
    times = mx.meeting_times(nx.cycle_graph(n))
    assert times.max() == pytest.approx(float(mx.formulas.cycle(n)), rel=1e-9, abs=0)
    assert pickle.loads(pickle.dumps(times))[7, 8] == pytest.approx(n * (n - 1) / 2, rel=1e-9)
    with pytest.raises(mx.TooLargeError, match="nodes="):
        times.to_numpy()
    (row,) = mx.sweep([f"cycle:{n}"])
    assert row["max_hitting"] == pytest.approx(n**3 / 8, rel=1e-9, abs=0)


@pytest.mark.parametrize("exact", [False, True])
def test_it_saves_as_any_table(exact, tmp_path):
    times = mx.meeting_times(nx.cycle_graph(32), exact=exact)
    mx.save(times, tmp_path / "times.json")
    assert list(mx.load(tmp_path / "times.json").rows()) == list(times.rows())


def test_one_walker():
    graph = circulant(35, {0: 1, 1: 3, 4: 0.5})
    expected = plain.hitting_times(plain.walk(graph), 9)
    found = mx.hitting_times(graph, walk="simple", **W)
    np.testing.assert_allclose(found.to_numpy()[:, 9], expected, rtol=2e-9, atol=0)
    resistance = nx.resistance_distance(graph, 3, 20, invert_weight=False, **W)
    assert mx.effective_resistances(graph, **W)[3, 20] == pytest.approx(resistance, rel=2e-9)

import copy
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import connected_graphs, graphs

import markov_exact as mx

PROCESSES = ["original", "virtual", "coalescent", "simultaneous"]
EXACT, FLOAT = ["auto", "sympy", "flint", "lifting"], ["auto", "lu", "spectral", "cg", "multilevel"]
KNOWN = [
    (nx.path_graph(5), ["98/5", "159/11", "1152/119", None]),
    (nx.cycle_graph(5), ["25/2", "15/2", "6", "12"]),
    (nx.cycle_graph(6), ["21", "27/2", "9", None]),
    (nx.complete_graph(5), ["10", "5", "4", "16/3"]),
    (nx.petersen_graph(), ["105/2", "30", "12", "63/4"]),
    (nx.house_graph(), ["2678/211", "5235/683", "9525/1697", "1211/113"]),
    (nx.bull_graph(), ["713/44", ..., "3520/577", "57/7"]),
    (nx.path_graph(12), ["17026162991584571/63373752398362", ..., ..., ...]),
]


@pytest.fixture(params=[(True, m) for m in EXACT] + [(False, m) for m in FLOAT], ids=str)
def solver(request):
    return dict(zip(("exact", "method"), request.param, strict=True))


def agrees(table, found, expected):
    if table.exact:
        return table.error_bound == 0 and oracle.same(found, expected)
    return table.error_bound <= 1e-9 and oracle.within(found, expected, table.error_bound)


@pytest.mark.parametrize(("graph", "answers"), KNOWN)
def test_known_maxima(graph, answers, solver):
    for process, answer in zip(PROCESSES, answers, strict=True):
        if answer is not ...:
            times = mx.meeting_times(graph, process=process, **solver)
            assert agrees(times, times.max(), Fraction(answer) if answer else math.inf)
            assert solver["method"] in ("auto", times.method)


def test_known_pairs(solver):
    path = nx.Graph([(0, 1, {"w": 1}), (1, 2, {"w": 2}), (2, 3, {"w": 3})])
    for graph, options, pair, answer in [
        (path, {"weight": "w"}, (0, 3), Fraction(368, 31)),
        (nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 2)]), {}, (0, 2), 6),
        (nx.cycle_graph(6), {"process": "simultaneous"}, (0, 2), 4),
    ]:
        times = mx.meeting_times(graph, **options, **solver)
        assert agrees(times, times[pair], answer)


@pytest.mark.parametrize("options", [{"method": m} for m in FLOAT] + [{"exact": True}])
def test_karate(options):
    times = mx.meeting_times(nx.karate_club_graph(), **options)
    assert float(times.max()) == pytest.approx(789.532398155314, rel=1e-9, abs=0)
    assert times.argmax() == (16, 26)
    virtual = mx.meeting_times(nx.karate_club_graph(), process="virtual", **options)
    assert float(virtual.max()) == pytest.approx(506.019771349246, rel=1e-9, abs=0)


@pytest.mark.parametrize("process", PROCESSES)
@given(graph=graphs(), weight=st.sampled_from([None, "weight"]))
def test_every_method_agrees_with_the_naive_chain(process, graph, weight):
    if not oracle.exists(oracle.pair_chain(graph, process, weight)):
        with pytest.raises(mx.InputError, match="does not exist"):
            mx.meeting_times(graph, process=process, weight=weight)
        return
    expected = oracle.meeting_times(graph, process, weight)
    weights = [w for _, _, w in oracle.weighted_edges(graph, weight)] or [1]
    for exact, method in [(True, m) for m in EXACT] + [(False, m) for m in FLOAT]:
        try:
            times = mx.meeting_times(
                graph, process=process, weight=weight, exact=exact, method=method
            )
        except mx.AccuracyError:
            if method == "auto" or max(weights) < 10**8 * min(weights):
                raise
            continue
        assert all(agrees(times, times[pair], value) for pair, value in expected.items()), method


@pytest.mark.parametrize("process", PROCESSES[2:])
@given(graph=graphs(kinds=(nx.DiGraph, nx.MultiDiGraph)), exact=st.booleans())
def test_directed_graphs(process, graph, exact):
    times = mx.meeting_times(graph, process=process, weight="weight", exact=exact)
    expected = oracle.meeting_times(graph, process, "weight")
    assert all(agrees(times, times[pair], value) for pair, value in expected.items())


@pytest.mark.parametrize("process", PROCESSES)
@given(graph=graphs())
def test_built_chains_follow_the_rule(process, graph):
    chain = oracle.pair_chain(graph, process, "weight")
    assume(oracle.exists(chain))
    expected = [[float(chain[s].get(t, 0)) for t in chain] for s in chain]
    matrix = mx.transition_matrix(graph, process=process, weight="weight")
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=1e-14, atol=0)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, rtol=1e-14, atol=0)
    built = mx.pair_chain(graph, process=process, weight="weight")
    times = built.hitting_times([(v, v) for v in graph], exact=True)
    assert built.states == tuple(chain)
    assert all(
        oracle.same(times[s], t) for s, t in oracle.meeting_times(graph, process, "weight").items()
    )


@given(graph=connected_graphs(), data=st.data())
def test_relabelling_changes_nothing(graph, data):
    labels = data.draw(st.permutations(["a", (1, 2), 3.5, frozenset({1}), -1, "=1", b"x"]))
    other = nx.Graph(
        (labels[u], labels[v]) for u, v in data.draw(st.permutations(list(graph.edges)))
    )
    before, after = mx.meeting_times(graph, exact=True), mx.meeting_times(other, exact=True)
    assert after.nodes == tuple(other)
    assert all(before[u, v] == after[labels[u], labels[v]] for u in graph for v in graph)


@given(connected_graphs(least=4))
def test_virtual_walkers_meet_no_later(graph):
    assume(oracle.exists(oracle.pair_chain(graph, "virtual")))
    virtual = mx.meeting_times(graph, process="virtual", exact=True)
    original = mx.meeting_times(graph, exact=True)
    assert all(virtual[u, v] <= original[u, v] for u in graph for v in graph)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("family", ["path", "barbell", "random-regular"])
def test_weights_over_eight_orders_of_magnitude(family, process):
    graph = mx.families.FAMILIES[family].build(16)
    for k, (u, v) in enumerate(graph.edges):
        graph[u][v]["weight"] = float(f"1.1e{k * 5 % 9 - 4}")
    graph.add_edge(0, 0, weight=5e4)
    truth = mx.meeting_times(graph, process=process, weight="weight", exact=True, method="flint")
    for method in ("auto", "spectral", "lu"):
        times = mx.meeting_times(graph, process=process, weight="weight", method=method)
        assert all(
            agrees(times, times[0, v], Fraction(truth[0, v].p, truth[0, v].q)) for v in graph
        )


@pytest.mark.parametrize("n", [101, 150, 300])
def test_conjugate_gradients_stay_symmetric_over_thousands_of_steps(n):
    cg, lu = (mx.meeting_times(nx.path_graph(n), method=m) for m in ("cg", "lu"))
    np.testing.assert_allclose(cg, lu, rtol=cg.error_bound + lu.error_bound, atol=0)


def test_a_long_cycle_against_its_closed_form():
    n = 300
    k = np.arange(1, n)
    expected = n * (n - 1) / 2 + n * (k - 1) * (n - 1 - k) / 4
    times = mx.meeting_times(nx.cycle_graph(n), rtol=1e-13)
    assert times.error_bound <= 1e-13
    np.testing.assert_allclose(times.to_numpy()[0, 1:], expected, rtol=times.error_bound, atol=0)
    assert (mx.meeting_times(nx.cycle_graph(n), exact=True).to_numpy()[0, 1:] == expected).all()


@pytest.mark.parametrize("process", PROCESSES)
def test_large_methods_agree(process):
    graph = mx.families.preferential_attachment(150)
    cg, spectral = (mx.meeting_times(graph, process=process, method=m) for m in ("cg", "spectral"))
    bound = cg.error_bound + spectral.error_bound
    np.testing.assert_allclose(cg.to_numpy(), spectral.to_numpy(), rtol=bound, atol=0)


@pytest.mark.parametrize("light", [1e-30, 1e-200, Fraction(1, 10**250)])
def test_auto_solves_weights_that_defeat_floats(light):
    graph = nx.path_graph(5)
    graph[1][2]["weight"] = light
    times = mx.meeting_times(graph, weight="weight")
    expected = oracle.meeting_times(graph, "original", "weight")
    assert all(agrees(times, times[pair], value) for pair, value in expected.items())


@pytest.mark.parametrize("scale", [1e-320, 1e-20, 1e300, 10**400])
def test_the_scale_of_the_weights_does_not_matter(scale, solver):
    graph = nx.path_graph(5)
    nx.set_edge_attributes(graph, scale, "weight")
    times = mx.meeting_times(graph, weight="weight", **solver)
    assert agrees(times, times.max(), Fraction(98, 5))


def test_one_node_and_components(solver):
    single = mx.meeting_times(nx.empty_graph(["a"]), **solver)
    assert (single.max(), single.mean(), single.argmax()) == (0, 0, ("a", "a"))
    split = mx.meeting_times(nx.Graph([(0, 1), (2, 3)]), **solver)
    assert agrees(split, split[0, 1], 2)
    assert split.max() == split.mean() == split[0, 2] == (sympy.oo if split.exact else math.inf)


def test_the_graph_is_not_changed(solver):
    graph = nx.MultiGraph([(0, 1, {"weight": 0.5}), (0, 1), (1, 2, {"weight": 0}), (2, 2)])
    before = copy.deepcopy(graph)
    mx.meeting_times(graph, process="coalescent", weight="weight", **solver)
    assert nx.utils.graphs_equal(graph, before)

from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import WEIGHTS, connected_graphs

import markov_exact as mx
from markov_exact.inputs.graphs import to_network
from markov_exact.linalg.matrix.certify import certified_solve
from markov_exact.linalg.matrix.flows import Flows
from markov_exact.linalg.matrix.products import Backward, Forward
from markov_exact.pairs.model.problem import Problem
from markov_exact.pairs.model.processes import PROCESSES
from markov_exact.pairs.solver.system import PairSystem


def assembled(graph, process):
    """K on a graph's assembled pairs, its right side, the pairs, and the unit taken out of K."""
    system = PairSystem(Problem.on(to_network(graph, "weight", remedy=None), PROCESSES[process]))
    sparse, assembly = system.assembled.floats
    pairs = list(zip(*system.assembled.pairs, strict=True))
    return Forward(sparse.flows), assembly.totals.values, pairs, system.problem.matrix_unit


def once(answer):
    """A solver that offers one answer and then gives up."""
    answers = [answer.copy()]
    return lambda b, wanted: answers.pop() if answers else np.zeros_like(b)


@pytest.mark.parametrize("process", ["original", "coalescent", "simultaneous"])
@given(graph=connected_graphs(3, 5), data=st.data())
def test_a_spoilt_solution_is_caught(process, graph, data):
    for edge in graph.edges:
        graph.edges[edge]["weight"] = data.draw(st.sampled_from([1, 2, 0.3]))
    operator, b, pairs, _ = assembled(graph, process)
    times = oracle.meeting_times(graph, process, "weight")
    truth = [times[pair] for pair in pairs]
    x = np.array(truth, dtype=float)
    assert certified_solve(operator, once(x), b, 1e-9)[1] < 1e-11

    x[data.draw(st.integers(0, len(x) - 1))] *= 1 + 2e-9
    with pytest.raises(mx.AccuracyError):
        certified_solve(operator, once(x), b, 1e-9)
    found, bound = certified_solve(operator, once(x), b, 1e-3)
    assert all(oracle.within(f, t, bound) for f, t in zip(found, truth, strict=True))


@pytest.mark.parametrize("junk", [np.nan, np.inf, -1.0, 0.0])
def test_junk_is_never_certified(junk):
    operator, totals, *_ = assembled(nx.path_graph(4, nx.MultiGraph), "original")
    with pytest.raises(mx.AccuracyError):
        certified_solve(operator, lambda b, wanted: np.full_like(b, junk), totals, 0.5)


VALUES = st.floats(-1e12, 1e12).map(lambda x: x + 1e12)


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@given(graph=connected_graphs(3, 5), allowance=st.sampled_from([0, np.inf]), data=st.data())
def test_pair_products_are_enclosed(process, graph, allowance, data):
    for edge in graph.edges:
        graph.edges[edge]["weight"] = data.draw(WEIGHTS.filter(bool))
    operator, _, pairs, unit = assembled(graph, process)
    x = np.array([data.draw(VALUES) for _ in pairs])
    image, error = operator.enclose(x, np.full(len(x), allowance))
    value = {frozenset(pair): Fraction(v) for pair, v in zip(pairs, x, strict=True)}
    edges = oracle.weighted_edges(graph, "weight")
    degree = {v: sum(w for *ends, w in edges if v in ends) for v in graph}
    for (u, v), found, bound in zip(pairs, image, np.broadcast_to(error, len(x)), strict=True):
        total = (
            sum(degree.values()) / 2
            if PROCESSES[process].draws_edges
            else PROCESSES[process].constant_total * degree[u] * degree[v]
        ) / Fraction(2) ** unit
        step = oracle.pair_step(graph, process, u, v, "weight")
        mean = sum(p * value.get(frozenset(s), 0) for s, p in step.items())
        assert abs(Fraction(found) - total * (value[frozenset((u, v))] - mean)) <= bound


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4), st.floats(1e-9, 1e3)), min_size=1),
    st.data(),
)
def test_sparse_products_are_enclosed(entries, data):
    entries = [(i, j, w) for i, j, w in entries if i != j] or [(0, 4, 1.0)]
    flows = Flows(4, *map(np.array, zip(*entries, strict=True))).by_row()
    for system in (Forward(flows), Backward(flows, 1e-9)):
        x = np.array([data.draw(VALUES) for _ in range(4)])
        image, error = system.enclose(x, x)
        exact, truth = [*map(Fraction, x), 0], [0] * 5
        for i, j, w in entries:
            truth[i] += Fraction(w) * exact[i]
            if isinstance(system, Forward):
                truth[i] -= Fraction(w) * exact[j]
            else:
                truth[j] -= Fraction(w) * exact[i]
        assert all(abs(Fraction(image[i]) - truth[i]) <= error[i] for i in range(4))


def test_the_error_of_the_products_is_part_of_the_bound():
    class Biased:
        """K is the identity, and its products are off by nearly all that they admit."""

        def enclose(self, x, allowance):
            return x * (1 + 1e-6), 1.001e-6 * np.abs(x)

        def diagonal(self):
            return np.ones(3)

    x, bound = certified_solve(Biased(), lambda r, wanted: r / (1 + 1e-6), np.ones(3), 1e-3)
    assert 9e-7 < np.abs(x - 1).max() <= bound

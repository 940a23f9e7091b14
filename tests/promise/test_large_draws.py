"""The bounds of the methods that only large problems take, on shuffled and weighted input."""

import logging
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import plain
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_exact as mx
from markov_exact.kernels import compiled
from markov_exact.linalg.direct.wide import WideSystem
from markov_exact.linalg.iterative.gauss_seidel import Krylov
from markov_exact.linalg.sparse import SparseSystem

pytestmark = pytest.mark.skipif(compiled() is None, reason="the twins' costs choose other methods")
few = settings(max_examples=3)
SEEDS = st.integers(0, 10**6)


def shuffled(graph, seed, orders=1):
    """With the nodes 0 to n − 1, other neighbours, and weighted edges in no order."""
    random = np.random.default_rng(seed)
    names = dict(zip(graph, random.permutation(len(graph)).tolist(), strict=True))
    edges = [(names[u], names[v], 10 ** random.uniform(0, orders)) for u, v in graph.edges]
    found = nx.empty_graph(len(graph), type(graph))
    found.add_weighted_edges_from(edges[k] for k in random.permutation(len(edges)))
    return found


def expander(size, seed, drift=1.0):
    """The steps of a one-way ring with two random moves from each state."""
    random, states = np.random.default_rng(seed), np.arange(size)
    ends = np.concatenate([(states + 1) % size, random.integers(size, size=2 * size)])
    weights = np.concatenate([np.full(size, drift), random.uniform(0.5, 1, 2 * size)])
    return plain.steps_of(sp.csr_array((weights, (np.tile(states, 3), ends)), (size, size)))


def clusters(seed):
    """Eight expanders in a ring, which a walker seldom leaves. That makes plain sweeps slow."""
    within = sp.block_diag([expander(400, seed + k) for k in range(8)])
    return plain.steps_of(sp.csr_array(within + 1e-3 * sp.csr_array(np.roll(np.eye(3200), 407, 1))))


@few
@given(SEEDS, st.sampled_from(["original", "virtual", "coalescent"]))
def test_middle_levels(seed, process):
    graph = shuffled(nx.ladder_graph(110), seed)
    found = mx.meeting_times(graph, process=process, weight="weight")
    assert found.method == "multilevel"
    plain.assert_close(found, plain.meeting_times(graph, process))


@few
@given(SEEDS)
def test_multigrid(seed):
    graph = shuffled(nx.grid_2d_graph(110, 110), seed)
    found = mx.MarkovChain.from_graph(graph, weight="weight").hitting_times(0)
    assert found.method == "multigrid"
    plain.assert_close(found, plain.hitting_times(plain.walk(graph), 0))


@few
@given(SEEDS)
def test_bicgstab(seed):
    steps = clusters(seed)
    found = mx.MarkovChain(steps).hitting_times(0)
    assert found.method == "bicgstab"
    plain.assert_close(found, plain.hitting_times(steps, 0))


def test_a_chain_far_too_wide_for_elimination(caplog):
    """The bits of a hypercube flip one at a time, so the count of ones is a short chain."""
    bits, states = 16, np.arange(2**16)
    ends = np.repeat(states, bits), (states[:, None] ^ 1 << np.arange(bits)).ravel()
    with caplog.at_level(logging.DEBUG, "markov_exact"):
        found = mx.MarkovChain(sp.csr_array((np.full(bits << bits, 1 / bits), ends))).hitting_times(
            0
        )
    assert "Trying bicgstab (it is far too wide for elimination)" in caplog.messages
    down = np.arange(1, bits + 1) / bits
    by_count = plain.hitting_times(sp.diags_array([down, down[::-1]], offsets=[-1, 1]), 0)
    plain.assert_close(found, by_count[np.bitwise_count(states)])


def test_multigrid_where_sweeps_and_bicgstab_fail(monkeypatch):
    def refuse(*arguments, **options):
        raise mx.AccuracyError("Refused by the test.")

    monkeypatch.setattr(SparseSystem, "by_sweeps", refuse)
    monkeypatch.setattr(Krylov, "__call__", refuse)
    found = mx.MarkovChain(steps := expander(4000, 0)).hitting_times(0)
    assert found.method == "multigrid"
    plain.assert_close(found, plain.hitting_times(steps, 0))


@pytest.mark.parametrize("method", ["gauss-seidel", "bicgstab"])
def test_long_run_averages(method):
    steps = expander(3200, 0) if method == "gauss-seidel" else clusters(0)
    reward = 1 + np.arange(3200) % 7
    found = mx.MarkovChain(steps).long_run_reward(reward)
    assert found.method == method
    plain.assert_close(found, plain.stationary_law(steps) @ reward)


def test_a_difference_is_found_again_to_meet_atol():
    chain = mx.MarkovChain(steps := expander(300, 0))
    reward = 1e4 * (np.arange(300) % 7 - 3)
    found = chain.long_run_reward(reward, atol=1e-9, rtol=1e-3)
    assert found.error_floor <= 1e-9
    assert found[0] == pytest.approx(plain.stationary_law(steps) @ reward, abs=2e-9)


def test_chances_that_underflow_in_a_chain_too_large_for_wide_numbers(monkeypatch):
    def refuse(system, budget):
        raise mx.TooLargeError("Refused by the test.")

    monkeypatch.setattr(WideSystem, "charge", refuse)
    rows = {k: {k - 1: 10, k + 1: 1} for k in range(1, 400)} | {0: {}, 400: {}}
    found = mx.MarkovChain(rows, normalize=True).hitting_probabilities(400)
    assert 0 < found.error_floor < 1e-200
    for k in (1, 150, 300, 399):  # the gambler's ruin
        assert oracle.agrees(found, found[k], Fraction(10**k - 1, 10**400 - 1))

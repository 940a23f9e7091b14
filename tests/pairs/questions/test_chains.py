"""Walkers who follow given chains, against the chain on pairs enumerated from the rule."""

import math
import pickle
from collections import defaultdict
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import connected_graphs, graphs, rows_of

import markov_exact as mx
from markov_exact.pairs.solver import choice

KINDS = ["simultaneous", "coalescent", "continuous"]
HALF = Fraction(1, 2)


@pytest.fixture(params=["exact", "built", "tiled"], scope="module")
def way(request):
    """Small problems are built, so the tiled solver is reached by taking that choice away."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "tiled":
            patch.setattr(choice, "LU_PAIRS", 0)
        yield {"exact": request.param == "exact"}


@st.composite
def two_chains(draw):
    first = draw(rows_of(draw(st.integers(1, 4))))
    return first, draw(st.just(first) | rows_of(len(first)))


def pair_rule(first, second, kind):
    """In continuous time the rates are the same numbers, so the chain steps at rate 2."""
    chain = {}
    for x, y in product(first, second):
        chain[x, y] = law = defaultdict(Fraction)
        for (a, p), (b, q) in product(first[x].items(), second[y].items()):
            for pair in [(a, b)] * 2 if kind == "simultaneous" else [(a, y), (x, b)]:
                law[pair] += p * q / 2
    return chain


def made(first, second, kind):
    if kind != "continuous":
        other = mx.MarkovChain(dict(reversed(second.items())))
        return mx.MarkovChain(first), {"process": kind, "other": None if second is first else other}
    rates = [
        {i: {j: p for j, p in row.items() if i != j} for i, row in x.items()}
        for x in (first, second)
    ]
    chain, other = map(mx.MarkovChain.from_rates, rates)
    return chain, {"other": None if second is first else other}


@pytest.mark.parametrize("kind", KINDS)
@given(two_chains())
def test_meeting_times(way, kind, chains):
    chain, options = made(*chains, kind)
    table = mx.meeting_times(chain, **options, **way)
    expected = oracle.hitting_times(pair_rule(*chains, kind), [(v, v) for v in chains[0]])
    scale = HALF if kind == "continuous" else 1
    assert all(oracle.agrees(table, table[pair], time * scale) for pair, time in expected.items())


@pytest.mark.parametrize("kind", KINDS[:2])
@given(two_chains(), st.sampled_from([1, HALF, Fraction(99, 100)]))
def test_discounted_meeting(way, kind, chains, z):
    chain, options = made(*chains, kind)
    table = mx.discounted_meeting(chain, z, **options, **way)
    rule = {
        s: {"stop": 1 - z} | {t: z * p for t, p in law.items()}
        for s, law in pair_rule(*chains, kind).items()
    }
    expected = oracle.hitting_probabilities(
        rule | {"stop": {"stop": 1}}, [(v, v) for v in chains[0]]
    )
    assert all(oracle.agrees(table, table[pair], expected[pair]) for pair in rule)


@given(st.integers(1, 4).flatmap(rows_of), st.data())
def test_coalescence_times(way, rows, data):
    rates = [data.draw(st.sampled_from([0, 1, Fraction(1, 2000)])) for _ in rows]
    rule = {
        s: {t: 2 * p / 3 for t, p in law.items()}
        for s, law in pair_rule(rows, rows, "continuous").items()
    }
    for (x, y), law in rule.items():
        law["merged"] = Fraction(rates[x] * (x == y), 3)
        law[x, y] = law.get((x, y), 0) + 1 - sum(law.values())
    expected = oracle.hitting_times(rule | {"merged": {"merged": 1}}, ["merged"])
    table = mx.coalescence_times(made(rows, rows, "continuous")[0], rate=rates, **way)
    assert all(oracle.agrees(table, table[pair], expected[pair] / Fraction(3)) for pair in rule)


def test_known_answers(way):
    rotating = mx.MarkovChain([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    lazy = mx.MarkovChain([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]])
    times = mx.meeting_times(rotating, other=lazy, **way)
    assert oracle.agrees(times, times[0, 1], Fraction(478, 193))
    assert oracle.agrees(times, times[1, 0], Fraction(678, 193))
    demes = mx.MarkovChain.from_rates({0: {1: 0.001}, 1: {0: 0.0002, 2: 0.0005}, 2: {1: 0.003}})
    times = mx.coalescence_times(demes, rate=[1 / 2000, 1 / 4000, 1 / 1000], **way)
    assert oracle.agrees(times, times[0, 0], Fraction(1854294000, 301807))
    assert oracle.agrees(times, times[0, 2], Fraction(2197418000, 301807))
    islands = mx.MarkovChain.from_rates(0.5 - 0.5 * np.eye(3))
    ratios = mx.fst(mx.coalescence_times(islands, rate=1, **way))
    assert oracle.agrees(ratios, ratios[0, 1], Fraction(1, 7))
    kin = mx.discounted_meeting(nx.karate_club_graph(), 0.9, process="coalescent")
    assert 0.5 + 0.5 * kin[0, 33] == pytest.approx(0.597383498844, rel=1e-9, abs=0)


def test_symbols():
    m, g = sympy.symbols("m g")
    islands = mx.MarkovChain.from_rates([[0, m], [m, 0]])
    times = mx.coalescence_times(islands, rate=g, exact=True)
    assert times[0, 0] == 2 / g
    assert sympy.cancel(mx.fst(times)[0, 1] - g / (g + 8 * m)) == 0
    still = mx.MarkovChain.from_rates([[0, g], [0, 0]])
    assert mx.meeting_times(islands, other=still, exact=True)[1, 0] == 1 / (m + g)


def test_a_discount_in_continuous_time():
    table = mx.discounted_meeting(mx.MarkovChain.from_rates([[0, 2], [3, 0]]), 0.5)
    assert table[0, 1] == pytest.approx(5 / (5 + math.log(2)), rel=1e-12, abs=0)


@pytest.mark.parametrize("process", KINDS[:2])
@given(graph=graphs())
def test_a_chain_made_from_a_graph_gives_that_graphs_times(process, graph):
    chain = mx.MarkovChain.from_graph(graph, weight="weight")
    times = mx.meeting_times(graph, process=process, weight="weight", exact=True)
    assert list(mx.meeting_times(chain, process=process, exact=True).rows()) == list(times.rows())


@pytest.mark.parametrize("family", ["grid", "random-regular"])
@pytest.mark.parametrize("kind", KINDS)
def test_large_problems_meet_their_equation(family, kind):
    """Random rates over two orders, on more than one block of tiles."""
    generator, n = np.random.default_rng(0), 144
    pattern = nx.to_numpy_array(mx.families.FAMILIES[family].build(n)) + np.eye(n) * (
        kind == "simultaneous"
    )
    first, second = (pattern * 10 ** generator.uniform(-1, 1, (n, n)) for _ in range(2))
    make = (
        mx.MarkovChain.from_rates
        if kind == "continuous"
        else lambda a: mx.MarkovChain(a, normalize=True)
    )
    for chain, other in [(make(first), None), (make(first), make(second))]:
        process = None if kind == "continuous" else kind
        table = mx.meeting_times(chain, other=other, process=process, method="multilevel")
        p, q, t = chain.to_numpy(), (other or chain).to_numpy(), table.to_numpy()
        step = {"simultaneous": t - p @ t @ q.T, "coalescent": t - (p @ t + t @ q.T) / 2}
        image = step.get(kind, -(p @ t + t @ q.T))
        np.testing.assert_allclose(image[~np.eye(n, dtype=bool)], 1, rtol=2e-9, atol=0)


def test_simrank():
    graph = mx.families.preferential_attachment(100)
    found, walk = (
        mx.discounted_meeting(graph, 0.8, process="simultaneous"),
        mx.MarkovChain(graph).to_numpy(),
    )
    expected = np.eye(100)
    for _ in range(200):
        np.fill_diagonal(expected := 0.8 * walk @ expected @ walk.T, 1)
    np.testing.assert_allclose(
        found, expected, rtol=found.error_bound + 1e-13, atol=found.error_floor
    )
    with pytest.warns(mx.InputNotice, match="is a factor"):
        far = mx.discounted_meeting(nx.path_graph(70), 0.01, process="coalescent", atol=1e-200)
    assert 0 < far[0, 69] < 1e-130
    assert far.error_floor == 0


def slopes(times_of, weights, of):
    """Exact central differences, whose error is of the order of 1e-60."""
    step = Fraction(1, 10**30)

    def value(key, change):
        table = times_of(weights | {key: weights[key] + change})
        return sum(w * Fraction(table[pair].p, table[pair].q) for pair, w in of.items())

    return {key: (value(key, step) - value(key, -step)) / (2 * step) for key in weights}


def check_gradient(found, expected):
    assert len(found) == len(expected)
    for key, slope in expected.items():
        value = Fraction(found[key].p, found[key].q) if found.exact else Fraction(found[key])
        assert abs(value - slope) <= found.error_bound * abs(slope) + found.error_floor + 1e-50
    assert found.error_floor <= 1e-5 * (1 + max(map(abs, expected.values())))


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@given(graph=connected_graphs(2, 4), data=st.data())
def test_gradients_on_graphs(way, process, graph, data):
    graph.add_edge(0, 0)
    weights = {
        e: Fraction(40 if e == (0, 0) else data.draw(st.integers(1, 4))) for e in graph.edges
    }
    signed = data.draw(
        st.sampled_from(
            [None, {(0, 1): 3, (len(graph) - 1, 0): -HALF} if len(graph) > 2 else {(0, 1): 3}]
        )
    )

    def times_of(weights, exact=True):
        nx.set_edge_attributes(graph, weights, "w")
        return mx.meeting_times(graph, process=process, weight="w", exact=exact)

    n = len(graph)
    of = signed or {(x, y): Fraction(1, n * (n - 1)) for x in graph for y in graph if x != y}
    check_gradient(times_of(weights, **way).gradient(signed), slopes(times_of, weights, of))


@pytest.mark.parametrize("kind", [*KINDS, "demes", "two chains"])
@given(n=st.integers(2, 3), data=st.data())
def test_gradients_on_chains(way, kind, n, data):
    keys = [(i, j) for i in range(n) for j in range(n) if i != j or kind != "continuous"]
    weights = {key: Fraction(data.draw(st.integers(1, 9)), 4) for key in keys}
    of = {(0, 1): 2, (n - 1, 0): -1, (0, 0): 1}

    def times_of(weights, exact=True):
        rows = [[weights.get((i, j), 0) for j in range(n)] for i in range(n)]
        if kind in ("continuous", "demes"):
            chain = mx.MarkovChain.from_rates(rows * (1 - np.eye(n, dtype=int)))
            if kind == "demes":
                return mx.coalescence_times(chain, rate=np.diagonal(rows), exact=exact)
            return mx.meeting_times(chain, exact=exact)
        other = mx.MarkovChain(np.tri(n) + 1, normalize=True) if kind == "two chains" else None
        process = "simultaneous" if other else kind
        return mx.meeting_times(
            mx.MarkovChain(rows, normalize=True), other=other, process=process, exact=exact
        )

    check_gradient(times_of(weights, **way).gradient(of), slopes(times_of, weights, of))


def test_a_known_gradient():
    line = nx.Graph([(0, 1, {"w": 1}), (1, 2, {"w": 2}), (2, 3, {"w": 3})])
    found = mx.meeting_times(line, weight="w", exact=True).gradient()
    assert list(found.values()) == [Fraction(-5990, 2883), Fraction(-767, 2883), Fraction(836, 961)]
    assert found[1, 0] == found[0, 1]
    assert mx.meeting_times(line, weight="w").gradient(atol=1e-11).error_floor <= 1e-11


@pytest.mark.parametrize("family", ["barbell", "grid"])
def test_scaling_all_weights_moves_nothing(family):
    slopes = mx.meeting_times(mx.families.FAMILIES[family].build(144)).gradient()
    assert abs(sum(slopes.values())) <= len(slopes) * slopes.error_floor
    assert slopes.error_floor < 1e-3 * max(map(abs, slopes.values()))


STEP, RATES = mx.MarkovChain([[0, 1], [0, 1]]), mx.MarkovChain.from_rates([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mx.meeting_times(STEP, other=mx.MarkovChain([[1]])), "states differ.*1"),
        (lambda: mx.meeting_times(STEP, other=RATES), "discrete time and the other"),
        (lambda: mx.meeting_times(RATES, process="coalescent"), "Leave process out"),
        (lambda: mx.meeting_times(STEP, process="original"), "draws the edges"),
        (lambda: mx.meeting_times(nx.path_graph(2), other=STEP), "MarkovChain too"),
        (lambda: mx.coalescence_times(STEP, rate=1), "from_rates"),
        (lambda: mx.coalescence_times(RATES, rate=[1, -2]), "state 1 is negative"),
        (lambda: mx.coalescence_times(RATES, rate={0: 1}), "state 1 has no"),
        (lambda: mx.fst(mx.coalescence_times(RATES, rate=0)), "undefined"),
        (lambda: mx.fst(mx.meeting_times(RATES)), "coalescence_times"),
        (lambda: mx.discounted_meeting(STEP, 1.5), r"1\.5.*\(0, 1\]"),
        (lambda: mx.discounted_meeting(STEP, 0), r"\(0, 1\]"),
        (lambda: mx.discounted_meeting(RATES, 0.5, exact=True), "no rational"),
        (lambda: mx.meeting_times(nx.empty_graph(2)).gradient(), "infinite"),
        (lambda: mx.hitting_times(nx.path_graph(2)).gradient(), "no gradient"),
        (lambda: mx.critical_ratio(nx.empty_graph(2)), "connected"),
        (lambda: mx.critical_ratio(nx.path_graph(2), rates=[1, 0]), "node 1"),
        (lambda: mx.meeting_distribution(nx.DiGraph([(0, 1)]), 0, 1), "directed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mx.InputError, match=message):
        call()


def test_a_table_travels_between_processes_and_is_saved_with_its_gradient(tmp_path):
    times = mx.meeting_times(nx.path_graph(4), exact=True)
    slopes = pickle.loads(pickle.dumps(times)).gradient()
    mx.save(slopes, tmp_path / "slopes.json")
    assert dict(mx.load(tmp_path / "slopes.json")) == dict(times.gradient())

"""Fixation on graphs, against the enumerated chain on 2ⁿ states."""

from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

UPDATES = ["birth-death", "death-birth"]
PAW = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3)])
R = sympy.Rational
SLIGHT = Fraction(1, 10**30)


@st.composite
def digraphs(draw, n):
    """Strongly connected, and perhaps with loops."""
    graph = nx.cycle_graph(n, draw(st.sampled_from([nx.Graph, nx.DiGraph])))
    graph.add_edges_from(draw(st.lists(st.tuples(*[st.integers(0, n - 1)] * 2), max_size=4)))
    for *_, data in graph.edges(data=True):
        data["w"] = draw(st.sampled_from([1, 2, 0.3]))
    return graph


@pytest.mark.parametrize(
    ("update", "chance", "steps", "slope"),
    [
        ("birth-death", R(24466, 45043), R(3399871367, 327372524), R(2703, 6916)),
        ("death-birth", R(253999, 660836), R(85058, 15019), R(319, 1664)),
    ],
)
def test_the_paw(update, chance, steps, slope):
    assert mx.fixation_probabilities(PAW, 2, update=update, exact=True).expectation("1/4") == chance
    times = mx.moran_chain(PAW, 2, update=update).hitting_times([0, 15], exact=True)
    assert sum(times[1 << k] for k in range(4)) / 4 == steps
    assert mx.fixation_slope(PAW, update=update, exact=True) == slope
    r = sympy.Symbol("r")
    symbolic = mx.fixation_probabilities(PAW, r, update=update, exact=True).expectation("1/4")
    assert (symbolic.subs(r, 2), symbolic.diff(r).subs(r, 1)) == (chance, slope)


def test_the_time_given_fixation():
    chain = mx.moran_chain(nx.complete_graph(4), 2)
    assert chain.hitting_times(15, conditional=True, exact=True)[1] == R(83, 10)


def test_known_ratios():
    path, arcs = nx.path_graph(5), nx.cycle_graph(4, nx.DiGraph)
    arcs.add_weighted_edges_from([(0, 2, 1), (1, 0, 2)])
    known = [
        (path, {"payoffs": "accumulated"}, R(491, 156)),
        (path, {"update": "birth-death"}, R(-576, 179)),
        (path, {"interaction": nx.house_graph()}, R(-348, 53)),
        (
            arcs,
            {"interaction": nx.Graph([(*e, {"weight": 1}) for e in PAW.edges]), "weight": "weight"},
            R(3522, 121),
        ),
    ]
    for graph, options, ratio in known:
        assert mx.critical_ratio(graph, exact=True, **options) == ratio
        assert mx.critical_ratio(graph, **options) == pytest.approx(float(ratio), rel=1e-9)
    assert mx.critical_ratio(nx.gnp_random_graph(100, 0.5, 1)) == pytest.approx(
        11072.6596, abs=1e-4
    )


@given(digraphs(4), st.sampled_from(UPDATES), st.sampled_from(["1/3", "1", "5/2"]))
def test_the_chain_and_its_fixation(graph, update, fitness):
    rule = {"update": update, "weight": "w"}
    chain, expected = (
        mx.moran_chain(graph, fitness, **rule),
        oracle.moran_chain(graph, Fraction(fitness), update, "w"),
    )
    assert all(oracle.same(chain[a, b], p) for a, law in expected.items() for b, p in law.items())
    for exact in (True, False):
        found = mx.fixation_probabilities(graph, fitness, exact=exact, **rule)
        chances = oracle.hitting_probabilities(expected, [15])
        assert all(oracle.agrees(found, found[v], chances[1 << v]) for v in graph)


@given(
    digraphs(3), digraphs(3), st.sampled_from(UPDATES), st.sampled_from(["averaged", "accumulated"])
)
def test_cooperation_is_neutral_at_the_ratio(graph, game, update, payoffs):
    options = {"update": update, "payoffs": payoffs, "interaction": game, "weight": "w"}
    gives = {(j, i): Fraction(str(w)) for j, i, w in game.to_directed().edges(data="w")}
    costs = {i: sum(w for (j, _), w in gives.items() if j == i) for i in game}

    def effect(b, c):
        def gains(x):
            totals = {
                i: b * sum(gives.get((j, i), 0) * x[j] for j in game) - c * costs[i] * x[i]
                for i in game
            }
            return {
                i: 1 + SLIGHT * totals[i] / (costs[i] if payoffs == "averaged" else 1) for i in game
            }

        return (sum(oracle.fixation(graph, 1, update, "w", gains=gains).values()) - 1) / SLIGHT

    benefit, ratio = effect(1, 0), mx.critical_ratio(graph, exact=True, **options)
    expected = np.inf if abs(benefit) < 1e-20 else float(-effect(0, 1) / benefit)
    assert float(ratio) == pytest.approx(expected, rel=1e-12, abs=1e-20)
    assert mx.critical_ratio(graph, **options) == pytest.approx(float(ratio), rel=1e-9, abs=0)


def test_a_regular_graph_is_isothermal():
    found = mx.fixation_probabilities(nx.random_regular_graph(4, 12, seed=0), 1.5)
    assert all(
        oracle.agrees(found, x, Fraction(1, 3) / (1 - Fraction(2, 3) ** 12)) for x in found.values()
    )
    slope = mx.fixation_slope(nx.random_regular_graph(4, 150, seed=0))
    assert oracle.within(slope, Fraction(149, 300), slope.error_bound)


def test_a_hub_and_a_digraph_in_floats():
    wheel, arcs = nx.wheel_graph(70), nx.cycle_graph(70, nx.DiGraph)
    assert mx.fixation_slope(arcs) == pytest.approx(69 / 140, rel=1e-9)
    assert mx.fixation_slope(wheel) == pytest.approx(
        float(mx.fixation_slope(wheel, exact=True)), rel=1e-9
    )


@pytest.mark.parametrize("update", UPDATES)
def test_a_fitness_of_zero_never_fixes(update):
    assert set(mx.fixation_probabilities(nx.cycle_graph(4), 0, update=update).values()) == {0}


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: mx.fixation_probabilities(PAW, -1), mx.InputError, "fitness is -1"),
        (lambda: mx.moran_chain(PAW, "fit"), mx.InputError, "fitness is 'fit'"),
        (lambda: mx.moran_chain(PAW, 2, update="Bd"), mx.InputError, "Unknown update"),
        (lambda: mx.moran_chain(nx.path_graph(40), 2), mx.TooLargeError, r"2\^40 states"),
        (lambda: mx.fixation_slope(nx.path_graph(3, nx.DiGraph)), mx.InputError, "strongly"),
        (
            lambda: mx.critical_ratio(PAW, interaction=nx.path_graph(4, nx.DiGraph)),
            mx.InputError,
            "3 receives",
        ),
        (lambda: mx.critical_ratio(PAW, interaction=nx.path_graph(3)), mx.InputError, "node 3"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("payoffs", ["averaged", "accumulated"])
@pytest.mark.parametrize("seed", range(6))
def test_birth_death_ratios_in_floats_are_within_their_bounds(seed, payoffs):
    generator = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.4, seed=seed)
    other = nx.cycle_graph(9, nx.DiGraph)
    other.add_edges_from([(0, 0), (1, 0), (2, 6), (6, 2)])
    graph.add_edge(3, 3)
    for *_, data in [*graph.edges(data=True), *other.edges(data=True)]:
        data["w"] = 10 ** generator.uniform(-seed, seed)
    options = {"update": "birth-death", "payoffs": payoffs, "weight": "w"}
    for game in (None, other):
        found = mx.critical_ratio(graph, interaction=game, **options)
        truth = mx.critical_ratio(graph, interaction=game, exact=True, **options)
        assert abs(R(float(found)) / truth - 1) <= found.error_bound


@pytest.mark.parametrize("n", [100, 400])
def test_the_birth_death_ratio_of_a_regular_graph_takes_one_solve(n, caplog):
    with caplog.at_level("DEBUG", "markov_exact"):
        found = mx.critical_ratio(mx.families.random_regular(n), update="birth-death", rtol=1e-10)
    assert found == pytest.approx(1 - n, rel=found.error_bound)
    assert caplog.text.count("Trying") == 1

"""Every exact question with symbolic weights, against the same question with numbers for them."""

import itertools
import pickle

import networkx as nx
import oracle
import pytest
import sympy
from strategies import as_rows, shuffled

import markov_exact as mx
from markov_exact.linalg.exact import series

F, (a, b) = mx.families, sympy.symbols("a b", positive=True)
AT = {a: sympy.Rational(3, 7), b: 2}
W = {"weight": "weight", "exact": True}
pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")


def model(at=None):
    graph = nx.MultiGraph()
    weights = {
        (2, 0): a,
        (0, 1): 1,
        (1, 2): b / 2,
        (2, 3): 0.5,
        (3, 4): a + 1,
        (3, 3): 9,
        (4, 1): 1,
    }
    for edge, weight in [*weights.items(), ((0, 1), a), ((0, 4), (a + 1) ** 2 - a * (a + 2) - 1)]:
        graph.add_edge(*edge, weight=sympy.sympify(weight).subs(at or {}))
    return graph


def walk(graph):
    return mx.MarkovChain.from_graph(graph, weight="weight")


QUESTIONS = {
    **{
        process: lambda g, p=process: mx.meeting_times(g, process=p, **W)[0, 3]
        for process in ("original", "virtual", "coalescent", "simultaneous")
    },
    "mean": lambda g: mx.meeting_times(g, **W).mean(),
    "nodes": lambda g: mx.meeting_times(g, nodes=[4, 0], **W)[0, 4],
    "components": lambda g: mx.meeting_times(nx.disjoint_union(g, nx.MultiGraph(F.path(3))), **W)[
        5, 7
    ],
    "digraph": lambda g: mx.meeting_times(
        nx.MultiDiGraph([*g.edges(data=True), (4, 2), (1, 0)]), process="coalescent", **W
    )[0, 1],
    "matrix": lambda g: mx.meeting_times(
        nx.to_numpy_array(nx.Graph(g), dtype=object, nonedge=0), **W
    )[0, 3],
    "gradient": lambda g: mx.meeting_times(g, **W).gradient()[1, 2],
    "schedule": lambda g: mx.meeting_times(
        mx.Schedule([nx.Graph(g.subgraph(range(3))), F.path(3)]), **W
    )[0, 2],
    "variance": lambda g: mx.meeting_distribution(g, 0, 3, **W).variance,
    "survival": lambda g: mx.meeting_distribution(g, 0, 3, **W).survival(3),
    "discounted": lambda g: mx.discounted_meeting(g, "1/2", **W)[0, 3],
    "simrank": lambda g: mx.simrank(g, **W)[0, 3],
    "lazy": lambda g: mx.hitting_times(g, **W)[0, 3],
    "simple": lambda g: mx.hitting_times(g, nodes=[3, 0], walk="simple", **W)[0, 3],
    "resistance": lambda g: mx.effective_resistances(g, **W)[0, 3],
    "its gradient": lambda g: mx.effective_resistances(g, nodes=[0, 3], **W).gradient()[1, 2],
    "unit": lambda g: mx.consensus_time(g, [0, 1, 1, 2, 1], **W),
    "tokens": lambda g: mx.consensus_time(g, [0, 1, 0, 1, 1], rule="tokens", **W),
    "twins": lambda g: mx.consensus_time(
        nx.Graph((0, k, g[2][0][0] if k > 1 else {}) for k in range(1, 5)),
        [0, 1, 0, 1, 1],
        rule="voter",
        **W,
    ),
    "fixation": lambda g: mx.fixation_probabilities(g.subgraph(range(3)), 2, **W)[0],
    "death-birth": lambda g: mx.fixation_probabilities(
        g.subgraph(range(3)), 2, update="death-birth", **W
    )[0],
    "moran": lambda g: mx.moran_chain(g.subgraph(range(3)), 2, weight="weight").hitting_times(
        [0, 7], exact=True
    )[1],
    "slope": lambda g: mx.fixation_slope(g.subgraph(range(4)), **W),
    "ratio": lambda g: mx.critical_ratio(g.subgraph(range(4)), **W),
    "game": lambda g: mx.critical_ratio(F.path(4), interaction=g.subgraph(range(4)), **W),
    "walk": lambda g: walk(g).stationary_distribution(exact=True)[3],
    "kemeny": lambda g: walk(g).kemeny_constant(exact=True),
    "pairs": lambda g: mx.pair_chain(g, weight="weight").hitting_times(
        [(v, v) for v in g], exact=True
    )[0, 3],
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_symbols_then_numbers(name):
    found = QUESTIONS[name](model())
    assert found.free_symbols
    assert found.subs(AT) == QUESTIONS[name](model(AT))


def test_known_functions(tmp_path):
    times = mx.meeting_times(F.cycle(4), weight=lambda u, v, _: a if u + v == 1 else 1, exact=True)
    mx.save(times, tmp_path / "times.json")
    for each in (times, mx.load(tmp_path / "times.json"), pickle.loads(pickle.dumps(times))):
        assert each[0, 2] == sympy.cancel(7 * (a + 2) * (a + 3) / (7 * a + 5))
    path = nx.Graph([(0, 1, {"weight": a}), (1, 2, {"weight": sympy.sqrt(2)})])
    assert (mx.meeting_times(path, **W)[0, 2] - (a + 2**0.5) ** 2 / a / 2**0.5).subs(
        a, 3
    ).evalf() == pytest.approx(0)


def test_symmetry_keeps_a_larger_fixation_in_reach():
    chance = mx.fixation_probabilities(F.cycle(11), a, exact=True)[0]
    assert sympy.cancel(chance - (1 - 1 / a) / (1 - a**-11)) == 0


def test_a_symbol_on_a_graph_that_shifts_keep():
    times = mx.meeting_times(F.cycle(40), weight=lambda *_: a, exact=True)
    assert times.max() == mx.formulas.cycle(40)
    assert mx.effective_resistances(F.cycle(40), weight=lambda *_: a, exact=True)[0, 20] == 10 / a


def test_the_series_on_a_shuffled_weighted_graph():
    graph = shuffled(nx.florentine_families_graph(), orders=1)
    edge = graph.edges["Medici", "Albizzi"]
    edge["weight"] = a
    times = mx.meeting_times(graph, **W)
    edge["weight"] = AT[a]
    assert times.method == "series"
    assert times["Pazzi", "Ginori"].subs(AT) == mx.meeting_times(graph, **W)["Pazzi", "Ginori"]


def test_a_wrong_series_is_not_returned(monkeypatch):
    graph, right = nx.wheel_graph(6), series._shifted_back
    graph.edges[0, 1]["weight"] = a
    expected = mx.meeting_times(graph, **W)
    monkeypatch.setattr(series, "_shifted_back", lambda *arguments: right(*arguments) + 1)
    found = mx.meeting_times(graph, **W)
    assert (expected.method, found.method) == ("series", "elimination")
    assert list(found.rows()) == list(expected.rows())


def test_independent_components_and_cycles():
    fail, mend = sympy.symbols("f:8"), sympy.symbols("m:8")
    rates = {
        s: {s ^ 1 << i: (mend if s >> i & 1 else fail)[i] for i in range(8)} for s in range(256)
    }
    law = mx.MarkovChain.from_rates(rates).stationary_distribution(exact=True)
    assert sympy.factor(law[0]) == sympy.prod(m / (f + m) for f, m in zip(fail, mend, strict=True))
    r = sympy.symbols("r:6")

    def cycles(r):
        states = itertools.product(range(3), repeat=2)
        moves = {(x, y): {((x + 1) % 3, y): r[x], (x, (y + 1) % 3): r[3 + y]} for x, y in states}
        return mx.MarkovChain.from_rates(moves)

    law, point = (
        cycles(r).stationary_distribution(exact=True),
        dict(zip(r, range(1, 7), strict=True)),
    )
    assert law[0, 0].subs(point) == sympy.Rational(6, 11) * 15 / 37


def test_a_symbolic_chain_against_the_naive_one():
    def chain(p):
        rows = {
            i: {j: (i + j) % 3 + p * int(i == 2 * j) + int(i == 1) * p**2 for j in range(10)}
            for i in range(10)
        }
        return mx.MarkovChain(rows, normalize=True)

    times, expected = (
        chain(a).hitting_times(0, exact=True),
        oracle.hitting_times(as_rows(chain(AT[a])), [0]),
    )
    assert times.method == "series"
    assert all(oracle.same(times[k].subs(AT), expected[k]) for k in range(10))


@pytest.mark.parametrize(
    "ask",
    [
        lambda g: mx.meeting_times(g, weight="weight"),
        lambda g: mx.hitting_times(g, weight="weight"),
        lambda g: mx.consensus_time(g, range(5), weight="weight"),
        lambda g: mx.simulate_meeting(g, 0, 1, weight="weight"),
        lambda g: mx.meeting_times(g, **W).max(),
        lambda g: mx.consensus_bound(g, range(5), **W),
        lambda g: mx.rank_edges(g, **W),
        lambda g: mx.meeting_distribution(g, 0, 3, **W).quantile(0.5),
    ],
)
def test_what_needs_numbers_says_so(ask):
    with pytest.raises(mx.InputError, match="symbol"):
        ask(model())


def test_a_negative_symbol_and_too_much_are_refused():
    with pytest.raises(mx.TooLargeError, match="2,048 unknowns"):
        mx.fixation_probabilities(F.random_regular(11), a, exact=True)
    with pytest.raises(mx.TooLargeError, match="44,850 unknowns"):
        mx.meeting_times(F.grid(300), weight=lambda u, v, _: a if u + v == 1 else 1, exact=True)
    with pytest.raises(mx.InputError, match="has the weight -a"):
        mx.meeting_times(F.path(3), weight=lambda *_: -a, exact=True)
    with pytest.raises(mx.TooLargeError, match="numbers in place of some symbols"):
        mx.meeting_times(
            F.cycle(9), weight=lambda u, v, _: sympy.Symbol(f"w{min(u, v)}{max(u, v)}"), exact=True
        )


def test_an_irrational_weight_in_floats():
    root = sympy.sqrt(2)
    graph = nx.Graph(
        [(0, 1, {"weight": root}), (1, 2), (0, 2, {"weight": (1 + root) ** 2 - 2 * root - 3})]
    )
    for source in (graph, nx.to_numpy_array(graph, dtype=object, nonedge=0)):
        times = mx.meeting_times(source, weight="weight")
        assert abs(times[0, 2] / ((1 + root) ** 2 / root).evalf(40) - 1) <= times.error_bound
    with pytest.raises(mx.InputError, match="leave out exact=True"):
        mx.rank_edges(graph, **W)

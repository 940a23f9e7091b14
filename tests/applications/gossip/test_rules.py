import math
import pickle
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs, shuffled

import markov_exact as mx
from markov_exact.cli import main

F, Q = mx.families, sympy.Rational
pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
LARGEST = {"unit": 3, "average": 4, "majority": 3, "voter": 2, "tokens": 1, "rumour": 2}
UNDECIDED = {("A", "B"): ("A", "U"), ("B", "A"): ("B", "U")}
UNDECIDED |= {("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}


def biased(a, b):
    return {(a, a): Fraction(2 if a > b else 1, 3)}


def naive_time(graphs, profile, rule, until=None, weight="weight"):
    chain, start, stops = oracle.protocol_chain(graphs, profile, rule, until, weight)
    return oracle.hitting_times(chain, stops)[start] if stops else math.inf


def assert_right(graphs, profile, rule, until=None):
    expected = naive_time(graphs, profile, rule, until)
    model = graphs[0] if len(graphs) == 1 else mx.Schedule(graphs)
    options = {"rule": rule, "until": until, "weight": "weight"}
    assert oracle.same(mx.consensus_time(model, profile, exact=True, **options), expected)
    time = mx.consensus_time(model, profile, **options)
    assert oracle.within(time, expected, time.error_bound)


@pytest.mark.parametrize(
    ("graph", "rule", "profile", "until", "time"),
    [
        (F.complete(5), "unit", [0, 0, 0, 4, 4], None, "52115/5184"),
        (F.path(4), "average", [0, 0, 0, 7], None, "26167/1848"),
        (F.star(5), "majority", [3, 0, 0, 0, 3], None, "59767/2499"),
        (F.complete(5), "majority", [0, 0, 0, 3, 3], lambda counts: not counts[3], "20/3"),
        (F.complete(4), "majority", [0, 0, 3, 3], None, "15/2"),
        (nx.complete_bipartite_graph(2, 3), "tokens", [1] * 5, None, "541/32"),
        (nx.lollipop_graph(4, 2), "rumour", [0] * 5 + [1], None, "70/3"),
    ],
)
def test_known_times(graph, rule, profile, until, time):
    assert mx.consensus_time(graph, profile, rule=rule, until=until, exact=True) == Q(time)


@pytest.mark.parametrize("rule", LARGEST)
@given(data=st.data())
def test_named_rules_against_whole_profiles(rule, data):
    n = data.draw(st.integers(2, 4))
    steps = data.draw(st.lists(graphs(nodes=n), min_size=1, max_size=2 if n < 4 else 1))
    profile = data.draw(st.lists(st.integers(0, LARGEST[rule]), min_size=n, max_size=n))
    assert_right(steps, profile, rule)


@given(data=st.data())
def test_random_tables_on_graphs_with_twins(data):
    pair = st.tuples(*[st.sampled_from("abc")] * 2)
    law = st.dictionaries(pair, st.sampled_from([Fraction(1, 2), Fraction(1, 7), 0]), max_size=2)
    rule = data.draw(st.dictionaries(pair, pair | law, min_size=3))
    graph = data.draw(st.sampled_from([F.star(4), F.complete(3), F.cycle(4)]))
    until = data.draw(st.sampled_from([None, lambda counts: counts["c"] >= 2]))
    assert_right([graph], ["a", "b", "a", "a"][: len(graph)], rule, until)


def test_twins_must_be_twins_by_weight_and_at_every_step():
    star = F.star(4)
    star.edges[0, 3]["weight"] = 2.5
    other = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 2)])
    for steps in ([star], [star, other]):
        nx.set_edge_attributes(other, 1, "weight")
        assert_right(steps, [0, 3, 0, 1], "unit")


def test_closed_forms_on_a_large_complete_graph():
    n, graph, H = 60, shuffled(F.complete(60)), sympy.harmonic

    def time(profile, rule, until=None):
        return mx.consensus_time(graph, profile, rule=rule, until=until, exact=True)

    assert time([1] * n, "tokens") == (n - 1) ** 2
    assert time([1] + [0] * (n - 1), "rumour") == (n - 1) * H(n - 1)
    assert time([0] * 35 + [3] * 25, "majority", lambda c: not c[3]) == (
        n * (n - 1) * (H(25) + H(10) - H(35)) / 20
    )
    assert time([1] * 7 + [0] * 53, "voter") == (n - 1) * (
        53 * (H(59) - H(52)) + 7 * (H(59) - H(7))
    )


def test_who_wins_and_the_variance(tmp_path):
    chain = mx.consensus_chain(F.complete(5), list("AAABB"), rule=UNDECIDED)
    assert [dict(stop) for stop in sorted(chain.labels["done"])] == [{"A": 5}, {"B": 5}]
    mx.save(chain, tmp_path / "chain.json")
    for each in (chain, mx.load(tmp_path / "chain.json"), pickle.loads(pickle.dumps(chain))):
        assert each.hitting_probabilities((("A", 5),), exact=True)[each.states[0]] == Q(11, 16)
    star = F.star(4)
    star.edges[0, 3]["weight"] = 2
    chain = mx.consensus_chain(star, [0, 1, 0, 0], rule=biased, weight="weight")
    assert chain.hitting_probabilities(((1, 4),), exact=True)[0] == Q(8, 15)
    assert chain.hitting_times("done", exact=True)[0] == Q(376, 19)
    chain = mx.consensus_chain(nx.lollipop_graph(4, 2), [0] * 5 + [1], rule="rumour")
    assert chain.hitting_moments("done", exact=True)[0] - Q(70, 3) ** 2 == Q(1106, 9)


def test_a_start_that_is_a_stop_and_a_stop_that_never_comes():
    chain = mx.consensus_chain(F.path(3), [5, 6, 5])
    assert chain.states == tuple(chain.labels["done"]) == (((5, 2), (6, 1)),)
    never = {"rule": "voter", "until": lambda counts: False}
    assert mx.consensus_time(F.path(3), [0, 1, 1], **never) == math.inf
    assert not mx.consensus_chain(F.path(3), [0, 1, 1], **never).labels["done"]


def test_a_rule_is_asked_only_about_pairs_that_occur():
    assert_right([F.lollipop(5)], [1, 2, 0, 1, 1], lambda a, b: (a + b, 0))


@pytest.mark.parametrize("spread", [63, 64, 127, 128, 300])
def test_values_on_both_sides_of_a_byte(spread):
    profile = [10**20, 10**20 + spread, 10**20]
    assert_right([F.complete(3)], profile, "average")


@pytest.mark.parametrize(
    ("rule", "profile", "until"),
    [
        *((name, [largest, 0, largest, 1, 0], None) for name, largest in LARGEST.items()),
        (biased, [0, 1, 0, 2, 0], None),
        (UNDECIDED, list("ABABB"), None),
        ("unit", [9, 0, 0, 0, 0], lambda counts: max(counts) <= 4),
    ],
)
def test_simulation_agrees(rule, profile, until):
    graph = nx.MultiGraph(shuffled(F.lollipop(5), orders=1))
    graph.add_edge(0, 0, weight=0.4)
    options = {"rule": rule, "until": until, "weight": "weight"}
    runs = mx.simulate_consensus(graph, profile, runs=4000, **options)
    assert abs(runs.mean - mx.consensus_time(graph, profile, **options)) < 4 * runs.stderr
    run = runs.trajectory
    assert (run.values[0].tolist(), run.steps[-1]) == (profile, runs.samples[0])
    stops = mx.consensus_chain(graph, profile, **options).labels["done"]
    assert Counter(run.values[-1].tolist()) in [dict(stop) for stop in stops]


def test_a_run_of_words_is_saved_and_drawn(tmp_path):
    runs = mx.simulate_consensus(F.cycle(4), ["no", "$yes", "no", "no"], rule="voter", runs=3)
    for suffix in ("json", "npz"):
        mx.save(runs, path := tmp_path / f"runs.{suffix}")
        assert np.array_equal(mx.load(path).trajectory.values, runs.trajectory.values)
    ticks = mx.plots.trajectory(runs).get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["no", r"\$yes"]


@pytest.mark.parametrize("ask", [mx.consensus_time, mx.simulate_consensus])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "votter"}, "Did you mean 'voter'"),
        ({"rule": 3}, "rule is 3"),
        ({"rule": "tokens"}, "has 2 at 2. The tokens rule takes the values 0, 1"),
        ({"rule": lambda a, b: a}, r"For \(0, 1\), the rule gives 0"),
        ({"rule": lambda a, b: "ab"}, "gives 'ab'"),
        ({"rule": lambda a, b: ([a], b)}, "Values are numbers"),
        ({"rule": lambda a, b: (math.nan, b)}, "nan"),
        ({"rule": lambda a, b: {(a, a): -0.5}}, "A chance is"),
        ({"rule": lambda a, b: {(a, a): 0.7, (b, b): 0.7}}, "total 1.4"),
        ({"rule": lambda a: a}, "It takes two values"),
        ({"rule": {0: (1, 1)}}, "the key 0"),
        ({"until": 5}, "until is 5"),
        ({"until": lambda counts: None}, "until gives None"),
        ({"until": lambda counts: counts.x}, "until failed"),
    ],
)
def test_nonsense_is_named(ask, options, message):
    with pytest.raises(mx.InputError, match=message):
        ask(F.path(3), [0, 1, 2], **options)


@pytest.mark.parametrize(
    ("graph", "rule"),
    [
        (F.complete(10), lambda a, b: (a + 1, b)),
        (F.path(2), lambda a, b: (a * b, a * b)),
        (F.path(2), lambda a, b: ((a, b), (a, b))),
    ],
)
def test_values_without_end_are_refused(graph, rule):
    with pytest.raises(mx.TooLargeError, match="without end"):
        mx.consensus_time(graph, [2] * len(graph), rule=rule)


def test_the_command_line_takes_a_rule(capsys):
    command = ["consensus", "cycle:6", "--profile", "y,y,y,n,n,n", "--rule", "voter"]
    assert main([*command, "--exact", "--json"]) == 0
    assert '"rule": "voter", "time": "27"' in capsys.readouterr().out
    assert main([*command, "--simulate"]) == main(command) == 0
    assert main([*command, "--bound"]) == 2

from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs

import markov_exact as mx


def test_path_and_cycle_in_turn():
    schedule = mx.Schedule([nx.path_graph(4), nx.cycle_graph(4)])
    times = [mx.meeting_times(schedule, exact=True, start=s)[0, 3] for s in (0, 1, 10**12)]
    assert times == [Fraction(3448, 437), Fraction(2862, 437), Fraction(3448, 437)]


def test_walkers_can_chase_each_other_for_ever():
    steps = [nx.compose(nx.empty_graph(3), nx.Graph([edge])) for edge in [(0, 1), (1, 2), (0, 2)]]
    times = mx.meeting_times(mx.Schedule(steps), exact=True)
    assert (times[0, 1], times[0, 2], times[1, 2]) == (1, 2, sympy.oo)


@given(graphs())
def test_a_schedule_of_one_graph_is_that_graph(graph):
    tables = [
        mx.meeting_times(g, weight="weight", exact=True) for g in (graph, mx.Schedule([graph]))
    ]
    assert list(tables[0].rows()) == list(tables[1].rows())


@given(st.lists(graphs(nodes=4), min_size=1, max_size=3), st.data())
def test_against_the_naive_chain(steps, data):
    lead, start = data.draw(st.integers(0, len(steps) - 1)), data.draw(st.integers(0, 7))
    schedule = mx.Schedule(steps[lead:], prefix=steps[:lead])
    exists = all(oracle.exists(oracle.pair_chain(g, "virtual", "weight")) for g in steps)
    process = "virtual" if exists else "original"
    phase = start if start < lead else lead + (start - lead) % (len(steps) - lead)
    pairs = [(x, y) for x in range(4) for y in range(4)]
    chain = oracle.over_phases(
        lambda t, pair: oracle.pair_step(steps[t], process, *pair, "weight"),
        [(phase, pair) for pair in pairs],
        len(steps),
        lead,
    )
    expected = oracle.hitting_times(chain, [s for s in chain if s[1][0] == s[1][1]])
    options = {"process": process, "weight": "weight", "start": start}
    exact, floats = (mx.meeting_times(schedule, exact=e, **options) for e in (True, False))
    for pair in pairs:
        assert oracle.same(exact[pair], expected[phase, pair])
        assert oracle.within(floats[pair], expected[phase, pair], floats.error_bound)


def test_idle_steps_double_the_time_on_a_large_graph():
    graph = mx.families.geometric(40)
    times = mx.meeting_times(mx.Schedule([nx.empty_graph(40), graph]))
    assert times.method == "bicgstab"
    np.testing.assert_allclose(times, 2 * mx.meeting_times(graph).to_numpy(), rtol=2e-9, atol=0)


def test_later_changes_to_a_graph_do_not_reach_the_schedule():
    graph = nx.path_graph(5)
    schedule = mx.Schedule([graph])
    graph.add_edge(0, 4)
    assert mx.meeting_times(schedule, exact=True).max() == Fraction(98, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mx.Schedule([]), "empty"),
        (lambda: mx.Schedule(nx.path_graph(3)), "list of graphs"),
        (
            lambda: mx.Schedule([nx.path_graph(3), nx.path_graph(4)]),
            "steps 0 and 1 differ in node 3",
        ),
        (
            lambda: mx.meeting_times(mx.Schedule([nx.path_graph(3)]), process="coalescent"),
            "not defined",
        ),
        (
            lambda: mx.meeting_times(mx.Schedule([nx.path_graph(3)]), process="virtual"),
            "does not exist",
        ),
        (lambda: mx.meeting_times(mx.Schedule([nx.path_graph(3)]), start=-1), "start is -1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mx.InputError, match=message):
        call()


def test_graphs_that_switch_at_random(tmp_path):
    graphs = [nx.path_graph(4), nx.star_graph(3)]
    mx.save(mx.Schedule(graphs, switching=[["3/4", "1/4"], ["1/2", "1/2"]]), tmp_path / "s.json")
    schedule = mx.load(tmp_path / "s.json")
    for start, time in enumerate([Fraction(604493277, 71325155), Fraction(343593, 59191)]):
        assert oracle.same(mx.meeting_times(schedule, start=start, exact=True)[0, 3], time)
        runs = mx.simulate_meeting(schedule, 0, 3, start=start, runs=20_000)
        assert abs(runs.mean - time) < 4 * runs.stderr
        runs = mx.simulate_consensus(schedule, [0, 0, 3, 3], start=start, runs=20_000)
        assert (
            abs(runs.mean - mx.consensus_time(schedule, [0, 0, 3, 3], start=start))
            < 4 * runs.stderr
        )
    with pytest.raises(mx.InputError, match="index of the first"):
        mx.meeting_times(schedule, start=2)
    assert mx.check_claims(
        mx.Schedule([nx.complete_graph(4), nx.cycle_graph(4)], switching=schedule.switching)
    )["changing-original"].holds


def test_a_repeating_list_is_a_cycle_of_switches():
    graphs = [mx.families.random_regular(30, seed=seed) for seed in range(3)]
    cycle = mx.Schedule(graphs, switching=np.roll(np.eye(3), 1, axis=1))
    expected = mx.meeting_times(mx.Schedule(graphs), start=1)
    np.testing.assert_allclose(mx.meeting_times(cycle, start=1), expected, rtol=2e-9)
    same = mx.Schedule(graphs[:1] * 2, switching=[[0.9, 0.1], [0.3, 0.7]])
    np.testing.assert_allclose(mx.meeting_times(same), mx.meeting_times(graphs[0]), rtol=2e-9)

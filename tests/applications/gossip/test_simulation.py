import math
from itertools import cycle

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import connected_graphs

import markov_exact as mx
from markov_exact.applications.gossip import simulate_walkers

PATH, RING = nx.path_graph(6), nx.cycle_graph(6)


def close(simulation, expected):
    return abs(simulation.mean - float(expected)) <= 4.5 * simulation.stderr


@st.composite
def weighted(draw):
    graph = nx.MultiGraph(draw(connected_graphs(3, 5)))
    graph.add_edges_from(draw(st.lists(st.sampled_from([(0, 0), (0, 1), (2, 2)]), max_size=2)))
    for *_, data in graph.edges(data=True):
        data["weight"] = draw(st.sampled_from([1, 1, 3, 0.5]))
    return graph


@pytest.fixture(scope="module", params=["by table", "by walkers"])
def engine(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "by walkers":
            patch.setattr(simulate_walkers, "MAX_TABLE", 0)
        yield


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
@given(graph=weighted(), weight=st.sampled_from([None, "weight"]))
def test_meetings_agree_with_the_naive_chain(process, graph, weight):
    assume(oracle.exists(oracle.pair_chain(graph, process, weight)))
    expected = oracle.meeting_times(graph, process, weight)[0, 2]
    assume(expected < math.inf)
    assert close(
        mx.simulate_meeting(graph, 0, 2, process=process, weight=weight, runs=4000), expected
    )


@given(weighted(), st.sampled_from([None, "weight"]))
def test_consensus_agrees_with_the_exact_time(graph, weight):
    profile = [4, -1, 0, 3, 0][: len(graph)]
    expected = mx.consensus_time(graph, profile, weight=weight)
    assert close(mx.simulate_consensus(graph, profile, weight=weight, runs=4000), expected)


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize("process", ["original", "virtual"])
def test_changing_networks(process, start):
    steps = [PATH, nx.empty_graph(6), nx.Graph([(5, 0), (4, 1), (3, 2), (0, 2)])]
    schedule, profile = mx.Schedule(steps), [5, 0, 0, 1, 0, 2]
    meeting = mx.meeting_times(schedule, process=process, start=start)[0, 5]
    consensus = mx.consensus_time(schedule, profile, start=start)
    for source in (lambda: schedule, lambda: cycle(steps)):
        assert close(
            mx.simulate_meeting(source(), 0, 5, process=process, runs=20000, start=start), meeting
        )
        assert close(mx.simulate_consensus(source(), profile, runs=20000, start=start), consensus)


@pytest.mark.usefixtures("engine")
def test_the_whole_law_of_a_meeting_time():
    law = mx.pair_chain(PATH).hitting_distribution((1, 2), [(v, v) for v in PATH], steps=6)
    samples = mx.simulate_meeting(PATH, 1, 2, runs=100_000).samples
    np.testing.assert_allclose([np.mean(samples == k) for k in range(7)], law, rtol=0, atol=0.005)


@pytest.mark.parametrize(
    "run",
    [
        lambda source=PATH, **options: mx.simulate_meeting(source, 0, 5, **options),
        lambda source=PATH, **options: mx.simulate_consensus(source, [0, 1, 1, 1, 1, 2], **options),
    ],
)
def test_seeds_limits_and_trajectories(run):
    assert (run(seed=3).samples == run(seed=3).samples).all()
    assert (run(seed=3).samples != run(seed=4).samples).any()
    for short in (run(max_steps=20), run([PATH] * 20)):
        assert 0 < short.unfinished == np.isinf(short.samples).sum() < 1000
        assert short.samples[np.isfinite(short.samples)].max() == 20
        assert math.isnan(short.mean)
        assert "unfinished" in repr(short)
    for source in (PATH, mx.Schedule([PATH])):
        result = run(source)
        trajectory = result.trajectory
        assert trajectory.steps[-1] == result.samples[0]
        assert (np.diff(trajectory.steps) > 0).all()
        assert np.ptp(trajectory.values[-1]) == 0 < np.ptp(trajectory.values[:-1], axis=1).min()
        moved = np.abs(np.diff(trajectory.values, axis=0)).sum(axis=1)
        assert set(moved) == {2 if trajectory.kind == "consensus" else 1}


def test_trivial_and_hopeless_runs():
    assert mx.simulate_meeting(RING, 2, 2).interval == (0, 0)
    assert mx.simulate_consensus(RING, [1, 2] * 3).mean == 0
    assert mx.simulate_meeting(nx.empty_graph(2), 0, 1).unfinished == 1000
    assert mx.simulate_consensus(nx.empty_graph(2), [0, 2], max_steps=50).unfinished == 1000


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (PATH, {"runs": 0}, "runs is 0"),
        (PATH, {"seed": -1}, "seed is -1"),
        ([], {}, "no graphs"),
        ([PATH, nx.path_graph(7)], {}, "differ in node 6"),
        ([PATH], {"process": "coalescent"}, "not defined"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.simulate_meeting(source, 0, 5, **options)

import sys

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import markov_exact as mx
from markov_exact import plots

GRAPH = nx.path_graph(["$\\bad$", "_hidden", "[red]", "=1+1"])


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()  # a label that is read as mathematics fails here
    plt.close("all")


def test_heatmap(ax):
    times = mx.meeting_times(GRAPH, process="simultaneous")
    assert plots.heatmap(times, ax=ax) is ax
    assert ax.images[-1].get_array().max() == times["_hidden", "=1+1"]
    assert ax.get_xticklabels()[0].get_text() == "\\$\\bad\\$"


def test_slowest_pair(ax):
    pos = {node: (k, k * k) for k, node in enumerate(GRAPH)}
    plots.slowest_pair(GRAPH, mx.meeting_times(GRAPH, exact=True), pos=pos, ax=ax)
    assert [ring.get_offsets().tolist() for ring in ax.collections[-2:]] == [[[0, 0]], [[3, 9]]]
    assert plots.slowest_pair(GRAPH, mx.meeting_times(GRAPH)) is not ax


def test_growth(ax):
    plots.growth(mx.sweep(["cycle:6", "cycle:5", "complete:5", "cycle:1"], exact=True), ax=ax)
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[5, 12.5], [6, 21]], [[5, 10]]]


def test_distribution(ax):
    law = mx.MarkovChain([[0.5, 0.5], [0, 1]]).hitting_distribution(0, 1, steps=2)
    assert plots.distribution(law, ax=ax).patches[0].get_data().values.tolist() == [0, 0.5, 0.25]


def test_the_law_of_a_meeting(ax):
    plots.distribution(mx.meeting_distribution(nx.complete_graph(3), 0, 1), ax=ax)
    assert ax.patches[0].get_data().values[:3] == pytest.approx([0, 1 / 3, 2 / 9], abs=1e-6)


def test_a_large_table_is_drawn_in_blocks(ax):
    graph = nx.cycle_graph(1100)
    times = mx.effective_resistances(graph)
    assert plots.heatmap(times, ax=ax).images[-1].get_array().shape == (550, 550)
    assert ax.get_xlabel() == "second node"
    named = {text.get_text() for text in plots.slowest_pair(graph, times).texts}
    assert named == set(map(str, times.argmax()))


def test_a_chain(ax):
    plots.chain(
        mx.MarkovChain({"$a": {"b": "1/3", "c": "2/3"}, "b": {"b": 1}, "c": {"c": 1}}), ax=ax
    )
    assert sorted(text.get_text() for text in ax.texts) == [
        "1",
        "1",
        "1/3",
        "2/3",
        "\\$a",
        "b",
        "c",
    ]
    assert len({state.get_facecolor() for state in ax.patches[-3:]}) == 3
    assert len(plots.chain(mx.MarkovChain([[1]])).texts) == 2


def test_trajectories(ax):
    run = mx.simulate_consensus(GRAPH, [0, 0, 4, 4], runs=1).trajectory
    plots.trajectory(run, ax=ax)
    assert [np.rint(line.get_ydata()[-1]) for line in ax.lines] == [2] * 4
    assert ax.get_legend().get_texts()[1].get_text() == "_hidden"
    assert len(plots.trajectory(mx.simulate_meeting(GRAPH, "[red]", "=1+1").trajectory).lines) == 2


def test_a_missing_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plots.heatmap(mx.meeting_times(GRAPH))


def test_a_simulation_is_drawn_by_its_trajectory():
    run = mx.simulate_consensus(nx.path_graph(3), [0, 1, 5], runs=2)
    assert len(mx.plots.trajectory(run).lines) == len(mx.plots.trajectory(run.trajectory).lines) > 0


def test_the_seeds_of_one_size_are_summarised():
    rows = mx.sweep([f"geometric:{n}:{seed}" for n in (10, 20) for seed in range(3)])
    assert list(mx.plots.growth(rows).lines[0].get_xdata()) == [10, 20]

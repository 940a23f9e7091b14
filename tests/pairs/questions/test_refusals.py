import math

import networkx as nx
import pytest

import markov_exact as mx
from markov_exact.core import limits

PATH = nx.path_graph(5)


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.Graph(), {}, "empty"),
        (nx.DiGraph(PATH), {}, "directed.*to_undirected"),
        ([(0, 1)], {}, "NetworkX graph"),
        (PATH, {"process": "virtaul"}, "'virtaul'.*Did you mean 'virtual'"),
        (PATH, {"method": "qr"}, "'qr'.*spectral"),
        (PATH, {"method": "flint"}, "needs exact=True"),
        (PATH, {"method": "cg", "exact": True}, "needs exact=False"),
        (PATH, {"rtol": 0}, "rtol is 0"),
        (PATH, {"rtol": math.nan}, "rtol is nan"),
        (PATH, {"weight": True}, "name of an edge attribute"),
        (
            nx.bull_graph(),
            {"process": "virtual"},
            r"edge \(1, 2\) has d\(x\) \+ d\(y\) = 6, above m = 5",
        ),
        (mx.Schedule([PATH]), {"method": "cg"}, "schedule"),
    ],
)
def test_bad_input(graph, options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.meeting_times(graph, **options)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, "3", None, 1j])
def test_bad_weights_name_the_edge(kind, weight):
    with pytest.raises(ValueError, match=r"Edge \('a', 'b'\) has w "):
        mx.meeting_times(kind([("a", "b", {"w": weight})]), weight="w")


def test_unknown_node():
    with pytest.raises(mx.InputError, match="Unknown node 9"):
        mx.meeting_times(PATH)[0, 9]


@pytest.mark.parametrize(
    ("n", "options", "remedy"),
    [
        (1000, {"method": "lu"}, 'method="auto"'),
        (60, {"exact": True, "method": "sympy"}, "lifting"),
        (200, {"exact": True, "method": "flint"}, "lifting"),
        (2000, {"exact": True}, "exact=False"),
    ],
)
def test_too_large_for_the_method(n, options, remedy):
    with pytest.raises(mx.TooLargeError, match=remedy):
        mx.meeting_times(mx.families.random_regular(n), **options)


@pytest.mark.parametrize(
    "call", [mx.meeting_times, mx.hitting_times, mx.transition_matrix, mx.pair_chain]
)
def test_too_large_for_the_memory(call, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**28)
    with pytest.raises(mx.TooLargeError, match=r"needs about .* GiB of memory, and 0\.25 GiB"):
        call(nx.path_graph(4000))


def test_an_unreachable_tolerance_raises():
    with pytest.raises(mx.AccuracyError, match="exact=True"):
        mx.meeting_times(PATH, rtol=1e-18)


def test_another_kind_of_model_is_told_what_takes_it():
    chain, schedule = mx.MarkovChain([[1]]), mx.Schedule([nx.path_graph(2)])
    epochs = [mx.Epoch(mx.MarkovChain.from_rates([[0]]), rate=1)]
    for call, words in [
        (lambda: mx.effective_resistances(chain), "takes a graph.*own methods"),
        (lambda: mx.simulate_meeting(chain, 0, 0), "takes graphs.*own methods"),
        (lambda: mx.meeting_distribution(schedule, 0, 1), "Schedule goes to meeting_times"),
        (lambda: mx.MarkovChain(schedule), "takes a matrix"),
        (lambda: mx.meeting_times(epochs), "goes to coalescence_times"),
    ]:
        with pytest.raises(mx.InputError, match=words):
            call()

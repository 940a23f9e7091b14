"""A number means the same in a matrix, as a weight and as a reward."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sympy

import markov_exact as mx

p = sympy.Symbol("p")
STEP = mx.MarkovChain([[0, 1], [0, 1]])
DOORS = {
    "matrix": lambda x: (
        1 / mx.MarkovChain.from_rates([[0, x], [0, 0]]).hitting_times(1, exact=True)[0]
    ),
    "array": lambda x: (
        1 / mx.MarkovChain.from_rates(np.diag([x], 1)).hitting_times(1, exact=True)[0]
    ),
    "weight": lambda x: (
        1 / mx.effective_resistances(nx.Graph([(0, 1, {"w": x})]), weight="w", exact=True)[0, 1]
    ),
    "adjacency": lambda x: (
        1 / mx.effective_resistances(np.array([[0 * x, x], [x, 0 * x]]), exact=True)[0, 1]
    ),
    "reward": lambda x: STEP.expected_reward(1, x, exact=True)[0],
    "rewards": lambda x: STEP.expected_reward(1, np.array([x, x]), exact=True)[0],
}
TENTH, TINY = Fraction(1, 10), Fraction(1, 10**400)
VALUES = [
    *((kind(0.1), TENTH) for kind in (float, np.float32, np.float16, np.longdouble, sympy.Float)),
    (Decimal("0.1"), TENTH),
    (np.longdouble(1) / 3, Fraction(1, 3)),
    (sympy.Float("1e-400"), TINY),
    (np.uint64(2**64 - 1), 2**64 - 1),
    *[(np.longdouble("1e-400"), TINY)] * (np.finfo(np.longdouble).maxexp > 1024),
]


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(("value", "meant"), VALUES, ids=lambda x: type(x).__name__)
def test_a_number_means_the_same_everywhere(door, value, meant):
    assert DOORS[door](value) == meant


@pytest.mark.parametrize("door", ["matrix", "weight", "reward"])
@pytest.mark.parametrize("value", [None, np.nan, pd.NA, np.float32("nan")], ids=repr)
def test_a_missing_value_is_no_number(door, value):
    with pytest.raises(mx.InputError, match="missing"):
        DOORS[door](value)


def test_missing_values_in_frames_and_masks():
    frame = pd.DataFrame([[0.5, pd.NA], [0, 1]])
    for matrix in (frame, frame.astype("Float64"), np.ma.masked_equal([[0.5, 9], [0, 1]], 9)):
        with pytest.raises(mx.InputError, match=r"from state 0 to 1.*missing"):
            mx.MarkovChain(matrix)
    assert mx.meeting_times(np.array([[np.nan, 1], [1, np.nan]]), exact=True).max() == 1


def test_float32_rows_sum_to_one_in_float32():
    rows = np.random.default_rng(0).random((40, 40), dtype=np.float32)
    rows /= rows.sum(axis=1, keepdims=True)
    assert mx.MarkovChain(rows).hitting_times(0) == mx.MarkovChain(list(rows)).hitting_times(0)
    with pytest.raises(mx.InputError, match="sums to"):
        mx.MarkovChain(rows * np.float32(1.001))


def test_a_negative_of_rounding_size_is_zero():
    with pytest.warns(mx.InputNotice, match="rounding size"):
        chain = mx.MarkovChain([[1 - 0.8 - 0.2, 0.8, 0.2], [0, 1, 0], [0, 0, 1]])
    assert chain.hitting_times([1, 2], exact=True)[0] == 1
    graph = nx.Graph([(0, 1, {"w": 1}), (1, 2, {"w": 1 - 0.8 - 0.2})])
    with pytest.warns(mx.InputNotice, match="rounding size"):
        assert mx.meeting_times(graph, weight="w")[0, 2] == np.inf


def test_repeats_are_added_exactly():
    rates = scipy.sparse.coo_array(([0.1, 0.2], ([0, 0], [1, 1])), shape=(2, 2))
    assert mx.MarkovChain.from_rates(rates).hitting_times(1, exact=True)[0] == Fraction(10, 3)
    rates.data[:] = 1 / 3, 1e-30
    times = mx.MarkovChain.from_rates(rates).hitting_times(1, exact=True)
    assert times[0] == 1 / (Fraction(1, 3) + Fraction(1, 10**30))


def test_a_boolean_array_selects_states():
    chain = mx.MarkovChain.from_graph(nx.path_graph(5))
    for mask in (np.arange(5) == 4, pd.Series(range(5))[::-1] == 4):
        assert list(chain.hitting_times(mask, exact=True).values()) == [16, 15, 12, 7, 0]
    with pytest.raises(mx.InputError, match="5 states"):
        chain.hitting_times(np.array([True, False]))


def test_weights_that_do_not_count_get_a_notice():
    arcs = nx.DiGraph([("a", "a", {"weight": 0.9}), ("a", "b", {"weight": 0.1})])
    with pytest.warns(mx.InputNotice, match=r'from_graph\(G, weight="weight"\)') as heard:
        assert mx.MarkovChain(arcs).hitting_times("b", exact=True)["a"] == 2
    assert heard[0].filename == __file__
    with pytest.warns(mx.InputNotice, match=r"'wieght'.*\['weight'\]"):
        assert mx.meeting_times(nx.karate_club_graph(), weight="wieght").argmax() == (16, 26)
    assert issubclass(mx.FileNotice, mx.InputNotice)


def test_a_crosstab_is_matched_by_label():
    steps = pd.crosstab(
        pd.Series(list("sxxx"), name="a"), pd.Series(list("xxxe"), name="b"), margins=True
    )
    with pytest.warns(mx.InputNotice) as heard:
        chain = mx.MarkovChain(steps, normalize=True)
    assert dict(chain.hitting_times("e", exact=True)) == {"s": 4, "x": 3, "e": 0}
    assert ["totals" in str(w.message) for w in heard] == [True, True, False]


def test_the_signs_of_symbols():
    with pytest.raises(mx.InputError, match="negative"):
        mx.MarkovChain([[1, p, -p], [0, 1, 0], [0, 0, 1]])
    chain = mx.MarkovChain([[0, p, 1 - p], [0, 1, 0], [0, 0, 1]])
    totals = [chain.expected_reward(2, {1: r}, exact=True)[0] for r in (-p, p, p - 1, -p * p)]
    assert totals == [-sympy.oo, sympy.oo, -sympy.oo, -sympy.oo]


def test_symbolic_chains_and_results_are_copied():
    chain = mx.MarkovChain([[1 - p, p], [0, 1]])
    for duplicate in (copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        assert duplicate(chain).hitting_times(1, exact=True)[0] == 1 / p
        assert duplicate(chain.hitting_times(1, exact=True))[0] == 1 / p


def test_values_near_the_largest_float():
    counts = mx.MarkovChain([[1e308, 1e308], [0, 1]], normalize=True)
    assert counts.to_scipy().toarray()[0].tolist() == [0.5, 0.5]
    table = mx.effective_resistances(nx.Graph([(0, 1, {"w": Fraction(1, 10**308)})]), weight="w")
    assert table.mean() == pytest.approx(1e308, rel=1e-9, abs=0)


LINE = np.array([[0, 1, 0, 0], [1, 0, 2, 0], [0, 2, 0, 3], [0, 0, 3, 0]])


@pytest.mark.parametrize(
    "form", [np.array, scipy.sparse.coo_matrix, lambda a: pd.DataFrame(a).iloc[:, ::-1]]
)
def test_a_matrix_serves_wherever_a_graph_does(form):
    matrix, graph, time = form(LINE), nx.Graph(LINE), Fraction(368, 31)
    assert mx.meeting_times(matrix, exact=True)[0, 3] == time
    assert mx.meeting_times(mx.Schedule([matrix]), exact=True)[0, 3] == time
    assert mx.sweep([matrix], exact=True)[0]["max_meeting"] == time
    assert mx.rank_edges(matrix, exact=True) == mx.rank_edges(graph, weight="weight", exact=True)
    assert (
        mx.simulate_meeting(matrix, 0, 3).mean
        == mx.simulate_meeting(graph, 0, 3, weight="weight").mean
    )
    assert mx.consensus_time(matrix, [0, 0, 0, 3]) == mx.consensus_time(
        graph, [0, 0, 0, 3], weight="weight"
    )
    with pytest.warns(mx.InputNotice, match="ignored"):
        assert mx.check_claims(matrix)["path-upper"].holds
    with pytest.raises(mx.InputError, match="directed"):
        mx.meeting_times(form(np.triu(LINE)))


def test_an_igraph_graph():
    graph = igraph.Graph.TupleList([("a", "b", 1), ("b", "c", 2), ("c", "d", 3)], weights=True)
    assert mx.meeting_times(graph, weight="weight", exact=True)["a", "d"] == Fraction(368, 31)

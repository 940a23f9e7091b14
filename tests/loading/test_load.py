import json
import math
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import sympy

import markov_exact as mx

OLD = Path(__file__).with_name("saved-v1")  # written by release 0.1.0; never edit them
LABELS = ["=1+1", "7", 7, (0, ("a", 1.5)), frozenset({1, 2}), Fraction(1, 3), 2**63 + 1, 2**63 + 2]
GRAPH = nx.union(nx.path_graph(LABELS), nx.empty_graph(["alone"]))
P, RATE = sympy.Symbol("p_{1}", positive=True), sympy.Symbol("lambda")
SYMBOLIC = mx.MarkovChain([[1, P, sympy.sqrt(2)], [RATE, 1, 1], [0, 0, 1]], normalize=True)
TINY = Fraction(1, 10**5000)
RESULTS = {
    "table": lambda: mx.meeting_times(GRAPH),
    "exact table": lambda: mx.meeting_times(GRAPH, exact=True),
    "by state": lambda: mx.MarkovChain(GRAPH).hitting_times(7),
    "signed": lambda: mx.MarkovChain(GRAPH).expected_reward(7, "-2/3", exact=True),
    "long": lambda: mx.MarkovChain([[1 - TINY, TINY], [0, 1]]).hitting_times(1, exact=True),
    "symbolic": lambda: SYMBOLIC.hitting_moments(2, exact=True),
    "law": lambda: mx.MarkovChain(GRAPH).hitting_distribution("7", 7, steps=4),
    "report": lambda: mx.check_claims(nx.path_graph(5)),
    "ranking": lambda: mx.rank_edges(nx.path_graph(LABELS[:5])),
    "simulation": lambda: mx.simulate_meeting(GRAPH, "7", 7, runs=5),
    "sweep": lambda: mx.sweep({"1/2": GRAPH, "b": "path:5", "bad": "path:0"}, exact=True),
    "census": lambda: mx.census(max_nodes=4),
}


@pytest.mark.parametrize("suffix", ["json", "npz"])
@pytest.mark.parametrize("name", RESULTS)
def test_what_is_saved_comes_back(tmp_path, name, suffix):
    mx.save(result := RESULTS[name](), path := tmp_path / f"result.{suffix}")
    loaded = mx.load(path)
    assert type(loaded) is type(result)
    assert loaded.to_pandas().equals(result.to_pandas())
    assert repr(loaded) == repr(result)
    assert getattr(loaded, "error_bound", 0) == getattr(result, "error_bound", 0)


@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
def test_files_of_the_first_release(suffix):
    table = mx.load(OLD / f"exact.{suffix}")
    seven = 7 if suffix == "json" else "7"  # the others wrote mixed labels as text
    assert table.nodes == ((0, 1), "=b", seven, "z")
    assert (table[(0, 1), seven], table[seven, "z"], table.exact) == (4, sympy.oo, True)
    assert mx.load(OLD / f"sweep.{suffix}")[0]["max_meeting"] == Fraction(98, 5)
    if suffix != "csv":
        floats, p = mx.load(OLD / f"floats.{suffix}"), sympy.Symbol("p")
        assert 0 < floats.error_bound < 1e-9
        assert floats[0, 2] == pytest.approx(4, rel=floats.error_bound, abs=0)
        assert mx.load(OLD / f"symbolic.{suffix}")["a"] == (2 - p) / p**2
        assert mx.load(OLD / f"law.{suffix}")[2] == Fraction(1, 4)
        assert mx.load(OLD / f"ranking.{suffix}")[0] == ((0, 3), 7)


def test_files_without_labels_or_bounds(tmp_path):
    assert mx.load(OLD / "exact.npy")[0, 2] == 4
    assert mx.load(OLD / "sweep.npy")[0]["max_hitting"] == 40
    mx.save(mx.meeting_times(nx.path_graph(3)), tmp_path / "a.csv")
    with pytest.warns(mx.FileNotice, match="no error bound"):
        assert mx.load(tmp_path / "a.csv").error_bound == math.inf


def test_long_labels_and_negative_fractions_are_kept(tmp_path):
    labels = [2**63 + 1, 2**63 + 2, 5]
    mx.save(mx.meeting_times(nx.path_graph(labels)), tmp_path / "a.npz")
    assert list(map(int, np.load(tmp_path / "a.npz")["labels"])) == labels
    mx.save(
        mx.MarkovChain([[0, 1], [0, 1]]).expected_reward(1, "-2/3", exact=True), tmp_path / "a.csv"
    )
    assert "\n0,-2/3" in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 9}, "version 9"),
        ({"format": "other"}, "not a saved result"),
        ({"labels": ["a"]}, "differ in number"),
        ({"values": ["__import__('os').getpid()", "0"]}, "not a saved result"),
        ({"values": ["9**9**9", "0"]}, "not a saved result"),
    ],
)
def test_foreign_files_are_refused(tmp_path, change, message):
    document = json.loads((OLD / "symbolic.json").read_text()) | change
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(mx.InputError, match=message):
        mx.load(tmp_path / "a.json")

import csv
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import markov_exact as mx

LABELS = ["=1+1", "[red]", "$x$", "<b>", -1]
GRAPH = nx.path_graph(LABELS)
CHAIN = mx.MarkovChain(GRAPH)
RESULTS = {
    "table": lambda: mx.meeting_times(GRAPH),
    "exact table": lambda: mx.meeting_times(GRAPH, exact=True),
    "by state": lambda: CHAIN.hitting_times(-1, exact=True),
    "law": lambda: CHAIN.hitting_distribution("<b>", -1, steps=4),
    "report": lambda: mx.check_claims(GRAPH),
    "ranking": lambda: mx.rank_edges(GRAPH),
    "simulation": lambda: mx.simulate_meeting(GRAPH, "<b>", -1, runs=5),
    "sweep": lambda: mx.sweep({"<b>": GRAPH, "=bad": nx.Graph()}),
    "census": lambda: mx.census(max_nodes=4),
}


def read_csv(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_every_form(name, tmp_path):
    result = RESULTS[name]()
    for suffix in ("json", "csv", "npz", "npy"):
        mx.save(result, tmp_path / f"r.{suffix}")
    count, document = len(result.to_pandas()), json.loads((tmp_path / "r.json").read_text())
    assert len(document.get("rows") or document["values"]) == count
    assert len(rows := read_csv(tmp_path / "r.csv")) == count + 1
    assert not any(cell.startswith("=") for row in rows for cell in row)
    assert len(np.load(tmp_path / "r.npy")) == count
    with np.load(tmp_path / "r.npz") as arrays:
        assert len(next(iter(arrays.values()))) == count
    assert len(repr(result)) < 200
    assert "<table" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_exact_values_stay_exact(tmp_path):
    graph = nx.union(GRAPH, nx.empty_graph(1))
    times = mx.meeting_times(graph, exact=True)
    for suffix in ("json", "csv", "npz"):
        mx.save(times, tmp_path / f"r.{suffix}")
    assert json.loads((tmp_path / "r.json").read_text())["values"][0][4:] == ["98/5", "inf"]
    header, first, *_ = read_csv(tmp_path / "r.csv")
    assert (header[1:], first[5:]) == (["'=1+1", "[red]", "$x$", "<b>", "-1", "0"], ["98/5", "inf"])
    assert np.load(tmp_path / "r.npz")["values"][0, 4] == "98/5"
    assert times.to_pandas().loc["=1+1", -1] == sympy.Rational(98, 5)


def test_numbers_past_the_digit_limit(tmp_path):
    tiny = Fraction(1, 10**5000)
    times = mx.MarkovChain([[1 - tiny, tiny], [0, 1]]).hitting_times(1, exact=True)
    mx.save(times, tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["values"][0] == "1" + "0" * 5000


@pytest.mark.parametrize(("name", "message"), [("r.xlsx", "End it in"), ("no/r.csv", "folder")])
def test_bad_destinations(tmp_path, name, message):
    with pytest.raises(mx.InputError, match=message):
        mx.save(mx.meeting_times(GRAPH), tmp_path / name)

import csv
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
SECOND = Path(__file__).with_name("saved-v1-more-keys")  # by release 0.2.0
THIRD = Path(__file__).with_name("saved-v2")  # by release 0.3.0
CURRENT = Path(__file__).with_name("saved-v3")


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


def test_files_without_labels_or_bounds():
    assert mx.load(OLD / "exact.npy")[0, 2] == 4
    assert mx.load(OLD / "sweep.npy")[0]["max_hitting"] == 40
    with pytest.warns(mx.FileNotice, match="no error bound"):
        assert mx.load(SECOND / "ends.csv").error_bound == math.inf


@pytest.mark.filterwarnings("ignore::markov_exact.FileNotice")
@pytest.mark.parametrize("suffix", ["json", "npz", "csv", "npy"])
@pytest.mark.parametrize("folder", [SECOND, THIRD, CURRENT], ids=lambda folder: folder.name)
def test_the_stored_samples(folder, suffix):
    def opened(name):
        return mx.load(folder / f"{name}.{suffix}")

    np.testing.assert_allclose(opened("ends"), [[1, 0], [0.25, 0.75], [0, 1]], rtol=1e-15, atol=0)
    assert opened("empty").nodes == ()
    assert opened("steps")[1] == Fraction(1, 2)
    good, bad = opened("sweep")
    assert (good["name"], good["n"], good["max_meeting"], bad["n"]) == (
        "7",
        5,
        Fraction(98, 5),
        None,
    )
    assert type(good["n"]) is int
    worst = opened("census")["laplacian-radius"].counterexample
    assert (worst["n"], opened("census").graphs) == (4, 9)
    assert worst["rhs"] == Fraction(7, 2)
    assert opened("report")["hitting-lower"].rhs == Fraction(98, 5)
    assert opened("report")["hitting-lower"].holds is False
    if folder != SECOND:
        assert opened("chain")["a", "b"] == Fraction(1, 3)
        assert opened("number").error_bound < 1e-9


def test_rows_of_a_run(tmp_path):
    rows = mx.sweep(["path:5", "path:0"], exact=True, output=(path := tmp_path / "a.jsonl"))
    assert mx.load(path) == rows
    counted = mx.census(max_nodes=4, output=(path := tmp_path / "b.jsonl"))
    assert dict(mx.load(path)) == dict(counted)
    old = Path(__file__).parents[2] / "sweeps"
    assert len(mx.load(old / "sweep-v1.jsonl")) == mx.load(old / "census-v1.jsonl").graphs == 3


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


@pytest.mark.parametrize("name", ["steps", "ends"])
@pytest.mark.parametrize(
    ("change", "separator"),
    [
        (lambda row: row[::-1], ","),
        (lambda row: [*row, "checked"], ","),
        (lambda row: ["", *row], ","),
        (lambda row: [cell.title() for cell in row], ","),
        (list, ";"),
        (list, "\t"),
    ],
)
def test_a_rearranged_csv_of_format_2_is_refused(name, change, separator, tmp_path):
    rows = list(csv.reader((THIRD / f"{name}.csv").read_text("utf-8-sig").splitlines()))
    with (path := tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(map(change, rows))
    with pytest.raises(mx.InputError, match=r"changed since it was saved|not a saved result"):
        mx.load(path)


@pytest.mark.filterwarnings("ignore::markov_exact.FileNotice")
@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_file_in_utf_16(suffix, tmp_path):
    times = mx.meeting_times(nx.path_graph(["Zoë", "b", "c"]), exact=True)
    mx.save(times, path := tmp_path / f"a.{suffix}")
    path.write_text(path.read_text("utf-8-sig"), "utf-16")
    assert mx.load(path)["Zoë", "c"] == 4


@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
def test_an_old_report_on_a_schedule(suffix):
    report = mx.load(SECOND / f"schedule.{suffix}")
    fresh = mx.check_claims(mx.Schedule([nx.cycle_graph(5), nx.path_graph(5)]))
    for claim in report:
        assert (report[claim].holds, report[claim].lhs) == (
            fresh[claim].holds,
            pytest.approx(fresh[claim].lhs),
        )
    assert any(isinstance(verdict.witness, dict) for verdict in report.values())


def test_an_old_csv_with_a_symbol_in_latex():
    assert mx.load(SECOND / "latex.csv")[0] == 1 / sympy.Symbol("p_{1}")


@pytest.mark.filterwarnings("ignore:.*no error bound")
@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_the_values_open_without_the_file_beside_them(suffix, tmp_path):
    path, beside = tmp_path / f"a.{suffix}", tmp_path / f"a.{suffix}-metadata.json"
    mx.save(mx.meeting_times(nx.cycle_graph(5), exact=True), path)
    stale = beside.read_bytes()
    mx.save(times := mx.meeting_times(nx.path_graph(5)), path)
    assert mx.load(path).error_bound == times.error_bound
    beside.write_bytes(stale)
    with pytest.warns(mx.FileNotice, match="other contents"):
        assert mx.load(path)[0, 4] == times[0, 4]
    beside.unlink()
    assert (mx.load(path)[0, 4], mx.load(path).error_bound) == (times[0, 4], math.inf)


def test_other_programs_find_only_the_table(tmp_path):
    law = mx.MarkovChain(nx.path_graph(3)).hitting_distribution(0, 2, steps=4)
    mx.save(law, tmp_path / "a.csv")
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).shape == (5, 2)
    assert (tmp_path / "a.csv").read_text("utf-8-sig").startswith("step,probability\n")
    mx.save(law, tmp_path / "a.npy")
    with (tmp_path / "a.npy").open("rb") as file:
        assert len(np.load(file)) == 5
        assert not file.read()


@pytest.mark.parametrize(
    "weight",
    [sympy.IndexedBase("w")[1], sympy.binomial(sympy.Symbol("n"), 2), sympy.GoldenRatio],
    ids=str,
)
@pytest.mark.parametrize("suffix", ["json", "csv", "npz", "npy"])
def test_rarer_expressions_come_back(weight, suffix, tmp_path):
    times = mx.MarkovChain.from_rates([[0, weight], [0, 0]]).hitting_times(1, exact=True)
    mx.save(times, path := tmp_path / f"a.{suffix}")
    assert mx.load(path)[0] == times[0]

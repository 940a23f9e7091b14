"""Conjectures, the census and sweeps on stacks of graphs, against one graph at a time."""

import gzip
import io
import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
from hypothesis import given
from strategies import connected_graphs, shuffled

import markov_exact as mx
from markov_exact.cli import main
from markov_exact.io.formats import graph6
from markov_exact.theory.certificates import Certificates

F, ATLAS = mx.families, nx.graph_atlas_g()[1:209]


def code(graph):
    return nx.to_graph6_bytes(graph, header=False)


def counts(tally):
    return tally.true, tally.false, tally.not_applicable


@pytest.mark.parametrize("nodes", [1, 2, 4, 13, 62, 63, 70])
def test_graph6_against_networkx(nodes):
    graph = nx.gnp_random_graph(nodes, 0.4, seed=nodes)
    line = code(graph).strip()
    assert graph6.pack(nodes, graph.edges) == line
    assert graph6.edges_of(line) == list(nx.from_graph6_bytes(line).edges)
    assert np.array_equal(graph6.unpack([line, line])[1], nx.to_numpy_array(graph))


@given(connected_graphs(most=5))
def test_a_tie_and_its_two_sides(graph):
    time = max(oracle.meeting_times(graph, "original").values())
    for bound, expected in (time, 1), (time - Fraction(1, 10**30), 0), (time + 1, 1):
        tally = mx.check_conjecture(lambda g, b=bound: g.original.max() <= b, [graph])
        assert counts(tally) == (expected, 1 - expected, 0)
    assert (
        mx.check_conjecture(lambda g: g.original.max() < time, [graph]).counterexample["lhs"]
        == time
    )


@pytest.mark.parametrize(
    "conjecture",
    [
        lambda g: g.degrees.min() * g.n <= 2 * g.m,
        lambda g: (g.resistances * g.adjacency).sum() == 2 * (g.n - 1),
        lambda g: (g.resistances <= g.distances) & (g.distances.max() == g.diameter),
        lambda g: (g.original == g.original.T) & ~(g.original < g.m).any(),
        lambda g: g.hitting.sum(axis=1).max() == g.hitting.sum(axis=-1).min(),
        lambda g: g.original.min().maximum(g.m) <= g.original.mean().minimum(10**6),
        lambda g: abs(1 - g.m) ** 2 / g.m == g.m - 2 + g.m**-1,
        lambda g: (g.degrees >= 1) | False,
        lambda g: np.float64(0.1) * 3 * g.m > g.m * 3 / 10 - np.int64(1) / g.m,
        lambda g: (g.m * 1e200 * 1e200 * 1e-300 > 1) & (g.m * 1e-200 * 1e-200 > 0),
        lambda g: g.n > 1,
    ],
)
def test_theorems(conjecture):
    assert counts(mx.check_conjecture(conjecture, max_nodes=5)) == (30, 0, 0)


def test_a_counterexample_and_what_does_not_apply():
    tally = mx.check_conjecture(lambda g: 2 * g.virtual == g.hitting, ATLAS[::-1])
    claim = mx.census(ATLAS[::-1])["half-hitting"]
    assert counts(tally) == counts(claim)
    assert tally.counterexample["index"] == claim.counterexample["index"]
    assert tally.counterexample["lhs"] != tally.counterexample["rhs"]
    trees = mx.check_conjecture(
        lambda g: 1 / (g.diameter - 1) <= 1,
        max_nodes=6,
        where=lambda g: (g.m == g.n - 1) & (g.n > 2),
    )
    assert counts(trees) == (12, 0, 130)


def test_files_streams_and_large_graphs(tmp_path):
    graphs = [F.path(70), F.cycle(5), nx.empty_graph(3), F.star(20), F.path(4), F.cycle(4)]
    data = (
        b">>graph6<<"
        + b"".join(map(code, graphs))
        + b"\r\n"
        + nx.to_sparse6_bytes(F.path(3), header=False)
    )
    (path := tmp_path / "mixed.g6").write_bytes(data)
    (packed := tmp_path / "mixed.g6.gz").write_bytes(gzip.compress(data))
    sources = [path, str(packed), io.BytesIO(data), io.StringIO(data.decode()), [*graphs, "path:3"]]
    with ThreadPoolExecutor(2) as pool:
        for source, executor in zip(sources, [None, pool] * 3, strict=False):
            tally = mx.check_conjecture(lambda g: g.original.max() < 9, source, executor=executor)
            assert (counts(tally), tally.counterexample["index"]) == ((2, 4, 1), 4)
    assert (mx.census(path).graphs, len(mx.sweep(path))) == (7, 7)
    path.write_bytes(b"Bw\nBw\n\nB w\nBw\n")
    with pytest.raises(mx.InputError, match="line 4"):
        mx.check_conjecture(lambda g: g.m > 0, path)
    assert "line 4" in mx.census(path).errors[0][1]


@pytest.mark.parametrize(
    ("conjecture", "message"),
    [
        (lambda g: g.m > 1 and g.m < 9, r"\(a < b\) & \(b < c\)"),
        (lambda g: True if g.m > 1 else g.m < 9, "where="),
        (lambda g: max(g.m, g.diameter) > 0, "a.maximum"),
        (lambda g: max(g.degrees) > 0, r"x.max\(\)"),
        (lambda g: math.log(g.m) > 0, "no single number"),
        (lambda g: np.sqrt(g.m) > 0, "no single number"),
        (lambda g: g.m > 1 & g.m < 9, "bind more tightly"),
        (lambda g: g.m**0.5 > 0, "raise both sides"),
        (lambda g: g.m, "Expected a comparison"),
        (lambda g: g.girth > 0, "Its argument has n, m"),
        (lambda g: g.original[0, 5] > 0, "does not fit"),
        (lambda g: 1 / (g.m - 1) > 0, "divides by 0"),
        ("g.m > 0", "Expected a function"),
    ],
)
def test_what_to_write_instead(conjecture, message):
    with pytest.raises(mx.InputError, match=message):
        mx.check_conjecture(conjecture, max_nodes=3)


def test_the_census_agrees_with_each_graph_alone(tmp_path):
    graphs = [*ATLAS[::3], F.path(12), F.complete(12), F.cycle(13), F.lollipop(12), F.star(11)]
    reports = list(map(mx.check_claims, graphs))
    stacked, rows = mx.census(graphs), mx.census(graphs, output=tmp_path / "rows.jsonl")
    assert stacked == rows == mx.load(tmp_path / "rows.jsonl")
    for claim, tally in stacked.items():
        verdicts = [report[claim].holds for report in reports]
        assert counts(tally) == tuple(map(verdicts.count, (True, False, None)))


def test_certificates_fail_on_wrong_hitting_times():
    stack = mx.GraphStack(graph6.unpack([code(F.lollipop(6)).strip()]))
    names = ("virtual_identity", "original_identity", "random_target")
    assert all(getattr(Certificates(stack), name)() for name in names)
    (wrong := Certificates(stack))._one_walker[0][0, 1, 2] += 1
    assert not any(getattr(wrong, name)() for name in names)


@pytest.mark.parametrize("process", ["original", "virtual", "coalescent"])
def test_a_sweep_in_stacks(process):
    graphs = [
        shuffled(nx.gnp_random_graph(6 + k % 2 * 4, 0.5, seed=k), k % 3 * 2, k) for k in range(18)
    ]
    options = {"weight": "weight", "process": process}
    for row, exact in zip(
        mx.sweep(graphs, **options), mx.sweep(graphs, exact=True, **options), strict=True
    ):
        assert row["error"] == exact["error"]
        for key in ("diameter", "max_meeting", "max_virtual", "max_hitting", "ratio"):
            assert row[key] == (
                exact[key] and pytest.approx(float(exact[key]), rel=row["error_bound"])
            )
    time = mx.meeting_times(graphs[3], **options).max()
    assert mx.sweep(graphs[3:4], **options)[0]["max_meeting"] == pytest.approx(time)


def test_a_graph_that_its_source_goes_on_changing(tmp_path):
    def growing():
        graph = F.path(6)
        for edge in [(0, 5), (1, 4), (0, 3), (2, 5), (0, 2)]:
            graph.add_edge(*edge)
            yield graph
        raise OSError("the source has failed")

    with pytest.raises(OSError, match="the source"):
        mx.sweep(growing(), output=tmp_path / "rows.jsonl")
    assert [row["m"] for row in mx.load(tmp_path / "rows.jsonl")] == [6, 7, 8, 9, 10]


def test_measures_are_added_to_a_file(tmp_path):
    path, names = tmp_path / "rows.jsonl", ["path:4", "cycle:5"]
    first = mx.sweep(names, output=path)
    measures = {"girth": nx.girth, "half": lambda g: Fraction(len(g), 2), "word": lambda g: "inf"}
    rows = mx.sweep(names, output=path, measures=measures)
    assert [[row[name] for name in measures] for row in rows] == [
        [math.inf, 2, "inf"],
        [5, Fraction(5, 2), "inf"],
    ]
    assert [row["max_meeting"] for row in rows] == [row["max_meeting"] for row in first]
    assert (
        rows == mx.load(path) == mx.sweep(names, output=path, measures=dict.fromkeys(measures, id))
    )
    mx.save(rows, tmp_path / "rows.json")
    assert mx.load(tmp_path / "rows.json") == rows
    mx.save(rows, tmp_path / "rows.csv")
    (tmp_path / "rows.csv-metadata.json").unlink()
    assert [(row["girth"], row["half"]) for row in mx.load(tmp_path / "rows.csv")] == [
        (math.inf, 2),
        (5, Fraction(5, 2)),
    ]
    assert list(rows.to_pandas().columns[-3:]) == list(measures)
    with pytest.raises(mx.InputError, match="another file"):
        mx.sweep(names, output=path, process="coalescent")
    with pytest.raises(mx.InputError, match="the key 'n'"):
        mx.sweep(names, measures={"n": len})


def test_another_weight_function_is_not_resumed(tmp_path):
    options = {"output": tmp_path / "rows.jsonl", "exact": True}
    even = mx.sweep(["path:3"], weight=lambda u, v, _: 1, **options)
    uneven = mx.sweep(["path:3"], weight=lambda u, v, _: u + v, **options)
    assert (even[0]["max_meeting"], uneven[0]["max_meeting"]) == (4, Fraction(16, 3))


def test_ranges_of_sizes(capsys):
    assert (
        main(
            ["sweep", "wheel", "--sizes", "4,10:30:10", "5:6", "--process", "coalescent", "--json"]
        )
        == 0
    )
    assert [row["n"] for row in json.loads(capsys.readouterr().out)["rows"]] == [
        4,
        10,
        20,
        30,
        5,
        6,
    ]


@pytest.mark.slow
def test_on_dask():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.Client(**options) as client:
        assert mx.census(max_nodes=6, executor=client) == mx.census(max_nodes=6)
        assert mx.check_conjecture(lambda g: g.m >= g.n, max_nodes=6, executor=client).false == 13
        rows = mx.sweep(["cycle:5"], measures={"twice": lambda g: 2 * len(g)}, executor=client)
    assert rows[0]["twice"] == 10

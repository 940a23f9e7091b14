import json
import math
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import networkx as nx
import psutil
import pytest
from threadpoolctl import threadpool_info

import markov_exact as mx
from markov_exact.core import limits
from markov_exact.sweeps.headline import Headline
from markov_exact.theory.claims import CLAIMS

NAMES = [f"cycle:{n}" for n in range(5, 45)]


def stored(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


def assert_cycles(rows, names):
    assert [row["name"] for row in rows] == names
    for row in rows:
        truth = float(mx.formulas.cycle(row["n"]))
        assert row["max_meeting"] == pytest.approx(truth, rel=row["error_bound"], abs=0)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_columns():
    graphs = ["path:5", nx.star_graph(3), nx.empty_graph(2), nx.DiGraph([(0, 1)]), "path:0"]
    path, star, split, directed, absent = mx.sweep(graphs, exact=True)
    assert path | {"seconds": 0} == {
        "name": "path:5",
        "n": 5,
        "m": 4,
        "diameter": 4,
        "max_meeting": Fraction(98, 5),
        "max_virtual": Fraction(159, 11),
        "max_hitting": 40,
        "ratio": Fraction(98, 400),
        "error_bound": 0,
        "seconds": 0,
        "error": None,
    }
    assert star["max_virtual"] is None
    assert float(split["max_meeting"]) == math.inf
    assert "directed" in directed["error"]
    assert "at least 1" in absent["error"]


@pytest.mark.parametrize("cut", [0, 10, 0.5, -1, None])
def test_a_file_cut_anywhere_resumes(tmp_path, cut):
    names, path = [*NAMES[:5], NAMES[0]], tmp_path / "rows.jsonl"
    mx.sweep(names, output=path)
    data = path.read_bytes()
    kept = data[: len(data) // 2 if cut == 0.5 else cut]
    path.write_bytes(kept)
    assert_cycles(mx.sweep(names, output=path), names)
    assert [row["name"] for row in stored(path)] == names
    assert path.read_bytes().startswith(kept[: kept.rfind(b"\n") + 1])


def test_a_version_1_file_opens_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(Headline, "read", lambda *arguments: 1 / 0)
    for job in ("sweep", "census"):
        shutil.copy(Path(__file__).with_name(f"{job}-v1.jsonl"), tmp_path / job)
    rows = mx.sweep(["path:5", nx.cycle_graph(5), "path:0"], exact=True, output=tmp_path / "sweep")
    assert [row["max_meeting"] for row in rows] == [Fraction(98, 5), Fraction(25, 2), None]
    assert (
        mx.census(max_nodes=3, output=tmp_path / "census")["star-hitting"].counterexample["lhs"]
        == 6
    )
    assert len(stored(tmp_path / "sweep")) == len(stored(tmp_path / "census")) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "my thesis", "not a file of rows"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "version 99"),
        (lambda text: text.replace("1e-09", "0.001"), "Use those options"),
        (lambda text: text.replace('{"key"', "{", 1), "line 2"),
    ],
)
def test_a_foreign_file_is_left_alone(tmp_path, change, message):
    path = tmp_path / "rows.jsonl"
    mx.sweep(NAMES[:2], output=path)
    path.write_text(text := change(path.read_text()))
    with pytest.raises(mx.InputError, match=message):
        mx.sweep(NAMES[:2], output=path)
    assert path.read_text() == text


def test_work_in_flight_is_bounded_and_blas_is_held_to_one_thread(tmp_path, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def graphs():
        for count, name in enumerate(NAMES[:12]):
            assert count - len(stored(tmp_path / "rows")) < 3
            yield name

    seen, row, before = set(), Headline.row, threads()
    monkeypatch.setattr(Headline, "row", lambda *given: seen.update(threads()) or row(*given))
    with ThreadPoolExecutor(2) as pool:
        assert_cycles(
            mx.sweep(graphs(), executor=pool, in_flight=3, output=tmp_path / "rows"), NAMES[:12]
        )
    assert (seen, threads()) == ({1}, before)


def test_a_graph_that_fails_its_task_does_not_take_its_batch_along():
    class Picky:
        def submit(self, work, job, batch):
            future = Future()
            if any(len(item.source) == 4 for item in batch):
                future.set_exception(TypeError("cannot be sent"))
            else:
                future.set_result(work(job, batch))
            return future

    rows = mx.sweep(map(nx.cycle_graph, (3, 4, 5)), executor=Picky())
    assert [row["error"] for row in rows] == [None, "TypeError: cannot be sent", None]


@pytest.mark.slow
def test_a_killed_run_resumes_and_leaves_no_workers(tmp_path):
    names, path = [f"cycle:{n}" for n in range(100, 160)], tmp_path / "rows.jsonl"
    command = [
        sys.executable,
        "-m",
        "markov_exact",
        "sweep",
        *names,
        "--jobs",
        "2",
        "--output",
        path,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        wait_for(lambda: path.exists() and path.read_text().count("\n") > 3)
        if sys.platform != "win32":
            with pytest.raises(mx.InputError, match="Another run"):
                mx.sweep(names, output=path)
        workers = psutil.Process(run.pid).children()
        run.kill()

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, workers)))
    assert path.read_text().count("\n") <= len(names)
    assert_cycles(mx.sweep(names, output=path), names)
    assert sorted(row["name"] for row in stored(path)) == names


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    from markov_exact.cli import main

    names, path = [f"cycle:{n}" for n in range(100, 160)], tmp_path / "rows.jsonl"
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim, rows_at_kill = psutil.Process(cluster.workers[0].pid), []

        def kill():
            wait_for(lambda: path.exists() and path.read_text().count("\n") > 5)
            victim.kill()
            rows_at_kill.append(path.read_text().count("\n"))

        (killer := threading.Thread(target=kill)).start()
        where = ["--scheduler", cluster.scheduler_address, "--json"]
        assert main(["sweep", *names, "--output", str(path), *where]) == 0
        killer.join()
        assert_cycles(json.loads(capsys.readouterr().out)["rows"], names)
        assert main(["census", "--max-nodes", "5", *where]) == 0
        assert json.loads(capsys.readouterr().out)["graphs"] == 30
    assert rows_at_kill[0] < len(names)
    assert sorted(row["name"] for row in stored(path)) == names


@pytest.mark.slow
def test_the_census_of_seven_nodes():
    census = mx.census(max_nodes=7)
    assert (census.graphs, census.under_assumption, census.errors) == (995, 961, [])
    assert census["half-hitting"].true == 12
    assert {claim: tally.false for claim, tally in census.items() if tally.false} == {
        "half-potential": 949,
        "half-hitting": 949,
        "hitting-lower": 402,
        "lazy-resistance": 995,
        "star-hitting": 5,
        "cycle-upper": 4,
        "laplacian-radius": 2,
    }
    smallest = nx.from_graph6_bytes(census["hitting-lower"].counterexample["graph6"].encode())
    assert nx.is_isomorphic(smallest, nx.path_graph(5))


def test_the_census_refuses_a_graph_that_would_not_fit(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**26)
    ((_, error),) = mx.census(["path:500"]).errors
    assert "Checking 500 nodes needs about" in error


def test_a_census_of_fewer_claims_resumes_and_loses_nothing(tmp_path):
    shutil.copy(Path(__file__).with_name("census-v1.jsonl"), path := tmp_path / "census")
    # A verdict that no computation would give shows that stored ones are kept.
    path.write_text(path.read_text().replace('"lhs": "1", "rhs": "2"', '"lhs": "7", "rhs": "2"'))
    before = stored(path)
    assert mx.census(max_nodes=2, output=path)["original-identity"].true == 1
    assert stored(path)[1:] == before[1:]
    found, fresh = mx.census(max_nodes=4, output=path), mx.census(max_nodes=4)
    assert found["lazy-resistance"].counterexample["lhs"] == 7
    assert {c: (t.true, t.false) for c, t in found.items()} == {
        c: (t.true, t.false) for c, t in fresh.items()
    }
    assert [row["key"] for row in stored(path)][:3] == [row["key"] for row in before]
    assert len(stored(path)) == 9


def test_the_next_claim_needs_no_migration(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("markov_exact.sweeps.census.CLAIMS", CLAIMS[:3])
        mx.census(max_nodes=4, output=(path := tmp_path / "census"))
    assert mx.census(max_nodes=4, output=path)["diameter-bound"].true == len(stored(path)) == 9


def test_the_lock_holds_within_one_process(tmp_path):
    def graphs():
        with pytest.raises(mx.InputError, match="Another run"):
            mx.sweep(["path:3"], output=tmp_path / "rows")
        yield "path:4"

    assert len(mx.sweep(graphs(), output=tmp_path / "rows")) == 1
    assert len(mx.sweep(["path:3", "path:4"], output=tmp_path / "rows")) == 2

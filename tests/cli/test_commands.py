import io
import json
import math
import os
import signal
import subprocess
import sys

import networkx as nx
import oracle
import pytest

import markov_exact as mx
from markov_exact.cli import main
from markov_exact.cli.commands import COMMANDS
from markov_exact.core import choices
from markov_exact.families import FAMILIES
from markov_exact.io.reading import READERS
from markov_exact.pairs.model.processes import PROCESSES
from markov_exact.sweeps.items import CLASSICS


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "labels.csv").write_text(
        "[red],\x1b[2J,1\n\x1b[2J,=1+1,2\n=1+1,z,3\nx,y,1\nx,x,1\n"
    )
    (tmp_path / "chain.csv").write_text(",a,b,c\na,1/2,1/4,1/4\nb,0,1,0\nc,0,0,1\n")

    def call(line, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in line and not status else out, err

    return call


def test_meet(run):
    _, found, _ = run("meet path:5 --exact --json")
    assert found == {
        "process": "original",
        "nodes": 5,
        "edges": 4,
        "max": "98/5",
        "argmax": [0, 4],
        "mean": str(sum(oracle.meeting_times(nx.path_graph(5), "original").values()) / 20),
        "error_bound": 0,
        "method": "flint",
    }
    assert run("meet path:5 --process simultaneous --json")[1]["max"] == "inf"
    assert "789.532398" in run("meet karate")[1]
    assert run("meet - --json", "0 1\n1 2\n")[1]["max"] == pytest.approx(4, rel=1e-9, abs=0)


def test_one_pair(run):
    found = run("meet complete:3 --pair 0 1 --exact --json")[1]  # they meet with chance 1/3 a step
    assert [found[k] for k in ("pair", "time", "median", "quantile_99")] == [[0, 1], "3", 2, 12]
    found = run("meet - --directed --process coalescent --pair a b --json", "a b\nb c\nc c\n")[1]
    assert (found["median"], found["quantile_99"]) == (1, 10)  # P(τ > t) = t / 2^t
    assert run("meet grid:2x3 --json")[1]["edges"] == 7


def test_an_infinity_has_its_reason(run):
    assert "bipartite" in run("meet path:4 --process simultaneous --exact")[1]
    found = run("meet labels.csv --pair x z --json")[1]
    assert (found["time"], found["median"]) == ("inf", None)
    assert found["infinite_because"].startswith("disconnected")


def test_only_a_terminal_shortens(run, monkeypatch):
    whole = run("meet karate --exact --json")[1]["max"]
    assert whole in run("meet karate --exact")[1]
    assert whole in run("check karate")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "789.5323982 ≈ 12820…79063/16238…73058 (320/317 digits)" in run("meet karate --exact")[1]


def test_files_weights_and_notices(run):
    status, found, err = run("meet labels.csv --largest-component --weight --exact --json")
    assert (status, found["nodes"], found["max"]) == (0, 4, "368/31")
    assert "self-loops: 1" in err
    assert "4 of 6 nodes" in err


def test_labels_stay_text(run):
    out = run("check labels.csv --largest-component")[1] + run("chain labels.csv --normalize")[1]
    assert "[red]" in out
    assert "\x1b" not in out


def test_check(run):
    claim = run("check path:5 --json")[1]["claims"]["hitting-lower"]
    assert (claim["holds"], claim["lhs"], claim["rhs"]) == (False, "20", "98/5")
    assert "20 > 19.6" in " ".join(run("check path:5")[1].split())
    assert "does not apply: Assumption 1" in run("check star:5")[1]


def test_chain(run):
    _, found, _ = run("chain chain.csv --target b --start a --exact --json")
    assert found["rows"] == [
        {"state": "a", "probability": "1/2", "time": "inf", "time_given_arrival": "2"}
    ]
    assert run("chain chain.csv --target b,c --exact --json")[1]["rows"][0]["time"] == "2"
    assert "stationary on c" in run("chain chain.csv")[1]
    first = run("chain chain.csv --exact --json")[1]["rows"][0]
    assert [first[k] for k in ("stationary_1", "absorption_1", "absorption_time")] == [
        "0",
        "1/2",
        "2",
    ]
    rows = run("chain chain.csv --start a --steps 2 --exact --json")[1]["rows"]
    assert [row["probability"] for row in rows] == ["1/4", "3/8", "3/8"]
    rows = run("chain chain.csv --target b --within 2 --exact --json")[1]["rows"]
    assert rows[0]["probability_within"] == "3/8"
    rows = run("chain - --rates --start a --time 0.5 --json", "from,to,rate\na,b,2\n")[1]["rows"]
    assert rows[0]["probability"] == pytest.approx(math.exp(-1), rel=1e-9)


def test_consensus(run):
    assert run("consensus path:4 --profile 0,0,3,3 --exact --json")[1]["time"] == "183/19"
    assert "183/19" in run("consensus path:4 --profile 3=3,2=3,0=0,1=0 --exact")[1]
    assert "time" not in run("consensus path:4 --profile 0,0,3,3 --bound --json")[1]
    low, high = run("consensus path:4 --profile 0,0,3,3 --simulate --json")[1]["interval"]
    assert low < 183 / 19 < high
    assert (
        run("consensus path:4 --profile 0,0,3,3 --simulate --max-steps 5 --json")[1]["mean"] is None
    )


def test_sweep_and_census(run):
    rows = run("sweep cycle,complete petersen --sizes 5,6 --exact --json")[1]["rows"]
    assert [row["max_meeting"] for row in rows] == ["25/2", "21", "10", "15", "105/2"]
    assert "line 2" in run("sweep -", "DhC\nbad!\nCl\n")[1]
    _, found, err = run("census - --json", "DhC\nbad!\nCl\n")
    assert (found["graphs"], found["claims"]["laplacian-radius"]["false"]) == (2, 2)
    assert "1 graphs failed" in err
    assert "30 graphs, 17 under Assumption 1" in run("census --max-nodes 5")[1]


@pytest.mark.parametrize(
    "line",
    [
        "meet petersen",
        "meet petersen --plot-kind graph",
        "meet petersen --plot-kind distribution",
        "meet path:4 --directed --process simultaneous --plot-kind distribution",
        "chain chain.csv",
        "chain chain.csv --start a --target b",
        "consensus path:3 --profile 0,1,5",
        "sweep path --sizes 4 8",
    ],
)
def test_plots_and_saved_results(run, tmp_path, line):
    assert run(f"{line} --plot out.png --save out.json")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "out.json").read_text())["version"] == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("meet", "required"),
        ("meet absent.txt", "There is no file 'absent.txt'"),
        ("chain chian.csv", "Did you mean 'chain.csv'"),
        ("met karate", "Did you mean 'meet'"),
        ("meet karat", "Did you mean 'karate'"),
        ("meet karate --exat", "Did you mean --exact"),
        ("meet karate --process orignal", "Did you mean 'original'"),
        ("meet path", "such as path:64"),
        ("meet path:2x3", "Only a grid or a torus"),
        ("meet torus:2x9", "at least 3"),
        ("meet path:1048576", "GiB"),
        ("meet hypercube:1073741824", "GiB"),
        ("sweep path --sizes 9:1", "must rise"),
        ("meet path:3 --pair 0 7", "Unknown node '7'"),
        ("chain chain.csv --steps 2", "Add --start"),
        ("chain chain.csv --within 2", "Add --target"),
        ("chain chain.csv --time 2 --start a", "Use --steps"),
        ("meet pth:5", "Did you mean 'path'"),
        ("meet path:0", "at least 1"),
        ("meet path:5:1", "not random"),
        ("meet path:999999999999", "GiB"),
        ("meet star:5 --process virtual", "edge (0, 1)"),
        ("meet path:5 --weight cost", "No edge has the attribute 'cost'"),
        ("meet path:5 --plot a.txt", ".png"),
        ("meet .", "cannot be read"),
        ("chain chain.csv --target d", "Unknown state 'd'"),
        ("consensus path:3 --profile 0,1.5,2", "'1.5'"),
        ("consensus path:2 --profile 0,99999999", "--simulate"),
        ("sweep pth --sizes 5", "Unknown family"),
        ("census --max-nodes 8", "geng"),
        ("census", "--max-nodes"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("meet karate --plot a.png", "matplotlib", "plot"),
        ("sweep karate --scheduler x", "distributed", "cluster"),
    ],
)
def test_a_missing_extra_names_the_command(run, monkeypatch, line, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = run(line)
    assert status == 2
    assert f'pip install ".[{extra}]"' in err


@pytest.mark.parametrize(
    ("line", "shown"),
    [("", "consensus"), ("meet --help", "a fair coin"), ("--version", f"{mx.__version__} (")],
)
def test_help_imports_nothing_heavy(line, shown):
    command = [sys.executable, "-X", "importtime", "-m", "markov_exact", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert shown in done.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "networkx", "sympy", "matplotlib", "pandas"}


def test_the_help_names_what_there_is(run):
    assert set(choices.FAMILY_NAMES) == set(FAMILIES)
    assert set(choices.CLASSIC_NAMES) == set(CLASSICS)
    assert set(choices.FORMATS) == set(READERS)
    assert set(choices.PROCESSES) == set(PROCESSES)
    assert all(f"  markov-exact {name} " in run(f"{name} --help")[1] for name in COMMANDS)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_progress_goes_to_standard_error_and_ctrl_c_stops_it():
    command = [
        sys.executable,
        "-m",
        "markov_exact",
        "meet",
        "random-regular:150",
        "--exact",
        "--progress",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command, env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}, **pipes
    ) as process:
        shown = b""
        while b"Lifting" not in shown:
            chunk = process.stderr.read1()
            assert chunk
            shown += chunk
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert (process.returncode, out) == (-signal.SIGINT, b"")
    assert b"Traceback" not in err


def test_a_queue_draws_its_law_and_sorts_its_states(run, tmp_path):
    rows = [f"{a},{b},{1 + (a > b)}" for k in (2, 0, 1) for a, b in [(k, k + 1), (k + 1, k)]]
    (file := tmp_path / "queue.csv").write_text("\n".join(["from,to,rate", *rows]))
    status, _, _ = run(f"chain {file} --rates --start 0 --target 3 --plot {tmp_path}/q.png")
    assert (status, (tmp_path / "q.png").exists()) == (0, True)
    assert [line.split()[0] for line in run(f"chain {file} --rates")[1].splitlines()[1:5]] == list(
        "0123"
    )
    status, out, err = run(f"chain {file} --rates --start 3 --target 3 --plot {tmp_path}/r.png")
    assert (status, out, "another --start" in err) == (2, "", True)


def test_messages_name_flags(run):
    assert "pass --weight." in run("meet karate")[2]
    assert "needs --exact" in run("meet karate --method flint")[2]
    assert "without --plot" in run("meet house --plot-kind graph")[2]


def test_output_in_a_narrow_encoding():
    command = [sys.executable, "-m", "markov_exact", "check", "path:5"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert b"Tbar <= H_Z" in done.stdout
    assert b"\\u" not in done.stdout


def test_whole_numbers_as_states_are_listed_in_order(run, tmp_path):
    (tmp_path / "steps.txt").write_text("from to p\n7 2 1\n2 10 1\n10 7 1\n")
    assert [row["state"] for row in run("chain steps.txt --json")[1]["rows"]] == [2, 7, 10]


def test_the_classes_of_a_saved_chain_are_plain_lists(run, tmp_path):
    run("chain chain.csv --target b --save out.json")
    assert json.loads((tmp_path / "out.json").read_text())["targets"] == ["b"]


def test_the_table_of_many_absorbing_states_opens(run, tmp_path):
    (tmp_path / "ends.txt").write_text(
        "from to p\n" + "".join(f"s e{k} 1/200\n" for k in range(200))
    )
    assert run("chain ends.txt --save out.npy")[0] == 0
    assert len(mx.load(tmp_path / "out.npy")) == 201


def test_one_pair_and_a_graph_that_shifts_keep(capsys):
    assert main(["meet", "cycle:100000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["max"] == pytest.approx(
        float(mx.formulas.cycle(100000))
    )
    assert main(["meet", "path:200", "--pair", "20", "150", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["time"] == pytest.approx(
        mx.formulas.path(200, (20, 150), exact=False)
    )

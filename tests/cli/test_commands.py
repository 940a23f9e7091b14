import io
import json
import os
import signal
import subprocess
import sys

import networkx as nx
import oracle
import pytest

from markov_exact.cli import main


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
    assert "does not apply: Assumption 1" in run("check star:5")[1]


def test_chain(run):
    _, found, _ = run("chain chain.csv --target b --start a --exact --json")
    assert found["rows"] == [
        {"state": "a", "probability": "1/2", "time": "inf", "time_given_arrival": "2"}
    ]
    assert run("chain chain.csv --target b,c --exact --json")[1]["rows"][0]["time"] == "2"
    assert "stationary 2" in run("chain chain.csv")[1]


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
        "chain chain.csv --start a --target b",
        "consensus path:3 --profile 0,1,5",
        "sweep path --sizes 4 8",
    ],
)
def test_plots_and_saved_results(run, tmp_path, line):
    assert run(f"{line} --plot out.png --save out.json")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "out.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("meet absent.txt", "Unknown graph 'absent.txt'"),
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


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "markov_exact", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "consensus" in done.stdout
    assert "numpy" in imported
    assert not imported & {"sympy", "matplotlib", "dask", "distributed", "pandas"}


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

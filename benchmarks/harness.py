"""Times one solve in a process of its own, with a time limit and its peak memory.

A case is a function that prepares its input and returns two functions: the solve to be timed, and
one that reads the answer out of what the solve returned.
"""

import contextlib
import math
import multiprocessing
import pickle
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

REPEAT_SECONDS, LONG_SECONDS = 1.5, 2.5


@dataclass
class Measurement:
    seconds: float
    stopped: str | None = None  # why there is no answer; ``seconds`` is then a lower bound
    peak_bytes: float = math.nan
    answer: object = None


def _reset_peak():
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return psutil.Process().memory_info().rss


def _peak():
    if sys.platform != "linux":
        return math.nan
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def _again(times):
    """A first run pays for fresh pages, so all but long solves run at least three times."""
    if len(times) < 3:
        return min(times, default=0) < LONG_SECONDS
    return len(times) < 200 and sum(times) + max(times) < REPEAT_SECONDS / (1 + len(times) / 4)


def _child(pipe, case, args):
    solve, read = case(*args)
    before, times = _reset_peak(), []
    pipe.send("ready")
    while _again(times):
        result = None
        start = time.perf_counter()
        result = solve()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            peak = _peak() - before
            pipe.send("solved")
    pipe.send(Measurement(min(times), None, peak, read(result)))


def measure(case, *args, limit=3600):
    """The best of a few runs, and the growth of peak resident memory during the first."""
    context = multiprocessing.get_context("fork")  # Storm's models cannot be pickled
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, case, args))
    process.start()
    theirs.close()
    start = None
    try:
        ours.recv()
        start = time.perf_counter()
        if not ours.poll(limit):
            return Measurement(limit, "time limit")
        ours.recv()
        return ours.recv()
    except EOFError:
        return Measurement(time.perf_counter() - start if start else math.nan, "failed")
    finally:
        process.kill()
        process.join()


def in_release(python, case, *args, limit=3600):
    """`measure`, by a Python that has another version of the library."""
    script = (
        "import pickle, sys, warnings; sys.path.append(sys.argv[1]); import harness;"
        "warnings.simplefilter('ignore'); case, args, limit = pickle.load(sys.stdin.buffer);"
        "pickle.dump(harness.measure(case, *args, limit=limit), sys.stdout.buffer)"
    )
    command, job = [python, "-I", "-c", script, Path(__file__).parent], (case, args, limit)
    done = subprocess.run(command, input=pickle.dumps(job), stdout=subprocess.PIPE, check=True)
    return pickle.loads(done.stdout)


def lead(theirs, ours):
    """Their time over ours. It is a lower bound if they were stopped."""
    if theirs.stopped == "failed":
        return "failed"
    return f"{'> ' * bool(theirs.stopped)}{float(f'{theirs.seconds / ours.seconds:.2g}'):g}"


def row(case, solver, found, **more):
    peak = found.peak_bytes / 2**20
    return {
        "case": case,
        "solver": solver,
        "seconds": found.seconds,
        "stopped": found.stopped,
        "peak MiB": peak,
    } | more


def own(case, *args):
    found = measure(case, *args)
    check(not found.stopped, f"{case.__name__} gave none")
    return found


def check(condition, what):
    if not condition:
        raise AssertionError(f"Wrong answer: {what}")


def beside_release(options, name, case, *args, earlier=None, limit=120):
    """A row with our time, and that of --release over it. The two answers must agree.

    ``earlier`` is the case and its arguments for the release, if it is asked in another way.
    """
    ours = own(case, *args)
    line = row(name, ours.answer.get("method", "markov_exact"), ours)
    if options.release:
        old = in_release(options.release, *(earlier or (case, *args)), limit=limit)
        if not old.stopped:
            agree = np.allclose(old.answer["value"], ours.answer["value"], rtol=1e-8, atol=0)
            check(agree, f"the release differs on {name}")
        line["release ÷ ours"] = lead(old, ours)
    return line, ours

"""Many small problems at once. The graphs of 9 nodes come from nauty's geng."""

import shutil
import subprocess
import tempfile
from functools import partial
from itertools import islice
from pathlib import Path

import cases
import networkx as nx
import numpy as np
import sizes
from harness import beside_release, check, in_release, lead, own, row

import markov_exact as mx

_SAMPLE = 300  # graphs or edges, from which the release's time for all is scaled up
_CHAINS, _STEPS = 10_000, 100


def _census(source, every=None):
    def read(found):
        check(not found.errors and found["hitting-upper"].false == 0, "the census")
        return {"value": [found[claim].false for claim in ("half-hitting", "hitting-lower")]}

    if every:
        graphs = list(islice(mx.read_graphs(source), 0, None, every))
        return partial(mx.census, graphs), read
    return partial(
        mx.census, **{"max_nodes" if isinstance(source, int) else "graphs": source}
    ), read


def _conjecture(path, count):
    def read(tally):
        check(tally.true == count, "the conjecture")

    return lambda: mx.check_conjecture(lambda g: g.original.max() <= g.hitting.max(), path), read


def _sweep(count):
    graphs = [nx.connected_watts_strogatz_graph(10, 4, 0.6, seed=seed) for seed in range(count)]
    keys = ("max_meeting", "max_hitting")
    return partial(mx.sweep, graphs), lambda rows: {"value": [[r[k] for k in keys] for r in rows]}


def _ranking(name, options, sample=None):
    graph = nx.Graph(cases.load(name).edges)
    if sample:
        options = options | {"candidates": list(nx.non_edges(graph))[::sample]}

    def read(ranking):
        edge, time = ranking[0]
        times = mx.meeting_times(nx.Graph([*graph.edges, edge]))
        check(np.isclose(getattr(times, options.get("by", "max"))(), time, rtol=3e-9), name)
        return {"value": [time for _, time in ranking]}

    return partial(mx.rank_edges, graph, **options), read


def _scaled(options, name, ours, factor, *job):
    """The release runs a sample, of which the whole is ``factor`` times as large."""
    line = row(name, "markov_exact", ours)
    if options.release:
        theirs = in_release(options.release, *job)
        theirs.seconds *= factor
        line["release ÷ ours"] = lead(theirs, ours)
    return line


def _all_graphs(options):
    if not (geng := shutil.which("geng") or shutil.which("nauty-geng")):
        return
    nodes = 8 if options.quick else 9
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([geng, "-cq", str(nodes), path := f"{folder}/all.g6"], check=True)
        count = len(Path(path).read_bytes().split())
        every, ours = count // _SAMPLE, own(_census, path)
        yield _scaled(options, f"census of {nodes} nodes", ours, every, _census, path, every)
        name, tiny = f"a conjecture on {nodes} nodes", (sizes.tiny_graph, "meeting_times", 7)
        title = f"{name}; the release makes 15,000 calls"
        yield _scaled(options, title, own(_conjecture, path, count), 15_000 / sizes.CALLS, *tiny)


def many(options):
    """Small graphs and candidate edges, in stacks."""
    yield beside_release(options, "census up to 7 nodes", _census, 7)[0]
    yield from _all_graphs(options)
    count = 500 if options.quick else 5000
    yield beside_release(options, f"sweep of {count:,} graphs of 10 nodes", _sweep, count)[0]
    for name in ("karate", *(name for name in options.graph if len(cases.load(name)) < 100)):
        yield beside_release(options, f"rank_edges, {Path(name).name}", _ranking, name, {})[0]
    for family in ("grid", "random-regular"):
        name, by = f"{family}:{60 if options.quick else 300}", {"by": "mean"}
        ours = own(_ranking, name, by | {"top": 10})
        yield _scaled(options, f"top 10 edges, {name}", ours, 400, _ranking, name, by, 400)


def _plain_steps(P, law):
    for _ in range(_STEPS):
        law = np.einsum("ki,kij->kj", law, P)
    return law


def _plain_rewards(P, reward):
    total = np.zeros_like(reward)
    for _ in range(_STEPS):
        total = reward + 0.97 * np.einsum("kij,kj->ki", P, total)
    return total


def _plain_times(P, _):
    count, n = P.shape[:2]
    times = np.linalg.solve(np.eye(n - 1) - P[:, 1:, 1:], np.ones((count, n - 1, 1)))
    return np.hstack([np.zeros((count, 1)), times[..., 0]])


def _plain_law(P, _):
    system = P.swapaxes(1, 2) - np.eye(P.shape[1])
    system[:, 0] = 1
    return np.linalg.solve(system, np.eye(P.shape[1])[None, :, :1])[..., 0]


_QUESTIONS = {
    "hitting times": (lambda P, _: mx.ChainStack(P).hitting_times(0), _plain_times),
    "stationary law": (lambda P, _: mx.ChainStack(P).stationary_distribution(), _plain_law),
    "law at step 100": (lambda P, x: mx.ChainStack(P).distribution(x, _STEPS), _plain_steps),
    "reward of 100 steps": (
        lambda P, x: mx.ChainStack(P).accumulated_reward(x, _STEPS, discount=0.97),
        _plain_rewards,
    ),
    "the same, changing": (
        lambda P, x: mx.ChainStack(lambda t: P).accumulated_reward(x, _STEPS, discount=0.97),
        _plain_rewards,
    ),
}


def _stack(question, n, plainly):
    P = np.random.default_rng(0).dirichlet(np.ones(n), (_CHAINS, n))
    return partial(_QUESTIONS[question][plainly], P, P[:, 0].copy()), np.asarray


def stacks(options):
    """10,000 chains: our time, checks and bounds included, over that of batched NumPy."""
    for question in _QUESTIONS:
        line = {"case": question, "stopped": None}
        for n in (3,) if options.quick else (3, 6, 12, 30):
            ours, plain = (own(_stack, question, n, plainly) for plainly in (False, True))
            check(np.allclose(ours.answer, plain.answer, rtol=1e-9, atol=0), question)
            line[f"{n} states"] = lead(ours, plain)
        yield line

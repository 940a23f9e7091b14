"""Runs varied calls and files through an earlier release and through today's code.

    python benchmarks/releases.py PYTHON

PYTHON has the earlier release. What differs is listed, for a person to judge: a corrected result
is no break, and a refusal that became an answer is only counted. Floats may differ by their bounds.
"""

import contextlib
import dataclasses
import io
import json
import math
import pickle
import random
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import sympy

import markov_exact as mx
from markov_exact.cli import main as command_line

W = {"weight": "weight"}
PROCESSES = ("original", "virtual", "coalescent", "simultaneous")
SLACK = 2.1e-9  # twice the default rtol, for numbers that carry no bound
VOLATILE = {"method", "error_bound", "error_floor", "error", "version", "seconds", "certainty"}


def shuffled(graph, seed):
    rng, found = random.Random(seed), nx.Graph()
    found.add_nodes_from(rng.sample(list(graph), len(graph)))
    edges = rng.sample(list(graph.edges), graph.size())
    found.add_weighted_edges_from((u, v, rng.randint(1, 9) / 2) for u, v in edges)
    return found


def graphs():
    small = {"house": nx.house_graph(), "cycle": nx.cycle_graph(7), "star": nx.star_graph(8)}
    small["parts"] = nx.disjoint_union(nx.cycle_graph(5), nx.path_graph(3))
    large = {"tree": nx.random_labeled_tree(90, seed=1), "karate": nx.karate_club_graph()}
    yield from ((name, shuffled(graph, 1)) for name, graph in (small | large).items())
    yield "ring", nx.cycle_graph(60)


def law(graph, **options):
    found = mx.meeting_distribution(graph, 0, 2, **options)
    return [found.mean, found.variance, found.survival(7), found.quantile(0.5)]


def on_graph(graph):
    small, profile = len(graph) < 10, {node: 3 * (node < 2) for node in graph}
    for options in [{}, W, *[W | {"exact": True}] * small]:
        for process in PROCESSES:
            both = options | {"process": process}
            yield f"meeting {both}", partial(mx.meeting_times, graph, **both)
            yield f"law {both}", partial(law, graph, **both)
        yield f"gradient {options}", lambda o=options: mx.meeting_times(graph, **o).gradient()
        for name in ("hitting_times", "effective_resistances", "critical_ratio", "simrank"):
            yield f"{name} {options}", lambda n=name, o=options: getattr(mx, n)(graph, **o)
        if small:
            yield f"consensus {options}", partial(mx.consensus_time, graph, profile, **options)
            yield f"rank {options}", lambda o=options: dict(mx.rank_edges(graph, **o))
    yield "claims", lambda: dict(mx.check_claims(graph))
    yield "sweep", lambda: mx.sweep([graph], **W)
    for process in PROCESSES:
        yield (
            f"samples {process}",
            lambda p=process: mx.simulate_meeting(graph, 0, 2, process=p, runs=9, **W).samples,
        )
    yield (
        "gossip samples",
        lambda: mx.simulate_consensus(graph, profile, runs=9, max_steps=999, **W).samples,
    )


def on_chain(make):
    pay = {0: 2, 1: -1}
    questions = {
        "hitting_times": (0,), "hitting_probabilities": (0,), "hitting_moments": (0,),
        "stationary_distributions": (), "distribution": (1, 5), "expected_reward": (2, pay),
        "accumulated_reward": (pay, 6), "first_passage_times": (), "kemeny_constant": (),
        "hitting_distribution": (1, 0), "sample": (1, 20), "to_numpy": (),
    }  # fmt: skip
    for name, arguments in questions.items():
        options = {"seed": 3} if name == "sample" else {}
        yield name, lambda n=name, a=arguments, o=options: getattr(make(), n)(*a, **o)


def read(path, **options):
    graph = mx.read_graph(path, **options)
    return [list(graph), [(u, v, sorted(data.items())) for u, v, data in graph.edges(data=True)]]


def printed(line):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        status = command_line([*line.split(), "--json"])
    if status:
        raise ValueError(status)
    return json.loads(out.getvalue())


def on_files(graph, folder):
    frame, links = nx.to_pandas_adjacency(graph), nx.to_pandas_edgelist(graph)
    writers = {
        "a.txt": partial(nx.write_weighted_edgelist, graph),
        "b.txt": partial(nx.write_edgelist, graph),
        "a.adjlist": partial(nx.write_adjlist, graph),
        "a.gml": partial(nx.write_gml, graph),
        "a.graphml": partial(nx.write_graphml, graph),
        "a.net": partial(nx.write_pajek, graph),
        "a.csv": frame.to_csv,
        "b.csv": links.to_csv,
        "c.csv": partial(links.to_csv, index=False),
        "a.json": partial(frame.to_json, orient="index"),
        "a.npy": lambda path: np.save(path, frame),
        "d.csv": lambda path: np.savetxt(path, frame, delimiter=","),
    }
    for name, write in writers.items():
        write(path := folder / name)
        yield f"read {name}", partial(read, path)
        yield f"read {name} as arcs", partial(read, path, directed=True)
    for name in ("a.csv", "c.csv", "a.json"):
        yield f"chain {name}", partial(printed, f"chain {folder / name} --normalize --target 0")
    yield "meet", partial(printed, f"meet {folder / 'a.txt'} --weight --pair 0 2")


def saved(result, path):
    mx.save(result(), path)
    if path.suffix == ".npy":
        return pd.DataFrame(np.load(path)).to_dict("list")
    return pd.read_csv(path).to_dict("list")


def calls(folder):
    for name, graph in graphs():
        yield from ((f"{name}: {what}", call) for what, call in on_graph(graph))
        if len(graph) < 40:
            yield from ((f"{name}: {what}", call) for what, call in on_files(graph, folder))
        rates = {u: {v: 1 + (u + 2 * v) % 3 for v in graph[u]} for u in graph}
        makers = {"walk": partial(mx.MarkovChain, rates, normalize=True)}
        makers["rates"] = partial(mx.MarkovChain.from_rates, rates)
        for kind, make in makers.items():
            yield from ((f"{name}, {kind}: {what}", call) for what, call in on_chain(make))
    p, path = sympy.Symbol("p"), nx.path_graph(4)
    ruin = partial(mx.MarkovChain, [[1, 0, 0], [1 - p, 0, p], [0, 0, 1]])
    yield "symbols", lambda: ruin().hitting_probabilities(2, exact=True)
    yield "symbols within", lambda: ruin().hitting_probabilities(2, within=3, exact=True)
    results = {
        "table": partial(mx.meeting_times, path),
        "sweep": partial(mx.sweep, [path], exact=True),
    }
    results["law"] = lambda: mx.MarkovChain(path).hitting_distribution(0, 3, steps=5)
    for name, result in results.items():
        for suffix in ("csv", "npy"):
            yield f"saved {name}.{suffix}", partial(saved, result, folder / f"r.{suffix}")
    for line in (
        "check path:5",
        "census --max-nodes 5",
        "sweep path star --sizes 4,9",
        "consensus cycle:5 --profile 1,5,1,1,2 --exact",
    ):
        yield line, partial(printed, line)


def plain(value, floor=0.0):
    """Nested dicts and lists, in which a float is a complex number: itself, and its floor."""
    floor = max(floor, getattr(value, "error_floor", 0.0))
    if hasattr(value, "rows"):
        return [plain(value.nodes), plain(list(value.rows()), floor)]
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {str(k): plain(x, floor) for k, x in value.items() if k not in VOLATILE}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(x, floor) for x in value]
    return complex(value, floor) if isinstance(value, float) else str(value)


def record():
    warnings.simplefilter("ignore")
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, call in calls(Path(folder)):
            try:
                found[name] = plain(call())
            except Exception as error:
                found[name] = RuntimeError(f"{type(error).__name__}: {error}")
    return found


def difference(old, new):
    """The first, if there is one. A dict may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        if list(old) != (kept := [key for key in new if key in old]):
            return f"the keys {list(old)[:6]} are now {kept[:6]}"
        return next((f"{k}: {d}" for k in old if (d := difference(old[k], new[k]))), None)
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return next(filter(None, map(difference, old, new)), None)
    if isinstance(old, complex) and isinstance(new, complex):
        close = math.isclose(old.real, new.real, rel_tol=SLACK, abs_tol=old.imag + new.imag)
        return (
            None if close or repr(old.real) == repr(new.real) else f"{old.real} is now {new.real}"
        )
    return None if old == new else f"{old!s:.100} is now {new!s:.100}"


def compare(python):
    command = [python, "-I", __file__, "--record"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as earlier:
        new, old = record(), pickle.load(earlier.stdout)
    answered = [name for name in old if not isinstance(old[name], Exception)]
    differences = {name: found for name in answered if (found := difference(old[name], new[name]))}
    for name, found in differences.items():
        print(f"{name}: {found}")
    gained = sum(not isinstance(new[name], Exception) for name in old.keys() - answered)
    print(
        f"{len(differences)} of {len(answered)} answers differ. {gained} refusals became answers."
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--record":
        pickle.dump(record(), sys.stdout.buffer)
    else:
        compare(sys.argv[1])

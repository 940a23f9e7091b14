"""What is timed on our side, and the inputs and checks that the sections share."""

import logging
import math
import random
import re
import tempfile
import time
import warnings
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import peers
from harness import check

import markov_exact as mx
from markov_exact.sweeps.items import is_named, named_graph


def load(name):
    if is_named(name):
        return nx.convert_node_labels_to_integers(named_graph(name, for_pairs=False))
    with warnings.catch_warnings(action="ignore"):
        graph = mx.read_graph(name)
    return nx.convert_node_labels_to_integers(
        graph.subgraph(max(nx.connected_components(graph), key=len))
    )


def _rational(value):
    return Fraction(value) if isinstance(value, float) else Fraction(value.p, value.q)


def check_equations(graph, times, weight=None):
    """The first-step equation on 50 random pairs, in fractions, straight from the graph."""
    generator = random.Random(0)
    total = sum(Fraction(data.get(weight, 1)) for *_, data in graph.edges(data=True))
    for _ in range(50):
        x, y = generator.sample(range(len(graph)), 2)
        after = [((u, y), graph[x][u]) for u in graph[x]]
        after += [((x, v), graph[y][v]) for v in graph[y] if v != x]
        leaving = sum(Fraction(edge.get(weight, 1)) for _, edge in after) * _rational(times[x, y])
        arriving = sum(
            Fraction(edge.get(weight, 1)) * _rational(times[pair]) for pair, edge in after
        )
        allowed = Fraction(1.01 * times.error_bound) * (leaving + arriving)
        check(abs(leaving - arriving - total) <= allowed, f"the equation of pair {x, y}")


class StepCounter(logging.Handler):
    """Keeps the steps of the last solve that the library's logger told of."""

    def __init__(self):
        super().__init__()
        self.steps = None
        logger = logging.getLogger("markov_exact")
        logger.addHandler(self)
        logger.setLevel(logging.DEBUG)

    def emit(self, record):
        if found := re.match(r"(\d+) steps", record.getMessage()):
            self.steps = int(found[1])


def ours(name, options, whole=False):
    """From the graph to the certified table. The answer is checked before it is reported."""
    graph, generator = load(name), random.Random(0)
    for *_, data in graph.edges(data=True) if (weight := options.get("weight")) else ():
        data[weight] = 10 ** generator.uniform(-6, 0)
    for method in ("auto",) if options.get("exact") else ("spectral", "cg"):  # loads the libraries
        mx.meeting_times(nx.cycle_graph(30), **options | {"method": method, "weight": None}).max()
    counter = StepCounter()

    def solve():
        times = mx.meeting_times(graph, **options)
        times.max()
        return times

    def read(times):
        check_equations(graph, times, weight)
        answer = {"max": float(times.max()), "bound": times.error_bound, "method": times.method}
        answer |= {"nodes": len(graph), "steps": counter.steps}
        if whole and times.exact:
            answer["all"] = [_rational(times[x, y]) for x in graph for y in graph if x < y]
        elif whole:
            answer["all"] = times.to_numpy()[np.triu_indices(len(graph), 1)]
        return answer

    return solve, read


def race(name, methods):
    """The best time of each method, taking turns: processes differ by more than the methods do."""
    graph, best = load(name), dict.fromkeys(methods, math.inf)

    def solve():
        for lap in range(max(3, min(3000 // len(graph), 30))):
            for method in [
                m for m in methods if not lap or best[m] < 5 * min(best.values()) or m == "auto"
            ]:
                start = time.perf_counter()
                times = mx.meeting_times(graph, method=method)
                best[method] = min(best[method], time.perf_counter() - start)
                if not lap:
                    check_equations(graph, times)
        return best

    return solve, dict


def peer(solver, name):
    return getattr(peers, solver)(load(name))


def product(n):
    matrix = np.random.default_rng(0).random((n, n))
    return lambda: matrix @ matrix, lambda result: None


def passage(n, inverse):
    """All first-passage times of a dense chain, or one inverse of its size."""
    matrix = np.random.default_rng(0).dirichlet(np.ones(n), n)

    def read(times):
        column = times.to_numpy()[:, 0]
        check(np.allclose(column[1:], 1 + matrix[1:] @ column, rtol=1e-8), "the passage times")

    if inverse:
        return lambda: np.linalg.inv(matrix), lambda _: None
    return lambda: mx.MarkovChain(matrix).first_passage_times(), read


def birth_and_death(size):
    """The exact time to cross a chain that drifts back, against its closed form."""
    rows = {i: {i + 1: "1/3", max(i - 1, 0): "2/3"} for i in range(size - 1)} | {
        size - 1: {size - 1: 1}
    }

    def read(steps):
        check(steps == 3 * (2**size - size - 1), "the birth-and-death time")

    return lambda: mx.MarkovChain(rows).hitting_times(size - 1, exact=True)[0], read


def schedule(n, period):
    """Checked by one period of the backward recursion, in dense matrices."""
    graphs = [mx.families.random_regular(n, seed=seed) for seed in range(period)]
    steps = mx.Schedule(graphs)

    def read(times):
        later = times.to_numpy()
        for graph in reversed(graphs):
            drift = nx.laplacian_matrix(graph, range(n)) @ later
            later = (
                1
                + later
                - (drift + drift.T - nx.to_numpy_array(graph, range(n)) * later) / graph.size()
            )
            np.fill_diagonal(later, 0)
        check(np.abs(later - times.to_numpy()).max() < 1e-6, "the schedule's recursion")

    return lambda: mx.meeting_times(steps), read


def consensus(name, profile):
    graph = load(name)

    def read(steps):
        sampled = mx.simulate_consensus(graph, profile, runs=20_000)
        check(abs(sampled.mean - steps) < 5 * sampled.stderr, "the consensus time")

    return lambda: mx.consensus_time(graph, profile), read


def plain_meeting(edges, x, y, choice):
    steps = 0
    while True:
        steps += 1
        u, v = choice(edges)
        if u == x or v == x:
            if u == y or v == y:
                return steps
            x = u + v - x
        elif u == y or v == y:
            y = u + v - y


def plain_consensus(edges, profile, choice):
    """A loop with no waste: it looks at the whole profile only after a step that can end it."""
    values, steps = list(profile), 0
    while True:
        steps += 1
        u, v = choice(edges)
        if gap := values[u] - values[v]:
            flow = 1 if gap > 0 else -1
            values[u] -= flow
            values[v] += flow
            if gap != flow and max(values) - min(values) <= 1:
                return steps


def simulation(what, name, plain):
    """1,000 runs from the slowest pair, or from the profile 0, 1, 2, 3, 4, 0, 1, ..."""
    graph = load(name)
    edges, choice = list(graph.edges), random.Random(0).choice
    pair, profile = mx.meeting_times(graph).argmax(), [k % 5 for k in graph]
    solve = {
        ("meeting", True): lambda: [plain_meeting(edges, *pair, choice) for _ in range(1000)],
        ("meeting", False): lambda: mx.simulate_meeting(graph, *pair).samples,
        ("consensus", True): lambda: [plain_consensus(edges, profile, choice) for _ in range(1000)],
        ("consensus", False): lambda: mx.simulate_consensus(graph, profile).samples,
    }
    return solve[what, plain], np.asarray


def read_rows(reader, rows):
    """A chain of four transitions a state, each with a probability of its own, from CSV."""
    import pandas as pd

    generator, states = np.random.default_rng(0), rows // 4
    chances = generator.dirichlet(np.ones(4), states).ravel()
    starts = np.repeat(np.arange(states), 4)
    ends = (starts + np.tile([1, 7, 49, 343], states)) % states
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "chain.csv")
    pd.DataFrame({"from": starts, "to": ends, "probability": chances}).to_csv(path, index=False)

    def read(found):
        if reader == "markov_exact":
            order = np.argsort(found.states)
            check(np.allclose(found.to_scipy()[order[starts], order[ends]], chances), "the chain")
        folder.cleanup()

    return lambda: (mx.read_chain if reader == "markov_exact" else pd.read_csv)(path), read

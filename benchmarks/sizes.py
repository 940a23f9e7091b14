"""Chains and graphs at both ends of size: tiny ones in a loop, and those of a million states."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from harness import check, in_release, lead, measure, own, row
from scipy.spatial import KDTree

import markov_exact as mx

CALLS = 20  # of a tiny problem, in one measurement


def _plain_stationary(matrix):
    system = matrix.T - np.eye(len(matrix))
    system[0] = 1
    return np.linalg.solve(system, np.eye(len(matrix))[0])


def _plain_times(matrix):
    return np.append(
        0, np.linalg.solve(np.eye(len(matrix) - 1) - matrix[1:, 1:], np.ones(len(matrix) - 1))
    )


TINY = {
    "stationary law": (lambda chain: chain.stationary_distribution(), _plain_stationary),
    "hitting times": (lambda chain: chain.hitting_times(0), _plain_times),
    "law after 20 steps": (
        lambda chain: chain.distribution(0, 20),
        lambda matrix: np.linalg.matrix_power(matrix, 20)[0],
    ),
}


def tiny_chain(question, n, plainly=False):
    matrix, (ours, plain) = np.random.default_rng(0).dirichlet(np.ones(n), n), TINY[question]

    def solve():
        return [plain(matrix) if plainly else ours(mx.MarkovChain(matrix)) for _ in range(CALLS)]

    return solve, lambda found: check(np.allclose(found[0], plain(matrix), rtol=1e-9), question)


def tiny_graph(question, n):
    graph, ask = nx.connected_watts_strogatz_graph(n, 4, 0.5, seed=1), getattr(mx, question)

    def read(found):
        exact = np.asarray(ask(graph, exact=True), dtype=float)
        check(np.allclose(found[0], exact, rtol=1e-9), question)

    return lambda: [ask(graph) for _ in range(CALLS)], read


def tiny(options):
    """Milliseconds for one call, making the chain included."""
    jobs = {f"{name}, {n} states": (tiny_chain, name, n) for n in (5, 50) for name in TINY}
    questions = "meeting_times", "critical_ratio"
    jobs |= {f"{name}, {n} nodes": (tiny_graph, name, n) for name in questions for n in (7, 10)}
    for name, job in jobs.items():
        ours = own(*job)
        line = {"case": name, "ms": 1e3 * ours.seconds / CALLS}
        if options.release:
            line["release ÷ ours"] = lead(in_release(options.release, *job), ours)
        if job[0] is tiny_chain:
            line["ours ÷ NumPy"] = lead(ours, own(*job, True))
        yield line | {"stopped": None}


def fates(n, question, atol=0):
    """Cells along three lineages, each linked to its 20 nearest, and most to older ones."""
    random = np.random.default_rng(1)
    age, lineage = random.random(n), random.integers(3, size=n)
    place = random.normal(scale=0.04, size=(n, 6))
    place[:, 0] += age
    place[np.arange(n), 1 + lineage] += (age - 0.4).clip(0)
    distance, near = (part[:, 1:] for part in KDTree(place).query(place, 21))
    kernel = np.exp(-np.square(distance / distance[:, 9:10]))
    links = sp.csr_array((kernel.ravel(), near.ravel(), 20 * np.arange(n + 1)))
    links = links.maximum(links.T).tocoo()
    links.data *= np.minimum(2 / (1 + np.exp(10 * (age[links.row] - age[links.col]))) ** 2, 0.5) * 2
    chain = mx.MarkovChain(links.tocsr(), normalize=True)
    tips = [np.argsort(age * (lineage == k))[-30:].tolist() for k in range(3)]

    def read(found):
        values, inside = found.to_numpy(), np.delete(np.arange(n), np.ravel(tips))
        step = (chain.to_scipy() @ values + (question == "times"))[inside]
        check(np.allclose(step, values[inside], rtol=3e-9, atol=3 * atol), question)
        return found.method

    if question == "times":
        return lambda: chain.hitting_times(np.ravel(tips)), read
    return lambda: chain.hitting_probabilities(tips[0], avoid=tips[1] + tips[2], atol=atol), read


def closed_classes(n, count):
    graph = nx.random_regular_graph(6, n, seed=0).to_directed()
    graph.remove_edges_from(list(graph.out_edges(range(count))))

    def read(found):
        values = found.to_numpy()
        check(np.allclose(chain.to_scipy() @ values, values, rtol=3e-9, atol=0), "the chances")
        return found.method

    chain = mx.MarkovChain.from_graph(graph)
    return lambda: mx.MarkovChain(chain.to_scipy()).absorption_probabilities(), read


def mortal(n, rtol):
    """A ring on which each step is the last with chance 1/500."""
    ring = (sp.eye_array(n, k=k) for k in (1, -1, n - 1, 1 - n))
    matrix = sp.block_array([[0.499 * sum(ring), np.full((n, 1), 0.002)], [None, [[1]]]])
    chain = mx.MarkovChain(matrix.tocsr())

    def read(found):
        check(abs(found[n] / (1 - 0.998**200) - 1) <= rtol, "the chance of death")
        return found.method

    return lambda: chain.distribution(0, 200, rtol=rtol), read


def cliffs(options):
    """Each hard chain's time over that of the easy one above it."""
    n = 5000 if options.quick else 100_000
    groups = (
        {
            f"hitting times of {n:,} cells": (fates, n, "times"),
            "their fates": (fates, n, "fates"),
            "their fates, atol=1e-12": (fates, n, "fates", 1e-12),
        },
        {
            "8 closed classes": (closed_classes, n // 5, 8),
            "30 closed classes": (closed_classes, n // 5, 30),
        },
        {
            "a death state, rtol=1e-7": (mortal, n // 2, 1e-7),
            "the same, rtol=1e-9": (mortal, n // 2, 1e-9),
        },
    )
    for group in groups:
        easy = None
        for name, job in group.items():
            found = own(*job)
            more = {"time ÷ easy": found.seconds / easy.seconds} if easy else {}
            yield row(name if easy else f"**{name}**", found.answer, found, **more)
            easy = easy or found


def conductances(shape, orders):
    """Between neighbouring cells of random resistances r and r', 2/(r + r')."""
    cells = 10 ** np.random.default_rng(0).uniform(0, orders, np.prod(shape))
    index = np.arange(len(cells), dtype=np.int32).reshape(shape)
    pairs = [(np.delete(index, -1, axis), np.delete(index, 0, axis)) for axis in range(len(shape))]
    u, v = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
    half = sp.csr_array((2 / (cells[u] + cells[v]), (u, v)), shape=(len(cells),) * 2)
    return sp.csr_array(half + half.T)


def resistances(side, orders, ours):
    links = conductances((side, side), orders)
    nodes = np.sort(np.random.default_rng(0).choice(side**2, 20, replace=False))
    if ours:
        return lambda: mx.effective_resistances(links, nodes=nodes), lambda found: found.to_numpy()[
            0, 1:
        ]
    rest = np.arange(side**2) != nodes[0]
    grounded = sp.csc_array((sp.diags_array(links.sum(axis=1)) - links)[rest][:, rest])

    def solve():
        options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        factors = spla.splu(grounded, diag_pivot_thresh=0, **options)
        return [factors.solve(1.0 * (np.arange(side**2 - 1) == k))[k] for k in nodes[1:] - 1]

    return solve, np.array


def to_the_boundary(shape, orders, solver):
    """The simple walk's time to the first row or face."""
    links, first = conductances(shape, orders), np.prod(shape[1:])
    if solver == "ours":

        def solve():
            return mx.MarkovChain(links, normalize=True).hitting_times(range(first))

        return solve, lambda found: found.to_numpy()[first:]
    import pyamg

    degrees = links.sum(axis=1)
    matrix = sp.csr_array(sp.diags_array(degrees) - links)[first:, first:]
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    set_up = getattr(pyamg, solver)
    return lambda: set_up(matrix).solve(
        degrees[first:], tol=1e-9, accel="cg", maxiter=500
    ), np.array


def _against(name, ours, theirs, peer):
    """A peer's answer has no bound, and on the stiffest raster it loses five digits."""
    check(theirs.stopped or np.allclose(theirs.answer, ours.answer, rtol=1e-4), name)
    memory = {} if theirs.stopped else {"memory, ours ÷ peer": ours.peak_bytes / theirs.peak_bytes}
    return row(name, peer, ours, **{"peer ÷ ours": lead(theirs, ours)}, **memory)


def rasters(options):
    """Our seconds on a million cells, against the peer that is named."""
    side, edge = (150, 30) if options.quick else (1000, 100)
    for orders in (3, 8):
        runs = (own(resistances, side, orders, ours) for ours in (True, False))
        yield _against(f"resistances of 20 cells, {orders} orders", *runs, "splu")
    for name, *model in [
        ("edge", (side, side), 3),
        ("edge", (side, side), 8),
        ("face", (edge,) * 3, 0),
    ]:
        ours, runs, limit = own(to_the_boundary, *model, "ours"), {}, None
        for solver in ("ruge_stuben_solver", "smoothed_aggregation_solver"):
            runs[solver] = measure(to_the_boundary, *model, solver, limit=limit or 3 * ours.seconds)
            limit = runs[solver].seconds + 0.1
        best = min(runs, key=lambda solver: runs[solver].seconds)
        yield _against(f"time to one {name}, {model[1]} orders", ours, runs[best], f"PyAMG {best}")

"""Walkers on digraphs and chains, gradients and laws: each against the solve it should rival."""

import cases
import networkx as nx
import numpy as np
import scipy.sparse as sp
from harness import check, own, row

import markov_exact as mx


def _digraph(n):
    graph = nx.cycle_graph(n, create_using=nx.DiGraph)
    ends = np.random.default_rng(0).integers(n, size=(n, 3)).tolist()
    graph.add_edges_from((u, v) for u in range(n) for v in ends[u] if u != v)
    return graph


def _walk(graph):
    counts = nx.to_scipy_sparse_array(graph, range(len(graph)), dtype=float)
    return sp.diags_array(1 / counts.sum(axis=1)) @ counts


def _solves(generator, sink):
    """Checks −(Q T + T Qᵀ) + diag(sink∘diag T) = 1 on a few rows; off the diagonal if no sink."""

    def read(found):
        times, some = found.to_numpy(), np.arange(5)
        left = -(generator[some] @ times + (generator @ times[some].T).T)
        left[some, some] = 1 if sink is None else left[some, some] + (sink * times.diagonal())[some]
        check(np.abs(left - 1).max() < 1e-3, found.quantity)

    return read


def problem(kind, n, undirected=False):
    """A digraph; or migration on a grid, or between all demes. ``undirected`` drops directions."""
    if kind == "digraph" or undirected:
        graph = _digraph(n) if kind == "digraph" else mx.families.grid(n)
        graph = graph.to_undirected() if undirected else graph
        read = _solves(sp.csr_array(_walk(graph) - sp.eye_array(n)) / 2, None)
        return lambda: mx.meeting_times(graph, process="coalescent"), read
    random = np.random.default_rng(0)
    if kind == "dense":
        rates = random.uniform(size=(n, n)) * (1 - np.eye(n)) / n
    else:
        rates = nx.to_scipy_sparse_array(mx.families.grid(n), dtype=float)
        rates.data = random.uniform(0.2, 2, rates.nnz)
    chain, sink = mx.MarkovChain.from_rates(rates), random.uniform(0.1, 1, n)
    return lambda: mx.coalescence_times(chain, rate=sink), _solves(chain.to_scipy(), sink)


def gradient(kind, n, undirected):
    """Scaling all weights changes no walk on a graph; scaling all rates scales the time."""
    times = problem(kind, n, undirected)[0]()

    def read(slopes):
        if kind == "digraph" or undirected:
            check(abs(sum(slopes.values())) <= len(slopes) * slopes.error_floor, "the gradient")
        else:
            weights = np.random.default_rng(0)
            rates = nx.to_scipy_sparse_array(mx.families.grid(n)).nnz
            given = np.append(weights.uniform(0.2, 2, rates), weights.uniform(0.1, 1, n))
            check(abs(given @ slopes.to_numpy() / times.mean() + 1) < 1e-6, "the gradient")

    return times.gradient, read


def quantile(name):
    graph = cases.load(name)
    times = mx.meeting_times(graph)

    def read(steps):  # the tail is close to exponential, whose quantile is ln 100 means
        check(3 < steps / times.max() < 4.7, "the quantile")

    return lambda: mx.meeting_distribution(graph, *times.argmax()).quantile(0.99), read


def simrank(n, ours):
    graph = mx.families.preferential_attachment(n)
    if ours:
        return lambda: mx.simrank(graph, 0.9), np.asarray
    return lambda: nx.simrank_similarity(graph), lambda s: np.array(
        [list(s[u].values()) for u in graph]
    )


def _against(name, found, unit, other, n=None):
    arrays = {"arrays": found.peak_bytes / 8 / n**2} if n else {}
    return row(
        name, "markov_exact", found, ratio=found.seconds / unit.seconds, against=other, **arrays
    )


def walkers(options):
    """``ratio`` is our time over that of the last column."""
    small, large = (200, 400) if options.quick else (1000, 4000)
    for kind in ("digraph", "migration"):
        for n in (small, large):
            solves = {flag: own(problem, kind, n, flag) for flag in (False, True)}
            yield _against(f"{kind}, {n:,}", *solves.values(), "undirected", n)
            for flag in (False, True) if n == small else ():
                name = f"gradient, {kind}{', undirected' * flag}"
                yield _against(name, own(gradient, kind, n, flag), solves[flag], "its solve")
    found, unit = own(problem, "dense", small), own(cases.product, small)
    yield _against(f"dense migration, {small:,}", found, unit, "a matrix product")
    for name in (f"path:{small * 3 // 10}", f"grid:{small}", f"preferential-attachment:{small}"):
        yield _against(
            f"99% quantile, {name}", own(quantile, name), own(cases.ours, name, {}), "the mean"
        )
    ours, theirs = own(simrank, small, True), own(simrank, small, False)
    check(np.allclose(ours.answer, theirs.answer, atol=0.01), "SimRank")
    yield _against(f"SimRank, {small:,}", ours, theirs, "NetworkX")
    ours, theirs = (own(cases.passage, small, inverse) for inverse in (False, True))
    yield _against(f"first passages, {small:,} dense states", ours, theirs, "numpy.linalg.inv")

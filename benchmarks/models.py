"""Models that are hard for two walkers, each against an easy one of its size."""

from fractions import Fraction

import cases
import networkx as nx
import numpy as np
import scipy.sparse as sp
from harness import check, own, row

import markov_exact as mx

MIGRATION, COALESCENCE = 0.01, 0.001


def lattice(side):
    return mx.families.grid(side * side)


def spread(graph, orders, seed):
    """With weights that are uniform in their logarithm."""
    random = np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["weight"] = float(10 ** (-orders * random.random()))
    return graph


def river(n, seed):
    """A long tree. Lineages go upstream ten times as often as they go down."""
    random, graph = np.random.default_rng(seed), nx.DiGraph()
    for reach in range(1, n):
        below = max(reach - 1 - int(random.integers(8)), 0)
        graph.add_edge(below, reach, weight=1.0)
        graph.add_edge(reach, below, weight=0.1)
    return graph


def gyres(side):
    """The flow across each face of a cell is the difference of a stream function at its ends."""
    corners = np.arange(side + 1) * np.pi / side
    stream, cell = np.outer(np.sin(2 * corners), np.sin(corners)) * side / 6, np.arange(side**2)
    cell, graph = cell.reshape(side, side), nx.DiGraph()
    faces = [
        (cell[:-1], cell[1:], np.diff(stream, axis=1)[1:-1]),
        (cell[:, :-1], cell[:, 1:], -np.diff(stream, axis=0)[:, 1:-1]),
    ]
    for here, there, flow in faces:
        for a, b, one_way in [(here, there, flow), (there, here, -flow)]:
            weights = 0.01 + one_way.clip(0)
            graph.add_weighted_edges_from(
                zip(*(x.ravel().tolist() for x in (a, b, weights)), strict=True)
            )
    return graph


def adjacency(graph):
    return nx.to_scipy_sparse_array(graph, range(len(graph)), dtype=float)


def _row(matrix, x):
    places = slice(matrix.indptr[x], matrix.indptr[x + 1])
    return list(zip(matrix.indices[places], map(Fraction, matrix.data[places]), strict=True))


def check_first_steps(times, moves):
    """On 50 pairs, in fractions. ``moves`` gives each rate with the time that it leads to."""
    values = times.to_numpy()
    for x, y in np.random.default_rng(0).integers(len(values), size=(50, 2)):
        terms = [(rate, Fraction(after)) for rate, after in moves(values, x, y)]
        now = Fraction(values[x, y])
        allowed = (times.error_bound + 1e-15) * sum(rate * (now + after) for rate, after in terms)
        miss = sum(rate * (now - after) for rate, after in terms) - 1
        check(not now or abs(miss) <= 1.01 * allowed, f"the equation of pair {x, y}")


def lineages(rates, sink):
    rates, sink = sp.csr_array(rates), np.broadcast_to(sink, rates.shape[0])
    chain = mx.MarkovChain.from_rates(rates)

    def moves(values, x, y):
        yield from ((rate, values[u, y]) for u, rate in _row(rates, x))
        yield from ((rate, values[x, v]) for v, rate in _row(rates, y))
        yield Fraction(sink[x] * (x == y)), 0

    def read(times):
        check_first_steps(times, moves)
        return times.method

    return lambda: mx.coalescence_times(chain, rate=sink.copy()), read


def demes(graph):
    return lineages(MIGRATION * adjacency(graph), COALESCENCE)


def deme_sizes(side, seed):
    """Each deme sends out as many migrants, and its size is from 100 to a million."""
    sink = 0.5 * 10 ** -np.random.default_rng(seed).uniform(2, 6, side**2)
    return lineages(sp.diags_array(sink) @ adjacency(lattice(side)), sink)


def gossip(graph):
    weight = "weight" if nx.is_weighted(graph) else None

    def read(times):
        cases.check_equations(graph, times, weight)
        return times.method

    return lambda: mx.meeting_times(graph, weight=weight), read


def walk(graph):
    counts = adjacency(graph)
    return sp.csr_array(sp.diags_array(1 / counts.sum(axis=1)) @ counts)


def patrol(side):
    """A guard goes round all the cells, and an intruder wanders."""
    wandering = lattice(side)
    wandering.add_edge(0, side + 1)
    first, second = walk(nx.cycle_graph(side**2, nx.DiGraph)), walk(wandering)
    guard, intruder = mx.MarkovChain(first), mx.MarkovChain(second)

    def moves(values, x, y):
        return [(p * q, values[u, v]) for u, p in _row(first, x) for v, q in _row(second, y)]

    def read(times):
        check_first_steps(times, moves)
        return times.method

    return lambda: mx.meeting_times(guard, other=intruder), read


def ratio(graph, rates=None):
    """Checked by the definition, from the times of the walkers in continuous time."""

    def read(found):
        step = walk(graph)
        speeds = np.ones(len(graph)) if rates is None else rates
        times = mx.meeting_times(mx.MarkovChain.from_rates(sp.diags_array(speeds) @ step))
        degrees, later, sums = adjacency(graph).sum(axis=1), times.to_numpy(), []
        for _ in range(3):
            sums.append(degrees @ (later := step @ later).diagonal())
        miss = abs(sums[1] / found - (sums[2] - sums[0]))
        check(miss <= 1e-8 * sums[2], "the critical ratio")
        return ""

    return lambda: mx.critical_ratio(graph, rates=rates), read


def given_as(kind, n, seed):
    graph = spread(mx.families.grid(n), 3, seed)
    step, options = walk(graph), {"weight": "weight"}
    source = graph.to_directed() if kind == "digraph" else graph
    if kind == "chain":
        source, options = mx.MarkovChain(step), {}

    def moves(values, x, y):
        yield from ((p / 2, values[u, y]) for u, p in _row(step, x))
        yield from ((p / 2, values[x, v]) for v, p in _row(step, y))

    def read(times):
        check_first_steps(times, moves)
        return times.method

    return lambda: mx.meeting_times(source, process="coalescent", **options), read


def in_rationals(n, directed, seed):
    graph = nx.gnp_random_graph(n, 3 / n, seed, directed=True)
    nx.add_cycle(graph, range(n))
    graph = graph if directed else graph.to_undirected()

    def read(times):
        ahead = [sum(times[u, b] for u in graph[a]) / len(graph[a]) for a, b in [(0, 1), (1, 0)]]
        check(times[0, 1] == 1 + sum(ahead) / 2, "the exact equation")
        return times.method

    return lambda: mx.meeting_times(graph, process="coalescent", exact=True), read


def _groups(small, large, seed):
    """Each easy case, with the hard ones that are measured against it."""
    n, speeds = small**2, 10 ** -np.random.default_rng(seed).uniform(0, 4, small**2)
    tree = nx.random_labeled_tree(large**2, seed=seed)
    yield (
        f"grid of {large**2:,}",
        (gossip, lattice(large)),
        {
            "weights over 3 orders": (gossip, spread(lattice(large), 3, seed)),
            "weights over 6 orders": (gossip, spread(lattice(large), 6, seed)),
            "a tree, 6 orders": (gossip, spread(tree, 6, seed)),
        },
    )
    yield (
        f"grid of {n:,} demes",
        (demes, lattice(small)),
        {
            "symmetric migration, 6 orders": (demes, spread(lattice(small), 6, seed)),
            "unsymmetric migration, 6 orders": (
                demes,
                spread(lattice(small).to_directed(), 6, seed),
            ),
            "a line, 3 orders": (demes, spread(nx.path_graph(n), 3, seed)),
            "deme sizes over 4 orders": (deme_sizes, small, seed),
            "a river": (demes, river(n, seed)),
            "two gyres": (demes, gyres(small)),
            "a one-way ring": (demes, nx.cycle_graph(n, nx.DiGraph)),
            "a patrol": (patrol, small),
        },
    )
    yield (
        f"ratio on a grid of {n:,}",
        (ratio, lattice(small)),
        {"update rates over 4 orders": (ratio, lattice(small), speeds)},
    )
    yield (
        "ratio on G(200, 0.3)",
        (ratio, nx.gnp_random_graph(200, 0.3, seed)),
        {"G(200, 0.5), near the pole": (ratio, nx.gnp_random_graph(200, 0.5, seed))},
    )
    yield (
        f"weighted graph of {n:,}",
        (given_as, "graph", n, seed),
        {f"given as a {kind}": (given_as, kind, n, seed) for kind in ("digraph", "chain")},
    )
    yield (
        "exact, on a graph of 60",
        (in_rationals, 60, False, seed),
        {"exact, on a digraph of 60": (in_rationals, 60, True, seed)},
    )


def hard(options):
    """Each hard model's time over that of the easy one above it."""
    for name, easy, others in _groups(*((12, 16) if options.quick else (32, 50)), options.seed):
        unit = own(*easy)
        yield row(f"**{name}**", unit.answer, unit)
        for case, job in others.items():
            found = own(*job)
            yield row(case, found.answer, found, **{"time ÷ easy": found.seconds / unit.seconds})

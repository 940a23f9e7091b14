"""Histories of demes, and fixation on graphs."""

import math

import models
import networkx as nx
import numpy as np
import scipy.sparse as sp
from harness import check, in_release, lead, own, row
from scipy.sparse.linalg import bicgstab

import markov_exact as mx

# Each epoch's start in generations, its rate of migration, and the size of its demes.
HISTORY = [(0, 0.01, 1000), (1000, 0.002, 100), (3000, 0.02, 2000)]
TIMES = np.linspace(0, 8000, 65)[1:] - 1


def _epochs(side):
    lattice, lengths = (
        models.adjacency(models.lattice(side)),
        [*np.diff([t for t, *_ in HISTORY]), None],
    )
    return [
        mx.Epoch(mx.MarkovChain.from_rates(rate * lattice), rate=1 / (2 * size), length=length)
        for (_, rate, size), length in zip(HISTORY, lengths, strict=True)
    ]


def curve(side):
    epochs = _epochs(side)
    return lambda: mx.meeting_distribution(epochs, 0, 0).hazard(TIMES), np.array


def curve_by_msprime(side):
    import msprime

    lattice = models.adjacency(models.lattice(side))
    demography = msprime.Demography.isolated_model([HISTORY[0][2]] * side**2)
    demography.migration_matrix = HISTORY[0][1] * lattice.toarray()
    for start, rate, size in HISTORY[1:]:
        demography.add_population_parameters_change(start, initial_size=size)
        for u, v in zip(*lattice.nonzero(), strict=True):
            demography.add_migration_rate_change(start, rate=rate, source=int(u), dest=int(v))
    debugger, steps = demography.debug(), np.append(0, TIMES)
    return lambda: debugger.coalescence_rate_trajectory(steps, {"pop_0": 2}), lambda found: found[
        0
    ][1:]


def curve_by_hand(side):
    """On the chain of all n² pairs, from each time to the next."""
    n, lattice = side**2, models.adjacency(models.lattice(side))
    same = np.eye(n).reshape(-1, 1)

    def solve():
        law, now, hazards = 0, 0, []
        ends = [*(start for start, *_ in HISTORY[1:]), math.inf]
        for (start, rate, size), end in zip(HISTORY, ends, strict=True):
            blocks = [
                [sp.kronsum(lattice, lattice) * rate, sp.csr_array(same / (2 * size))],
                [None, [[0]]],
            ]
            chain = mx.MarkovChain.from_rates(sp.block_array(blocks, format="csr"))
            for time in TIMES[(start <= TIMES) & (end > TIMES)]:
                law, now = chain.distribution(law, time - now).to_numpy(), time
                hazards.append(law[:-1] @ same[:, 0] / (2 * size) / law[:-1].sum())
            if end < math.inf:
                law, now = chain.distribution(law, end - now).to_numpy(), end
        return hazards

    return solve, np.array


def means(side, count):
    """The mean of T_xx over all demes is 2·N·n in an epoch that lasts for ever."""
    epochs = _epochs(side)[-count:]

    def read(times):
        if count == 1:
            check(
                math.isclose(times.to_numpy().diagonal().mean(), 4000 * side**2, rel_tol=2e-9), "T"
            )
            return
        law = mx.meeting_distribution(epochs, 0, 0)
        check(math.isclose(law._second_moment()[0], times[0, 0], rel_tol=1e-8), "the forward mean")

    return lambda: mx.coalescence_times(epochs), read


def fixation(n, ours):
    """On a regular graph, one mutant of fitness r fixes with chance (1 − 1/r)/(1 − r⁻ⁿ)."""
    graph, r = nx.convert_node_labels_to_integers(nx.random_regular_graph(4, n, seed=0)), 1.5

    def by_scipy():
        states = np.arange(2**n, dtype=np.int32)
        mutant, rates = [(states >> v & 1).astype(np.int8) for v in range(n)], np.empty((2**n, n))
        for v in range(n):
            around = sum(mutant[u] for u in graph[v])
            rates[:, v] = np.where(mutant[v], 4 - around, r * around)
        rates[1:-1] /= rates[1:-1].sum(axis=1, keepdims=True)
        ends = (states[:, None] ^ 1 << np.arange(n, dtype=np.int32)).ravel()
        steps = sp.csr_array((rates.ravel(), ends, n * np.arange(2**n + 1, dtype=np.int32)))
        return bicgstab(
            sp.eye_array(2**n, format="csr") - steps,
            1.0 * (states == 2**n - 1),
            rtol=1e-10,
            x0=np.full(2**n, 0.5),
        )[0][1]

    def read(chance):
        check(math.isclose(chance, (1 - 1 / r) / (1 - r**-n), rel_tol=1e-9 if ours else 1e-4), "ρ")

    return (lambda: mx.fixation_probabilities(graph, r)[0]) if ours else by_scipy, read


def weak_selection(n, kind):
    """Checked by the closed forms of a regular graph, whose girth does not matter."""
    graph, other = (mx.families.random_regular(n, seed=seed) for seed in (0, 1))
    arcs = nx.cycle_graph(n, nx.DiGraph)
    arcs.add_edges_from((k, 7 * k % n) for k in range(n) if 6 * k % n)
    ancestry = arcs.reverse()
    questions = {
        "graph": (lambda: mx.meeting_times(graph, process="coalescent"), None),
        "digraph": (lambda: mx.meeting_times(ancestry, process="coalescent"), None),
        "fixation_slope": (lambda: mx.fixation_slope(graph), (n - 1) / (2 * n)),
        "ratio": (lambda: mx.critical_ratio(graph), (n - 2) / (n / 4 - 2)),
        "ratio, accumulated": (
            lambda: mx.critical_ratio(graph, payoffs="accumulated"),
            (n - 2) / (n / 4 - 2),
        ),
        "ratio, birth-death": (lambda: mx.critical_ratio(graph, update="birth-death"), 1 - n),
        "ratio, another game": (
            lambda: mx.critical_ratio(graph, interaction=nx.compose(graph, other)),
            None,
        ),
        "ratio, digraph": (lambda: mx.critical_ratio(arcs), None),
    }
    solve, known = questions[kind]
    return solve, lambda found: check(
        known is None or math.isclose(found, known, rel_tol=1e-9), kind
    )


def _line(name, ours, against, theirs):
    return row(name, against, ours, **{"other ÷ ours": lead(theirs, ours)})


def populations(options):
    """Our seconds, against the other work that is named."""
    small, middle, large = (3, 6, 10) if options.quick else (5, 20, 32)
    ours, theirs = own(curve, small), own(curve_by_msprime, small)
    check(np.allclose(ours.answer, theirs.answer, rtol=0.02), "the curve")
    yield _line(f"a curve of 64 times, {small**2} demes", ours, "msprime", theirs)
    if options.release:
        ours = own(curve, middle)
        theirs = in_release(options.release, curve_by_hand, middle, limit=8 * ours.seconds)
        check(theirs.stopped or np.allclose(ours.answer, theirs.answer, rtol=1e-7), "the curve")
        yield _line(f"the same, {middle**2} demes", ours, "the release, on n² states", theirs)
    yield _line(
        f"means over 3 epochs, {large**2:,} demes",
        own(means, large, 3),
        "one epoch",
        own(means, large, 1),
    )
    n = 12 if options.quick else 20
    yield _line(
        f"fixation, {n} nodes", own(fixation, n, True), "SciPy's bicgstab", own(fixation, n, False)
    )
    n = 200 if options.quick else 2000
    plain = {kind: own(weak_selection, n, kind) for kind in ("graph", "digraph")}
    kinds = ["", ", accumulated", ", birth-death", ", another game", ", digraph"]
    for kind in ["fixation_slope", *(f"ratio{kind}" for kind in kinds)]:
        ours, times = (
            own(weak_selection, n, kind),
            plain["digraph" if "digraph" in kind else "graph"],
        )
        yield _line(f"{kind}, {n:,} nodes", ours, "its coalescent times", times)

"""Gossip protocols, lumped exact times, symbolic answers and the best weights."""

import itertools
import math

import cases
import networkx as nx
import numpy as np
import sympy
from harness import beside_release, check, own, row

import markov_exact as mx

_POINT = sympy.Rational(3, 7)


def _graph(name):
    return nx.barbell_graph(50, 0) if name == "two K50 and a bridge" else cases.load(name)


def _protocol(name, rule, counts, exact):
    graph = _graph(name)
    profile = [value for value, count in counts.items() for _ in range(count)]
    options = {} if rule == "unit" else {"rule": rule}

    def read(time):
        if time < 10**5:
            runs = mx.simulate_consensus(graph, profile, runs=200, max_steps=10**7, **options)
            check(abs(runs.mean - time) < 5 * runs.stderr, f"the simulation of {name}")
        else:  # a long run is too slow to simulate, so the nodes are taken in the other order
            turned = nx.relabel_nodes(graph, {k: len(graph) - 1 - k for k in graph})
            other = mx.consensus_time(
                nx.Graph(sorted(turned.edges)), dict(enumerate(profile[::-1])), **options
            )
            check(math.isclose(time, other, rel_tol=3e-9), name)
        return {"value": float(time)}

    return lambda: mx.consensus_time(graph, profile, exact=exact, **options), read


def protocols(options):
    """The time to consensus, with profiles counted over twin nodes."""
    jobs = [
        ("complete:10", "unit", {0: 5, 4: 5}, True),
        ("barbell:16", "unit", {0: 8, 2: 8}, False),
        ("complete:100", "unit", {0: 50, 4: 50}, False),
        ("complete:100", "majority", {0: 51, 3: 49}, True),
        ("star:200", "majority", {0: 101, 3: 99}, False),
        ("complete-bipartite:40", "majority", {0: 21, 3: 19}, False),
        ("two K50 and a bridge", "unit", {0: 50, 2: 50}, False),
        ("barbell:20", "unit", {0: 10, 2: 10}, False),
        ("lollipop:20", "unit", {0: 10, 2: 10}, False),
        ("complete:1000", "majority", {0: 501, 3: 499}, False),
    ]
    for job in jobs[:3] if options.quick else jobs:
        name = f"{job[0]}, {job[1]}, {job[2]}{', exact' * job[3]}"
        if job[0] == "barbell:16":  # the others are past what release 0.3.0 takes
            yield beside_release(options, name, _protocol, *job)[0]
        else:
            yield row(name, "markov_exact", own(_protocol, *job))


def _exact_table(name):
    graph = cases.load(name)

    def read(times):
        cases.check_equations(graph, times)
        return {"value": float(times.max()), "method": times.method}

    return lambda: mx.meeting_times(graph, exact=True), read


def lumped(options):
    """Exact meeting times on graphs with symmetry, and on two with short answers or none."""
    names = ["binary-tree:1023", "barbell:100", "lollipop:100", "double-star:1000", "grid:64"]
    for name in ["barbell:60"] if options.quick else [*names, "path:100", "random-regular:50"]:
        yield beside_release(options, name, _exact_table, name, limit=300)[0]


def _with_edges(name, *edges):
    def ask(symbols):
        graph = nx.Graph(cases.load(name).edges)
        nx.set_edge_attributes(graph, dict(zip(edges, symbols, strict=False)), "w")
        return mx.meeting_times(graph, weight="w", exact=True)[0, 2]

    return ask


def _fixation(nodes):
    """On the first random graph that is connected and has no symmetry."""
    graphs = (nx.gnp_random_graph(nodes, 0.5, seed=seed) for seed in itertools.count())
    graph = next(
        g for g in graphs if nx.is_connected(g) and len([*nx.vf2pp_all_isomorphisms(g, g)]) == 1
    )
    return lambda symbols: mx.fixation_probabilities(graph, symbols[0], exact=True)[0]


def _independent(parts, phases):
    def ask(rates):
        moves = {
            state: {
                (*state[:k], (phase + 1) % phases, *state[k + 1 :]): rates[phases * k + phase]
                for k, phase in enumerate(state)
            }
            for state in itertools.product(range(phases), repeat=parts)
        }
        return mx.MarkovChain.from_rates(moves).stationary_distribution(exact=True)[(0,) * parts]

    return ask


def _symbolic(make, *arguments):
    ask, symbols = make(*arguments), sympy.symbols("x:16", positive=True)
    numbers = [_POINT + k for k in range(len(symbols))]
    expected = ask(numbers)

    def read(found):
        check(found.xreplace(dict(zip(symbols, numbers, strict=True))) == expected, str(arguments))
        return {"value": float(expected)}

    return lambda: ask(symbols), read


def symbols(options):
    """One entry as a SymPy expression. It is checked against the same question in numbers."""
    jobs = {
        "cycle:20, one edge": (_with_edges, "cycle:20", (0, 1)),
        "barbell:40, one edge": (_with_edges, "barbell:40", (19, 20)),
        "karate, one edge": (_with_edges, "karate", (0, 31)),
        "8 repairable components": (_independent, 8, 2),
        "3 cycles of 3 states": (_independent, 3, 3),
    }
    for name, job in jobs.items():
        yield row(name, "markov_exact", own(_symbolic, *job))
    yield beside_release(options, "fixation, 6 nodes", _symbolic, _fixation, 6)[0]
    for nodes in () if options.quick else (7, 8):
        yield row(f"fixation, {nodes} nodes", "markov_exact", own(_symbolic, _fixation, nodes))


def _best(name, by):
    graph = cases.load(name)

    def read(best):
        times = mx.meeting_times(graph, weight=lambda u, v, _: best.weights[u, v])
        check(np.isclose(getattr(times, by)(), best.value, rtol=3e-9), name)
        equal = getattr(mx.meeting_times(graph), by)()
        gap = best.value / best.lower - 1
        return {"equal weights": equal, "best weights": best.value, "gap": gap}

    return lambda: mx.optimal_weights(graph, by=by), read


def weights(options):
    """`optimal_weights`. The gap is to the proven lower bound."""
    jobs = [("karate", "mean"), ("karate", "max"), ("grid:100", "max")]
    jobs += [("grid:1000", "mean"), ("preferential-attachment:1000", "mean")]
    for job in jobs[:1] if options.quick else jobs:
        yield row(", ".join(job), "markov_exact", found := own(_best, *job), **found.answer)

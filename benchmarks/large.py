"""Large graphs with structure: sparse factors, symmetry, and a few chosen nodes."""

import math

import cases
import networkx as nx
import numpy as np
from harness import beside_release, check, lead, measure, own, row

import markov_exact as mx

_CHOSEN = 10


def _graph(name):
    family, _, size = name.partition(":")
    if family == "thinned-grid":  # less 42% of its edges
        graph = nx.grid_2d_graph(*[math.isqrt(int(size))] * 2)
        kept = np.random.default_rng(0).random(len(graph.edges)) > 0.42
        graph = nx.Graph(edge for edge, keep in zip(graph.edges, kept, strict=True) if keep)
        largest = max(nx.connected_components(graph), key=len)
        return nx.convert_node_labels_to_integers(graph.subgraph(largest))
    if family == "circulant":
        return nx.circulant_graph(int(size), [1, 7, 31])
    return cases.load(name)


def _table(name, options):
    graph = _graph(name)
    mx.meeting_times(nx.path_graph(30), **options).max()

    def solve():
        times = mx.meeting_times(graph, **options)
        return times, times.max()

    def read(found):
        if "process" not in options:
            cases.check_equations(graph, found[0])
        return {"value": float(found[1]), "method": found[0].method, "nodes": len(graph)}

    return solve, read


def _few(name, whole):
    """Some nodes, with both ends of an edge and their neighbours, whose equation is checked."""
    graph = _graph(name)
    ends = [node for node in graph if graph.degree[node] == 1 and node > len(graph) / 3]
    x, y = ends[0], ends[-1]
    near = dict.fromkeys([x, y, *graph[x], *graph[y], *list(graph)[:: len(graph) // _CHOSEN]])
    nodes = list(near)[:_CHOSEN]

    def read(times):
        after = times[next(iter(graph[x])), y] + times[x, next(iter(graph[y]))]
        allowed = 4.1 * (times.error_bound * times[x, y] + getattr(times, "error_floor", 0))
        check(abs(2 * times[x, y] - after - len(graph.edges)) <= allowed, name)
        value = [times[u, v] for u in nodes for v in nodes]
        return {"value": value, "method": times.method, "error": allowed / 4.1 / times[x, y]}

    return lambda: mx.meeting_times(graph, **{} if whole else {"nodes": nodes}), read


def _against_peers(name, options):
    line, ours = beside_release(options, name, _table, name, {})
    for solver in ("storm", "splu"):
        found = measure(cases.peer, solver, name, limit=30)
        if not found.stopped:
            close = math.isclose(np.max(found.answer), ours.answer["value"], rel_tol=1e-4)
            check(close, f"{solver} differs on {name}")
        line[f"{solver} ÷ ours"] = lead(found, ours)
    return line


def resolvent(options):
    """Whole tables of graphs with sparse factors. ``arrays`` is the memory in n² doubles."""
    scale = 5 if options.quick else 1
    tree = f"random-tree:{4000 // scale}"
    others = [f"binary-tree:{3000 // scale}", f"thinned-grid:{4225 // scale}", *options.graph]
    for name, more in [(tree, {"process": "coalescent"}), *((n, {}) for n in (tree, *others))]:
        title = ", ".join([name.rpartition("/")[2], *more.values()])
        line, ours = beside_release(options, title, _table, name, more)
        yield line | {"arrays": ours.peak_bytes / 8 / ours.answer["nodes"] ** 2}
    yield _against_peers(f"random-tree:{600 // scale}", options)


def symmetric(options):
    """Graphs that shifts keep."""
    scale = 16 if options.quick else 1
    for name in (f"torus:{3000 // scale}", f"circulant:{3000 // scale}", f"cycle:{3000 // scale}"):
        yield beside_release(options, name, _table, name, {})[0]
    yield beside_release(options, "hypercube:2048", _table, "hypercube:2048", {})[0]
    yield beside_release(options, "torus:420, exact", _table, "torus:420", {"exact": True})[0]
    name = f"torus:{10**6 // scale**2}"
    yield row(name, (found := own(_table, name, {})).answer["method"], found)


def chosen(options):
    """Ten nodes. The release makes its whole table."""
    for name in ("random-tree:2000", *options.graph):
        title, whole = name.rpartition("/")[2], (_few, name, True)
        yield beside_release(options, title, _few, name, False, earlier=whole)[0]
    for size in (20_000,) if options.quick else (100_000, 300_000):
        found = own(_few, name := f"random-tree:{size}", False)
        more = {"GiB": found.peak_bytes / 2**30, "error": found.answer["error"]}
        yield row(name, found.answer["method"], found, **more)

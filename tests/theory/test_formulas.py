from itertools import product

import networkx as nx
import pytest
import sympy

import markov_exact as mx
from markov_exact import formulas


def slowest(graph):
    return mx.meeting_times(graph, exact=True).max()


@pytest.mark.parametrize("n", range(3, 16))
def test_star_cycle_and_complete(n):
    assert formulas.star(n - 2) == slowest(nx.star_graph(n - 2))
    assert formulas.complete(n - 2) == slowest(nx.complete_graph(n - 2))
    times = mx.meeting_times(nx.cycle_graph(n), exact=True)
    assert formulas.cycle(n) == times.max()
    assert [formulas.cycle(n, distance=k) for k in range(n)] == [times[0, k] for k in range(n)]


@pytest.mark.parametrize(("a", "b"), list(product(range(1, 6), repeat=2)))
def test_complete_bipartite(a, b):
    assert formulas.complete_bipartite(a, b) == slowest(nx.complete_bipartite_graph(a, b))


@pytest.mark.parametrize(("a", "b", "shared"), list(product(range(4), repeat=3)))
def test_double_star(a, b, shared):
    graph = nx.Graph([(("x", 0), ("y", 0))])
    for centre, kind, count in [
        ("x", "a", a),
        ("y", "b", b),
        ("x", "shared", shared),
        ("y", "shared", shared),
    ]:
        graph.add_edges_from(((centre, 0), (kind, i)) for i in range(count))
    times = mx.meeting_times(graph, exact=True)
    by_kind = {tuple(sorted((u[0], v[0]))): times[u, v] for u in graph for v in graph if u != v}
    assert formulas.double_star_times(a, b, shared) == by_kind
    assert formulas.double_star(a, b, shared) == times.max()


@pytest.mark.slow
def test_symbols():
    a, b, k = sympy.symbols("a b k")
    assert formulas.star(a) == a * (a + 2) / 2
    assert formulas.cycle(a).subs(a, 9) == formulas.cycle(9)
    assert formulas.cycle(a, distance=k).subs({a: 9, k: 2}) == formulas.cycle(9, distance=2)
    assert formulas.complete_bipartite(a, b).subs({a: 3, b: 5}) == formulas.complete_bipartite(3, 5)
    assert formulas.double_star(a, b, k).subs({a: 3, b: 2, k: 4}) == formulas.double_star(3, 2, 4)


@pytest.mark.parametrize("size", [2, 4.5, "n", sympy.Rational(7, 2)])
def test_bad_sizes(size):
    with pytest.raises(mx.InputError, match="at least 3"):
        formulas.cycle(size)


@pytest.mark.parametrize("n", range(4, 20))
def test_the_printed_expressions(n):
    assert formulas.printed.cycle_upper(n) < formulas.cycle(n)
    assert (
        formulas.printed.path_lower(n)
        <= slowest(nx.path_graph(n))
        <= formulas.printed.path_upper(n)
    )
    assert (
        2 * formulas.printed.star_hitting(n)
        == mx.hitting_times(mx.families.star(n), exact=True).max()
    )

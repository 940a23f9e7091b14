import networkx as nx
import pytest

import markov_exact as mx
from markov_exact.families import FAMILIES


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_simple_connected_and_repeatable(name):
    family = FAMILIES[name]
    for n in (family.least, 16, 64):
        graph = family.build(n)
        assert sorted(graph) == list(range(n))
        assert nx.is_connected(graph)
        assert nx.number_of_selfloops(graph) == 0
        assert nx.utils.graphs_equal(graph, family.build(n))
    with pytest.raises(mx.InputError, match=f"at least {family.least}"):
        family.build(family.least - 1)
    with pytest.raises(mx.TooLargeError):
        family.build(2**50)


def test_shapes():
    assert sorted(map(len, nx.find_cliques(mx.families.barbell(22))))[-3:] == [2, 5, 5]
    assert set(mx.families.semi_regular(20)[0]) == {1, 2, 3, 4, 16, 17, 18, 19}
    assert nx.diameter(mx.families.grid(1000)) == 24 + 39
    assert nx.is_isomorphic(mx.families.hypercube(16), nx.hypercube_graph(4))
    assert [d for _, d in mx.families.double_star(7, shared=2).degree] == [5, 4, 2, 2, 1, 1, 1]
    assert mx.families.geometric(30, seed=1).edges != mx.families.geometric(30, seed=2).edges


@pytest.mark.parametrize(("name", "advice"), [("hypercube", "Try 8 or 16"), ("grid", "Try 16")])
def test_impossible_sizes(name, advice):
    with pytest.raises(mx.InputError, match=advice):
        FAMILIES[name].build(13)

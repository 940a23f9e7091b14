"""Hypothesis strategies, for testing a conjecture against the exact solver.

A failing case shrinks toward fewer nodes, then fewer edges, and then smaller weights.

>>> from hypothesis import find
>>> len(find(connected_graphs(), lambda G: G.number_of_edges() > 1))
3
"""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import networkx as nx

from .chain.markov_chain import MarkovChain
from .core.aliases import Graph
from .core.extras import optional_module
from .core.limits import check_count

if TYPE_CHECKING:
    from hypothesis import note
    from hypothesis import strategies as st
else:
    note = optional_module("hypothesis", "hypothesis").note
    st = optional_module("hypothesis.strategies", "hypothesis")

__all__ = ["chains", "connected_graphs"]


def _sizes(kind: str, least: int, most: int) -> st.SearchStrategy[int]:
    least = check_count(f"min_{kind}", least, 1)
    return st.integers(least, check_count(f"max_{kind}", most, least))


def connected_graphs(
    *, min_nodes: int = 2, max_nodes: int = 7, weights: st.SearchStrategy[Any] | None = None
) -> st.SearchStrategy[Graph]:
    """Simple connected graphs on the nodes 0, 1, ...: a tree, and then any further edges.

    With a strategy of positive ``weights``, each edge has the attribute ``"weight"``.

    >>> from hypothesis import find
    >>> find(connected_graphs(min_nodes=4), lambda G: True).number_of_edges()
    3
    """
    sizes = _sizes("nodes", min_nodes, max_nodes)

    @st.composite
    def connected_graph(draw: st.DrawFn) -> Graph:
        graph = nx.empty_graph(n := draw(sizes))
        graph.add_edges_from((draw(st.integers(0, v - 1)), v) for v in range(1, n))
        # Sparse graphs come from a short list, and dense ones from a coin for each pair.
        if missing := [pair for pair in combinations(graph, 2) if not graph.has_edge(*pair)]:
            graph.add_edges_from(draw(st.lists(st.sampled_from(missing), unique=True)))
            if draw(st.integers(0, 3)) == 3:
                graph.add_edges_from(pair for pair in missing if draw(st.booleans()))
        if weights is not None:
            nx.set_edge_attributes(graph, {edge: draw(weights) for edge in graph.edges}, "weight")
        note(f"edges: {list(graph.edges if weights is None else graph.edges(data='weight'))}")
        return graph

    return connected_graph()


def chains(
    *,
    min_states: int = 1,
    max_states: int = 7,
    weights: st.SearchStrategy[Any] | None = None,
    rates: bool = False,
    irreducible: bool = False,
) -> st.SearchStrategy[MarkovChain]:
    """Chains on the states 0, 1, ... Their rows are short, so many are reducible or periodic.

    ``weights`` draws positive counts, or with ``rates`` positive rates; by default from 1 to 9.

    >>> from hypothesis import find
    >>> len(find(chains(), lambda chain: not chain.is_irreducible()))
    2
    """
    sizes, amounts = (
        _sizes("states", min_states, max_states),
        st.integers(1, 9) if weights is None else weights,
    )

    @st.composite
    def chain(draw: st.DrawFn) -> MarkovChain:
        n = draw(sizes)
        rows = {
            i: draw(st.dictionaries(st.integers(0, n - 1), amounts, min_size=1, max_size=3))
            for i in range(n)
        }
        if irreducible:  # each state leads to an earlier one, and an earlier one leads to it
            for i in range(1, n):
                rows[i].setdefault(draw(st.integers(0, i - 1)), draw(amounts))
                rows[draw(st.integers(0, i - 1))].setdefault(i, draw(amounts))
        if rates:
            rows = {i: {j: w for j, w in row.items() if j != i} for i, row in rows.items()}
        note(f"{'rates' if rates else 'counts'}: {rows}")
        return MarkovChain.from_rates(rows) if rates else MarkovChain(rows, normalize=True)

    return chain()

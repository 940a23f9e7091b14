"""Makes a graph from a file's links, and reports what that merges or drops."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from itertools import repeat
from typing import Any

import networkx as nx

from ..core.aliases import Graph
from ..core.errors import brief
from ..numerics.scalars.rationals import quotient, typed
from ..numerics.scalars.reading import as_fraction
from .listing import Data, Listing
from .source import Source, option
from .tables.headings import names_a_row

_Links = dict[tuple[Hashable, Hashable], list[Data]]


@dataclass(frozen=True)
class Keep:
    directed: bool = False
    multigraph: bool = False
    loops: bool = False


def _plain(value: Any) -> Any:
    """A fraction as an int or a float where that loses nothing, since other tools prefer them."""
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1:
        return value.numerator
    near = quotient(value.numerator, value.denominator)
    return near if abs(near) < 1e300 and Fraction(repr(near)) == value == typed(near) else value


def _added(links: list[Data], weighted: bool) -> Data:
    """The first link's attributes, with numbers summed. A missing weight counts as 1."""
    merged: Data = {}
    names = [name for data in links for name in data]
    for name in dict.fromkeys([*names, "weight"] if weighted else names):
        given = [data.get(name, 1) for data in links if name in data or name == "weight"]
        numbers = [number for number in map(as_fraction, given) if number is not None]
        merged[name] = sum(numbers) if 1 < len(given) == len(numbers) else given[0]
    return merged


def _differing(arcs: _Links) -> set[str]:
    """The numeric attributes that differ between the two directions of any edge."""
    names: set[str] = set()
    for (u, v), links in arcs.items():
        if not (links and (back := arcs.get((v, u)))) or back == links:
            continue
        for name in {name for data in links + back for name in data} - names:
            sides = [
                [data.get(name, 1) for data in side if name in data or name == "weight"]
                for side in (links, back)
            ]
            ours, theirs = (Counter(map(as_fraction, side)) for side in sides)
            if ours != theirs and None not in ours + theirs and not names_a_row(str(name)):
                names.add(name)
    return names


def _both_ways(links: list[Data], back: list[Data], differing: set[str], weighted: bool) -> Data:
    """One edge from its two directions. What differs anywhere in the file is added."""
    ours, theirs = _added(links, weighted), _added(back, weighted)
    summed = _added([ours, theirs], weighted)
    return theirs | ours | {name: summed[name] for name in differing & summed.keys()}


def _as_added(names: set[str]) -> str:
    listed = ", ".join(map(brief, sorted(names, key=str))).replace("{", "{{").replace("}", "}}")
    return f"Some differ in {listed}, so that was added on all"


def _report_signs(source: Source, graph: Graph) -> None:
    """Some files write 0 or −1 where there is no link."""
    weights = [w for *_, w in graph.edges(data="weight") if isinstance(w, int | float | Fraction)]
    for count, what in (
        (sum(w < 0 for w in weights), "a negative weight"),
        (weights.count(0), "weight 0"),
    ):
        if count:
            source.notice(
                None,
                f"edges with {what}: {count:,}. They count as edges where weights are ignored. "
                "If they mean that there is no link, remove them.",
            )


def to_graph(source: Source, listing: Listing, keep: Keep) -> Graph:
    if not listing.nodes:
        raise source.error(None, "the graph has no nodes. Check that it is the right file.")
    kinds = (nx.MultiGraph, nx.MultiDiGraph) if keep.multigraph else (nx.Graph, nx.DiGraph)
    graph = kinds[keep.directed]()
    graph.add_nodes_from(zip(listing.nodes, listing.node_data or repeat({}), strict=False))
    arcs: _Links = {}
    edges: _Links = {}  # stated as undirected
    weighted = listing.weights is not None or any("weight" in data for data in listing.data or ())
    merged = "merged with their weights added" if weighted else "each kept once"
    loops = repeats = mirrored = one_way = two_ways = 0
    for (u, v, data), two_way in zip(listing.links(), listing.undirected.tolist(), strict=True):
        if u == v and not keep.loops:
            loops += 1
            continue
        arcs.setdefault((u, v), [])
        (edges if two_way and not keep.directed else arcs).setdefault((u, v), []).append(data)
        if keep.directed and two_way and u != v:
            arcs.setdefault((v, u), []).append(data)
    # In a multigraph, only a file known to list arcs can be listing one edge twice.
    twice = listing.directed or (listing.directed is None and not keep.multigraph)
    differing = _differing(arcs) if twice and not keep.directed else set()
    for u, v in list(arcs):
        if (links := arcs.pop((u, v), None)) is None:
            continue
        if not keep.directed and u != v:
            back = arcs.pop((v, u), [])
            mirror = twice and links and back
            if mirror and not differing and (len(back) == len(links) or not keep.multigraph):
                mirrored += len(back)
            elif mirror and not keep.multigraph:
                repeats, two_ways = repeats + len(links) + len(back) - 2, two_ways + 1
                links = [_both_ways(links, back, differing, weighted)]
            elif links := links + back:
                one_way += bool(listing.directed)
        links = edges.pop((u, v), []) + edges.pop((v, u), []) + links
        if len(links) > 1 and not keep.multigraph:
            links, repeats = [_added(links, weighted)], repeats + len(links) - 1
        graph.add_edges_from(
            (u, v, {name: _plain(x) for name, x in data.items()}) for data in links
        )
    for count, what, name in [
        (
            mirrored * (not listing.directed or one_way > 0),
            "edges listed in both directions: {:,}, each kept once",
            "directed",
        ),
        (two_ways, "edges listed in both directions: {:,}. " + _as_added(differing), "directed"),
        (one_way, "edges whose direction was dropped: {:,}", "directed"),
        (repeats, "repeated edges: {:,}, " + merged, "multigraph"),
        (loops, "self-loops: {:,}, dropped", "loops"),
    ]:
        if count:
            source.notice(None, f"{what.format(count)}. To keep them, pass {option(name, True)}.")
    _report_signs(source, graph)
    return graph

"""`rank_edges`: which edge to add or remove to make the walkers meet soonest."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, Literal, Self

import networkx as nx
import numpy as np

from ...core.aliases import Array, Graph, Number, Weight
from ...core.errors import InputError, brief, check_choice
from ...core.labels import Labels
from ...core.limits import check_count, require_memory
from ...core.progress import showing, task
from ...inputs.graphs import as_graph, numeric_network, to_network
from ...inputs.weights import weight_of
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.text import to_short_text
from ...pairs.model.processes import ORIGINAL
from ...pairs.questions import meeting
from ...pairs.solver import lanes
from ...results.records import Records
from ...results.saved import Saved
from ...results.values import BoundedFloat
from .pruning import least_means

Edge = tuple[Any, Any]
_SHARE = 0.9  # of rtol, for the solves
_ONE_VECTOR = 8  # candidates, which are solved between two looks at the bounds


class Ranking(Records, list[tuple[Edge, Number]]):
    """What `rank_edges` returns: the list of ((u, v), time after the change), best first.

    >>> import networkx as nx
    >>> edge, time = rank_edges(nx.path_graph(4), exact=True)[0]
    >>> edge, time
    ((0, 3), 7)
    """

    _kind = "ranking"
    _columns = ("u", "v", "time")

    def _records(self) -> Iterable[Sequence[Any]]:
        return ((*edge, time) for edge, time in self)

    def _summary(self) -> dict[str, Any]:
        return {
            "error_bound": max((getattr(time, "error_bound", 0.0) for _, time in self), default=0.0)
        }

    def _saved(self) -> Saved:
        saved, times = super()._saved(), [time for _, time in self]
        if all(isinstance(time, BoundedFloat) for time in times):
            saved.columns["time"] = list(map(float, times))
            saved.columns["error_bound"] = [time.error_bound for time in times]
            saved.aside = ("error_bound",)
        return saved

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        columns = saved.columns | saved.extras
        times: Iterable[Number] = columns["time"]
        if "error_bound" in columns:
            times = map(BoundedFloat, times, columns["error_bound"])
        return cls(zip(zip(columns["u"], columns["v"], strict=True), times, strict=True))

    def __repr__(self) -> str:
        best = "".join(f", {brief(edge)}: {to_short_text(time)}" for edge, time in self[:3])
        return f"<ranking of {len(self):,} edges{best}>"


def _candidates(
    graph: Graph, labels: Labels, adding: bool, given: Iterable[Edge] | None
) -> list[Edge]:
    if given is None and adding:
        require_memory(120.0 * len(graph) ** 2, "Ranking every missing edge", "Pass candidates.")
        return [edge for edge in combinations(graph, 2) if not graph.has_edge(*edge)]
    edges = []
    for edge in dict.fromkeys(graph.edges()) if given is None else given:
        if not isinstance(edge, tuple | list) or len(edge) != 2:
            raise InputError(f"The candidate {brief(edge)} is not an edge. Give pairs (u, v).")
        u, v = (labels.items[labels.position(node)] for node in edge)
        if not adding and not graph.has_edge(u, v):
            raise InputError(f"The graph has no edge {brief(edge)} to remove. Leave it out.")
        if adding and graph.has_edge(u, v) and not graph.is_multigraph():
            raise InputError(
                f"The graph has the edge {brief(edge)}. Use a MultiGraph to double it."
            )
        edges.append((u, v))
    return edges


class _Changes:
    """The time after each of some changes to a graph, by its place among them."""

    def __init__(
        self,
        graph: Graph,
        weight: Weight,
        edges: list[Edge],
        adding: bool,
        by: str,
        request: Request,
    ) -> None:
        self._graph, self._weight, self._edges = graph, weight, edges
        self._adding, self._by, self._request = adding, by, request
        self.network = numeric_network(graph, weight, request.exact, remedy=None)
        self.ends = [self.network.labels.positions([edge[k] for edge in edges]) for k in range(2)]

    @property
    def in_lanes(self) -> bool:
        network, small = self.network, 1 < self.network.size <= lanes.MOST_NODES
        one_of_several = self._graph.is_multigraph() and not self._adding
        return small and not (self._request.exact or one_of_several) and bool(network.weights.all())

    def _alone(self, place: int) -> Number:
        changed = self._graph.copy()
        (changed.add_edge if self._adding else changed.remove_edge)(*self._edges[place])
        network = to_network(changed, self._weight, remedy=None)
        times = meeting.solve(
            network, ORIGINAL, self._request.separate(_SHARE * self._request.rtol)
        )
        return times.max() if self._by == "max" else times.mean()

    def _together(self, places: Array) -> list[BoundedFloat | None]:
        network, n, own = self.network, self.network.size, np.arange(len(places))
        links, (u, v) = np.zeros((len(places), n, n)), (end[places] for end in self.ends)
        links[:, network.rows, network.cols] = network.weights
        links[own, u, v] = links[own, v, u] = links[own, u, v] + 1 if self._adding else 0
        found = lanes.meeting_tables(links, ORIGINAL, rtol := _SHARE * self._request.rtol)
        with np.errstate(over="ignore", invalid="ignore"):
            means = found.values.sum(axis=2).sum(axis=1) / (n * n - n)
        times = found.values.max(axis=(1, 2)) if self._by == "max" else means
        rounding = gamma(2 * n) if self._by == "mean" else 0
        bounds = (compound(error, rounding) for error in found.errors.tolist())
        pairs = zip(times.tolist(), bounds, strict=True)
        return [BoundedFloat(time, bound) if bound <= rtol else None for time, bound in pairs]

    def times(self, places: Array) -> Iterator[Number]:
        found = self._together(places) if self.in_lanes else [None] * len(places)
        for place, time in zip(places.tolist(), found, strict=True):
            yield self._alone(place) if time is None else time


def _with_weights(graph: Graph, weight: Weight) -> tuple[Graph, Weight]:
    """A function's weights are fixed before any change, which it might not expect."""
    if not callable(weight):
        return graph, weight
    fixed = (nx.MultiGraph if graph.is_multigraph() else nx.Graph)()
    fixed.add_nodes_from(graph)
    edges = graph.edges(data=True)
    fixed.add_weighted_edges_from(
        (u, v, weight_of(weight, u, v, data, False)) for u, v, data in edges
    )
    return fixed, "weight"


def _solved(changes: _Changes, lower: Array, top: int | None) -> dict[int, Number]:
    """In the order of their ``lower`` bounds, until none that is left can be among the best."""
    order, times = np.argsort(lower, kind="stable"), dict[int, Number]()
    size = lanes.stack_size(changes.network.size) if changes.in_lanes else 1
    size = min(size, _ONE_VECTOR) if lower.any() else size
    best: list[float] = []  # a heap of the least times' upper bounds, negated
    with task("Ranking edges", len(order)) as report:
        for places in (order[first : first + size] for first in range(0, len(order), size)):
            if len(best) == top and lower[places[0]] > -best[0]:
                break
            for place, time in zip(places.tolist(), changes.times(places), strict=True):
                times[place] = time
                upper = float(time) * (1 + 2 * getattr(time, "error_bound", 0) + gamma(4))
                (heapq.heappushpop if len(best) == top else heapq.heappush)(best, -upper)
            report(len(times), f"{len(times):,} of {len(order):,}")
    return times


def rank_edges(
    G: Graph,
    *,
    action: Literal["add", "remove"] = "add",
    candidates: Iterable[Edge] | None = None,
    by: Literal["max", "mean"] = "max",
    top: int | None = None,
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> Ranking:
    """Each candidate edge with the T̄ that results from adding or removing it, smallest first.

    ``by="mean"`` uses the mean meeting time instead. The default candidates are all missing edges,
    or all edges. A new edge has weight 1, one of several parallel edges is removed, and removing a
    bridge gives ∞. Each float has its ``error_bound``; closer values than that may be ties.

    ``top`` keeps only so many. For edges to add ``by="mean"``, a proven bound then rules out most
    candidates without a solve.

    >>> import networkx as nx
    >>> rank_edges(nx.path_graph(6), exact=True)[0]
    ((0, 5), 21)
    """
    check_choice("action", action, ("add", "remove"))
    check_choice("measure", by, ("max", "mean"))
    request = Request.of(exact, rtol)
    G = as_graph(G)
    edges = _candidates(G, to_network(G, weight, symbols=True).labels, action == "add", candidates)
    top = None if top is None else check_count("top", top, 1)
    changes = _Changes(*_with_weights(G, weight), edges, action == "add", by, request)
    with showing(progress):
        pruning = action == "add" and by == "mean" and top is not None and top < len(edges)
        lower = least_means(changes.network, *changes.ends) if pruning else np.zeros(len(edges))
        times = _solved(changes, lower, top)
    order = sorted(sorted(times), key=times.__getitem__)[:top]
    return Ranking((edges[place], times[place]) for place in order)

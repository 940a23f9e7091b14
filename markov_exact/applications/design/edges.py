"""`rank_edges`: which edge to add or remove to make the walkers meet soonest."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any, Self

from ...core.aliases import Graph, Number
from ...core.errors import InputError, brief, check_choice
from ...core.labels import Labels
from ...core.limits import require_memory
from ...core.progress import showing, task
from ...inputs.graphs import as_graph, to_network
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.text import to_short_text
from ...pairs.model.processes import ORIGINAL
from ...pairs.questions import meeting
from ...results.records import Records
from ...results.saved import Saved
from ...results.values import BoundedFloat

Edge = tuple[Hashable, Hashable]


class Ranking(Records, list[tuple[Edge, Number]]):
    """The list of ((u, v), time after the change), best first."""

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


def rank_edges(
    G: Graph,
    *,
    action: str = "add",
    candidates: Iterable[Edge] | None = None,
    by: str = "max",
    weight: Hashable | None = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> Ranking:
    """Each candidate edge with the T̄ that results from adding or removing it, smallest first.

    ``by="mean"`` uses the mean meeting time instead. The default candidates are all missing edges,
    or all edges. A new edge has weight 1, one of several parallel edges is removed, and removing a
    bridge gives ∞. Each float has its ``error_bound``; closer values than that may be ties.

    >>> import networkx as nx
    >>> rank_edges(nx.path_graph(6), exact=True)[0]
    ((0, 5), 21)
    """
    check_choice("action", action, ("add", "remove"))
    check_choice("measure", by, ("max", "mean"))
    request = Request.of(exact, rtol)
    G = as_graph(G)
    edges = _candidates(G, to_network(G, weight).labels, action == "add", candidates)
    ranking = Ranking()
    with showing(progress), task("Ranking edges", len(edges)) as report:
        for edge in edges:
            changed = G.copy()
            (changed.add_edge if action == "add" else changed.remove_edge)(*edge)
            network = to_network(changed, weight, remedy=None)
            times = meeting.solve(network, ORIGINAL, request.separate(0.9 * request.rtol))
            time = times.max() if by == "max" else times.mean()
            bound = compound(times.error_bound, gamma(len(G) + 2) if by == "mean" else 0)
            ranking.append((edge, time if exact else BoundedFloat(time, bound)))
            report(len(ranking), f"{len(ranking):,} of {len(edges):,}")
    ranking.sort(key=lambda entry: entry[1])
    return ranking

"""The command `meet`: the meeting times of all pairs, or the law of one."""

import math
from argparse import Namespace
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import networkx as nx

from .. import plots
from ..core.aliases import Graph
from ..core.errors import AccuracyError, TooLargeError
from ..core.labels import Labels
from ..numerics.request import check_method
from ..pairs.questions.distribution import meeting_distribution
from ..pairs.questions.law import MeetingLaw
from ..pairs.questions.meeting import meeting_times
from ..results.table import PairTable
from . import inputs
from .output import Output, bound, fields, in_steps, notice

_SHARES = {"median": 0.5, "quantile_99": 0.99}
_SHARE_ERROR = 1e-6
_SOLVER_FLAGS = ("process", "weight", "exact", "method", "rtol")


class _Pair:
    def __init__(self, graph: Graph, nodes: tuple[Hashable, Hashable], rule: Any) -> None:
        self._graph, self._nodes, self._rule = graph, nodes, rule

    def why_infinite(self) -> str:
        if not nx.has_path(self._graph.to_undirected(as_view=True), *self._nodes):
            return "disconnected: the walkers start in different components"
        if self._graph.is_directed():
            return "directed: the walkers may be trapped apart, or stay out of phase"
        return "bipartite: the walkers start on opposite sides, and swap sides at each step"

    @cached_property
    def _law(self) -> MeetingLaw:
        return meeting_distribution(self._graph, *self._nodes, atol=_SHARE_ERROR, **self._rule)

    def quantiles(self) -> dict[str, Any]:
        """Each is None if it does not exist, or is out of reach."""
        found: dict[str, Any] = dict.fromkeys(_SHARES)
        try:
            for name, share in _SHARES.items():
                steps = self._law.quantile(share)
                found[name] = None if math.isinf(steps) else steps
        except (AccuracyError, TooLargeError) as error:
            notice(f"quantiles are left out. {error}")
        return found

    def draw(self, ax: Any) -> Any:
        if not self._law._chance_of_meeting():
            ax.set(title="These walkers never meet", xlabel="steps", ylabel="probability")
            return ax
        return plots.distribution(self._law, ax=ax)


def _times(args: Namespace, graph: Graph, chosen: tuple[Hashable, ...]) -> PairTable:
    """Of the chosen pair alone, unless more is shown. JSON shows more only where that fits."""
    options = {name: getattr(args, name) for name in _SOLVER_FLAGS}
    shows_all = not chosen or args.save or (args.plot and args.plot_kind != "distribution")
    try:
        if shows_all or args.json:
            return meeting_times(graph, **options)
    except TooLargeError:
        if shows_all:
            raise
    return meeting_times(graph, nodes=dict.fromkeys(chosen), **options)


def meet(args: Namespace) -> Output:
    check_method(args.method, args.exact)
    graph = inputs.one_graph(args, for_pairs=not args.pair)
    chosen: Any = tuple(inputs.find_label(text, graph) for text in args.pair or ())
    Labels(list(graph), "node").positions(chosen)
    times, rule = _times(args, graph, chosen), {"process": args.process, "weight": args.weight}
    pair = _Pair(graph, nodes := chosen or times.argmax(), rule)
    about = {"process": args.process, "nodes": len(graph), "edges": graph.number_of_edges()}
    overall = {"max": times.max(), "argmax": times.argmax(), "mean": times.mean()}
    if len(times.nodes) < len(graph):
        overall = dict.fromkeys(overall)
    own = {"pair": chosen, "time": times[chosen], **pair.quantiles()} if chosen else {}
    why = {"infinite_because": pair.why_infinite()} if times[nodes] == math.inf else {}
    floor = {"error_floor": times.error_floor} if times.error_floor else {}
    accuracy: dict[str, Any] = {"error_bound": times.error_bound, **floor, "method": times.method}

    def lines() -> list[str]:
        names = {"time": "mean", "quantile_99": "99% quantile", "argmax": "slowest pair"}
        shown = {
            names.get(name, name): value if isinstance(value, tuple) else in_steps(value)
            for name, value in (own or overall).items()
            if value is not None
        }
        errors = {name: bound(accuracy[name]) for name in ("error_bound", *floor)}
        if own.get("median") is not None:
            errors["quantile_error"] = f"{_SHARE_ERROR:g} in probability"
        return fields(about | shown | why | errors | {"method": times.method})

    def draw(ax: Any) -> Any:
        if args.plot_kind == "distribution":
            return pair.draw(ax)
        if args.plot_kind == "graph":
            return plots.slowest_pair(graph, times, ax=ax)
        return plots.heatmap(times, ax=ax)

    return Output(lambda: about | overall | own | why | accuracy, lines, times, draw)

"""Networks that change with time."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Self

from ..core.aliases import Graph
from ..core.errors import InputError, brief
from ..core.limits import check_count
from ..network.arrays import Network
from ..network.intake import USE_WEIGHTS, as_graph, is_graph, to_network
from ..results.saved import Saveable, Saved


def check_start(start: int) -> int:
    return check_count("start", start, 0)


def read_step(
    graph: Graph,
    step: int,
    nodes: Sequence[Hashable],
    weight: Hashable | None,
    remedy: str | None = USE_WEIGHTS,
) -> Network:
    """One step's graph, with its nodes matched by label to ``nodes``."""
    graph = as_graph(graph)
    if len(graph) != len(nodes) or not all(node in graph for node in nodes):
        odd = next(iter(set(graph).symmetric_difference(nodes)))
        raise InputError(
            f"The graphs of steps 0 and {step} differ in node {brief(odd)}. Give every graph the "
            "same nodes, isolated ones too, with G.add_nodes_from(nodes)."
        )
    return to_network(graph, weight, nodes=nodes, remedy=remedy)


def _copies(graphs: Iterable[Graph], name: str) -> tuple[Graph, ...]:
    if is_graph(graphs) or not isinstance(graphs, Iterable):
        raise InputError(f"{name} is {brief(graphs)}. Give a list of graphs, such as [G].")
    return tuple(as_graph(graph).copy() for graph in graphs)


class Schedule(Saveable):
    """One graph for each step: ``prefix`` once, then ``graphs`` in turn for ever.

    All have the same nodes, matched by label and ordered as in the first. A graph may be
    disconnected, and a step without edges idles. The graphs are copied.

    >>> import networkx as nx
    >>> schedule = Schedule([nx.path_graph(4), nx.cycle_graph(4)])
    >>> schedule
    <Schedule: 4 nodes, prefix of 0, period 2>
    """

    _kind = "schedule"

    def __init__(self, graphs: Iterable[Graph], *, prefix: Iterable[Graph] = ()) -> None:
        self.graphs, self.prefix = _copies(graphs, "graphs"), _copies(prefix, "prefix")
        if not self.graphs:
            raise InputError("The schedule is empty. Give at least one graph to repeat.")
        self.nodes = tuple((self.prefix or self.graphs)[0])
        for step, graph in enumerate(self.prefix + self.graphs):
            read_step(graph, step, self.nodes, None, remedy=None)

    def _saved(self) -> Saved:
        return Saved({"graphs": self.graphs, "prefix": self.prefix})

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(**saved.about)

    def _networks(self, weight: Hashable | None) -> list[Network]:
        """The network of each phase: the prefix, then one period."""
        phases = enumerate(self.prefix + self.graphs)
        return [read_step(graph, step, self.nodes, weight) for step, graph in phases]

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.nodes):,} nodes, prefix of {len(self.prefix):,}, "
            f"period {len(self.graphs):,}>"
        )


def phases(
    source: Graph | Schedule, weight: Hashable | None, start: int
) -> tuple[list[Network], int]:
    """The networks from step ``start`` on, and the position to which the last one returns."""
    start = check_start(start)
    if not isinstance(source, Schedule):
        return [to_network(source, weight)], 0
    networks, lead = source._networks(weight), len(source.prefix)
    if start <= lead:
        return networks[start:], lead - start
    turn = lead + (start - lead) % len(source.graphs)
    return networks[turn:] + networks[lead:turn], 0

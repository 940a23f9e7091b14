"""Networks that change with time."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...chain.markov_chain import MarkovChain
from ...core.aliases import Array, Graph, Weight
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...core.limits import check_count
from ...inputs.graphs import USE_WEIGHTS, as_graph, is_graph, to_network
from ...inputs.network import Network, networks_in_one_field, proportional_integers
from ...numerics.scalars.symbols import Field
from ...results.saved import Saveable, Saved

_LONG_RUN = 2**20  # steps


def check_start(start: int) -> int:
    return check_count("start", start, 0)


def read_step(
    graph: Graph,
    step: int,
    nodes: Sequence[Hashable],
    weight: Weight,
    remedy: str | None = USE_WEIGHTS,
    symbols: bool = False,
) -> Network:
    """One step's graph, with its nodes matched by label to ``nodes``."""
    graph = as_graph(graph)
    if len(graph) != len(nodes) or not all(node in graph for node in nodes):
        odd = next(iter(set(graph).symmetric_difference(nodes)))
        raise InputError(
            f"The graphs of steps 0 and {step} differ in node {brief(odd)}. Give every graph the "
            "same nodes, isolated ones too, with G.add_nodes_from(nodes)."
        )
    return to_network(graph, weight, nodes=nodes, remedy=remedy, symbols=symbols)


def _copies(graphs: Iterable[Graph], name: str) -> tuple[Graph, ...]:
    if is_graph(graphs) or not isinstance(graphs, Iterable):
        raise InputError(f"{name} is {brief(graphs)}. Give a list of graphs, such as [G].")
    return tuple(as_graph(graph).copy() for graph in graphs)


def _read_switching(switching: Any, count: int) -> MarkovChain:
    """With its states in the order of the graphs."""
    chain = switching if isinstance(switching, MarkovChain) else MarkovChain(switching)
    moves = chain._transitions
    if moves.continuous or moves.field is not None or set(chain.states) != set(range(count)):
        raise InputError(
            f"switching is {brief(chain)}. Give the chances from each graph to the next, as "
            f"numbers: a {count} × {count} matrix, or a chain on the states 0 to {count - 1}."
        )
    place = np.array(chain.states)
    moves = replace(moves, rows=place[moves.rows], cols=place[moves.cols])
    return MarkovChain._of(Labels(range(count), "state"), moves)


class Schedule(Saveable):
    """One graph for each step: ``prefix`` once, then ``graphs`` in turn for ever.

    All have the same nodes, matched by label and ordered as in the first. A graph may be
    disconnected, and a step without edges idles. The graphs are copied.

    With ``switching``, a matrix of chances, a step uses the present graph, and the next is then
    drawn from its row. The option ``start`` of a question is then the index of the first graph.

    >>> import networkx as nx
    >>> schedule = Schedule([nx.path_graph(4), nx.cycle_graph(4)])
    >>> schedule
    <Schedule: 4 nodes, prefix of 0, period 2>
    """

    _kind = "schedule"
    _taken_by = (
        "A Schedule goes to meeting_times, consensus_time, consensus_chain, check_claims, "
        "simulate_meeting and simulate_consensus."
    )

    def __init__(
        self, graphs: Iterable[Graph], *, prefix: Iterable[Graph] = (), switching: Any = None
    ) -> None:
        self.graphs, self.prefix = _copies(graphs, "graphs"), _copies(prefix, "prefix")
        if not self.graphs:
            raise InputError("The schedule is empty. Give at least one graph to repeat.")
        if switching is not None and self.prefix:
            raise InputError(
                "A prefix does not go with switching. Add its graphs to the others, each with the "
                "chance 1 of leading to the next."
            )
        self.switching = None if switching is None else _read_switching(switching, len(self.graphs))
        self.nodes = tuple((self.prefix or self.graphs)[0])
        for step, graph in enumerate(self.prefix + self.graphs):
            read_step(graph, step, self.nodes, None, remedy=None, symbols=True)

    def _saved(self) -> Saved:
        switching = {} if self.switching is None else {"switching": self.switching}
        return Saved({"graphs": self.graphs, "prefix": self.prefix, **switching})

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(**saved.about)

    def _networks(self, weight: Weight, symbols: bool) -> list[Network]:
        """The network of each phase: the prefix, then one period."""
        phases = enumerate(self.prefix + self.graphs)
        return networks_in_one_field(
            [read_step(graph, step, self.nodes, weight, symbols=symbols) for step, graph in phases]
        )

    def __repr__(self) -> str:
        if self.switching is not None:
            return f"<Schedule: {len(self.nodes):,} nodes, {len(self.graphs):,} graphs at random>"
        return (
            f"<Schedule: {len(self.nodes):,} nodes, prefix of {len(self.prefix):,}, "
            f"period {len(self.graphs):,}>"
        )


@dataclass(frozen=True)
class Phases:
    """The networks that steps may use. The first step uses the first.

    ``following`` gives each one's successors with whole weights, and ``shares`` roughly how often
    each is used in the long run.
    """

    networks: list[Network]
    following: list[dict[int, int]]
    shares: Array

    @staticmethod
    def repeating(networks: list[Network], again: int) -> "Phases":
        """In turn, and after the last, from position ``again``."""
        following = [{k: 1} for k in [*range(1, len(networks)), again]]
        return Phases(networks, following, (np.arange(len(networks)) >= again).astype(float))

    @staticmethod
    def switching(networks: list[Network], chain: MarkovChain, first: int) -> "Phases":
        count, moves = len(networks), chain._transitions
        weights, following = (
            proportional_integers(moves.given)[0].tolist(),
            [Counter[int]() for _ in networks],
        )
        for row, col, weight in zip(moves.rows.tolist(), moves.cols.tolist(), weights, strict=True):
            following[(row - first) % count][(col - first) % count] += weight
        lazy = (np.eye(count) + chain.to_numpy()) / 2
        shares = np.roll(np.linalg.matrix_power(lazy, _LONG_RUN)[first], -first)
        return Phases(networks[first:] + networks[:first], list(map(dict, following)), shares)

    @property
    def field(self) -> Field | None:
        return self.networks[0].field

    @property
    def is_random(self) -> bool:
        return any(len(successors) > 1 for successors in self.following)


def phases(
    source: Graph | Schedule, weight: Weight, start: int, *, symbols: bool = False
) -> Phases:
    """From step ``start`` on; or if the graphs switch at random, from the graph of that index."""
    start = check_start(start)
    if not isinstance(source, Schedule):
        return Phases.repeating([to_network(source, weight, symbols=symbols)], 0)
    networks, lead = source._networks(weight, symbols), len(source.prefix)
    if source.switching is not None:
        if start >= len(networks):
            raise InputError(
                f"start is {start}, and there are {len(networks)} graphs. As they switch at "
                "random, give the index of the first."
            )
        return Phases.switching(networks, source.switching, start)
    if start <= lead:
        return Phases.repeating(networks[start:], lead - start)
    turn = lead + (start - lead) % len(source.graphs)
    return Phases.repeating(networks[turn:] + networks[lead:turn], 0)

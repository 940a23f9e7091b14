"""The graphs that a simulation runs on, one for each step, and random draws from them."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from ...core.aliases import Array, Weight
from ...core.errors import InputError, brief, refuse_other_kind
from ...inputs.graphs import as_graph, is_graph
from ...inputs.network import Network
from ...pairs.model.processes import Process
from ...pairs.model.reading import read_for
from ...pairs.model.schedule import Phases, Schedule, check_start, phases, read_step
from ...pairs.questions.schedule_times import check_process


class Step:
    """Turns uniform numbers into edges and neighbours of one network."""

    def __init__(self, network: Network, process: Process) -> None:
        network = network.as_given().in_float_range()  # a seed's draws follow the user's order
        self.total = network.total(network.weights)
        once = network.rows <= network.cols
        self._even = not len(network.rows) or network.weights.min() == network.weights.max()
        self._ends = np.stack([network.rows[once], network.cols[once]])
        self._edge_sums = np.cumsum(network.weights[once])
        self.network = network.loopless if process.draws_edges else network
        self.degrees = self.network.degrees(self.network.weights)
        self._counts = np.diff(self.network.starts).astype(float)

    def edges(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """The two ends of random edges, stacked. A step without edges draws a loop, and idles."""
        if not self.total:
            return np.zeros((2, *shape), dtype=np.intp)
        if self._even:
            drawn = generator.integers(self._ends.shape[1], size=shape)
        else:
            drawn = np.searchsorted(self._edge_sums, generator.random(shape) * self._edge_sums[-1])
        return np.asarray(self._ends.take(drawn, axis=1))

    @cached_property
    def _shares(self) -> Array:
        """Entry k of row x ends at x + (the share of d(x) up to and including it)."""
        network = self.network
        sums = np.cumsum(network.weights / self.degrees[network.rows])
        return np.asarray(sums - np.append(0, sums)[network.starts[network.rows]] + network.rows)

    def neighbours(self, nodes: Array, uniform: Array) -> Array:
        """A random neighbour of each node. Nodes without one get an arbitrary answer."""
        starts = self.network.starts
        if self._even:
            slots = (uniform * self._counts[nodes]).astype(np.intp) + starts[nodes]
        else:
            slots = np.searchsorted(self._shares, nodes + uniform)
            slots = np.minimum(np.maximum(slots, starts[nodes]), starts[nodes + 1] - 1)
        return np.asarray(self.network.cols.take(slots, mode="clip"))

    @cached_property
    def _links(self) -> tuple[Array, Array]:
        keys = self.network.rows * self.network.size + self.network.cols
        return np.sort(keys), self.network.weights[np.argsort(keys)]

    def link(self, x: Array, y: Array) -> Array:
        """The weight of the edge between x and y, or 0."""
        keys, weights = self._links
        wanted = x * self.network.size + y
        slots = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.asarray(weights[slots] * (keys[slots] == wanted))


Groups = list[tuple[Step, Array | slice, int]]
"""For one step: each graph in use, the positions of the runs that use it, and their number."""


def _in_turn(steps: list[Step], found: Phases) -> Iterator[Step]:
    phase = 0
    while True:
        yield steps[phase]
        (phase,) = found.following[phase]


class _Switching:
    """Each run draws its own graphs."""

    def __init__(self, steps: list[Step], found: Phases) -> None:
        self._steps, self._present = steps, np.zeros(0, dtype=int)
        chances = np.zeros((len(steps), len(steps)))
        for row, following in zip(chances, found.following, strict=True):
            row[list(following)] = [w / sum(following.values()) for w in following.values()]
        self._sums = np.cumsum(chances, axis=1) / chances.sum(axis=1, keepdims=True)

    def take(self, count: int, active: Array, generator: np.random.Generator) -> list[Groups]:
        if not len(self._present):
            self._present = np.zeros(active[-1] + 1, dtype=int)
        present, taken = self._present[active], list[Groups]()
        for uniform in generator.random((count, len(active), 1)):
            members = ((step, np.flatnonzero(present == k)) for k, step in enumerate(self._steps))
            taken.append([(step, runs, len(runs)) for step, runs in members if len(runs)])
            present = (self._sums[present, :-1] <= uniform).sum(axis=1)
        self._present[active] = present
        return taken


class Steps:
    """A graph, a `Schedule`, or any iterable of graphs. ``static`` is set for a single graph."""

    def __init__(self, source: Any, process: Process, weight: Weight, start: int) -> None:
        self.static: Step | None = None
        self._steps: Iterator[Step]
        self._switching: _Switching | None = None
        check_start(start)
        if is_graph(source):
            first = read_for(source, process, weight)
            self.static = Step(first, process)
            self._steps = repeat(self.static)
        elif isinstance(source, Schedule):
            found = phases(source, weight, start)
            check_process(found.networks, process)
            first, steps = found.networks[0], [Step(network, process) for network in found.networks]
            self._steps = _in_turn(steps, found)
            self._switching = _Switching(steps, found) if found.is_random else None
        elif isinstance(source, Iterable) and not isinstance(source, str):
            refuse_other_kind(source, "graphs")
            stream = _read_stream(source, process, weight)
            if (opening := next(stream, None)) is None:
                raise InputError("There are no graphs. Give a graph, a Schedule, or some graphs.")
            first, self._steps = opening.network, islice(chain([opening], stream), start, None)
        else:
            raise InputError(f"Expected a graph, a Schedule or some graphs, got {brief(source)}.")
        self.labels = first.labels

    def take(self, count: int, active: Array, generator: np.random.Generator) -> list[Groups]:
        """The next steps of the ``active`` runs: fewer than ``count`` if the graphs run out."""
        if self._switching is not None:
            return self._switching.take(count, active, generator)
        return [[(step, slice(None), len(active))] for step in islice(self._steps, count)]


def _read_stream(graphs: Iterable[Any], process: Process, weight: Weight) -> Iterator[Step]:
    nodes: tuple[Hashable, ...] = ()
    for step, graph in enumerate(graphs):
        nodes = nodes or tuple(as_graph(graph))
        network = read_step(graph, step, nodes, weight)
        check_process([network], process)
        yield Step(network, process)

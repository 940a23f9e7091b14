"""The numbers in a row of `sweep`. Those of small graphs are found in stacks."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..applications.resistance import all_pairs, stacked
from ..core.aliases import Graph, Weight
from ..inputs.graphs import numeric_network
from ..inputs.network import Network
from ..numerics.request import Request
from ..numerics.rounding import compound, gamma
from ..pairs.model.processes import VIRTUAL, Process, virtual_fault
from ..pairs.questions import meeting
from ..pairs.solver.lanes import meeting_tables
from ..results.table import PairTable
from ..results.values import present
from ..results.writing import jsonable
from .items import SMALL_NODES
from .runner import ROW_KEYS
from .store import Row

TIMES = ("max_meeting", "max_virtual", "max_hitting")
AS_TEXT = "numbers_as_text"  # the key that lists the measures whose stored text is a number
_SHARE = 0.99  # of rtol, for the solves
_FEW = 4  # graphs, which gain nothing from a stack


@dataclass
class _Case:
    row: Row
    network: Network | None  # None if only measures were missing
    wanted: tuple[str, ...] = ()
    errors: dict[str, float] = field(default_factory=dict)  # of the times that the row has


@dataclass(frozen=True)
class Headline:
    """The job of `sweep`."""

    process: Process
    weight: Weight
    request: Request
    measures: Mapping[str, Callable[[Graph], Any]]

    def _measure(self, graph: Graph, row: Row) -> None:
        for name, measure in self.measures.items():
            if name not in row:
                value = measure(graph)
                value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
                row[name] = jsonable(value)
                if isinstance(row[name], str) and not isinstance(value, str):
                    row[AS_TEXT] = [*row.get(AS_TEXT, []), name]

    def read(self, graph: Graph, earlier: Row | None) -> _Case:
        if earlier is not None:
            row = {k: v for k, v in earlier.items() if k not in ROW_KEYS}
            self._measure(graph, row)
            return _Case(row, None)
        directed = not self.process.draws_edges
        network = numeric_network(graph, self.weight, self.request.exact, allow_directed=directed)
        if self.process == VIRTUAL:
            VIRTUAL.prepare(network)
        row = {"n": network.size, "m": graph.number_of_edges(), **dict.fromkeys((*TIMES, "ratio"))}
        self._measure(graph, row)
        if network.directed:
            return _Case(row, network, ("max_meeting",))
        wanted = ("max_meeting", "max_hitting") if virtual_fault(network) else TIMES
        return _Case(row, network, wanted)

    def together(self, cases: list[_Case]) -> None:
        by_size = defaultdict(list)
        for case in () if self.request.exact else cases:
            network = case.network
            if network and not network.directed and 1 < network.size <= SMALL_NODES:
                by_size[network.size].append((case, network))
        for nodes, group in by_size.items():
            if len(group) >= _FEW:
                self._in_lanes(nodes, group)

    def _in_lanes(self, nodes: int, group: list[tuple[_Case, Network]]) -> None:
        links, rtol = np.zeros((len(group), nodes, nodes)), _SHARE * self.request.rtol
        for matrix, (_, network) in zip(links, group, strict=True):
            if network.integral or network.weights.all():  # else one has underflowed
                matrix[network.rows, network.cols] = network.weights
        diameters = stacked.distances(links).max(axis=(0, 1))
        places = np.flatnonzero((diameters < nodes) & np.isfinite(links).all(axis=(1, 2)))
        if not len(links := links[places]):
            return
        tables = {
            "max_virtual": meeting_tables(links, VIRTUAL, rtol),
            "max_hitting": stacked.lazy_hitting_tables(links),
        }
        if self.process.draws_edges:
            tables["max_meeting"] = meeting_tables(links, self.process, rtol)
        for name, found in tables.items():
            largest = found.values.max(axis=(1, 2)).tolist()
            for place, value, error in zip(
                places.tolist(), largest, found.errors.tolist(), strict=True
            ):
                case = group[place][0]
                case.row["diameter"] = int(diameters[place])
                if name in case.wanted and error <= rtol:
                    case.row[name], case.errors[name] = value, error

    def row(self, case: _Case) -> Row:
        row, network, exact = case.row, case.network, self.request.exact
        if network is None:
            return row
        solvers: dict[str, Callable[[Request], PairTable]] = {
            "max_meeting": lambda each: meeting.solve(
                self.process.prepare(network), self.process, each
            ),
            "max_virtual": partial(meeting.solve, network, VIRTUAL),
            "max_hitting": partial(all_pairs.solve, network, "lazy"),
        }
        for name in case.wanted:
            if name not in case.errors:
                table = solvers[name](self.request.separate(_SHARE * self.request.rtol))
                row[name], case.errors[name] = table.max(), table.error_bound
                del table
        if "diameter" not in row:
            starts = 0 if network.translations else None  # shifts make every node like the first
            farthest = network.distances(starts).max() if network.connected else math.inf
            row["diameter"] = int(farthest) if farthest < math.inf else math.inf
        if 0 < row["diameter"] < math.inf:
            ratio = row["max_meeting"] / (row["m"] * row["n"] * row["diameter"])
            row["ratio"] = present(ratio) if exact and ratio.is_Rational else ratio
        return row | {
            "error_bound": 0.0 if exact else compound(max(case.errors.values()), gamma(2))
        }

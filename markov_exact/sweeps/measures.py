"""`sweep`: the headline numbers of many graphs."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any, Self

from ..applications.resistance import all_pairs
from ..core.aliases import Graph, Number, PathLike
from ..core.progress import showing
from ..inputs.graphs import to_network
from ..numerics.request import Request
from ..numerics.rounding import compound, gamma
from ..numerics.scalars.rationals import parse
from ..pairs.model.processes import ORIGINAL, VIRTUAL, virtual_fault
from ..pairs.questions import meeting
from ..results.records import Records
from ..results.saved import Saved
from ..results.values import present
from .items import items
from .runner import run
from .store import Row, Run, open_store

_NUMBERS = ("diameter", "max_meeting", "max_virtual", "max_hitting", "ratio")


class Rows(Records, list[Row]):
    """One dict for each graph, in the order given."""

    _kind = "sweep"
    _columns = ("name", "n", "m", *_NUMBERS, "error_bound", "seconds", "error")

    def _records(self) -> Iterable[Sequence[Any]]:
        return ([row[name] for name in self._columns] for row in self)

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(saved.rows)

    def __repr__(self) -> str:
        return (
            f"<sweep of {len(self):,} graphs, {sum(bool(row['error']) for row in self):,} failed>"
        )


def _measure(graph: Graph, *, weight: Hashable | None, request: Request) -> Row:
    network, exact = to_network(graph, weight), request.exact
    n, m = network.size, graph.number_of_edges()
    row: Row = {"n": n, "m": m, "max_virtual": None, "ratio": None}
    solvers = {
        "max_meeting": partial(meeting.solve, network, ORIGINAL),
        "max_hitting": partial(all_pairs.solve, network, "lazy"),
    }
    if not virtual_fault(network):
        solvers["max_virtual"] = partial(meeting.solve, network, VIRTUAL)
    bound = 0.0
    for name, solve in solvers.items():
        table = solve(request.separate(0.99 * request.rtol))
        row[name], bound = table.max(), max(bound, table.error_bound)
        del table
    starts = 0 if network.translations else None  # shifts make every node like the first
    row["diameter"] = int(network.distances(starts).max()) if network.connected else math.inf
    if network.connected and n > 1:
        slowest, scale = row["max_meeting"], m * n * row["diameter"]
        row["ratio"] = present(slowest / scale) if exact else slowest / scale
    return row | {"error_bound": 0.0 if exact else compound(bound, gamma(2))}


def decode(value: Any, exact: bool) -> Number:
    """A number of a stored row, as the solvers return it."""
    if not isinstance(value, str):
        return value
    if (fraction := parse(value)) is None:
        return present(float(value)) if exact else float(value)
    return present(fraction)


def stored_sweep(stored: Run) -> Rows:
    exact = stored.options["exact"]
    return Rows(
        {k: decode(row.get(k), exact) if k in _NUMBERS else row.get(k) for k in Rows._columns}
        for row in sorted(stored.rows, key=lambda row: row["index"])
    )


def sweep(
    graphs: Any,
    *,
    executor: Any = None,
    output: PathLike | None = None,
    weight: Hashable | None = None,
    exact: bool = False,
    rtol: float = 1e-9,
    in_flight: int | None = None,
    progress: bool = False,
) -> Rows:
    """For each graph: n, m, the diameter D, T̄, max M, H_Z, the paper's ratio T̄/(mnD), and more.

    ``graphs`` is any iterable of graphs, of names such as ``"path:100"``, or of (name, graph)
    pairs; or a mapping by name. ``executor`` is a `concurrent.futures` executor or a Dask client,
    which holds at most ``in_flight`` tasks; by default the work is done here. Rows are appended to
    the JSON Lines file ``output`` as they finish, and those already in it are not computed again.
    A graph that fails gives a row whose ``"error"`` says why.

    >>> sweep(["path:5"], exact=True)[0]["max_meeting"]
    98/5
    """
    request = Request.of(bool(exact), rtol)
    name = None if weight is None else str(weight)
    stored = {"weight": name, "exact": request.exact, "rtol": request.rtol}
    measure = partial(_measure, weight=weight, request=request)
    with showing(progress), open_store(output, "sweep", stored) as store:
        found = run(measure, items(graphs, weight), store, executor, in_flight)
        return stored_sweep(Run("sweep", stored, list(found)))

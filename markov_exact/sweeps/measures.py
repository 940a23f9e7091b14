"""`sweep`: the headline numbers of many graphs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

from ..core.aliases import Graph, Number, PathLike, Weight
from ..core.choices import ProcessName
from ..core.errors import InputError, brief
from ..core.progress import showing
from ..inputs.weights import check_weight
from ..numerics.request import Request
from ..numerics.scalars.rationals import parse
from ..pairs.model.processes import ORIGINAL, find_process
from ..results.records import Records
from ..results.saved import Saved
from ..results.values import present
from .headline import AS_TEXT, TIMES, Headline
from .items import items
from .runner import ROW_KEYS, Workers, run
from .store import Row, Run, open_store

_NUMBERS = ("diameter", *TIMES, "ratio")
_COLUMNS: tuple[str, ...] = ("name", "n", "m", *_NUMBERS, "error_bound", "seconds", "error")
_OWN_KEYS = {*_COLUMNS, *ROW_KEYS, AS_TEXT}


class Rows(Records, list[Row]):
    """What `sweep` returns: one dict for each graph, in the order given.

    >>> sweep(["star:5", "cycle:5"], exact=True)[1]["max_meeting"]
    25/2
    """

    _kind = "sweep"

    _columns = _COLUMNS

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        super().__init__(rows)
        self._columns = tuple(dict.fromkeys([*_COLUMNS, *(self[0] if self else ())]))

    def _records(self) -> Iterable[Sequence[Any]]:
        return ([row.get(name) for name in self._columns] for row in self)

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(saved.rows)

    def __repr__(self) -> str:
        return (
            f"<sweep of {len(self):,} graphs, {sum(bool(row['error']) for row in self):,} failed>"
        )


def decode(value: Any, exact: bool) -> Number:
    """A number of a stored row, as the solvers return it."""
    if not isinstance(value, str):
        return value
    if (fraction := parse(value)) is None:
        return present(float(value)) if exact else float(value)
    return present(fraction)


def _measured(row: Row, name: str) -> Any:
    value: Any = row.get(name)
    is_number = name in row.get(AS_TEXT, ()) and (
        value in ("inf", "-inf") or parse(value) is not None
    )
    return decode(value, exact=False) if is_number else value


def _as_rows(rows: Iterable[Row], exact: bool, measures: Iterable[str]) -> Rows:
    return Rows(
        {k: decode(row.get(k), exact) if k in _NUMBERS else row.get(k) for k in _COLUMNS}
        | {name: _measured(row, name) for name in measures}
        for row in sorted(rows, key=lambda row: row["index"])
    )


def stored_sweep(stored: Run) -> Rows:
    """With the measures that any row has."""
    keys = (key for row in stored.rows for key in row if key not in _OWN_KEYS)
    return _as_rows(stored.rows, stored.options["exact"], dict.fromkeys(keys))


def _read_measures(measures: Any) -> dict[str, Callable[[Graph], Any]]:
    remedy = 'Give functions of a graph by name, such as {"girth": networkx.girth}.'
    if not isinstance(measures, Mapping):
        raise InputError(f"measures is {brief(measures)}. {remedy}")
    for name, measure in measures.items():
        if not isinstance(name, str) or not callable(measure):
            raise InputError(f"measures has {brief(name)}: {brief(measure)}. {remedy}")
        if name in _OWN_KEYS:
            raise InputError(f"Every row has the key {name!r}. Give the measure another name.")
    return dict(measures)


def sweep(
    graphs: Any,
    *,
    process: ProcessName = "original",
    measures: Mapping[str, Callable[[Graph], Any]] | None = None,
    executor: Any = None,
    output: PathLike | None = None,
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    in_flight: int | None = None,
    progress: bool = False,
) -> Rows:
    """For each graph: n, m, the diameter D, T̄, max M, H_Z, the paper's ratio T̄/(mnD), and more.

    ``graphs`` is any iterable of graphs, of names such as ``"path:100"``, or of (name, graph)
    pairs; a mapping by name; or the path of a file. T̄ is that of the ``process``. Each of the
    ``measures`` is a function of the graph, and gives one more key of each row.

    ``executor`` is a `concurrent.futures` executor or a Dask client, which holds at most
    ``in_flight`` tasks; by default the work is done here. Rows are appended to the JSON Lines file
    ``output`` as they finish, and those already in it are not computed again. A graph that fails
    gives a row whose ``"error"`` says why.

    >>> import networkx as nx
    >>> row = sweep(["path:5"], exact=True, measures={"radius": nx.radius})[0]
    >>> row["max_meeting"], row["radius"]
    (98/5, 2)
    """
    request, rule = Request.of(bool(exact), rtol), find_process(process)
    job = Headline(rule, weight, request, _read_measures({} if measures is None else measures))
    check_weight(weight)
    # A function is known by the weights that it gives, which are part of each graph's key.
    name = None if weight is None else "a function" if callable(weight) else str(weight)
    options = {"weight": name, "exact": request.exact, "rtol": request.rtol}
    options |= {} if rule is ORIGINAL else {"process": rule.name}
    with (
        showing(progress),
        Workers(executor, in_flight) as workers,
        open_store(output, "sweep", options) as store,
    ):
        store.reopen(lambda row: not job.measures.keys() <= row.keys())
        return _as_rows(
            run(job, items(graphs, weight), store, workers), request.exact, job.measures
        )

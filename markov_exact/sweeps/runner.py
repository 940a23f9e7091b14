"""Runs one job on a stream of graphs: here, or on an executor with bounded work in flight."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from ..core.aliases import Graph
from ..core.errors import InputError, MarkovExactError, brief
from ..core.limits import available_cores, check_count
from ..core.progress import task
from ..kernels.threads import one_thread
from ..results.writing import jsonable
from .items import Item
from .store import Row, Store

Task = TypeVar("Task")
Result = TypeVar("Result")
_BATCH = 128  # small graphs are solved together, and take less time than sending them
_TASK_CUBES = 32 * 12**3  # so that a hundred middling graphs still keep many workers busy
_PATIENCE = 0.5  # seconds, for which a graph may wait for others
ROW_KEYS = ("key", "index", "name", "seconds", "error")  # that every row has


class Job(Protocol):
    def read(self, graph: Graph, earlier: Row | None) -> Any:
        """All that is needed of the graph, and of its unfinished row if there is one."""

    def together(self, cases: list[Any]) -> None:
        """Do what can be done for many at once, and leave it in what `read` has returned."""

    def row(self, case: Any) -> Row: ...


def _lost(error: BaseException) -> MarkovExactError:
    return MarkovExactError(
        f"The workers were lost ({type(error).__name__}: {error}). Rows in the output file are "
        "safe: run again to resume, with fewer workers if memory ran out."
    )


def _on_one_thread(work: Callable[[Task], Result], given: Task) -> Result:
    with one_thread():
        return work(given)


def _give_up(given: Any, error: Exception) -> list[Any]:
    if isinstance(error, MarkovExactError):
        raise error
    raise MarkovExactError(
        f"A task failed ({type(error).__name__}: {error}). If a function could not be sent to the "
        "workers, define it with def at the top of a module, or use a Dask client."
    ) from error


class Workers(ExitStack):
    """An executor or a Dask client, with at most ``in_flight`` tasks; or None, for this thread."""

    def __init__(self, executor: Any, in_flight: int | None) -> None:
        super().__init__()
        if hasattr(executor, "get_executor"):  # a Dask client
            in_flight = in_flight or 2 * max(sum(executor.nthreads().values()), 1)
            executor = executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor is {brief(executor)}. Give a concurrent.futures executor.")
        usual = 2 * available_cores()
        self._limit = check_count("in_flight", usual if in_flight is None else in_flight, 1)
        self.executor = executor

    def __enter__(self) -> Self:
        # Workers that are threads share this process's BLAS, which only one thread may restore.
        if self.executor is not None:
            self.enter_context(one_thread())
        return self

    def map(
        self,
        work: Callable[[Task], Result],
        tasks: Iterable[Task],
        on_failure: Callable[[Task, Exception], list[Task]] = _give_up,
    ) -> Iterator[Result]:
        """In no fixed order. For a task that fails on a worker, ``on_failure`` gives others."""
        if self.executor is None:
            yield from map(work, tasks)
            return
        pending: dict[Future[Result], Task] = {}
        fresh, retries = iter(tasks), list[Task]()
        try:
            while True:
                while len(pending) < self._limit and (
                    given := retries.pop() if retries else next(fresh, None)
                ):
                    try:
                        pending[self.executor.submit(_on_one_thread, work, given)] = given
                    except RuntimeError as error:  # broken, or shut down
                        raise _lost(error) from error
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    given = pending.pop(future)
                    try:
                        result = future.result()
                    except (BrokenExecutor, CancelledError, OSError) as error:
                        raise _lost(error) from error
                    except Exception as error:  # it cannot be sent, or it kills its workers
                        retries += on_failure(given, error)
                    else:
                        yield result
        finally:
            for future in pending:
                future.cancel()


def _row(item: Item, **fields: Any) -> Row:
    row: Row = jsonable({"key": item.key, "index": item.index, "name": item.name} | fields)
    return row


def _failure(item: Item, error: BaseException) -> Row:
    return _row(item, error=f"{type(error).__name__}: {error}")


@dataclass
class _Begun:
    item: Item
    case: Any  # what the job has read, or the error in that
    seconds: float


def _begin(job: Job, item: Item) -> _Begun:
    """A graph is read as soon as it comes, since its source may go on to change it."""
    try:
        graph = item.graph()
        start = time.perf_counter() - (item.earlier or {}).get("seconds", 0)
        return _Begun(item, job.read(graph, item.earlier), time.perf_counter() - start)
    except Exception as error:  # one graph must not end a run of thousands
        return _Begun(item, error, 0)


def _finish(job: Job, batch: list[_Begun]) -> Iterator[Row]:
    start = time.perf_counter()
    job.together([begun.case for begun in batch if not isinstance(begun.case, Exception)])
    share = (time.perf_counter() - start) / len(batch)
    for begun in batch:
        start = time.perf_counter() - begun.seconds - share
        try:
            if isinstance(begun.case, Exception):
                raise begun.case
            fields = job.row(begun.case)
            row = _row(begun.item, **fields, seconds=time.perf_counter() - start, error=None)
        except Exception as error:
            row = _failure(begun.item, error)
        begun.case = None  # which frees its tables
        yield row


def _batches(
    items: Iterable[Item], begin: Callable[[Item], Task], most: float
) -> Iterator[list[Task]]:
    """A batch ends at a large graph, when its graphs are slow to come, and when it is full.

    That is at `_BATCH` graphs, or at ``most`` cubes of their numbers of nodes.
    """
    batch, cubes, start = list[Task](), 0.0, time.monotonic()
    try:
        for item in items:
            batch.append(begin(item))
            cubes += len(item.source) ** 3 if item.small else math.inf
            if cubes >= most or len(batch) == _BATCH or time.monotonic() - start > _PATIENCE:
                full, batch, cubes = batch, [], 0
                yield full
                start = time.monotonic()
    except Exception:  # the graphs before a faulty one are still done
        if batch:
            yield batch
        raise
    if batch:
        yield batch


def _rows_here(job: Job, items: Iterable[Item]) -> Iterator[Row]:
    for batch in _batches(items, partial(_begin, job), math.inf):
        yield from _finish(job, batch)


def rows_of(job: Job, batch: list[Item]) -> list[Row]:
    return list(_rows_here(job, batch))


def _rows_on(workers: Workers, job: Job, items: Iterable[Item]) -> Iterator[Row]:
    failed: list[Row] = []

    def split(batch: list[Item], error: Exception) -> list[list[Item]]:
        if len(batch) > 1:
            return [[item] for item in batch]
        failed.append(_failure(batch[0], error))
        return []

    for rows in workers.map(
        partial(rows_of, job), _batches(items, lambda item: item, _TASK_CUBES), split
    ):
        yield from rows
    yield from failed


def run(job: Job, items: Iterable[Item], store: Store, workers: Workers) -> Iterator[Row]:
    """One row for each item, in no fixed order. New rows are stored before they are yielded."""
    resumed: list[Row] = []

    def remaining() -> Iterator[Item]:
        for item in items:
            if item.key in store.done:
                resumed.append(store.done.pop(item.key) | {"index": item.index, "name": item.name})
            else:
                yield replace(item, earlier=store.unfinished.get(item.key))

    here = workers.executor is None
    rows = _rows_here(job, remaining()) if here else _rows_on(workers, job, remaining())
    with task("Graphs") as report:
        for count, row in enumerate(rows, 1):
            store.add(row)
            report(count, f"{count + len(resumed):,} done")
            yield row
    yield from resumed

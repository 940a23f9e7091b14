"""Runs one job on a stream of graphs: here, or on an executor with bounded work in flight."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from ..core.errors import InputError, MarkovExactError, brief
from ..core.limits import check_count
from ..core.progress import task
from ..kernels.threads import one_thread
from ..results.writing import jsonable
from .items import Item
from .store import Row, Store

Job = Callable[..., Row]  # takes a graph, and the graph's unfinished row if there is one
_BATCH = 32  # small graphs take less time than sending them, so they travel together


def _row(item: Item, **fields: Any) -> Row:
    row: Row = jsonable({"key": item.key, "index": item.index, "name": item.name, **fields})
    return row


def _failure(item: Item, error: BaseException) -> Row:
    return _row(item, error=f"{type(error).__name__}: {error}")


def _attempt(job: Job, item: Item) -> Row:
    try:
        graph = item.graph()
        start = time.perf_counter()
        fields = job(graph, item.earlier) if item.earlier else job(graph)
        seconds = time.perf_counter() - start + (item.earlier or {}).get("seconds", 0)
        return _row(item, **fields, seconds=seconds, error=None)
    except Exception as error:  # one graph must not end a run of thousands
        return _failure(item, error)


def _work(job: Job, batch: list[Item]) -> list[Row]:
    with one_thread():
        return [_attempt(job, item) for item in batch]


def _batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    batch: list[Item] = []
    for item in items:
        batch.append(item)
        if not item.small or len(batch) == _BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


def _lost(error: BaseException) -> MarkovExactError:
    return MarkovExactError(
        f"The workers were lost ({type(error).__name__}: {error}). Rows in the output file are "
        "safe: run again to resume, with fewer workers if memory ran out."
    )


def _spread(job: Job, items: Iterable[Item], executor: Any, in_flight: int) -> Iterator[Row]:
    pending: dict[Future[list[Row]], list[Item]] = {}
    batches, retries = _batches(items), list[list[Item]]()
    try:
        while True:
            while len(pending) < in_flight and (
                batch := retries.pop() if retries else next(batches, None)
            ):
                try:
                    pending[executor.submit(_work, job, batch)] = batch
                except RuntimeError as error:  # broken, or shut down
                    raise _lost(error) from error
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                batch = pending.pop(future)
                try:
                    yield from future.result()
                except (BrokenExecutor, CancelledError, OSError) as error:
                    raise _lost(error) from error
                except Exception as error:  # it cannot be sent, or it kills its workers
                    if len(batch) > 1:
                        retries += [[item] for item in batch]
                    else:
                        yield _failure(batch[0], error)
    finally:
        for future in pending:
            future.cancel()


def run(
    job: Job, items: Iterable[Item], store: Store, executor: Any, in_flight: int | None
) -> Iterator[Row]:
    """One row for each item, in no fixed order. New rows are stored before they are yielded."""
    if hasattr(executor, "get_executor"):  # a Dask client
        in_flight = in_flight or 2 * max(sum(executor.nthreads().values()), 1)
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is {brief(executor)}. Give a concurrent.futures executor.")
    limit = check_count(
        "in_flight", 2 * (os.cpu_count() or 1) if in_flight is None else in_flight, 1
    )
    resumed: list[Row] = []

    def remaining() -> Iterator[Item]:
        for item in items:
            if item.key in store.done:
                resumed.append(store.done.pop(item.key) | {"index": item.index, "name": item.name})
            else:
                yield replace(item, earlier=store.unfinished.get(item.key))

    rows = (
        (_attempt(job, item) for item in remaining())
        if executor is None
        else _spread(job, remaining(), executor, limit)
    )
    # Workers that are threads share this process's BLAS, which only one thread may restore.
    held = nullcontext() if executor is None else one_thread()
    with held, task("Graphs") as report:
        for count, row in enumerate(rows, 1):
            store.add(row)
            report(count, f"{count + len(resumed):,} done")
            yield row
    yield from resumed

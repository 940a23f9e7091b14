"""The executors that the command line opens: local processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..core.errors import InputError
from ..core.extras import optional_module
from ..core.limits import check_count
from ..kernels.threads import one_thread_in_new_processes

_CONNECT_SECONDS = 10


def _end_with_parent() -> None:
    """Without this, the workers of a killed run would wait for ever."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[Any]:
    """None for one job in this process; else a process pool, or a client of the scheduler."""
    if scheduler is not None:
        distributed = optional_module("distributed", "cluster")
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Start one with "
                "'dask scheduler', and give the address that it prints."
            ) from error
        with client:
            yield client
    elif check_count("--jobs", jobs, 1) == 1:
        yield None
    else:
        context = multiprocessing.get_context("spawn")
        with (
            one_thread_in_new_processes(),
            ProcessPoolExecutor(jobs, context, initializer=_end_with_parent) as pool,
        ):
            yield pool

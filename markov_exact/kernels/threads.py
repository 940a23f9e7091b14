"""How many threads the kernels take: as many as BLAS may, while BLAS itself is held to one."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # so that its BLAS is loaded, and found below
from threadpoolctl import ThreadpoolController

from ..core.limits import available_cores
from . import compiled
from .active import kernels

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _cores(process: int) -> int:
    """Read once in each process, as it takes longer than a small solve."""
    return available_cores()


def _allowed() -> int:
    limits = [library.num_threads for library in _blas().lib_controllers]
    if not limits:  # a BLAS that cannot be asked, such as Apple's
        limits = [int(x) for name in _VARIABLES if (x := os.environ.get(name, "")).isdigit()]
    return 1 if _hold.alone else max(1, min([_cores(os.getpid()), *limits]))


class _Hold:
    """BLAS's limit belongs to the process, and only the thread that set it can be sure to lift it.

    So the first solve holds it for as long as it lasts, and those that join take its thread count.
    """

    def __init__(self) -> None:
        self.lock, self.threads = threading.Lock(), 1
        self.alone = 0  # how many callers have asked for `one_thread`
        self.limiter: Any = None

    def release(self) -> None:
        if self.limiter is not None:
            self.limiter.restore_original_limits()
        self.limiter = None

    def after_fork(self) -> None:
        self.lock = threading.Lock()
        self.release()


_hold = _Hold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


@contextmanager
def one_thread() -> Iterator[None]:
    """For the kernels, and for each BLAS that can be told. Apple's Accelerate cannot."""
    with _hold.lock:
        _hold.alone += 1
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        with _hold.lock:
            _hold.alone -= 1


@contextmanager
def one_thread_in_new_processes() -> Iterator[None]:
    """By the variables that each BLAS reads as it loads, Accelerate too. The user's own stand."""
    added = [name for name in _VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def team(
    worthwhile: bool = True, *, share_blas: bool = False, most: int = 4096
) -> Iterator[kernels.Team]:
    """The threads of one solve. Idle BLAS threads would spin on the same cores.

    With ``share_blas``, BLAS does most of the work, and keeps its threads.
    """
    if not worthwhile or compiled() is None:
        yield kernels.Team(1)
        return
    if share_blas:
        yield kernels.Team(_allowed())
        return
    with _hold.lock:
        if first := _hold.limiter is None:
            _hold.threads, _hold.limiter = _allowed(), _blas().limit(limits=1)
    try:
        yield kernels.Team(min(_hold.threads, most))
    finally:
        if first:
            with _hold.lock:
                _hold.release()

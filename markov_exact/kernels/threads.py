"""How many threads the kernels take: as many as BLAS may, while BLAS itself is held to one."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # so that its BLAS is loaded, and found below
from threadpoolctl import ThreadpoolController

from . import compiled
from .active import kernels

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _allowed() -> int:
    limits = [library.num_threads for library in _blas().lib_controllers]
    if not limits:  # a BLAS that cannot be asked, such as Apple's
        limits = [int(x) for name in _VARIABLES if (x := os.environ.get(name, "")).isdigit()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cores or 1, *limits]))


class _Hold:
    """BLAS's limit belongs to the process, so the first solve sets it and the last restores it."""

    def __init__(self) -> None:
        self.lock, self.solves, self.threads = threading.Lock(), 0, 1
        self.limiter: Any = None

    def after_fork(self) -> None:
        if self.solves:
            self.limiter.restore_original_limits()
        self.lock, self.solves = threading.Lock(), 0


_hold = _Hold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


@contextmanager
def team(worthwhile: bool = True) -> Iterator[kernels.Team]:
    """The threads of one solve. Idle BLAS threads would spin on the same cores."""
    if not worthwhile or compiled() is None:
        yield kernels.Team(1)
        return
    with _hold.lock:
        if not _hold.solves:
            _hold.threads, _hold.limiter = _allowed(), _blas().limit(limits=1)
        _hold.solves += 1
    try:
        yield kernels.Team(_hold.threads)
    finally:
        with _hold.lock:
            if _hold.solves == 1:
                _hold.limiter.restore_original_limits()
            _hold.solves = max(_hold.solves - 1, 0)

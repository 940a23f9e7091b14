"""Checks that refuse a request before any work or memory is spent on it."""

import math
import numbers
import os
import sys
from collections.abc import Iterator, Set
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from .errors import InputError, TooLargeError, brief

_ALWAYS_AVAILABLE = 32 << 20
_PROCESS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# For version 2 and version 1: the controller, the limit, the use, and the cache that can be freed.
_CONTROLLERS = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
# Likewise: the files that hold the time that the group may run, and the period.
_QUOTAS = {"": ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def _cgroups(controllers: Set[str]) -> Iterator[tuple[str, Path]]:
    """The folder of this process's control group, and of each group above it, by controller."""
    try:
        lines = [line.split(":", 2) for line in _PROCESS.read_text().splitlines()]
    except OSError:
        return
    for _, names, group in lines:
        for controller in controllers & set(names.split(",")):
            steps = PurePosixPath(group).parts[1:]
            for depth in range(len(steps) + 1):
                yield controller, _CGROUPS.joinpath(controller, *steps[:depth])


def _cgroup_room() -> Iterator[int]:
    for controller, folder in _cgroups(_CONTROLLERS.keys()):
        limit, used, cache = _CONTROLLERS[controller]
        with suppress(OSError, ValueError):  # not mounted here, or its limit is "max"
            allowed = int((folder / limit).read_text())
            stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield allowed - int((folder / used).read_text()) + int(stat.get(cache, 0))


def _cgroup_cores() -> Iterator[int]:
    for controller, folder in _cgroups(_QUOTAS.keys()):
        with suppress(OSError, ValueError):
            words = " ".join((folder / name).read_text() for name in _QUOTAS[controller]).split()
            quota, period = map(int, words)
            if quota > 0 < period:
                yield -(-quota // period)


def available_cores() -> int:
    """Those that this process may run on, and that its control groups' quotas pay for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_cgroup_cores()])


def available_memory() -> int:
    """Bytes this process can still take: the least that machine, cgroups and ulimit allow."""
    room = [int(psutil.virtual_memory().available), *_cgroup_room()]
    if sys.platform == "linux":
        process = psutil.Process()
        soft, _ = process.rlimit(psutil.RLIMIT_AS)
        if soft != psutil.RLIM_INFINITY:
            room.append(soft - process.memory_info().vms)
    return max(min(room), 0)


def fits(size: float) -> bool:
    """Whether ``size`` bytes are at hand."""
    return size <= _ALWAYS_AVAILABLE or size <= available_memory()


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless ``size`` bytes are at hand."""
    if not fits(size):
        raise TooLargeError(
            f"{what} needs about {size / 2**30:,.2f} GiB of memory, and "
            f"{available_memory() / 2**30:,.2f} GiB is available. {remedy}"
        )


def check_rtol(rtol: float) -> float:
    """Validate a relative tolerance."""
    if not isinstance(rtol, numbers.Real) or not 0 < float(rtol) < 1:
        raise InputError(f"rtol is {brief(rtol)}. Give a number between 0 and 1, such as 1e-9.")
    return float(rtol)


def check_count(name: str, value: object, least: int) -> int:
    """Validate a whole-number argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {brief(value)}. Give a whole number of at least {least}.")
    return int(value)


def check_atol(atol: float | None) -> None:
    """Validate an absolute tolerance, if there is one."""
    if atol is not None and not (isinstance(atol, numbers.Real) and 0 < float(atol) < math.inf):
        raise InputError(f"atol is {brief(atol)}. Give a positive number, such as 1e-12.")

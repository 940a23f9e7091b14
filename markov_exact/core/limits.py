"""Checks that refuse a request before any work or memory is spent on it."""

import math
import numbers
import sys
from collections.abc import Iterator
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


def _cgroup_room() -> Iterator[int]:
    """What is left in this process's control group, and in each group above it."""
    try:
        lines = [line.split(":", 2) for line in _PROCESS.read_text().splitlines()]
    except OSError:
        return
    for _, names, group in lines:
        for controller in _CONTROLLERS.keys() & names.split(","):
            limit, used, cache = _CONTROLLERS[controller]
            steps = PurePosixPath(group).parts[1:]
            for depth in range(len(steps) + 1):
                folder = _CGROUPS.joinpath(controller, *steps[:depth])
                try:
                    allowed = int((folder / limit).read_text())
                    stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield allowed - int((folder / used).read_text()) + int(stat.get(cache, 0))
                except (OSError, ValueError):  # not mounted here, or its limit is "max"
                    continue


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

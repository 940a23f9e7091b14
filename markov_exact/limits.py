"""Checks that refuse a request before any work or memory is spent on it."""

import numbers
import sys
from pathlib import Path

import psutil

from .errors import InputError, TooLargeError, brief

_ALWAYS_AVAILABLE = 32 << 20
_CGROUPS = (
    ("/sys/fs/cgroup", "memory.max", "memory.current"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def available_memory() -> int:
    """Bytes this process can still take: the least that machine, container and ulimit allow."""
    room = [int(psutil.virtual_memory().available)]
    for folder, limit, used in _CGROUPS:
        try:
            stat = dict(map(str.split, Path(folder, "memory.stat").read_text().splitlines()))
            taken = int(Path(folder, used).read_text()) - int(stat.get("inactive_file", 0))
            room.append(int(Path(folder, limit).read_text()) - taken)
        except (OSError, ValueError):  # no such controller, or its limit is "max"
            continue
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

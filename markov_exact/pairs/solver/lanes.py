"""The meeting times of many small graphs at once, each in a vector lane.

The smallest take an elimination, whose bound `linalg.direct.small` knows ahead. The others take
conjugate gradients for K X = 1. Since K⁻¹ ≥ 0, a residual of at most η then proves a relative
error of η. An entry of K X is a sum of terms whose sizes total at most 4·max d·max X. With k
neighbours at most, a term has its weight's roundings, k for a sum or a degree, and 5 more.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.aliases import Array
from ...kernels.active import kernels
from ...linalg.direct.small import MOST_STATES, Pattern
from ...numerics.rounding import ROUNDING, gamma, relative
from ..model.processes import Process

MOST_NODES = 128  # beyond this, the methods for one graph are faster
_MOST_TO_ELIMINATE = 8  # nodes; gradients are faster on more
_LEAST_WEIGHT, _LARGEST_WEIGHT = 1e-50, 1e50  # so that underflow loses nothing that counts
_STEPS_OF_A_NODE = 12
WEIGHT_ROUNDINGS = 2


@dataclass(frozen=True)
class Tables:
    """An n × n table for each graph, and its relative error: ∞ where nothing is proven."""

    values: Array
    errors: Array


def stack_size(nodes: int) -> int:
    """So many graphs spread Python's overhead, and their tables still fit in the cache."""
    return max(8, min(1024, 2**18 // nodes**2 // 8 * 8))


def total_weights(links: Array) -> Array:
    """m of each graph, within `total_error`. A loop is one entry."""
    return np.asarray((links.sum(axis=2).sum(axis=1) + links.trace(axis1=1, axis2=2)) / 2)


def total_error(nodes: int) -> float:
    return (2 * nodes + WEIGHT_ROUNDINGS + 2) * ROUNDING


@cache
def _pairs(nodes: int, once: bool) -> tuple[Pattern, Array]:
    """The moves of the unordered pairs; and each pair's place, with the diagonal last."""
    x, y = np.triu_indices(nodes, 1)
    places = np.full((nodes, nodes), len(x))
    places[x, y] = places[y, x] = np.arange(len(x))
    mover, waiting, end = np.indices((nodes,) * 3).reshape(3, -1)
    moving = (mover != waiting) & (mover != end) & ~(once & (end == waiting) & (mover > end))
    entries = places[mover, waiting], places[end, waiting], mover * nodes + end
    return Pattern.of(len(x), *(part[moving] for part in entries)), places


def can_eliminate(nodes: int) -> bool:
    return 0 < nodes * (nodes - 1) // 2 <= MOST_STATES


@np.errstate(over="ignore", invalid="ignore")
def by_elimination(links: Array, process: Process) -> Tables:
    """Pairs that cannot meet get ∞."""
    count, nodes = links.shape[:2]
    pattern, places = _pairs(nodes, process.shared_edge_once)
    x = np.ones((count, pattern.size))
    sound = pattern.solve(links, x)
    times = np.zeros((count, pattern.size + 1))
    totals = total_weights(links)
    np.multiply(x, np.where(totals > 0, totals, 1)[:, None], out=times[:, :-1])
    error = relative(pattern.error(WEIGHT_ROUNDINGS) + total_error(nodes))
    return Tables(times[:, places], np.where(sound, error, np.inf))


@np.errstate(all="ignore")
def _by_gradients(links: Array, process: Process, rtol: float) -> Tables:
    count, nodes = links.shape[:2]
    x, residuals = np.empty_like(links), np.empty(count)
    meetings, steps = 1 if process.shared_edge_once else 2, _STEPS_OF_A_NODE * nodes
    kernels.iterate_lanes(links, meetings, rtol / 4, steps, x, residuals)
    neighbours, degrees = np.count_nonzero(links, axis=2).max(), links.sum(axis=2).max(axis=1)
    sizes = 4 * degrees * np.abs(x).max(axis=(1, 2)) + 1
    errors = 1.01 * (
        residuals + gamma(neighbours + WEIGHT_ROUNDINGS + 5) * sizes + total_error(nodes)
    )
    least = links.min(axis=(1, 2), where=links > 0, initial=1)
    sound = (errors < 1e-3) & (least > _LEAST_WEIGHT) & (degrees < _LARGEST_WEIGHT)
    x *= total_weights(links)[:, None, None]
    return Tables(x, np.where(sound, errors, np.inf))


def meeting_tables(links: Array, process: Process, rtol: float) -> Tables:
    """Of symmetric float matrices, for a process that draws edges. It aims at ``rtol``.

    Each weight may have two roundings, and none may have been lost to underflow.
    """
    if links.shape[1] <= _MOST_TO_ELIMINATE:
        return by_elimination(links, process)
    return _by_gradients(links, process, rtol)

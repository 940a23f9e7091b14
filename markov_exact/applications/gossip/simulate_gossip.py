"""`simulate_consensus`: all runs advance together, one NumPy operation for each step.

Consensus is the one state in which the Lyapunov function is least, and a step across a difference
of k lowers it by 2(k − 1). So the end of each run is found after a block of steps, from the
differences alone, and no step looks at a whole profile.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import TooLargeError
from ...core.limits import require_memory
from ...pairs.model.processes import ORIGINAL
from .draws import Steps
from .profiles import read_profile
from .simulation import Simulation, Trajectory, begin, block_length

MAX_VALUE = 10**18
MAX_SPREAD = 10**6


def _draw(steps: Steps, generator: np.random.Generator, length: int, active: Array) -> Array:
    """Edges, by step, end and run."""
    if steps.static:
        return steps.static.edges(generator, (length, len(active))).swapaxes(0, 1)
    block = steps.take(length, active, generator)
    drawn = np.empty((len(block), 2, len(active)), dtype=np.intp)
    for ends, groups in zip(drawn, block, strict=True):
        for step, runs, count in groups:
            ends[:, runs] = step.edges(generator, (count,))
    return drawn


def _advance(values: Array, slots: Array) -> Array:
    """Apply the update rule at the given slots, and return the difference across each edge."""
    gaps = np.empty((len(slots), slots.shape[2]), dtype=values.dtype)
    pair, flow = np.empty(2 * gaps.shape[1], dtype=values.dtype), np.empty_like(gaps[0])
    first, second = pair.reshape(2, -1)
    take, subtract, add, sign = values.take, np.subtract, np.add, np.sign
    for where, gap in zip(slots.reshape(len(slots), -1), gaps, strict=True):
        take(where, None, pair, "clip")
        sign(subtract(first, second, gap), flow)
        subtract(first, flow, first)
        add(second, flow, second)
        values[where] = pair
    return gaps


def _trace(nodes: tuple[Hashable, ...], start: list[int], changes: list[Array]) -> Trajectory:
    steps, first, second, flow = np.concatenate([np.zeros((4, 1), dtype=int), *changes], axis=1)
    require_memory(
        8.0 * len(steps) * len(nodes), f"A trajectory of {len(steps):,} changes", "Lower max_steps."
    )
    values = np.zeros((len(steps), len(nodes)), dtype=np.int64)
    values[np.arange(len(steps)), first], values[np.arange(len(steps)), second] = -flow, flow
    values[0] = start
    return Trajectory("consensus", nodes, steps, np.cumsum(values, axis=0, out=values))


def simulate_consensus(
    G: Any,
    profile: Any,
    *,
    weight: Hashable | None = None,
    runs: int = 1000,
    seed: int = 0,
    max_steps: int = 10**6,
    start: int = 0,
) -> Simulation:
    """Simulate the time that `consensus_time` computes. The same arguments give the same runs.

    ``G`` is a graph, a `Schedule`, or any iterable of graphs, one for each step and shared by all
    runs. A run is unfinished if it reaches ``max_steps``, or if the graphs run out.

    >>> import networkx as nx
    >>> low, high = simulate_consensus(nx.path_graph(3), [0, 1, 2]).interval
    >>> low < 4 < high
    True
    """
    steps = Steps(G, ORIGINAL, weight, start)
    given = read_profile(profile, steps.labels)
    n, lowest, spread = len(given), min(given), max(given) - min(given)
    generator = begin(runs, seed, max_steps, n)
    if spread > MAX_SPREAD or abs(lowest) > MAX_VALUE:
        raise TooLargeError(
            f"Simulated values must lie within {MAX_SPREAD:,} of each other and within "
            f"{MAX_VALUE:.0e} of zero. Count in a larger unit, or subtract a constant."
        )
    shifted = [x - lowest for x in given]
    level, extra = divmod(sum(shifted), n)
    excess = (sum(x * x for x in shifted) - n * level**2 - extra * (2 * level + 1)) // 2
    samples, left = np.full(runs, np.inf if excess else 0.0), np.full(runs, excess)
    values = np.tile(np.array(shifted, dtype=np.min_scalar_type(-spread - 1)), runs)
    active, elapsed, changes = np.flatnonzero(left), 0, []
    while len(active) and elapsed < max_steps:
        length = min(block_length(len(active), elapsed), max_steps - elapsed)
        if not len(ends := _draw(steps, generator, length, active)):
            break
        gaps = _advance(values, np.add(ends, n * active, order="C"))
        drops = np.abs(gaps) - (gaps != 0)
        before, left = left, left - drops.sum(axis=0)
        done = np.flatnonzero(left == 0)
        samples[active[done]] = (
            elapsed + 1 + (drops[:, done].cumsum(axis=0) < before[done]).sum(axis=0)
        )
        if active[0] == 0:
            at = np.flatnonzero(gaps[: int(min(samples[0] - elapsed, len(gaps))), 0])
            changes.append(np.vstack([elapsed + 1 + at, ends[at, :, 0].T, np.sign(gaps[at, 0])]))
        active, left, elapsed = active[left > 0], left[left > 0], elapsed + len(ends)
    return Simulation(samples, partial(_trace, tuple(steps.labels.items), given, changes))

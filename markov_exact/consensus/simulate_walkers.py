"""`simulate_meeting`: all runs advance together, a block of moves at a time.

On a single graph only the moves are simulated. The idle steps before each are geometric, and are
drawn afterwards.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ..aliases import Array
from ..walks.processes import Process, find_process
from .simulation import Simulation, Trajectory, begin, block_length
from .steps import Step, Steps

_SECOND = np.array([[False], [True]])


def _jump(step: Step, process: Process, generator: np.random.Generator, path: Array) -> None:
    """Fill in a path, by move, walker and run, from its first entry."""
    length, runs = len(path) - 1, path.shape[2]
    ways = generator.random((length, 2 if process.partner_moves else 1, runs))
    for here, there, way, coin in zip(
        path, path[1:], ways, generator.random((length, runs)), strict=False
    ):
        there[...] = step.neighbours(here, way)
        if process.draws_edges:
            first, second = step.degrees[here]
            np.copyto(there, here, where=(coin * (first + second) < first) == _SECOND)
        elif not process.partner_moves:
            np.copyto(there, here, where=(coin < 0.5) == _SECOND)


def _waits(step: Step, process: Process, generator: np.random.Generator, path: Array) -> Array:
    """The number of steps that each move of a path took."""
    x, y = path[:-1, 0], path[:-1, 1]
    if not process.draws_edges:
        return np.ones(x.shape)
    rate = step.degrees[x] + step.degrees[y]
    if process.shared_edge_once:
        rate -= step.link(x, y)
    with np.errstate(divide="ignore"):
        scale = -np.log1p(-np.minimum(rate / step.total, 1))
    return np.asarray(1 + np.floor(generator.standard_exponential(x.shape) / scale))


def _walk(steps: list[Step], process: Process, generator: np.random.Generator, path: Array) -> None:
    """Fill in a path, one step of a changing network for each entry."""
    runs = path.shape[2]
    for here, there, step in zip(path, path[1:], steps, strict=False):
        there[...] = here
        if process.shared_edge_once:
            u, v = step.edges(generator, (runs,))
            crosses = (here == u) | (here == v)
            crosses[1] &= ~crosses[0]
            np.copyto(there, u + v - here, where=crosses)
        elif len(step.network.rows):
            draw, reach = generator.random(runs) * step.total, step.degrees[here].cumsum(axis=0)
            moves = draw < reach
            moves[1] &= ~moves[0]
            np.copyto(there, step.neighbours(here, generator.random((runs,))), where=moves)


def _trace(nodes: tuple[Hashable, ...], visits: list[Array], max_steps: int) -> Trajectory:
    table = np.concatenate(visits)
    table = table[table[:, 0] <= max_steps].astype(np.int64)
    moved = np.append(True, np.diff(table[:, 1:], axis=0).any(axis=1))
    return Trajectory("meeting", nodes, table[moved, 0], table[moved, 1:])


def simulate_meeting(
    G: Any,
    u: Hashable,
    v: Hashable,
    *,
    process: str = "original",
    weight: Hashable | None = None,
    runs: int = 1000,
    seed: int = 0,
    max_steps: int = 10**6,
    start: int = 0,
) -> Simulation:
    """Simulate the time that `meeting_times` computes for walkers from u and v.

    ``G``, ``seed`` and ``max_steps`` are as in `simulate_consensus`.

    >>> import networkx as nx
    >>> low, high = simulate_meeting(nx.path_graph(5), 0, 4).interval
    >>> low < 19.6 < high
    True
    """
    rule = find_process(process)
    steps, generator = Steps(G, rule, weight, start), begin(runs, seed, max_steps, 2)
    x, y, static = steps.labels.position(u), steps.labels.position(v), steps.static
    apart = static is not None and np.ptp(static.network.component_labels[[x, y]]) > 0
    samples = np.full(runs, 0.0 if x == y else np.inf)
    active = np.arange(0 if x == y or apart else runs)
    here, clock, moves = np.repeat([[x], [y]], runs, axis=1), np.zeros(runs), 0
    visits = [np.array([[0.0, x, y]])]
    while len(active):
        if not (block := steps.take(block_length(len(active), moves))):
            break
        path = np.empty((len(block) + 1, 2, len(active)), dtype=np.intp)
        path[0], each = here, np.arange(len(active))
        if static:
            _jump(static, rule, generator, path)
        else:
            _walk(block, rule, generator, path)
        together = path[1:, 0] == path[1:, 1]
        met = together.any(axis=0)
        last = np.where(met, together.argmax(axis=0) + 1, len(block))
        if static and rule.shared_edge_once:
            # The shared edge counts once, so the second walker's jump across it did not happen.
            void = met & (path[last, 1, each] != path[last - 1, 1, each])
            met, last = met & ~void, last - void
        waits = _waits(static, rule, generator, path) if static else np.ones(together.shape)
        times = np.vstack([clock, waits]).cumsum(axis=0)
        if active[0] == 0:
            visits.append(np.column_stack([times[:, 0], path[:, :, 0]])[1 : last[0] + 1])
        clock, here = times[last, each], path[last, :, each].T
        finished, going = met & (clock <= max_steps), ~met & (clock < max_steps)
        samples[active[finished]] = clock[finished]
        active, clock, here, moves = active[going], clock[going], here[:, going], moves + len(block)
    return Simulation(samples, partial(_trace, tuple(steps.labels.items), visits, max_steps))

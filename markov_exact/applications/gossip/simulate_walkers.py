"""`simulate_meeting`: all runs advance together, a block of moves at a time.

On a single graph only the moves are simulated. The idle steps before each are geometric, and are
drawn afterwards. Each way of moving fills in a path, indexed by move, walker and run, from its
first entry, and returns the number of steps that each move took.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from ...core.aliases import Array, Weight
from ...core.choices import ProcessName
from ...inputs.network import UnsortedNetwork
from ...pairs.model.moves import count_moves, on_network
from ...pairs.model.processes import COALESCENT, Process, find_process
from .draws import Groups, Step, Steps
from .simulation import Simulation, Trajectory, begin, block_length

MAX_TABLE = 200_000
_SECOND = np.array([[False], [True]])


def _geometric(generator: np.random.Generator, chances: Array) -> Array:
    """The number of steps up to and including a move; ∞ where there is no chance of one."""
    with np.errstate(divide="ignore"):
        scale = np.abs(np.log1p(-np.minimum(chances, 1)))
        return np.asarray(1 + np.floor(generator.standard_exponential(chances.shape) / scale))


class _ByTable:
    """On a small graph the pair is one walker on the list of all its moves, which is fastest."""

    def __init__(self, step: Step, process: Process) -> None:
        network, self._n = step.network, step.network.size
        x, y = np.divmod(np.arange(self._n**2), self._n)
        moves, weights, totals = on_network(process, network, network.weights, x, y)
        order = np.argsort(moves.pair, kind="stable")
        ends = moves.pair[order], (moves.first * self._n + moves.second)[order]
        self._pairs = Step(UnsortedNetwork(range(self._n**2), *ends, weights[order]), COALESCENT)
        # The edges of other components are drawn too.
        self._chances = self._pairs.degrees / (step.total if process.draws_edges else totals)

    def __call__(self, generator: np.random.Generator, path: Array) -> Array:
        states = [path[0, 0] * self._n + path[0, 1]]
        for uniform in generator.random((len(path) - 1, path.shape[2])):
            states.append(self._pairs.neighbours(states[-1], uniform))
        visited = np.array(states)
        np.floor_divide(visited, self._n, out=path[:, 0])
        np.subtract(visited, self._n * path[:, 0], out=path[:, 1])
        return _geometric(generator, self._chances[visited[:-1]])


def _by_walkers(step: Step, process: Process, generator: np.random.Generator, path: Array) -> Array:
    """On a large graph, choose a walker and then its neighbour."""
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
    x, y = path[:-1, 0], path[:-1, 1]
    if not process.draws_edges:
        return np.ones(x.shape)
    rate = step.degrees[x] + step.degrees[y] - (step.link(x, y) if process.shared_edge_once else 0)
    return _geometric(generator, rate / step.total)


def _one_step(step: Step, process: Process, generator: np.random.Generator, here: Array) -> Array:
    runs = here.shape[1]
    if process.shared_edge_once:
        u, v = step.edges(generator, (runs,))
        crosses = (here == u) | (here == v)
        crosses[1] &= ~crosses[0]
        return np.where(crosses, u + v - here, here)
    if not len(step.network.rows):
        return here
    draw, reach = generator.random(runs) * step.total, step.degrees[here].cumsum(axis=0)
    moves = draw < reach
    moves[1] &= ~moves[0]
    return np.where(moves, step.neighbours(here, generator.random((runs,))), here)


def _by_steps(
    block: list[Groups], process: Process, generator: np.random.Generator, path: Array
) -> Array:
    """On a changing network, every step is simulated."""
    for here, there, groups in zip(path, path[1:], block, strict=False):
        for step, runs, _ in groups:
            there[:, runs] = _one_step(step, process, generator, here[:, runs])
    return np.ones((len(block), path.shape[2]))


def _mover(step: Step, process: Process) -> Callable[[np.random.Generator, Array], Array]:
    network = step.network
    if count_moves(process, network, network) + network.size**2 <= MAX_TABLE:
        return _ByTable(step, process)
    return partial(_by_walkers, step, process)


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
    process: ProcessName = "original",
    weight: Weight = None,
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
    move = _mover(static, rule) if static and len(active) else None
    while len(active):
        if not (block := steps.take(block_length(len(active), moves), active, generator)):
            break
        path = np.empty((len(block) + 1, 2, len(active)), dtype=np.intp)
        path[0], each = here, np.arange(len(active))
        waits = move(generator, path) if move else _by_steps(block, rule, generator, path)
        together = path[1:, 0] == path[1:, 1]
        met = together.any(axis=0)
        last = np.where(met, together.argmax(axis=0) + 1, len(block))
        if static and rule.shared_edge_once:
            # The shared edge counts once, so the second walker's jump across it did not happen.
            void = met & (path[last, 1, each] != path[last - 1, 1, each])
            met, last = met & ~void, last - void
        times = np.vstack([clock, waits]).cumsum(axis=0)
        if active[0] == 0:
            visits.append(np.column_stack([times[:, 0], path[:, :, 0]])[1 : last[0] + 1])
        clock, here = times[last, each], path[last, :, each].T
        finished, going = met & (clock <= max_steps), ~met & (clock < max_steps)
        samples[active[finished]] = clock[finished]
        active, clock, here, moves = active[going], clock[going], here[:, going], moves + len(block)
    return Simulation(samples, partial(_trace, tuple(steps.labels.items), visits, max_steps))

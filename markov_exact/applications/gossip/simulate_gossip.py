"""`simulate_consensus`: all runs advance together, a few NumPy operations for each step.

The end of each run is found after a block of steps, from the values at the drawn edges alone. So
no step looks at a whole profile.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ...core.aliases import Array, Weight
from ...core.errors import TooLargeError
from ...core.limits import require_memory
from ...numerics.scalars.rationals import objects
from ...pairs.model.processes import ORIGINAL
from .draws import Steps
from .protocol import AnyRule, Protocol, Until
from .rules import Rule
from .simulation import Simulation, Trajectory, begin, block_length

MAX_VALUE = 10**18
MAX_SPREAD = 10**6
_NOT_YET = -1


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


def _advance(
    rule: Rule, codes: Array, slots: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Apply the rule at the slots. Returns the codes there, before and after each step."""
    before, after = np.empty((2, *slots.shape), dtype=codes.dtype)
    loops = slots[:, 0] == slots[:, 1] if rule.changes_equals else None
    flat = (array.reshape(len(slots), -1) for array in (slots, before, after))  # which is faster
    for step, (where, taken, given) in enumerate(zip(*flat, strict=True)):
        codes.take(where, None, taken, "clip")
        uniform = generator.random(int(slots.shape[2])) if rule.is_random else None
        rule.apply(before[step], uniform, after[step])
        if loops is not None:
            np.copyto(after[step], before[step], where=loops[step])
        codes[where] = given
    return before, after


def _by_run(values: Array) -> Array:
    """The sum over the steps and the two ends. A step's two add up within their type."""
    return np.asarray((values[:, 0] + values[:, 1]).sum(axis=0, dtype=np.int64))


class _BySpread:
    """Finds when a run's codes first lie within 0 or 1 of each other, from their first two moments.

    For a given sum, the sum of squares is least just when they lie within 1. They then stay so.
    """

    def __init__(self, start: list[int], spread: int, runs: int) -> None:
        self._size, self._spread = len(start), spread
        self._dtype = np.min_scalar_type(-2 * max(start) ** 2 - 1)
        self._sums = np.full(runs, sum(start))
        self._squares = np.full(runs, sum(code * code for code in start))

    def _reached(self, sums: Array, squares: Array) -> Array:
        level, extra = np.divmod(sums, self._size)
        least = self._size * level**2 + extra * (2 * level + 1)
        return np.asarray((squares == least) & (extra * (1 - self._spread) == 0))

    def ends(self, active: Array, before: Array, after: Array) -> Array:
        """For each active run, the step of the block at which it ends."""
        changes = np.subtract(after, before, dtype=self._dtype)
        gains = np.add(after, before, dtype=self._dtype)
        gains *= changes  # of the squares
        sums, squares = self._sums[active], self._squares[active] + _by_run(gains)
        if not self._spread:  # averaging keeps the sum
            sums += _by_run(changes)
        done, ends = self._reached(sums, squares), np.full(len(active), _NOT_YET)
        if done.any():
            so_far = (x[..., done].sum(axis=1).cumsum(axis=0) for x in (changes, gains))
            at_first = self._sums[active[done]], self._squares[active[done]]
            ends[done] = self._reached(*map(np.add, at_first, so_far)).argmax(axis=0)
        self._sums[active], self._squares[active] = sums, squares
        return ends


class _ByCounts:
    """Finds when a run first stops by any test, from its counts of the codes."""

    def __init__(self, protocol: Protocol, runs: int) -> None:
        self._protocol = protocol
        what = f"Counting {protocol.rule.most_values:,} values in {runs:,} runs"
        require_memory(12.0 * runs * protocol.rule.most_values, what, "Use fewer runs.")
        self._tallies = np.tile(np.bincount(protocol.rule.start).astype(np.int32), (runs, 1))

    def ends(self, active: Array, before: Array, after: Array) -> Array:
        """For each active run, the step of the block at which it ends."""
        if missing := len(self._protocol.rule.values) - self._tallies.shape[1]:
            self._tallies = np.pad(self._tallies, ((0, 0), (0, missing)))
        changing = (before != after).any(axis=1) & (before != after[:, ::-1]).any(axis=1)
        ends = np.full(len(active), _NOT_YET)
        for step in np.flatnonzero(changing.any(axis=1)):
            places = np.flatnonzero(changing[step] & (ends == _NOT_YET))
            if not len(runs := active[places]):
                continue
            for end in range(2):
                self._tallies[runs, before[step, end, places]] -= 1
                self._tallies[runs, after[step, end, places]] += 1
            tallies = self._tallies[runs]
            present = np.flatnonzero(tallies.any(axis=0))
            ends[places[self._protocol.stops(present, tallies[:, present])]] = step
        return ends


def _trace(
    nodes: tuple[Hashable, ...], start: list[int], values: Array, changes: list[Array]
) -> Trajectory:
    """Each column of ``changes`` holds a step, its two nodes, and what their codes gained."""
    found = np.concatenate([np.zeros((5, 1), dtype=int), *changes], axis=1)
    steps, rows = found[0], np.arange(found.shape[1])
    require_memory(
        16.0 * len(steps) * len(nodes),
        f"A trajectory of {len(steps):,} changes",
        "Lower max_steps.",
    )
    codes = np.zeros((len(steps), len(nodes)), dtype=np.int64)
    codes[rows, found[1:3]] = found[3:]
    codes[0] = start
    return Trajectory("consensus", nodes, steps, values[np.cumsum(codes, axis=0, out=codes)])


def _as_array(values: Any) -> Array:
    """Of integers if they all are, and else of objects."""
    if isinstance(values, range):
        return np.arange(values.start, values.stop)
    whole = all(type(value) is int and abs(value) <= MAX_VALUE for value in values)
    return np.array(values, dtype=np.int64) if whole else objects(values)


def simulate_consensus(
    G: Any,
    profile: Any,
    *,
    rule: AnyRule = "unit",
    until: Until | None = None,
    weight: Weight = None,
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
    protocol = Protocol(rule, until, profile, steps.labels)
    update, n = protocol.rule, len(protocol.rule.start)
    generator = begin(runs, seed, max_steps, n)
    if isinstance(values := update.values, range) and (
        update.most_values > MAX_SPREAD + 1 or abs(values.start) > MAX_VALUE
    ):
        raise TooLargeError(
            f"Simulated values must lie within {MAX_SPREAD:,} of each other and within "
            f"{MAX_VALUE:.0e} of zero. Count in a larger unit, or subtract a constant."
        )
    spread = protocol.spread
    watch = _ByCounts(protocol, runs) if spread is None else _BySpread(update.start, spread, runs)
    samples = np.full(runs, 0.0 if protocol.stops_at(protocol.start_counts) else np.inf)
    codes = np.tile(np.array(update.start, dtype=np.min_scalar_type(-update.most_values)), runs)
    active, elapsed, changes = np.flatnonzero(samples), 0, []
    while len(active) and elapsed < max_steps:
        length = min(block_length(len(active), elapsed), max_steps - elapsed)
        if not len(edges := _draw(steps, generator, length, active)):
            break
        before, after = _advance(update, codes, np.add(edges, n * active, order="C"), generator)
        ends = watch.ends(active, before, after)
        going = ends == _NOT_YET
        samples[active[~going]] = elapsed + 1 + ends[~going]
        if active[0] == 0:
            gains = (after[..., 0] - before[..., 0])[: None if going[0] else ends[0] + 1]
            at = np.flatnonzero(gains.any(axis=1))
            changes.append(np.vstack([elapsed + 1 + at, edges[at, :, 0].T, gains[at].T]))
        active, elapsed = active[going], elapsed + len(edges)
    nodes = tuple(steps.labels.items)
    return Simulation(samples, partial(_trace, nodes, update.start, _as_array(values), changes))

"""The chain of a protocol: every profile that it can reach, listed breadth first.

A state is a phase of the schedule with a profile, and profiles that differ by exchanges of twin
nodes are one. That is exact, since the stop depends only on the counts of the values. Profiles at
which the protocol stops are one absorbing state for each set of counts.
"""

import random
from collections import Counter, defaultdict
from itertools import count

import numpy as np

from ...chain.model.transitions import Transitions
from ...core.aliases import Array
from ...core.errors import TooLargeError
from ...core.progress import task
from ...inputs.network import times_whole
from ...pairs.model.schedule import Phases
from .layout import Layout
from .protocol import Counts, Protocol, distinct_counts
from .rule_table import Table
from .rules import Formula

MAX_CELLS = 250_000_000  # profiles times the numbers in each
MAX_MOVES = 20_000_000
REMEDY = "Use simulate_consensus; or, for the unit rule, consensus_bound."
_BATCH = 2**20  # links, or cells of new profiles, that are handled at once
_LARGEST_CODE = 2**62
_FEW_NEW_VALUES, _REHEARSED_FROM, _REHEARSED_STEPS = 3, 2000, 50_000


def _too_many(limit: int) -> TooLargeError:
    return TooLargeError(
        f"More than {limit:,} profiles can be reached, which is the limit here. {REMEDY}"
    )


def _tallies(codes: Array, counts: Array) -> tuple[Array, Array]:
    """The codes that occur in some slots, and how many nodes of each row hold them."""
    present, places = np.unique(codes, return_inverse=True)
    cells = places.reshape(codes.shape) + len(present) * np.arange(len(codes))[:, None]
    tallies = np.bincount(cells.ravel(), counts.ravel(), len(codes) * len(present))
    return present, tallies.reshape(len(codes), -1).astype(np.int32)


class Listing:
    """State 0 is the start. ``stops`` gives the state of each set of counts at which it stops."""

    def __init__(self, phases: Phases, protocol: Protocol, limit: int) -> None:
        self._phases, self._protocol, self._rule = phases, protocol, protocol.rule
        self._limit = limit
        self._check_start()
        self._layout = Layout(phases.networks, self._rule)
        self._totals = [network.total(network.integers) or 1 for network in phases.networks]
        self.stops: dict[Counts, int] = {}
        self._size = self._move_count = self._seen = 0
        self._states = np.zeros(1024, dtype=np.int64)  # of each profile, in the order seen
        seen = count().__next__
        self._numbers = [defaultdict[bytes, int](seen) for _ in phases.networks]
        self._waiting: dict[int, list[tuple[Array, Array]]] = {}
        self._entries: list[tuple[Array, Array, Array]] = []
        self._number(0, self._layout.start())
        rehearsed = False
        with task("Listing profiles") as report:
            while self._waiting:
                if not rehearsed and self._size > _REHEARSED_FROM and self._makes_values:
                    self._rehearse()
                    rehearsed = True
                self._expand_phase(next(iter(self._waiting)))
                report(self._size, f"{self._size:,}")

    def transitions(self) -> Transitions:
        stops = np.array(list(self.stops.values()), dtype=np.int64)
        parts = [*self._entries, (stops, stops, np.ones_like(stops))]
        return Transitions.joined(self._size, parts, self._phases.field)

    def _check_start(self) -> None:
        rule = self._rule
        if self._protocol.spread and isinstance(rule, Formula) and rule.least_states > self._limit:
            raise _too_many(self._limit)
        if rule.most_values > _LARGEST_CODE:
            raise TooLargeError("The values are over 2⁶² apart. Count in a larger unit.")

    @property
    def _makes_values(self) -> bool:
        rule = self._rule
        return isinstance(rule, Table) and len(rule.values) > max(rule.start) + _FEW_NEW_VALUES

    def _rehearse(self) -> None:
        """Follow one random run. A rule that makes values without end soon passes its limit there.

        Breadth first, that would show only after all the profiles that the limit allows.
        """
        rule, generator, phase = self._rule, random.Random(0), 0
        assert isinstance(rule, Table)
        codes, counts = list(rule.start), Counter(rule.start)
        for _ in range(_REHEARSED_STEPS):
            links = self._phases.networks[phase].loopless
            phase = generator.choice(list(self._phases.following[phase]))
            if not len(links.rows):
                continue
            link = generator.randrange(len(links.rows))
            u, v = int(links.rows[link]), int(links.cols[link])
            after = generator.choice(list(rule.law(codes[u], codes[v])))
            if sorted(after) != sorted(before := (codes[u], codes[v])):
                counts.update(after)
                counts -= Counter(before)
                if self._protocol.stops_at(tuple(sorted(counts.items()))):
                    return
            codes[u], codes[v] = after

    def _stop_marks(self, codes: Array, counts: Array) -> Array:
        if (spread := self._protocol.spread) is None:
            return self._protocol.stops(*_tallies(codes, counts))
        if self._layout.classes:  # the first slot is never empty
            codes = np.where(counts, codes, codes[:, :1])
        return np.asarray(np.ptp(codes, axis=1) <= spread)

    def _new_states(self, phase: int, rows: Array) -> Array:
        """The states of profiles that are seen for the first time. Those that go on are queued."""
        _, codes, counts = self._layout.slots(rows)
        stopped, states = self._stop_marks(codes, counts), np.empty(len(rows), dtype=np.int64)
        if stopped.any():
            kinds, places = distinct_counts(*_tallies(codes[stopped], counts[stopped]))
            for kind in kinds:
                if kind not in self.stops:
                    self.stops[kind], self._size = self._size, self._size + 1
            states[stopped] = np.array([self.stops[kind] for kind in kinds])[places]
            rows = rows[~stopped]
        if len(rows):
            states[~stopped] = going = np.arange(self._size, self._size + len(rows))
            self._size += len(rows)
            self._waiting.setdefault(phase, []).append((going, rows))
        limit = min(self._limit, MAX_CELLS // self._layout.width)
        if self._size - len(self.stops) > limit:
            raise _too_many(limit)
        return states

    def _number(self, phase: int, rows: Array) -> Array:
        keys = self._layout.keys(rows)
        numbers = np.fromiter(map(self._numbers[phase].__getitem__, keys), np.int64, len(keys))
        if len(fresh := np.flatnonzero(numbers >= self._seen)):
            new, firsts = np.unique(numbers[fresh], return_index=True)
            self._seen += len(new)
            if self._seen > len(self._states):
                self._states = np.resize(self._states, 2 * self._seen)
            self._states[new] = self._new_states(phase, rows[fresh[firsts]])
        return self._states[numbers]

    def _add(self, phase: int, states: Array, after: Array, weights: Array) -> None:
        for following, weight in self._phases.following[phase].items():
            ends = self._number(following, self._layout.widened(after))
            self._entries.append((states, ends, times_whole(weights, weight)))

    def _expand_phase(self, phase: int) -> None:
        waiting, layout = self._waiting.pop(phase), self._layout
        states = np.concatenate([states for states, _ in waiting])
        rows = np.concatenate([layout.widened(rows) for _, rows in waiting])
        links = layout.links(phase, layout.slots(rows[:1])[0])
        size = 1 + _BATCH // (len(links.weights) + layout.width)
        for first in range(0, len(states), size):
            self._expand(phase, states[first : first + size], rows[first : first + size])

    def _meetings(
        self, phase: int, groups: Array, codes: Array, counts: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Each row and two of its slots that an edge joins, with the weight of all such edges."""
        links = self._layout.links(phase, groups)
        if self._rule.changes_equals:
            active = np.ones((len(codes), len(links.weights)), dtype=bool)
        else:
            active = codes[:, links.first] != codes[:, links.second]
        if self._layout.classes:
            within = links.first == links.second
            active &= (counts > 0)[:, links.first] & (counts[:, links.second] > within)
        row, link = np.nonzero(active)
        first, second, weights = links.first[link], links.second[link], links.weights[link]
        if self._layout.classes:
            ours, theirs = counts[row, first], counts[row, second]
            weights = weights * np.where(first == second, ours * (ours - 1) // 2, ours * theirs)
        return row, first, second, weights

    def _expand(self, phase: int, states: Array, rows: Array) -> None:
        layout = self._layout
        groups, codes, counts = layout.slots(rows)
        row, first, second, weights = self._meetings(phase, groups, codes, counts)
        found = self._rule.outcomes(codes[row, first], codes[row, second])
        self._move_count += len(found.pair) * len(self._phases.following[phase])
        if self._move_count > MAX_MOVES:
            raise TooLargeError(f"The profiles have over {MAX_MOVES:,} moves, the limit. {REMEDY}")
        row, first, second = row[found.pair], first[found.pair], second[found.pair]
        total = self._totals[phase] * found.unit
        if weights.dtype != object and total * max(self._phases.following[phase].values()) >= 2**53:
            weights = weights.astype(object)
        weights, rows = weights[found.pair] * found.weights, layout.widened(rows)
        size = 1 + 8 * _BATCH // layout.width
        for part in (slice(k, k + size) for k in range(0, len(row), size)):
            after = rows[row[part]]
            for slot, code in (first[part], found.first[part]), (second[part], found.second[part]):
                layout.recode(after, groups[slot], codes[row[part], slot], code)
            self._add(phase, states[row[part]], after, weights[part])
        staying = np.full(len(states), total, dtype=weights.dtype)
        np.subtract.at(staying, row, weights)
        stays = staying.astype(bool)
        self._add(phase, states[stays], rows[stays], staying[stays])

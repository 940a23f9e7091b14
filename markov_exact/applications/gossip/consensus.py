"""The expected time to quantized consensus, from the chain on all reachable profiles.

In one step an edge is drawn, and if its ends differ, one unit passes from the larger value to the
smaller. Consensus is reached when no two values differ by more than 1.
"""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from ...chain.model.transitions import Transitions
from ...chain.questions.hitting import moments
from ...chain.solver.engine import Engine
from ...core.aliases import Array, Graph, Number
from ...core.errors import AccuracyError, TooLargeError
from ...core.limits import check_rtol, require_memory
from ...core.progress import showing, task
from ...inputs.graphs import to_network
from ...inputs.network import Network, times_whole
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.rationals import quotient
from ...pairs.model.processes import ORIGINAL
from ...pairs.model.schedule import Phases, Schedule, phases
from ...pairs.questions import meeting
from ...results.values import BoundedFloat, one_number, present
from .profiles import read_profile

MAX_PROFILES = 500_000
MAX_EXACT_PROFILES = 20_000
MAX_VALUES = 250_000_000  # profiles times nodes
MAX_MOVES = 20_000_000
_CHUNK = 2**23
_REMEDY = "Use simulate_consensus, or consensus_bound."


class _Enumeration:
    """Numbers the states (phase, profile) breadth first. State 0 is consensus, and 1 the start."""

    def __init__(self, steps: Phases, start: list[int], limit: int) -> None:
        self._limit = min(limit, MAX_VALUES // len(start))
        # The largest value must fall to the mean or so, through a new profile at each unit.
        if max(start) - sum(start) // len(start) - 1 > self._limit:
            raise self._too_many()
        self._numbers: list[dict[bytes, int]] = [{} for _ in steps.networks]
        self.size, self._moves = 1, 0
        self._waiting: dict[int, list[tuple[Array, Array]]] = {}
        self.entries = [(np.array([0]), np.array([0]), np.array([1]))]
        self._number(0, np.array([start], dtype=np.min_scalar_type(-max(start) - 1)))
        with task("Listing profiles") as report:
            while self._waiting:
                phase, states, profiles = self._take()
                network, following = steps.networks[phase], steps.following[phase]
                size = 1 + _CHUNK // 8 // (len(network.rows) + 1)
                for i in range(0, len(states), size):
                    self._expand(network, following, states[i : i + size], profiles[i : i + size])
                report(self.size, f"{self.size:,}")

    def _take(self) -> tuple[int, Array, Array]:
        """All the waiting states of one phase."""
        phase = next(iter(self._waiting))
        states, profiles = map(np.concatenate, zip(*self._waiting.pop(phase), strict=True))
        return phase, states, profiles

    def _too_many(self) -> TooLargeError:
        return TooLargeError(
            f"More than {self._limit:,} profiles can be reached, which is the limit here. {_REMEDY}"
        )

    def _number(self, phase: int, profiles: Array) -> Array:
        """The states of some profiles. New ones are queued."""
        states = np.zeros(len(profiles), dtype=np.int64)
        open_ = np.flatnonzero(np.ptp(profiles, axis=1) > 1)
        keys = profiles[open_].view(f"V{profiles.itemsize * profiles.shape[1]}").ravel().tolist()
        known = self._numbers[phase]
        offset = self.size - len(known)
        states[open_] = [known.setdefault(key, offset + len(known)) for key in keys]
        fresh = np.flatnonzero(states >= self.size)
        self.size = offset + len(known)
        if self.size > self._limit + 1:
            raise self._too_many()
        if len(fresh):
            new, first = np.unique(states[fresh], return_index=True)
            found = profiles[fresh[first]]
            self._waiting.setdefault(phase, []).append((new, found))
        return states

    def _add(self, states: Array, after: Array, weights: Array, following: dict[int, int]) -> None:
        for phase, weight in following.items():
            self.entries.append((states, self._number(phase, after), times_whole(weights, weight)))

    def _expand(
        self, network: Network, following: dict[int, int], states: Array, profiles: Array
    ) -> None:
        # Each edge is listed in both directions, and acts in the one that runs downhill.
        source, edge = np.nonzero(profiles[:, network.rows] > profiles[:, network.cols])
        self._moves += len(source) * len(following)
        if self._moves > MAX_MOVES:
            raise TooLargeError(f"The profiles have over {MAX_MOVES:,} moves, the limit. {_REMEDY}")
        weights = network.integers[edge]
        block = max(1, _CHUNK // network.size)
        for i in range(0, len(source), block):
            part = slice(i, i + block)
            after = profiles[source[part]]
            after[np.arange(len(after)), network.rows[edge[part]]] -= 1
            after[np.arange(len(after)), network.cols[edge[part]]] += 1
            self._add(states[source[part]], after, weights[part], following)
        staying = np.full(len(states), network.total(network.integers) or 1, dtype=weights.dtype)
        np.subtract.at(staying, source, weights)
        stays = staying != 0
        self._add(states[stays], profiles[stays], staying[stays], following)


def consensus_time(
    G: Graph | Schedule,
    profile: Any,
    *,
    weight: Hashable | None = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
    start: int = 0,
) -> Number:
    """The expected number of steps until no two values differ by more than 1.

    ``profile`` is a mapping by node, or a sequence in node order. The result is a SymPy rational,
    or a float whose ``error_bound`` is at most ``rtol``; it is ∞ where consensus may never come.
    The Lyapunov function never rises, so the chain falls into many small components.

    Raises `TooLargeError` past 500,000 reachable profiles, or 20,000 with ``exact=True``.

    >>> import networkx as nx
    >>> consensus_time(nx.path_graph(4), [0, 0, 3, 3], exact=True)
    183/19
    """
    steps, request = phases(G, weight, start), Request.of(exact, rtol)
    values = read_profile(profile, steps.networks[0].labels)
    lowest = min(values)
    if max(values) - lowest <= 1:
        return present(0) if exact else BoundedFloat(0.0)
    with showing(progress):
        limit = MAX_EXACT_PROFILES if exact else MAX_PROFILES
        profiles_found = _Enumeration(steps, [x - lowest for x in values], limit)
        chain = Transitions.joined(profiles_found.size, profiles_found.entries)
        del profiles_found
        require_memory(120.0 * len(chain.rows), f"Solving {chain.size:,} profiles", _REMEDY)
        answer = moments(Engine(chain), np.arange(chain.size) == 0, 1, request)
    return one_number(answer.values[1], exact, answer.error_bound, answer.error_floor)


def consensus_bound(
    G: Graph,
    profile: Any,
    *,
    weight: Hashable | None = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> Number:
    """The upper bound (largest − smallest value)²·n·T̄/8 on `consensus_time`, with T̄ computed.

    >>> import networkx as nx
    >>> consensus_bound(nx.path_graph(5), [0, 1, 1, 1, 2], exact=True)
    49
    """
    network = to_network(G, weight)
    values = read_profile(profile, network.labels)
    factor = Fraction((max(values) - min(values)) ** 2 * network.size, 8)
    if not factor:
        return present(0) if exact else BoundedFloat(0.0)
    with showing(progress):
        times = meeting.solve(network, ORIGINAL, Request(exact, 0.99 * check_rtol(rtol)))
    slowest = times.max()
    if exact:
        return present(slowest * factor)
    bound = slowest * quotient(factor.numerator, factor.denominator)
    if math.isinf(bound) and math.isfinite(slowest):
        raise AccuracyError("The bound is outside the range of floats. Use exact=True.")
    return BoundedFloat(bound, compound(times.error_bound, gamma(2)))

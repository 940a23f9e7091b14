"""The quantities that the claims are about, each computed on first use from its definition."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..applications.resistance import all_pairs
from ..core.aliases import Array
from ..inputs.network import Network
from ..numerics.ball import Ball
from ..numerics.request import Request
from ..pairs.model.problem import Problem
from ..pairs.model.processes import ORIGINAL, VIRTUAL, Process, virtual_fault
from ..pairs.questions import meeting
from ..pairs.solver.pair_solver import PairSolver
from ..results.table import PairTable
from . import spectrum


def ball_of(table: PairTable) -> Ball:
    if table.exact:
        return Ball.rational(table._values, table._denominator or 1)
    return Ball.relative(table._values, table.error_bound)


def slowed_time(levels: Iterable[tuple[Any, ...]]) -> Any:
    """The time from the diameter to 0 in the slowed chain on distances (Lemma 8).

    Each distance, from the largest, gives m, and m times its chances of rising and of falling.
    """
    total = descent = 0  # descent is the time to get from one distance to the next lower
    for edges, rises, falls in levels:
        descent = (edges + rises * descent) / falls
        total = total + descent
    return total


class Derived:
    """What follows from the hitting times, for one graph or for a stack."""

    n: int
    if TYPE_CHECKING:

        @cached_property
        def hitting(self) -> Any: ...

    @cached_property
    def remoteness(self) -> Any:
        """The mean of H_Z(·, z), which is m·n·L⁺_zz. The hidden vertex has the largest."""
        return self.hitting.sum(axis=0) * Fraction(1, self.n)

    @cached_property
    def green(self) -> Any:
        """m·n·L⁺."""
        return self.remoteness[None, :] - self.hitting

    @cached_property
    def potential(self) -> Any:
        """Φ."""
        return self.remoteness.max() - self.green


class Facts(Derived):
    """An unweighted graph. But for `fault`, the members need it simple and connected."""

    def __init__(self, network: Network, request: Request) -> None:
        self.network, self.exact, self._request = network, request.exact, request
        self.n, self.m = network.size, int(network.total(network.given))
        self.degrees = network.degrees(network.given)

    def _number(self, whole: Any) -> Ball:
        return Ball.rational(whole)

    def _peak(self, table: Ball) -> tuple[object, ...]:
        """A pair with the table's largest value."""
        return tuple(self.network.nodes[i] for i in divmod(int(table.mid.argmax()), self.n))

    def _new_request(self) -> Request:
        return self._request.separate(self._request.rtol)

    @cached_property
    def fault(self) -> str | None:
        """Why the paper says nothing about this graph, if so."""
        network = self.network
        if self.n < 2:
            return "the graph has one node"
        if not network.connected:
            return "the graph is not connected"
        if network.loopless is not network or network.given.max() > 1:
            return "the graph has self-loops or parallel edges, and the paper's graphs are simple"
        return None

    @cached_property
    def assumption_fault(self) -> str | None:
        if self.fault:
            return self.fault
        fault = virtual_fault(self.network)
        return fault and f"Assumption 1 fails: {fault}"

    @cached_property
    def distances(self) -> Array:
        return self.network.distances().astype(np.int32)

    @cached_property
    def diameter(self) -> int:
        return int(self.distances.max())

    @cached_property
    def original(self) -> Ball:
        """T."""
        return ball_of(meeting.solve(self.network, ORIGINAL, self._new_request()))

    @cached_property
    def virtual(self) -> Ball:
        """M."""
        return ball_of(meeting.solve(self.network, VIRTUAL, self._new_request()))

    @cached_property
    def hitting(self) -> Ball:
        """H_Z."""
        return ball_of(all_pairs.solve(self.network, "lazy", self._new_request()))

    @cached_property
    def resistances(self) -> Ball:
        return ball_of(all_pairs.solve(self.network, "resistance", self._new_request()))

    @cached_property
    def eigenvalues(self) -> Ball:
        return spectrum.eigenvalues(self.network)

    @cached_property
    def kemeny(self) -> Ball:
        """Σ 1/(1 − α_k) over the eigenvalues of I − L/m but the first."""
        if self.exact:
            return Ball.of(spectrum.inverse_eigenvalue_sum(self.network) * self.m)
        return self.eigenvalues[1:].reciprocal().sum() * self.m

    def at_meeting(self, process: Process, payoff: Ball) -> Ball:
        """E[payoff_xy] from each pair, {x, y} the edge over which the walkers meet.

        The payoff is symmetric and positive.
        """
        network = self.network
        crossings = np.zeros((self.n, self.n), dtype=int)
        crossings[network.rows, network.cols] = 1 if process.shared_edge_once else 2
        solver = PairSolver(Problem.on(network, process))
        found, _ = solver.solve(crossings * payoff.mid, self._new_request())
        return Ball(found.mid, found.radius + payoff.radius.max())

    @cached_property
    def birth_death(self) -> Fraction:
        network, distances = self.network, self.distances
        closer = np.array(
            [
                (distances[neighbours] < distances[x]).sum(axis=0)
                for x, neighbours in enumerate(np.split(network.cols, network.starts[1:-1]))
            ]
        )
        shared = distances == 1
        down, moving = np.full(self.diameter + 1, self.m), np.zeros(self.diameter + 1, dtype=int)
        np.minimum.at(down, distances, closer + closer.T - shared)
        np.maximum.at(moving, distances, self.degrees[:, None] + self.degrees - shared)
        levels = zip((moving - down)[:0:-1].tolist(), down[:0:-1].tolist(), strict=True)
        return Fraction(slowed_time((Fraction(self.m), *level) for level in levels))

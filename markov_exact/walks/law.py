"""`meeting_distribution`: the whole law of the meeting time of one pair."""

import math
import threading
from collections.abc import Hashable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from ..chain.markov_chain import MarkovChain
from ..core.aliases import Graph, Number
from ..core.errors import AccuracyError, InputError, brief, notice
from ..core.intake import read_number
from ..core.limits import check_atol, check_count
from ..core.progress import showing
from ..linalg.answer import Answer
from ..linalg.certify import compound, gamma
from ..linalg.ladder import Budget
from ..network.arrays import Network
from ..network.intake import to_network
from ..pairs import chebyshev, choice
from ..pairs.equation import Equation
from ..pairs.problem import Problem
from ..pairs.processes import Process, find_process
from ..pairs.system import PairSystem
from ..results.saved import Unsaveable
from ..results.values import BoundedFloat, present
from .built import chain_on_pairs

_VARIANCE_ARRAYS, _SHARE_ROUNDINGS = 8, 12
_CLOSELY = 1e-11  # the variance is a difference, so its two moments are wanted closely
_RESOLVED = 100  # a quantile's share is resolved to this part of its distance from 0 or 1
_TIE = 1e-12


class MeetingLaw(Unsaveable):
    """The law of a meeting time τ. Here τ is ``certain``: 0, 1 or ∞."""

    _instead = (
        "A law computes each value when it is asked for. Save those: its mean, its variance, or "
        "{t: law.survival(t) for t in steps}. Or save the graph, and make the law again."
    )

    def __init__(
        self, pair: tuple[Hashable, Hashable], exact: bool, atol: float, certain: float = 0.0
    ) -> None:
        self.pair, self.exact, self.atol, self._certain = (
            pair,
            exact,
            0.0 if exact else atol,
            certain,
        )

    def _number(self, value: float) -> Number:
        return (
            present(value if math.isinf(value) else int(value))
            if self.exact
            else BoundedFloat(value)
        )

    @property
    def mean(self) -> Number:
        """E[τ]. A float has its ``error_bound``."""
        return self._number(self._certain)

    @property
    def variance(self) -> Number:
        """Var τ. A float has its ``error_bound`` and ``error_floor``."""
        return self._number(self._certain if math.isinf(self._certain) else 0)

    def _survival(self, steps: int, atol: float) -> Number:
        return self._number(float(self._certain > steps))

    def survival(self, steps: float) -> Number:
        """P(τ > steps). A float's ``error_floor`` is at most ``atol``."""
        whole = int(steps) if isinstance(steps, float) and steps.is_integer() else steps
        return self._survival(check_count("steps", whole, 0), self.atol)

    def quantile(self, share: Any) -> Any:
        """The least t with P(τ ≤ t) ≥ ``share``; in floats, for a share within ``atol`` of it.

        A share that is about as close to 0 or 1 as ``atol`` is found more closely, or else gets a
        notice.
        """
        wanted = read_number(share)
        if not isinstance(wanted, Fraction) or not 0 <= wanted < 1:
            raise InputError(
                f"The share is {brief(share)}. Give a number from 0 to below 1, such as 0.99."
            )
        if not wanted or self.mean == math.inf:
            return math.inf if wanted else 0
        closer = float(min(wanted, 1 - wanted)) / _RESOLVED
        if closer < self.atol:
            try:
                return self._search(1 - wanted, closer)
            except AccuracyError:
                notice(
                    f"The share {brief(share)} is too close to 0 or 1 for floats, so this is the "
                    f"quantile of some share within atol={self.atol:g} of it. Use exact=True."
                )
        return self._search(1 - wanted, self.atol)

    def _search(self, left: Fraction, atol: float) -> int:
        """The least t with P(τ > t) ≤ ``left``."""

        def reached(steps: int) -> bool:
            chance = self._survival(steps, atol)
            if self.exact:
                return bool(chance <= left)
            # So that an exact tie counts as reached, whichever way the float was rounded
            return bool(chance - min(chance.error_floor, _TIE) <= left)

        # The tail is about exponential, and it is the furthest step that costs.
        depth = max(-math.log(max(float(left), atol, 1e-300)), 0.5)
        most = math.ceil(min(float(self.mean), 1e300) * depth * 0.9)
        while not reached(most):
            most = most * 9 // 8 + 1
        least = 0
        while least < most:
            middle = (least + most) // 2
            least, most = (least, middle) if reached(middle) else (middle + 1, most)
        return most

    def __repr__(self) -> str:
        accuracy = "exact" if self.exact else f"atol={self.atol:g}"
        return f"<law of the meeting time from {brief(self.pair)}: {accuracy}>"


class _ExactLaw(MeetingLaw):
    def __init__(self, pair: tuple[Hashable, Hashable], chain: MarkovChain) -> None:
        super().__init__(pair, True, 0.0)
        self._chain, self._met = chain, [state for state in chain.states if state[0] == state[1]]  # type: ignore[index]

    @cached_property
    def mean(self) -> Number:
        return self._chain.hitting_times(self._met, exact=True)[self.pair]

    @cached_property
    def variance(self) -> Number:
        return self._chain.hitting_moments(self._met, order=2, exact=True)[self.pair] - self.mean**2

    def _survival(self, steps: int, atol: float) -> Number:
        return present(
            1 - self._chain.hitting_probabilities(self._met, within=steps, exact=True)[self.pair]
        )


class _FloatLaw(MeetingLaw):
    def __init__(
        self, pair: tuple[Hashable, Hashable], system: PairSystem, atol: float, progress: bool
    ) -> None:
        super().__init__(pair, False, atol)
        self._system, self._progress, self._lock = system, progress, threading.RLock()
        self._at = system.problem.labels.position(pair[0]), system.problem.labels.position(pair[1])

    def _times(self, rtol: float) -> Answer:
        with self._lock, showing(self._progress):
            times = self._system.times(rtol, Budget())
        times.values[np.isinf(times.values)] = 0
        return times

    @cached_property
    def _means(self) -> tuple[BoundedFloat, float]:
        """This pair's, and the largest of any pair."""
        times = self._times(1e-9)
        return BoundedFloat(times.values[self._at], times.error_bound), float(times.values.max())

    @property
    def mean(self) -> Number:
        return self._means[0]

    def _equation(self) -> Equation:
        if not self._system.problem.suits_floats:
            raise AccuracyError("The weights are too far apart for floats. Use exact=True.")
        return self._system.equation

    @cached_property
    def variance(self) -> Number:
        """E[τ²] = 2V − T, where V is the expected sum of T along the way."""
        equation = self._equation()
        choice.check_size(self._system.problem, "auto", _VARIANCE_ARRAYS)
        try:
            times = self._times(rtol := _CLOSELY)
        except AccuracyError:
            times = self._times(rtol := 1e-9)
        share = equation.first.mass
        right = equation.total * share[:, None] * share * times.values
        with self._lock, showing(self._progress):
            right_error = compound(times.error_bound, gamma(_SHARE_ROUNDINGS))
            second = self._system.solve(right, rtol, Budget(), right_error=right_error)
        mean, twice = float(times.values[self._at]), 2 * float(second.values[self._at])
        value = max(twice - mean - mean * mean, 0.0)
        error = 2 * float(second.errors[self._at]) + gamma(3) * twice
        error += compound(times.error_bound, times.error_bound, gamma(4)) * (mean + mean * mean)
        if not math.isfinite(error):
            raise AccuracyError("The variance is outside the range of floats. Use exact=True.")
        if error < 1e-9 * (value - error):
            return BoundedFloat(value, error / (value - error))
        Answer(np.array([value]), 0.0, error).noticed("Use exact=True.")
        return BoundedFloat(value, 0, error)

    @cached_property
    def _moments(self) -> chebyshev.Survival:
        equation = self._equation()
        order = reverse_cuthill_mckee(equation.first.links, symmetric_mode=True)
        return chebyshev.Survival(equation, order, self._at)

    def _survival(self, steps: int, atol: float) -> Number:
        """Once the chance is below ``atol``, it stays so, and later steps need not be taken."""
        if steps < self._soonest:
            return BoundedFloat(1.0)
        if not atol > 0:
            raise AccuracyError("No chance can be proven to within 0.")
        with self._lock, showing(self._progress):
            checked = steps if steps < 1000 else min(steps, math.ceil(6 * self._means[1]))
            while checked < steps:
                chance, error = self._moments.at(checked, atol)
                if chance + error <= atol:
                    return BoundedFloat(0.0, 0.0, chance + error)
                # The chance falls about exponentially from here.
                further = math.log(atol / 4) / math.log(min(max(chance, atol / 2), 0.5))
                checked = min(steps, math.ceil(checked * min(1.5, 1.05 * further)) + 1)
            chance, error = self._moments.at(steps, atol)
            return BoundedFloat(chance, 0.0, error)

    @cached_property
    def _soonest(self) -> int:
        """The fewest steps in which the walkers can meet."""
        moves, (x, y) = self._system.problem.first, self._at
        links = moves.matrix(np.ones(len(moves.rows)))
        if not self._system.problem.process.partner_moves:
            return int(shortest_path(links, unweighted=True, indices=x)[y])
        # Half the shortest walk of even length, which is a path in the bipartite double cover
        cover = block_array([[None, links], [links, None]], format="csr")
        return int(shortest_path(cover, unweighted=True, indices=x)[y]) // 2


def _meet_at_once(network: Network, process: Process, x: int, y: int) -> bool:
    """Whether every step from (x, y) is a meeting. No other pair is sure to meet by any time."""
    ours, theirs = (network.cols[network.rows == node].tolist() for node in (x, y))
    if process.partner_moves:
        return len(ours) == 1 and ours == theirs
    return ours == [y] and theirs == [x] and (not process.draws_edges or len(network.rows) == 2)


def _system(problem: Problem, x: int, y: int) -> PairSystem | None:
    """That of the pair's component; or None if the pair never meets."""
    for members, part in problem.components():
        if x in members and y in members:
            choice.check_size(part, "auto", chebyshev.ARRAYS)
            system = PairSystem(part)
            at = tuple(np.searchsorted(members, [x, y]))
            return system if system.outcomes is None or system.outcomes.sure[at] else None
    return None


def meeting_distribution(
    G: Graph,
    u: Hashable,
    v: Hashable,
    *,
    process: str = "original",
    weight: Hashable | None = None,
    exact: bool = False,
    atol: float = 1e-6,
    progress: bool = False,
) -> MeetingLaw:
    """The law of the meeting time τ of walkers from u and v, on an undirected graph.

    It has ``survival(t)``, which is P(τ > t) to within a proven ``atol``, ``quantile(q)``, ``mean``
    and ``variance``. Each is computed when it is first asked for. Step t costs about √t products.

    >>> import networkx as nx
    >>> law = meeting_distribution(nx.cycle_graph(5), 0, 2)
    >>> round(law.survival(2), 6), law.quantile(0.5), round(law.variance, 6)
    (0.92, 9, 118.75)
    """
    rule = find_process(process)
    check_atol(atol)
    network = rule.prepare(to_network(G, weight))
    x, y = map(network.labels.position, (u, v))
    pair = network.nodes[x], network.nodes[y]
    if x == y or (system := _system(Problem.on(network, rule), x, y)) is None:
        return MeetingLaw(pair, exact, atol, 0.0 if x == y else math.inf)
    if _meet_at_once(network, rule, x, y):
        return MeetingLaw(pair, exact, atol, 1.0)
    if exact:
        return _ExactLaw(pair, chain_on_pairs(network, rule))
    return _FloatLaw(pair, system, atol, progress)

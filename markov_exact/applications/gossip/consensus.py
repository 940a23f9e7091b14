"""The time until gossip reaches consensus, under any pairwise rule, from its chain of profiles."""

import math
from fractions import Fraction
from typing import Any, Literal, Unpack, overload

import numpy as np

from ...chain.markov_chain import MarkovChain
from ...chain.model.transitions import Transitions
from ...chain.questions.hitting import moments
from ...chain.solver.engine import Engine
from ...core.aliases import Accuracy, Array, Graph, Number, Weight
from ...core.errors import AccuracyError
from ...core.labels import Labels
from ...core.limits import check_rtol, require_memory
from ...core.progress import showing
from ...inputs.graphs import to_network
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.rationals import quotient
from ...pairs.model.processes import ORIGINAL
from ...pairs.model.schedule import Phases, Schedule, phases
from ...pairs.questions import meeting
from ...results.values import BoundedFloat, one_number, present
from .listing import REMEDY, Listing
from .profiles import read_profile
from .protocol import AnyRule, Counts, Protocol, Until

MAX_PROFILES = 500_000
MAX_EXACT_PROFILES = 20_000
_BYTES_OF_A_MOVE = 120.0


def _listed(steps: Phases, protocol: Protocol, limit: int) -> tuple[Transitions, dict[Counts, int]]:
    if protocol.stops_at(counts := protocol.start_counts):
        start = np.zeros(1, dtype=np.int64)
        return Transitions(1, start, start, start + 1), {counts: 0}
    listing = Listing(steps, protocol, limit)
    return listing.transitions(), listing.stops


def _marks(size: int, stops: dict[Counts, int]) -> Array:
    return np.isin(np.arange(size), list(stops.values()))


class _ConsensusTimeOptions(Accuracy, total=False):
    rule: AnyRule
    until: Until | None
    weight: Weight
    start: int


@overload
def consensus_time(
    G: Graph | Schedule,
    profile: Any,
    *,
    exact: Literal[False] = ...,
    **options: Unpack[_ConsensusTimeOptions],
) -> BoundedFloat: ...
@overload
def consensus_time(
    G: Graph | Schedule, profile: Any, *, exact: bool, **options: Unpack[_ConsensusTimeOptions]
) -> Number: ...
def consensus_time(
    G: Graph | Schedule,
    profile: Any,
    *,
    rule: AnyRule = "unit",
    until: Until | None = None,
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
    start: int = 0,
) -> Number:
    """The expected number of steps until gossip stops; ∞ if it may never do so.

    ``profile`` gives each node's value: a mapping by node, or a sequence in node order. A step
    draws an edge by weight, and a fair coin orders its two values as (a, b). The ``rule`` then
    makes them:

    - ``"unit"``: one unit closer, so that a gap of 1 swaps. This is the paper's rule.
    - ``"average"``: the floor and the ceiling of their mean. The lower takes the ceiling.
    - ``"majority"``: (0, 3) → (2, 1), (0, 2) → (1, 0), (1, 3) → (3, 2). Other pairs swap.
    - ``"voter"``: (a, a).
    - ``"tokens"``: (1, 1) → (0, 1). A 0 and a 1 swap.
    - ``"rumour"``: both the larger.

    A rule of your own is a function of a and b, or a dict by (a, b). It gives the new pair, or
    ``{new pair: chance}``. None, a missing key and missing chance change nothing.

    ``until`` takes a ``Counter`` of the values, and returns True to stop. By default gossip stops
    once no two values that are present can change the counts: for the unit rule, when no two
    differ by more than 1.

    The result is a SymPy number, or a float whose ``error_bound`` is at most ``rtol``. Raises
    `TooLargeError` past 500,000 reachable profiles, or 20,000 with ``exact=True``. Profiles that
    differ only by exchanging twin nodes count as one.

    >>> import networkx as nx
    >>> consensus_time(nx.path_graph(4), [0, 0, 3, 3], exact=True)
    183/19
    >>> consensus_time(nx.cycle_graph(6), [1, 1, 1, 0, 0, 0], rule="voter", exact=True)
    27
    """
    request, steps = Request.of(exact, rtol), phases(G, weight, start, symbols=exact)
    protocol = Protocol(rule, until, profile, steps.networks[0].labels)
    with showing(progress):
        chain, stops = _listed(steps, protocol, MAX_EXACT_PROFILES if exact else MAX_PROFILES)
        if not stops or 0 in stops.values():
            return one_number(0 if stops else math.inf, exact, 0.0)
        what = f"Solving {chain.size:,} profiles"
        require_memory(_BYTES_OF_A_MOVE * len(chain.rows), what, REMEDY)
        answer = moments(Engine(chain), _marks(chain.size, stops), 1, request)
    return one_number(answer.values[0], exact, answer.error_bound, answer.error_floor)


def consensus_chain(
    G: Graph | Schedule,
    profile: Any,
    *,
    rule: AnyRule = "unit",
    until: Until | None = None,
    weight: Weight = None,
    progress: bool = False,
    start: int = 0,
) -> MarkovChain:
    """The chain of `consensus_time`, to ask who wins, or for the variance or the law of the time.

    ``states[0]`` is the start. ``labels["done"]`` holds the states at which it stops, which absorb.
    Each is a tuple of (value, count), so ``dict(stop)`` gives the counts. The others are numbers.

    >>> import networkx as nx
    >>> chain = consensus_chain(nx.star_graph(3), ["a", "a", "a", "b"], rule="voter")
    >>> sorted(chain.labels["done"])
    [(('a', 4),), (('b', 4),)]
    >>> chain.hitting_probabilities([(("b", 4),)], exact=True)[chain.states[0]]
    1/4
    """
    steps = phases(G, weight, start, symbols=True)
    protocol = Protocol(rule, until, profile, steps.networks[0].labels)
    with showing(progress):
        chain, stops = _listed(steps, protocol, MAX_PROFILES)
    names: list[Any] = list(range(chain.size))
    for counts, state in stops.items():
        names[state] = protocol.named(counts)
    return MarkovChain._of(Labels(names, "state"), chain, {"done": sorted(stops.values())})


@overload
def consensus_bound(
    G: Graph,
    profile: Any,
    *,
    weight: Weight = ...,
    exact: Literal[False] = ...,
    **options: Unpack[Accuracy],
) -> BoundedFloat: ...
@overload
def consensus_bound(
    G: Graph, profile: Any, *, weight: Weight = ..., exact: bool, **options: Unpack[Accuracy]
) -> Number: ...
def consensus_bound(
    G: Graph,
    profile: Any,
    *,
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> Number:
    """The upper bound (largest − smallest value)²·n·T̄/8 on `consensus_time` by the unit rule.

    >>> import networkx as nx
    >>> consensus_bound(nx.path_graph(5), [0, 1, 1, 1, 2], exact=True)
    49
    """
    network = to_network(G, weight, symbols=exact)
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

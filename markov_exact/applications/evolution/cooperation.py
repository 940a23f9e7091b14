"""Fixation under weak selection: `fixation_slope`, and the donation game's `critical_ratio`."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal, Unpack, overload

import numpy as np
from flint import fmpq

from ...chain.model.structure import Structure
from ...chain.model.transitions import Transitions
from ...chain.reading.by_state import read_rates
from ...core.aliases import Accuracy, Array, Graph, Number, Weight
from ...core.choices import MethodName, UpdateName
from ...core.errors import AccuracyError, InputError, brief, check_choice
from ...core.progress import showing
from ...inputs.graphs import as_graph, to_network
from ...inputs.network import Network, networks_in_one_field
from ...numerics.answer import Answer
from ...numerics.request import Request, tighten
from ...numerics.rounding import UNIT, compound, gamma
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import in_unit, unit_of
from ...pairs.solver.pair_solver import PairSolver
from ...results.values import BoundedFloat, present
from .moran import UPDATES
from .weak_selection import Matrix, Replacement

PAYOFFS = ("averaged", "accumulated")
_ARRAYS = 3
_LARGEST_TIME = 1e40  # so that the weighted sums stay in range
_FIRST_SHARE = 1 / 50  # of rtol, which is what the times of most graphs are needed to
_CLOSEST = 2e-15
Formula = Callable[[Answer], Any]
"""From the meeting times to a rational or ∞, if they are exact, and else to a `BoundedFloat`."""


def _read_network(G: Graph, weight: Weight, exact: bool) -> Network:
    network = to_network(G, weight, allow_directed=True, symbols=exact)
    whole = (
        len(Structure(Transitions.of(network)).closed) == 1
        if network.directed
        else network.connected
    )
    if network.size < 2 or not whole:
        raise InputError(
            "Weak selection needs a connected graph of two or more nodes, in which offspring can "
            "get from every node to every other. Take one strongly connected component."
        )
    return network


def _exactly(replacement: Replacement, formula: Formula, request: Request) -> Any:
    solver = PairSolver(replacement.problem.in_integers())
    solver.require_room(request)
    return formula(Answer(solver.times(request).rationals))


def _ever_closer(
    replacement: Replacement, formula: Formula, request: Request, share: float
) -> Iterator[BoundedFloat]:
    """From times within that ``share`` of rtol, from closer ones, and from the exact ones."""
    solver, rtol = PairSolver(replacement.problem), request.rtol
    solver.require_room(request, _ARRAYS)
    wanted = share * rtol
    with suppress(AccuracyError):
        for _ in range(2 if solver.problem.suits_floats else 0):
            times = solver.times(request.within(max(wanted, _CLOSEST)))
            if times.error_floor or not times.values.max() < _LARGEST_TIME:
                break
            yield (found := formula(times))
            wanted = times.error_bound * rtol / found.error_bound / 2
    if not solver.exact_is_cheap():
        raise AccuracyError(
            f"The answer rests on a difference that is 0, or too close to it for rtol={rtol:g}. "
            "Use exact=True, which tells the two apart, or a larger rtol."
        )
    answer = Answer(objects([_exactly(replacement, formula, Request(exact=True))])).rounded()
    if answer.error_floor or (rtol < UNIT and answer.values[0] != math.inf):
        raise AccuracyError("The answer cannot be given as a float. Use exact=True.")
    yield BoundedFloat(answer.values[0], UNIT if answer.values[0] != math.inf else 0.0)


def _proven(
    replacement: Replacement, formula: Formula, request: Request, share: float
) -> BoundedFloat:
    """The formula has differences, so the times are needed more closely than it."""
    candidates = _ever_closer(replacement, formula, request, share)
    return tighten(candidates, lambda found: found.error_bound <= request.rtol)


class _FixationSlopeOptions(Accuracy, total=False):
    update: UpdateName
    weight: Weight
    method: MethodName


@overload
def fixation_slope(
    G: Graph, *, exact: Literal[False] = ..., **options: Unpack[_FixationSlopeOptions]
) -> BoundedFloat: ...
@overload
def fixation_slope(
    G: Graph, *, exact: bool, **options: Unpack[_FixationSlopeOptions]
) -> Number: ...
def fixation_slope(
    G: Graph,
    *,
    update: UpdateName = "birth-death",
    weight: Weight = None,
    exact: bool = False,
    method: MethodName = "auto",
    rtol: float = 1e-9,
    progress: bool = False,
) -> Number:
    """dρ/dr at r = 1, for the chance ρ that one mutant of fitness r on a uniform node takes over.

    The process is that of `moran_chain`, but only meeting times are solved for. Under birth-death,
    a graph amplifies weak selection if this exceeds the complete graph's (n − 1)/2n.

    >>> import networkx as nx
    >>> fixation_slope(nx.complete_graph(4), exact=True)
    3/8
    """
    check_choice("update", update, UPDATES)
    request = Request.of(exact, rtol, method=method)
    replacement = Replacement(_read_network(G, weight, exact), update == UPDATES[0])
    divisor = replacement.network.size * (1 if replacement.birth_death else 2)

    def formula(times: Answer) -> Any:
        (effect,) = replacement.effects(times, [None])
        if times.exact:
            return effect.item() * fmpq(1, divisor)
        return BoundedFloat(effect.item() / divisor, compound(effect.relative_error, UNIT))

    with showing(progress):
        if exact:
            return present(_exactly(replacement, formula, request))
        return _proven(replacement, formula, request, 0.5)


def _read_speeds(rates: Any, network: Network, update: str) -> Array:
    if update != UPDATES[1]:
        raise InputError('rates= says how often each node dies. It needs update="death-birth".')
    _, speeds = read_rates(rates, network.labels, Transitions.of(network), "update rate")
    if (faulty := ~speeds.astype(bool) | [hasattr(x, "as_expr") for x in speeds]).any():
        raise InputError(
            f"The update rate of node {brief(network.nodes[int(faulty.argmax())])} is not a "
            "positive number. Give one."
        )
    return in_unit(speeds, unit_of(speeds))  # only their ratios matter


def _read_interaction(interaction: Graph, network: Network, weight: Weight, exact: bool) -> Network:
    graph = as_graph(interaction)
    if odd := set(graph).symmetric_difference(network.nodes):
        raise InputError(
            f"The two graphs differ in node {brief(min(odd, key=repr))}. Give both the same nodes."
        )
    found = to_network(graph, weight, nodes=network.nodes, allow_directed=True, symbols=exact)
    if not len(found.rows):
        raise InputError("The interaction graph has no edges, so no one plays. Add some.")
    return found


def _cost_and_benefit(interaction: Network, averaged: bool, exact: bool) -> list[Matrix]:
    """C is b times the second, less c times the first."""
    received = Matrix.into(interaction, exact)
    given = received.sums(received.cols)
    if not averaged:
        return [Matrix.diagonal(given), received]
    if (idle := ~given.astype(bool)[received.rows]).any():
        raise InputError(
            f"Node {brief(interaction.nodes[received.rows[idle.argmax()]])} receives but gives "
            'nothing, so its payoff has no average. Use payoffs="accumulated".'
        )
    divisors = np.where(given.astype(bool), given, 1)
    benefit = Matrix(
        received.size, received.rows, received.cols, received.values / divisors[received.rows]
    )
    return [Matrix.diagonal(given / divisors), benefit]


class _CriticalRatioOptions(Accuracy, total=False):
    update: UpdateName
    payoffs: Literal["averaged", "accumulated"]
    interaction: Graph | None
    weight: Weight
    rates: Any
    method: MethodName


@overload
def critical_ratio(
    G: Graph, *, exact: Literal[False] = ..., **options: Unpack[_CriticalRatioOptions]
) -> BoundedFloat: ...
@overload
def critical_ratio(
    G: Graph, *, exact: bool, **options: Unpack[_CriticalRatioOptions]
) -> Number: ...
def critical_ratio(
    G: Graph,
    *,
    update: UpdateName = "death-birth",
    payoffs: Literal["averaged", "accumulated"] = "averaged",
    interaction: Graph | None = None,
    weight: Weight = None,
    rates: Any = None,
    exact: bool = False,
    method: MethodName = "auto",
    rtol: float = 1e-9,
    progress: bool = False,
) -> Number:
    """The ratio b/c at which weak selection neither favours nor opposes one cooperator.

    In the donation game, a cooperator pays c for each unit of weight of its edges in
    ``interaction``, by default G, and the node at the other end gains b. A node's ``payoffs`` are
    ``"accumulated"``, or ``"averaged"`` over the weight that it gives. Offspring go along the edges
    of G, by the ``update`` of `moran_chain`. Both graphs may be directed.

    By default this is Allen et al.'s (2017) t₂/(t₃ − t₁). ``rates`` says how often each node dies
    (Meng et al., 2024): a sequence in node order, or a mapping. A negative ratio means that spite
    is favoured. It is ∞ exactly when the benefit has no effect.

    >>> import networkx as nx
    >>> critical_ratio(nx.path_graph(5), exact=True), critical_ratio(nx.star_graph(6))
    (145/46, inf)
    """
    check_choice("update", update, UPDATES)
    check_choice("payoffs", payoffs, PAYOFFS)
    request = Request.of(exact, rtol, method=method)
    network, averaged = _read_network(G, weight, exact), payoffs == PAYOFFS[0]
    speeds = None if rates is None else _read_speeds(rates, network, update)
    game = network
    if interaction is not None:
        network, game = networks_in_one_field(
            [network, _read_interaction(interaction, network, weight, exact)]
        )
    replacement = Replacement(network, update == UPDATES[0], speeds)
    if game is not network:
        _cost_and_benefit(game, averaged, exact=True)  # its faults show before the solve
    classic = averaged and game is network and speeds is None
    classic &= not (replacement.birth_death or network.directed)

    def formula(times: Answer) -> Any:
        if classic and not times.exact:
            cost, benefit = replacement.by_remeeting(times)
        else:
            cancels = replacement.birth_death and not (network.directed or times.exact)
            effects = replacement.by_first_steps if cancels else replacement.effects
            cost, benefit = effects(times, _cost_and_benefit(game, averaged, times.exact))
        if times.exact:
            return cost.item() / benefit.item() if benefit.item() else math.inf
        bound = compound(cost.relative_error, benefit.relative_error, gamma(1))
        return BoundedFloat(cost.item() / benefit.item() if bound < 1 else math.nan, bound)

    with showing(progress):
        if exact:
            return present(_exactly(replacement, formula, request))
        return _proven(replacement, formula, request, _FIRST_SHARE)

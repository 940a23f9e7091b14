"""`critical_ratio`: the benefit-to-cost ratio above which cooperation is favoured."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..chain.by_state import read_rates
from ..core.aliases import Graph, Number
from ..core.errors import AccuracyError, InputError, brief
from ..core.limits import check_rtol
from ..core.progress import showing
from ..core.rationals import quotient
from ..core.units import in_unit, unit_of
from ..linalg.certify import UNIT, compound, gamma
from ..network.intake import to_network
from ..pairs.exact import is_cheap
from ..pairs.processes import COALESCENT
from ..results.table import PairTable
from ..results.values import BoundedFloat, present
from . import meeting
from .built_pairs import count_moves
from .problem import Problem

_EXACT_MOVES = 10_000  # with rates, exact elimination takes a few seconds here
_COLUMNS = 256
_LARGEST_TIME = 1e250  # so that the weighted sums stay in range


def _times(problem: Problem, exact: bool, rtol: float) -> PairTable:
    if problem.speeds is None and problem.network is not None:
        return meeting.solve(problem.network, COALESCENT, exact=exact, rtol=rtol)
    return meeting.solve_problem(problem, "coalescent times", exact, rtol)


def _exactly(problem: Problem) -> Any:
    """t_k is Σ_x d_x·(Pᵏτ)_xx, up to a factor that cancels."""
    moves, table = problem.first, _times(problem, True, 0.5)._values
    rows = list(
        zip(*(np.split(x, moves.starts[1:-1]) for x in (moves.cols, moves.exact)), strict=True)
    )
    sums = []
    for k in range(3):
        sums.append(
            sum(np.dot(weights, table[columns, x]) for x, (columns, weights) in enumerate(rows))
        )
        if k < 2:
            table = np.array(
                [np.dot(weights / weights.sum(), table[columns]) for columns, weights in rows]
            )
    return sums[1] / (sums[2] - sums[0]) if sums[2] != sums[0] else math.inf


def _in_floats(problem: Problem, rtol: float) -> BoundedFloat:
    """With an infinite ``error_bound`` if the sign of the denominator is in doubt."""
    assert problem.network is not None
    network, times = problem.network.in_float_range(), _times(problem, False, rtol)
    if not network.suits_floats or times.error_floor or not times.max() < _LARGEST_TIME:
        return BoundedFloat(math.nan, math.inf)
    degrees = network.degrees(network.weights)
    walk, sums = network.matrix(network.weights / degrees[network.rows]), np.zeros(3)
    for start in range(0, network.size, _COLUMNS):
        part = times._values[:, start : start + _COLUMNS]
        for k in range(3):
            part = walk @ part
            sums[k] += math.fsum(degrees[start : start + _COLUMNS] * part.diagonal(-start))
    error = compound(
        times.error_bound, gamma(7 * network.most_neighbours + network.size // _COLUMNS + 12)
    )
    if abs(gap := sums[2] - sums[0]) <= 2 * error * (sums[2] + sums[0]):
        return BoundedFloat(math.nan, math.inf)
    return BoundedFloat(
        sums[1] / gap,
        compound(error, compound(error) * (sums[2] + sums[0]) / abs(gap), 2 * UNIT) * 1.001,
    )


def _proven(problem: Problem, rtol: float) -> BoundedFloat:
    """The denominator is a difference, so the times may be needed more closely than the ratio."""
    wanted = rtol / 50
    try:
        if (found := _in_floats(problem, wanted)).error_bound > rtol:
            found = _in_floats(
                problem, max(wanted * rtol / found.error_bound / 2, min(wanted, 1e-13))
            )
        if found.error_bound <= rtol:
            return found
    except AccuracyError:
        pass
    assert problem.network is not None
    if not (
        is_cheap(problem.network, COALESCENT)
        if problem.speeds is None
        else count_moves(problem) <= _EXACT_MOVES
    ):
        raise AccuracyError(
            f"The denominator of the ratio is 0, or too close to it for rtol={rtol:g}. Use "
            "exact=True, which tells the two apart, or a larger rtol."
        )
    ratio = _exactly(problem)
    if ratio == math.inf:
        return BoundedFloat(math.inf)
    if (
        not 1e-300 < abs(value := quotient(int(ratio.p), int(ratio.q))) < math.inf and ratio
    ) or rtol < UNIT:
        raise AccuracyError("The ratio cannot be given as a float. Use exact=True.")
    return BoundedFloat(value, UNIT)


def critical_ratio(
    G: Graph,
    *,
    weight: Hashable | None = None,
    rates: Any = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> Number:
    """(b/c)* = t₂/(t₃ − t₁), under death-birth updating and weak selection (Allen et al., 2017).

    t_k is the mean coalescent time between the two ends of a stationary walk of k steps. ``rates``
    says how often each node is updated (Meng et al., 2024): a sequence in node order, or a mapping.
    A negative ratio means that spite is favoured. It is ∞ exactly when t₃ = t₁.

    >>> import networkx as nx
    >>> critical_ratio(nx.path_graph(5), exact=True), critical_ratio(nx.star_graph(6))
    (145/46, inf)
    """
    rtol, network = check_rtol(rtol), to_network(G, weight)
    if network.size < 2 or not network.connected:
        raise InputError(
            "The ratio needs a connected graph of two or more nodes. Take one component."
        )
    problem = Problem.on(network, COALESCENT)
    if rates is not None:
        moves, speeds = read_rates(rates, network.labels, problem.first, "update rate")
        for k in np.flatnonzero(~speeds.astype(bool) | (moves.field is not None))[:1]:
            raise InputError(
                f"The update rate of node {brief(network.nodes[k])} is not a positive "
                "number. Give one."
            )
        problem = replace(problem, speeds=in_unit(speeds, unit_of(speeds)))  # only ratios matter
    with showing(progress):
        return present(_exactly(problem)) if exact else _proven(problem, rtol)

"""`critical_ratio`: the benefit-to-cost ratio above which cooperation is favoured."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..chain.by_state import read_rates
from ..core.aliases import Graph, Number
from ..core.errors import AccuracyError, InputError, brief
from ..core.limits import check_rtol
from ..core.progress import showing
from ..core.rationals import objects
from ..core.units import in_unit, unit_of
from ..linalg.answer import Answer
from ..linalg.certify import UNIT, compound, gamma
from ..linalg.ladder import Budget
from ..linalg.sums import accurate_sums
from ..network.intake import to_network
from ..pairs import choice
from ..pairs import exact as exactly
from ..pairs.problem import Problem
from ..pairs.processes import COALESCENT
from ..pairs.system import PairSystem
from ..results.values import BoundedFloat, present
from .meeting import check_method

_COLUMNS = 256
_LARGEST_TIME = 1e250  # so that the weighted sums stay in range
_FIRST_SHARE = 1 / 50  # of rtol, which is what the times of most graphs are needed to
_CLOSEST = 2e-15


def _exactly(problem: Problem, method: str) -> Any:
    """t_k is Σ_x d_x·(Pᵏτ)_xx, up to a factor that cancels."""
    exactly.check_size(problem := problem.in_integers(), method)
    moves, table = (
        problem.first,
        exactly.ExactSystem(PairSystem(problem)).solve(method=method).values,
    )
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


@dataclass(frozen=True)
class _Terms:
    """The ratio is (top − below_top)/(bottom − below_bottom). All four have the relative error."""

    top: float
    below_top: float
    bottom: float
    below_bottom: float
    error: float

    def ratio(self) -> BoundedFloat:
        """With an infinite ``error_bound`` if a sign is in doubt."""
        pairs = (self.top, self.below_top), (self.bottom, self.below_bottom)
        if not all(abs(a - b) > 2 * self.error * (a + b) for a, b in pairs):
            return BoundedFloat(math.nan, math.inf)
        errors = (compound(self.error) * (a + b) / abs(a - b) for a, b in pairs)
        ratio = (self.top - self.below_top) / (self.bottom - self.below_bottom)
        return BoundedFloat(ratio, compound(*errors, gamma(3)) * 1.001)


def _by_remeeting(problem: Problem, times: Answer) -> _Terms:
    """With equal update rates, t_(k+1) − t_k = Σ_x π_x·Pᵏ_xx·ρ_x − 1, for ρ_x = 1 + (Pτ)_xx.

    These terms are about n times smaller than t₁ and t₃, so that much less cancels.
    """
    moves, weights, n = problem.first, problem.weights[0], problem.size
    degrees = accurate_sums(moves.rows, weights, n)
    remeeting = degrees + accurate_sums(
        moves.rows, weights * times.values[moves.rows, moves.cols], n
    )
    one_step = accurate_sums(moves.rows, weights * (moves.rows == moves.cols), n) / degrees
    two_steps = accurate_sums(moves.rows, weights * weights / degrees[moves.cols], n) / degrees
    top, bottom = (math.fsum(remeeting * back) for back in (1 + one_step, one_step + two_steps))
    twice = 2 * math.fsum(degrees)
    return _Terms(top, twice, bottom, twice, compound(times.error_bound, gamma(20)))


def _by_steps(problem: Problem, times: Answer) -> _Terms:
    moves, weights = problem.first, problem.weights[0]
    degrees = accurate_sums(moves.rows, weights, problem.size)
    walk, terms = moves.matrix(weights / degrees[moves.rows]), np.zeros((3, problem.size))
    for start in range(0, problem.size, _COLUMNS):
        part = times.values[:, (columns := slice(start, start + _COLUMNS))]
        for k in range(3):
            part = walk @ part
            terms[k, columns] = degrees[columns] * part.diagonal(-start)
    first, second, third = map(math.fsum, terms)
    roundings = 3 * (int(np.diff(moves.starts).max()) + 5) + 5
    return _Terms(second, 0.0, third, first, compound(times.error_bound, gamma(roundings)))


def _proven(problem: Problem, method: str, rtol: float) -> BoundedFloat:
    """The denominator is a difference, so the times may be needed more closely than the ratio."""
    choice.check_size(problem, method)
    system, budget, wanted = PairSystem(problem, method), Budget(), _FIRST_SHARE * rtol
    terms = _by_remeeting if problem.speeds is None else _by_steps
    with suppress(AccuracyError):
        for _ in range(2 if problem.suits_floats else 0):
            times = system.times(max(wanted, _CLOSEST), budget)
            if not times.values.max() < _LARGEST_TIME:
                break
            if (found := terms(problem, times).ratio()).error_bound <= rtol:
                return found
            wanted = times.error_bound * rtol / found.error_bound / 4
    if not exactly.is_cheap(problem):
        raise AccuracyError(
            f"The denominator of the ratio is 0, or too close to it for rtol={rtol:g}. Use "
            "exact=True, which tells the two apart, or a larger rtol."
        )
    answer = Answer(objects([_exactly(problem, "auto")])).rounded()
    if answer.error_floor or (rtol < UNIT and answer.values[0] != math.inf):
        raise AccuracyError("The ratio cannot be given as a float. Use exact=True.")
    return BoundedFloat(answer.values[0], UNIT if answer.values[0] != math.inf else 0.0)


def critical_ratio(
    G: Graph,
    *,
    weight: Hashable | None = None,
    rates: Any = None,
    exact: bool = False,
    method: str = "auto",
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
    check_method(method, exact)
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
        return present(_exactly(problem, method)) if exact else _proven(problem, method, rtol)

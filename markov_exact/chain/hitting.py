"""Questions about τ, the first time in a target: whether it comes, when, and what is gathered.

The structure decides first which values are 0, 1 or ∞. What is left has a positive solution and
is computed by sums, products and quotients of positive numbers. Sets of states are Boolean masks,
and answers are arrays in the order of the states.
"""

import math
from functools import partial

import numpy as np

from ..core.aliases import Array
from ..core.errors import TooLargeError, brief
from ..core.rationals import objects
from ..linalg.answer import Answer
from ..linalg.ladder import Budget, RangeError
from ..linalg.vectors import Wide
from .arithmetic import Arithmetic, Vector
from .differences import tightened
from .engine import Engine, Precision

MAX_ORDER = 2000


def with_infinite(answer: Answer, states: Array, value: float = math.inf) -> Answer:
    answer.values[states] = value
    return answer


def chances(arithmetic: Arithmetic, possible: Array, sure: Array) -> Vector:
    ones, open_ = arithmetic.indicator(sure), possible & ~sure
    if not open_.any():
        return ones
    found = arithmetic.solve(open_, arithmetic.times(ones, sure, open_))
    return found + ones


def probabilities(engine: Engine, targets: Array, avoid: Array, precision: Precision) -> Answer:
    possible, sure = engine.structure.outcomes(targets, avoid)
    return engine.run(partial(chances, possible=possible, sure=sure), precision).as_chances()


def _check_order(engine: Engine, order: int, precision: Precision) -> None:
    remedy = "Ask for a lower order; hitting_distribution gives the law itself."
    if order > MAX_ORDER:
        raise TooLargeError(f"order is {brief(order)}, and the limit is {MAX_ORDER:,}. {remedy}")
    if order > 2:  # the k-th moment is a sum of k terms, and has about k·log k bits
        terms = order if engine.transitions.continuous else order**2 / 2
        each = 1000 + order * math.log2(order) if precision.exact else 20
        Budget().require(terms * engine.size * each, f"A moment of order {order:,}", remedy)


def moments(engine: Engine, targets: Array, order: int, precision: Precision) -> Answer:
    _check_order(engine, order, precision)
    sure = engine.structure.outcomes(targets)[1]
    unknown, continuous = sure & ~targets, engine.transitions.continuous

    def quantity(arithmetic: Arithmetic) -> Vector:
        found, binomials = [arithmetic.solve(unknown, arithmetic.totals)], objects([1, 1])
        for k in range(2, order + 1):
            if continuous:
                b = found[-1] * arithmetic.numbers(np.array([k]))
            else:  # τ = 1 + τ', so expand (1 + τ')^k
                binomials = np.append(binomials, 0) + np.append(0, binomials)
                earlier = arithmetic.joined([moment[None] for moment in found])
                terms = arithmetic.numbers(binomials[1:-1])[:, None] * earlier
                b = arithmetic.totals + arithmetic.times(terms.sums(np.zeros(k - 1, int), 1)[0])
            found.append(arithmetic.solve(unknown, b))
            if isinstance(found[-1], Wide) and not continuous and found[-1].planes[2].max() > 1023:
                raise RangeError(
                    f"The moment of order {k} is outside the range of floats. Use exact=True."
                )
        return found[-1]

    return with_infinite(engine.run(quantity, precision, order), ~sure)


def conditional_times(engine: Engine, targets: Array, precision: Precision) -> Answer:
    possible, sure = engine.structure.outcomes(targets)

    def quantity(arithmetic: Arithmetic) -> Vector:
        chance = chances(arithmetic, possible, sure)
        times = arithmetic.solve(possible & ~targets, arithmetic.totals * chance)
        return arithmetic.spread(times[possible] / chance[possible], possible)

    return with_infinite(engine.run(quantity, precision, 3), ~possible)


def reward(
    engine: Engine, targets: Array, gains: Array, losses: Array, precision: Precision
) -> tuple[Answer, Array]:
    """The expected gains less the expected losses, and the states where both are infinite."""
    structure = engine.structure
    paying = [amounts.astype(bool) & ~targets for amounts in (gains, losses)]
    rises = falls = np.zeros_like(targets)
    if (lost := ~structure.can_reach(targets, targets)).any() and (
        lost & (paying[0] | paying[1])
    ).any():
        trapped = structure.trapped(targets)
        rises, falls = (structure.can_reach(states & trapped, targets) for states in paying)

    def collected(amounts: Array, states: Array, each: Precision) -> Answer:
        unknown = structure.can_reach(states, targets) & ~(rises | falls)
        return engine.run(lambda a: a.solve(unknown, a.totals * a.numbers(amounts)), each)

    def difference(each: Precision) -> Answer:
        return collected(gains, paying[0], each).minus(collected(losses, paying[1], each))

    if paying[1].any():
        answer = tightened(engine, difference, precision)
    else:
        answer = collected(gains, paying[0], precision)
    return with_infinite(with_infinite(answer, rises), falls, -math.inf), rises & falls


def visits(engine: Engine, start: Array, targets: Array, precision: Precision) -> Answer:
    """``start`` is a law."""
    reached = engine.structure.reached_from(start.astype(bool), targets)
    trapped = engine.structure.trapped(targets)

    def quantity(arithmetic: Arithmetic) -> Vector:
        flow = arithmetic.solve(reached & ~trapped, arithmetic.law(start), transposed=True)
        return flow * arithmetic.totals

    return with_infinite(engine.run(quantity, precision), reached & trapped)

"""Questions about τ, the first time in a target: whether it comes, when, and what is gathered.

The structure decides first which values are 0, 1 or ∞. What is left has a positive solution and
is computed by sums, products and quotients of positive numbers. Sets of states are Boolean masks,
and answers are arrays in the order of the states.
"""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from flint import fmpz

from ...core.aliases import Array
from ...core.errors import TooLargeError, brief
from ...linalg.direct.small import MOST_STATES
from ...linalg.matrix.costs import rational_cost
from ...numerics.answer import Answer, too_large
from ...numerics.fallback import require_work
from ...numerics.request import Request
from ...numerics.rounding import UNIT, compound
from ...numerics.scalars.rationals import objects
from ...numerics.vectors import Vector, Wide
from ..solver.arithmetic import Arithmetic
from ..solver.engine import Engine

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


def shift_for(request: Request, unknown: Array) -> float:
    """A constant to add to all chances, so that the digits below ``atol`` need not be found.

    It is a power of two. A small system has all digits at no cost, and gets none.
    """
    if request.atol is None or request.exact or np.count_nonzero(unknown) <= MOST_STATES:
        return 0.0
    return 2.0 ** min(max(math.frexp(request.atol / request.rtol)[1] - 2, -900), 0)


def shifted(arithmetic: Arithmetic, unknown: Array, shift: float) -> Vector:
    """What a right side gains if every state but the ``unknown`` is worth ``shift`` more."""
    leaving = arithmetic.times(arithmetic.indicator(~unknown), ~unknown, unknown)
    return leaving * arithmetic.numbers(objects([Fraction(shift)]))


def unshifted(answer: Answer, shift: float, possible: Array, sure: Array) -> Answer:
    """Take the ``shift`` off again. Its share of the error becomes the floor."""
    values = np.where(sure, 1.0, np.maximum(answer.values - shift, 0) * possible)
    bound = compound(answer.error_bound, UNIT)
    return Answer(values, bound, answer.error_floor + bound * shift, answer.method)


def probabilities(engine: Engine, targets: Array, avoid: Array, request: Request) -> Answer:
    possible, sure = engine.structure.outcomes(targets, avoid)
    if not (shift := shift_for(request, unknown := possible & ~sure)):
        return engine.run(partial(chances, possible=possible, sure=sure), request).as_chances()

    def quantity(arithmetic: Arithmetic) -> Vector:
        arriving = arithmetic.times(arithmetic.indicator(sure), sure, unknown)
        return arithmetic.solve(unknown, arriving + shifted(arithmetic, unknown, shift))

    return unshifted(engine.run(quantity, request), shift, possible, sure).as_chances()


def _whole(arithmetic: Arithmetic, number: Any) -> Vector:
    return arithmetic.numbers(objects([int(number)]))


def _by_binomials(arithmetic: Arithmetic, unknown: Array, times: Vector, order: int) -> Vector:
    """τ^order is Σ_k k!·S(order, k)·C(τ, k), with Stirling's numbers of the second kind.

    As τ = 1 + τ', the mean of C(τ, k) gathers that of C(τ', k − 1) until τ.
    """
    total = moment = times
    for k in range(2, order + 1):
        b = arithmetic.times(moment)
        if not (unknown := unknown & b.positive).any():  # τ is always below k
            break
        moment = arithmetic.solve(unknown, b)
        total = total + moment * _whole(arithmetic, math.factorial(k) * fmpz.stirling_s2(order, k))
        if isinstance(total, Wide) and (exponent := total.planes[2].max()) > 1023:
            raise too_large(exponent)
    return total


def moments(engine: Engine, targets: Array, order: int, request: Request) -> Answer:
    remedy = "Ask for a lower order; hitting_distribution gives the law itself."
    if order > MAX_ORDER:
        raise TooLargeError(f"order is {brief(order)}, and the limit is {MAX_ORDER:,}. {remedy}")
    if request.exact and order > 2:  # the k-th moment has about k·log k bits
        cost = order * len(engine.transitions.rows) * rational_cost(order * math.log2(order))
        require_work(cost, f"A moment of order {order:,}", remedy)
    sure = engine.structure.outcomes(targets)[1]
    unknown = sure & ~targets

    def quantity(arithmetic: Arithmetic) -> Vector:
        found = arithmetic.solve(unknown, arithmetic.totals)
        if not engine.transitions.continuous:
            return _by_binomials(arithmetic, unknown, found, order)
        for k in range(2, order + 1):
            found = arithmetic.solve(unknown, found * _whole(arithmetic, k))
        return found

    return with_infinite(engine.run(quantity, request, order), ~sure)


def conditional_times(engine: Engine, targets: Array, request: Request) -> Answer:
    possible, sure = engine.structure.outcomes(targets)

    def quantity(arithmetic: Arithmetic) -> Vector:
        chance = chances(arithmetic, possible, sure)
        times = arithmetic.solve(possible & ~targets, arithmetic.totals * chance)
        return arithmetic.spread(times[possible] / chance[possible], possible)

    return with_infinite(engine.run(quantity, request, 3), ~possible)


def visits(engine: Engine, start: Array, targets: Array, request: Request) -> Answer:
    """``start`` is a law."""
    reached = engine.structure.reached_from(start.astype(bool), targets)
    trapped = engine.structure.trapped(targets)

    def quantity(arithmetic: Arithmetic) -> Vector:
        flow = arithmetic.solve(reached & ~trapped, arithmetic.law(start), transposed=True)
        return flow * arithmetic.totals

    return with_infinite(engine.run(quantity, request), reached & trapped)

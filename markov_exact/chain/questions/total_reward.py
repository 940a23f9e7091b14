"""The reward that is gathered until τ: its mean, and its higher moments.

With R the total from a state, c what the first step pays and z the discount, R = c + z·R'. So
E[Rᵏ] is z^k·E[R'ᵏ] and terms of lower order: one solve for each order, with the discount z^k. In
continuous time a jump pays c, and the time before it adds k·reward·E[Rᵏ⁻¹] for each of its units.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...linalg.matrix.costs import COSTS
from ...numerics.answer import Answer
from ...numerics.fallback import require_work
from ...numerics.request import Request
from ...numerics.scalars.rationals import objects
from ...numerics.vectors import Vector
from ..solver.arithmetic import Arithmetic
from ..solver.differences import tightened
from ..solver.engine import Engine
from ..solver.signed import Signed, run_signed
from .hitting import with_infinite
from .rewards import Paid, Rewards


def constant(arithmetic: Arithmetic, value: Fraction | int) -> Signed:
    return Signed(arithmetic.numbers(objects([value])))


def _both(rewards: Rewards, part: Callable[[Paid], Vector | None]) -> Signed:
    return Signed(*(part(paid) if paid else None for paid in (rewards.gains, rewards.losses)))


def _by_state(arithmetic: Arithmetic, rewards: Rewards) -> Signed:
    return _both(rewards, lambda paid: arithmetic.numbers(paid.by_state))


def by_entry(arithmetic: Arithmetic, rewards: Rewards) -> Signed:
    """c, for each of the chain's entries."""
    moves = _both(
        rewards, lambda paid: None if paid.by_move is None else arithmetic.numbers(paid.by_move)
    )
    if arithmetic.transitions.continuous:
        return moves
    return moves + _by_state(arithmetic, rewards)[arithmetic.transitions.rows]


def _right_side(arithmetic: Arithmetic, rewards: Rewards, lower: list[Signed]) -> Signed:
    """For the moment that follows the ``lower`` ones, before it is divided by z^k."""
    if not lower:
        return _both(rewards, lambda paid: arithmetic.totals * paid.rates(arithmetic))
    transitions, k = arithmetic.transitions, len(lower) + 1
    z, step = 1 if transitions.continuous else rewards.discount, by_entry(arithmetic, rewards)
    terms = step  # Σ C(k, j)·c^(k − j)·z^j·E[R'^j] over j < k, by Horner's rule in c
    for j, moment in enumerate(lower, 1):
        terms = step * (
            terms + moment[transitions.cols] * constant(arithmetic, math.comb(k, j) * z**j)
        )
    b = terms.through(lambda x: (arithmetic.weights * x).sums(transitions.rows, arithmetic.size))
    if transitions.continuous:
        return b + _by_state(arithmetic, rewards) * lower[-1] * constant(arithmetic, k)
    return b


def moment(
    engine: Engine,
    live: Array,
    rewards: Rewards,
    order: int,
    request: Request,
    arithmetic: Arithmetic,
) -> Signed:
    """On the ``live`` states, which are no targets and have finite totals."""

    def gathered(b: Vector, stop: Fraction) -> Vector:
        unknown = engine.structure.can_reach(b.positive & live, ~live)
        return arithmetic.solve(unknown, b, stop=stop)

    found: list[Signed] = []
    for k in range(1, order + 1):
        b, stop = _right_side(arithmetic, rewards, found), rewards.stop(engine, request, k)
        if stop and not engine.transitions.continuous:
            b = b * constant(arithmetic, 1 + stop)
        found.append(b.through(partial(gathered, stop=stop)))
    return found[-1]


def _endless(engine: Engine, targets: Array, rewards: Rewards) -> list[Array]:
    """The states from which gains may go on for ever, and those from which losses may."""
    structure, nowhere = engine.structure, np.zeros_like(targets)
    if rewards.discount < 1 or structure.can_reach(targets, targets).all():
        return [nowhere, nowhere]
    trapped = structure.trapped(targets)
    paying = (paid.paying(engine.transitions) for paid in (rewards.gains, rewards.losses))
    return [structure.can_reach(states & trapped, targets) for states in paying]


def expected(
    engine: Engine,
    labels: Labels,
    targets: Array,
    rewards: Rewards,
    order: int,
    request: Request,
) -> Answer:
    rises, falls = _endless(engine, targets, rewards)
    if (both := rises & falls).any():
        raise InputError(
            f"From state {brief(labels.items[int(both.argmax())])} gains and losses may both go "
            "on for ever, so the total is undefined. Add the closed classes to the targets."
        )
    if order > 1:
        cost = order**2 * (COSTS.wide_step[0] + COSTS.wide_step[1] * len(engine.transitions.rows))
        require_work(cost / 10, f"A moment of order {order:,}", "Ask for a lower order.")

    def difference(each: Request) -> Answer:
        quantity = partial(moment, engine, ~(targets | rises | falls), rewards, order, each)
        return run_signed(engine, quantity, lambda a: a.indicator(both), each, order)

    rational = rewards.discount == 1 or not engine.transitions.continuous
    if rewards.losses:
        answer = tightened(engine, difference, request, rational=rational)
    else:
        answer = difference(request)
    return with_infinite(with_infinite(answer, rises), falls, math.inf * (-1) ** order)

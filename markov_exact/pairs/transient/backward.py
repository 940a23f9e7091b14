"""Mean times carried backward through an epoch.

Before an epoch of length t, the times are e^(−Kt)·T + ∫ e^(−Ks)·1 ds, for the times T after it.
"""

import math
from fractions import Fraction

import numpy as np

from ...chain.questions import finite_time
from ...chain.questions.rewards import Paid, Rewards
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels.threads import team
from ...linalg.transient.powers import Poisson
from ...numerics.answer import Answer
from ...numerics.fallback import require_work
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING, UNDERFLOW, compound, gamma, relative
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import floats_in_unit, unit_of
from ..model.epochs import Stage
from ..model.problem import Problem
from ..model.reachability import leading_to
from .pair_step import PATIENCE, PairStep, assembled_chain, in_steps

_CUT_SHARE = 1e-3  # of an epoch's part of rtol, for cutting its series


def _by_steps(step: PairStep, later: Array, length: Fraction, unit: int, rtol: float) -> Answer:
    """``later`` and the answer are in the unit, in which neither they nor the length exceed 2."""
    mean, span = step.count(length), float(floats_in_unit(objects([length]), unit)[0])
    if not min(mean, span) > 1e-200:
        raise AccuracyError("An epoch is too short beside the times for floats. Leave it out.")
    what = f"An epoch of {mean:.2g} steps on {len(later):,} demes"
    require_work(mean * step.cost / PATIENCE, what, "Shorten it, or use fewer demes.")
    tail = max(_CUT_SHARE * rtol * span / max(mean, 1) / 40, 1e-280)  # no time is below span/2·mean
    first, weights = Poisson(mean, tail).weights()
    steps, total = first + len(weights.values), np.zeros_like(later)
    with team(len(later) < 300), task("Stepping", steps) as report:
        for done in range(steps):
            if done >= first:
                total += weights.values[done - first] * later
            later = step.backward(later)
            later += span / mean
            report(done, "")
    error = weights.error + steps * (step.error + 6 * ROUNDING) + 4 * ROUNDING
    # The tails hold at most that share of the weights, and of the weights times their steps.
    floor = 4 * tail * (2 + span) + steps * len(later) * UNDERFLOW
    return Answer(total, relative(error), floor, "steps")


def _by_squaring(
    problem: Problem, later: Array, length: Fraction, unit: int, rtol: float
) -> Answer:
    (assembled, engine), request = assembled_chain(problem), Request(rtol=rtol / 2, atol=1e-220)
    apart = np.append(np.full(engine.size - 1, Fraction(2) ** -unit, dtype=object), 0)
    rewards = Rewards(Paid(apart), Paid(np.zeros(engine.size)))
    within = finite_time.accumulated_reward(engine, rewards, length, request)
    after = finite_time.final_value(
        engine, np.append(assembled.pack(later) / 2, 0), length, request
    )
    values = assembled.unpack((within.values + 2 * after.values)[:-1])
    bound = compound(max(within.error_bound, after.error_bound), gamma(3))
    return Answer(
        values, bound, within.error_floor + 2 * after.error_floor + UNDERFLOW, after.method
    )


def times_before(stage: Stage, later: Answer, rtol: float) -> Answer:
    """Through the stage's length."""
    problem, length, never = stage.problem, stage.length, np.isinf(later.values)
    assert length is not None
    if never.any():
        never = leading_to(problem, never, np.zeros_like(never))
    values = np.where(never, 0, later.values)
    unit = max(math.frexp(values.max())[1], unit_of(objects([length]), harmless=0))
    step = PairStep(problem) if problem.suits_floats else None
    scaled = np.ldexp(values, -unit)
    if step is not None and in_steps(problem, step, length, rtol):
        found = _by_steps(step, scaled, length, unit, rtol)
    else:
        found = _by_squaring(problem, scaled, length, unit, rtol)
    least = float(found.values.min(where=~never, initial=1)) - found.error_floor
    cut = found.error_floor / least if least > 0 else math.inf
    found = Answer(
        found.values, compound(later.error_bound, found.error_bound, cut), 0.0, found.method
    )
    found = found.times_unit(unit)
    found.values[never] = math.inf
    found.error_floor += 2 * later.error_floor
    return found

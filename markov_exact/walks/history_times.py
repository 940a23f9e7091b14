"""Mean coalescence times over a history, from the last epoch back to the present.

Before an epoch of length t, the times are e^(−Kt)·T + ∫ e^(−Ks)·1 ds, for the times T after it.
Before a pulse A they are A·T·Aᵀ. A pair that may be led to an infinite time has one itself.
"""

import math
from fractions import Fraction

import numpy as np

from ..chain import finite_time
from ..chain.engine import Precision
from ..chain.rewards import Paid, Rewards
from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError
from ..core.labels import Labels
from ..core.limits import require_memory
from ..core.progress import task
from ..core.rationals import objects
from ..core.units import floats_in_unit, unit_of
from ..kernels.threads import team
from ..linalg.answer import Answer
from ..linalg.certify import UNDERFLOW, compound, gamma, require_bound
from ..linalg.ladder import require_work
from ..linalg.powers import Poisson
from ..linalg.vectors import ROUNDING, relative
from ..pairs.evolution import ARRAYS, PairStep, in_steps, listed_chain
from ..pairs.problem import Problem
from ..pairs.reach import leading_to
from ..results.table import PairTable
from ..results.values import present, stored
from .epochs import Stage
from .meeting import solve_problem
from .reading import require_numbers

QUANTITY = "coalescence times"
_LAST_SHARE = 0.4  # of rtol, for the last epoch
_CUT_SHARE = 1e-3  # of an epoch's part of rtol, for cutting its series
_PATIENCE = 10  # an epoch may take this many budgets


def _by_steps(step: PairStep, later: Array, length: Fraction, unit: int, rtol: float) -> Answer:
    """``later`` and the answer are in the unit, in which neither they nor the length exceed 2."""
    mean, span = step.count(length), float(floats_in_unit(objects([length]), unit)[0])
    if not min(mean, span) > 1e-200:
        raise AccuracyError("An epoch is too short beside the times for floats. Leave it out.")
    what = f"An epoch of {mean:.2g} steps on {len(later):,} demes"
    require_work(mean * step.cost / _PATIENCE, what, "Shorten it, or use fewer demes.")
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
    floor = 4 * tail * (2 + span * max(steps / mean, 1)) + steps * len(later) * UNDERFLOW
    return Answer(total, relative(error), floor, "steps")


def _by_squaring(
    problem: Problem, later: Array, length: Fraction, unit: int, rtol: float
) -> Answer:
    (listed, engine), precision = listed_chain(problem), Precision(rtol=rtol / 2, atol=1e-220)
    apart = np.append(np.full(engine.size - 1, Fraction(2) ** -unit, dtype=object), 0)
    rewards = Rewards(Paid(apart), Paid(np.zeros(engine.size)))
    within = finite_time.accumulated_reward(engine, rewards, length, precision)
    after = finite_time.final_value(engine, np.append(listed.pack(later) / 2, 0), length, precision)
    values = listed.unpack((within.values + 2 * after.values)[:-1])
    bound = compound(max(within.error_bound, after.error_bound), gamma(3))
    return Answer(
        values, bound, within.error_floor + 2 * after.error_floor + UNDERFLOW, after.method
    )


def _before(stage: Stage, later: Answer, rtol: float) -> Answer:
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


def _entered(stage: Stage, later: Answer) -> Answer:
    """Through the stage's pulse."""
    (chances, error), never = stage.entry_chances(), np.isinf(later.values)
    values = chances @ (chances @ np.where(never, 0, later.values)).T
    values = np.triu(values) + np.triu(values, 1).T
    if never.any():
        values[chances @ (chances @ never).T > 0] = math.inf
    floor = later.error_floor + UNDERFLOW * len(never) ** 2
    return Answer(
        values, compound(later.error_bound, relative(error)), floor, later.method
    ).without_floor()


def _exactly(labels: Labels, stage: Stage, method: str) -> PairTable:
    import sympy

    later, entry = solve_problem(stage.problem, QUANTITY, exact=True, method=method), stage.entry
    assert entry is not None
    times, laws = list(later.rows()), [dict[int, sympy.Expr]() for _ in labels.items]
    for row, col, weight in zip(entry.rows, entry.cols, entry.exact, strict=True):
        laws[row][col] = laws[row].get(col, 0) + present(weight)
    laws = [{k: weight / sum(law.values()) for k, weight in law.items()} for law in laws]
    means = (
        sympy.cancel(sum(p * q * times[x][y] for x, p in ours.items() for y, q in theirs.items()))
        for ours in laws
        for theirs in laws
    )
    values = objects(map(stored, means)).reshape(len(laws), len(laws))
    return PairTable(QUANTITY, labels.items, values, method=later.method, kind=labels.kind)


def history_times(
    labels: Labels, stages: list[Stage], method: str, precision: Precision
) -> PairTable:
    if precision.exact:
        if len(stages) > 1:
            raise InputError(
                "Over several epochs the times hold exponentials of the rates, which are no "
                "rationals. Leave out exact=True: the floats have a proven bound."
            )
        return _exactly(labels, stages[0], method)
    largest = max(stage.problem.size for stage in stages)
    require_memory(8.0 * ARRAYS * largest**2, f"A history of {largest:,} demes", "Use fewer.")
    for stage in stages:
        require_numbers(stage.problem, exact=False)
    rtol = precision.rtol
    last = solve_problem(
        stages[-1].problem, QUANTITY, exact=False, method=method, rtol=_LAST_SHARE * rtol
    )
    found = Answer(last._values, last.error_bound, last.error_floor, last.method)
    with np.errstate(under="ignore"):
        for stage in reversed(stages):
            if stage.length is not None:
                found = _before(stage, found, 0.9 * (1 - _LAST_SHARE) * rtol / (len(stages) - 1))
            found = _entered(stage, found)
    require_bound(found.error_bound, rtol)
    return PairTable(QUANTITY, labels.items, found.values, kind=labels.kind, **found.about())

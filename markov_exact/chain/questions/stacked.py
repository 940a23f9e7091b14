"""A stack's questions in floats. Solves take one vector lane for each chain; horizons take steps.

A solve returns the chains that it has proven, and the caller solves the others alone. No structure
is found beforehand: a closed class shows as a pivot of 0, and gives 0 or ∞.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.aliases import Array
from ...core.progress import task
from ...linalg.direct.small import MOST_STATES, Pattern, dense_pattern
from ...numerics.answer import Answer
from ...numerics.fallback import require_work
from ...numerics.rounding import ROUNDING, compound, relative
from ...numerics.scalars.float_range import LEAST_NORMAL
from ..reading.stacks import ByChain, Matrices

Proven = tuple[Answer, Array]  # a row for each chain, and the marks of the rows that hold
Step = Callable[[int], Matrices]
_METHOD = "elimination"


def _solve(
    matrices: Matrices, outside: Array, right: Array, stop: float = 0.0, transposed: bool = False
) -> tuple[Array, float, Array]:
    """On the states that are not ``outside``, with 0 on those. Also the error, and the marks.

    An entry of the right side or a leak may have the roundings of a row's sum, and four more.
    """
    count, size = matrices.sums.shape
    values, weights, inside = np.zeros(right.shape), matrices.floats, np.flatnonzero(~outside)
    if not 0 < len(inside) <= MOST_STATES:
        return values, 0.0, np.full(count, not len(inside))
    pattern = dense_pattern(size, tuple(np.flatnonzero(outside).tolist()))
    if stop:
        weights = np.hstack([weights.reshape(count, -1), stop * matrices.sums])
        leaks = np.arange(len(inside)), np.full(len(inside), len(inside)), size * size + inside
        own = pattern.rows, pattern.cols, pattern.sources
        pattern = Pattern.of(len(inside), *map(np.append, own, leaks))
    x = right.take(inside, axis=1)
    sound = pattern.solve(weights, x, transposed)
    values[:, inside] = x
    return values, pattern.error(size + 4) + (size + 4) * ROUNDING, sound & ~matrices.vanished


def hitting_times(matrices: Matrices, targets: Array) -> Proven:
    values, error, sound = _solve(matrices, targets, matrices.sums)
    return Answer(values, relative(error), method=_METHOD), sound


def hitting_probabilities(matrices: Matrices, targets: Array, avoid: Array) -> Proven:
    arriving = matrices.floats.reshape(-1, len(targets)) @ targets.astype(float)
    values, error, sound = _solve(matrices, targets | avoid, arriving.reshape(-1, len(targets)))
    values[:, targets] = 1
    return Answer(np.minimum(values, 1, out=values), relative(error), method=_METHOD), sound


@np.errstate(all="ignore")
def expected_reward(
    matrices: Matrices, targets: Array, reward: ByChain, discount: Fraction
) -> Proven:
    """A discount z is a stop at the odds (1 − z)/z. Gains and losses are subtracted last."""
    if not min(discount, 1 - discount or 1) > 1e-50:
        return Answer(np.zeros(reward.floats.shape)), np.zeros(len(reward.floats), dtype=bool)
    right = reward.floats * matrices.sums / float(discount)
    signed = bool(right.min() < 0)
    sides = np.maximum(np.stack([right, -right], axis=2), 0) if signed else right
    values, error, sound = _solve(matrices, targets, sides, float(1 / discount - 1))
    if reward.given.dtype == object:
        sound &= ~(reward.given.astype(bool) & (right == 0)).any(axis=1)
    answer = Answer(values, relative(error + ROUNDING), method=_METHOD)
    if not signed:
        return answer, sound
    gains, losses = values[..., 0], values[..., 1]
    sound &= ~(np.isinf(gains) & np.isinf(losses)).any(axis=1)
    values[~sound] = 0
    gains[np.isinf(losses)], losses[np.isinf(gains)] = 0, 0
    return answer.with_values(gains).minus(answer.with_values(losses)), sound


@np.errstate(all="ignore")
def stationary(matrices: Matrices, pinned: int) -> Proven:
    """From the visits between two returns to one state, which every state must lead to."""
    size = matrices.sums.shape[1]
    leaving = matrices.floats[:, pinned]
    mass, error, sound = _solve(matrices, np.arange(size) == pinned, leaving, transposed=True)
    mass[:, pinned] = 1
    mass *= matrices.sums
    mass /= (mass @ np.ones(size))[:, None]
    error = 2 * (error + (size + 1) * ROUNDING) + size * ROUNDING
    return Answer(np.minimum(mass, 1, out=mass), relative(error), method=_METHOD), sound


def error_of_steps(size: int, steps: int) -> float:
    """A step rounds a weight, its row's sum, a quotient, a product and a sum, and pays a reward."""
    return relative((steps + 1) * (2 * size + 8) * ROUNDING)


def _stepped(values: Array, steps: int, largest: float) -> Answer:
    """Each operation may lose its share of the ``largest`` value to underflow."""
    if values.dtype == object:
        return Answer(values, method="steps")
    size = values.shape[1]
    floor = 4 * (steps + 1) * size**2 * LEAST_NORMAL * max(largest, 1.0)
    return Answer(values, error_of_steps(size, steps), floor, "steps").without_floor()


def _require_steps(like: Array, steps: int) -> None:
    each = like.size * like.shape[1] * (1000 * steps if like.dtype == object else 1) + 10_000
    require_work(each * steps, f"Taking {steps:,} steps", "Use fewer steps or chains.")


def distribution(step: Step, laws: Array, steps: int) -> Answer:
    """``laws`` holds floats or rationals."""
    _require_steps(laws, steps)
    laws = laws / laws.sum(axis=1, keepdims=True)
    with task("Steps", steps) as report:
        for now in range(steps):
            matrices = step(now)
            if laws.dtype == object:
                laws = np.einsum("ki,kij->kj", laws, matrices.rationals)
            else:
                laws /= matrices.sums
                laws = np.einsum("ki,kij->kj", laws, matrices.floats)
            report(now, "")
    return _stepped(laws, steps, 1.0).as_chances()


def _backward(matrices: Matrices, values: Array) -> Array:
    if values.dtype == object:
        return np.asarray(np.einsum("kij,kj->ki", matrices.rationals, values))
    found: Array = np.einsum("kij,kj->ki", matrices.floats, values)
    found /= matrices.sums
    return found


def arrival(step: Step, start: Array, targets: Array, avoid: Array, steps: int) -> Answer:
    """``start`` is 0 for each chain and state, in floats or in rationals."""
    _require_steps(values := start + targets, steps)
    with task("Steps", steps) as report:
        for now in reversed(range(steps)):
            values = _backward(step(now), values)
            values[:, targets], values[:, avoid] = 1, 0
            report(steps - now, "")
    return _stepped(values, steps, 1.0).as_chances()


@np.errstate(over="ignore", invalid="ignore")
def accumulated_reward(
    step: Step, reward: Callable[[int], ByChain], start: Array, steps: int, discount: Fraction
) -> Answer:
    """With both signs, each rounding is a share of the total of the rewards' sizes."""
    _require_steps(values := start, steps)
    exact, earlier = start.dtype == object, None
    factor = discount if exact else float(discount)
    size = total = brought = 0.0  # bounds on a reward's size, on their total, and on its floor
    bound, signs = 0.0, set[bool]()
    with task("Steps", steps) as report:
        for now in reversed(range(steps)):
            if (paid := reward(now)) is not earlier:
                amounts, earlier = (
                    np.ascontiguousarray(paid.rationals if exact else paid.floats),
                    paid,
                )
                least, largest = float(paid.floats.min()), float(paid.floats.max())
                size = max(largest, -least)
                signs |= {side > 0 for side in (least, largest) if side}
            values = _backward(step(now), values)
            if discount != 1:
                values *= factor
            values += amounts
            total = float(discount) * total + size
            if paid.inherited:
                bound, brought = max(bound, paid.inherited.bound), brought + paid.inherited.floor
            report(steps - now, "")
    answer = _stepped(values, steps, total)
    if exact:
        return answer
    bound = compound(answer.error_bound, bound)
    floor = answer.error_floor + 2 * brought
    if len(signs) < 2:
        return replace(answer, error_bound=bound, error_floor=floor)
    differences = values != 0
    return Answer(
        values,
        answer.error_bound,
        floor + 2 * bound * total,
        "steps",
        differences if differences.any() else None,
    )

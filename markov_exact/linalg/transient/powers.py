"""Σ c_k·Pᵏ times a vector, with P and c not negative, as in uniformisation. Nothing is subtracted.

The number of steps is fixed, or has a Poisson law. The law is cut where its tails are negligible
and scaled to sum to 1. That changes a result by at most four times the tails' weight, times the
most that the result can be; the right tail is counted from one term early, so that this holds
for results that grow in proportion to the steps too.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels import compiled, expect_work
from ...kernels.active import kernels
from ...kernels.threads import team
from ...kernels.twins.sparse import LONG_ROW
from ...numerics.fallback import require_work
from ...numerics.rounding import ROUNDING, UNDERFLOW
from ...numerics.vectors import Exact, Floats, Wide
from ..matrix.costs import COSTS, rational_cost
from ..matrix.flows import Flows

_LEAST = 1e-250  # smaller values are raised to this, so that no product is subnormal
_LEAST_WEIGHT = 1e-50
_LARGEST_FLOOR = 1e-3  # beyond this, the errors themselves would add to the growth
_AT_A_TIME = 5e7  # entries between two looks at Ctrl-C
_SHARED_STEP = 32_768  # entries, below which a step is done before another thread has started
_CERTAIN = Floats(np.ones(1))
REMEDY = "Ask for fewer steps, or use exact=False."


@dataclass(frozen=True)
class Poisson:
    """Steps at a ``mean`` that is a float exactly. ``tail`` bounds the weight that is cut off."""

    mean: float
    tail: float

    @property
    def last(self) -> float:
        """More steps than `weights` can hold, by Bernstein's inequality."""
        depth = 10 + math.log1p(self.mean) - math.log(self.tail)
        return self.mean + math.sqrt(2 * self.mean * depth) + depth

    def weights(self) -> tuple[int, Floats]:
        """The first number of steps that counts, and the weights from there on."""
        mode, sides = int(self.mean), list[Array]()
        for counts in (
            np.arange(mode, max(2 * mode - int(self.last), 0), -1),
            np.arange(mode + 1, int(self.last) + 1),
        ):
            ratios = counts / self.mean if sides == [] else self.mean / counts
            terms = np.cumprod(ratios)
            # The ratios only fall, so a term and all beyond it are within a geometric series.
            small = np.flatnonzero(terms <= self.tail / 4 * (1 - ratios))
            sides.append(terms[: small[0] + 1] if len(small) else terms)
        terms = np.concatenate([sides[0][::-1], [1.0], sides[1]])
        return mode - len(sides[0]), Floats(
            terms / terms.sum(), (4 * max(map(len, sides)) + len(terms) + 1) * ROUNDING
        )


Count = int | Poisson


def most_steps(count: Count) -> float:
    return count.last if isinstance(count, Poisson) else float(min(count, 10**300))


def stepping_cost(step: Flows, count: Count) -> float:
    fixed, by_entry, by_state = COSTS.step
    each = fixed + by_entry * len(step.rows) + by_state * step.size
    if compiled() is None:
        each = COSTS.twin_step[0] + COSTS.twin_step[1] * each
    return most_steps(count) * each


def _step_error(step: Flows) -> float:
    terms = step.longest_row if len(step.rows) > LONG_ROW else len(step.rows)
    return float(step.weights.error + min(terms, LONG_ROW) * ROUNDING)


def stepping_error(step: Flows, count: Count) -> float:
    return most_steps(count) * (_step_error(step) + ROUNDING)


def step_floats(
    step: Flows, start: Floats, count: Count, growth: float, trace: bool = False
) -> Floats:
    """The mixture; or with ``trace``, the first entry after each number of steps.

    The outside holds 1. The rows or the columns of the rest sum to at most 1, so what is lost at
    one step is never multiplied. No entry of any power of the start exceeds ``growth``.
    """
    first, weights = count.weights() if isinstance(count, Poisson) else (count, _CERTAIN)
    steps, faint = (
        first + len(weights.values),
        kernels.extremes(step.weights.values)[0] < _LEAST_WEIGHT,
    )
    matrix = kernels.Stepper(
        step.starts, step.cols.astype(np.int32, copy=False), step.weights.values
    )
    x, total, traces = np.concatenate([start.values, [1.0]]), np.zeros(step.size), []
    small = (x > 0) & (x < _LEAST)
    x[small] = _LEAST
    raised = faint or bool(np.count_nonzero(small))
    expect_work(stepping_cost(step, count))
    stride = 1 + int(_AT_A_TIME / (30 + len(step.rows) + step.size))
    with (
        team(len(step.rows) > _SHARED_STEP, most=len(step.rows) // (_SHARED_STEP // 2)) as threads,
        task("Stepping", steps) as report,
    ):
        for done in range(0, steps, stride):
            shares = np.zeros(min(stride, steps - done))
            counted = weights.values[max(done - first, 0) : max(done + stride - first, 0)]
            shares[len(shares) - len(counted) :] = counted
            found = np.empty(len(shares))
            raised |= matrix.advance(threads, x, shares, total, found, _LEAST)
            if trace:
                traces.append(found)
            report(done, f"step {done:,} of {steps:,}")
    values = np.concatenate(traces) if trace else total
    error = start.error + weights.error + (len(weights.values) + 1) * ROUNDING
    error += (steps - 1) * _step_error(step)
    # Each term of each step may be off by its weight's floor, by underflow, or by being raised.
    each = step.weights.floor * max(growth, 1) + raised * (_LEAST + 10 * UNDERFLOW * growth)
    floor = start.floor * step.size + steps * (len(step.rows) + step.size) * each
    if floor > _LARGEST_FLOOR * max(growth, 1):
        raise AccuracyError("The values leave the range of floats.")
    # A product with a faint weight may vanish altogether, and then a zero is no longer exact.
    return Floats(np.maximum(values, floor) if faint else values, error, 2 * floor)


def bits_of(values: Any) -> float:
    """About the length of the longest of some exact values."""
    if isinstance(values, Wide):
        return 0
    sample = values.values.ravel()[:: values.values.size // 50 + 1]
    return max(
        v.bits()
        if hasattr(v, "bits")
        else int(v.numerator).bit_length() + int(v.denominator).bit_length()
        for v in sample
    )


def step_vectors(step: Flows, start: Any, one: Any, count: int, trace: bool = False) -> Any:
    """The same in exact or wide numbers, for a fixed count. ``one`` is a vector of a single 1.

    Exact numbers grow with each step. Their growth is followed, to refuse early what cannot end.
    """
    x, traces, bits, exact = start, [start[:1]], 0.0, isinstance(start, Exact)
    with task("Stepping", count) as report:
        for done in range(1, count + 1):
            x = type(x).joined([x, one])
            keep: Any = np.flatnonzero(x.values.astype(bool)[step.cols]) if exact else slice(None)
            x = (step.weights[keep] * x[step.cols[keep]]).sums(step.rows[keep], step.size)
            traces += [x[:1]] * trace
            if exact and done >= 32 and done.bit_count() == 1:
                before, bits = bits, bits_of(x)
                middle = bits + max(bits - before, 0) * (count - done) / done * (done > 32)
                cost = (count - done) * (
                    2e4 + len(step.rows) * 30 + len(keep) * rational_cost(middle)
                )
                require_work(cost, f"Taking {count:,} exact steps", REMEDY)
            report(done, "")
    return type(x).joined(traces) if trace else x

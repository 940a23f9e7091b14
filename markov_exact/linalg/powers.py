"""Mixtures of powers of a matrix with no negative entry, times a vector. Nothing is subtracted.

The number of steps is fixed, or has a Poisson law. The law is cut where its tails are negligible
and scaled to sum to 1. That changes a result by at most four times the tails' weight, times the
most that the result can be; the right tail is counted from one term early, so that this holds
for results that grow in proportion to the steps too.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task
from ..core.rationals import objects
from ..kernels import compiled, expect_work
from ..kernels.active import kernels
from ..kernels.threads import team
from ..kernels.twins import wide
from .certify import UNDERFLOW
from .flows import Flows
from .ladder import Budget
from .vectors import ROUNDING, Exact, Floats, Wide

_LEAST = 1e-250  # smaller values are raised to this, so that no product is subnormal
_LEAST_WEIGHT = 1e-50
_LARGEST_FLOOR = 1e-3  # beyond this, the errors themselves would add to the growth
_AT_A_TIME = 5e7  # entries between two looks at Ctrl-C
_REMEDY = "Ask for fewer steps, or use exact=False."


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
            terms / math.fsum(terms), (4 * max(map(len, sides)) + 2) * ROUNDING
        )


Count = int | Poisson


def most_steps(count: Count) -> float:
    return count.last if isinstance(count, Poisson) else float(min(count, 10**300))


def stepping_cost(step: Flows, count: Count) -> float:
    each = 30 + 0.7 * len(step.rows) + 1.5 * step.size
    return most_steps(count) * (each if compiled() else 1e4 + 4 * each)


def stepping_error(step: Flows, count: Count) -> float:
    return most_steps(count) * float(step.weights.error + (step.longest_row + 1) * ROUNDING)


def step_floats(
    step: Flows, start: Floats, count: Count, growth: float, trace: bool = False
) -> Floats:
    """The mixture; or with ``trace``, the first entry after each number of steps.

    The outside holds 1. The rows or the columns of the rest sum to at most 1, so what is lost at
    one step is never multiplied. No entry of any power of the start exceeds ``growth``.
    """
    first, weights = count.weights() if isinstance(count, Poisson) else (count, Floats(np.ones(1)))
    steps, faint = first + len(weights.values), step.weights.values < _LEAST_WEIGHT
    matrix = kernels.Stepper(
        step.starts, step.cols.astype(np.int32, copy=False), step.weights.values
    )
    x, total, traces = np.append(start.values, 1.0), np.zeros(step.size), []
    small = (x > 0) & (x < _LEAST)
    x[small] = _LEAST
    raised = bool(faint.any() or small.any())
    expect_work(stepping_cost(step, count))
    stride = 1 + int(_AT_A_TIME / (30 + len(step.rows) + step.size))
    with team(len(step.rows) > 25_000) as threads, task("Stepping", steps) as report:
        for done in range(0, steps, stride):
            places = np.arange(done, min(done + stride, steps)) - first
            shares = np.where(places >= 0, weights.values[np.maximum(places, 0)], 0.0)
            found = np.empty(len(shares))
            raised |= matrix.advance(threads, x, shares, total, found, _LEAST)
            traces += [found] * trace
            report(done, f"step {done:,} of {steps:,}")
    values = np.concatenate(traces) if trace else total
    error = start.error + weights.error + (len(weights.values) + 1) * ROUNDING
    error += (steps - 1) * (step.weights.error + step.longest_row * ROUNDING)
    # Each term of each step may be off by its weight's floor, by underflow, or by being raised.
    each = step.weights.floor * max(growth, 1) + raised * (_LEAST + 10 * UNDERFLOW * growth)
    floor = start.floor * step.size + steps * (len(step.rows) + step.size) * each
    if floor > _LARGEST_FLOOR * max(growth, 1):
        raise AccuracyError("The values leave the range of floats.")
    # A product with a faint weight may vanish altogether, and then a zero is no longer exact.
    return Floats(np.maximum(values, floor) if faint.any() else values, error, 2 * floor)


def _bits(values: Any) -> float:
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


def _exact_cost(bits: float) -> float:
    return 700 + bits * (0.3 + min(bits / 5e4, 100))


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
                before, bits = bits, _bits(x)
                middle = bits + max(bits - before, 0) * (count - done) / done * (done > 32)
                cost = (count - done) * (
                    2e4 + len(step.rows) * 30 + len(keep) * _exact_cost(middle)
                )
                Budget().require(cost, f"Taking {count:,} exact steps", _REMEDY)
            report(done, "")
    return type(x).joined(traces) if trace else x


def product(left: Any, right: Any) -> Any:
    """Of two dense matrices of exact or wide numbers."""
    if isinstance(left, Exact):
        return Exact(np.dot(left.values, right.values))
    (rows, inner), columns = left.shape, right.shape[1]
    planes = np.empty((3, rows, columns))
    with team(rows * inner * columns > 1e6) as threads:
        first, second = map(np.ascontiguousarray, (left.planes, right.planes))
        kernels.multiply(threads, first, second, planes, inner)
    return Wide(planes, left.error + right.error + (2 * inner + 64) * wide.ERROR)


def _series(count: Poisson) -> tuple[int, list[Fraction]]:
    """How often to halve the mean, and the weights of the steps in one such short stretch."""
    halvings = max(math.frexp(count.mean)[1] + 8, 0)
    mean, terms = Fraction(count.mean) / 2**halvings, [Fraction(1)]
    while len(terms) < 2 or 2 ** (halvings + 1) * terms[-1] > count.tail:
        terms.append(terms[-1] * mean / len(terms))
    return halvings, [term / sum(terms) for term in terms]


def squaring_cost(step: Flows, count: Count) -> float:
    products = math.log2(most_steps(count) + 1) + 2
    if isinstance(count, Poisson):
        products += 8 - math.log2(count.tail) / 10
    return 1e4 * len(step.rows) + products * (
        3e5 + (step.size + 1) ** 3 * (1.2 if compiled() else 80)
    )


def square_up(step: Flows, start: Any, one: Any, count: Count) -> Any:
    """The mixture by repeated squaring of the dense matrix, in exact or wide numbers."""
    size, kind = step.size + 1, type(start)
    cells = np.append(step.rows * size + step.cols, size * size - 1)
    grid = np.arange(size * size).reshape(size, size)
    matrix = kind.joined([step.weights, one]).sums(cells, size * size)[grid]
    if isinstance(count, Poisson):
        halvings, terms = _series(count)
        weights, identity = Wide.of(objects(terms)), Wide.of(np.eye(size, dtype=np.int64))
        mixed = identity * weights[-1:, None]
        for k in reversed(range(len(terms) - 1)):
            mixed = product(matrix, mixed) + identity * weights[k : k + 1, None]
        matrix, count = mixed, 2**halvings
    x, bits = kind.joined([start, one])[:, None], 0.0
    with task("Squaring", count.bit_length()) as report:
        for k in range(count.bit_length()):
            if k:
                matrix = product(matrix, matrix)
            if count >> k & 1:
                x = product(matrix, x)
            if getattr(matrix, "error", 0) > 1e-3:
                raise AccuracyError("Over so long a time, rounding would drown the answer.")
            before, bits = bits, _bits(matrix)
            if bits > max(1.5 * before, 500):
                cost = size**3 * _exact_cost(bits * min(count >> k, 10**30))
                Budget().require(cost, "Taking so many exact steps", _REMEDY)
            report(k + 1, "")
    return x[:-1, 0]

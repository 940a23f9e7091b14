"""The sums of `powers`, by squaring the dense matrix, which suits few states and many steps."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels.active import kernels
from ...kernels.threads import team
from ...kernels.twins import wide
from ...numerics.answer import Answer
from ...numerics.fallback import require_work
from ...numerics.scalars.float_range import least_float
from ...numerics.scalars.rationals import objects
from ...numerics.vectors import Exact, Wide
from ..matrix.costs import COSTS, by_kernels, rational_cost
from ..matrix.flows import Flows
from .powers import REMEDY, Count, Poisson, bits_of, most_steps

_BELOW_FLOATS = 1200  # bits: 2⁻¹⁰⁷⁴ is the least float, and the rest is to spare


def product(left: Any, right: Any) -> Any:
    """Of two dense matrices of exact or wide numbers."""
    (rows, inner), columns = left.shape, right.shape[1]
    if isinstance(left, Exact):
        if not all(isinstance(v, fmpq) for side in (left, right) for v in side.values.flat):
            return Exact(np.dot(left.values, right.values))
        ours, theirs = (fmpq_mat(x.values.tolist()) for x in (left, right))
        return Exact(objects((ours * theirs).entries()).reshape(rows, columns))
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


def _products(count: Count) -> float:
    """About how many there are."""
    products = math.log2(most_steps(count) + 1) + 2
    return products + 8 - math.log2(count.tail) / 10 if isinstance(count, Poisson) else products


def wide_cost(step: Flows, count: Count) -> float:
    each = COSTS.dense_product + (step.size + 1) ** 3 * by_kernels(COSTS.wide_product)
    return COSTS.exact_reading * len(step.rows) + _products(count) * each


def long_cost(step: Flows, count: Count) -> float:
    size = step.size + 1
    each = COSTS.dense_product + (size + 30) * size**2 * COSTS.rational
    return 2 * (COSTS.exact_reading * len(step.rows) + _products(count) * each)


def square_up(
    step: Flows, start: Any, one: Any, count: Count, cut: Callable[[Any], Any] | None = None
) -> Any:
    """In exact or wide numbers. ``cut`` shortens each product."""
    size, kind = step.size + 1, type(start)
    cells = np.append(step.rows * size + step.cols, size * size - 1)
    grid = np.arange(size * size).reshape(size, size)
    matrix = kind.joined([step.weights, one]).sums(cells, size * size)[grid]

    def times(left: Any, right: Any) -> Any:
        return cut(product(left, right)) if cut else product(left, right)

    if isinstance(count, Poisson):
        halvings, terms = _series(count)
        rationals = objects(fmpq(term.numerator, term.denominator) for term in terms)
        weights = Wide.of(rationals) if kind is Wide else Exact(rationals)
        identity = one[np.zeros(size, int)].sums(grid.diagonal(), size * size)[grid]
        mixed = identity * weights[-1:, None]
        for k in reversed(range(len(terms) - 1)):
            mixed = times(matrix, mixed) + identity * weights[k : k + 1, None]
        matrix, count = mixed, 2**halvings
    x, bits = kind.joined([start, one])[:, None], 0.0
    with task("Squaring", count.bit_length()) as report:
        for k in range(count.bit_length()):
            if k:
                matrix = times(matrix, matrix)
            if count >> k & 1:
                x = times(matrix, x)
            if getattr(matrix, "error", 0) > 1e-3:
                raise AccuracyError("Over so long a time, rounding would drown the answer.")
            before, bits = bits, bits_of(matrix)
            if bits > max(1.5 * before, 500) and not cut:
                cost = size**3 * rational_cost(bits * min(count >> k, 10**30))
                require_work(cost, "Taking so many exact steps", REMEDY)
            report(k + 1, "")
    return x[:-1, 0]


def in_long_numbers(step: Flows, start: Exact, one: Exact, count: Count, growth: float) -> Answer:
    """In rationals that are rounded down to so many bits that their errors may double each time.

    No entry of a power exceeds ``growth``, or 1. A matrix E of errors enters the result as Aⁱ·E·Aʲ,
    whose entries are at most (size·growth)² times its own, fewer than 2⁶⁴ times for each step.
    """
    steps = count if isinstance(count, int) else int(count.last)
    size = int((step.size + 1) * max(growth, 1)) + 1
    unit = 2 ** (_BELOW_FLOATS + steps.bit_length() + 3 * size.bit_length())
    shortened = np.frompyfunc(lambda value: fmpq((value * unit).floor(), unit), 1, 1)
    found = square_up(step, start, one, count, lambda x: Exact(shortened(x.values)))
    answer = Answer(found.values).rounded()
    return Answer(answer.values, answer.error_bound, 2 * least_float()).without_floor()

"""A walk on a group of `Translations`, whose steps are the same from every element."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ...inputs.network import proportional_integers
from ...inputs.translations import Translations
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import UNIT, compound
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.symbols import Field
from ...numerics.scalars.units import unit_of
from ..model.transitions import Transitions
from ..solver.engine import Engine
from . import hitting


def _times(answer: Answer, factor: Fraction) -> Answer:
    """Floats times a positive rational of any size."""
    unit, infinite = unit_of(objects([factor]), harmless=0), np.isinf(answer.values)
    scale = float(factor / Fraction(2) ** unit)
    values = np.where(infinite, 0, answer.values) * scale
    bound = compound(answer.error_bound, 2 * UNIT)
    found = Answer(values, bound, 2 * scale * answer.error_floor, answer.method).times_unit(unit)
    return hitting.with_infinite(found, infinite)


def times_to_zero(
    group: Translations,
    rates: Mapping[int, Any],
    request: Request,
    *,
    last_rates: Mapping[int, Any] | None = None,
    sink: Any = None,
    field: Field | None = None,
) -> Answer:
    """The mean time from each element, for exact ``rates`` by step, alike for s and −s.

    A step onto 0 has its rate in ``last_rates``, if those are given. With a ``sink``, the walk ends
    at that rate while it is on 0, and not as it arrives.
    """
    size, steps = group.size, [step for step in rates if step]
    distinct = objects([*(table[step] for table in (rates, last_rates or rates) for step in steps)])
    if sink:
        distinct = np.append(distinct, objects([sink]))
    unit = Fraction(1)
    if field is None:
        distinct, unit = proportional_integers(distinct)
    ends = np.column_stack([group.plus(step) for step in steps])
    order = np.argsort(ends, axis=1)
    ends = np.take_along_axis(ends, order, axis=1).ravel()
    kinds = order.ravel() + len(steps) * (ends == 0)
    rows = np.repeat(np.arange(size), len(steps))
    if sink:
        at = len(steps)
        rows, ends = np.insert(rows, at, 0), np.insert(ends, at, size)
        kinds = np.insert(kinds, at, len(distinct) - 1)
    engine = Engine(Transitions(size + 1, rows, ends, distinct[kinds], True, field))
    targets = np.zeros(size + 1, dtype=bool)
    targets[size if sink is not None else 0] = True
    found = hitting.moments(engine, targets, 1, request.within(0.99 * request.rtol - 4 * UNIT))
    found = found.with_values(found.values[np.minimum(np.arange(size), group.negatives())])
    if not request.exact:
        return _times(found, 1 / unit)
    factor = 1 if unit == 1 else fmpq(unit.denominator, unit.numerator)
    return found.with_values(
        objects(x if isinstance(x, float) else x * factor for x in found.values)
    )

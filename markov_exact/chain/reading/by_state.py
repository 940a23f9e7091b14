"""Reads what users give state by state: sets of states, rewards, rates and starting laws."""

from collections.abc import Mapping, Sequence, Set
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief, notice
from ...core.labels import Labels
from ...inputs.values import bounds_of, is_by_label, is_series, read_values
from ...numerics.scalars.reading import Numbers, read_number, rounding_negatives
from ...numerics.scalars.symbols import RationalFunction
from ...numerics.scalars.text import to_short_text
from ..model.transitions import Transitions, in_one_field
from .validate import ROW_TOLERANCE

_LEAST_USUAL_DISCOUNT = Fraction(1, 5)  # a smaller one was more likely meant as a rate of interest


def _boolean_mask(states: Any, labels: Labels) -> Array:
    mask = np.zeros(len(labels.items), dtype=bool)
    if is_series(states):
        mask[labels.positions(states.index.tolist())] = states.to_numpy(dtype=bool)
    elif states.shape == mask.shape:
        mask |= states
    else:
        raise InputError(
            f"The Boolean array has shape {states.shape}, and there are {len(mask):,} states. Give "
            "one truth value for each."
        )
    return mask


def read_states(states: Any, labels: Labels, sets: Mapping[str, Sequence[int]]) -> Array:
    """Mark one state, several, those where a Boolean array is true, or a set that a file names."""
    if isinstance(states, int | str) and (place := labels.find(states)) is not None:
        return np.asarray(np.arange(len(labels.items)) == place)
    if isinstance(states, np.ndarray) or is_series(states):
        if states.dtype.kind == "b" and states.ndim:
            return _boolean_mask(states, labels)
        states = states if isinstance(states, np.ndarray) and states.ndim == 1 else states.tolist()
    several = isinstance(states, list | Set | range | np.ndarray)
    if not several or (isinstance(states, frozenset) and labels.find(states) is not None):
        states = [states]
    states = states if isinstance(states, list | np.ndarray) else list(states)
    mask = np.zeros(len(labels.items), dtype=bool)
    if sets:
        named = {x for x in states if isinstance(x, str) and labels.find(x) is None}
        for name in named:
            mask[sets[list(sets)[Labels(list(sets), "label").position(name)]]] = True
        states = [x for x in states if not (isinstance(x, str) and x in named)]
    if len(states) == len(mask) > 2 and set(map(type, states)) <= {bool, np.bool_}:
        return np.array(states)  # too many to be the labels False and True
    mask[labels.positions(states)] = True
    return mask


def read_targets(targets: Any, labels: Labels, sets: Mapping[str, Sequence[int]]) -> Array:
    if not (mask := read_states(targets, labels, sets)).any():
        raise InputError("There are no targets. Give a state, or a list of states.")
    return mask


def read_avoided(
    avoid: Any, targets: Array, labels: Labels, sets: Mapping[str, Sequence[int]]
) -> Array:
    barred = read_states([] if isinstance(avoid, tuple) and not avoid else avoid, labels, sets)
    if (both := targets & barred).any():
        raise InputError(
            f"State {brief(labels.items[int(both.argmax())])} is both a target and avoided. Remove "
            "it from one of the two."
        )
    return barred


def _is_negative(expression: Any, element: RationalFunction, entries: Set[Any]) -> bool:
    """Judge by what is assumed: the chain's entries are positive, and else so are symbols."""
    import sympy

    if expression.is_negative is not None:
        return bool(expression.is_negative)
    for entry in entries:
        if (ratio := (element / entry).constant()) is not None:
            return bool(ratio < 0)
    signs = {
        symbol: sympy.Dummy(
            **{"negative" if -element.field.from_expr(symbol) in entries else "positive": True}
        )
        for symbol in expression.free_symbols
        if symbol in element.field.symbols
    }
    return bool(expression.xreplace(signs).is_negative)


def in_field(values: Numbers, transitions: Transitions, what: str) -> tuple[Array, Array]:
    """The values in a form that the chain's arithmetic takes, and their signs."""
    if not values.symbolic:
        return values.given, values.signs
    given, signs, field = values.given.copy(), values.signs, transitions.field
    entries = set(transitions.given) if field else set()
    for k in np.flatnonzero(np.isnan(signs)):
        try:
            element = field.from_expr(given[k]) if field else None
        except ValueError:
            element = None
        if element is None:
            raise InputError(
                f"The {what} {brief(given[k])} is not a rational function of the chain's own "
                f"symbols. The answer is linear in the {what}s, so solve for numbers and combine."
            )
        signs[k] = (-1 if _is_negative(given[k], element, entries) else 1) * bool(element)
        given[k] = element
    return given, signs


def gains_and_losses(values: Numbers, transitions: Transitions, what: str) -> tuple[Array, Array]:
    given, signs = in_field(values, transitions, what)
    losses = np.zeros_like(given)
    losses[signs < 0] = -given[signs < 0]
    return np.where(signs > 0, given, np.zeros_like(given)), losses


def read_rates(
    given: Any, labels: Labels, transitions: Transitions, what: str
) -> tuple[Transitions, Array]:
    """A rate for every state; and the chain, over a wider field if they bring new symbols."""
    values, kind = read_values(given, labels, what), labels.kind
    if is_by_label(given):
        silent = np.setdiff1d(np.arange(len(labels.items)), labels.positions(list(given.keys())))
        if len(silent):
            label = labels.items[silent[0]]
            raise InputError(f"The {kind} {brief(label)} has no {what}. Give each one.")
    rates = values.given.copy()
    vanishing = rounding_negatives(values, np.zeros(len(rates), int), lambda _: f"A {what} is")
    rates[vanishing] = 0
    if (negative := (values.signs < 0) & ~vanishing).any():
        k = int(negative.argmax())
        raise InputError(
            f"The {what} of {kind} {brief(labels.items[k])} is negative: "
            f"{to_short_text(rates[k])}. Give one of 0 or more."
        )
    if values.symbolic:
        (transitions,), rates = in_one_field([transitions], rates)
    return transitions, rates


def read_law(start: Any, labels: Labels, transitions: Transitions) -> Array:
    """A weight for each state, from one state or from a law, whose sum must be 1."""
    if not is_by_label(start) and not isinstance(start, list | np.ndarray):
        return np.asarray(np.arange(len(labels.items)) == labels.position(start), dtype=np.int64)
    values = read_values(start, labels, "starting chance")
    given, signs = in_field(values, transitions, "starting chance")
    vanishing = rounding_negatives(
        values, np.zeros(len(given), int), lambda _: "A starting chance is"
    )
    given[vanishing] = 0
    if (negative := (signs < 0) & ~vanishing).any():
        k = int(negative.argmax())
        raise InputError(
            f"The starting chance of state {brief(labels.items[k])} is negative. Correct it."
        )
    total: Any = sum(given) if values.symbolic else float(values.floats.sum())
    miss = (total - 1).constant() if values.symbolic else total - 1
    allowed = max(ROW_TOLERANCE, values.epsilon * (2 + len(given) ** 0.5))
    if inherited := bounds_of(start, len(given)):
        allowed += inherited.bound + inherited.total
    if miss is None or abs(miss) > allowed:
        shown = total.as_expr() if values.symbolic else f"{total:.10g}"
        raise InputError(f"The starting law sums to {shown}, not 1. Divide it by its sum.")
    return given


def read_discount(name: str, value: Any) -> Fraction:
    exact = None if isinstance(value, bool) else read_number(value)
    if not isinstance(exact, Fraction) or not 0 < exact <= 1:
        raise InputError(f"The {name} is {brief(value)}. Give a number in (0, 1].")
    if name == "discount" and exact < _LEAST_USUAL_DISCOUNT:
        notice(
            f"The discount {brief(value)} is a factor: each step keeps only that share. For a "
            f"rate of {float(100 * exact):.3g}% a step, pass discount=1/(1 + {float(exact):.3g})."
        )
    return exact


def stop_of(discount: Fraction, continuous: bool, exact: bool) -> Fraction:
    """z^t is the chance of not being stopped: at odds of (1 − z)/z, or at the rate −ln z."""
    if not continuous or discount == 1:
        return (1 - discount) / discount
    if exact:
        raise InputError(
            "In continuous time the answer holds the logarithm of the discount, which is no "
            "rational. Leave out exact=True."
        )
    top, bottom = discount.as_integer_ratio()
    digits = Context(prec=60 + bottom.bit_length() // 3)  # far beyond even wide numbers
    return -Fraction(digits.ln(digits.divide(Decimal(top), Decimal(bottom))))


def read_horizon(name: str, value: Any, continuous: bool) -> int | Fraction:
    """A number of steps, or a time."""
    if type(value) is int and value >= 0 and not continuous:
        return value
    exact = None if isinstance(value, bool | np.bool_) else read_number(value)
    if not isinstance(exact, Fraction) or exact < 0 or not (continuous or exact.denominator == 1):
        kind = "a time" if continuous else "a whole number of steps"
        raise InputError(f"{name} is {brief(value)}. Give {kind} that is finite and not negative.")
    return exact if continuous else exact.numerator

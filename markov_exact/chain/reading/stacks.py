"""Reads a stack of chains: its matrices, and values for each chain and state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.arrays import read_only
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...inputs.values import InputBounds, bounds_of, is_by_label
from ...kernels.active import kernels
from ...numerics.scalars.float_range import require_readable
from ...numerics.scalars.reading import (
    EPSILON,
    Numbers,
    fractions,
    read_numbers,
    rounding_negatives,
)
from ...numerics.scalars.text import to_short_text
from .validate import ROW_TOLERANCE

_REMEDY = "Give a finite number."


def _as_array(given: Any, what: str) -> Array:
    """Lists keep their entries' own types, so that none is turned into another's."""
    if np.ma.is_masked(given):
        return np.array(given.tolist(), dtype=object)  # with None where it is masked
    if isinstance(given, np.ndarray):
        return np.asarray(given)
    try:
        if isinstance(given, list | tuple) and {getattr(x, "dtype", None) for x in given} == {
            np.dtype(float)
        }:
            return np.array(given)
        return np.array(given, dtype=object)
    except ValueError:
        raise InputError(f"The parts of the {what} differ in shape. Give all the same.") from None


def _read(array: Array, place: Callable[[int], str]) -> Numbers:
    """In the array's shape."""
    values = read_numbers(array.ravel(), place, _REMEDY)
    if values.symbolic:
        k = int(np.isnan(values.floats).argmax())
        raise InputError(f"{place(k)} {brief(values.given[k])}. For symbols, use MarkovChain.")
    return Numbers(
        values.given.reshape(array.shape), values.floats.reshape(array.shape), values.epsilon
    )


def _exactly(given: Array) -> Array:
    return fractions(given.ravel()).reshape(given.shape)


def _row_sums(floats: Array) -> Array:
    size = floats.shape[-1]
    return np.asarray(floats.reshape(-1, size) @ np.ones(size)).reshape(floats.shape[:-1])


def _first_off(sums: Array, tolerance: float) -> int | None:
    """The flat position of the first sum that is not 1."""
    least, largest = kernels.extremes(sums)
    if 1 - tolerance <= least and largest <= 1 + tolerance:
        return None
    return int((~(np.abs(sums - 1) <= tolerance)).argmax())


def _tolerance(epsilon: float, size: int) -> float:
    return float(max(ROW_TOLERANCE, epsilon * (2 + size**0.5)))


@dataclass(frozen=True, eq=False)
class Matrices:
    """k × n × n weights. As in `MarkovChain`, each row is scaled to sum to 1 exactly."""

    given: Array
    floats: Array
    sums: Array

    @cached_property
    def vanished(self) -> Array:
        """Marks the chains with a weight that is too small for a float."""
        if self.given.dtype != object:
            return np.zeros(len(self.given), dtype=bool)
        return np.asarray((self.given.astype(bool) & (self.floats == 0)).any(axis=(1, 2)))

    @cached_property
    def rationals(self) -> Array:
        weights = _exactly(self.given)
        return np.asarray(weights / weights.sum(axis=2, keepdims=True))


def read_matrices(
    P: Any, labels: Callable[[tuple[int, ...]], Labels], step: int | None = None, *, keep: bool
) -> Matrices:
    """``labels`` gives the states for the array's shape. Matrices to ``keep`` are copied."""
    array, when = _as_array(P, "stack"), "" if step is None else f" at step {step}"
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
        raise InputError(
            f"The stack{when} has the shape {array.shape}. Give k × n × n: a square matrix for "
            "each chain."
        )
    states, size = labels(array.shape).items, array.shape[1]

    def row(k: int) -> str:
        return f"state {brief(states[k % size])} of chain {k // size}{when}"

    def place(k: int) -> str:
        return f"The entry from {row(k // size)} to {brief(states[k % size])} is"

    if array.dtype == float and array.min() >= 0:  # the usual case, in one pass
        require_readable(array)
        floats = np.array(array, order="C", copy=keep or None)
        values = Numbers(floats, floats, EPSILON)
    else:
        values = _read(array.copy(), place)
        flat = Numbers(values.given.ravel(), values.floats.ravel(), values.epsilon)
        vanishing = rounding_negatives(flat, np.arange(array.size) // size, place)
        flat.given[vanishing] = flat.floats[vanishing] = 0
        if (negative := flat.signs < 0).any():
            k = int(negative.argmax())
            raise InputError(f"{place(k)} {to_short_text(flat.given[k])}. Give one of 0 or more.")
    with np.errstate(all="ignore"):
        sums = _row_sums(values.floats)
    if (off := _first_off(sums, tolerance := _tolerance(values.epsilon, size))) is not None:
        turned = _first_off(values.floats.sum(axis=1), tolerance) is None
        remedy = "The columns do: give P.swapaxes(1, 2)." if turned else "Correct it."
        raise InputError(f"The row of {row(off)} sums to {sums.flat[off]:.10g}, not 1. {remedy}")
    parts = values.given, values.floats, sums
    return Matrices(*(map(read_only, parts) if keep else parts))


@dataclass(frozen=True)
class ByChain:
    """k × n values, and the error that they bring if they are a result."""

    given: Array
    floats: Array
    epsilon: float = EPSILON
    inherited: InputBounds | None = None

    @property
    def rationals(self) -> Array:
        return _exactly(self.given)


def _by_label(given: Any, labels: Labels, count: int, what: str) -> Array:
    columns = {labels.position(state): _as_array(given[state], what) for state in given.keys()}  # noqa: SIM118
    floats = all(column.dtype == float for column in columns.values())
    array = np.zeros((count, len(labels.items)), dtype=float if floats else object)
    for place, column in columns.items():
        if column.shape not in ((), (count,)):
            raise InputError(
                f"The {what} of state {brief(labels.items[place])} has the shape {column.shape}. "
                f"Give one number, or one for each of the {count:,} chains."
            )
        array[:, place] = column.astype(str).astype(float) if column.dtype == np.float32 else column
    return array


def read_by_chain(given: Any, labels: Labels, count: int, what: str) -> ByChain:
    """From one number, one for each state, k × n of them, or a table or a mapping by state."""
    size, inherited = len(labels.items), bounds_of(given, len(labels.items))
    if hasattr(given, "columns"):  # a DataFrame, or a table of ours
        frame = (
            np.array(list(given.rows()), object)
            if getattr(given, "exact", 0) is True
            else given.to_numpy()
        )
        given = dict(zip(given.columns, frame.T, strict=True))
    array = _by_label(given, labels, count, what) if is_by_label(given) else _as_array(given, what)
    if array.shape not in ((), (size,), (1, size), (count, 1), (count, size)):
        raise InputError(
            f"The {what}s have the shape {array.shape}, for {count:,} chains of {size} states. "
            f"Give one for each state, or the shape ({count}, {size}), or ({count}, 1)."
        )
    array = np.atleast_2d(array)

    def place(k: int) -> str:
        chain, state = divmod(k, array.shape[1])
        return f"The {what} of state {brief(labels.items[state])} in chain {chain} is"

    values = _read(array, place)
    parts = (np.broadcast_to(part, (count, size)) for part in (values.given, values.floats))
    return ByChain(next(parts), next(parts), values.epsilon, inherited)


def read_laws(start: Any, labels: Labels, count: int) -> ByChain:
    """From one state, or from weights that sum to 1 in each chain."""
    size = len(labels.items)
    if not (
        is_by_label(start) or hasattr(start, "columns") or isinstance(start, list | np.ndarray)
    ):
        start = (np.arange(size) == labels.position(start)).astype(float)
    laws = read_by_chain(start, labels, count, "starting chance")
    if (negative := laws.floats < 0).any():
        chain, state = divmod(int(negative.argmax()), size)
        raise InputError(
            f"The starting chance of state {brief(labels.items[state])} in chain {chain} is "
            "negative. Correct it."
        )
    brought = laws.inherited or InputBounds()
    sums, tolerance = laws.floats.sum(axis=1), _tolerance(laws.epsilon, size)
    if (off := _first_off(sums, tolerance + brought.bound + brought.total)) is not None:
        raise InputError(
            f"The starting law of chain {off} sums to {sums[off]:.10g}, not 1. Scale it to 1."
        )
    return laws

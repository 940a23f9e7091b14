"""Checks that entries form a transition matrix or a rate matrix."""

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief, notice, sentence
from ...core.labels import Labels
from ...inputs.axes import describe_columnless
from ...inputs.matrices import Cells, Entries, read_entries
from ...inputs.network import stored_weights
from ...inputs.weights import negatives
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import EPSILON, fractions
from ...numerics.scalars.symbols import RationalFunction
from ...numerics.scalars.text import to_short_text
from ...numerics.sums import plain_sums
from ..model.transitions import Transitions, floats_serve
from .advice import IN_PYTHON, Wording, against_normalizing, for_row_sums
from .leaks import with_leak

ROW_TOLERANCE = 1e-8


def _shown(value: Any) -> str:
    if isinstance(value, RationalFunction):
        return str(value.as_expr())
    return to_short_text(float(value) if 1e-300 < abs(value) < 1e300 else value)


class _Matrix:
    """Entries in the cheapest number type that can check their sums."""

    def __init__(self, entries: Entries) -> None:
        self.entries, self.size, self.field = entries, len(entries.labels.items), None
        numbers = entries.values
        self.given, self.negative = (
            numbers.given,
            numbers.floats < 0 if numbers.positive else numbers.signs < 0,
        )
        if numbers.symbolic:
            self.given, self.field = stored_weights(numbers)
            self.negative = negatives(numbers)

    @cached_property
    def values(self) -> Array:
        numbers = self.entries.values
        if numbers.positive or (
            not self.field and floats_serve(self.entries.rows, numbers.floats, self.size)
        ):
            return numbers.floats
        return self.given if self.field else fractions(self.given)

    def state(self, i: int) -> str:
        return brief(self.entries.labels.items[i])

    def sums(self, ends: Array, among: Array | slice = slice(None)) -> Array:
        if self.values.dtype == float:
            return plain_sums(ends[among], self.values[among], self.size)
        sums = np.zeros(self.size, dtype=object)
        np.add.at(sums, ends[among], self.values[among])
        return sums

    def misses(self, sums: Array, scale: Array | int) -> Array:
        """Mark the sums that are not zero: identically, or to within the tolerance times scale."""
        if self.field:
            rest = [None if self.field.vanishes(s) else self.field(s).as_expr() for s in sums]
            return np.array(
                [r is not None and not (r.is_number and abs(r) <= ROW_TOLERANCE) for r in rest]
            )
        tolerance = np.array(ROW_TOLERANCE)
        if (epsilon := self.entries.values.epsilon) > EPSILON:  # what a sum in float32 would lose
            tolerance = epsilon * (2 + np.sqrt(np.bincount(self.entries.rows, minlength=self.size)))
        if sums.dtype == object:
            tolerance = np.frompyfunc(Fraction, 1, 1)(tolerance)
        return np.asarray(np.abs(sums) > tolerance * np.asarray(scale, dtype=sums.dtype))

    def refuse_negative(self, among: Array | bool, remedy: str) -> None:
        if (faulty := self.negative & among).any():
            k = int(faulty.argmax())
            raise InputError(
                f"{self.entries.name(k)} negative: "
                f"{_shown(self.given[k] if self.field else fractions(self.given[[k]])[0])}. "
                + remedy
            )
        if self.field:
            rows = self.entries.rows
            moving = (rows != self.entries.cols) & self.values.astype(bool)
            for i in set(rows[moving]).intersection(
                np.flatnonzero(~self.sums(rows, moving).astype(bool))
            ):
                raise InputError(
                    f"The entries that lead away from state {self.state(i)} sum to 0, so one is "
                    f"negative. {remedy}"
                )

    def transitions(self, keep: Array, loops: Array, continuous: bool) -> Transitions:
        """The entries marked in ``keep``, and a loop of weight 1 at each of ``loops``."""
        entries = self.entries
        parts = [entries.rows, entries.cols, self.given, entries.values.floats]
        if not keep.all():
            parts = [part[keep] for part in parts]
        if len(loops):
            ones = np.ones(len(loops), dtype=self.given.dtype)
            if self.field:
                ones = objects(map(self.field, ones))
            parts = list(map(np.append, parts, [loops, loops, ones, np.ones(len(loops))]))
        return Transitions(
            self.size,
            parts[0],
            parts[1],
            parts[2],
            continuous,
            self.field,
            parts[3],
            entries.values.epsilon,
        )

    @property
    def present(self) -> Array:
        """Marks the entries that are not zero, which a symbolic one may turn out to be."""
        return self.values.astype(bool) if self.field else np.ones(len(self.given), dtype=bool)


def probabilities(entries: Entries, normalize: bool, say: Wording = IN_PYTHON) -> Transitions:
    """A discrete-time chain. With ``normalize``, rows are counts and an empty row absorbs."""
    matrix = _Matrix(entries)
    matrix.refuse_negative(True, f"Correct it; or, for a rate matrix, {say.rates}.")
    if not normalize:
        sums = matrix.sums(entries.rows)
        sums[entries.rowless] = 1
        if (faulty := matrix.misses(sums - 1, 1)).any():
            i = int(faulty.argmax())
            raise InputError(
                f"The row of state {matrix.state(i)} sums to {_shown(sums[i])}, not 1. "
                + for_row_sums(entries, say, i).rstrip()
            )
    keep = matrix.present
    empty = np.ones(matrix.size, dtype=bool)
    empty[entries.rows[keep] if matrix.field else entries.rows] = False
    return matrix.transitions(keep, np.flatnonzero(empty), continuous=False)


def rates(entries: Entries, say: Wording = IN_PYTHON) -> Transitions:
    """A continuous-time chain. The diagonal is minus the row's rates, or is left out altogether."""
    matrix, proper = _Matrix(entries), entries.rows != entries.cols
    matrix.refuse_negative(proper, "A rate between two states cannot be negative.")
    if not proper.all():
        sums, scale = matrix.sums(entries.rows), matrix.sums(entries.rows, proper)
        if (faulty := matrix.misses(sums, scale)).any():
            i = int(faulty.argmax())
            remedy = "Make the diagonal minus the sum of the other rates, or leave all of it 0."
            if not matrix.misses(matrix.sums(entries.cols), scale).any():
                remedy = f"The columns sum to 0 instead: {say.transpose}."
            elif not matrix.field and (sums[faulty] < 0).all():
                remedy += f" If what a row lacks is a rate of loss, {say.leak}."
            raise InputError(
                f"The rates of state {matrix.state(i)} sum to {_shown(sums[i])}, not 0. {remedy}"
            )
    return matrix.transitions(proper & matrix.present, np.empty(0, dtype=int), continuous=True)


def read(
    cells: Cells,
    *,
    continuous: bool,
    normalize: bool = False,
    leak: Hashable | None = None,
    quiet: bool = False,
    say: Wording = IN_PYTHON,
    tell: Callable[[str], None] = lambda clause: notice(sentence(clause)),
) -> tuple[Labels, Transitions]:
    """A chain from cells of any origin. ``tell`` gives a notice, from a clause.

    With ``quiet``, a state with no row is meant to absorb, and gets no notice.
    """
    if normalize and leak is not None:
        raise InputError("Normalised rows lack nothing. Leave out one of normalize and leak.")
    entries = read_entries(cells, free_diagonal=continuous)
    if normalize and (doubt := against_normalizing(entries, say)):
        tell(doubt)
    if len(entries.rowless) and not quiet:
        states = [entries.labels.items[k] for k in entries.rowless[:7]]
        message = f"states with no row of their own were made absorbing: {brief(states)}."
        rows = [entries.labels.items[k] for k in entries.columnless[:7]]
        tell(f"{message} {describe_columnless(rows)}" if rows else message)
    if leak is not None:
        entries = with_leak(cells, entries, leak, continuous=continuous)
    if continuous:
        return entries.labels, rates(entries, say)
    return entries.labels, probabilities(entries, normalize, say)

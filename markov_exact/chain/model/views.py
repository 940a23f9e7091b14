"""A chain's own entries, as a matrix, one at a time, or as one sampled path."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...core.aliases import Array, Sparse
from ...core.errors import InputError, TooLargeError
from ...core.limits import require_memory
from ...numerics.scalars.reading import to_floats
from ...numerics.vectors import Exact, exact_numbers
from .transitions import Transitions, floats_serve

MAX_JUMPS = 10**7


class ExactEntries:
    """Probabilities or rates, exactly. Each row is summed once, when it is first asked for."""

    def __init__(self, transitions: Transitions) -> None:
        self._transitions, self._totals = transitions, dict[int, Any]()

    def _sum(self, first: int, last: int) -> Any:
        transitions = self._transitions
        return sum(exact_numbers(transitions.given[first:last], transitions.field).values)

    def _total(self, i: int) -> Any:
        if i not in self._totals:
            self._totals[i] = self._sum(*self._transitions.starts[i : i + 2])
        return self._totals[i]

    def at(self, i: int, j: int) -> Any:
        """A diagonal rate is minus the rate of leaving."""
        transitions = self._transitions
        if transitions.continuous and i == j:
            return -self._total(i)
        first, last = transitions.starts[i : i + 2]
        own = self._sum(*first + transitions.cols[first:last].searchsorted([j, j + 1]))
        return own if transitions.continuous else own / self._total(i)


def _rounded(transitions: Transitions) -> Array:
    """The probabilities or the rates."""
    if transitions.field is not None:
        raise InputError("The chain has symbolic entries, so it has no float matrix.")
    rows, values = transitions.rows, transitions.floats
    if transitions.continuous:
        return values
    if floats_serve(rows, values, transitions.size):
        return np.asarray(values / np.bincount(rows, values)[rows])
    weights = Exact(transitions.exact)
    return to_floats((weights / weights.sums(rows, transitions.size)[rows]).values)


def to_scipy(transitions: Transitions) -> Sparse:
    matrix = transitions.matrix(_rounded(transitions))
    return csr_array(matrix - diags_array(matrix.sum(axis=1))) if transitions.continuous else matrix


def _uniforms(generator: np.random.Generator) -> Iterator[float]:
    while True:
        yield from generator.random(1024).tolist()


def sample(
    transitions: Transitions, start: Array, horizon: Any, seed: int
) -> list[tuple[float, int]]:
    """The times and states of one path: at every step, or at every jump up to the horizon."""
    weights, generator, continuous = (
        _rounded(transitions),
        np.random.default_rng(seed),
        transitions.continuous,
    )
    if not continuous:
        require_memory(120.0 * min(horizon, 10**18), "So long a path", "Ask for fewer steps.")
    draws, end = _uniforms(generator), float(min(horizon, 10**300))

    @cache
    def moves(state: int) -> tuple[list[float], list[int]]:
        row = transitions.order_given(state)  # as a seed's path must stay the same
        return np.cumsum(weights[row]).tolist(), transitions.cols[row].tolist()

    law = to_floats(start)
    path = [(0.0, int(generator.choice(len(law), p=law / law.sum())))]
    while True:
        time, state = path[-1]
        sums, following = moves(state)
        if (
            not sums
            or not sums[-1]
            or (time := time + (generator.exponential() / sums[-1] if continuous else 1)) > end
        ):
            return path
        path.append(
            (time, following[min(bisect_right(sums, next(draws) * sums[-1]), len(sums) - 1)])
        )
        if continuous and len(path) % 2**16 == 0 and len(path) * end > MAX_JUMPS * time:
            raise TooLargeError(
                f"The path would jump over {MAX_JUMPS:,} times. Use a shorter time."
            )

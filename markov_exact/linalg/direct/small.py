"""Small systems, by one dense elimination in doubles, with a bound that is known ahead.

The proof is that of `fronts`, counted closely. With m states left, a pivot and its update change
each of m − 1 rows by m + 3 roundings, and so the solution by twice their sum. The two substitutions
add 3m + 5. Over all m that is below (n + 3)³. The kernel makes sure that nothing underflows, so a
zero is exact. No step depends on the data, so the same holds for each system of a stack, and the
kernel solves one in each vector lane.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...kernels.active import kernels
from ...numerics.rounding import ROUNDING
from ...numerics.vectors import Floats
from ..matrix.flows import Flows

MOST_STATES = 150  # beyond this, the bound is not within the default rtol


@dataclass(frozen=True)
class Pattern:
    """The entries that some systems share. Each takes its weights at the ``sources``."""

    size: int
    rows: Array
    cols: Array
    sources: Array

    @staticmethod
    def of(size: int, rows: Array, cols: Array, sources: Array) -> "Pattern":
        return Pattern(size, *(x.astype(np.int32, copy=False) for x in (rows, cols, sources)))

    def error(self, roundings: float) -> float:
        """If each weight has so many roundings."""
        return _error(self.size, len(self.rows), roundings)

    def solve(self, weights: Array, x: Array, transposed: bool = False) -> Array:
        """Overwrite the right sides, a row for each system. Marks those that are proven.

        A state that may stay for ever in a closed class with a right side above 0 gets ∞.
        """
        sound = np.empty(len(x), dtype=bool)
        kernels.eliminate_lanes(self.rows, self.cols, self.sources, weights, x, transposed, sound)
        return sound


@lru_cache(maxsize=256)
def dense_pattern(states: int, outside: tuple[int, ...]) -> Pattern:
    """Of square matrices by rows, on all their states but the ``outside`` ones."""
    inside = np.isin(np.arange(states), outside, invert=True)
    places = np.where(inside, np.cumsum(inside) - 1, size := int(inside.sum()))
    rows, cols = np.nonzero(inside[:, None] & ~np.eye(states, dtype=bool))
    return Pattern.of(size, places[rows], places[cols], rows * states + cols)


def _error(size: int, entries: int, roundings: float) -> float:
    """Inexact weights, and the sums of repeated ones, count twice for each row."""
    return ((size + 3) ** 3 + 2 * (size * roundings + entries)) * ROUNDING


def error_of(flows: Flows) -> float:
    return _error(flows.size, len(flows.rows), flows.roundings)


def suits(flows: Flows, b: Floats, rtol: float) -> bool:
    return flows.size <= MOST_STATES and not b.floor and error_of(flows) <= rtol


def solve(flows: Flows, b: Floats, transposed: bool) -> Floats:
    """``b`` may have several columns."""
    x, sources = np.array(b.values, order="C"), np.arange(len(flows.rows), dtype=np.int32)
    pattern = Pattern.of(flows.size, flows.rows, flows.cols, sources)
    if not pattern.solve(flows.weights, x[None], transposed)[0] or kernels.extremes(x)[1] == np.inf:
        raise AccuracyError("The values are too far apart for elimination in floats.")
    return Floats(x, b.error + error_of(flows))

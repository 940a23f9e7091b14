"""Small systems, by one dense elimination in doubles, with a bound that is known ahead.

The proof is that of `fronts`, counted closely. With m states left, a pivot and its update change
each of m − 1 rows by m + 3 roundings, and so the solution by twice their sum. The two substitutions
add 3m + 5. Over all m that is below (n + 3)³. The kernel makes sure that nothing underflows, so a
zero is exact.
"""

import numpy as np

from ...core.errors import AccuracyError
from ...kernels.active import kernels
from ...numerics.rounding import ROUNDING
from ...numerics.vectors import Floats
from ..matrix.flows import Flows

MOST_STATES = 150  # beyond this, the bound is not within the default rtol


def error_of(flows: Flows) -> float:
    """Inexact weights, and the sums of repeated ones, count twice for each row."""
    size = flows.size
    return ((size + 3) ** 3 + 2 * (size * flows.roundings + len(flows.rows))) * ROUNDING


def suits(flows: Flows, b: Floats, rtol: float) -> bool:
    return flows.size <= MOST_STATES and not b.floor and error_of(flows) <= rtol


def solve(flows: Flows, b: Floats, transposed: bool) -> Floats:
    """``b`` may have several columns."""
    x = np.array(b.values, order="C")
    rows, cols = flows.rows.astype(np.int32, copy=False), flows.cols.astype(np.int32, copy=False)
    if not kernels.solve_small(rows, cols, flows.weights, x, transposed):
        raise AccuracyError("The values are too far apart for elimination in floats.")
    return Floats(x, b.error + error_of(flows))

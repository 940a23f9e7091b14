"""The last resort for an undirected network: elimination on its pairs, in wide numbers."""

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import fits
from ..linalg.ladder import Budget
from ..linalg.vectors import Wide
from ..linalg.widely import WideSystem
from ..network.arrays import Network
from .floats import Table
from .folded import folded_flows
from .packed import meeting_pairs, symmetric_block
from .processes import Process

_COST_OF_A_MOVE, _BYTES_OF_A_MOVE = 3e3, 400.0


def solve_widely(
    network: Network, members: Array, process: Process, rtol: float, budget: Budget
) -> Table:
    """The meeting times on one component."""
    part = network.induced(members)
    moves = process.count_moves(part) / 2
    try:
        budget.spend(_COST_OF_A_MOVE * moves, "Building the pairs", "")
        if not fits(_BYTES_OF_A_MOVE * moves):
            raise TooLargeError
        weights, mask = Wide.of(part.given), meeting_pairs(part, process)
        system = WideSystem(folded_flows(part, process, weights, mask).by_row())
        system.charge(budget)
    except TooLargeError:
        raise AccuracyError(
            "Floats could not be proven, and the pairs are too many for wide numbers."
        ) from None
    x, y = np.nonzero(mask)
    if process.draws_edges:
        once = network.rows <= network.cols
        totals = Wide.of(network.given[once]).sums(0 * network.rows[once], 1)[0 * x]
    else:
        degrees = part.degrees(weights)
        totals = (degrees[x] + degrees[x]) * degrees[y]
    answer = system.solve(totals).answer()
    if answer.error_bound > rtol:
        raise AccuracyError(f"rtol is {rtol:g}, finer than a float.")
    return Table(symmetric_block(mask, answer.values), answer.error_bound)

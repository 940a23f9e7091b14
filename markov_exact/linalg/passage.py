"""All first-passage times of an irreducible chain at once.

Column b solves Σ_j w_ij·(M_ib − M_jb) = t_i for i ≠ b, with M_bb = 0. With G the inverse of K
without one state, h = G·t, and μ the measure with μ K = 0,

    M_ab = h_a − h_b + (G_bb − G_ab)·(μ·t)/μ_b.

That formula subtracts, so in floats it is only a candidate. `halving` subtracts nothing.
"""

from typing import Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task
from ..kernels import compiled
from ..kernels.twins import wide
from ..numerics.fallback import Budget
from ..numerics.rounding import UNDERFLOW, compound, gamma, largest, require_bound
from ..numerics.vectors import Floats, Wide
from .direct.wide import WideSystem
from .matrix.flows import Flows
from .transient.squaring import product


def passage_times(green: Array, totals: Array, returns: Any) -> Array:
    """The formula above, in any type of number. ``returns`` holds (μ·t)/μ_b, or is one number."""
    times = np.dot(green, totals)
    table = green.diagonal() - green
    table *= returns
    table += times[:, None]
    table -= times
    return np.asarray(table)


def from_green(green: Array, entering: Array, totals: Array) -> Array:
    """Row and column 0 of ``green`` are zero, and ``entering`` is row 0 of w, which gives μ."""
    measure = np.dot(entering, green)
    measure[0] = 1
    return passage_times(green, totals, np.dot(measure[None], totals) / measure)


def by_inverse(flows: Flows, totals: Floats, rtol: float) -> Floats:
    """From LAPACK's inverse, proven by the residual of each column as in `certify`.

    K ignores a constant in each column, and what is left is small if the chain mixes well.
    """
    size = flows.size
    weights = np.bincount(
        flows.rows.astype(np.int64) * size + flows.cols, flows.weights, size * size
    ).reshape(size, size)
    matrix, green = np.diag(flows.outflow) - weights, np.zeros((size, size))
    try:
        green[1:, 1:] = np.linalg.inv(matrix[1:, 1:])
    except np.linalg.LinAlgError:
        raise AccuracyError("The matrix is singular to working precision.") from None
    table = from_green(green, weights[0], totals.values)
    np.fill_diagonal(table, 0)
    centred = table - table.mean(axis=0)
    miss = np.abs(matrix @ centred - totals.values[:, None])
    # A weight, the diagonal's sum, the centring, and the inner product, whose zeros add nothing.
    miss += gamma(2 * flows.longest_row + 4) * (
        np.abs(matrix, out=matrix) @ np.abs(centred, out=centred)
    )
    np.fill_diagonal(miss, 0)
    slack = totals.floor + 2 * UNDERFLOW * size * (1 + largest(table))
    error = compound(float(((miss.max(axis=1) + slack) / totals.values).max()))
    require_bound(error := compound(error) + totals.error, rtol)
    return Floats(table, error)


def _halved(table: Wide) -> Wide:
    """``table`` holds the weights, and then t as a last column. Both are taken to be exact."""
    size = table.shape[0]
    if size <= 2:
        planes = wide.zeros(size, size)
        for i in range(size * (size - 1)):
            planes[:, i, 1 - i] = wide.over(table.planes[:, i, -1], table.planes[:, i, 1 - i])
        return Wide(planes, wide.ERROR)
    found, error = wide.zeros(size, size), 0.0
    for kept, rest in [(halves := np.array_split(np.arange(size), 2)), halves[::-1]]:
        # Where and when the chain comes back to the kept half, from each state of the rest.
        columns, own = np.append(kept, size), table.planes[0, rest, :-1] > 0
        own[np.arange(len(rest)), rest] = False
        rows, cols = np.nonzero(own)
        place = np.full(size, len(rest))
        place[rest] = np.arange(len(rest))
        system = WideSystem(Flows(len(rest), rows, place[cols], table[rest[rows], cols]))
        back = system.solve(table[rest[:, None], columns])
        censored = table[kept[:, None], columns] + product(table[kept[:, None], rest], back)
        # Inexact weights move the times by twice their error for each row, and t by its own.
        inner = _halved(Wide(censored.planes))
        inner = Wide(inner.planes, inner.error + (2 * len(kept) + 1) * censored.error)
        outer = back[:, -1:] + product(back[:, :-1], inner)
        found[:, kept[:, None], kept], found[:, rest[:, None], kept] = inner.planes, outer.planes
        error = max(error, outer.error)
    return Wide(found, error)


def halving(flows: Flows, totals: Wide, budget: Budget) -> Wide:
    """Censor the chain to one half of its states, and solve that smaller chain in the same way."""
    size = flows.size
    cost = size**3 * 2.5 + size * 3e6 if compiled() else size**3 * 80 + size * 1e7
    budget.spend(cost, f"All passage times of {size:,} stiff states", "Use hitting_times.")
    cells = np.append(
        flows.rows.astype(np.int64) * (size + 1) + flows.cols, np.arange(size) * (size + 1) + size
    )
    table = Wide.joined([flows.weights, totals]).sums(cells, size * (size + 1))
    with task("Halving"):
        found = _halved(Wide(table.planes.reshape(3, size, size + 1)))
    return Wide(found.planes, found.error + (2 * size + 1) * table.error)

"""The long-run average of a reward in one closed class, with a proof of the average alone.

Let K be the class's singular matrix, t each state's weight of a unit of time, and π the law with
π K = 0. For any vector h, π·(b − K h) = π·b. So the average π·b / π·t lies between the least and
the largest of (b − K h)/t. Neither π nor the solver that found h plays any part.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..numerics.fallback import BUDGET, Attempt
from ..numerics.rounding import ROUNDING, UNIT, largest
from ..numerics.vectors import Floats
from .iterative.gauss_seidel import Allowance, Sweeps, bicgstab
from .matrix.costs import COSTS, sweep_cost
from .matrix.flows import Flows
from .matrix.products import Forward
from .sparse import SparseSystem

_ROUNDS = 8
_TRIAL_SWEEPS, _MOST_SWEEPS = 10, 600
_Solver = Callable[[Array, float], Array]
"""Takes b and a tolerance. Gives roughly an h for which b − K h is a multiple of t."""


def _proven(flows: Flows, solve: _Solver, b: Floats, totals: Floats, rtol: float) -> Floats:
    system, residual, width = Forward(flows), b.values.copy(), np.inf
    slack: Array | float = b.floor
    for _ in range(_ROUNDS):
        # Each end has one rounding in its sum and one in its quotient.
        ends = [(residual + sign * slack) / totals.values for sign in (-1, 1)]
        low, high = float(ends[0].min()), float(ends[1].max())
        if low > 0 and (error := (high - low) / (2 * low) + 4 * ROUNDING) <= rtol:
            return Floats(np.array([(low + high) / 2]), error + b.error + totals.error)
        if not high - low < width / 2:
            break
        middle, width = float(np.median(ends[0][:: flows.size // 999 + 1])), high - low
        step = solve(
            residual - middle * totals.values, rtol * max(low, abs(middle), 1e-3 * width) / 4
        )
        image, rounding = system.enclose(step, step)
        residual -= image
        slack = slack + rounding + 2 * UNIT * np.abs(residual)
    raise AccuracyError(f"The long-run average could not be proven to within {rtol:g}.")


def _sweeping(flows: Flows, totals: Array) -> _Solver:
    """Plain sweeps, each with the g that leaves the first state's value at 0.

    Where the chain drifts strongly, g settles within a few, and h then follows wave by wave. That
    is far faster than BiCGSTAB. Elsewhere it is given up at once.
    """
    sweep = Sweeps(flows, False, ups=(False,))
    column, fastest = sweep(None, totals), float((flows.outflow / totals).max())

    def solve(b: Array, tolerance: float) -> Array:
        h, averages = np.zeros(flows.size), [np.inf]
        for count in range(1, _MOST_SWEEPS):
            before, h = h, sweep(h, b)
            averages.append(h[0] / column[0])
            h -= averages[-1] * column
            if count % 4 == 0 and largest(h - before) * fastest <= tolerance:
                return h
            if count == _TRIAL_SWEEPS:
                early, late = np.abs(np.diff(averages[2:]))[[0, -1]]
                span = np.ptp(b / totals)  # a g that symmetry holds still is no sign of drift
                if not (late <= min(early / 20, 1e-5 * span) and early > 1e-12 * span):
                    break
        raise AccuracyError("Gauss-Seidel does not settle.")

    return solve


def _krylov(flows: Flows, totals: Array, products: float) -> _Solver:
    """Solves (K + t·meanᵀ) h = b, which is not singular, and whose solution has mean g."""
    sweep, allowance = Sweeps(flows, False), Allowance(products)
    rate = flows.outflow / totals
    column = sweep(None, totals)
    column /= column.mean()

    def apply(y: Array) -> Array:
        return np.asarray(y - sweep(y) + y.mean() * column)

    def solve(b: Array, tolerance: float) -> Array:
        start = sweep(None, b)
        return bicgstab(
            apply, start, max(tolerance / rate.max(), 1e-12 * largest(start)), allowance
        )

    return solve


def _direct(pinned: SparseSystem, rest: Array, flows: Flows, totals: Array) -> _Solver:
    """h = K⁻¹(b − g·t) away from one state, with the g that meets that state's own equation."""
    own = ~rest[flows.rows]

    def around(values: Array) -> tuple[Array, float]:
        x = np.zeros(flows.size)
        x[rest] = pinned.eliminate(values[rest], values)
        return x, float(values[~rest][0] + flows.weights[own] @ x[flows.cols[own]])

    times, cycle = around(totals)

    def solve(b: Array, tolerance: float) -> Array:
        gathered, gain = around(b)
        return gathered - gain / cycle * times

    return solve


def attempts(
    closed: SparseSystem,
    pin: Callable[[], tuple[SparseSystem, Array]],
    b: Floats,
    totals: Floats,
    rtol: float,
) -> Iterator[Attempt[Floats]]:
    """``pin`` gives the system without one much-visited state, and marks the others."""
    flows, sweep = closed.flows, sweep_cost(closed.flows)
    proven = partial(_proven, flows, b=b, totals=totals, rtol=rtol)
    if len(flows.rows) > 2 * flows.size:  # a queue is eliminated sooner than it is swept
        yield Attempt("gauss-seidel", 100 * sweep, lambda: proven(_sweeping(flows, totals.values)))
    if (direct := closed.direct_cost()) > COSTS.worth_iterating * sweep:
        products = min(direct / sweep / 2, 6000)
        yield Attempt(
            "bicgstab",
            min(products, 500) * sweep,
            lambda: proven(_krylov(flows, totals.values, products)),
        )
    if direct < 30 * BUDGET:
        pinned, rest = pin()
        cost = pinned.plan.cost(in_wide=False)
        yield Attempt("lu", cost, lambda: proven(_direct(pinned, rest, flows, totals.values)))

"""Sparse elimination without subtraction, by dense fronts, with a bound that is known ahead.

By the matrix-tree theorem each entry of K⁻¹ is a ratio of two sums of products, and no product
has two weights from one row. So changing the weights of one row by a factor within e^±δ changes
each entry of K⁻¹, and so of the solution, by a factor within e^±2δ.

Every weight that elimination makes is a sum of positive parts. An operation that errs by δ on one
part therefore acts as such a change of one row of the chain that remains. An inexact pivot changes
each row that flows into it. Summed over all operations, with those of the substitution, the error
is within e^±cδ for c = 16·(updates + entries), however stiff the chain is. With δ = 2⁻¹⁰⁰ that is
far below one rounding of a float, for any problem that can be finished.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from ...core.aliases import Array, Sparse
from ...core.limits import fits
from ...core.progress import task
from ...kernels import expect_work
from ...kernels.active import kernels
from ...kernels.threads import team
from ...kernels.twins import wide
from ..matrix.costs import COSTS, by_kernels
from ..matrix.flows import Flows

MAX_UPDATES = 2e12
AT_A_TIME = 2e8  # updates between two looks at Ctrl-C
_SMALL, _NARROW = 200, 10


def _hubs(pattern: Sparse) -> Array:
    """States with so many neighbours that orderings slow down on them. They go last anyway."""
    return np.asarray(np.diff(pattern.indptr) > 10 * pattern.shape[0] ** 0.5)


def minimum_degree(pattern: Sparse) -> Array:
    """SuperLU's ordering. It is only to be had with a factorisation, so one that drops all."""
    hubs = _hubs(pattern)
    if hubs.all():
        return np.arange(len(hubs))
    rest = pattern[~hubs][:, ~hubs] if hubs.any() else pattern
    factors = spilu(
        csc_array(rest + diags_array(np.full(rest.shape[0], 1e30))),
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    return np.append(np.flatnonzero(~hubs)[np.argsort(factors.perm_c)], np.flatnonzero(hubs))


class Plan:
    """An order of elimination, and what it costs. It depends on the pattern alone.

    A caller who knows the states' geometry may give a good ``order``.
    """

    def __init__(self, flows: Flows, order: Array | None = None) -> None:
        self._flows, self._given = flows, order

    @cached_property
    def _pattern(self) -> Sparse:
        """The flows within blocks, both ways."""
        flows, (order, starts) = self._flows, self._flows.blocks
        block = np.full(flows.size + 1, -1, dtype=np.int32)
        block[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        within = flows.square(block[flows.rows] == block[flows.cols])[:-1, :-1]
        return csr_array(within + within.T, dtype=float)

    @cached_property
    def guess(self) -> float:
        """Roughly the number of updates, found far faster than the order itself.

        The widest front is at most the width of the band, which settles queues; at most the number
        of independent cycles, which settles trees; and about that of a breadth-first search.
        """
        flows = self._flows
        size, entries = flows.size, len(flows.rows)
        if self._given is not None:
            return self._chosen[2].updates
        if size <= _SMALL or entries > size**2 / 20:
            return size**3 / 3
        band = int(np.abs(flows.cols - flows.rows).max(where=flows.cols < size, initial=0))
        if band <= _NARROW:
            return float(size * (band + 1) ** 2)
        pattern = self._pattern
        cycles = max(pattern.nnz // 2 - size + len(flows.blocks[1]), 1)
        hubs = _hubs(pattern)
        if cycles < _SMALL or hubs.all():
            return entries + min(cycles, size) ** 3
        rest = (pattern[~hubs][:, ~hubs] if hubs.any() else pattern) + diags_array(
            np.ones(size - hubs.sum())
        )
        place = np.argsort(reverse_cuthill_mckee(csr_array(rest), symmetric_mode=True))
        reach = np.maximum.reduceat(place[rest.indices], rest.indptr[:-1]) - place + hubs.sum()
        # A grid of width w takes about 10·w³ updates, and a band never more than its profile.
        widest = float(min(reach.max(), cycles))
        return entries + min(
            10 * widest**3 * max(size / widest**2, 1), float(np.square(reach, dtype=float).sum())
        )

    def _fronts(self, order: Array, limit: float) -> tuple[Array, Array, kernels.Fronts]:
        flows = self._flows
        place = np.full(flows.size + 1, flows.size, dtype=np.int32)
        place[order] = np.arange(flows.size)
        moved = flows.square(np.arange(len(flows.rows)))[order]
        starts = moved.indptr.astype(np.int32)
        return (
            order,
            moved.data,
            kernels.Fronts(starts, place[moved.indices], flows.blocks[1], limit),
        )

    @cached_property
    def _chosen(self) -> tuple[Array, Array, kernels.Fronts]:
        """The order of the states and of the flows, and the fronts.

        The states' own order is kept if it costs less than finding a better one would.
        """
        flows, (order, starts) = self._flows, self._flows.blocks
        cheap = 1e6 + 1000.0 * len(flows.rows)
        if self._given is None and (own := self._fronts(order, cheap))[2].updates <= cheap:
            return own
        with task("Ordering states"):
            block = np.empty(flows.size, dtype=np.int32)
            block[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            order = minimum_degree(self._pattern) if self._given is None else self._given
            return self._fronts(order[np.argsort(block[order], kind="stable")], MAX_UPDATES)

    def cost(self, *, in_wide: bool, rough: bool = False) -> float:
        """In operations; ∞ if it does not fit in memory. A ``rough`` cost is quick to find."""
        updates = self.guess if rough else self._chosen[2].updates
        if not rough:
            fronts = self._chosen[2]
            if updates > MAX_UPDATES or not fits(
                (24 if in_wide else 8) * (fronts.stored + 3 * fronts.widest**2)
            ):
                return math.inf
        each = by_kernels(COSTS.wide_update if in_wide else COSTS.float_update)
        by_state = by_kernels(COSTS.wide_state if in_wide else COSTS.float_state)
        return each * updates + by_state * self._flows.size

    @property
    def error(self) -> float:
        """The bound of this module's opening lines, for wide numbers."""
        return 16 * (self._chosen[2].updates + len(self._flows.rows)) * wide.ERROR


class Factors:
    """The factors of K in wide numbers or in doubles, as ``weights`` has three planes or one."""

    def __init__(self, plan: Plan, weights: Array) -> None:
        self._order, flows, self._fronts = plan._chosen
        expect_work(plan.cost(in_wide=len(weights) > 1))
        kind = kernels.WideFactors if len(weights) > 1 else kernels.PlainFactors
        self._factors = kind(self._fronts, weights.take(flows, axis=1))
        size = len(self._order)
        with team(self._fronts.widest > 64) as threads, task("Eliminating states", size) as report:
            while (done := self._factors.advance(threads, AT_A_TIME)) < size:
                report(done, "")

    def solve(self, b: Array, transposed: bool) -> Array:
        """``b`` has the planes, then the states, and then perhaps several columns."""
        x = np.ascontiguousarray(b.take(self._order, axis=1))
        columns = x[0, 0].size
        with team(columns > 64) as threads:
            self._factors.solve(threads, x, columns, transposed)
        found = np.empty_like(x)
        found[:, self._order] = x
        return found

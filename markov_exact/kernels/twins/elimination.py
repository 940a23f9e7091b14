"""Elimination without subtraction, one state to a front.

Row i of the pattern lists where state i flows to, and column ``size`` is the outside. States come
in blocks, and no flow leads to a later block. Removing a state reroutes its inflow along its
outflow, and its pivot is the sum of that outflow (Grassmann, Taksar and Heyman).
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from ...core.aliases import Array
from . import wide
from .tiles import Team


class Fronts:
    """The states that each state touches when it is removed. Planning stops past ``limit``."""

    def __init__(self, starts: Array, columns: Array, blocks: Array, limit: float) -> None:
        self.size, self.starts, self.columns, self.blocks = len(starts) - 1, starts, columns, blocks
        self.rows = np.repeat(np.arange(self.size), np.diff(starts))
        first = np.repeat(blocks[:-1], np.diff(blocks))[self.rows]
        self.exits = (columns < first) | (columns == self.size)
        owners = np.where(self.exits, self.rows, np.minimum(self.rows, columns))
        order = np.argsort(owners, kind="stable")
        self.owned = np.split(order, np.searchsorted(owners[order], np.arange(1, self.size)))
        others = np.where(self.exits, self.rows, np.maximum(self.rows, columns))
        self.members: list[Array] = []
        self.children: list[list[int]] = [[] for _ in range(self.size)]
        self.updates = self.stored = self.widest = 0.0
        for k, owned in enumerate(self.owned):
            parts = [self.members[child][1:] for child in self.children[k]]
            self.members.append(members := np.unique(np.concatenate([[k], others[owned], *parts])))
            if len(members) > 1:
                self.children[members[1]].append(k)
            self.updates, self.stored = (
                self.updates + len(members) ** 2,
                self.stored + 2 * len(members),
            )
            self.widest = max(self.widest, len(members))
            if self.updates > limit:
                break


class WideFactors:
    """The factors of K, from one wide weight for each flow."""

    def __init__(self, plan: Fronts, weights: Array) -> None:
        self._plan, self._weights = plan, weights.copy()
        self._left: dict[int, Array] = {}
        self._steps: list[tuple[Array, Array, Array]] = []  # pivot, outflow and shares

    def _table(self, k: int) -> Array:
        """A row for each member, and a last column for all that leaves the block."""
        plan = self._plan
        members, owned = plan.members[k], plan.owned[k]
        width = len(members) + 1
        columns = np.where(plan.exits[owned], width - 1, members.searchsorted(plan.columns[owned]))
        cells = members.searchsorted(plan.rows[owned]) * width + columns
        table = wide.sums(self._weights[:, owned], cells, (width - 1) * width).reshape(3, -1, width)
        for child in plan.children[k]:
            places = members.searchsorted(plan.members[child][1:])
            at = slice(None), places[:, None], np.append(places, width - 1)
            table[at] = wide.plus(table[at], self._left.pop(child))
        return table

    def advance(self, team: Team, updates: float) -> int:
        """Do about so many updates, and return how many states have been removed."""
        while updates > 0 and (k := len(self._steps)) < self._plan.size:
            table = self._table(k)
            pivot = wide.total(table[:, 0, 1:])[:, None]
            shares = wide.over(table[:, 1:, 0], pivot)
            if shares.size:
                self._left[k] = wide.plus(
                    table[:, 1:, 1:], wide.times(shares[:, :, None], table[:, :1, 1:])
                )
            self._steps.append((pivot, table[:, 0, 1:-1].copy(), shares))
            updates -= 100 * table[0].size + 1e5
        return len(self._steps)

    def solve(self, team: Team, values: Array, columns: int, transposed: bool) -> None:
        """Overwrite right-hand sides, one in each column, with the solutions."""
        plan, x = self._plan, values.reshape(3, -1, columns)

        def cross(first: int, end: int) -> None:
            flows = np.arange(plan.starts[first], plan.starts[end])
            flows = flows[plan.exits[flows] & (plan.columns[flows] < plan.size)]
            into, out = (plan.rows[flows], plan.columns[flows])[:: -1 if transposed else 1]
            if len(flows):
                states, ends = np.unique(into, return_inverse=True)
                terms = wide.times(self._weights[:, flows, None], x[:, out])
                x[:, states] = wide.plus(x[:, states], wide.sums(terms, ends, len(states)))

        for first, end in list(pairwise(plan.blocks.tolist()))[:: -1 if transposed else 1]:
            if not transposed:
                cross(first, end)
            for k in range(first, end):
                (pivot, outflow, shares), later = self._steps[k], plan.members[k][1:]
                x[:, k] = wide.over(x[:, k], pivot) if transposed else x[:, k]
                moved = wide.times((outflow if transposed else shares)[:, :, None], x[:, k, None])
                x[:, later] = wide.plus(x[:, later], moved)
            for k in reversed(range(first, end)):
                (pivot, outflow, shares), later = self._steps[k], plan.members[k][1:]
                terms = wide.times((shares if transposed else outflow)[:, :, None], x[:, later])
                x[:, k] = wide.plus(x[:, k], wide.total(terms))
                x[:, k] = x[:, k] if transposed else wide.over(x[:, k], pivot)
            if transposed:
                cross(first, end)


class PlainFactors:
    """The same in doubles, to guide a solve. Here it is SuperLU, whose pivots may cancel."""

    def __init__(self, plan: Fronts, weights: Array) -> None:
        flows = csr_array(
            (weights.ravel(), plan.columns, plan.starts), shape=(plan.size, plan.size + 1)
        )
        matrix = (diags_array(flows.sum(axis=1)) - flows[:, :-1]).tocsc()
        self._size = plan.size
        try:
            self._factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1)
        except RuntimeError:  # singular in doubles
            self._factors = None

    def advance(self, team: Team, updates: float) -> int:
        return self._size

    def solve(self, team: Team, values: Array, columns: int, transposed: bool) -> None:
        x = values.reshape(-1, columns)
        x[:] = (
            np.nan if self._factors is None else self._factors.solve(x, "T" if transposed else "N")
        )


def multiply(team: Team, left: Array, right: Array, product: Array, inner: int) -> None:
    """product = left·right, for wide matrices."""
    left, right = left.reshape(3, -1, inner), right.reshape(3, inner, -1)
    for i, row in enumerate(product.reshape(3, left.shape[1], -1).swapaxes(0, 1)):
        row[:] = wide.total(wide.times(left[:, i, :, None], right))

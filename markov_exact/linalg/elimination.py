"""Sparse elimination without subtraction, in any number type: rationals, decimals, symbols.

Removing a state reroutes its inflow along its outflow, and each pivot is the sum of what flows
out (Grassmann, Taksar and Heyman). With positive weights no pivot is zero, and no digit is lost
to cancellation. States go in order of least fill, within one strongly connected block at a time.
"""

import heapq
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import require_memory
from ..core.progress import task
from ..core.rationals import objects
from .flows import Flows

# Removing one of n states perturbs n rows by n roundings each, and the matrix-tree theorem adds
# those up to O(n³) roundings in the answer. At 50 digits that is far below one float rounding
# for any n that fits in memory.
PRECISE = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)
MAX_UPDATES = 10**8
MAX_DENSE = 4000
_DENSE_FILL = 100  # rationals go to FLINT's dense solver once every pivot costs more than this


def to_floats(values: Array) -> Array:
    """Round decimals to floats, and refuse any that a float cannot hold to full precision."""
    floats = values.astype(float)
    lost = ~np.isfinite(floats) | ((np.abs(floats) < np.finfo(float).tiny) & (values != 0))
    if lost.any():
        raise AccuracyError(
            f"A value of about {Decimal(values[lost][0]):.3e} is outside the range of floats. "
            "Use exact=True."
        )
    return floats


def _blocks(flows: Flows) -> list[list[int]]:
    """Sets of states, such that no flow leads from one set to a later one."""
    inside = flows.cols < flows.size
    rows, cols = flows.rows[inside], flows.cols[inside]
    pattern = csr_array((np.ones(len(rows)), (rows, cols)), shape=(flows.size, flows.size))
    count, labels = connected_components(pattern, connection="strong")
    if (labels[rows] < labels[cols]).any():  # SciPy numbers them so, but does not promise to
        return [list(range(flows.size))]
    blocks: list[list[int]] = [[] for _ in range(count)]
    for state, label in enumerate(labels.tolist()):
        blocks[label].append(state)
    return blocks


class _Block:
    """The factors of one diagonal block."""

    def __init__(self, states: list[int], out: list[dict[int, Any]], budget: int) -> None:
        into: dict[int, set[int]] = {k: set() for k in states}
        self.exits = [(i, j, w) for i in states for j, w in out[i].items() if j not in into]
        leak: dict[int, Any] = dict.fromkeys(states, 0)
        for i, j, weight in self.exits:
            leak[i] += weight
            del out[i][j]
        rational = isinstance(self.exits[0][2], fmpq)
        for i in states:
            for j in out[i]:
                into[j].add(i)
        self.steps: list[tuple[int, Any, dict[int, Any], dict[int, Any]]] = []
        self.updates = 0
        queue = [(len(into[k]) * len(out[k]), k) for k in states]
        heapq.heapify(queue)
        while queue:
            cost, k = heapq.heappop(queue)
            if k not in into or cost != len(into[k]) * len(out[k]):
                continue
            if rational and cost > _DENSE_FILL and cost > len(into):
                break
            self.updates += cost
            if self.updates + cost * min(len(into), cost) // 3 > budget:
                raise TooLargeError(
                    f"Eliminating {len(states):,} linked states would take over {MAX_UPDATES:,} "
                    "updates, which is the limit. Reduce the chain first, for example by lump()."
                )
            for touched in self._remove(k, out, into, leak):
                heapq.heappush(queue, (len(into[touched]) * len(out[touched]), touched))
        self.rest = list(into)
        if self.rest:
            self.dense = _dense_matrix(self.rest, out, leak)

    def _remove(
        self, k: int, out: list[dict[int, Any]], into: dict[int, set[int]], leak: dict[int, Any]
    ) -> set[int]:
        row, sources = out[k], into.pop(k)
        pivot = sum(row.values(), leak[k])
        shares = {i: out[i].pop(k) / pivot for i in sources}
        for i, share in shares.items():
            target = out[i]
            if leak[k]:
                leak[i] += share * leak[k]
            for j, weight in row.items():
                target[j] = target[j] + share * weight if j in target else share * weight
            target.pop(i, None)
        for j in row:
            into[j] |= sources
            into[j] -= {j, k}
        self.steps.append((k, pivot, row, shares))
        return sources | row.keys()

    def _solve_rest(self, x: list[Any], transposed: bool) -> None:
        if self.rest:
            matrix = self.dense.transpose() if transposed else self.dense
            solution = matrix.solve(fmpq_mat(len(self.rest), 1, [x[k] for k in self.rest]))
            for k, value in zip(self.rest, solution.entries(), strict=True):
                x[k] = value

    def solve(self, x: list[Any]) -> None:
        for i, j, weight in self.exits:
            x[i] += weight * x[j]
        for k, _, _, shares in self.steps:
            for i, share in shares.items():
                x[i] += share * x[k]
        self._solve_rest(x, False)
        for k, pivot, row, _ in reversed(self.steps):
            x[k] = sum((weight * x[j] for j, weight in row.items()), x[k]) / pivot

    def solve_transposed(self, x: list[Any]) -> None:
        for k, pivot, row, _ in self.steps:
            x[k] /= pivot
            for j, weight in row.items():
                x[j] += weight * x[k]
        self._solve_rest(x, True)
        for k, _, _, shares in reversed(self.steps):
            x[k] = sum((share * x[i] for i, share in shares.items()), x[k])
        for i, j, weight in self.exits:
            x[j] += weight * x[i]


def _dense_matrix(states: list[int], out: list[dict[int, Any]], leak: dict[int, Any]) -> fmpq_mat:
    if len(states) > MAX_DENSE:
        raise TooLargeError(
            f"Exact elimination leaves a dense system of {len(states):,} unknowns, and the limit "
            f"is {MAX_DENSE:,}. Use exact=False."
        )
    require_memory(100.0 * len(states) ** 2, "The dense part of the system", "Use exact=False.")
    place = {k: i for i, k in enumerate(states)}
    matrix = fmpq_mat(len(states), len(states))
    for k, i in place.items():
        matrix[i, i] = sum(out[k].values(), leak[k])
        for j, weight in out[k].items():
            matrix[i, place[j]] = -weight
    return matrix


class Elimination:
    """The factors of K, which serve any number of right-hand sides."""

    def __init__(self, flows: Flows) -> None:
        require_memory(
            600.0 * len(flows.rows),
            f"Elimination on {flows.size:,} states",
            "Use floats with a larger rtol, or a smaller chain.",
        )
        out: list[dict[int, Any]] = [{} for _ in range(flows.size)]
        for i, j, weight in zip(
            flows.rows.tolist(), flows.cols.tolist(), flows.weights, strict=True
        ):
            out[i][j] = out[i][j] + weight if j in out[i] else weight
        self._blocks = []
        budget = MAX_UPDATES
        with task("Eliminating states"):
            for states in _blocks(flows):
                self._blocks.append(_Block(states, out, budget))
                budget -= self._blocks[-1].updates

    def solve(self, b: Array, transposed: bool = False) -> Array:
        x = [*b, 0]
        if transposed:
            for block in reversed(self._blocks):
                block.solve_transposed(x)
        else:
            for block in self._blocks:
                block.solve(x)
        return objects(x[:-1])

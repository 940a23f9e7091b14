"""Sparse elimination without subtraction, in rationals or rational functions.

Removing a state reroutes its inflow along its outflow, and each pivot is the sum of what flows
out (Grassmann, Taksar and Heyman). With positive weights no pivot is zero. States go in order of
least fill, within one strongly connected block at a time.
"""

import heapq
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...core.aliases import Array
from ...core.errors import TooLargeError
from ...core.limits import require_memory
from ...core.progress import task
from ...numerics.scalars.rationals import objects
from ..matrix.flows import Flows

MAX_UPDATES = 10**8
MAX_DENSE = 4000
_DENSE_FILL = 100  # rationals go to FLINT's dense solver once every pivot costs more than this
Watch = Callable[
    [list[Any], list[Any]], None
]  # sees what enters and leaves each pivot, and may raise


class _Block:
    """The factors of one diagonal block."""

    def __init__(
        self, states: list[int], out: dict[int, dict[int, Any]], budget: int, watch: Watch | None
    ) -> None:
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
            if watch is not None:
                watch([out[i][k] for i in into[k]], [*out[k].values(), leak[k]])
            for touched in self._remove(k, out, into, leak):
                heapq.heappush(queue, (len(into[touched]) * len(out[touched]), touched))
        self.rest = list(into)
        if self.rest:
            self.dense = _dense_matrix(self.rest, out, leak)

    def _remove(
        self,
        k: int,
        out: dict[int, dict[int, Any]],
        into: dict[int, set[int]],
        leak: dict[int, Any],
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
            b = np.array([x[k] for k in self.rest], dtype=object)
            solution = matrix.solve(fmpq_mat(len(b), b.size // len(b), b.ravel().tolist()))
            for k, value in zip(
                self.rest, objects(solution.entries()).reshape(b.shape), strict=True
            ):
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


def _dense_matrix(
    states: list[int], out: dict[int, dict[int, Any]], leak: dict[int, Any]
) -> fmpq_mat:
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

    def __init__(self, flows: Flows, watch: Watch | None = None) -> None:
        require_memory(
            600.0 * len(flows.rows),
            f"Elimination on {flows.size:,} states",
            "Use floats with a larger rtol, or a smaller chain.",
        )
        ends, weights, starts = flows.cols.tolist(), flows.weights.tolist(), flows.starts.tolist()
        self._flows = ends, weights, starts
        order, cuts = (part.tolist() for part in flows.blocks)
        self._blocks: list[_Block | int] = []  # a state on no cycle needs no factors
        budget = MAX_UPDATES
        with task("Eliminating states"):
            for first, end in pairwise(cuts):
                if end == first + 1:
                    self._blocks.append(order[first])
                    continue
                out: dict[int, dict[int, Any]] = {i: {} for i in order[first:end]}
                for i, row in out.items():
                    for k in range(starts[i], starts[i + 1]):
                        row[ends[k]] = row[ends[k]] + weights[k] if ends[k] in row else weights[k]
                self._blocks.append(block := _Block(list(out), out, budget, watch))
                budget -= block.updates

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """``b`` may have several columns."""
        x, (ends, weights, starts) = [*b.copy(), b[0] * 0], self._flows
        for block in reversed(self._blocks) if transposed else self._blocks:
            if isinstance(block, _Block):
                (block.solve_transposed if transposed else block.solve)(x)
                continue
            first, end = starts[block], starts[block + 1]
            pivot = sum(weights[first + 1 : end], weights[first])
            if transposed:
                x[block] /= pivot
                for k in range(first, end):
                    x[ends[k]] += weights[k] * x[block]
            else:
                total = x[block]
                for k in range(first, end):
                    total += weights[k] * x[ends[k]]
                x[block] = total / pivot
        return objects(x[:-1]) if b.ndim == 1 else np.array(x[:-1])

"""Kron reduction of a network of conductances, one state to a front."""

import math

import numpy as np

from ...core.aliases import Array
from .elimination import Fronts
from .tiles import Team

_LEAST_FACTOR = 1e-150  # products of smaller ones would be subnormal


class Reduction:
    """Each edge is a flow from its earlier end. The first ``interior`` states are removed."""

    def __init__(self, plan: Fronts, weights: Array, interior: int) -> None:
        self._plan, self._weights, self._interior, self._next = plan, weights, interior, 0
        self._left: dict[int, tuple[Array, float]] = {}  # each mesh, and its count of roundings
        self._kept, self._roundings = np.zeros(2 * [plan.size - interior]), 0.0

    def _assembled(self, k: int) -> tuple[Array, float]:
        plan, roundings = self._plan, 0.0
        members, owned = plan.members[k], plan.owned[k]
        table = np.zeros((len(members), len(members)))
        table[0, members.searchsorted(plan.columns[owned])] = self._weights[owned]
        for child in plan.children[k]:
            if child in self._left:
                mesh, count = self._left.pop(child)
                places = members.searchsorted(plan.members[child][1:])
                table[places[:, None], places] += mesh
                roundings = max(roundings, count) + 1
        return table, roundings

    def advance(self, team: Team, updates: float) -> int:
        """Do about so many updates, and return how many states have been passed."""
        while updates > 0 and (k := self._next) < self._plan.size:
            table, roundings = self._assembled(k)
            if k < self._interior:
                star = table[0, 1:] * (table[0, 1:] >= _LEAST_FACTOR)
                shares = star / math.fsum(star.tolist())
                shares *= shares >= _LEAST_FACTOR
                self._left[k] = table[1:, 1:] + np.outer(shares, star), roundings + 4
            else:
                places = self._plan.members[k] - self._interior
                self._kept[places[:, None], places] += table
                self._roundings = max(self._roundings, roundings) + 1
            self._next += 1
            updates -= 10 * table.size + 1e5
        return self._next

    def finish(self, square: Array) -> float:
        """Write the conductances among the states that are kept. Returns the most roundings that
        lie on any way from an edge to them."""
        upper = np.triu(self._kept, 1)
        square[:] = upper + upper.T
        return self._roundings

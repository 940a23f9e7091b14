"""How a weighted sum Σ W·R of resistances moves with every conductance.

With one node grounded, let V hold the potentials of a unit current from each other node, and let D
be their differences across an edge. Then ∂R_ab/∂w = −(D_a − D_b)², and the sum is −2·D·L·Dᵀ, where
L is the Laplacian of W's symmetric part.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...chain.reading.weighting import Weighting, closest, finite_weighting
from ...chain.solver.engine import FEW_ENTRIES
from ...core.aliases import Array
from ...core.arrays import read_only
from ...core.errors import AccuracyError, TooLargeError
from ...core.labels import edge_labels
from ...core.limits import require_memory
from ...inputs.network import Network
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import UNDERFLOW, UNIT, compound, gamma
from ...results.table import PairTable
from ...results.values import StateValues
from .terminals import BYTES_OF_A_POTENTIAL, by_component, walk_on

_RTOLS = (1e-10, 1e-14)  # of the potentials: at first, and if that will not do
_AT_A_TIME = 2**21  # differences


@dataclass(frozen=True)
class ResistanceGradient:
    network: Network
    places: Array  # of the table's nodes

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """In the graph's own order. One of weight 0 has a slope unless it joins two components."""
        edges = (self.network.declared or self.network).as_given()
        component = self.network.component_labels
        keep = (edges.rows <= edges.cols) & (component[edges.rows] == component[edges.cols])
        return read_only(edges.rows[keep]), read_only(edges.cols[keep])

    def _potentials(self, used: Array, request: Request) -> Answer:
        """A column for each used node. The first of each component is its ground."""
        network = self.network
        require_memory(
            BYTES_OF_A_POTENTIAL * network.size * len(used),
            f"The potentials from {len(used):,} nodes",
            "Give of= with fewer pairs.",
        )
        unknown = np.zeros(network.size, dtype=bool)
        for members, chosen in by_component(network, used):
            unknown[members] = True
            unknown[used[chosen[0]]] = False
        currents = np.arange(network.size)[:, None] == used
        return walk_on(network).run(lambda a: a.solve(unknown, a.indicator(currents)), request)

    def _differences(self, potentials: Array) -> Iterator[Array]:
        (rows, cols), height = self._edges, _AT_A_TIME // potentials.shape[1] + 1
        for k in range(0, len(rows), height):
            yield potentials[rows[k : k + height]] - potentials[cols[k : k + height]]

    def _exactly(self, weighting: Weighting, used: Array) -> Answer:
        weights = weighting.exactly(symmetric=True)[np.ix_(used, used)]
        laplacian = np.diag(weights.sum(axis=1)) - weights
        found = self._potentials(self.places[used], Request(exact=True))
        parts = ((np.dot(d, laplacian) * d).sum(axis=1) for d in self._differences(found.values))
        return found.with_values(np.concatenate(list(parts)) * fmpq(-2))

    def _in_floats(self, weighting: Weighting, used: Array, rtol: float) -> Answer:
        weights, weight_error, weight_unit = weighting.in_floats(symmetric=True)
        weights = weights[np.ix_(used, used)]
        laplacian, sizes = np.diag(weights.sum(axis=1)) - weights, 2 * np.abs(weights).sum(axis=1)
        found = self._potentials(self.places[used], Request(rtol=rtol))
        found = found.times_unit(-(unit := math.frexp(found.values.max())[1]))  # now below 1
        miss = 2 * (compound(found.error_bound, UNIT) + found.error_floor)  # of a difference
        rounding, slopes, floor = compound(weight_error, gamma(3 * len(used) + 5)), [], 0.0
        for d in self._differences(found.values):
            slopes.append(-2 * np.einsum("ek,ek->e", d @ laplacian, d))
            d = np.abs(d)
            floor = max(floor, float(((2 * miss * d + rounding * d * d) @ sizes).max()))
        floor += miss**2 * float(sizes.sum()) + UNDERFLOW * len(used) ** 2
        values = np.concatenate(slopes)
        floor *= 2 * (1 + 2 * rounding + 2.0**-20)
        answer = Answer(values, 0.0, floor, found.method, np.ones(len(values), dtype=bool))
        return answer.times_unit(2 * unit + weight_unit)

    def _candidates(self, weighting: Weighting, used: Array) -> Iterator[Answer]:
        for rtol in _RTOLS:
            with suppress(AccuracyError), np.errstate(all="ignore"):
                yield self._in_floats(weighting, used, rtol)
        if len(self.network.rows) <= FEW_ENTRIES / 10:
            with suppress(TooLargeError):
                yield self._exactly(weighting, used).rounded()

    def gradient(self, result: PairTable, of: Any, atol: float | None) -> StateValues:
        weighting = finite_weighting(of, result._labels, result._finite_values()[1])
        weighting = (weighting or Weighting.of_the_mean(len(self.places))).apart()
        used, (rows, cols) = np.union1d(weighting.rows, weighting.cols), self._edges
        if not len(used):
            answer = Answer(np.full(len(rows), fmpq(0) if result.exact else 0.0))
        elif result.exact:
            answer = self._exactly(weighting, used)
        else:
            answer = closest(self._candidates(weighting, used), atol)
        labels = edge_labels(self.network.labels, rows, cols, both_ways=True)
        return StateValues("gradient", labels, answer.values, **answer.about())

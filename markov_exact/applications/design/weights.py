"""`optimal_weights`: the chances of the edges with which the walkers meet soonest.

With weights w that sum to 1, the times on the N unordered pairs solve K·T = 1. K = Σ w_e·K_e is
symmetric and positive definite, and the edge e = {u, v} gives a symmetric table f the energy

    E_e(f) = fᵀK_e f = f_uv² + Σ (f_uz − f_vz)²,   over z other than u and v.

By Dirichlet's principle, N·mean is the largest value of 2Σf − Σ w_e·E_e(f). So the mean is convex
in w, and its gradient is −E_e(T)/N. As Σ w_e·E_e ≤ max E_e, any f proves for all w that

    mean ≥ (Σf)² / (N·max E_e(f)),      max ≥ 1/λ_min(K) ≥ Σf² / max E_e(f).

The first bound is attained at the best weights, by f = T. The maximum is not convex, and its bound
stays below its optimum.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from scipy.optimize import minimize

from ...core.aliases import Array, Graph
from ...core.errors import AccuracyError, InputError, brief, check_choice
from ...core.labels import Labels, edge_labels
from ...core.progress import showing, task
from ...inputs.graphs import to_network
from ...inputs.network import Network
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import UNDERFLOW, compound, gamma
from ...pairs.model.problem import Problem
from ...pairs.model.processes import ORIGINAL
from ...pairs.solver.pair_solver import PairSolver
from ...results.records import Records
from ...results.saved import Saved
from ...results.values import BoundedFloat, FloatValues, StateValues

LEAST_GAP = 1e-7
_LEAST_SHARE = 1e-9  # of the mean weight. A weight of 0 could cut the graph
_RADIUS = 7  # of the roots of the weights. The search's first step has length 1, and must be short
_MOST_SOLVES, _SOLVES_OF_A_NORM, _RESTARTS = 1000, 100, 4
_POWERS = (30, 300, 3000, 30_000)  # of the norms that stand in for the maximum
_INVERSE_STEPS = 2
_ARRAYS, _BLOCK = 6, 2**18
Measure = Callable[[Array], tuple[float, Array]]  # a time, and how fast each weight lowers it


class OptimalWeights(Records):
    """What `optimal_weights` finds.

    ``weights`` maps each edge to its chance, and ``value`` is the time with those. No weights at
    all give a time below ``lower``. ``local`` says that better weights may exist between the two.

    >>> import networkx as nx
    >>> best = optimal_weights(nx.cycle_graph(4))
    >>> round(best.weights[1, 0], 9), round(best.value, 6), best.local
    (0.25, 6.333333, False)
    """

    _kind = "optimal weights"
    _columns = ("u", "v", "weight")

    def __init__(self, by: str, weights: FloatValues, value: BoundedFloat, lower: float) -> None:
        self.by, self.weights, self.value, self.lower = by, weights, value, lower
        self.local = by == "max"

    def _records(self) -> Iterable[Sequence[Any]]:
        return ((*edge, weight) for edge, weight in self.weights.items())

    def _summary(self) -> dict[str, Any]:
        value = {"value": float(self.value), "error_bound": self.value.error_bound}
        return {"by": self.by, **value, "lower": self.lower}

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        about, columns = saved.about, saved.columns
        edges = Labels(list(zip(columns["u"], columns["v"], strict=True)), "edge", both_ways=True)
        weights = _by_edge(edges, np.array(columns["weight"], dtype=float))
        return cls(
            about["by"], weights, BoundedFloat(about["value"], about["error_bound"]), about["lower"]
        )

    def __repr__(self) -> str:
        kind = (
            "a local optimum"
            if self.local
            else f"within {self.value / self.lower - 1:.1e} of the best"
        )
        return (
            f"<weights of {len(self.weights):,} edges: {self.by} meeting time {self.value:.6g}, "
            f"{kind}; lower bound {self.lower:.6g}>"
        )


def _by_edge(edges: Labels, weights: Array) -> FloatValues:
    return StateValues("weight", edges, weights, method="l-bfgs")


class _Search:
    """It keeps the best lower bounds that its tables have proven."""

    def __init__(self, network: Network, rtol: float, report: Callable[[float, str], None]) -> None:
        self._network, self._rtol, self._report = network, rtol, report
        self.once = network.rows < network.cols
        self._ends = network.rows[self.once], network.cols[self.once]
        mirror = np.lexsort((network.rows, network.cols))
        places = np.cumsum(self.once) - 1
        self._edge_of_entry = np.where(self.once, places, places[mirror])
        self._pairs = network.size * (network.size - 1) // 2
        self._mode = 1 - np.eye(network.size)
        self.lower, self._solves = 0.0, 0

    def _solver(self, weights: Array) -> PairSolver:
        network = replace(self._network, given=weights[self._edge_of_entry])
        return PairSolver(Problem.on(network, ORIGINAL))

    def times(self, weights: Array, rtol: float) -> Answer:
        return self._solver(weights).times(Request(rtol=rtol))

    def _solve(self, solver: PairSolver, right: Array) -> Array:
        """K⁻¹ for the weights as they are, without the unit that the solver takes out."""
        found = solver.solve(right, Request(rtol=self._rtol))[0].mid
        return np.asarray(np.ldexp(found, -solver.problem.matrix_unit))

    def _energies(self, f: Array, g: Array) -> Array:
        """fᵀK_e g. With g = f no term is negative, and each has three roundings before the sum."""
        found, count = [], _BLOCK // len(f) + 1
        for first in range(0, len(self._ends[0]), count):
            u, v = (end[first : first + count] for end in self._ends)
            gaps = f[u] - f[v]
            gaps[np.arange(len(u)), u] = 0  # the pair {u, v} counts once
            found.append(np.einsum("ez,ez->e", gaps, gaps if g is f else g[u] - g[v]))
        return np.concatenate(found)

    def _prove(self, top: float, energies: Array) -> None:
        """``top`` is a square of a sum of the table, or a sum of squares. Both go by rows."""
        size = self._network.size
        bound = top / (float(energies.max()) + size * UNDERFLOW) * (1 - gamma(5 * size + 20))
        self.lower = max(self.lower, bound)

    def mean(self, weights: Array) -> tuple[float, Array]:
        times = _symmetric(self.times(weights, self._rtol).values)
        total, energies = _sum(times), self._energies(times, times)
        self._prove(total * total / self._pairs, energies)
        # Dirichlet's form errs by only the square of the table's error.
        return (2 * total - weights @ energies) / self._pairs, energies / self._pairs

    def tail(self, weights: Array) -> tuple[float, Array]:
        """About 1/λ_min, by a few steps of inverse iteration from the last slowest mode."""
        solver = self._solver(weights)
        for _ in range(_INVERSE_STEPS):
            mode = _symmetric(np.abs(self._solve(solver, self._mode)))
            self._mode = mode / mode.max()
        squares, energies = _sum(self._mode**2), self._energies(self._mode, self._mode)
        self._prove(squares, energies)
        time = squares / (weights @ energies)
        return time, energies * time**2 / squares

    def norm(self, power: int, weights: Array) -> tuple[float, Array]:
        """A norm of the times. Its gradient takes one more solve."""
        solver = self._solver(weights)
        times = solver.times(Request(rtol=self._rtol)).values
        with np.errstate(under="ignore"):
            norm = times.max() * _sum((times / times.max()) ** power) ** (1 / power)
            slopes = (times / norm) ** (power - 1)
        slopes[slopes < self._rtol**2] = 0
        return norm, self._energies(times, self._solve(solver, slopes))

    def descend(
        self, measure: Measure, start: Array, gap: float, solves: int
    ) -> tuple[float, Array]:
        """L-BFGS on the roots of the weights, which need no constraint. It stops on the ``gap``."""
        best = math.inf, start

        def objective(roots: Array) -> tuple[float, Array]:
            nonlocal best
            weights = roots**2 / (roots @ roots) + _LEAST_SHARE / len(roots)
            time, gains = measure(weights := weights / weights.sum())
            best = (time, weights) if time < best[0] else best
            self._solves += 1
            self._report(self._solves, f"{best[0]:.7g}, at least {self.lower:.7g}")
            if best[0] <= (1 + gap) * self.lower:
                raise _Reached
            return math.log(time), 2 * roots / (roots @ roots) * (1 - gains / time)

        options = {"maxfun": solves, "maxcor": 30, "ftol": 0, "gtol": 0}
        with suppress(_Reached):
            minimize(
                objective, _RADIUS * np.sqrt(start), jac=True, method="L-BFGS-B", options=options
            )
        return best


class _Reached(Exception):
    """The gap is small enough."""


def _symmetric(table: Array) -> Array:
    return np.asarray((table + table.T) / 2)


def _sum(table: Array) -> float:
    """Over the unordered pairs, with at most 2n roundings."""
    return float(table.sum(axis=1).sum()) / 2


def _revived(weights: Array, share: float) -> Array:
    """A weight near 0 has no gradient in its root, so each gets a little of the mean."""
    return np.asarray((1 - share) * weights + share / len(weights))


def _best_by_mean(search: _Search, weights: Array, gap: float) -> Array:
    for _ in range(_RESTARTS):
        time, weights = search.descend(search.mean, _revived(weights, gap), gap, _MOST_SOLVES)
        if time <= (1 + gap) * search.lower:
            break
    return weights


def _best_by_max(search: _Search, equal: Array, gap: float) -> Array:
    weights = search.descend(search.tail, equal, max(gap, 1e-3), _SOLVES_OF_A_NORM)[1]
    for power in _POWERS:
        measure = partial(search.norm, power)
        weights = search.descend(measure, _revived(weights, 1e-3), 0, _SOLVES_OF_A_NORM)[1]
    return min(equal, weights, key=lambda each: search.times(each, 1e-9).values.max())


def optimal_weights(
    G: Graph, *, by: Literal["mean", "max"] = "mean", gap: float = 1e-4, progress: bool = False
) -> OptimalWeights:
    """The chances of the edges that make the mean, or the largest, meeting time least.

    For the ``"mean"`` over pairs, the ``value`` found is proven to be at most 1 + ``gap`` times the
    least possible. For the ``"max"`` it is a local optimum, and ``lower`` is well below it.

    The graph's own weights and loops are ignored. An edge that is best left out keeps a chance
    near 0.

    >>> import networkx as nx
    >>> best = optimal_weights(nx.path_graph(5))
    >>> round(best.weights[0, 1], 2), round(best.weights[1, 2], 2), round(best.lower, 1)
    (0.2, 0.3, 13.4)
    """
    check_choice("measure", by, ("mean", "max"))
    if not isinstance(gap, Real) or not LEAST_GAP <= float(gap) < math.inf:
        raise InputError(f"gap is {brief(gap)}. Give a number of at least {LEAST_GAP:g}.")
    network = to_network(G, None, remedy=None).loopless
    if network.size < 2 or not network.connected:
        raise InputError(
            "Whatever the weights, there is no finite time to lower: the graph has one node, or is "
            "not connected. Give a connected graph, such as one component."
        )
    PairSolver(Problem.on(network, ORIGINAL)).require_room(Request(), _ARRAYS)
    with showing(progress), task("Seeking weights") as report:
        search = _Search(network, min(gap / 30, 1e-6) if by == "mean" else 1e-8, report)
        equal = np.full(len(network.rows) // 2, 2 / len(network.rows))
        weights = (_best_by_mean if by == "mean" else _best_by_max)(search, equal, 0.95 * gap)
        times = search.times(weights, 0.9e-9)
    time = (
        2 * _sum(times.values) / (network.size**2 - network.size)
        if by == "mean"
        else times.values.max()
    )
    value = BoundedFloat(time, compound(times.error_bound, gamma(2 * network.size + 2)))
    if by == "mean" and not value * (1 + 2 * value.error_bound) <= (1 + gap) * search.lower:
        raise AccuracyError(
            f"The best proven gap is {value / search.lower - 1:.1e}. Use a larger gap."
        )
    ends = network.rows[search.once], network.cols[search.once]
    edges = edge_labels(network.labels, *ends, both_ways=True)
    return OptimalWeights(by, _by_edge(edges, weights), value, search.lower)

"""One step of two walkers on a table of all pairs, in floats, with no list of the pairs' moves.

Continuous time is uniformised: steps come at one rate Λ, of which some stay put. All terms are
positive but for two small subtractions, so each step adds a few roundings to each entry.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...chain.model.transitions import Transitions
from ...chain.solver.engine import Engine
from ...core.aliases import Array, Sparse
from ...linalg.matrix.laplacian import for_products
from ...linalg.transient.powers import Poisson
from ...numerics.fallback import BUDGET
from ...numerics.rounding import ROUNDING
from ...numerics.scalars.rationals import objects, quotient
from ...numerics.scalars.reading import to_floats
from ...numerics.vectors import Exact, exact_numbers
from ..assembled.assembly import AssembledPairs
from ..model.equation import Equation, Walker, row_sums
from ..model.problem import Problem

ARRAYS = 6
_SPARE = 9 / 8  # Λ over the most that two walkers move, so that 1/9 of the steps stay put
_WEIGHT_ROUNDINGS = 40  # of a chance of staying, which has 9 times those of a row's sum
_STEP_COST = (1.2e4, 4.0, 0.6)  # fixed; for each n²; for each n·entries
_DENSE_GAIN = 20  # how much faster BLAS takes an entry
MOST_ASSEMBLED = 2000  # pairs, up to which squaring can take the place of steps
PATIENCE = 10  # the steps of one law or epoch may take this many budgets
_HEAVY = 1 / 5  # of the total. Two lighter nodes stay with a chance of 3/5, so little cancels


def _longest(matrix: Sparse) -> int:
    """The most entries in a row or a column."""
    return int(max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices, minlength=1).max()))


def _staying(problem: Problem, equation: Equation) -> Array:
    """The chance that the drawn edge moves neither walker.

    At the few heavy nodes that difference may cancel, so it is taken in rationals there.
    """
    degree, once = equation.first.degree, problem.process.shared_edge_once
    staying = equation.total - degree[:, None] - degree + once * equation.first.links
    staying /= equation.total
    heavy = np.flatnonzero(degree > _HEAVY * equation.total)
    if len(heavy) and not problem.plain:
        assert problem.edges is not None
        rows, cols = problem.first.rows, problem.first.cols
        weights = exact_numbers(problem.first.given, None).values * (rows != cols)
        degrees = Exact(weights).sums(rows, problem.size).values
        total = exact_numbers(problem.edges, None).values.sum()
        for node in heavy:
            left = total - degrees[node] - degrees
            if once:
                np.add.at(left, cols[rows == node], weights[rows == node])
            staying[node] = staying[:, node] = to_floats(left / total)
    return np.asarray(np.maximum(staying, 0))


class PairStep:
    """The problem must suit floats. ``rate`` is Λ, or 1, without the problem's unit.

    A step adds ``error`` to each entry's logarithm.
    """

    def __init__(self, problem: Problem) -> None:
        equation, process = Equation.of(problem), problem.process
        self.problem, self.rate, growth = problem, 1.0, 1.0
        self._sink, self._staying = equation.sink, None
        if process.continuous:
            fastest = 2 * max(float(walker.degree.max()) for walker in equation.walkers)
            self.rate = (
                _SPARE * fastest + 2 * (0 if self._sink is None else self._sink.max()) or 1.0
            )
        matrices = [self._chances(walker, equation.total) for walker in equation.walkers]
        if self._sink is not None:
            self._sink = self._sink / self.rate
            staying = matrices[0].diagonal() + matrices[-1].diagonal()
            growth = float(((staying + self._sink) / (staying - self._sink)).max())
        terms = max(map(_longest, matrices)) * (1 + process.partner_moves)
        if process.draws_edges:
            self._staying = _staying(problem, equation)
            terms *= 1 if problem.plain else 2  # the degrees were rounded too
        self.error = growth * (terms + _WEIGHT_ROUNDINGS) * ROUNDING
        self._backward = [for_products(matrix) for matrix in matrices]
        self._forward = [for_products(csr_array(matrix.T)) for matrix in matrices]
        n, entries = problem.size, sum(matrix.nnz for matrix in matrices)
        entries = min(entries, len(matrices) * n * n / _DENSE_GAIN)
        self.cost = _STEP_COST[0] + _STEP_COST[1] * n * n + _STEP_COST[2] * n * entries

    def _chances(self, walker: Walker, total: float) -> Sparse:
        """One walker's part of a step."""
        if self.problem.process.continuous:
            staying = 0.5 - row_sums(walker.links) / self.rate
            return csr_array(walker.links / self.rate + diags_array(staying))
        if self.problem.process.draws_edges:
            return csr_array(walker.links / total)
        return csr_array(diags_array(1 / (total * walker.mass)) @ walker.moves)

    def count(self, time: Fraction) -> float:
        """The mean number of steps in that time, rounded once."""
        count = time * Fraction(self.rate) / Fraction(2) ** self.problem.time_unit
        return quotient(count.numerator, count.denominator)

    def _moved(self, matrices: list[Sparse], table: Array) -> Array:
        ours = matrices[0] @ table
        if self.problem.process.partner_moves:
            return np.ascontiguousarray((matrices[-1] @ ours.T).T)
        theirs = ours if self.problem.exchangeable else matrices[1] @ table.T
        moved = np.add(ours, theirs.T, order="C")
        if self._staying is not None:
            moved += self._staying * table
        return np.asarray(moved)

    def forward(self, law: Array) -> tuple[Array, float]:
        """The law of the pairs that are still apart after the step, and the chance of meeting."""
        after = self._moved(self._forward, law)
        diagonal = after.reshape(-1)[:: len(after) + 1]
        if self._sink is not None:
            diagonal -= (merged := self._sink * law.diagonal())
            return after, float(merged.sum())
        met = float(diagonal.sum()) / (1 + self.problem.process.shared_edge_once)
        diagonal[:] = 0
        return after, met

    def backward(self, values: Array) -> Array:
        """The mean of the values after the step, which are 0 once the lineages have merged."""
        assert self._sink is not None
        before = self._moved(self._backward, values)
        before.reshape(-1)[:: len(before) + 1] -= self._sink * values.diagonal()
        return before


def in_steps(problem: Problem, step: PairStep | None, time: Fraction, rtol: float) -> bool:
    """Whether to take the steps of that time one by one, and not to square the assembled chain."""
    if step is None or problem.pairs > MOST_ASSEMBLED:
        return step is not None
    count = step.count(time)
    steps = Poisson(count, 1e-30).last if problem.process.continuous and 0 < count < 1e15 else count
    squaring = 1e7 + (math.log2(steps + 1) + 30) * (3e5 + 2 * problem.pairs**3)
    return steps * step.cost < min(8 * squaring, PATIENCE * BUDGET) and steps * step.error < rtol


def assembled_chain(problem: Problem) -> tuple[AssembledPairs, Engine]:
    """The pairs that have not met as a chain, with exact weights. Its last state is the meeting."""
    assembled = AssembledPairs(problem, ~problem.met)
    assembly = assembled.exactly()
    flows, continuous = assembly.flows, problem.process.continuous
    rows, cols, given = flows.rows, flows.cols, flows.weights.values
    if not continuous:
        staying = assembly.totals.values - Exact(given).sums(rows, flows.size).values
        staying = np.append(staying, assembly.totals.values[:1])
        loops = np.flatnonzero(staying.astype(bool))
        rows, cols, given = (
            np.append(rows, loops),
            np.append(cols, loops),
            np.append(given, staying[loops]),
        )
    given = given if given.dtype == np.int64 else objects(given)
    return assembled, Engine(
        Transitions(flows.size + 1, rows, cols, given, continuous, problem.field)
    )

"""The first-order effect of selection on fixation, from meeting times.

Let fitness be 1 + δ·C x, with x the mutants' indicator. Node i is replaced from j at the rate P_ij,
which has the stationary law π and the meeting times T. With X = C·T, one mutant on a uniform node
has dρ/dδ in proportion to

    death-birth:  Σ_ij π_i·P_ij·((P X)_ij − X_jj)
    birth-death:  Σ_ij π_i·P_ij·(X_ji − X_jj).

The two sides of the difference are sums of positive terms, so each has a relative bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...chain.model.transitions import Transitions
from ...chain.questions import long_run
from ...chain.solver.engine import Engine
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...inputs.network import Network
from ...numerics.answer import Answer
from ...numerics.ball import Ball
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.units import floats_in_unit, unit_of
from ...numerics.sums import accurate_sums
from ...numerics.vectors import Exact, exact_numbers
from ...pairs.model.problem import Problem
from ...pairs.model.processes import COALESCENT, CONTINUOUS

_LEAST = 1e-60  # of a weight over the largest, so that products of four stay in range
_SHORT_ROW = 64
_LAW_RTOL = 1e-11


def _row_sums(rows: Array, values: Array, size: int) -> Array:
    if values.dtype == object:
        return Exact(values).sums(rows, size).values
    return accurate_sums(rows, values, size)


def _numbers(given: Array, exact: bool) -> Array:
    """Up to a common factor, which must not matter."""
    if exact:
        return exact_numbers(given).values
    values = floats_in_unit(given, unit_of(given, harmless=0))
    if not values.min(initial=1) > _LEAST:
        raise AccuracyError("The weights are too far apart for floats.")
    return values


@dataclass(frozen=True)
class Matrix:
    """Sparse and not negative, in exact numbers or in floats. Its entries are sorted by row."""

    size: int
    rows: Array
    cols: Array
    values: Array

    @staticmethod
    def into(network: Network, exact: bool) -> "Matrix":
        """Row i holds the weights of the arcs into i."""
        order = np.argsort(network.cols, kind="stable")
        return Matrix(
            network.size,
            network.cols[order],
            network.rows[order],
            _numbers(network.given[order], exact),
        )

    @staticmethod
    def diagonal(values: Array) -> "Matrix":
        return Matrix(len(values), np.arange(len(values)), np.arange(len(values)), values)

    def sums(self, ends: Array) -> Array:
        return _row_sums(ends, self.values, self.size)

    def over_sums(self, ends: Array) -> "Matrix":
        return replace(self, values=self.values / self.sums(ends)[ends])

    @cached_property
    def _piece(self) -> int:
        """A long row is summed in pieces, so that its roundings grow only as its root."""
        longest = int(np.bincount(self.rows, minlength=1).max())
        return max(longest if longest <= _SHORT_ROW else math.isqrt(longest) + 1, 1)

    @property
    def roundings(self) -> int:
        """Of a product, with those of the entries themselves."""
        return 2 * self._piece + 6

    def __matmul__(self, table: Array) -> Array:
        if table.dtype == object:
            return Exact(self.values[:, None] * table[self.cols]).sums(self.rows, self.size).values
        pieces = (np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)) // self._piece
        parts = (pieces == k for k in range(pieces.max(initial=0) + 1))
        shape = self.size, self.size
        return np.asarray(
            sum(
                csr_array((self.values[k], (self.rows[k], self.cols[k])), shape) @ table
                for k in parts
            )
        )


@dataclass(frozen=True)
class Replacement:
    """Who replaces whom, on a strongly connected network. ``speeds`` are for death-birth only."""

    network: Network
    birth_death: bool
    speeds: Array | None = None

    def _rates(self, exact: bool) -> Matrix:
        """P, but for the speeds."""
        weights = Matrix.into(self.network, exact)
        return weights.over_sums(weights.cols if self.birth_death else weights.rows)

    @cached_property
    def problem(self) -> Problem:
        """Its times are T/n under birth-death, and 2T/n under death-birth."""
        network = self.network
        if self.birth_death:
            rates = self._rates(exact=True)
            moving = rates.rows != rates.cols
            ends = rates.rows[moving], rates.cols[moving]
            moves = Transitions(network.size, *ends, rates.values[moving], True, network.field)
            return Problem(network.labels, CONTINUOUS, moves)
        problem = replace(Problem.on(network, COALESCENT), speeds=self.speeds)
        if network.directed:
            backward = network.size, network.cols, network.rows, network.given
            return replace(problem, first=Transitions(*backward, field=network.field))
        return problem

    def _law(self, exact: bool) -> Answer:
        """π. With speeds, it is π times them, up to a factor."""
        if self.network.directed:
            return long_run.stationary(Engine(self.problem.first), Request(exact, _LAW_RTOL))
        weights = Matrix.into(self.network, exact)
        law = 1 / weights.sums(weights.rows) if self.birth_death else weights.sums(weights.rows)
        return Answer(law / _row_sums(np.zeros(len(law), int), law, 1), 0.0 if exact else gamma(12))

    def effects(self, times: Answer, payoffs: Sequence[Matrix | None]) -> list[Ball]:
        """The sum above for each C. None stands for the identity."""
        rates, law, found = self._rates(times.exact), self._law(times.exact), []
        rows, cols = rates.rows, rates.cols
        for payoff in payoffs:
            x = times.values if payoff is None else payoff @ times.values
            first = x[cols, rows] if self.birth_death else (rates @ x)[rows, cols]
            gain, loss = (
                _row_sums(rows, rates.values * side, rates.size) for side in (first, x[cols, cols])
            )
            terms = law.values * (gain - loss)
            if times.exact:
                found.append(Ball.scalar(terms.sum()))
                continue
            roundings = rates.roundings + (payoff.roundings if payoff else 0) + 10
            sizes = float((law.values + law.error_floor) @ (gain + loss))
            error = compound(times.error_bound, gamma(roundings)) * sizes
            error += compound(law.error_bound, gamma(3)) * float(np.abs(terms).sum())
            error += law.error_floor * float((gain + loss).sum()) + 1e-280
            found.append(Ball.scalar(math.fsum(terms), 1.001 * error))
        return found

    def by_first_steps(self, times: Answer, payoffs: Sequence[Matrix]) -> list[Ball]:
        """`effects` in floats, for birth-death on an undirected graph, with less cancellation.

        There the sum is Σ_jk π_j·C_jk·D_jk, with the drift D_jk = Σ_i P_ji·(T_ik − T_jk). The
        first-step equation says D_jk + D_kj = −1 for j ≠ k. So what π_j·C_jk has in common with its
        transpose needs no times: on a regular graph, all of the benefit.
        """
        rates, law, found = self._rates(exact=False), self._law(exact=False), []
        moved, leaving = rates @ times.values, rates.sums(rates.rows)
        of_drift = compound(compound(times.error_bound), gamma(rates.roundings + 10))
        for payoff in payoffs:
            rows, cols = payoff.rows, payoff.cols
            ahead, here = moved[rows, cols], leaving[rows] * times.values[rows, cols]
            drift, drift_error = ahead - here, of_drift * (ahead + here)
            weights = law.values[rows] * payoff.values
            opposite = csr_array((weights, (rows, cols)), moved.shape)[cols, rows]
            common = np.minimum(weights, opposite) * (rows != cols)
            own, known = weights - common, math.fsum(common) / 2
            of_weights = compound(law.error_bound, gamma(payoff.roundings + 10))
            error = own @ drift_error + of_weights * (weights @ (np.abs(drift) + drift_error))
            error += gamma(3) * known + 1e-280
            found.append(Ball.scalar(math.fsum(own * drift) - known, 1.001 * float(error)))
        return found

    def by_remeeting(self, times: Answer) -> list[Ball]:
        """The effects of the cost and of the benefit in the classic game, up to one factor.

        That has death-birth at equal speeds, and averaged payoffs on the one undirected graph. With
        ρ_x = 1 + (Pτ)_xx, each is a sum of terms Σ_x d_x·(Pᵏ_xx·ρ_x − 1). Those are about n times
        smaller than the two sides above, so that much less cancels.
        """
        moves, weights, n = self.problem.first, self.problem.weights[0], self.problem.size
        rows, cols = moves.rows, moves.cols
        degrees = accurate_sums(rows, weights, n)
        remeeting = degrees + accurate_sums(rows, weights * times.values[rows, cols], n)
        one_step = accurate_sums(rows, weights * (rows == cols), n) / degrees
        two_steps = accurate_sums(rows, weights * weights / degrees[cols], n) / degrees
        twice, error = 2 * math.fsum(degrees), 1.001 * compound(times.error_bound, gamma(22))
        sums = (math.fsum(remeeting * back) for back in (1 + one_step, one_step + two_steps))
        return [Ball.scalar(total - twice, error * (total + twice)) for total in sums]

"""The linear systems behind each quantity of a chain.

The structure decides first which values are 0, 1 or ∞. What is left has a positive solution and
is computed by sums, products and quotients of positive numbers, so relative errors just add up.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import require_memory
from ..linalg.elimination import MAX_UPDATES
from .arithmetic import Answer, Arithmetic, Calculator, Decimals, Floats, Hints
from .structure import Structure
from .transitions import Transitions

_SMALLEST = 1e-280  # above this, what underflow takes from earlier steps cannot be seen


@dataclass(frozen=True)
class Precision:
    exact: bool
    rtol: float


def _with_infinite(answer: Answer, states: Array) -> Answer:
    answer.values[states] = math.inf
    return answer


def _probabilities(arithmetic: Arithmetic, possible: Array, sure: Array) -> Array:
    ones = arithmetic.indicator(sure)
    if (open_ := possible & ~sure).any():
        return np.asarray(ones + arithmetic.solve(open_, arithmetic.times(ones)))
    return ones


class Quantities:
    """Sets of states are Boolean masks here, and answers are arrays in the order of the states."""

    def __init__(self, transitions: Transitions, hints: Hints | None = None) -> None:
        self.transitions = transitions
        self.structure = Structure(transitions)
        self._run = Calculator(transitions, hints).run

    def probabilities(self, targets: Array, avoid: Array, precision: Precision) -> Answer:
        possible, sure = self.structure.outcomes(targets, avoid)
        quantity = partial(_probabilities, possible=possible, sure=sure)
        return self._run(quantity, precision.exact, precision.rtol)

    def moments(self, targets: Array, order: int, precision: Precision) -> Answer:
        sure = self.structure.outcomes(targets)[1]
        unknown = sure & ~targets

        def quantity(arithmetic: Arithmetic) -> Array:
            totals = arithmetic.totals()
            moments = [arithmetic.solve(unknown, totals)]
            for k in range(2, order + 1):
                if self.transitions.continuous:
                    b = moments[-1] * k
                else:  # τ = 1 + τ', so expand (1 + τ')^k
                    factors = arithmetic.numbers(
                        np.array([math.comb(k, j) for j in range(1, k)], object)
                    )
                    b = totals + arithmetic.times((factors[:, None] * moments).sum(axis=0))
                arithmetic.spend(k + 3)
                moments.append(arithmetic.solve(unknown, b))
            return moments[-1]

        return _with_infinite(self._run(quantity, precision.exact, precision.rtol, order), ~sure)

    def conditional_times(self, targets: Array, precision: Precision) -> Answer:
        possible, sure = self.structure.outcomes(targets)

        def quantity(arithmetic: Arithmetic) -> Array:
            chance = _probabilities(arithmetic, possible, sure)
            arithmetic.repeat(2)
            times = arithmetic.solve(possible & ~targets, arithmetic.totals() * chance)
            times[possible] /= chance[possible]
            arithmetic.spend(2)
            return times

        return _with_infinite(self._run(quantity, precision.exact, precision.rtol, 3), ~possible)

    def unbounded(self, targets: Array, paying: Array) -> Array:
        """The states from which a paying state may be visited for ever."""
        return self.structure.can_reach(paying & self.structure.trapped(targets), targets)

    def reward(
        self, targets: Array, gains: Array, losses: Array, finite: Array, precision: Precision
    ) -> Answer:
        """The expected gains less the expected losses, on the states where both are finite."""

        def collected(arithmetic: Arithmetic, amounts: Array) -> Array:
            paying = amounts.astype(bool) & ~targets
            unknown = self.structure.can_reach(paying, targets) & finite
            return arithmetic.solve(unknown, arithmetic.totals() * arithmetic.numbers(amounts))

        def quantity(arithmetic: Arithmetic) -> Array:
            arithmetic.spend(3)
            return np.asarray(collected(arithmetic, gains) - collected(arithmetic, losses))

        return self._run(quantity, precision.exact, precision.rtol, 2)

    def visits(self, start: Array, targets: Array, precision: Precision) -> Answer:
        reached, trapped = (
            self.structure.reached_from(start, targets),
            self.structure.trapped(targets),
        )

        def quantity(arithmetic: Arithmetic) -> Array:
            arithmetic.spend(1)
            flow = arithmetic.solve(
                reached & ~trapped, arithmetic.indicator(start), transposed=True
            )
            return np.asarray(flow * arithmetic.totals())

        answer = self._run(quantity, precision.exact, precision.rtol)
        return _with_infinite(answer, reached & trapped)

    def stationary(self, precision: Precision) -> Answer:
        """The stationary laws of all closed classes, side by side in one array."""
        structure, transitions = self.structure, self.transitions
        recurrent = structure.closed[structure.classes]
        # Count the visits between two returns to one state of each class: the best connected.
        inflow = np.bincount(transitions.cols, minlength=transitions.size)
        order = np.lexsort((-inflow, structure.classes))
        pinned = np.zeros(transitions.size, dtype=bool)
        pinned[order[np.diff(structure.classes[order], prepend=-1) > 0]] = True
        pinned &= recurrent

        def quantity(arithmetic: Arithmetic) -> Array:
            leaving = pinned[transitions.rows]
            b = arithmetic.sums(transitions.cols[leaving], arithmetic.weights[leaving])
            flow = arithmetic.solve(recurrent & ~pinned, b, transposed=True)
            mass = (flow + arithmetic.indicator(pinned)) * arithmetic.totals()
            for index in np.flatnonzero(structure.closed):
                part = mass[members := structure.members[index]]
                total = math.fsum(part) if part.dtype == float else part.sum(keepdims=True)
                mass[members] = part / total
            arithmetic.spend(transitions.longest_row + 5)
            arithmetic.repeat(2)
            return np.asarray(mass)

        return self._run(quantity, precision.exact, precision.rtol, 2)

    def distribution(
        self, start: Array, targets: Array, steps: int, precision: Precision
    ) -> Answer:
        """P(τ = 0), ..., P(τ = steps)."""
        require_memory(64.0 * steps, f"A distribution over {steps:,} steps", "Ask for fewer steps.")
        live = self.structure.reached_from(start, targets)
        keep = live[self.transitions.rows]
        rows, cols = self.transitions.rows[keep], self.transitions.cols[keep]
        inflows = np.bincount(cols, minlength=len(start))

        def quantity(arithmetic: Arithmetic) -> Array:
            if isinstance(arithmetic, Decimals) and steps * len(rows) > MAX_UPDATES:
                raise TooLargeError(f"{steps:,} steps of {len(rows):,} transitions are too many.")
            chances = arithmetic.weights[keep] / arithmetic.totals()[rows]
            arithmetic.spend(int(inflows[~targets].max(initial=0)) + 3)
            arithmetic.repeat(steps)
            arithmetic.spend(int(inflows[targets].max() + targets.sum()))
            law, mass, support = arithmetic.full(0, steps + 1), arithmetic.indicator(start), start
            for step in range(steps + 1):
                if (arrived := support & targets).any():
                    law[step] = mass[arrived].sum()
                    if isinstance(arithmetic, Floats) and law[step] < _SMALLEST:
                        raise AccuracyError(f"P(τ = {step}) is below {_SMALLEST:g}.")
                moving = np.flatnonzero(support[rows])
                with np.errstate(under="ignore"):
                    mass = arithmetic.sums(cols[moving], mass[rows[moving]] * chances[moving])
                support = np.zeros_like(support)
                support[cols[moving]] = True
            return law

        return self._run(quantity, precision.exact, precision.rtol)

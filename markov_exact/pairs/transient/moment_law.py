"""The survival of one pair by Chebyshev moments, taken no further than it can be seen."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from ...core.errors import AccuracyError
from ...numerics.scalars.rationals import quotient
from ..model.problem import Problem
from ..solver.pair_solver import PairSolver
from . import chebyshev

_FEW_STEPS = 1000  # so many are cheaper than the solve that tells where the chance fades
_FADING = 6  # times the longest mean, after which the chance falls about exponentially


class MomentLaw:
    """For exchangeable walkers with symmetric weights, from a pair that is sure to meet.

    Step t costs about √t products. ``longest`` gives the largest mean time of any pair.
    """

    def __init__(
        self, problem: Problem, pair: tuple[int, int], longest: Callable[[], float]
    ) -> None:
        self._problem, self._pair, self._longest = problem, pair, longest

    @cached_property
    def _moments(self) -> chebyshev.Survival:
        if not self._problem.suits_floats:
            raise AccuracyError("The weights are too far apart for floats. Use exact=True.")
        equation = PairSolver(self._problem).equation
        order = reverse_cuthill_mckee(equation.first.links, symmetric_mode=True)
        return chebyshev.Survival(equation, order, self._pair)

    @cached_property
    def _soonest(self) -> int:
        """The fewest steps in which the walkers can meet."""
        process, moves, (x, y) = self._problem.process, self._problem.first, self._pair
        if process.continuous:
            return 0
        links = moves.matrix(np.ones(len(moves.rows)))
        if not process.partner_moves:
            return int(shortest_path(links, unweighted=True, indices=x)[y])
        # Half the shortest walk of even length, which is a path in the bipartite double cover
        cover = block_array([[None, links], [links, None]], format="csr")
        return int(shortest_path(cover, unweighted=True, indices=x)[y]) // 2

    def at(self, time: Fraction, atol: float) -> tuple[float, float]:
        """The chance and its error. Once it is below ``atol`` it stays so, which spares steps."""
        if time < self._soonest:
            return 1.0, 0.0
        if not atol > 0:
            raise AccuracyError("No chance can be proven to within 0.")
        unit = self._problem.time_unit
        steps = checked = quotient(*(time / Fraction(2) ** unit).as_integer_ratio())
        if steps >= _FEW_STEPS:
            checked = min(steps, math.ceil(_FADING * math.ldexp(self._longest(), -unit)))
        while checked < steps:
            chance, error = self._moments.at(checked, atol)
            if chance + error <= atol:
                return 0.0, chance + error
            further = math.log(atol / 4) / math.log(min(max(chance, atol / 2), 0.5))
            checked = min(steps, math.ceil(checked * min(1.5, 1.05 * further)) + 1)
        return self._moments.at(steps, atol)

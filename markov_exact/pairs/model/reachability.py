"""Which pairs can meet, and which are sure to. The pattern of the moves decides it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ...chain.model.structure import Structure
from ...core.aliases import Array
from ...core.limits import require_memory
from .problem import Problem

_FEW_NODES = 32  # on so few, searching all pairs at once is faster than any test
_BYTES_OF_A_PAIR = 6.0  # a few arrays of marks


@dataclass(frozen=True)
class Outcomes:
    """Marks of pairs."""

    possible: Array
    sure: Array


def leading_to(problem: Problem, goals: Array, barred: Array) -> Array:
    """Mark the pairs that can reach ``goals`` through no ``barred`` pair, a front at a time."""
    first, second = (side.matrix(np.ones(len(side.rows), np.float32)) for side in problem.sides)
    together, n = problem.process.partner_moves, problem.size
    if n <= _FEW_NODES:
        first, second = first.toarray(), second.toarray()
    reached, (x, y) = goals.copy(), np.nonzero(goals)
    while len(x):
        # A front that holds many of the pairs is cheaper as a dense array.
        if n <= _FEW_NODES or _FEW_NODES * len(x) > n * n:
            front = np.zeros(goals.shape, np.float32)
            front[x, y] = 1
        else:
            front = csr_array((np.ones(len(x), np.float32), (x, y)), shape=goals.shape)
        moved = (second @ front.T).T
        x, y = (first @ moved if together else first @ front + moved).nonzero()
        fresh = ~(reached[x, y] | barred[x, y])
        x, y = x[fresh], y[fresh]
        reached[x, y] = True
    return reached


def _by_phase(problem: Problem, period: int) -> Outcomes | None:
    """Walkers who move together on one closed class meet if they start in the same phase."""
    if period == 1:
        return None
    pattern = problem.first.matrix(np.ones(len(problem.first.rows)))
    phase = shortest_path(pattern, method="D", unweighted=True, indices=0) % period
    same = phase[:, None] == phase
    return Outcomes(same, same)


def outcomes(problem: Problem) -> Outcomes | None:
    """For a problem of one component; None if all pairs are sure to meet."""
    together = problem.process.partner_moves
    if (
        problem.exchangeable
        and problem.symmetric_weights
        and not together
        and problem.merging.any()
    ):
        return None
    if problem.size > _FEW_NODES:
        what = f"Finding which pairs of {problem.size:,} {problem.labels.kind}s can meet"
        require_memory(_BYTES_OF_A_PAIR * problem.size**2, what, "Use simulate_meeting.")
        structures = [Structure(side) for side in dict.fromkeys(problem.sides)]
        common = structures[0].recurrent & structures[-1].recurrent & problem.merging
        if common.any() and all(np.count_nonzero(s.closed) == 1 for s in structures):
            # Each walker ends in its one closed class, where they can meet if their phases agree.
            periods = (int(s.periods()[s.closed][0]) for s in structures)
            if (period := math.gcd(*periods) if together else 1) == 1 or (
                problem.exchangeable and common.all()
            ):
                return _by_phase(problem, period)
    possible = leading_to(problem, np.diag(problem.merging), problem.met)
    sure = ~leading_to(problem, ~possible, problem.met)
    return None if sure.all() else Outcomes(possible, sure)

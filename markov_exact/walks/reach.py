"""Which pairs can meet, and which are sure to. The pattern of the moves decides it."""

import math

import numpy as np
from scipy.sparse import csr_array

from ..chain.structure import Structure
from ..core.aliases import Array
from .problem import Problem


def _all_are_sure(problem: Problem) -> bool:
    """A quick test: each walker has one closed class, where they can meet in any phase."""
    first, *second = (Structure(side) for side in dict.fromkeys(problem.sides))
    structures = [first, *(second or [first])]
    if any(np.count_nonzero(structure.closed) > 1 for structure in structures):
        return False
    common = structures[0].recurrent & structures[1].recurrent & problem.merging
    if not problem.process.partner_moves or not common.any():
        return bool(common.any())
    return math.gcd(*(int(s.periods()[s.closed][0]) for s in structures)) == 1


def _leading_to(problem: Problem, goals: Array, barred: Array) -> Array:
    """Mark the pairs that can reach ``goals`` through no ``barred`` pair, a front at a time."""
    first, second = (side.matrix(np.ones(len(side.rows), dtype=bool)) for side in problem.sides)
    second, reached, front = csr_array(second.T), goals.copy(), csr_array(goals)
    while front.nnz:
        step = (
            first @ front @ second
            if problem.process.partner_moves
            else first @ front + front @ second
        )
        x, y = step.nonzero()
        fresh = ~(reached[x, y] | barred[x, y])
        x, y = x[fresh], y[fresh]
        reached[x, y] = True
        front = csr_array((np.ones(len(x), dtype=bool), (x, y)), shape=goals.shape)
    return reached


def outcomes(problem: Problem) -> tuple[Array, Array] | None:
    """The pairs that can meet and those that are sure to; or None if all are sure."""
    if _all_are_sure(problem):
        return None
    merging, ends = np.diag(problem.merging), problem.met
    possible = _leading_to(problem, merging, ends)
    sure = ~_leading_to(problem, ~possible, ends)
    return None if sure.all() else (possible, sure)

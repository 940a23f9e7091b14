"""What an exact solve would cost, and whether lumping its pairs first pays."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...inputs.network import proportional_integers
from ...numerics.fallback import BUDGET
from ...numerics.scalars.reading import kinds_of
from ...numerics.words import mixed
from ..assembled.lumping import Lumping, can_lump
from ..model.problem import Problem

_SAMPLE = 64
_OPERATIONS_OF_A_BIT = 60  # of lifting, for each pair
_LEAST_BITS = 100  # lifting finds so many, however short the answer is
_OPERATIONS_OF_A_MOVE = 600  # to list it, and to refine the colours along it
_FEW_PAIRS = 300  # which are solved in the time that the forecast would take
_MOST_KINDS = 8000  # past these, the lumped pairs' factors may cost more than all pairs' steps
_LEAST_GAIN = 3


def bits_per_pair(problem: Problem) -> float:
    """About Hadamard's bound on the length of det K, over the number of pairs."""
    side = problem.first
    degrees = np.zeros(problem.size, dtype=object)
    np.add.at(degrees, side.rows, proportional_integers(side.given)[0].astype(object))
    lengths = [int(d).bit_length() for d in degrees]
    return 1 + (max(lengths) if problem.process.unit_mass else 2 * sum(lengths) / len(lengths))


def kinds_of_pairs(problem: Problem) -> float:
    """Estimate how many pairs differ up to symmetry, by colour refinement from sampled nodes."""
    n, side = problem.size, problem.first
    if not (problem.exchangeable and problem.speeds is None and problem.sink is None):
        return problem.pairs
    sample = np.random.default_rng(0).permutation(n)[: min(_SAMPLE, 10**7 // len(side.rows) + 2)]
    pattern = side.matrix(np.ones(len(side.rows)))
    distances = shortest_path(pattern, method="D", directed=False, unweighted=True, indices=sample)
    colours = distances.T.astype(np.uint64)
    weights = side.matrix(kinds_of(side.given).astype(np.uint64) + 1)
    for _ in range(4):
        colours = mixed(colours)
        colours += weights @ mixed(colours)
    kinds = colours.sum(axis=0)
    distinct = len(np.unique(colours + kinds))
    return distinct * n / len(sample) / 2 if 2 * len(set(kinds)) > len(sample) else distinct


def _lifting_cost(problem: Problem, kinds: float) -> float:
    bits = bits_per_pair(problem) * min(kinds, problem.pairs)
    return _OPERATIONS_OF_A_BIT * max(bits, _LEAST_BITS) * (problem.pairs + 1000)


def is_cheap(problem: Problem) -> bool:
    """Whether the predicted work of lifting is within one budget."""
    return _lifting_cost(problem, kinds_of_pairs(problem)) < BUDGET


def lumping_that_pays(problem: Problem) -> Lumping | None:
    """Of the times. With symbols, any pair that is saved is worth its listing."""
    if not can_lump(problem) or problem.stop:
        return None
    if problem.field is not None:
        return Lumping(problem)
    if problem.pairs <= _FEW_PAIRS:
        return None
    lumping, most = Lumping(problem), min(problem.pairs / _LEAST_GAIN, _MOST_KINDS)
    listing = _OPERATIONS_OF_A_MOVE * lumping.moves
    if lumping.pairs <= most and listing < _lifting_cost(problem, 1):
        return lumping
    kinds = min(kinds_of_pairs(problem), lumping.pairs)
    return lumping if kinds <= most and listing < _lifting_cost(problem, kinds) else None

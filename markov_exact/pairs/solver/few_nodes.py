"""Whether the resolvents can give the times among a few nodes, and what that costs."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from scipy.sparse.csgraph import shortest_path

from ...chain.questions.reversibility import is_reversible
from ...chain.solver.engine import Engine
from ...core.aliases import Array
from ...core.limits import fits
from ...numerics.answer import Answer
from ...numerics.fallback import BUDGET, Attempt
from ...numerics.request import Request
from ...numerics.rounding import gamma
from ..matrix_free.scaling import symmetrised
from ..model.equation import Equation
from ..model.problem import Problem
from ..preconditioners.lyapunov import Level
from ..resolvent.chosen import times_among, with_pairs
from ..resolvent.multipliers import obstacle
from ..resolvent.pattern import Pattern
from .choice import MOST_CROSSINGS

_COST = (6e7, 1.5e5, 3e4)  # fixed; for each entry of the factor; for each update of one
_MOST_COST = 10 * BUDGET
_MOST_FILL = 100
_BYTES_OF_AN_ENTRY, _BYTES_OF_A_NODE = 1000, 2000  # in discs; in GMRES
# A conductance is a weight or a rate of merging, times a mass, which is a sum over a speed.
_DATA_ROUNDINGS = 16
_FACTOR_ROUNDINGS = 8  # two factors, each with four for every step of its spanning tree


def _data_error(problem: Problem, equation: Equation) -> float | None:
    """That of the symmetric equation's conductances; None unless the walker is truly reversible."""
    if problem.symmetric_weights:
        return 0.0 if problem.plain else gamma(_DATA_ROUNDINGS)
    if not is_reversible(Engine(problem.first), Fraction(0), quiet=True):
        return None
    depth = shortest_path(equation.first.links, unweighted=True, indices=0).max()
    return gamma(_DATA_ROUNDINGS + _FACTOR_ROUNDINGS * (depth + 1))


def attempts(
    problem: Problem, places: Array, request: Request, rival: float
) -> Iterator[Attempt[Answer]]:
    """One, if it applies and should cost less than the ``rival``."""
    fixed, by_entry, by_update = _COST
    least = fixed + by_entry * len(problem.first.rows) / 2 + by_update * len(places) ** 3 / 6
    if least > min(rival, _MOST_COST) or not (problem.suits_floats and problem.merging.any()):
        return
    scaled = symmetrised(Equation.of(problem))
    if scaled is None or obstacle(equation := scaled.equation) or problem.lost is not None:
        return
    links = with_pairs(Level.of(equation.first, equation.symmetric_weights).links, places)
    pattern = Pattern.of(links, equation.first.mass, _MOST_FILL + len(places) ** 2 / problem.size)
    if pattern is None or pattern.crossings > MOST_CROSSINGS:
        return
    cost = fixed + by_entry * pattern.below.nnz + by_update * pattern.crossings
    size = _BYTES_OF_AN_ENTRY * len(pattern.rows) + _BYTES_OF_A_NODE * problem.size
    if cost > min(rival, _MOST_COST) or not fits(size + 4 * pattern.crossings):
        return
    if (error := _data_error(problem, equation)) is not None:
        solve = partial(times_among, equation, pattern, places, error, request.rtol)
        yield Attempt("resolvent", cost, lambda: solve().times_unit(problem.time_unit), "few nodes")

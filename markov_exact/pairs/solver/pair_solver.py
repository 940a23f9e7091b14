"""`PairSolver`: the one entrance to the solvers of two walkers.

It chooses between rationals and floats. In floats it tries the methods that `PairSystem` lists,
until one proves its answer.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...inputs.translations import Translations
from ...numerics.answer import Answer
from ...numerics.ball import Ball
from ...numerics.fallback import Attempt, advising
from ...numerics.request import Request
from ...results.table import NEVER
from ..assembled.assembly import AssembledPairs
from ..assembled.lumping import Lumping
from ..model.equation import Equation
from ..model.problem import Problem
from ..model.reachability import Outcomes
from . import choice, difference, exact, exact_costs, few_nodes, lanes
from .exact import ExactSystem
from .system import Method, PairSystem

T = TypeVar("T")
_NO_METHOD = "The weights are too far apart for floats."


def _attempt(method: Method, question: Callable[..., T], *arguments: Any) -> Attempt[T]:
    return Attempt(method.name, method.cost, partial(question, *arguments), method.reason)


def _advising(request: Request, remedy: str) -> AbstractContextManager[None]:
    others = "" if request.method == "auto" else 'method="auto", '
    return advising(f"Use {others}{remedy}, or exact=True.")


class PairSolver:
    """For a problem of one component. It is cheap to make, and keeps its set-up between solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._system = problem, PairSystem(problem)

    @property
    def outcomes(self) -> Outcomes | None:
        """Which pairs can meet, and which must; None if all must."""
        return self._system.outcomes

    @property
    def equation(self) -> Equation:
        return self._system.equation

    def exact_is_cheap(self) -> bool:
        """Whether an exact solve is within the work that a float answer may spend on it."""
        return exact_costs.is_cheap(self.problem)

    @cached_property
    def _lumping(self) -> Lumping | None:
        return exact_costs.lumping_that_pays(self.problem)

    def require_room(self, request: Request, arrays: float = 0) -> None:
        """Refuse what cannot be solved. In floats, the caller needs so many n × n arrays too."""
        if request.exact:
            lumping = self._lumping if request.method == "auto" else None
            exact.check_size(self.problem, request.method, lumping)
        else:
            choice.check_size(self.problem, request.method, arrays)

    def times(self, request: Request, *, without_unit: bool = False) -> Answer:
        """The expected times, with 0 where the walkers may never meet."""
        system = self._system
        if request.exact:
            lumping = self._lumping if request.method == "auto" else None
            pairs = None if lumping is None else lumping.of(system.assembled)
            return ExactSystem(system, pairs).solve(method=request.method)
        if self.outcomes is not None and not system.unknown.any():
            return Answer(np.zeros(system.unknown.shape))
        unit = 0 if without_unit else self.problem.time_unit
        attempts = (
            _attempt(m, m.times, request, unit) for m in system.methods(request.method, times=True)
        )
        with _advising(request, "a larger rtol"):
            answer, won = request.budget.first_success(attempts, _NO_METHOD)
        return answer.by(won.method)

    def at_once(self, request: Request) -> Answer | None:
        """`table` of a tiny graph, straight from its matrix; or None.

        It may have several components.
        """
        problem, side = self.problem, self.problem.first
        if request.exact or request.method != "auto" or not lanes.can_eliminate(problem.size):
            return None
        # A component's walkers draw the edges of the other components too.
        whole = problem.edges is not None and len(problem.edges) == np.count_nonzero(
            side.rows <= side.cols
        )
        if not whole or not (side.given.dtype == np.int64 or side.floats.all()):
            return None
        links = np.zeros((1, problem.size, problem.size))
        links[0, side.rows, side.cols] = side.floats
        found = lanes.by_elimination(links, problem.process)
        if not (error := float(found.errors[0])) <= request.rtol:
            return None
        return Answer(found.values[0], error, method="elimination")

    def by_difference(self, request: Request) -> tuple[Translations, Answer] | None:
        """The shifts that keep the problem, and the times from its first node; or None.

        It may have several components.
        """
        if request.method != "auto" or (group := difference.translations_of(self.problem)) is None:
            return None
        attempt = partial(difference.times_by_difference, self.problem, group, request)
        with suppress(AccuracyError):
            return group, request.budget.first_success(
                [Attempt("difference", None, attempt, "shifts keep the graph")]
            )[0]
        return None

    def among(self, places: Array, request: Request) -> Answer:
        """`times` among some nodes, with ∞ where the walkers may never meet."""
        table = choice.table_cost(self.problem)
        rival = table if request.method == "auto" else math.inf
        if not request.exact and request.method in ("auto", "resolvent"):
            attempts = list(few_nodes.attempts(self.problem, places, request, rival))
            last_hope = bool(attempts) and table == math.inf
            with advising("Use a larger rtol.") if last_hope else suppress(AccuracyError):
                answer, won = request.budget.first_success(attempts)
                return answer.by(won.method)
        self.require_room(request)
        found = self.table(request)
        return found.with_values(found.values[np.ix_(places, places)])

    def table(self, request: Request) -> Answer:
        """`times`, with ∞ where the walkers may never meet."""
        times = self.times(request)
        if self.outcomes is not None:
            times.values[~self.outcomes.sure] = math.inf if times.denominator is None else NEVER
        return times

    def solve(
        self, right: Array, request: Request, *, transposed: bool = False, right_error: float = 0.0
    ) -> tuple[Ball, str]:
        """X with K X = ``right``, or with Kᵀ X; and the method's name. Floats leave out the unit.

        ``right`` has either sign, and is 0 off the unknown pairs. Each float has the relative
        ``right_error``, or is lost to underflow beside the largest. The errors are about ``rtol``
        times the solution for the sizes of ``right`` evenly spread, if rounding allows.
        """
        if request.exact:
            found = ExactSystem(self._system, transposed=transposed).solve(right, request.method)
            return Ball(found.rationals, np.zeros(right.shape)), found.method
        if not right.any():
            return Ball(np.zeros_like(right), np.zeros_like(right)), "direct"
        methods = self._system.methods(request.method, transposed)
        attempts = (_attempt(m, m.solve, right, request, right_error) for m in methods)
        with _advising(request, "a larger tolerance"):
            solution, won = request.budget.first_success(attempts, _NO_METHOD)
        return solution, won.method

    def discounted(self, request: Request) -> Answer:
        """The chance of meeting before the problem's stop."""
        problem, system, met = self.problem, self._system, self.problem.met
        outcomes = self.outcomes or Outcomes(np.ones_like(met), np.ones_like(met))
        ones = met if problem.stop else outcomes.sure
        unknown = outcomes.possible & ~ones
        pairs = AssembledPairs(problem, unknown, goals=ones)
        if request.exact:
            answer = ExactSystem(system, pairs).solve(method=request.method)
        elif unknown.any():
            matrix_free = system.matrix_free_methods(request.method) if problem.stop else ()
            methods: Iterator[Method]
            methods = chain(matrix_free, system.assembled_methods(request.method, pairs))
            attempts = (_attempt(m, m.discounted, request, unknown) for m in methods)
            with _advising(request, "a larger atol"):
                answer, won = request.budget.first_success(attempts, _NO_METHOD)
            answer = answer.by(won.method).as_chances()
        else:
            answer = Answer(np.zeros(met.shape))
        answer.values[ones] = answer.denominator or 1
        answer.values[~outcomes.possible] = 0
        return answer

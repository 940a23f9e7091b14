"""Runs a quantity on a chain: exactly, or in one float arithmetic after another until proven."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from ...core.errors import AccuracyError, InputError, TooLargeError
from ...core.progress import showing
from ...numerics.answer import Answer
from ...numerics.fallback import Attempt, Budget, RangeError, advising
from ...numerics.request import Request
from ...numerics.rounding import UNIT
from ...numerics.vectors import Vector
from ..model.structure import Structure
from ..model.transitions import Transitions
from .arithmetic import Arithmetic, InExact, InFloats, InWide, Precondition, Systems

FEW_ENTRIES = 5000  # so few are read exactly in a moment
# The most that is spent only to lower a floor: if the answer is unresolved, and if it is not.
_RESCUE, _REFINE = 3e9, 3e7
Quantity = Callable[[Arithmetic], Vector]


def in_higher_precision(
    answer: Answer, budget: Budget, attempts: Iterable[Attempt[Answer]]
) -> Answer:
    """An answer in which some values underflow is found again in longer numbers, if that pays."""
    with budget.at_most(_RESCUE if answer.is_unresolved else _REFINE), suppress(AccuracyError):
        return budget.first_success(attempts)[0]
    return answer


def _evaluate(quantity: Quantity, arithmetic: Arithmetic) -> Answer:
    answer: Answer = quantity(arithmetic).answer()
    return answer.by(arithmetic.method)


class Engine:
    """One chain's structure and factorisations. Threads may share it."""

    def __init__(self, transitions: Transitions, precondition: Precondition | None = None) -> None:
        self.transitions, self.structure = transitions, Structure(transitions)
        self.size, self._systems = transitions.size, Systems(transitions, precondition)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.transitions,)  # without the factorisations

    def check_floats(self, request: Request) -> None:
        if self.transitions.field is not None:
            raise InputError("The chain has symbolic or irrational entries. Pass exact=True.")
        if request.rtol < 2 * UNIT:
            raise RangeError(f"rtol is {request.rtol:g}, finer than a float. Use exact=True.")

    def exact_arithmetic(self, request: Request) -> InExact:
        return InExact(self._systems, request.budget)

    def float_arithmetic(self, request: Request) -> InFloats:
        self.check_floats(request)
        return InFloats(self._systems, request.budget, request.rtol)

    def run(self, quantity: Quantity, request: Request, solves: int = 1) -> Answer:
        """``solves`` is the number of times that the error of a solve enters the result."""
        with showing(request.progress):
            if request.exact:
                return _evaluate(quantity, self.exact_arithmetic(request))
            self.check_floats(request)
            attempts = self._attempts(quantity, request, 0.9 * request.rtol / solves)
            with advising("A larger rtol, or a smaller chain, may do."):
                answer, won = request.budget.first_success(attempts)
            if answer.error_floor and won.method == "floats" and request.atol is None:
                return in_higher_precision(answer, request.budget, islice(attempts, 1))
            return answer

    def _attempts(
        self, quantity: Quantity, request: Request, share: float
    ) -> Iterator[Attempt[Answer]]:
        """Floats; wide numbers; and last, floats with a floor. Each solve may add ``share``."""
        systems, budget = self._systems, request.budget

        def run(arithmetic: Arithmetic) -> Answer:
            try:
                return request.check(_evaluate(quantity, arithmetic))
            except TooLargeError as error:
                if not isinstance(arithmetic, InWide):
                    raise
                raise AccuracyError(f"Floats could not be proven. {error}") from None

        yield Attempt("floats", None, partial(run, InFloats(systems, budget, share)), "the fastest")
        # Weights that are off by one rounding cost two for each state, in each solve.
        rough = len(self.transitions.rows) > FEW_ENTRIES and 4 * UNIT * self.size < share
        for precisely in (False, True) if rough else (True,):
            wide = InWide(systems, budget, precisely)
            yield Attempt("wide numbers", None, partial(run, wide), "no stiffness defeats them")
        forced = InFloats(systems, budget, share, forced=True)
        yield Attempt("floats with a floor", None, partial(run, forced), "some values underflow")

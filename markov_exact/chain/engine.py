"""Runs a quantity on a chain: exactly, or in one float arithmetic after another until proven."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..core.errors import AccuracyError, InputError, TooLargeError
from ..core.limits import check_atol, check_rtol
from ..linalg.answer import Answer
from ..linalg.certify import UNIT, require_bound
from ..linalg.ladder import Attempt, Budget, RangeError
from .arithmetic import Arithmetic, InExact, InFloats, InWide, Precondition, Systems, Vector
from .structure import Structure
from .transitions import Transitions

MAX_FLOOR = 1e-200
FEW_ENTRIES = 5000  # so few are read exactly in a moment
POLISH = 3e9  # the most that is spent only to make a floor smaller
Quantity = Callable[[Arithmetic], Vector]


@dataclass(frozen=True)
class Precision:
    """``atol`` is how much a truncation or a difference may add to the floor."""

    exact: bool = False
    rtol: float = 1e-9
    atol: float | None = None

    def __post_init__(self) -> None:
        check_rtol(self.rtol)
        check_atol(self.atol)

    def check(self, answer: Answer) -> Answer:
        require_bound(answer.error_bound, self.rtol)
        if not answer.error_floor <= max(self.atol or 0, MAX_FLOOR):
            raise AccuracyError(f"The best proven error floor is {answer.error_floor:.1e}.")
        return answer


def _evaluate(quantity: Quantity, arithmetic: Arithmetic) -> Answer:
    answer: Answer = quantity(arithmetic).answer()
    return replace(answer, method=arithmetic.method)


class Engine:
    """One chain's structure and factorisations. Threads may share it."""

    def __init__(self, transitions: Transitions, precondition: Precondition | None = None) -> None:
        self.transitions, self.structure = transitions, Structure(transitions)
        self.size, self._systems = transitions.size, Systems(transitions, precondition)

    def check_floats(self, precision: Precision) -> None:
        if self.transitions.field is not None:
            raise InputError("The chain has symbolic or irrational entries. Pass exact=True.")
        if precision.rtol < 2 * UNIT:
            raise RangeError(f"rtol is {precision.rtol:g}, finer than a float. Use exact=True.")

    def exact_arithmetic(self) -> InExact:
        return InExact(self._systems, Budget())

    def float_arithmetic(self, precision: Precision) -> InFloats:
        self.check_floats(precision)
        return InFloats(self._systems, Budget(), precision.rtol)

    def run(self, quantity: Quantity, precision: Precision, solves: int = 1) -> Answer:
        """``solves`` is the number of times that the error of a solve enters the result."""
        if precision.exact:
            return _evaluate(quantity, self.exact_arithmetic())
        self.check_floats(precision)
        budget = Budget()
        try:
            return budget.climb(self._attempts(quantity, precision, solves, budget))[0]
        except RangeError:
            raise
        except AccuracyError as error:
            raise AccuracyError(f"{error} A larger rtol, or a smaller chain, may do.") from None

    def _attempts(
        self, quantity: Quantity, precision: Precision, solves: int, budget: Budget
    ) -> Iterator[Attempt[Answer]]:
        """Floats; wide numbers, if floats fail or underflow; and last, floats with a floor."""
        share, floored = 0.9 * precision.rtol / solves, list[Answer]()

        def in_floats(forced: bool) -> Answer:
            answer = precision.check(
                _evaluate(quantity, InFloats(self._systems, budget, share, forced))
            )
            if not forced and precision.atol is None and answer.error_floor:
                floored.append(answer)
                budget.left = min(budget.left, POLISH)
                raise AccuracyError("Some values underflow.")
            return answer

        def in_wide(precisely: bool) -> Answer:
            try:
                return precision.check(
                    _evaluate(quantity, InWide(self._systems, budget, precisely))
                )
            except TooLargeError as error:
                raise AccuracyError(f"Floats could not be proven. {error}") from None

        yield Attempt("floats", None, partial(in_floats, False))
        # Weights that are off by one rounding cost two for each state, in each solve.
        rough = len(self.transitions.rows) > FEW_ENTRIES and 4 * UNIT * self.size < share
        for precisely in (False, True) if rough else (True,):
            yield Attempt("wide numbers", None, partial(in_wide, precisely))
        yield Attempt("floats", None, floored.pop if floored else partial(in_floats, True))

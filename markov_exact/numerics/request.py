"""What a public call asks for, and the search for an answer that is close enough."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from ..core.choices import EXACT_METHODS, FLOAT_METHODS
from ..core.errors import AccuracyError, InputError, check_choice
from ..core.limits import check_atol, check_rtol
from .answer import Answer
from .fallback import Budget
from .rounding import require_bound

T = TypeVar("T")
MAX_FLOOR = 1e-200


@dataclass(frozen=True, slots=True)
class Request:
    """What one call asks for, with the budget that its fallbacks share.

    ``atol`` is how much a truncation or a difference may add to the floor. ``method`` is for the
    solver of pairs.
    """

    exact: bool = False
    rtol: float = 1e-9
    atol: float | None = None
    progress: bool = False
    method: str = "auto"
    budget: Budget = field(default_factory=Budget)

    @staticmethod
    def of(
        exact: bool,
        rtol: float,
        atol: float | None = None,
        progress: bool = False,
        method: str = "auto",
    ) -> "Request":
        """From a user's options, which it checks."""
        rtol = check_rtol(rtol)
        check_atol(atol)
        check_method(method, exact)
        return Request(exact, rtol, atol, progress, method)

    def within(self, rtol: float) -> "Request":
        """For a part of the work, on the same budget."""
        return Request(self.exact, rtol, self.atol, self.progress, self.method, self.budget)

    def separate(self, rtol: float) -> "Request":
        """For one of many solves, each of which has a budget of its own."""
        return Request(self.exact, rtol, self.atol, self.progress, self.method)

    def check(self, answer: Answer) -> Answer:
        require_bound(answer.error_bound, self.rtol)
        if not answer.error_floor <= max(self.atol or 0, MAX_FLOOR):
            raise AccuracyError(f"The best proven error floor is {answer.error_floor:.1e}.")
        return answer


def check_method(method: str, exact: bool) -> None:
    ours, others = (EXACT_METHODS, FLOAT_METHODS) if exact else (FLOAT_METHODS, EXACT_METHODS)
    if method not in ours and method in others:
        raise InputError(
            f"Method {method!r} needs exact={not exact}. With exact={exact}, use one of: "
            f"{', '.join(ours)}."
        )
    check_choice("method", method, ours)


def tighten(
    candidates: Iterable[T], good: Callable[[T], bool], failure: str = "No method applies."
) -> T:
    """The first good one of ever closer answers, or else the last. None is computed in vain."""
    latest = None
    for latest in candidates:
        if good(latest):
            break
    if latest is None:
        raise AccuracyError(failure)
    return latest

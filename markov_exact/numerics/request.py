"""What a public call asks for, and the search for an answer that is close enough."""

from dataclasses import dataclass, field

from ..core.choices import EXACT_METHODS, FLOAT_METHODS
from ..core.errors import AccuracyError, InputError, check_choice
from ..core.limits import check_atol, check_rtol
from .answer import Answer
from .fallback import Budget
from .rounding import require_bound

MAX_FLOOR = 1e-200


@dataclass(slots=True)
class Precision:
    """What one call asks for, with its one budget.

    ``atol`` is how much a truncation or a difference may add to the floor.
    """

    exact: bool = False
    rtol: float = 1e-9
    atol: float | None = None
    progress: bool = False
    budget: Budget = field(default_factory=Budget)

    def __post_init__(self) -> None:
        check_rtol(self.rtol)
        check_atol(self.atol)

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

"""The one ladder of fallbacks, and its one budget.

Work is counted in plain float operations, of which a core does about 10⁹ a second, and never in
time: so the same input takes the same way on every machine. An attempt states its cost before it
starts. One that iterates must stop at that cost, which its caller sets no higher than that of a
surer attempt that waits. The first attempt is always made; the fallbacks share the budget.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..core.errors import AccuracyError, TooLargeError

T = TypeVar("T")
BUDGET = 1e11
_FIRST_ATTEMPTS = 30  # a large problem may spend this many times its first attempt on top


class RangeError(AccuracyError):
    """A value is too large for a float, so no further attempt can help."""


@dataclass(frozen=True)
class Attempt(Generic[T]):
    method: str
    cost: float | None  # None if the attempt takes its costs from the budget as they show
    run: Callable[[], T]


class Budget:
    """The work left to one call. It is made for that call, and never shared."""

    def __init__(self) -> None:
        self.left, self._fresh = BUDGET, True

    def spend(self, cost: float, what: str, remedy: str) -> None:
        """Take the cost of long numbers as it shows, and refuse once it is too much."""
        self.require(cost, what, remedy)
        self.left -= cost

    def require(self, cost: float, what: str, remedy: str) -> None:
        if cost > self.left:
            raise TooLargeError(
                f"{what} would take over {BUDGET:.0e} operations, the limit. {remedy}"
            )

    def climb(
        self, attempts: Iterable[Attempt[T]], failure: str = "No method applies."
    ) -> tuple[T, str]:
        """The result of the first attempt that does not raise `AccuracyError`, and its method."""
        skipped = ""
        for attempt in attempts:
            if attempt.cost is not None:
                if attempt.cost > self.left and not (self._fresh and attempt.cost < math.inf):
                    skipped = f" Method {attempt.method!r} would take too long."
                    continue
                self.left += self._fresh * _FIRST_ATTEMPTS * attempt.cost - attempt.cost
                self._fresh = False
            try:
                with np.errstate(all="ignore"):
                    return attempt.run(), attempt.method
            except RangeError:
                raise
            except AccuracyError as error:
                failure = str(error)
        raise AccuracyError(failure + skipped)

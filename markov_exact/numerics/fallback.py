"""The fallback from one method to the next, and the budget of work that limits it.

Work is counted in plain float operations, of which a core does about 10⁹ a second, and never in
time: so the same input takes the same way on every machine. An attempt states its cost before it
starts. One that iterates must stop at that cost, which its caller sets no higher than that of a
surer attempt that waits. The first attempt is always made; the fallbacks share the budget.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..core.errors import AccuracyError, TooLargeError
from ..core.log import logger
from .scalars.float_range import LEAST_NORMAL

T = TypeVar("T")
BUDGET = 1e11
_FIRST_ATTEMPTS = 30  # a large problem may spend this many times its first attempt on top
_FIRST_STEPS = 30  # an iteration may gain nothing in so many, and still do well
_LEEWAY = 1.5  # Krylov methods speed up as they go, so their forecast is too gloomy


class RangeError(AccuracyError):
    """A value is too large for a float, so no further attempt can help."""


@dataclass(slots=True)
class Attempt(Generic[T]):
    method: str
    cost: float | None  # None if the attempt takes its costs from the budget as they show
    run: Callable[[], T]
    reason: str = ""  # why it is made, for the log
    variant: Hashable = None  # tells apart the attempts of one method


class TooSlowError(AccuracyError):
    """An iteration converges too slowly to beat the next attempt."""


@dataclass(frozen=True)
class StepLimit:
    """The steps that an iteration may take, and how many it gets before it is judged."""

    steps: float
    patience: float = _FIRST_STEPS


class Monitor:
    """Follows an iteration, and stops it once its rate shows that the limit will not do."""

    def __init__(self, limit: StepLimit) -> None:
        self.steps, self._limit, self._patience = 0, limit.steps, limit.patience
        self._falls = [0.0]  # after each step, the logarithm of the most that the size has fallen
        self._origin = 0.0

    def restart(self, size: float) -> None:
        """The size is now measured anew, as when a true residual replaces the running one."""
        self._origin = self._falls[-1] + math.log(max(size, LEAST_NORMAL))

    def step(self, size: float, wanted: float) -> None:
        """``wanted`` is the factor by which the size must still fall."""
        self.steps += 1
        self._falls.append(max(self._falls[-1], self._origin - math.log(max(size, LEAST_NORMAL))))
        if wanted >= 1 or self.steps < self._patience:
            return
        half = len(self._falls) // 2
        rate = max((self._falls[-1] - self._falls[half]) / half, self._falls[-1] / self.steps)
        if (
            self.steps >= _LEEWAY * self._limit
            or -math.log(wanted or LEAST_NORMAL) > rate * _LEEWAY * self._limit
        ):
            raise TooSlowError(
                f"After {self.steps:,} steps, it would need over {self._limit:,.0f}."
            )


@contextmanager
def advising(remedy: str) -> Iterator[None]:
    """Add the remedy to an `AccuracyError`, unless it is one that no tolerance can cure."""
    try:
        yield
    except RangeError:
        raise
    except AccuracyError as error:
        raise AccuracyError(f"{error} {remedy}") from None


def require_work(cost: float, what: str, remedy: str, left: float = BUDGET) -> None:
    if cost > left:
        raise TooLargeError(f"{what} would take over {BUDGET:.0e} operations, the limit. {remedy}")


class Budget:
    """The work left to one call. It is made for that call, and never shared."""

    def __init__(self) -> None:
        self.left, self._fresh = BUDGET, True

    def spend(self, cost: float, what: str, remedy: str) -> None:
        """Take the cost of long numbers as it shows, and refuse once it is too much."""
        require_work(cost, what, remedy, self.left)
        self.left -= cost

    @contextmanager
    def at_most(self, cost: float) -> Iterator[None]:
        """Hold back all but ``cost``, for work that is worth no more."""
        held = max(self.left - cost, 0)
        self.left, self._fresh = self.left - held, False
        try:
            yield
        finally:
            self.left += held

    def first_success(
        self, attempts: Iterable[Attempt[T]], failure: str = "No method applies."
    ) -> tuple[T, Attempt[T]]:
        """The result of the first attempt that does not raise `AccuracyError`, and that attempt."""
        skipped = ""
        for attempt in attempts:
            if attempt.cost is not None:
                if attempt.cost > self.left and not (self._fresh and attempt.cost < math.inf):
                    skipped = f" Method {attempt.method!r} would take too long."
                    logger.debug("Skipping %s: %.1e operations", attempt.method, attempt.cost)
                    continue
                self.left += self._fresh * _FIRST_ATTEMPTS * attempt.cost - attempt.cost
                self._fresh = False
            logger.debug("Trying %s (%s)", attempt.method, attempt.reason or "the next in cost")
            try:
                with np.errstate(all="ignore"):
                    found = attempt.run()
            except AccuracyError as error:
                logger.debug("%s failed: %s", attempt.method, error)
                if isinstance(error, RangeError):
                    raise
                failure = str(error)
            else:
                logger.debug("%s succeeded", attempt.method)
                return found, attempt
        raise AccuracyError(failure + skipped)

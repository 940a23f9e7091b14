"""Answers that are gains less losses. Their error is a floor, which cancellation may make large."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from ...core.errors import AccuracyError, TooLargeError
from ...numerics.answer import Answer
from ...numerics.request import Request, tighten
from ...numerics.rounding import UNIT
from .engine import FEW_ENTRIES, Engine

Difference = Callable[[Request], Answer]
_FINEST = 8 * UNIT  # leaves room for rounding wide numbers to floats


def _within(atol: float, compute: Difference, request: Request) -> Answer:
    answer = compute(replace(request, atol=atol / 4))
    if answer.error_floor <= atol:
        return answer
    rtol = answer.error_bound * atol / answer.error_floor / 4
    if rtol < 2 * UNIT:
        raise AccuracyError(
            f"atol is {atol:g}, too fine for gains and losses this large. Raise it."
        )
    return request.check(compute(replace(request, rtol=rtol, atol=atol / 8)))


def _has_unresolved(answer: Answer, mostly: bool) -> bool:
    if mostly:
        return answer.is_unresolved
    return answer.differences is not None and bool(answer.unresolved[answer.differences].any())


def _ever_closer(
    engine: Engine, compute: Difference, request: Request, rational: bool
) -> Iterator[Answer]:
    yield (answer := compute(request))
    if len(engine.transitions.rows) > FEW_ENTRIES:
        return
    with suppress(AccuracyError, TooLargeError):  # the answer so far stands
        if answer.error_bound > _FINEST:
            yield compute(replace(request, rtol=_FINEST))
        if rational:
            yield compute(replace(request, exact=True)).rounded()


def tightened(
    engine: Engine,
    compute: Difference,
    request: Request,
    *,
    rational: bool = True,
    mostly: bool = False,
) -> Answer:
    """The floor is within ``atol``. Without one, a small chain is solved until it is resolved.

    ``rational`` says whether an exact answer exists, and is within reach. With ``mostly``, it is
    enough that most values are resolved.
    """
    if request.exact:
        return compute(request)
    if request.atol is not None:
        return _within(request.atol, compute, request)
    candidates = _ever_closer(engine, compute, request, rational)
    return tighten(candidates, lambda answer: not _has_unresolved(answer, mostly))

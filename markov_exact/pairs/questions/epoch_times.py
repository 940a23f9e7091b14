"""Mean coalescence times over a history, from the last epoch back to the present.

`transient.backward` carries the times T through an epoch. Before a pulse A they are A·T·Aᵀ. A pair
that may be led to an infinite time has one itself.
"""

import math

import numpy as np

from ...core.errors import InputError
from ...core.labels import Labels
from ...core.limits import require_memory
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import UNDERFLOW, compound, relative, require_bound
from ...numerics.scalars.rationals import objects
from ...results.table import PairTable
from ...results.values import present, stored
from ..model.epochs import Stage
from ..model.reading import require_numbers
from ..transient.backward import times_before
from ..transient.pair_step import ARRAYS
from .meeting import solve_problem

QUANTITY = "coalescence times"
_LAST_SHARE = 0.4  # of rtol, for the last epoch


def _entered(stage: Stage, later: Answer) -> Answer:
    """Through the stage's pulse."""
    (chances, error), never = stage.entry_chances(), np.isinf(later.values)
    values = chances @ (chances @ np.where(never, 0, later.values)).T
    values = np.triu(values) + np.triu(values, 1).T
    if never.any():
        values[chances @ (chances @ never).T > 0] = math.inf
    floor = later.error_floor + UNDERFLOW * len(never) ** 2
    return Answer(
        values, compound(later.error_bound, relative(error)), floor, later.method
    ).without_floor()


def _exactly(labels: Labels, stage: Stage, request: Request) -> PairTable:
    import sympy

    later, entry = solve_problem(stage.problem, QUANTITY, request), stage.entry
    assert entry is not None
    times, laws = list(later.rows()), [dict[int, sympy.Expr]() for _ in labels.items]
    for row, col, weight in zip(entry.rows, entry.cols, entry.exact, strict=True):
        laws[row][col] = laws[row].get(col, 0) + present(weight)
    laws = [{k: weight / sum(law.values()) for k, weight in law.items()} for law in laws]
    means = (
        sympy.cancel(sum(p * q * times[x][y] for x, p in ours.items() for y, q in theirs.items()))
        for ours in laws
        for theirs in laws
    )
    values = objects(map(stored, means)).reshape(len(laws), len(laws))
    return PairTable(QUANTITY, labels.items, values, method=later.method, kind=labels.kind)


def history_times(labels: Labels, stages: list[Stage], request: Request) -> PairTable:
    if request.exact:
        if len(stages) > 1:
            raise InputError(
                "Over several epochs the times hold exponentials of the rates, which are no "
                "rationals. Leave out exact=True: the floats have a proven bound."
            )
        return _exactly(labels, stages[0], request)
    largest = max(stage.problem.size for stage in stages)
    require_memory(8.0 * ARRAYS * largest**2, f"A history of {largest:,} demes", "Use fewer.")
    for stage in stages:
        require_numbers(stage.problem, exact=False)
    rtol = request.rtol
    last = solve_problem(stages[-1].problem, QUANTITY, request.within(_LAST_SHARE * rtol))
    found = Answer(last._values, last.error_bound, last.error_floor, last.method)
    with np.errstate(under="ignore"):
        for stage in reversed(stages):
            if stage.length is not None:
                found = times_before(
                    stage, found, 0.9 * (1 - _LAST_SHARE) * rtol / (len(stages) - 1)
                )
            found = _entered(stage, found)
    require_bound(found.error_bound, rtol)
    return PairTable(QUANTITY, labels.items, found.values, kind=labels.kind, **found.about())

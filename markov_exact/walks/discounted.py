"""`discounted_meeting`: E[z^τ], which gives identity by state, and SimRank."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError, InputError, brief
from ..core.intake import read_number
from ..core.limits import check_atol, check_rtol
from ..core.progress import showing
from ..linalg.answer import Answer
from ..linalg.certify import compound, gamma
from ..linalg.ladder import Attempt, Budget
from ..pairs.tiled import TiledSolver
from ..results.table import PairTable
from .built_pairs import BuiltPairs
from .meeting import require_numbers
from .problem import Problem, read_problem
from .solving import Solving, climb


def _stop(discount: Any, name: str, problem: Problem, exact: bool) -> Fraction:
    """z^τ is the chance of not being stopped: at odds of (1 − z)/z, or at the rate −ln z."""
    z = None if isinstance(discount, bool) else read_number(discount)
    if not isinstance(z, Fraction) or not 0 < z <= 1:
        raise InputError(f"The {name} is {brief(discount)}. Give a number in (0, 1].")
    if not problem.process.continuous or z == 1:
        return (1 - z) / z
    if exact:
        raise InputError(
            "In continuous time the answer holds ln z, which is no rational. Leave out exact=True."
        )
    digits = Context(prec=60 + z.denominator.bit_length() // 3)  # far beyond even wide numbers
    return -Fraction(digits.ln(digits.divide(Decimal(z.numerator), Decimal(z.denominator))))


def _by_complement(
    solving: Solving, unknown: Array, rtol: float, atol: float
) -> Iterator[Attempt[Answer]]:
    """1 − E[z^τ] is the odds of a stop times the mean time until the meeting or the stop."""
    stop = float(solving.problem.stop) if solving.problem.suits_floats else 0.0

    def solve(solver: TiledSolver, _: list[Array]) -> Answer:
        found = solver.solve(max(min(atol, rtol) / 2, 1e-16), solving.limit, best=True)
        values = np.clip(1 - stop * found.values, 0, 1)
        floor = compound(found.relative, found.spread / solver.equation.total, gamma(4))
        if floor <= rtol * (least := float(values.min(where=unknown, initial=1)) - floor):
            return Answer(values, floor / least)
        if floor > atol:
            raise AccuracyError(f"The best proven error is {floor:.1e}, and atol is {atol:g}.")
        return Answer(values, 0.0, floor)

    if stop:
        yield from solving.tiled(solve)


def discounted(
    problem: Problem, discount: Any, name: str, exact: bool, rtol: float, atol: float
) -> Answer:
    """``name`` is what the user calls the discount."""
    require_numbers(problem, exact)
    problem = replace(problem, stop=_stop(discount, name, problem, exact))
    solving, met = Solving(problem, 2), problem.met
    possible, sure = solving.outcomes or (np.ones_like(met),) * 2
    ones = met if problem.stop else sure
    unknown, budget = possible & ~ones, Budget()
    built = BuiltPairs(problem, unknown)

    def attempts() -> Iterator[Attempt[Answer]]:
        yield from _by_complement(solving, unknown, rtol, atol)
        yield from built.attempts(rtol, budget, ones)

    if exact:
        answer = built.exactly(ones)
    elif unknown.any():
        answer, _ = climb(budget, attempts(), "a larger atol")
    else:
        answer = Answer(np.zeros(met.shape))
    answer.values[ones] = 1
    answer.values[~possible] = 0
    return answer.as_chances().noticed("Use a smaller atol, or exact=True.")


def discounted_meeting(
    G: Any,
    discount: Any,
    *,
    process: str | None = None,
    weight: Hashable | None = None,
    other: Any = None,
    exact: bool = False,
    rtol: float = 1e-9,
    atol: float = 1e-12,
    progress: bool = False,
) -> PairTable:
    """E[z^τ] from every pair, for the meeting time τ and a ``discount`` z in (0, 1].

    The walkers are those of `meeting_times`, so one with nowhere to go stays; `simrank` loses it.
    With ``process="coalescent"`` and z = 1 − u, ½ + ½·E[z^τ] is the chance of identity by state
    under mutation u. With z = 1 it is the chance of ever meeting.

    Far pairs have tiny values. Where those cannot cheaply get all their digits, the error is in
    ``error_floor``, and is at most ``atol``.

    >>> import networkx as nx
    >>> discounted_meeting(nx.cycle_graph(4), "4/5", process="simultaneous", exact=True)[0, 2]
    2/3
    """
    rtol, problem = check_rtol(rtol), read_problem(G, process, weight, other)
    check_atol(atol)
    with showing(progress):
        answer = discounted(problem, discount, "discount", exact, rtol, atol)
    quantity = f"discounted {problem.process.name} meeting"
    return PairTable(
        quantity, problem.labels.items, answer.values, kind=problem.labels.kind, **answer.about()
    )

"""Where shifts keep the walkers' moves, their difference is one walker on n states.

It steps by s when the second walker does, and by −s when the first does. They meet when it is 0.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ...chain.questions.shifts import times_to_zero
from ...inputs.translations import Translations
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.vectors import exact_numbers
from ..model.problem import Problem

_MOST_STEPS_TOGETHER = 1000  # pairs of steps, each of which is a rational product


def translations_of(problem: Problem) -> Translations | None:
    """Those that keep the whole problem."""
    plain = problem.speeds is None and problem.lost is None and not problem.stop
    if not (plain and problem.exchangeable) or (group := problem.first.translations) is None:
        return None
    own = problem.first.cols[: problem.first.starts[1]]
    if not own.any() or (problem.sink is not None and (problem.sink != problem.sink[:1]).any()):
        return None
    if (
        problem.process.partner_moves
        and not 1 < len(set(own.tolist())) ** 2 <= _MOST_STEPS_TOGETHER
    ):
        return None
    if problem.edges is not None and len(problem.edges) != np.count_nonzero(
        problem.first.rows <= problem.first.cols
    ):
        return None  # edges of other components are drawn too
    return group


def times_by_difference(problem: Problem, group: Translations, request: Request) -> Answer:
    """The times from (0, y). In discrete time, the chance of a step serves as its rate."""
    moves, process, count = problem.first, problem.process, problem.first.starts[1]
    steps, weights = moves.cols[:count], exact_numbers(moves.given[:count], problem.field).values
    if process.draws_edges:  # a loop counts once
        weights = weights / (problem.size * (weights * np.where(steps, 1, 2)).sum() / 2)
    elif not process.continuous:
        weights = weights / (weights.sum() * process.constant_total)
    if process.partner_moves:
        steps, weights = (
            group.minus(steps[:, None], steps).ravel(),
            np.outer(weights, weights).ravel(),
        )
    else:
        steps, weights = np.append(steps, group.minus(0, steps)), np.tile(weights, 2)
    rates: dict[int, Any] = defaultdict(int)
    for step, weight in zip(steps.tolist(), weights, strict=True):
        rates[step] += weight
    once = {step: rate / 2 for step, rate in rates.items()} if process.shared_edge_once else None
    sink = (
        None if problem.sink is None else exact_numbers(problem.sink[:1], problem.field).values[0]
    )
    return times_to_zero(group, rates, request, last_rates=once, sink=sink, field=problem.field)

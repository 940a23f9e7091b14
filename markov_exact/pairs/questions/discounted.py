"""`discounted_meeting`: E[z^τ], which gives identity by state, and SimRank."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...chain.reading.by_state import read_discount, stop_of
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import showing
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import compound, gamma
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import floats_in_unit
from ...results.components import Component, join_components, require_table
from ...results.table import PairTable
from ..assembled.assembly import ListedPairs
from ..model.problem import Problem
from ..model.reachability import Outcomes
from ..model.reading import read_problem, require_numbers
from ..solver import choice
from ..solver import exact as exactly
from ..solver.system import PairSystem, Ready

_CLOSEST = 1e-15
_ARRAYS = 2  # beside the solver's own


def _by_complement(system: PairSystem, unknown: Array, request: Request, ready: Ready) -> Answer:
    """1 − E[z^τ] is the odds of a stop times the mean time until the meeting or the stop."""
    problem, rtol, atol = system.problem, request.rtol, request.atol or 0.0
    found = ready.times(max(min(atol, rtol) / 2, _CLOSEST), best=True)
    stop = floats_in_unit(objects([problem.stop]), -problem.time_unit)[0]
    values = np.clip(1 - stop * found.values, 0, 1)
    floor = compound(found.error_bound, gamma(4))
    if floor <= rtol * (least := float(values.min(where=unknown, initial=1)) - floor):
        return Answer(values, floor / least)
    if floor > atol:
        raise AccuracyError(f"The best proven error is {floor:.1e}, and atol is {atol:g}.")
    return Answer(values, 0.0, floor)


def _block(members: Array, problem: Problem, request: Request) -> Component:
    system, met = PairSystem(problem, "auto" if request.exact else request.method), problem.met
    outcomes = system.outcomes or Outcomes(np.ones_like(met), np.ones_like(met))
    ones = met if problem.stop else outcomes.sure
    unknown = outcomes.possible & ~ones
    listed = ListedPairs(problem, unknown, goals=ones)
    if request.exact:
        answer = exactly.ExactSystem(system, listed).solve(method=request.method)
    elif unknown.any():
        attempts = [system.on_listed_pairs(lambda solve: solve(None, 0), request, listed=listed)]
        if problem.stop:
            complement = partial(_by_complement, system, unknown, request)
            attempts.insert(0, system.matrix_free(complement))
        answer, method = system.climb(request.budget, "a larger atol", *attempts)
        answer = replace(answer, method=method).as_chances()
    else:
        answer = Answer(np.zeros(met.shape))
    answer.values[ones] = answer.denominator or 1
    answer.values[~outcomes.possible] = 0
    return members, answer


def discounted(problem: Problem, discount: Any, name: str, request: Request) -> list[Component]:
    """By component. ``name`` is what the user calls the discount."""
    require_numbers(problem, request.exact)
    require_table(problem.size)
    stop = stop_of(read_discount(name, discount), problem.process.continuous, request.exact)
    parts = list(replace(problem, stop=stop).components())
    for _, part in parts:
        if request.exact:
            exactly.check_size(part, request.method)
        else:
            choice.check_size(part, request.method, _ARRAYS)
    return [_block(members, part, request) for members, part in parts]


def discounted_meeting(
    G: Any,
    discount: Any,
    *,
    process: str | None = None,
    weight: Hashable | None = None,
    other: Any = None,
    exact: bool = False,
    method: str = "auto",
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
    request, problem = (
        Request.of(exact, rtol, atol, method=method),
        read_problem(G, process, weight, other),
    )
    with showing(progress):
        components = discounted(problem, discount, "discount", request)
    quantity = f"discounted {problem.process.name} meeting"
    return join_components(quantity, problem.labels, components, exact, own=1, apart=0)

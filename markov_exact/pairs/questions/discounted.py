"""`discounted_meeting`: E[z^τ], which gives identity by state, and SimRank."""

from dataclasses import replace
from typing import Any, Literal, Unpack, overload

from ...chain.reading.by_state import read_discount, stop_of
from ...core.aliases import Accuracy, Weight
from ...core.choices import MethodName, ProcessName
from ...core.progress import showing
from ...numerics.request import Request
from ...results.components import Component, join_components, require_table
from ...results.table import FloatTable, PairTable
from ..model.problem import Problem
from ..model.reading import read_problem, require_numbers
from ..solver.pair_solver import PairSolver

_ARRAYS = 2  # beside the solver's own


def discounted(problem: Problem, discount: Any, name: str, request: Request) -> list[Component]:
    """By component. ``name`` is what the user calls the discount."""
    require_numbers(problem, request.exact)
    require_table(problem.size)
    stop = stop_of(read_discount(name, discount), problem.process.continuous, request.exact)
    parts = list(replace(problem, stop=stop).components())
    for _, part in parts:
        PairSolver(part).require_room(request, _ARRAYS)
    return [(members, PairSolver(part).discounted(request)) for members, part in parts]


class _DiscountedMeetingOptions(Accuracy, total=False):
    process: ProcessName | None
    weight: Weight
    other: Any
    method: MethodName
    atol: float


@overload
def discounted_meeting(
    G: Any,
    discount: Any,
    *,
    exact: Literal[False] = ...,
    **options: Unpack[_DiscountedMeetingOptions],
) -> FloatTable: ...
@overload
def discounted_meeting(
    G: Any, discount: Any, *, exact: bool, **options: Unpack[_DiscountedMeetingOptions]
) -> PairTable: ...
def discounted_meeting(
    G: Any,
    discount: Any,
    *,
    process: ProcessName | None = None,
    weight: Weight = None,
    other: Any = None,
    exact: bool = False,
    method: MethodName = "auto",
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
        read_problem(G, process, weight, other, exact),
    )
    with showing(progress):
        components = discounted(problem, discount, "discount", request)
    quantity = f"discounted {problem.process.name} meeting"
    return join_components(quantity, problem.labels, components, exact, own=1, apart=0)

"""`meeting_times`: the expected time for two random walkers to meet, from every pair of nodes."""

from collections.abc import Hashable, Iterable
from typing import Literal, Unpack, overload

import numpy as np

from ...chain.markov_chain import MarkovChain
from ...core.aliases import Accuracy, Array, Graph, Weight
from ...core.choices import MethodName, ProcessName
from ...core.errors import InputError
from ...core.progress import showing
from ...inputs.network import Network
from ...numerics.request import Request
from ...results.components import join_components, require_table
from ...results.shifted_table import ShiftedTable
from ...results.table import FloatTable, PairTable
from ..model.problem import Problem
from ..model.processes import Process, find_process
from ..model.reading import read_problem, require_numbers
from ..model.schedule import Schedule, check_start
from ..solver.pair_solver import PairSolver
from .gradient import Gradient
from .schedule_times import changing_meeting_times


class _MeetingTimesOptions(Accuracy, total=False):
    nodes: Iterable[Hashable] | None
    process: ProcessName | None
    weight: Weight
    method: MethodName
    start: int
    other: MarkovChain | None


@overload
def meeting_times(
    G: Graph | MarkovChain | Schedule,
    *,
    exact: Literal[False] = ...,
    **options: Unpack[_MeetingTimesOptions],
) -> FloatTable: ...
@overload
def meeting_times(
    G: Graph | MarkovChain | Schedule, *, exact: bool, **options: Unpack[_MeetingTimesOptions]
) -> PairTable: ...
def meeting_times(
    G: Graph | MarkovChain | Schedule,
    *,
    nodes: Iterable[Hashable] | None = None,
    process: ProcessName | None = None,
    weight: Weight = None,
    exact: bool = False,
    method: MethodName = "auto",
    rtol: float = 1e-9,
    progress: bool = False,
    start: int = 0,
    other: MarkovChain | None = None,
) -> PairTable:
    """The expected number of steps until two walkers stand on one node, from every pair.

    In one step of each ``process``:

    - ``"original"``: an edge is drawn in proportion to its weight, and a walker on it crosses. If
      it joins the walkers, they meet. So (L T + T L)_xy − A_xy·T_xy = m.
    - ``"virtual"``: the same, but the edge between the walkers counts twice.
    - ``"coalescent"``: one walker, by a fair coin, moves to a random neighbour.
    - ``"simultaneous"``: both do. Crossing on an edge is no meeting.

    On a graph the default is ``"original"``. Walkers may also follow a `MarkovChain`, the second
    one the chain ``other`` if that is given: by default simultaneously, and in continuous time
    each at its own rates.

    A pair that may fail to meet has time ∞. ``weight`` names an edge attribute, or is a function
    of (u, v, data); None ignores weights. For a `Schedule`, the walkers set out at step ``start``.

    With ``exact=True`` the values are SymPy rationals, by ``method`` ``"auto"``, ``"lifting"``,
    ``"flint"`` or ``"sympy"``; and weights may be symbols. Otherwise they are floats, each within a
    proven relative ``error_bound <= rtol``, by ``"auto"``, ``"resolvent"``, ``"multilevel"``,
    ``"cg"``, ``"spectral"`` or ``"lu"``.

    With ``nodes``, the table holds only their pairs. A sparse graph may then have hundreds of
    thousands of nodes, and near pairs may be within ``error_floor`` only.

    Raises `InputError`, `TooLargeError` before any work is done, or `AccuracyError`.

    >>> import networkx as nx
    >>> times = meeting_times(nx.path_graph(5), exact=True)
    >>> times.max(), times.argmax()
    (98/5, (0, 4))
    """
    request, start = Request.of(exact, rtol, method=method), check_start(start)
    with showing(progress):
        if isinstance(G, Schedule) and other is None:
            if method != "auto":
                raise InputError(
                    f'Method {method!r} does not apply to a schedule. Use method="auto".'
                )
            rule = find_process("original" if process is None else process)
            table = changing_meeting_times(G, rule, weight, start, request)
            return table if nodes is None else table._among(table._labels.chosen(nodes))
        problem = read_problem(G, process, weight, other, exact)
        quantity = f"{problem.process.name} meeting times"
        return solve_problem(problem, quantity, request, nodes)


def solve_problem(
    problem: Problem, quantity: str, request: Request, nodes: Iterable[Hashable] | None = None
) -> PairTable:
    """The expected time until the walkers of any problem meet or merge."""
    require_numbers(problem, request.exact)
    places = None if nodes is None else problem.labels.chosen(nodes)
    if (answer := PairSolver(problem).at_once(request)) is not None:
        about = {"source": Gradient(problem), **answer.about()}
        table = PairTable(quantity, problem.labels.items, answer.values, **about)
        return table if places is None else table._among(places)
    if (found := PairSolver(problem).by_difference(request)) is not None:
        table = ShiftedTable(quantity, problem.labels, *found, Gradient(problem))
        return table if places is None else table._among(places)
    whole = problem.in_integers() if request.exact else problem
    if places is not None:
        return _among(whole, places, quantity, request)
    require_table(problem.size)
    waiting = [(members, PairSolver(part)) for members, part in whole.components()][::-1]
    for _, solver in reversed(waiting):
        solver.require_room(request)
    components = []
    while waiting:  # each solver's set-up is freed before the next is made
        members, solver = waiting.pop()
        components.append((members, solver.table(request)))
    return join_components(quantity, problem.labels, components, request.exact, Gradient(problem))


def _among(problem: Problem, places: Array, quantity: str, request: Request) -> PairTable:
    require_table(len(places), "Ask for fewer nodes.")
    components = []
    for members, part in problem.components(having=places):
        chosen = np.flatnonzero(np.isin(places, members))
        own = np.searchsorted(members, places[chosen])
        components.append((chosen, PairSolver(part).among(own, request)))
    return join_components(quantity, problem.labels.at(places), components, request.exact)


def solve(network: Network, process: Process, request: Request) -> PairTable:
    """`meeting_times`, on a network that `Process.prepare` has passed."""
    problem = Problem.on(network, process)
    return solve_problem(problem, f"{process.name} meeting times", request)

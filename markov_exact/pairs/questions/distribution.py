"""`meeting_distribution`: the whole law of the meeting time of one pair."""

import math
from collections.abc import Hashable
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np

from ...chain.markov_chain import MarkovChain
from ...core.aliases import Weight
from ...core.choices import ProcessName
from ...core.errors import InputError
from ...core.limits import require_memory
from ...numerics.request import Request
from ...results.values import BoundedFloat
from ..model.epochs import Stage, is_history, lineages, reachable, read_history
from ..model.problem import Problem
from ..model.reading import read_problem, require_numbers
from ..solver.pair_solver import PairSolver
from ..transient import chebyshev, pair_step
from .float_law import FloatLaw, require_room
from .law import ExactLaw, MeetingLaw, Pair

_BYTES_OF_AN_EXACT_MOVE = 400.0


def _meet_at_once(problem: Problem, x: int, y: int) -> bool:
    """Whether every step from (x, y) is a meeting."""
    process, (first, second) = problem.process, problem.sides
    ours, theirs = set(first.cols[first.rows == x]), set(second.cols[second.rows == y])
    if process.partner_moves:
        return len(ours) == 1 and ours == theirs
    alone = problem.edges is None or len(problem.edges) == 1
    return ours == {y} and theirs == {x} and alone and not process.continuous


def _law(problem: Problem, pair: Pair, request: Request) -> MeetingLaw:
    exact, atol = request.exact, request.atol or 0.0
    require_numbers(problem, exact)
    places, continuous = problem.labels.positions(pair), problem.process.continuous
    pair = problem.labels.items[places[0]], problem.labels.items[places[1]]
    if places[0] == places[1] and problem.sink is None:
        return MeetingLaw(pair, exact, atol, continuous)
    problem = problem.induced(members := reachable(problem, places))
    x, y = np.searchsorted(members, places).tolist()
    if not any(len(part) == problem.size for part, _ in problem.components()):
        return MeetingLaw(pair, exact, atol, continuous, math.inf)
    if _meet_at_once(problem, x, y):
        return MeetingLaw(pair, exact, atol, continuous, 1.0)
    solver = PairSolver(problem)
    if problem.undirected and solver.outcomes is not None and not solver.outcomes.sure[x, y]:
        return MeetingLaw(pair, exact, atol, continuous, math.inf)
    if exact:
        what = f"The exact law on {problem.size:,} nodes"
        require_memory(_BYTES_OF_AN_EXACT_MOVE * problem.moves, what, "Use exact=False.")
        assembled, engine = pair_step.assembled_chain(problem)
        return ExactLaw(pair, engine, int(assembled.unpack(np.arange(engine.size - 1))[x, y]))
    stages = [Stage(problem)]
    if problem.undirected:
        solver.require_room(request, chebyshev.ARRAYS)
    else:
        require_room(stages)
    symmetric = problem.exchangeable and problem.symmetric_weights and problem.size > 1
    has_moments = symmetric and (solver.outcomes is None or bool(solver.outcomes.sure[x, y]))
    return FloatLaw(pair, problem.labels, stages, request, has_moments)


class _MeetingDistributionOptions(TypedDict, total=False):
    process: ProcessName | None
    weight: Weight
    other: MarkovChain | None
    rate: Any
    atol: float
    progress: bool


@overload
def meeting_distribution(
    G: Any,
    u: Hashable,
    v: Hashable,
    *,
    exact: Literal[False] = ...,
    **options: Unpack[_MeetingDistributionOptions],
) -> MeetingLaw[BoundedFloat]: ...
@overload
def meeting_distribution(
    G: Any, u: Hashable, v: Hashable, *, exact: bool, **options: Unpack[_MeetingDistributionOptions]
) -> MeetingLaw: ...
def meeting_distribution(
    G: Any,
    u: Hashable,
    v: Hashable,
    *,
    process: ProcessName | None = None,
    weight: Weight = None,
    other: MarkovChain | None = None,
    rate: Any = None,
    exact: bool = False,
    atol: float = 1e-6,
    progress: bool = False,
) -> MeetingLaw:
    """The law of the meeting time τ of walkers from u and v.

    The walkers are those of `meeting_times`, on a graph, a digraph or a chain. With ``rate``, or
    for a list of `Epoch`, they are the lineages of `coalescence_times`.

    The law has ``survival(t)``, which is P(τ > t) to within a proven ``atol``, ``hazard(t)``,
    ``quantile(q)``, ``mean`` and ``variance``. Each is computed when it is first asked for, and
    all times share one run of steps.

    >>> import networkx as nx
    >>> law = meeting_distribution(nx.cycle_graph(5), 0, 2)
    >>> round(law.survival(2), 6), law.quantile(0.5), round(law.variance, 6)
    (0.92, 9, 118.75)
    """
    request = Request.of(exact, 1e-9, atol, progress)
    if not is_history(G):
        problem = read_problem(G, process, weight, other, exact)
        if rate is not None:
            if other is not None:
                raise InputError(
                    "Lineages that merge at a rate follow one chain. Leave out other=."
                )
            problem = lineages(G, rate)
        return _law(problem, (u, v), request)
    if any(option is not None for option in (process, weight, other, rate)):
        raise InputError(
            "The epochs say how lineages move. Leave out process, weight, other and rate."
        )
    labels, stages = read_history(G, (u, v))
    if exact:
        if len(stages) > 1 or (G[0] if isinstance(G, list | tuple) else G).pulse is not None:
            raise InputError(
                "The law of a history holds exponentials of the rates, which are no rationals. "
                "Leave out exact=True: the floats have a proven bound."
            )
        return _law(stages[0].problem, (u, v), request)
    require_room(stages)
    return FloatLaw((u, v), labels, stages, request, has_moments=False)

"""`meeting_times`: the expected time for two random walkers to meet, from every pair of nodes."""

from collections.abc import Hashable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ..chain.engine import Precision
from ..chain.markov_chain import MarkovChain
from ..core.aliases import Array, Graph
from ..core.choices import EXACT_METHODS, FLOAT_METHODS
from ..core.errors import InputError, check_choice
from ..core.limits import check_rtol
from ..core.progress import showing
from ..linalg.answer import Answer
from ..linalg.ladder import Attempt, Budget
from ..network.arrays import Network
from ..pairs import choice
from ..pairs import exact as exactly
from ..pairs.floats import FloatSystem, Table
from ..pairs.packed import meeting_pairs, symmetric_block
from ..pairs.processes import Process, find_process
from ..results.table import PairTable
from .built_pairs import BuiltPairs
from .changing import changing_meeting_times
from .gradient import with_gradient
from .problem import Problem, read_problem
from .schedule import Schedule, check_start
from .solving import Solving, climb
from .tables import Block, assemble, require_table


def meeting_times(
    G: Graph | MarkovChain | Schedule,
    *,
    process: str | None = None,
    weight: Hashable | None = None,
    exact: bool = False,
    method: str = "auto",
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

    A pair that may fail to meet has time ∞. ``weight`` names an edge attribute; None ignores
    weights. For a `Schedule`, the walkers set out at step ``start``.

    With ``exact=True`` the values are SymPy rationals, by ``method`` ``"auto"``, ``"lifting"``,
    ``"flint"`` or ``"sympy"``. Otherwise they are floats, each within a proven relative
    ``error_bound <= rtol``, by ``"auto"``, ``"multilevel"``, ``"cg"``, ``"spectral"`` or ``"lu"``.

    Raises `InputError`, `TooLargeError` before any work is done, or `AccuracyError`.

    >>> import networkx as nx
    >>> times = meeting_times(nx.path_graph(5), exact=True)
    >>> times.max(), times.argmax()
    (98/5, (0, 4))
    """
    rtol, start = check_rtol(rtol), check_start(start)
    _check_method(method, exact)
    with showing(progress):
        if isinstance(G, Schedule) and other is None:
            _only_auto(method, "a schedule")
            rule = find_process("original" if process is None else process)
            return changing_meeting_times(G, rule, weight, start, Precision(exact, rtol))
        problem = read_problem(G, process, weight, other)
        if problem.network is not None and problem.undirected:
            table = solve(problem.network, problem.process, exact=exact, method=method, rtol=rtol)
            return with_gradient(table, problem)
        _only_auto(method, "a chain or a directed graph")
        return solve_problem(problem, f"{problem.process.name} meeting times", exact, rtol)


def _check_method(method: str, exact: bool) -> None:
    ours, others = (EXACT_METHODS, FLOAT_METHODS) if exact else (FLOAT_METHODS, EXACT_METHODS)
    if method not in ours and method in others:
        raise InputError(
            f"Method {method!r} needs exact={not exact}. With exact={exact}, use one of: "
            f"{', '.join(ours)}."
        )
    check_choice("method", method, ours)


def _only_auto(method: str, what: str) -> None:
    if method != "auto":
        raise InputError(f'Method {method!r} does not apply to {what}. Use method="auto".')


def require_numbers(problem: Problem, exact: bool) -> None:
    if problem.field is not None and not exact:
        raise InputError("The chain has symbols, so it has no float answer. Use exact=True.")


def solve_problem(problem: Problem, quantity: str, exact: bool, rtol: float) -> PairTable:
    """The expected time until the walkers of any problem meet or merge."""
    require_numbers(problem, exact)
    solving = Solving(problem)
    answer = BuiltPairs(problem, solving.unknown).exactly() if exact else solving.times(rtol)
    if solving.outcomes is not None:
        answer.values[~solving.outcomes[1]] = np.inf
    labels = problem.labels
    table = PairTable(
        quantity, labels.items, answer.noticed().values, kind=labels.kind, **answer.about()
    )
    return with_gradient(table, problem)


def solve(
    network: Network, process: Process, *, exact: bool, method: str = "auto", rtol: float = 1e-9
) -> PairTable:
    """`meeting_times`, on an undirected network that `Process.prepare` has passed."""
    require_table(network.size)
    if exact:
        blocks = _exact_blocks(network.in_integers(), process, method)
    else:
        blocks = _float_blocks(network, process, method, rtol)
    return assemble(f"{process.name} meeting times", network, blocks, exact)


def _exact_blocks(network: Network, process: Process, method: str) -> list[Block]:
    parts = list(network.components())
    for _, part in parts:
        exactly.check_size(part, process, method)
    blocks = []
    for members, part in parts:
        system = exactly.ExactSystem(part, process, network.total(network.given))
        packed, denominator, used = np.empty(0, dtype=object), 1, "direct"
        if system.mask.any():
            packed, denominator, used = system.solve(system.totals(), method)
        blocks.append(Block(members, symmetric_block(system.mask, packed), used, 0.0, denominator))
    return blocks


def _last_resort(
    problem: Problem, members: Array, part: Network, rtol: float, budget: Budget
) -> Iterator[Attempt[Table]]:
    """One component in wide numbers, from the weights as they were given."""
    mask = meeting_pairs(part, problem.process)
    unknown = np.zeros((problem.size, problem.size), dtype=bool)
    unknown[np.ix_(members, members)] = mask | mask.T

    def run(attempt: Attempt[Answer]) -> Table:
        found = attempt.run()
        packed = found.values[np.ix_(members, members)][mask]
        return Table(symmetric_block(mask, packed), found.error_bound)

    for attempt in BuiltPairs(problem, unknown).attempts(rtol, budget, floats=False):
        yield Attempt(attempt.method, attempt.cost, partial(run, attempt))


def _float_blocks(network: Network, process: Process, method: str, rtol: float) -> list[Block]:
    scaled = network.in_float_range()
    parts = list(scaled.components())
    for _, part in parts:
        choice.check_size(part, process, method)
    total, blocks, budget = scaled.total(scaled.weights), [], Budget()
    for members, part in parts:
        if process.partner_moves and part.size == len(part.rows) == 2:  # they cross for ever
            blocks.append(Block(members, np.array([[0, np.inf], [np.inf, 0]]), "direct"))
            continue
        attempts = FloatSystem(part, process, total).attempts(method, rtol)
        if method == "auto":
            last = _last_resort(Problem.on(network, process), members, part, rtol, budget)
            attempts = chain(attempts, last)
        others = "" if method == "auto" else 'method="auto", '
        found, used = climb(budget, attempts, f"{others}a larger rtol")
        blocks.append(Block(members, found.values, used, found.error_bound))
    return blocks

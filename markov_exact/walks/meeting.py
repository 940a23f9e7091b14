"""`meeting_times`: the expected time for two random walkers to meet, from every pair of nodes."""

from collections.abc import Hashable
from functools import partial
from itertools import chain

import numpy as np

from ..chain.engine import Engine, Precision
from ..chain.hitting import moments
from ..core.aliases import Graph
from ..core.choices import EXACT_METHODS, FLOAT_METHODS
from ..core.errors import AccuracyError, InputError, check_choice
from ..core.limits import check_rtol
from ..core.progress import showing
from ..linalg.ladder import Attempt, Budget, RangeError
from ..network.arrays import Network
from ..pairs import choice
from ..pairs import exact as exactly
from ..pairs.floats import FloatSystem
from ..pairs.packed import symmetric_block
from ..pairs.processes import Process, find_process
from ..pairs.widely import solve_widely
from ..results.table import PairTable
from .built import pair_transitions, read_for
from .changing import changing_meeting_times
from .schedule import Schedule, check_start
from .tables import Block, assemble, chain_block, require_table


def meeting_times(
    G: Graph | Schedule,
    *,
    process: str = "original",
    weight: Hashable | None = None,
    exact: bool = False,
    method: str = "auto",
    rtol: float = 1e-9,
    progress: bool = False,
    start: int = 0,
) -> PairTable:
    """The expected number of steps until two walkers stand on one node, from every pair.

    In one step of each ``process``:

    - ``"original"``: an edge is drawn in proportion to its weight, and a walker on it crosses. If
      it joins the walkers, they meet. So (L T + T L)_xy − A_xy·T_xy = m.
    - ``"virtual"``: the same, but the edge between the walkers counts twice.
    - ``"coalescent"``: one walker, by a fair coin, moves to a random neighbour.
    - ``"simultaneous"``: both do. Crossing on an edge is no meeting.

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
    rule, rtol = find_process(process), check_rtol(rtol)
    _check_method(method, exact)
    start = check_start(start)
    with showing(progress):
        if isinstance(G, Schedule):
            _only_auto(method, "a schedule")
            return changing_meeting_times(G, rule, weight, start, Precision(exact, rtol))
        return solve(read_for(G, rule, weight), rule, exact=exact, method=method, rtol=rtol)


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


def solve(
    network: Network, process: Process, *, exact: bool, method: str = "auto", rtol: float = 1e-9
) -> PairTable:
    """`meeting_times`, on a network that `Process.prepare` has passed."""
    require_table(network)
    if network.directed:
        _only_auto(method, "a directed graph")
        n = network.size
        built = Engine(pair_transitions(network, process))
        answer = moments(built, np.eye(n, dtype=bool).ravel(), 1, Precision(exact, rtol))
        blocks = [chain_block(n, answer.values, answer.method, answer.error_bound)]
    elif exact:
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
            last = partial(solve_widely, network, members, process, rtol, budget)
            attempts = chain(attempts, [Attempt("elimination", None, last)])
        try:
            found, used = budget.climb(attempts, "The weights are too far apart for floats.")
        except RangeError:
            raise
        except AccuracyError as error:
            others = "" if method == "auto" else 'method="auto", '
            raise AccuracyError(f"{error} Use {others}a larger rtol, or exact=True.") from None
        blocks.append(Block(members, found.values, used, found.error_bound))
    return blocks

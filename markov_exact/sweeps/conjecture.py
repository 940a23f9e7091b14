"""`check_conjecture`: the user's own statement on many graphs, with a proof of every verdict."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..applications.resistance.stacked import MOST_NODES
from ..core.aliases import Array
from ..core.errors import InputError, MarkovExactError, brief
from ..core.progress import showing, task
from ..io.formats import graph6
from ..numerics.stacked import Truth
from ..results.values import present
from ..theory.check import EXACT_NODES, gather
from ..theory.stack import GraphStack
from .items import Item, chosen_graphs
from .runner import Workers
from .stacks import Codes, stacks
from .tally import Tally, tally_of

Statement: TypeAlias = Callable[[GraphStack], Truth | bool]
_TIES_AT_ONCE = 64  # rationals take far more memory


def _asked(statement: Statement, stack: GraphStack) -> Truth:
    try:
        with np.errstate(all="ignore"):
            return Truth.of(statement(stack))
    except (AttributeError, TypeError, ValueError) as error:
        if isinstance(error, MarkovExactError):
            raise
        raise InputError(
            f"The conjecture failed with {type(error).__name__}: {error}. Its argument has n, m, "
            "degrees, diameter, adjacency, distances, original, virtual, hitting, resistances and "
            "assumption. They take + - * /, whole powers, max(), min(), sum() and mean()."
        ) from error


def _decided(statement: Statement, stack: GraphStack) -> tuple[Array, Array]:
    """Marks the graphs on which it is defined, and those on which it holds."""
    truth = _asked(statement, stack).all()
    sure, possible = (np.broadcast_to(x, len(stack)) for x in (truth.sure, truth.possible))
    # The virtual process exists only under Assumption 1.
    defined = stack.assumption.sure if "virtual" in vars(stack) else np.ones(len(stack), bool)
    holds, ties = sure & defined, np.flatnonzero(possible & ~sure & defined)
    for first in range(0, len(ties), _TIES_AT_ONCE):
        some = ties[first : first + _TIES_AT_ONCE]
        holds[some] = _asked(statement, stack._subset(some, exact=True)).all().sure
    return defined, holds


def _on_stack(conjecture: Statement, where: Statement | None, work: Codes | Item) -> Tally:
    if isinstance(work, Item):
        if (facts := gather(work.graph())).fault:
            return Tally(not_applicable=1)
        work = Codes(facts.n, [graph6.of_network(facts.network)], [work.index])
    connected, stack = GraphStack(work.links())._connected()
    places = np.flatnonzero(connected)
    if where is not None and len(places) and not (chosen := _decided(where, stack)[1]).all():
        places, stack = places[chosen], stack._subset(chosen)
    if not len(places):
        return Tally(not_applicable=len(work.codes))
    defined, holds = _decided(conjecture, stack)
    return tally_of(work, places[defined], stack._edges[defined], holds[defined])


def _sides(conjecture: Statement, code: str) -> dict[str, Any]:
    """Of a single comparison on a small graph, at the first node or pair where it fails."""
    stack = GraphStack(graph6.unpack([code.encode()]), exact=True)
    if stack.n > EXACT_NODES or (truth := _asked(conjecture, stack)).sides is None:
        return dict.fromkeys(("lhs", "rhs", "witness"))
    failing = ~truth.sure[..., 0]
    if failing.shape == (stack.n, stack.n):
        np.fill_diagonal(failing, False)
    place = tuple(map(int, np.unravel_index(failing.argmax(), failing.shape)))
    lhs, rhs = (
        np.broadcast_to(side.ball.mid, truth.sure.shape)[(*place, 0)] for side in truth.sides
    )
    witness = place[0] if len(place) == 1 else list(place) or None
    return {"lhs": present(lhs), "rhs": present(rhs), "witness": witness}


def check_conjecture(
    conjecture: Statement,
    graphs: Any = None,
    *,
    where: Statement | None = None,
    max_nodes: int | None = None,
    executor: Any = None,
    progress: bool = False,
) -> Tally:
    """Count the graphs on which a comparison holds, and find its smallest counterexample.

    ``conjecture`` takes a `GraphStack`, and is written as if for one graph. A comparison of tables
    must hold for every pair of different nodes. Join comparisons with ``&``, ``|`` and ``~``.
    Floats with bounds decide most graphs, and rationals decide the ties, so each verdict is proven.

    ``graphs`` is an iterable of graphs, the path of a file, or an open stream of graph6; or
    ``max_nodes`` takes all connected graphs of 2 to at most 7 nodes. Weights are ignored. A graph
    is ``not_applicable`` if it is not simple and connected, if it fails the comparison ``where``,
    or if the conjecture uses a virtual process that the graph does not have.

    >>> check_conjecture(lambda g: g.original.max() <= g.hitting.max(), max_nodes=6).true
    142
    >>> check_conjecture(lambda g: 2 * g.virtual == g.hitting, max_nodes=6).counterexample["n"]
    5
    """
    for statement in (conjecture,) if where is None else (conjecture, where):
        if not callable(statement):
            raise InputError(
                f"Expected a function, got {brief(statement)}. Write one such as "
                "lambda g: g.original.max() <= g.hitting.max()."
            )
    work, total = stacks(chosen_graphs(graphs, max_nodes), MOST_NODES), Tally()
    with showing(progress), task("Graphs") as report, Workers(executor, None) as workers:
        for tally in workers.map(partial(_on_stack, conjecture, where), work):
            total._add(tally)
            done = total.true + total.false + total.not_applicable
            report(done, f"{done:,} done, {total.false:,} false")
    if total.counterexample:
        total.counterexample |= _sides(conjecture, total.counterexample["graph6"])
    return total

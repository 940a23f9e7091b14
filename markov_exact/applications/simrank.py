"""`simrank`: Jeh and Widom's similarity of nodes, as a discounted meeting of backward walkers."""

from dataclasses import replace
from typing import Any, Literal, Unpack, overload

import numpy as np

from ..core.aliases import Accuracy, Array, Graph, Weight
from ..core.choices import MethodName
from ..core.progress import showing
from ..inputs.graphs import to_network
from ..inputs.network import Network
from ..numerics.answer import Answer
from ..numerics.request import Request
from ..pairs.model.problem import Problem
from ..pairs.model.processes import SIMULTANEOUS
from ..pairs.questions.discounted import discounted
from ..results.components import Component, join_components
from ..results.table import FloatTable, PairTable


def _backward(network: Network) -> Problem:
    """A walker with no way back goes to one more node, where no one meets, and stays there."""
    n = network.size
    rows, cols, given = network.cols, network.rows, network.given
    sources = np.flatnonzero(np.bincount(rows, minlength=n) == 0)
    nodes, lost = network.nodes, None
    if len(sources):
        nodes, lost, sources = range(n + 1), n, np.append(sources, n)
        rows, cols = np.append(rows, sources), np.append(cols, np.full(len(sources), lost))
        given = np.append(given, np.full(len(sources), given[0] if len(given) else 1))
    order = np.lexsort((cols, rows))
    directed = network.directed or lost is not None
    backward = Network(nodes, rows[order], cols[order], given[order], directed, field=network.field)
    return replace(Problem.on(backward, SIMULTANEOUS), lost=lost)


def _without(lost: int, members: Array, answer: Answer) -> Component:
    if members[-1] != lost:
        return members, answer
    return members[:-1], answer.with_values(answer.values[:-1, :-1])


class _SimrankOptions(Accuracy, total=False):
    weight: Weight
    method: MethodName
    atol: float


@overload
def simrank(
    G: Graph, decay: Any = ..., *, exact: Literal[False] = ..., **options: Unpack[_SimrankOptions]
) -> FloatTable: ...
@overload
def simrank(
    G: Graph, decay: Any = ..., *, exact: bool, **options: Unpack[_SimrankOptions]
) -> PairTable: ...
def simrank(
    G: Graph,
    decay: Any = 0.8,
    *,
    weight: Weight = None,
    exact: bool = False,
    method: MethodName = "auto",
    rtol: float = 1e-9,
    atol: float = 1e-12,
    progress: bool = False,
) -> PairTable:
    """SimRank: s(u, u) = 1, and s(u, v) is ``decay`` times the mean of s over their predecessors.

    It is 0 if u or v has no predecessor, as in NetworkX. On an undirected graph the predecessors
    are the neighbours. With ``weight``, the mean is weighted. ``atol`` is as in
    `discounted_meeting`.

    >>> import networkx as nx
    >>> table = simrank(nx.DiGraph([(0, 1), (0, 2)]), exact=True)
    >>> table[1, 2], table[0, 1]
    (4/5, 0)
    """
    request, network = (
        Request.of(exact, rtol, atol, method=method),
        to_network(G, weight, allow_directed=True, symbols=exact),
    )
    with showing(progress):
        components = discounted(_backward(network), decay, "decay", request)
    components = [_without(network.size, *component) for component in components]
    return join_components("SimRank", network.labels, components, exact, own=1, apart=0)

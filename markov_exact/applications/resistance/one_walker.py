"""`hitting_times` and `effective_resistances`: for all pairs of nodes, or for those of a few."""

import re
from collections.abc import Hashable, Iterable
from typing import Literal, Unpack, overload

import numpy as np

from ...core.aliases import Accuracy, Graph, Weight
from ...core.errors import brief, check_choice, notice
from ...core.progress import showing
from ...inputs.graphs import to_network
from ...inputs.network import Network
from ...numerics.request import Request
from ...results.table import FloatTable, PairTable
from . import all_pairs, terminals
from .gradient import ResistanceGradient

_INVERSE = re.compile(r"(?i)resist|dist|length|cost")  # names of what a conductance is not


def _solve(
    network: Network, kind: str, nodes: Iterable[Hashable] | None, request: Request
) -> PairTable:
    places = np.arange(network.size) if nodes is None else network.labels.chosen(nodes)
    source = ResistanceGradient(network, places) if kind == "resistance" else None
    with showing(request.progress):
        if nodes is not None or network.field is not None:
            return terminals.solve(network, kind, places, request, source)
        return all_pairs.solve(network, kind, request, source)


class _HittingTimesOptions(Accuracy, total=False):
    nodes: Iterable[Hashable] | None
    walk: Literal["lazy", "simple"]
    weight: Weight


@overload
def hitting_times(
    G: Graph, *, exact: Literal[False] = ..., **options: Unpack[_HittingTimesOptions]
) -> FloatTable: ...
@overload
def hitting_times(
    G: Graph, *, exact: bool, **options: Unpack[_HittingTimesOptions]
) -> PairTable: ...
def hitting_times(
    G: Graph,
    *,
    nodes: Iterable[Hashable] | None = None,
    walk: Literal["lazy", "simple"] = "lazy",
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> PairTable:
    """Expected hitting times of one walker: ``table[u, v]`` is from u to v.

    The ``"lazy"`` walk is one walker of the original process, with matrix I − L/m and
    H_Z(x, y) = m·n·(L⁺_yy − L⁺_xy). The ``"simple"`` walk moves to a random neighbour at every
    step. Between components the time is ∞. For digraphs, use `MarkovChain.from_graph`.

    With ``nodes``, the table holds only their pairs, and the graph may be far larger.

    >>> import networkx as nx
    >>> hitting_times(nx.path_graph(5), exact=True)[0, 4]
    40
    """
    check_choice("walk", walk, ("lazy", "simple"))
    return _solve(
        to_network(G, weight, symbols=exact), walk, nodes, Request.of(exact, rtol, None, progress)
    )


@overload
def effective_resistances(
    G: Graph,
    *,
    nodes: Iterable[Hashable] | None = ...,
    weight: Weight = ...,
    exact: Literal[False] = ...,
    **options: Unpack[Accuracy],
) -> FloatTable: ...
@overload
def effective_resistances(
    G: Graph,
    *,
    nodes: Iterable[Hashable] | None = ...,
    weight: Weight = ...,
    exact: bool,
    **options: Unpack[Accuracy],
) -> PairTable: ...
def effective_resistances(
    G: Graph,
    *,
    nodes: Iterable[Hashable] | None = None,
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> PairTable:
    """Effective resistances, L⁺_xx + L⁺_yy − 2·L⁺_xy, with weights as conductances.

    With ``nodes``, the table holds only their pairs, and the graph may have millions of nodes. The
    table's ``gradient`` is by each edge's conductance.

    >>> import networkx as nx
    >>> effective_resistances(nx.cycle_graph(5), nodes=[0, 1], exact=True)[0, 1]
    4/5
    """
    if isinstance(weight, str) and _INVERSE.search(weight):
        notice(
            f"The attribute {brief(weight)} is taken as a conductance, so a larger one is a better "
            "link. If it is a resistance or a length, give its reciprocal."
        )
    return _solve(
        to_network(G, weight, symbols=exact),
        "resistance",
        nodes,
        Request.of(exact, rtol, None, progress),
    )

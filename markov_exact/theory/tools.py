"""The objects that the paper reasons with, for simple, connected, unweighted graphs."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kronsum

from ..applications.resistance import all_pairs
from ..core.aliases import Array, Graph, Number, Sparse
from ..core.errors import AccuracyError, InputError
from ..core.limits import check_rtol, require_memory
from ..inputs.graphs import to_unweighted
from ..inputs.network import Network
from ..numerics.answer import Answer
from ..numerics.request import Request, tighten
from ..numerics.rounding import UNIT, compound, gamma
from ..numerics.scalars.rationals import quotients
from ..pairs.model.moves import require_room
from ..pairs.model.problem import Problem
from ..pairs.model.processes import VIRTUAL
from ..pairs.solver.pair_solver import PairSolver
from ..results.components import require_table
from ..results.saved import Saveable, Saved
from ..results.table import PairTable
from ..results.values import StateValues, present
from .facts import Facts

_TRIES, _FURTHEST = 3, 1e6  # a chance below its own error is sought this much more closely


def _facts(graph: Graph, what: str) -> Facts:
    facts = Facts(to_unweighted(graph), Request())
    if facts.fault:
        raise InputError(
            f"{what} is not defined here: {facts.fault}. Give a simple connected graph."
        )
    require_table(facts.network.size)
    return facts


def _exact_remoteness(facts: Facts) -> tuple[PairTable, Array]:
    times = all_pairs.solve(facts.network, "lazy", Request(exact=True))
    return times, times._values.sum(axis=0)


def hidden_vertex(G: Graph) -> Hashable:
    """The first node w with H_Z(w, x) ≤ H_Z(x, w) for all x. It has the largest L⁺_ww.

    Floats decide where their bounds can, and exact arithmetic settles ties.

    >>> import networkx as nx
    >>> hidden_vertex(nx.lollipop_graph(3, 2))
    4
    """
    facts = _facts(G, "The hidden vertex")
    remoteness = facts.remoteness
    best = int(remoteness.mid.argmax())
    behind = remoteness[best] - remoteness
    if (behind.mid <= behind.radius).sum() > 1:
        best = int(_exact_remoteness(facts)[1].argmax())
    return facts.network.nodes[best]


def potential(G: Graph, *, exact: bool = False) -> PairTable:
    """Φ(x, y) = H_Z(x, y) + H_Z(y, w) − H_Z(w, y), w a hidden vertex.

    Its diagonal is a difference that may be zero, so floats are rounded from the exact values.

    >>> import networkx as nx
    >>> table = potential(nx.path_graph(5), exact=True)
    >>> table[0, 0], table[2, 2]
    (0, 16)
    """
    facts = _facts(G, "The potential")
    times, remoteness = _exact_remoteness(facts)
    top, bottom = (
        facts.n * times._values + remoteness.max() - remoteness,
        facts.n * (times._denominator or 1),
    )
    if exact:
        return PairTable("potential", times.nodes, top, method=times.method, denominator=bottom)
    return PairTable(
        "potential", times.nodes, quotients(top, bottom), method=times.method, error_bound=UNIT
    )


def symmetric_chain(G: Graph) -> Sparse:
    """K̄ = I − L(G×G)/m as a ``csr_array``, with the states of `transition_matrix`.

    Off the rows (x, x) it is the virtual process. Its diagonal is negative wherever
    d(x) + d(y) > m, which x = y allows even under Assumption 1.

    >>> import networkx as nx
    >>> symmetric_chain(nx.cycle_graph(5)).shape
    (25, 25)
    """
    facts = _facts(G, "The symmetric chain")
    network = facts.network
    require_room(network, VIRTUAL, "symmetric_spectrum needs no matrix.")
    laplacian = diags_array(facts.degrees.astype(float)) - network.matrix(network.weights)
    matrix = csr_array(facts.m * eye_array(facts.n**2) - kronsum(laplacian, laplacian))
    matrix.data /= facts.m
    return matrix


@dataclass(frozen=True)
class Spectrum(Saveable):
    """Eigenvalues in descending order, each within the absolute ``error_bound``.

    >>> import networkx as nx
    >>> symmetric_spectrum(nx.path_graph(3)).error_bound < 1e-12
    True
    """

    _kind = "spectrum"
    values: Array
    error_bound: float

    def _saved(self) -> Saved:
        return Saved({"error_bound": self.error_bound}, {"eigenvalue": self.values})

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(np.array(saved.columns["eigenvalue"]), saved.about["error_bound"])


def symmetric_spectrum(G: Graph) -> Spectrum:
    """The n² eigenvalues 1 − (λ_k + λ_l)/m of `symmetric_chain`.

    >>> import networkx as nx
    >>> symmetric_spectrum(nx.cycle_graph(4)).values[[0, -1]].round(9).tolist()
    [1.0, -1.0]
    """
    facts = _facts(G, "The symmetric chain")
    laplacian = facts.eigenvalues
    values = 1 - np.sort(np.add.outer(laplacian.mid, laplacian.mid), axis=None) / facts.m
    return Spectrum(values, float(2 * laplacian.radius.max() / facts.m + 16 * UNIT))


def birth_death_bound(G: Graph) -> Number:
    """Lemma 8's upper bound on T̄, as a SymPy rational.

    At each distance, the slowed chain goes down with the least total chance of coming closer,
    stays with the least chance of not moving, and otherwise goes up.

    >>> import networkx as nx
    >>> birth_death_bound(nx.path_graph(5))
    24
    """
    facts = _facts(G, "The birth-and-death bound")
    require_memory(48.0 * facts.n**2, f"The bound on {facts.n:,} nodes", "Use a smaller graph.")
    return present(facts.birth_death)


def _places(solver: PairSolver, network: Network, start: Array, rtol: float) -> Iterator[Answer]:
    """Ever closer laws of the place. Its least chance decides how small the errors must be."""
    request, edges = Request(rtol=rtol / network.size), (network.rows, network.cols)
    for _ in range(_TRIES):
        found, method = solver.solve(start, request)
        law, errors = network.degrees(found.mid[edges]), network.degrees(found.radius[edges])
        worst = float((errors / np.maximum(law, errors / _FURTHEST)).max())
        yield Answer(law, compound(compound(worst), gamma(network.most_neighbours)), method=method)
        request = request.within(request.rtol * (rtol / worst / 8))


def meeting_place(
    G: Graph, u: Hashable, v: Hashable, *, exact: bool = False, rtol: float = 1e-9
) -> StateValues:
    """The law of the node at which the virtual walkers from u and v meet.

    K is symmetric, so one solve gives the time spent at every pair, and the walkers meet at z at
    rate 1/m from each pair {x, z} that is an edge.

    >>> import networkx as nx
    >>> dict(meeting_place(nx.cycle_graph(4), 0, 2, exact=True))
    {0: 1/4, 1: 1/4, 2: 1/4, 3: 1/4}
    """
    facts, rtol = _facts(G, "The meeting place"), check_rtol(rtol)
    network = VIRTUAL.prepare(facts.network)
    x, y = sorted(map(network.labels.position, (u, v)))
    if x == y:
        law = (np.arange(facts.n) == x).astype(int).astype(object if exact else float)
        return StateValues("meeting place", network.labels, law, method="direct", error_bound=0.0)
    solver, request = PairSolver(Problem.on(network, VIRTUAL)), Request(exact)
    solver.require_room(request)
    start = np.zeros((facts.n, facts.n), dtype=int)
    start[x, y] = start[y, x] = 1
    if exact:
        spent, method = solver.solve(start, request)
        law = network.degrees(spent.mid[network.rows, network.cols])
        return StateValues("meeting place", network.labels, law, method=method)
    candidates = _places(solver, network, start.astype(float), rtol)
    answer = tighten(candidates, lambda found: found.error_bound <= rtol)
    if not answer.error_bound <= rtol:
        raise AccuracyError(
            f"The best proven error bound is {answer.error_bound:.1e}. Use a larger rtol, or "
            "exact=True."
        )
    return StateValues("meeting place", network.labels, answer.as_laws().values, **answer.about())

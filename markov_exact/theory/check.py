"""`check_claims`: every claim of the paper, decided by computing both sides."""

from ..core.aliases import Graph
from ..core.errors import InputError
from ..core.limits import check_rtol, require_memory
from ..core.progress import showing
from ..inputs.graphs import to_unweighted
from ..numerics.request import Request
from ..pairs.model.schedule import Schedule
from .changing_claims import SCHEDULE_CLAIMS, ScheduleFacts
from .claims import CLAIMS
from .facts import Facts
from .verdicts import Report

EXACT_NODES = 50
_ARRAYS = 42


def gather(graph: Graph, exact: bool | None = None, rtol: float = 1e-9) -> Facts:
    """The facts of a graph, once it is known that checking every claim fits in memory."""
    network = to_unweighted(graph)
    n = network.size
    facts = Facts(network, Request(n <= EXACT_NODES if exact is None else exact, rtol))
    if not facts.fault:
        require_memory(8.0 * _ARRAYS * n * n, f"Checking {n:,} nodes", "Use a smaller graph.")
    return facts


def check_claims(
    G: Graph | Schedule, *, exact: bool | None = None, rtol: float = 1e-9, progress: bool = False
) -> Report:
    """The verdict on each of the paper's claims, by id. Weights are ignored, as in the paper.

    By default, graphs of up to 50 nodes are decided in exact arithmetic, and larger ones from
    floats and their error bounds. Eigenvalues always come with proven enclosures. For a
    `Schedule`, the claims are those in the proof of Theorem 4.

    >>> import networkx as nx
    >>> verdict = check_claims(nx.path_graph(5))["hitting-lower"]
    >>> verdict.holds, verdict.lhs, verdict.rhs
    (False, 20, 98/5)
    """
    rtol = check_rtol(rtol)
    with showing(progress):
        if isinstance(G, Schedule):
            if exact:
                raise InputError("The bounds for a schedule are irrational. Leave out exact=True.")
            steps = ScheduleFacts(G, rtol)
            return Report(claim.check(steps, G.nodes) for claim in SCHEDULE_CLAIMS)
        facts = gather(G, exact, rtol)
        return Report(claim.check(facts, facts.network.nodes) for claim in CLAIMS)

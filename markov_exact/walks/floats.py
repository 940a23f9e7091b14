"""Certified float solutions on one connected network, and the choice of method."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import diags_array

from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import fits, require_memory
from ..linalg.certify import Solver, certified_solve
from ..linalg.lu import DENSE_SIZE, LU, factorise, symmetric_inverse
from ..network.arrays import Network
from . import jacobi, spectral
from .built import BYTES_PER_MOVE, folded_flows
from .operator import PairOperator
from .processes import Process

METHODS = ("auto", "lu", "spectral", "cg")
MAX_LU_FRONT = 20_000  # SuperLU would need hours, and overflow its 32-bit counts
_INVERSE_PAIRS = 5000
_WEIGHTED_ARRAYS = 10  # more, to bound the rounding where weights are not small integers
_FEW_KINDS_NODES = 18
_LU_NODES = 26
_LU_TREE_NODES = 36
_MIN_CG_NODES = 150


def _bytes(network: Network, arrays: int) -> float:
    return 8.0 * network.size**2 * (arrays + (0 if network.integral else _WEIGHTED_ARRAYS))


def choose_method(network: Network, process: Process) -> str:
    """The method that ``auto`` tries first for floats, on a connected network.

    Tiny graphs and small trees go to LU. Otherwise the costs of the other two are predicted, in
    passes over an n × n array. The spectral solver's depends on n alone. That of conjugate
    gradients is the cost of a step, which grows with the degree, times the number of steps, which
    grows as the spectral gap shrinks; a few Lanczos steps estimate that gap. Conjugate gradients
    also take over where the spectral solver would not fit in memory, and on stars and complete
    graphs, which have at most two kinds of pair and need only as many steps.
    """
    n = network.size
    if n > _FEW_KINDS_NODES and _is_star_or_complete(network):
        return "cg"
    if n <= (_LU_TREE_NODES if len(network.rows) <= 2 * n else _LU_NODES):
        return "lu"
    if not fits(_bytes(network, spectral.ARRAYS)):
        return "cg"
    if n < _MIN_CG_NODES:
        return "spectral"
    product = min(len(network.rows) / n, 0.05 * n) * (2 if process.partner_moves else 1)
    cg_cost = jacobi.predicted_steps(network) * (14 + product)
    return "cg" if cg_cost < 900 + 1.7 * n else "spectral"


def _is_star_or_complete(network: Network) -> bool:
    n = network.size
    if network.most_neighbours != n - 1 or len(network.rows) not in (2 * (n - 1), n * (n - 1)):
        return False
    return bool(network.weights.min() == network.weights.max())


def _lu_front(network: Network) -> int:
    """Estimate the largest dense block of LU on the pairs: n times that of LU on the graph."""
    network = network.loopless
    ones = np.ones(len(network.rows))
    if len(ones) // 2 - network.size > MAX_LU_FRONT:  # too many cycles to be worth factorising
        return network.size**2 // 2
    factors = factorise(diags_array(network.degrees(ones) + 1) - network.matrix(ones))
    return int(min(network.size * np.diff(factors.L.indptr).max(), network.size**2 // 2))


def repeating_solver(operator: PairOperator) -> Solver | None:
    """A direct solver that is slow to set up, if it then beats the spectral one on each solve."""
    network, process, pairs = operator.network, operator.process, int(operator.mask.sum())
    if process.count_moves(network) > 10**7 or not fits(2000.0 * network.size**2):
        return None
    front = _lu_front(network) * (2 if process.partner_moves else 1)
    if pairs <= _INVERSE_PAIRS and front > pairs / 4 and fits(16.0 * pairs**2):
        return symmetric_inverse(
            folded_flows(network, process, network.weights, operator.mask).matrix()
        )
    return lu_solver(operator) if front <= min(30 * network.size, 4000) else None


def check_size(network: Network, process: Process, method: str) -> None:
    """Refuse a method that cannot solve this network, before any n × n array is made."""
    n = network.size
    what = f"Method {method!r} on {n:,} nodes"
    if method != "lu":
        arrays, remedy = jacobi.ARRAYS, "Use a smaller graph, or simulate_meeting for single pairs."
        if method == "spectral":
            arrays, remedy = (
                spectral.ARRAYS,
                'Use method="cg", which needs less, or a smaller graph.',
            )
        require_memory(_bytes(network, arrays), what, remedy)
    elif n * n > 2 * DENSE_SIZE:
        remedy = 'Use method="auto", which builds no matrix.'
        size = BYTES_PER_MOVE * process.count_moves(network) / 2 + 1000.0 * n * n
        require_memory(size, what, remedy)
        if (front := _lu_front(network)) > MAX_LU_FRONT:
            raise TooLargeError(
                f"{what} would fill a dense block of order about {front:,} "
                f"({12 * front**2 / 2**30:,.1f} GiB), and the limit is {MAX_LU_FRONT:,}. {remedy}"
            )
        require_memory(size + 30.0 * front**2, what, remedy)


def lu_solver(operator: PairOperator) -> Solver:
    network = operator.network
    flows = folded_flows(network, operator.process, network.weights, operator.mask)
    return LU(flows.size, *flows.entries())


def _attempts(operator: PairOperator, method: str) -> Iterator[tuple[str, Callable[[], Solver]]]:
    """The solvers to try in turn: single precision where it is safe, then double."""
    network, automatic = operator.network, method == "auto"
    if automatic:
        method = choose_method(network, operator.process)
    if method == "lu":
        yield method, lambda: lu_solver(operator)
    fallback = automatic and fits(_bytes(network, spectral.ARRAYS))
    if method == "cg":
        limit = 100 + operator.n // 5 if fallback else 1000 + 50 * operator.n
        if network.suits_single:
            yield method, lambda: jacobi.JacobiSolver(operator, single=True, limit=limit)
        if not fallback:
            yield method, lambda: jacobi.JacobiSolver(operator, single=False, limit=limit)
    if method == "spectral" or fallback:
        yield "spectral", lambda: spectral.SpectralSolver(operator, single=True)
        yield "spectral", lambda: spectral.SpectralSolver(operator, single=False)


def solve_floats(
    operator: PairOperator, method: str, b: Array, b_error: float, rtol: float
) -> tuple[Array, float, str]:
    """The packed solution of K x = b, its proven relative error, and the method used."""
    failure = "The weights are too far apart for floats."
    if operator.network.suits_floats:
        for name, make in _attempts(operator, method):
            try:
                with np.errstate(all="ignore"):
                    return *certified_solve(operator, make(), b, rtol, b_error), name
            except AccuracyError as error:
                failure = str(error)
    others = "" if method == "auto" else 'method="auto", '
    raise AccuracyError(f"{failure} Use {others}a larger rtol, or exact=True.")

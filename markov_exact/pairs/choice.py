"""Which float method suits a connected network, and whether it fits. Costs are in operations.

The constants come from the `auto` section of the benchmarks.
"""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import diags_array

from ..core.aliases import Sparse
from ..core.errors import TooLargeError
from ..core.limits import fits, require_memory
from ..kernels import compiled
from ..linalg.lu import DENSE_SIZE, factorise
from ..network.arrays import Network
from . import spectral
from .folded import BYTES_PER_MOVE
from .processes import Process
from .tiled import arrays_needed

MAX_LU_FRONT = 20_000  # SuperLU would need hours, and overflow its 32-bit counts
_WEIGHTED_ARRAYS = 10  # more for the spectral solver's proof, if weights are not small integers
_LU_NODES, _LU_TREE_NODES = 26, 30
_TILED_NODES = 110  # below this, the set-up of the tiles outweighs the spectral solve
_MULTILEVEL_STEPS, _MULTILEVEL_TREE_STEPS = 70, 130
_STIFF = 1e5  # weights further apart than this give the levels no foothold


def spectral_bytes(network: Network) -> float:
    arrays = spectral.ARRAYS + (0 if network.integral else _WEIGHTED_ARRAYS)
    return 8.0 * network.size**2 * arrays


def spectral_cost(n: int) -> float:
    return 3e6 + 900.0 * n**2 + 1.15 * n**3


def step_cost(n: int, entries: int, together: bool) -> float:
    """One step of the tiled solver: three passes, and one vector operation for 16 moves."""
    passes = (3.6 + entries / n / 10 * (3 if together else 1)) * (n + 32) ** 2
    return 6e4 + passes if compiled() else 5e5 + 14 * passes


def spectral_gap(links: Sparse, steps: int = 14) -> float:
    """Estimate, from above, the second eigenvalue of the normalised Laplacian, by Lanczos."""
    if links.shape[0] < 2:
        return 1.0
    root = np.sqrt(np.maximum(links.sum(axis=1), 1e-300))
    unit = root / math.sqrt((root * root).sum())
    vector, previous = root * np.random.default_rng(0).standard_normal(len(root)), 0 * root
    diagonal, beside = list[float](), list[float]()
    for _ in range(steps):
        vector -= unit * (unit * vector).sum()
        if (length := math.sqrt((vector * vector).sum())) < 1e-8 * root.max() and diagonal:
            break
        vector /= length
        image = links @ (vector / root) / root
        diagonal.append((image * vector).sum())
        beside.append(length)
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
    return max(1 - float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1]), 1e-12)


def plain_steps(links: Sparse) -> float:
    """About how many steps ten digits take without levels."""
    gap = spectral_gap(links)
    # Below this the estimate has not converged, and the true gap may be far smaller.
    return math.inf if gap < 0.04 else 8 + 19 / math.sqrt(gap)


def _is_star_or_complete(network: Network) -> bool:
    n = network.size
    if network.most_neighbours != n - 1 or len(network.rows) not in (2 * (n - 1), n * (n - 1)):
        return False
    return bool(network.weights.min() == network.weights.max())


def choose_method(network: Network, process: Process) -> str:
    """The method that ``auto`` tries first.

    Tiny graphs go to LU, and small ones to the spectral solver. Otherwise the least predicted cost
    wins. The spectral solver's depends on n alone. The others' is the cost of a step times the
    number of steps: few on a graph with a wide spectral gap, and about the same on all other
    sparse graphs if there are levels, but for trees. Stars and complete graphs have only two kinds
    of pair.
    """
    n, entries = network.size, len(network.rows)
    if n <= (_LU_TREE_NODES if entries <= 2 * n else _LU_NODES):
        return "lu"
    if _is_star_or_complete(network):
        return "cg"
    if n < _TILED_NODES:
        return "spectral"
    step = step_cost(n, entries, process.partner_moves)
    # Levels cannot even out dense parts beside thin ones, as in a barbell.
    thin, dense = np.percentile(np.diff(network.starts), [20, 80])
    uneven = dense > 30 * thin or network.weights.max() > _STIFF * network.weights.min()
    steps = _MULTILEVEL_TREE_STEPS if entries < 2.5 * n else _MULTILEVEL_STEPS
    costs = {
        "spectral": spectral_cost(n) if fits(spectral_bytes(network)) else math.inf,
        "cg": 1.5e7 + step * plain_steps(network.matrix(network.weights)),
        "multilevel": 3e7 + 1e3 * entries + (1.15 * step + 1e5) * steps * (100 if uneven else 1),
    }
    return min(costs, key=costs.__getitem__)


def lu_front(network: Network) -> int:
    """Estimate the largest dense block of LU on the pairs: n times that of LU on the graph."""
    network = network.loopless
    ones = np.ones(len(network.rows))
    if len(ones) // 2 - network.size > MAX_LU_FRONT:  # too many cycles to be worth factorising
        return network.size**2 // 2
    factors = factorise(diags_array(network.degrees(ones) + 1) - network.matrix(ones))
    return int(min(network.size * np.diff(factors.L.indptr).max(), network.size**2 // 2))


def check_size(network: Network, process: Process, method: str, more: float = 0.0) -> None:
    """Refuse a method that cannot solve this network, before any n × n array is made.

    ``more`` is the number of such arrays that the caller needs beside the method's own.
    """
    n = network.size
    what = f"Method {method!r} on {n:,} nodes"
    if method == "spectral":
        remedy = 'Use method="multilevel", which needs less, or a smaller graph.'
        require_memory(spectral_bytes(network), what, remedy)
    elif method != "lu":
        arrays = more + arrays_needed(together=process.partner_moves)
        require_memory(
            8.0 * arrays * n * n, what, "Use a smaller graph, or simulate_meeting for single pairs."
        )
    elif n * n > 2 * DENSE_SIZE:
        remedy = 'Use method="auto", which builds no matrix.'
        size = BYTES_PER_MOVE * process.count_moves(network) / 2 + 1000.0 * n * n
        require_memory(size, what, remedy)
        if (front := lu_front(network)) > MAX_LU_FRONT:
            raise TooLargeError(
                f"{what} would fill a dense block of order about {front:,} "
                f"({12 * front**2 / 2**30:,.1f} GiB), and the limit is {MAX_LU_FRONT:,}. {remedy}"
            )
        require_memory(size + 30.0 * front**2, what, remedy)

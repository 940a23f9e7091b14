"""K as an explicit sparse matrix on the unordered pairs, and what it costs to build."""

import numpy as np

from ..core.aliases import Array
from ..core.limits import require_memory
from ..linalg.flows import Flows
from ..network.arrays import Network
from .processes import Process

BYTES_PER_MOVE = 110


def built_size(network: Network, process: Process) -> float:
    """About how many bytes it takes to build the chain on all pairs in integers."""
    size = BYTES_PER_MOVE
    if network.integers.dtype == object:
        size += 100 + int(network.integers.max()).bit_length() // 2
    return float(size * (process.count_moves(network) + network.size**2))


def require_room(network: Network, process: Process, remedy: str) -> None:
    what = f"The matrix of the {process.name} process on {network.size**2:,} pairs"
    require_memory(built_size(network, process), what, remedy)


def folded_flows(network: Network, process: Process, weights: Array, mask: Array) -> Flows:
    """K on the unordered pairs marked in ``mask``, in packed order."""
    x, y = np.nonzero(mask)
    place = np.full(mask.shape, len(x))
    place[x, y] = place[y, x] = np.arange(len(x))
    rows, first, second, moving = process.moves(network, weights, x, y)
    cols = place[first, second]
    if process.partner_moves:  # walkers that cross stay the same unordered pair
        rows, cols, moving = rows[keep := rows != cols], cols[keep], moving[keep]
    return Flows(len(x), rows, cols, moving)

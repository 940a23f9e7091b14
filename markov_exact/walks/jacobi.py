"""Matrix-free conjugate gradients, which cost O(n·m) a step and win on well-connected graphs.

The preconditioner is the diagonal of K, plus a correction along the constant function: walkers
on an expander mix long before they meet, which makes that one mode n times slower than the rest.
"""

import itertools
import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..core.aliases import Array
from ..linalg.certify import largest
from ..linalg.cg import conjugate_gradients
from ..network.arrays import Network
from .operator import PairOperator, add_transpose

ARRAYS = 8  # peak memory, in n × n float64 arrays


def _spectral_gap(network: Network, steps: int = 16) -> float:
    """Estimate, from above, the second eigenvalue of the normalised Laplacian, by Lanczos."""
    root = np.sqrt(network.degrees(network.weights))
    walk = network.matrix(network.weights / (root[network.rows] * root[network.cols]))
    root /= np.linalg.norm(root)
    # Distances from the thinnest node vary slowly on long graphs, where noise alone would miss.
    depth = network.distances(int(root.argmin()))
    vector = root * (depth + np.sin(np.arange(network.size) ** 2))
    previous = np.zeros(network.size)
    diagonal, beside = [], []
    for _ in range(steps):
        vector -= root * (root @ vector)
        if (length := np.linalg.norm(vector)) < 1e-8:
            break
        vector /= length
        image = walk @ vector
        diagonal.append(image @ vector)
        beside.append(length)
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
    return max(1 - float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1]), 1e-12)


def predicted_steps(network: Network) -> float:
    """About how many steps ten digits will take."""
    gap = _spectral_gap(network)
    # Below this the estimate has not converged, and the true gap may be far smaller.
    return math.inf if gap < 0.01 else 8 + 19 / math.sqrt(gap)


class JacobiSolver:
    """An approximate solver for a `PairOperator`, on n × n arrays."""

    def __init__(self, operator: PairOperator, *, single: bool, limit: int) -> None:
        self._operator, self._limit, self._calls = operator, limit, itertools.count()
        self._dtype = np.float32 if single else np.float64
        self._inverse = np.reciprocal(operator.square_diagonal(self._dtype)).reshape(-1)
        unknown = operator.mask | operator.mask.T
        self._fixed = np.flatnonzero(~unknown)
        self._slowest = float(self._apply(unknown.astype(self._dtype)).sum(dtype=float))

    def _apply(self, x: Array) -> Array:
        n = self._operator.n
        image = self._operator.apply_square(x.reshape(n, n)).reshape(-1)
        image[self._fixed] = 0
        return image

    def _precondition(self, r: Array) -> Array:
        # BLAS rounds the ends of a vector differently from the rest, and K cannot remove the
        # asymmetry that this leaves in the residual.
        if next(self._calls) % 16 == 15:
            add_transpose(r.reshape(self._operator.n, -1))
            r *= 0.5
        z = r * self._inverse
        z += float(np.einsum("ij->i", r.reshape(self._operator.n, -1)).sum()) / self._slowest
        z[self._fixed] = 0
        return np.asarray(z)

    def __call__(self, b: Array, wanted: Array) -> Array:
        operator, scale = self._operator, largest(b) or 1.0
        x = conjugate_gradients(
            self._apply,
            self._precondition,
            operator.unpack(b / scale, self._dtype).reshape(-1),
            tolerance=float(wanted.min()) / scale,
            noise=float(np.finfo(self._dtype).eps) * operator.norm / 2,
            limit=self._limit,
            stride=2,
        )
        return np.multiply(operator.pack(x.reshape(operator.n, -1)), scale, dtype=float)

"""The Laplacian of a connected network, applied to dense matrices with a proven error."""

import math
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg import blas
from scipy.sparse import csr_array, diags_array

from ..core.aliases import Array, Sparse
from ..core.progress import interruptible, task
from ..linalg.certify import snap
from ..network.arrays import Network

_DENSE_SHARE = 0.05  # past this share of non-zeros, a BLAS product beats a sparse one
_STIFF = 1e-9


def multiply(matrix: Sparse, x: Array) -> Array:
    """matrix @ x, by SciPy's BLAS if the matrix is dense."""
    if not isinstance(matrix, np.ndarray):
        return np.asarray(matrix @ x)
    gemm = blas.sgemm if x.dtype == np.float32 else blas.dgemm
    return np.asarray(gemm(1.0, x.T, matrix.T).T)


def symmetric_matrix(network: Network, weights: Array, diagonal: Array) -> Sparse:
    """The network's matrix plus a diagonal, dense or sparse as suits a product."""
    n = network.size
    if n > 64 and len(weights) < _DENSE_SHARE * n * n:
        return csr_array(network.matrix(weights) + diags_array(diagonal))
    dense = np.diag(diagonal)
    dense[network.rows, network.cols] += weights
    return dense


def integer_laplacian(network: Network) -> Array:
    """L as a dense array, for a network whose weights are integers."""
    edges = network.loopless
    laplacian = np.diag(edges.degrees(edges.given))
    laplacian[edges.rows, edges.cols] = -edges.given
    return laplacian


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a symmetric matrix, which may be overwritten."""
    with task("Eigenvectors"):
        if len(matrix) > 2500:  # NumPy's call releases the GIL, and SciPy's does not
            return interruptible(lambda: np.linalg.eigh(matrix))
        values, vectors = scipy.linalg.eigh(
            matrix.T, driver="evd", overwrite_a=True, check_finite=False
        )
    return values, vectors


class Laplacian:
    """L = D − A. Self-loops cancel out of it."""

    def __init__(self, network: Network) -> None:
        self.network = network = network.loopless
        self.degrees = network.degrees(network.weights)
        self.matrix = symmetric_matrix(network, -network.weights, self.degrees)
        # Rounding the weights, summing a degree, centring or subtracting, and one inner product.
        self.roundings = 2 * network.most_neighbours + 4

    def centred(self, x: Array) -> tuple[Array, Array]:
        """L x, and magnitudes that bound both it and its error over γ(`roundings`).

        L ignores a constant in each column, and what is left is small on well-mixed graphs.
        """
        x = x - x.mean(axis=0)
        return multiply(self.matrix, x), multiply(abs(self.matrix), np.abs(x))

    @cached_property
    def _halves(self) -> tuple[Sparse, Sparse]:
        """L as the sum of two Laplacians, the first with entries of 26 bits on one grid."""
        network, grid = self.network, 2.0 ** (math.frexp(self.degrees.max())[1] - 25)
        coarse = np.floor(network.weights / grid) * grid
        first, second = (
            symmetric_matrix(network, -part, network.degrees(part))
            for part in (coarse, network.weights - coarse)
        )
        return first, second

    def carefully(self, x: Array) -> Array:
        """L x with 26 more bits than a plain product, whose leading part here is exact."""
        coarse, fine = self._halves
        leading = x.copy()
        snap(leading, 26)
        product = multiply(coarse, leading)
        product += multiply(coarse, x - leading) + multiply(fine, x)
        return product

    @cached_property
    def _incidence(self) -> tuple[Sparse, Sparse]:
        network = self.network
        once = network.rows < network.cols
        count = int(once.sum())
        ends = np.column_stack([network.rows[once], network.cols[once]]).ravel()
        signs = csr_array(
            (np.tile([1.0, -1.0], count), ends, 2 * np.arange(count + 1)),
            shape=(count, network.size),
        )
        return signs, csr_array(signs.T @ diags_array(network.weights[once]))

    def by_differences(self, x: Array) -> tuple[Array, Array]:
        """As `centred`, from the differences along each edge: slower, but free of cancellation."""
        signs, gather = self._incidence
        unsigned = abs(gather)
        product, magnitude = np.empty_like(x), np.empty_like(x)
        width = max(16, 2**18 // signs.shape[0])
        for start in range(0, x.shape[1], width):
            columns = slice(start, start + width)
            differences = signs @ x[:, columns]
            product[:, columns] = gather @ differences
            magnitude[:, columns] = unsigned @ np.abs(differences, out=differences)
        return product, magnitude

    def modes(self, mass: Array | None = None) -> tuple[Array, Array]:
        """Solve L v = λ·mass·v, with Vᵀ·mass·V = I and small eigenvalues to relative accuracy."""
        dense = self.matrix.copy() if isinstance(self.matrix, np.ndarray) else self.matrix.toarray()
        if mass is not None:
            root = 1 / np.sqrt(mass)
            dense *= root
            dense *= root[:, None]
        values, vectors = eigh(dense)
        if mass is not None:
            vectors *= root[:, None]
        # LAPACK's error is relative to the largest eigenvalue. The span of the small ones is
        # still right, so solve again inside it.
        count = len(values)
        while 1 < (small := int((values < _STIFF * values[count - 1]).sum())) < count:
            count = small
            low = np.ascontiguousarray(vectors[:, :count])
            values[:count], turn = eigh(low.T @ self.by_differences(low)[0])
            vectors[:, :count] = low @ turn
        return values, vectors

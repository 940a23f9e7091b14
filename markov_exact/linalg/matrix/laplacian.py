"""The Laplacian of a symmetric matrix of links, applied to dense matrices with a proven error."""

from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg import blas
from scipy.sparse import csr_array, diags_array

from ...core.aliases import Array, Sparse
from ...core.progress import interruptible, task

_DENSE_SHARE = 0.05  # past this share of non-zeros, a BLAS product beats a sparse one
_DENSE_SIZE = 64
_STIFF = 1e-9


def multiply(matrix: Sparse, x: Array) -> Array:
    """matrix @ x, by SciPy's BLAS if the matrix is dense."""
    if not isinstance(matrix, np.ndarray):
        return np.asarray(matrix @ x)
    gemm = blas.sgemm if x.dtype == np.float32 else blas.dgemm
    return np.asarray(gemm(1.0, x.T, matrix.T).T)


def for_products(matrix: Sparse) -> Sparse:
    """Dense or sparse, as suits `multiply`."""
    n = matrix.shape[0]
    return matrix if n > _DENSE_SIZE and matrix.nnz < _DENSE_SHARE * n * n else matrix.toarray()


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
    """L = D − A, for links with no loops."""

    def __init__(self, links: Sparse) -> None:
        self._links = links
        self.degrees = links @ np.ones(links.shape[0])
        # Rounding the weights, summing a degree, centring or subtracting, and one inner product.
        self.roundings = 2 * int(np.diff(links.indptr).max()) + 4

    def _dense(self) -> Array:
        dense = -self._links.toarray()
        dense[np.diag_indices(len(dense))] = self.degrees
        return np.asarray(dense)

    @cached_property
    def matrix(self) -> Sparse:
        if len(self.degrees) <= _DENSE_SIZE:
            return self._dense()
        return for_products(csr_array(diags_array(self.degrees) - self._links))

    def centred(self, x: Array) -> tuple[Array, Array]:
        """L x, and magnitudes that bound both it and its error over γ(`roundings`).

        L ignores a constant in each column, and what is left is small on well-mixed graphs.
        """
        x = x - x.mean(axis=0)
        return multiply(self.matrix, x), multiply(abs(self.matrix), np.abs(x))

    @cached_property
    def _incidence(self) -> tuple[Sparse, Sparse]:
        links = self._links.tocoo()
        once = links.row < links.col
        count = int(once.sum())
        ends = np.column_stack([links.row[once], links.col[once]]).ravel()
        starts = 2 * np.arange(count + 1)
        signs = csr_array(
            (np.tile([1.0, -1.0], count), ends, starts), shape=(count, links.shape[0])
        )
        return signs, csr_array(signs.T @ diags_array(links.data[once]))

    def by_differences(self, x: Array) -> tuple[Array, Array]:
        """As `centred`, from the differences along each edge: slower, but free of cancellation."""
        signs, gather = self._incidence
        unsigned = abs(gather)
        product, magnitude = np.empty_like(x), np.empty_like(x)
        width = max(16, 2**18 // max(signs.shape[0], 1))
        for start in range(0, x.shape[1], width):
            columns = slice(start, start + width)
            differences = signs @ x[:, columns]
            product[:, columns] = gather @ differences
            magnitude[:, columns] = unsigned @ np.abs(differences, out=differences)
        return product, magnitude

    def modes(self, mass: Array | None = None) -> tuple[Array, Array]:
        """Solve L v = λ·mass·v, with Vᵀ·mass·V = I and small eigenvalues to relative accuracy."""
        dense = self._dense()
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

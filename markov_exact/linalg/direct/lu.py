"""LU factorisation of a diagonally dominant M-matrix, as an approximate solver."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.progress import task
from ..matrix.certify import Approximate

DENSE_SIZE = 400  # up to here LAPACK is faster than the set-up of SuperLU
_SINGULAR = "The matrix is singular to working precision."


def factorise(matrix: Sparse) -> Sparse:
    """SuperLU with no pivoting, which dominance makes safe, and a symmetric ordering."""
    try:
        with task("Sparse LU"):
            return splu(
                csc_array(matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
    except RuntimeError as error:
        raise AccuracyError(_SINGULAR) from error


def dense_inverse(matrix: Sparse, *, symmetric: bool) -> Approximate:
    """Multiplies by the inverse, which beats SuperLU's solve where the factors are dense."""
    if symmetric:
        cholesky, status = lapack.dpotrf(matrix.toarray().T, lower=1, overwrite_a=1)
        inverse = lapack.dpotri(cholesky, lower=1, overwrite_c=1)[0]
    else:
        *factors, status = lapack.dgetrf(matrix.toarray(order="F"), overwrite_a=1)
        inverse = lapack.dgetri(*factors, lwork=64 * matrix.shape[0], overwrite_lu=1)[0]
    if status:
        raise AccuracyError(_SINGULAR)

    def solve(b: Array, wanted: Array, transposed: bool = False) -> Array:
        if symmetric:
            return np.asarray(blas.dsymv(1.0, inverse, b, lower=1))
        return np.asarray(blas.dgemv(1.0, inverse, b, trans=int(transposed)))

    return solve


class LU:
    """The factors of the matrix with the given entries. Repeated entries add up."""

    def __init__(
        self, size: int, rows: Array, cols: Array, values: Array, dense: bool = False
    ) -> None:
        self._sparse = None
        if size > DENSE_SIZE and not dense:
            self._sparse = factorise(csc_array((values, (rows, cols)), shape=(size, size)))
            return
        # The transpose is dominant by columns, so LAPACK swaps no rows.
        square = np.bincount(rows.astype(np.intp) * size + cols, values, size * size).reshape(
            size, size
        )
        *self._dense, status = lapack.dgetrf(square.T, overwrite_a=True)
        if status:
            raise AccuracyError(_SINGULAR)

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        if self._sparse is None:
            return np.asarray(lapack.dgetrs(*self._dense, b, trans=int(not transposed))[0])
        return np.asarray(self._sparse.solve(b, "T" if transposed else "N"))

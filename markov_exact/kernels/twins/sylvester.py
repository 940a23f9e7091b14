"""Small triangular Sylvester equations."""

from scipy.linalg import lapack

from ...core.aliases import Array


def sylvester(left: Array, right: Array, b: Array) -> None:
    """Overwrite b with the Y of left·Y + Y·rightᵀ = b, for quasi-triangular matrices.

    The compiled one is several times as fast as LAPACK's, which pivots within each 2 × 2 block.
    """
    found, scale, _ = lapack.dtrsyl(left, right, b, tranb="T")
    b[:] = found / scale

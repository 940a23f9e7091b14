"""The Laplacian's eigenvalues, with a proven error, and its exact characteristic polynomial."""

import math
from fractions import Fraction

import numpy as np
from flint import fmpz_mat

from ..core.errors import AccuracyError
from ..core.limits import require_memory
from ..inputs.network import Network, integer_laplacian, laplacian_of
from ..linalg.matrix.laplacian import multiply
from ..numerics.ball import Ball
from ..numerics.rounding import gamma


def eigenvalues(network: Network) -> Ball:
    """Ascending, each within 2·‖L V − V Λ‖ / σ_min(V) of the truth (Kahan's residual theorem)."""
    n = network.size
    require_memory(48.0 * n * n, f"The spectrum of {n:,} nodes", "Use a smaller graph.")
    laplacian = laplacian_of(network)
    values, vectors = laplacian.modes()
    size = 2 * math.sqrt(n)  # at least the Frobenius norm of V, if the next test passes
    skew = np.linalg.norm(multiply(vectors.T, vectors) - np.eye(n)) + gamma(n + 1) * size**2
    if not skew < 0.01:
        raise AccuracyError("The eigenvectors are not orthogonal enough to prove the spectrum.")
    residual = np.linalg.norm(multiply(laplacian.matrix, vectors) - vectors * values)
    residual += gamma(laplacian.roundings) * 5 * laplacian.degrees.max() * size
    return Ball(np.sort(values), np.full(n, 2 * residual / (1 - 0.02)))


def inverse_eigenvalue_sum(network: Network) -> Fraction:
    """Σ 1/λ over the non-zero eigenvalues of a connected network, by Vieta's formulas."""
    polynomial = fmpz_mat(integer_laplacian(network).tolist()).charpoly()
    return Fraction(-int(polynomial[2]), int(polynomial[1]))

"""The O(n³ log n) solver: conjugate gradients, preconditioned in the Laplacian's eigenbasis.

There L X R + R X L = B is a division by ν_k + ν_l. Holding the diagonal of X at zero takes n
multipliers, whose matrix is C_ij = Σ_kl V_ik V_jk V_il V_jl / (ν_k + ν_l). Replacing 1/ν by a
sum of O(log n) exponentials makes C a sum of squared heat kernels, one symmetric product each.
The same sum is used for the division, so the preconditioner is the exact inverse of an operator
within a few percent of K, and a short sum suffices.

Where the shared edge counts once, the diagonal is not held at zero but tied to it by a
conductance of 2·d(x). That halves the rate of meeting for all but rough functions, and by
Cauchy-Schwarz it lies between the original and the virtual operator, so the condition number is
at most 2. On unweighted graphs it is about 1.2.
"""

import math

import numpy as np
from scipy.linalg import get_blas_funcs, lapack

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task
from ..linalg.certify import UNIT, largest
from ..linalg.cg import conjugate_gradients
from .packed import PairOperator

ARRAYS = 12  # peak memory, in n × n float64 arrays
_SINGLE_CONDITION = 1e12  # rounding in float32 costs the square root of the condition number
_CAREFUL_CONDITION = 1e12
_NEGLIGIBLE = 1e-7


def exponentials(rates: Array, spacing: float) -> Array:
    """Rows f with Σ f_k·f_l ≈ 1/(rates_k + rates_l), to a relative error set by ``spacing``.

    This is the trapezoidal rule for 1/ν = ∫ exp(s − ν·eˢ) ds, with its left tail as one term.
    """
    reach = 2 / spacing**2
    times = np.exp(
        np.arange(-math.log(2 * rates.max()) - reach, -math.log(rates.min() / 4), spacing)
    )
    weights = spacing * times
    tail = weights[0] / math.expm1(spacing)
    times, weights = np.append(times[0] / (math.exp(spacing) + 1), times), np.append(tail, weights)
    decay = np.exp(-np.minimum(np.outer(times, rates), 100))
    return np.asarray(np.sqrt(weights)[:, None] * decay * (decay > _NEGLIGIBLE))


class SpectralSolver:
    """An approximate solver for a `PairOperator`. Set-up is separate, and reused by each call."""

    def __init__(self, operator: PairOperator, *, single: bool = True) -> None:
        self._operator = operator
        process = operator.process
        values, vectors = operator.laplacian.modes(operator.mass)
        values = np.maximum(values, values[-1] * UNIT**2)
        # The constant mode gets a rate well below the slowest rate of meeting, about 2/Σ(1/λ).
        values[0] = 0.1 / (1 / values[1:]).sum()
        partner = (
            np.maximum(2 - values, values[0]) if process.partner_moves else np.ones(operator.n)
        )
        rates = values / partner
        condition = rates.max() / rates.min()
        single &= condition < _SINGLE_CONDITION and operator.network.suits_single
        self._dtype = np.float32 if single else np.float64
        self._apply = operator.apply if condition < _CAREFUL_CONDITION else operator.apply_carefully
        vectors /= np.sqrt(partner)
        vectors[np.abs(vectors) < 1e-15 * single] = 0  # float32 products would go subnormal
        self._basis: Array = np.asfortranarray(vectors.T, dtype=self._dtype)  # a mode in each row
        del vectors
        self._syrk, self._syr2k, self._trmm = get_blas_funcs(
            ("syrk", "syr2k", "trmm"), (self._basis,)
        )
        factors = exponentials(rates, 1.3 if process.shared_edge_once else 0.8).astype(self._dtype)
        # The lower triangle of the divisions, with the diagonal halved: S + Sᵀ is the whole.
        self._kernel = self._syrk(1.0, factors, trans=1, lower=1)
        self._kernel[np.diag_indices(operator.n)] /= 2
        self._multipliers = self._factorise(factors)

    def _factorise(self, factors: Array) -> Array:
        """The Cholesky factor of the multipliers' matrix, as a packed triangle."""
        n = self._operator.n
        matrix = np.zeros((n, n), order="F")
        with task("Heat kernels", len(factors)) as report:
            for done, factor in enumerate(factors):
                if len(live := np.flatnonzero(factor)):
                    modes = slice(live[0], live[-1] + 1)
                    scaled = self._basis[modes] * np.sqrt(factor[modes, None])
                    kernel = self._syrk(1.0, scaled, trans=1, lower=1)
                    matrix += np.square(kernel, out=kernel)
                report(done + 1, "")
        diagonal = matrix.diagonal().copy()
        if self._operator.process.shared_edge_once:
            diagonal += 0.5 / self._operator.laplacian.degrees
        for padding in (0, 1e1, 1e3, 1e5):
            np.fill_diagonal(matrix, diagonal * (1 + padding * float(np.finfo(self._dtype).eps)))
            cholesky, status = lapack.dpotrf(matrix, lower=1)
            if not status:
                return np.asarray(lapack.dtrttp(cholesky, uplo="L")[0])
        raise AccuracyError("The weights are too far apart for the spectral solver.")

    def precondition(self, packed: Array) -> Array:
        """Roughly K⁻¹·packed, in triangular and symmetric products worth four full ones."""
        basis, scale = self._basis, largest(packed) or 1.0
        work = self._operator.upper(packed / scale, self._dtype).T
        work = self._trmm(1.0, work, basis, side=1, lower=1)
        spectrum = self._syr2k(1.0, basis, work, lower=1)
        work = self._trmm(2.0, spectrum * self._kernel, basis, lower=1)
        diagonal = np.einsum("ki,ki->i", basis, work).astype(float)
        del work
        multipliers = lapack.dpptrs(len(basis), self._multipliers, diagonal, lower=1)[0]
        for sign in (1.0, -1.0):
            if len(nodes := np.flatnonzero(sign * multipliers > 0)):
                scaled = basis.T[nodes]
                scaled *= np.sqrt(sign * multipliers[nodes, None]).astype(self._dtype)
                self._syrk(-sign, scaled.T, beta=1.0, c=spectrum, lower=1, overwrite_c=1)
        spectrum *= self._kernel
        work = self._trmm(1.0, spectrum, basis, lower=1)
        self._syr2k(1.0, basis, work, c=spectrum, trans=1, lower=1, overwrite_c=1)
        return np.multiply(self._operator.pack(spectrum.T), scale, dtype=float)

    def __call__(self, b: Array, wanted: Array) -> Array:
        scale = largest(b) or 1.0
        x = conjugate_gradients(
            self._apply,
            self.precondition,
            b / scale,
            tolerance=float(wanted.min()) / scale,
            noise=UNIT * self._operator.norm,
            limit=60,
        )
        x *= scale
        return x

"""Roughly inverts L₁ Z R₂ + R₁ Z L₂ + diag(penalties∘diag Z), by eigenvectors of symmetric L.

There the first two terms are a division by ν_k + ν_l. The penalties take n multipliers, whose
matrix is diag(1/penalties) + C, with C_ij = Σ_kl V_ik V_jk W_il W_jl / (ν_k + ν_l). Replacing 1/ν
by a sum of O(log n) exponentials makes C a sum of products of heat kernels. The same sum is used
for the division, so this is the exact inverse of an operator within a few percent of the true one.

It serves the last of the levels. On the finest, it is the method ``spectral``.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs, lapack
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.progress import task
from ...linalg.matrix.laplacian import Laplacian
from ...numerics.rounding import UNIT
from ..model.equation import Walker

_NEGLIGIBLE = 1e-7
_NO_PENALTY = 1e-30
_CONSTANT_RATE = 0.05  # that of the constant modes, as a share of the rate of meeting


@dataclass(frozen=True)
class Level:
    """One walker's symmetric part, on the nodes or on groups of them."""

    links: Sparse
    leak: Array
    mass: Array

    @staticmethod
    def of(walker: Walker, symmetric_weights: bool) -> "Level":
        if symmetric_weights:
            return Level(walker.links, walker.leak, walker.mass)
        # What a transpose leaks is imbalance, which sums to 0.
        links = walker.links
        leak = np.maximum(walker.degree - np.maximum(links.sum(axis=0), links.sum(axis=1)), 0)
        return Level(csr_array((links + links.T) / 2), leak, walker.mass)

    @property
    def degree(self) -> Array:
        return np.asarray(np.maximum(self.links @ np.ones(len(self.mass)), 0) + self.leak)

    def modes(self) -> tuple[Array, Array]:
        """Rates and vectors, with Vᵀ·mass·V = I. The first is the constant, whatever leaks."""
        rates, vectors = Laplacian(self.links).modes(self.mass)
        rates[0] = 0
        return np.maximum(rates, rates[-1] * UNIT**2), vectors


def _exponentials(rates: Array, spacing: float) -> Array:
    """Rows f with Σ f_k·f_l ≈ 1/(rates_k + rates_l), to a relative error set by ``spacing``.

    This is the trapezoidal rule for 1/ν = ∫ exp(s − ν·eˢ) ds, with its left tail as one term.
    """
    first, last = -math.log(2 * rates.max()) - 2 / spacing**2, -math.log(rates.min() / 4)
    times = np.exp(np.arange(first, last, spacing))
    weights = spacing * times
    tail = weights[0] / math.expm1(spacing)
    times, weights = np.append(times[0] / (math.exp(spacing) + 1), times), np.append(tail, weights)
    decay = np.exp(-np.minimum(np.outer(times, rates), 100))
    return np.asarray(np.sqrt(weights)[:, None] * decay * (decay > _NEGLIGIBLE))


def _spectra(parts: list[Level], penalties: Array, together: bool) -> list[tuple[Array, Array]]:
    """Each walker's rates and vectors. A rate of 0 is raised to well below that of meeting."""
    modes = [part.modes() for part in parts]
    mixing = np.concatenate([rates[1:] for rates, _ in (modes[0], modes[-1])])
    mixing = mixing[mixing > UNIT**2 * 2 * mixing.max(initial=0)]
    penalised = penalties.sum() / (parts[0].mass.sum() * parts[-1].mass.sum())
    least = _CONSTANT_RATE / (
        1 / max(penalised, _NO_PENALTY) + (1 / mixing).sum() / 4 + _NO_PENALTY
    )
    spectra = []
    for part, (rates, vectors) in zip(parts, modes, strict=True):
        leaks = np.einsum("x,xk,xk->k", part.leak, vectors, vectors) if part.leak.any() else 0
        if together:  # 1 − (1 − ν)(1 − μ) is half of ν(2 − μ) + (2 − ν)μ
            partner = np.maximum(2 - rates + leaks, least) / 2
            vectors /= np.sqrt(partner)
            spectra.append((np.maximum(rates + leaks, least) / partner, vectors))
        else:
            spectra.append((np.maximum(rates + leaks, least), vectors))
    return spectra


class Lyapunov:
    """``parts`` has one walker if they are exchangeable. A penalty of ∞ holds the diagonal at 0."""

    def __init__(
        self,
        parts: list[Level],
        penalties: Array,
        dtype: type,
        *,
        together: bool = False,
        spacing: float = 1.0,
    ) -> None:
        spectra = _spectra(parts, penalties, together)
        self._exchangeable, size = len(parts) == 1, len(penalties)
        factors: Array = _exponentials(
            np.concatenate([rates for rates, _ in spectra]), spacing
        ).astype(dtype)
        ours, theirs = factors[:, :size], factors[:, -size:]
        bases: list[Array] = []
        while spectra:  # a mode in each row; products of tiny entries would go subnormal
            vectors = spectra.pop(0)[1]
            vectors[np.abs(vectors) < 1e-15 * np.abs(vectors).max(axis=1, keepdims=True)] = 0
            bases.append(np.asfortranarray(vectors.T, dtype=dtype))
        self._left, self._right = bases[0], bases[-1]
        names = ("gemm", "syrk", "syr2k", "trmm")
        self._gemm, self._syrk, self._syr2k, self._trmm = get_blas_funcs(names, (self._left,))
        if self._exchangeable:  # the lower triangle, with the diagonal halved: S + Sᵀ is the whole
            self._division = self._syrk(1.0, ours, trans=1, lower=1)
            self._division[np.diag_indices(size)] /= 2
        else:
            self._division = self._gemm(1.0, ours, theirs, trans_a=1)
        self._factorise(ours, theirs, penalties)

    def _heat_kernel(self, basis: Array, factor: Array) -> Array:
        """Its lower triangle. The modes that have died out are left out."""
        live = np.flatnonzero(factor)
        modes = slice(live[0], live[-1] + 1) if len(live) else slice(1)
        return np.asarray(
            self._syrk(1.0, basis[modes] * np.sqrt(factor[modes, None]), trans=1, lower=1)
        )

    def _factorise(self, ours: Array, theirs: Array, penalties: Array) -> None:
        """The Cholesky factor of the multipliers' matrix, scaled to a unit diagonal."""
        matrix = np.zeros((len(penalties), len(penalties)), order="F")
        with task("Heat kernels", len(ours)) as report:
            for done, (a, b) in enumerate(zip(ours, theirs, strict=True)):
                kernel = self._heat_kernel(self._left, a)
                kernel *= kernel if self._exchangeable else self._heat_kernel(self._right, b)
                matrix += kernel
                report(done + 1, "")
        self._scale = 1 / np.sqrt(matrix.diagonal() + 1 / np.maximum(penalties, _NO_PENALTY))
        matrix *= self._scale
        matrix *= self._scale[:, None]
        for padding in (0, 1e1, 1e3, 1e5):
            np.fill_diagonal(matrix, 1 + padding * float(np.finfo(ours.dtype).eps))
            self._cholesky, status = lapack.dpotrf(matrix, lower=1)
            if not status:
                return
        raise AccuracyError("The weights are too far apart for a solve by eigenvectors.")

    def _multipliers(self, left_product: Array) -> Array:
        """Those that tie the diagonal of Vᵀ·Y·W, from Y·W."""
        diagonal = np.einsum("ki,ki->i", self._left, left_product) * self._scale
        found = lapack.dpotrs(self._cholesky, diagonal, lower=1)[0] * self._scale
        return np.asarray(found, dtype=self._left.dtype)

    def solve(self, square: Array) -> float:
        """Replace a residual by its correction, and return their inner product."""
        if self._exchangeable:
            return self._solve_symmetric(square)
        left, right, gemm = self._left, self._right, self._gemm
        spectrum = gemm(1.0, gemm(1.0, left, square.T, trans_b=1), right, trans_b=1)
        multipliers = self._multipliers(gemm(1.0, spectrum * self._division, right))
        solved = gemm(-1.0, left * multipliers, right, trans_b=1, beta=1.0, c=spectrum)
        solved *= self._division
        gemm(1.0, gemm(1.0, solved, right), left, trans_a=1, c=square.T, overwrite_c=1)
        return float(np.einsum("kl,kl->k", spectrum, solved).sum(dtype=float))

    def _solve_symmetric(self, square: Array) -> float:
        """The same, in triangular and symmetric products worth four full ones and not six."""
        basis = self._left
        square[np.diag_indices(len(square))] /= 2
        spectrum = self._syr2k(
            1.0, basis, self._trmm(1.0, square.T, basis, side=1, lower=1), lower=1
        )
        multipliers = self._multipliers(self._trmm(2.0, spectrum * self._division, basis, lower=1))
        solved = spectrum.copy(order="F")
        for sign in (1.0, -1.0):
            if len(nodes := np.flatnonzero(sign * multipliers > 0)):
                scaled = basis.T[nodes]
                scaled *= np.sqrt(sign * multipliers[nodes, None])
                self._syrk(-sign, scaled.T, beta=1.0, c=solved, lower=1, overwrite_c=1)
        solved *= self._division
        energy = 2 * float(np.einsum("kl,kl->l", spectrum, solved).sum(dtype=float))
        del spectrum
        self._gemm(
            1.0, basis, self._trmm(1.0, solved, basis, lower=1), trans_a=1, c=solved, overwrite_c=1
        )
        np.add(solved, solved.T, out=square)
        return energy

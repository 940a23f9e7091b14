"""The spectral solve on the last level, which is small and dense, and may have two bases."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..core.aliases import Array
from .spectral import exponentials


@dataclass(frozen=True)
class Coarse:
    """One walker on the last level."""

    laplacian: Array
    mass: Array

    def modes(self) -> tuple[Array, Array]:
        """Rates and vectors, with Vᵀ·mass·V = I."""
        root = 1 / np.sqrt(self.mass)
        rates, vectors = scipy.linalg.eigh(self.laplacian * root * root[:, None], driver="evd")
        return rates, vectors * root[:, None]


class Coarsest:
    """Roughly inverts L₁ Z R₂ + R₁ Z L₂ + diag(ties∘diag Z), as `spectral` explains."""

    def __init__(
        self, first: Coarse, second: Coarse | None, ties: Array, dtype: type, fastest: float
    ) -> None:
        """``fastest`` is the largest rate of the finest level, whose rounding is in these."""
        ours, left = first.modes()
        theirs, right = (ours, left) if second is None else second.modes()
        # Constant modes get a rate well below that of meeting, through the ties or by mixing.
        rates = np.append(ours, theirs)
        lively = np.append(ours[1:], theirs[1:])  # the first modes are constant, whatever leaks
        lively = lively[lively > 1e-13 * fastest]
        tied = ties.sum() / (first.mass.sum() * (second or first).mass.sum())
        least = 0.05 / (1 / max(tied, 1e-30) + (1 / lively).sum() / 4)
        factors = exponentials(np.maximum(rates, least), 1.0)
        heat = np.diag(1 / np.maximum(ties, 1e-30))
        for a, b in zip(factors[:, : len(ours)], factors[:, len(ours) :], strict=True):
            kernel = (left * a) @ left.T
            heat += kernel * (kernel if second is None else (right * b) @ right.T)
        scale = 1 / np.sqrt(heat.diagonal())
        heat = heat * scale * scale[:, None] + 1e-12 * np.eye(len(heat))
        self._multipliers = np.linalg.inv(heat) * scale * scale[:, None]
        self._kernel: Array = (factors[:, : len(ours)].T @ factors[:, len(ours) :]).astype(dtype)
        bases: list[Array] = [np.where(abs(v) > 1e-15, v, 0).astype(dtype) for v in (left, right)]
        self._left, self._right = bases

    def solve(self, square: Array) -> float:
        """Replace a residual by its correction, and return their inner product."""
        left, right = self._left, self._right
        spectrum = left.T @ square @ right
        diagonal = np.einsum("ij,ij->i", left @ (spectrum * self._kernel), right)
        pulls = (self._multipliers @ diagonal).astype(square.dtype)
        solved = (spectrum - (left.T * pulls) @ right) * self._kernel
        np.matmul(left @ solved, right.T, out=square)
        return float(np.vdot(spectrum, solved))

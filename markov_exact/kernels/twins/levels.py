"""Carries plain squares between the coarse levels. Each level holds the last one's transpose."""

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array
from .tiles import Team


class Transfer:
    """A sparse matrix T that takes values on the nodes of one level to those of another."""

    def __init__(self, starts: Array, columns: Array, weights: Array, width: int) -> None:
        self.matrix = csr_array((weights, columns, starts), shape=(len(starts) - 1, width))

    def across(self, square: Array) -> Array:
        """T·squareᵀ·Tᵀ."""
        found: Array = self.matrix @ (self.matrix @ square).T
        return found


def coarsen(team: Team, down: Transfer, square: Array, work: Array, coarse: Array) -> None:
    """coarse = T·squareᵀ·Tᵀ. ``work`` has as many entries as a dense T."""
    coarse[:] = down.across(square)


def refine(
    team: Team, up: Transfer, square: Array, factors: Array, work: Array, coarse: Array
) -> float:
    """square = square/diagonal + T·coarseᵀ·Tᵀ. Returns Σ square²/diagonal, as it was before.

    The four rows of ``factors`` give diagonal = a·bᵀ + c·dᵀ. Where it vanishes, the quotient is 0.
    """
    diagonal = factors[::2].T @ factors[1::2]
    own = np.divide(square, diagonal, out=np.zeros_like(square), where=diagonal > 1e-30)
    energy = float((square * own).sum(dtype=float))
    square[:] = own + up.across(coarse)
    return energy

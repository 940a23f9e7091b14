"""Tests in whole numbers that prove a claim on most graphs of a stack, where floats cannot.

An identity is a tie on every graph, and eigenvalues are not rational. A graph that fails one of
these tests is checked alone, so they only save time.

Faddeev and LeVerrier's recurrence gives whole numbers W, τ and c with H_Z = m·W/τ and
Σ 1/λ = c/(nτ), where τ counts the spanning trees. Its matrices have norms below (n + 1)^(n−1). So
up to 12 nodes its products stay below 2⁵³, and are exact in floats.
"""

from functools import cached_property

import numpy as np

from ..core.aliases import Array
from .stack import GraphStack

MOST_NODES = 12


class Certificates:
    """Each method marks the graphs on which its claim is proven. Arrays have the graphs first."""

    def __init__(self, stack: GraphStack) -> None:
        self._stack, self._n = stack, stack.n
        self._links, self._apart = stack._links.astype(float), ~np.eye(stack.n, dtype=bool)
        self._degrees = stack._degrees.T.astype(float)

    @cached_property
    def _one_walker(self) -> tuple[Array, Array, Array]:
        """W, τ and c."""
        n, diagonal = self._n, np.arange(self._n)
        negated = self._links.copy()  # −L
        negated[:, diagonal, diagonal] = -self._degrees
        matrix, coefficient = np.tile(np.eye(n), (len(negated), 1, 1)), np.ones(len(negated))
        for step in range(1, n - 1):
            matrix = negated @ matrix
            coefficient = -matrix.trace(axis1=1, axis2=2) / step
            matrix[:, diagonal, diagonal] += coefficient[:, None]
        trees = -np.einsum("kij,kij->k", negated, matrix) / (n * (n - 1))
        return matrix[:, None, diagonal, diagonal] - matrix, trees, coefficient

    def _virtual_operator(self, table: Array) -> Array:
        """L X + X L, for a symmetric table that is 0 on the diagonal."""
        half = self._degrees[:, :, None] * table - self._links @ table
        return np.asarray(half + half.swapaxes(1, 2))

    def _equal(self, left: Array, right: Array) -> Array:
        """On the pairs of different nodes."""
        return np.asarray((left == right)[:, self._apart].all(axis=1))

    @cached_property
    def _applied(self) -> tuple[Array, Array, Array, Array]:
        """The identities say that 2T + G is the mean payoff at the meeting, with G = m·n·L⁺.

        K is regular, so it may be applied to both sides: 2m + K·G is the payoff times the chance of
        meeting. This gives, times nτ/m: the left side for the virtual K, G, G's diagonal and H_Z.
        """
        walks, trees, _ = self._one_walker
        remoteness = walks.sum(axis=1, keepdims=True)
        green = (remoteness - self._n * walks) * self._apart
        left = 2 * self._n * trees[:, None, None] + self._virtual_operator(green)
        return left, green, remoteness, self._n * walks

    def virtual_identity(self) -> Array:
        left, _, remoteness, _ = self._applied
        return self._equal(left, self._links * (remoteness + remoteness.swapaxes(1, 2)))

    def original_identity(self) -> Array:
        left, green, remoteness, hitting = self._applied
        return self._equal(left, self._links * (green + remoteness.swapaxes(1, 2) + hitting))

    def random_target(self) -> Array:
        walks, _, coefficient = self._one_walker
        return np.asarray((walks.sum(axis=2) == coefficient[:, None]).all(axis=1))

    def edge_mean(self) -> Array:
        """K is symmetric. So if K·1 = A, the sum of A∘T is that of K·T, which is known."""
        ones = np.broadcast_to(self._apart, self._links.shape)
        return self._equal(self._virtual_operator(ones) - self._links, self._links)

    def laplacian_radius(self) -> Array:
        """λ_max is at most n, and at most the largest d(x) + d(y) on an edge."""
        return np.asarray(np.minimum(self._n, self._stack._busiest) < self._stack._edges)

    def spectral_gap(self) -> Array:
        """1/λ₂ ≤ Σ 1/λ."""
        _, trees, coefficient = self._one_walker
        diameters = self._stack._distances.max(axis=(0, 1))
        return np.asarray(coefficient <= 2 * self._n**2 * trees * diameters)

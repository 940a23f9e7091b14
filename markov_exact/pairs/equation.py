"""The one equation that every question about two walkers becomes.

Each walker has moves A, a Laplacian L = diag(A·1 + leak) − A and a mass R. On the unknown pairs,

    (K X)_xy = (L₁ X R₂ + R₁ X L₂ᵀ)_xy − s·A_xy·X_xy + δ_xy·sink_x·X_xx = total·share_x·share_y,

and X is 0 on the others. For walkers who move together, A₁ takes the place of R₁. K is an
M-matrix. It is self-adjoint if both A are symmetric, and X is symmetric if the walkers are alike.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.aliases import Array, Sparse
from ..linalg.sums import accurate_sums
from ..network.arrays import Network
from .processes import Process


def row_sums(matrix: Sparse) -> Array:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return accurate_sums(rows, matrix.data, matrix.shape[0])


@dataclass(frozen=True, eq=False)
class Walker:
    moves: Sparse  # with loops
    mass: Array
    share: Array
    leak: Array
    leak_size: Array  # the sum of the sizes of the leak's terms, which bounds its rounding

    @staticmethod
    def of(moves: Sparse, process: Process, speeds: Array | float = 1.0) -> "Walker":
        zeros = np.zeros(moves.shape[0])
        mass = (zeros + 1 if process.unit_mass else row_sums(moves)) / speeds
        return Walker(moves, mass, mass, zeros, zeros)

    @cached_property
    def links(self) -> Sparse:
        """The moves that are no loops."""
        loops = self.moves.diagonal()
        return csr_array(self.moves - diags_array(loops)) if loops.any() else self.moves

    @cached_property
    def degree(self) -> Array:
        """The diagonal of L."""
        return np.asarray(self.links.sum(axis=1) + self.leak)

    def scaled(self, factors: Array) -> "Walker":
        """With each row multiplied by its factor, which changes no solution."""
        moves = self.moves.copy()
        moves.data = moves.data * np.repeat(factors, np.diff(moves.indptr))
        return Walker(
            moves, *(factors * v for v in (self.mass, self.share, self.leak, self.leak_size))
        )

    def transposed(self) -> "Walker":
        """The walker whose Laplacian is Lᵀ."""
        out, into = row_sums(self.links), row_sums(csr_array(self.links.T))
        sizes = self.leak_size + out + into
        return replace(
            self, moves=csr_array(self.moves.T), leak=self.leak + (out - into), leak_size=sizes
        )


@dataclass(frozen=True, eq=False)
class Equation:
    first: Walker
    second: Walker
    total: float
    symmetric: bool = True  # whether X is
    self_adjoint: bool = True
    together: bool = False
    shared_once: bool = False
    sink: Array | None = None  # None holds the diagonal of X at 0
    free: Array | None = None  # marks the unknown pairs, if some pairs off the diagonal are none
    plain: bool = False  # every number in it is exact

    @staticmethod
    def of(
        process: Process, network: Network, total: float, free: Array | None = None
    ) -> "Equation":
        """That of the meeting times on an undirected network. ``total`` is m."""
        walker = Walker.of(network.matrix(network.weights), process)
        return Equation(
            walker,
            walker,
            total if process.draws_edges else process.constant_total,
            together=process.partner_moves,
            shared_once=process.shared_edge_once,
            free=free,
            plain=network.integral,
        )

    @property
    def size(self) -> int:
        return len(self.first.mass)

    def with_walkers(self, first: Walker, second: Walker) -> "Equation":
        return replace(self, first=first, second=second, plain=False)

    def shifted(self, shift: float) -> "Equation":
        """With shift·R₁XR₂ added to K X: a chance of being stopped at each step."""

        def leaking(walker: Walker, part: float) -> Walker:
            return replace(walker, leak=part * walker.mass, leak_size=part * walker.mass)

        parts = (shift, 0.0) if self.together else (shift / 2, shift / 2)
        return self.with_walkers(*map(leaking, (self.first, self.second), parts))

    def scaled(self, first: Array, second: Array) -> "Equation":
        """With the row of (x, y) multiplied by first_x·second_y."""
        sink = None if self.sink is None else self.sink * first
        return replace(
            self.with_walkers(self.first.scaled(first), self.second.scaled(second)), sink=sink
        )

    def transposed(self) -> "Equation":
        """The equation Kᵀ Y = 1."""
        ones = np.ones(self.size)
        walkers = (w if self.self_adjoint else w.transposed() for w in (self.first, self.second))
        return replace(self.with_walkers(*(replace(w, share=ones) for w in walkers)), total=1.0)

"""The one equation that every question about two walkers becomes, in floats.

Each walker has moves A, a Laplacian L = diag(A·1 + leak) − A and a mass R. On the unknown pairs,

    (K X)_xy = (L₁ X R₂ + R₁ X L₂ᵀ)_xy − s·A_xy·X_xy + δ_xy·sink_x·R₂_x·X_xx
             = total·source_x·source_y,

and X is 0 on the others. For walkers who move together, A₁ takes the place of R₁. K is an
M-matrix. It is self-adjoint if both A are symmetric, and X is symmetric if the walkers are
exchangeable.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...core.aliases import Array, Sparse
from ...linalg.matrix.laplacian import for_products, multiply
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.units import floats_in_unit
from ...numerics.sums import accurate_sums
from .problem import Problem
from .processes import Process

_TILE = 200


def row_sums(matrix: Sparse) -> Array:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return accurate_sums(rows, matrix.data, matrix.shape[0])


def _transposed(square: Array) -> Array:
    """A copy, made in tiles that fit the cache."""
    flipped = np.empty_like(square, order="C")
    for i in range(0, len(square), _TILE):
        for j in range(0, len(square), _TILE):
            flipped[i : i + _TILE, j : j + _TILE] = square[j : j + _TILE, i : i + _TILE].copy().T
    return flipped


@dataclass(frozen=True, eq=False)
class Walker:
    moves: Sparse  # with loops
    mass: Array
    source: Array  # the mass, unless the equation is a transpose
    leak: Array
    leak_size: Array  # the sum of the sizes of the leak's terms, which bounds its rounding

    @staticmethod
    def of(moves: Sparse, process: Process, speeds: Array | float) -> "Walker":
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
        return np.asarray(self.links @ np.ones(len(self.mass)) + self.leak)

    @cached_property
    def laplacian(self) -> Sparse:
        return for_products(csr_array(diags_array(self.degree) - self.links))

    def scaled(self, factors: Array) -> "Walker":
        """With each row multiplied by its factor, which changes no solution."""
        moves = self.moves.copy()
        moves.data = moves.data * np.repeat(factors, np.diff(moves.indptr))
        mass = factors * self.mass
        return Walker(moves, mass, mass, factors * self.leak, factors * self.leak_size)

    def leaking(self, rate: float) -> "Walker":
        return replace(self, leak=rate * self.mass, leak_size=rate * self.mass)

    def transposed(self) -> "Walker":
        """The walker whose Laplacian is Lᵀ."""
        out, into = row_sums(self.links), row_sums(csr_array(self.links.T))
        sizes = self.leak_size + out + into
        leak = self.leak + (out - into)
        return replace(self, moves=csr_array(self.moves.T), leak=leak, leak_size=sizes)


@dataclass(frozen=True, eq=False)
class Equation:
    first: Walker
    second: Walker
    total: float
    process: Process
    symmetric: bool  # whether X is
    symmetric_weights: bool  # whether K is its own transpose exactly
    self_adjoint: bool  # whether it is so but for rounding
    sink: Array | None  # None holds the diagonal of X at 0
    free: Array | None  # marks the unknown pairs, unless they are just those that the sink implies
    plain: bool  # every number in it is a small integer
    forward: "Equation | None" = None  # the equation whose transpose this is

    @staticmethod
    def of(problem: Problem, free: Array | None = None) -> "Equation":
        """Without the problem's unit."""
        process = problem.process
        speeds = 1.0 if problem.speeds is None else floats_in_unit(problem.speeds, 0)
        first = second = Walker.of(problem.first.matrix(problem.weights[0]), process, speeds)
        if problem.second is not None:
            second = Walker.of(problem.second.matrix(problem.weights[1]), process, speeds)
        if problem.stop:  # K X gains that rate times R₁ X R₂
            rate = problem.total * float(
                floats_in_unit(objects([problem.stop]), -problem.time_unit)[0]
            )
            if process.partner_moves:
                first = first.leaking(rate)
            else:
                first = first.leaking(rate / 2)
                second = first if problem.exchangeable else second.leaking(rate / 2)
        return Equation(
            first,
            second,
            problem.total,
            process,
            symmetric=problem.exchangeable,
            symmetric_weights=problem.symmetric_weights,
            self_adjoint=problem.symmetric_weights,
            sink=None if problem.sink is None else floats_in_unit(problem.sink, -problem.time_unit),
            free=free,
            plain=problem.plain,
        )

    @property
    def size(self) -> int:
        return len(self.first.mass)

    @property
    def together(self) -> bool:
        return self.process.partner_moves

    @property
    def walkers(self) -> list[Walker]:
        """Both, or one if they are exchangeable."""
        return [self.first] if self.symmetric else [self.first, self.second]

    @cached_property
    def exact_bits(self) -> int:
        """K times integers of this many bits is exact in doubles, in any order of the sums."""
        if not self.plain:
            return 0
        fastest = max(self.first.degree.max(), self.second.degree.max())
        heaviest = max(self.first.mass.max(), self.second.mass.max())
        sink = 0 if self.sink is None else self.sink.max()
        return 53 - math.frexp((5 * fastest + sink) * heaviest)[1]

    def apply(self, x: Array) -> Array:
        """K X by plain products, on all pairs. It cancels where X is smooth, unless it is exact."""
        first, second = self.first, self.second
        ours = multiply(first.laplacian, x)
        exchangeable = self.symmetric and first is second
        theirs = _transposed(ours if exchangeable else multiply(second.laplacian, _transposed(x)))
        if self.process.shared_edge_once:
            rows, cols = self._edges
            ours[rows, cols] -= first.moves.data * x[rows, cols]
        if self.sink is not None:
            ours[np.diag_indices(self.size)] += self.sink * x.diagonal()
        if not self.process.unit_mass:
            ours *= second.mass
            theirs = (
                multiply(self._partner, theirs) if self.together else first.mass[:, None] * theirs
            )
        ours += theirs
        return ours

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        moves = self.first.moves
        return np.repeat(np.arange(self.size), np.diff(moves.indptr)), moves.indices

    @cached_property
    def _partner(self) -> Sparse:
        return for_products(self.first.moves)

    def _with(self, first: Walker, second: Walker) -> "Equation":
        return replace(self, first=first, second=second, symmetric_weights=False, plain=False)

    def scaled(self, ours: Array, theirs: Array) -> "Equation":
        """With the row of (x, y) multiplied by ours_x·theirs_y."""
        first = self.first.scaled(ours)
        second = first if self.second is self.first else self.second.scaled(theirs)
        return replace(
            self._with(first, second), sink=None if self.sink is None else self.sink * ours
        )

    def transposed(self) -> "Equation":
        """The equation Kᵀ Y = 1."""
        ones = np.ones(self.size)
        turned = {
            w: w if self.symmetric_weights else w.transposed() for w in {self.first, self.second}
        }
        turned = {w: replace(other, source=ones) for w, other in turned.items()}
        found = replace(
            self, first=turned[self.first], second=turned[self.second], total=1.0, forward=self
        )
        return found if self.symmetric_weights else found._with(found.first, found.second)

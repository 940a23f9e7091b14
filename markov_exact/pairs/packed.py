"""The equation of a connected, undirected network on packed vectors, in NumPy and BLAS.

This form serves the direct solvers and the exact lifting, whose products must be exact.

For x ≠ y, and X symmetric with a zero diagonal, every process of `processes` reads

    (K X)_xy = (L X R + R X L)_xy − s·A_xy·X_xy = total(x, y)

where R is I, D or D + A as Q is I, D or A, and s is 1 if the shared edge counts once. K is a
symmetric positive definite M-matrix on the unordered pairs that can meet. Vectors over those
pairs are "packed": the upper triangle, row by row.
"""

import math
from functools import cached_property

import numpy as np

from ..core.aliases import Array, Sparse
from ..linalg.certify import UNDERFLOW, gamma, snap
from ..network.arrays import Network
from ..results.table import NEVER
from .laplacian import Laplacian, multiply, symmetric_matrix
from .processes import Process

MIN_EXACT_BITS = 24
_TILE = 200
_MAX_MOVES = 2**29


def add_transpose(y: Array) -> Array:
    """y += y.T in place, in tiles that fit the cache."""
    for i in range(0, len(y), _TILE):
        for j in range(i, len(y), _TILE):
            rows, cols = slice(i, i + _TILE), slice(j, j + _TILE)
            tile = y[cols, rows].copy().T.copy()  # strided reads are slow where n is a power of 2
            tile += y[rows, cols]
            y[rows, cols] = tile
            if i != j:
                y[cols, rows] = tile.T
    return y


def meeting_pairs(network: Network, process: Process) -> Array:
    """Mark the pairs x < y that are sure to meet."""
    order = np.arange(network.size)
    mask = order[:, None] < order
    if process.partner_moves:
        side = network.distances(0) % 2
        if (side[network.rows] != side[network.cols]).all():
            mask &= side[:, None] == side
    return mask


def symmetric_block(mask: Array, packed: Array) -> Array:
    """Spread values over the pairs of ``mask``. The diagonal is 0, and other pairs never meet."""
    values = np.full(mask.shape, NEVER if packed.dtype == object else math.inf, dtype=packed.dtype)
    values[mask] = packed
    values.T[mask] = packed
    np.fill_diagonal(values, 0)
    return values


class PairOperator:
    """K, for a network whose weights are in the range of floats."""

    def __init__(self, network: Network, process: Process, total: float) -> None:
        """``total`` is m, which counts the edges of other components too."""
        self.network, self.process, self._total = network, process, total
        self.n = network.size
        self.laplacian = Laplacian(network)
        self.mask = meeting_pairs(network, process)
        self.mass = None if process.draws_edges else network.degrees(network.weights)
        self._partner = None
        widest = 1.0
        if self.mass is not None:
            widest = 2 * self.mass.max()
            if process.partner_moves:
                self._partner = symmetric_matrix(network, network.weights, self.mass)
        self.norm = float(5 * self.laplacian.degrees.max() * widest)  # bounds every partial sum
        # K times integers of this many bits is exact in floats.
        self.exact_bits = 53 - math.frexp(self.norm)[1] if network.integral else 0
        sums = 0 if process.draws_edges else 2 * network.most_neighbours + 2
        self._rounding = gamma(self.laplacian.roundings + sums + 4)
        self.totals_error = gamma(2 if network.integral else sums + 2)
        self._lowered: dict[int, Sparse] = {}

    def pack(self, square: Array) -> Array:
        return np.asarray(square[self.mask])

    def upper(self, packed: Array, dtype: type = np.float64) -> Array:
        """The packed values as an upper triangle."""
        square: Array = np.zeros((self.n, self.n), dtype=dtype)
        square[self.mask] = packed.astype(dtype, copy=False)
        return square

    def unpack(self, packed: Array, dtype: type = np.float64) -> Array:
        return add_transpose(self.upper(packed, dtype))

    def totals(self) -> Array:
        """The right-hand side whose solution is the meeting times."""
        if self.mass is None:
            return np.broadcast_to(float(self._total), int(np.count_nonzero(self.mask)))
        return self.pack(np.outer(2 * self.mass, self.mass))

    def square_diagonal(self, dtype: type = np.float64) -> Array:
        """The diagonal of K, as an n × n array, but for the shared edge."""
        degrees: Array = self.laplacian.degrees.astype(dtype)
        if self.mass is None:
            return np.asarray(degrees[:, None] + degrees)
        return add_transpose(np.outer(degrees, self.mass.astype(dtype)))

    @cached_property
    def _diagonal(self) -> Array:
        return self.pack(self.square_diagonal())

    def diagonal(self) -> Array:
        return self._diagonal

    def _like(self, matrix: Sparse, x: Array) -> Sparse:
        """The matrix in the precision of x."""
        if x.dtype == matrix.dtype:
            return matrix
        if id(matrix) not in self._lowered:
            self._lowered[id(matrix)] = matrix.astype(x.dtype)
        return self._lowered[id(matrix)]

    def _finish(self, y: Array, x: Array, sign: float = -1.0) -> Array:
        """K x from y = L x, which is overwritten."""
        if self._partner is not None:
            y = multiply(self._like(self._partner, y), np.ascontiguousarray(y.T))
        elif self.mass is not None:
            y *= self._like(self.mass, y)
        if self.process.shared_edge_once:  # half now and half by symmetry, which is then exact
            halves = sign / 2 * self.laplacian.network.weights
            y.reshape(-1)[self._edges] += halves * x.reshape(-1)[self._edges]
        return add_transpose(y)

    @cached_property
    def _edges(self) -> Array:
        return np.asarray(self.laplacian.network.rows * self.n + self.laplacian.network.cols)

    def apply_square(self, x: Array) -> Array:
        """K x on n × n arrays. The diagonal of the result means nothing."""
        return self._finish(multiply(self._like(self.laplacian.matrix, x), x), x)

    def apply(self, packed: Array) -> Array:
        return self.pack(self.apply_square(self.unpack(packed)))

    def apply_carefully(self, packed: Array) -> Array:
        """As `apply`, for networks so stiff that L x would cancel to noise."""
        x = self.unpack(packed)
        return self.pack(self._finish(self.laplacian.carefully(x), x))

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        if self.exact_bits >= MIN_EXACT_BITS:
            snap(x, self.exact_bits)
            return self.apply(x), 0.0
        square = self.unpack(x)
        for product in (self.laplacian.centred, self.laplacian.by_differences):
            y, magnitude = product(square)
            error = self.pack(self._finish(magnitude, np.abs(square), sign=1.0))
            error *= self._rounding
            if (error <= allowance / 4).all():
                break
        image = self.pack(self._finish(y, square))
        if self.process.partner_moves:
            self._redo_by_moves(square, np.flatnonzero(error > allowance / 4), image, error)
        return image, error + UNDERFLOW

    def _redo_by_moves(self, square: Array, places: Array, image: Array, error: Array) -> None:
        """Recompute some entries as Σ weight·(X_before − X_after) over the pair's own moves.

        Two walkers that swing to and fro on heavy edges keep their parity for long. X then
        differs greatly along those edges, and L X is large although no move of the pair changes X
        by much.
        """
        network = self.network
        x, y = (ends[places] for ends in np.nonzero(self.mask))
        neighbours = np.diff(network.starts)
        counts = 2 * neighbours[x] * neighbours[y]
        if not 0 < counts.sum() <= _MAX_MOVES:
            return
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // 2**18)) + 1
        for part in np.split(np.arange(len(places)), cuts):
            source, *after, weights = self.process.moves(network, network.weights, x[part], y[part])
            terms = weights * (square[x[part], y[part]][source] - square[tuple(after)])
            image[places[part]] = np.bincount(source, terms, len(part))
            sizes = np.bincount(source, np.abs(terms), len(part))
            error[places[part]] = 1.001 * gamma(1) * (counts[part] + 5) * sizes

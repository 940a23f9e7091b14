"""The passes of the pair solver, and the layout of its arrays.

Nodes come in blocks of 64. A vector over pairs is kept as *tiles* of 64 × 64, column of tiles
after column; if it is symmetric, only those on and above the diagonal. The vector to which K is
applied is kept whole, as *panels* of 64 columns, followed by the panels of its transpose unless
it is symmetric. With L = degree − A for each walker, R its mass and s the shared edge,

    K X = (L₁ X + diag(sink)∘X − s·A₁∘X)·R₂ + (A₁ if together else R₁)·X·L₂ᵀ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...core.aliases import Array, Sparse

SIDE = 64
_CHUNK = 1 << 20
_DENSE_SHARE = 0.05  # past this share of non-zeros, a BLAS product beats a sparse one


@dataclass
class Team:
    """The threads that the compiled kernels share."""

    threads: int

    def size(self) -> int:
        return self.threads


@dataclass
class Walker:
    starts: Array
    columns: Array
    weights: Array  # of A, loops included
    mass: Array
    leak: Array  # what L's diagonal has beyond the weights of the moves
    leak_size: Array  # bounds the terms of which the leak is the sum
    degree: Array  # L's diagonal
    partner: Array  # the diagonal of R₁, or of A₁ if the walkers move together
    inverse_source: Array  # residuals are measured against b₀ = source₁·source₂

    def __post_init__(self) -> None:
        size = len(self.mass)
        self.matrix = csr_array((self.weights, self.columns, self.starts), shape=(size, size))
        self.laplacian = csr_array(diags_array(self.matrix.sum(axis=1) + self.leak) - self.matrix)
        if self.matrix.nnz > _DENSE_SHARE * size * size:
            self.laplacian = self.laplacian.toarray()


@dataclass
class Groups:
    """Runs of consecutive nodes, each of which is one node of the level below."""

    starts: Array
    size: int
    share: float  # of the diagonal in the preconditioner

    def sums(self, square: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(square, self.starts[:-1]), self.starts[:-1], axis=1)

    def spread(self, coarse: Array) -> Array:
        return coarse.repeat(np.diff(self.starts), axis=1).repeat(np.diff(self.starts), axis=0)


def tile_places(blocks: int, symmetric: bool) -> tuple[Array, Array]:
    """The block of rows and the block of columns of each tile."""
    columns, rows = (
        np.tril_indices(blocks) if symmetric else np.divmod(np.arange(blocks**2), blocks)
    )
    return rows, columns


def _summed(matrix: Sparse, terms: Array) -> Array:
    """Each row's sum of terms, within one rounding and a second-order rest.

    Adding and removing a large power of two leaves multiples of one unit, whose sum is exact.
    """
    gather = csr_array(
        (np.ones(matrix.nnz), np.arange(matrix.nnz), matrix.indptr),
        shape=(matrix.shape[0], matrix.nnz),
    )
    pivot = np.ldexp(4.0, np.frexp(gather @ np.abs(terms))[1]).repeat(
        np.diff(matrix.indptr), axis=0
    )
    coarse = (terms + pivot) - pivot
    return np.asarray(gather @ coarse + gather @ (terms - coarse))


def _enclosed(walker: Walker, x: Array, sizes: Array | None = None) -> tuple[Array, Array]:
    """L x from differences, or A x if x comes with ``sizes``; and the sizes of the terms."""
    matrix, weights = walker.matrix, walker.weights[:, None]
    rows = np.repeat(np.arange(len(x)), np.diff(walker.starts))
    value = walker.leak[:, None] * x if sizes is None else np.zeros_like(x)
    size = walker.leak_size[:, None] * np.abs(x) if sizes is None else matrix @ sizes
    width = max(1, _CHUNK // max(matrix.nnz, 1))
    for start in range(0, len(x), width):
        part = x[:, (columns := slice(start, start + width))]
        terms = weights * (
            part[rows] - part[walker.columns] if sizes is None else part[walker.columns]
        )
        value[:, columns] += _summed(matrix, terms)
        if sizes is None:
            size[:, columns] += _summed(matrix, np.abs(terms))
    return value, size


@dataclass
class Pairs:
    team: Team
    first: Walker
    second: Walker
    symmetric: bool
    together: bool
    shared_once: bool
    sink: Array
    masks: Array  # tiles that are 1 at the unknowns
    mask_of_tile: Array  # -1 where all entries are unknowns

    def __post_init__(self) -> None:
        self._size = len(self.sink)
        self._blocks = self._size // SIDE
        self._places = tile_places(self._blocks, self.symmetric)
        every = np.append(self.masks.reshape(-1, SIDE, SIDE), np.ones((1, SIDE, SIDE), np.uint8), 0)
        self._free = self._from_tiles(every[self.mask_of_tile]).astype(bool)
        self._local = csr_array(diags_array(self.sink) - self.shared_once * self.first.matrix)

    def _as_blocks(self, square: Array) -> Array:
        return square.reshape(self._blocks, SIDE, self._blocks, SIDE).swapaxes(1, 2)

    def _to_tiles(self, square: Array) -> Array:
        tiles = self._as_blocks(square)[self._places]
        if self.symmetric:
            own = self._places[0] == self._places[1]
            tiles[own] = np.triu(tiles[own]) + np.triu(tiles[own], 1).swapaxes(1, 2)
        return np.asarray(tiles)

    def _from_tiles(self, tiles: Array) -> Array:
        square = np.empty((self._size, self._size), tiles.dtype)
        if self.symmetric:
            self._as_blocks(square)[self._places[::-1]] = tiles.swapaxes(1, 2)
        self._as_blocks(square)[self._places] = tiles
        return square

    def _from_panels(self, panels: Array) -> Array:
        return np.asarray(panels[0].swapaxes(0, 1).reshape(self._size, self._size), dtype=float)

    def _store(self, square: Array, panels: Array) -> None:
        square = self._from_tiles(self._to_tiles(np.where(self._free, square, 0)))
        for part, values in zip(panels, (square, square.T), strict=False):
            part[:] = values.reshape(self._size, self._blocks, SIDE).swapaxes(0, 1)

    def _inverse_diagonal(self) -> Array:
        first, second = self.first, self.second
        diagonal = np.outer(first.degree, second.mass) + np.outer(first.partner, second.degree)
        diagonal[np.diag_indices(self._size)] += self.sink * second.mass
        return np.asarray(1 / (diagonal + 1e-30))

    def _over_sources(self, square: Array) -> Array:
        return np.asarray(square * self.first.inverse_source[:, None] * self.second.inverse_source)

    def _worst(self, square: Array) -> float:
        return float(self._over_sources(np.abs(square)).max())

    def _product(self, p: Array) -> Array:
        theirs = (self.second.laplacian @ (p if self.symmetric else p.T)).T
        q = ((self.first.laplacian @ p) + self._local.multiply(p)) * self.second.mass
        q += self.first.matrix @ theirs if self.together else self.first.mass[:, None] * theirs
        return np.asarray(q)

    def _enclosure(self, c: Array) -> tuple[Array, Array]:
        """K·c from differences, and the sizes of its terms."""
        ours = _enclosed(self.first, c)
        exchangeable = self.symmetric and not self.together
        theirs = [part.T for part in (ours if exchangeable else _enclosed(self.second, c.T))]
        if self.together:
            theirs = list(_enclosed(self.first, *theirs))
        else:
            theirs = [self.first.mass[:, None] * part for part in theirs]
        value = (ours[0] + self._local.multiply(c)) * self.second.mass + theirs[0]
        return value, (ours[1] + abs(self._local.multiply(c))) * self.second.mass + theirs[1]

    def apply(self, direction: Array, work: Array, image: Array) -> float:
        """image = K·direction. Returns their inner product."""
        p = self._from_panels(direction)
        q = self._product(p)
        image[:] = self._to_tiles(q * self._free)
        return float(np.einsum("ij,ij->", p, q))

    def update_residual(
        self, residual: Array, image: Array, step: float, groups: Groups | None, coarse: Array
    ) -> tuple[float, float]:
        """residual -= step·image, and coarse = its sums over groups.

        With no groups, coarse[0, k] has the sums of the rows within the k-th block of columns, and
        coarse[-1, k] those of the columns within the k-th block of rows.

        Returns Σ residual²/diagonal, and the largest |residual|/b₀.
        """
        residual -= step * image
        r = self._from_tiles(residual)
        if groups is None:
            coarse[-1] = r.reshape(self._blocks, SIDE, self._size).sum(axis=1)
            coarse[0] = r.reshape(self._size, self._blocks, SIDE).sum(axis=2).T
        else:
            coarse[:] = groups.sums(r)
        energy = float(np.einsum("ij,ij,ij->", r, r, self._inverse_diagonal()))
        return (groups.share if groups else 1) * energy, self._worst(r)

    def update_direction(
        self,
        correction: Array,
        direction: Array,
        residual: Array,
        step: float,
        keep: float,
        groups: Groups | None,
        coarse: Array,
    ) -> None:
        """correction += step·direction; direction = residual/diagonal + coarse + keep·direction.

        With no groups, the coarse part at (x, y) is coarse[0, 0, x] + coarse[-1, 0, y].
        """
        p = self._from_panels(direction)
        correction += step * self._to_tiles(p)
        z = self._from_tiles(residual) * self._inverse_diagonal()
        if groups is None:
            z += np.add.outer(coarse[0, 0], coarse[-1, 0])
        else:
            z = groups.share * z + groups.spread(coarse)
        self._store(z + keep * p, direction)

    def exchange(self, tiles: Array, square: Array) -> None:
        """Swap the two. What enters the square is symmetric if need be, and 0 off the unknowns."""
        before = self._to_tiles(self._from_panels(square))
        self._store(self._from_tiles(tiles), square)
        tiles[:] = before

    def true_residual(
        self,
        square: Array,
        work: Array,
        answer: Array,
        residual: Array,
        rounded: Array,
        sizes: Array,
        exact: bool,
    ) -> tuple[float, float, float]:
        """answer += square, residual -= K·square in doubles, and rounded = residual.

        Returns the largest |residual|/b₀, the largest size of the terms over b₀, and a sum that is
        not finite if any residual is not. Each entry's size over b₀, up to 10³⁰, is added to
        ``sizes``. If the product is ``exact``, the sizes are not needed, and are 0.
        """
        c = self._from_panels(square)
        value, size = (self._product(c), np.zeros_like(c)) if exact else self._enclosure(c)
        answer += self._to_tiles(c)
        residual -= self._to_tiles(np.where(self._free, value, 0))
        rounded[:] = residual
        if not exact:
            sizes += np.minimum(self._to_tiles(self._over_sources(size * self._free)), 1e30)
        return (
            self._worst(self._from_tiles(residual)),
            self._worst(size * self._free),
            float(residual.sum()),
        )

    def unpack(self, tiles: Array, order: Array, scale: float, square: Array) -> None:
        """square[order[x], order[y]] = scale·tiles[x, y], for the nodes that are no padding."""
        place = np.argsort(order)
        np.multiply(self._from_tiles(tiles)[place].take(place, axis=1), scale, out=square)

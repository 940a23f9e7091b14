"""Lays an equation out for the kernels: nodes in the solver's order, padded to whole blocks."""

import itertools
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE, tile_places
from ..model.equation import Equation, Walker

_PAGE = 4096
_OFFSETS = itertools.count(0, 13 * 64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, so that no vector straddles two.

    Each starts elsewhere within its page, or the processor would take their addresses for one.
    """
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _PAGE, dtype=np.uint8)
    start = (next(_OFFSETS) - raw.ctypes.data) % _PAGE
    return np.asarray(raw[start : start + size].view(dtype).reshape(shape))


class Layout:
    def __init__(self, equation: Equation, order: Array, least_rate: float = 0.0) -> None:
        """In the preconditioner's diagonal, no node is slower than ``least_rate``."""
        self.equation, self.order, self.n = equation, order, equation.size
        self._least_rate = least_rate
        self.place = np.argsort(order)
        self.blocks = -(-self.n // SIDE)
        self.size = self.blocks * SIDE
        self.rows, self.columns = tile_places(self.blocks, equation.symmetric)
        sink = self.padded(np.zeros(self.n) if equation.sink is None else equation.sink)
        partner = equation.first.moves.diagonal() if equation.together else equation.first.mass
        first = self._walker(equation.first, partner)
        second = (
            first if equation.second is equation.first else self._walker(equation.second, partner)
        )
        flags = equation.symmetric, equation.together, equation.process.shared_edge_once
        self._arguments = (first, second, *flags, sink, *self._masks())

    def padded(self, values: Array) -> Array:
        return np.append(values[self.order], np.zeros(self.size - self.n))

    def _walker(self, walker: Walker, partner: Array) -> kernels.Walker:
        moves = walker.moves[self.order]
        starts = np.pad(moves.indptr, (0, self.size - self.n), mode="edge").astype(np.int32)
        by_node = (
            walker.mass,
            walker.leak,
            walker.leak_size,
            np.maximum(walker.degree, self._least_rate * walker.mass),
            partner,
            1 / walker.source,
        )
        columns = self.place[moves.indices].astype(np.int32)
        return kernels.Walker(starts, columns, moves.data, *map(self.padded, by_node))

    def _masks(self) -> tuple[Array, Array]:
        equation = self.equation
        if equation.free is not None:
            return self.to_tiles(equation.free, np.uint8), np.arange(len(self.rows), dtype=np.int32)
        # A tile may lie on the diagonal, reach past the last row, and reach past the last column.
        real = np.arange(SIDE) < self.n - (self.size - SIDE)
        masks = np.ones((2, 2, 2, SIDE, SIDE), dtype=np.uint8)
        masks[1] &= ~np.eye(SIDE, dtype=bool) | (equation.sink is not None)
        masks[:, 1] &= real[:, None]
        masks[:, :, 1] &= real
        last = self.blocks - 1
        kinds = 4 * (self.rows == self.columns) + 2 * (self.rows == last) + (self.columns == last)
        return masks, np.where(kinds, kinds, -1).astype(np.int32)

    def bind(self, team: kernels.Team) -> kernels.Pairs:
        return kernels.Pairs(team, *self._arguments)

    def tiles(self, dtype: Any) -> Array:
        return aligned_zeros((len(self.rows), SIDE, SIDE), dtype)

    def panels(self, dtype: Any) -> Array:
        return aligned_zeros((2 - self.equation.symmetric, self.blocks, self.size, SIDE), dtype)

    def work(self, dtype: Any, squares: int = 1) -> Array:
        """Room for what walkers who move together need between their two products."""
        return aligned_zeros((squares * self.equation.together, self.size, self.size), dtype)

    def right_side(self, scale: float) -> Array:
        """scale·source_x·source_y on the unknown pairs, in tiles."""
        walkers = self.equation.first, self.equation.second
        first, second = (self.padded(w.source).reshape(-1, SIDE) for w in walkers)
        tiles = self.tiles(float)
        np.multiply(scale * first[self.rows, :, None], second[self.columns, None, :], out=tiles)
        masks, mask_of_tile = self._arguments[-2:]
        masked = np.flatnonzero(mask_of_tile >= 0)
        tiles[masked] *= masks.reshape(-1, SIDE, SIDE)[mask_of_tile[masked]]
        return tiles

    def over_sources(self, dtype: Any) -> Array:
        """1/b₀, in tiles."""
        walkers = self.equation.first, self.equation.second
        first, second = (self.padded(1 / w.source).reshape(-1, SIDE).astype(dtype) for w in walkers)
        return np.asarray(first[self.rows, :, None] * second[self.columns, None, :])

    def to_tiles(self, square: Array, dtype: Any) -> Array:
        """From a plain n × n array in the equation's own order."""
        tiles, strip = self.tiles(dtype), np.zeros((SIDE, self.size), dtype)
        for block in range(self.blocks):
            nodes, among = self.order[block * SIDE : (block + 1) * SIDE], self.rows == block
            strip[: len(nodes), : self.n], strip[len(nodes) :] = (
                square[nodes].take(self.order, axis=1),
                0,
            )
            tiles[among] = strip.reshape(SIDE, -1, SIDE).swapaxes(0, 1)[self.columns[among]]
        return tiles

    def to_square(self, pairs: kernels.Pairs, tiles: Array, scale: float) -> Array:
        """To a plain n × n array in the equation's own order, times a power of two."""
        square = np.empty((self.n, self.n))
        pairs.unpack(tiles, self.order.astype(np.int32), scale, square)
        return square

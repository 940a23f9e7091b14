"""Finds whether shifting the nodes keeps a matrix, as on a torus, a circulant or a hypercube.

The nodes are then the cells of an array in row-major order, which wraps round along each axis, and
the weight from x to y depends only on y − x. Generators give their nodes in that order.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.aliases import Array

_MOST_SHAPES = 8  # that pass the quick test, and are then verified


@dataclass(frozen=True)
class Translations:
    """The group of shifts of an array of this shape. An element is the position of its cell."""

    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def minus(self, y: Array | int, x: Array | int) -> Array:
        cells = (np.unravel_index(end, self.shape) for end in (y, x))
        offsets = tuple(np.subtract(a, b) for a, b in zip(*cells, strict=True))
        return np.asarray(np.ravel_multi_index(offsets, self.shape, mode="wrap"))

    def shifted(self, values: Array, by: int) -> Array:
        """At y, the value of y − ``by``."""
        steps = np.array(np.unravel_index(by, self.shape))
        axes = np.flatnonzero(steps).tolist()
        found = values.reshape(self.shape)
        for axis in axes:
            found = np.roll(found, steps[axis], axis)
        return found.ravel()

    def plus(self, step: int) -> Array:
        """For each element x, x + ``step``."""
        return self.shifted(np.arange(self.size), int(self.minus(0, step)))

    def negatives(self) -> Array:
        """For each element x, −x."""
        last = self.size - 1  # which is −1 along each axis
        return np.asarray(last - self.plus(last))


def _shapes(neighbours: Array, stride: int) -> Iterator[tuple[int, ...]]:
    """The leading axes, as far as a shift along each maps the neighbours of a few nodes."""
    rest = len(neighbours) // stride
    if rest == 1:
        yield ()
        return
    small = [k for k in range(1, math.isqrt(rest) + 1) if not rest % k]
    for length in sorted({*small[1:], *(rest // k for k in small)}, reverse=True):
        span = stride * length
        sample = np.array([0, span - 2 * stride, span - stride, len(neighbours) // 3])

        def moved(nodes: Array, span: int = span) -> Array:
            return np.asarray(nodes - nodes % span + (nodes + stride) % span)

        if (np.sort(moved(neighbours[sample])) == neighbours[moved(sample)]).all():
            yield from ((*leading, length) for leading in _shapes(neighbours, span))


def _keeps(group: Translations, neighbours: Array, weights: Array) -> bool:
    ends = np.column_stack([group.plus(step) for step in neighbours[0].tolist()])
    order = np.argsort(ends, axis=1, kind="stable")
    if not np.array_equal(np.take_along_axis(ends, order, axis=1), neighbours):
        return False
    return bool((weights[0][order] == weights).all())


def find_translations(size: int, rows: Array, cols: Array, given: Array) -> Translations | None:
    """For entries in canonical order. The symmetry is verified exactly, weights included."""
    degree, uneven = divmod(len(rows), size)
    if uneven or not degree or (np.arange(size) != rows.reshape(size, degree)[:, [0, -1]].T).any():
        return None
    neighbours, weights = cols.reshape(size, degree), given.reshape(size, degree)
    for _, shape in zip(range(_MOST_SHAPES), _shapes(neighbours, 1), strict=False):
        if shape and _keeps(group := Translations(shape), neighbours, weights):
            return group
    return None

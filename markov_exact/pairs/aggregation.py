"""Coarsens a graph by merging neighbours that smooth functions can hardly tell apart."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..core.aliases import Array, Sparse

_VECTORS, _SWEEPS = 32, 4
_EAGERNESS = 0.7  # the share of the nodes, the cheapest first, that may merge in one round


@dataclass
class _Edges:
    """Each edge in both directions, sorted by row."""

    size: int
    rows: Array
    cols: Array
    weights: Array

    def merged(self, parents: Array) -> "_Edges":
        size, rows, cols = int(parents.max()) + 1, parents[self.rows], parents[self.cols]
        apart = rows != cols
        keys, places = np.unique(rows[apart] * size + cols[apart], return_inverse=True)
        return _Edges(size, *np.divmod(keys, size), np.bincount(places, self.weights[apart]))

    @property
    def starts(self) -> Array:
        return np.searchsorted(self.rows, np.arange(self.size + 1))


def _smooth_vectors(edges: _Edges, generator: np.random.Generator) -> Array:
    """Noise, averaged over the neighbours again and again."""
    degrees = np.bincount(edges.rows, edges.weights, edges.size)
    chances = (2 / 3 * edges.weights / degrees[edges.rows]).astype(np.float32)
    walk = csr_array((chances, edges.cols, edges.starts), shape=(edges.size, edges.size))
    vectors = generator.standard_normal((edges.size, _VECTORS), dtype=np.float32)
    for _ in range(_SWEEPS):
        vectors = walk @ vectors + vectors / 3
    return vectors


def _round(edges: _Edges, vectors: Array, sizes: Array, most: int) -> Array:
    """Each node's group, after at most ``most`` merges along the edges of least Ward's cost."""
    rows, cols = edges.rows, edges.cols
    gaps = vectors[rows] - vectors[cols]
    costs = np.einsum("ij,ij->i", gaps, gaps) / (1 / sizes[rows] + 1 / sizes[cols])
    starts = edges.starts
    linked = np.flatnonzero(np.diff(starts))
    least, partner = np.full(edges.size, np.inf), np.arange(edges.size)
    least[linked] = np.minimum.reduceat(costs, starts[linked])
    best = costs == least[rows]
    partner[rows[best]] = cols[best]
    # A node joins its partner only if that stays, so that no chain of merges forms. Of two nodes
    # that chose each other, the first stays; so does one whose own partner leaves.
    own = np.arange(edges.size)
    eager = linked[np.argsort(least[linked])[: max(2, int(_EAGERNESS * len(linked)))]]
    mutual = (partner[partner] == own) & (partner < own)
    leaves = np.zeros(edges.size, dtype=bool)
    leaves[eager] = mutual[eager]
    chosen = np.bincount(partner[eager], minlength=edges.size) > 0
    leaves[eager] |= (
        ~chosen[eager] & ~leaves[partner[eager]] & (sizes[partner[eager]] > 3 * sizes[eager])
    )
    moving = eager[leaves[eager]][:most]
    own[moving] = partner[moving]
    return np.asarray((np.cumsum(own == np.arange(edges.size)) - 1)[own])


def coarsenings(links: Sparse, sizes: Array, targets: list[int]) -> list[Array]:
    """For each level, each node's group on the next, which has about the target's many nodes.

    ``links`` is symmetric, and ``sizes`` says how much an error at each node weighs.
    """
    found, generator = links.tocoo(), np.random.default_rng(0)
    edges = _Edges(len(sizes), found.row.astype(np.intp), found.col.astype(np.intp), found.data)
    levels = []
    for target in targets:
        parents, vectors = np.arange(edges.size), _smooth_vectors(edges, generator)
        while edges.size > 1.05 * target and len(edges.rows):
            groups = _round(edges, vectors, sizes, edges.size - target)
            if groups.max() + 1 == edges.size:
                break
            weighted = csr_array((sizes, groups, np.arange(edges.size + 1))).T @ vectors
            sizes = np.bincount(groups, sizes)
            vectors = (weighted / sizes[:, None]).astype(np.float32)
            parents, edges = groups[parents], edges.merged(groups)
        if edges.size > 1.5 * target:  # many components, or a tie that no round breaks
            groups = np.arange(edges.size) * target // edges.size
            parents, edges, sizes = (
                groups[parents],
                edges.merged(groups),
                np.bincount(groups, sizes),
            )
        levels.append(parents)
    return levels

"""Coarsens a graph by time scale: the fastest nodes merge first, and slow ones wait their turn.

The pairs need, for every rate, all functions on the nodes that relax more slowly. So a level may
only merge nodes whose rates are within a fixed factor of each other, however few those are. Among
them, neighbours merge that smooth functions can hardly tell apart. On a lattice all
neighbours tie, and a sweep pairs them instead: the largest groups set the number of steps, and
choices at random would leave some of twice the mean size.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core.aliases import Array, Sparse

# Tuned on the benchmarks.
_VECTORS, _SWEEPS = 32, 4
_EAGERNESS = 0.7  # the share of the nodes, the cheapest first, that may merge in one round
_FALL = 6.0  # the range of rates that one level sees to
_STRONG = 0.75  # a node merges only along a link with this share of its strongest
_FIRST_SHRINK, _SHRINK = 4.0, 2.0  # the most by which a level is smaller than the one above
_LEAST_SHRINK = 1.1  # a level that would shrink by less takes in slower nodes too
_LATTICE = 0.7  # a graph is swept if this share of its strong links join nodes that weigh the same
_FAINT = 1e-60  # as a share of the top rate, below every rate that floats are given


@dataclass(frozen=True)
class Grouping:
    """Each node's group on the next level, which sees to the rates below ``least_rate``."""

    parents: Array
    least_rate: float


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
    def degrees(self) -> Array:
        return np.bincount(self.rows, self.weights, self.size)

    @property
    def starts(self) -> Array:
        return np.searchsorted(self.rows, np.arange(self.size + 1))


def _smooth_vectors(edges: _Edges, generator: np.random.Generator) -> Array:
    """Noise, averaged over the neighbours again and again."""
    chances = (2 / 3 * edges.weights / edges.degrees[edges.rows]).astype(np.float32)
    walk = csr_array((chances, edges.cols, edges.starts), shape=(edges.size, edges.size))
    vectors = generator.standard_normal((edges.size, _VECTORS), dtype=np.float32)
    for _ in range(_SWEEPS):
        vectors = walk @ vectors + vectors / 3
    return vectors


def _top_rate(edges: _Edges, mass: Array) -> float:
    """The largest rate that a node shares with its neighbours. A hub alone needs no level."""
    degrees = edges.degrees
    rates = degrees / mass
    around = np.bincount(edges.rows, edges.weights * rates[edges.cols], edges.size)
    shared = np.minimum(rates[degrees > 0], around[degrees > 0] / degrees[degrees > 0])
    return float(shared.max(initial=0))


def _strong_links(edges: _Edges, mass: Array, fast: Array) -> _Edges:
    """The links along which a fast node may merge."""
    strength = edges.weights * (1 / mass[edges.rows] + 1 / mass[edges.cols])
    needed = np.zeros(edges.size)
    np.maximum.at(needed, edges.rows, _STRONG * strength)
    needed[~fast] = np.inf
    keep = strength >= np.minimum(needed[edges.rows], needed[edges.cols])
    return _Edges(edges.size, edges.rows[keep], edges.cols[keep], edges.weights[keep])


def _is_lattice(edges: _Edges, sizes: Array) -> bool:
    equal = np.isclose(sizes[edges.rows], sizes[edges.cols], rtol=1e-9, atol=0)
    return bool(equal.sum() > _LATTICE * len(equal))


def _swept_merges(edges: _Edges) -> tuple[Array, Array]:
    """Nodes, and those that they join: in a sweep, each takes its first neighbour who is free."""
    links = csr_array((edges.weights, edges.cols, edges.starts), shape=(edges.size, edges.size))
    place = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
    in_turn = np.lexsort((place[edges.cols], place[edges.rows]))
    taken, pairs = [False] * edges.size, []
    for x, y in zip(edges.rows[in_turn].tolist(), edges.cols[in_turn].tolist(), strict=True):
        if x != y and not (taken[x] or taken[y]):
            taken[x] = taken[y] = True
            pairs.append((x, y))
    moving, joined = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return moving, joined


def _cheapest_merges(edges: _Edges, vectors: Array, sizes: Array) -> tuple[Array, Array]:
    """Nodes, and those that they join along the edges of least Ward's cost, the cheapest first."""
    rows, cols = edges.rows, edges.cols
    gaps = vectors[rows] - vectors[cols]
    costs = np.einsum("ij,ij->i", gaps, gaps) / (1 / sizes[rows] + 1 / sizes[cols])
    starts = edges.starts
    linked = np.flatnonzero(np.diff(starts))
    least, partner = np.full(edges.size, np.inf), np.arange(edges.size)
    if len(linked):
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
    moving = eager[leaves[eager]]
    return moving, partner[moving]


def _round(edges: _Edges, vectors: Array, sizes: Array, most: int) -> Array:
    """Each node's group, after at most ``most`` merges."""
    swept = _is_lattice(edges, sizes)
    moving, joined = _swept_merges(edges) if swept else _cheapest_merges(edges, vectors, sizes)
    own = np.arange(edges.size)
    own[moving[:most]] = joined[:most]
    return np.asarray((np.cumsum(own == np.arange(edges.size)) - 1)[own])


def _grouping(
    edges: _Edges, mass: Array, target: float, generator: np.random.Generator
) -> tuple[Grouping, _Edges, Array]:
    """One level; and the edges and masses of its groups."""
    size, top = edges.size, _top_rate(edges, mass)
    parents, vectors = np.arange(size), _smooth_vectors(edges, generator)
    least_rate, mean_rate = top / _FALL, float(edges.weights.sum() / mass.sum())
    sizes: Array = edges.degrees + mass * mean_rate  # how much an error at each node weighs
    while edges.size > 1.05 * target and len(edges.rows):
        strong = _strong_links(edges, mass, edges.degrees / mass > least_rate)
        groups = _round(strong, vectors, sizes, max(edges.size - int(target), 1))
        if groups.max() + 1 == edges.size:
            if _LEAST_SHRINK * edges.size <= size or not least_rate > _FAINT * top:
                break
            least_rate /= 2
            continue
        weighted = csr_array((sizes, groups, np.arange(edges.size + 1))).T @ vectors
        sizes, mass = np.bincount(groups, sizes), np.bincount(groups, mass)
        vectors = (weighted / sizes[:, None]).astype(np.float32)
        parents, edges = groups[parents], edges.merged(groups)
    if _LEAST_SHRINK * edges.size > size:  # many components, or a tie that no round breaks
        groups = np.arange(edges.size) * max(int(target), 1) // edges.size
        parents, edges, mass = groups[parents], edges.merged(groups), np.bincount(groups, mass)
    return Grouping(parents, least_rate or 1.0), edges, mass


def coarsenings(links: Sparse, mass: Array, last: float) -> list[Grouping]:
    """Levels of a symmetric graph, down to about ``last`` groups."""
    found, generator = links.tocoo(), np.random.default_rng(0)
    edges = _Edges(len(mass), found.row.astype(np.intp), found.col.astype(np.intp), found.data)
    levels: list[Grouping] = []
    while not levels or edges.size > max(_SHRINK**0.5 * last, 1):
        target = max(edges.size / (_SHRINK if levels else _FIRST_SHRINK), 1)
        grouping, edges, mass = _grouping(edges, mass, target, generator)
        levels.append(grouping)
    return levels

"""An order in which to eliminate the pairs of a thin graph: nested dissection of the product.

If a few nodes cut the graph in two, the pairs that hold one of them cut the pairs in two. So the
graph is cut again and again, and the two walkers take turns. Each cut is eliminated after the two
sides that it parts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ..model.problem import Problem

_LEFT, _RIGHT, _CUT = range(3)
_MOST_EDGES, _WIDEST = 1.2, 3  # over the number of nodes, in a graph that counts as thin
_DEEPEST = 19  # two digits in base 3 for each level fill an int64


def _spanning_forest(neighbours: list[list[int]], part: list[int]) -> dict[int, int | None]:
    """Each node's parent, with parents before their children."""
    inside, parents = set(part), dict[int, int | None]()
    for root in part:
        if root in parents:
            continue
        parents[root], queue = None, [root]
        for node in queue:
            for other in neighbours[node]:
                if other in inside and other not in parents:
                    parents[other] = node
                    queue.append(other)
    return parents


def _bisect(neighbours: list[list[int]], part: list[int]) -> dict[int, int]:
    """Each node's side. The cut is a spanning tree's centroid, and an end of each edge across."""
    parents = _spanning_forest(neighbours, part)
    sizes = dict.fromkeys(parents, 1)
    for node, parent in reversed(parents.items()):
        if parent is not None:
            sizes[parent] += sizes[node]
    heavy = [node for node in parents if 2 * sizes[node] > len(part)]
    centroid = heavy[-1] if heavy else None
    tops: dict[int, int] = {}
    pieces: dict[int, list[int]] = {}
    for node, parent in parents.items():
        if node != centroid:
            tops[node] = node if parent is None or parent == centroid else tops[parent]
            pieces.setdefault(tops[node], []).append(node)
    sides, loads = dict.fromkeys(part, _CUT), [0, 0]
    for piece in sorted(pieces.values(), key=len, reverse=True):
        lighter = _LEFT if loads[_LEFT] <= loads[_RIGHT] else _RIGHT
        loads[lighter] += len(piece)
        sides.update(dict.fromkeys(piece, lighter))
    for node in part:
        if sides[node] == _LEFT and any(sides.get(other) == _RIGHT for other in neighbours[node]):
            sides[node] = _CUT
    return sides


@dataclass(frozen=True)
class Dissection:
    sides: Array  # of each node on each level, down to the level on which it is in the cut
    depths: Array  # that level
    widest: float  # the largest product of a cut's size and its part's

    @staticmethod
    def of(links: Sparse) -> "Dissection":
        """``links`` has a symmetric pattern."""
        n = links.shape[0]
        neighbours = [row.tolist() for row in np.split(links.indices, links.indptr[1:-1])]
        sides, depths = np.zeros((n, _DEEPEST), dtype=np.int64), np.zeros(n, dtype=int)
        parts, widest = [(0, list(range(n)))], 0
        for depth, part in parts:
            last = depth == _DEEPEST - 1
            found = dict.fromkeys(part, _CUT) if last else _bisect(neighbours, part)
            sides[part, depth], depths[part] = [found[node] for node in part], depth
            halves = [[node for node in part if found[node] == side] for side in (_LEFT, _RIGHT)]
            widest = max(widest, (len(part) - sum(map(len, halves))) * len(part))
            parts += [(depth + 1, half) for half in halves if half]
        return Dissection(sides, depths, widest)

    def order(self, x: Array, y: Array, exchangeable: bool) -> Array:
        """The pairs, sorted by the sides that their walkers are on, until one is in a cut."""
        digits = 9 ** np.arange(_DEEPEST - 1, -1, -1)
        if exchangeable:  # the walker who is further to the left counts as the first
            places = np.array([0, 2, 1])[self.sides] @ digits
            swapped = places[x] > places[y]
            x, y = np.where(swapped, y, x), np.where(swapped, x, y)
        through = np.cumsum(self.sides * digits, axis=1)
        before = through - self.sides * digits
        level = np.minimum(self.depths[x], self.depths[y])
        second = np.where(self.depths[x] == level, before[y, level], through[y, level])
        return np.argsort(3 * through[x, level] + second, kind="stable")


def if_thin(problem: Problem) -> Dissection | None:
    first, second = (side.matrix(np.ones(len(side.rows))) for side in problem.sides)
    links = csr_array(first + second + (first + second).T)
    if links.nnz - np.count_nonzero(links.diagonal()) > 2 * _MOST_EDGES * problem.size:
        return None
    found = Dissection.of(links)
    return found if found.widest <= _WIDEST * problem.size else None

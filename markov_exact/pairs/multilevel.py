"""The multilevel preconditioner: coarsen the graph, not the pairs.

With P the 0/1 matrix of a grouping of the nodes, the level below has L' = PᵀLP and ρ' = Pᵀρ, and
the diagonal acts there as a sink. The levels are added, not nested:

    B(r) = r / diag(K) + P·B'(Pᵀ r P)·Pᵀ.

So middle levels need only their diagonal, and the last is solved in its eigenbasis. Below the
first level, P is smoothed: a node takes a share from its neighbours' groups too.

With a single group, this is the diagonal plus a correction along the constant function. That is
all that an expander needs: its walkers mix long before they meet, which makes that one mode slow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.aliases import Array, Sparse
from ..kernels.active import kernels
from ..kernels.twins.tiles import SIDE
from .aggregation import coarsenings
from .coarsest import Coarse, Coarsest
from .equation import Equation, Walker

# Neighbouring levels correct much the same errors, so each is damped. Tuned on the benchmarks.
_MIDDLE_SHARE, _LAST_SHARE = 0.4, 0.5
_SMOOTHING, _LEAST_SHARE = 0.7, 0.12  # what a node takes from its neighbours; less is dropped


def _level_sizes(n: int) -> list[int]:
    """The first level shrinks by 4 and the others by about 2, until one costs a tenth of a step."""
    first, last = max(n // 4, 1), 0.9 * n ** (2 / 3)
    halvings = max(round(np.log2(first / last)), 0)
    return [round(size) for size in np.geomspace(first, last, halvings + 1)]


@dataclass(frozen=True)
class _Level:
    """One walker's symmetric part, on some level."""

    laplacian: Sparse
    mass: Array

    @staticmethod
    def of(walker: Walker, self_adjoint: bool) -> "_Level":
        links = walker.links if self_adjoint else (walker.links + walker.links.T) / 2
        leak = walker.leak
        if not self_adjoint:  # what a transpose leaks is imbalance, which sums to 0
            most = np.maximum(walker.links.sum(axis=0), walker.links.sum(axis=1))
            leak = np.maximum(walker.degree - most, 0)
        return _Level(csr_array(diags_array(links.sum(axis=1) + leak) - links), walker.mass)

    def merged(self, up: Sparse) -> "_Level":
        """The level from which ``up`` interpolates."""
        return _Level(csr_array(up.T @ (self.laplacian @ up)), up.T @ self.mass)

    @property
    def degree(self) -> Array:
        return np.asarray(np.maximum(self.laplacian.diagonal(), 0))


def _members(parents: Array) -> Sparse:
    """The 0/1 matrix of a grouping."""
    return csr_array((np.ones(len(parents)), parents, np.arange(len(parents) + 1)))


def _links(parts: list[_Level]) -> Sparse:
    """Both walkers' moves between different nodes, each walker's at about the same strength."""
    links: Sparse = sum((-part.laplacian).maximum(0) / (part.degree.mean() or 1) for part in parts)
    links = csr_array(links - diags_array(links.diagonal()))
    links.eliminate_zeros()
    return links


def _to_unit_rows(matrix: Sparse) -> Sparse:
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix


def _smoothed(members: Sparse, links: Sparse) -> Sparse:
    """One damped step of the walk, from the nodes to their groups."""
    up = csr_array((1 - _SMOOTHING) * members + _SMOOTHING * (_to_unit_rows(links) @ members))
    up.data[up.data < _LEAST_SHARE] = 0
    up.eliminate_zeros()
    return _to_unit_rows(up)


def _transfer(matrix: Sparse) -> kernels.Transfer:
    ends = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    return kernels.Transfer(*ends, matrix.data, matrix.shape[1])


class _Middle:
    """A level that corrects by its diagonal, weighed by ``share``, and hands the rest down.

    What passes between the levels is damped at the pairs (x, x), as far as the ties hold them.
    """

    def __init__(
        self, parts: list[_Level], ties: Array, up: Sparse, share: float, dtype: type
    ) -> None:
        first, second, size = parts[0], parts[-1], len(ties)
        scale = 1 / share if share else 0.0
        factors = [scale * first.degree, second.mass, scale * first.mass, second.degree]
        self._factors: Array = np.array(factors, dtype)
        loose = first.degree * second.mass + first.mass * second.degree
        self._inverse = np.divide(share, loose + ties, out=np.zeros(size), where=loose + ties > 0)
        self._damping = 1 - ties * self._inverse * scale
        self._up, self._down = _transfer(up), _transfer(up.T.tocsr())
        self._work: Array = np.empty(up.shape, dtype)
        self.square: Array = np.zeros((size, size), dtype)
        self._tied, self._residual = self.square.reshape(-1)[:: size + 1], np.zeros(size)

    def coarsen(self, team: kernels.Team, below: Array) -> None:
        self._residual[:] = self._tied
        self._tied *= self._damping
        kernels.coarsen(team, self._down, self.square, self._work, below)

    def refine(self, team: kernels.Team, below: Array) -> float:
        self._tied[:], own = 0, self._residual * self._inverse
        energy = kernels.refine(team, self._up, self.square, self._factors, self._work, below)
        self._tied[:] = own + self._damping * self._tied
        return energy + float(own @ self._residual)


def _ties(equation: Equation) -> Array:
    """The conductance that takes the place of the diagonal."""
    first, second = equation.first, equation.second
    outflow = first.degree * second.mass + first.mass * second.degree
    if equation.sink is None:
        return np.asarray(outflow / 2 if equation.shared_once or equation.together else outflow)
    return np.asarray(equation.sink * second.mass)


def _ordered(levels: list[Array], last: Array) -> tuple[Array, list[Array]]:
    """An order of the nodes in which each group is a run, and the groups' parents in that order."""
    place, sorted_levels = np.argsort(last), []
    for parents in reversed(levels):
        order = np.argsort(place[parents], kind="stable")
        sorted_levels.append(place[parents][order])
        place = np.argsort(order)
    return order, sorted_levels[::-1]


def _run_starts(parents: Array) -> Array:
    return np.flatnonzero(np.diff(parents, prepend=-1, append=-1)).astype(np.int32)


class Multilevel:
    """The levels below the pairs themselves. ``coarse`` takes the sums over ``groups``."""

    def __init__(self, equation: Equation, dtype: type, *, levels: bool) -> None:
        n, walkers = equation.size, [equation.first] + [equation.second] * (not equation.symmetric)
        parts = [_Level.of(walker, equation.self_adjoint) for walker in walkers]
        fastest = max(float((part.degree / part.mass).max()) for part in parts)
        self.order, parents = self._group(parts, levels)
        # A group is cut where it would span two blocks, so that each tile has its own sums.
        starts = np.union1d(_run_starts(parents[0]), np.arange(0, n, SIDE)).astype(np.int32)
        pieces = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        above = parents[0][starts[:-1]]
        parents = (
            [parents[1][above], *parents[2:]] if len(parents) > 1 else [] if levels else [above]
        )
        starts[-1] = -(-n // SIDE) * SIDE
        self.groups = kernels.Groups(starts, int(starts[-1]))
        up = _members(pieces[np.argsort(self.order)])
        parts, ties = [part.merged(up) for part in parts], up.T @ _ties(equation)
        self._middle = []
        for following in parents:
            up = _smoothed(_members(following), _links(parts)) if levels else _members(following)
            self._middle.append(_Middle(parts, ties, up, _MIDDLE_SHARE * levels, dtype))
            # The kernels transpose as they coarsen, so the walkers change places.
            parts, ties = [part.merged(up) for part in reversed(parts)], up.T @ ties
        share = _LAST_SHARE if levels and self._middle else 1.0
        first, *second = (Coarse(part.laplacian.toarray() / share, part.mass) for part in parts)
        self._last = Coarsest(first, second[0] if second else None, ties / share, dtype, fastest)
        self._squares = [level.square for level in self._middle]
        self._squares.append(np.zeros((len(ties), len(ties)), dtype))
        self.coarse = self._squares[0]

    @staticmethod
    def _group(parts: list[_Level], levels: bool) -> tuple[Array, list[Array]]:
        n, links = len(parts[0].mass), _links(parts)
        if not levels:
            return reverse_cuthill_mckee(links, symmetric_mode=True), [np.zeros(n, dtype=int)]
        degrees, mass = links.sum(axis=1), parts[0].mass
        found = coarsenings(links, degrees + mass * ((degrees / mass).mean() or 1), _level_sizes(n))
        last = _Level(links, mass)
        for parents in found:
            last = last.merged(_members(parents))
        return _ordered(found, reverse_cuthill_mckee(last.laplacian, symmetric_mode=True))

    def correct(self, team: kernels.Team) -> float:
        """Replace the sums in `coarse` by their correction, and return the inner product."""
        steps = list(zip(self._middle, self._squares[1:], strict=True))
        for level, below in steps:
            level.coarsen(team, below)
        energy = self._last.solve(self._squares[-1])
        return energy + sum(level.refine(team, below) for level, below in reversed(steps))

"""The multilevel preconditioner: coarsen the graph, not the pairs.

With P the 0/1 matrix of a grouping of the nodes, the level below has L' = PᵀLP and ρ' = Pᵀρ, and
the diagonal acts there as a sink. The levels are added, not nested:

    B(r) = r / diag(K) + P·B'(Pᵀ r P)·Pᵀ.

So middle levels need only their diagonal, and the last is solved in its eigenbasis. With a single
group, this is the diagonal plus a correction along the constant function. That is all that an
expander needs: its walkers mix long before they meet, which makes that one mode slow.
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
_MIDDLE_SHARE, _LAST_SHARE = 0.4, 0.6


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

    def merged(self, parents: Array) -> "_Level":
        found, size = self.laplacian.tocoo(), int(parents.max()) + 1
        laplacian = csr_array(
            (found.data, (parents[found.row], parents[found.col])), shape=(size, size)
        )
        return _Level(laplacian, np.bincount(parents, self.mass))

    @property
    def degree(self) -> Array:
        return np.asarray(np.maximum(self.laplacian.diagonal(), 0))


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
        step, ties = pieces[np.argsort(self.order)], _ties(equation)
        self._squares: list[Array] = []
        self._middle = []
        for following in [*parents, None]:
            parts, ties = [part.merged(step) for part in parts], np.bincount(step, ties)
            self._squares.append(np.zeros((len(ties), len(ties)), dtype))
            if following is not None:
                inverse = (
                    _MIDDLE_SHARE
                    * levels
                    * self._inverse_diagonal(parts[0], parts[-1], ties, dtype)
                )
                self._middle.append((kernels.Groups(_run_starts(following), len(ties)), inverse))
                step = following
        share = _LAST_SHARE if levels and self._middle else 1.0
        first, *second = (Coarse(part.laplacian.toarray() / share, part.mass) for part in parts)
        self._last = Coarsest(first, second[0] if second else None, ties / share, dtype, fastest)
        self.coarse = self._squares[0]

    @staticmethod
    def _group(parts: list[_Level], levels: bool) -> tuple[Array, list[Array]]:
        n = len(parts[0].mass)
        links: Sparse = sum(abs(part.laplacian) / (part.degree.mean() or 1) for part in parts)
        links = csr_array(links - diags_array(links.diagonal()))
        links.eliminate_zeros()
        if not levels:
            return reverse_cuthill_mckee(links, symmetric_mode=True), [np.zeros(n, dtype=int)]
        degrees, mass = links.sum(axis=1), parts[0].mass
        found = coarsenings(links, degrees + mass * ((degrees / mass).mean() or 1), _level_sizes(n))
        last = _Level(links, mass)
        for parents in found:
            last = last.merged(parents)
        return _ordered(found, reverse_cuthill_mckee(last.laplacian, symmetric_mode=True))

    @staticmethod
    def _inverse_diagonal(first: _Level, second: _Level, ties: Array, dtype: type) -> Array:
        diagonal = np.outer(first.degree.astype(dtype), second.mass.astype(dtype))
        diagonal += np.outer(first.mass.astype(dtype), second.degree.astype(dtype))
        diagonal[np.diag_indices(len(ties))] += ties
        return np.asarray(np.divide(1, diagonal, out=diagonal, where=diagonal > 0))

    def correct(self, team: kernels.Team) -> float:
        """Replace the sums in `coarse` by their correction, and return the inner product."""
        squares, energy = self._squares, 0.0
        for k, (groups, _) in enumerate(self._middle):
            kernels.coarsen(team, groups, squares[k], squares[k + 1])
        energy += self._last.solve(squares[-1])
        for k, (groups, inverse) in reversed(list(enumerate(self._middle))):
            energy += kernels.refine(team, groups, squares[k], inverse, squares[k + 1])
        return energy

"""The multilevel preconditioner: coarsen the graph, not the pairs.

With P the 0/1 matrix of a grouping of the nodes, the level below has L' = PᵀLP and ρ' = Pᵀρ, and
the diagonal acts there as a sink. The levels are added, not nested:

    B(r) = r / diag(K) + P·B'(Pᵀ r P)·Pᵀ.

So middle levels need only their diagonal, and the last is solved in its eigenbasis. Each level
sees to one range of rates, and a slower node counts in its diagonal with the least of those.
Below the first level, P is smoothed: a fast node takes a share from its neighbours' groups too.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core.aliases import Array, Sparse
from ...core.limits import require_memory
from ...core.log import logger
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE
from ..model.equation import Equation, Walker
from .aggregation import Grouping, coarsenings
from .lyapunov import Level, Lyapunov

# Neighbouring levels correct much the same errors, so each is damped. Tuned on the benchmarks.
_MIDDLE_SHARE, _LAST_SHARE = 0.5, 0.75
_SMOOTHING, _LEAST_SHARE = 0.7, 0.12  # what a node takes from its neighbours; less is dropped
_MOST_CIRCULATION = 0.35  # beyond this, smoothing misleads more than it helps
_LAST_SIZE = 0.9  # times the cube root of a step's work: the last level then costs a tenth of it


def _members(parents: Array) -> Sparse:
    """The 0/1 matrix of a grouping."""
    return csr_array((np.ones(len(parents)), parents, np.arange(len(parents) + 1)))


def _without_diagonal(matrix: Sparse) -> Sparse:
    matrix = csr_array(matrix)
    matrix.data[matrix.indices == np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix


def _merged(level: Level, up: Sparse) -> Level:
    """The level from which ``up`` interpolates. Its degrees follow from its links, unrounded."""
    inner = level.links @ up
    if up.nnz > up.shape[0]:
        inner = inner - diags_array(level.links @ np.ones(up.shape[0])) @ up
    return Level(_without_diagonal(up.T @ inner), up.T @ level.leak, up.T @ level.mass)


def _to_unit_rows(matrix: Sparse) -> Sparse:
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix


def _common(parts: list[Level]) -> Level:
    """A walker who has the moves of both."""
    if len(parts) == 1:
        return parts[0]
    mass = np.sqrt(parts[0].mass * parts[1].mass)
    links = sum(
        diags_array(np.sqrt(mass / p.mass)) @ p.links @ diags_array(np.sqrt(mass / p.mass))
        for p in parts
    )
    return Level(csr_array(links / 2), 0 * mass, mass)


def _circulation(walker: Walker) -> float:
    """The share of the flow that does not come straight back."""
    total = walker.links.sum()
    return float(abs(walker.links - walker.links.T).sum() / (2 * total or 1))


def _smoothed(members: Sparse, level: Level, least_rate: float) -> Sparse:
    """One damped step of the walk from the nodes to their groups, which slow nodes hardly take."""
    links = csr_array(level.links.maximum(0))
    links.eliminate_zeros()
    rates = links.sum(axis=1) / level.mass
    share = _SMOOTHING * np.clip(rates / least_rate - 1, 0, 1)
    up = csr_array(
        diags_array(1 - share) @ members + diags_array(share) @ _to_unit_rows(links) @ members
    )
    up.data[up.data < _LEAST_SHARE] = 0
    up.eliminate_zeros()
    return _to_unit_rows(up)


def _transfer(matrix: Sparse) -> kernels.Transfer:
    ends = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    return kernels.Transfer(*ends, matrix.data, matrix.shape[1])


class _Middle:
    """A level that corrects by its diagonal, damped, and hands the rest down.

    What passes between the levels is damped at the pairs (x, x), as far as the penalties hold them.
    """

    def __init__(
        self,
        parts: list[Level],
        penalties: Array,
        up: Sparse,
        least_rate: float,
        work: Array,
    ) -> None:
        first, second, size = parts[0], parts[-1], len(penalties)
        ours, theirs = (np.maximum(p.degree, least_rate * p.mass) for p in (first, second))
        scale = 1 / _MIDDLE_SHARE
        self._factors: Array = np.array(
            [scale * ours, second.mass, scale * first.mass, theirs], work.dtype
        )
        loose = ours * second.mass + first.mass * theirs
        self._inverse = np.divide(
            _MIDDLE_SHARE, loose + penalties, out=np.zeros(size), where=loose + penalties > 0
        )
        self._damping = 1 - penalties * self._inverse * scale
        self._up, self._down = _transfer(up), _transfer(up.T.tocsr())
        self._work = work[: size * up.shape[1]].reshape(up.shape)
        self.square: Array = np.zeros((size, size), work.dtype)
        self._penalised, self._residual = self.square.reshape(-1)[:: size + 1], np.zeros(size)

    def coarsen(self, team: kernels.Team, below: Array) -> None:
        self._residual[:] = self._penalised
        self._penalised *= self._damping
        kernels.coarsen(team, self._down, self.square, self._work, below)

    def refine(self, team: kernels.Team, below: Array) -> float:
        self._penalised[:] = 0
        own = self._residual * self._inverse
        energy = kernels.refine(team, self._up, self.square, self._factors, self._work, below)
        self._penalised[:] = own + self._damping * self._penalised
        return energy + float(own @ self._residual)


def diagonal_penalties(equation: Equation) -> Array:
    """The conductance that takes the place of the diagonal."""
    first, second = equation.first, equation.second
    if equation.sink is not None:
        return np.asarray(equation.sink * second.mass)
    outflow = first.degree * second.mass + first.mass * second.degree
    if equation.free is not None:
        outflow *= ~equation.free.diagonal()
    return np.asarray(
        outflow / 2 if equation.process.shared_edge_once or equation.together else outflow
    )


def _ordered(levels: list[Array], last: Array) -> tuple[Array, list[Array]]:
    """An order of the nodes in which each group is a run, and the groups' parents in that order."""
    place, sorted_levels = np.argsort(last), []
    for parents in reversed(levels):
        order = np.argsort(place[parents], kind="stable")
        sorted_levels.append(place[parents][order])
        place = np.argsort(order)
    return order, sorted_levels[::-1]


def _grouped(walker: Level) -> tuple[Array, list[Grouping]]:
    """The order of the nodes, and the groupings in that order."""
    n = len(walker.mass)
    work = n * (n + walker.links.nnz / 5)
    found = coarsenings(walker.links, walker.mass, _LAST_SIZE * work ** (1 / 3))
    for grouping in found:
        walker = _merged(walker, _members(grouping.parents))
    last = reverse_cuthill_mckee(walker.links, symmetric_mode=True)
    order, parents = _ordered([grouping.parents for grouping in found], last)
    return order, [
        Grouping(p, grouping.least_rate) for p, grouping in zip(parents, found, strict=True)
    ]


class Multilevel:
    """The `Preconditioner` of the method ``multilevel``."""

    def __init__(self, equation: Equation, dtype: type) -> None:
        n = equation.size
        parts = [Level.of(walker, equation.symmetric_weights) for walker in equation.walkers]
        self.order, (first, *below) = _grouped(_common(parts))
        self.least_rate = first.least_rate
        # A group is cut where it would span two blocks, so that each tile has its own sums.
        runs = np.flatnonzero(np.diff(first.parents, prepend=-1, append=-1))
        starts = np.union1d(runs, np.arange(0, n, SIDE)).astype(np.int32)
        pieces = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        wholes = first.parents[starts[:-1]]
        if below:
            below[0] = Grouping(below[0].parents[wholes], below[0].least_rate)
        starts[-1] = -(-n // SIDE) * SIDE
        self.groups = kernels.Groups(starts, int(starts[-1]), 1.0)
        sizes = [len(starts) - 1, *(int(grouping.parents.max()) + 1 for grouping in below)]
        logger.debug("Levels of %s groups", sizes)
        area = sum(size**2 for size in sizes) + sizes[0] ** 2
        require_memory(
            area * np.dtype(dtype).itemsize, f"The levels of {n:,} nodes", "Use a smaller graph."
        )
        up = _members(pieces[np.argsort(self.order)])
        parts, penalties = (
            [_merged(part, up) for part in parts],
            up.T @ diagonal_penalties(equation),
        )
        work: Array = np.empty(sizes[0] * sizes[1] if below else 0, dtype)
        self._middle = []
        smooth = max(map(_circulation, equation.walkers)) < _MOST_CIRCULATION
        for grouping in below:
            up = _members(grouping.parents)
            if smooth:
                up = _smoothed(up, _common(parts), grouping.least_rate)
            self._middle.append(_Middle(parts, penalties, up, grouping.least_rate, work))
            # The kernels transpose as they coarsen, so the walkers change places.
            parts, penalties = [_merged(part, up) for part in reversed(parts)], up.T @ penalties
        share = _LAST_SHARE if self._middle else 1.0
        parts = [Level(part.links / share, part.leak / share, part.mass) for part in parts]
        self._last = Lyapunov(parts, penalties / share, dtype)
        self._squares = [level.square for level in self._middle]
        self._squares.append(np.zeros((len(penalties), len(penalties)), dtype))
        self.coarse = self._squares[0]

    def correct(self, team: kernels.Team) -> float:
        steps = list(zip(self._middle, self._squares[1:], strict=True))
        for level, below in steps:
            level.coarsen(team, below)
        energy = self._last.solve(self._squares[-1])
        return energy + sum(level.refine(team, below) for level, below in reversed(steps))

"""Certified float solutions of a sparse system: LU where fill is low, Krylov where it is not."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu

from ..core.aliases import Array, Sparse
from ..core.errors import AccuracyError
from ..core.limits import fits
from ..core.progress import task
from . import dense
from .certify import certified_solve, largest
from .flows import Backward, Flows, Forward
from .lu import DENSE_SIZE, LU

_KRYLOV_STEPS = 1500
_MAX_FRONT = 12_000  # a dense block of this order takes SuperLU minutes


class Approximate(Protocol):
    """A rough solver for K x = b, or for Kᵀ x = b."""

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array: ...


def _front(matrix: Sparse) -> int:
    """Estimate the order of the largest dense block that LU would make.

    It is at most about the width of a breadth-first search, and at most the number of
    independent cycles, which settles trees.
    """
    size = matrix.shape[0]
    pattern = matrix + matrix.T
    cycles = (pattern.nnz - size) // 2 - size + 1
    if cycles < DENSE_SIZE:
        return max(int(cycles), 1)
    # The search sorts neighbours in quadratic time. Hubs are eliminated last, and left out here.
    hubs = np.diff(pattern.indptr) > 10 * size**0.5
    if hubs.all():
        return int(size)
    if hubs.any():
        pattern = pattern[~hubs][:, ~hubs]
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    width = (np.maximum.reduceat(place[pattern.indices], pattern.indptr[:-1]) - place).max()
    return int(min(width + hubs.sum(), cycles))


def _expands(matrix: Sparse) -> bool:
    """Whether a few steps from one state fan out too far for LU. Cheaper than `_front`."""
    size = matrix.shape[0]
    if matrix.nnz <= 3 * size:  # it may be a tree
        return False
    reached = np.array([size // 2])
    for _ in range(20):
        if len(reached := np.unique(matrix[reached].indices)) > 2 * _MAX_FRONT:
            return True
    return False


def _direct(matrix: Sparse) -> LU:
    entries = matrix.tocoo()
    return LU(matrix.shape[0], entries.row, entries.col, entries.data)


class Krylov:
    """BiCGSTAB on rows scaled to a unit diagonal, with an optional preconditioner for K."""

    def __init__(self, matrix: Sparse, precondition: Approximate | None = None) -> None:
        self._diagonal = matrix.diagonal()
        self._scaled = matrix.copy()
        self._scaled.data /= np.repeat(self._diagonal, np.diff(matrix.indptr))
        self._precondition = precondition

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        before, after = (1.0, self._diagonal) if transposed else (self._diagonal, 1.0)
        scaled = b / before
        if not (scale := largest(scaled)):
            return np.zeros_like(b)
        inverse = None
        if (precondition := self._precondition) is not None:
            inverse = LinearOperator(
                self._scaled.shape,
                lambda r: precondition(r * before, wanted, transposed) * after,
                dtype=float,
            )
        with task("BiCGSTAB"):
            x, status = bicgstab(
                self._scaled.T if transposed else self._scaled,
                scaled / scale,
                # A sparse right-hand side would break the recurrence down; noise fills it in.
                x0=1e-6 * np.random.default_rng(0).random(len(b)),
                rtol=float(np.clip((wanted / before).min() / scale / 20, 1e-12, 1e-2)),
                maxiter=_KRYLOV_STEPS,
                M=inverse,
            )
        if status > 0:
            raise AccuracyError(f"BiCGSTAB did not converge in {_KRYLOV_STEPS:,} steps.")
        return np.asarray(x * scale / after)


def _incomplete(matrix: Sparse) -> Krylov:
    try:
        factors = spilu(csc_array(matrix), diag_pivot_thresh=0.0)
    except RuntimeError as error:
        raise AccuracyError("The incomplete factorisation broke down.") from error

    def precondition(b: Array, wanted: Array, transposed: bool = False) -> Array:
        return np.asarray(factors.solve(b, "T" if transposed else "N"))

    return Krylov(matrix, precondition)


def _candidates(matrix: Sparse) -> Iterator[tuple[str, Approximate]]:
    """Solvers to try, the likely fastest first."""
    size = matrix.shape[0]
    if wide := size > 2 * _MAX_FRONT and _expands(matrix):
        yield "krylov", Krylov(matrix)
    front = size if size <= DENSE_SIZE else _front(matrix)
    affordable = front <= _MAX_FRONT and fits(1500.0 * size + 100.0 * front**2)
    # A planar grid has front² = size, and a random graph front² ≈ size²/10.
    if not wide and (not affordable or front**2 > max(DENSE_SIZE**2, 9 * size)):
        yield "krylov", Krylov(matrix)
    yield ("lu", _direct(matrix)) if affordable else ("krylov", _incomplete(matrix))


class _ByLevels:
    """Solves a block triangular K one level at a time, lowest first."""

    def __init__(self, matrix: Sparse, levels: Array) -> None:
        order = np.argsort(levels, kind="stable")
        cuts = [0]
        for cut in np.flatnonzero(np.diff(levels[order])) + 1:
            if cut - cuts[-1] >= 100:  # smaller levels are solved together
                cuts.append(int(cut))
        self._blocks = []
        for start, stop in pairwise([*cuts, len(order)]):
            rows = matrix[members := order[start:stop]]
            self._blocks.append((members, rows, next(_candidates(rows[:, members]))[1]))

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        x = np.zeros_like(b)
        for members, rows, solve in self._blocks:
            x[members] = solve(b[members] - rows @ x, wanted[members])
        return x


class SparseSystem:
    """One system, whose factors serve every right-hand side.

    ``levels`` says that no flow leads to a higher level, and ``precondition`` roughly inverts K.
    Both only speed up the first attempt.
    """

    def __init__(
        self,
        flows: Flows,
        *,
        levels: Array | None = None,
        precondition: Callable[[], Approximate] | None = None,
    ) -> None:
        self._flows = flows
        self._untried = self._solvers(levels, precondition)
        self._current: tuple[str, Approximate] | None = None

    def _solvers(
        self, levels: Array | None, precondition: Callable[[], Approximate] | None
    ) -> Iterator[tuple[str, Approximate]]:
        matrix = self._flows.matrix()
        if levels is not None and self._flows.size > DENSE_SIZE:
            yield "levels", _ByLevels(matrix, levels)
        if precondition is not None and self._flows.size > DENSE_SIZE:
            yield "krylov", Krylov(matrix, precondition())
        yield from _candidates(matrix)

    @cached_property
    def _forward(self) -> Forward:
        return Forward(self._flows)

    def solve(self, b: Array, rtol: float, transposed: bool = False) -> tuple[Array, float, str]:
        """The solution for b ≥ 0, its proven relative error, and the method that found it."""
        flows = self._flows
        try:
            return self._refine(b, rtol, transposed)
        except AccuracyError:
            if flows.size > dense.MAX_SIZE or len(flows.rows) < 10 * flows.size:
                raise
            if (bound := dense.error_bound(flows)) > rtol or b[b > 0].min(initial=1) < 1e-290:
                raise
        return self._dense.solve(b, transposed), bound, "elimination"

    @cached_property
    def _dense(self) -> dense.DenseElimination:
        return dense.DenseElimination(self._flows)

    def _refine(self, b: Array, rtol: float, transposed: bool) -> tuple[Array, float, str]:
        system = Backward(self._flows, rtol) if transposed else self._forward
        failure = AccuracyError("The matrix is singular to working precision.")
        with np.errstate(all="ignore"):
            candidate = self._current or next(self._untried, None)
            while candidate is not None:
                name, solver = self._current = candidate
                try:
                    solve = partial(solver, transposed=transposed)
                    return *certified_solve(system, solve, b, rtol, system.data_error), name
                except AccuracyError as error:
                    failure, candidate = error, next(self._untried, None)
        raise failure

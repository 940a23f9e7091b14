"""Passes over a sparse matrix: Gauss-Seidel, products, and the steps of a chain."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from ...core.aliases import Array, Sparse
from .tiles import Team

_ROUNDS = 8
LONG_ROW = 64  # in a step, no term of a row meets more roundings than this
_RADIX = 4


def substitution(triangle: Sparse, diagonal: Array) -> Callable[[Array], Array]:
    """Solves (diagonal − triangle)·x = b. Each term is divided on its own, and none is negative."""
    unit = diags_array(np.ones(len(diagonal))) - diags_array(1 / diagonal) @ triangle
    try:
        factors = splu(
            unit.tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # an entry is not finite
        return lambda b: np.full_like(b, np.nan)
    return lambda b: np.asarray(factors.solve((b.T / diagonal).T))


class Rows:
    """Weights by row. Vectors have one more entry, for the outside, which is column ``size``.

    Products and sweeps also take several vectors, one in each column.
    """

    def __init__(self, starts: Array, columns: Array, weights: Array) -> None:
        self._size = len(starts) - 1
        self._matrix = csr_array(
            (weights, columns, starts), shape=(self._size, self._size + 1), copy=True
        )
        self._sweeps: dict[bytes, list[Callable[[Array], Array]]] = {}

    @cached_property
    def _triangles(self) -> tuple[Sparse, Sparse]:
        return csr_array(tril(self._matrix[:, :-1])), csr_array(triu(self._matrix[:, :-1]))

    def differences(self, x: Array, values: Array, sizes: Array) -> None:
        """Σ_j w_ij·(x_i − x_j) for each row, and the sum of the terms' sizes."""
        rows = np.repeat(np.arange(self._size), np.diff(self._matrix.indptr))
        terms = (self._matrix.data * (x[rows] - x[self._matrix.indices]).T).T
        by_row = csr_array((np.ones(len(rows)), np.arange(len(rows)), self._matrix.indptr))
        values[:], sizes[:] = by_row @ terms, by_row @ np.abs(terms)

    def sweep(self, inverses: Array, b: Array, x: Array, up: bool) -> None:
        """One sweep of x_i = (b_i + Σ_j w_ij·x_j)·inverse_i, up the rows or down."""
        if (key := inverses.tobytes()) not in self._sweeps:
            self._sweeps[key] = [substitution(part, 1 / inverses) for part in self._triangles]
        x[:-1] = self._sweeps[key][not up](b + self._triangles[up] @ x[:-1])

    def settle(
        self,
        order: Array,
        blocks: Array,
        diagonal: Array,
        b: Array,
        x: Array,
        tolerance: float,
        most: float,
    ) -> bool:
        """Sweep in ``order`` until no entry changes by more than ``tolerance`` of itself.

        Returns False once that is seen to need over ``most`` sweeps. The compiled kernel finishes
        one block before the next, and extrapolates. A block of one state needs a single sweep.
        """
        matrix = self._matrix[order][:, order]
        solve, rest = substitution(tril(matrix), diagonal[order]), csr_array(triu(matrix))
        earlier, rounds = 1.0, 0
        while True:
            before, rounds = x[order], rounds + 1
            x[order] = after = solve(b[order] + rest @ before)
            change = float(np.max(np.abs(after - before) / after, where=after > 0, initial=0))
            if not rest.nnz or change <= tolerance:
                return True
            if rounds % _ROUNDS == 0:
                if (
                    not change < earlier
                    or rounds + _ROUNDS * math.log(change / tolerance, earlier / change) > most
                ):
                    return False
                earlier = change


def _in_stages(matrix: Sparse) -> list[Sparse]:
    """Factors whose rows are short: the first sums a few terms each, and the others those sums."""
    stages = list[Sparse]()
    while (counts := np.diff(matrix.indptr)).max() > (_RADIX if stages else LONG_ROW):
        pieces = -(-counts // _RADIX)
        firsts = np.append(0, np.cumsum(pieces))
        starts = np.repeat(matrix.indptr[:-1] - _RADIX * firsts[:-1], pieces)
        starts = np.append(starts + _RADIX * np.arange(firsts[-1]), matrix.nnz)
        shape = firsts[-1], matrix.shape[1]
        stages.append(csr_array((matrix.data, matrix.indices, starts), shape=shape))
        matrix = csr_array((np.ones(firsts[-1]), np.arange(firsts[-1]), firsts))
    return [*stages, matrix]


class Stepper:
    """The matrix W of a chain's step, by row as in `Rows`. Long rows are summed as trees."""

    def __init__(self, starts: Array, columns: Array, weights: Array) -> None:
        shape = len(starts) - 1, len(starts)
        self._stages = _in_stages(csr_array((weights, columns, starts), shape=shape, copy=True))

    def advance(
        self, team: Team, x: Array, coefficients: Array, total: Array, trace: Array, least: float
    ) -> bool:
        """For each coefficient c: total += c·x, ``trace`` records x[0], and x becomes W·x.

        A positive entry below ``least`` is raised to it. Returns whether any was.
        """
        raised = False
        for step, coefficient in enumerate(coefficients.tolist()):
            if coefficient:
                total += coefficient * x[:-1]
            trace[step], image = x[0], x
            for stage in self._stages:
                image = stage @ image
            x[:-1] = image
            if (small := (x < least) & (x > 0)).any():
                x[small], raised = least, True
        return raised

"""Direct exact solvers for integer systems. Each returns numerators and one denominator."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpz_mat
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ...numerics.scalars.rationals import objects

_HALF = 32  # bits


@dataclass(frozen=True)
class IntegerMatrix:
    """A square matrix given by its entries, as machine or Python integers. Repeats add up."""

    size: int
    rows: Array
    cols: Array
    values: Array

    @cached_property
    def _small(self) -> Sparse | None:
        """The matrix, if its products with halves of machine integers cannot overflow."""
        if self.values.dtype != np.int64:
            return None
        if np.bincount(self.rows, np.abs(self.values)).max() >= 2 ** (_HALF - 2):
            return None
        return csr_array((self.values, (self.rows, self.cols)), shape=(self.size, self.size))

    def __matmul__(self, x: Array) -> Array:
        if x.dtype == np.int64 and self._small is not None:
            high, low = (self._small @ half for half in np.divmod(x, 2**_HALF))
            return np.asarray((high.astype(object) << _HALF) + low.astype(object))
        result = np.zeros(self.size, dtype=object)
        np.add.at(result, self.rows, self.values.astype(object) * x.astype(object)[self.cols])
        return result

    def to_flint(self) -> fmpz_mat:
        dense = np.zeros((self.size, self.size), dtype=self.values.dtype)
        np.add.at(dense, (self.rows, self.cols), self.values)
        return fmpz_mat(dense.tolist())


def over_one_denominator(rationals: Any) -> tuple[Array, int]:
    """The entries of a FLINT matrix, row by row, as numerators and their denominator."""
    numerators, denominator = rationals.numer_denom()
    return objects(map(int, numerators.entries())), int(denominator)


def solve_flint(matrix: IntegerMatrix, b: Array) -> tuple[Array, int]:
    """FLINT's dense rational solve."""
    return over_one_denominator(matrix.to_flint().solve(fmpz_mat(matrix.size, 1, b.tolist())))


def solve_sympy(matrix: IntegerMatrix, b: Array) -> tuple[Array, int]:
    """SymPy's sparse row reduction over the rationals."""
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    size = matrix.size
    rows = {i: {size: QQ(value)} if value else {} for i, value in enumerate(b.tolist())}
    entries = zip(matrix.rows.tolist(), matrix.cols.tolist(), matrix.values.tolist(), strict=True)
    for i, j, value in entries:
        rows[i][j] = rows[i].get(j, QQ(0)) + value
    reduced = DomainMatrix(rows, (size, size + 1), QQ).rref()[0].to_sdm()
    x = [reduced[i].get(size, QQ(0)) for i in range(size)]
    denominator = math.lcm(*(int(value.denominator) for value in x))
    return objects(int(v.numerator) * (denominator // int(v.denominator)) for v in x), denominator

"""K x = b in rational functions: by elimination where that fills in little, and else by series.

Elimination's intermediate values can be far longer than the answer. It is the last resort for many
symbols, and stops as soon as its forecast passes the budget.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError, TooLargeError
from ...numerics.fallback import BUDGET
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.symbols import Field, RationalFunction
from ..matrix.flows import Flows
from .elimination import Elimination
from .series import Entries, Series

LARGEST_BLOCK = 2000  # a series takes a dense solve for each of a hundred primes
_THIN = 4  # products for each state, as on a path or a ring
_OPERATIONS_OF_A_PRODUCT = 20_000  # with its sum and their common divisors, at the least
_OPERATIONS_OF_A_BIT = 10  # of its factors, on top
_GROWTH = 10  # where there is fill, the values grow by more than this before the end


def _too_large(size: int) -> TooLargeError:
    return TooLargeError(
        f"The symbolic answer on {size:,} unknowns would take over {BUDGET:.0e} operations, the "
        "limit. Put numbers in place of some symbols, or use a smaller model."
    )


def require_symbolic_block(size: int) -> None:
    """Refuse, before it is assembled, a system that is known to fill in."""
    if size > LARGEST_BLOCK:
        raise _too_large(size)


def _products(flows: Flows) -> int:
    """How many an elimination takes. It is rehearsed in floats."""
    count = 0

    def watch(entering: list[Any], leaving: list[Any]) -> None:
        nonlocal count
        count += len(entering) * len(leaving)
        ahead = len(entering) ** 2 * len(leaving) // 3  # its neighbours now form a clique
        if (count + ahead) * _OPERATIONS_OF_A_PRODUCT > BUDGET:
            raise _too_large(flows.size)

    Elimination(replace(flows, weights=np.ones(len(flows.rows))), watch)
    return count


class _Forecast:
    """Follows an elimination. The cost of the products to come is judged by the latest ones."""

    def __init__(self, size: int, products: int) -> None:
        self._size, self._left, self._spent = size, products, 0.0
        self._growth = 1 if products <= _THIN * size else _GROWTH

    def __call__(self, entering: list[Any], leaving: list[Any]) -> None:
        if not entering:
            return
        bits = sum(np.mean([x.bits() if x else 0 for x in part]) for part in (entering, leaving))
        each = _OPERATIONS_OF_A_PRODUCT + _OPERATIONS_OF_A_BIT * bits
        if self._spent + self._left * each * self._growth > BUDGET:
            raise _too_large(self._size)
        self._spent += len(entering) * len(leaving) * each
        self._left -= len(entering) * len(leaving)


def _multiple(first: Any, second: Any) -> Any:
    return first if second.is_one() else first * (second / first.gcd(second))


class SymbolicSystem:
    def __init__(self, flows: Flows, field: Field) -> None:
        self._flows, self._field = flows, field

    @cached_property
    def _products(self) -> int | None:
        """None if they are too many."""
        with suppress(TooLargeError):
            return _products(self._flows)
        return None

    @cached_property
    def _elimination(self) -> Elimination:
        if self._products is None:
            raise _too_large(self._flows.size)
        return Elimination(self._flows, _Forecast(self._flows.size, self._products))

    def _in_polynomials(self, b: Array, transposed: bool) -> tuple[Entries, Entries]:
        """K and b, with each equation's denominators cleared."""
        rows, cols, values = self._flows.entries()
        if transposed:
            rows, cols = cols, rows
        equations: list[dict[int, Any]] = [{} for _ in b]
        for i, j, value in zip(rows.tolist(), cols.tolist(), values, strict=True):
            equations[i][j] = equations[i][j] + value if j in equations[i] else value
        matrix, right = Entries(), Entries()
        for i, equation in enumerate(equations):
            given = {j: self._field(value) for j, value in enumerate(b[i]) if value}
            common = reduce(_multiple, (x.bottom for x in (*equation.values(), *given.values())))
            for target, entries in (matrix, equation), (right, given):
                target.update({(i, j): x.top * (common / x.bottom) for j, x in entries.items()})
        return matrix, right

    def _by_series(self, b: Array, transposed: bool) -> Array:
        columns = b.reshape(len(b), -1)
        system = self._in_polynomials(columns, transposed)
        bottom, tops = Series(*system, (len(b), columns.shape[1]), self._field.ring).solve()
        return objects(RationalFunction(self._field, top, bottom) for top in tops).reshape(b.shape)

    def solve(self, b: Array, transposed: bool) -> tuple[Array, str]:
        """x, and the name of the method. ``b`` may have several columns."""
        if not b.astype(bool).any():
            return b, "direct"
        size = self._flows.size
        if size <= LARGEST_BLOCK and (self._products is None or self._products > _THIN * size):
            with suppress(AccuracyError):
                return self._by_series(b, transposed), "series"
        return self._elimination.solve(b, transposed), "elimination"

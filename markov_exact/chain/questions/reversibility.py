"""Whether a chain satisfies detailed balance, by Kolmogorov's criterion.

A spanning forest of the moves fixes a measure that balances its own edges. Each other pair of
opposite moves closes one cycle. The chain is reversible if, round each such cycle, the products
of the weights in the two directions agree.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ...core.aliases import Array
from ...core.errors import InputError, notice
from ...numerics.rounding import UNIT
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import may_be_rounded
from ...numerics.vectors import Exact, Wide
from ..solver.engine import Engine

# A float such as exp(−ΔE) is off by about |ΔE| roundings, so each move is allowed this many.
_ROUNDINGS = 100


class _Cycles:
    """The cycles of a chain in which every move has an opposite."""

    def __init__(self, engine: Engine, keys: Array, places: Array, opposite: Array) -> None:
        size = engine.size
        self._places, self._opposite = places, opposite
        self._rows, self._cols = np.divmod(keys, size)
        # One more state is the parent of a root in each class.
        roots = np.unique(engine.structure.classes, return_index=True)[1]
        ends = np.append(self._rows, np.full(len(roots), size)), np.append(self._cols, roots)
        graph = csr_array(
            (np.ones(len(ends[0])), tuple(e.astype(np.int32) for e in ends)), (size + 1, size + 1)
        )
        parents = breadth_first_order(graph, size)[1][:-1].astype(np.int64)
        parents[roots] = roots
        self._parents = parents
        self._branch = np.searchsorted(keys, parents * size + np.arange(size)) % len(keys)
        self._branch[roots] = len(keys)
        on_tree = (parents[self._rows] == self._cols) | (parents[self._cols] == self._rows)
        self.closing = np.flatnonzero((self._rows < self._cols) & ~on_tree)

    def _along_branches(self, factors: Any, combine: Any) -> Any:
        """For each state, the factors from its root down to it, combined by pointer jumping."""
        ancestors = self._parents
        while (ancestors != ancestors[ancestors]).any():
            factors, ancestors = combine(factors, factors[ancestors]), ancestors[ancestors]
        return factors

    @property
    def lengths(self) -> Array:
        """At least the number of moves in each cycle."""
        depth = self._along_branches(1 * (self._branch < len(self._rows)), np.add)
        return np.asarray(depth[self._rows[self.closing]] + depth[self._cols[self.closing]] + 1)

    def balance(self, given: Any, one: Any) -> tuple[Any, Any]:
        """The measure that balances the forest; and each cycle's product over its reverse's.

        Both are in the number type of ``given``.
        """
        weights = given.sums(self._places, len(self._rows))
        odds = type(given).joined([weights / weights[self._opposite], one])
        measure = self._along_branches(odds[self._branch], type(given).__mul__)
        rows, cols = self._rows[self.closing], self._cols[self.closing]
        return measure, measure[rows] * odds[self.closing] / measure[cols]


def _gaps(ratios: Wide) -> Array:
    """|a − b| / max(a, b) for each ratio a/b."""
    high, _, exponent = ratios.planes
    near = np.ldexp(high, np.clip(exponent, -100, 100).astype(np.int32))
    return np.asarray(np.abs(near - 1) / np.maximum(near, 1))


def _cycles_of(engine: Engine) -> _Cycles | None:
    """None if some move has no opposite. The chain must have a move."""
    transitions, size = engine.transitions, engine.size
    keys = transitions.rows.astype(np.int64) * size + transitions.cols
    keys, places = np.unique(keys, return_inverse=True)
    backward = keys % size * size + keys // size
    if not np.array_equal(np.sort(backward), keys):
        return None
    return _Cycles(engine, keys, places, np.searchsorted(keys, backward))


def balancing_measure(engine: Engine) -> Exact | None:
    """A measure in detailed balance with a symbolic chain's weights, if there is one."""
    field = engine.transitions.field
    if field is None or not len(engine.transitions.rows) or (cycles := _cycles_of(engine)) is None:
        return None
    measure, ratios = cycles.balance(Exact(engine.transitions.exact), Exact(objects([field(1)])))
    return measure if all(field.vanishes(ratio - 1) for ratio in ratios.values) else None


def _exactly(engine: Engine, cycles: _Cycles, rtol: Fraction) -> bool:
    ratios = cycles.balance(Exact(engine.transitions.exact), Exact(objects([fmpq(1)])))[1].values
    allowed = fmpq(rtol.numerator, rtol.denominator)
    return all(abs(ratio - 1) <= allowed * max(ratio, 1) for ratio in ratios)


def is_reversible(engine: Engine, rtol: Fraction, *, quiet: bool = False) -> bool:
    """Unless ``quiet``, a chain that misses only by rounding gets a notice."""
    transitions = engine.transitions
    if rtol and transitions.field is not None:
        raise InputError("The chain has symbolic or irrational entries, so leave out rtol.")
    if not len(transitions.rows):
        return True
    if transitions.field is not None:
        return balancing_measure(engine) is not None
    if (cycles := _cycles_of(engine)) is None:
        return False
    if not len(cycles.closing):
        return True
    _, ratios = cycles.balance(
        Wide.of(transitions.given, precisely=False), Wide.of(np.ones(1, np.int64))
    )
    gaps, doubt = _gaps(ratios), 2 * ratios.error + 4 * UNIT
    if gaps.max() + doubt <= rtol:
        return True
    if gaps.max() - doubt <= rtol and _exactly(engine, cycles, rtol):
        return True
    rounding = _ROUNDINGS * transitions.epsilon * cycles.lengths
    if not quiet and (gaps <= rounding).all() and may_be_rounded(transitions.given):
        notice(
            "The chain misses detailed balance only by as much as rounding its entries would. To "
            f"allow for that, pass rtol={10 ** np.ceil(np.log10(rounding.max())):.0e}."
        )
    return False

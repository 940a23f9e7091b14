"""A chain's transitions, stored sparsely and unnormalised.

In discrete time, P_ij is the weight of i → j over the total of row i. In continuous time the
weights are the rates, and there are no self-loops. Repeated entries add up.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from ...core.aliases import Array
from ...core.arrays import read_only
from ...inputs.entries import SortedEntries
from ...inputs.network import Network, over_one_field
from ...numerics.scalars.reading import EPSILON, fractions, to_floats
from ...numerics.scalars.symbols import Field
from ...numerics.sums import plain_sums


def floats_serve(rows: Array, floats: Array, size: int) -> bool:
    """Whether each row's sum is well inside the range of floats, however small some entries are."""
    with np.errstate(over="ignore"):
        sizes = plain_sums(rows, np.abs(floats), size)[rows]
    return bool(1e-290 < sizes.min(initial=1) <= sizes.max(initial=1) < 1e290)


@dataclass(frozen=True, eq=False)
class Transitions(SortedEntries):
    size: int
    rows: Array
    cols: Array
    given: Array  # positive: as `scalars.reading` gives them, or elements of the field
    continuous: bool = False
    field: Field | None = None  # if the entries are symbolic
    rounded: Array | None = None  # `floats`, if they are known already
    epsilon: float = EPSILON  # the precision of the coarsest float that was given
    ranks: Array | None = None

    def __post_init__(self) -> None:
        self._sort("given", "rounded")

    @staticmethod
    def of(network: Network) -> "Transitions":
        """The walk on a graph."""
        ends = network.rows, network.cols
        return Transitions(
            network.size, *ends, network.given, field=network.field, ranks=network.ranks
        )

    @staticmethod
    def joined(
        size: int, parts: Iterable[tuple[Array, Array, Array]], field: Field | None = None
    ) -> "Transitions":
        """A discrete-time chain from batches of rows, columns and weights."""
        rows, cols, weights = map(np.concatenate, zip(*parts, strict=True))
        if field is not None:
            weights = fractions(weights, field)
        return Transitions(size, rows, cols, weights, field=field)

    @cached_property
    def floats(self) -> Array:
        """Each weight, rounded once."""
        return read_only(to_floats(self.given)) if self.rounded is None else self.rounded

    @cached_property
    def exact(self) -> Array:
        """Each weight as a FLINT rational, or as a rational function."""
        if self.field is not None:
            return self.given
        return read_only(
            fractions(self.given, lambda w: fmpq(int(w.numerator), int(w.denominator)))
        )

    def with_weights(self, given: Array) -> "Transitions":
        return replace(self, given=given, rounded=None)

    def induced(self, place: Array) -> "Transitions":
        """On the states that have a ``place`` of 0 or more, which no move leaves."""
        keep = place[self.rows] >= 0
        rows, cols = place[self.rows[keep]], place[self.cols[keep]]
        return replace(
            self,
            size=int(place.max()) + 1,
            rows=rows,
            cols=cols,
            given=self.given[keep],
            rounded=None,
            ranks=None,
        )


def in_one_field(chains: list[Transitions], more: Array) -> tuple[list[Transitions], Array]:
    """The chains and some more values, over the field of all their symbols."""
    field, (*weights, more) = over_one_field([*(chain.given for chain in chains), more])
    pairs = zip(chains, weights, strict=True)
    return [replace(chain, given=own, field=field, rounded=None) for chain, own in pairs], more

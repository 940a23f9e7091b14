"""A graph as arrays.

Parallel edges are added up, edges of weight 0 are left out, and a self-loop is one entry on the
diagonal. Each float weight is the exact weight rounded once.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from ..core.aliases import Array
from ..core.arrays import read_only
from ..core.labels import Labels
from ..linalg.matrix.laplacian import Laplacian
from ..numerics.scalars.rationals import objects, quotient, quotients
from ..numerics.scalars.reading import Numbers, fractions
from ..numerics.scalars.symbols import Field
from .entries import SortedEntries

SMALL_TOTAL = 2**25  # products of two such sums are exact in int64 and in float64
_TINY = 32


@dataclass(frozen=True, eq=False)
class Network(SortedEntries):
    """The entries of a weighted adjacency matrix."""

    nodes: Sequence[Hashable]
    rows: Array
    cols: Array
    given: Array  # int64, float64 (each meaning what was typed) or exact objects
    directed: bool = False
    ranks: Array | None = None
    declared: "Network | None" = None  # with the edges of weight 0 too, if there are any
    field: Field | None = None  # if the weights are symbolic, they are its elements

    def __post_init__(self) -> None:
        self._sort("given")

    def as_given(self) -> "Network":
        """With each node's neighbours in the user's order."""
        order = self.order_given()
        ends = self.rows[order], self.cols[order]
        return UnsortedNetwork(
            self.nodes, *ends, self.given[order], self.directed, field=self.field
        )

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.nodes, "node")

    @cached_property
    def most_neighbours(self) -> int:
        return int((self.starts[1:] - self.starts[:-1]).max())

    @property
    def integral(self) -> bool:
        """Whether the weights are small integers, so that float sums of them are exact."""
        return bool(self.given.dtype == np.int64)

    @cached_property
    def weights(self) -> Array:
        """The weights as floats."""
        if self.given.dtype != object:
            return read_only(self.given.astype(float))
        return read_only(np.array([quotient(w.numerator, w.denominator) for w in self.given]))

    @cached_property
    def _scaled(self) -> tuple[Array, Fraction]:
        if self.field is not None:
            return self.given, Fraction(1)
        whole, unit = proportional_integers(self.given)
        return read_only(whole), unit

    @property
    def integers(self) -> Array:
        """Whole numbers in proportion to the exact weights: int64 if small, else objects.

        Symbolic weights stay as they are, since they too are added and multiplied exactly.
        """
        return self._scaled[0] if len(self.rows) else self.rows

    @property
    def unit(self) -> Fraction:
        """The weight that 1 stands for in `integers`."""
        return self._scaled[1]

    def in_integers(self) -> "Network":
        return self if self.integral else replace(self, given=self.integers)

    def as_shares(self) -> "Network":
        """Each weight over the largest, rounded once. For float work only."""
        return replace(self, given=quotients(self.integers, self.integers.max()))

    def in_float_range(self) -> "Network":
        """The same proportions, with the largest weight brought near 1. For float work only."""
        if self.integral or not len(self.rows) or 1e-6 < self.weights.max() < 1e6:
            return self
        if self.given.dtype == object or not 1e-300 < self.weights.min() <= self.weights.max():
            return self.as_shares()
        return replace(self, given=np.ldexp(self.weights, -math.frexp(self.weights.max())[1]))

    @property
    def suits_floats(self) -> bool:
        """Whether, once the largest weight is near 1, products of the smallest stay in range."""
        return bool(self.weights.min() > 1e-60)

    def degrees(self, weights: Array) -> Array:
        """Row sums of ``weights``, which has one value for each entry."""
        sums = np.zeros(self.size, dtype=weights.dtype)
        np.add.at(sums, self.rows, weights)
        return sums

    def total(self, weights: Array) -> Any:
        """m: the sum of ``weights`` over the edges, each once."""
        once = weights[self.rows <= self.cols]
        if self.field is not None:
            return once.sum()
        return math.fsum(once.tolist()) if weights.dtype == float else int(once.sum())

    def distances(self, sources: Array | int | None = None) -> Array:
        """The fewest edges from ``sources``, or from every node, to each node."""
        pattern = self.matrix(np.ones(len(self.rows)))
        return np.asarray(shortest_path(pattern, method="D", unweighted=True, indices=sources))

    def select(self, keep: Array) -> "Network":
        """The network with only the entries marked in ``keep``."""
        rows, cols, given = self.rows[keep], self.cols[keep], self.given[keep]
        ranks = None if self.ranks is None else self.ranks[keep]
        return replace(self, rows=rows, cols=cols, given=given, ranks=ranks)

    @cached_property
    def loopless(self) -> "Network":
        loops = self.rows == self.cols
        return self.select(~loops) if loops.any() else self

    @cached_property
    def component_labels(self) -> Array:
        return read_only(component_labels(self.size, self.rows, self.cols))

    @property
    def connected(self) -> bool:
        return not self.component_labels.any()

    def components(self) -> Iterator[tuple[Array, "Network"]]:
        """The positions and the network of each component that has at least two nodes."""
        labels = self.component_labels
        if self.connected and self.size > 1:
            yield np.arange(self.size), self
            return
        for label in np.flatnonzero(np.bincount(labels) > 1):
            members = np.flatnonzero(labels == label)
            yield members, self.induced(members)

    def induced(self, members: Array) -> "Network":
        """The network of one component, given by its sorted positions."""
        if len(members) == self.size:
            return self
        place = np.full(self.size, -1)
        place[members] = np.arange(len(members))
        part = self.select(place[self.rows] >= 0)
        nodes = [self.nodes[i] for i in members]
        return Network(nodes, place[part.rows], place[part.cols], part.given, field=self.field)


class UnsortedNetwork(Network):
    """Its rows are in order, but not the entries of a row. It serves draws, and no solver."""

    def __post_init__(self) -> None:
        self._lock_arrays()


def component_labels(size: int, rows: Array, cols: Array) -> Array:
    """A number for each node, the same within each weak component. The first node's is 0."""
    if size > _TINY:
        ends = rows.astype(np.int32), cols.astype(np.int32)
        pattern = csr_array((np.ones(len(rows)), ends), shape=(size, size))
        return np.asarray(connected_components(pattern, directed=False)[1])
    labels = np.arange(size)  # on tiny graphs, SciPy's checks cost more than this loop
    while (labels[rows] != labels[cols]).any():
        np.minimum.at(labels, rows, labels[cols])
        np.minimum.at(labels, cols, labels[rows])
        labels = labels[labels]
    return labels


def proportional_integers(given: Array) -> tuple[Array, Fraction]:
    """Whole numbers in proportion to exact weights, int64 if small; and what 1 stands for."""
    if given.dtype == np.int64:
        return (given if given.sum(dtype=float) < SMALL_TOTAL else given.astype(object)), Fraction(
            1
        )
    if all(type(w) is int for w in given.tolist()):  # so a component keeps the scale of the whole
        return given, Fraction(1)
    values = [(int(w.numerator), int(w.denominator)) for w in fractions(given).tolist()]
    multiple = math.lcm(*{bottom for _, bottom in values})
    whole = [top * (multiple // bottom) for top, bottom in values]
    common = math.gcd(*whole) or 1
    return _narrowed(objects(w // common for w in whole)), Fraction(common, multiple)


def times_whole(weights: Array, factor: int) -> Array:
    """Whole weights times a whole number, with no overflow."""
    return np.asarray((weights if factor < SMALL_TOTAL else weights.astype(object)) * factor)


def _narrowed(whole: Array) -> Array:
    return whole.astype(np.int64) if whole.sum() < SMALL_TOTAL else whole


def with_sinks_looped(network: Network) -> Network:
    """Add a self-loop at each node that has no way out."""
    sinks = np.flatnonzero(network.starts[1:] == network.starts[:-1])
    if not len(sinks):
        return network
    at = network.starts[sinks]
    return replace(
        network,
        rows=np.insert(network.rows, at, sinks),
        cols=np.insert(network.cols, at, sinks),
        given=np.insert(network.given, at, network.given[0] if len(network.given) else 1),
        ranks=None if network.ranks is None else np.insert(network.ranks, at, 0),
    )


def stored_weights(values: Numbers) -> tuple[Array, Field | None]:
    """Weights as `Network` holds them, and their field if they are symbolic."""
    if not values.symbolic:
        return _stored_numbers(values), None
    distinct = list(dict.fromkeys(values.given))
    field, elements = Field.of(distinct)
    known = dict(zip(distinct, elements, strict=True))
    return objects(known[value] for value in values.given), field


def _stored_numbers(values: Numbers) -> Array:
    """Small whole numbers become int64."""
    given = values.given
    if given.dtype.kind == "S":
        given = fractions(given)
    if given.dtype == object:
        whole = all(w.denominator == 1 for w in given)
        return _narrowed(objects(map(int, given))) if whole else given
    floats = values.floats
    small = floats.max(initial=0) < SMALL_TOTAL and floats.sum() < SMALL_TOTAL
    return floats.astype(np.int64) if small and (floats == np.rint(floats)).all() else floats


def laplacian_of(network: Network) -> Laplacian:
    return Laplacian(network.loopless.matrix(network.loopless.weights))


def integer_laplacian(network: Network) -> Array:
    """L as a dense array, for a network whose weights are integers."""
    edges = network.loopless
    laplacian = np.diag(edges.degrees(edges.given))
    laplacian[edges.rows, edges.cols] = -edges.given
    return laplacian


def over_one_field(parts: list[Array]) -> tuple[Field, list[Array]]:
    """Arrays of exact or symbolic values, as elements of the field of all their symbols."""
    plain = [
        fractions(part, lambda w: w.as_expr() if hasattr(w, "as_expr") else w) for part in parts
    ]
    field, elements = Field.of(list(np.concatenate(plain)))
    return field, np.split(objects(elements), np.cumsum([len(part) for part in parts[:-1]]))


def networks_in_one_field(networks: list[Network]) -> list[Network]:
    """If any has symbols."""
    if not any(network.field for network in networks):
        return networks
    field, parts = over_one_field([network.given for network in networks])
    pairs = zip(networks, parts, strict=True)
    return [replace(network, given=given, field=field) for network, given in pairs]

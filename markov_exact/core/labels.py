"""Users' labels for nodes and states, and their positions."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .aliases import Array
from .errors import InputError, UnknownKeyError, brief, suggestion
from .extras import optional_module


class Labels:
    """Node or state labels in order, with the look-up from label to position.

    With ``both_ways``, the labels are undirected edges, so that (v, u) finds (u, v).
    """

    def __init__(self, items: Sequence[Hashable], kind: str, *, both_ways: bool = False) -> None:
        self.items = items
        self.kind = kind
        self.both_ways = both_ways

    @cached_property
    def index(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.items)}

    def find(self, label: object) -> int | None:
        if isinstance(self.items, range) and isinstance(label, int | np.integer):
            return self.items.index(int(label)) if int(label) in self.items else None
        try:
            if self.both_ways and isinstance(label, tuple) and label not in self.index:
                label = label[::-1]
            return self.index.get(label)
        except TypeError:  # not hashable
            return None

    def position(self, label: object) -> int:
        if (found := self.find(label)) is None:
            names = [item for item in self.items[:10_000] if isinstance(item, str)]
            raise UnknownKeyError(
                f"Unknown {self.kind} {brief(label)}. Use one of the {len(self.items):,} "
                f"{self.kind}s: {brief(list(self.items[:7]))}."
                + (suggestion(label, names) if isinstance(label, str) else "")
            )
        return found

    def chosen(self, nodes: Iterable[Hashable]) -> Array:
        """The positions of what a user gave as ``nodes``."""
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"nodes is {brief(nodes)}. Give a list of nodes, such as [u, v].")
        places = self.positions(list(nodes))
        if not len(places):
            raise InputError("nodes is empty. Give some, or leave it out for all.")
        distinct, counts = np.unique(places, return_counts=True)
        if counts.max() > 1:
            repeated = self.items[distinct[counts.argmax()]]
            raise InputError(f"nodes holds {brief(repeated)} more than once. Give each once.")
        return places

    def at(self, places: Array) -> "Labels":
        return Labels([self.items[k] for k in places], self.kind)

    def positions(self, labels: Sequence[Any] | Array) -> Array:
        """`position` of many labels at once."""
        size = len(self.items)
        if not len(labels):
            return np.empty(0, dtype=np.intp)
        if self.items == range(size) and isinstance(labels[0], int | np.integer):
            whole = isinstance(labels, np.ndarray) or set(map(type, labels)) == {int}
            if whole and 0 <= (found := np.asarray(labels)).min() <= found.max() < size:
                return found.astype(np.intp)
        try:
            return np.fromiter(map(self.index.__getitem__, labels), np.intp, len(labels))
        except (KeyError, TypeError):
            return np.array([self.position(label) for label in labels], dtype=np.intp)

    def to_pandas(self) -> Any:
        return optional_module("pandas").Index(list(self.items), tupleize_cols=False)


class _Edges(Sequence[Any]):
    def __init__(self, nodes: Sequence[Hashable], rows: Array, cols: Array) -> None:
        self._nodes, self._rows, self._cols = nodes, rows, cols

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[k] for k in range(len(self))[place]]
        return self._nodes[self._rows[place]], self._nodes[self._cols[place]]


def edge_labels(nodes: Labels, rows: Array, cols: Array, *, both_ways: bool) -> Labels:
    """Pairs of nodes, which are made only when asked for."""
    return Labels(_Edges(nodes.items, rows, cols), "edge", both_ways=both_ways)

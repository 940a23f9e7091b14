"""How a profile is written down, up to exchanges of twin nodes.

A profile is a row of small integers. First comes the code of each node that has no twin. Then, for
each code in turn, comes how many nodes of each twin class hold it. A new code only adds columns at
the end, so a row without its trailing zeros names the profile for good.

To find its moves, a row is spread into *slots*, each with a code and a count. A lone node is one
slot. A class has one for each code that it can hold at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array
from ...inputs.network import Network
from ...inputs.twin_nodes import twin_classes
from .rules import Rule

_MOST_COUNTED = 64  # with more codes than this, and than a class has nodes, counting does not pay


@dataclass(frozen=True)
class Links:
    """Each pair of slots that edges join, once, with the weight of one such edge."""

    first: Array
    second: Array
    weights: Array


def _common_classes(networks: list[Network]) -> Array:
    """The twins of every network. A loop moves no value, so loops may differ."""
    classes = np.zeros(networks[0].size, dtype=np.int64)
    for links in (network.loopless for network in networks):
        own = twin_classes(links.size, links.rows, links.cols, links.given)
        classes = np.unique(classes * links.size + own, return_inverse=True)[1]
    return classes


class Layout:
    def __init__(self, networks: list[Network], rule: Rule) -> None:
        self._networks, self._rule = networks, rule
        classes = _common_classes(networks)
        sizes = np.bincount(classes)[classes]
        counted = (sizes > 1) & (max(rule.start) < np.maximum(sizes, _MOST_COUNTED))
        self.lone = int(np.count_nonzero(~counted))
        # Lone nodes and classes are *groups*, numbered in that order.
        self._groups = np.cumsum(~counted) - 1
        self._groups[counted] = self.lone + np.unique(classes[counted], return_inverse=True)[1]
        self._sizes = np.bincount(self._groups)
        self.classes = len(self._sizes) - self.lone
        self.dtype = np.min_scalar_type(-max(rule.most_values, int(self._sizes.max()) + 1))
        self._links: dict[tuple[int, int], Links] = {}

    @property
    def width(self) -> int:
        return self.lone + self.classes * len(self._rule.values) if self.classes else self.lone

    def widened(self, rows: Array) -> Array:
        """With columns for the codes that the rule has made since."""
        missing = self.width - rows.shape[1]
        return np.pad(rows, ((0, 0), (0, missing))) if missing else rows

    def start(self) -> Array:
        row, codes = np.zeros((1, self.width), self.dtype), np.array(self._rule.start)
        lone = self._groups < self.lone
        row[0, : self.lone] = codes[lone]
        np.add.at(row[0], self._groups[~lone] + self.classes * codes[~lone], 1)
        return row

    def keys(self, rows: Array) -> list[bytes]:
        """NumPy's bytes leave out trailing zeros."""
        found: list[bytes] = rows.view(f"S{rows.itemsize * rows.shape[1]}").ravel().tolist()
        return found

    def _slot_counts(self, codes: int) -> Array:
        return np.minimum(self._sizes, codes)

    def slots(self, rows: Array) -> tuple[Array, Array, Array]:
        """The group of each slot; and its code and count in each row."""
        if not self.classes:
            return np.arange(self.lone), rows, np.broadcast_to(np.int64(1), rows.shape)
        tallies = rows[:, self.lone :].reshape(len(rows), -1, self.classes)
        widths = self._slot_counts(tallies.shape[1])
        groups = np.repeat(np.arange(len(widths)), widths)
        ranks = np.arange(len(groups)) - (np.cumsum(widths) - widths)[groups]
        classes = groups[self.lone :] - self.lone
        held_first = np.argsort(tallies == 0, axis=1, kind="stable")
        codes = held_first[:, ranks[self.lone :], classes]
        counts = np.ones((len(rows), len(groups)), dtype=np.int64)
        counts[:, self.lone :] = tallies[np.arange(len(rows))[:, None], codes, classes]
        return groups, np.hstack([rows[:, : self.lone], codes.astype(rows.dtype)]), counts

    def links(self, phase: int, groups: Array) -> Links:
        if (key := (phase, len(groups))) not in self._links:
            network = self._networks[phase]
            entries = np.flatnonzero(network.rows != network.cols)
            ends = self._groups[network.rows[entries]], self._groups[network.cols[entries]]
            count = len(self._sizes)
            firsts = np.unique(ends[0] * count + ends[1], return_index=True)[1]
            places = ends[0][firsts], ends[1][firsts]
            between = csr_array((entries[firsts] + 1, places), (count, count))
            found = between[groups][:, groups].tocoo()
            once = found.row <= found.col
            weights = network.integers[found.data[once] - 1]
            self._links[key] = Links(found.row[once], found.col[once], weights)
        return self._links[key]

    def recode(self, rows: Array, groups: Array, before: Array, after: Array) -> None:
        """In each row, one node of a group changes its code."""
        flat, starts = rows.reshape(-1), np.arange(0, rows.size, rows.shape[1]) + groups
        if self.classes:
            counted = groups >= self.lone
            flat[(starts + self.classes * before.astype(np.intp))[counted]] -= 1
            flat[(starts + self.classes * after.astype(np.intp))[counted]] += 1
            starts, after = starts[~counted], after[~counted]
        flat[starts] = after

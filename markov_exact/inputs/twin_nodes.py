"""Twin nodes: u and v are twins if exchanging them keeps every weight.

So w(u, x) = w(v, x) for every other node x, and their loops are equal. They may be adjacent or not.
Hashes propose the classes, in time proportional to the edges, and an exact check follows.
"""

import numpy as np

from ..core.aliases import Array
from ..numerics.scalars.reading import kinds_of
from ..numerics.words import random_words
from .network import component_labels


def _proposed(size: int, rows: Array, cols: Array, kinds: Array) -> Array:
    of_node, of_kind = np.split(random_words(size + len(kinds) + 1), [size])
    links = rows != cols
    terms = of_kind[kinds] * np.where(links, of_node[cols], of_kind[-1])
    hashes = np.zeros(size, dtype=np.uint64)
    np.add.at(hashes, rows, terms)
    # Twins that are apart have equal hashes. Adjacent ones have, without the edge between them.
    adjacent = links & (hashes[rows] - terms == hashes[cols] - of_kind[kinds] * of_node[rows])
    _, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
    ends = np.append(rows[adjacent], np.arange(size)), np.append(cols[adjacent], firsts[places])
    return component_labels(size, *ends)


def _are_twins(classes: Array, rows: Array, cols: Array, kinds: Array) -> bool:
    """Whether each weight between two classes, or on one's loops, fills all its places."""
    sizes, first, second = np.bincount(classes), classes[rows], classes[cols]
    loops = rows == cols
    blocks = 2 * (first.astype(np.int64) * len(sizes) + second) + loops
    _, leaders, places, counts = np.unique(blocks, True, True, True)
    room = sizes[first] * np.where(loops, 1, sizes[second] - (first == second))
    return bool((kinds == kinds[leaders][places]).all() and (counts == room[leaders]).all())


def twin_classes(size: int, rows: Array, cols: Array, weights: Array) -> Array:
    """A class from 0 up for each node of a symmetric matrix that has no repeated entry."""
    kinds = kinds_of(weights)
    classes = np.unique(_proposed(size, rows, cols, kinds), return_inverse=True)[1]
    if classes.max() + 1 < size and _are_twins(classes, rows, cols, kinds):
        return classes
    return np.arange(size)

"""Hashes in words of 64 bits, whose sums wrap round. They only propose what is then checked."""

import numpy as np

from ..core.aliases import Array

# Odd multipliers from Steele, Lea and Flood's SplitMix.
_GOLDEN, _SPREAD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


def mixed(words: Array) -> Array:
    """Each word scrambled, so that sums of different ones seldom agree."""
    words = (words ^ words >> 31) * _SPREAD + _GOLDEN
    return np.asarray((words ^ words >> 29) * _GOLDEN)


def random_words(count: int) -> Array:
    """The same at each call."""
    return mixed(mixed(np.arange(count, dtype=np.uint64)))

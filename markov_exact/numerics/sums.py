"""Sums of values by index: plain, and with an error that does not grow with the number of terms."""

import numpy as np

from ..core.aliases import Array


def accurate_sums(ends: Array, terms: Array, size: int) -> Array:
    """For each end, the sum of its terms: within two roundings of the sum of their sizes.

    Adding and removing a large power of two leaves multiples of one unit, whose sum is exact. The
    k remainders are each below 8 roundings of the whole, so their own sum errs by 8k² roundings
    of a rounding: less than one for any k below 3·10⁷.
    """
    pivot = np.ldexp(4.0, np.frexp(np.bincount(ends, np.abs(terms), size))[1])[ends]
    coarse = (terms + pivot) - pivot
    return np.asarray(
        np.bincount(ends, coarse, size) + np.bincount(ends, terms - coarse, size), float
    )


def plain_sums(ends: Array, terms: Array, size: int) -> Array:
    """For each end, the sum of its terms. Long runs of one end are summed far faster as runs."""
    if len(ends) > 16 * size and (ends[1:] >= ends[:-1]).all():
        starts = np.searchsorted(ends, np.arange(size + 1, dtype=ends.dtype))
        sums, filled = np.zeros(size), np.diff(starts) > 0
        sums[filled] = np.add.reduceat(terms, starts[:-1][filled])
        return sums
    return np.asarray(np.bincount(ends, terms, size), dtype=float)

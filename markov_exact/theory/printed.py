"""Expressions as the paper prints them. Some are false; `formulas` holds the true ones.

>>> path_lower(5), path_upper(5)
(16, 24)
"""

from ..core.aliases import Number
from .closed_forms import read_size


def star(m: Number) -> Number:
    """Lemma 7: T̄ of the star with m edges. True for m ≥ 2.

    >>> star(4)
    12
    """
    m = read_size("m", m, 1)
    return m * (m + 2) / 2


def star_hitting(n: Number) -> Number:
    """The simulation section: H_Z of the star. False: it is twice this.

    >>> star_hitting(4)
    6
    """
    n = read_size("n", n, 1)
    return n * (n - 1) / 2


def cycle_upper(n: Number) -> Number:
    """Corollary 1: an upper bound on T̄ of the cycle. False for n ≥ 4.

    >>> cycle_upper(4)
    21/4
    """
    n = read_size("n", n, 1)
    return n * (n - 1) * (n - 3) / 16 + (2 * n + 1) / 2


def path_upper(n: Number) -> Number:
    """Corollary 2: an upper bound on T̄ of the path. True for n ≥ 3.

    >>> path_upper(4)
    45/4
    """
    n = read_size("n", n, 1)
    return (n - 1) ** 2 * (n + 1) / 4


def path_lower(n: Number) -> Number:
    """Corollary 3: a lower bound on T̄ of the path. True for n ≥ 3.

    >>> path_lower(4)
    63/8
    """
    n = read_size("n", n, 1)
    return (n + 3) * (n - 1) ** 2 / 8

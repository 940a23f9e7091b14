"""Whole solves of small systems, without subtraction."""

import numpy as np

from ...core.aliases import Array

_LEAST, _LARGEST = 1e-100, 1e100  # no product or quotient of three such numbers leaves the floats


def _in_range(values: Array) -> bool:
    return bool(((values == 0) | ((values > _LEAST) & (values < _LARGEST))).all())


def solve_small(rows: Array, columns: Array, weights: Array, x: Array, transposed: bool) -> bool:
    """Overwrite the right sides, one in each column, with the solutions.

    Column ``len(x)`` is the outside. Returns whether every number stayed in range.
    """
    size, sound = len(x), _in_range(weights) and _in_range(x)
    table = np.zeros((size, size + 1))  # ends with the shares left of the diagonal, which pivots
    np.add.at(table, (rows, columns), weights)
    for k in range(size):
        table[k, k] = table[k, k + 1 :].sum()
        table[k + 1 :, k] /= table[k, k]
        table[k + 1 :, k + 1 :] += table[k + 1 :, k, None] * table[k, k + 1 :]
    factors = table[:, :-1].T if transposed else table[:, :-1]
    for i in range(size):
        x[i] = (x[i] + factors[i, :i] @ x[:i]) / (factors[i, i] if transposed else 1)
    sound = sound and _in_range(table) and _in_range(x)
    for i in reversed(range(size)):
        x[i] = (x[i] + factors[i, i + 1 :] @ x[i + 1 :]) / (1 if transposed else factors[i, i])
    return sound and _in_range(x)


def extremes(values: Array) -> tuple[float, float]:
    """The least and the largest value; both NaN if any value is."""
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))

"""Whole solves of small problems. The first axis of each array runs over the problems."""

import numpy as np

from ...core.aliases import Array

_LEAST, _LARGEST = 1e-100, 1e100  # no product or quotient of three such numbers leaves the floats


def _in_range(values: Array, allowed: float = 0) -> Array:
    fine = (values == 0) | (values == allowed) | ((values > _LEAST) & (values < _LARGEST))
    return np.asarray(fine.reshape(len(fine), -1).all(axis=1))


def _gathered(weights: Array, values: Array) -> Array:
    """0 times ∞ is 0 here."""
    return np.asarray(np.where(weights[..., None] == 0, 0, weights[..., None] * values).sum(axis=1))


@np.errstate(all="ignore")
def eliminate_lanes(
    rows: Array,
    columns: Array,
    sources: Array,
    weights: Array,
    right: Array,
    transposed: bool,
    sound: Array,
) -> None:
    """Overwrite the right sides with the solutions, by elimination without subtraction.

    The problems share their entries' rows and columns, and each takes its own weight at the entry's
    source. The last column is the outside. A closed class gives 0 or ∞. ``sound`` marks the
    problems in which every number stayed in range, and whose transpose met no closed class.
    """
    count, size = right.shape[:2]
    x, weights = right.reshape(count, size, -1), weights.reshape(count, -1)
    sound[:] = _in_range(weights) & _in_range(x)
    table = np.zeros((count, size, size + 1))  # ends with the shares left of the pivots
    np.add.at(table, (np.arange(count)[:, None], rows, columns), weights[:, sources])
    closed = np.zeros((count, size), dtype=bool)
    for k in range(size):
        closed[:, k] = ~table[:, k, k + 1 :].any(axis=1)
        table[:, k, size] += closed[:, k]
        table[:, k, k] = table[:, k, k + 1 :].sum(axis=1)
        table[:, k + 1 :, k] /= table[:, k, k, None]
        table[:, k + 1 :, k + 1 :] += table[:, k + 1 :, k, None] * table[:, k, None, k + 1 :]
    factors = table[..., :-1].swapaxes(1, 2) if transposed else table[..., :-1]
    for i in range(size):
        x[:, i] += _gathered(factors[:, i, :i], x[:, :i])
        x[:, i] /= factors[:, i, i, None] if transposed else 1
        x[:, i][closed[:, i, None] & (x[:, i] > 0)] = np.inf
    sound &= _in_range(table) & _in_range(x, np.inf) & ~(closed.any(axis=1) & transposed)
    for i in reversed(range(size)):
        x[:, i] += _gathered(factors[:, i, i + 1 :], x[:, i + 1 :])
        x[:, i] /= 1 if transposed else factors[:, i, i, None]
    sound &= _in_range(x, np.inf)


@np.errstate(all="ignore")
def iterate_lanes(
    links: Array, meetings: float, tolerance: float, steps: int, solutions: Array, residuals: Array
) -> None:
    """Conjugate gradients for K X = 1 on the pairs of each graph, and the largest true residual.

    The edge between the walkers counts ``meetings`` times. Loops are ignored. A residual is NaN or
    ∞ if a value is not finite.
    """
    apart = 1 - np.eye(links.shape[1])
    links = links * apart
    degrees = links.sum(axis=2)
    diagonal = degrees[:, :, None] + degrees[:, None] - (2 - meetings) * links

    def apply(table: Array) -> Array:
        moved = links @ table
        return np.asarray((diagonal * table - (moved + moved.swapaxes(1, 2))) * apart)

    def dot(first: Array, second: Array) -> Array:
        return np.asarray(np.einsum("kij,kij->k", first, second)[:, None, None])

    solutions[:] = 0
    residual, direction, energy = solutions + apart, np.zeros_like(links), np.ones((1, 1, 1))
    for _ in range(steps):
        going = np.abs(residual).max(axis=(1, 2), keepdims=True) > tolerance
        if not going.any():
            break
        before, energy = energy, dot(residual, residual / diagonal)
        direction = residual / diagonal + np.where(going, energy / before, 0) * direction
        image = apply(direction)
        stride = np.where(going, energy / dot(direction, image), 0)
        solutions += stride * direction
        residual -= stride * image
    residuals[:] = np.abs(apart - apply(solutions)).max(axis=(1, 2))


def extremes(values: Array) -> tuple[float, float]:
    """The least and the largest value; both NaN if any value is."""
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))

"""One walker on many small graphs at once."""

import numpy as np

from ...core.aliases import Array
from ...linalg.direct.small import dense_pattern
from ...numerics.rounding import relative
from ...pairs.solver.lanes import WEIGHT_ROUNDINGS, Tables, total_error, total_weights

MOST_NODES = 62  # distances are added in 8 bits


@np.errstate(over="ignore", invalid="ignore")
def lazy_hitting_tables(links: Array) -> Tables:
    """H_Z, by one elimination for each target. The matrices are as `meeting_tables` takes them."""
    count, nodes = links.shape[:2]
    times, sound = np.zeros(links.shape), np.ones(count, dtype=bool)
    for target in range(nodes):
        pattern, x = dense_pattern(nodes, (target,)), np.ones((count, nodes - 1))
        sound &= pattern.solve(links, x)
        times[:, :target, target], times[:, target + 1 :, target] = x[:, :target], x[:, target:]
    totals = total_weights(links)
    times *= np.where(totals > 0, totals, 1)[:, None, None]
    error = relative(pattern.error(WEIGHT_ROUNDINGS) + total_error(nodes))
    return Tables(times, np.where(sound, error, np.inf))


def distances(links: Array) -> Array:
    """The fewest edges between two nodes, or n if there is no way. The graphs are the last axis."""
    nodes = links.shape[1]
    found = np.where(np.moveaxis(links, 0, -1) > 0, np.int8(1), np.int8(nodes)).copy(order="C")
    found[np.arange(nodes), np.arange(nodes)] = 0
    for via in range(nodes):  # Floyd and Warshall
        np.minimum(found, found[:, via, None] + found[via], out=found)
    return found

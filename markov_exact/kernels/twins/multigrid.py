"""The passes of aggregation multigrid over one level, whose flows are by row as in `Rows`."""

import numpy as np
from scipy.sparse import csr_array, tril, triu

from ...core.aliases import Array
from .sparse import substitution


def pair_up(
    starts: Array, columns: Array, weights: Array, diagonal: Array, worst: float, groups: Array
) -> int:
    """Put each state in a group, and return how many there are.

    A link's strength is its weight over the diagonal at one end, plus that at the other. A state
    pairs with the single neighbour of most strength, if that is above 1/``worst``. Failing that,
    it joins a neighbour's group if the strength is twice as much.
    """
    size, own, bounds = len(groups), diagonal.tolist(), starts.tolist()
    found, of_group = [-1] * size, list[float]()
    for i in range(size):
        if found[i] >= 0:
            continue
        partner, host, partner_strength, host_strength = -1, -1, 1 / worst, 2 / worst
        row = slice(bounds[i], bounds[i + 1])
        for j, weight in zip(columns[row].tolist(), weights[row].tolist(), strict=True):
            if j == size:
                continue
            single = found[j] < 0
            strength = weight / own[i] + weight / (own[j] if single else of_group[found[j]])
            if single and strength > partner_strength:
                partner, partner_strength = j, 1.001 * strength  # a tie goes to the first
            elif not single and strength > host_strength:
                host, host_strength = j, strength
        if partner < 0 <= host:
            found[i] = found[host]
            of_group[found[i]] += own[i]
            continue
        found[i] = len(of_group)
        of_group.append(own[i])
        if partner >= 0:
            found[partner] = found[i]
            of_group[-1] += own[partner]
    groups[:] = found
    return len(of_group)


def merge(
    starts: Array,
    columns: Array,
    weights: Array,
    groups: Array,
    merged_starts: Array,
    merged_columns: Array,
    merged_weights: Array,
) -> int:
    """Sum the flows between groups, and return how many entries that leaves."""
    count = len(merged_starts) - 1
    rows, ends = np.repeat(groups, np.diff(starts)), np.append(groups, count)[columns]
    apart = rows != ends
    merged = csr_array((weights[apart], (rows[apart], ends[apart])), shape=(count, count + 1))
    merged_starts[:] = merged.indptr
    merged_columns[: merged.nnz], merged_weights[: merged.nnz] = merged.indices, merged.data
    return int(merged.nnz)


class Smoother:
    """Gauss-Seidel before and after the correction from ``count`` groups."""

    def __init__(
        self, starts: Array, columns: Array, weights: Array, groups: Array, count: int
    ) -> None:
        flows = csr_array((weights, columns, starts), shape=(len(groups), len(groups) + 1))
        self._groups, self._outflow = groups, flows @ np.ones(len(groups) + 1)
        self._lower, self._upper = csr_array(tril(flows[:, :-1])), csr_array(triu(flows[:, :-1]))
        self._up, self._down = (substitution(x, self._outflow) for x in (self._lower, self._upper))

    def restrict_residual(self, b: Array, x: Array, coarse: Array) -> None:
        """x is one sweep up the rows from 0, and ``coarse`` the sums of its residual by group."""
        x[:] = self._up(b)
        coarse[:] = np.bincount(self._groups, self._upper @ x, len(coarse))

    def correct(self, b: Array, x: Array, coarse: Array, image: Array) -> None:
        """x gains its group's correction, and takes one sweep down the rows. Then image = K x."""
        before = b + self._lower @ (x + coarse[self._groups])
        x[:] = self._down(before)
        image[:] = before - self._lower @ x

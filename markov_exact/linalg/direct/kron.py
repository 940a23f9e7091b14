"""Kron reduction: the network on a few nodes that has the same resistances among them.

Removing a node replaces its star by a mesh, w_ij += w_ik·w_kj / Σ_l w_kl, and subtracts nothing. By
Rayleigh's monotonicity, changing each conductance by a factor within e^±δ changes each resistance
by no more, and that carries over to any network of which this one is a part. So errors add only
along the way from an edge to the kept nodes, through the fronts, and the kernel counts the
roundings on the longest. No solve is needed, and no factor is stored.

Shares and conductances below 10⁻¹⁵⁰ are dropped. With weights between 10⁻⁶⁰ and 10⁸ on under 10⁹
nodes, all of them together change a resistance by far less than one rounding.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.limits import fits
from ...core.progress import task
from ...kernels import expect_work
from ...kernels.active import kernels
from ...kernels.threads import team
from ...numerics.rounding import ROUNDING
from ...numerics.vectors import Floats
from .fronts import AT_A_TIME, MAX_UPDATES, minimum_degree

_TABLES = 3  # of the widest front's size, which may be in memory together


def _from_earlier_ends(links: Sparse, order: Array) -> Sparse:
    """Each edge once, with the nodes numbered in ``order``."""
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    rows, cols = np.repeat(place, np.diff(links.indptr)), place[links.indices]
    once = rows < cols
    return csr_array((links.data[once], (rows[once], cols[once])), shape=links.shape)


def reduced(links: Sparse, kept: Array) -> Floats:
    """From the conductances of a connected network, each rounded once, to those among ``kept``.

    The ``error`` holds for each resistance of the result, though not for each conductance.
    """
    size, interior = links.shape[0], np.delete(np.arange(links.shape[0]), kept)
    if len(interior):
        with task("Ordering nodes"):
            interior = interior[minimum_degree(links[interior][:, interior])]
    edges = _from_earlier_ends(links, np.append(interior, kept))
    pattern = edges.indptr.astype(np.int32, copy=False), edges.indices.astype(np.int32, copy=False)
    plan = kernels.Fronts(*pattern, np.array([0, size], np.int32), MAX_UPDATES)
    if plan.updates > MAX_UPDATES or not fits(8.0 * _TABLES * plan.widest**2):
        raise AccuracyError("The network is too well connected for elimination.")
    expect_work(plan.updates + 1e3 * size)
    reduction = kernels.Reduction(plan, edges.data, len(interior))
    with team(plan.widest > 64) as threads, task("Removing nodes", size) as report:
        while (done := reduction.advance(threads, AT_A_TIME)) < size:
            report(done, "")
    roundings = reduction.finish(square := np.empty((len(kept), len(kept))))
    return Floats(square, (roundings + 2) * ROUNDING)

"""Lower bounds on the mean meeting time once an edge is added, for O(n + m) each.

On symmetric tables that are 0 on the diagonal, let B(Y, Z) = Σ Y∘(K Z) = 2·tr(Y L Z) − Σ A∘Y∘Z. An
edge {u, v} of weight 1 adds 2·(Ya)·(Za) − 2·Y_uv·Z_uv to that, where a = e_u − e_v. The new form B′
is positive definite, so for any Y the new times, over m + 1, sum to at least 2ΣY − B′(Y, Y).

We take the best Y = αX + βΨ. X is about K⁻¹1, so B(X, Y) is ΣY but for X's residual. Ψ is φzᵀ + zφᵀ
off the diagonal, with z = Xa and φ about L⁺a: the change that the edge makes, to first order.

Rounding: let s = |α|·‖X‖ + 4|β|·‖φ‖·‖z‖, in Frobenius norms, and let d be the largest degree. With
each term replaced by its size, the quadratic part is at most 8(d + 1)s², and the linear part
2ns(1 + |α|), by Cauchy and Schwarz. No term has more than 4n + 30 roundings.
"""

from dataclasses import dataclass

import numpy as np

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...inputs.network import Network
from ...numerics.request import Request
from ...numerics.rounding import gamma
from ...pairs.model.processes import ORIGINAL
from ...pairs.questions import meeting

_BLOCK = 2**16  # entries of the vectors that are handled at once
_LEAST_WEIGHT, _LARGEST_WEIGHT = 1e-20, 1e20  # so that nothing leaves the range of floats


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("xc,xc->c", first, second))


@dataclass(frozen=True)
class _Base:
    links: Sparse
    degrees: Array  # a column
    times: Array  # X
    green: Array
    residual: float  # at least the size of each entry of K X − 1

    def sums(self, u: Array, v: Array) -> Array:
        """At most the sum of K′⁻¹1, for each edge. Each has a column of the vectors."""
        links, degrees, times, own = self.links, self.degrees, self.times, np.arange(len(u))
        f, z = self.green[:, u] - self.green[:, v], times[:, u] - times[:, v]
        lf, lz, h = degrees * f - links @ f, degrees * z - links @ z, f * z
        ff, zz, fz = _dots(f, f), _dots(z, z), h.sum(axis=0)
        x_uv, p_uv = times[u, v], f[u, own] * z[v, own] + z[u, own] * f[v, own]
        pa = f * (z[u, own] - z[v, own]) + z * (f[u, own] - f[v, own])  # Ψa
        pa[u, own], pa[v, own] = -p_uv, p_uv
        trace = _dots(f, lf) * zz + _dots(z, lz) * ff + 2 * _dots(f, lz) * fz
        trace += 4 * _dots(h, degrees * h - lf * z - lz * f)
        on_edges = _dots(f * f, links @ (z * z)) + _dots(h, links @ h)
        sum_x, sum_p = times.sum(axis=1).sum(), 2 * (f.sum(axis=0) * z.sum(axis=0) - fz)
        xx = sum_x + 2 * (zz - x_uv**2)
        xp = sum_p + 2 * (_dots(pa, z) - p_uv * x_uv)
        pp = 2 * (trace - on_edges + _dots(pa, pa) - p_uv**2)
        beta = (xx * sum_p - xp * sum_x) / (xx * pp - xp**2)
        alpha = (sum_x - beta * xp) / xx
        bound = 2 * (alpha * sum_x + beta * sum_p)
        bound -= alpha**2 * xx + 2 * alpha * beta * xp + beta**2 * pp
        n = len(times)
        size = np.abs(alpha) * np.linalg.norm(times) + 4 * np.abs(beta) * np.sqrt(ff * zz)
        sizes = 8 * (degrees.max() + 1) * size**2 + 2 * n * size * (1 + np.abs(alpha))
        error = gamma(4 * n + 30) * sizes + 2 * self.residual * np.abs(alpha) * n * size
        return np.asarray(bound - 1.01 * error)


def _base(network: Network) -> _Base:
    edges, n = network.loopless, network.size
    links = edges.matrix(edges.weights)
    degrees, dense = links.sum(axis=1)[:, None], links.toarray()
    times = meeting.solve(network, ORIGINAL, Request()).to_numpy() / network.total(network.weights)
    times = (times + times.T) / 2
    half = degrees * times - links @ times
    residual = np.abs((half + half.T - dense * times - 1) * (1 - np.eye(n))).max()
    residual += gamma(n + 8) * (5 * degrees.max() * times.max() + 1)
    green = np.linalg.pinv(np.diagflat(degrees) - dense, hermitian=True)
    return _Base(links, degrees, times, green, float(residual))


@np.errstate(all="ignore")
def least_means(network: Network, u: Array, v: Array) -> Array:
    """For each new edge {u, v}, a lower bound on the mean time. It is 0 if none is found."""
    n, weights = network.size, network.weights
    if (
        n < 2
        or not network.connected
        or not _LEAST_WEIGHT < weights.min() <= weights.max() < _LARGEST_WEIGHT
    ):
        return np.zeros(len(u))
    try:
        base, count = _base(network), _BLOCK // n + 1
    except AccuracyError:
        return np.zeros(len(u))
    sums = np.concatenate(
        [base.sums(u[k : k + count], v[k : k + count]) for k in range(0, len(u), count)]
    )
    means = sums * ((network.total(weights) + 1) / (n * (n - 1)) * (1 - gamma(8)))
    return np.where(np.isfinite(means) & (u != v), means, 0.0)

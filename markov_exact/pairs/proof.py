"""The proof for the tiled solvers, which trusts none of them.

K is a non-singular M-matrix, so K⁻¹ ≥ 0. Let b₀ = share_x·share_y, and W = K⁻¹b₀. The candidate
is the exact sum of the corrections that a solver hands in. If its residual is at most η·b₀ entry
by entry, its error is at most η·W: for the meeting times themselves, a relative error.

Each correction c is taken from the residual in doubles, with K·c formed from differences along
the moves and summed with compensation. A term is then off by at most 12 roundings of its size:
two to form it, one for its sum and one for that sum's second-order rest, one to add what the
sink or the shared edge takes and one to form that, two for the mass and the last addition, and
four more for the second product of walkers who move together. Data that are not exact add 16: up
to ten in a weight or a leak (rounding, scaling, summing), and six in a mass. The kernel
reports the largest size over b₀. No operation in it is fused or reordered.

Where the equation is plain, each correction is first rounded to integers times one power of two,
so short that no operation rounds at all. That proves graphs of any stiffness, to any tolerance.
"""

import math

import numpy as np

from ..core.aliases import Array
from ..kernels.active import kernels
from ..linalg.certify import UNIT, gamma, snap
from .layout import Layout

_TERM_ROUNDINGS, _DATA_ROUNDINGS = 12, 16
MIN_EXACT_BITS = 24  # a correction must keep this many bits, or rounding it would lose too much
_UNDERFLOW = 1e-100  # exceeds what underflow can take, over b₀, while weights exceed 1e-60


class Proof:
    """The sum of the corrections, and its true residual. ``start`` bounds the first over b₀."""

    def __init__(
        self, layout: Layout, pairs: kernels.Pairs, residual: Array, start: float, *, rounded: bool
    ) -> None:
        """``rounded`` says whether the first residual is a product of shares, and not exact."""
        equation = layout.equation
        self._pairs, self._work = pairs, layout.work(float, 2)
        self.answer, self._residual = layout.tiles(float), residual
        self._bits = equation.exact_bits if equation.exact_bits >= MIN_EXACT_BITS else 0
        data = 0 if equation.plain else _DATA_ROUNDINGS
        self._rounding = gamma(_TERM_ROUNDINGS + data)
        self.miss = start
        self.slack = (gamma(data + 3) * start if rounded else 0.0) + _UNDERFLOW
        self._rounds, self._drift = 0, 0.0

    def prepare(self, correction: Array) -> None:
        if self._bits:
            snap(correction, self._bits)

    def accept(self, panels: Array, rounded: Array) -> None:
        """Add the correction that `exchange` has put in ``panels``, and round the new residual."""
        self.miss, size, finite = self._pairs.true_residual(
            panels, self._work, self.answer, self._residual, rounded, bool(self._bits)
        )
        if not math.isfinite(finite):
            self.miss = self.slack = math.inf
        self.slack += self._rounding * size + UNIT * self.miss
        # Storing the sum rounds it by a unit of its size, which is at most |truth| + η·W.
        self._rounds += 1
        self._drift += UNIT * (self.miss + self.slack)

    @property
    def bounds(self) -> tuple[float, float]:
        """α and β with |answer − truth| ≤ α·|truth| + β·W. The shares' own rounding is covered."""
        return gamma(self._rounds), (self.miss + self.slack + self._drift) * (1 + gamma(2**20))

    def finish(self) -> Array:
        self._residual = self._work = np.empty(0)
        return self.answer

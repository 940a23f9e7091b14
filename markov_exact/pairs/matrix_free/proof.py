"""The proof for the tiled solvers, which trusts none of them.

K is a non-singular M-matrix, so K⁻¹ ≥ 0. Let b₀ = source_x·source_y, and W = K⁻¹b₀. The candidate
is the exact sum of the corrections that a solver hands in. If its residual is at most η·b₀ entry
by entry, its error is at most η·W: for the meeting times themselves, a relative error.

Each correction c is taken from the residual in doubles, with K·c formed from differences along
the moves and summed with compensation. A term is then off by at most 12 roundings of its size:
two to form it, one for its sum and one for that sum's second-order rest, one to add what the
sink or the shared edge takes and one to form that, two for the mass and the last addition, and
four more for the second product of walkers who move together. Data that are not exact add 16: up
to ten in a weight or a leak (rounding, scaling, summing), and six in a mass. The kernel
reports the largest size over b₀. No operation in it is fused or reordered.

On a stiff graph the sizes are large at a few pairs, which are seldom visited. So each entry's sizes
are summed too, into ρ, and K⁻¹ρ bounds what that rounding does. One more rough solve finds it.

Where the equation is plain, each correction is first rounded to integers times one power of two,
so short that no operation rounds at all. That proves graphs of any stiffness, to any tolerance.
"""

import math

import numpy as np

from ...core.aliases import Array
from ...kernels.active import kernels
from ...numerics.rounding import MIN_EXACT_BITS, UNIT, gamma, snap
from .layout import Layout

_TERM_ROUNDINGS, _DATA_ROUNDINGS = 12, 16
_LEAST_SIZE, _LARGEST_SIZE = 1e-37, 1e30  # the range of the sizes, which are kept in float32
_UNDERFLOW = 1e-100  # exceeds what underflow can take, over b₀, while weights exceed 1e-60


class Proof:
    """The sum of the corrections, and its true residual. ``start`` bounds the first over b₀.

    Over b₀, ``miss`` bounds the residual as computed, ``local_rounding`` bounds ρ, and ``slack``
    the other roundings.
    """

    def __init__(
        self, layout: Layout, pairs: kernels.Pairs, residual: Array, start: float, *, rounded: bool
    ) -> None:
        """``rounded`` says whether the first residual is a product of sources, and not exact."""
        equation = layout.equation
        self._layout, self._pairs, self._work = layout, pairs, layout.work(float, 2)
        self.answer, self._residual = layout.tiles(float), residual
        self._bits = equation.exact_bits if equation.exact_bits >= MIN_EXACT_BITS else 0
        self._sizes = np.empty(0, np.float32) if self._bits else layout.tiles(np.float32)
        data = 0 if equation.plain else _DATA_ROUNDINGS
        self._rounding = gamma(_TERM_ROUNDINGS + data)
        self.miss, self.local_rounding = start, 0.0
        self.slack = (gamma(data + 3) * start if rounded else 0.0) + _UNDERFLOW
        self._rounds = 0

    def prepare(self, correction: Array) -> None:
        if self._bits:
            snap(correction, self._bits)

    def accept(self, panels: Array, rounded: Array) -> None:
        """Add the correction that `exchange` has put in ``panels``, and round the new residual."""
        self.miss, size, finite = self._pairs.true_residual(
            panels, self._work, self.answer, self._residual, rounded, self._sizes, bool(self._bits)
        )
        if not math.isfinite(finite) or not size < _LARGEST_SIZE:
            self.miss = math.inf
        self.local_rounding += self._rounding * size
        # The residual is stored with a rounding. So is the sum, of size at most |truth| + η·W.
        self.slack += UNIT * (2 * self.miss + self.slack + self.local_rounding)
        self._rounds += 1

    @property
    def relative(self) -> float:
        """α with |answer − truth| ≤ α·|truth| + `spread`·W + K⁻¹ρ."""
        return gamma(self._rounds)

    def spread(self, *, with_local: bool) -> float:
        """``with_local``, it covers K⁻¹ρ too. The sources' own rounding is covered."""
        return (self.miss + self.slack + with_local * self.local_rounding) * (1 + gamma(2**20))

    def finish(self) -> None:
        """Free what only further corrections would need."""
        self._residual = self._work = np.empty(0)

    def local_rounding_part(self, scale: float) -> Array:
        """At least ρ/scale, in tiles. Each of the sums in float32 was rounded twice a round."""
        part = self._layout.right_side(self._rounding * (1 + self._rounds * 2.0**-21) / scale)
        self._sizes += np.float32(self._rounds * _LEAST_SIZE)
        part *= self._sizes
        return part

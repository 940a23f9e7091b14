"""The chance that the walkers have not met after t steps, for every t, from one run of moments.

Let M = K/(total·share·share), which is self-adjoint in the norm weighted by the shares, with its
spectrum in [0, 2b]. Then the chance is eᵀ(I − M)ᵗ1, and I − M = (1 − b) + b·Y for Y = I − M/b.
The Chebyshev coefficients of (1 − b + b·y)ᵗ are the law of |k|, where k is a walk of t steps that
moves by ±1 with chance b. So the chance is the mean of the moments μ_k = eᵀT_k(Y)1 under that law.
In continuous time the chance is eᵀ·exp(−tM)·1, and the walk moves at the rate b.

With C = ‖e‖·‖1‖ ≥ |μ_k|, there are three errors.

1. With N moments, the rest weigh at most 2·exp(−N²/(2tb + 2N/3)) by Bernstein's inequality. They
   are left out and alias onto the others, which costs 2C times that.
2. A step of the recurrence that errs by ε·‖1‖ moves μ_k by at most C·ε times the steps since. In
   all that is C·ε·k(k + 1)/2, whose mean is at most C·ε·(tb + √tb)/2.
3. The cosine transform errs by a small multiple of log N roundings in the 2-norm.

The compiled product is formed from differences. By Cauchy-Schwarz its error is then in proportion
to the root of the vector's energy, which T_k never raises above that of 1.
"""

import math

import numpy as np
from scipy.fft import dct

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels import compiled, expect_work
from ...kernels.threads import team
from ...kernels.twins.tiles import SIDE
from ...numerics.fallback import require_work
from ...numerics.rounding import UNIT, gamma
from ..matrix_free.layout import Layout
from ..model.equation import Equation
from ..solver.choice import step_cost

ARRAYS = 5
_TILES = 2**14 // SIDE**2  # so many of each vector stay in the cache together


class Survival:
    """From one pair of a self-adjoint equation. It grows when asked, so callers must lock it."""

    def __init__(self, equation: Equation, order: Array, pair: tuple[int, int]) -> None:
        self._equation, self._layout = equation, (layout := Layout(equation, order))
        walker, together = equation.first, equation.together
        # Gershgorin's discs for a walker's rates, scaled by those rates: far tighter at a hub.
        rates = walker.degree / walker.mass
        top = float((rates + walker.links @ rates / walker.degree).max()) * (1 + 1e-9)
        plain = 2 * float(rates.max()) * (1 + 1e-9)
        self._continuous = equation.process.continuous
        if self._continuous:
            sink = 0.0 if equation.sink is None else float(equation.sink.max()) * (1 + 1e-9)
            self._half, largest_term = min(top, plain) + sink / 2, plain + sink
        elif together:
            self._half = largest_term = 1.0
        else:
            largest_term = min(plain / equation.total, 1.0)
            self._half = min(top / equation.total, largest_term)
        x, y = sorted(layout.place[list(pair)])
        self._at = (
            int(np.flatnonzero((layout.rows == x // SIDE) & (layout.columns == y // SIDE))[0]),
            x % SIDE,
            y % SIDE,
        )
        weights = layout.right_side(equation.total * self._half / 2)
        self._y, self._scale = (
            (weights > 0).astype(float),
            np.divide(1, weights, out=weights, where=weights > 0),
        )
        self._change = layout.tiles(float)
        self._moments, self._nodes, self._sound = [1.0], np.zeros(0), True
        share = walker.mass
        self._reach = float(share.sum()) / math.sqrt(len({*pair}) * share[pair[0]] * share[pair[1]])
        terms = (1 + together) * int(np.diff(walker.moves.indptr).max()) + (
            8 if equation.plain else 24
        )
        # The share of the differences in 1: its energy is what flows into the diagonal.
        rough = 1.0
        if compiled() and not together and equation.sink is None:
            energy = 4 * float(walker.degree @ share) / (equation.total * self._half)
            rough = min(math.sqrt(energy / (share.sum() ** 2)) + 1e-3, 1.0)
        self._rounding = gamma(4 + 8 * terms * rough * largest_term / self._half)

    def _needed(self, steps: float, tail: float) -> int:
        depth = math.log(4 * self._reach / tail)
        count = math.ceil(math.sqrt(2 * steps * self._half * depth) + depth)
        return (count if self._continuous else min(count, int(steps))) + 1

    def _extend(self, count: int) -> None:
        """y holds T_k(Y)·1, and ``change`` its difference from the one before."""
        layout, equation, moments = self._layout, self._equation, self._moments
        cost = (
            2
            * step_cost(layout.n, equation.first.moves.nnz, equation.together)
            * (count - len(moments))
        )
        require_work(
            cost / 30, f"The law so far out on {layout.n:,} nodes", "Use simulate_meeting."
        )
        expect_work(cost)
        with team(layout.n > 200) as threads, task("Moments", count) as report:
            pairs, panels, work, spare = (
                layout.bind(threads),
                layout.panels(float),
                layout.work(float),
                layout.tiles(float),
            )
            spare[:] = self._y
            vectors = spare, self._scale, self._change, self._y
            chunks = [[v[k : k + _TILES] for v in vectors] for k in range(0, len(spare), _TILES)]
            while len(moments) < count:
                pairs.exchange(spare, panels)
                pairs.apply(panels, work, spare)
                if len(moments) == 1:
                    spare /= 2
                self._sound = False  # an interrupt here would leave the recurrence out of step
                for image, scale, change, y in chunks:
                    image *= scale
                    change -= image
                    y += change
                    image[:] = y
                moments.append(float(self._y[self._at]))
                self._sound = True
                report(len(moments), "")

    def _powers(self, steps: float) -> Array:
        """What so many steps leave of an eigenvector, at each of Chebyshev's nodes."""
        size, half = len(self._nodes), self._half
        sines = np.sin((np.arange(size) + 0.5) * (np.pi / 2 / size)) ** 2
        if self._continuous or not steps:
            return np.asarray(np.exp(-2 * half * steps * sines))
        negative = 2 * half * sines > 1
        falls = np.where(negative, 2 - 2 * half + 2 * half * sines[::-1], 2 * half * sines)
        with np.errstate(divide="ignore"):
            powers = np.exp(steps * np.log1p(-np.minimum(falls, 1)))
        return np.asarray(np.where(negative & bool(steps % 2), -powers, powers))

    def at(self, steps: float, atol: float) -> tuple[float, float]:
        """The chance and its error, which is at most ``atol``. A time is without its unit."""
        spread = steps * self._half
        if not spread * UNIT < 1:
            raise AccuracyError("The time is too long for floats. Use exact=True.")
        drift = self._rounding * (spread + math.sqrt(spread)) / 2
        drift += UNIT * self._continuous  # a time was rounded, and λt·exp(−λt) < 1
        tail, count = atol / 10, self._needed(steps, atol / 10)
        if not self._reach * drift <= 0.85 * atol or self._rounding * count**2 > 1e-3:
            raise AccuracyError(
                f"So far out the proven error is {self._reach * drift:.1e}, and atol is "
                f"{atol:g}. Use a larger atol."
            )
        if not self._sound:
            raise AccuracyError("This law was interrupted half way through a step. Make it anew.")
        if count > len(self._moments):
            self._extend(count)
        if len(self._nodes) != len(self._moments):
            self._nodes = dct(self._moments, type=3) / len(self._moments)
        size, chance = len(self._nodes), math.fsum(self._nodes * self._powers(steps))
        transform = (
            200 * UNIT * math.log2(2 * size) * math.sqrt(size * float(self._nodes @ self._nodes))
        )
        error = 1.01 * self._reach * drift + tail * (self._continuous or size <= steps) + transform
        if error > atol:
            raise AccuracyError(
                f"The proven error is {error:.1e}, and atol is {atol:g}. Use a larger atol."
            )
        return min(max(chance, 0.0), 1.0), error

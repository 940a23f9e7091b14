"""The times among a few nodes, with a proven bound and no n × n array.

The chosen pairs join the pattern as edges of weight 0. Let S be the `Multipliers` that were
found, taken as exact, and X the exact solution of `Lyapunov`'s equation for S, plus the constant
that suits step 1 best. It has the right side t·r·rᵀ + S with t = −σ/M², which is the ``total`` but
for rounding. Let T be the true times for t. Then |X − T| is bounded in five steps, which use X only
on the pattern.

1. The miss. K⁻¹ ≥ 0, and K·1 is the rate of meeting. X solves T's equation but at the pairs that
   can meet in one step, so |X − T| is at most the largest of: |X_xx| with no sink; |X_xx +
   S_xx/κ_x| with the sink κ; and |S_xy/A_xy − X_xy + X_xx + X_yy| on the edges, if they count once.
2. The rounding. The factors, Takahashi's recurrence and the solves for f are evaluated in discs,
   which hold the exact results (kernels/src/discs.h). The sums in doubles after that are counted.
3. The rates. All but 0 are at most twice the largest d/r, by Gershgorin's theorem. By interlacing
   they are at least the least rate with one node grounded, and so at least 1 over the largest
   time to hit that node. Between those, |q − 1| ≤ ε by `Quadrature.error`.
4. The quadrature. The sum differs from X by (E·X + X·Eᵀ)/2, where E is q − 1 on every mode but the
   constant one. So an entry errs by at most ε·√(M/min r)·osc/2, where osc = max X − min X. Let Z be
   the pseudoinverse of (L, R), and ρ the largest resistance to the ground, so that |Z| ≤ 2ρ. Off
   the diagonal, t·M·(2ρ − Z)/2 has X's right side but for S, and lies from 0 to 2tMρ. By the
   maximum principle, osc ≤ 2tMρ + (that of X's diagonal) + 2·max |S_xy/A_xy|.
5. The data. K is a network of conductances, each of which floats have to a relative error δ. So
   (1 − δ)·K ≤ K′ ≤ (1 + δ)·K as quadratic forms, and T_a = e_aᵀ·K⁻¹·b moves by at most
   δ/(1 − δ)·√((K⁻¹)_aa·bᵀK⁻¹b). The second factor is at most t·M²·max T. The first is a resistance
   to the meeting: at most 4ρ/min r + 1/max κ, as one walker and then the other goes there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels import compiled
from ...kernels.threads import team
from ...numerics.answer import Answer
from ...numerics.rounding import UNDERFLOW, UNIT, compound, gamma
from ...numerics.sums import accurate_sums
from ..model.equation import Equation
from ..preconditioners.lyapunov import Level
from .lyapunov import Lyapunov, ShiftSum
from .multipliers import Multipliers, sink_of
from .pattern import Pattern

_DIGITS, _PROOF_DIGITS = 13.5, 15.0  # of the quadrature: for the multipliers, and for step 4
_MISS_SHARE = 1e-4  # of rtol, which the multipliers aim at in the mean square
_TEAM_NODES = 200
_FINEST_MISS = 1e-15
_SAFETY = 1 + 2.0**-20  # exceeds the rounding in the arithmetic on the bounds themselves


def with_pairs(links: Sparse, places: Array) -> Sparse:
    """The graph, with the chosen nodes as a clique."""
    x, y = (places[k].astype(np.int32) for k in np.nonzero(~np.eye(len(places), dtype=bool)))
    return csr_array(links + csr_array((np.ones(len(x)), (x, y)), shape=links.shape))


@dataclass(frozen=True)
class _Enclosure:
    """X on the pattern, with errors; t, with its relative error; ρ; and a bound on osc."""

    values: Array
    errors: Array
    total: float
    total_error: float
    resistance: float
    range: float


class _Grounded:
    """Solves with L, with its last node grounded, as values and their errors."""

    def __init__(self, walker: Lyapunov) -> None:
        self._kernel, self._size = compiled().GroundedInDiscs(walker.kernel), walker.size

    def solve(self, right: Array) -> Array:
        self._kernel.solve(right, found := np.empty((2, self._size)))
        return found

    def largest_resistance(self) -> float:
        self._kernel.resistances(found := np.empty((2, self._size)))
        return float(found.sum(axis=0).max()) * _SAFETY


def _row_sums(walker: Lyapunov, sources: Array) -> tuple[Array, Array]:
    """S·1, and a bound on its rounding."""
    rows, cols, n = walker.pattern.rows, walker.pattern.cols, walker.size
    present = np.flatnonzero(sources)
    below = present[present >= n]
    ends, terms = np.append(rows[present], cols[below]), np.append(sources[present], sources[below])
    return accurate_sums(ends, terms, n), gamma(3) * np.bincount(ends, np.abs(terms), n)


def _enclose(walker: Lyapunov, sources: Array) -> _Enclosure:
    """Steps 2 to 4."""
    on, n, grounded = walker.pattern, walker.size, _Grounded(walker)
    mass, (sums, sum_errors) = math.fsum(walker.mass.tolist()), _row_sums(walker, sources)
    sigma = math.fsum(sums.tolist())
    total = -sigma / mass / mass
    total_error = compound(float(sum_errors.sum()) * _SAFETY / abs(sigma or UNDERFLOW), gamma(5))
    # f = (L⁻¹·S·1)/M + t·(the times to hit the ground)
    hitting, pushed = grounded.solve(walker.mass), grounded.solve(sums)
    pushed_errors = pushed[1] + grounded.solve(sum_errors).sum(axis=0)
    half = (pushed[0] / mass + total * hitting[0]) / 2
    half_errors = (pushed_errors + gamma(4) * np.abs(pushed[0])) / mass
    half_errors += (
        total * (1 + total_error) * hitting[1] + (total_error + gamma(3)) * total * hitting[0]
    )
    half_errors *= _SAFETY / 2
    rule = walker.rule(_PROOF_DIGITS, 1 / (float(hitting.sum(axis=0).max()) * _SAFETY))
    summed, radii, sizes = ShiftSum(walker, rule, in_discs=True)(sources)
    values = summed + (half[on.rows] + half[on.cols])
    sizes = gamma(len(rule.shifts) + 4) * sizes + gamma(2) * 2 * np.abs(half).max()
    errors = (radii + sizes + half_errors[on.rows] + half_errors[on.cols]) * _SAFETY + UNDERFLOW
    resistance, edges = grounded.largest_resistance(), np.flatnonzero(walker.weights)
    known = 2 * total * (1 + total_error) * mass * resistance
    known += np.ptp(values[:n]) + 2 * errors[:n].max()
    known += 2 * np.abs(sources[n + edges] / walker.weights[edges]).max()
    share = rule.error() * math.sqrt(mass / walker.mass.min()) / 2 * _SAFETY
    if not (total > 0 and total_error < 0.5 and share < 0.25):
        raise AccuracyError("The resolvents prove no digit.")
    spread = float(known) * _SAFETY / (1 - 2 * share)  # the diagonal has the quadrature's error too
    return _Enclosure(values, errors + share * spread, total, total_error, resistance, spread)


def _misses(
    equation: Equation, walker: Lyapunov, sources: Array, found: _Enclosure
) -> tuple[Array, Array]:
    """Step 1, with signs, and their errors. A constant that is added to X adds to each."""
    n, values = walker.size, found.values
    errors = found.errors + gamma(4) * np.abs(values)
    if equation.process.shared_edge_once:
        edges = np.flatnonzero(walker.weights)
        x, y = walker.pattern.rows[n + edges], walker.pattern.cols[n + edges]
        wanted, at = sources[n + edges] / walker.weights[edges], n + edges
        misses = wanted - values[at] + values[x] + values[y]
        return misses, gamma(4) * np.abs(wanted) + errors[at] + errors[x] + errors[y]
    if (sink := sink_of(equation, walker)) is None:
        return values[:n], errors[:n]
    at = np.flatnonzero(sink)
    wanted = -sources[at] / sink[at]
    return values[at] - wanted, gamma(2) * np.abs(wanted) + errors[at]


def _from_data(
    equation: Equation, walker: Lyapunov, found: _Enclosure, longest: float, error: float
) -> float:
    """Step 5."""
    sink = sink_of(equation, walker)
    to_meeting = 4 * found.resistance / walker.mass.min() + (0 if sink is None else 1 / sink.max())
    energy = found.total * (1 + found.total_error) * longest
    return compound(error) * walker.total_mass * math.sqrt(to_meeting * energy)


def times_among(
    equation: Equation, pattern: Pattern, places: Array, data_error: float, rtol: float
) -> Answer:
    """``data_error`` is δ. The floor is within ``rtol`` of the mean time of all pairs."""
    level = Level.of(equation.first, equation.symmetric_weights)
    with team(equation.size > _TEAM_NODES) as threads:
        walker = Lyapunov(pattern, level.links, level.mass, threads)
        multipliers = Multipliers(equation, walker, walker.rule(_DIGITS))
        multipliers.solve(max(_MISS_SHARE * rtol, _FINEST_MISS), everywhere=True)
        sources, mean = multipliers.sources, multipliers.mean
        del multipliers  # with its factors
        with task("Proving"):
            found = _enclose(walker, sources)
    misses, errors = _misses(equation, walker, sources, found)
    constant = -float(misses.max() + misses.min()) / 2
    miss = float((np.abs(misses + constant) + errors).max())
    shifted = found.values + constant
    found = replace(found, values=shifted, errors=found.errors + UNIT * np.abs(shifted))
    longest = float((found.values + found.errors)[: walker.size].max()) + found.range + miss
    own = np.argsort(pattern.order)[places]
    at = pattern.entry(own[:, None], own)
    floor = (
        miss
        + float(found.errors[at].max())
        + _from_data(equation, walker, found, longest, data_error)
    )
    factor = equation.total / found.total
    bound = compound(found.total_error, data_error, gamma(4))
    values = np.maximum(found.values[at], 0) * factor
    if equation.sink is None:
        np.fill_diagonal(values, 0)
    floor *= factor * (1 + bound) * _SAFETY
    logger.debug("A miss of %.1e, and a floor of %.1e", miss, floor)
    apart = ~np.eye(len(places), dtype=bool) | (equation.sink is not None)
    least = float(values.min(where=apart, initial=math.inf))
    if floor < least and (relative := compound(bound, floor / (least - floor), UNIT)) <= rtol:
        return Answer(values, relative)
    if not (bound <= rtol and floor <= rtol * max(mean, float(values.max()))):
        raise AccuracyError(f"The best proven error is {floor:.1e}, and rtol is {rtol:g}.")
    return Answer(values, bound, floor)

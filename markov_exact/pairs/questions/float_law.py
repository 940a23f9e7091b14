"""The law of a meeting time in proven floats, for any two walkers and over any history."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...core.aliases import Array, Number
from ...core.errors import AccuracyError, TooLargeError
from ...core.labels import Labels
from ...core.limits import require_memory
from ...core.progress import showing
from ...numerics.answer import Answer
from ...numerics.fallback import BUDGET
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING, compound, gamma, relative
from ...numerics.scalars.float_range import LEAST_NORMAL
from ...results.table import PairTable
from ...results.values import BoundedFloat
from ..model.epochs import Stage
from ..model.problem import Problem
from ..model.reachability import leading_to
from ..model.reading import require_numbers
from ..solver.pair_solver import PairSolver
from ..transient import pair_step
from ..transient.forward import SQUARED_QUICKLY, Apart, ForwardLaw, Snapshot
from ..transient.moment_law import MomentLaw
from .epoch_times import history_times
from .law import MeetingLaw, Pair
from .meeting import solve_problem

_VARIANCE_ARRAYS, _MASS_ROUNDINGS = 8, 12
_CLOSELY = 1e-11  # the variance is a difference, so its two moments are wanted closely
_LEGIBLE = 1e4  # a hazard needs a survival of this many times its floor
_HAZARD_ERROR = 1e-7  # beyond this error of steps, a hazard comes from squaring if it can
_FEW_STEPS = 1e9  # operations: about a second
_BEFORE_MEAN = 0.9  # a quantile's search starts at this share of where an exponential law has it
_TOO_FAR_APART = "The weights are too far apart for floats. Use exact=True."


def require_room(stages: list[Stage]) -> None:
    size = sum(8.0 * pair_step.ARRAYS * stage.problem.size**2 for stage in stages)
    require_memory(size, f"The law on {stages[0].problem.size:,} nodes", "Use a smaller model.")
    for stage in stages:
        require_numbers(stage.problem, exact=False)


def _two_moments(part: Problem) -> tuple[Array, float, Array, Array]:
    """Without the unit: T, its bound, and V and its errors, the expected sum of T along the way."""
    if not part.suits_floats:
        raise AccuracyError(_TOO_FAR_APART)
    solver, request = PairSolver(part), Request(rtol=_CLOSELY)
    solver.require_room(request, _VARIANCE_ARRAYS)
    try:
        times = solver.times(request, without_unit=True)
    except AccuracyError:
        times = solver.times(request := request.within(1e-9), without_unit=True)
    values, equation = times.values, solver.equation
    right = equation.total * equation.first.mass[:, None] * equation.second.mass * values
    error = compound(times.error_bound, gamma(_MASS_ROUNDINGS))
    second, _ = solver.solve(right, request, right_error=error)
    return values, times.error_bound, second.mid, second.radius


class FloatLaw(MeetingLaw):
    """``labels`` are the nodes before the first stage's entry, or its own if it has none.

    A survival comes from Chebyshev moments if the law ``has_moments``, from steps, or from
    squaring. Each takes over where another fails.
    """

    def __init__(
        self, pair: Pair, labels: Labels, stages: list[Stage], request: Request, has_moments: bool
    ) -> None:
        problem = stages[0].problem
        super().__init__(pair, False, request.atol or 0.0, problem.process.continuous)
        self._labels, self._stages, self._request = labels, stages, request
        self._lock, self._forward_laws = threading.RLock(), list[ForwardLaw]()
        self._places = labels.position(pair[0]), labels.position(pair[1])
        self._moments = MomentLaw(problem, self._places, self._longest) if has_moments else None
        self._small = all(stage.problem.pairs <= SQUARED_QUICKLY for stage in stages)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy takes its steps anew."""
        has_moments = self._moments is not None
        return FloatLaw, (self.pair, self._labels, self._stages, self._request, has_moments)

    @contextmanager
    def _working(self) -> Iterator[None]:
        with (
            self._lock,
            showing(self._request.progress),
            np.errstate(under="ignore", over="ignore"),
        ):
            yield

    def _table(self) -> PairTable:
        with self._working():
            if self._stages[0].entry is None:
                return solve_problem(self._stages[0].problem, "times", Request())
            return history_times(self._labels, self._stages, Request())

    @cached_property
    def _means(self) -> tuple[BoundedFloat, float]:
        """This pair's, and the largest finite one of any pair."""
        times = self._table()
        own = BoundedFloat(times[self.pair], times.error_bound, times.error_floor)
        return own, float(times._finite_values()[0].max())

    def _longest(self) -> float:
        return self._means[1]

    @property
    def mean(self) -> Number:
        return self._means[0]

    def _entering(self, index: int) -> Apart:
        """The law as a stage begins, after its pulse."""
        if index:
            before = self._forward_law(index - 1).end()
        else:
            law = np.zeros((len(self._labels.items),) * 2)
            law[self._places] = 1
            before = Apart((law + law.T) / 2 if self._stages[0].problem.exchangeable else law)
        if self._stages[index].entry is None:
            return before
        chances, error = self._stages[index].entry_chances()
        law = chances.T @ (chances.T @ before.chances).T
        floor = before.floor + 2 * before.chances.size * len(law) * LEAST_NORMAL
        return Apart(
            np.ascontiguousarray((law + law.T) / 2), before.error + error + ROUNDING, floor
        )

    def _forward_law(self, index: int) -> ForwardLaw:
        if not self._forward_laws:
            require_room(self._stages)
        while (count := len(self._forward_laws)) <= index:
            stage, hopeless = self._stages[count], None
            if stage.length is None:
                problem = stage.problem
                hopeless = ~leading_to(problem, np.diag(problem.merging), problem.met)
                hopeless = hopeless if hopeless.any() else None
            self._forward_laws.append(
                ForwardLaw(stage.problem, self._entering(count), stage.length, hopeless)
            )
        return self._forward_laws[index]

    def _snapshot(self, time: Fraction, atol: float) -> Snapshot:
        index = 0
        while (length := self._stages[index].length) is not None and time >= length:
            index, time = index + 1, time - length
        with self._working():
            return self._forward_law(index).at(time, atol)

    def _ways(self, time: Fraction) -> Iterator[Callable[[Fraction, float], BoundedFloat]]:
        """To find the survival, in order. Steps have the closer bound, and moments are faster."""
        if self._moments is None:
            yield self._by_steps
        elif self._stages[0].problem.undirected or self._forward_law(0).cost(time) > _FEW_STEPS:
            yield self._by_moments
            if self._forward_law(0).cost(time) <= BUDGET:
                yield self._by_steps
        else:
            yield from (self._by_steps, self._by_moments)

    def _survival(self, time: Fraction, atol: float) -> Number:
        if not time:
            return BoundedFloat(1.0)
        failures = []
        with self._working():
            for way in self._ways(time):
                try:
                    return way(time, atol)
                except (AccuracyError, TooLargeError) as failure:
                    failures.append(failure)
        raise failures[0]

    def _by_moments(self, time: Fraction, atol: float) -> BoundedFloat:
        assert self._moments is not None
        chance, error = self._moments.at(time, atol)
        return BoundedFloat(chance, 0.0, error)

    def _by_steps(self, time: Fraction, atol: float) -> BoundedFloat:
        """Or by squaring, which `ForwardLaw` takes for many steps of a small chain."""
        snapshot = self._snapshot(time, atol)
        error = relative(snapshot.error) * (snapshot.survival + snapshot.floor) + snapshot.floor
        if not error <= atol:
            raise AccuracyError(
                f"The proven error is {error:.1e}, and atol is {atol:g}. Use a larger atol."
            )
        if snapshot.error > 1e-9 / 2:
            return BoundedFloat(min(snapshot.survival, 1.0), 0.0, 1.01 * error)
        return BoundedFloat(
            min(snapshot.survival, 1.0), relative(snapshot.error), 2 * snapshot.floor
        )

    def _hazard(self, time: Fraction) -> Number:
        if not (self.continuous or time):
            return BoundedFloat(0.0)
        snapshot = self._snapshot(time if self.continuous else time - 1, _HAZARD_ERROR)
        if not snapshot.survival > _LEGIBLE * snapshot.floor:
            raise AccuracyError(
                f"By time {float(time):g} the chance of not having met is 0, or too small to "
                "divide by. Ask for an earlier time."
            )
        share, hazard = (
            snapshot.floor / snapshot.survival,
            snapshot.flux / snapshot.survival * snapshot.fastest,
        )
        if not math.isfinite(hazard):
            raise AccuracyError(
                "The hazard is outside the range of floats. Use a shorter unit of time."
            )
        bound = compound(relative(2 * snapshot.error + 3 * ROUNDING), 2 * share)
        floor = 3 * share * snapshot.fastest + LEAST_NORMAL
        return BoundedFloat(hazard if self.continuous else min(hazard, 1.0), bound, floor)

    def _stuck(self, time: Fraction) -> Number:
        if self._moments or (self._small and self._finite_mean):
            return 0.0
        return self._snapshot(time, self.atol).stuck

    @cached_property
    def _finite_mean(self) -> float | None:
        with suppress(AccuracyError):
            return float(self.mean) if self.mean < math.inf else None
        return None

    def _first_horizon(self, depth: float) -> Fraction:
        """From the mean, unless steps are the only way: they cost most if it overshoots."""
        if (self._moments or self._small) and self._finite_mean:
            time = _BEFORE_MEAN * min(self._finite_mean, 1e300) * depth
            return Fraction(time if self.continuous else math.ceil(time))
        return Fraction(2) ** self._stages[0].problem.time_unit

    @property
    def _growth(self) -> Fraction:
        return Fraction(2) if self._small else super()._growth

    def _second_moment(self) -> tuple[float, float, float, float]:
        """E[τ] and E[τ²], each with its error. They are ∫ S dt and 2·∫ t·S dt, stage by stage."""
        first, second, bound, floor, begun = 0.0, 0.0, 0.0, 0.0, 0.0
        for index, stage in enumerate(self._stages[:-1]):
            plain, timed, error, own_floor = self._forward_law(index).integrals()
            floor = max(floor, own_floor)
            first, second = first + plain, second + 2 * (begun * plain + timed)
            bound, begun = max(bound, relative(error)), begun + float(stage.length or 0)
        apart = self._entering(len(self._stages) - 1)
        longest, squares, misses = begun, begun * begun, 0.0
        for members, part in self._stages[-1].problem.components():
            times, own, sums, errors = _two_moments(part)
            law, unit = apart.chances[np.ix_(members, members)], part.time_unit
            times, sums, errors = (
                np.ldexp(times, unit),
                *(np.ldexp(x, 2 * unit) for x in (sums, errors)),
            )
            mean, twice = float((law * times).sum()), 2 * float((law * sums).sum())
            first += mean
            second += 2 * begun * mean + (twice if self.continuous else twice - mean)
            misses += 2.01 * float((law * errors).sum())
            bound = max(
                bound, compound(own, relative(apart.error), gamma(int(np.count_nonzero(law))))
            )
            longest += float(times.max())
            squares += 2 * float(sums.max()) + 2 * begun * longest
        bound, floor = compound(bound, gamma(8 * len(self._stages))), max(floor, apart.floor)
        misses += bound * (second + 2 * first * (not self.continuous)) + 2 * floor * squares
        return first, bound * first + 2 * floor * longest, second, misses + LEAST_NORMAL

    @cached_property
    def variance(self) -> Number:
        if self.mean == math.inf:
            return self.mean
        with self._working(), np.errstate(invalid="ignore"):
            mean, miss, second, error = self._second_moment()
        value = max(second - mean * mean, 0.0)
        error = 1.01 * (error + miss * (2 * mean + miss) + gamma(3) * second)
        if not math.isfinite(error):
            raise AccuracyError("The variance is outside the range of floats. Use exact=True.")
        if error < 1e-9 * (value - error):
            return BoundedFloat(value, error / (value - error))
        Answer(np.array([value]), 0.0, error).noticed("Use exact=True.")
        return BoundedFloat(value, 0, error)

"""The law of a meeting time in proven floats, for any two walkers and over any history."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from ...core.aliases import Array, Number
from ...core.errors import AccuracyError
from ...core.labels import Labels
from ...core.progress import showing
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING, compound, gamma, relative
from ...numerics.scalars.float_range import LEAST_NORMAL
from ...results.table import PairTable
from ...results.values import BoundedFloat
from ..model.epochs import Stage
from ..model.problem import Problem
from ..model.reachability import leading_to
from ..solver.pair_solver import PairSolver
from ..transient import chebyshev
from ..transient.forward import Apart, ForwardLaw, Snapshot
from .epoch_times import history_times
from .law import MeetingLaw, Pair
from .meeting import solve_problem

_VARIANCE_ARRAYS, _MASS_ROUNDINGS = 8, 12
_CLOSELY = 1e-11  # the variance is a difference, so its two moments are wanted closely
_LEGIBLE = 1e4  # a hazard needs a survival of this many times its floor
_TOO_FAR_APART = "The weights are too far apart for floats. Use exact=True."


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
    """``labels`` are the nodes before the first stage's entry, or its own if it has none."""

    def __init__(self, pair: Pair, labels: Labels, stages: list[Stage], request: Request) -> None:
        super().__init__(pair, False, request.atol or 0.0, stages[0].problem.process.continuous)
        self._labels, self._stages, self._progress = labels, stages, request.progress
        self._lock, self._forward_laws = threading.RLock(), list[ForwardLaw]()

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._lock, showing(self._progress), np.errstate(under="ignore", over="ignore"):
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

    @property
    def mean(self) -> Number:
        return self._means[0]

    def _entering(self, index: int) -> Apart:
        """The law as a stage begins, after its pulse."""
        if index:
            before = self._forward_law(index - 1).end()
        else:
            law = np.zeros((len(self._labels.items),) * 2)
            law[tuple(map(self._labels.position, self.pair))] = 1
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

    def _snapshot(self, time: Fraction) -> Snapshot:
        index = 0
        while (length := self._stages[index].length) is not None and time >= length:
            index, time = index + 1, time - length
        with self._working():
            return self._forward_law(index).at(time)

    def _survival(self, time: Fraction, atol: float) -> Number:
        if not time:
            return BoundedFloat(1.0)
        snapshot = self._snapshot(time)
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
        snapshot = self._snapshot(time if self.continuous else time - 1)
        if not snapshot.survival > _LEGIBLE * snapshot.floor:
            raise AccuracyError(
                f"By time {float(time):g} the chance of not having met is 0, or too small to "
                "divide by. Ask for an earlier time."
            )
        share, hazard = snapshot.floor / snapshot.survival, snapshot.flux / snapshot.survival
        if not math.isfinite(hazard):
            raise AccuracyError(
                "The hazard is outside the range of floats. Use a shorter unit of time."
            )
        bound = compound(relative(2 * snapshot.error + ROUNDING), 2 * share)
        floor = 3 * share * snapshot.fastest + LEAST_NORMAL
        return BoundedFloat(hazard if self.continuous else min(hazard, 1.0), bound, floor)

    def _stuck(self, time: Fraction) -> Number:
        return self._snapshot(time).stuck

    def _first_horizon(self, depth: float) -> Fraction:
        return Fraction(2) ** self._stages[0].problem.time_unit

    def _second_moment(self) -> tuple[float, float, float, float]:
        """E[τ] and E[τ²], each with its error. They are ∫ S dt and 2·∫ t·S dt, stage by stage."""
        first, second, bound, floor, begun = 0.0, 0.0, 0.0, 0.0, 0.0
        for index, stage in enumerate(self._stages[:-1]):
            plain, timed, error, floor = self._forward_law(index).integrals()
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


class UndirectedLaw(FloatLaw):
    """On an undirected graph, where the pair is sure to meet. Step t costs about √t products."""

    def __init__(self, pair: Pair, solver: PairSolver, request: Request) -> None:
        super().__init__(pair, solver.problem.labels, [Stage(solver.problem)], request)
        self._solver = solver
        self._places = self._labels.position(pair[0]), self._labels.position(pair[1])

    def _stuck(self, time: Fraction) -> Number:
        return 0.0

    def _first_horizon(self, depth: float) -> Fraction:
        return Fraction(math.ceil(min(float(self.mean), 1e300) * depth * 0.9))

    @cached_property
    def _moments(self) -> chebyshev.Survival:
        if not self._solver.problem.suits_floats:
            raise AccuracyError(_TOO_FAR_APART)
        equation = self._solver.equation
        order = reverse_cuthill_mckee(equation.first.links, symmetric_mode=True)
        return chebyshev.Survival(equation, order, self._places)

    def _survival(self, time: Fraction, atol: float) -> Number:
        """Once the chance is below ``atol``, it stays so, and later steps need not be taken."""
        if (steps := int(time)) < self._soonest:
            return BoundedFloat(1.0)
        if not atol > 0:
            raise AccuracyError("No chance can be proven to within 0.")
        with self._working():
            checked = steps if steps < 1000 else min(steps, math.ceil(6 * self._means[1]))
            while checked < steps:
                chance, error = self._moments.at(checked, atol)
                if chance + error <= atol:
                    return BoundedFloat(0.0, 0.0, chance + error)
                # The chance falls about exponentially from here.
                further = math.log(atol / 4) / math.log(min(max(chance, atol / 2), 0.5))
                checked = min(steps, math.ceil(checked * min(1.5, 1.05 * further)) + 1)
            chance, error = self._moments.at(steps, atol)
            return BoundedFloat(chance, 0.0, error)

    @cached_property
    def _soonest(self) -> int:
        """The fewest steps in which the walkers can meet."""
        moves, (x, y) = self._solver.problem.first, self._places
        links = moves.matrix(np.ones(len(moves.rows)))
        if not self._solver.problem.process.partner_moves:
            return int(shortest_path(links, unweighted=True, indices=x)[y])
        # Half the shortest walk of even length, which is a path in the bipartite double cover
        cover = block_array([[None, links], [links, None]], format="csr")
        return int(shortest_path(cover, unweighted=True, indices=x)[y]) // 2

"""The law of two walkers forward in time, from one run of steps that serves every time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...chain.model.transitions import Transitions
from ...chain.questions import finite_time
from ...chain.questions.rewards import Paid, Rewards
from ...chain.solver.engine import Engine
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels.threads import team
from ...linalg.transient.powers import Poisson
from ...numerics.answer import Answer
from ...numerics.fallback import require_work
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING, compound
from ...numerics.scalars.float_range import LEAST_NORMAL
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import to_floats
from ...numerics.vectors import exact_numbers
from ..assembled.assembly import AssembledPairs
from ..model.problem import Problem
from .pair_step import MOST_ASSEMBLED, PATIENCE, PairStep, assembled_chain, in_steps

_EARLY_TAIL, _LATE_TAIL = 1e-250, 1e-30  # early steps weigh more, as the chance only falls
SQUARED_QUICKLY = 500  # pairs, up to which a squaring takes about a second or less
_CLOSELY = 1e-7  # the error of steps beyond which a small chain is squared instead
_CLOCK = Fraction(1, 2**60)  # the chance that the clock of `_integrals_by_squaring` rings at all


@dataclass(frozen=True)
class Apart:
    """The chances of the pairs that have not met.

    Each has the ``error`` in its logarithm, and their sum may be off by ``floor`` besides.
    """

    chances: Array
    error: float = 0.0
    floor: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    """At one time: the chance of not having met, and the part of it that never will.

    ``flux`` times ``fastest`` is the chance of meeting in the next step, or its rate. No pair's
    exceeds ``fastest``.
    """

    survival: float
    stuck: float
    flux: float
    fastest: float
    error: float
    floor: float


class ForwardLaw:
    """Of one problem, from a law. It grows when asked, so callers must lock it.

    ``hopeless`` marks the pairs that cannot meet. ``length`` is when the problem ends, if it does.
    """

    def __init__(
        self, problem: Problem, start: Apart, length: Fraction | None, hopeless: Array | None
    ) -> None:
        self._problem, self._start, self._length, self._hopeless = problem, start, length, hopeless
        self._step = PairStep(problem) if problem.suits_floats else None
        # The law after the steps so far, what each step began with, and the mixture at the end.
        self._state = start.chances, 0, np.zeros_like(start.chances) if length else None
        self._records: list[tuple[float, float, float]] = []
        self._table = np.zeros((0, 3))

    def _in_steps(self, time: Fraction, atol: float = _CLOSELY) -> PairStep | None:
        if self._step is None and self._problem.pairs > MOST_ASSEMBLED:
            raise AccuracyError("The weights are too far apart for floats.")
        closely = min(atol / 2, _CLOSELY) if self._problem.pairs <= SQUARED_QUICKLY else atol
        return self._step if in_steps(self._problem, self._step, time, closely) else None

    def cost(self, time: Fraction) -> float:
        """Of reaching the time by steps; 0 if a small chain can be squared instead."""
        if self._step is None or self._problem.pairs <= SQUARED_QUICKLY:
            return 0.0
        return self._step.count(time) * self._step.cost

    def _weights(self, step: PairStep, time: Fraction) -> tuple[int, Array, float]:
        """The first number of steps that counts, the weights from there on, and their error."""
        count = step.count(time)
        what = f"The law so far out on {self._problem.size:,} nodes"
        require_work(count * step.cost / PATIENCE, what, "Ask for an earlier time.")
        if not self._problem.process.continuous or count < _EARLY_TAIL:
            return int(count), np.ones(1), 0.0
        first, weights = Poisson(count, _EARLY_TAIL).weights()
        needed = np.count_nonzero(np.cumsum(weights.values[::-1]) > _LATE_TAIL) + 1
        # The count was rounded, which changes a weight by a rounding for each step.
        return first, weights.values[:needed], weights.error + 4 * (first + needed) * ROUNDING

    @cached_property
    def _final_weights(self) -> tuple[int, Array, float]:
        if self._length is None or (step := self._in_steps(self._length)) is None:
            return 0, np.zeros(0), 0.0
        return self._weights(step, self._length)

    def _extend(self, step: PairStep, count: int) -> Array:
        """The survival, the stuck part and the flux at each of the first so many steps."""
        if count > len(self._table):
            (first, weights, _), hopeless, records = (
                self._final_weights,
                self._hopeless,
                self._records,
            )
            with team(self._problem.size < 300), task("Stepping", count) as report:
                while (done := self._state[1]) < count:
                    law, _, mixed = self._state
                    if 0 <= done - first < len(weights):
                        mixed = mixed + weights[done - first] * law
                    after, met = step.forward(law)
                    stuck = 0.0 if hopeless is None else float(law.sum(where=hopeless))
                    records[done:] = [(float(law.sum()), stuck, met)]
                    self._state = after, done + 1, mixed  # all at once, in case of Ctrl-C
                    report(done, "")
            self._table = np.array(records)
        return self._table[:count]

    def _bounds(
        self, step: PairStep, table: Array, error: float, survival: float
    ) -> tuple[float, float]:
        steps, pairs = len(table), self._problem.size**2
        error += self._start.error + steps * (step.error + ROUNDING) + (pairs + 4) * ROUNDING
        floor = self._start.floor + 4 * steps * pairs * self._problem.size * LEAST_NORMAL
        if self._problem.process.continuous:
            floor += 8 * _EARLY_TAIL + 4 * _LATE_TAIL * survival
        return error, floor

    @cached_property
    def _assembled(self) -> tuple[AssembledPairs, Engine]:
        return assembled_chain(self._problem)

    def _by_squaring(self, time: Fraction) -> Apart:
        (assembled, engine), start = self._assembled, self._start
        law = np.append(assembled.pack(start.chances) * assembled.copies, 0)
        if not (mass := math.fsum(law)):
            return start
        horizon = time if self._problem.process.continuous else int(time)
        found = finite_time.distribution(engine, law, horizon, Request(atol=_EARLY_TAIL))
        error = start.error + compound(found.error_bound) + 6 * ROUNDING
        floor = start.floor + 2 * len(law) * (found.error_floor + LEAST_NORMAL)
        return Apart(assembled.unpack(mass * found.values[:-1] / assembled.copies), error, floor)

    def at(self, time: Fraction, atol: float = _CLOSELY) -> Snapshot:
        if (step := self._in_steps(time, atol)) is None:
            return self._of_assembled(self._by_squaring(time))
        first, weights, error = self._weights(step, time)
        table = self._extend(step, first + len(weights))
        survival, stuck, met = (weights @ table[first:]).tolist()
        if not table[: None if self._problem.process.continuous else -1, 2].any():
            survival = float(table[0, 0])  # none can have met yet
        rate = step.count(Fraction(1))
        return Snapshot(survival, stuck, met, rate, *self._bounds(step, table, error, survival))

    @cached_property
    def _exits(self) -> tuple[Array, float]:
        """Each pair's chance or rate of meeting, as a share of the largest; and the largest."""
        moves = self._assembled[1].transitions
        weights, meets = exact_numbers(moves.given, None), moves.cols == moves.size - 1
        exits = weights[meets].sums(moves.rows[meets], moves.size).values[:-1]
        if not moves.continuous:
            exits = exits / weights.sums(moves.rows, moves.size).values[:-1]
        if not (largest := exits.max()):
            return np.zeros(len(exits)), 0.0
        return to_floats(exits / largest), float(to_floats(objects([largest]))[0])

    def _of_assembled(self, apart: Apart) -> Snapshot:
        assembled, (exits, fastest) = self._assembled[0], self._exits
        law, hopeless = assembled.pack(apart.chances) * assembled.copies, self._hopeless
        stuck = 0.0 if hopeless is None else float(apart.chances.sum(where=hopeless))
        error = apart.error + (2 * len(law) + 4) * ROUNDING
        floor = apart.floor + 2 * len(law) * LEAST_NORMAL
        return Snapshot(float(law.sum()), stuck, float(law @ exits), fastest, error, floor)

    def end(self) -> Apart:
        assert self._length is not None
        if (step := self._in_steps(self._length)) is None:
            return self._by_squaring(self._length)
        first, weights, error = self._final_weights
        table, mixed = self._extend(step, first + len(weights)), self._state[2]
        assert mixed is not None
        return Apart(mixed, *self._bounds(step, table, error, float(mixed.sum())))

    def integrals(self) -> tuple[float, float, float, float]:
        """∫ S dt and ∫ t·S dt up to the end, for the survival S; and the bounds of S."""
        assert self._length is not None
        if (step := self._in_steps(self._length)) is None:
            return self._integrals_by_squaring(self._length)
        first, weights, error = self._weights(step, self._length)
        table = self._extend(step, first + len(weights))
        # Step k is the present one for a time of P(N > k)/Λ, with N the number of steps.
        later = np.append(np.ones(first), np.cumsum(weights[::-1])[::-1])
        survivals, rate = table[:, 0], step.count(Fraction(1))
        plain = float(survivals[:-1] @ later[1:]) / rate
        timed = float((survivals * np.arange(1, len(table) + 1))[:-2] @ later[2:]) / rate / rate
        return plain, timed, *self._bounds(step, table, error + 3 * len(table) * ROUNDING, 1)

    def _integrals_by_squaring(self, length: Fraction) -> tuple[float, float, float, float]:
        """Both are rewards of the chain beside a clock, which rings at a tiny rate ε.

        It has rung by time t with the chance ε·t, to less than a rounding.
        """
        assembled, moves = self._assembled[0], self._assembled[1].transitions
        size, states = moves.size, np.arange(moves.size)
        rings = objects([_CLOCK / length] * size)
        given = np.concatenate([moves.given.astype(object)] * 2 + [rings])
        rows = np.concatenate([moves.rows, moves.rows + size, states])
        cols = np.concatenate([moves.cols, moves.cols + size, states + size])
        engine = Engine(Transitions(2 * size, rows, cols, given, True, None))
        law, request = assembled.pack(self._start.chances) * assembled.copies, Request(atol=1e-200)

        def mean(before: Fraction, after: Fraction) -> Answer:
            """Of a reward for being apart, which changes when the clock rings."""
            paid = objects([before] * (size - 1) + [0] + [after] * (size - 1) + [0])
            rewards = Rewards(Paid(paid / length), Paid(np.zeros(2 * size)))
            found = finite_time.accumulated_reward(engine, rewards, length, request)
            return found.with_values(np.asarray(law @ found.values[: size - 1]))

        plain, timed = mean(Fraction(1), Fraction(1)), mean(Fraction(0), 1 / _CLOCK)
        error = compound(max(plain.error_bound, timed.error_bound)) + (size + 8) * ROUNDING
        floor = 2 * max(plain.error_floor, timed.error_floor) + size * LEAST_NORMAL
        span = float(length)
        return (
            float(plain.values) * span,
            float(timed.values) * span * span,
            self._start.error + error,
            self._start.floor + floor,
        )

"""The law of two walkers forward in time, from one run of steps that serves every time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...chain.questions import finite_time
from ...chain.solver.engine import Engine
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.progress import task
from ...kernels.threads import team
from ...linalg.transient.powers import Poisson
from ...numerics.fallback import require_work
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING, compound
from ...numerics.scalars.float_range import LEAST_NORMAL
from ..assembled.assembly import AssembledPairs
from ..model.problem import Problem
from .pair_step import PairStep, assembled_chain, in_steps

_EARLY_TAIL, _LATE_TAIL = 1e-250, 1e-30  # early steps weigh more, as the chance only falls
_CLOSELY = 1e-7  # the error of steps beyond which a small chain is squared instead
_PATIENCE = 10  # a law may take this many budgets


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

    ``flux`` is the chance of meeting in the next step, or its rate; no pair's exceeds ``fastest``.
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

    def _in_steps(self, time: Fraction) -> PairStep | None:
        if self._step is None and self._problem.pairs > 2000:
            raise AccuracyError("The weights are too far apart for floats.")
        return self._step if in_steps(self._problem, self._step, time, _CLOSELY) else None

    def _weights(self, step: PairStep, time: Fraction) -> tuple[int, Array, float]:
        """The first number of steps that counts, the weights from there on, and their error."""
        count = step.count(time)
        what = f"The law so far out on {self._problem.size:,} nodes"
        require_work(count * step.cost / _PATIENCE, what, "Ask for an earlier time.")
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
        floor = self._start.floor + 2 * step.leak * float(table[:, 0].sum())
        floor += 4 * steps * pairs * self._problem.size * LEAST_NORMAL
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

    def at(self, time: Fraction) -> Snapshot:
        if (step := self._in_steps(time)) is None:
            return self._of_assembled(self._by_squaring(time))
        first, weights, error = self._weights(step, time)
        table = self._extend(step, first + len(weights))
        survival, stuck, met = (weights @ table[first:]).tolist()
        if not table[: None if self._problem.process.continuous else -1, 2].any():
            survival = float(table[0, 0])  # none can have met yet
        rate = step.count(Fraction(1))
        return Snapshot(
            survival, stuck, met * rate, rate, *self._bounds(step, table, error, survival)
        )

    def _of_assembled(self, apart: Apart) -> Snapshot:
        assembled, engine = self._assembled
        arithmetic, last = (
            engine.float_arithmetic(Request()),
            np.arange(engine.size) == engine.size - 1,
        )
        exits = arithmetic.times(arithmetic.indicator(last), last, ~last) / arithmetic.totals
        law, hopeless = assembled.pack(apart.chances) * assembled.copies, self._hopeless
        stuck = 0.0 if hopeless is None else float(apart.chances.sum(where=hopeless))
        error = apart.error + exits.error + (2 * len(law) + 2) * ROUNDING
        fastest = float(exits.values.max())
        floor = apart.floor + (exits.floor + len(law) * LEAST_NORMAL) / (fastest or 1)
        return Snapshot(
            float(law.sum()), stuck, float(law @ exits.values[:-1]), fastest, error, floor
        )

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
        if self._step is None:
            raise AccuracyError("The weights are too far apart for floats.")
        first, weights, error = self._weights(self._step, self._length)
        table = self._extend(self._step, first + len(weights))
        # Step k is the present one for a time of P(N > k)/Λ, with N the number of steps.
        later = np.append(np.ones(first), np.cumsum(weights[::-1])[::-1])
        survivals, rate = table[:, 0], self._step.count(Fraction(1))
        plain = float(survivals[:-1] @ later[1:]) / rate
        timed = float((survivals * np.arange(1, len(table) + 1))[:-2] @ later[2:]) / rate / rate
        return plain, timed, *self._bounds(self._step, table, error + 3 * len(table) * ROUNDING, 1)

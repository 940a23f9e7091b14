"""How a weighted sum f = Σ c·x of a chain's answers moves with every entry, by one more solve.

Values that solve Σ_b w_ab·(x_a − z·x_b − paid_ab) = 0 give ∂f/∂w_ab = y_a·(paid_ab + z·x_b − x_a),
where y solves the transposed system for c. That counts the scaling of the row in discrete time. A
stationary law π gives π_a/total_a·(c_a − f + h_b − h_a), with K h = total·(c − f); in continuous
time the term c_a − f is absent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...core.labels import edge_labels
from ...inputs.values import read_values
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.rounding import compound
from ...numerics.vectors import Floats, Vector
from ...results.values import StateValues
from ..reading.by_state import gains_and_losses
from ..solver.arithmetic import NO_STOP, Arithmetic, InFloats
from ..solver.differences import tightened
from ..solver.engine import Engine
from ..solver.signed import Signed, run_signed
from . import hitting, long_run, total_reward
from .rewards import Rewards

_RTOL, _SOLVES = 4e-9, 3  # so that each solve gets about the default rtol
Slopes = Callable[[Arithmetic, Signed, Request], Signed]
"""Takes c, and gives the derivative by each of the chain's entries."""


def _known(result: StateValues, arithmetic: Arithmetic) -> Vector | None:
    """The result's own values, with 0 for ∞, if they will do for this arithmetic."""
    if not isinstance(arithmetic, InFloats) or result.error_floor:
        return None
    values = np.where(np.isfinite(result._values), result._values, 0)
    if result.error_bound > arithmetic.rtol or values.min() < 0:
        return None
    return Floats(values, compound(result.error_bound))


def _infinite(result: StateValues) -> Array:
    if result.exact:
        return np.array([isinstance(value, float) for value in result._values])
    return np.asarray(np.isinf(result._values))


def _gradient(
    engine: Engine,
    result: StateValues,
    of: Any,
    atol: float | None,
    slopes: Slopes,
    rational: bool = True,
) -> StateValues:
    labels, moves = result._labels, engine.transitions
    weights = gains_and_losses(
        read_values(1 if of is None else of, labels, "weight"), moves, "weight"
    )
    if (faulty := _infinite(result) & (weights[0].astype(bool) | weights[1].astype(bool))).any():
        raise InputError(
            f"The value of state {brief(labels.items[faulty.argmax()])} is infinite, so the sum "
            "has no gradient. Leave it out with of=."
        )
    firsts = np.unique(moves.rows.astype(np.int64) * moves.size + moves.cols, return_index=True)[1]

    def quantity(each: Request, arithmetic: Arithmetic) -> Signed:
        c = Signed(*(arithmetic.numbers(x) if x.astype(bool).any() else None for x in weights))
        return slopes(arithmetic, c, each)[firsts]

    def difference(each: Request) -> Answer:
        nothing = np.zeros(len(firsts), dtype=bool)
        return run_signed(
            engine, partial(quantity, each), lambda a: a.indicator(nothing), each, _SOLVES
        )

    request = Request.of(result.exact, _RTOL, atol)
    answer = tightened(engine, difference, request, rational=rational, mostly=True)
    if atol is None:
        answer.noticed("Use exact=True, or accept that by setting atol.")
    keys = edge_labels(labels, moves.rows[firsts], moves.cols[firsts], both_ways=False)
    return StateValues("gradient", keys, answer.values, **answer.about())


def _adjoint(
    engine: Engine, arithmetic: Arithmetic, unknown: Array, c: Signed, stop: Fraction = NO_STOP
) -> Signed:
    def solve(part: Vector) -> Vector:
        reached = engine.structure.reached_from(part.positive, ~unknown)
        return arithmetic.solve(reached, part, transposed=True, stop=stop)

    return c.through(solve)


@dataclass(frozen=True)
class OfRewards:
    """Of expected rewards; or with none, of hitting times."""

    engine: Engine
    targets: Array
    rewards: Rewards | None

    def gradient(self, result: StateValues, of: Any, atol: float | None) -> StateValues:
        engine, moves = self.engine, self.engine.transitions
        rewards, live = (
            self.rewards or Rewards.of_time(engine.size),
            ~self.targets & ~_infinite(result),
        )
        paying = rewards.gains.paying(moves) | rewards.losses.paying(moves)
        unknown = engine.structure.can_reach(paying & live, ~live)

        def slopes(arithmetic: Arithmetic, c: Signed, request: Request) -> Signed:
            x = Signed(None if rewards.losses else _known(result, arithmetic))
            if x.plus is None:
                x = total_reward.moment(engine, live, rewards, 1, request, arithmetic)
            stop, now = (
                rewards.stop(engine, request),
                total_reward.by_entry(arithmetic, rewards) - x[moves.rows],
            )
            if stop and not moves.continuous:  # the system is divided by z
                now = now * total_reward.constant(arithmetic, 1 + stop)
            return _adjoint(engine, arithmetic, unknown, c, stop)[moves.rows] * (
                now + x[moves.cols]
            )

        return _gradient(
            engine, result, of, atol, slopes, rewards.discount == 1 or not moves.continuous
        )


@dataclass(frozen=True)
class OfChances:
    engine: Engine
    targets: Array
    avoid: Array

    def gradient(self, result: StateValues, of: Any, atol: float | None) -> StateValues:
        engine, moves = self.engine, self.engine.transitions
        possible, sure = engine.structure.outcomes(self.targets, self.avoid)

        def slopes(arithmetic: Arithmetic, c: Signed, request: Request) -> Signed:
            x = Signed(_known(result, arithmetic) or hitting.chances(arithmetic, possible, sure))
            y = _adjoint(engine, arithmetic, possible & ~sure, c)
            return y[moves.rows] * (x[moves.cols] - x[moves.rows])

        return _gradient(engine, result, of, atol, slopes)


@dataclass(frozen=True)
class OfLaw:
    engine: Engine
    closed_class: int

    def gradient(self, result: StateValues, of: Any, atol: float | None) -> StateValues:
        engine, moves = self.engine, self.engine.transitions
        states = engine.structure.classes == self.closed_class

        def slopes(arithmetic: Arithmetic, c: Signed, request: Request) -> Signed:
            law = _known(result, arithmetic) or long_run.laws(engine, arithmetic, states)
            mean = c.through(lambda part: (law * part).sums(np.zeros(engine.size, int), 1))
            excess = c - mean[np.zeros(engine.size, int)]
            rest = states & ~long_run.pinned_states(engine, arithmetic, states)

            def gathered(part: Vector) -> Vector:
                unknown = engine.structure.can_reach(part.positive & rest, ~rest)
                return arithmetic.solve(unknown, part * arithmetic.totals)

            bias = excess.through(gathered)
            change = bias[moves.cols] - bias[moves.rows]
            if not moves.continuous:
                change = change + excess[moves.rows]
            return Signed(law / arithmetic.totals)[moves.rows] * change

        return _gradient(engine, result, of, atol, slopes)

"""Questions about the long run: stationary laws, average rewards, and return times."""

from functools import partial

import numpy as np

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...linalg import averages
from ...linalg.direct.small import MOST_STATES
from ...linalg.iterative.gauss_seidel import Sweeps
from ...linalg.sparse import SparseSystem
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.vectors import Floats, Vector
from ..solver.arithmetic import Arithmetic, InExact, InFloats
from ..solver.differences import tightened
from ..solver.engine import Engine
from .hitting import with_infinite
from .reversibility import balancing_measure

_PINNING_SWEEPS = 15  # each runs both ways
_LARGE_CLASS = 1000  # from here on, proving an average alone is faster than proving the law


def _busiest(engine: Engine, states: Array) -> Array:
    """Roughly the flow through each of the states in the long run; 0 if floats cannot tell."""
    try:
        flows = engine.float_arithmetic(Request()).system(states).flows
    except AccuracyError:
        return np.zeros(np.count_nonzero(states))
    mass = Sweeps(flows, True, ups=(True, False))(1e-100 / flows.outflow, None, _PINNING_SWEEPS)
    return np.asarray(np.nan_to_num(mass * flows.outflow))


def pinned_states(engine: Engine, arithmetic: Arithmetic, states: Array) -> Array:
    """One state of each closed class among ``states``.

    Floats need one that is visited often, or the system without it is all but singular: so it is
    the state with most flow after a few sweeps. Wide numbers take the same, and with it the order
    of elimination. Any will do for exact numbers, or in a small chain.
    """
    if engine.size <= MOST_STATES and len(engine.structure.closed) == 1:
        return np.asarray(np.arange(engine.size) == 0)
    classes, flow = engine.structure.classes, np.zeros(engine.size)
    moving = states & (np.bincount(classes)[classes] > 1)
    if not isinstance(arithmetic, InExact) and moving.any():
        flow[moving] = arithmetic.systems.get("flow", moving, partial(_busiest, engine, moving))
    most = np.zeros(classes.max() + 1)
    np.maximum.at(most, classes, flow)
    best = np.flatnonzero(states & (flow == most[classes]))
    pinned = np.zeros(engine.size, dtype=bool)
    pinned[best[np.unique(classes[best], return_index=True)[1]]] = True
    return pinned


def _between_returns(engine: Engine, arithmetic: Arithmetic, states: Array) -> Vector:
    """Each state's visits between two returns to one state of its class, over its total weight."""
    transitions, pinned = engine.transitions, pinned_states(engine, arithmetic, states)
    leaving = pinned[transitions.rows]
    b = arithmetic.weights[leaving].sums(transitions.cols[leaving], engine.size)
    return arithmetic.solve(states & ~pinned, b, transposed=True) + arithmetic.indicator(pinned)


def laws(engine: Engine, arithmetic: Arithmetic, states: Array) -> Vector:
    """The stationary laws of the closed classes among ``states``, side by side."""
    classes, measure = engine.structure.classes[states], balancing_measure(engine)
    if measure is None:
        measure = _between_returns(engine, arithmetic, states)
    else:
        arithmetic.method = "detailed balance"
    mass = measure[states] * arithmetic.totals[states]
    return arithmetic.spread(
        mass / mass.sums(classes, len(engine.structure.closed))[classes], states
    )


def stationary(engine: Engine, request: Request) -> Answer:
    quantity = partial(laws, engine, states=engine.structure.recurrent)
    return engine.run(quantity, request, 2).as_chances()


def _proven_average(engine: Engine, arithmetic: InFloats, states: Array, amounts: Floats) -> Floats:
    def pin() -> tuple[SparseSystem, Array]:
        rest = states & ~pinned_states(engine, arithmetic, states)
        return arithmetic.system(rest), rest[states]

    totals = arithmetic.totals[states].without_floor()
    if totals.floor:
        raise AccuracyError("The values leave the range of floats.")
    attempts = averages.attempts(
        arithmetic.system(states), pin, amounts[states] * totals, totals, arithmetic.rtol
    )
    average, won = arithmetic.budget.first_success(attempts)
    arithmetic.method = won.method
    return average


def _averages(engine: Engine, arithmetic: Arithmetic, given: Array) -> Vector:
    """The long-run average from each state, of a reward that is not negative."""
    structure, amounts = engine.structure, arithmetic.numbers(given)
    classes, count = structure.classes, len(structure.closed)
    paying = structure.closed & (np.bincount(classes, given.astype(bool)) > 0)
    large = paying & (np.bincount(classes) >= _LARGE_CLASS) & isinstance(arithmetic, InFloats)
    parts, ends = [arithmetic.indicator(np.zeros(1, bool))], [np.zeros(1, int)]
    for index in np.flatnonzero(large):
        try:
            assert isinstance(arithmetic, InFloats)
            parts.append(_proven_average(engine, arithmetic, classes == index, amounts))
            ends.append(np.array([index]))
        except AccuracyError:  # such as a tiny average, for which the law does better
            large[index] = False
    if (states := (paying & ~large)[classes]).any():
        parts.append((laws(engine, arithmetic, states) * amounts)[states])
        ends.append(classes[states])
    by_class = arithmetic.joined(parts).sums(np.concatenate(ends), count)
    if np.count_nonzero(structure.closed) == 1:
        return by_class[np.full(engine.size, structure.closed.argmax())]
    settled, sources = by_class[classes], paying[classes]
    unknown = structure.can_reach(sources, sources) & ~sources
    return settled + arithmetic.solve(unknown, arithmetic.times(settled, sources, unknown))


def average_reward(engine: Engine, gains: Array, losses: Array, request: Request) -> Answer:
    """With an ``atol``, gains and losses are each found as closely as their difference needs."""
    solves = 2 if np.count_nonzero(engine.structure.closed) == 1 else 3

    def difference(each: Request) -> Answer:
        answer = engine.run(partial(_averages, engine, given=gains), each, solves)
        if not losses.astype(bool).any():
            return answer
        return answer.minus(engine.run(partial(_averages, engine, given=losses), each, solves))

    return tightened(engine, difference, request)


def return_times(engine: Engine, request: Request) -> Answer:
    """Kac's formula. In continuous time the chain must leave first, so ∞ where it cannot."""
    transitions, returning = engine.transitions, engine.structure.recurrent
    if transitions.continuous:
        returning = returning & (np.diff(transitions.starts) > 0)

    def quantity(arithmetic: Arithmetic) -> Vector:
        if not returning.any():
            return arithmetic.indicator(returning)
        rate = laws(engine, arithmetic, returning)
        if transitions.continuous:
            rate = rate * arithmetic.weights.sums(transitions.rows, engine.size)
        return arithmetic.spread(
            arithmetic.indicator(returning)[returning] / rate[returning], returning
        )

    return with_infinite(engine.run(quantity, request, 2), ~returning)

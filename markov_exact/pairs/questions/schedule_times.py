"""Meeting times on a `Schedule`, from the chain on (phase, unordered pair).

One period acts nearly as one step on the union of its graphs, each weighted by 1/m. The static
spectral solver for that union is therefore a good preconditioner, when followed by one sweep
backward through the phases.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...chain.model.transitions import Transitions
from ...chain.questions.hitting import moments
from ...chain.solver.engine import Engine
from ...core.aliases import Array, Weight
from ...core.errors import InputError
from ...core.limits import require_memory
from ...inputs.network import Network, times_whole
from ...linalg.matrix.flows import Flows
from ...numerics.answer import Answer
from ...numerics.request import Request
from ...numerics.scalars.rationals import objects, quotients
from ...results.components import join_components
from ...results.table import PairTable
from ..model.equation import Equation
from ..model.moves import built_size, on_network
from ..model.problem import Problem
from ..model.processes import Process
from ..model.schedule import Phases, Schedule, phases
from ..preconditioners.spectral import by_eigenvectors


def check_process(networks: list[Network], process: Process) -> None:
    """Refuse a process that is not defined at every step."""
    if not process.draws_edges:
        raise InputError(
            f"The {process.name} process is not defined on a changing network. Use "
            'process="original" or "virtual".'
        )
    for network in networks:
        process.prepare(network)


class _Phase:
    """One step on the unordered pairs, in integer weights. Column ``size`` is the meeting."""

    def __init__(self, network: Network, process: Process, mask: Array) -> None:
        x, y = np.nonzero(mask)
        place = np.full(mask.shape, len(x))
        place[x, y] = place[y, x] = np.arange(len(x))
        moves, weights, _ = on_network(process, network, network.integers, x, y)
        flows = Flows(len(x), moves.pair, place[moves.first, moves.second], weights)
        self.total = network.total(network.integers) or 1
        staying = self.total - flows.outflow
        stays = np.flatnonzero(staying)
        self.rows, self.cols = np.append(flows.rows, stays), np.append(flows.cols, stays)
        self.weights = np.append(flows.weights, staying[stays])


class _Preconditioner:
    def __init__(
        self, phases: Phases, steps: list[_Phase], process: Process, unknown: Array
    ) -> None:
        n = phases.networks[0].size
        self._pairs = pairs = n * (n - 1) // 2
        self._unknown, self._phases = unknown[:-1], phases
        switches = [sum(following.values()) for following in phases.following]
        totals = objects(step.total * count for step, count in zip(steps, switches, strict=True))
        self._totals = quotients(totals, 1)[:, None]
        self._following = [
            {phase: weight / count for phase, weight in following.items()}
            for following, count in zip(phases.following, switches, strict=True)
        ]
        self._steps = [
            csr_array((quotients(s.weights, s.total), (s.rows, s.cols)), (pairs, pairs + 1))[:, :-1]
            for s in steps
        ]
        # Weak links between all nodes keep the union connected.
        union = np.full((n, n), 1e-9 / n**3)
        for network, step, share in zip(phases.networks, steps, phases.shares, strict=True):
            union[network.rows, network.cols] += share * quotients(network.integers, step.total)
        rows, cols = np.nonzero(~np.eye(n, dtype=bool))
        static = Problem.on(Network(range(n), rows, cols, union[rows, cols]), process)
        self._inverse = by_eigenvectors(Equation.of(static), np.float64)
        self._unit, self._upper = static.matrix_unit, np.triu_indices(n, 1)
        self._shape = n, n

    def _static(self, packed: Array) -> Array:
        square = np.zeros(self._shape)
        square[self._upper] = square.T[self._upper] = packed
        self._inverse.solve(square)
        return np.asarray(np.ldexp(square[self._upper], -self._unit))

    def __call__(self, b: Array, wanted: Array, transposed: bool = False) -> Array:
        x = np.zeros((len(self._steps), self._pairs))
        x.reshape(-1)[self._unknown] = b
        x /= self._totals
        static = self._static(self._phases.shares @ x)
        for phase in reversed(range(len(self._steps))):
            following = self._following[phase].items()
            later = sum(chance * (x[k] if k > phase else static) for k, chance in following)
            x[phase] += self._steps[phase] @ later
        return np.asarray(x.reshape(-1)[self._unknown])


def phase_times(phases: Phases, process: Process, request: Request) -> Answer:
    """Packed meeting times, one row for each starting phase."""
    check_process(networks := phases.networks, process)
    n = networks[0].size
    require_memory(
        sum(
            built_size(g, process) * len(k) for g, k in zip(networks, phases.following, strict=True)
        ),
        f"A schedule of {len(networks):,} graphs on {n:,} nodes",
        "Use fewer or sparser graphs, or simulate_meeting for single pairs.",
    )
    mask = np.triu(np.ones((n, n), dtype=bool), 1)
    steps = [_Phase(network, process, mask) for network in networks]
    pairs = int(mask.sum())
    met = pairs * len(steps)
    parts = [(np.array([met]), np.array([met]), np.array([1]))]
    for phase, step in enumerate(steps):
        for following, weight in phases.following[phase].items():
            cols = np.where(step.cols == pairs, met, step.cols + following * pairs)
            parts.append((step.rows + phase * pairs, cols, times_whole(step.weights, weight)))
    transitions = Transitions.joined(met + 1, parts, phases.field)
    engine = Engine(transitions, partial(_Preconditioner, phases, steps, process))
    answer = moments(engine, np.arange(met + 1) == met, 1, request)
    return replace(answer, values=answer.values[:-1].reshape(len(steps), pairs))


def changing_meeting_times(
    schedule: Schedule, process: Process, weight: Weight, start: int, request: Request
) -> PairTable:
    steps = phases(schedule, weight, start, symbols=request.exact)
    answer, n = phase_times(steps, process, request), len(schedule.nodes)
    values, upper = np.zeros((n, n), answer.values.dtype), np.triu_indices(n, 1)
    values[upper] = values.T[upper] = answer.values[0]
    whole = [(np.arange(n), answer.with_values(values))]
    labels = steps.networks[0].labels
    return join_components(f"{process.name} meeting times", labels, whole, request.exact)

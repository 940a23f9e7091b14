"""The claims in the proof of Theorem 4, about a `Schedule`. They are decided in proven floats."""

import math
from fractions import Fraction

import numpy as np

from ..numerics.answer import Answer
from ..numerics.ball import Ball
from ..numerics.request import Request
from ..numerics.rounding import gamma
from ..pairs.model.processes import ORIGINAL, VIRTUAL, Process
from ..pairs.model.schedule import Schedule, phases
from ..pairs.questions.schedule_times import phase_times
from .facts import Facts
from .verdicts import Claim, Sides


class ScheduleFacts:
    def __init__(self, schedule: Schedule, rtol: float) -> None:
        self._phases = phases(schedule, None, 0)
        self._networks = self._phases.networks
        self._request = Request(False, rtol)
        self._times: dict[Process, Answer] = {}
        self.steps = [Facts(network, Request()) for network in self._networks]

    def fault(self) -> str | None:
        faults = ((step, g.assumption_fault) for step, g in enumerate(self.steps))
        return next((f"at step {step}, {fault}" for step, fault in faults if fault), None)

    def plain_fault(self) -> str | None:
        faults = ((step, g.fault) for step, g in enumerate(self.steps))
        return next((f"at step {step}, {fault}" for step, fault in faults if fault), None)

    def _at_most(self, process: Process, bound: Ball) -> list[Sides]:
        """The largest time from any pair and any starting step, against a bound."""
        if process not in self._times:
            self._times[process] = phase_times(self._phases, process, self._request)
        times, nodes = self._times[process], self._networks[0].nodes
        step, pair = np.unravel_index(times.values.argmax(), times.values.shape)
        ends = tuple(nodes[end[pair]] for end in np.triu_indices(len(nodes), 1))
        largest = Ball.relative(times.values.max(), times.error_bound)
        return [Sides(largest, "≤", bound, {"step": int(step), "pair": ends})]

    def printed_bound(self, process: Process, factor: int) -> list[Sides]:
        n = self.steps[0].n
        size = n * n * max(g.m for g in self.steps) * max(g.diameter for g in self.steps)
        return self._at_most(process, Ball.relative(1 + math.log(n), gamma(8)) * (factor * size))

    def resistance_bound(self) -> list[Sides]:
        commutes = [g.resistances.max() * (g.m * g.n) for g in self.steps]
        each = Ball(np.array([x.mid for x in commutes]), np.array([x.radius for x in commutes]))
        return self._at_most(ORIGINAL, Ball.relative(1 + math.sqrt(2), gamma(2)) * each.max())

    def contraction(self) -> list[Sides]:
        """The eigenvalues of K̄ are 1 − (λ_k + λ_l)/m, so its gaps at the two ends are these."""
        return [
            Sides(
                Ball.of(Fraction(1, 2 * g.n * g.m * g.diameter)),
                "≤",
                gap * Fraction(1, g.m),
                {"step": step},
            )
            for step, g in enumerate(self.steps)
            for gap in (g.eigenvalues[1], (Ball.of(g.m) - g.eigenvalues[-1]) * 2)
        ]


SCHEDULE_CLAIMS: list[Claim[ScheduleFacts]] = [
    Claim(
        "changing-virtual",
        "Proof of Theorem 4: M_t ≤ 16 n² m_max D_max (1 + ln n) from every step t",
        ScheduleFacts.fault,
        lambda s: s.printed_bound(VIRTUAL, 16),
    ),
    Claim(
        "changing-original",
        "Proof of Theorem 4: T̄ ≤ 32 n² m_max D_max (1 + ln n)",
        ScheduleFacts.fault,
        lambda s: s.printed_bound(ORIGINAL, 32),
    ),
    Claim(
        "changing-contraction",
        "Proof of Theorem 4: 1/(2n m_t D_t) ≤ 1 − max(|α₂|, |α_min|) of K̄(t) at every step",
        ScheduleFacts.fault,
        ScheduleFacts.contraction,
    ),
    Claim(
        "changing-resistance",
        "Theorem 4, stronger: T̄ ≤ (1 + √2)·n·max_t m_t·R_t, with R_t the largest resistance",
        ScheduleFacts.plain_fault,
        ScheduleFacts.resistance_bound,
    ),
]

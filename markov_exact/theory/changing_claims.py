"""The claims in the proof of Theorem 4, about a `Schedule`. They are decided in proven floats."""

import math
from fractions import Fraction

import numpy as np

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
        self.steps = [Facts(network, Request()) for network in self._networks]

    def fault(self) -> str | None:
        faults = ((step, g.assumption_fault) for step, g in enumerate(self.steps))
        return next((f"at step {step}, {fault}" for step, fault in faults if fault), None)

    def meeting_bound(self, process: Process, factor: int) -> list[Sides]:
        """The largest time from any pair and any starting step, against the printed bound."""
        times = phase_times(self._phases, process, self._request)
        nodes, n = self._networks[0].nodes, self.steps[0].n
        step, pair = np.unravel_index(times.values.argmax(), times.values.shape)
        ends = tuple(nodes[end[pair]] for end in np.triu_indices(n, 1))
        size = n * n * max(g.m for g in self.steps) * max(g.diameter for g in self.steps)
        bound = Ball.relative(1 + math.log(n), gamma(8)) * (factor * size)
        largest = Ball.relative(times.values.max(), times.error_bound)
        return [Sides(largest, "≤", bound, {"step": int(step), "pair": ends})]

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
        lambda s: s.meeting_bound(VIRTUAL, 16),
    ),
    Claim(
        "changing-original",
        "Proof of Theorem 4: T̄ ≤ 32 n² m_max D_max (1 + ln n)",
        ScheduleFacts.fault,
        lambda s: s.meeting_bound(ORIGINAL, 32),
    ),
    Claim(
        "changing-contraction",
        "Proof of Theorem 4: 1/(2n m_t D_t) ≤ 1 − max(|α₂|, |α_min|) of K̄(t) at every step",
        ScheduleFacts.fault,
        ScheduleFacts.contraction,
    ),
]

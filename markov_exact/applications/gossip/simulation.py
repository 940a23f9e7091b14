"""What a simulation returns."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from ...core.aliases import Array, Label
from ...core.arrays import read_only
from ...core.errors import InputError, TooLargeError, notice
from ...core.limits import check_count, require_memory
from ...results.records import Records
from ...results.saved import Saveable, Saved

_SAVED_VALUES = 10**6  # a longer trajectory would dwarf the samples in their file


@dataclass(frozen=True, repr=False)
class Trajectory(Saveable):
    """One run. From step ``steps[k]`` on, the state is the row ``values[k]``.

    For consensus a row holds each node's value. For a meeting it holds the two walkers' positions
    in ``nodes``.

    >>> import markov_exact as mx
    >>> run = mx.simulate_consensus(mx.families.path(2), [0, 4], runs=1).trajectory
    >>> run.steps.tolist(), run.values.tolist()
    ([0, 1, 2], [[0, 4], [1, 3], [2, 2]])
    """

    _kind = "trajectory"
    kind: str
    nodes: tuple[Label, ...]
    steps: Array
    values: Array

    def __repr__(self) -> str:
        return (
            f"<{self.kind} trajectory: {len(self.steps) - 1:,} changes in {self.steps[-1]:,} steps>"
        )


def _no_trajectory() -> Trajectory:
    raise InputError("This simulation was saved without its trajectory. Run it with the same seed.")


class Simulation(Records):
    """The number of steps that each run took, in ``samples``: ∞ for one that did not finish.

    ``mean``, ``stderr`` and the 95% Student ``interval`` are NaN if any run is ``unfinished``,
    because the finished ones alone would be biased low.

    >>> import markov_exact as mx
    >>> runs = mx.simulate_meeting(mx.families.path(2), 0, 1, runs=10)
    >>> runs.mean, runs.unfinished
    (1.0, 0)
    """

    _kind = "simulation"
    _columns = ("run", "steps")

    def __init__(self, samples: Array, trajectory: Callable[[], Trajectory]) -> None:
        self._samples, self._trace = read_only(samples), trajectory
        self.samples = samples.copy()  # the user's own, to sort or to change
        self.runs, self.unfinished = len(samples), int(np.isinf(samples).sum())
        self.mean = math.nan if self.unfinished else float(samples.mean())
        self.stderr = math.nan
        if self.runs > 1 and not self.unfinished:
            self.stderr = float(samples.std(ddof=1)) / math.sqrt(self.runs)
        margin = float(stdtrit(max(self.runs - 1, 1), 0.975)) * self.stderr
        self.interval = (self.mean - margin, self.mean + margin)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The first run, step by step."""
        return self._trace()

    def _records(self) -> Iterable[Sequence[Any]]:
        return enumerate(self._samples.tolist())

    def _summary(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("runs", "unfinished", "mean", "stderr", "interval")
        }

    def _saved(self) -> Saved:
        saved = Saved(self._summary(), {"run": np.arange(self.runs), "steps": self._samples})
        if self._trace is _no_trajectory:
            return saved
        with suppress(TooLargeError):
            if self.trajectory.values.size <= _SAVED_VALUES:
                saved.extras["trajectory"] = self.trajectory
        if not saved.extras:
            notice("The trajectory is too long to save. The same seed gives it again.")
        return saved

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        samples = np.array(saved.columns["steps"], dtype=float)
        if "trajectory" not in saved.extras:
            return cls(samples, _no_trajectory)
        return cls(samples, partial(saved.extras.__getitem__, "trajectory"))

    def __repr__(self) -> str:
        if self.unfinished:
            return f"<{self.runs:,} runs: {self.unfinished:,} unfinished, so no mean>"
        low, high = self.interval
        return f"<{self.runs:,} runs: mean {self.mean:.6g}, 95% interval {low:.6g} to {high:.6g}>"


def begin(runs: int, seed: int, max_steps: int, width: int) -> np.random.Generator:
    """Validate what the simulators share. Each run keeps ``width`` numbers."""
    runs = check_count("runs", runs, 1)
    check_count("max_steps", max_steps, 0)
    require_memory(8.0 * min(runs, 10**18) * (2 * width + 60), f"{runs:,} runs", "Use fewer runs.")
    return np.random.default_rng(check_count("seed", seed, 0))


def block_length(active: int, elapsed: int) -> int:
    """How many moves to draw at once: enough to spread NumPy's overhead, but few to waste."""
    return max(2, min(2**15 // active, 8 + elapsed // 4, 512))

"""Pictures against size or time."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from ..applications.gossip.simulation import Simulation, Trajectory
from ..core.aliases import Array
from ..core.errors import InputError, brief, check_choice
from ..core.labels import Labels
from ..pairs.questions.law import MeetingLaw
from ..results.curve import Curve
from ..results.values import Distribution
from .style import ACCENT, axes_for, legend, name_ticks, plain, whole_ticks

_BINS = 200
_MEASURES = {
    "max_meeting": r"$\bar T$",
    "max_virtual": r"max $M$",
    "max_hitting": r"$H_Z$",
    "ratio": r"$\bar T\,/\,(mnD)$",
    "seconds": "seconds",
}


def _family_line(ax: Any, by_size: dict[int, list[float]], marker: str) -> Any:
    sizes = sorted(by_size)
    low, middle, high = np.transpose([np.quantile(by_size[n], [0, 0.5, 1]) for n in sizes])
    (line,) = ax.loglog(sizes, middle, marker=marker, ms=4)
    if (low < high).any():
        ax.fill_between(sizes, low, high, color=line.get_color(), alpha=0.25)
    return line


def _scatter(ax: Any, by_size: dict[int, list[float]], marker: str) -> Any:
    points = [(n, value) for n in sorted(by_size) for value in sorted(by_size[n])]
    return ax.loglog(*zip(*points, strict=True), marker=marker, ms=4, ls="")[0]


def growth(
    rows: Iterable[Mapping[str, Any]], *, measure: str = "max_meeting", ax: Any = None
) -> Any:
    """One column of a `sweep` against n, on log axes. Rows named ``family:size`` form one line.

    Where a size has several rows, such as seeds, the line is their median and a band their range.

    >>> import markov_exact as mx
    >>> ax = growth(mx.sweep(["path:5", "path:9"]))
    >>> ax.figure.savefig("growth.png")
    """
    check_choice("measure", measure, _MEASURES)
    series: dict[str, dict[int, list[float]]] = {}
    for row in rows:
        if row[measure] is not None and 0 < float(row[measure]) < np.inf:
            family = row["name"].rpartition(":")[0].partition(":")[0]
            series.setdefault(family, {}).setdefault(row["n"], []).append(float(row[measure]))
    if not series:
        raise InputError(f"No row has a finite {measure}. Sweep some connected graphs first.")
    ax = axes_for(ax)
    lines = [
        (_family_line if family else _scatter)(ax, by_size, marker)
        for (family, by_size), marker in zip(series.items(), cycle("os^Dv<>"))
    ]
    legend(ax, lines, (family or "graphs" for family in series))
    ax.set(xlabel="nodes, $n$", ylabel=_MEASURES[measure])
    ax.grid(alpha=0.3)
    return ax


def _density(ax: Any, times: Array, survival: Array) -> None:
    ax.stairs(np.maximum(-np.diff(survival), 0) / np.diff(times), times, fill=True, alpha=0.8)


def _meeting_law(law: MeetingLaw, ax: Any) -> None:
    u, v = map(plain, law.pair)
    if not (ever := law._chance_of_meeting()):
        raise InputError(f"Walkers from {u} and {v} never meet, so there is no law to draw.")
    marks = {"median": law.quantile("1/2"), "mean": float(law.mean)}
    marks["99% quantile" if ever == 1 else "99% of the meetings"] = last = law.quantile(0.99 * ever)
    if law.continuous:
        edges = np.linspace(0, last, _BINS + 1)
        left = law.survival(edges).to_numpy()
    else:
        ends = np.arange(0, last + (width := last // _BINS + 1), width)
        edges, left = np.append(-1, ends) + 0.5, np.append(1, law.survival(ends).to_numpy())
    _density(ax, edges, left)
    for (name, at), dashes in zip(marks.items(), ("--", "-", ":"), strict=True):
        if at < math.inf:
            ax.axvline(at, color=ACCENT, ls=dashes, lw=1, label=f"{name}: {at:,.7g}")
    ax.legend()
    chance = "" if ever == 1 else f", who meet with chance {ever:.2g}"
    ax.set_title(f"Meeting time from {u} and {v}{chance}")
    ax.set_ylabel("probability density" if law.continuous else "probability of each step")


def distribution(law: Distribution | MeetingLaw | Curve, *, ax: Any = None) -> Any:
    """The law from `meeting_distribution`, or from `MarkovChain.hitting_distribution`.

    It also draws the density of a curve from a law's ``survival``.

    >>> import markov_exact as mx
    >>> ax = distribution(mx.meeting_distribution(mx.families.cycle(5), 0, 2))
    >>> ax.figure.savefig("distribution.png")
    """
    if isinstance(law, Curve) and law.quantity == "survival" and len(set(law.times)) > 1:
        times, firsts = np.unique(np.array(law.times, dtype=float), return_index=True)
        left = law.to_numpy()[firsts]
        _density(ax := axes_for(ax), times, left)
        title = (
            f"Up to time {times[-1]:.4g}, which holds {left[0] - left[-1]:.1%} of the probability"
        )
        ax.set(title=title, xlabel="time", ylabel="probability density")
        return ax
    if not isinstance(law, Distribution | MeetingLaw):
        raise InputError(
            f"Cannot draw {brief(law)} as a distribution. Give what meeting_distribution or "
            "hitting_distribution returns; a table of times goes to plots.heatmap."
        )
    ax = axes_for(ax)
    if isinstance(law, MeetingLaw):
        _meeting_law(law, ax)
        if law.continuous:
            ax.set_xlabel("time")
            return ax
    else:
        chances = law.to_numpy()
        ax.stairs(chances, np.arange(len(chances) + 1) - 0.5, fill=True, alpha=0.8)
        title = (
            f"First {len(chances) - 1:,} steps, which hold {chances.sum():.1%} of the probability"
        )
        ax.set(title=title, ylabel="probability")
    ax.set_xlabel("steps")
    whole_ticks(ax.xaxis)
    return ax


def trajectory(run: Simulation | Trajectory, *, ax: Any = None) -> Any:
    """A simulation's first run: each node's value, or each walker's node, against the step.

    >>> import markov_exact as mx
    >>> ax = trajectory(mx.simulate_consensus(mx.families.path(3), [0, 1, 5], runs=1))
    >>> ax.figure.savefig("trajectory.png")
    """
    run = run.trajectory if isinstance(run, Simulation) else run
    if not isinstance(run, Trajectory):
        raise InputError(
            f"Cannot draw {brief(run)} as a run. Give what simulate_meeting or simulate_consensus "
            "returns."
        )
    ax = axes_for(ax)
    count, levels, names = run.values.shape[1], run.values, None
    if levels.dtype == object:  # values that are no integers get a level each
        names = list(dict.fromkeys(levels.flat))
        levels = Labels(names, "value").positions(levels.ravel()).reshape(levels.shape)
    # Lines at the same value are set slightly apart, or all but one would be hidden.
    values = np.vstack([levels, levels[-1]]) + np.linspace(-0.12, 0.12, count)
    lines = ax.step(np.append(run.steps, 1.05 * run.steps[-1] + 1), values, where="post", lw=1.1)
    ax.set(xlabel="step", title=f"One run to step {run.steps[-1]:,}")
    whole_ticks(ax.xaxis)
    if run.kind == "meeting":
        name_ticks(ax.yaxis, run.nodes)
        ax.set_ylabel("node of each walker")
        return ax
    ax.set_ylabel("value at each node")
    if names is None:
        whole_ticks(ax.yaxis)
    else:
        name_ticks(ax.yaxis, names)
    if count <= 10:
        legend(ax, lines, run.nodes, title="node", fontsize=8, ncols=1 + count // 6)
    return ax

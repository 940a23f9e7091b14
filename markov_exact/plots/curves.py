"""Pictures against size or time."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from ..consensus.simulation import Trajectory
from ..core.errors import InputError, check_choice
from ..results.values import Distribution
from ..walks.law import MeetingLaw
from .style import ACCENT, axes_for, name_ticks, plain, whole_ticks

_BINS = 200
_MEASURES = {
    "max_meeting": r"$\bar T$",
    "max_virtual": r"max $M$",
    "max_hitting": r"$H_Z$",
    "ratio": r"$\bar T\,/\,(mnD)$",
    "seconds": "seconds",
}


def growth(
    rows: Iterable[Mapping[str, Any]], *, measure: str = "max_meeting", ax: Any = None
) -> Any:
    """One column of a `sweep` against n, on log axes. Rows named ``family:size`` form one line."""
    check_choice("measure", measure, _MEASURES)
    series: dict[str, list[tuple[int, float]]] = {}
    for row in rows:
        if row[measure] is not None and 0 < float(row[measure]) < np.inf:
            family = row["name"].rpartition(":")[0].partition(":")[0]
            series.setdefault(family, []).append((row["n"], float(row[measure])))
    if not series:
        raise InputError(f"No row has a finite {measure}. Sweep some connected graphs first.")
    ax = axes_for(ax)
    lines = [
        ax.loglog(
            *zip(*sorted(points), strict=True), marker=marker, ms=4, ls="-" if family else ""
        )[0]
        for (family, points), marker in zip(series.items(), cycle("os^Dv<>"))
    ]
    ax.legend(lines, [plain(family or "graphs") for family in series])
    ax.set(xlabel="nodes, $n$", ylabel=_MEASURES[measure])
    ax.grid(alpha=0.3)
    return ax


def _meeting_law(law: MeetingLaw, ax: Any) -> None:
    u, v = map(plain, law.pair)
    if math.isinf(last := law.quantile("0.99")):
        raise InputError(f"Walkers from {u} and {v} never meet, so there is no law to draw.")
    ends = np.arange(0, last + (width := last // _BINS + 1), width)
    left = [1.0, *(float(law.survival(int(end))) for end in ends)]
    chances = np.maximum(-np.diff(left), 0) / np.diff(ends, prepend=-1)
    ax.stairs(chances, np.append(-1, ends) + 0.5, fill=True, alpha=0.8)
    marks = {"median": law.quantile("1/2"), "mean": float(law.mean), "99% quantile": last}
    for (name, at), dashes in zip(marks.items(), ("--", "-", ":"), strict=True):
        ax.axvline(at, color=ACCENT, ls=dashes, lw=1, label=f"{name}: {at:,.7g}")
    ax.legend()
    ax.set(title=f"Meeting time from {u} and {v}", ylabel="probability of each step")


def distribution(law: Distribution | MeetingLaw, *, ax: Any = None) -> Any:
    """The law from `meeting_distribution`, or from `MarkovChain.hitting_distribution`."""
    ax = axes_for(ax)
    if isinstance(law, MeetingLaw):
        _meeting_law(law, ax)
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


def trajectory(run: Trajectory, *, ax: Any = None) -> Any:
    """One simulated run: each node's value, or each walker's node, against the step."""
    ax = axes_for(ax)
    count = run.values.shape[1]
    # Lines at the same value are set slightly apart, or all but one would be hidden.
    values = np.vstack([run.values, run.values[-1]]) + np.linspace(-0.12, 0.12, count)
    lines = ax.step(np.append(run.steps, 1.05 * run.steps[-1] + 1), values, where="post", lw=1.1)
    ax.set(xlabel="step", title=f"One run to step {run.steps[-1]:,}")
    whole_ticks(ax.xaxis)
    if run.kind == "meeting":
        name_ticks(ax.yaxis, run.nodes)
        ax.set_ylabel("node of each walker")
        return ax
    ax.set_ylabel("value at each node")
    whole_ticks(ax.yaxis)
    if count <= 10:
        ax.legend(lines, map(plain, run.nodes), title="node", fontsize=8, ncols=1 + count // 6)
    return ax

"""Pictures of results. Each function draws on Matplotlib axes, given or new, and returns them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import networkx as nx
import numpy as np

from .consensus.simulation import Trajectory
from .core.aliases import Graph
from .core.display import printable
from .core.errors import InputError, check_choice
from .core.extras import optional_module
from .core.text import to_short_text
from .network.intake import as_graph
from .results.table import PairTable
from .results.values import Distribution

_LABELLED = 40
_ACCENT = "tab:red"
_MEASURES = {
    "max_meeting": r"$\bar T$",
    "max_virtual": r"max $M$",
    "max_hitting": r"$H_Z$",
    "ratio": r"$\bar T\,/\,(mnD)$",
    "seconds": "seconds",
}


def _axes(ax: Any) -> Any:
    return ax or optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def _text(label: object) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    text = printable(label)
    return (text if len(text) <= 24 else text[:23] + "…").replace("$", r"\$")


def _whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True)


def _name_ticks(axis: Any, nodes: Sequence[Hashable], **style: Any) -> None:
    places = range(0, len(nodes), 1 if len(nodes) <= _LABELLED else len(nodes) // 10)
    axis.set_ticks(places, [_text(nodes[k]) for k in places], fontsize=7, **style)


def _slowest(times: PairTable) -> str:
    u, v = times.argmax()
    return f"{_text(u)} and {_text(v)}: {to_short_text(float(times.max()))}"


def heatmap(times: PairTable, *, ax: Any = None) -> Any:
    """A table of times. Pairs at ∞ are grey, and the diagonal is left out of the colour scale."""
    ax, values = _axes(ax), times.to_numpy()
    never = np.isinf(values)
    ax.imshow(never, cmap="Greys", vmin=0, vmax=2.5, interpolation="nearest")
    image = ax.imshow(np.ma.masked_where(never | (values == 0), values), interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="grey: ∞" if never.any() else "")
    _name_ticks(ax.xaxis, times.nodes, rotation=90)
    _name_ticks(ax.yaxis, times.nodes)
    ax.set_title(times.quantity.capitalize())
    return ax


def slowest_pair(
    G: Graph, times: PairTable, *, pos: Mapping[Hashable, Any] | None = None, ax: Any = None
) -> Any:
    """The graph with its slowest pair ringed, and each node coloured by its own slowest time."""
    G = as_graph(G)
    if set(G) != set(times.nodes):
        raise InputError(
            "The graph and the table have different nodes. Pass the table of this graph."
        )
    ax, n = _axes(ax), len(G)
    if pos is None:
        pos = nx.get_node_attributes(G, "pos")
        if len(pos) < n or not all(isinstance(p, list | tuple | np.ndarray) for p in pos.values()):
            small = n <= 300 and nx.is_connected(G.to_undirected(as_view=True))
            pos = (
                nx.kamada_kawai_layout(G, weight=None)
                if small
                else nx.spring_layout(G, weight=None, seed=0)
            )
    values, size = times.to_numpy(), min(220, 9000 / n + 4)
    worst = np.where(np.isfinite(values), values, 0).max(axis=1)
    x, y = np.array([pos[node] for node in times.nodes]).T
    nx.draw_networkx_edges(G, pos, ax=ax, edge_color="0.7", width=0.7, node_size=size)
    dots = ax.scatter(
        x, y, s=size, c=worst, cmap="YlGnBu", edgecolors="0.4", linewidths=0.4, zorder=2
    )
    for node in times.argmax():
        ax.scatter(
            *pos[node],
            s=2 * size + 60,
            facecolors="none",
            edgecolors=_ACCENT,
            linewidths=2,
            zorder=3,
        )
    for k, node in enumerate(times.nodes if n <= _LABELLED else ()):
        inside = len(text := _text(node)) <= 3
        colour = "white" if inside and dots.norm(worst[k]) > 0.55 else "black"
        shift = {"xytext": (0, 0 if inside else 12), "textcoords": "offset points"}
        ax.annotate(text, pos[node], ha="center", va="center", fontsize=7, color=colour, **shift)
    ax.figure.colorbar(dots, ax=ax, label="largest finite time from the node", shrink=0.8)
    ax.set_title(f"Slowest pair, {_slowest(times)}")
    ax.set_axis_off()
    return ax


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
    ax = _axes(ax)
    lines = [
        ax.loglog(
            *zip(*sorted(points), strict=True), marker=marker, ms=4, ls="-" if family else ""
        )[0]
        for (family, points), marker in zip(series.items(), cycle("os^Dv<>"))
    ]
    ax.legend(lines, [_text(family or "graphs") for family in series])
    ax.set(xlabel="nodes, $n$", ylabel=_MEASURES[measure])
    ax.grid(alpha=0.3)
    return ax


def distribution(law: Distribution, *, ax: Any = None) -> Any:
    """The law of a meeting or hitting time, from `MarkovChain.hitting_distribution`."""
    ax, chances = _axes(ax), law.to_numpy()
    ax.stairs(chances, np.arange(len(chances) + 1) - 0.5, fill=True, alpha=0.8)
    ax.set(xlabel="steps", ylabel="probability")
    ax.set_title(
        f"First {len(chances) - 1:,} steps, which hold {chances.sum():.1%} of the probability"
    )
    _whole_ticks(ax.xaxis)
    return ax


def trajectory(run: Trajectory, *, ax: Any = None) -> Any:
    """One simulated run: each node's value, or each walker's node, against the step."""
    ax = _axes(ax)
    count = run.values.shape[1]
    # Lines at the same value are set slightly apart, or all but one would be hidden.
    values = np.vstack([run.values, run.values[-1]]) + np.linspace(-0.12, 0.12, count)
    lines = ax.step(np.append(run.steps, 1.05 * run.steps[-1] + 1), values, where="post", lw=1.1)
    ax.set(xlabel="step", title=f"One run to step {run.steps[-1]:,}")
    _whole_ticks(ax.xaxis)
    if run.kind == "meeting":
        _name_ticks(ax.yaxis, run.nodes)
        ax.set_ylabel("node of each walker")
        return ax
    ax.set_ylabel("value at each node")
    _whole_ticks(ax.yaxis)
    if count <= 10:
        ax.legend(lines, map(_text, run.nodes), title="node", fontsize=8, ncols=1 + count // 6)
    return ax

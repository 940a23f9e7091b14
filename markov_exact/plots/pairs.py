"""Pictures of a table of pairs."""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..core.aliases import Array, Graph, Weight
from ..core.errors import InputError
from ..core.extras import optional_module
from ..inputs.graphs import as_graph, to_network
from ..numerics.scalars.text import to_short_text
from ..results.table import PairTable
from .style import ACCENT, LABELLED, axes_for, name_ticks, plain

_PIXELS = 1000
_STRESS_NODES, _PIVOTS = 300, 40
_ARROWS = 300
_WIDEST = 7  # times the width of an edge without a weight


def _floats(times: PairTable) -> Array:
    """Without a copy, where they are floats already."""
    return times.to_numpy() if times.exact else times._values


def _measure(times: PairTable) -> str:
    steps = times._labels.kind == "node" and "times" in times.quantity
    return "expected steps" if steps else plain(times.quantity)


def _block_means(values: Array, height: int, width: int) -> Array:
    bands = np.array([values[k : k + height].mean(axis=0) for k in range(0, len(values), height)])
    starts = np.arange(0, bands.shape[1], width)
    sums = np.add.reduceat(bands, starts, axis=1)
    return np.asarray(sums / np.diff(starts, append=bands.shape[1]))


def heatmap(times: PairTable, *, ax: Any = None) -> Any:
    """A table of pairs. Those at ∞ are grey, and zeros are left out of the colour scale.

    Past 1,000 rows, each pixel is the mean of a block.

    >>> import markov_exact as mx
    >>> ax = heatmap(mx.meeting_times(mx.families.cycle(9)))
    >>> ax.figure.savefig("heatmap.png")
    """
    ax, values = axes_for(ax), _floats(times)
    (rows, columns), kind = values.shape, plain(times._labels.kind)
    if max(rows, columns) > _PIXELS:
        values = _block_means(values, *(size // (_PIXELS + 1) + 1 for size in values.shape))
    never, square = np.isinf(values), times.columns is times.nodes
    frame = {
        "interpolation": "nearest",
        "extent": (-0.5, columns - 0.5, rows - 0.5, -0.5),
        "aspect": "equal" if square else "auto",
    }
    ax.imshow(never, cmap="Greys", vmin=0, vmax=2.5, **frame)
    image = ax.imshow(np.ma.masked_where(never | (values == 0), values), **frame)
    ax.figure.colorbar(image, ax=ax, label=_measure(times) + " (grey: ∞)" * bool(never.any()))
    name_ticks(ax.xaxis, times.columns, rotation=90)
    name_ticks(ax.yaxis, times.nodes)
    title = times.quantity[:1].upper() + times.quantity[1:]
    ax.set(xlabel=f"second {kind}" if square else "where it ends", ylabel=f"first {kind}")
    ax.set_title(plain(title, 60))
    return ax


def _by_pivots(graph: Graph) -> Array:
    """Classical scaling of the distances from a few far-apart nodes: pivot MDS."""
    network = to_network(graph, None)
    rows, nearest = [], np.full(network.size, np.inf)
    for _ in range(min(_PIVOTS, network.size)):
        rows.append(network.distances(int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows).T
    squares = np.minimum(distances, 1 + distances[np.isfinite(distances)].max()) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    left, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = left[:, :2] * np.sqrt(sizes[:2])
    shake = np.random.default_rng(0).standard_normal(points.shape)  # parts nodes that coincide
    return np.asarray(points + 0.05 * np.ptp(points) / np.sqrt(network.size) * shake)


def _layout(graph: Graph) -> Mapping[Hashable, Any]:
    pos: dict[Hashable, Any] = nx.get_node_attributes(graph, "pos")
    if len(pos) == len(graph) and all(
        isinstance(p, list | tuple | np.ndarray) for p in pos.values()
    ):
        return pos
    bare = nx.empty_graph(graph)
    bare.add_edges_from(graph.edges())
    if len(bare) > _STRESS_NODES:
        return dict(zip(bare, _by_pivots(bare), strict=True))
    pos = nx.kamada_kawai_layout(bare) if nx.is_connected(bare) else nx.spring_layout(bare, seed=0)
    return pos


def _widths(graph: Graph, times: PairTable, weight: Weight) -> Array | float:
    """Of the edges in the graph's order, in points."""
    usual, problem = 0.7 if len(graph) < 2000 else 0.25, getattr(times._source, "problem", None)
    if weight is not None:
        network = to_network(graph, weight, nodes=times.nodes, allow_directed=True)
        weights = network.matrix(network.in_float_range().weights)
    elif problem is not None and problem.on_graph:
        weights = problem.first.matrix(problem.weights[0])
    else:
        return usual
    if not graph.number_of_edges() or not weights.nnz:
        return usual
    ends = (times._labels.positions(nodes) for nodes in zip(*graph.edges(), strict=True))
    found = weights[tuple(ends)]
    return usual if np.ptp(found) == 0 else np.asarray(_WIDEST * usual * found / found.max())


def slowest_pair(
    G: Graph,
    times: PairTable,
    *,
    weight: Weight = None,
    pos: Mapping[Hashable, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The graph with its slowest pair ringed, and each node coloured by its own slowest time.

    Each edge is as wide as its weight: by default the one that ``times`` was solved with.

    >>> import markov_exact as mx
    >>> ax = slowest_pair(G := mx.families.wheel(7), mx.meeting_times(G))
    >>> ax.figure.savefig("slowest_pair.png")
    """
    G = as_graph(G)
    if set(G) != set(times.nodes):
        raise InputError(
            "The graph and the table have different nodes. Pass the table of this graph."
        )
    ax, n, pair = axes_for(ax), len(G), times.argmax()
    pos, size = _layout(G) if pos is None else pos, min(220, 9000 / n + 2)
    worst = [row.max(where=np.isfinite(row), initial=0) for row in _floats(times)]
    x, y = np.array([pos[node] for node in times.nodes]).T
    lines = {"ax": ax, "edge_color": "0.7", "width": _widths(G, times, weight)}
    arrows = G.is_directed() and G.number_of_edges() <= _ARROWS
    nx.draw_networkx_edges(
        G, pos, **lines, **({"node_size": size} if arrows else {"arrows": False})
    )
    rim = 0.4 if n < 2000 else 0
    colours = "YlGnBu" if rim else "viridis_r"  # pale dots would vanish without a rim
    dots = ax.scatter(x, y, s=size, c=worst, cmap=colours, edgecolors="0.4", lw=rim, zorder=2)
    for node in pair:
        ring = {"facecolors": "none", "edgecolors": ACCENT, "linewidths": 2}
        ax.scatter(*pos[node], s=2 * size + 60, zorder=3, **ring)
    halo = optional_module("matplotlib.patheffects", "plot").withStroke(linewidth=3, foreground="w")
    for node in times.nodes if n <= LABELLED else pair:
        inside = len(text := plain(node)) <= 3 and n <= LABELLED
        dark = inside and dots.norm(worst[times._labels.position(node)]) > 0.55
        ax.annotate(
            text,
            pos[node],
            xytext=(0, 0 if inside else 13),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7 if n <= LABELLED else 9,
            color="white" if dark else "black",
            path_effects=[] if inside else [halo],
        )
    label = f"{_measure(times)}: the node's largest finite value"
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    value = to_short_text(float(times.max()))
    ax.set_title(f"Slowest pair (ringed), {plain(pair[0])} and {plain(pair[1])}: {value}")
    ax.set_axis_off()
    return ax

"""A chain as a diagram of states and arrows; or as its matrix, where arrows would be a tangle."""

import math
from itertools import cycle
from typing import Any

import networkx as nx
import numpy as np

from ..chain.markov_chain import MarkovChain
from ..core.aliases import Array
from ..core.errors import InputError, TooLargeError, brief
from ..core.extras import optional_module
from .style import axes_for, name_ticks, plain

_MOST_STATES = 1000
_MOST_SCATTERED, _MOST_IN_LINE = 24, 80  # states in a diagram
_MOST_LINKS = 1.7  # between two states, over the number of states, in a diagram
_MOST_WRITTEN = 14  # states of a matrix whose entries are written out
_COLOURS = ("tab:blue", "tab:orange", "tab:green", "tab:purple", "tab:brown", "tab:cyan")
_RADIUS = 0.2  # of a state, where an arrow inside a class has length 1
_BEND, _BEND_IN_LINE = 0.2, 0.42  # of an arrow that has an opposite
_ARROW = {"arrowstyle": "-|>", "mutation_scale": 9, "color": "0.35", "lw": 0.8}


def _positions(moves: list[tuple[int, int]], classes: Array, closed: Array) -> Array:
    """Complex points. Arrows into a closed class are the longest, and run rightward."""
    graph = nx.empty_graph(len(classes))
    for i, j in moves:
        graph.add_edge(i, j, weight=1.5 if classes[i] != classes[j] and closed[classes[j]] else 1)
    distances = nx.floyd_warshall_numpy(graph)
    distances = np.minimum(distances, 1 + distances[np.isfinite(distances)].max())
    squares = distances**2 - (distances**2).mean(axis=0)
    left, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True))
    start = 0.1 * np.random.default_rng(0).standard_normal((len(classes), 2))
    start[:, : len(sizes)] += (left * np.sqrt(sizes / 2))[:, :2]
    lengths = {i: dict(enumerate(row)) for i, row in enumerate(distances)}
    found = nx.kamada_kawai_layout(graph, dist=lengths, pos=dict(enumerate(start)))
    points = np.array([complex(*found[i]) for i in graph])
    if len(points) == 1:
        return points
    apart = np.abs(points - points[:, None]) + np.diag(np.full(len(points), np.inf))
    points /= np.median(apart.min(axis=1))
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return points if points[closed[classes]].real.sum() >= 0 else -points


def _in_line(graph: nx.Graph) -> Array:
    """A path, which winds to and fro if it is long."""
    ends = [node for node, degree in graph.degree if degree < 2]
    places = np.argsort(list(nx.dfs_preorder_nodes(graph, min(ends))))
    rows = math.ceil(math.sqrt(len(graph) / 2.2)) if len(graph) > 6 else 1
    row, column = np.divmod(places, width := math.ceil(len(graph) / rows))
    return np.asarray(np.where(row % 2, width - 1 - column, column) - 1.1j * row)


def _entry(value: Any) -> str:
    if len(text := str(value)) <= 5 or value.free_symbols:
        return text
    return f"{float(value):.0e}" if 1e-99 < value < 1e-3 else str(value.evalf(2))


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _arrow(ax: Any, start: complex, end: complex, bend: float) -> complex:
    """Draw it from rim to rim, and return its middle."""
    patches = optional_module("matplotlib.patches", "plot")
    control = (start + end) / 2 - 1j * bend * (end - start)
    tail, head = (p + _RADIUS * (control - p) / abs(control - p) for p in (start, end))
    path = optional_module("matplotlib.path", "plot").Path
    curve = path(list(map(_xy, (tail, control, head))), [path.MOVETO, path.CURVE3, path.CURVE3])
    ax.add_patch(patches.FancyArrowPatch(path=curve, **_ARROW))
    return (tail + 2 * control + head) / 4


def _loop(ax: Any, point: complex, neighbours: Array) -> complex:
    """Draw it in the widest gap between the other arrows, and return its far end."""
    ways = 1j * np.exp(2j * np.pi * np.arange(24) / 24)
    taken = np.exp(1j * np.angle(neighbours - point))
    way = ways[np.abs(ways[:, None] - taken).min(axis=1, initial=2).round(3).argmax()]
    corners = point + _RADIUS * way * np.array([0.9 + 0.45j, 3.2 + 1.7j, 3.2 - 1.7j, 0.9 - 0.45j])
    path = optional_module("matplotlib.path", "plot").Path
    curve = path(list(map(_xy, corners)), [path.MOVETO, *[path.CURVE4] * 3])
    patches = optional_module("matplotlib.patches", "plot")
    ax.add_patch(patches.FancyArrowPatch(path=curve, **_ARROW))
    return complex(point + 2.7 * _RADIUS * way)


def _matrix(chain: MarkovChain, ax: Any) -> None:
    """Rows lead to columns. Entries that are 0 stay white, and symbols are grey."""
    moves, states = chain._transitions, chain.states
    order = (
        np.argsort(np.array(states))
        if all(type(s) is int for s in states)
        else np.arange(len(states))
    )
    cells = np.zeros((len(states), len(states)))
    if moves.field is None:
        cells = np.where(np.eye(len(states)) * chain.continuous, 0, chain.to_numpy())
    else:
        cells[moves.rows, moves.cols] = 0.5
    cells, states = (
        np.ma.masked_equal(cells[np.ix_(order, order)], 0),
        tuple(states[k] for k in order),
    )
    top = cells.max() if moves.field is None else 2
    image = ax.imshow(cells, cmap="Greys" if moves.field else "YlGnBu", vmin=0, vmax=top)
    if len(states) <= _MOST_WRITTEN:
        for i, j in zip(*cells.nonzero(), strict=True):
            style = {
                "color": "white" if cells[i, j] > 0.6 * top else "black",
                "ha": "center",
                "va": "center",
            }
            ax.text(
                j,
                i,
                plain(_entry(chain[states[i], states[j]])),
                fontsize=min(80 / len(states), 10),
                **style,
            )
    elif moves.field is None:
        ax.figure.colorbar(image, ax=ax)
    name_ticks(ax.xaxis, states, rotation=90 * (max(len(plain(s)) for s in states) > 2))
    name_ticks(ax.yaxis, states)
    ax.set(xlabel="to", ylabel="from")


def check_drawable(chain: MarkovChain) -> None:
    if not isinstance(chain, MarkovChain):
        raise InputError(f"Expected a MarkovChain, got {brief(chain)}. Make one first.")
    if len(chain) > _MOST_STATES:
        raise TooLargeError(
            f"The chain has {len(chain):,} states, and a picture holds {_MOST_STATES:,}. Draw a "
            "part of it, or the law of its time to a target."
        )


def chain(chain: MarkovChain, *, ax: Any = None) -> Any:
    """States, and arrows with their probabilities or rates. Each closed class has a colour.

    A chain with many states or many arrows is shown as its matrix.

    >>> import markov_exact as mx
    >>> ax = chain(mx.MarkovChain([[0.5, 0.5], [0, 1]]))
    >>> ax.figure.savefig("chain.png")
    """
    check_drawable(chain)
    transitions, structure, ax = chain._transitions, chain._engine.structure, axes_for(ax)
    moves = sorted(set(zip(transitions.rows.tolist(), transitions.cols.tolist(), strict=True)))
    graph = nx.empty_graph(len(chain))
    graph.add_edges_from(proper := [(i, j) for i, j in moves if i != j])
    title = f"Transition {'rates' if transitions.continuous else 'probabilities'}"
    if nx.is_tree(graph) and max(d for _, d in graph.degree) <= 2 and len(graph) <= _MOST_IN_LINE:
        points, bend = _in_line(graph), _BEND_IN_LINE
    elif len(graph) <= _MOST_SCATTERED and graph.size() <= _MOST_LINKS * len(graph):
        points, bend = _positions(proper, structure.classes, structure.closed), _BEND
    else:
        _matrix(chain, ax)
        ax.set_title(title, fontsize=10)
        return ax
    _diagram(chain, moves, points, bend, ax)
    ax.set_title(f"{title}. Each closed class has a colour", fontsize=10)
    return ax


def _diagram(
    chain: MarkovChain, moves: list[tuple[int, int]], points: Array, bend: float, ax: Any
) -> None:
    structure, states = chain._engine.structure, chain.states
    proper = [(i, j) for i, j in moves if i != j]
    font = float(np.clip(80 / (max(np.ptp(points.real), 1.3 * np.ptp(points.imag)) + 1), 7, 11))
    centred = {"ha": "center", "va": "center"}
    for i, j in moves:
        if i == j:
            at = _loop(ax, points[i], points[[a + b - i for a, b in proper if i in (a, b)]])
        else:
            at = _arrow(ax, points[i], points[j], bend * ((j, i) in proper))
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
        label = plain(_entry(chain[states[i], states[j]]))
        ax.text(*_xy(at), label, fontsize=0.85 * font, bbox=behind, **centred)
    patches = optional_module("matplotlib.patches", "plot")
    colours = dict(zip(np.flatnonzero(structure.closed), cycle(_COLOURS)))
    for state, point, own in zip(states, points, structure.classes, strict=True):
        colour = colours.get(own, "0.5")
        fill = (colour, 0.35) if own in colours else "white"
        ax.add_patch(patches.Circle(_xy(point), _RADIUS, facecolor=fill, edgecolor=colour))
        ax.text(
            *_xy(point),
            plain(state),
            fontsize=font * min(max(4 / len(plain(state) or " "), 0.7), 1),
            fontweight="bold",
            **centred,
        )
    ax.update_datalim([_xy(point + 0.55 * side) for point in points for side in (1 + 1j, -1 - 1j)])
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()

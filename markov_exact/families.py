"""Graph families. Each takes the number of nodes, and labels them 0 to n − 1.

The random families are connected, and the same for the same seed. `FAMILIES` is the one table
from which the command line, the tests and the benchmarks take them.

>>> star(5).number_of_edges()
4
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Concatenate, ParamSpec, cast

import networkx as nx

from .core.aliases import Graph
from .core.errors import InputError, notice
from .core.limits import check_count, require_memory

_P = ParamSpec("_P")
_BYTES = 500  # for each node or edge of a NetworkX graph
_MOST_OBLONG = 4  # a lattice whose sides differ by more than this factor gets a notice


@dataclass(frozen=True)
class Family:
    build: Callable[..., Graph]
    least: int
    random: bool


FAMILIES: dict[str, Family] = {}


def _family(
    least: int, density: float = 0.0
) -> Callable[[Callable[Concatenate[int, _P], Graph]], Callable[Concatenate[int, _P], Graph]]:
    """Enter a family in the table. It has about density·n² edges, or a few for each node."""

    def register(
        build: Callable[Concatenate[int, _P], Graph],
    ) -> Callable[Concatenate[int, _P], Graph]:
        name = build.__name__.replace("_", "-")

        @wraps(build)
        def checked(n: int, *args: _P.args, **kwargs: _P.kwargs) -> Graph:
            n = check_count(f"The number of nodes of a {name} graph", n, least)
            size = min(n, 10**15)
            what = f"A {name} graph of {size:,} nodes"
            require_memory(_BYTES * (5 * size + density * size**2), what, "Use fewer nodes.")
            return build(n, *args, **kwargs)

        FAMILIES[name] = Family(checked, least, "seed" in (build.__kwdefaults__ or {}))
        return cast("Callable[Concatenate[int, _P], Graph]", checked)

    return register


@_family(1)
def path(n: int) -> Graph:
    """The paper's line graph.

    >>> path(16).number_of_edges()
    15
    """
    return nx.path_graph(n)


@_family(3)
def cycle(n: int) -> Graph:
    """A ring.

    >>> cycle(16).number_of_edges()
    16
    """
    return nx.cycle_graph(n)


@_family(2)
def star(n: int) -> Graph:
    """Node 0 joined to n − 1 leaves.

    >>> star(16).number_of_edges()
    15
    """
    return nx.star_graph(n - 1)


@_family(2)
def double_star(n: int, *, shared: int = 0) -> Graph:
    """Adjacent centres 0 and 1 with ``shared`` common neighbours, and the leaves split evenly.

    >>> double_star(16).number_of_edges()
    15
    """
    if check_count("shared", shared, 0) > n - 2:
        raise InputError(f"shared is {shared}, but {n} nodes leave room for at most {n - 2}.")
    graph = nx.empty_graph(n)
    graph.add_edge(0, 1)
    graph.add_edges_from((centre, v) for v in range(2, 2 + shared) for centre in (0, 1))
    graph.add_edges_from(((v - shared) % 2, v) for v in range(2 + shared, n))
    return graph


@_family(1, 1 / 2)
def complete(n: int) -> Graph:
    """Every two nodes are joined.

    >>> complete(16).number_of_edges()
    120
    """
    return nx.complete_graph(n)


@_family(2, 1 / 4)
def complete_bipartite(n: int) -> Graph:
    """Sides of ⌊n/2⌋ and ⌈n/2⌉ nodes.

    >>> complete_bipartite(16).number_of_edges()
    64
    """
    return nx.complete_bipartite_graph(n // 2, n - n // 2)


@_family(4, 1 / 16)
def barbell(n: int) -> Graph:
    """Two cliques of ⌊n/4⌋ nodes joined by a path: what the paper calls a lollipop.

    >>> barbell(16).number_of_edges()
    21
    """
    return nx.barbell_graph(n // 4, n - 2 * (n // 4)) if n >= 8 else nx.path_graph(n)


@_family(5)
def semi_regular(n: int) -> Graph:
    """The paper's circulant graph, with offsets 1 to 4.

    >>> semi_regular(16).number_of_edges()
    64
    """
    return nx.circulant_graph(n, [1, 2, 3, 4])


@_family(3, 1 / 8)
def lollipop(n: int) -> Graph:
    """A clique of ⌈n/2⌉ nodes with a path attached.

    >>> lollipop(16).number_of_edges()
    36
    """
    return nx.lollipop_graph(n - n // 2, n // 2)


@_family(3, 1 / 2)
def clique_with_pendant(n: int) -> Graph:
    """A clique of n − 1 nodes, and one leaf.

    >>> clique_with_pendant(16).number_of_edges()
    106
    """
    return nx.lollipop_graph(n - 1, 1)


def _rectangle(rows: int, columns: int, periodic: bool) -> Graph:
    """For the command line's grid:10x20 too."""
    what = f"A lattice of {rows:,} by {columns:,} nodes"
    require_memory(_BYTES * 5.0 * rows * columns, what, "Use fewer nodes.")
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns, periodic=periodic))


def _lattice(n: int, least: int, periodic: bool) -> Graph:
    rows = max(d for d in range(1, math.isqrt(n) + 1) if n % d == 0)
    if rows < least:
        side = max(round(math.sqrt(n)), least)
        raise InputError(
            f"{n} nodes do not fill a rectangle with sides of {least} or more. Try {side * side}."
        )
    if n // rows > _MOST_OBLONG * rows:
        side = round(math.sqrt(n))
        notice(
            f"The squarest rectangle of {n:,} nodes is {rows:,} × {n // rows:,}. For a square, "
            f"use {side * side:,} nodes."
        )
    return _rectangle(rows, n // rows, periodic)


@_family(4)
def grid(n: int) -> Graph:
    """The most nearly square grid of n nodes: 25 × 40 for 1,000.

    >>> grid(16).number_of_edges()
    24
    """
    return _lattice(n, 2, periodic=False)


@_family(9)
def torus(n: int) -> Graph:
    """The `grid`, wrapped round both ways.

    >>> torus(16).number_of_edges()
    32
    """
    return _lattice(n, 3, periodic=True)


@_family(4)
def ladder(n: int) -> Graph:
    """Two paths of n/2 nodes, joined by rungs.

    >>> ladder(16).number_of_edges()
    22
    """
    if n % 2:
        raise InputError(f"A ladder has an even number of nodes, not {n}. Try {n - 1} or {n + 1}.")
    return nx.ladder_graph(n // 2)


@_family(4)
def wheel(n: int) -> Graph:
    """Node 0 joined to each node of a cycle of n − 1.

    >>> wheel(16).number_of_edges()
    30
    """
    return nx.wheel_graph(n)


def _dimension_of(n: int) -> int:
    """Of the hypercube of n nodes."""
    dimension = n.bit_length() - 1
    if n != 2**dimension:
        raise InputError(
            f"A hypercube has a power of two nodes, not {n}. "
            f"Try {2**dimension} or {2 ** (dimension + 1)}."
        )
    return dimension


@_family(2)
def hypercube(n: int) -> Graph:
    """The cube of dimension log₂ n.

    >>> hypercube(16).number_of_edges()
    32
    """
    dimension = _dimension_of(n)
    graph = nx.empty_graph(n)
    graph.add_edges_from((v, v ^ 1 << bit) for v in range(n) for bit in range(dimension))
    return graph


@_family(1)
def binary_tree(n: int) -> Graph:
    """A binary tree, filled level by level.

    >>> binary_tree(16).number_of_edges()
    15
    """
    return nx.full_rary_tree(2, n)


def _connected(draw: Callable[[random.Random], Graph], seed: int) -> Graph:
    generator = random.Random(check_count("seed", seed, 0))
    while not nx.is_connected(graph := draw(generator)):
        pass
    return graph


@_family(5)
def random_regular(n: int, *, degree: int = 4, seed: int = 0) -> Graph:
    """A random graph in which every node has the same degree.

    >>> random_regular(16).number_of_edges()
    32
    """
    if check_count("degree", degree, 3) >= n or n * degree % 2:
        raise InputError(
            f"No graph of {n} nodes has degree {degree}. Keep it below n, and n·degree even."
        )
    drawn = _connected(lambda generator: nx.random_regular_graph(degree, n, seed=generator), seed)
    graph = nx.empty_graph(n)
    graph.add_edges_from(drawn.edges)
    return graph


@_family(4)
def preferential_attachment(n: int, *, seed: int = 0) -> Graph:
    """The Barabási-Albert graph in which each new node brings three edges.

    >>> preferential_attachment(16).number_of_edges()
    39
    """
    return _connected(lambda generator: nx.barabasi_albert_graph(n, 3, seed=generator), seed)


@_family(2)
def geometric(n: int, *, seed: int = 0) -> Graph:
    """Random points of the unit square, joined within √(2·ln n / (π·n)); node attribute ``pos``.

    >>> nx.is_connected(geometric(16, seed=1))
    True
    """
    radius = math.sqrt(2 * math.log(n) / (math.pi * n))
    return _connected(lambda generator: nx.random_geometric_graph(n, radius, seed=generator), seed)


@_family(2)
def erdos_renyi(n: int, *, seed: int = 0) -> Graph:
    """G(n, p) with p = 2·ln n / n.

    >>> nx.is_connected(erdos_renyi(16, seed=1))
    True
    """
    chance = 2 * math.log(n) / n
    return _connected(lambda generator: nx.fast_gnp_random_graph(n, chance, seed=generator), seed)


@_family(1)
def random_tree(n: int, *, seed: int = 0) -> Graph:
    """A uniformly random labelled tree.

    >>> random_tree(16).number_of_edges()
    15
    """
    return _connected(lambda generator: nx.random_labeled_tree(n, seed=generator), seed)

"""The moves of a pair of walkers, found once for every use and every type of number."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...core.aliases import Array
from ...core.limits import require_memory
from ...inputs.network import Network
from .processes import Process

_BYTES_OF_A_MOVE, _BYTES_OF_A_SYMBOLIC_WEIGHT = 110, 500


class Side(Protocol):
    """One walker's moves, by row: a `Network`, or a chain's `Transitions`."""

    @property
    def size(self) -> int: ...
    @property
    def starts(self) -> Array: ...
    @property
    def cols(self) -> Array: ...


@dataclass(frozen=True)
class Moves:
    """Each move's pair, and the nodes that it leads to.

    Its weight is a product of one factor for each walker: the weight of its move, or its mass if it
    waits. ``ours`` and ``theirs`` give their places among a walker's weights and then its masses.
    """

    pair: Array
    first: Array
    second: Array
    ours: Array
    theirs: Array

    def select(self, keep: Array) -> "Moves":
        return Moves(*(part[keep] for part in vars(self).values()))

    def weights(self, ours: Any, theirs: Any) -> Any:
        return ours[self.ours] * theirs[self.theirs]


def _choices(side: Side, nodes: Array) -> tuple[Array, Array]:
    """Each move from each of the nodes: that node's position among them, and the move's."""
    first = side.starts[nodes]
    counts = side.starts[nodes + 1] - first
    source = np.repeat(np.arange(len(nodes)), counts)
    return source, np.arange(len(source)) + (first - np.cumsum(counts) + counts)[source]


def list_moves(process: Process, first: Side, second: Side, x: Array, y: Array) -> Moves:
    """Every move away from the pairs (x, y)."""
    pair, ours = _choices(first, x)
    if process.partner_moves:
        place, theirs = _choices(second, y[pair])
        moves = Moves(
            pair[place], first.cols[ours[place]], second.cols[theirs], ours[place], theirs
        )
    else:
        other, theirs = _choices(second, y)
        if process.shared_edge_once:
            once = second.cols[theirs] != x[other]
            other, theirs = other[once], theirs[once]
        by_first = pair, first.cols[ours], y[pair], ours, len(second.cols) + y[pair]
        by_second = other, x[other], second.cols[theirs], len(first.cols) + x[other], theirs
        moves = Moves(*map(np.concatenate, zip(by_first, by_second, strict=True)))
    away = (moves.first != x[moves.pair]) | (moves.second != y[moves.pair])
    return moves if away.all() else moves.select(away)


def count_moves(process: Process, first: Side, second: Side) -> int:
    """At least the number of moves of all n² pairs."""
    ours, theirs = len(first.cols), len(second.cols)
    return ours * theirs if process.partner_moves else (ours + theirs) * first.size


def on_network(
    process: Process, network: Network, weights: Array, x: Array, y: Array
) -> tuple[Moves, Array, Array]:
    """The moves of the pairs (x, y); their weights; and each pair's total, staying included."""
    mass = np.ones(network.size, weights.dtype) if process.draws_edges else network.degrees(weights)
    total = (network.total(weights) or 1) if process.draws_edges else process.constant_total
    moves, factors = list_moves(process, network, network, x, y), np.append(weights, mass)
    return moves, moves.weights(factors, factors), total * mass[x] * mass[y]


def built_size(network: Network, process: Process) -> float:
    """About how many bytes it takes to build the chain on all pairs in integers."""
    size = _BYTES_OF_A_MOVE
    if network.field is not None:
        size += _BYTES_OF_A_SYMBOLIC_WEIGHT
    elif network.integers.dtype == object:
        size += 100 + int(network.integers.max()).bit_length() // 2
    return float(size * (count_moves(process, network, network) + network.size**2))


def require_room(network: Network, process: Process, remedy: str) -> None:
    what = f"The matrix of the {process.name} process on {network.size**2:,} pairs"
    require_memory(built_size(network, process), what, remedy)

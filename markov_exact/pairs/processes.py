"""The four ways in which two walkers move, each written once.

With A the adjacency matrix and D its row sums, one walker crosses an edge while its partner acts
by a matrix Q. The pair moves with weights A⊗Q + Q⊗A, out of a total for each pair:

    process        Q   total       the edge between the walkers counts
    original       I   m           once
    virtual        I   m           twice
    coalescent     D   2 d(x)d(y)  twice
    simultaneous   A   2 d(x)d(y)  twice

`Process.moves` lists those weights for the built matrices. `PairOperator` applies the same
fields without building anything.
"""

from dataclasses import dataclass

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief, check_choice
from ..core.text import to_short_text
from ..network.arrays import Network, with_sinks_looped


@dataclass(frozen=True)
class Process:
    name: str
    draws_edges: bool  # one edge of the graph is drawn (Q = I), not a neighbour of a walker
    partner_moves: bool = False  # Q = A
    shared_edge_once: bool = False
    continuous: bool = False  # the weights are rates, and Q = I

    @property
    def unit_mass(self) -> bool:
        return self.draws_edges or self.continuous

    @property
    def constant_total(self) -> int:
        """The weight of a unit of time over the two masses, unless edges are drawn."""
        return 1 if self.continuous or self.partner_moves else 2

    def totals(self, network: Network, weights: Array, x: Array, y: Array) -> Array:
        """The weight of all that can happen in one step from each (x, y), staying included."""
        if self.draws_edges:
            return np.full(len(x), network.total(weights) or 1, dtype=weights.dtype)
        degrees = network.degrees(weights)
        return np.asarray(2 * degrees[x] * degrees[y])

    def count_moves(self, network: Network) -> int:
        """At least the number of moves that `moves` lists for all n² pairs."""
        return 2 * len(network.rows) * (len(network.rows) if self.partner_moves else network.size)

    def moves(
        self, network: Network, weights: Array, x: Array, y: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Every move away from the pairs (x, y): its pair's position, both ends, its weight."""
        counts = network.starts[1:] - network.starts[:-1]
        degrees = None if self.draws_edges else network.degrees(weights)
        mover, partner = np.concatenate([x, y]), np.concatenate([y, x])
        choices = counts[mover] * counts[partner] if self.partner_moves else counts[mover]
        source = np.repeat(np.arange(len(mover)), choices)
        choice = np.arange(len(source)) - (np.cumsum(choices) - choices)[source]
        mover, partner = mover[source], partner[source]
        if self.partner_moves:
            choice, other = np.divmod(choice, counts[partner])
            other += network.starts[partner]
        edge = network.starts[mover] + choice
        moved, weight = network.cols[edge], weights[edge]
        keep = moved != mover
        if self.partner_moves:
            keep |= network.cols[other] != partner
            partner, weight = network.cols[other], weight * weights[other]
        elif degrees is not None:
            weight = weight * degrees[partner]
        second = source >= len(x)
        if self.shared_edge_once:
            keep &= ~second | (moved != partner)
        first_end, second_end = np.where(second, partner, moved), np.where(second, moved, partner)
        return (source - second * len(x))[keep], first_end[keep], second_end[keep], weight[keep]

    def prepare(self, network: Network) -> Network:
        """Check that the process exists, and let a walker with nowhere to go stay."""
        if self.draws_edges:
            if not self.shared_edge_once and (fault := virtual_fault(network)):
                raise InputError(
                    f"The virtual process does not exist on this graph: {fault}, so the chance "
                    'of staying would be negative. Use process="original".'
                )
            return network
        return with_sinks_looped(network)


ORIGINAL = Process("original", draws_edges=True, shared_edge_once=True)
VIRTUAL = Process("virtual", draws_edges=True)
COALESCENT = Process("coalescent", draws_edges=False)
SIMULTANEOUS = Process("simultaneous", draws_edges=False, partner_moves=True)
CONTINUOUS = Process("continuous", draws_edges=False, continuous=True)
PROCESSES = {process.name: process for process in (ORIGINAL, VIRTUAL, COALESCENT, SIMULTANEOUS)}


def find_process(name: str) -> Process:
    check_choice("process", name, PROCESSES)
    return PROCESSES[name]


def virtual_fault(network: Network) -> str | None:
    """Describe an edge with d(x) + d(y) > m, which the paper's Assumption 1 excludes."""
    proper = network.rows != network.cols
    if not proper.any():
        return None
    if network.given.dtype == float:  # spare the conversion to rationals where it is not close
        floats = network.in_float_range().weights
        if 2.001 * network.degrees(floats * proper).max() < network.total(floats):
            return None
    weights = network.integers
    degrees, total = network.degrees(weights * proper), network.total(weights)
    load = (degrees[network.rows] + degrees[network.cols]) * proper
    worst = int(load.argmax())
    if load[worst] <= total:
        return None
    u, v = network.nodes[network.rows[worst]], network.nodes[network.cols[worst]]
    return (
        f"edge ({brief(u)}, {brief(v)}) has d(x) + d(y) = "
        f"{to_short_text(int(load[worst]) * network.unit)}, "
        f"above m = {to_short_text(total * network.unit)}"
    )

"""The ways in which two walkers move.

With A the adjacency matrix and D its row sums, each walker has a mass R. One walker crosses an
edge while its partner waits with the weight of its mass, or both move together:

    process        R   the pair moves by   out of      the edge between the walkers counts
    original       I   A⊗R + R⊗A           m           once
    virtual        I   A⊗R + R⊗A           m           twice
    coalescent     D   A⊗R + R⊗A           2 d(x)d(y)  twice
    simultaneous   D   A⊗A                 d(x)d(y)
    continuous     I   A⊗R + R⊗A           a unit of time

`moves` lists those weights, and `equation` applies them without assembling anything.
"""

from dataclasses import dataclass

from ...core.errors import InputError, brief, check_choice
from ...inputs.network import Network, with_sinks_looped
from ...numerics.scalars.text import to_short_text


@dataclass(frozen=True)
class Process:
    name: str
    draws_edges: bool  # one edge of the graph is drawn (R = I), not a neighbour of a walker
    partner_moves: bool = False  # both move at each step
    shared_edge_once: bool = False
    continuous: bool = False  # the weights are rates, and R = I

    @property
    def unit_mass(self) -> bool:
        return self.draws_edges or self.continuous

    @property
    def constant_total(self) -> int:
        """The weight of a unit of time over the two masses, unless edges are drawn."""
        return 1 if self.continuous or self.partner_moves else 2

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
    if network.field is not None:  # like a weight, a chance of staying is taken to be positive
        negative = [(total - each).as_expr().is_negative for each in load]
        if not any(negative):
            return None
        u, v = (network.nodes[ends[negative.index(True)]] for ends in (network.rows, network.cols))
        return f"edge ({brief(u)}, {brief(v)}) has d(x) + d(y) above m"
    worst = int(load.argmax())
    if load[worst] <= total:
        return None
    u, v = network.nodes[network.rows[worst]], network.nodes[network.cols[worst]]
    return (
        f"edge ({brief(u)}, {brief(v)}) has d(x) + d(y) = "
        f"{to_short_text(int(load[worst]) * network.unit)}, "
        f"above m = {to_short_text(total * network.unit)}"
    )

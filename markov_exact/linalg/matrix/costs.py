"""What the solvers of a sparse system cost, in operations, of which a core does 10⁹ a second.

The figures were measured on the machine of docs/benchmarks.md. Each pair is with the compiled
kernels and without them. They only order the attempts, so a factor of two does little harm.
"""

from dataclasses import dataclass

from ...kernels import compiled
from .flows import Flows


@dataclass(frozen=True)
class Costs:
    sweep: tuple[float, float, float] = (2e4, 4.0, 25.0)  # fixed; for each entry; for each state
    further_column: float = 0.4  # as a share of the first
    twin_sweep: float = 5.0  # how many times slower a sweep is without the kernels
    ordering: float = 150.0  # in sweeps, with the substitutions that follow
    worth_iterating: float = 400.0  # an elimination of fewer sweeps than this is done at once
    multigrid: float = 200.0  # in sweeps, with its set-up
    dense_lu: float = 0.02  # for each n³
    float_update: tuple[float, float] = (0.25, 0.5)
    float_state: tuple[float, float] = (2e3, 2e4)
    wide_update: tuple[float, float] = (2.5, 60.0)
    wide_state: tuple[float, float] = (3e3, 4e5)
    step: tuple[float, float, float] = (30.0, 0.7, 1.5)  # as for a sweep
    twin_step: tuple[float, float] = (1e4, 4.0)  # fixed; times the compiled cost
    wide_step: tuple[float, float] = (2e5, 300.0)  # fixed; for each entry
    wide_product: tuple[float, float] = (1.2, 80.0)  # for each n³
    dense_product: float = 3e5  # fixed
    exact_reading: float = 1e4  # for each entry, to find what it was typed as
    rational: float = 700.0  # one product and sum of short rationals


COSTS = Costs()


def by_kernels(costs: tuple[float, float]) -> float:
    return costs[0] if compiled() else costs[1]


def sweep_cost(flows: Flows, columns: int = 1) -> float:
    fixed, by_entry, by_state = COSTS.sweep
    cost = by_entry * len(flows.rows) + by_state * flows.size
    cost = fixed + cost * (1 + COSTS.further_column * (columns - 1))
    return cost if compiled() else COSTS.twin_sweep * cost


def rational_cost(bits: float) -> float:
    """A gcd takes time in proportion to bits² at first, and later nearly to bits."""
    return COSTS.rational + bits * (0.3 + min(bits / 5e4, 100))

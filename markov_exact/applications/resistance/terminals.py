"""Hitting times and resistances among a few chosen nodes, with no array of all pairs.

The walk is censored to those nodes. That is a small chain, whose rates and whose time on each
node come from one solve with a column for each. Nothing is subtracted, so two nodes may be as close
as they like. Resistances alone are found faster by Kron reduction, which is tried first.
"""

from functools import partial

import numpy as np

from ...chain.model.transitions import Transitions
from ...chain.questions import tables
from ...chain.solver.arithmetic import Arithmetic
from ...chain.solver.engine import Engine
from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.limits import require_memory
from ...inputs.network import Network
from ...kernels.twins import wide
from ...linalg.direct.kron import reduced
from ...linalg.matrix.flows import Flows
from ...linalg.passage import halving
from ...numerics.answer import Answer
from ...numerics.fallback import Attempt
from ...numerics.request import Request
from ...numerics.rounding import UNIT, compound, relative
from ...numerics.scalars.symbols import Field
from ...numerics.scalars.units import floats_in_unit, unit_of
from ...numerics.vectors import Exact, Floats, Vector, Wide, flipped
from ...results.components import join_components, require_table
from ...results.table import PairTable
from ...results.values import Differentiable
from . import all_pairs

BYTES_OF_A_POTENTIAL = 160.0  # for each node and each chosen one, while it is proven
_LEAST_WEIGHT = 1e-60  # over the largest, for `reduced`


def walk_on(network: Network) -> Engine:
    """The chain whose rates are the conductances."""
    links = network.loopless
    return Engine(Transitions(links.size, links.rows, links.cols, links.given, True, links.field))


def _by_reduction(part: Network, kept: Array, request: Request) -> Answer:
    links = part.loopless
    weights = floats_in_unit(links.given, unit := unit_of(links.given, harmless=0))
    if not weights.min() > _LEAST_WEIGHT:
        raise AccuracyError("The weights are too far apart for floats.")
    mesh = reduced(links.matrix(weights), kept)
    error = compound(relative(mesh.error), UNIT)  # the floats are then read as what was typed
    if not error < request.rtol / 2:
        raise AccuracyError(f"Its bound is {error:.1e}, and rtol is {request.rtol:g}.")
    rows, cols = np.nonzero(mesh.values)
    small = Network(range(len(kept)), rows, cols, mesh.values[rows, cols])
    rest = 0.9 * request.rtol - error
    found = all_pairs.on_component(small, np.arange(len(kept)), "resistance", request.within(rest))
    bound = compound(found.error_bound, error)
    return Answer(found.values, bound, found.error_floor, "reduction").times_unit(-unit)


def _loads(arithmetic: Arithmetic, network: Network, part: Network, kind: str) -> Vector:
    """The weight of a step on each node of the part."""
    ones = arithmetic.indicator(np.ones(part.size, dtype=bool))
    if kind == "resistance":
        return ones
    if kind == "simple":
        return arithmetic.numbers(part.given).sums(part.rows, part.size)
    edges = network.given[network.rows <= network.cols]
    return ones * arithmetic.numbers(edges).sums(np.zeros(len(edges), int), 1)


def _censored(arithmetic: Arithmetic, kept: Array, loads: Vector) -> Vector:
    """The weights among the kept nodes, with a last column for the load of each."""
    column = np.full(arithmetic.size, -1)
    column[kept] = np.arange(len(kept))
    rest = column < 0
    direct = tables.by_column(arithmetic, column, len(kept), np.ones_like(rest))
    b = flipped(arithmetic.joined([flipped(direct), loads[None]]))
    return b[kept] + arithmetic.times(arithmetic.solve(rest, b), rest, ~rest)[kept]


def _passage_times(censored: Vector, request: Request, field: Field | None) -> Vector:
    size = censored.shape[0]
    rows, cols = np.nonzero(censored.positive[:, :-1] & ~np.eye(size, dtype=bool))
    if isinstance(censored, Exact):
        rates = (censored[rows, cols] / censored[rows, -1]).values
        small = Engine(Transitions(size, rows, cols, rates, True, field))
        return Exact(tables.first_passage(small, request).values)
    if isinstance(censored, Floats):
        if (censored := censored.without_floor()).floor:
            raise AccuracyError("The values leave the range of floats.")
        zeros = np.zeros(censored.shape)
        censored = Wide(wide.normalised(censored.values, zeros, zeros), censored.error)
    return halving(Flows(size, rows, cols, censored[rows, cols]), censored[:, -1], request.budget)


def _by_censoring(
    network: Network, part: Network, kept: Array, kind: str, request: Request
) -> Answer:
    require_memory(
        BYTES_OF_A_POTENTIAL * part.size * len(kept),
        f"Solving {part.size:,} nodes for {len(kept):,} of them",
        "Ask for fewer nodes at a time.",
    )

    def quantity(arithmetic: Arithmetic) -> Vector:
        censored = _censored(arithmetic, kept, _loads(arithmetic, network, part, kind))
        times = _passage_times(censored, request, network.field)
        if kind != "resistance":
            return times
        count = np.array([[part.size]])
        return (times + flipped(times)) / (
            arithmetic.numbers(count) if request.exact else Wide.of(count)
        )

    return walk_on(part).run(quantity, request, solves=2 * len(kept) + 4)


def _among(network: Network, part: Network, kept: Array, kind: str, request: Request) -> Answer:
    censoring = partial(_by_censoring, network, part, kept, kind, request)
    if kind != "resistance" or request.exact:
        return censoring()
    reduction = partial(_by_reduction, part, kept, request)
    attempts = [
        Attempt("reduction", None, reduction, "it needs no solve"),
        Attempt("the watched walk", None, censoring, "it takes any weights"),
    ]
    return request.budget.first_success(attempts)[0]


def by_component(network: Network, places: Array) -> list[tuple[Array, Array]]:
    """For each component with two or more of the places: its nodes, and those places' positions."""
    labels = network.component_labels
    shared = np.flatnonzero(np.bincount(labels[places]) > 1)
    return [(np.flatnonzero(labels == k), np.flatnonzero(labels[places] == k)) for k in shared]


def solve(
    network: Network, kind: str, places: Array, request: Request, source: Differentiable | None
) -> PairTable:
    require_table(len(places), "Ask for fewer nodes.")
    components = []
    for members, chosen in by_component(network, places):
        kept = np.searchsorted(members, places[chosen])
        components.append((chosen, _among(network, network.induced(members), kept, kind, request)))
    labels = network.labels.at(places)
    return join_components(all_pairs.name_of(kind), labels, components, request.exact, source)

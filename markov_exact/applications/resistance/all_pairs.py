"""Hitting times of one walker, and effective resistances, for all pairs of nodes.

Column y of the hitting times solves (L H)_xy = b_x for x ≠ y, with H_yy = 0. That is an M-matrix
system for each y, so all n are solved and certified together. The lazy walk has b = m, and the
simple walk b = d. With b = 1, the resistance is (H_xy + H_yx)/n, a sum of positive terms.
"""

import math
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np
from flint import fmpq, fmpz_mat

from ...chain.questions.shifts import times_to_zero
from ...core.aliases import Array
from ...core.errors import AccuracyError, TooLargeError
from ...core.limits import require_memory
from ...inputs.network import Network, integer_laplacian, laplacian_of
from ...inputs.translations import Translations
from ...linalg.exact.rational import over_one_denominator
from ...linalg.matrix.certify import certified_solve
from ...linalg.matrix.flows import Flows
from ...linalg.matrix.laplacian import multiply
from ...linalg.passage import halving, passage_times
from ...numerics.answer import Answer
from ...numerics.fallback import Attempt, advising
from ...numerics.request import Request
from ...numerics.rounding import MIN_EXACT_BITS, UNDERFLOW, UNIT, gamma, snap
from ...numerics.vectors import Wide, exact_numbers
from ...results.components import join_components, require_table
from ...results.shifted_table import ShiftedTable
from ...results.table import PairTable
from ...results.values import Differentiable

MAX_EXACT_NODES = 1000
_ARRAYS = 20
_FEWER = "With nodes=[...], only the pairs of those nodes are found."


class _Columns:
    """The n systems as one, on the entries off the diagonal."""

    def __init__(self, network: Network) -> None:
        self._laplacian = laplacian = laplacian_of(network)
        self.mask = ~np.eye(network.size, dtype=bool)
        values, vectors = laplacian.modes()
        self._half = vectors[:, 1:] / np.sqrt(np.maximum(values[1:], values[-1] * UNIT**2))
        self._bits = 53 - math.frexp(2 * laplacian.degrees.max())[1] if network.integral else 0

    def square(self, packed: Array) -> Array:
        square = np.zeros(self.mask.shape)
        square[self.mask] = packed
        return square

    def by_row(self, values: Array) -> Array:
        return np.repeat(values, len(values) - 1)

    def diagonal(self) -> Array:
        return self.by_row(self._laplacian.degrees)

    def solve(self, b: Array, wanted: Array) -> Array:
        currents = self.square(b)
        np.fill_diagonal(currents, -currents.sum(axis=0))
        potentials = multiply(self._half, multiply(self._half.T, currents))
        return np.asarray((potentials - potentials.diagonal())[self.mask])

    def enclose(self, x: Array, allowance: Array) -> tuple[Array, Array | float]:
        laplacian = self._laplacian
        if self._bits >= MIN_EXACT_BITS:
            snap(x, self._bits)
            return multiply(laplacian.matrix, self.square(x))[self.mask], 0.0
        for product in (laplacian.centred, laplacian.by_differences):
            image, magnitude = product(self.square(x))
            error = gamma(laplacian.roundings) * magnitude[self.mask] + UNDERFLOW
            if (error <= allowance / 4).all():
                break
        return image[self.mask], error


def _exact_columns(network: Network, b: Array) -> tuple[Array, int]:
    """Numerators and denominator of H, from the inverse G of L without its last row and column."""
    n, laplacian = network.size, integer_laplacian(network)
    inverse, denominator = over_one_denominator(fmpz_mat(laplacian[:-1, :-1].tolist()).inv())
    green = np.zeros((n, n), dtype=object)
    green[:-1, :-1] = inverse.reshape(n - 1, n - 1)
    b = b.astype(object)
    return passage_times(green, b, b.sum()), denominator  # μ is constant, as L is symmetric


def _in_rationals(network: Network, members: Array, kind: str) -> Answer:
    whole = network.in_integers()
    part = whole.induced(members)
    if kind == "simple":
        b = part.degrees(part.given)
    else:
        b = np.full(part.size, whole.total(whole.given) if kind == "lazy" else 1, dtype=object)
    values, denominator = _exact_columns(part, b)
    if kind == "resistance":
        values = (values + values.T) * network.unit.denominator
        denominator *= part.size * network.unit.numerator
    return Answer(values, method="flint", denominator=denominator)


def _in_floats(network: Network, members: Array, kind: str, rtol: float) -> Answer:
    scaled = network.in_float_range()
    part = scaled.induced(members)
    if not part.suits_floats:
        raise AccuracyError("The weights are too far apart for floats.")
    if kind == "simple":
        b = part.degrees(part.weights)
    else:
        b = np.full(part.size, scaled.total(scaled.weights) if kind == "lazy" else 1.0)
    columns = _Columns(part)
    roundings = gamma(8 + (0 if part.integral else part.most_neighbours))
    packed, bound = certified_solve(columns, columns.solve, columns.by_row(b), rtol, roundings)
    values = columns.square(packed)
    if kind == "resistance":
        heaviest = int(scaled.weights.argmax())
        weight = network.given[heaviest : heaviest + 1].tolist()[0]
        ratio = Fraction(scaled.weights[heaviest]) / Fraction(weight)
        if not Fraction(1, 10**200) < ratio < 10**200:
            raise AccuracyError("The resistances are at the edge of the range of floats.")
        values = (values + values.T) * (float(ratio) / part.size)
    return Answer(values, bound, method="spectral")


def _in_wide(network: Network, members: Array, kind: str, request: Request) -> Answer:
    part, weights = network.induced(members), Wide.of(network.given)
    own, one = Wide.of(part.given), Wide.of(np.ones(part.size, dtype=np.int64))
    once = network.rows <= network.cols
    totals = {
        "simple": own.sums(part.rows, part.size),
        "lazy": one * weights[once].sums(0 * network.rows[once], 1),
    }
    links = part.rows != part.cols
    flows = Flows(part.size, part.rows[links], part.cols[links], own[links])
    try:
        times = halving(flows, totals.get(kind, one), request.budget)
    except TooLargeError:
        raise AccuracyError(
            "Floats could not be proven, and the graph is too large for wide numbers."
        ) from None
    if kind == "resistance":
        times = (times + Wide(times.planes.swapaxes(1, 2), times.error)) / Wide.of(
            np.array([[part.size]])
        )
    return request.check(times.answer()).by("wide elimination")


def on_component(network: Network, members: Array, kind: str, request: Request) -> Answer:
    """The values on one component."""
    if request.exact:
        return _in_rationals(network, members, kind)
    attempts = [
        Attempt("spectral", 0, partial(_in_floats, network, members, kind, request.rtol)),
        Attempt("wide elimination", None, partial(_in_wide, network, members, kind, request)),
    ]
    with advising("Use a larger rtol, or exact=True."):
        return request.budget.first_success(attempts)[0]


def _by_shifts(network: Network, group: Translations, kind: str, request: Request) -> Answer:
    """The values from the first node. H is symmetric, so a resistance is 2·H/n for b = 1."""
    steps = network.cols[: network.starts[1]]
    weights = exact_numbers(network.given[: len(steps)], None).values
    edges = network.size * (weights * np.where(steps, 1, 2)).sum() / 2
    loads = {"simple": weights.sum(), "lazy": edges, "resistance": fmpq(2, network.size)}
    rates = dict(zip(steps.tolist(), weights / loads[kind], strict=True))
    return times_to_zero(group, rates, request)


def name_of(kind: str) -> str:
    return "effective resistances" if kind == "resistance" else f"{kind} hitting times"


def solve(
    network: Network,
    kind: str,
    request: Request,
    source: Differentiable | None = None,
) -> PairTable:
    """The table of ``kind`` "lazy", "simple" or "resistance"."""
    exact = request.exact
    if (group := network.translations) is not None and len(network.loopless.rows):
        with suppress(AccuracyError):
            first_row = _by_shifts(network, group, kind, request)
            return ShiftedTable(name_of(kind), network.labels, group, first_row, source)
    require_table(network.size, _FEWER)
    parts = [members for members, _ in network.components()]
    n = max(map(len, parts), default=1)
    if exact and n > MAX_EXACT_NODES:
        raise TooLargeError(
            f"The exact inverse of a Laplacian of {n:,} nodes is past the limit of "
            f"{MAX_EXACT_NODES:,}. Use exact=False. {_FEWER}"
        )
    size = 8.0 * _ARRAYS
    if exact and parts:
        size += n * int(network.degrees(network.integers).sum() // n + 1).bit_length() / 2
    require_memory(size * n * n, f"Solving {n:,} nodes", _FEWER)
    found = [(members, on_component(network, members, kind, request)) for members in parts]
    return join_components(name_of(kind), network.labels, found, exact, source)

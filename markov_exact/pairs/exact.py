"""Exact solutions on one connected network with integer weights, and the choice of method."""

from functools import cached_property

import numpy as np

from ..core.aliases import Array
from ..core.errors import AccuracyError, TooLargeError
from ..core.limits import fits, require_memory
from ..core.rationals import quotients
from ..linalg.certify import Solver
from ..linalg.flows import Flows
from ..linalg.ladder import BUDGET
from ..linalg.lifting import IntegerSystem, lift
from ..linalg.lu import symmetric_inverse
from ..linalg.rational import IntegerMatrix, solve_flint, solve_sympy
from ..network.arrays import Network
from . import spectral
from .choice import choose_method, lu_front
from .floats import FloatSystem, lu_solver
from .folded import folded_flows, require_room
from .packed import MIN_EXACT_BITS, PairOperator, meeting_pairs
from .processes import Process

_INVERSE_PAIRS = 5000
MAX_PAIRS = {"sympy": 1000, "flint": 5000}
_FLINT_PAIRS = 70
_LU_NODES = 50
_LONG_ANSWER = 10
_SAMPLE = 64


def choose_exact_method(network: Network) -> str:
    """The method that ``auto`` tries first for rationals: FLINT if tiny, otherwise lifting."""
    return "flint" if _pairs(network) <= _FLINT_PAIRS else "lifting"


def _pairs(network: Network) -> int:
    return network.size * (network.size - 1) // 2


def _bits_per_pair(network: Network, process: Process) -> float:
    """Hadamard's bound on the length of det K, over the number of pairs."""
    lengths = [int(d).bit_length() for d in network.degrees(network.integers)]
    return 1 + (max(lengths) if process.draws_edges else 2 * sum(lengths) / len(lengths))


def _kinds_of_pairs(network: Network) -> float:
    """Estimate how many pairs differ up to symmetry, by colour refinement from sampled nodes."""
    n = network.size
    sample = np.random.default_rng(0).permutation(n)[: min(_SAMPLE, 10**7 // len(network.rows) + 2)]
    colours = network.distances(sample).T.astype(np.uint64)
    weights = network.matrix((network.integers % (2**61 - 1)).astype(np.uint64))
    for _ in range(4):
        colours = (colours ^ (colours >> 29)) * np.uint64(0x9E3779B97F4A7C15) + 1
        colours = 3 * colours + weights @ (colours ^ (colours >> 32))
    kinds = colours.sum(axis=0)
    distinct = len(np.unique(colours + kinds))
    return distinct * n / len(sample) / 2 if 2 * len(set(kinds)) > len(sample) else distinct


def is_cheap(network: Network, process: Process) -> bool:
    """Whether an exact solve is within the work that a float answer may spend on it."""
    network = network.in_integers()
    bits = _bits_per_pair(network, process) * min(_kinds_of_pairs(network), _pairs(network))
    return 60 * bits * (_pairs(network) + 1000) < BUDGET


def check_size(network: Network, process: Process, method: str) -> None:
    """Refuse a method that cannot solve this network."""
    pairs, what = _pairs(network), f"Method {method!r} on {network.size:,} nodes"
    if method in MAX_PAIRS:
        remedy = 'Use method="lifting", or exact=False.'
        if pairs > MAX_PAIRS[method]:
            raise TooLargeError(
                f"{what} has {pairs:,} unknowns, and its limit is {MAX_PAIRS[method]:,}. {remedy}"
            )
        require_memory(60.0 * pairs**2, what, remedy)
        return
    remedy = "Use exact=False, which comes with a proven error bound."
    floats = 8.0 * (spectral.ARRAYS + 8) * network.size**2
    require_memory(floats, what, remedy)
    # Twice the answer's length in digits, then the answer in limbs and as integers.
    per_bit, bits = 0.8 * pairs, _bits_per_pair(network, process)
    if not fits(floats + per_bit * bits * pairs):
        bits *= _kinds_of_pairs(network)
        what = (
            f"An exact answer on {network.size:,} nodes, of about {0.3 * bits:,.0f} digits a pair,"
        )
        require_memory(floats + per_bit * bits, what, remedy)


def _direct_solver(operator: PairOperator) -> Solver | None:
    """A direct solver that is slow to set up, if it then beats the others on each solve."""
    network, process, pairs = operator.network, operator.process, int(operator.mask.sum())
    if process.count_moves(network) > 10**7 or not fits(2000.0 * network.size**2):
        return None
    front = lu_front(network) * (2 if process.partner_moves else 1)
    if pairs <= _INVERSE_PAIRS and front > pairs / 4 and fits(16.0 * pairs**2):
        return symmetric_inverse(
            folded_flows(network, process, network.weights, operator.mask).matrix()
        )
    return lu_solver(operator) if front <= min(30 * network.size, 4000) else None


class _RepeatedSolver:
    """Float solves for lifting, which may need three of them or three thousand.

    A direct solver can be the fastest for each solve, but is slow to set up. On all but small
    graphs it takes over only once the answer has turned out to be long.
    """

    def __init__(self, system: FloatSystem) -> None:
        self._system, self._operator, self._calls = system, system.operator, 0
        self._solve: Solver | None = None

    def _choose(self) -> Solver:
        operator = self._operator
        network, process = operator.network, operator.process
        if operator.n <= _LU_NODES and process.count_moves(network) < 10**6:
            return lu_solver(operator)
        if self._solve is not None:
            return _direct_solver(operator) or self._solve
        if (method := choose_method(network, process)) in ("cg", "multilevel"):
            return self._system.packed_solver(method, single=True, limit=1000 + operator.n)
        return spectral.SpectralSolver(operator)

    def __call__(self, r: Array) -> Array:
        self._calls += 1
        if self._solve is None or (self._calls == _LONG_ANSWER and self._operator.n > _LU_NODES):
            self._solve = self._choose()
        try:
            return self._solve(r, np.zeros(1))
        except AccuracyError:  # too stiff for the tiled solver
            if isinstance(self._solve, spectral.SpectralSolver):
                raise
            self._solve = spectral.SpectralSolver(self._operator)
            return self._solve(r, np.zeros(1))


class ExactSystem:
    """K on the pairs of a connected network, in integers. ``total`` is m."""

    def __init__(self, network: Network, process: Process, total: int) -> None:
        self.network, self.process, self._total = network, process, total
        self.mask = meeting_pairs(network, process)

    def totals(self) -> Array:
        """The right-hand side whose solution is the meeting times."""
        if self.process.draws_edges:
            count = int(np.count_nonzero(self.mask))
            return np.full(count, self._total, dtype=np.int64 if self._total < 2**50 else object)
        return self.process.totals(self.network, self.network.integers, *np.nonzero(self.mask))

    @cached_property
    def _flows(self) -> Flows:
        require_room(self.network, self.process, "Use exact=False and the default rtol.")
        return folded_flows(self.network, self.process, self.network.integers, self.mask)

    @cached_property
    def _matrix(self) -> IntegerMatrix:
        return IntegerMatrix(self._flows.size, *self._flows.entries())

    def solve(self, b: Array, method: str) -> tuple[Array, int, str]:
        """Packed numerators, their denominator, and the method used."""
        automatic = method == "auto"
        if automatic:
            method = choose_exact_method(self.network)
        if method == "lifting":
            try:
                with np.errstate(all="ignore"):
                    return *self._lift(b), method
            except AccuracyError as error:
                if not automatic or len(b) > MAX_PAIRS["flint"]:
                    raise AccuracyError(
                        f'{error} Use method="flint", up to {MAX_PAIRS["flint"]:,} pairs.'
                    ) from error
                method = "flint"
        return *(solve_sympy if method == "sympy" else solve_flint)(self._matrix, b), method

    def _lift(self, b: Array) -> tuple[Array, int]:
        network, process = self.network, self.process
        scaled = network if network.integral else network.as_shares()
        if not scaled.suits_floats:
            raise AccuracyError("The weights are too far apart for lifting.")
        floats = FloatSystem(scaled, process, 1.0)
        operator, solve = floats.operator, _RepeatedSolver(floats)
        max_bits = int(len(b) * _bits_per_pair(network, process)) + int(b.max()).bit_length()
        if operator.exact_bits >= MIN_EXACT_BITS and b.max() < 2**32:
            system = IntegerSystem(operator.apply, solve, b.astype(float), operator.exact_bits)
        else:
            unit = 1 if network.integral else int(network.integers.max())
            unit **= 1 if process.draws_edges else 2
            system = IntegerSystem(
                self._matrix.__matmul__,
                lambda r: solve(quotients(r, unit)),
                b.astype(object),
                62,
            )
        return lift(system, max_bits)

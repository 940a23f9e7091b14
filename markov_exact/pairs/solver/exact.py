"""Exact solutions of a problem of one component, and the choice of their method.

Numbers are made integers row by row, and go to lifting, or to FLINT if the system is tiny. A plain
problem needs no assembly for that. Symbols have a solver of their own.
"""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from flint import fmpq

from ...core.aliases import Array
from ...core.errors import AccuracyError, InputError, TooLargeError
from ...core.limits import fits, require_memory
from ...core.log import logger
from ...linalg.direct.lu import LU, dense_inverse
from ...linalg.exact.elimination import Elimination
from ...linalg.exact.lifting import IntegerSystem, lift
from ...linalg.exact.rational import IntegerMatrix, solve_flint, solve_sympy
from ...linalg.exact.symbolic import SymbolicSystem, require_symbolic_block
from ...linalg.matrix.certify import Approximate
from ...numerics.answer import Answer
from ...numerics.fallback import Attempt, Budget
from ...numerics.rounding import MIN_EXACT_BITS
from ...numerics.scalars.rationals import objects, quotients
from ..assembled.assembly import AssembledPairs, Assembly
from ..assembled.lumping import LumpedPairs, Lumping
from ..matrix_free.method import MatrixFree
from ..model.problem import Problem
from .choice import BYTES_OF_A_MOVE, lu_front
from .exact_costs import bits_per_pair, kinds_of_pairs
from .system import PairSystem

MAX_PAIRS = {"sympy": 1000, "flint": 5000}
_FLINT_PAIRS = 70  # up to here FLINT's dense solve beats the set-up of lifting
_LU_PAIRS, _INVERSE_PAIRS = 1250, 5000
_MOST_ASSEMBLED_MOVES = 10**7
_LONG_ANSWER = 10  # float solves, after which a direct solver's set-up is likely to pay
_FLOAT_ARRAYS = 20
_LUMPED_ARRAYS, _BYTES_OF_A_LUMPED_MOVE = 4, 150


def check_size(problem: Problem, method: str, lumping: Lumping | None) -> None:
    """Refuse a method that cannot solve this problem."""
    pairs, n = problem.pairs, problem.size
    what = f"Method {method!r} on {n:,} {problem.labels.kind}s"
    if problem.field is not None and method != "auto":
        raise InputError(
            f'Method {method!r} takes numbers, and there are symbols. Use method="auto".'
        )
    if method in MAX_PAIRS:
        remedy = 'Use method="lifting", or exact=False.'
        if pairs > MAX_PAIRS[method]:
            raise TooLargeError(
                f"{what} has {pairs:,} unknowns, and its limit is {MAX_PAIRS[method]:,}. {remedy}"
            )
        require_memory(60.0 * pairs**2, what, remedy)
        return
    remedy = "Use exact=False, which comes with a proven error bound."
    if lumping is not None:
        require_memory(
            _BYTES_OF_A_LUMPED_MOVE * lumping.moves + _LUMPED_ARRAYS * 8.0 * n**2, what, remedy
        )
        return
    floats = 8.0 * _FLOAT_ARRAYS * n**2 + (
        0 if problem.plain else 4 * BYTES_OF_A_MOVE * problem.moves
    )
    require_memory(floats, what, remedy)
    if pairs <= _FLINT_PAIRS or problem.field is not None:
        return
    # Twice the answer's length in digits, then the answer in limbs and as integers.
    per_bit, bits = 0.8 * pairs, bits_per_pair(problem)
    if not fits(floats + per_bit * bits * pairs):
        bits *= kinds_of_pairs(problem)
        what = f"An exact answer on {n:,} nodes, of about {0.3 * bits:,.0f} digits a pair,"
        require_memory(floats + per_bit * bits, what, remedy)


class _RepeatedSolver:
    """Float solves for lifting, which may need three of them or three thousand.

    A direct solver can be the fastest for each solve, but is slow to set up. On all but small
    problems it takes over only once the answer has turned out to be long.
    """

    def __init__(self, system: PairSystem, assembled: AssembledPairs, transposed: bool) -> None:
        self._system, self._assembled, self._transposed = system, assembled, transposed
        self._calls = 0
        self._direct: Approximate | None = None

    def _direct_solver(self, needed: bool) -> Approximate | None:
        problem = self._system.problem
        if isinstance(self._assembled, LumpedPairs):
            flows = self._assembled.floats[0].flows
            return LU(flows.size, *flows.entries())
        if problem.moves > _MOST_ASSEMBLED_MOVES or not fits(2000.0 * problem.size**2):
            return None
        front = (
            0
            if problem.pairs <= _LU_PAIRS
            else lu_front(problem) * (1 + problem.process.partner_moves)
        )
        dense = problem.pairs <= _INVERSE_PAIRS and front > problem.pairs / 4
        if not (dense or needed or front <= min(30 * problem.size, 4000)):
            return None
        flows = self._assembled.floats[0].flows
        if dense:
            symmetric = problem.symmetric_weights and problem.sink is None
            return dense_inverse(flows.matrix(), symmetric=symmetric)
        return LU(flows.size, *flows.entries())

    def __call__(self, r: Array) -> Array:
        self._calls += 1
        # Matrix-free methods solve for all the unknown pairs of the system, not for some.
        needed = (
            self._system.problem.pairs <= _LU_PAIRS or self._assembled is not self._system.assembled
        )
        if self._direct is None and (needed or self._calls == _LONG_ANSWER):
            self._direct = self._direct_solver(needed)
        if self._direct is not None:
            return self._direct(r, r, self._transposed)

        def attempt(method: MatrixFree) -> Attempt[Array]:
            run = partial(self._assembled.on_packed(method.approximate), r, r, self._transposed)
            return Attempt(method.name, method.cost, run, method.reason)

        methods = self._system.matrix_free_methods("auto", self._transposed)
        try:
            return Budget().first_success(map(attempt, methods))[0]
        except AccuracyError:
            if (direct := self._direct_solver(needed=True)) is None:
                raise
        self._direct = direct
        return direct(r, r, self._transposed)


def _denominators(values: Array) -> Array:
    return objects(int(v.denominator) for v in values.tolist())


class ExactSystem:
    """K or Kᵀ on some assembled pairs of a system, with the problem's own weights."""

    def __init__(
        self,
        system: PairSystem,
        assembled: AssembledPairs | None = None,
        *,
        transposed: bool = False,
    ) -> None:
        self._system, self._assembled = system, assembled or system.assembled
        self._problem, self._transposed = system.problem, transposed

    @cached_property
    def _assembly(self) -> Assembly:
        return self._assembled.exactly()

    @cached_property
    def _integers(self) -> tuple[IntegerMatrix, Array]:
        """The matrix in integers, and what each row was multiplied by for that."""
        flows = self._assembly.flows
        rows, cols, values = replace(flows, weights=flows.weights.values).entries()
        if self._transposed:
            rows, cols = cols, rows
        factors = np.ones(flows.size, dtype=object)
        if values.dtype == object:
            np.frompyfunc(math.lcm, 2, 1).at(factors, rows, _denominators(values))
            values = objects(map(int, values * factors[rows]))
        return IntegerMatrix(flows.size, rows, cols, values), factors

    @property
    def _is_matrix_free(self) -> bool:
        """Whether floats can apply K to integers exactly."""
        own = self._assembled is self._system.assembled and not self._transposed
        return own and self._problem.plain and self._system.equation.exact_bits >= MIN_EXACT_BITS

    def _own_right_side(self) -> Array:
        if self._problem.pairs > _FLINT_PAIRS and self._is_matrix_free:
            equation, (x, y) = self._system.equation, self._assembled.pairs
            if (
                total := equation.total
            ) * equation.first.mass.max() * equation.second.mass.max() < 2**53:
                return np.asarray(
                    (total * equation.first.mass[x] * equation.second.mass[y]).astype(np.int64)
                )
        assembly = self._assembly
        found: Array = (assembly.totals if assembly.arrivals is None else assembly.arrivals).values
        return found

    def solve(self, right: Array | None = None, method: str = "auto") -> Answer:
        """For n × n rationals; by default, for the assembly's goals if it has any, or the times."""
        assembled = self._assembled
        if not len(assembled.pairs[0]):
            return Answer(assembled.unpack(np.zeros(0, dtype=object)), denominator=1)
        if self._problem.field is not None and self._problem.undirected:  # so it is one dense block
            require_symbolic_block(len(assembled.pairs[0]))
        copies = assembled.copies if self._transposed else 1
        b = self._own_right_side() if right is None else assembled.pack(right) * copies
        found = self._packed(b, method)
        if self._transposed:
            shares = objects(fmpq(1, k) for k in assembled.copies.tolist())
            found = Answer(found.rationals * shares, method=found.method)
        return found.with_values(assembled.unpack(found.values))

    def _packed(self, b: Array, method: str) -> Answer:
        methods = [method]
        if (field := self._problem.field) is not None:
            flows = self._assembly.flows
            system = SymbolicSystem(replace(flows, weights=flows.weights.values), field)
            values, method = system.solve(b, self._transposed)
            return Answer(values, method=method)
        if method == "auto":
            last = "flint" if len(b) <= MAX_PAIRS["flint"] else "elimination"
            methods = ["flint"] if len(b) <= _FLINT_PAIRS else ["lifting", last]
        for name in methods:
            logger.debug("Trying %s on %d pairs", name, len(b))
            try:
                with np.errstate(all="ignore"):
                    return self._by(name, b).by(name)
            except AccuracyError as error:
                logger.debug("%s failed: %s", name, failure := error)
        raise AccuracyError(f'{failure} Use method="flint", up to {MAX_PAIRS["flint"]:,} pairs.')

    def _by(self, method: str, b: Array) -> Answer:
        if method == "elimination":
            flows = self._assembly.flows
            weights, b = (
                x * fmpq(1) if x.dtype != object else x for x in (flows.weights.values, b)
            )
            return Answer(Elimination(replace(flows, weights=weights)).solve(b, self._transposed))
        free = method == "lifting" and self._is_matrix_free
        scale = 1
        if b.dtype == object or not self._problem.plain:
            b = b.astype(object) * (1 if free else self._integers[1])
            scale = math.lcm(*_denominators(b))
            b = objects(map(int, b * scale))
        if method != "lifting":
            values, denominator = (solve_sympy if method == "sympy" else solve_flint)(
                self._integers[0], b
            )
            return Answer(values, denominator=denominator * scale)
        # Lifting finds solutions that are not negative.
        values, denominator = self._lift(np.maximum(b, 0), free)
        if b.min() < 0:
            losses, other = self._lift(np.maximum(-b, 0), free)
            common = math.lcm(denominator, other)
            values, denominator = (
                values * (common // denominator) - losses * (common // other),
                common,
            )
        return Answer(values, denominator=denominator * scale)

    def _lift(self, b: Array, matrix_free: bool) -> tuple[Array, int]:
        problem, assembled, equation = self._problem, self._assembled, self._system.equation
        if not b.any():
            return b.astype(object), 1
        if not problem.suits_floats:
            raise AccuracyError("The weights are too far apart for lifting.")
        solve = _RepeatedSolver(self._system, assembled, self._transposed)
        if matrix_free and b.max() < 2**32:
            bits = len(b) * (53 - equation.exact_bits)

            def multiply(x: Array) -> Array:
                return assembled.pack(equation.apply(assembled.unpack(x)))

            return lift(
                IntegerSystem(multiply, solve, b.astype(float), equation.exact_bits), bits + 32
            )
        matrix, factors = self._integers
        unit = problem.matrix_unit
        top, bottom = 2 ** max(-unit, 0), factors * 2 ** max(unit, 0)
        bits = (
            sum(int(v).bit_length() + 1 for v in matrix.values[-matrix.size :])
            + int(b.max()).bit_length()
        )
        system = IntegerSystem(
            matrix.__matmul__, lambda r: solve(quotients(r * top, bottom)), b.astype(object), 62
        )
        return lift(system, bits)

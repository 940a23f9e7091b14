"""Which methods to try on a problem of one component, in which order, and whether they fit.

Costs are in operations, of which a core does about 10⁹ a second.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import diags_array

from ...core.aliases import Sparse
from ...core.errors import InputError, TooLargeError
from ...core.limits import fits, require_memory
from ...kernels import compiled
from ...linalg.direct.lu import DENSE_SIZE, factorise
from ...numerics.fallback import StepLimit
from ..assembled.dissection import if_thin
from ..matrix_free.tiled import Preconditioning
from ..model.equation import Equation
from ..model.problem import Problem
from ..preconditioners.lyapunov import Level
from ..resolvent.multipliers import obstacle
from ..resolvent.pattern import Pattern

MAX_LU_FRONT = 20_000  # a dense block of this order takes 10¹² updates
BYTES_OF_A_MOVE = 250.0  # assembled in floats; wide numbers take twice as much
LU_PAIRS = DENSE_SIZE  # up to here, assembling the pairs is faster than any set-up
_SINGLE_SPAN = 1e7  # weights further apart than this absorb each other in float32
_DENSE_SINGLE_SPAN = 1e3  # the same for products with eigenvectors
_LEAST_STEPS = 60
_RESOLVENT_NODES = 500  # below this, their set-up takes longer than any other method
_MOST_FILL, _MOST_ASKED_FILL = 8, 300  # entries of the factor for each node
MOST_CROSSINGS = 2e8  # updates of one factorisation, each of which holds 4 bytes
_USUAL_SHIFTS = 48
_PATH_SHARE = 8  # a node on the way to the root costs as much as this many others
_SHORT_PATH = 300  # past this depth that share grows in proportion, as measured on lines
_EVEN_SPAN = 100  # within this, steps without levels can polish the resolvents' table
_POLISHING_STEPS = 40
_BICGSTAB_SHARE = 0.6  # unlike conjugate gradients, it does not speed up as it goes
_PATIENCE = 1000  # the steps that the last method gets in any case


@dataclass(frozen=True)
class Costs:
    """The section `costs` of the benchmarks fits these to the machine that it runs on."""

    spectral: tuple[float, float, float] = (1e7, 1000.0, 0.9)  # fixed; for each n²; for each n³
    schur: tuple[float, float, float] = (1.5e7, 2000.0, 2.5)
    step: tuple[float, float, float] = (6e4, 3.6, 0.1)  # fixed; for each n²; for each n·entries
    forecast: float = 5e6  # of the steps; it must be able to save this much
    diagonal_set_up: float = 6e6
    levels_set_up: tuple[float, float] = (2.5e7, 3e3)  # fixed; for each entry
    levels_step: float = 1.25  # over a step without them
    doubles: float = 1.8  # a step in doubles, over one in float32
    levels_steps: float = 80.0
    # Fixed; for each entry of the factor; for each n·entries·shifts.
    resolvent: tuple[float, float, float] = (2e7, 6e4, 0.35)
    resolvent_steps: float = 12.0  # what the proof and the polish are worth
    assembly: float = 300.0  # for each move, in floats; wide numbers take ten times as long
    thin: float = 0.8  # LU on a thin graph's pairs, for each n·(the widest cut)²
    twins: float = 14.0  # how many times slower a step is without the kernels


COSTS = Costs()


@dataclass(frozen=True)
class Choice:
    kind: Preconditioning
    single: bool
    cost: float
    limit: StepLimit  # the steps beyond which a later choice would have been the faster
    reason: str
    pattern: Pattern | None = None  # of the graph's factor, for the resolvents


def step_cost(n: int, entries: int, together: bool) -> float:
    fixed, by_pair, by_entry = COSTS.step
    passes = (by_pair + by_entry * entries / n * (3 if together else 1)) * (n + 32) ** 2
    return fixed + passes if compiled() else 8 * fixed + COSTS.twins * passes


def _dense_cost(n: int, self_adjoint: bool, exchangeable: bool) -> float:
    fixed, by_square, by_cube = COSTS.spectral if self_adjoint else COSTS.schur
    return fixed + (by_square * n**2 + by_cube * n**3) * (1 if exchangeable else 1.7)


def thin_cost(problem: Problem) -> float:
    """That of LU on the pairs, in the order of `dissection`; ∞ unless the graph is thin."""
    found = if_thin(problem) if compiled() and fits(3 * BYTES_OF_A_MOVE * problem.moves) else None
    if found is None:
        return math.inf
    cubes = problem.size * found.widest**2 * (1 if problem.exchangeable else 2.5)
    return 2 * COSTS.assembly * problem.moves + COSTS.thin * cubes


def arrays_needed(
    problem: Problem, kind: Preconditioning, self_adjoint: bool, single: bool
) -> float:
    """The peak memory, in n × n float64 arrays, but for what wide weights add to the levels."""
    tiles, real = 0.5 if problem.exchangeable else 1.0, 0.5 if single else 1.0
    arrays = (5 if self_adjoint else 9) * tiles * real + 2 * tiles + 0.2
    if kind is Preconditioning.DENSE:
        arrays += (3 + 6 * real if self_adjoint else 12) * (1 if problem.exchangeable else 1.4)
    return arrays + problem.process.partner_moves * (2.5 + real) + (0 if compiled() else 12)


def _spectral_gap(links: Sparse, steps: int = 14) -> float:
    """Estimate, from above, the second eigenvalue of the normalised Laplacian, by Lanczos."""
    if links.shape[0] < 2:
        return 1.0
    root = np.sqrt(np.maximum(links.sum(axis=1), 1e-300))
    unit = root / math.sqrt((root * root).sum())
    vector, previous = root * np.random.default_rng(0).standard_normal(len(root)), 0 * root
    diagonal, beside = list[float](), list[float]()
    for _ in range(steps):
        vector -= unit * (unit * vector).sum()
        if (length := math.sqrt((vector * vector).sum())) < 1e-8 * root.max() and diagonal:
            break
        vector /= length
        image = links @ (vector / root) / root
        diagonal.append((image * vector).sum())
        beside.append(length)
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
    return max(1 - float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1]), 1e-12)


def _diagonal_steps(equation: Equation) -> float:
    """About how many steps ten digits take without levels."""
    walkers, steps = equation.walkers, 0.0
    for walker in walkers:
        links = walker.links if equation.symmetric_weights else walker.links + walker.links.T
        gap, rates = _spectral_gap(links), walker.degree / walker.mass
        # Below this the estimate has not converged, and the true gap may be far smaller.
        uneven = np.percentile(rates, 80) > 30 * np.percentile(rates, 20)
        steps = max(steps, math.inf if gap < 0.04 or uneven else 8 + 15 / math.sqrt(gap))
    weights, counts = walkers[0].links.data, np.diff(walkers[0].links.indptr)
    if (
        counts.max() == equation.size - 1
        and (weights == weights[:1]).all()
        and len(set(counts.tolist())) <= 2
    ):
        return min(steps, 5)  # a star or a complete graph has only two kinds of pair
    return steps


def _span(problem: Problem, equation: Equation) -> float:
    """How far apart the weights are. Those of unsymmetric walkers count as they are scaled."""
    weights = problem.weights if equation.self_adjoint else [w.moves.data for w in equation.walkers]
    return max(float(w.max(initial=0) / w.min(initial=math.inf)) for w in weights)


def _costs(problem: Problem, equation: Equation, step: float) -> dict[Preconditioning, float]:
    """The dense method's cost depends on n alone, and it is sure. The others' is that of a step
    times the number of steps: few if the walkers mix fast, and about the same for all with levels.
    """
    costs = {
        Preconditioning.DENSE: _dense_cost(
            problem.size, equation.self_adjoint, problem.exchangeable
        )
    }
    least = COSTS.forecast + COSTS.diagonal_set_up + _LEAST_STEPS * step / 4
    if costs[Preconditioning.DENSE] > least:
        costs[Preconditioning.DIAGONAL] = COSTS.diagonal_set_up + step * _diagonal_steps(equation)
        set_up = COSTS.levels_set_up[0] + COSTS.levels_set_up[1] * equation.first.moves.nnz
        costs[Preconditioning.LEVELS] = set_up + COSTS.levels_step * COSTS.levels_steps * step
    return costs


def _limit(kind: Preconditioning, n: int, rival_steps: float, self_adjoint: bool) -> StepLimit:
    """``rival_steps`` is how many steps the next attempt is worth."""
    if kind is Preconditioning.DENSE:
        return StepLimit(2 * _LEAST_STEPS)
    if rival_steps == math.inf:
        return StepLimit(_PATIENCE + 50 * n, _PATIENCE)
    return StepLimit(max(rival_steps * (1 if self_adjoint else _BICGSTAB_SHARE), _LEAST_STEPS))


def _resolvent_cost(pattern: Pattern, step: float) -> float:
    """Each panel of columns walks its paths to the root, and then half of the factor."""
    fixed, by_entry, by_update = COSTS.resolvent
    n, entries = pattern.size, pattern.below.nnz
    share = _PATH_SHARE * max(1, pattern.depth / _SHORT_PATH)
    updates = _USUAL_SHIFTS * entries * (n + share * pattern.depth)
    multipliers = by_entry * (entries + pattern.crossings / 2)
    return float(fixed + multipliers + by_update * updates + COSTS.resolvent_steps * step)


def require_resolvent(equation: Equation) -> None:
    if why := obstacle(equation):
        raise InputError(f"Method 'resolvent' does not apply, since {why}. Use method=\"auto\".")


def _by_resolvents(
    problem: Problem, equation: Equation, step: float, rival: float
) -> Iterator[Choice]:
    """If they should cost less than the ``rival``, which is ∞ if they were asked for."""
    asked, walker = rival == math.inf, equation.first
    sparse = problem.size >= _RESOLVENT_NODES and walker.links.nnz <= _MOST_FILL * problem.size
    if not (asked or (sparse and rival > 3 * COSTS.resolvent_steps * step)) or obstacle(equation):
        return
    links = Level.of(walker, equation.symmetric_weights).links
    pattern = Pattern.of(links, walker.mass, _MOST_ASKED_FILL if asked else _MOST_FILL)
    if asked and (pattern is None or pattern.crossings > MOST_CROSSINGS):
        raise TooLargeError(
            f"Method 'resolvent' needs sparse factors, and those of these {problem.size:,} "
            f'{problem.labels.kind}s are too full. Use method="auto".'
        )
    if pattern is None or (cost := _resolvent_cost(pattern, step)) > rival:
        return
    reason = f"the factor has {pattern.below.nnz / problem.size:.1f} entries for each node"
    span = _span(problem, equation)
    if span < _EVEN_SPAN:
        limit = StepLimit(_POLISHING_STEPS)
        yield Choice(Preconditioning.DIAGONAL, True, cost, limit, reason, pattern)
    if span >= _EVEN_SPAN or asked:
        limit = _limit(Preconditioning.LEVELS, problem.size, rival / step, True)
        for single in (True, False)[
            span >= _SINGLE_SPAN : 2 if asked or span >= _SINGLE_SPAN else 1
        ]:
            yield Choice(Preconditioning.LEVELS, single, cost, limit, reason, pattern)


def choices(problem: Problem, equation: Equation, method: str, times: bool) -> Iterator[Choice]:
    """The matrix-free attempts: the least predicted cost first, and float32 before doubles.

    They end with the dense method, or before it if LU on a thin graph's pairs is the cheaper. The
    resolvents serve only the ``times``; for another right side, the levels stand in for them.
    """
    n, adjoint = problem.size, equation.self_adjoint
    step = step_cost(n, equation.first.moves.nnz, equation.together)
    step *= (1 if problem.exchangeable else 2) * (1 if adjoint else 2)
    automatic = method == "auto"
    if method == "resolvent":
        require_resolvent(equation)
        if times:
            yield from _by_resolvents(problem, equation, step, math.inf)
            return
        method = Preconditioning.LEVELS.value
    costs = _costs(problem, equation, step) if automatic else {Preconditioning(method): 0.0}
    if automatic and times:
        yield from _by_resolvents(problem, equation, step, min(costs.values()))
    thin = thin_cost(problem) if automatic and not adjoint else math.inf

    def fitting(kind: Preconditioning, single: bool) -> bool:
        return fits(8.0 * n * n * arrays_needed(problem, kind, adjoint, single))

    order = sorted(
        (k for k in costs if costs[k] < thin and fitting(k, True)), key=costs.__getitem__
    )
    if Preconditioning.DENSE in order:
        order = order[: order.index(Preconditioning.DENSE) + 1]
    if Preconditioning.LEVELS in order[:1] and Preconditioning.DIAGONAL in order:
        order.remove(Preconditioning.DIAGONAL)
    forecast = ", ".join(f"{kind.value} should take {costs[kind]:.1e} operations" for kind in order)
    span = _span(problem, equation)
    for kind, rival in zip(order, [*(costs[k] for k in order[1:]), thin], strict=False):
        widest = _DENSE_SINGLE_SPAN * adjoint if kind is Preconditioning.DENSE else _SINGLE_SPAN
        for single in (True, False):
            if (not single or span < widest) and fitting(kind, single):
                limit = _limit(kind, n, rival / step / (1 if single else COSTS.doubles), adjoint)
                reason = forecast if automatic else "asked for"
                yield Choice(kind, single, costs[kind], limit, reason)


def lu_front(problem: Problem) -> int:
    """Estimate the largest dense block of LU on the pairs: n times that of LU on the graph."""
    first, second = (side.matrix(np.ones(len(side.rows))) for side in problem.sides)
    links = first + second + (first + second).T
    if links.nnz // 2 - 2 * problem.size > MAX_LU_FRONT:  # too many cycles to be worth factorising
        return problem.pairs
    factors = factorise(diags_array(links.sum(axis=1) + 1) - links)
    return int(min(problem.size * np.diff(factors.L.indptr).max(), problem.pairs))


def check_size(problem: Problem, method: str, more: float = 0.0) -> None:
    """Refuse a method that cannot solve this problem, before any n × n array is made.

    ``more`` is the number of such arrays that the caller needs beside the method's own.
    """
    n = problem.size
    if problem.pairs <= LU_PAIRS:
        return
    what = f"Method {method!r} on {n:,} {problem.labels.kind}s"
    if method != "lu":
        kind = (
            Preconditioning.LEVELS if method in ("auto", "resolvent") else Preconditioning(method)
        )
        remedy = "Use a smaller graph; or for a few pairs, nodes=[...] or simulate_meeting."
        if kind is Preconditioning.DENSE:
            remedy = 'Use method="multilevel", which needs less, or a smaller graph.'
        arrays = more + arrays_needed(problem, kind, problem.symmetric_weights, single=True)
        require_memory(8.0 * arrays * n * n, what, remedy)
        return
    remedy = 'Use method="auto", which builds no matrix.'
    size = BYTES_OF_A_MOVE * problem.moves + 1000.0 * n * n
    require_memory(size, what, remedy)
    if (front := lu_front(problem)) > MAX_LU_FRONT:
        raise TooLargeError(
            f"{what} would fill a dense block of order about {front:,} "
            f"({12 * front**2 / 2**30:,.1f} GiB), and the limit is {MAX_LU_FRONT:,}. {remedy}"
        )
    require_memory(size + 30.0 * front**2, what, remedy)


def table_cost(problem: Problem) -> float:
    """About the least that the whole table costs in floats; ∞ if it does not fit."""
    n = problem.size
    if not fits(8.0 * n * n * arrays_needed(problem, Preconditioning.LEVELS, True, single=True)):
        return math.inf
    return _LEAST_STEPS * step_cost(n, len(problem.first.rows), problem.process.partner_moves)

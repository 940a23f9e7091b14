"""The dense Sylvester solve for unsymmetric walkers, by Bartels and Stewart's method.

With G = R⁻¹L for each walker, K X = B reads G₁ X + X G₂ᵀ = R₁⁻¹(B − diag λ)R₂⁻¹, where the
multipliers λ are what the diagonal's penalties take. In the Schur bases of the G that is a
triangular system. A slight shift keeps the constant mode from being singular.

The multipliers solve (diag(1/penalties) + C)·λ = the diagonal of the solution for λ = 0, by a
Krylov method with one triangular solve a step. C is ∫ H₁(t)∘H₂(t) dt for the heat kernels H.
Squaring gives H at t, 2t, 4t, ... without subtraction, and their sum is the preconditioner.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import scipy.linalg

from ...core.aliases import Array
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels.active import kernels
from ..model.equation import Equation, Walker

_BLOCK = 72  # up to this order, plain substitution is faster than splitting once more
# The shift errs by its share of the rate of meeting, and the Schur form's rounding by its share of
# the shift. The root of the precision, times the geometric mean of the two rates, balances them.
_ROOT_PRECISION = 1e-8
_STIFFEST = 1e12  # the fastest rate over the slowest, beyond which that balance leaves no digit
_FIRST_TIME = 0.25  # over the fastest rate
_BEFORE_THE_FIRST = 0.6  # of that time, in which the kernels count as the identity
_MOST_SQUARINGS = 55
_MIXED = 0.02  # the change under a squaring at which a heat kernel has settled
_FAINT = 1e-15  # smaller chances are dropped, since their products would be subnormal
_NOISE = 1e-3  # entries below this share of the shift are dropped
_WIDEST = 1e8  # masses further apart would make an ill-conditioned basis
_NORMAL = 1e-14  # what rounding may leave of an entry that should be 0
_MOST_STEPS = 80
_CLEAR = 1e-3  # an eigenvalue this far from −1 costs Cayley's transform few digits
_FACTORS = (1.0, 1.01, 1.05, 1.2, 0.99, 0.95, 0.8)


def _inverse(matrix: Array) -> Array:
    """By NumPy, like the products. SciPy's BLAS has its own threads, which would fight those."""
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise AccuracyError("The matrix is singular to working precision.") from None


def _middle(triangle: Array) -> int:
    """A place near the middle that cuts no 2 × 2 block."""
    half = len(triangle) // 2
    return half + bool(triangle[half, half - 1])


def solve_sylvester(left: Array, right: Array, b: Array) -> None:
    """Overwrite b with the Y of left·Y + Y·rightᵀ = b, for quasi-triangular matrices."""
    if max(b.shape) <= _BLOCK:
        kernels.sylvester(left, right, b)
    elif b.shape[0] >= b.shape[1]:
        k = _middle(left)
        solve_sylvester(left[k:, k:], right, b[k:])
        if left[:k, k:].any():
            b[:k] -= left[:k, k:] @ b[k:]
        solve_sylvester(left[:k, :k], right, b[:k])
    else:
        k = _middle(right)
        solve_sylvester(left, right[k:, k:], b[:, k:])
        if right[:k, k:].any():
            b[:, :k] -= b[:, k:] @ right[:k, k:].T
        solve_sylvester(left, right[:k, :k], b[:, :k])


def solve_lyapunov(triangle: Array, b: Array) -> None:
    """The same for one matrix and a symmetric b, in half the work."""
    if len(b) <= _BLOCK:
        solve_sylvester(triangle, triangle, b)
        return
    k = _middle(triangle)
    solve_lyapunov(triangle[k:, k:], b[k:, k:])
    b[:k, k:] -= triangle[:k, k:] @ b[k:, k:]
    solve_sylvester(triangle[:k, :k], triangle[k:, k:], b[:k, k:])
    b[k:, :k] = b[:k, k:].T
    update = triangle[:k, k:] @ b[k:, :k]
    b[:k, :k] -= update + update.T
    solve_lyapunov(triangle[:k, :k], b[:k, :k])


def _is_normal(matrix: Array) -> bool:
    """As that of a reversible walker is, or that of an even flow round a ring or a torus."""
    probe = np.random.default_rng(0).standard_normal(len(matrix))
    one_way, other_way = matrix @ (probe @ matrix), (matrix @ probe) @ matrix
    return bool(np.linalg.norm(one_way - other_way) <= _NORMAL * np.linalg.norm(one_way))


def _normal_form(matrix: Array, noise: float) -> tuple[Array, Array]:
    """The Schur form and vectors. Those of the symmetric part leave only small diagonal blocks."""
    vectors = np.linalg.eigh(matrix + matrix.T)[1]
    form, places = vectors.T @ matrix @ vectors, np.arange(len(matrix))
    linked = np.abs(form) + np.abs(form.T) > max(noise, _NORMAL * np.abs(form).max())
    reach = np.maximum.accumulate(np.maximum((linked * places).max(axis=1), places))
    triangle = np.diag(form.diagonal())
    for first, end in pairwise([0, *(np.flatnonzero(reach == places) + 1)]):
        if end > first + 1:
            block = slice(first, end)
            triangle[block, block], turn = scipy.linalg.schur(form[block, block])
            vectors[:, block] = vectors[:, block] @ turn
    return triangle, vectors


@dataclass(frozen=True)
class _Basis:
    """A solution is back·Y·backᵀ, where Y solves the triangular system for into·B·intoᵀ."""

    triangle: Array
    into: Array
    back: Array

    @staticmethod
    def of(generator: Array, mass: Array, shift: float) -> "_Basis":
        root = np.sqrt(mass) if mass.max() <= _WIDEST * mass.min() else np.ones_like(mass)
        with task("Schur form"):
            if _is_normal(balanced := generator * root[:, None] / root):
                triangle, vectors = _normal_form(balanced, _NOISE * shift)
                into, back = vectors.T * (root / mass), vectors / root[:, None]
            else:
                triangle, back = scipy.linalg.schur(generator)
                into = back.T / mass
        return _Basis(np.ascontiguousarray(triangle + shift * np.eye(len(mass))), into, back)

    def by_cayley(self, shift: float, factor: float) -> "_Basis":
        """For walkers who move together, with P times the factor, and Q over it.

        X − P X Qᵀ is half of (1 − P) X (1 + Q)ᵀ + (1 + P) X (1 − Q)ᵀ.
        """
        identity = np.eye(len(self.triangle))
        triangle = factor * self.triangle + (1 - factor) * (1 + shift) * identity
        inverse = _inverse((2 + 2 * shift) * identity - triangle)
        pattern = (triangle != 0) | np.triu(np.ones_like(triangle, dtype=bool))
        triangle = np.ascontiguousarray(inverse @ triangle * pattern)
        return _Basis(triangle, math.sqrt(2) * inverse @ self.into, self.back)


def _factors(bases: list[_Basis]) -> tuple[float, ...]:
    """Those that keep −1 out of both spectra. A walker of even period has it in its own."""
    if len(bases) == 1:
        return (1.0,)
    ours, theirs = (1 - basis.triangle.diagonal() for basis in bases)

    def clearance(factor: float) -> float:
        return float(min(np.abs(1 + factor * ours).min(), np.abs(1 + theirs / factor).min()))

    best = 1.0 if clearance(1.0) > _CLEAR else max(_FACTORS, key=clearance)
    return best, 1 / best


def _generator(walker: Walker, mass: Array, together: bool) -> Array:
    """G. For walkers who move together it is I − P."""
    if together:
        return np.asarray(np.eye(len(mass)) - walker.moves.toarray() / mass[:, None])
    return np.asarray((np.diag(walker.degree) - walker.links.toarray()) / mass[:, None])


def _heat_kernels(walker: Walker, time: float) -> Iterator[Array]:
    """At that time and each double of it, but for the leak. Rows are kept stochastic."""
    kernel: Array = (walker.links.toarray() * (time / walker.mass[:, None])).astype(np.float32)
    np.fill_diagonal(kernel, 1 - kernel.sum(axis=1))
    while True:
        yield kernel
        kernel = kernel @ kernel
        kernel[kernel < _FAINT] = 0
        kernel /= kernel.sum(axis=1, keepdims=True)


def _averaged(heat_kernels: Iterator[Array]) -> Iterator[Array]:
    """Each one's mean from its time to the next. Against another walker, a flow counts evenly."""
    so_far = None
    for kernel in heat_kernels:
        so_far = kernel if so_far is None else so_far
        yield (later := kernel @ so_far)
        so_far = (so_far + later) / 2
        so_far[so_far < _FAINT] = 0


def _coincidences(equation: Equation) -> tuple[Array, Array, float]:
    """∫ H₁∘H₂ dt until the kernels have settled or leaked away; H₁∘H₂ then; and that time."""
    forward = equation.forward or equation
    walkers = forward.walkers
    fastest = max(float((walker.degree / walker.mass).max()) for walker in walkers)
    leak = sum(float((w.leak / w.mass).min()) for w in (forward.first, forward.second))
    time, before = _FIRST_TIME / fastest, None
    total = np.eye(forward.size, dtype=np.float32) * (_BEFORE_THE_FIRST * time)
    each = [_heat_kernels(walker, time) for walker in walkers]
    weight = math.log(2)
    if len(each) > 1:
        each, weight = list(map(_averaged, each)), 1.0
    for now in islice(zip(*each, strict=True), _MOST_SQUARINGS):
        last = now[0] * now[-1] * math.exp(-min(leak * time, 30))
        total += weight * time * last
        time *= 2
        if before is not None and time * fastest > forward.size:
            changes = (np.abs(a - b).sum(axis=1).max() for a, b in zip(before, now, strict=True))
            if leak * time > 10 or max(changes) < _MIXED:
                break
        before = now
    if forward is equation:
        return total.astype(float), last.astype(float), time
    mass = forward.first.mass * forward.second.mass
    return total.T * (mass / mass[:, None]), last.T * (mass / mass[:, None]), time


class _ConjugateResiduals:
    """The generalised conjugate residual method. Its directions serve later right sides too."""

    def __init__(self, preconditioner: Array) -> None:
        self._preconditioner, size = preconditioner, len(preconditioner)
        # Each direction stands before and after the preconditioner, which may be ill-conditioned.
        self._directions, self._images = np.zeros((0, 2 * size)), np.zeros((0, size))

    def _extend(self, direction: Array, image: Array) -> bool:
        """Keep the images orthonormal. Gives False if this one adds nothing."""
        for _ in range(2):  # twice is enough
            along = self._images @ image
            direction, image = direction - along @ self._directions, image - along @ self._images
        if not math.isfinite(length := float(np.linalg.norm(image))):
            raise AccuracyError("The triangular solves leave the range of floats.")
        if length:
            self._directions = np.vstack([self._directions, direction / length])
            self._images = np.vstack([self._images, image / length])
        return bool(length)

    def solve(self, apply: Callable[[Array], Array], b: Array, gain: float) -> Array:
        """Until the residual is within ``gain`` of the solution, which b itself may dwarf."""
        for steps in range(_MOST_STEPS + 1):
            along = self._images @ b
            found, residual = along @ self._directions, b - along @ self._images
            residual -= (self._images @ residual) @ self._images
            close = np.linalg.norm(residual) <= gain * np.linalg.norm(found[: len(b)])
            if close or steps == _MOST_STEPS or len(self._images) == len(b):
                break
            direction = self._preconditioner @ residual
            if not self._extend(np.append(residual, direction), apply(direction)):
                break
        logger.debug("%d triangular solves for the multipliers", steps)
        return np.asarray(found[len(b) :])


class Schur:
    """Lowers a residual by ``gain``, if it can. A penalty of ∞ holds the diagonal at 0."""

    def __init__(self, equation: Equation, penalties: Array) -> None:
        walkers, together = equation.walkers, equation.together
        masses = [walker.mass for walker in walkers]
        if together:  # K X is D₁ X D₂ − A₁ X A₂ᵀ
            masses = [w.degree + w.moves.diagonal() for w in (equation.first, equation.second)]
            masses = [np.sqrt(masses[0] * masses[1])] if equation.symmetric else masses
        generators = [
            _generator(w, mass, together) for w, mass in zip(walkers, masses, strict=True)
        ]
        if not any(g.diagonal().any() for g in generators):
            raise AccuracyError("The walkers do not move.")
        self._penalised, self._mass = np.flatnonzero(penalties), masses[0] * masses[-1]
        self._slack = self._mass[self._penalised] / penalties[self._penalised]
        matrix, last, time = _coincidences(equation)
        among = np.ix_(self._penalised, self._penalised)
        matrix = matrix[among] + np.diag(self._slack + 0.5 * together)
        # Once mixed, they meet at about this rate: how often they coincide, over the time it takes.
        rate = max(float((last[among] @ (1 / matrix.diagonal())).max()), _FAINT)
        time += 1 / rate
        self._krylov = _ConjugateResiduals(_inverse(matrix + time * last[among]))
        fastest = max(float(g.diagonal().max()) for g in generators)
        self._stiffness = fastest * time
        if self._stiffness > _STIFFEST:
            raise AccuracyError("The rates are too far apart for the Schur form.")
        shift = _ROOT_PRECISION * math.sqrt(fastest / time)
        self._bases = [_Basis.of(g, m, shift) for g, m in zip(generators, masses, strict=True)]
        if together:
            factors = zip(self._bases, _factors(self._bases), strict=True)
            self._bases = [basis.by_cayley(shift, factor) for basis, factor in factors]
        self.gain = 0.0

    def _solved(self, spectrum: Array) -> Array:
        """The triangular solve, in place, with the first walker's basis applied to the result."""
        first, second = self._bases[0], self._bases[-1]
        if first is second:
            solve_lyapunov(first.triangle, spectrum)
        else:
            solve_sylvester(first.triangle, second.triangle, spectrum)
        return np.asarray(first.back @ spectrum)

    def _diagonal(self, half_way: Array) -> Array:
        return np.asarray(np.einsum("xk,xk->x", half_way, self._bases[-1].back)[self._penalised])

    def _of_multipliers(self, multipliers: Array) -> Array:
        """into·diag(λ)·intoᵀ, from λ over the masses."""
        weights = np.zeros(len(self._mass))
        weights[self._penalised] = multipliers * self._mass[self._penalised]
        return np.asarray((self._bases[0].into * weights) @ self._bases[-1].into.T)

    def solve(self, square: Array) -> float:
        """Replace a residual by its correction."""
        first, second = self._bases[0], self._bases[-1]

        def apply(multipliers: Array) -> Array:
            solved = self._solved(self._of_multipliers(multipliers))
            return np.asarray(self._diagonal(solved) + self._slack * multipliers)

        # An error in the diagonal shows in the residual times the fastest rate.
        closely = max(self.gain / self._stiffness, 3 * _ROOT_PRECISION / math.sqrt(self._stiffness))
        spectrum = first.into @ square @ second.into.T
        with task("Multipliers"):
            found = self._krylov.solve(
                apply, self._diagonal(self._solved(spectrum.copy())), closely
            )
        spectrum -= self._of_multipliers(found)
        np.matmul(self._solved(spectrum), second.back.T, out=square)
        return 1.0

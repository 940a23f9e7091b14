"""The pair equation as L X R + R X L = total·r·rᵀ + S, with S on the diagonal and the edges.

S holds Lagrange multipliers, for what the walkers do when they meet. GMRES finds them, from
`Lyapunov`'s values on the pattern alone. There is one unknown u for each

- edge, if it counts once between the walkers. Then S_xy = u = A_xy·X_xy. On the diagonal,
  S_xx = −total − 2·Σ_y S_xy, which makes X_xx = 0;
- node, otherwise. Then −S_xx = u is the flow into its sink, and X_xx = u/sink, or 0 with none.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, vstack
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError
from ...core.log import logger
from ...core.progress import task
from ...kernels import compiled
from ..model.equation import Equation
from .lyapunov import Lyapunov, ShiftSum
from .quadrature import Quadrature

_MOST_STEPS, _MOST_ROUNDS = 200, 4
_GAIN = 1e-10  # of one round, after which the true residual replaces the running one
_FAR_SHARE = 0.3  # of a meeting pair's conductance, which leads to the far pairs; found by trial
_STIFFEST_SINK = 1e6  # times that conductance. A faster sink would cancel in the preconditioner


def obstacle(equation: Equation) -> str | None:
    """Why the resolvents cannot solve this equation; None if they can."""
    if compiled() is None:
        return "it needs the compiled kernels"
    if equation.size < 2:
        return "there is only one node"
    if not equation.symmetric:
        return "the walkers follow two different chains"
    if equation.together:
        return "the walkers move together"
    if not equation.self_adjoint:
        return "the walker is not reversible, or its stationary law spans over 8 orders"
    if equation.first.leak.any() or equation.free is not None:
        return "the walkers may be stopped, or may never meet"
    return None


def _inverse(matrix: Sparse) -> Callable[[Array], Array]:
    """The pattern's order is a good one for the graph's own matrices."""
    options = {"SymmetricMode": True}
    solve: Callable[[Array], Array]
    solve = splu(csc_array(matrix), "NATURAL", diag_pivot_thresh=0, options=options).solve
    return solve


@dataclass(frozen=True)
class _Unknowns:
    entries: Array  # of the pattern, at which they belong
    spread: Sparse  # from them to S
    fixed: Array  # the rest of S
    resistances: Array  # X is the unknown times this
    scale: Array  # of each equation
    guess: Callable[[Array], Array]  # roughly, from the equations' residuals to the unknowns


def _stiffness(walker: Lyapunov, shift_sum: ShiftSum) -> Sparse:
    """The conductances from (x, x) to (y, y), and from there to the far pairs."""
    links, mass = walker.links.tocoo(copy=True), walker.mass
    links.data *= 2 / (1 / mass[links.row] + 1 / mass[links.col])
    return csr_array(
        diags_array(links.sum(axis=1) + _FAR_SHARE / shift_sum.own_responses()) - links
    )


def _in_series(stiffness: Sparse, ends: Sparse, conductances: Array) -> Callable[[Array], Array]:
    """The inverse of diag(1/conductances) + endsᵀ·stiffness⁻¹·ends, by Woodbury's identity."""
    inner, back = _inverse(stiffness + (ends * conductances) @ ends.T), csr_array(ends.T)
    return lambda r: conductances * (r - back @ inner(ends @ (conductances * r)))


def _placed(rows: Array, height: int) -> Sparse:
    """Puts each of some values in its row."""
    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))


def _on_edges(walker: Lyapunov, stiffness: Sparse, total: float) -> _Unknowns:
    n, size, edges = walker.size, len(walker.pattern.rows), tril(walker.links, -1).tocoo()
    entries = walker.pattern.entry(edges.row, edges.col)
    ends = _placed(edges.row, n) + _placed(edges.col, n)
    spread = _placed(entries, size) + vstack([-2 * ends, csr_array((size - n, edges.nnz))])
    fixed = np.where(np.arange(size) < n, -total, 0.0)
    guess = _in_series(2 * stiffness, ends, edges.data)
    return _Unknowns(entries, spread, fixed, 1 / edges.data, edges.data, guess)


def _on_nodes(walker: Lyapunov, stiffness: Sparse, sink: Array | None) -> _Unknowns:
    size, mass = len(walker.pattern.rows), walker.mass
    if sink is None:
        nodes, resistances, guess = np.arange(walker.size), np.zeros(walker.size), stiffness.dot
    else:
        nodes = np.flatnonzero(sink)
        capped = np.minimum(sink, _STIFFEST_SINK * stiffness.diagonal())[nodes]
        resistances = 1 / sink[nodes]
        guess = _in_series(stiffness, _placed(nodes, walker.size), capped)
    moving = (walker.links.sum(axis=1) * mass)[nodes]
    scale = 1 / (resistances + 1 / moving) / mass[nodes] ** 2
    return _Unknowns(nodes, -_placed(nodes, size), np.zeros(size), resistances, scale, guess)


class Multipliers:
    """``sources`` is S, and ``constant`` is what X has beyond `Lyapunov`'s solution."""

    def __init__(self, equation: Equation, walker: Lyapunov, rule: Quadrature) -> None:
        self._walker, self._sum = walker, ShiftSum(walker, rule)
        stiffness = _stiffness(walker, self._sum)
        if equation.process.shared_edge_once:
            self._unknowns = _on_edges(walker, stiffness, equation.total)
        else:
            self._unknowns = _on_nodes(walker, stiffness, sink_of(equation, walker))
        on, unknowns = walker.pattern, self._unknowns
        copies = np.where(on.rows == on.cols, 1.0, 2.0)
        # The sum of S must be −total·M². ``_even`` changes it by 1, and other directions keep it.
        self._border = unknowns.spread.T @ copies
        self._even = unknowns.guess(np.ones(len(unknowns.scale)))
        self._even /= self._border @ self._even
        self._u = self._even * (-equation.total * walker.total_mass**2 - copies @ unknowns.fixed)
        self.constant, self.steps = 0.0, 0
        self._constant_mode = -equation.total * float((rule.weights / rule.shifts**2).sum())

    @property
    def mean(self) -> float:
        """Of X, with the pairs weighed by their masses."""
        return self.constant + self._constant_mode

    @property
    def sources(self) -> Array:
        return np.asarray(self._unknowns.spread @ self._u + self._unknowns.fixed)

    def _direction(self, miss: Array) -> Array:
        step = self._unknowns.guess(miss)
        return np.asarray(step - self._even * (self._border @ step))

    def _miss(self, u: Array, sources: Array, scale: Array) -> tuple[Array, float]:
        """The equations' residuals, and the constant that makes them least."""
        on, at = self._walker.pattern, self._unknowns.entries
        potential = self._walker.half_potential(sources)
        values = self._sum(sources)[0, at] + potential[on.rows[at]] + potential[on.cols[at]]
        miss = self._unknowns.resistances * u - values
        constant = float(scale**2 @ miss / (scale @ scale))
        miss -= constant  # whose rounding GMRES could never remove, so it is taken out too
        return miss - scale**2 @ miss / (scale @ scale), constant

    def solve(self, rtol: float, *, everywhere: bool = False) -> None:
        """Until the residuals are that share of the values, or rounding stops them.

        They are weighed by their conductances; but ``everywhere``, the light ones count as well.
        """
        with task("Multipliers") as report:
            self._refine(rtol, self._unknowns.scale, report)
            if everywhere and np.ptp(self._unknowns.scale):
                self._refine(rtol, np.ones(len(self._u)), report)
        logger.debug("%d steps of GMRES on %d multipliers", self.steps, len(self._u))

    def _refine(self, rtol: float, scale: Array, report: Callable[[float, str], None]) -> None:
        def image(residual: Array) -> Array:
            self.steps += 1
            report(0, f"step {self.steps}")
            step = self._direction(residual / scale)
            return np.asarray(scale * self._miss(step, self._unknowns.spread @ step, scale)[0])

        operator, before = LinearOperator((len(scale),) * 2, image, dtype=float), np.inf
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            miss, self.constant = self._miss(self._u, self.sources, scale)
            sizes = abs(self.constant) + np.abs(self._unknowns.resistances * self._u)
            size, aim = np.linalg.norm(scale * miss), rtol * np.linalg.norm(scale * sizes)
            if not np.isfinite(size):
                raise AccuracyError("The multipliers leave the range of floats.")
            if size <= 3 * aim or size > before / 10 or not rounds_left:
                return
            before = float(size)
            found, _ = gmres(
                operator, -scale * miss, rtol=_GAIN, atol=aim, restart=_MOST_STEPS, maxiter=1
            )
            self._u = self._u + self._direction(found / scale)


def sink_of(equation: Equation, walker: Lyapunov) -> Array | None:
    """K's term at each meeting pair, in the pattern's order."""
    return None if equation.sink is None else equation.sink[walker.pattern.order] * walker.mass

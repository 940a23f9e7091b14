"""Scales the rows of an unsymmetric equation so that its symmetric part preconditions it well.

With each row weighted by the stationary law, as much flows into a node as out of it, and the
symmetric part of L is a Laplacian again. A reversible walker becomes symmetric outright. The
scaling changes no solution, so it may be rough.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...core.aliases import Array, Sparse
from ...linalg.direct.wide import WideSystem
from ...linalg.matrix.flows import Flows
from ...linalg.sparse import SparseSystem
from ...numerics.vectors import Wide
from ..model.equation import Equation, Walker

_STEPS, _SETTLED, _DAMPING = 300, 1e-9, 0.7
_WIDEST = 1e30  # the range of the factors, which keeps their products far from underflow
_RANGE = 1e8  # wider factors would cost float32 more than they gain
_ROUNDING = 1e-11  # within this, a move and its opposite count as equal


@dataclass(frozen=True)
class Scaled:
    """An equation whose row of (x, y) is that of the problem times ours_x·theirs_y."""

    equation: Equation
    ours: Array
    theirs: Array


def _detailed_balance(walker: Walker) -> Array | None:
    """Factors that make the moves symmetric, if a spanning tree's do and their range is fair."""
    links, back = walker.links.sorted_indices(), csr_array(walker.links.T)
    if not (
        np.array_equal(links.indptr, back.indptr) and np.array_equal(links.indices, back.indices)
    ):
        return None
    order, parents = breadth_first_order(links, 0)
    if len(order) < len(walker.mass) or len(order) < 2:
        return None
    children, factors = order[1:], [1.0] * len(order)
    odds = links[parents[children], children] / back[parents[children], children]
    for child, parent, ratio in zip(
        children.tolist(), parents[children].tolist(), odds.tolist(), strict=True
    ):
        factors[child] = factors[parent] * ratio
    found = np.array(factors)
    law = found * walker.mass
    if not law.max() <= _RANGE * law.min():
        return None
    out, into = (
        np.repeat(found, np.diff(links.indptr)) * links.data,
        found[back.indices] * back.data,
    )
    return found / found.max() if np.allclose(out, into, rtol=_ROUNDING, atol=0) else None


def _by_steps(chances: Sparse) -> Array | None:
    """The flow through each node in the long run, if a few steps settle it."""
    into, flow = csr_array(chances.T), np.ones(chances.shape[0])
    for _ in range(_STEPS):
        change = into @ flow - flow
        flow += _DAMPING * change
        if (np.abs(change) <= _SETTLED * flow).all():
            return flow
    return None


def _by_elimination(chances: Sparse, restart: float) -> Array:
    """The same for a walker who starts anew with that chance at each step.

    A chain that mixes slowly has thin cuts, so its factors are sparse. Nothing is subtracted, so
    the slowest exchanges are balanced as well as the fastest.
    """
    size, moves = chances.shape[0], chances.tocoo()
    rows, cols = np.append(moves.row, np.arange(size)), np.append(moves.col, np.full(size, size))
    flows = Flows(size, rows, cols, np.append(moves.data, np.full(size, restart))).by_row()
    flow = SparseSystem(flows).eliminate(np.ones(size), np.ones(size), transposed=True)
    if (np.isfinite(flow) & (flow > 0)).all():
        return flow
    # Without the kernels, only the elimination in wide numbers is free of subtraction.
    system = WideSystem(replace(flows, weights=Wide.of(flows.weights)))
    return system.solve(Wide.of(np.ones(size)), transposed=True).answer().values


def _stationary(walker: Walker) -> Array:
    """Factors that balance each node, as far as their range allows."""
    out = np.asarray(walker.links.sum(axis=1))
    out = np.where(out > 0, out, 1e-6 * (out.max() or 1))  # a node that is never left keeps it all
    chances = csr_array(diags_array(1 / out) @ walker.links)
    irreducible = connected_components(chances, connection="strong")[0] == 1
    widest = _WIDEST if irreducible else _RANGE
    flow = _by_steps(chances) if irreducible else None
    if flow is None:
        flow = _by_elimination(chances, 1 / widest)
    law = flow / out * walker.mass
    if law.min() < law.max() / widest:
        law = np.clip(law / np.median(law), widest**-0.5, widest**0.5)
    return np.asarray(law / law.mean() / walker.mass * walker.mass.mean())


def symmetrised(equation: Equation) -> Scaled | None:
    """The equation in self-adjoint form, if its walkers are reversible."""
    if equation.self_adjoint:
        return Scaled(equation, np.ones(equation.size), np.ones(equation.size))
    factors = [_detailed_balance(walker) for walker in equation.walkers]
    if factors[0] is None or factors[-1] is None:
        return None
    scaled = replace(equation.scaled(factors[0], factors[-1]), self_adjoint=True)
    return Scaled(scaled, factors[0], factors[-1])


def balanced(equation: Equation) -> Scaled:
    factors = [_stationary(walker) for walker in equation.walkers]
    return Scaled(equation.scaled(factors[0], factors[-1]), factors[0], factors[-1])

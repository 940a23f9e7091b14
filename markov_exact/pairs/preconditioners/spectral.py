"""The preconditioner of the method ``spectral``: a dense Lyapunov solve on the graph itself.

Where the shared edge counts once, the diagonal is not held at zero but pulled to it by a
conductance of 2·d(x). That halves the rate of meeting for all but rough functions, and by
Cauchy-Schwarz it lies between the original and the virtual operator, so the condition number is
at most 2. On unweighted graphs it is about 1.2.
"""

from dataclasses import replace

import numpy as np

from ...core.aliases import Array
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE
from ..model.equation import Equation
from .lyapunov import Level, Lyapunov
from .schur import Schur

# Of the exponentials. It is rough where the penalties are rough anyway.
_SPACING, _ROUGH_SPACING = 0.8, 1.3


def _penalties(equation: Equation) -> Array:
    if equation.sink is not None:
        return np.asarray(equation.sink * equation.second.mass)
    held = np.ones(equation.size, bool) if equation.free is None else ~equation.free.diagonal()
    return np.where(
        held, 2 * equation.first.degree if equation.process.shared_edge_once else np.inf, 0
    )


def by_eigenvectors(equation: Equation, dtype: type) -> Lyapunov:
    parts = [Level.of(walker, equation.symmetric_weights) for walker in equation.walkers]
    if equation.together and equation.symmetric:  # only the first of the two leaks
        parts = [replace(parts[0], leak=parts[0].leak / 2)]
    spacing = _ROUGH_SPACING if equation.process.shared_edge_once else _SPACING
    return Lyapunov(parts, _penalties(equation), dtype, together=equation.together, spacing=spacing)


class Dense:
    """A preconditioner in which each node is a group, and the diagonal plays no part."""

    least_rate = 0.0

    def __init__(self, equation: Equation, dtype: type) -> None:
        n = equation.size
        self.order = np.arange(n)
        starts = np.append(self.order, -(-n // SIDE) * SIDE).astype(np.int32)
        self.groups = kernels.Groups(starts, int(starts[-1]), 0.0)
        self.inverse = (
            by_eigenvectors(equation, dtype)
            if equation.self_adjoint
            else Schur(equation, _penalties(equation))
        )
        self.coarse: Array = np.zeros((n, n), dtype)

    def correct(self, team: kernels.Team) -> float:
        return self.inverse.solve(self.coarse)

"""The method ``resolvent``: the whole table from sparse factors, as a first guess for the proof."""

import numpy as np

from ...core.aliases import Array
from ...kernels.active import kernels
from ...kernels.twins.tiles import SIDE
from ..model.equation import Equation
from ..preconditioners.lyapunov import Level
from .lyapunov import Lyapunov
from .multipliers import Multipliers
from .pattern import Pattern

DIGITS = 13.5  # of the quadrature. More are lost in the rounding of the table
_RTOL = 1e-15  # of the multipliers. At 1e-13, a tree takes ten times the steps to polish


def write_table(
    equation: Equation, pattern: Pattern, team: kernels.Team, scale: float, tiles: Array
) -> None:
    """The times, times ``scale``, in the pattern's order. Nothing about them is proven."""
    level = Level.of(equation.first, equation.symmetric_weights)
    walker = Lyapunov(pattern, level.links, level.mass, team)
    found = Multipliers(equation, walker, rule := walker.rule(DIGITS))
    found.solve(_RTOL)
    sources, constant = found.sources, found.constant
    del found  # with its factors
    walker.write(rule, sources, constant, scale, tiles)
    if equation.sink is None:
        blocks, places = np.divmod(np.arange(pattern.size), SIDE)
        tiles[blocks * (blocks + 3) // 2, places, places] = 0

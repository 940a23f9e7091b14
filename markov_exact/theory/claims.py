"""The paper's claims about one graph. To add a claim, add one entry to `CLAIMS`.

Each is written once. Its ``g`` is the `Facts` of one graph, or a `GraphStack` of many.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import and_
from typing import Any, TypeAlias

import numpy as np

from ..core.aliases import Array, Number
from ..numerics.ball import Ball
from ..numerics.stacked import Truth
from ..pairs.model.processes import ORIGINAL, VIRTUAL
from . import closed_forms, line, printed
from .certificates import Certificates
from .facts import Facts
from .stack import GraphStack
from .verdicts import Claim, Sides

HALF = Fraction(1, 2)
_SHORT_LINE = 50  # its formula is a short rational
Graphs: TypeAlias = Any  # `Facts`, or a `GraphStack`


@dataclass(frozen=True)
class Scope:
    """The connected simple graphs that a claim is about. Called, it says why one is not."""

    fault: Callable[[Facts], str | None]
    marks: Callable[[GraphStack], Truth]

    def __call__(self, g: Facts) -> str | None:
        return g.fault or self.fault(g)


@dataclass(frozen=True)
class GraphClaim(Claim[Facts]):
    fault: Scope
    certificate: Callable[[Certificates], Array] | None = None  # where floats cannot decide

    @np.errstate(all="ignore")
    def on_stack(self, stack: Graphs, certificates: Certificates) -> tuple[Array, Truth]:
        """Marks the graphs to which it applies; and its truth there, as far as floats tell."""
        applies = np.broadcast_to(self.fault.marks(stack).sure, len(stack))
        if self.certificate is not None or not applies.any():
            sure = self.certificate(certificates) if self.certificate else applies
            return applies, Truth(sure, np.ones_like(sure))
        truths = (
            (sides.lhs == sides.rhs if sides.relation == "=" else sides.lhs <= sides.rhs).all()
            for sides in self.sides(stack)
        )
        return applies, reduce(and_, truths)


def _shape(name: str, test: Callable[[Graphs], Any]) -> Scope:
    return Scope(
        lambda g: None if g.n >= 3 and test(g) else f"not a {name} of 3 or more nodes",
        lambda g: test(g) & (g.n >= 3),
    )


_always = Scope(lambda g: None, lambda g: Truth.known(True))
_assumption = Scope(lambda g: g.assumption_fault, lambda g: g.assumption)
_star = _shape("star", lambda g: (g.m == g.n - 1) & (g.degrees.max() == g.n - 1))
_path = _shape("path", lambda g: (g.m == g.n - 1) & (g.degrees.max() == 2))
_cycle = _shape("cycle", lambda g: (g.m == g.n) & (g.degrees.max() == 2))


def _rational(value: Number) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _line_formula(g: Graphs) -> Ball | Fraction:
    if g.n <= (line.MAX_EXACT_NODES if g.exact else _SHORT_LINE):
        return _rational(line.path(g.n))
    time = line.path(g.n, exact=False)
    return Ball.relative(time, time.error_bound)


def _max_is(g: Graphs, table: Any, relation: str, bound: Any) -> list[Sides]:
    return [Sides(table.max(), relation, bound, g._peak(table))]


def _max_exceeds(g: Graphs, table: Any, bound: Any) -> list[Sides]:
    return [Sides(bound, "≤", table.max(), g._peak(table))]


def _resistance_sum(g: Graphs) -> Any:
    weights = g._number(g.m + g.degrees)
    pull = (g.resistances * weights[None, :]).sum(axis=1)
    return (g.resistances * weights.sum() + pull[None, :] - pull[:, None]) * HALF


def _edge_mean(g: Facts) -> list[Sides]:
    total = g.original[g.network.rows, g.network.cols].sum()
    return [Sides(total * Fraction(1, 2 * g.m), "=", Fraction(g.n * (g.n - 1), 2))]


def _at_virtual_meeting(g: Facts) -> Ball:
    """E[m·n·L⁺_zz]. The walkers meet at either end of their edge with equal chance."""
    return g.at_meeting(VIRTUAL, (g.remoteness[:, None] + g.remoteness[None, :]) * HALF)


def _at_original_meeting(g: Facts) -> Ball:
    """E[m·n·(L⁺_xx + L⁺_yy − L⁺_xy)], of which the last two terms are H_Z(x, y)."""
    return g.at_meeting(ORIGINAL, g.remoteness[:, None] + g.hitting)


def _gap(g: Facts) -> list[Sides]:
    second = Ball.of(1) - g.eigenvalues[1] * Fraction(1, g.m)
    return [Sides(second, "≤", 1 - Fraction(1, 2 * g.n * g.m * g.diameter))]


CLAIMS: list[GraphClaim] = [
    GraphClaim(
        "half-potential",
        "Theorem 1: M(x,y) = ½Φ(x,y)",
        _assumption,
        lambda g: [Sides(g.virtual, "=", g.potential * HALF)],
    ),
    GraphClaim(
        "half-hitting",
        "Proof of Theorem 3: M(x,y) = ½H_Z(x,y)",
        _assumption,
        lambda g: [Sides(g.virtual, "=", g.hitting * HALF)],
    ),
    GraphClaim(
        "virtual-sandwich",
        "Theorem 2: max M ≤ T̄ ≤ 2 max M",
        _assumption,
        lambda g: (
            _max_exceeds(g, g.original, g.virtual.max())
            + _max_is(g, g.original, "≤", g.virtual.max() * 2)
        ),
    ),
    GraphClaim(
        "hitting-lower",
        "Theorem 3: ½H_Z ≤ T̄",
        _assumption,
        lambda g: [Sides(g.hitting.max() * HALF, "≤", g.original.max(), g._peak(g.hitting))],
    ),
    GraphClaim(
        "hitting-upper",
        "Theorem 3: T̄ ≤ H_Z",
        _assumption,
        lambda g: _max_is(g, g.original, "≤", g.hitting.max()),
    ),
    GraphClaim(
        "diameter-bound",
        "Theorem 3: H_Z ≤ 2nmD",
        _always,
        lambda g: _max_is(g, g.hitting, "≤", 2 * g.n * g.m * g.diameter),
    ),
    GraphClaim(
        "lazy-resistance",
        "Before Theorem 3: H_Z(x,y) = Σ_i ½(m + d_i)(R_xy + R_yi − R_xi)",
        _always,
        lambda g: [Sides(g.hitting, "=", _resistance_sum(g))],
    ),
    GraphClaim(
        "star",
        "Lemma 7: T̄ = m(m+2)/2 on the star",
        _star,
        lambda g: _max_is(g, g.original, "=", _rational(printed.star(g.n - 1))),
    ),
    GraphClaim(
        "star-hitting",
        "Simulation section: H_Z = n(n−1)/2 on the star",
        _star,
        lambda g: _max_is(g, g.hitting, "=", _rational(printed.star_hitting(g.n))),
    ),
    GraphClaim(
        "cycle-upper",
        "Corollary 1: T̄ ≤ n(n−1)(n−3)/16 + (2n+1)/2 on the cycle",
        _cycle,
        lambda g: _max_is(g, g.original, "≤", _rational(printed.cycle_upper(g.n))),
    ),
    GraphClaim(
        "path-upper",
        "Corollary 2: T̄ ≤ (n−1)²(n+1)/4 on the path",
        _path,
        lambda g: _max_is(g, g.original, "≤", _rational(printed.path_upper(g.n))),
    ),
    GraphClaim(
        "path-lower",
        "Corollary 3: (n+3)(n−1)²/8 ≤ T̄ on the path",
        _path,
        lambda g: _max_exceeds(g, g.original, _rational(printed.path_lower(g.n))),
    ),
    GraphClaim(
        "birth-death",
        "Lemma 8: T̄ ≤ the hitting time of the slowed chain on distances",
        _always,
        lambda g: _max_is(g, g.original, "≤", g.birth_death),
    ),
    GraphClaim(
        "laplacian-radius",
        "Lemma 4: λ_max(L) ≤ m − ½",
        _assumption,
        lambda g: [Sides(g.eigenvalues[-1], "≤", g.m - HALF)],
        Certificates.laplacian_radius,
    ),
    GraphClaim(
        "spectral-gap",
        "Proof of Theorem 4: α₂(I − L/m) ≤ 1 − 1/(2nmD)",
        _assumption,
        _gap,
        Certificates.spectral_gap,
    ),
    GraphClaim(
        "random-target",
        "Lemma 3: the mean of H_Z(x,·) is Σ_{k≥2} 1/(1 − α_k)",
        _always,
        lambda g: [Sides(g.hitting.sum(axis=1) * Fraction(1, g.n), "=", g.kemeny)],
        Certificates.random_target,
    ),
    GraphClaim(
        "half-potential-corrected",
        "Theorem 1, repaired: M(x,y) = ½mn(E[L⁺_zz] − L⁺_xy), z where the walkers meet",
        _assumption,
        lambda g: [Sides(g.virtual, "=", (_at_virtual_meeting(g) - g.green) * HALF)],
        Certificates.virtual_identity,
    ),
    GraphClaim(
        "original-identity",
        "T(u,v) = ½mn(E[L⁺_xx + L⁺_yy − L⁺_xy] − L⁺_uv), {x,y} the edge where the walkers meet",
        _always,
        lambda g: [Sides(g.original, "=", (_at_original_meeting(g) - g.green) * HALF)],
        Certificates.original_identity,
    ),
    GraphClaim(
        "hitting-upper-proved",
        "Theorem 3, as far as it is proved: T̄ ≤ 3H_Z/2",
        _always,
        lambda g: _max_is(g, g.original, "≤", g.hitting.max() * Fraction(3, 2)),
    ),
    GraphClaim(
        "hitting-upper-five-quarters",
        "Theorem 3, more nearly: T̄ ≤ 5H_Z/4",
        _always,
        lambda g: _max_is(g, g.original, "≤", g.hitting.max() * Fraction(5, 4)),
    ),
    GraphClaim(
        "edge-mean",
        "The mean of T over the edges is n(n−1)/2",
        _always,
        _edge_mean,
        Certificates.edge_mean,
    ),
    GraphClaim(
        "line-formula",
        "T̄ on the path is that of the line formula, formulas.path(n)",
        _path,
        lambda g: _max_is(g, g.original, "=", _line_formula(g)),
    ),
    GraphClaim(
        "cycle-formula",
        "T̄ = n(n−1)/2 + n(k−1)(n−1−k)/4 on the cycle, with k = ⌊n/2⌋",
        _cycle,
        lambda g: _max_is(g, g.original, "=", _rational(closed_forms.cycle(g.n))),
    ),
]

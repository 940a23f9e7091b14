"""The paper's claims about one graph. To add a claim, add one entry to `CLAIMS`."""

from collections.abc import Callable
from fractions import Fraction

from ..core.aliases import Number
from ..numerics.ball import Ball
from ..pairs.model.processes import ORIGINAL, VIRTUAL
from . import printed
from .facts import Facts
from .verdicts import Claim, Sides

HALF = Fraction(1, 2)


def _always(g: Facts) -> str | None:
    return g.fault


def _assumption(g: Facts) -> str | None:
    return g.assumption_fault


def _shape(name: str, test: Callable[[Facts], bool]) -> Callable[[Facts], str | None]:
    def fault(g: Facts) -> str | None:
        return g.fault or (None if g.n >= 3 and test(g) else f"not a {name} of 3 or more nodes")

    return fault


_star = _shape("star", lambda g: g.m == g.n - 1 == g.degrees.max())
_path = _shape("path", lambda g: g.m == g.n - 1 and g.degrees.max() == 2)
_cycle = _shape("cycle", lambda g: g.m == g.n and g.degrees.max() == 2)


def _printed(value: Number) -> Ball:
    return Ball.rational(value.p, value.q)


def _peak(g: Facts, table: Ball) -> tuple[object, ...]:
    return tuple(g.network.nodes[i] for i in divmod(int(table.mid.argmax()), g.n))


def _max_is(g: Facts, table: Ball, relation: str, bound: Ball | Fraction | int) -> list[Sides]:
    return [Sides(table.max(), relation, bound, _peak(g, table))]


def _max_exceeds(g: Facts, table: Ball, bound: Ball) -> list[Sides]:
    return [Sides(bound, "≤", table.max(), _peak(g, table))]


def _resistance_sum(g: Facts) -> Ball:
    weights = Ball.rational(g.m + g.degrees)
    pull = (g.resistances * weights[None, :]).sum(axis=1)
    return (g.resistances * weights.sum() + pull[None, :] - pull[:, None]) * HALF


def _at_virtual_meeting(g: Facts) -> Ball:
    """E[m·n·L⁺_zz]. The walkers meet at either end of their edge with equal chance."""
    return g.at_meeting(VIRTUAL, (g.remoteness[:, None] + g.remoteness[None, :]) * HALF)


def _at_original_meeting(g: Facts) -> Ball:
    """E[m·n·(L⁺_xx + L⁺_yy − L⁺_xy)], of which the last two terms are H_Z(x, y)."""
    return g.at_meeting(ORIGINAL, g.remoteness[:, None] + g.hitting)


def _gap(g: Facts) -> list[Sides]:
    second = Ball.of(1) - g.eigenvalues[1] * Fraction(1, g.m)
    return [Sides(second, "≤", 1 - Fraction(1, 2 * g.n * g.m * g.diameter))]


CLAIMS: list[Claim[Facts]] = [
    Claim(
        "half-potential",
        "Theorem 1: M(x,y) = ½Φ(x,y)",
        _assumption,
        lambda g: [Sides(g.virtual, "=", g.potential * HALF)],
    ),
    Claim(
        "half-hitting",
        "Proof of Theorem 3: M(x,y) = ½H_Z(x,y)",
        _assumption,
        lambda g: [Sides(g.virtual, "=", g.hitting * HALF)],
    ),
    Claim(
        "virtual-sandwich",
        "Theorem 2: max M ≤ T̄ ≤ 2 max M",
        _assumption,
        lambda g: (
            _max_exceeds(g, g.original, g.virtual.max())
            + _max_is(g, g.original, "≤", g.virtual.max() * 2)
        ),
    ),
    Claim(
        "hitting-lower",
        "Theorem 3: ½H_Z ≤ T̄",
        _assumption,
        lambda g: [Sides(g.hitting.max() * HALF, "≤", g.original.max(), _peak(g, g.hitting))],
    ),
    Claim(
        "hitting-upper",
        "Theorem 3: T̄ ≤ H_Z",
        _assumption,
        lambda g: _max_is(g, g.original, "≤", g.hitting.max()),
    ),
    Claim(
        "diameter-bound",
        "Theorem 3: H_Z ≤ 2nmD",
        _always,
        lambda g: _max_is(g, g.hitting, "≤", 2 * g.n * g.m * g.diameter),
    ),
    Claim(
        "lazy-resistance",
        "Before Theorem 3: H_Z(x,y) = Σ_i ½(m + d_i)(R_xy + R_yi − R_xi)",
        _always,
        lambda g: [Sides(g.hitting, "=", _resistance_sum(g))],
    ),
    Claim(
        "star",
        "Lemma 7: T̄ = m(m+2)/2 on the star",
        _star,
        lambda g: _max_is(g, g.original, "=", _printed(printed.star(g.m))),
    ),
    Claim(
        "star-hitting",
        "Simulation section: H_Z = n(n−1)/2 on the star",
        _star,
        lambda g: _max_is(g, g.hitting, "=", _printed(printed.star_hitting(g.n))),
    ),
    Claim(
        "cycle-upper",
        "Corollary 1: T̄ ≤ n(n−1)(n−3)/16 + (2n+1)/2 on the cycle",
        _cycle,
        lambda g: _max_is(g, g.original, "≤", _printed(printed.cycle_upper(g.n))),
    ),
    Claim(
        "path-upper",
        "Corollary 2: T̄ ≤ (n−1)²(n+1)/4 on the path",
        _path,
        lambda g: _max_is(g, g.original, "≤", _printed(printed.path_upper(g.n))),
    ),
    Claim(
        "path-lower",
        "Corollary 3: (n+3)(n−1)²/8 ≤ T̄ on the path",
        _path,
        lambda g: _max_exceeds(g, g.original, _printed(printed.path_lower(g.n))),
    ),
    Claim(
        "birth-death",
        "Lemma 8: T̄ ≤ the hitting time of the slowed chain on distances",
        _always,
        lambda g: _max_is(g, g.original, "≤", g.birth_death),
    ),
    Claim(
        "laplacian-radius",
        "Lemma 4: λ_max(L) ≤ m − ½",
        _assumption,
        lambda g: [Sides(g.eigenvalues[-1], "≤", g.m - HALF)],
    ),
    Claim(
        "spectral-gap",
        "Proof of Theorem 4: α₂(I − L/m) ≤ 1 − 1/(2nmD)",
        _assumption,
        _gap,
    ),
    Claim(
        "random-target",
        "Lemma 3: the mean of H_Z(x,·) is Σ_{k≥2} 1/(1 − α_k)",
        _always,
        lambda g: [Sides(g.hitting.sum(axis=1) * Fraction(1, g.n), "=", g.kemeny)],
    ),
    Claim(
        "half-potential-corrected",
        "Theorem 1, repaired: M(x,y) = ½mn(E[L⁺_zz] − L⁺_xy), z where the walkers meet",
        _assumption,
        lambda g: [Sides(g.virtual, "=", (_at_virtual_meeting(g) - g.green) * HALF)],
    ),
    Claim(
        "original-identity",
        "T(u,v) = ½mn(E[L⁺_xx + L⁺_yy − L⁺_xy] − L⁺_uv), {x,y} the edge where the walkers meet",
        _always,
        lambda g: [Sides(g.original, "=", (_at_original_meeting(g) - g.green) * HALF)],
    ),
    Claim(
        "hitting-upper-proved",
        "Theorem 3, as far as it is proved: T̄ ≤ 3H_Z/2",
        _always,
        lambda g: _max_is(g, g.original, "≤", g.hitting.max() * Fraction(3, 2)),
    ),
]

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import sympy
from hypothesis import assume, example, given
from hypothesis import strategies as st
from strategies import connected_graphs

import markov_exact as mx
from markov_exact import theory


def pseudoinverse(graph):
    n = len(graph)
    mean = sympy.ones(n, n) / n
    return (sympy.Matrix(nx.laplacian_matrix(graph).toarray()) + mean).inv() - mean


def test_the_path_of_five():
    report = mx.check_claims(nx.relabel_nodes(nx.path_graph(5), dict(enumerate("cabed"))))
    false = {
        "half-potential",
        "half-hitting",
        "hitting-lower",
        "lazy-resistance",
        "laplacian-radius",
    }
    assert {claim for claim in report if report[claim].holds is False} == false
    assert {c for c in report if report[c].holds is None} == {
        "star",
        "star-hitting",
        "cycle-upper",
        "cycle-formula",
    }
    lower = report["hitting-lower"]
    assert (lower.lhs, lower.rhs, set(lower.witness)) == (20, Fraction(98, 5), {"c", "d"})
    assert report["laplacian-radius"].lhs == pytest.approx((5 + 5**0.5) / 2, rel=1e-13, abs=0)
    assert "not a cycle" in report["cycle-upper"].reason
    assert repr(report) == "<claims: 14 hold, 5 false, 4 not applicable>"


def test_a_star():
    report = mx.check_claims(nx.Graph([("a", 0), ("b", 0), ("c", 0)]))
    assert (report["star"].holds, report["star-hitting"].holds) == (True, False)
    assert "Assumption 1 fails: edge" in report["half-hitting"].reason


@pytest.mark.parametrize(
    ("graph", "reason"),
    [
        (nx.empty_graph(1), "one node"),
        (nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3)), "not connected"),
        (nx.MultiGraph([(0, 1), (0, 1)]), "parallel"),
        (nx.Graph([(0, 1), (1, 1)]), "self-loops"),
    ],
)
def test_graphs_outside_the_paper(graph, reason):
    assert all(v.holds is None and reason in v.reason for v in mx.check_claims(graph).values())


@given(connected_graphs(least=4))
def test_half_hitting_holds_exactly_when_the_diagonal_is_constant(graph):
    report = mx.check_claims(graph)
    assume(report["half-hitting"].holds is not None)
    verdict = report["half-hitting"]
    assert verdict.holds == (len(set(pseudoinverse(graph).diagonal())) == 1)
    assert verdict.lhs == oracle.meeting_times(graph, "virtual")[verdict.witness]
    assert report["half-potential-corrected"].holds


@given(st.integers(5, 14), st.sets(st.integers(2, 4)))
def test_both_identities_hold_on_circulants(n, offsets):
    report = mx.check_claims(nx.circulant_graph(n, [1, *offsets]))
    for claim in ("half-hitting", "half-potential-corrected"):
        assert (report[claim].holds, report[claim].certainty) == (True, "exact")


@given(connected_graphs())
def test_floats_reach_the_exact_verdicts(graph):
    exact, floats = mx.check_claims(graph), mx.check_claims(graph, exact=False)
    for claim, verdict in exact.items():
        assert floats[claim].holds == verdict.holds
        if verdict.certainty == "exact":
            tie = verdict.lhs == verdict.rhs
            assert floats[claim].certainty == ("within bounds" if tie else "proven")


def test_large_graphs_are_decided_by_their_bounds():
    cycle, barbell = mx.check_claims(nx.cycle_graph(120)), mx.check_claims(mx.families.barbell(120))
    assert (cycle["half-hitting"].holds, cycle["half-hitting"].certainty) == (True, "within bounds")
    assert (cycle["cycle-upper"].holds, cycle["cycle-upper"].certainty) == (False, "proven")
    assert (barbell["half-hitting"].holds, barbell["half-potential-corrected"].holds) == (
        False,
        True,
    )


@pytest.mark.slow
def test_a_bound_past_the_range_of_floats():
    comb = nx.path_graph(330)
    comb.add_edges_from((v, (v, k)) for v in range(0, 330, 40) for k in range(25))
    assert theory.birth_death_bound(comb) > 10**308
    assert mx.check_claims(comb)["birth-death"].holds


@given(connected_graphs())
def test_hidden_vertex_and_potential(graph):
    times, w = mx.hitting_times(graph, exact=True), theory.hidden_vertex(graph)
    exact, floats = theory.potential(graph, exact=True), theory.potential(graph)
    assert all(times[w, x] <= times[x, w] for x in graph)
    assert all(exact[x, y] == times[x, y] + times[y, w] - times[w, y] for x in graph for y in graph)
    assert (floats.to_numpy() == exact.to_numpy()).all()


@given(connected_graphs(4, 5), st.integers(0, 3))
@example(graph=nx.cycle_graph(4), v=0)  # floats solve it without any residual
def test_meeting_place(graph, v):
    chain = oracle.pair_chain(graph, "virtual")
    assume(oracle.exists(chain))
    exact, floats = (theory.meeting_place(graph, 3, v, exact=e) for e in (True, False))
    for z in graph:
        chance = oracle.hitting_probabilities(chain, [(z, z)])[3, v]
        assert exact[z] == chance
        assert oracle.within(floats[z], chance, floats.error_bound)


@pytest.mark.parametrize("family", ["path", "random-regular"])
def test_meeting_place_on_larger_graphs(family):
    law = theory.meeting_place(mx.families.FAMILIES[family].build(200), 0, 1)
    assert abs(math.fsum(law.values()) - 1) <= law.error_bound <= 1e-9


def test_the_symmetric_chain():
    graph = nx.house_graph()
    product = nx.cartesian_product(graph, graph)
    expected = np.eye(25) - nx.laplacian_matrix(product, sorted(product)).toarray() / 6
    np.testing.assert_allclose(
        theory.symmetric_chain(graph).toarray(), expected, rtol=0, atol=1e-15
    )
    spectrum = theory.symmetric_spectrum(graph)
    assert spectrum.error_bound < 1e-12
    np.testing.assert_allclose(
        spectrum.values[::-1], np.linalg.eigvalsh(expected), rtol=0, atol=spectrum.error_bound
    )


@pytest.mark.parametrize("n", range(3, 12))
def test_the_birth_and_death_bound(n):
    assert theory.birth_death_bound(nx.cycle_graph(n)) == mx.formulas.cycle(n)
    assert theory.birth_death_bound(nx.path_graph(n)) == mx.formulas.printed.path_upper(n)


def test_schedules():
    schedule = mx.Schedule([nx.path_graph(6), nx.cycle_graph(6)], prefix=[nx.complete_graph(6)])
    report = mx.check_claims(schedule)
    assert all(v.holds and v.looseness > 1 for v in report.values())
    verdict = report["changing-original"]
    slowest = max(mx.meeting_times(schedule, start=t).max() for t in range(3))
    assert verdict.lhs == pytest.approx(slowest, rel=2e-9, abs=0)
    assert verdict.rhs == pytest.approx(32 * 36 * 15 * 5 * (1 + math.log(6)), rel=1e-14, abs=0)
    square = mx.check_claims(mx.Schedule([nx.complete_graph(4), nx.cycle_graph(4)]))
    verdict = square["changing-contraction"]
    assert (verdict.holds, verdict.certainty, verdict.witness) == (False, "proven", {"step": 1})
    idle = mx.check_claims(mx.Schedule([nx.cycle_graph(5), nx.empty_graph(5)]))
    assert idle["changing-virtual"].reason == "at step 1, the graph is not connected"


@given(graph=connected_graphs())
def test_the_proved_claims_hold(graph):
    report = mx.check_claims(graph)
    assert report["original-identity"].holds
    assert report["hitting-upper-proved"].holds
    slowest = max(oracle.meeting_times(graph, "original").values())
    assert oracle.same(report["hitting-upper-proved"].lhs, slowest)


def test_weights_break_the_upper_bound():
    graph = nx.complete_graph(8)
    graph.remove_edge(0, 1)
    nx.set_edge_attributes(graph, {(u, v): 3 if u < 2 else 2 for u, v in graph.edges}, "weight")
    assert max(oracle.meeting_times(graph, "original", "weight").values()) == Fraction(2123, 72)
    hitting = mx.hitting_times(graph, walk="lazy", weight="weight", exact=True)
    assert hitting.max() == Fraction(88, 3) < Fraction(2123, 72)

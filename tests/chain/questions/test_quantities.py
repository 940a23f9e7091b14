import math
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import chains, chains_with_targets

import markov_exact as mx
from markov_exact.kernels import compiled
from markov_exact.linalg import sparse

HALF = Fraction(1, 2)
either = pytest.mark.parametrize("exact", [True, False])


def check(result, expected):
    expected = expected if isinstance(expected, dict) else dict(enumerate(expected))
    assert len(result) == len(expected)
    assert result.error_bound <= (0 if result.exact else 1e-9)
    for state, value in expected.items():
        if result.exact:
            assert oracle.same(result[state], value), state
        else:
            assert oracle.within(result[state], value, result.error_bound), state


def ruin(n, up, down):
    rows = {i: {i + 1: up, i - 1: down} for i in range(1, n)}
    return {0: {0: 1}, **rows, n: {n: 1}}


def haddad_monmege(n):
    rows = {i: {i + (1 if i > n else -1): 0.5, n: 0.5} for i in range(1, 2 * n)}
    return mx.MarkovChain({0: {0: 1}, **rows, n: {n - 1: 0.7, n + 1: 0.3}, 2 * n: {2 * n: 1}})


@pytest.mark.parametrize("e", [1e-6, 1e-12, 1e-17, 1e-100, 1e-300])
def test_a_tiny_leak_is_not_absorbing(e):
    chain = mx.MarkovChain([[1 - e, e], [0, 1]])
    assert chain.hitting_probabilities(1)[0] == 1
    assert chain.hitting_times(1)[0] == pytest.approx(1 / e, rel=1e-9, abs=0)
    assert [c.closed for c in chain.classes()] == [False, True]


@either
def test_known_answers(exact):
    stuck = mx.MarkovChain([[0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0.5]])
    check(stuck.hitting_times(0, exact=exact), [0, math.inf, math.inf])
    fair = mx.MarkovChain(ruin(4, HALF, HALF))
    check(fair.hitting_probabilities(4, exact=exact), [Fraction(k, 4) for k in range(5)])
    check(fair.hitting_times(4, exact=exact), [math.inf] * 4 + [0])
    check(fair.hitting_times(4, conditional=True, exact=exact), [math.inf, 5, 4, Fraction(7, 3), 0])
    two = mx.MarkovChain([[0.5, 0.5, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 0.25, 0.75], [0, 0, 0.2, 0.8]])
    first, second = two.stationary_distributions(exact=exact)
    check(first, [HALF, HALF, 0, 0])
    check(second, [0, 0, Fraction(4, 19), Fraction(15, 19)])
    law = mx.MarkovChain([[1 / 3] * 3] * 3).hitting_distribution(0, {1, 2}, steps=3, exact=exact)
    check(law, [0, Fraction(2, 3), Fraction(2, 9), Fraction(2, 27)])
    costly = mx.MarkovChain([[0, 0.9, 0.1], [0.9, 0, 0.1], [0, 0, 1]])
    check(costly.expected_reward(2, -10, exact=exact), [-100, -100, 0])


@either
@pytest.mark.parametrize(("n", "steps"), [(20, 1572862), (100, 1901475900342344102245054808062)])
def test_haddad_and_monmege(exact, n, steps):
    """The values are from the Quantitative Verification Benchmark Set."""
    chain = haddad_monmege(n)
    for result, value in [
        (chain.hitting_probabilities(0, exact=exact), Fraction(7, 10)),
        (chain.hitting_times([0, 2 * n], exact=exact), steps),
    ]:
        assert result[n] == value if exact else oracle.within(result[n], value, result.error_bound)


def test_five_thousand_digits():
    big = 10**5000
    chain = mx.MarkovChain([[Fraction(1, big), 1 - Fraction(1, big)], [0, 1]])
    times = chain.hitting_times(1, exact=True)
    assert times[0] == sympy.Rational(big, big - 1)
    assert str(times[0]) == f"1{'0' * 5000}/{'9' * 5000}"
    assert "≈1.000000000" in repr(times)
    assert chain.hitting_times(1)[0] == 1


def queue(n, up):
    return {i: {min(i + 1, n): up, max(i - 1, 0): 1 - up} for i in range(n + 1)}


def test_a_tiny_stationary_probability_has_its_digits():
    (law,) = mx.MarkovChain(queue(35, Fraction(1, 11))).stationary_distributions()
    total = sum(Fraction(1, 10**k) for k in range(36))
    check(law, [Fraction(1, 10**k) / total for k in range(36)])


def test_a_value_above_the_range_of_floats_is_refused():
    with pytest.raises(mx.AccuracyError, match=r"outside the range of floats.*exact=True"):
        mx.MarkovChain(queue(400, Fraction(1, 11))).hitting_times(400)


def test_an_exact_birth_and_death_chain_of_5000_states():
    times = mx.MarkovChain(ruin(4999, HALF, HALF)).hitting_times([0, 4999], exact=True)
    assert all(times[k] == k * (4999 - k) for k in range(0, 5000, 50))


@either
@given(chains_with_targets())
def test_times_and_probabilities(exact, case):
    rows, targets = case
    chain, avoid = mx.MarkovChain(rows), {0} - targets
    chance = oracle.hitting_probabilities(rows, targets)
    check(chain.hitting_times(targets, exact=exact), oracle.hitting_times(rows, targets))
    check(chain.hitting_probabilities(targets, exact=exact), chance)
    avoiding = oracle.hitting_probabilities(rows, targets, avoid)
    check(chain.hitting_probabilities(targets, avoid=avoid, exact=exact), avoiding)
    tilted = {i: {j: p * chance[j] / (chance[i] or 1) for j, p in rows[i].items()} for i in rows}
    check(
        chain.hitting_times(targets, conditional=True, exact=exact),
        oracle.hitting_times(tilted, targets),
    )


@either
@given(chains_with_targets())
def test_moments(exact, case):
    rows, targets = case
    first = oracle.hitting_times(rows, targets)
    live = [s for s in rows if 0 < first[s] < math.inf]
    # τ^k − (τ − 1)^k is collected at each step.
    second = oracle.accumulate(rows, live, lambda s: 2 * first[s] - 1)
    third = oracle.accumulate(rows, live, lambda s: 3 * second[s] - 3 * first[s] + 1)
    for order, moments in [(2, second), (3, third)]:
        check(
            mx.MarkovChain(rows).hitting_moments(targets, order=order, exact=exact), first | moments
        )


@either
@given(chains_with_targets())
def test_distribution(exact, case):
    rows, targets = case
    law = [{s: int(s in targets) for s in rows}]
    for _ in range(5):
        law.append(
            {
                i: 0 if i in targets else sum(p * law[-1][j] for j, p in rows[i].items())
                for i in rows
            }
        )
    check(
        mx.MarkovChain(rows).hitting_distribution(0, targets, steps=5, exact=exact),
        [p[0] for p in law],
    )


def naive_visits(rows, targets, start):
    reach = {s: oracle.reachable(rows, s, targets) for s in rows}
    trapped = {s for s in rows if s not in targets and all(s in reach[t] for t in reach[s])}
    live = [s for s in rows if s not in targets | trapped]
    visits = {t: oracle.accumulate(rows, live, lambda s, t=t: s == t).get(start, 0) for t in rows}
    return visits | dict.fromkeys(trapped & reach[start], math.inf)


@either
@given(chains_with_targets())
def test_visits(exact, case):
    rows, targets = case
    check(
        mx.MarkovChain(rows).expected_visits(0, targets, exact=exact),
        naive_visits(rows, targets, 0),
    )


@given(chains_with_targets(), st.data())
def test_signed_rewards(case, data):
    rows, targets = case
    reward = {s: data.draw(st.sampled_from([0, 1, -1, Fraction(7, 3)])) for s in rows}
    parts = {
        i: [v * reward[j] for j, v in naive_visits(rows, targets, i).items() if reward[j]]
        for i in rows
    }
    chain = mx.MarkovChain(rows)
    if any({math.inf, -math.inf} <= set(terms) for terms in parts.values()):
        with pytest.raises(mx.InputError, match="undefined"):
            chain.expected_reward(targets, reward)
        return
    check(chain.expected_reward(targets, reward, exact=True), {i: sum(t) for i, t in parts.items()})
    floats = chain.expected_reward(targets, list(reward.values()))
    for i, terms in parts.items():
        if math.isinf(floats[i]):
            assert floats[i] == sum(terms)
        else:
            assert abs(Fraction(floats[i]) - sum(terms)) <= floats.error_bound * sum(
                map(abs, terms)
            )


@either
@given(chains())
def test_classes_and_stationary_laws(exact, rows):
    graph = nx.DiGraph({i: list(row) for i, row in rows.items()})
    chain = mx.MarkovChain(rows)
    laws = iter(chain.stationary_distributions(exact=exact))
    expected = sorted(tuple(sorted(c)) for c in nx.strongly_connected_components(graph))
    assert [c.states for c in chain.classes()] == expected
    for found in chain.classes():
        lengths = map(len, nx.simple_cycles(graph.subgraph(found.states)))
        assert found.period == (math.gcd(*lengths) or None)
        assert found.closed == (oracle.reachable(rows, found.states[0]) == set(found.states))
        if found.closed:  # the mean return time is 1/π
            law = dict.fromkeys(rows, 0)
            for s in found.states:
                times = oracle.hitting_times(rows, [s])
                law[s] = 1 / (1 + sum(p * times[j] for j, p in rows[s].items()))
            check(next(laws), law)
    assert next(laws, None) is None


@given(chains_with_targets())
def test_lumping_is_exact_and_coarsest(case):
    rows, targets = case
    colour = {s: s in targets for s in rows}
    for _ in rows:
        blocks = [[s for s in rows if colour[s] == c] for c in set(colour.values())]
        sent = {s: tuple(sum(rows[s].get(t, 0) for t in b) for b in blocks) for s in rows}
        colour = {s: s in targets or (colour[s], sent[s]) for s in rows}
    lumped = mx.MarkovChain(rows).lump(targets)
    assert set(lumped.states) == {tuple(block) for block in blocks}
    times = oracle.hitting_times(rows, targets)
    check(
        lumped.hitting_times(tuple(sorted(targets)), exact=True),
        {b: times[b[0]] for b in lumped.states},
    )


def test_the_pairs_of_a_cycle_lump_by_distance():
    assert len(mx.pair_chain(nx.cycle_graph(12)).lump([(v, v) for v in range(12)])) == 7


@either
def test_continuous_time(exact):
    chain = mx.MarkovChain.from_rates([[-2, 2, 0], [0, -3, 3], [6, 0, -6]])
    check(chain.hitting_times(2, exact=exact), [Fraction(5, 6), Fraction(1, 3), 0])
    check(chain.hitting_moments(2, exact=exact), [Fraction(19, 18), Fraction(2, 9), 0])
    check(chain.expected_visits(0, 2, exact=exact), [HALF, Fraction(1, 3), 0])
    check(chain.stationary_distributions(exact=exact)[0], [HALF, Fraction(1, 3), Fraction(1, 6)])
    assert chain.lump(2).hitting_times((2,), exact=True)[0,] == Fraction(5, 6)
    with pytest.raises(mx.InputError, match="continuous"):
        chain.hitting_distribution(0, 2)


def test_a_symbolic_gamblers_ruin():
    p, q = sympy.symbols("p q")
    chain = mx.MarkovChain(ruin(19, p, q), normalize=True)
    chance = chain.hitting_probabilities(19, exact=True)
    assert chance[7] == sympy.cancel((1 - (q / p) ** 7) / (1 - (q / p) ** 19))
    time = chain.hitting_times([0, 19], exact=True)[7]
    assert time.subs({p: HALF, q: HALF}) == 7 * 12
    assert chain.expected_reward([0, 19], p, exact=True)[7] == sympy.cancel(p * time)
    with pytest.raises(mx.InputError, match="exact=True"):
        chain.hitting_times(0)
    with pytest.raises(mx.InputError, match="symbolic"):
        chance.to_numpy()


def test_symbolic_stationary_law_and_lumping():
    p, q = sympy.symbols("p q")
    (law,) = mx.MarkovChain(sympy.Matrix([[1 - p, p], [q, 1 - q]])).stationary_distributions(
        exact=True
    )
    assert dict(law) == {0: q / (p + q), 1: p / (p + q)}
    assert mx.MarkovChain([[0, 1 - p, p], [1 - p, 0, p], [0, 0, 1]]).lump(2).states == (
        (0, 1),
        (2,),
    )


def test_a_dense_nearly_reducible_chain():
    counts = np.random.default_rng(0).integers(1, 10, (30, 30)).astype(object)
    counts[:15, :15] *= 10**20
    counts[15:, 15:] *= 10**22
    chain = mx.MarkovChain(counts, normalize=True)
    for question in (
        lambda exact: chain.hitting_times(0, exact=exact),
        lambda exact: chain.expected_visits(20, 0, exact=exact),
        lambda exact: chain.stationary_distributions(exact=exact)[0],
    ):
        assert question(False).method == "elimination"
        check(question(False), [Fraction(value.p, value.q) for value in question(True).values()])


@either
def test_rewards_given_as_floats(exact):
    chain = mx.MarkovChain([[0.5, 0.5, 0], [0, 0, 1], [0, 0, 1]])
    found = chain.expected_reward(2, np.array([0.1, 1 / 3, -7.0]), exact=exact)
    check(found, [Fraction(8, 15), Fraction(1, 3), 0])


def test_a_dense_exact_block():
    graph = nx.complete_graph(30)
    chain = mx.MarkovChain(graph)
    check(chain.hitting_times(0, exact=True), [0] + [29] * 29)
    check(chain.stationary_distributions(exact=True)[0], [Fraction(1, 30)] * 30)


def test_krylov_on_a_random_digraph():
    """Each state leaks 1/100 and moves by three permutations, so the answers are known."""
    n, generator = 5000, np.random.default_rng(0)
    cols = np.concatenate([generator.permutation(n) for _ in range(3)])
    moves = scipy.sparse.coo_array((np.full(3 * n, 33), (np.tile(np.arange(n), 3), cols)))
    blocks = [[moves, np.ones((n, 1))], [None, np.ones((1, 1))]]
    times = mx.MarkovChain(scipy.sparse.block_array(blocks), normalize=True).hitting_times(n)
    (law,) = mx.MarkovChain(moves, normalize=True).stationary_distributions()
    assert times.method == law.method == ("gauss-seidel" if compiled() else "bicgstab")
    check(times, [100] * n + [0])
    check(law, [Fraction(1, n)] * n)


def test_one_factorisation_serves_repeated_questions(monkeypatch):
    calls, factors = [], sparse.Factors
    monkeypatch.setattr(sparse, "Factors", lambda *args: calls.append(1) or factors(*args))
    chain, ends = mx.MarkovChain(ruin(1000, 0.5, 0.5)), [0, 1000]
    check(chain.hitting_times(ends), [k * (1000 - k) for k in range(1001)])
    check(chain.hitting_probabilities(1000), [Fraction(k, 1000) for k in range(1001)])
    chain.hitting_moments(ends, order=3)
    chain.expected_visits(500, ends)
    assert len(calls) == 1
    assert pickle.loads(pickle.dumps(chain)).hitting_times(ends) == chain.hitting_times(ends)

import math
import pickle
from fractions import Fraction

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")


def draws(count, size, seed=0, density=1.0, orders=0):
    rng = np.random.default_rng(seed)
    P = 10 ** -rng.uniform(0, 1 + orders, (count, size, size)) * (
        rng.random((count, size, size)) < density
    )
    P[:, range(size), range(size)] += P.sum(axis=2) == 0
    return P / P.sum(axis=2, keepdims=True) * (1 + 5e-9 * rng.uniform(-1, 1, (count, size, 1)))


def rows_of(matrix):
    rows = [[Fraction(repr(x)) for x in row] for row in matrix.tolist()]
    return {i: {j: x / sum(row) for j, x in enumerate(row) if x} for i, row in enumerate(rows)}


def as_fraction(number):
    return Fraction(number.p, number.q) if number.is_finite else float(number)


def assert_rows(table, expected):
    assert table.error_bound <= 1e-9
    for chain, row in enumerate(expected):
        assert all(oracle.agrees(table, table[chain, state], row[state]) for state in table.columns)


stacks = st.builds(
    draws,
    st.sampled_from([1, 2, 7, 8, 9]),
    st.integers(1, 5),
    st.integers(0, 999),
    st.sampled_from([0.3, 0.5, 1]),
    st.sampled_from([0, 20, 150]),
)


@given(stacks)
def test_solves_against_the_naive_chains(P):
    stack, chains, last = mx.ChainStack(P), list(map(rows_of, P)), P.shape[1] - 1
    assert_rows(
        stack.hitting_probabilities(0), [oracle.hitting_probabilities(c, [0]) for c in chains]
    )
    if last:
        found = stack.hitting_probabilities([0], avoid=last)
        assert_rows(found, [oracle.hitting_probabilities(c, [0], [last]) for c in chains])
    times = [oracle.hitting_times(chain, [0]) for chain in chains]
    if all(time == math.inf or time < 1e300 for row in times for time in row.values()):
        assert_rows(stack.hitting_times(0), times)


@pytest.mark.parametrize("density", [0.35, 1])
@pytest.mark.parametrize(("count", "size"), [(1, 4), (11, 3), (9, 6)])
def test_each_question_against_each_chain_in_rationals(count, size, density):
    stack = mx.ChainStack(draws(count, size, size, density, 3))
    paid = np.random.default_rng(1).normal(size=(count, size)).round(2)
    start = np.random.default_rng(2).dirichlet(np.ones(size))
    questions = [
        lambda c, r, **o: c.expected_reward([], r, discount=0.97, **o),
        lambda c, r, **o: c.expected_reward(0, -abs(r) * (r > 0), **o),
        lambda c, r, **o: c.accumulated_reward(r, 6, discount="9/10", **o),
        lambda c, r, **o: c.accumulated_reward(abs(r), 5, **o),
        lambda c, r, **o: c.distribution(start, 5, **o),
        lambda c, r, **o: c.hitting_probabilities(0, avoid=1, within=4, **o),
    ]
    for ask in questions:
        exact = [ask(chain, row, exact=True) for chain, row in zip(stack, paid, strict=True)]
        assert_rows(ask(stack, paid), [list(map(as_fraction, row.values())) for row in exact])
        assert list(ask(stack, paid, exact=True).rows()) == [list(row.values()) for row in exact]


def test_stationary_laws_with_transient_states():
    P = draws(13, 4, orders=2)
    P[:5, :, 3], P[5:8, :, 0] = 0, 0
    stack = mx.ChainStack(P / P.sum(axis=2, keepdims=True) * [[1], [1 + 5e-9], [1], [1]])
    exact = stack.stationary_distribution(exact=True).rows()
    assert_rows(stack.stationary_distribution(), [list(map(as_fraction, row)) for row in exact])
    with pytest.raises(mx.InputError, match="Chain 1: The chain has 2 closed classes"):
        mx.ChainStack([[[0, 1], [1, 0]], np.eye(2)]).stationary_distribution()


def test_gains_and_losses_for_ever():
    stack = mx.ChainStack([[[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]] * 2)
    assert stack.expected_reward(2, [[-1, 5, 0], [0, -2, 0]]).to_numpy().tolist() == [
        [-math.inf, -math.inf, 0],
        [0, -2, 0],
    ]


def test_matrices_and_rewards_that_change():
    steps = [draws(3, 3, seed) for seed in range(4)]
    stack = mx.ChainStack(steps.__getitem__, states="abc")
    laws = [np.eye(3, dtype=int).astype(object)] * 3
    totals = [np.zeros(3, dtype=object) for _ in range(3)]
    for t, P in enumerate(steps):
        for k in range(3):
            totals[k] += laws[k] @ [t, -k, 0] * Fraction(1, 2) ** t
            laws[k] = laws[k] @ [list(row.values()) for row in rows_of(P[k]).values()]
    for exact in (False, True):
        found = stack.accumulated_reward(
            lambda t: {"a": t, "b": [0, -1, -2]}, 4, discount=0.5, exact=exact
        )
        assert_rows(found, [dict(zip("abc", row, strict=True)) for row in totals])
        found = stack.distribution("b", 4, exact=exact)
        assert_rows(found, [dict(zip("abc", law[1], strict=True)) for law in laws])
    with pytest.raises(mx.InputError, match="change with time"):
        stack.hitting_times("a")


def test_a_result_as_input_brings_its_bounds():
    stack = mx.ChainStack(draws(3, 3))
    law, times = stack.distribution(0, 2), stack.hitting_times(0)
    later = stack.distribution(law, 1)
    assert later.error_bound > stack.distribution(law.to_numpy(), 1).error_bound + law.error_bound
    assert_rows(
        later, [list(map(as_fraction, row)) for row in stack.distribution(0, 3, exact=True).rows()]
    )
    exact = stack.expected_reward(1, stack.hitting_times(0, exact=True), exact=True).rows()
    assert_rows(stack.expected_reward(1, times), [list(map(as_fraction, row)) for row in exact])


def test_a_long_horizon_and_many_states_are_solved_alone():
    stack = mx.ChainStack(draws(2, 3))
    assert stack.distribution(0, 10**12).to_numpy() == pytest.approx(
        stack.stationary_distribution().to_numpy()
    )
    P = np.full((2, 160, 160), 1 / 160)
    assert mx.ChainStack(P).hitting_times(0)[1, 5] == pytest.approx(160, rel=1e-9)


@pytest.mark.parametrize("suffix", ["json", "csv", "npz"])
def test_tables_and_stacks_are_saved(tmp_path, suffix):
    P = draws(3, 2)
    stack, kept = mx.ChainStack(P, states=["well", "ill"]), P.copy()
    P[:] = 0
    table = stack.accumulated_reward(pd.DataFrame({"ill": [1, 2, 3], "well": 0.5}), 1)
    assert table.to_pandas().loc[2].to_dict() == {"well": 0.5, "ill": 3}
    mx.save(table, path := tmp_path / f"table.{suffix}")
    assert list(mx.load(path).items()) == list(table.items())
    for each in (stack, mx.ChainStack([[["1/3", "2/3"], [0, 1]]])):
        mx.save(each, path)
        for again in (mx.load(path), pickle.loads(pickle.dumps(each))):
            assert (again.states, again[0][each.states]) == (each.states, each[0][each.states])
    assert stack[2].to_numpy() == pytest.approx(kept[2])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (0.9, "row of state 'b' of chain 2 sums to 1.4"),
        (-0.5, "from state 'b' of chain 2 to 'a' is -0.5"),
        (math.nan, "from state 'b' of chain 2 to 'a' is nan, which is missing"),
        (math.inf, "state 'b' of chain 2"),
    ],
)
def test_a_bad_row_names_its_chain_and_state(entry, message):
    P = np.full((4, 2, 2), 0.5)
    P[2, 1, 0] = entry
    for form in (P, P.tolist()):
        with pytest.raises(mx.InputError, match=message):
            mx.ChainStack(form, states="ab")
    with pytest.raises(mx.InputError, match="at step 3"):
        mx.ChainStack(lambda t: P if t == 3 else np.full_like(P, 0.5)).distribution(0, 5)


def test_other_bad_input():
    stack = mx.ChainStack(np.full((4, 2, 2), 0.5, dtype=np.float32))
    for call, message in [
        (lambda: mx.ChainStack(np.eye(2)), r"shape \(2, 2\)"),
        (lambda: mx.ChainStack([[[0.2, 1], [0.8, 0]]]), "swapaxes"),
        (lambda: stack.expected_reward(0, [1, 2, 3, 4]), r"shape \(4,\), for 4 chains of 2"),
        (lambda: stack.distribution([0.5, 0.6], 1), "sums to 1.1"),
        (lambda: stack[4], "Unknown chain 4"),
    ]:
        with pytest.raises(mx.InputError, match=message):
            call()

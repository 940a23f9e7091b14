import math
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sympy

import markov_exact as mx

P = [[0.9, 0.1], [0, 1]]


@pytest.mark.parametrize(
    "matrix",
    [
        P,
        np.array(P),
        np.array(P, dtype=np.float32),
        scipy.sparse.csr_matrix(P),
        scipy.sparse.coo_array(P),
        sympy.Matrix(P),
        sympy.SparseMatrix(2, 2, {(0, 0): "9/10", (0, 1): "1/10", (1, 1): 1}),
        [[Fraction(9, 10), Decimal("0.1")], [0, True]],
        [["9/10", "10%"], ["0", "1e0"]],
        np.array([["9/10", "1/10"], ["0", "1"]]),
        {0: {0: 0.9, 1: "1/10"}, 1: {1: 1}},
        pd.DataFrame(P)[[1, 0]],
        nx.MultiDiGraph([(0, 0)] * 9 + [(0, 1)]),
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_every_form_gives_the_same_chain(matrix):
    chain = mx.MarkovChain(matrix)
    assert dict(chain.hitting_times(1, exact=True)) == {0: 10, 1: 0}
    np.testing.assert_allclose(chain.to_scipy().toarray(), P, rtol=1e-15, atol=0)


def test_counts_and_sinks():
    counted = mx.MarkovChain({"a": {"a": 3, "b": 1}}, normalize=True)
    walked = mx.MarkovChain.from_graph(nx.DiGraph([("a", "a", {"n": 3}), ("a", "b")]), weight="n")
    for chain in (counted, walked):
        assert chain.hitting_times("b", exact=True)["a"] == 4
        assert chain.classes()[1].closed


def test_rows_near_one_are_scaled():
    assert mx.MarkovChain([[1 / 9] * 9] * 9).hitting_times(0, exact=True)[1] == 9
    assert mx.MarkovChain([[0.333333333] * 3] * 3).hitting_times(0, exact=True)[1] == 3


def test_a_tuple_is_one_state():
    chain = mx.MarkovChain([[0, 1, 0], [0, 0, 1], [1, 0, 0]], states=[0, 1, (0, 1)])
    assert chain.hitting_times((0, 1), exact=True)[0] == 2
    assert chain.hitting_times([0, 1], exact=True)[0] == 0
    assert "x" not in chain.hitting_times(0)


def test_the_input_is_copied():
    matrix = scipy.sparse.csr_array(P)
    chain = mx.MarkovChain(matrix)
    matrix.data[:] = 0.5
    assert chain.hitting_times(1, exact=True)[0] == 10


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, 0, 0], [0.45, 0.9, 0.45], [0, 0, 1]], {"states": "abc"}, "state 'b' sums to 1.8,"),
        ([[0.9, 0], [0.1, 1]], {}, "columns sum to 1"),
        ([[1, 0, 0], [0, 1, 0]], {}, "square"),
        (np.ones((2, 3)), {}, "square"),
        ([0.5, 0.5], {}, "list of rows"),
        ([], {}, "empty"),
        ([[0, 0], [0, 1]], {}, "sums to 0"),
        ([[1.5, -0.5], [0, 1]], {"normalize": True}, "from state 0 to 1 is negative"),
        ([[math.nan, 1], [0, 1]], {}, "is nan"),
        (np.array([[np.inf]]), {}, "is inf"),
        (np.array([[1j]]), {}, "finite number"),
        ([[None]], {}, "is None"),
        ([["1/0"]], {}, "is '1/0'"),
        ([["__import__('os')"]], {}, "finite number"),
        ([[sympy.Symbol("p")]], {}, "sums to p"),
        (P, {"states": "aa"}, "'a' is repeated"),
        (P, {"states": "abc"}, "3 states for 2 rows"),
        ({"a": {"b": 1}}, {}, "Unknown state 'b'"),
        (pd.DataFrame(P, columns=["a", "b"]), {}, "Unknown state 'a'"),
        ("chain.csv", {}, "read_chain"),
    ],
)
def test_bad_matrices(matrix, options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.MarkovChain(matrix, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.hitting_times(2), "Unknown state 2"),
        (lambda c: c.hitting_times(-1), "Unknown state -1"),
        (lambda c: c.hitting_times([]), "no targets"),
        (lambda c: c.hitting_probabilities(1, avoid=1), "both a target and avoided"),
        (lambda c: c.hitting_moments(1, order=0), "order is 0"),
        (lambda c: c.hitting_distribution(0, 1, steps=1.5), "steps is 1.5"),
        (lambda c: c.expected_reward(1, [1]), "1 rewards for 2 states"),
        (lambda c: c.expected_reward(1, {0: math.nan}), "reward of state 0 is nan"),
        (lambda c: c.from_rates([[-1, 2], [0, 0]]), "state 0 sum to 1"),
        (lambda c: c.from_rates([[1, -1], [0, 0]]), "negative"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(mx.InputError, match=message):
        call(mx.MarkovChain(P))

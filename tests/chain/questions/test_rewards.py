"""Rewards as people state them, bounds that compose, and gradients."""

import math
import pickle
from fractions import Fraction

import numpy as np
import oracle
import pytest
import sympy

import markov_exact as mx

M, R = mx.MarkovChain, sympy.Rational
ROWS = {
    "H": {"H": "0.7", "S": "0.2", "D": "0.1"},
    "S": {"H": "0.1", "S": "0.6", "D": "0.3"},
    "D": {"D": 1},
}
HEALTH, QUALITY = M(ROWS), {"H": 1, "S": 0.5}


@pytest.mark.parametrize(
    ("options", "mean", "variance"),
    [
        ({"reward": QUALITY}, 5, R(31, 2)),
        ({"reward": {"H": -1, "S": -0.5}}, -5, R(31, 2)),
        ({"reward": QUALITY, "discount": "100/103"}, R(103, 23), None),
        ({"on_moves": {("H", "S"): 10, ("S", "D"): 4}}, R(52, 5), R(1776, 25)),
        (
            {
                "reward": 1,
                "on_moves": {
                    ("H", "S"): 9,
                    ("S", "D"): 3,
                    ("H", "H"): -1,
                    ("H", "D"): -1,
                    ("S", "H"): -1,
                    ("S", "S"): -1,
                },
            },
            R(52, 5),
            R(1776, 25),
        ),
    ],
)
@pytest.mark.parametrize("exact", [True, False])
def test_a_health_model(options, mean, variance, exact):
    first, second = (HEALTH.expected_reward("D", order=k, exact=exact, **options) for k in (1, 2))
    assert oracle.agrees(first, first["H"], Fraction(mean))
    if variance:
        assert oracle.agrees(second, second["H"], Fraction(variance + mean**2))
    options = {"reward": 0} | options
    if options["reward"] != 1:
        long = HEALTH.accumulated_reward(time=400, **options)
        assert long["H"] == pytest.approx(float(mean), rel=1e-9)


def test_rewards_in_continuous_time():
    """An exponential time of rate 2 pays 3 for each unit, and 5 as it ends."""
    chain, paid = M.from_rates({0: {1: 2}}), {"reward": {0: 3}, "on_moves": {(0, 1): 5}}
    assert chain.expected_reward(1, order=2, exact=True, **paid)[0] == R(9, 2) + 15 + 25
    rate = 2 + math.log(2)
    assert chain.expected_reward(1, discount=0.5, **paid)[0] == pytest.approx(13 / rate, rel=1e-12)
    found = chain.accumulated_reward(time=1, discount=0.5, **paid)[0]
    assert found == pytest.approx(13 * -math.expm1(-rate) / rate, rel=1e-12)
    second = chain.expected_reward(1, on_moves={(0, 1): 5}, discount=0.5, order=2)[0]
    assert second == pytest.approx(25 * 2 / (2 + 2 * math.log(2)), rel=1e-12)
    with pytest.warns(mx.InputNotice, match=r"never makes: 1, such as \(1, 0\)"):
        assert chain.expected_reward(1, on_moves={(1, 0): 5})[0] == 0


def test_matrices_that_vary_with_age():
    old = M({"H": {"H": 0.5, "S": 0.25, "D": 0.25}, "S": {"S": 0.5, "D": 0.5}, "D": {"D": 1}})
    ahead = HEALTH.distribution("H", 2).expectation(old.hitting_times("D"))
    assert 0 < ahead.error_bound < 1e-12
    assert oracle.within(ahead, Fraction(79, 20) - Fraction(19, 10), ahead.error_bound)
    exact = HEALTH.distribution("H", 2, exact=True).expectation(old.hitting_times("D", exact=True))
    assert exact + HEALTH.accumulated_reward({"H": 1, "S": 1}, 2, exact=True)["H"] == R(79, 20)


def test_errors_add_up_over_many_calls():
    chain, law = M.from_rates([[0, 1], [2, 0]]), 0
    for _ in range(200):
        law = chain.distribution(law, 0.005)
    assert abs(law[1] + math.expm1(-3) / 3) <= law.error_bound * law[1] + law.error_floor
    assert law.error_bound < 1e-9
    assert law.error_floor < 1e-200


def test_an_inherited_error_is_reported():
    ring = M.from_rates({k: {(k + 1) % 400: 1} for k in range(400)})
    rough = ring.distribution(0, 5e4, atol=1e-6)
    assert rough.error_floor > 1e-9
    for found in (
        ring.distribution(rough, 1),
        ring.expected_visits(rough, 0),
        ring.expected_reward(0, rough),
    ):
        assert found.error_floor >= rough.error_floor
    assert rough.expectation(1).error_floor >= rough.error_floor


QUESTIONS = {
    "times": lambda chain, **exact: chain.hitting_times(3, **exact),
    "chances": lambda chain, **exact: chain.hitting_probabilities(3, avoid=0, **exact),
    "law": lambda chain, **exact: chain.stationary_distribution(**exact),
    "reward": lambda chain, **exact: chain.expected_reward(
        3, [1, -2, 3, 0], on_moves={(1, 2): 7}, discount=1 if chain.continuous else "9/10", **exact
    ),
}


@pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)
@pytest.mark.parametrize("continuous", [False, True])
def test_gradients_against_exact_differences(question, continuous):
    weights = np.array([[1, 2, 0, 1], [3, 0, 1, 2], [1, 1, 2, 5], [2, 0, 1, 0]]) * Fraction(1)
    weights *= 1 - continuous * np.eye(4, dtype=int)
    of, step = {0: 1, 1: 2, 2: -1}, Fraction(1, 10**40)

    def answer(matrix, **exact):
        return question(M.from_rates(matrix) if continuous else M(matrix, normalize=True), **exact)

    base = answer(weights, exact=True)
    floats, exactly = pickle.loads(pickle.dumps(answer(weights))).gradient(of), base.gradient(of)
    assert set(floats) == set(zip(*np.nonzero(weights), strict=True))
    for move in floats:
        changed = weights.copy()
        changed[move] += step
        slope = (answer(changed, exact=True).expectation(of) - base.expectation(of)) / step
        assert abs(exactly[move] - slope) < 1e-30
        assert (
            abs(floats[move] - slope)
            <= floats.error_floor + floats.error_bound * abs(slope) + 1e-30
        )


def test_the_gradient_of_a_quality_adjusted_life():
    slopes = HEALTH.expected_reward("D", QUALITY, exact=True).gradient({"H": 1})
    assert slopes["H", "S"] - slopes["H", "H"] == -10
    with pytest.raises(mx.InputError, match="'D' is infinite"):
        HEALTH.hitting_times("S").gradient({"D": 1})
    with pytest.raises(mx.InputError, match="has no gradient"):
        HEALTH.distribution("H", 1).gradient()


def test_gains_and_losses_that_nearly_cancel():
    """The truth is far below the rounding of either side."""
    chain = mx.MarkovChain({"a": {"a": 1, "b": 2}, "b": {"b": 4, "end": 3}}, normalize=True)
    reward = {"a": Fraction(2, 3) + Fraction(1, 10**20), "b": Fraction(-3, 7)}
    found = chain.expected_reward("end", reward)
    assert oracle.agrees(found, found["a"], Fraction(3, 2 * 10**20))

from fractions import Fraction

import numpy as np

from markov_exact.numerics.answer import Answer


def test_a_difference_keeps_the_errors_of_both_sides():
    gains, losses = Answer(np.array([1000.0, 5.0]), 1e-6), Answer(np.array([999.0, 0.0]), 1e-6)
    found, slip = gains.minus(losses), Fraction(1, 10**6)
    worst = 1000 / (1 - slip) - 999 / (1 + slip)
    assert abs(Fraction(found.values[0]) - worst) <= found.error_bound * worst + found.error_floor

"""The one promise: |value − truth| ≤ error_bound·|truth| + error_floor, or a clear refusal."""

import math
from fractions import Fraction

import pytest
from hypothesis import event, given
from hypothesis import strategies as st
from questions import QUESTIONS

import markov_exact as mx

CHANCES = ("distribution", "probabilities", "discounted", "simrank", "place")
TOO_LARGE = 10**290


@pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
@pytest.mark.parametrize("name", QUESTIONS)
@given(st.data())
def test_every_float_is_within_its_bound(name, data):
    """A question may be refused only if its truth, or a size that it names, is too large."""
    call, truths, *sizes = QUESTIONS[name](data.draw)
    try:
        result = call()
    except mx.MarkovExactError:
        event("refused")
        if max([*sizes, *(abs(x) for x in truths.values() if x != math.inf), 0]) < TOO_LARGE:
            raise
        return
    assert result.error_bound <= 1e-9
    for key, truth in truths.items():
        value = result if key is None else result[key]
        if truth == math.inf:
            assert value == math.inf
            continue
        # The oracle's exponentials and differences are off by less than the second terms.
        bound = Fraction(result.error_bound) + Fraction(1, 10**40)
        floor = Fraction(result.error_floor) + Fraction(1, 10**500)
        assert abs(Fraction(value) - truth) <= bound * abs(truth) + floor, key
        if any(word in name for word in CHANCES) and key is not None:
            assert 0 <= value <= 1

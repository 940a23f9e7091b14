import copy
import pickle
import sys
from fractions import Fraction

import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from markov_exact.numerics.scalars.rationals import parse, to_sympy, typed
from markov_exact.numerics.scalars.text import to_text


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_typed_float_rounds_back(value):
    assert float(typed(value)) == value


@given(st.integers(-(10**5), 10**5), st.integers(1, 10**4))
def test_a_short_fraction_is_recovered(top, bottom):
    assert typed(top / bottom) == Fraction(top, bottom)


@given(st.integers(1, 10**12 - 1), st.integers(-200, 200))
def test_a_short_decimal_is_recovered(digits, exponent):
    assert typed(float(f"{digits}e{exponent}")) == digits * Fraction(10) ** exponent


@pytest.mark.parametrize(
    "text", ["", ".", "1/0", "1e999999999", "nan", "1_0", "2**3", "1/2/3", "1 2"]
)
def test_text_that_is_no_number(text):
    assert parse(text) is None


@pytest.mark.parametrize("bottom", [1, 7])
def test_long_numbers_print_and_still_act_as_sympy_numbers(bottom):
    limit, digits = sys.get_int_max_str_digits(), "1" + "0" * 5000
    number, plain = to_sympy(fmpq(10**5000, bottom)), sympy.Rational(10**5000, bottom)
    for show in (str, repr, "{}".format, to_text, sympy.latex, sympy.srepr):
        assert digits in show(number)
    assert sympy.pretty(number).count("0") == 5000
    assert number == plain == pickle.loads(pickle.dumps(number)) == copy.deepcopy(number)
    assert hash(number) == hash(plain)
    assert number - plain == 0
    assert parse(to_text(number)) == Fraction(10**5000, bottom)
    assert sys.get_int_max_str_digits() == limit

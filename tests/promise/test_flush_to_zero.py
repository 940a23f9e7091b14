"""A library built with -ffast-math may switch subnormal numbers off for the whole thread."""

import ctypes
import platform
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import oracle
import pytest

import markov_exact as mx

pytestmark = pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="it sets the control register through glibc's fenv_t",
)
MXCSR, FLUSH_TO_ZERO, DENORMALS_ARE_ZERO = 7, 0x8000, 0x40


@contextmanager
def flushing():
    library, before = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    library.fegetenv(before)
    changed = (ctypes.c_uint32 * 8)(*before)
    changed[MXCSR] |= FLUSH_TO_ZERO | DENORMALS_ARE_ZERO
    library.fesetenv(changed)
    try:
        yield
    finally:
        library.fesetenv(before)


@pytest.mark.parametrize(
    "rates",
    [
        {0: {1: 1e-310, 2: 3e-310}},
        np.array([[0, 1e-310, 3e-310], [0] * 3, [0] * 3]),
        np.array([[0, 1e-40, 3e-40], [0] * 3, [0] * 3], dtype=np.float32),
    ],
)
def test_subnormal_input_is_refused(rates):
    with flushing(), pytest.raises(mx.InputError, match="flush-to-zero"):
        mx.MarkovChain.from_rates(rates)


def test_answers_stay_right():
    with flushing():
        faint = mx.MarkovChain.from_rates({0: {1: "1e-310", 2: "3e-310"}}).hitting_probabilities(1)
        chain = mx.MarkovChain.from_rates(
            {0: {1: 1e-155, 2: 1e155}, 2: {3: 1, 1: "1e-400"}, 4: {1: 1, 3: 1}}
        )
        tiny = chain.hitting_probabilities(1)
    assert oracle.agrees(faint, faint[0], Fraction(1, 4))
    assert oracle.agrees(tiny, tiny[2], Fraction(1, 10**400 + 1))
    assert tiny.error_floor > 1e-310

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx
from markov_exact.linalg.exact.lifting import IntegerSystem, lift, verify


def system(matrix, b, dtype, approximate=None):
    matrix = np.array(matrix)
    return IntegerSystem(
        lambda v: matrix.astype(dtype) @ v.astype(dtype),
        approximate or (lambda r: np.linalg.solve(matrix, r.astype(float))),
        np.array(b).astype(dtype),
        36,
    )


@pytest.mark.parametrize("dtype", [float, object])
@given(n=st.integers(1, 12), seed=st.integers(0, 10**6))
def test_random_m_matrices(dtype, n, seed):
    generator = np.random.default_rng(seed)
    links = generator.integers(0, 50, (n, n)) * (generator.random((n, n)) < 0.4)
    matrix = np.diag(links.sum(axis=1) + generator.integers(1, 4, n)) - links
    b = generator.integers(0, 1000, n)
    numerators, denominator = lift(system(matrix, b, dtype), 200)
    assert [x * denominator for x in oracle.gauss(matrix.tolist(), b.tolist())] == list(numerators)


@pytest.mark.parametrize("dtype", [float, object])
@pytest.mark.parametrize("fault", [0, 1, 2**32, 2**300])
def test_verification_sees_any_wrong_bit(dtype, fault):
    scale = 3**150
    values = np.array([4 * scale + fault, 5 * scale], dtype=object)
    verdict = verify(system([[2, -1], [-1, 2]], [1, 2], dtype), values, np.arange(2), 3 * scale)
    assert verdict == (fault == 0)


def test_a_useless_float_solver_raises():
    with pytest.raises(mx.AccuracyError):
        lift(system([[2, -1], [-1, 2]], [1, 2], float, lambda r: -r), 10)


@pytest.mark.parametrize(
    ("graph", "process"),
    [
        (mx.families.random_regular(26), "simultaneous"),
        (mx.families.random_regular(52), "original"),  # moves on to the dense inverse
        (mx.families.path(52), "coalescent"),  # moves on to sparse LU
    ],
)
@pytest.mark.slow
def test_long_answers_equal_flint(graph, process):
    lifted, dense = (
        mx.meeting_times(graph, process=process, exact=True, method=m) for m in ("lifting", "flint")
    )
    assert list(lifted.rows()) == list(dense.rows())

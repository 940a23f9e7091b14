"""The compiled kernels against their twins, with bad arguments, and among threads and forks."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import schur
from threadpoolctl import threadpool_info, threadpool_limits

import markov_exact as mx
from markov_exact.inputs.graphs import to_network
from markov_exact.kernels import compiled, threads, twins
from markov_exact.pairs.matrix_free import layout
from markov_exact.pairs.model.equation import Equation
from markov_exact.pairs.model.problem import Problem
from markov_exact.pairs.model.processes import PROCESSES

needs_kernels = pytest.mark.skipif(compiled() is None, reason="the compiled kernels are not in use")
GRID = mx.families.grid(15 * 17)


def thinned(shape, density):
    rng = np.random.default_rng(0)
    places = rng.choice(shape[0] * shape[1], round(density * shape[0] * shape[1]), replace=False)
    ends = tuple(end.astype(np.int32) for end in np.divmod(places, shape[1]))
    return sp.csr_array((rng.random(len(places)), ends), shape=shape)


def rows(size=60):
    matrix = sp.lil_array(thinned((size, size + 1), 0.05))
    matrix.setdiag(0)
    matrix = matrix.tocsr()
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def laid_out(process, alike=True):
    stated = Problem.on(to_network(mx.families.geometric(75), None), PROCESSES[process])
    if not alike:
        other = Problem.on(to_network(mx.families.cycle(75), None), PROCESSES[process])
        stated = replace(stated, second=other.first)
    return layout.Layout(Equation.of(stated), np.random.default_rng(0).permutation(75))


@needs_kernels
@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_the_product_equals_its_twin(monkeypatch, process, dtype, tolerance):
    square, images = np.random.default_rng(1).random((75, 75)), []
    for kernels in (compiled(), twins):
        monkeypatch.setattr(layout, "kernels", kernels)
        own = laid_out(process)
        pairs, panels = own.bind(kernels.Team(2)), own.panels(dtype)
        tiles = own.to_tiles((square + square.T) * ~np.eye(75, dtype=bool), dtype)
        pairs.exchange(tiles, panels)
        images.append((pairs.apply(panels, own.work(dtype), tiles), tiles))
    (ours, found), (theirs, expected) = images
    assert ours == pytest.approx(theirs, rel=tolerance)
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("kernels", [compiled() or twins, twins])
@pytest.mark.parametrize("alike", [True, False])
def test_the_margins_are_the_sums_of_rows_and_columns(monkeypatch, kernels, alike):
    monkeypatch.setattr(layout, "kernels", kernels)
    own = laid_out("simultaneous", alike)
    square = np.random.default_rng(1).random((75, 75))
    square += alike * square.T
    margins = np.zeros((2 - alike, own.blocks, own.size))
    residual, image = own.to_tiles(square, float), own.tiles(float)
    own.bind(kernels.Team(2)).update_residual(residual, image, 0.0, None, margins)
    assert margins[0].sum(axis=0)[:75] == pytest.approx(square.sum(axis=1)[own.order])
    assert margins[-1].sum(axis=0)[:75] == pytest.approx(square.sum(axis=0)[own.order])


@needs_kernels
def test_the_sparse_passes_equal_their_twins():
    starts, columns, weights = rows()
    results = []
    for kernels in (compiled(), twins):
        matrix, x = kernels.Rows(starts, columns, weights), np.append(np.linspace(1, 2, 60), 0)
        values, sizes, total, trace = np.zeros(60), np.zeros(60), np.zeros(60), np.zeros(3)
        matrix.differences(x, values, sizes)
        for up in (True, False):
            matrix.sweep(np.full(60, 0.2), np.ones(60), x, up)
        stepper = kernels.Stepper(starts, columns, weights)
        stepper.advance(kernels.Team(1), x, np.array([0.5, 0, 2]), total, trace, 1e-200)
        labels = np.zeros(60, np.int32)
        count = kernels.Links(starts, columns).components(labels)
        together = (labels == labels[:, None]).ravel()
        results.append(np.concatenate([values, sizes, x, total, trace, [count], together]))
    np.testing.assert_allclose(*results, rtol=1e-12, atol=1e-14)


@needs_kernels
@pytest.mark.parametrize("size", [1, 7, 8, 9, 4001])
def test_a_step_with_uneven_rows(size):
    matrix = sp.lil_array(thinned((size, size + 1), min(3 / size, 0.5)))
    matrix[size // 2], matrix[-1] = 1.0, 2.0
    matrix, x = matrix.tocsr(), np.random.default_rng(0).random(size + 1) ** 8
    ends, total, start = (matrix.indptr, matrix.indices), np.zeros(size), x.copy()
    stepper, product = compiled().Stepper(*ends, matrix.data), matrix @ x
    raised = stepper.advance(compiled().Team(2), x, np.array([3.0]), total, np.zeros(1), 1e-3)
    small = (product > 0) & (product < 1e-3)
    np.testing.assert_allclose(x, [*np.where(small, 1e-3, product), start[-1]], rtol=1e-13)
    assert (raised, list(total)) == (small.any(), list(3 * start[:-1]))


@pytest.mark.parametrize(("size", "count"), [(1, 1), (70, 33), (530, 16)])
@pytest.mark.parametrize("kernels", [compiled() or twins, twins])
def test_the_levels_are_joined_by_plain_products(kernels, size, count):
    def transfer(matrix):
        ends = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        return kernels.Transfer(*ends, matrix.data, matrix.shape[1])

    generator, team = np.random.default_rng(0), kernels.Team(2)
    up = thinned((size, count), 0.6)
    square, factors = generator.random((size, size)), generator.random((4, size))
    inverse = 1 / (np.outer(*factors[:2]) + np.outer(*factors[2:]))
    below, work, dense = np.zeros((count, count)), np.zeros((size, count)), up.toarray()
    kernels.coarsen(team, transfer(up.T.tocsr()), square, work, below)
    np.testing.assert_allclose(below, dense.T @ square.T @ dense, rtol=1e-12)
    expected, energy = square * inverse + dense @ below.T @ dense.T, (square**2 * inverse).sum()
    found = kernels.refine(team, transfer(up), square, factors, work, below)
    assert found == pytest.approx(energy, rel=1e-12)
    np.testing.assert_allclose(square, expected, rtol=1e-12)


@needs_kernels
def test_bad_arguments_raise():
    kernels, (starts, columns, weights) = compiled(), rows()
    own, matrix, x = laid_out("original"), kernels.Rows(starts, columns, weights), np.zeros(61)
    pairs, real = own.bind(kernels.Team(1)), np.float32
    for call in [
        lambda: kernels.Rows(starts, columns + 70, weights),
        lambda: kernels.Rows(starts, -1 - columns, weights),
        lambda: kernels.Rows(starts[::-1].copy(), columns, weights),
        lambda: kernels.Rows(starts, columns, weights[:-1]),
        lambda: kernels.Rows(starts[:0], columns, weights),
        lambda: kernels.Links(starts, columns).components(np.zeros(3, np.int32)),
        lambda: kernels.Links(starts, columns).search(np.zeros(3, bool), np.ones(3, bool), True),
        lambda: kernels.Groups(np.array([0, 9, 4], np.int32), 4, 1.0),
        lambda: kernels.Transfer(starts, columns, weights, 9),
        lambda: kernels.coarsen(
            kernels.Team(1), kernels.Transfer(starts, columns, weights, 61), x, x, x
        ),
        lambda: kernels.multiply(kernels.Team(1), x, x, x, 7),
        lambda: matrix.differences(x[:5], x, x),
        lambda: matrix.sweep(x[:60], x[:60], x.astype(real), True),
        lambda: matrix.sweep(x[:60], x[:60], np.zeros(122)[::2], True),
        lambda: kernels.Stepper(starts, columns + 70, weights),
        lambda: kernels.Stepper(starts, columns, weights).advance(kernels.Team(1), x, x, x, x, 0.0),
        lambda: pairs.apply(own.panels(real), own.work(real), own.tiles(real)[1:]),
        lambda: pairs.apply(own.panels(real)[1:], own.work(real), own.tiles(real)),
        lambda: pairs.exchange(own.tiles(float)[1:], own.panels(float)),
        lambda: pairs.unpack(own.tiles(float), np.full(75, 99, np.int32), 1.0, np.zeros((75, 75))),
    ]:
        with pytest.raises((ValueError, TypeError)):
            call()


@needs_kernels
def test_threads_obey_blas_and_give_its_limit_back():
    before = [library["num_threads"] for library in threadpool_info()]
    with threadpool_limits(1):
        assert threads._allowed() == 1
    with ThreadPoolExecutor(3) as pool:
        found = set(pool.map(slowest, range(3)))
    assert max(found) == pytest.approx(min(found), rel=2e-9)
    assert [library["num_threads"] for library in threadpool_info()] == before


def slowest(_):
    return mx.meeting_times(GRID, method="multilevel").max()


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_during_a_solve():
    expected, context = slowest(0), multiprocessing.get_context("fork")
    with threads.team():
        child = context.Process(target=lambda: os._exit(abs(slowest(0) / expected - 1) > 2e-9))
        child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_without_kernels_there_is_one_notice():
    code = (
        "import warnings; warnings.simplefilter('always'); import markov_exact.kernels as k\n"
        "print(k.describe()); k.expect_work(1e3); k.expect_work(1e12); k.expect_work(1e12)"
    )
    environment = os.environ | {"MARKOV_EXACT_KERNELS": "0"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith("NumPy kernels")
    assert done.stderr.count("not in use") == 1


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (40, 23)])
@pytest.mark.parametrize("kernels", [compiled() or twins, twins])
def test_a_triangular_sylvester_equation(kernels, shape):
    generator = np.random.default_rng(0)
    left, right = (schur(generator.normal(size=(k, k)) + 8 * np.eye(k))[0] for k in shape)
    b = generator.normal(size=(50, 50))[: shape[0], : shape[1]]
    given = b.copy()
    kernels.sylvester(left, right, b)
    np.testing.assert_allclose(left @ b + b @ right.T, given, atol=1e-12)


@needs_kernels
@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no stacks so small")
@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="sanitizers need more")
def test_a_thread_with_a_small_stack():
    code = (
        "import threading, markov_exact as mx; threading.stack_size(128 << 10)\n"
        "graph = mx.families.grid(400); graph[0][1]['w'] = 1e-8\n"
        "solve = lambda: print(mx.meeting_times(graph, weight='w', method='multilevel').method)\n"
        "mx.meeting_times; threading.Thread(target=solve).start()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "multilevel\n")


def test_one_thread_holds_for_a_blas_that_cannot_be_asked(monkeypatch):
    monkeypatch.setattr(threads._blas(), "lib_controllers", [])
    for name in threads._VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with threads.one_thread(), threads.one_thread_in_new_processes():
        assert os.environ.pop("VECLIB_MAXIMUM_THREADS") == "1"
    with threads.one_thread():
        assert threads._allowed() == 1
    assert not os.environ.keys() & set(threads._VARIABLES)


def test_a_fallback_says_why(monkeypatch):
    def fail():
        raise ImportError("GLIBCXX_3.4.30 not found")

    monkeypatch.delenv("MARKOV_EXACT_KERNELS", raising=False)
    monkeypatch.setattr(mx.kernels, "_import_compiled", fail)
    monkeypatch.setattr(mx.kernels, "_load", mx.kernels._load.__wrapped__)
    assert "ImportError: GLIBCXX_3.4.30 not found" in mx.kernels.describe()


@needs_kernels
def test_the_multigrid_passes_equal_their_twins():
    (starts, columns, weights), results = rows(), []
    filled = np.diff(starts) > 0
    matrix = sp.csr_array((weights, columns, starts), (60, 61)).tolil()
    matrix[~filled, 60] = 1
    matrix = matrix.tocsr()
    flows = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    for kernels in (compiled(), twins):
        count = kernels.pair_up(*flows, matrix.sum(axis=1), 8.0, groups := np.zeros(60, np.int32))
        merged = np.zeros(matrix.nnz), np.zeros(matrix.nnz, np.int32), np.zeros(count + 1, np.int32)
        kernels.merge(*flows, groups, *merged[::-1])
        smoother, b, x, image = kernels.Smoother(*flows, groups, count), *np.ones((3, 60))
        smoother.restrict_residual(b, x, coarse := np.zeros(count))
        smoother.correct(b, x, coarse, image)
        table = sp.csr_array(merged, (count, count + 1)).toarray()
        results.append(np.concatenate([groups, table.ravel(), x, image]))
    np.testing.assert_allclose(*results, rtol=1e-11, atol=1e-12)

"""Ctrl-C, forks, Python threads, nested solves and thread limits."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_identical
from processes import output_of

BUILT_IN = mlp.examples.allen_cahn(100)
CALLBACKS = mlp.Problem(100, 1.0, lambda x: 1 / (1 + np.max(x * x, axis=1)), lambda u: u - u**3)
SHARED = {"method": mlp.RandomTime(4, 4), "runs": 10, "threads": 2}  # enough to wake the threads

needs_openmp = pytest.mark.skipif(not mlp.info().openmp, reason="built without OpenMP")


def interrupted(problem, **options):
    """The exception, and the seconds from the signal to it."""
    sent = []

    def press():
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, press)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            mlp.solve(problem, max_time=30, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    return caught.value, time.monotonic() - sent[0]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("problem", [BUILT_IN, CALLBACKS], ids=["built-in", "callbacks"])
@pytest.mark.parametrize(
    "options",
    [{"atol": 1e-6}, {"method": mlp.RandomTime(9)}, {"method": mlp.Schedule([10**13, 1], [1, 1])}],
    ids=["adaptive", "fixed", "one huge sample"],
)
def test_ctrl_c_stops_a_run(problem, options, threads):
    _, delay = interrupted(problem, threads=threads, **options)
    assert delay < 2  # half a second is promised; the rest is for a loaded machine


def test_ctrl_c_leaves_a_result_that_can_be_finished():
    options = {"method": mlp.RandomTime(5, 5), "runs": 300, "rng": 1}
    partial = interrupted(BUILT_IN, threads=1, **options)[0].result
    whole = mlp.solve(BUILT_IN, **options)
    assert not partial.success
    assert 0 < partial.cost.normals < whole.cost.normals
    assert abs(partial.value - whole.value) < 0.05
    assert_identical(mlp.solve(BUILT_IN, resume=partial, **options), whole)


def solve_both(seed):
    return [mlp.solve(problem, rng=seed, **SHARED) for problem in (BUILT_IN, CALLBACKS)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent():
    expected = solve_both(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(solve_both, [1]).get(timeout=60)
    for pair in zip(found, expected, strict=True):
        assert_identical(*pair)


def test_python_threads_solve_at_once():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve_both, range(4)))
    for seed, results in enumerate(together):
        for pair in zip(results, solve_both(seed), strict=True):
            assert_identical(*pair)


@pytest.mark.parametrize("inner", [BUILT_IN, CALLBACKS], ids=["built-in", "callbacks"])
def test_a_callback_may_solve(inner):
    def outer(scale):
        problem = mlp.Problem(100, 1.0, lambda x: scale() * np.cos(x[:, 0]))
        return mlp.solve(problem, method=mlp.RandomTime(1, 8000), rng=2, threads=2)

    def solve_inner():
        return mlp.solve(inner, method=mlp.RandomTime(4, 4), runs=2, rng=1, threads=2).value

    known = solve_inner()
    assert_identical(outer(solve_inner), outer(lambda: known))


@needs_openmp
@pytest.mark.parametrize("count", [1, 3])
def test_omp_num_threads_sets_the_default(count):
    script = """
        import threading
        seen, everyone = set(), threading.Barrier(int(sys.argv[1]))
        def g(x):
            if threading.get_ident() not in seen:
                seen.add(threading.get_ident())
                everyone.wait(30)
            return x[:, 0]
        mlp.solve(mlp.Problem(100, 1.0, g), method=mlp.RandomTime(1, 10**5))
        print(mlp.info().threads, len(seen))
    """
    output = output_of(script, count, env=os.environ | {"OMP_NUM_THREADS": str(count)})
    assert output.split() == [str(count)] * 2


@needs_openmp
def test_threadpoolctl_sets_the_default():
    threadpoolctl = pytest.importorskip("threadpoolctl")
    seen = set()

    def g(x):
        seen.add(threading.get_ident())
        return x[:, 0]

    for limit in (1, 3):
        seen.clear()
        with threadpoolctl.threadpool_limits(limit, user_api="openmp"):
            assert mlp.info().threads == limit
            mlp.solve(mlp.Problem(100, 1.0, g), method=mlp.RandomTime(1, 10**5))
        assert (seen == {threading.get_ident()}) == (limit == 1)
        assert len(seen) <= limit

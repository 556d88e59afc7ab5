"""A worker's blocks count only if its functions give the caller's values."""

import importlib
import multiprocessing
import os
import sys
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_identical

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

# Every function reads K, which is 0 after an import.
MODEL = """
import ctypes
import numpy as np

K = 0.0

def call(x): return np.maximum(x[:, 0] - K, 0.0)
def tiny(x): return 1e-200 * (np.cos(x[:, 0]) + K)
def beside_an_offset(x): return 1e8 + np.cos(x[:, 0]) + K
def beside_a_huge_offset(x): return 1e13 + x[:, 0] + K
def rarely_beside_a_huge_offset(x): return 1e13 + K * (x[:, 0] > 3)
def beside_a_large_component(x): return np.stack([1e12 * np.cos(x[:, 0]), K + x[:, 0]], axis=-1)
def far_out(x): return np.cos(x[:, 0]) + K * (x[:, 0] > 4.5)
def by_a_little(x): return np.cos(x[:, 0] + 1e-7 * K)
def only_on_workers(x): return np.cos(x[:, 0]) if K == 0 else 1 / 0
def for_an_instant(t, u): return K * ((0.7 <= t) & (t < 0.7001)) - u
def at_small_u(u): return -u * (1 + K * ((2e-12 < u) & (u < 3e-12)))
def of_z(u, z): return K * z[:, 1] - u
def of_a_far_partner(x2, u2): return K * (x2[:, 0] > 500) - u2
def sampler(x, noise): return x + (1 + K) * noise
def mu_far_along(t, x): return 1000 + K * (x > 900)
def sigma_for_a_day(t, x): return (1 + K * ((0.1 <= t) & (t < 0.1 + 1 / 252)))[:, None]
def jacobian(t, x): return np.tile(-K * np.eye(2), (len(x), 1, 1))
def of_one_point(x): return max(x[0] - K, 0.0)

DOUBLES = ctypes.POINTER(ctypes.c_double)

@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, ctypes.c_int64, DOUBLES, DOUBLES, ctypes.c_void_p)
def pointer(n, dim, x, out, _):
    np.ctypeslib.as_array(out, (n,))[:] = call(np.ctypeslib.as_array(x, (n, dim)))
    return 0

def find_pointer(): return pointer
type(pointer).__reduce__ = lambda _: (find_pointer, ())

def set_k(value):
    global K
    K = value
"""
FIXED = {"method": mlp.RandomTime(2, 8), "runs": 200, "rng": 1}


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "changing_model.py").write_text(MODEL)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("changing_model")
    del sys.modules["changing_model"]


@pytest.fixture
def model(imported):
    imported.K = 0.0
    return imported


def started(method):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context(method))
    pool.submit(int).result()
    return pool


@pytest.fixture(scope="module")
def pool(imported):
    with started("spawn") as pool:
        yield pool


def problem_of(model, name):
    """The problem, and what the error calls its function."""
    function = getattr(model, name)
    g, f, sde = "g", "f", "the SDE's "
    one = lambda t, x: 1.0  # noqa: E731
    role, arguments = {
        "beside_a_large_component": (g, {"g": function, "components": 2}),
        "for_an_instant": (f, {"f": function}),
        "at_small_u": (f, {"g": lambda x: 1e-11 * np.cos(x[:, 0]), "f": function}),
        "of_z": (f, {"f": function}),
        "of_a_far_partner": (f, {"f": function, "partner": mlp.Uniform(0, 600)}),
        "sampler": ("the partner sampler", {"f": lambda u, u2: u2 - u, "partner": function}),
        "mu_far_along": (sde + "mu", {"diffusion": mlp.SDE(function, one, full=False)}),
        "sigma_for_a_day": (sde + "sigma", {"diffusion": mlp.SDE(one, function, full=False)}),
    }.get(name, (g, {"g": function}))
    return mlp.Problem(2, 1.0, **({"g": mlp.Terminal.GAUSSIAN} | arguments)), role


@pytest.mark.parametrize(
    "name",
    [
        "call",
        "tiny",
        "beside_an_offset",
        "beside_a_huge_offset",
        "rarely_beside_a_huge_offset",
        "beside_a_large_component",
        "far_out",
        "by_a_little",
        "only_on_workers",
        "for_an_instant",
        "at_small_u",
        "of_z",
        "of_a_far_partner",
        "sampler",
        "mu_far_along",
        "sigma_for_a_day",
        "pointer",
    ],
)
def test_a_variable_changed_between_two_solves_on_one_pool(model, pool, name):
    problem, role = problem_of(model, name)
    assert_identical(mlp.solve(problem, executor=pool, **FIXED), mlp.solve(problem, **FIXED))
    model.K = 1.0
    with pytest.raises(
        RuntimeError, match=f"(?s)^{role} gives different values.*functools.partial"
    ):
        mlp.solve(problem, executor=pool, **FIXED)


def test_a_changed_jacobian(model, pool):
    sde = mlp.SDE(lambda t, x: -x, lambda t, x: 1.0, mu_jacobian=model.jacobian, steps=4)
    model.K = 1.0
    with pytest.raises(RuntimeError, match="mu_jacobian gives different values"):
        mlp.solve(
            mlp.Problem(2, 1.0, mlp.Terminal.GAUSSIAN, None, sde),
            executor=pool,
            gradient=True,
            **FIXED,
        )


def test_the_remedy_gives_the_true_value(model, tmp_path):
    """E (W − 1)⁺ = φ(1) − Φ(−1). The refused attempt leaves nothing in the checkpoint."""
    problem = mlp.Problem(2, 1.0, model.call)
    options = {"atol": 2e-5, "rng": 1, "checkpoint": tmp_path / "run.json"}
    with started("fork") as pool:
        model.K = 1.0
        with pytest.raises(RuntimeError, match=r"gives \S+ there but gives \S+ here, at x = \["):
            mlp.solve(problem, executor=pool, checkpoint_interval=1e-3, **options)
        pool.submit(model.set_k, 1.0).result()
        result = mlp.solve(problem, executor=pool, **options)
    assert abs(result.value - 0.0833155) <= 2 * result.error
    assert_identical(result, mlp.solve(problem, atol=2e-5, rng=1))


class Handover(Executor):
    """Gives the first few tasks to one pool, and the rest to another."""

    def __init__(self, first, then):
        self.pools = iter([first] * 5)
        self.then = then

    def submit(self, *arguments):
        return next(self.pools, self.then).submit(*arguments)


def test_a_worker_that_joins_late(model, pool):
    model.K = 1.0
    problem = mlp.Problem(50, 1.0, model.call, mlp.Nonlinearity.SINE)
    late = pool.submit(os.getpid).result()
    with started("fork") as sound, pytest.raises(RuntimeError, match=f":{late} than"):
        mlp.solve(
            problem, executor=Handover(sound, pool), method=mlp.RandomTime(4), runs=10**4, rng=1
        )


@pytest.mark.slow
def test_a_jit_function_that_reads_a_changed_module(model, pool):
    """It may be refused, or travel with the caller's values."""
    pytest.importorskip("numba")
    model.K = 1.0
    problem = mlp.Problem(2, 1.0, mlp.jit(model.of_one_point))
    try:
        outcome = mlp.solve(problem, executor=pool, **FIXED).value
    except RuntimeError as error:
        outcome = str(error)[:24]
    assert outcome in (mlp.solve(problem, **FIXED).value, "g gives different values")


def differing(here, there):
    caller = os.getpid()
    return lambda x: here(x) if os.getpid() == caller else there(x)


WEIGHTS = np.random.default_rng(0).normal(size=50)
SINGLES = WEIGHTS.astype(np.float32)


@pytest.mark.parametrize(
    ("here", "there"),
    [
        (lambda x: x @ WEIGHTS, lambda x: (x * WEIGHTS)[:, ::-1].sum(axis=1)),
        (
            lambda x: np.maximum(np.exp(x[:, 0]) - 1, 0),
            lambda x: np.maximum(np.exp(x[:, 0] / 2) ** 2 - 1, 0),
        ),
        (
            lambda x: 0.1 * np.float64(x.astype(np.float32) @ SINGLES),
            lambda x: 0.1 * np.float64((x.astype(np.float32) * SINGLES).sum(axis=1)),
        ),
        (lambda x: (x[:, 0] + 1e7) - 1e7, lambda x: (x[:, 0] + 3e7) - 3e7),
    ],
    ids=["order of a sum", "at a kink", "single precision", "cancellation"],
)
def test_another_processors_rounding_is_allowed(pool, here, there):
    remote = mlp.solve(mlp.Problem(50, 1.0, differing(here, there)), executor=pool, **FIXED)
    local = mlp.solve(mlp.Problem(50, 1.0, here), **FIXED)
    assert remote.value == pytest.approx(local.value, abs=1e-3 * local.standard_error)


@pytest.mark.parametrize(
    ("here", "there"),
    [
        (lambda x: sum(x.T, 1e13), lambda x: sum(x.T[::-1], 1e13)),
        (lambda x: 1e13 + x[:, 0], lambda x: np.nextafter(1e13 + x[:, 0], 0)),
        (lambda x: np.full(len(x), 0.3), lambda x: np.full(len(x), 1000.3 - 1000)),
    ],
    ids=["order of a sum", "last digit", "constant"],
)
def test_rounding_is_allowed_where_the_values_barely_vary(pool, here, there):
    remote = mlp.solve(mlp.Problem(50, 1.0, differing(here, there)), executor=pool, **FIXED)
    local = mlp.solve(mlp.Problem(50, 1.0, here), **FIXED)
    assert remote.value == pytest.approx(local.value, rel=1e-12)


@settings(max_examples=10)
@given(st.integers(-100, 100), st.integers(9, 14))
def test_no_offset_hides_a_shift_as_large_as_the_deviation(pool, unit_power, offset_power):
    unit, offset = 10.0**unit_power, 10.0**offset_power
    g = differing(lambda x: unit * (offset + x[:, 0]), lambda x: unit * (offset + x[:, 0] + 1))
    with pytest.raises(RuntimeError, match="g gives different values"):
        mlp.solve(mlp.Problem(2, 1.0, g), executor=pool, **FIXED)


def test_a_function_may_fail_where_no_path_goes_and_write_to_its_argument(pool):
    def g(x):
        if np.abs(x).max() > 6:
            raise ValueError("off the table")
        x *= 2
        return x[:, 0]

    problem = mlp.Problem(2, 1.0, g)
    assert_identical(mlp.solve(problem, executor=pool, **FIXED), mlp.solve(problem, **FIXED))


@settings(max_examples=15)
@given(st.integers(-100, 100), st.integers(-30, 30), st.integers(-8, 0))
def test_the_verdict_is_free_of_units(pool, u_power, x_power, change_power):
    u_unit, x_unit = 10.0**u_power, 10.0**x_power

    def solve(change):
        g = differing(
            lambda x: u_unit * np.cos(x[:, 0] / x_unit),
            lambda x: u_unit * np.cos(x[:, 0] / x_unit) * (1 + change),
        )
        return mlp.solve(mlp.Problem(2, 1.0, g, None, mlp.Brownian(x_unit)), executor=pool, **FIXED)

    rounded = solve(1e-15)
    assert abs(rounded.value - u_unit * np.exp(-0.5)) <= 4 * rounded.standard_error
    with pytest.raises(RuntimeError, match="g gives different values"):
        solve(10.0**change_power)

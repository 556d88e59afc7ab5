"""NumPy callbacks: how they are called, which slips are caught, and which oddities are allowed."""

import functools
import itertools
import math
import re
import traceback

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from mlp_cpp._stating.query import Query

METHOD = mlp.RandomTime(3, 4)


def square(x):
    return np.sum(x * x, axis=1)


def value(g=square, f=None, dim=3, method=METHOD, **options):
    return mlp.solve(mlp.Problem(dim, 1.0, g, f, **options), method=method, rng=0).value


def text_of(error):
    return "\n".join([str(error), *getattr(error, "__notes__", ())])


MIXING = {
    "sum": {"g": lambda x: np.sum(x * x)},
    "norm": {"g": np.linalg.norm},
    "max inside a batched result": {"g": lambda x: x[:, 0] / (1 + np.max(x * x))},
    "sum that underflows": {"g": lambda x: np.exp(-np.sum(x * x)), "dim": 100},
    "underflow inside a batched result": {
        "f": lambda x, u: u * np.exp(-np.sum(x * x)),
        "dim": 100,
    },
    "min that is never in the money": {"g": lambda x: np.maximum(np.min(x) + 0.3, 0)},
    "tiny values": {"g": lambda x: 1e-30 * x[:, 0] * np.max(x)},
    "values near rounding": {"g": lambda x: 1e-16 * x[:, 0] * np.max(x)},
    "the batch size for dim": {"g": lambda x: square(x) / len(x)},
    "a small component beside a large one": {
        "g": lambda x: np.stack([x[:, 0] * np.max(x), 1e9 * x[:, 1]], axis=-1),
        "components": 2,
    },
    "a small coordinate of a drift": {
        "diffusion": mlp.SDE(lambda t, x: [1e9, 0, 0] + [0, 1, 1] * x.mean(0), lambda t, x: 1)
    },
    "a digital payoff": {"g": lambda x: x[:, 0] > np.mean(x[:, 1])},
    "random numbers": {"g": lambda x, rng=np.random.default_rng(0): rng.random(len(x))},  # noqa: B008
    "sum of z": {"f": lambda u, z: u + np.sum(z)},
    "mean of u": {"f": lambda u: u - u.mean()},
    "mean of t": {"f": lambda t, u: u * t.mean()},
    "mean in a drift": {"diffusion": mlp.SDE(lambda t, x: x.mean() - x, lambda t, x: 1)},
    "one component": {"g": lambda x: np.sum(x, axis=0), "dim": 2, "components": 2},
}


@pytest.mark.parametrize("method", [METHOD, mlp.GaussLegendre(2, 12, 2)], ids=repr)
@pytest.mark.parametrize("case", MIXING)
def test_a_function_that_mixes_its_points_is_refused(case, method):
    with pytest.raises(ValueError, match=r"depends on the other points.*axis=1"):
        value(**MIXING[case], method=method)


def test_a_forgotten_axis_is_caught_in_a_batch_of_one():
    with pytest.raises(ValueError, match="axis=1"):
        value(lambda x: np.sum(x * x), method=mlp.RandomTime(1, 1))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(1, 17), st.integers(2, 17))
def test_no_coincidence_of_batch_size_and_dim_hides_a_wrong_axis(dim, samples):
    with pytest.raises(ValueError, match="axis=1"):
        value(lambda x: np.sum(x * x, axis=0), dim=dim, method=mlp.RandomTime(1, samples))


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"g": lambda x: x[0] ** 2}, ValueError, r"g returned shape \(3,\).*x\[:, 0\]"),
        ({"f": lambda u: -u[:, None]}, ValueError, "Drop the last axis"),
        ({"g": lambda x: math.exp(x[:, 0])}, TypeError, "g must be vectorised"),
        ({"f": lambda u: u if u > 0 else 0}, ValueError, "f must be vectorised"),
        ({"f": lambda u: max(u, 0)}, ValueError, "np.maximum"),
        ({"f": lambda x: x - x**3}, ValueError, "called x, which is the position"),
        ({"f": lambda x: x - x**3, "dim": 1}, ValueError, "called x, which is the position"),
        ({"f": lambda u, z: u + z, "dim": 1}, ValueError, r"\[:, None\]"),
        ({"g": lambda x: None}, TypeError, "g returned None"),
        ({"g": lambda x: x[:, 0] * 1j}, TypeError, "g returned a complex result"),
        ({"g": lambda x: ["a"] * len(x)}, TypeError, "real numbers"),
        ({"g": lambda x: (x[:, 0], x[:, 1]), "components": 2}, ValueError, "np.stack"),
        ({"g": lambda x: x[:, 0], "components": 2}, ValueError, r"must return \(n, 2\)"),
        ({"diffusion": mlp.SDE(lambda t, x: t * x, lambda t, x: 1)}, ValueError, r"t\[:, None\]"),
        ({"diffusion": mlp.SDE(lambda t, x: t, lambda t, x: 1)}, ValueError, r"t\[:, None\]"),
        ({"diffusion": mlp.SDE(lambda x: x, lambda t, x: 1)}, TypeError, r"must take \(t, x\)"),
        ({"diffusion": mlp.SDE(0, 1)}, TypeError, "mu must be a function.*For a constant"),
        ({"g": lambda t, x: t}, TypeError, r"must take \(x\)"),
        ({"g": 1.0}, TypeError, "g must be a function"),
        ({"g": mlp.Terminal}, TypeError, "member of mlp.Terminal"),
        ({"f": lambda u, rate: u}, TypeError, "parameter rate"),
        ({"f": lambda u, y: u}, TypeError, "both u and y"),
        ({"f": np.maximum}, TypeError, "names its arguments"),
    ],
)
def test_a_slip_is_named_with_its_remedy(options, kind, message):
    with pytest.raises(kind) as caught:
        value(**options)
    assert re.search(message, text_of(caught.value))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nan_is_reported_with_the_point_that_gave_it():
    with pytest.raises(mlp.NonFiniteError, match="g returned NaN at x") as caught:
        value(lambda x: np.log(x[:, 1]))
    point = re.search(r"x = \[(.*?)\]", str(caught.value))[1].split(",")
    assert float(point[1]) < 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f": lambda u: np.sqrt(u - 1)}, "f returned NaN at u = .*u_bounds"),
        ({"f": lambda u: np.exp(1e3 * u)}, "f returned inf at u = .*overflow"),
        ({"g": lambda x: 1e110, "f": mlp.Nonlinearity.ALLEN_CAHN}, "f returned -inf at u"),
        ({"g": lambda x: np.ma.masked_less(x[:, 0], 0)}, "g returned NaN"),
        ({"diffusion": mlp.SDE(lambda t, x: x**3, lambda t, x: 1), "x0": 5}, "mu .*overflow"),
        ({"diffusion": mlp.SDE(lambda t, x: 1e308, lambda t, x: 1e308)}, "path .*overflowed"),
    ],
)
def test_values_that_are_not_finite_fail_the_solve(options, message):
    with pytest.raises(mlp.NonFiniteError, match=message):
        value(**options)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", [KeyError, ValueError, StopIteration, SystemExit])
def test_an_exception_keeps_its_type_and_traceback_and_the_next_solve_works(kind, threads):
    calls = itertools.count()

    def fails_once(u):
        if next(calls) == 12:
            raise kind("mine")
        return -u

    problem = mlp.Problem(3, 1.0, square, fails_once)
    options = {"method": mlp.RandomTime(4, 6), "runs": 4, "rng": 0, "threads": threads}
    with pytest.raises(kind, match="mine") as caught:
        mlp.solve(problem, **options)
    assert type(caught.value) is kind
    assert traceback.extract_tb(caught.tb)[-1].name == "fails_once"
    fresh = mlp.Problem(3, 1.0, square, lambda u: -u)
    assert mlp.solve(problem, **options).value == mlp.solve(fresh, **options).value


def test_arrays_that_a_callback_keeps_never_change():
    kept = []

    def keep(array):
        kept.append((array, array.copy()))
        return array

    assert value(lambda x: square(keep(x)), lambda x, u: keep(u) * keep(x)[:, 0]) == value(
        square, lambda x, u: u * x[:, 0]
    )
    value(dim=50)
    assert len(kept) > 10
    assert all(np.array_equal(array, copy) for array, copy in kept)


def test_a_callback_may_write_to_its_arrays():
    def g(x):
        x *= x
        return x.sum(axis=1)

    def f(t, x, u, z):
        result = t * x[:, 0] - u + z[:, 1]
        for array in (t, x, u, z):
            array[...] = np.nan
        return result

    assert value(g, f) == value(square, lambda t, x, u, z: t * x[:, 0] - u + z[:, 1])


class Negate:
    def __call__(self, u):
        return -u

    def method(self, y):
        return -y


@pytest.mark.parametrize(
    "f",
    [
        lambda y: -y,
        lambda v: -v,
        lambda v, rate=1.0: -rate * v,
        lambda rate=1.0, *, u: -rate * u,
        lambda u, /: -u,
        lambda u, **ignored: -u,
        lambda *args: -args[0],
        lambda u: list(-u),
        lambda u: (-u).astype(object),
        lambda u: np.squeeze(-u),
        lambda u: np.repeat(-u, 2)[::2],
        lambda x, t, u: -u,
        functools.partial(lambda rate, u: -rate * u, 1.0),
        functools.partial(lambda u, x: -x * u, x=1.0),
        np.negative,
        np.polynomial.Polynomial([0, -1]),
        np.poly1d([-1, 0]),
        np.vectorize(lambda t, u: -u),
        Negate(),
        Negate().method,
    ],
)
def test_every_spelling_of_a_discount_gives_the_same_value(f):
    expected = value(f=mlp.Nonlinearity.DISCOUNT(rate=1))
    assert value(f=f) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("function", [np.sin, np.sinc, abs, np.vectorize(math.sin)])
def test_a_library_function_means_u_whatever_it_calls_its_argument(function):
    assert value(f=function) == value(f=lambda u: function(u))


def test_constants_and_other_number_types_are_accepted():
    assert value(lambda x: 2, lambda: 0.5) == pytest.approx(2.5)
    assert value(lambda x: [1, 2], components=2) == pytest.approx([1, 2])
    assert value(lambda x: x[:, 0] > 0) == value(lambda x: np.where(x[:, 0] > 0, 1.0, 0.0))
    weights = np.ones(300, np.float32)
    single = value(lambda x: (x * x).astype(np.float32) @ weights, dim=300)
    assert single == pytest.approx(value(dim=300), rel=1e-5)


def test_a_squeezed_batch_of_one_is_not_taken_for_a_constant():
    method = mlp.RandomTime(4, 1)
    squeezed = value(lambda x: np.squeeze(square(x)), np.sin, method=method)
    assert squeezed == value(square, np.sin, method=method)


@pytest.mark.parametrize("unit", [1e-30, 1e-3, 1, 1e9])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounding_that_differs_between_batches_is_not_refused(unit, dtype):
    matrix = (unit * np.random.default_rng(0).standard_normal((40, 40)) / 40).astype(dtype)

    def cancels(x):
        x = x.astype(dtype)
        return (x @ matrix).sum(axis=1) - x @ matrix.sum(axis=1)

    rounding = 50 * np.finfo(dtype).eps * unit
    assert abs(value(cancels, dim=40)) < rounding
    assert abs(value(f=lambda x: cancels(x + 1), g=lambda x: 0, dim=40)) < rounding
    both = value(lambda x: np.stack([cancels(x), square(x)], axis=-1), dim=40, components=2)
    assert abs(both[0]) < rounding


@pytest.mark.parametrize("solve", [mlp.solve, mlp.reference.solve])
@pytest.mark.parametrize("dim", [1, 3])
def test_g_may_return_a_column(solve, dim):
    def solved(g):
        return solve(mlp.Problem(dim, 1.0, g, np.sin), method=mlp.RandomTime(2, 3), rng=0).value

    assert solved(lambda x: square(x)[:, None]) == solved(square)


@pytest.mark.parametrize("dim", [1, 2, 3, 200])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("constant", [False, True])
def test_the_shape_of_sigma_is_found_from_a_few_points(dim, full, constant):
    sizes, one = [], np.eye(dim) if full else np.ones(dim)

    def sigma(t, x):
        sizes.append(len(x))
        return one if constant else np.broadcast_to(one, (len(x), *one.shape))

    problem = mlp.Problem(dim, 1.0, square, diffusion=mlp.SDE(lambda t, x: 0, sigma))
    assert Query(problem, np.zeros(dim), 0.0).diffusion.full == full
    assert max(sizes) <= 3


def test_names_outrank_positions():
    def solved(mu, partner):
        diffusion = mlp.SDE(mu, lambda t, x: 1, steps=3)
        return value(f=lambda u2: u2, diffusion=diffusion, partner=partner)

    assert solved(lambda x, t: t[:, None] - x, lambda noise, x: x + 2 * noise) == solved(
        lambda s, y: s[:, None] - y, lambda a, b: a + 2 * b
    )


@pytest.mark.parametrize("components", [1, 2])
def test_f_gets_what_it_names(components):
    system = () if components == 1 else (2,)
    sigma = np.array([0.5, 1.0, 2.0])
    seen = []

    def f(u2, grad, x2, z, u, x, t):
        seen.append(z.any())
        n = len(t)
        assert (t.shape, x.shape, x2.shape) == ((n,), (n, 3), (n, 3))
        assert (u.shape, u2.shape, z.shape) == ((n, *system), (n, *system), (n, *system, 3))
        assert np.all((t >= 0) & (t <= 1))
        assert np.all((x2 >= 7) & (x2 <= 8))
        np.testing.assert_allclose(z, sigma * grad)
        return -u

    value(
        lambda x: x[:, 0] if components == 1 else x[:, :2],
        f,
        diffusion=mlp.Brownian(sigma),
        partner=mlp.Uniform(7, 8),
        components=components,
    )
    assert any(seen)


@pytest.mark.parametrize("method", [mlp.RandomTime(6, 4), mlp.GaussLegendre(4, 4, 4)], ids=repr)
def test_callbacks_get_large_batches(method):
    sizes = {"g": [], "f": []}

    def g(x):
        sizes["g"].append(len(x))
        return 1 / (1 + square(x))

    def f(u):
        sizes["f"].append(len(u))
        return -u

    mlp.solve(mlp.Problem(10, 1.0, g, f), method=method, rng=0, threads=1)
    # Point by point, the recursion would give means below M.
    assert np.mean(sizes["g"]) > 200
    assert np.mean(sizes["f"]) > 100

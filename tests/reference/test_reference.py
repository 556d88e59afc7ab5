"""The reference on its own: its generator, its result and its refusals."""

import numpy as np
import pytest
from scipy import stats

import mlp_cpp as mlp
from checks import assert_agree, assert_identical
from mlp_cpp.reference._streams import Stream, Theta, philox

SMALL = mlp.RandomTime(2, 2)

# Counter, key and output, from Random123 (D. E. Shaw Research).
KNOWN_ANSWERS = [
    "0 0 0 0  0 0  6627e8d5 e169c58d bc57ac4c 9b00dbd8",
    "ffffffff " * 6 + "408f276d 41c83b0e a20bc7c6 6d5451fd",
    "243f6a88 85a308d3 13198a2e 03707344  a4093822 299f31d0  d16cfe09 94fdcceb 5001e420 24126ea1",
]


@pytest.mark.parametrize("row", KNOWN_ANSWERS)
def test_philox_known_answers(row):
    a, b, c, d, key0, key1, *output = (int(word, 16) for word in row.split())
    assert list(philox((a, b, c, d), (key0, key1))) == output
    many = philox((a, np.full(3, b, np.uint64), c, d), (key0, key1))
    assert np.transpose(many).tolist() == [output] * 3


def test_normals_and_uniforms_have_their_laws():
    stream = Stream(Theta.root(0, 0), 0, 0)
    normals = stream.normals(100_000)
    assert stats.kstest(normals, "norm").pvalue > 1e-3
    assert stats.kstest(stream.uniforms(100_000), "uniform").pvalue > 1e-3
    assert abs(np.mean(normals[::2] * normals[1::2])) < 4 / np.sqrt(50_000)


def test_a_long_draw_begins_like_a_short_one():
    short, long = (Stream(Theta.root(5, 1), 2, 3).normals(count) for count in (7, 300))
    np.testing.assert_allclose(short, long[:7], rtol=1e-14)


def test_the_seed_replays_a_run():
    problem = mlp.examples.sine_gordon(2)
    first = mlp.reference.solve(problem, method=SMALL)
    assert_identical(mlp.reference.solve(problem, method=SMALL, rng=first.seed), first)
    assert mlp.reference.solve(problem, method=SMALL).value != first.value


def test_the_result_is_that_of_a_fixed_method():
    result = mlp.reference.solve(mlp.examples.sine_gordon(2), method=SMALL, runs=3, rng=0)
    assert type(result.value) is float
    assert result.success
    assert np.isnan(result.error)
    assert result.z is None
    assert result.value == pytest.approx(sum(level.mean for level in result.levels))
    assert result.standard_error == pytest.approx(stats.sem(result.samples))
    assert "bias unknown" in repr(result)


def test_at_the_horizon_the_value_is_g():
    problem, x = mlp.examples.sine_gordon(2), [[1.0, 2.0], [0.0, 0.0]]
    result = mlp.reference.solve(problem, x, problem.T, method=SMALL, rng=0)
    assert result.value == pytest.approx([0.25, 0.5])
    assert_agree(mlp.solve(problem, x, problem.T, method=SMALL, rng=0), result)


def test_a_callback_may_write_to_its_argument():
    def g(x):
        x *= x
        return x.sum(axis=1)

    writing, builtin = (
        mlp.reference.solve(mlp.Problem(2, 1.0, each), 0.5, method=SMALL, gradient=True, rng=0)
        for each in (g, mlp.Terminal.QUADRATIC)
    )
    assert_agree(writing, builtin, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": mlp.Adaptive()}, TypeError, "only the fixed methods"),
        ({"method": None}, TypeError, "only the fixed methods"),
        ({"method": mlp.GaussLegendre(20)}, ValueError, "predicted cost"),
        ({"method": mlp.Schedule([2], [2], steps=[3])}, ValueError, "sampled exactly"),
        ({"t": 2.0}, ValueError, "t <= T"),
        ({"t": 1.0, "gradient": True}, ValueError, "t = T"),
        ({"x": [0.0, 0.0, 0.0]}, ValueError, "dim is 2"),
        ({"x": 0.7}, ValueError, "outside the box"),
        ({"runs": 0}, ValueError, "runs"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        mlp.reference.solve(mlp.examples.fisher_kpp_box(2), **{"method": SMALL} | arguments)


@pytest.mark.parametrize(
    "g", [lambda x: np.where(x[:, 0] > -9, np.nan, 0), mlp.Terminal.LOG_QUADRATIC(a=-99)]
)
def test_nan_is_reported_with_its_point(g):
    with pytest.raises(mlp.NonFiniteError, match=r"g returned NaN.* at x = "):
        mlp.reference.solve(mlp.Problem(2, 1.0, g), method=SMALL, rng=0)


def test_a_singular_sde_has_no_gradient():
    sde = mlp.SDE(lambda t, x: -x, lambda t, x: x * [1, 0], steps=2)
    problem = mlp.Problem(2, 1.0, mlp.Terminal.QUADRATIC, diffusion=sde, x0=1.0)
    with pytest.raises(ValueError, match="singular"):
        mlp.reference.solve(problem, method=SMALL, gradient=True, rng=0)


@pytest.mark.parametrize(
    ("g", "f"),
    [(lambda x: x[:, 0] - x[:, 0].mean(), None), (mlp.Terminal.QUADRATIC, lambda u: u / u.size)],
)
def test_a_function_that_mixes_points_is_refused(g, f):
    with pytest.raises(ValueError, match="other points"):
        mlp.reference.solve(mlp.Problem(2, 1.0, g, f), method=SMALL, rng=0)

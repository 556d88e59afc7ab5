"""Rescaling u, x or t rescales the answer, and changes little else."""

import math

import numpy as np
import pytest
from bench.cases import allen_cahn_in_units
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers, failing
from mlp_cpp import Nonlinearity, Problem, Terminal

units = st.integers(-30, 30).map(lambda power: 10.0**power)


def test_components_of_different_size():
    s = np.array([1, 1e9])
    result = mlp.solve(allen_cahn_in_units(s), atol=1e-3, rtol=1e-2, rng=0)
    assert_covers(result, 0.904820 * s)


def test_each_component_has_its_own_tolerance():
    problem = allen_cahn_in_units([1e9, 1])
    tight = mlp.solve(problem, atol=[1e8, 2e-3], rng=0)
    assert_covers(tight, (0.904820e9, 0.904820))
    assert tight.error[1] <= 2e-3
    assert (
        mlp.solve(problem, atol=[1e8, 0], rtol=[0, 0.1], rng=0).cost.normals
        < tight.cost.normals / 4
    )
    with pytest.raises(ValueError, match="error of 0 in component 1"):
        mlp.solve(problem, atol=[1, 0])


def coupled(u_units, x_units, t_unit, stepped):
    """One system, with a source, a term in z and a mean-reverting SDE if `stepped`."""
    s, length = np.array(u_units), np.array(x_units)

    def g(x):
        y = x / length
        return s * np.stack([np.cos(y[:, 0] + y[:, 1]), 0 * y[:, 0]], axis=1)

    def f(t, u, z):
        v, w = (u / s).T
        slope = z[:, 0, 0] / s[0] * math.sqrt(t_unit)
        return s / t_unit * np.stack([w / 3 - v**3 + slope / 9, t / t_unit + v / 2 - w], axis=1)

    def mu(t, x):
        y = x / length
        return length / t_unit * np.stack([y[:, 1] - 5 * y[:, 0], -np.sin(y[:, 1])], axis=1)

    sigma = 0.5 * length / math.sqrt(t_unit)
    diffusion = mlp.SDE(mu, lambda t, x: sigma) if stepped else mlp.Brownian(sigma)
    return Problem(2, t_unit / 2, g, f, diffusion, components=2)


@pytest.mark.parametrize("stepped", [False, True], ids=["exact", "SDE"])
@settings(max_examples=6)
@given(u=st.tuples(units, units), x=st.tuples(units, units), t=units)
def test_units_rescale_the_answer(stepped, u, x, t):
    plain = mlp.solve(coupled((1, 1), (1, 1), 1, stepped), atol=0.03, rng=0)
    scaled = mlp.solve(coupled(u, x, t, stepped), atol=0.03 * np.array(u), rng=0)
    assert scaled.success
    np.testing.assert_allclose(scaled.value / u, plain.value, rtol=1e-4)
    np.testing.assert_allclose(scaled.error / u, plain.error, rtol=1e-2)
    assert scaled.tuning["steps"] == plain.tuning["steps"]
    assert scaled.cost.normals == pytest.approx(plain.cost.normals, rel=0.1)


def test_points_of_different_size():
    # u = x / (1 + T − t)
    x = np.array([1e9, 1e-6, 1, 1e5, 1e-9, 1e3, 1e7])
    assets = mlp.GeometricBrownian(0.2)
    problem = Problem(1, 1, Terminal.BASKET, lambda x, u: -u * u / x[:, 0], assets)
    assert_covers(mlp.solve(problem, x[:, None], rtol=0.01, rng=0), x / 2)


@pytest.mark.parametrize("offset", [1e4, 1e6, 1e9])
def test_an_offset_in_u(offset):
    problem = Problem(1, 1, Terminal.CONSTANT(value=offset + 1), lambda u: -((u - offset) ** 2))
    assert_covers(mlp.solve(problem, atol=0.01, rng=0), offset + 0.5)


def test_a_shift_that_discounts_every_sample_to_zero_is_no_success():
    problem = Problem(1, 1, Terminal.QUADRATIC, Nonlinearity.SINE)
    failing(problem, "far from the shift", method=mlp.Adaptive(shift=1e7, start=0), atol=1e-2)


def test_a_component_that_is_always_zero_is_named():
    problem = Problem(1, 1, [Terminal.QUADRATIC, Terminal.CONSTANT(value=0)], components=2)
    failing(problem, "every sample was 0 in component 1")


def test_a_solution_whose_square_underflows_is_no_success():
    tiny = Problem(1, 1, Terminal.QUADRATIC(b=1e-170))
    assert failing(tiny, "rescale", rtol=0.01).error > 0.5e-170

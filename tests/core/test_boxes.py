"""Zero Neumann conditions, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import foldnorm, norm

import mlp_cpp as mlp
from checks import assert_agree, assert_near

LOW, HIGH, SIGMA = np.array([-0.5, 1.0]), np.array([0.5, 3.0]), np.array([0.4, 0.7])
BOX = mlp.ReflectedBrownian(SIGMA, LOW, HIGH)
WAVES = math.pi / (HIGH - LOW)
DECAY = np.sum((SIGMA * WAVES) ** 2) / 2
POINTS = np.array([[-0.2, 1.5], [-0.49, 2.7], [0.3, 2.99], [0.5, 1.4], [-0.5, 1.0]])


def mode(x):
    return np.cos(WAVES * (x - LOW)).prod(axis=1)


def assert_is_mode(result, amplitude, resolution):
    phase = WAVES * (POINTS - LOW)
    z = -amplitude * SIGMA * WAVES * np.sin(phase) * np.cos(phase)[:, ::-1]
    assert_near(
        result.value, result.standard_error, amplitude * mode(POINTS), resolution=resolution
    )
    assert_near(result.z, result.z_standard_error, z, resolution=3 * resolution)
    np.testing.assert_allclose(result.z, SIGMA * result.grad, rtol=1e-12)


def test_a_cosine_mode_decays_inside_near_and_on_the_walls():
    heat = mlp.Problem(2, 0.5, mode, diffusion=BOX)
    result = mlp.solve(heat, POINTS, method=mlp.RandomTime(1, 200_000), gradient=True, rng=0)
    assert_is_mode(result, math.exp(-DECAY * 0.5), 0.005)


@pytest.mark.parametrize("nodes", [None, 4], ids=["random time", "quadrature"])
def test_a_cosine_mode_as_a_source(nodes):
    heated = mlp.Problem(2, 0.5, mlp.Terminal.CONSTANT(value=0), mode, BOX)
    method = mlp.Schedule([2], [50_000], [nodes])
    result = mlp.solve(heated, POINTS, method=method, gradient=True, rng=0)
    assert_is_mode(result, -math.expm1(-DECAY * 0.5) / DECAY, 0.01)


@pytest.mark.parametrize("side", [1, -1], ids=["wall below", "wall above"])
def test_a_half_line_gives_a_folded_normal(side):
    wall, sigma, distances = 2.0, 0.8, np.array([0.0, 0.05, 0.6, 3.0])
    half_line = mlp.ReflectedBrownian(sigma, *sorted([wall, side * math.inf]))
    mean = mlp.Problem(1, 1.0, mlp.Terminal.BASKET, diffusion=half_line)
    points = wall + side * distances[:, None]
    result = mlp.solve(mean, points, method=mlp.RandomTime(1, 400_000), gradient=True, rng=0)
    u = wall + side * foldnorm.mean(distances / sigma, scale=sigma)
    slope = 2 * norm.cdf(distances / sigma) - 1
    assert_near(result.value, result.standard_error, u, resolution=0.01)
    assert_near(result.grad, result.grad_standard_error, slope[:, None], resolution=0.02)


def test_without_walls_the_motion_is_free():
    options = {"method": mlp.GaussLegendre(3), "gradient": True, "rng": 0}
    open_box, free = (
        mlp.solve(mlp.Problem(2, 1.0, mode, mlp.Nonlinearity.SINE, diffusion), **options)
        for diffusion in (mlp.ReflectedBrownian(SIGMA, -math.inf, math.inf), mlp.Brownian(SIGMA))
    )
    assert_agree(open_box, free, rtol=1e-12)


@settings(max_examples=25)
@given(st.floats(-100, 100), st.floats(1e-3, 10), st.floats(0, 1))
def test_many_reflections_stay_in_the_box_and_fill_it(low, width, start):
    def height(x):
        share = (x[:, 0] - low) / width
        assert np.all(np.abs(share - 0.5) <= 0.5 + 1e-9)
        return share**2

    box = mlp.ReflectedBrownian(30 * width, low, low + width)
    mixed = mlp.Problem(1, 1.0, height, diffusion=box, x0=low + start * width)
    result = mlp.solve(mixed, method=mlp.RandomTime(1, 10_000), rng=0)
    assert_near(result.value, result.standard_error, 1 / 3, resolution=0.015)

"""Time-stepped diffusions, and equations posed forward in time."""

import math

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_near
from feature_problems import FEATURES, MATRIX, g, problem


def test_the_weak_error_is_of_first_order():
    # For dX = X dt + 0.3 X dW, E X₁² = exp(2.09), and each Euler step multiplies the moment by
    # (1 + h)² + 0.09 h.
    sde = mlp.SDE(lambda t, x: x, lambda t, x: 0.3 * x)
    growth = mlp.Problem(1, 1.0, mlp.Terminal.QUADRATIC, diffusion=sde, x0=1.0)
    counts, errors = np.array([8, 16, 32]), []
    for steps in counts:
        result = mlp.solve(growth, method=mlp.Schedule([100_000], [1], steps=[steps]), rng=0)
        euler = ((1 + 1 / steps) ** 2 + 0.09 / steps) ** steps
        assert_near(result.value, result.standard_error, euler, resolution=0.07)
        errors.append(math.exp(2.09) - result.value)
    order = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert order == pytest.approx(1, abs=0.2)


def test_default_steps_follow_strong_mean_reversion():
    # The stationary variance is 1. Fifty steps would make it 1.25, and one step 40.
    sde = mlp.SDE(lambda t, x: -20 * x, lambda t, x: math.sqrt(40))
    reverting = mlp.Problem(50, 1.0, mlp.Terminal.QUADRATIC(b=1 / 50), diffusion=sde)
    result = mlp.solve(reverting, method=mlp.RandomTime(1, 64), rng=0)
    assert_near(result.value, result.standard_error, 1, bias=0.015, resolution=0.15)


def sinh_process(A, jacobians):
    """X = A sinh W, as an SDE. Its σ is diagonal if A is None."""
    mix = np.eye(2) if A is None else A
    unmix = np.linalg.inv(mix)

    def sigma(t, x):
        cosh = np.hypot(1, x @ unmix.T)
        return cosh if A is None else A * cosh[:, None, :]

    def sigma_jacobian(t, x):
        y = x @ unmix.T
        slopes = (y / np.hypot(1, y))[:, :, None] * unmix
        return slopes if A is None else A[:, :, None] * slopes[:, None]

    given = {"mu_jacobian": lambda t, x: np.eye(2) / 2, "sigma_jacobian": sigma_jacobian}
    return mix, mlp.SDE(lambda t, x: x / 2, sigma, steps=20, **given if jacobians else {})


@pytest.mark.parametrize("jacobians", [False, True], ids=["differences", "Jacobians"])
@pytest.mark.parametrize("A", [None, MATRIX[:2, :2]], ids=["diagonal", "full"])
def test_the_gradient_under_a_state_dependent_sigma(A, jacobians):
    T, w, k = 0.5, np.array([1.0, -1.2]), np.array([1.0, 0.7])
    mix, sde = sinh_process(A, jacobians)
    unmix = np.linalg.inv(mix)
    wave = mlp.Problem(2, T, lambda x: np.sin(np.arcsinh(x @ unmix.T) @ k), diffusion=sde)
    method = mlp.RandomTime(1, 20_000)
    result = mlp.solve(wave, mix @ np.sinh(w), method=method, gradient=True, rng=0)

    damping, step = math.exp(-T * (k @ k) / 2), T / 20
    u, z = damping * math.sin(k @ w), damping * math.cos(k @ w) * k
    grad = unmix.T @ (z / np.cosh(w))
    assert_near(result.value, result.standard_error, u, bias=step / 2, resolution=0.04)
    assert_near(result.z, result.z_standard_error, z, bias=step / 2, resolution=0.06)
    assert_near(result.grad, result.grad_standard_error, grad, bias=step / 2, resolution=0.06)


def test_the_weight_holds_the_derivative_of_sigma():
    # For dX = X dW from 1 and g = x², z = 2 (1 + h)ⁿ⁻¹ after n Euler steps. That needs
    # ∂σ/∂x in the derivative process, whose noise cancels that of 1/σ.
    sde = mlp.SDE(lambda t, x: 0, lambda t, x: x, steps=10)
    square = mlp.Problem(1, 0.25, mlp.Terminal.QUADRATIC, diffusion=sde, x0=1.0)
    result = mlp.solve(square, method=mlp.RandomTime(1, 200_000), gradient=True, rng=0)
    assert_near(result.z, result.z_standard_error, 2 * 1.025**9, resolution=0.1)


@pytest.mark.parametrize("name", ["diagonal SDE", "full SDE"])
def test_finite_differences_match_the_jacobians(name):
    options = {"method": mlp.GaussLegendre(3, 3, 2), "gradient": True, "rng": 0}
    exact = mlp.solve(FEATURES[f"{name} with Jacobians"], **options)
    assert_agree(mlp.solve(FEATURES[name], **options), exact)


def test_euler_with_constant_coefficients_is_brownian_motion():
    mu = np.array([0.3, -0.1, 0.2])
    options = {"method": mlp.GaussLegendre(3, 3, 2), "gradient": True, "rng": 0}
    stepped, exact = (
        mlp.solve(problem(lambda u, grad: np.sin(u + grad[:, 0]), diffusion, g), **options)
        for diffusion in (
            mlp.SDE(lambda t, x: mu, lambda t, x: MATRIX, steps=1),
            mlp.Brownian(MATRIX, mu),
        )
    )
    assert_agree(stepped, exact)


def test_a_semilinear_equation_on_a_general_sde():
    u, z = 0.28089, 0.06270  # by finite differences, at two resolutions
    sde = mlp.SDE(lambda t, x: 1.5 * (0.5 - x), lambda t, x: 0.4 * np.hypot(1, x))
    general = mlp.Problem(
        1, 1.0, lambda x: np.tanh(x[:, 0]), lambda u, z: 0.4 * np.abs(z[:, 0]) - u * u / 2, sde
    )
    result = mlp.solve(general, -0.5, atol=0.03, gradient=True, rng=0)
    assert_covers(result, u)
    assert_near(result.z, result.z_standard_error, z, resolution=0.02)  # 0.089 without f
    method = mlp.Schedule([8, 100, 4000], [30, 300, 1], steps=[4, 8, 60])
    result = mlp.solve(general, -0.5, method=method, runs=12, rng=0)
    assert_near(result.value, result.standard_error, u, resolution=0.02)  # 0.259 without f


@pytest.mark.parametrize("solve", [mlp.solve, mlp.reference.solve], ids=["core", "py"])
@pytest.mark.parametrize("t", [0.0, 0.5])
def test_a_source_sees_forward_time(solve, t):
    # ∂ₜu = ½Δu + 3t² from u = 1 gives 1 + t³, and solve(t=t) is at the forward time 2 − t.
    source = mlp.Problem.from_initial_value(2, 2.0, mlp.Terminal.CONSTANT, lambda t: 3 * t * t)
    result = solve(source, t=t, method=mlp.GaussLegendre(1, 1, 2), rng=0)
    assert result.value == pytest.approx(1 + (2 - t) ** 3, rel=1e-13)


def test_the_order_of_time_matters_to_a_forward_equation():
    # ∂ₜu = ½Δu + t − u from u = 0 gives t − 1 + exp(−t): 0.368 at t = 1, and 0.264 if reversed.
    zero = mlp.Terminal.CONSTANT(value=0)
    relaxing = mlp.Problem.from_initial_value(3, 1.0, zero, lambda t, u: t - u)
    result = mlp.solve(relaxing, method=mlp.GaussLegendre(6, 1, 4), rng=0)
    assert result.value == pytest.approx(math.exp(-1), abs=1 / math.factorial(8))


def test_coefficients_see_forward_time():
    # ∂ₜu = 3t² ∂ₓu + ... from u = x gives x + t³. Read backward, t = 0.5 would give x + 7/8.
    sde = mlp.SDE(lambda t, x: 3 * t[:, None] ** 2, lambda t, x: 0, steps=100)
    carried = mlp.Problem.from_initial_value(1, 1.0, mlp.Terminal.BASKET, diffusion=sde)
    result = mlp.solve(carried, 2.0, 0.5, method=mlp.RandomTime(1, 1), rng=0)
    assert result.value == pytest.approx(2 + 1 / 8, abs=0.75 * 0.005)  # the drift's range × a step

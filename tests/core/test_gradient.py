"""z and ∇u, in cases where a wrong weight, sign or transpose moves the answer a long way."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from feature_problems import CORR, DIFFUSIONS, MATRIX, SCALES, START, full, g, problem


def equicorrelation(dim, rho):
    return rho + (1 - rho) * np.eye(dim)


def ridge(dim):
    """Y = a·X has drift 0.2, volatility 1 and starts at 0.1. Then z = b ∂u/∂y with b = σᵀa."""
    scales, corr = np.linspace(0.5, 1.5, dim), equicorrelation(dim, 0.4)
    sigma = scales[:, None] * np.linalg.cholesky(corr)
    a = np.linspace(2, -0.5, dim)
    a /= np.linalg.norm(sigma.T @ a)
    along = a / (a @ a)
    options = {"diffusion": mlp.Brownian(scales, 0.2 * along, corr), "x0": 0.1 * along}
    return a, sigma.T @ a, sigma, options


@pytest.mark.parametrize("argument", ["z", "grad"])
@pytest.mark.parametrize(
    ("dim", "method", "runs"),
    [
        (1, mlp.RandomTime(3, 4), 2000),
        (3, mlp.GaussLegendre(3, 3, 2), 2000),
        (100, mlp.RandomTime(3, 3), 1000),
    ],
)
def test_picard_iterates_of_a_transport_term(dim, method, runs, argument):
    # With g = sin y and f = ∂u/∂y, the mean of U_n holds n terms of the series of exp(iT).
    a, b, sigma, options = ridge(dim)
    f = {"z": lambda z: z @ b, "grad": lambda grad: grad @ (sigma @ b)}[argument]
    transport = mlp.Problem(dim, 0.5, lambda x: np.sin(x @ a), f, **options)
    result = mlp.solve(transport, method=method, runs=runs, gradient=True, rng=0)
    series = sum(0.5j**k / math.factorial(k) for k in range(method.n))
    wave = np.exp(0.2j - 0.25) * series
    assert_near(result.value, result.standard_error, wave.imag, resolution=0.05)  # 0.15 without f
    assert_near(result.z, result.z_standard_error, wave.real * b, resolution=0.25)


@pytest.mark.parametrize("dim", [1, 100])
def test_a_nonlinear_ridge(dim):
    # By finite differences in y, on 600 and 1200 cells. Without f, u would be 0.1444.
    u, slope = 0.40173, 0.56120
    a, b, _, options = ridge(dim)

    def f(u, z):
        return np.sin(z @ b) - u * (z @ b) / 2

    nonlinear = mlp.Problem(dim, 0.5, lambda x: np.tanh(x @ a), f, **options)
    result = mlp.solve(nonlinear, atol=0.015, gradient=True, rng=0)
    assert_covers(result, u)
    assert_near(result.z, result.z_standard_error, slope * b, resolution=0.1)


@pytest.mark.parametrize(
    ("dim", "u", "length_of_z"), [(10, 9.01685, 13.9612), (100, 8.63297, 13.1977)]
)
def test_two_rates_on_a_correlated_geometric_basket(dim, u, length_of_z):
    # By finite differences in the basket's logarithm, on 500 and 1000 cells. Without f, the
    # price would be over 2.5 lower.
    corr = equicorrelation(dim, 0.4)
    basket = mlp.Problem(
        dim,
        0.5,
        mlp.Terminal.CALL(strike=100, basket="geometric"),
        mlp.Nonlinearity.TWO_RATES(lend=0.02, borrow=0.15),
        mlp.GeometricBrownian(0.3, 0.05, corr),
        x0=100.0,
    )
    result = mlp.solve(basket, atol=0.15, gradient=True, rng=0)
    direction = np.linalg.cholesky(corr).sum(axis=0)
    z = length_of_z * direction / np.linalg.norm(direction)
    assert_covers(result, u)
    assert_near(result.z, result.z_standard_error, z, resolution=1.5)


@pytest.mark.parametrize("drift", [0.05, 0.1], ids=["risk neutral", "real world"])
@pytest.mark.parametrize("sign", [1, -1], ids=["call", "put"])
def test_black_scholes_price_and_delta(sign, drift):
    rate, sigma, strike, T = 0.05, 0.25, 105, 0.75
    spots = np.array([[90.0], [100.0], [120.0]])
    d1 = (np.log(spots / strike) + (rate + sigma**2 / 2) * T) / (sigma * math.sqrt(T))
    delta = sign * norm.cdf(sign * d1)
    bond = sign * strike * math.exp(-rate * T) * norm.cdf(sign * (d1 - sigma * math.sqrt(T)))

    payoff = (mlp.Terminal.CALL if sign > 0 else mlp.Terminal.PUT)(strike=strike)
    f = mlp.Nonlinearity.DISCOUNT(rate=rate)
    if drift != rate:
        f = mlp.Nonlinearity.TWO_RATES(lend=rate, borrow=rate)
    option = mlp.Problem(1, 1.0, payoff, f, mlp.GeometricBrownian(sigma, drift))
    result = mlp.solve(
        option, spots, 1 - T, method=mlp.RandomTime(4, 10), runs=50, gradient=True, rng=0
    )
    assert_near(result.value, result.standard_error, (spots * delta - bond)[:, 0], resolution=0.35)
    assert_near(result.grad, result.grad_standard_error, delta, resolution=0.03)
    np.testing.assert_allclose(result.z, sigma * spots * result.grad, rtol=1e-12)


CHOLESKY = SCALES[:, None] * np.linalg.cholesky(CORR)
SIGMAS = {
    "correlated": lambda t, x: CHOLESKY + np.zeros((len(x), 1, 1)),
    "matrix": lambda t, x: MATRIX + np.zeros((len(x), 1, 1)),
    "correlated geometric": lambda t, x: x[:, :, None] * CHOLESKY,
    "full SDE": full,
}


@pytest.mark.parametrize("name", SIGMAS)
def test_z_is_sigma_transposed_times_grad(name):
    largest = []

    def f(t, x, z, grad):
        np.testing.assert_allclose(z, np.einsum("nij,ni->nj", SIGMAS[name](t, x), grad), atol=1e-9)
        largest.append(np.abs(z).max())
        return np.sin(z[:, 0])

    options = {"t": 0.2, "method": mlp.RandomTime(3, 3), "gradient": True, "rng": 0}
    result = mlp.solve(problem(f, DIFFUSIONS[name]), **options)
    sigma = SIGMAS[name](np.array([0.2]), START[None])[0]
    np.testing.assert_allclose(result.z, sigma.T @ result.grad, atol=1e-12)
    assert max(largest) > 0.1


@pytest.mark.parametrize("name", ["correlated", "matrix"])
def test_the_gradient_of_a_plane_wave(name):
    diffusion, k = DIFFUSIONS[name], np.linspace(1, 2, 3)
    sigma = SIGMAS[name](0, [0])[0]
    slope = np.exp(-0.3 * np.sum((sigma.T @ k) ** 2)) * np.cos(k @ (START + 0.6 * diffusion.mu))
    method = mlp.RandomTime(1, 400_000)
    result = mlp.solve(problem(None, diffusion, g), method=method, gradient=True, rng=0)
    assert_near(result.grad, result.grad_standard_error, slope * k, resolution=0.04)
    assert_near(result.z, result.z_standard_error, slope * sigma.T @ k, resolution=0.01)


def test_each_component_of_a_system_has_its_own_gradient():
    # u = (cos, sin)(T − t) sin x₁ e^(−(T − t)/2)
    rotation = mlp.Problem(
        2,
        0.5,
        lambda x: np.sin(x[:, :1]) * [1, 0],
        lambda u: u[:, ::-1] * [-1, 1],
        components=2,
    )
    result = mlp.solve(rotation, 0.4, method=mlp.RandomTime(5, 4), runs=100, gradient=True, rng=0)
    turn = np.exp(-0.25) * np.array([np.cos(0.5), np.sin(0.5)])
    bias = 0.5**5 / 120
    assert_near(result.value, result.standard_error, turn * np.sin(0.4), bias=bias, resolution=0.02)
    z = np.outer(turn, [np.cos(0.4), 0])
    assert_near(result.z, result.z_standard_error, z, bias=bias, resolution=0.05)


def test_bounds_clip_what_f_sees_and_not_the_result():
    seen = []

    def f(u, z):
        seen.append([u.min(), u.max(), np.linalg.norm(z, axis=1).max()])
        return 10 + u

    bounded = problem(f, u_bounds=(1.5, 2.5), z_bound=0.2)
    result = mlp.solve(bounded, method=mlp.RandomTime(3, 4), rng=0)
    assert np.min(seen, axis=0)[0] == 1.5
    assert np.max(seen, axis=0)[1:] == pytest.approx([2.5, 0.2])
    assert result.value > 5

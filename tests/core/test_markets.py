"""Each market model with gradients, drivers, systems and partners, against its exact solution."""

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from market_problems import MARKETS, OPTIONS, ROOTS, STEPPED, markets

COSTLY = ("correlated Heston", *STEPPED)


def assert_slopes(result, market, t, x, *, resolution):
    """grad is judged in y, where its entries are of like size, and less finely than z."""
    z = market.z(t, x).reshape(*np.shape(x)[:-1], -1)
    assert_near(result.z, result.z_standard_error, z, resolution=resolution)
    if z.shape[-1] < market.dim:
        assert result.grad is None
        return
    units = np.where(np.arange(market.dim) < market.prices, x, np.tanh(np.abs(x)))
    grad, error = units * result.grad, units * result.grad_standard_error
    truth = units * market.grad(t, x).reshape(np.shape(x))
    assert_near(grad, error, truth, resolution=5 * resolution)


@markets("geometric curves", "reverting curves", "CIR curves", "Bates", "own jumps")
def test_gradients_at_several_points_from_a_later_start(market):
    x = market.points()
    atol = 0.012 if market is MARKETS["correlated Heston"] else 6e-3
    result = mlp.solve(market.problem(), x, 0.2, atol=atol, gradient=True, **OPTIONS)
    assert_covers(result, market.u(0.2, x))
    assert_slopes(result, market, 0.2, x, resolution=10 * atol)


@pytest.mark.parametrize("name", ["Brownian curves", "CIR curves", "Heston curves"])
def test_on_a_knot_z_belongs_to_the_piece_ahead(name):
    market = MARKETS[name]
    result = mlp.solve(market.problem(), t=0.3, atol=6e-3, gradient=True, **OPTIONS)
    assert_slopes(result, market, 0.3 + 1e-9, market.x0, resolution=0.03)


@markets("Heston curves", "Merton curves, common", "own jumps on CIR", without=COSTLY)
@pytest.mark.parametrize("nodes", [None, 2], ids=["random time", "quadrature"])
def test_a_fixed_method_with_a_source(market, nodes):
    """u is a martingale, so as a source it adds (T − t)u."""
    method = mlp.Schedule([40_000], [30_000], [nodes])
    result = mlp.solve(market.problem(market.u), t=0.1, method=method, gradient=True, **OPTIONS)
    u, z = (1.9 * each(0.1, market.x0)[0] for each in (market.u, market.z))
    assert_near(result.value, result.standard_error, u, resolution=0.02)
    assert_near(result.z, result.z_standard_error, z, resolution=0.25)


@markets("CIR", "Merton", "Kou on mean reversion")
def test_a_driver_with_a_kink_in_u(market):
    result = mlp.solve(market.problem(market.f_of_u), t=0.1, atol=0.015, **OPTIONS)
    assert_covers(result, market.u(0.1, market.x0)[0])


@markets("geometric curves", "Kou, common and uncompensated", without=(*ROOTS, *STEPPED))
@pytest.mark.parametrize("driver", ["f_of_z", "f_of_grad"])
def test_a_driver_of_the_slopes(market, driver):
    made = market.problem(getattr(market, driver))
    result = mlp.solve(made, atol=0.015, gradient=True, **OPTIONS)
    assert_covers(result, market.u(0, market.x0)[0])
    assert_slopes(result, market, 0, market.x0, resolution=0.06)


@markets("Merton")
def test_a_system(market):
    """The first component feeds the second, which then is (2 + T − t)u."""
    made = market.problem(
        lambda u: u @ [[0, 1], [0, 0]], g=lambda x: np.outer(market.g(x), [1, 2]), components=2
    )
    result = mlp.solve(made, atol=0.04, gradient=True, **OPTIONS)
    assert_covers(result, market.u(0, market.x0) * [1, 3])
    z = market.z(0, market.x0) * [[1], [3]]
    assert_near(result.z, result.z_standard_error, z, resolution=0.35)


@markets("own jumps", without=["correlated Heston", "more noises, with jumps"])
def test_a_partner(market):
    def f(t, x2, u2):
        return (market.u(t, x2) - u2) / 2

    made = market.problem(f, partner=lambda x, noise: x * np.exp(0.2 + 0.3 * noise))
    assert_covers(mlp.solve(made, atol=0.02, **OPTIONS), market.u(0, market.x0)[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("CIR", "f_of_grad"),
        ("own jumps on CIR", "f_of_grad"),
        ("Heston curves", "f_of_z"),
        ("Bates", "f_of_z"),
        ("fewer noises", "f_of_z"),
        ("more noises, with jumps", "f_of_grad"),
    ],
)
def test_a_driver_of_the_slopes_on_square_roots_and_sdes(name, driver):
    market = MARKETS[name]
    result = mlp.solve(market.problem(getattr(market, driver)), atol=0.04, **OPTIONS)
    assert_covers(result, market.u(0, market.x0)[0])

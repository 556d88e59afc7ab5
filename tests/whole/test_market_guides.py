"""Guides under each market model: followed, learned, read and saved."""

import pickle

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from market_problems import OPTIONS, markets, stepped

RATE = stepped(0.4, -0.2, 0.6)
DISCOUNT, FACTOR = mlp.Nonlinearity.DISCOUNT(rate=RATE), np.exp(-0.3)


@markets("reverting curves", "Bates", "fewer noises")
def test_your_own_guide_is_read_with_the_models_sigma(market):
    guide, x = mlp.Guide(market.u, market.grad).on(market.problem()), market.points()
    t = np.array([0.1, 0.45, 0.9])
    np.testing.assert_allclose(guide.z(t, x), market.z(t, x), rtol=1e-5, atol=1e-8)


@markets("Merton", without=["correlated Heston"])
@pytest.mark.parametrize("kind", ["time", "own"])
def test_a_poor_guide_leaves_the_value_and_z_as_they_are(market, kind):
    own = mlp.Guide(lambda t, x: 0.8 * t * market.g(x))
    method = mlp.Adaptive(guide=own if kind == "own" else kind, cells=4)
    result = mlp.solve(market.problem(DISCOUNT), method=method, atol=0.02, gradient=True, **OPTIONS)
    assert_covers(result, FACTOR * market.u(0, market.x0)[0])
    assert_near(
        result.z, result.z_standard_error, FACTOR * market.z(0, market.x0)[0], resolution=0.1
    )


# On "Heston curves", the noise of z near v = 0 keeps the bar wide: see docs/limits.md.
@markets(without=["Bates", "Heston curves", "own jumps on CIR", "more noises, with jumps"])
@pytest.mark.slow
def test_a_learned_guide_steers_a_driver_of_z(market):
    made, u, z = market.steered()
    guide = mlp.learn(made, effort=0.1, rng=0, threads=1)
    assert guide.u(0, market.x0) == pytest.approx(u, abs=0.03)
    np.testing.assert_allclose(guide.z(0, market.x0), z, atol=0.05)
    result = mlp.solve(made, atol=0.02, method=mlp.Adaptive(guide=guide), **OPTIONS)
    assert_covers(result, u)


@markets("Heston curves")
def test_a_learned_guide_comes_back_exactly_and_its_z_is_sigma_times_its_grad(market, tmp_path):
    made, x = market.problem(DISCOUNT), market.x0
    guide = mlp.learn(made, effort=0.02, rng=0, threads=1)
    guide.save(tmp_path / "guide.json")
    loaded = mlp.load(tmp_path / "guide.json")
    if isinstance(market.process, mlp.SDE):
        loaded = loaded.on(made)
    for other in (loaded, pickle.loads(pickle.dumps(guide))):
        assert other.u(0.45, x) == guide.u(0.45, x)
        np.testing.assert_array_equal(other.z(0.45, x), guide.z(0.45, x))
    assert guide.u(0, x) == pytest.approx(FACTOR * market.u(0, x)[0], abs=0.1)
    sigma = market.sigma(0.45, x)[0]
    if sigma.shape[1] >= market.dim:
        np.testing.assert_allclose(guide.grad(0.45, x) @ sigma, guide.z(0.45, x), atol=1e-5)

"""`simulate` under curves, square roots and jumps."""

import numpy as np
import pytest
from scipy import stats

import mlp_cpp as mlp
from checks import assert_near
from market_problems import MARKETS, ROOTS, markets, stepped

pytestmark = pytest.mark.filterwarnings("error")
N = 20_000


def paths(process, x0, times, jumps=None, n=N, **options):
    made = mlp.Problem(len(x0), max(times), mlp.Terminal.BASKET, None, process, x0=x0, jumps=jumps)
    return mlp.simulate(made, times, n, rng=0, threads=1, **options).x


def assert_mean(samples, truth, resolution):
    assert_near(samples.mean(axis=0), stats.sem(samples), truth, resolution=resolution)


@markets("reverting curves", "CIR curves", "Bates", "Merton curves, common", "own jumps")
def test_the_solution_is_a_martingale_along_paths(market):
    times = [0.2, 0.45, 0.6, 1.0]
    x = mlp.simulate(market.problem(), times, N, t=0.1, rng=0, threads=1).x
    u = np.transpose([market.u(t, x[:, k]) for k, t in enumerate(times)])
    assert_mean(u, market.u(0.1, market.x0)[0], 0.03)
    assert_mean(np.diff(u) * (u[:, :-1] - u.mean()), 0, 0.01)


@markets("Heston", "Kou on mean reversion", "own jumps on CIR")
def test_a_path_depends_on_neither_n_nor_the_threads(market):
    few, many = (
        mlp.simulate(market.problem(), [0.4, 1], n, rng=0, threads=threads).x
        for n, threads in ((37, 1), (700, 2))
    )
    np.testing.assert_array_equal(few, many[:37])


@pytest.mark.parametrize("x0", [0.0, 0.03, 2.0])
@pytest.mark.parametrize("sigma", [0.05, 0.2, 0.4, 1.0])
def test_cir_has_its_noncentral_chi_square_law(sigma, x0):
    x = paths(mlp.CIR(0.5, 0.04, sigma), [x0], [0.3, 1.0])
    scale = sigma**2 * -np.expm1(-0.5) / 2
    law = stats.ncx2(0.08 / sigma**2, x0 * np.exp(-0.5) / scale, scale=scale)
    shares = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    resolved = shares[law.ppf(shares) > 1e-20]
    assert x.min() >= 0
    assert_mean(x[:, 1] <= law.ppf(resolved), resolved, 0.015)


def test_cir_without_inflow_dies_out_for_good():
    x = paths(mlp.CIR(0, 0, 0.5), [0.1], [0.5, 1.0])[:, :, 0]
    assert_mean(x == 0, np.exp(-0.8 / np.array([0.5, 1])), 0.015)
    assert (x[x[:, 0] == 0] == 0).all()


@pytest.mark.parametrize("corr", [None, 0.5])
def test_discounted_heston_prices_are_martingales_far_from_fellers_condition(corr):
    process = mlp.Heston(0.5, 0.04, [1.0, 0.6], [-0.9, 0.0], 0.03, corr)
    x = paths(process, [1, 1, 0.04, 0.0], [1, 4], mlp.KouJumps(0.5, 0.3, 8, 4), n=10_000)
    assert x[:, :, :2].min() > 0
    assert x[:, :, 2:].min() >= 0
    assert_mean(x[:, :, :2] * np.exp([[-0.03], [-0.12]]), 1, 0.04)
    assert_mean(x[:, :, 2:], 0.04 - np.outer(np.exp([-0.5, -2]), [0, 0.04]), 0.01)


def test_correlated_heston_assets_move_together_as_stated():
    """Over a short time, the covariance of all four coordinates is σσᵀ dt."""
    rho, xi, v = np.array([-0.7, 0.4]), np.array([0.6, 0.3]), np.array([0.09, 0.05])
    x = paths(mlp.Heston(0, 0, xi, rho, 0, 0.6), [1, 1, *v], [1e-3])[:, 0]
    moves = (x - [1, 1, *v]) / np.sqrt(1e-3 * np.append(v, xi**2 * v))
    shares = np.append([1, 1], rho)
    truth = np.outer(shares, shares) * np.tile([[1, 0.6], [0.6, 1]], (2, 2))
    np.fill_diagonal(truth, 1)
    assert_mean(moves[:, :, None] * moves[:, None], truth, 0.05)


def test_under_heston_only_prices_jump():
    jumps = mlp.MertonJumps(2, 0.5, 0, compensated=False)
    x = paths(mlp.Heston(0, 0, 0, 0), [1, 1e-12], [1.0], jumps)[:, 0]
    np.testing.assert_allclose(x[:, 1], 1e-12, rtol=1e-6)
    assert_mean(
        np.rint(2 * np.log(x[:, :1])) == np.arange(5), stats.poisson(2).pmf(range(5)), 0.015
    )


@pytest.mark.parametrize("rate", [0.05, 3.0, 400.0])
@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("process", [mlp.Brownian(0), mlp.OrnsteinUhlenbeck(0, 0, 0)], ids=repr)
def test_clocks_are_poisson_and_shared_only_if_common(process, common, rate):
    jumps = mlp.MertonJumps(rate, 1, 0, common=common, compensated=False)
    counts = np.diff(paths(process, [0, 0], [0, 0.25, 1], jumps, n=2000), axis=1).reshape(-1, 4)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-9)
    means = rate * np.array([0.25, 0.25, 0.75, 0.75])
    assert_near(counts.mean(axis=0), np.sqrt(means / 2000), means, resolution=0.1 * np.sqrt(means))
    clocks = np.ones((2, 2)) if common else np.eye(2)
    np.testing.assert_allclose(
        np.corrcoef(counts.T), np.kron(np.eye(2), clocks), atol=4 / 2000**0.5
    )


def test_nothing_jumps_while_the_rate_is_zero():
    jumps = mlp.KouJumps(stepped([5, 0], [0, 5], [5, 0]), 1, 2, 2, compensated=False)
    moves = np.diff(paths(mlp.Brownian(0), [0, 0], [0, 0.3, 0.6, 1], jumps), axis=1)
    assert moves.min() == 0
    assert_mean(moves, [[0.75, 0], [0, 0.75], [1, 0]], 0.03)


def test_controlled_paths_gain_the_drift_and_keep_their_jumps():
    market = MARKETS["Merton curves, common"]
    made, u, _ = market.steered()
    guide = mlp.Guide(market.u, market.grad)
    x = mlp.simulate(made, [1], 5000, guide=guide, controlled=True, steps=4, rng=0, threads=1).x
    assert_mean(market.g(x[:, 0]), u, 0.05)
    assert abs(u - market.u(0, market.x0)) > 0.05


@pytest.mark.parametrize("name", [name for name in ROOTS if not MARKETS[name].jumps])
@pytest.mark.slow
def test_controlled_square_roots_have_the_tilted_law(name):
    """Under the optimal control for f = −|z|²/2, the law of X_T is weighted by exp(−g)."""
    market = MARKETS[name]
    made, u, _ = market.steered()

    def grad(t, x):
        return -market.grad(t, x) / (3 + market.u(t, x))[:, None]

    guide = mlp.Guide(lambda t, x: -np.log(3 + market.u(t, x)), grad)
    walked = mlp.simulate(made, [1], N, guide=guide, controlled=True, steps=25, rng=0, threads=1)
    assert walked.x.min() >= 0
    assert_mean(1 / (3 + market.g(walked.x[:, 0])), np.exp(u), 0.003)

"""Heavy tails, violent variances and hedges: where a price's samples mislead."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from bench.market_truth import fourier_call, heston_log_cf, kou_exponent, lognormal_exponent

import mlp_cpp as mlp
from checks import assert_covers, assert_identical
from market_problems import MARKETS
from mlp_cpp import Heston, Problem, Terminal

CALL, PUT = Terminal.CALL(strike=100), Terminal.PUT(strike=100)
TWO_RATES = mlp.Nonlinearity.TWO_RATES
# The second moment of the price is infinite long before T = 20.
EXPLOSIVE = (0.1, 0.1, 1, 0.9)


def call(law, T, v, spot=100):
    return fourier_call(lambda w: heston_log_cf(w, T, v, *law), spot, 100)


@pytest.mark.parametrize("g", [CALL, PUT], ids=["call", "put"])
@pytest.mark.parametrize("seed", range(3))
def test_a_price_whose_mean_lies_in_its_tail(g, seed):
    result = mlp.solve(Problem(2, 20, g, None, Heston(*EXPLOSIVE), x0=[100, 0.1]), atol=1, rng=seed)
    assert_covers(result, call(EXPLOSIVE, 20, 0.1))


@pytest.mark.parametrize(
    ("g", "gradient"), [(CALL, True), (lambda x: x[:, 0] * np.tanh(x[:, 1]), False)]
)
def test_such_a_tail_is_no_success_where_no_hedge_takes_it_out(g, gradient):
    problem = Problem(2, 20, g, None, Heston(*EXPLOSIVE), x0=[100, 0.1])
    with pytest.warns(mlp.ConvergenceWarning):
        result = mlp.solve(problem, atol=1, gradient=gradient, rng=0)
    assert result.status is mlp.Status.RARE_EVENTS


def test_a_put_takes_no_tail_from_the_hedge():
    law = (1e-3, 0.5, 1.1, 5)
    problem = Problem(1, 1, PUT, None, mlp.GeometricBrownian(0.2), x0=100, jumps=mlp.KouJumps(*law))
    truth = fourier_call(lambda w: lognormal_exponent(w, 0.2) + kou_exponent(w, *law), 100, 100)
    assert_covers(mlp.solve(problem, atol=0.05, rng=0, max_time=10), truth)


@pytest.mark.parametrize("strike", [80, 100, 130])
def test_powers_of_the_price_take_most_of_the_noise_and_add_no_bias(strike):
    law = (2, 0.04, 0.3, -0.7)
    problem = Problem(2, 1, Terminal.CALL(strike=strike), None, Heston(*law), x0=[100, 0.04])
    independent = {"method": mlp.Adaptive(qmc=False), "rng": 0}
    result = mlp.solve(problem, atol=0.02, **independent)
    assert_covers(result, fourier_call(lambda w: heston_log_cf(w, 1, 0.04, *law), 100, strike))
    plain = mlp.solve(problem, [[100, 0.04]] * 2, atol=0.2, **independent)
    assert result.levels[0].variance < plain.levels[0].variance[0] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "T", "v"), [((0.1, 0.01, 3, -0.7), 10, 0.3), ((2, 0.04, 5, -0.7), 1, 0.04)]
)
def test_a_violent_variance_biases_neither_value_nor_delta(law, T, v):
    problem = Problem(2, T, PUT, None, Heston(*law), x0=[100, v])
    result = mlp.solve(problem, rtol=0.012, gradient=True, rng=0)
    assert_covers(result, call(law, T, v))
    delta = (call(law, T, v, 100.01) - call(law, T, v, 99.99)) / 0.02 - 1
    assert abs(result.grad[0] - delta) < 4 * result.grad_standard_error[0] < 0.04


@pytest.mark.parametrize(
    ("g", "law", "v", "truth"),
    [
        (Terminal.CALL(strike=25), (2, 0.04, 0.5, -0.7), 0.04, 75.001496),
        # Half the mean of the integral of v, with the other sign.
        (lambda x: np.log(x[:, 0] / 100), (0.1, 0.01, 0.5, -0.95), 0, -2.418709e-4),
    ],
    ids=["deep in the money", "logarithm"],
)
def test_the_bar_holds_where_the_hedge_leaves_only_rare_samples(g, law, v, truth):
    problem = Problem(2, 1, g, None, Heston(*law), x0=[100, v])
    results = [mlp.solve(problem, rtol=0.03, rng=seed) for seed in range(20)]
    assert sum(abs(each.value - truth) > each.error for each in results) <= 3


def test_rare_jumps_hide_no_tail_of_the_price():
    """The truth is by the characteristic function."""
    process, jumps = Heston(1.5, 0.25, 1.2, 0.8), mlp.MertonJumps(1e-3, -0.5, 0.3)
    problem = Problem(
        2, 1, lambda x: 1.0 * (x[:, 0] > 37), None, process, x0=[100, 0.04], jumps=jumps
    )
    results = [mlp.solve(problem, rtol=0.01, rng=seed) for seed in range(20)]
    assert sum(abs(each.value - 0.9995992) > each.error for each in results) <= 3


def test_rough_assets_stay_correlated():
    """With ρ = ±1 and a correlation of 1, two assets are one, however near 0 their variance is."""
    twins = Problem(4, 1, CALL, None, Heston(0.5, 0.04, 1, -1, corr=1), x0=[100, 100, 0.04, 0.04])
    x = mlp.simulate(twins, [1], 200, rng=0).x[:, 0]
    assert np.corrcoef(x[:, 0], x[:, 1])[0, 1] > 0.999


def test_probes_of_many_jumping_assets_raise_no_false_alarm():
    result = mlp.solve(mlp.examples.merton_cva(100), rtol=5e-3, rng=0, max_time=10)
    assert_covers(result, 4.139463)
    assert result.levels[0].samples < 10**5


@pytest.mark.parametrize(
    ("process", "x0"),
    [(mlp.GeometricBrownian(0.2, corr=1), 100), (mlp.OrnsteinUhlenbeck(1, 0, 1, 1), 0)],
)
def test_probes_do_not_part_assets_that_jump_together(process, x0):
    jumps = mlp.MertonJumps(1, -0.3, 0, common=True)
    spread = Problem(2, 1, lambda x: np.abs(x[:, 0] - x[:, 1]), None, process, x0=x0, jumps=jumps)
    result = mlp.solve(spread, atol=1e-3, rng=0, max_time=10)
    assert result.success
    assert result.value < 1e-3


def test_two_halvings_that_change_nothing_do_not_end_the_bias():
    """The path reaches 0.37 at that time, and then slows down."""
    slowing = mlp.SDE(lambda t, x: np.where(x < 0.37, 1, 0.2), lambda t, x: 1e-9)
    result = mlp.solve(Problem(1, 2, Terminal.BASKET, None, slowing), atol=1e-3, rng=0)
    assert abs(result.value - (0.37 + 0.2 * 1.63)) <= result.error


@pytest.mark.slow
def test_a_fresh_worker_knows_the_size_of_sigma_from_the_noises():
    market = MARKETS["more noises, with jumps"]
    process = mlp.SDE(market.process.mu, market.process.sigma, noises=3)
    problem = market.problem(diffusion=process, g=Terminal.QUADRATIC)
    options = {"method": mlp.RandomTime(1, 50), "rng": 0}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_identical(
            mlp.solve(problem, executor=pool, **options), mlp.solve(problem, **options)
        )


def stock(f=None, jumps=None):
    return Problem(1, 1, CALL, f, mlp.GeometricBrownian(0.2), x0=100, jumps=jumps)


def two_assets(x0):
    return mlp.solve(Problem(4, 1, CALL, None, Heston(1, 0.04, 0.3, 0), x0=x0))


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: stock(jumps=mlp.MertonJumps(1, -10, 15)), "logarithm"),
        (lambda: stock(mlp.Curve([1], [math.e])), "DISCOUNT"),
        (lambda: two_assets([100, 0.04, 50, 0.09]), "prices first"),
        (lambda: two_assets({"B": 50, "A": 100, "A_var": 0.04, "B_var": 0.09}), "'B' with"),
        (lambda: Problem(2, 1, CALL, TWO_RATES, Heston(0, 0.04, 0.6, 0)), "f reads grad"),
        (lambda: mlp.SDE(mlp.Curve([1], [0]), lambda t, x: 1), "not a Curve"),
    ],
)
def test_slips_are_refused(slip, words):
    with pytest.raises((ValueError, TypeError), match=words):
        slip()

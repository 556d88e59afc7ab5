"""CIR and Heston, most of all where 2κθ < ξ² and the variance keeps reaching 0."""

import numpy as np
import pytest
from bench.cases import black_scholes
from bench.market_truth import cir_bond, cir_laplace, fourier_call, heston_log_cf

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_near
from market_problems import MARKETS, OPTIONS

CALL, PUT = mlp.Terminal.CALL(strike=100), mlp.Terminal.PUT(strike=100)
MILD, ROUGH, HARD = (2, 0.04, 0.3, -0.7), (1, 0.06, 0.6, -0.7), (0.5, 0.04, 1, -0.9)
slow = pytest.mark.slow


def call(law, T=1, v=0.04, rate=0.0, spot=100):
    return fourier_call(lambda w: heston_log_cf(w, T, v, *law, rate), spot, 100, np.exp(-rate * T))


@pytest.mark.parametrize(
    ("law", "T", "v"),
    [
        (HARD, 10, 0.04),
        (HARD, 1, 0.0),
        (ROUGH, 1 / 365, 0.04),
        ((0, 0.04, 0.5, -0.5), 1, 0.04),
        ((1, 0, 0.5, 0.5), 1, 0.04),
        ((1, 0.09, 0.4, -1), 1, 0.04),
        ((1, 0.09, 0.4, 1), 1, 0.04),
        ((40, 0.09, 2, -0.7), 1, 0.5),
        ((0.3, 0.04, 1.5, 0.9), 3, 0.04),
    ],
    ids=["hard", "v=0", "a day", "kappa=0", "theta=0", "rho=-1", "rho=1", "fast", "heavy tail"],
)
def test_heston_puts_at_the_edges_of_the_parameters(law, T, v):
    made = mlp.Problem(2, T, PUT, None, mlp.Heston(*law), x0=[100, v])
    assert_covers(mlp.solve(made, rtol=0.015, **OPTIONS), call(law, T, v))


@pytest.mark.parametrize("xi", [0, 1e-12, 1e-4])
@pytest.mark.parametrize("corr", [None, 0.5])
def test_without_noise_in_the_variance_it_is_black_and_scholes(xi, corr):
    g, x0 = mlp.Terminal.CALL(strike=100, basket="geometric"), [100, 100, 0.01, 0.01]
    made = mlp.Problem(4, 1, g, None, mlp.Heston(2, 0.09, xi, -0.7, 0, corr), x0=x0)
    variance = 0.09 + 0.04 * np.expm1(-2)
    joint = variance * (1 + (corr or 0)) / 2
    truth = black_scholes(100 * np.exp((joint - variance) / 2), 100, 0, joint**0.5, 1)
    assert_covers(mlp.solve(made, atol=0.1, **OPTIONS), truth)


def test_the_bar_covers_the_bias_that_parts_twins_with_the_same_noise():
    twins, x0 = mlp.Heston(1, 0.09, 0.4, -1, corr=1), [100, 100, 0.04, 0.04]
    made = mlp.Problem(4, 1, lambda x: np.abs(x[:, 0] - x[:, 1]), None, twins, x0=x0)
    assert_covers(mlp.solve(made, atol=0.1, **OPTIONS), 0)


@pytest.mark.parametrize(
    ("g", "formula"),
    [
        (mlp.Terminal.BASKET(basket="min"), lambda s: s.min(axis=1)),
        (mlp.Terminal.BASKET(basket="geometric"), lambda s: np.sqrt(s.prod(axis=1))),
        (
            mlp.Terminal.CALL(strike=20, weights=[0.7, -0.5]),
            lambda s: (s @ [0.7, -0.5] - 20).clip(0),
        ),
        (mlp.Terminal.PUT(strike=80), lambda s: (80 - s.mean(axis=1)).clip(0)),
    ],
    ids=["min", "geometric", "weighted", "mean"],
)
def test_baskets_read_the_prices_alone(g, formula):
    market, options = MARKETS["correlated Heston"], {"method": mlp.Schedule([300], [1])} | OPTIONS
    by_hand = market.problem(g=lambda x: formula(x[:, :2]))
    assert_agree(mlp.solve(market.problem(g=g), **options), mlp.solve(by_hand, **options))


@pytest.mark.parametrize(
    ("law", "mu"),
    [(MILD, 0.04), pytest.param(MILD, 0.1, marks=slow), pytest.param(ROUGH, 0.1, marks=slow)],
)
def test_two_rates_price_a_call_at_the_borrowing_rate(law, mu):
    f = mlp.Nonlinearity.TWO_RATES(lend=0.04, borrow=0.06)
    made = mlp.Problem(2, 1, CALL, f, mlp.Heston(*law, mu), x0=[100, 0.04])
    assert_covers(mlp.solve(made, atol=0.2, **OPTIONS), call(law, rate=0.06))


@pytest.mark.parametrize(
    ("law", "v", "atol"),
    [(MILD, 0.04, 0.05), (HARD, 0.04, 0.05), pytest.param(MILD, 0, 0.015, marks=slow)],
)
def test_the_delta_and_vega_of_a_call(law, v, atol):
    made = mlp.Problem(2, 1, CALL, None, mlp.Heston(*law), x0=[100, v])
    result = mlp.solve(made, atol=atol, gradient=True, **OPTIONS)
    delta = (call(law, v=v, spot=100.01) - call(law, v=v, spot=99.99)) / 0.02
    vega = (call(law, v=v + 1e-6) - call(law, v=v)) / 1e-6
    assert_near(
        result.grad, result.grad_standard_error, [delta, vega], resolution=[0.1, 0.6 * vega]
    )


@pytest.mark.parametrize("x0", [0.0, 0.03])
@pytest.mark.parametrize(
    "law", [pytest.param((0.5, 0.04, 0.8), marks=slow), (0, 0, 0.3), (300, 0.04, 2)]
)
def test_cir_bonds(law, x0):
    bond = mlp.Problem(1, 3, mlp.Terminal.CONSTANT, lambda x, u: -x[:, 0] * u, mlp.CIR(*law), x0=x0)
    assert_covers(mlp.solve(bond, atol=0.015, **OPTIONS), cir_bond(x0, 3, *law))


def decaying(law, x0):
    return mlp.Problem(1, 1, lambda x: np.exp(-5 * x[:, 0]), None, mlp.CIR(*law), x0=x0)


@pytest.mark.parametrize(
    ("law", "x0"),
    [
        ((0.5, 0.04, 0.4), 0),
        ((0.5, 0.04, 0.4), 0.05),
        ((0.5, 0, 0.4), 1e-4),
        ((0.5, 0.2, 0.4), 0.05),
    ],
)
def test_the_gradient_of_cirs_laplace_transform(law, x0):
    result = mlp.solve(
        decaying(law, x0), method=mlp.Schedule([400_000], [1]), gradient=True, **OPTIONS
    )
    slope = (cir_laplace(x0 + 1e-6, 1, *law, end=5) - cir_laplace(x0, 1, *law, end=5)) / 1e-6
    assert_near(result.grad, result.grad_standard_error, slope, resolution=0.6 * abs(slope))


@pytest.mark.parametrize(
    ("process", "x", "words"),
    [
        (mlp.CIR(0.5, 0, 0.4), [0.1, 0], "coordinate 1 of x is 0.*gradient"),
        (mlp.CIR(0.5, 0.04, 0), [0.1, 0.1], "sigma is 0.*gradient"),
        (mlp.Heston(0, 0.04, 1, 0), [[100, 0.04], [100, 0]], "coordinate 1 of x is 0.*gradient"),
        (mlp.Heston(1, 0.04, 0, 0), [100, 0.04], "xi is 0.*gradient"),
        (mlp.Heston(1, 0.04, 0.3, -1), [100, 0.04], "rho is 1 or -1.*gradient"),
    ],
)
def test_a_gradient_that_cannot_be_had_is_refused_by_name(process, x, words):
    made = mlp.Problem(2, 1, mlp.Terminal.BASKET, None, process, x0=[1, 1])
    with pytest.raises(ValueError, match=words):
        mlp.solve(made, x, gradient=True, **OPTIONS)


@pytest.mark.parametrize("name", ["CIR", "Heston", "correlated Heston", "own jumps on CIR"])
def test_no_function_sees_a_negative_variance(name):
    market, least = MARKETS[name], []

    def seen(x):
        least.append(x.min())
        return np.sqrt(x[:, -1])

    made = market.problem(lambda x, u, z: seen(x) - u / 9 + np.sin(z[:, -1]) / 99, g=seen)
    assert mlp.solve(made, atol=0.05, gradient=True, **OPTIONS).success
    assert 0 <= min(least) < 1e-3


@pytest.mark.parametrize("name", ["CIR", "Heston"])
def test_a_partner_outside_the_domain_is_refused(name):
    market, options = MARKETS[name], {"g": mlp.Terminal.BASKET, "partner": mlp.Normal(0.2)}
    with pytest.raises(ValueError, match="partner"):
        mlp.solve(market.problem(lambda u2: -u2 / 9, **options), **OPTIONS)

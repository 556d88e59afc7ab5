"""Curves as coefficients and as the discount rate."""

import numpy as np
import pytest
from bench.cases import black_scholes
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_near, failing
from market_problems import OPTIONS, stepped
from mlp_cpp import Curve

CALL = mlp.Terminal.CALL(strike=100)
TERMINAL = mlp.Schedule([100_000], [1])


def burst(start, width, total):
    """0, but for one piece whose integral is `total`."""
    end = start + width
    return Curve([start, end, 1], [0, total / (end - start), 0])


def root(curve):
    return Curve(curve.times, np.sqrt(curve.values))


@pytest.mark.parametrize("maturity", [0.25, 1.0, 2.0])
def test_quotes_are_repriced(maturity):
    times, factors, implied = [0.25, 1.0, 2.0], [0.99, 0.93, 0.95], [0.4, 0.25, 0.3]
    rates = Curve.from_discount_factors(times, factors)
    stock = mlp.GeometricBrownian(Curve.from_implied_volatilities(times, implied), rates)
    call = mlp.Problem(1, maturity, CALL, mlp.Nonlinearity.DISCOUNT(rate=rates), stock, x0=100)
    at = times.index(maturity)
    truth = black_scholes(100, 100, -np.log(factors[at]) / maturity, implied[at], maturity)
    assert_covers(mlp.solve(call, atol=0.05, **OPTIONS), truth)


@pytest.mark.parametrize("width", [1 / 365, 1e-9])
@pytest.mark.parametrize(
    ("make", "g", "truth"),
    [
        (lambda b: (mlp.Brownian(root(b), b), None), lambda x: x**2, 1.3**2 + 0.3),
        (lambda b: (mlp.GeometricBrownian(root(b), b), None), np.log, 0.3 - 0.15),
        (
            lambda b: (mlp.OrnsteinUhlenbeck(b, 0, root(b)), None),
            lambda x: x**2,
            np.exp(-0.6) + (1 - np.exp(-0.6)) / 2,
        ),
        (
            lambda b: (mlp.CIR(b, 0, root(b)), None),
            lambda x: x**2,
            np.exp(-0.6) + np.exp(-0.3) - np.exp(-0.6),
        ),
        (lambda b: (mlp.Brownian(0), mlp.MertonJumps(b, 1, 0)), lambda x: x**2, 1.3),
        (lambda b: (mlp.Brownian(0), mlp.Jumps(b, lambda x: 2 * x)), lambda x: x, np.exp(0.3)),
    ],
    ids=["Brownian", "geometric", "reverting", "CIR", "Merton", "own jumps"],
)
def test_a_very_short_piece_is_met_in_full(make, g, truth, width):
    process, jumps = make(burst(0.4312, width, 0.3))
    made = mlp.Problem(1, 1, lambda x: g(x[:, 0]), None, process, x0=1, jumps=jumps)
    result = mlp.solve(made, method=TERMINAL, **OPTIONS)
    assert_near(result.value, result.standard_error, truth, resolution=0.03)


@pytest.mark.parametrize("width", [1 / 365, 1e-7])
@pytest.mark.parametrize("guide", [None, "time"])
def test_a_very_short_piece_of_the_discount_rate(width, guide):
    f = mlp.Nonlinearity.DISCOUNT(rate=burst(0.4312, width, 0.3))
    bond = mlp.Problem(1, 1, mlp.Terminal.CONSTANT, f)
    result = mlp.solve(bond, atol=3e-3, method=mlp.Adaptive(guide=guide), **OPTIONS)
    assert result.success
    rounding = np.finfo(float).eps / width  # of the knots
    assert_near(result.value, result.error / 2, np.exp(-0.3), bias=rounding, resolution=6.1e-3)


def test_a_very_short_piece_under_heston():
    process = mlp.Heston(burst(0.4312, 1e-6, 1), 0.3, 0.2, -0.5, burst(0.7, 1e-6, 0.2))
    made = mlp.Problem(2, 1, lambda x: np.log(x[:, 0]), None, process, x0=[1, 0.04])
    variance = 0.04 + (1 - 0.4312) * 0.26 * (1 - np.exp(-1))
    assert_covers(mlp.solve(made, atol=4e-3, **OPTIONS), 0.2 - variance / 2)


@pytest.mark.parametrize(("t", "integral"), [(0, 0.17), (0.3, 0.05), (0.45, 0.095), (0.9, 0.035)])
def test_a_later_start_sees_the_rest_of_the_discount_curve(t, integral):
    rate = Curve([0.3, 0.6, 0.8], [0.4, -0.3, 0.35])
    bond = mlp.Problem(1, 1, mlp.Terminal.CONSTANT, mlp.Nonlinearity.DISCOUNT(rate=rate))
    assert_covers(mlp.solve(bond, t=t, atol=2e-3, **OPTIONS), np.exp(-integral))


def test_an_initial_value_problem_reads_its_curves_in_forward_time():
    """Up to the forward time 0.4, the drift adds 0.3 + 0.2 and the rate 0.06 + 0.05."""
    process = mlp.Brownian(stepped(0.1, 0.2, 3), stepped(1, 2, -5))
    f = mlp.Nonlinearity.DISCOUNT(rate=stepped(0.2, 0.5, -1))
    jumps = mlp.MertonJumps(stepped(1, 0, 9), 0.5, 0, compensated=False)
    made = mlp.Problem.from_initial_value(1, 1, mlp.Terminal.BASKET, f, process, jumps=jumps)
    assert_covers(mlp.solve(made, t=0.6, atol=5e-3, **OPTIONS), (0.5 + 0.15) * np.exp(-0.11))


@settings(max_examples=8)
@given(st.sets(st.floats(0.01, 1.5), min_size=1, max_size=6))
@pytest.mark.parametrize(
    "make",
    [
        lambda of: mlp.Brownian(of([0.3, 0.5]), of(0.1), 0.4),
        lambda of: mlp.GeometricBrownian(of(0.3), of([0.1, -0.1]), 0.4),
        lambda of: mlp.OrnsteinUhlenbeck(of([2.0, 0.0]), of(0.5), of(0.3), 0.4),
    ],
    ids=["Brownian", "geometric", "reverting"],
)
def test_a_flat_curve_is_its_constant_wherever_its_knots_lie(make, knots):
    def solved(of):
        made = mlp.Problem(2, 1, mlp.Terminal.QUADRATIC, lambda z: np.sin(z[:, 0]), make(of), x0=1)
        return mlp.solve(made, method=mlp.GaussLegendre(2, 2, 2), gradient=True, **OPTIONS)

    flat = solved(lambda value: Curve(sorted(knots), [value] * len(knots)))
    assert_agree(flat, solved(lambda value: value))


@pytest.mark.parametrize("t", [0, 0.45])
def test_two_rates_price_a_call_at_the_borrowing_rate_whatever_the_drift(t):
    stock = mlp.GeometricBrownian(stepped(0.2, 0.4, 0.3), stepped(0.1, -0.02, 0.05))
    call = mlp.Problem(
        1, 1, CALL, mlp.Nonlinearity.TWO_RATES(lend=0.02, borrow=0.08), stock, x0=100
    )
    variance = np.diff(np.maximum([0, 0.3, 0.6, 1], t)) @ [0.04, 0.16, 0.09]
    truth = black_scholes(100, 100, 0.08, np.sqrt(variance / (1 - t)), 1 - t)
    assert_covers(mlp.solve(call, t=t, atol=0.15, **OPTIONS), truth)


@pytest.mark.slow
def test_two_rates_meet_a_very_short_piece_of_the_drift():
    stock = mlp.GeometricBrownian(0.2, burst(0.4312, 1e-5, 0.02))
    call = mlp.Problem(1, 1, CALL, mlp.Nonlinearity.TWO_RATES(lend=0, borrow=0.02), stock, x0=100)
    assert_covers(mlp.solve(call, atol=0.3, **OPTIONS), black_scholes(100, 100, 0.02, 0.2, 1))


def test_a_fixed_method_reports_a_piece_of_the_discount_rate_that_it_steps_over():
    f = mlp.Nonlinearity.DISCOUNT(rate=burst(0.4312, 1 / 365, 0.3))
    bond = mlp.Problem(1, 1, mlp.Terminal.CONSTANT, f)
    assert failing(bond, "0.4312", method=mlp.GaussLegendre(3)).status is mlp.Status.MISSED_EVENT


def test_a_gradient_needs_no_noise_at_the_start_or_later():
    made = mlp.Problem(1, 1, lambda x: np.sin(x[:, 0]), None, mlp.Brownian(stepped(0.5, 0, 0.5)))
    options = {"method": TERMINAL, "gradient": True} | OPTIONS
    result = mlp.solve(made, **options)
    assert_near(result.grad, result.grad_standard_error, np.exp(-0.25 * 0.7 / 2), resolution=0.03)
    silent = mlp.solve(made, t=0.4, **options)
    assert_near(silent.grad, silent.grad_standard_error, np.exp(-0.25 * 0.4 / 2), resolution=0.03)
    assert silent.z == 0

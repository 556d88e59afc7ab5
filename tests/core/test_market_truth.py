"""The formulas that the market models are judged by, against known values and each other."""

import math

import numpy as np
import pytest
from bench.cases import black_scholes
from bench.market_truth import (
    cir_bond,
    cir_laplace,
    fourier_call,
    heston_log_cf,
    kou_exponent,
    lognormal_exponent,
    merton_call,
    merton_exponent,
)
from scipy.integrate import solve_ivp
from scipy.stats import ncx2


@pytest.mark.parametrize(
    ("T", "law", "breaks", "price"),
    [
        (1, (2, 0.04, 0.3, -0.7), (), 7.615747),
        (10, (0.5, 0.04, 1, -0.9), (), 13.084670),
        (10, (0.5, 0.04, 1, -0.9), (0.1, 4, 9), 13.084670),
        (1, (0.5, 0.04, [1, 1.1], 0.1), (0.5,), 5.50256),
    ],
)
def test_heston_calls(T, law, breaks, price):
    found = fourier_call(lambda w: heston_log_cf(w, T, 0.04, *law, breaks=breaks), 100, 100)
    assert found == pytest.approx(price, rel=1e-6)


@pytest.mark.parametrize("kappa", [0, 0.25, 0.5, 2])
def test_the_heston_forward_on_either_side_of_kappa_equal_to_rho_xi(kappa):
    assert heston_log_cf(-1j, 2, 0.04, kappa, 0.04, 1, 0.5, 0.03) == pytest.approx(0.06)


@pytest.mark.parametrize("strike", [50, 100, 180])
def test_fourier_agrees_with_black_and_scholes(strike):
    found = fourier_call(
        lambda w: 2 * lognormal_exponent(w, 0.2, 0.05), 100, strike, math.exp(-0.1)
    )
    assert found == pytest.approx(black_scholes(100, strike, 0.05, 0.2, 2), abs=1e-9)


def test_the_merton_call_both_ways():
    def log_cf(w):
        return (lognormal_exponent(w, 0.15, 0.05) + merton_exponent(w, 0.1, -0.9, 0.45)) / 4

    by_series = merton_call(100, 100, 0.05, 0.15, 0.25, 0.1, -0.9, 0.45)
    assert by_series == pytest.approx(4.391243, rel=1e-6)
    assert fourier_call(log_cf, 100, 100, math.exp(-0.05 / 4)) == pytest.approx(by_series, abs=1e-9)


def test_the_kou_call():
    def log_cf(w):
        return (lognormal_exponent(w, 0.16, 0.05) + kou_exponent(w, 1, 0.4, 10, 5)) / 2

    assert fourier_call(log_cf, 100, 98, math.exp(-0.025)) == pytest.approx(9.14732, rel=1e-6)


def test_the_cir_transform_against_the_law():
    scale = 0.4**2 * -math.expm1(-0.5) / (4 * 0.5)
    law = ncx2(4 * 0.5 * 0.04 / 0.4**2, 0.03 * math.exp(-0.5) / scale, scale=scale)
    expected = law.expect(lambda x: np.exp(-2 * x))
    assert cir_laplace(0.03, 1, 0.5, 0.04, 0.4, end=2) == pytest.approx(expected, rel=1e-7)


def test_the_cir_bond_against_its_riccati_equation():
    def slopes(_, y):
        return [0.5 * 0.04 * y[1], 1 - 0.5 * y[1] - 0.4**2 / 2 * y[1] ** 2]

    constant, slope = solve_ivp(slopes, (0, 5), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert cir_bond(0.03, 5, 0.5, 0.04, 0.4) == pytest.approx(math.exp(-constant - 0.03 * slope))

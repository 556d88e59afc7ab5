"""Problems on which even points, controls, drifts or pathwise slopes could give a false bar.

Their tolerances are tight, so that the gain over plain sampling is large. The truths are closed
forms, Fourier integrals, or for the nonlinear deltas finite differences on a line.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2, norm

import mlp_cpp as mlp
from mlp_cpp import GeometricBrownian, Problem, Terminal, examples

from .cases import Case, black_scholes, normal_cdf, ridge
from .market_standard import CALL, CRASHES, DISCOUNT, HARD, MILD, heston, stocks
from .market_truth import fourier_call, heston_log_cf, merton_call

FADE = math.exp(-0.05)


def _lower(strike: float, sigma: float = 0.2, mu: float = 0.05) -> float:
    """Black and Scholes's d₂, for a year from 100."""
    return (math.log(100 / strike) + mu) / sigma - sigma / 2


def _slope(price: Any, at: float) -> float:
    step = 1e-4 * at
    return float(price(at + step) - price(at - step)) / (2 * step)


def _geometric_basket(g: Any, dim: int = 16) -> Problem:
    return Problem(dim, 1, g, DISCOUNT, GeometricBrownian(0.3, 0.05, corr=0.2), x0=100)


# That basket's geometric mean is itself lognormal.
_SIGMA = 0.3 * math.sqrt(0.2 + 0.8 / 16)
_MU = 0.05 - (0.3**2 - _SIGMA**2) / 2


def _geometric_call(strike: float, spot: float = 100) -> float:
    return black_scholes(spot, strike, _MU, _SIGMA, 1) * math.exp(_MU - 0.05)


def _geometric_asian(dates: int = 12) -> Case:
    times = np.arange(1, dates + 1) / dates
    fixings = mlp.Fixing(times, lambda x, m: m + np.log(x[:, 0]) / dates)
    assets = GeometricBrownian(0.2, 0.05)
    problem = Problem(
        1, 1, lambda m: m > math.log(110), None, assets, x0=100, events=[fixings], m0=0
    )
    deviation = 0.2 * math.sqrt(np.minimum.outer(times, times).mean())
    return Case(problem, normal_cdf((0.03 * times.mean() - math.log(1.1)) / deviation), 3e-4)


def _heston_greeks(law: tuple[float, float, float, float], T: float, tolerance: Any) -> Case:
    def price(spot: float, variance: float = 0.04) -> float:
        return fourier_call(lambda w: heston_log_cf(w, T, variance, *law), spot, 100)

    truth = _slope(price, 100), _slope(partial(price, 100), 0.04)
    return Case(heston(CALL, None, mlp.Heston(*law), T=T), truth, tolerance, gradient=True)


_DIGITAL = stocks(lambda x: x[:, 0] > 105, DISCOUNT, 0.2)
_DIGITALS = {
    "digital": Case(_DIGITAL, FADE * normal_cdf(_lower(105)), 3e-5),
    "digital on 16 assets": Case(
        _geometric_basket(lambda x: np.log(x).mean(axis=1) > math.log(115)),
        FADE * normal_cdf(_lower(115, _SIGMA, _MU)),
        3e-4,
    ),
    "digital on a geometric Asian": _geometric_asian(),
    "band of 0.1% on a forward": Case(
        stocks(lambda x: x[:, 0] + 50 * (np.abs(x[:, 0] - 120) < 0.06), DISCOUNT, 0.2),
        100 + 50 * FADE * (normal_cdf(_lower(119.94)) - normal_cdf(_lower(120.06))),
        3e-3,
    ),
    "corner of five": Case(
        Problem(5, 1, lambda x: x.min(axis=1) > -0.3), normal_cdf(0.3) ** 5, 3e-4
    ),
    "outside a ball": Case(Problem(8, 1, lambda x: (x * x).sum(axis=1) > 20), chi2.sf(20, 8), 2e-4),
}

_OPTIONS = {
    "call, to seven digits": Case(
        stocks(CALL, DISCOUNT, 0.2), black_scholes(100, 100, 0.05, 0.2, 1), 3e-5
    ),
    "call on 16 assets": Case(
        _geometric_basket(Terminal.CALL(strike=100, basket="geometric")), _geometric_call(100), 3e-4
    ),
    "call at σ = 1": Case(stocks(CALL, DISCOUNT, 1), black_scholes(100, 100, 0.05, 1, 1), 3e-3),
    "far call": Case(
        stocks(Terminal.CALL(strike=300), DISCOUNT, 0.2),
        black_scholes(100, 300, 0.05, 0.2, 1),
        1e-3,
        True,
    ),
    "far call on 16 assets": Case(
        _geometric_basket(Terminal.CALL(strike=210, basket="geometric")),
        _geometric_call(210),
        3e-3,
        True,
    ),
    "far digital put": Case(
        stocks(lambda x: x[:, 0] < 35, DISCOUNT, 0.2), FADE * normal_cdf(-_lower(35)), 1e-3, True
    ),
    "far wings": Case(
        Problem(6, 1, lambda x: np.abs(ridge(x) - 0.2) > 4.8),
        normal_cdf(-5) + normal_cdf(-4.6),
        5e-3,
        True,
    ),
    "far call with jumps": Case(
        stocks(Terminal.CALL(strike=250), DISCOUNT, 0.2, jumps=mlp.MertonJumps(*CRASHES)),
        merton_call(100, 250, 0.05, 0.2, 1, *CRASHES),
        1e-1,
        True,
    ),
}

_GREEKS = {
    "delta of a call": Case(
        stocks(CALL, DISCOUNT, 0.2), normal_cdf(_lower(100) + 0.2), 1e-4, gradient=True
    ),
    "delta of a digital": Case(_DIGITAL, FADE * norm.pdf(_lower(105)) / 20, 1e-5, gradient=True),
    "16 deltas of a call": Case(
        _geometric_basket(Terminal.CALL(strike=100, basket="geometric")),
        _slope(partial(_geometric_call, 100), 100) / 16,
        3e-5,
        gradient=True,
    ),
    "deltas at a correlation of 1": Case(
        Problem(2, 1, CALL, DISCOUNT, GeometricBrownian(0.2, 0.05, corr=1), x0=100),
        normal_cdf(_lower(100) + 0.2) / 2,
        2e-4,
        gradient=True,
    ),
    "delta with default risk": Case(examples.default_risk(1), 21.0556 / 20, 1e-3, gradient=True),
    "delta with CVA": Case(examples.counterparty_risk(1), 5.2939 / 20, 3e-4, gradient=True),
    "delta with two rates": Case(examples.two_rates(1), 12.227 / 20, 1e-3, gradient=True),
    "delta by Euler steps": Case(
        Problem(1, 1, CALL, DISCOUNT, mlp.SDE(lambda t, x: 0.05 * x, lambda t, x: 0.2 * x), x0=100),
        normal_cdf(_lower(100) + 0.2),
        1e-2,
        gradient=True,
    ),
    "Heston's delta and vega": _heston_greeks(MILD, 1, np.array([1e-2, 2])),
    "the same, hard": _heston_greeks(HARD, 10, np.array([2e-2, 4])),
}

SAMPLING_CASES: dict[str, Case] = _DIGITALS | _OPTIONS | _GREEKS

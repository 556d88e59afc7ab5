"""Curves, mean reversion, Heston and jumps, with truths that owe nothing to this library.

A number without a note comes from the formulas of `market_truth` if f is linear. Otherwise it comes
from Fourier steps with Strang splitting, in the logarithm of the price or of the geometric mean.
Each grid method was run at two resolutions, which agree to the digits given.
"""

import math
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Curve, Nonlinearity, Problem, Terminal

from .cases import Case, black_scholes
from .market_standard import (
    CALL,
    CRASHES,
    DISCOUNT,
    EARNINGS,
    HARD,
    MILD,
    ROUGH,
    STANDARD,
    heston,
    stocks,
)
from .market_truth import (
    cir_bond,
    cir_laplace,
    fourier_call,
    heston_log_cf,
    merton_call,
    merton_exponent,
)
from .market_waves import WAVES

CVA = Nonlinearity.CVA(intensity=0.5)
# It pays from −8 to 12, so that u crosses the kink of CVA.
COLLAR = Terminal.SPREAD(low=92, high=112, shift=-8, basket="geometric")
# CIR's κ, θ and σ, with 2κθ < σ².
SQUARE_ROOT = (0.5, 0.04, 0.4)
EXPLOSIVE = (0.3, 0.1, 1, 0.7)
RARE = (1e-4, -2, 0.3)


def many_heston_assets(count: int) -> Case:
    """The geometric mean's characteristic function is the product of the assets' at w / count."""
    laws = np.linspace(MILD, HARD, count)

    def log_cf(w: Any) -> Any:
        return 0.05j * w + sum(heston_log_cf(w / count, 1, 0.04, *law) for law in laws)

    g = Terminal.CALL(strike=100, basket="geometric")
    kappa, theta, xi, rho = laws.T
    problem = heston(g, DISCOUNT, mlp.Heston(kappa, theta, xi, rho, 0.05), count=count)
    return Case(problem, fourier_call(log_cf, 100, 100, math.exp(-0.05)), 5e-2)


def mean_reverting_control(c: float) -> Case:
    """For f = −c|z|², u = −log E exp(−2cg) / 2c. Here g = |x|² and X_T is normal."""
    kappa, sigma = np.array([0, 0.5, 2, 6]), np.array([0.3, 0.4, 0.6, 0.9])
    corr, rates = 0.5 + 0.5 * np.eye(4), kappa + kappa[:, None]
    spans = np.divide(-np.expm1(-rates), rates, out=np.ones((4, 4)), where=rates > 0)
    widening = np.eye(4) + 4 * c * corr * np.outer(sigma, sigma) * spans
    mean = 0.2 + 0.3 * np.exp(-kappa)
    truth = mean @ np.linalg.solve(widening, mean) + np.linalg.slogdet(widening)[1] / (4 * c)
    process = mlp.OrnsteinUhlenbeck(kappa, 0.2, sigma, corr)
    problem = Problem(4, 1, Terminal.QUADRATIC, Nonlinearity.HJB(coefficient=c), process, x0=0.5)
    return Case(problem, float(truth), 4e-2)


def digital(log_cf: Any, strike: float) -> float:
    low, high = (fourier_call(log_cf, 100, strike + step) for step in (-0.01, 0.01))
    return (low - high) / 0.02


def swap(x: Any) -> Any:
    return 100 * (x[:, 0] - 0.04)


def funding(x: Any, u: Any, grad: Any) -> Any:
    return -0.05 * u + 0.1 * np.maximum(x[:, 0] * grad[:, 0] - u, 0)


def leveraged_crash(t: Any, x: Any, noise: Any) -> Any:
    """Deeper when the price is low, and later on."""
    return x * np.exp(0.1 * noise - (1 + np.reshape(t, (-1, 1))) * 20 / (20 + x))


def three_factors(t: Any, x: Any) -> Any:
    return x[:, :, None] * np.array([[0.2, 0.1, 0.15], [0.1, -0.2, 0.25]])


_YIELDS = Curve.from_discount_factors([0.25, 1, 2, 5], [0.995, 0.96, 0.9, 0.8])
_TERM_VOLATILITIES = Curve([0.25, 0.6, 1], np.linspace([0.1, 0.5, 0.2], [0.4, 0.2, 0.3], 5).T)

_CURVES = {
    "earnings day with CVA": Case(Problem(1, 1, COLLAR, CVA, EARNINGS, x0=100), 2.9243, 1e-1),
    "a curve for each asset, with CVA": Case(
        Problem(5, 1, COLLAR, CVA, mlp.GeometricBrownian(_TERM_VOLATILITIES, 0.05, 0.4), x0=100),
        2.20874,
        1e-1,
    ),
    "discount curve": Case(
        Problem(
            1,
            2,
            CALL,
            Nonlinearity.DISCOUNT(rate=_YIELDS),
            mlp.GeometricBrownian(0.2, _YIELDS),
            x0=100,
        ),
        black_scholes(100, 100, -math.log(0.9) / 2, 0.2, 2),
        1e-1,
    ),
}

_RATES = {
    # By finite differences, as is the CIR swap.
    "Hull–White swap with CVA": Case(
        Problem(
            1,
            3,
            swap,
            lambda x, u: -x[:, 0] * u - 0.2 * np.maximum(u, 0),
            mlp.OrnsteinUhlenbeck(0.8, Curve([1, 2, 3], [0.02, 0.07, 0.04]), 0.02),
            x0=0.03,
        ),
        0.16080,
        2e-2,
    ),
    "control with four speeds of reversion": mean_reverting_control(0.2),
    "CIR bond": Case(
        Problem(1, 5, Terminal.CONSTANT, lambda x, u: -x[:, 0] * u, mlp.CIR(*SQUARE_ROOT), x0=0.03),
        cir_bond(0.03, 5, *SQUARE_ROOT),
        4e-3,
    ),
    "CIR swap with wrong-way risk": Case(
        Problem(
            1, 2, swap, lambda x, u: -2 * x[:, 0] * np.maximum(u, 0), mlp.CIR(*SQUARE_ROOT), x0=0.03
        ),
        -0.96238,
        1e-1,
    ),
    "CIR, quadratic in z": Case(
        Problem(
            1, 1, Terminal.BASKET, Nonlinearity.HJB(coefficient=1), mlp.CIR(*SQUARE_ROOT), x0=0.03
        ),
        -math.log(cir_laplace(0.03, 1, *SQUARE_ROOT, end=2)) / 2,
        1e-3,
    ),
}

_HESTON = {
    # By Fourier steps in the price and extrapolated differences in v, as is Bates with CVA.
    "Heston with CVA": Case(heston(COLLAR, CVA, mlp.Heston(*ROUGH)), 3.045, 1e-1),
    "Heston, quadratic in z": Case(
        heston(lambda x: np.log(x[:, 0] / 100), Nonlinearity.HJB, mlp.Heston(*MILD)),
        -float(heston_log_cf(1j, 1, 0.04, *MILD).real),
        5e-3,
    ),
    "20 Heston assets": many_heston_assets(20),
    # With so small a ξ, the variance follows its mean.
    "correlated Heston with CVA": Case(
        heston(COLLAR, CVA, mlp.Heston(2, 0.16, 1e-3, 0, 0.05, 0.3), count=5), 1.83987, 2e-1
    ),
    # A correlation leaves each asset's own law as it is.
    "one of two correlated rough assets": Case(
        heston(
            Terminal.CALL(strike=100, weights=[0, 1]), None, mlp.Heston(*HARD, 0, 0.7), count=2, T=2
        ),
        fourier_call(lambda w: heston_log_cf(w, 2, 0.04, *HARD), 100, 100),
        1e-1,
    ),
    "Heston beyond its third moment": Case(
        heston(CALL, None, mlp.Heston(*EXPLOSIVE), T=10),
        fourier_call(lambda w: heston_log_cf(w, 10, 0.04, *EXPLOSIVE), 100, 100),
        3e-1,
    ),
    "Heston digital": Case(
        heston(lambda x: 1.0 * (x[:, 0] > 110), None, mlp.Heston(*ROUGH)),
        digital(lambda w: heston_log_cf(w, 1, 0.04, *ROUGH), 110),
        3e-3,
    ),
    "Bates": Case(
        heston(CALL, DISCOUNT, mlp.Heston(*ROUGH, 0.05), jumps=mlp.MertonJumps(*CRASHES)),
        fourier_call(
            lambda w: heston_log_cf(w, 1, 0.04, *ROUGH, 0.05) + merton_exponent(w, *CRASHES),
            100,
            100,
            math.exp(-0.05),
        ),
        1e-1,
    ),
    "Bates with CVA": Case(
        heston(COLLAR, CVA, mlp.Heston(*ROUGH), jumps=mlp.MertonJumps(*CRASHES)), 3.527, 1e-1
    ),
}

_JUMPS = {
    "Kou with default risk": Case(
        stocks(
            Terminal.BASKET,
            Nonlinearity.DEFAULT_RISK(v_high=80, v_low=120),
            0.16,
            jumps=mlp.KouJumps(1, 0.4, 10, 5),
        ),
        99.9503,
        2e-1,
    ),
    "Merton with funding": Case(
        stocks(COLLAR, funding, 0.2, jumps=mlp.MertonJumps(*CRASHES)), 4.6466, 2e-1
    ),
    "20 Kou assets with CVA": Case(
        stocks(COLLAR, CVA, 0.2, dim=20, jumps=mlp.KouJumps(1, 0.3, 4, 3)), -1.05145, 1e-1
    ),
    "common jumps with CVA": Case(
        stocks(COLLAR, CVA, 0.2, dim=10, jumps=mlp.MertonJumps(*CRASHES, common=True)),
        4.45388,
        1e-1,
    ),
    # Without the jump it is worth under 1e-12. The put follows from the call by parity.
    "rare crash": Case(
        stocks(Terminal.PUT(strike=50), DISCOUNT, 0.1, jumps=mlp.MertonJumps(*RARE)),
        merton_call(100, 50, 0.05, 0.1, 1, *RARE) - 100 + 50 * math.exp(-0.05),
        2e-2,
        True,
    ),
    "rare crash on an ordinary payoff": Case(
        stocks(
            lambda x: np.minimum(x[:, 0], 120) - 100 - 1e3 * np.maximum(50 - x[:, 0], 0),
            Nonlinearity.CVA(intensity=0.1),
            0.1,
            jumps=mlp.MertonJumps(*RARE),
        ),
        1.43254,
        2e-1,
    ),
    "jump to default with CVA": Case(
        stocks(COLLAR, CVA, 0.2, jumps=mlp.Jumps(0.1, lambda x: np.minimum(x, 30))), 2.15686, 1e-1
    ),
    "jumps that read t and x": Case(
        stocks(COLLAR, CVA, 0.2, jumps=mlp.Jumps(1, leveraged_crash)), -1.21849, 1e-1
    ),
    "SDE with 3 noises for 2 coordinates": Case(
        Problem(2, 1, COLLAR, CVA, mlp.SDE(lambda t, x: 0.05 * x, three_factors), x0=100),
        2.24488,
        3e-1,
    ),
}

MARKET_CASES: dict[str, Case] = STANDARD | _CURVES | _RATES | _HESTON | _JUMPS | WAVES

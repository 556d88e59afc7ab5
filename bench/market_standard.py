"""The usual test problem of each market model. The truths are found as in `market_cases`."""

from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Curve, Nonlinearity, Problem, Terminal

from .cases import Case

CALL = Terminal.CALL(strike=100)
DISCOUNT = Nonlinearity.DISCOUNT(rate=0.05)
EARNINGS = mlp.GeometricBrownian(Curve([0.1, 0.1 + 1 / 252, 1], [0.2, 1.5, 0.2]), 0.05)
# Heston's κ, θ, ξ and ρ. In all but MILD 2κθ < ξ², so the variance reaches 0.
MILD, ROUGH, HARD = (2, 0.04, 0.3, -0.7), (1, 0.04, 0.6, -0.7), (0.5, 0.04, 1, -0.9)
CRASHES = (0.5, -0.3, 0.2)


def stocks(g: Any, f: Any, sigma: Any, *, dim: int = 1, T: float = 1, jumps: Any = None) -> Problem:
    return Problem(dim, T, g, f, mlp.GeometricBrownian(sigma, 0.05), x0=100, jumps=jumps)


def heston(
    g: Any, f: Any, assets: Any, *, count: int = 1, T: float = 1, jumps: Any = None
) -> Problem:
    return Problem(2 * count, T, g, f, assets, x0=np.repeat([100, 0.04], count), jumps=jumps)


STANDARD = {
    "earnings day as a curve": Case(
        Problem(1, 1, CALL, DISCOUNT, EARNINGS, x0=100), 11.234432, 1e-1
    ),
    # By scrambled Sobol points, to 1e-5.
    "basket of ten": Case(
        Problem(10, 1, CALL, DISCOUNT, mlp.GeometricBrownian(0.2, 0.05, 0.3), x0=100), 7.56931, 5e-2
    ),
    # The integral of the mean rate is normal.
    "Vasicek bond": Case(
        Problem(
            10,
            10,
            Terminal.CONSTANT,
            lambda x, u: -u * x.mean(axis=1),
            mlp.OrnsteinUhlenbeck(0.4, 0.05, 0.05),
            x0=0.03,
        ),
        0.640208,
        3e-3,
    ),
    "Heston, mild": Case(heston(CALL, None, mlp.Heston(*MILD)), 7.615747, 1e-1),
    "Heston, hard": Case(heston(CALL, None, mlp.Heston(*HARD), T=10), 13.084670, 2e-1),
    "Heston with a curve": Case(
        heston(CALL, None, mlp.Heston(0.5, 0.04, Curve([0.5, 1], [1, 1.1]), 0.1)), 5.50256, 2e-1
    ),
    "Merton": Case(
        stocks(CALL, DISCOUNT, 0.15, T=0.25, jumps=mlp.MertonJumps(0.1, -0.9, 0.45)), 4.391243, 2e-2
    ),
    "Merton with CVA": Case(
        stocks(
            Terminal.SPREAD(low=0, high=200, shift=-100),
            lambda u: -0.05 * u - 0.1 * np.maximum(u, 0),
            0.15,
            T=2,
            jumps=mlp.MertonJumps(*CRASHES),
        ),
        6.43251,
        2e-1,
    ),
    "Kou": Case(
        stocks(Terminal.CALL(strike=98), DISCOUNT, 0.16, T=0.5, jumps=mlp.KouJumps(1, 0.4, 10, 5)),
        9.14732,
        5e-2,
    ),
}

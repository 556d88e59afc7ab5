"""Prices under curves, mean reversion, stochastic variance and jumps. Assets start at 100."""

import numpy as np

from .._functions.builtins import Builtin, Nonlinearity, Terminal
from .._stating.diffusions import CIR, GeometricBrownian, Heston, OrnsteinUhlenbeck
from .._stating.jumps import KouJumps, MertonJumps
from .._stating.problem import Problem
from .._values.coerce import Array, integer
from .._values.curve import Curve

_SPOT = 100.0
_TRADING_DAY = 1 / 252


def _call(strike: float) -> Builtin:
    return Terminal.CALL(strike=strike, basket="geometric")


def _bond_f(x: Array, u: Array) -> Array:
    return np.asarray(-u * x.sum(axis=1) / x.shape[1])


def earnings(dim: int = 1, *, T: float = 1.0, sigma: float = 0.2, spike: float = 1.5) -> Problem:
    """A call at 100 on the geometric mean. For one day from t = 0.1, the volatility is `spike`."""
    assets = GeometricBrownian(Curve([0.1, 0.1 + _TRADING_DAY, 1], [sigma, spike, sigma]), 0.05)
    return Problem(dim, T, _call(_SPOT), Nonlinearity.DISCOUNT(rate=0.05), assets, x0=_SPOT)


def vasicek_bond(dim: int = 10, *, T: float = 10.0, sigma: float = 0.05) -> Problem:
    """A bond whose short rate is the mean of Ornstein–Uhlenbeck factors."""
    return Problem(dim, T, Terminal.CONSTANT, _bond_f, OrnsteinUhlenbeck(0.4, 0.05, sigma), x0=0.03)


def cir_bond(dim: int = 1, *, T: float = 5.0, sigma: float = 0.4) -> Problem:
    """A bond whose short rate is the mean of CIR factors, which reach 0."""
    return Problem(dim, T, Terminal.CONSTANT, _bond_f, CIR(0.5, 0.04, sigma), x0=0.03)


def _heston_start(dim: int, variance: float) -> Array:
    return np.where(np.arange(integer("dim", dim, low=1)) < dim / 2, _SPOT, variance)


def heston(
    dim: int = 2,
    *,
    T: float = 10.0,
    strike: float = 100.0,
    kappa: float = 0.5,
    theta: float = 0.04,
    xi: float = 1.0,
    rho: float = -0.9,
    v0: float = 0.04,
) -> Problem:
    """A call on the geometric mean of dim/2 Heston assets, with no interest."""
    assets = Heston(kappa, theta, xi, rho)
    return Problem(dim, T, _call(strike), None, assets, x0=_heston_start(dim, v0))


def heston_cva(dim: int = 2, *, T: float = 1.0, intensity: float = 0.5) -> Problem:
    """A collar that pays −8 to 12 on the geometric mean of dim/2 Heston assets, with CVA."""
    g = Terminal.SPREAD(low=92, high=112, shift=-8, basket="geometric")
    f = Nonlinearity.CVA(intensity=intensity)
    return Problem(dim, T, g, f, Heston(1, 0.04, 0.6, -0.7), x0=_heston_start(dim, 0.04))


def merton_cva(
    dim: int = 100, *, T: float = 1.0, intensity: float = 0.1, jump_rate: float = 0.5
) -> Problem:
    """A forward at 97 on the geometric mean of assets that crash, with CVA."""
    g = Terminal.SPREAD(low=0, high=0, ratio=0, shift=-97, basket="geometric")
    f = Nonlinearity.CVA(intensity=intensity)
    crashes = MertonJumps(jump_rate, -0.3, 0.2)
    return Problem(dim, T, g, f, GeometricBrownian(0.15, 0.05), x0=_SPOT, jumps=crashes)


def kou(dim: int = 1, *, T: float = 0.5, strike: float = 98.0, jump_rate: float = 1.0) -> Problem:
    """A call on the geometric mean of assets with double-exponential jumps."""
    assets, jumps = GeometricBrownian(0.16, 0.05), KouJumps(jump_rate, 0.4, 10, 5)
    f = Nonlinearity.DISCOUNT(rate=0.05)
    return Problem(dim, T, _call(strike), f, assets, x0=_SPOT, jumps=jumps)

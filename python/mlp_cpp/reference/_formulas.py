"""The built-in g and f at one point. x is (dim,), u is (components,), z is (components, noises)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._functions.builtins import Nonlinearity, Terminal
from .._values.coerce import Array


def _plus(value: Any) -> Any:
    return np.maximum(value, 0)


def _basket(x: Array, basket: str, weights: tuple[float, ...] | None) -> Any:
    if basket in ("min", "max"):
        return x.min() if basket == "min" else x.max()
    shares = 1 / len(x) if weights is None else np.array(weights)
    return np.sum(shares * x) if basket == "mean" else np.exp(np.sum(shares * np.log(x)))


def _spread(x: Array, low: float, high: float, ratio: float, shift: float, **basket: Any) -> Any:
    level = _basket(x, **basket)
    return _plus(level - low) - ratio * _plus(level - high) + shift


def _default_risk(
    u: Array,
    recovery: float,
    rate: float,
    high_intensity: float,
    low_intensity: float,
    v_high: float,
    v_low: float,
) -> Any:
    intensity = np.interp(u, (v_high, v_low), (high_intensity, low_intensity))
    return -((1 - recovery) * intensity + rate) * u


def _two_rates(x: Array, u: Array, grad: Array, lend: float, borrow: float, mu: Array) -> Any:
    holdings = (x * grad)[:, : len(mu)]
    excess_return = np.sum((mu - lend) * holdings, axis=1)
    return -lend * u - excess_return + (borrow - lend) * _plus(holdings.sum(axis=1) - u)


def _replicator_mutator(x: Array, u: Array, x2: Array, u2: Array, volume: float) -> Any:
    fitness, partner_fitness = -(x @ x) / 2, -(x2 @ x2) / 2
    return u * (fitness - volume * u2 * partner_fitness)


# Each names what it reads, and then its parameters. `mu` is the drift of each asset.
FORMULAS: dict[Any, Callable[..., Any]] = {
    Terminal.CONSTANT: lambda x, value: value,
    Terminal.INVERSE_MAX_SQUARE: lambda x: 1 / (1 + np.max(x**2)),
    Terminal.QUADRATIC: lambda x, a, b: a + b * (x @ x),
    Terminal.INVERSE_QUADRATIC: lambda x, a, b: 1 / (a + b * (x @ x)),
    Terminal.LOG_QUADRATIC: lambda x, a, b: np.log(a + b * (x @ x)),
    Terminal.GAUSSIAN: lambda x, scale, rate: scale * np.exp(-rate * (x @ x)),
    Terminal.LOGISTIC: lambda x, shift: 1 / (1 + np.exp(-shift - x.sum())),
    Terminal.BASKET: _basket,
    Terminal.CALL: lambda x, strike, **basket: _plus(_basket(x, **basket) - strike),
    Terminal.PUT: lambda x, strike, **basket: _plus(strike - _basket(x, **basket)),
    Terminal.SPREAD: _spread,
    Nonlinearity.ALLEN_CAHN: lambda u: u - u**3,
    Nonlinearity.POLYNOMIAL: lambda u, coefficients: np.polyval(coefficients[::-1], u),
    Nonlinearity.DISCOUNT: lambda u, rate: -rate * u,
    Nonlinearity.SINE: lambda u: np.sin(u),
    Nonlinearity.SATURATING: lambda u, a, b, c: (a + b * u + c * u**2) / (1 + u**2),
    Nonlinearity.DEFAULT_RISK: _default_risk,
    Nonlinearity.CVA: lambda u, intensity: intensity * (_plus(u) - u),
    Nonlinearity.TWO_RATES: _two_rates,
    Nonlinearity.CONVECTION: lambda u, z, a, b: (a + b * u) * z.sum(axis=1),
    Nonlinearity.HJB: lambda z, coefficient: -coefficient * np.sum(z**2, axis=1),
    Nonlinearity.PDE_SYSTEM: lambda u: (u[1] / (1 + u[1] ** 2), 2 * u[0] / 3),
    Nonlinearity.ALLEN_CAHN_NONLOCAL: lambda u, u2: (u - u**3) - (u2 - u2**3),
    Nonlinearity.REPLICATOR_MUTATOR: _replicator_mutator,
}

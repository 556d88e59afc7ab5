"""Strongly nonlinear problems, on which plain Picard iteration diverges or crawls.

ȳ is Σxᵢ/√d and z̄ is Σzᵢ/√d. Functions that are not built in are at the top level, and get their
parameters from `partial`, so that plain pickle can carry them.
"""

import math
from functools import partial

import numpy as np

from .._functions.builtins import Nonlinearity, Terminal
from .._stating.diffusions import Brownian, GeometricBrownian
from .._stating.problem import Problem
from .._values.coerce import Array, integer
from ._literature import allen_cahn_radial


def _ridge(x: Array) -> Array:
    return np.asarray(x.sum(axis=1) / math.sqrt(x.shape[1]))


def _squares(x: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", x, x))


def _logistic_of_ridge(x: Array, *, slope: float, shift: float) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, -slope * _ridge(x) - shift)))


def _root(dim: int) -> float:
    return math.sqrt(integer("dim", dim, low=1))


def lqg(dim: int = 100, *, T: float = 1.0, lam: float = 10.0) -> Problem:
    """`hjb` with a stronger control: f = −lam |z|² / 2 and g = log((1 + |x|²) / 2)."""
    f = Nonlinearity.HJB(coefficient=lam / 2)
    return Problem(dim, T, Terminal.LOG_QUADRATIC, f, Brownian(math.sqrt(2)))


def _regulator_f(x: Array, z: Array) -> Array:
    return (_squares(x) - _squares(z)) / 2


def regulator(dim: int = 20, *, T: float = 1.0, x0: float = 1.0) -> Problem:
    """A linear-quadratic regulator: f = (|x|² − |z|²) / 2 and g = |x|² / 4."""
    return Problem(dim, T, Terminal.QUADRATIC(b=0.25), _regulator_f, x0=x0)


def _double_well_g(x: Array) -> Array:
    return _squares(x * x - 1) / 2


def double_well(dim: int = 5, *, T: float = 0.5, x0: float = -0.5) -> Problem:
    """Steering each coordinate to ±1: f = −|z|² / 2 and g = Σ(xᵢ² − 1)² / 2."""
    return Problem(dim, T, _double_well_g, Nonlinearity.HJB, x0=x0)


def control_of_max(dim: int = 20, *, T: float = 1.0, coefficient: float = 1.5) -> Problem:
    """Holding down the largest coordinate: f = −coefficient |z|² and g = max xᵢ."""
    f = Nonlinearity.HJB(coefficient=coefficient)
    return Problem(dim, T, Terminal.BASKET(basket="max"), f)


def burgers(dim: int = 20, *, T: float = 1.0, speed: float = 2.5) -> Problem:
    """A viscous shock along ȳ = Σxᵢ/√d: f = speed u Σzᵢ/√d and g = logistic(speed ȳ)."""
    g = partial(_logistic_of_ridge, slope=speed, shift=0.0)
    return Problem(dim, T, g, Nonlinearity.CONVECTION(b=speed / _root(dim)))


def burgers_wide(dim: int = 50, *, T: float = 0.2) -> Problem:
    """Burgers with σ = d: f = (u − ½ − 1/d) Σzᵢ, whose solution is logistic(t + mean x)."""
    g = partial(_logistic_of_ridge, slope=1 / _root(dim), shift=T)
    return Problem(dim, T, g, Nonlinearity.CONVECTION(a=-0.5 - 1 / dim), Brownian(dim))


def _wind_g(x: Array) -> Array:
    return np.sin(_ridge(x))


def _wind_f(u: Array, z: Array, *, speed: float) -> Array:
    return np.asarray(speed * _ridge(z) + np.cos(u) / 2)


def wind(dim: int = 10, *, T: float = 1.0, speed: float = 4.0) -> Problem:
    """Transport along ȳ = Σxᵢ/√d: f = speed Σzᵢ/√d + cos(u) / 2 and g = sin ȳ."""
    return Problem(dim, T, _wind_g, partial(_wind_f, speed=speed))


def _norm_of_z_g(x: Array) -> Array:
    return np.abs(x[:, 0])


def _norm_of_z_f(z: Array) -> Array:
    return np.sqrt(_squares(z[:, 1:]))


def norm_of_z(dim: int = 100, *, T: float = 1.0) -> Problem:
    """g = |x₁|, and f is the norm of z₂ … z_d, which is 0 but for noise (arXiv 2506.23969)."""
    return Problem(dim, T, _norm_of_z_g, _norm_of_z_f)


def takeoff(dim: int = 100, *, T: float = 8.0) -> Problem:
    """`allen_cahn_radial` for long enough that u leaves 0 and settles near 1."""
    return allen_cahn_radial(dim, T=T)


def _blow_up_g(x: Array) -> Array:
    return 0.8 - 0.8 / (1 + _squares(x))


def blow_up(dim: int = 50, *, T: float = 1.0) -> Problem:
    """f = u² and g = 0.8|x|² / (1 + |x|²). There is no solution from about T = 1.25 on."""
    return Problem(dim, T, _blow_up_g, Nonlinearity.POLYNOMIAL(coefficients=(0, 0, 1)))


def front(dim: int = 30, *, T: float = 5.0, distance: float = 7.0) -> Problem:
    """A Fisher–KPP front: f = u(1 − u) and g = logistic(Σxᵢ/√d − distance)."""
    g = partial(_logistic_of_ridge, slope=1.0, shift=-distance)
    return Problem(dim, T, g, Nonlinearity.POLYNOMIAL(coefficients=(0, 1, -1)), u_bounds=(0, 1))


def _interface_g(x: Array) -> Array:
    return np.tanh(_ridge(x))


def interface(dim: int = 10, *, T: float = 2.0, rate: float = 2.0, x0: float = 0.1) -> Problem:
    """A phase boundary: f = rate (u − u³) and g = tanh(Σxᵢ/√d)."""
    f = Nonlinearity.POLYNOMIAL(coefficients=(0, rate, 0, -rate))
    return Problem(dim, T, _interface_g, f, x0=x0, u_bounds=(-1, 1))


def _predator_prey_g(x: Array) -> Array:
    s = _squares(x)
    return np.stack([1.8 * s / (s + 20), 0.4 + 10 / (s + 60)], axis=-1)


def _predator_prey_f(u: Array) -> Array:
    prey, predators = u.T
    return np.stack([prey * (1 - predators), predators * (prey - 1)], axis=-1)


def predator_prey(dim: int = 60, *, T: float = 6.0) -> Problem:
    """Lotka–Volterra with diffusion, over one cycle: f = (u₁(1 − u₂), u₂(u₁ − 1))."""
    return Problem(dim, T, _predator_prey_g, _predator_prey_f, components=2)


def _long_cva_f(u: Array, *, intensity: float) -> Array:
    return np.asarray(-intensity * np.maximum(u, 0))


def long_cva(dim: int = 1, *, T: float = 20.0, intensity: float = 0.1) -> Problem:
    """A long forward on the mean asset, with a credit valuation adjustment: f = −intensity u⁺."""
    g = Terminal.SPREAD(low=0, high=0, ratio=0, shift=-100, basket="mean")
    return Problem(
        dim, T, g, partial(_long_cva_f, intensity=intensity), GeometricBrownian(0.2), x0=100
    )


def _penalty_f(x: Array, u: Array, *, n: float) -> Array:
    payoff = np.maximum(40 - x.sum(axis=1) / x.shape[1], 0)
    return np.asarray(n * np.maximum(payoff - u, 0) - 0.06 * u)


def penalty(dim: int = 1, *, T: float = 1.0, n: float = 5.0) -> Problem:
    """An American put on the mean asset, by penalty: f = n (g − u)⁺ − 0.06u."""
    g = Terminal.PUT(strike=40, basket="mean")
    return Problem(dim, T, g, partial(_penalty_f, n=n), GeometricBrownian(0.2, 0.06), x0=36)

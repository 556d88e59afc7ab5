"""Formulas for the market models. They use nothing of the solver.

A log characteristic function, `log_cf`, takes complex w to log E exp(iw log(S_T / S_0)).
An exponent is the same for one unit of time. Those of independent parts add.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .cases import black_scholes


def merton_call(
    spot: float,
    strike: float,
    rate: float,
    sigma: float,
    T: float,
    jump_rate: float,
    mean: float,
    std: float,
) -> float:
    """Black and Scholes's price, averaged over the number of compensated jumps."""
    growth = mean + std**2 / 2
    expected = jump_rate * T
    weight, total = math.exp(-expected), 0.0
    for count in range(int(40 + 4 * expected * max(1, math.exp(growth)))):
        moved = spot * math.exp(count * growth - expected * math.expm1(growth))
        total += weight * black_scholes(
            moved, strike, rate, (sigma**2 + count * std**2 / T) ** 0.5, T
        )
        weight *= expected / (count + 1)
    return total


def fourier_call(
    log_cf: Callable[[Any], Any], spot: float, strike: float, discount: float = 1.0
) -> float:
    """The forward less E min(S_T, strike), by Lewis's integral. `log_cf` includes the drift."""
    # The poles lie 1/2 off the line, so the trapezoid rule is off by exp(−π / step).
    step = 0.1
    w = np.arange(step / 2, 2000, step)
    terms = np.exp(1j * w * math.log(spot / strike) + log_cf(w - 0.5j)).real / (w * w + 0.25)
    capped = math.sqrt(spot * strike) / math.pi * step * terms.sum()
    forward = spot * np.exp(log_cf(np.array([-1j])))[0].real
    return float(discount * (forward - capped))


def lognormal_exponent(w: Any, sigma: float, mu: float = 0.0) -> Any:
    return 1j * w * (mu - sigma**2 / 2) - (sigma * w) ** 2 / 2


def merton_exponent(w: Any, rate: float, mean: float, std: float, compensated: bool = True) -> Any:
    """Of the jumps alone. Compensated, they leave the mean of a price as it was."""
    drift = math.expm1(mean + std**2 / 2) if compensated else 0.0
    return rate * (np.exp(1j * w * mean - (std * w) ** 2 / 2) - 1 - 1j * w * drift)


def kou_exponent(
    w: Any, rate: float, p: float, eta_up: float, eta_down: float, compensated: bool = True
) -> Any:
    """As `merton_exponent`."""
    drift = p / (eta_up - 1) - (1 - p) / (eta_down + 1) if compensated else 0.0
    return rate * 1j * w * (p / (eta_up - 1j * w) - (1 - p) / (eta_down + 1j * w) - drift)


def heston_log_cf(
    w: Any,
    T: float,
    v0: float,
    kappa: Any,
    theta: Any,
    xi: Any,
    rho: Any,
    mu: Any = 0.0,
    breaks: Sequence[float] = (),
) -> Any:
    """Each parameter is a number, or has one value more than there are `breaks` inside (0, T)."""
    iw = 1j * np.asarray(w)
    pieces = np.broadcast_arrays(np.diff([0, *breaks, T]), kappa, theta, xi, rho, mu)
    constant, slope = 0 * iw, 0 * iw
    for span, k, level, vol, corr, drift in np.transpose(pieces)[::-1]:
        pull = k - corr * vol * iw
        decay = np.sqrt(pull**2 + vol**2 * iw * (1 - iw))
        decay = np.where(decay == 0, 1e-30, decay)
        # Measured from the Riccati equation's stable root, the logarithm stays on one branch.
        root = (pull - decay) / vol**2
        divisor = 1 + (slope - root) * vol**2 / 2 * np.expm1(-decay * span) / decay
        constant += iw * drift * span + k * level * (root * span - 2 / vol**2 * np.log(divisor))
        slope = root + (slope - root) * np.exp(-decay * span) / divisor
    return constant + slope * v0


def cir_laplace(
    x0: float, T: float, kappa: float, theta: float, sigma: float, end: float, path: float = 0.0
) -> float:
    """E exp(−end X_T − path ∫X dt)."""
    gamma = math.sqrt(kappa**2 + 2 * sigma**2 * path)
    root = (gamma - kappa) / sigma**2
    span = -math.expm1(-gamma * T) / gamma if gamma else T
    divisor = 1 + (end - root) * sigma**2 / 2 * span
    constant = kappa * theta * (root * T + 2 / sigma**2 * math.log(divisor))
    return math.exp(-constant - x0 * (root + (end - root) * math.exp(-gamma * T) / divisor))


def cir_bond(x0: float, T: float, kappa: float, theta: float, sigma: float) -> float:
    return cir_laplace(x0, T, kappa, theta, sigma, end=0.0, path=1.0)

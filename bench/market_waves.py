"""Market models with a manufactured solution, u = cos(t + φ(x)), for laws that have no formula.

φ mixes all the coordinates, so that every cross term of the process moves the value.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Problem

from .cases import Case
from .market_truth import kou_exponent, merton_exponent


def forcing(phase: Any, u: Any, drift: Any, variance: Any, jumps: complex = 0) -> Any:
    """An f with a kink at u = 0, given the drift, the variance and the jumps' exponent of φ."""
    wave = np.exp(1j * phase)
    generated = ((1j * (1 + drift) - variance / 2 + jumps) * wave).real
    return (np.maximum(wave.real, 0) - np.maximum(u, 0)) / 2 - generated


def wave_case(
    phi: Callable[[Any], Any], f: Any, process: Any, x0: Any, tolerance: float, **options: Any
) -> Case:
    problem = Problem(len(x0), 1, lambda x: np.cos(1 + phi(x)), f, process, x0=x0, **options)
    return Case(problem, math.cos(phi(np.array([x0]))[0]), tolerance)


def correlated_heston() -> Case:
    kappa, theta = np.array([1.0, 2.0, 0.5]), np.array([0.06, 0.04, 0.09])
    xi, rho = np.array([0.6, 0.3, 0.5]), np.array([-0.7, -0.4, 0.3])
    corr = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
    on_prices, on_variances = np.array([1.5, 2.0, -1.0]), np.array([-2.0, -3.0, -2.0])

    def phi(x: Any) -> Any:
        return 0.5 + np.log(x[:, :3] / 100) @ on_prices + x[:, 3:] @ on_variances

    def f(t: Any, x: Any, u: Any) -> Any:
        v = x[:, 3:]
        drift = (0.03 - v / 2) @ on_prices + (kappa * (theta - v)) @ on_variances
        shared = np.sqrt(v) * (on_prices + on_variances * xi * rho)
        own = v @ ((on_variances * xi) ** 2 * (1 - rho**2))
        return forcing(t + phi(x), u, drift, np.sum(shared @ corr * shared, axis=1) + own)

    assets = mlp.Heston(kappa, theta, xi, rho, 0.03, corr)
    return wave_case(phi, f, assets, [100, 90, 110, 0.04, 0.06, 0.09], 2e-2)


def spiking_prices() -> Case:
    kappa, sigma, slopes = np.array([4.0, 1.0, 0.0]), 0.3, np.array([1.0, -0.6, 0.8])
    law = (2.0, 0.8, 2.0, 5.0)
    mean_size = 0.8 / 2 - 0.2 / 5
    jumps = kou_exponent(slopes, *law, compensated=False).sum()

    def f(t: Any, x: Any, u: Any) -> Any:
        drift = (kappa * (0.5 - x) - law[0] * mean_size) @ slopes
        return forcing(t + x @ slopes, u, drift, sigma**2 * slopes @ slopes, jumps)

    process = mlp.OrnsteinUhlenbeck(kappa, 0.5, sigma)
    return wave_case(
        lambda x: x @ slopes, f, process, [0.2, 0.5, 0], 3e-2, jumps=mlp.KouJumps(*law)
    )


def jumping_sde() -> Case:
    slopes = np.array([1.0, 0.5])
    law = (1.5, -0.3, 0.4)
    # On one clock the sizes add up to one normal jump of φ.
    jumps = merton_exponent(1, law[0], law[1] * slopes.sum(), law[2] * math.hypot(*slopes), False)

    def mu(t: Any, x: Any) -> Any:
        return -np.tanh(x[:, ::-1])

    def sigma(t: Any, x: Any) -> Any:
        return 0.4 + 0.2 * np.cos(x)

    def f(t: Any, x: Any, u: Any) -> Any:
        return forcing(t + x @ slopes, u, mu(t, x) @ slopes, sigma(t, x) ** 2 @ slopes**2, jumps)

    common = mlp.MertonJumps(*law, common=True, compensated=False)
    return wave_case(lambda x: x @ slopes, f, mlp.SDE(mu, sigma), [0.3, -0.2], 4e-2, jumps=common)


def two_noises() -> Case:
    loadings = np.array([[0.5, 0.1], [0.3, -0.4], [-0.2, 0.5]])
    slopes = np.array([1.0, 0.5, 0.8])

    def mu(t: Any, x: Any) -> Any:
        return -x / 2

    def sigma(t: Any, x: Any) -> Any:
        return (1 + 0.3 * np.sin(x))[:, :, None] * loadings

    def f(t: Any, x: Any, u: Any, z: Any) -> Any:
        phase, exposure = t + x @ slopes, slopes @ sigma(t, x)
        miss = np.abs(z) - np.abs(np.sin(phase)[:, None] * exposure)
        variance = np.sum(exposure**2, axis=1)
        return forcing(phase, u, mu(t, x) @ slopes, variance) + miss @ [0.3, -0.1]

    return wave_case(lambda x: x @ slopes, f, mlp.SDE(mu, sigma), [0.3, -0.2, 0.1], 4e-2)


WAVES = {
    "correlated Heston, manufactured": correlated_heston(),
    "Kou jumps on mean reversion": spiking_prices(),
    "common jumps on an SDE": jumping_sde(),
    "SDE with 2 noises for 3 coordinates": two_noises(),
}

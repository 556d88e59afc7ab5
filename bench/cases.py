"""Problems whose truth owes nothing to this library, for calibrating `Adaptive`'s error bar.

A truth is a closed form, or comes from a deterministic solver of the equation that the problem
reduces to in one variable: finite differences on a line, or Chebyshev collocation in the radius,
at two resolutions that agree to the digits given.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal, examples


@dataclass(frozen=True)
class Case:
    """`tolerance` is the tightest one that the benchmark tries."""

    problem: Problem
    truth: Any
    tolerance: Any
    relative: bool = False
    gradient: bool = False  # whether the truth and the tolerance are those of ∇u

    def request(self, looser: float = 1.0) -> dict[str, Any]:
        kind = "grad_atol" if self.gradient else "rtol" if self.relative else "atol"
        return {kind: looser * self.tolerance}


def ridge(x: Any) -> Any:
    """Under Brownian motion, itself a Brownian motion."""
    return x.sum(axis=1) / math.sqrt(x.shape[1])


def normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


def black_scholes(spot: float, strike: float, rate: float, sigma: float, T: float) -> float:
    deviation = sigma * math.sqrt(T)
    upper = (math.log(spot / strike) + rate * T) / deviation + deviation / 2
    return spot * normal_cdf(upper) - strike * math.exp(-rate * T) * normal_cdf(upper - deviation)


def replicator_mutator_at_zero(dim: int, T: float) -> float:
    sinh, cosh = math.sinh(0.1 * T), math.cosh(0.1 * T)
    variance = 0.1 * (0.1 * sinh + 0.05 * cosh) / (0.1 * cosh + 0.05 * sinh)
    return float((2 * math.pi * variance) ** (-dim / 2))


def travelling_wave(t: Any, x: Any, u: Any) -> Any:
    """The f for which u = cos(t + ridge(x))."""
    phase = t + ridge(x)
    return np.sin(u) - np.sin(np.cos(phase)) + np.sin(phase) + np.cos(phase) / 2


def during(t: Any, start: float, length: float) -> Any:
    return (t >= start) & (t < start + length)


def call_with_event(start: float, length: float, sigma: float, **options: Any) -> Case:
    """A volatility of 0.2, but of `sigma` for a short while."""
    assets = mlp.SDE(
        lambda t, x: 0.05 * x,
        lambda t, x: np.where(during(t, start, length), sigma, 0.2)[:, None] * x,
        **options,
    )
    discount = Nonlinearity.DISCOUNT(rate=0.05)
    mean_sigma = math.sqrt(0.2**2 * (1 - length) + sigma**2 * length)
    problem = Problem(1, 1, Terminal.CALL(strike=100), discount, assets, x0=100)
    return Case(problem, black_scholes(100, 100, 0.05, mean_sigma, 1), 0.2)


def allen_cahn_in_units(units: Any) -> Problem:
    """One copy of `allen_cahn(1)` for each unit, with u multiplied by it."""
    s = np.array(units, float)
    return Problem(1, 1, lambda x: s / (1 + x * x), lambda u: u - u**3 / s**2, components=len(s))


_LITERATURE = {
    "allen_cahn d=1": Case(examples.allen_cahn(1), 0.904820, 2e-3),
    "allen_cahn d=1 T=3": Case(examples.allen_cahn(1, T=3), 0.991534, 5e-3),
    "allen_cahn_radial d=10": Case(examples.allen_cahn_radial(10), 0.2956956, 3e-4),
    "allen_cahn_radial d=100": Case(examples.allen_cahn_radial(100), 0.03377557, 1e-3, True),
    "sine_gordon d=10": Case(examples.sine_gordon(10), 0.3061930, 3e-4),
    "semilinear_heat d=100": Case(examples.semilinear_heat(100), 0.3166278, 2e-4),
    "pde_system d=10": Case(examples.pde_system(10), (0.4762050, 2.4572574), 1e-3, True),
    "default_risk d=1": Case(examples.default_risk(1), 97.7045, 5e-4, True),
    "counterparty_risk d=1": Case(examples.counterparty_risk(1), -0.88328, 2e-2),
    "two_rates d=1": Case(examples.two_rates(1), 7.15590, 2e-3, True),
    "explicit d=1": Case(examples.explicit(1), 0.5, 3e-3),
    "explicit d=100": Case(examples.explicit(100), 0.5, 2e-2),
    "hjb d=100": Case(examples.hjb(100), 4.590162, 1e-2),
    "fisher_kpp_box": Case(examples.fisher_kpp_box(), 0.999081, 2e-5),
    "fisher_kpp_box near a wall": Case(
        examples.fisher_kpp_box(T=0.5, sigma=1, rate=4, x0=0.4), 0.82870, 5e-4
    ),
    "allen_cahn_nonlocal": Case(examples.allen_cahn_nonlocal(), 0.982286, 1e-3),
    "replicator_mutator d=1": Case(
        examples.replicator_mutator(1), replicator_mutator_at_zero(1, 0.2), 1e-4, True
    ),
    "replicator_mutator d=5": Case(
        examples.replicator_mutator(5), replicator_mutator_at_zero(5, 0.2), 2e-3, True
    ),
    "replicator_mutator d=5 T=1": Case(
        examples.replicator_mutator(5, T=1), replicator_mutator_at_zero(5, 1), 4e-2, True
    ),
}

_NONLINEARITIES = {
    "kink at the solution": Case(
        Problem(10, 1, lambda x: np.sin(ridge(x)), lambda u: np.abs(u)), 0.46417, 3e-2
    ),
    "kink in the far tail": Case(
        Problem(1, 1, Terminal.BASKET, lambda u: 3 * np.maximum(u - 2, 0)), 0.01284, 1e-2
    ),
    "f with t and x": Case(
        Problem(4, 1, lambda x: np.cos(1 + ridge(x)), travelling_wave), 1.0, 2e-2
    ),
    "norm of z": Case(
        Problem(5, 1, lambda x: np.tanh(ridge(x)), lambda z: np.linalg.norm(z, axis=1) / 2),
        0.29545,
        2e-2,
    ),
    # By the Cole–Hopf transform, u = −log E[exp(−g)].
    "quadratic in z": Case(
        Problem(3, 1, Terminal.QUADRATIC(b=0.1), Nonlinearity.HJB), 1.5 * math.log(1.2), 4e-3
    ),
    "rotating system": Case(
        Problem(
            2,
            1,
            lambda x: np.stack([np.cos(ridge(x)), np.sin(ridge(x))], axis=1),
            lambda u: u[:, ::-1] * [1.5, -1.5],
            components=2,
        ),
        (math.exp(-0.5) * math.cos(1.5), -math.exp(-0.5) * math.sin(1.5)),
        4e-2,
    ),
}

_DIFFUSIONS = {
    "correlated basket with CVA": Case(
        Problem(
            20,
            1,
            Terminal.SPREAD(low=100, high=100, ratio=0, shift=-8, basket="geometric"),
            Nonlinearity.CVA(intensity=0.5),
            mlp.GeometricBrownian(0.3, 0.05, corr=0.4 + 0.6 * np.eye(20)),
            x0=100,
        ),
        2.28273,
        1e-1,
    ),
    "SDE with a kink in z": Case(
        Problem(
            1,
            1,
            lambda x: np.tanh(x[:, 0]),
            lambda u, z: -u * u / 2 + 0.4 * np.abs(z[:, 0]),
            mlp.SDE(lambda t, x: 1.5 * (0.5 - x), lambda t, x: 0.4 * np.sqrt(1 + x * x)),
            x0=-0.5,
        ),
        0.28089,
        2e-2,
    ),
    "SDE with fast mean reversion": Case(
        Problem(
            1,
            1,
            Terminal.QUADRATIC,
            Nonlinearity.SINE,
            mlp.SDE(lambda t, x: -8 * x, lambda t, x: 1.0),
            x0=1,
        ),
        0.16950,
        3e-2,
    ),
    "SDE of a call option": Case(
        Problem(
            1,
            1,
            Terminal.CALL(strike=110),
            Nonlinearity.DISCOUNT(rate=0.3),
            mlp.SDE(lambda t, x: 0.3 * x, lambda t, x: 0.4 * x),
            x0=100,
        ),
        black_scholes(100, 110, 0.3, 0.4, 1),
        3e-2,
        True,
    ),
}

_SCALES = {
    "truth near zero": Case(
        Problem(1, 1, lambda x: np.sin(x[:, 0]), Nonlinearity.ALLEN_CAHN, x0=0.01), 0.010074, 1e-2
    ),
    "value near 1e6": Case(
        examples.default_risk(1, v_high=5e5, v_low=1.2e6, x0=1e6), 977045.0, 5e-4, True
    ),
    "zero variance in g": Case(
        Problem(
            3, 2, Terminal.CONSTANT(value=0.1), Nonlinearity.POLYNOMIAL(coefficients=(0, 1, -1))
        ),
        1 / (1 + 9 * math.exp(-2)),
        1e-3,
    ),
    "rare payoff": Case(
        Problem(1, 1, Terminal.CALL(strike=200), None, mlp.GeometricBrownian(0.2), x0=100),
        black_scholes(100, 200, 0, 0.2, 1),
        1e-1,
        True,
    ),
    "heavy-tailed payoff": Case(
        Problem(
            1, 1, Terminal.BASKET, Nonlinearity.DISCOUNT(rate=0.1), mlp.GeometricBrownian(2), x0=1
        ),
        math.exp(-0.1),
        2e-2,
        True,
    ),
}

# The Lipschitz constant times T is 10, unless the name says otherwise.
_STIFF = {
    "stiff discount": Case(
        Problem(5, 1, Terminal.QUADRATIC, Nonlinearity.DISCOUNT(rate=10)),
        5 * math.exp(-10),
        2e-3,
        True,
    ),
    "stiff sine": Case(
        Problem(1, 1, lambda x: 2 + np.cos(x[:, 0]) / 2, lambda u: 10 * np.sin(u)), 3.141552, 2e-3
    ),
    "stiff tanh": Case(
        Problem(1, 1, lambda x: 1 + np.cos(x[:, 0]), lambda u: 5 - 10 * np.tanh(u)), 0.550647, 1e-3
    ),
    "stiff kink, 5": Case(
        Problem(1, 1, lambda x: np.sin(x[:, 0]) + 0.5, lambda u: -5 * np.maximum(u, 0)),
        -0.03390,
        3e-2,
    ),
    "stiff kink": Case(
        Problem(1, 1, lambda x: np.sin(x[:, 0]) + 0.5, lambda u: -10 * np.maximum(u, 0)),
        -0.06179,
        4e-2,
    ),
    "long horizon": Case(
        Problem(1, 10, Terminal.INVERSE_QUADRATIC(a=1, b=1), Nonlinearity.SINE), 3.140560, 1e-1
    ),
    "long horizon with forcing, 9": Case(
        Problem(
            1, 7, lambda x: np.cos(x[:, 0]), lambda x, u: np.cos(x[:, 0]) - u + 0.3 * np.sin(u)
        ),
        0.81558,
        1e-2,
    ),
}

_HARD_TO_SEE = {
    "earnings day": call_with_event(0.1, 1 / 252, 1.5),
    "event of T/10,000 in sigma": call_with_event(0.7313, 1e-4, 15),
    "event of T/10,000 in f": Case(
        Problem(1, 1, Terminal.BASKET, lambda t, u: -1e4 * during(t, 0.5, 1e-4) * np.maximum(u, 0)),
        math.expm1(-1) / math.sqrt(4 * math.pi),
        2e-2,
    ),
    "components of size 1 and 1e9": Case(
        allen_cahn_in_units([1, 1e9]), (0.904820, 0.904820e9), 3e-3, True
    ),
    "payoff that few runs hit": Case(
        Problem(
            1,
            0.5,
            Terminal.CALL(strike=100),
            Nonlinearity.DISCOUNT(rate=0.06),
            mlp.GeometricBrownian(0.2, 0.06),
            x0=50,
        ),
        black_scholes(50, 100, 0.06, 0.2, 0.5),
        3e-6,
    ),
    "rare payoff on an ordinary one": Case(
        Problem(10, 1, lambda x: np.sin(x[:, 0]) + 1e4 * (x[:, 7] < -4.2)),
        1e4 * normal_cdf(-4.2),
        4e-2,
    ),
    # By Gauss–Hermite quadrature over A and B, with Black and Scholes's formula for C.
    "labelled basket": Case(
        Problem(
            3,
            1,
            Terminal.CALL(strike=100, basket="mean"),
            Nonlinearity.DISCOUNT(rate=0.05),
            mlp.GeometricBrownian(
                {"C": 0.1, "A": 0.5, "B": 0.4},
                0.05,
                corr={
                    "A": {"A": 1, "B": 0.9, "C": 0},
                    "B": {"A": 0.9, "B": 1, "C": 0},
                    "C": {"A": 0, "B": 0, "C": 1},
                },
            ),
            x0={"B": 120, "C": 30, "A": 150},
        ),
        17.9511,
        5e-2,
    ),
}

CASES: dict[str, Case] = (
    _LITERATURE | _NONLINEARITIES | _DIFFUSIONS | _SCALES | _STIFF | _HARD_TO_SEE
)

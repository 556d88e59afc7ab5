"""Strongly nonlinear problems, which need a guide. The truths are found as in `cases`, or else from
a matrix Riccati equation, or from u = −log E exp(−2cg) / 2c where f = −c|z|².
"""

import math
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal, examples

from .cases import Case, ridge

# The rules for training and stopping were made on these.
EXAMPLES = {
    "lqg, λ = 10": Case(examples.lqg(), 4.492929, 0.01),
    "lqg, λ = 40": Case(examples.lqg(lam=40), 4.013074, 0.02),
    "lqg, d = 10, λ = 3": Case(examples.lqg(10, lam=3), 1.915795, 0.01),
    "lqg, d = 1, λ = 1": Case(examples.lqg(1, lam=1), -0.087354, 0.005),
    "regulator": Case(examples.regulator(), 16.701127, 0.1),
    "regulator, T = 3": Case(examples.regulator(T=3), 37.114927, 0.3),
    "double_well": Case(examples.double_well(), 1.612065, 0.02),
    "control_of_max": Case(examples.control_of_max(), 1.533018, 0.02),
    "burgers": Case(examples.burgers(), 0.957916, 0.01),
    "burgers_wide": Case(examples.burgers_wide(), 0.5, 0.005),
    "wind": Case(examples.wind(), -0.007748, 0.01),
    "norm_of_z": Case(examples.norm_of_z(), math.sqrt(2 / math.pi), 0.01),
    "takeoff": Case(examples.takeoff(), 0.978376, 0.005),
    "blow_up": Case(examples.blow_up(), 3.623080, 0.02),
    "front": Case(examples.front(), 0.421030, 0.005),
    "interface": Case(examples.interface(), 0.419264, 0.01),
    "predator_prey": Case(examples.predator_prey(), (1.040761, 0.324027), 0.01),
    "long_cva": Case(examples.long_cva(), -21.8885, 0.2),
    "penalty, n = 5": Case(examples.penalty(), 4.328683, 0.03),
    "penalty, n = 40": Case(examples.penalty(n=40), 4.464822, 0.03),
}


def squares(x: Any) -> Any:
    return np.einsum("ni,ni->n", x, x)


def rotated(dim: int, low: float, high: float, twist: float) -> Any:
    """A symmetric matrix with eigenvalues from `low` to `high`, along no axes."""
    axes = np.linalg.qr(np.cos(twist * np.arange(dim * dim) ** 2).reshape(dim, dim))[0]
    return axes * np.geomspace(low, high, dim) @ axes.T


def form(matrix: Any, x: Any) -> Any:
    return np.einsum("ni,ni->n", x @ matrix, x) / 2


RUNNING, FINAL = rotated(12, 0.1, 3, 1.0), rotated(12, 0.2, 2, 2.0)


def bounded_control(z: Any) -> Any:
    """The least of α·z + |α|² / 4 over |α| ≤ 2."""
    size = np.sqrt(squares(z))
    return np.where(size < 1, -size * size, 1 - 2 * size)


def two_targets(x: Any) -> Any:
    return -np.logaddexp(-squares(x - 0.6) / 2, -squares(x + 0.5) / 2 - 0.5)


def infection(u: Any) -> Any:
    healthy, ill = u.T
    return np.stack([-3 * healthy * ill, (3 * healthy - 0.8) * ill], axis=-1)


def outbreak(x: Any) -> Any:
    ill = 0.3 / (1 + squares(x) / 4)
    return np.stack([1 - ill, ill], axis=-1)


def skewed(t: Any, x: Any) -> Any:
    return x * (0.2 + 0.1 * np.tanh((100 - x) / 40))


def costly_funding(u: Any, z: Any) -> Any:
    return -0.02 * u - 0.1 * z[:, 0] + 0.25 * np.maximum(z[:, 0] / 0.3 - u, 0)


# These were written once the rules stood.
OTHERS = {
    "rotated regulator": Case(
        Problem(
            12, 1.5, lambda x: form(FINAL, x), lambda x, z: form(RUNNING, x) - squares(z) / 2, x0=1
        ),
        11.7305,
        0.05,
    ),
    "mean-reverting regulator": Case(
        Problem(
            8,
            2,
            Terminal.QUADRATIC(b=0.5),
            lambda x, z: squares(x) - squares(z),
            mlp.OrnsteinUhlenbeck(0.5, 0, np.linspace(0.4, 1.2, 8), 0.4),
            x0=-1,
        ),
        6.83976,
        0.05,
    ),
    "bounded control": Case(
        Problem(15, 1, lambda x: (ridge(x) - 2) ** 2, bounded_control), 1.33573, 0.01
    ),
    "one-sided control": Case(
        Problem(6, 1, Terminal.QUADRATIC(b=0.5), lambda z: -squares(np.maximum(z, 0)), x0=0.5),
        2.18414,
        0.02,
    ),
    "bang-bang control": Case(
        Problem(10, 1, lambda x: (ridge(x) - 1) ** 2, lambda z: -2 * np.abs(ridge(z))),
        0.160863,
        0.01,
    ),
    "tracking in time": Case(
        Problem(
            25,
            2,
            lambda x: np.abs(ridge(x)),
            lambda t, x, z: (ridge(x) - 2 * np.sin(3 * t)) ** 2 - (1 + t) * squares(z) / 2,
        ),
        4.07469,
        0.02,
    ),
    "two targets": Case(Problem(10, 1, two_targets, Nonlinearity.HJB), 3.77877, 0.02),
    "control far from the origin": Case(
        Problem(
            20,
            4,
            lambda x: np.sqrt(1 + squares((x - 1e4) / 30)),
            Nonlinearity.HJB(coefficient=2),
            mlp.Brownian(15),
            x0=1e4 + 10,
        ),
        3.90058,
        0.01,
    ),
    "indifference price in millions": Case(
        Problem(
            10,
            2,
            lambda x: 1e6 * np.maximum(105 - np.exp(np.log(x).mean(axis=1)), 0),
            Nonlinearity.HJB(coefficient=1e-7),
            mlp.GeometricBrownian(0.3, 0, 0.4),
            x0=100,
        ),
        4.83683e06,
        4e4,
    ),
    "bistable in millionths": Case(
        Problem(
            40,
            3e-3,
            lambda x: 1e-6 / (1 + (squares(x) / 9e-5) ** 2),
            lambda u: 4e15 * u * (1e-6 - u) * (u - 3e-7),
            mlp.Brownian(0.03),
        ),
        9.88552e-07,
        5e-9,
    ),
    "patchy habitat": Case(
        Problem(
            8,
            2,
            Terminal.CONSTANT(value=0.05),
            lambda t, x, u: u * (3 * np.cos(ridge(x) - t) - u),
        ),
        1.19379,
        0.01,
    ),
    "epidemic": Case(
        Problem(30, 4, outbreak, infection, components=2), (0.0700599, 0.223063), 0.002
    ),
    "invasion of a box": Case(
        Problem(
            3,
            1,
            lambda x: 0.2 * np.exp(-8 * x[:, 0] ** 2),
            Nonlinearity.POLYNOMIAL(coefficients=(0, 7, -7)),
            mlp.ReflectedBrownian(0.7, 0, 3),
            x0=1.8,
        ),
        0.56262,
        0.01,
    ),
    "local volatility with long CVA": Case(
        Problem(
            1,
            8,
            lambda x: x[:, 0] - 100,
            lambda u: -0.25 * np.maximum(u, 0) - 0.02 * u,
            mlp.SDE(lambda t, x: 0.02 * x, skewed),
            x0=100,
        ),
        -5.11227,
        0.2,
    ),
    "costly funding": Case(
        Problem(
            1,
            5,
            Terminal.SPREAD(low=90, high=130, ratio=2),
            costly_funding,
            mlp.GeometricBrownian(0.3, 0.05),
            x0=100,
        ),
        -3.9128,
        0.2,
    ),
}

HARD_CASES = EXAMPLES | OTHERS

# Those that take several seconds, or fail, are left out of the calibration.
_SLOW = {
    "lqg, λ = 40",
    "control_of_max",
    "burgers_wide",
    "norm_of_z",
    "penalty, n = 40",
    "mean-reverting regulator",
    "bang-bang control",
    "tracking in time",
    "indifference price in millions",
    "invasion of a box",
    "local volatility with long CVA",
    "costly funding",
}
QUICK_HARD_CASES = [name for name in HARD_CASES if name not in _SLOW]

"""Each built-in against the same formula as a NumPy callback, and against the reference."""

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree
from feature_problems import CORR, SCALES, g, g_pair
from mlp_cpp import Nonlinearity, Terminal

WEIGHTS = np.array([0.5, 0.2, 0.3])
MU = np.array([0.1, -0.05, 0.2])
ASSETS = mlp.GeometricBrownian(SCALES, MU, CORR)
POSITIVE_DIFFUSIONS = [ASSETS, mlp.Brownian(0.1, 0.1), mlp.ReflectedBrownian(1.0, 0.5, 1.6)]


def square(x):
    return np.sum(x * x, axis=1)


def plus(value):
    return np.maximum(value, 0)


def on_basket(payoff, basket):
    return lambda x: payoff(basket(x))


BASKETS = [
    ({"basket": "min"}, lambda x: x.min(axis=1)),
    ({"basket": "max"}, lambda x: x.max(axis=1)),
    ({"basket": "mean"}, lambda x: x.mean(axis=1)),
    ({"basket": "geometric"}, lambda x: np.cbrt(x.prod(axis=1))),
    ({"weights": WEIGHTS}, lambda x: x @ WEIGHTS),
    ({"basket": "geometric", "weights": WEIGHTS}, lambda x: (x**WEIGHTS).prod(axis=1)),
]
PAYOFFS = [
    (Terminal.BASKET, {}, lambda b: b),
    (Terminal.CALL, {"strike": 0.9}, lambda b: plus(b - 0.9)),
    (Terminal.PUT, {"strike": 1.2}, lambda b: plus(1.2 - b)),
    (
        Terminal.SPREAD,
        {"low": 0.9, "high": 1.1, "ratio": 1.5, "shift": 2.0},
        lambda b: plus(b - 0.9) - 1.5 * plus(b - 1.1) + 2,
    ),
]
TERMINALS = [
    (Terminal.CONSTANT(value=2.5), lambda x: np.full(len(x), 2.5)),
    (Terminal.INVERSE_MAX_SQUARE(), lambda x: 1 / (1 + np.max(x * x, axis=1))),
    (Terminal.QUADRATIC(a=1, b=-3), lambda x: 1 - 3 * square(x)),
    (Terminal.INVERSE_QUADRATIC(a=1.5, b=0.3), lambda x: 1 / (1.5 + 0.3 * square(x))),
    (Terminal.LOG_QUADRATIC(a=2, b=0.7), lambda x: np.log(2 + 0.7 * square(x))),
    (Terminal.GAUSSIAN(scale=3, rate=0.4), lambda x: 3 * np.exp(-0.4 * square(x))),
    (Terminal.LOGISTIC(shift=-2.5), lambda x: 1 / (1 + np.exp(2.5 - x.sum(axis=1)))),
    *(
        (kind(**parameters, **choice), on_basket(payoff, basket))
        for kind, parameters, payoff in PAYOFFS
        for choice, basket in BASKETS
    ),
]


def default_risk(u):
    intensity = np.clip(0.9 - 0.8 * (u - 1.7) / 0.5, 0.1, 0.9)
    return -(0.6 * intensity + 0.05) * u


def two_rates(x, u, grad):
    invested = np.sum(x * grad, axis=-1)
    return -0.03 * u - (x * grad) @ (MU - 0.03) + 0.4 * plus(invested - u)


RISK = {"recovery": 0.4, "rate": 0.05, "high_intensity": 0.9, "low_intensity": 0.1}
NON_LOCAL = {"partner": mlp.Uniform(0.5, 1.5, samples=2), "T": 0.05}

# With a Problem's options, where those of `problem_with` would not do.
NONLINEARITIES = [
    (Nonlinearity.ALLEN_CAHN(), lambda u: u - u**3, {"T": 0.05}),
    (Nonlinearity.POLYNOMIAL(coefficients=[1, -0.5, 0.1]), lambda u: 1 - u / 2 + u * u / 10, {}),
    (Nonlinearity.DISCOUNT(rate=0.3), lambda u: -0.3 * u, {}),
    (Nonlinearity.SINE(), np.sin, {}),
    (Nonlinearity.SATURATING(a=1, b=2, c=-3), lambda u: (1 + 2 * u - 3 * u * u) / (1 + u * u), {}),
    (Nonlinearity.DEFAULT_RISK(**RISK, v_high=1.7, v_low=2.2), default_risk, {}),
    (Nonlinearity.CVA(intensity=0.4), lambda u: 0.4 * plus(-u), {"g": lambda x: g(x) - 2}),
    (Nonlinearity.TWO_RATES(lend=0.03, borrow=0.43), two_rates, {}),
    (Nonlinearity.CONVECTION(a=0.3, b=-0.1), lambda u, z: (0.3 - 0.1 * u) * z.sum(axis=1), {}),
    (Nonlinearity.HJB(coefficient=0.02), lambda z: -0.02 * square(z), {}),
    (
        Nonlinearity.PDE_SYSTEM(),
        lambda u: np.stack([u[:, 1] / (1 + u[:, 1] ** 2), 2 * u[:, 0] / 3], axis=1),
        {"g": g_pair, "components": 2},
    ),
    (Nonlinearity.ALLEN_CAHN_NONLOCAL(), lambda u, u2: u - u**3 - u2 + u2**3, NON_LOCAL),
    (
        Nonlinearity.REPLICATOR_MUTATOR(volume=0.7),
        lambda x, u, x2, u2: u * (0.7 * u2 * square(x2) - square(x)) / 2,
        NON_LOCAL,
    ),
]


def problem_with(**options):
    return mlp.Problem(**{"dim": 3, "T": 0.5, "g": g, "diffusion": ASSETS, "x0": 1.0} | options)


def compare(builtin, callback):
    many = {"method": mlp.RandomTime(3, 5), "gradient": True, "rng": 0}
    assert_agree(mlp.solve(builtin, **many), mlp.solve(callback, **many), atol=1e-12)
    few = many | {"method": mlp.RandomTime(2, 3)}
    assert_agree(mlp.solve(builtin, **few), mlp.reference.solve(builtin, **few), atol=1e-6)


def test_the_tables_hold_every_builtin():
    assert {row[0].kind for row in TERMINALS} == set(Terminal)
    assert {row[0].kind for row in NONLINEARITIES} == set(Nonlinearity)


@pytest.mark.parametrize(("builtin", "callback"), TERMINALS, ids=[repr(r[0]) for r in TERMINALS])
def test_terminal(builtin, callback):
    for diffusion in POSITIVE_DIFFUSIONS:  # each has its own kernel for each g
        compare(*(problem_with(g=each, diffusion=diffusion) for each in (builtin, callback)))


@pytest.mark.parametrize(
    ("builtin", "callback", "options"), NONLINEARITIES, ids=[r[0].kind.name for r in NONLINEARITIES]
)
def test_nonlinearity(builtin, callback, options):
    compare(*(problem_with(f=each, **options) for each in (builtin, callback)))

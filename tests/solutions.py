"""Problems whose whole solution has a closed form, and guides for them that tests share."""

import functools

import numpy as np
from scipy.stats import norm

import mlp_cpp as mlp

BRIEF = 0.25  # an effort
PHASE = np.arctanh(0.5)


class Regulator:
    problem = mlp.examples.regulator(4)

    @staticmethod
    def gain(t):
        return np.tanh(PHASE + 1 - np.asarray(t))

    @classmethod
    def u(cls, t, x):
        rest = x.shape[-1] / 2 * np.log(np.cosh(PHASE + 1 - t) / np.cosh(PHASE))
        return cls.gain(t) * np.sum(x * x, axis=-1) / 2 + rest

    @classmethod
    def grad(cls, t, x):
        return cls.gain(t)[..., None] * x


class Call:
    """On the geometric mean of three correlated prices in millions, so that z is not ∇u."""

    volatility = np.array([0.2, 0.3, 0.4])
    corr = 0.5 + 0.5 * np.eye(3)
    problem = mlp.Problem(
        3,
        2.0,
        mlp.Terminal.CALL(strike=1e6, basket="geometric"),
        diffusion=mlp.GeometricBrownian(dict(zip("ABC", volatility, strict=True)), corr=0.5),
        x0=1e6,
    )

    @classmethod
    def _black(cls, t, x):
        variance = (2 - t) * (cls.volatility @ cls.corr @ cls.volatility) / 9
        drift = variance / 2 - (2 - t) * np.mean(cls.volatility**2) / 2
        forward = np.exp(np.log(x).mean(axis=-1) + drift)
        d1 = (np.log(forward / 1e6) + variance / 2) / np.sqrt(variance)
        return forward * norm.cdf(d1), 1e6 * norm.cdf(d1 - np.sqrt(variance))

    @classmethod
    def u(cls, t, x):
        return np.subtract(*cls._black(t, x))

    @classmethod
    def grad(cls, t, x):
        return cls._black(t, x)[0][..., None] / (3 * x)

    @classmethod
    def z(cls, t, x):
        return (cls.grad(t, x) * x * cls.volatility) @ np.linalg.cholesky(cls.corr)


def spinning(turns):
    """|X|² is 1 at the start, and grows by the noise alone."""
    rotation = 2 * np.pi * turns * np.array([[0, -1], [1, 0]])
    diffusion = mlp.SDE(lambda t, x: x @ rotation, lambda t, x: 0.1)
    return mlp.Problem(2, 1.0, mlp.Terminal.QUADRATIC, None, diffusion, x0=[1, 0])


@functools.cache
def learned(solution):
    return mlp.learn(solution.problem, effort=BRIEF, rng=0)


def exact(solution):
    return mlp.Guide(solution.u, solution.grad)


def relative_error(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)

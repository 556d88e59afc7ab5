"""Strongly nonlinear problems whose solution is u = sin(t + φ(x)): f is made to fit it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import mlp_cpp as mlp

WAVE = np.array([0.9, -0.6, 0.7])
SCALES = np.array([0.6, 0.5, 0.8])
CORR = np.array([[1.0, 0.5, -0.2], [0.5, 1.0, 0.3], [-0.2, 0.3, 1.0]])
MIXED_WAVE = WAVE @ (SCALES[:, None] * np.linalg.cholesky(CORR))
START = np.array([0.5, 0.8, 0.3])
KAPPA = np.array([2.0, 0.5, 1.0])


def local_sigma(t, x):
    return SCALES * (1 + 0.3 * np.sin(x + t[:, None]))


def strong(u, z):
    return u - u**3 - np.einsum("ni,ni->n", z, z) + 2 * z[:, 0]


@dataclass(frozen=True)
class Made:
    """By Itô's formula, φ(X) has this `drift`, and this `noise` for each Brownian motion."""

    diffusion: object
    drift: Callable
    noise: Callable
    phase: Callable = lambda x: x @ WAVE
    slope: Callable = lambda x: WAVE

    def u(self, t, x):
        return np.sin(t + self.phase(x))

    def grad(self, t, x):
        return np.cos(t + self.phase(x))[:, None] * self.slope(x)

    def g(self, x):
        return self.u(1.0, x)

    def f(self, t, x, u, z):
        phase, noise = t + self.phase(x), self.noise(t, x)
        sine, cosine = np.sin(phase), np.cos(phase)
        linear = cosine * (1 + self.drift(x)) - sine * np.sum(noise * noise, axis=-1) / 2
        return strong(u, z) - strong(sine, cosine[:, None] * noise) - linear

    def problem(self, **options):
        return mlp.Problem(3, 1.0, self.g, self.f, self.diffusion, x0=START, **options)

    def guide(self, factor):
        return mlp.Guide(lambda t, x: factor * self.u(t, x), lambda t, x: factor * self.grad(t, x))

    def truth(self, x=START):
        """u and z at t = 0."""
        points = np.atleast_2d(x)
        z = np.cos(self.phase(points))[:, None] * self.noise(np.zeros(len(points)), points)
        return np.squeeze(self.u(0.0, points)), np.squeeze(z)


def box_slope(x):
    """0 at the walls of [0, 1]³, so that there is no flux."""
    return -0.3 * np.pi * np.sin(np.pi * x)


PROCESSES = {
    "Brownian": Made(
        mlp.Brownian(SCALES, 0.3), lambda x: 0.3 * WAVE.sum(), lambda t, x: SCALES * WAVE
    ),
    "correlated": Made(mlp.Brownian(SCALES, corr=CORR), lambda x: 0, lambda t, x: MIXED_WAVE),
    "geometric": Made(
        mlp.GeometricBrownian(SCALES, 0.1, CORR),
        lambda x: (0.1 - SCALES**2 / 2) @ WAVE,
        lambda t, x: MIXED_WAVE,
        lambda x: np.log(x) @ WAVE,
        lambda x: WAVE / x,
    ),
    "reverting": Made(
        mlp.OrnsteinUhlenbeck(KAPPA, 0.2, SCALES, CORR),
        lambda x: (0.2 - x) @ (KAPPA * WAVE),
        lambda t, x: MIXED_WAVE,
    ),
    "box": Made(
        mlp.ReflectedBrownian(SCALES, 0, 1),
        lambda x: -0.15 * np.pi**2 * np.cos(np.pi * x) @ SCALES**2,
        lambda t, x: SCALES * box_slope(x),
        lambda x: 0.3 * np.cos(np.pi * x).sum(axis=1),
        box_slope,
    ),
    "SDE": Made(
        mlp.SDE(lambda t, x: -x, local_sigma),
        lambda x: -x @ WAVE,
        lambda t, x: local_sigma(t, x) * WAVE,
    ),
}
PLAIN = PROCESSES["Brownian"]

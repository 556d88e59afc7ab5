"""Small problems that between them use every feature of a `Problem`."""

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal

CORR = np.array([[1.0, 0.5, -0.2], [0.5, 1.0, 0.3], [-0.2, 0.3, 1.0]])
MATRIX = np.array([[0.8, 0.3, -0.2], [-0.4, 0.9, 0.1], [0.2, 0.5, 0.7]])
SCALES = np.array([0.3, 0.5, 0.8])
START = np.array([0.2, 0.35, 0.1])


def g(x):
    return 2 + np.sin(x @ np.linspace(1, 2, x.shape[1]))


def g_pair(x):
    return np.stack([g(x), np.cos(x[:, 0])], axis=1)


def f_of_all(t, x, u, z, grad):
    return np.sin(u + t) + t * np.cos(x[:, -1]) + np.tanh(z[:, 0] - 0.5 * grad[:, -1])


def f_pair(u, z, grad):
    return np.sin(u[:, ::-1]) + np.tanh(z[:, ::-1, 0] + grad[:, :, -1])


def f_nonlocal(x, u, x2, u2):
    return np.sin(u - 2 * u2) + np.cos(x[:, 0] - 2 * x2[:, -1])


def drift(t, x):
    return np.sin(np.roll(x, 1, axis=1)) - (1 + t[:, None]) * x


def drift_jacobian(t, x):
    identity = np.eye(x.shape[1])
    rolled = np.cos(np.roll(x, 1, axis=1))[:, :, None] * np.roll(identity, 1, axis=0)
    return rolled - (1 + t[:, None, None]) * identity


def diagonal(t, x):
    return 0.7 + 0.2 * np.sin(x + x[:, :1] + t[:, None])


def diagonal_jacobian(t, x):
    identity = np.eye(x.shape[1])
    return 0.2 * np.cos(x + x[:, :1] + t[:, None])[:, :, None] * (identity + identity[0])


def full(t, x):
    return diagonal(t, x)[:, :, None] * MATRIX


def full_jacobian(t, x):
    return diagonal_jacobian(t, x)[:, :, None, :] * MATRIX[:, :, None]


def sde(sigma, jacobian=None):
    mu_jacobian = jacobian and drift_jacobian
    return mlp.SDE(drift, sigma, steps=2, mu_jacobian=mu_jacobian, sigma_jacobian=jacobian)


DIFFUSIONS = {
    "standard": mlp.Brownian(),
    "drift and scales": mlp.Brownian(SCALES, mu=[0.3, -0.2, 0.0]),
    "correlated": mlp.Brownian(SCALES, 0.1, CORR),
    "matrix": mlp.Brownian(MATRIX),
    "lower matrix": mlp.Brownian(np.tril(MATRIX)),
    "geometric": mlp.GeometricBrownian(SCALES, [0.1, -0.3, 0.2]),
    "correlated geometric": mlp.GeometricBrownian(SCALES, 0.1, CORR),
    "box": mlp.ReflectedBrownian(2 * SCALES, [0.0, 0.1, -0.2], 0.4),
    "open box": mlp.ReflectedBrownian(0.7, [0, -np.inf, -np.inf], [np.inf, 0.5, np.inf]),
    "reverting": mlp.OrnsteinUhlenbeck([2.0, 0.0, 0.5], [0.4, -0.2, 0.0], SCALES),
    "correlated reverting": mlp.OrnsteinUhlenbeck(1.5, 0.3, SCALES, CORR),
    "reverting at several speeds": mlp.OrnsteinUhlenbeck([3.0, 0.0, 0.7], 0.3, SCALES, CORR),
    "diagonal SDE": sde(diagonal),
    "diagonal SDE with Jacobians": sde(diagonal, diagonal_jacobian),
    "full SDE": sde(full),
    "full SDE with Jacobians": sde(full, full_jacobian),
}

PARTNERS = {
    "uniform": mlp.Uniform([0.1, 0.2, 0.1], 0.4),
    "two normal": mlp.Normal([0.001, 0.002, 0.003], samples=2),
    "sampled": mlp.Sampled(lambda x, noise: 0.25 + 0.1 * np.sin(x + noise)),
}


def problem(f, diffusion=None, g=g, **options):
    return Problem(3, 0.6, g, f, diffusion or mlp.Brownian(), x0=START, **options)


FEATURES = {
    **{name: problem(f_of_all, diffusion) for name, diffusion in DIFFUSIONS.items()},
    **{f"{name} partner": problem(f_nonlocal, partner=law) for name, law in PARTNERS.items()},
    "no f": problem(None),
    "constant f": problem(Nonlinearity.POLYNOMIAL(coefficients=[0.7])),
    "f of t": problem(lambda t, u: np.cos(3 * t) - t * u),
    "f of x": problem(lambda x: np.cos(x[:, 1])),
    "f of grad": problem(lambda grad: np.cos(grad[:, 1]), DIFFUSIONS["correlated geometric"]),
    "f of t and grad": problem(lambda t, grad: t + np.sin(grad[:, 1]), DIFFUSIONS["matrix"]),
    "u_bounds": problem(lambda u: 1 + u, u_bounds=(1.5, 2.5)),
    "z_bound": problem(f_of_all, DIFFUSIONS["correlated"], z_bound=0.2),
    "forward time": problem(f_of_all, DIFFUSIONS["diagonal SDE"], forward_time=True),
    "system": problem(f_pair, DIFFUSIONS["matrix"], g_pair, components=2, z_bound=0.5),
    "system of built-ins": problem(
        Nonlinearity.CONVECTION(a=0.3, b=-0.2),
        g=[Terminal.LOGISTIC, Terminal.INVERSE_MAX_SQUARE, Terminal.BASKET(basket="max")],
        components=3,
    ),
    "partner without u2": problem(lambda u, x2: u * x2[:, 0], partner=mlp.Normal(0.5, samples=3)),
    "partner without x2": problem(
        lambda t, u, u2: t + u - u2**2 / 4, partner=mlp.Normal(0.5), u_bounds=(1.5, 2.5)
    ),
    "non-local system with z": problem(
        lambda z, u2: np.sin(u2[:, ::-1] + z[:, :, 0]),
        DIFFUSIONS["geometric"],
        g_pair,
        components=2,
        partner=mlp.Uniform(0.1, 2, samples=2),
    ),
}

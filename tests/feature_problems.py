"""Small problems that between them use every feature of a `Problem`."""

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Curve, Nonlinearity, Problem, Terminal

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


def wide(t, x):
    return np.concatenate([full(t, x), 0.3 * np.cos(x)[:, :, None] * [1.0, -0.5]], axis=2)


def narrow(t, x):
    return full(t, x)[:, :, :2]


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

# Market models. The knots lie before the tests' start of 0.1, on it, between it and T, and after T.
LEVELS = Curve([0.05, 0.1, 0.25, 0.45, 0.7, 1.0], [0.9, 0.2, 0.6, 0.3, 0.5, 0.8])
ROWS = Curve([0.05, 0.2, 0.35, 1.0], [SCALES, SCALES[::-1], [0.4, 0.2, 0.6], 1.5 * SCALES])
MULTIPLES = Curve(LEVELS.times, np.outer(LEVELS.values, 2 * SCALES))
PRICES_AND_VARIANCES = np.array([1.0, 0.8, 0.09, 0.2])

MERTON = mlp.MertonJumps([3.0, 0.5, 12.0], [-0.1, 0.2, 0.02], 0.15)
KOU = mlp.KouJumps([3.0, 0.0, 12.0], [0.3, 0.5, 0.6], 9.0, [6.0, 8.0, 12.0])
BUSY = Curve([0.3, 0.4, 1.0], [2.0, 0.0, 6.0])
OWN_JUMPS = mlp.Jumps(BUSY, lambda t, x, noise: x * np.exp(0.2 * np.sin(noise + t[:, None])))
TWO_RATES = Nonlinearity.TWO_RATES(lend=0.04, borrow=0.3)

SQUARE_ROOT = mlp.CIR([2.0, 0.0, 0.5], [0.3, 0.2, 0.1], [0.4, 0.5, 0.9])  # 2κθ/σ² is 7.5, 0, 0.12
SQUARE_ROOT_CURVES = mlp.CIR(LEVELS, 0.3, ROWS)


def f_of_x_and_u(t, x, u):
    return np.sin(u + t) + np.cos(3 * x[:, -1])


def heston(f=f_of_all, g=g, jumps=None, **changes):
    """The first asset's variance keeps away from 0, and the second's does not."""
    given = {"kappa": [3, 1], "theta": 0.1, "xi": [0.4, 0.8], "rho": [-0.7, 0.3], "mu": 0.05}
    process = mlp.Heston(**given | changes)
    return Problem(4, 0.6, g, f, process, x0=PRICES_AND_VARIANCES, jumps=jumps)


CURVES = {
    "one curve": problem(f_of_all, mlp.Brownian(LEVELS, ROWS)),
    "a curve for each": problem(f_of_all, mlp.GeometricBrownian(ROWS, LEVELS)),
    "correlated multiples of a curve": problem(f_of_all, mlp.Brownian(MULTIPLES, 0.1, CORR)),
    "correlated curves": problem(f_of_all, mlp.GeometricBrownian(ROWS, ROWS, CORR)),
    "drift curve": problem(f_of_all, mlp.Brownian(MATRIX, ROWS)),
    "curves in forward time": problem(f_of_all, mlp.Brownian(ROWS, LEVELS), forward_time=True),
    "reverting to a curve": problem(f_of_all, mlp.OrnsteinUhlenbeck(1.5, ROWS, SCALES, CORR)),
    "reverting curves": problem(f_of_all, mlp.OrnsteinUhlenbeck(ROWS, LEVELS, LEVELS)),
    "correlated reverting curves": problem(f_of_all, mlp.OrnsteinUhlenbeck(ROWS, 0, LEVELS, CORR)),
    "discount curve": problem(Nonlinearity.DISCOUNT(rate=LEVELS)),
    "discount curve in forward time": problem(
        Nonlinearity.DISCOUNT(rate=LEVELS), forward_time=True
    ),
    "two rates under curves": problem(TWO_RATES, mlp.GeometricBrownian(LEVELS, ROWS, CORR)),
}

NOISES = {
    "more noises": problem(f_of_all, sde(wide)),
    "fewer noises": problem(lambda u, z: np.sin(u + z[:, 0] - z[:, 1]), sde(narrow), z_bound=0.8),
}

SQUARE_ROOTS = {
    "CIR": problem(f_of_x_and_u, SQUARE_ROOT),
    "CIR with z": problem(lambda u, z: np.sin(u) + np.tanh(z.sum(axis=1)), SQUARE_ROOT),
    "CIR curves": problem(f_of_x_and_u, SQUARE_ROOT_CURVES),
    "CIR curves with grad": problem(f_of_all, SQUARE_ROOT_CURVES),
    "Heston": heston(),
    "correlated Heston": heston(corr=0.6),
    "Heston curves": heston(xi=LEVELS, rho=Curve([0.3, 1], [-0.5, 0.2]), mu=LEVELS),
    "Heston basket": heston(Nonlinearity.SINE, Terminal.CALL(strike=0.5, weights=[0.3, 0.7])),
    "two rates under Heston": heston(TWO_RATES, Terminal.BASKET(basket="min"), mu=LEVELS, corr=0.6),
}

JUMPS = {
    "Merton": problem(f_of_all, DIFFUSIONS["correlated"], jumps=MERTON),
    "Merton prices": problem(f_of_all, DIFFUSIONS["geometric"], jumps=MERTON),
    "Merton curves on one clock": problem(
        f_of_all,
        mlp.GeometricBrownian(ROWS, 0.1, CORR),
        jumps=mlp.MertonJumps(BUSY, -0.1, ROWS, common=True, compensated=False),
    ),
    "Merton under Heston": heston(jumps=mlp.MertonJumps([3.0, 1.0], -0.1, 0.2)),
    "Merton reverting": problem(f_of_all, DIFFUSIONS["reverting at several speeds"], jumps=MERTON),
    "Merton SDE": problem(f_of_all, DIFFUSIONS["full SDE"], jumps=MERTON),
    "Kou": problem(f_of_all, jumps=KOU),
    "Kou prices": problem(f_of_all, DIFFUSIONS["correlated geometric"], jumps=KOU),
    "Kou under Heston": heston(corr=0.6, jumps=mlp.KouJumps(BUSY, 0.4, 9, 6, common=True)),
    "Kou reverting": problem(f_of_all, mlp.OrnsteinUhlenbeck(LEVELS, 0.2, ROWS), jumps=KOU),
    "Kou SDE with more noises": problem(f_of_all, sde(wide), jumps=KOU),
    "own jumps": problem(f_of_all, jumps=OWN_JUMPS, forward_time=True),
    "own jumps of prices": problem(f_of_all, mlp.GeometricBrownian(ROWS, 0, CORR), jumps=OWN_JUMPS),
    "own jumps in a box": problem(
        f_of_all, DIFFUSIONS["box"], jumps=mlp.Jumps(4, lambda x: x / 2 + 0.1)
    ),
    "own jumps under CIR": problem(f_of_x_and_u, SQUARE_ROOT_CURVES, jumps=OWN_JUMPS),
    "own jumps under Heston": heston(jumps=OWN_JUMPS),
    "own jumps of an SDE": problem(f_of_all, DIFFUSIONS["diagonal SDE"], jumps=OWN_JUMPS),
}

MARKETS = CURVES | NOISES | SQUARE_ROOTS | JUMPS

# Whatever reads FEATURES starts from START, and expects a cost that is known in advance.
FEATURES |= {name: MARKETS[name] for name in ("reverting curves", "Kou", "CIR curves")}

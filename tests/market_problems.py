"""Market models whose solution is known everywhere, from their Riccati equations.

In y, which is x with logarithms in place of prices, each model is affine. So the mean of
exp(i w·y) at T is exp(A(t) + B(t)·y), and SciPy finds A and B from the generator alone.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mlp_cpp as mlp
from mlp_cpp import Curve

T = 1.0
KNOTS = (0.3, 0.6)
OPTIONS = {"rng": 0, "threads": 1, "max_time": 120}
_STEPS = 10_000


def stepped(*values):
    return Curve([*KNOTS, 0.8], values)


def read(coefficient, t):
    """A row for each time."""
    if not isinstance(coefficient, Curve):
        return np.ones((len(t), 1)) * np.asarray(coefficient)
    piece = np.sum(t[:, None] > coefficient.times[:-1], axis=1)
    return np.asarray(coefficient.values)[piece].reshape(len(t), -1)


def factor(corr, size):
    corr = np.where(np.eye(size), 1.0, 0.0 if corr is None else corr)
    return np.linalg.cholesky(corr)


def dynamics(process, t, y):
    """The drift of y, (n, d), and its loadings on the noises, (n, d, m)."""
    dim = y.shape[1]

    def fields(*names):
        return (read(getattr(process, name), t) for name in names)

    match process:
        case mlp.Brownian() | mlp.GeometricBrownian():
            sigma, mu = fields("sigma", "mu")
            drift = mu - sigma**2 / 2 * isinstance(process, mlp.GeometricBrownian)
            return drift + 0 * y, sigma[:, :, None] * factor(process.corr, dim)
        case mlp.OrnsteinUhlenbeck():
            kappa, theta, sigma = fields("kappa", "theta", "sigma")
            return kappa * (theta - y), sigma[:, :, None] * factor(process.corr, dim)
        case mlp.CIR():
            kappa, theta, sigma = fields("kappa", "theta", "sigma")
            return kappa * (theta - y), (sigma * np.sqrt(y))[:, :, None] * np.eye(dim)
        case mlp.Heston():
            kappa, theta, xi, rho, mu = fields("kappa", "theta", "xi", "rho", "mu")
            v = y[:, dim // 2 :]
            along = np.sqrt(v)[:, :, None] * factor(process.corr, dim // 2)
            across = (xi * np.sqrt((1 - rho**2) * v))[:, :, None] * np.eye(dim // 2)
            loadings = np.block([[along, 0 * along], [(xi * rho)[:, :, None] * along, across]])
            return np.hstack([mu - v / 2, kappa * (theta - v)]), loadings
    sigma = process.sigma(t, y)
    return process.mu(t, y), sigma if sigma.ndim == 3 else sigma[:, :, None] * np.eye(dim)


def jump_exponent(jumps, t, B, prices):
    """The rate at which built-in jumps make the mean of exp(B·y) grow."""
    row = {
        name: read(getattr(jumps, name), np.array([t]))[0]
        for name in ("rate", "mean", "std", "p", "eta_up", "eta_down")
        if hasattr(jumps, name)
    }

    def moment(s):
        if isinstance(jumps, mlp.MertonJumps):
            return np.exp(s * row["mean"] + (s * row["std"]) ** 2 / 2)
        return row["p"] / (1 - s / row["eta_up"]) + (1 - row["p"]) / (1 + s / row["eta_down"])

    B = B[:prices] if prices else B
    gain = moment(1.0) - 1 if prices else moment(1e-20j).imag / 1e-20
    changes = np.prod(moment(B)) - 1 if jumps.common else moment(B) - 1
    return np.sum(row["rate"] * changes) - jumps.compensated * np.sum(row["rate"] * gain * B)


@dataclass(frozen=True, eq=False)
class Market:
    """g is the sum of cos(0.7 + w·(y − y0)) over the rows w of `waves`."""

    process: Any
    x0: Any
    waves: Any
    jumps: Any = None
    exponent: Any = None  # of (t, B), for jumps with a sampler
    wind: float = 0.0  # the solution is that for f = wind · Σz

    @property
    def dim(self):
        return len(self.x0)

    @property
    def prices(self):
        return {mlp.GeometricBrownian: self.dim, mlp.Heston: self.dim // 2}.get(
            type(self.process), 0
        )

    def y(self, x):
        x = np.atleast_2d(x)
        return np.hstack([np.log(x[:, : self.prices]), x[:, self.prices :]])

    def _units(self, x):
        return np.where(np.arange(self.dim) < self.prices, np.atleast_2d(x), 1)

    def _slopes(self, t, exponents):
        corners, B = np.vstack([np.zeros(self.dim), np.eye(self.dim)]), exponents[1:]
        drift, loadings = dynamics(self.process, np.full(self.dim + 1, t), corners)
        growth = drift @ B + np.sum((B @ loadings) * (B @ loadings / 2 + self.wind), axis=1)
        growth[1:] -= growth[0]
        if self.exponent:
            growth[0] += self.exponent(t, B)
        elif self.jumps:
            growth[0] += jump_exponent(self.jumps, t, B, self.prices)
        return -growth

    @functools.cached_property
    def _tables(self):
        """For each wave, the rows A, B₁, B₂ … over evenly spaced times."""
        tables = []
        for wave in np.atleast_2d(self.waves):
            rows = [1j * np.append(0.7 - wave @ self.y(self.x0)[0], wave)[:, None]]
            for late, early in itertools.pairwise([T, *KNOTS[::-1], 0]):

                def slopes(t, exponents, early=early, late=late):
                    return self._slopes(np.clip(t, early + 1e-12, late), exponents)

                times = np.linspace(late, early, 1 + round((late - early) / T * _STEPS))[1:]
                start = rows[-1][:, -1]
                rows.append(solve_ivp(slopes, (late, early), start, t_eval=times, rtol=1e-7).y)
            tables.append(np.hstack(rows)[:, ::-1].copy())
        return tables

    def _solution(self, t, x):
        """u and its gradient in y."""
        y, nearest = self.y(x), np.rint(np.atleast_1d(t) * (_STEPS / T)).astype(int)
        u = slope = 0
        for table in self._tables:
            exponents = table.take(nearest, axis=1)
            B = exponents[1:]
            wave = np.exp(exponents[0] + np.sum(B * y.T, axis=0))
            u, slope = u + wave.real, slope + (wave * B).real.T
        return u, slope

    def g(self, x):
        phases = (self.y(x) - self.y(self.x0)) @ np.atleast_2d(self.waves).T
        return np.cos(0.7 + phases).sum(axis=1)

    def u(self, t, x):
        return self._solution(t, x)[0]

    def grad(self, t, x):
        return self._solution(t, x)[1] / self._units(x)

    def sigma(self, t, x):
        y = self.y(x)
        return self._units(x)[:, :, None] * dynamics(self.process, np.broadcast_to(t, len(y)), y)[1]

    def z(self, t, x):
        return np.einsum("nd,ndm->nm", self.grad(t, x), self.sigma(t, x))

    # Each of these drivers is 0 at the solution, and only there.

    def f_of_u(self, t, x, u):
        return (np.maximum(self.u(t, x), 0.3) - np.maximum(u, 0.3)) / 2

    def f_of_z(self, t, x, z):
        miss = z - self.z(t, x)
        return miss @ np.linspace(0.4, 0.1, miss.shape[1])

    def f_of_grad(self, t, x, grad):
        bounded = np.where(np.arange(self.dim) < self.prices, x, np.tanh(x))
        return 0.15 * np.sum(bounded * (grad - self.grad(t, x)), axis=1)

    def problem(self, f=None, **changes):
        stated = {"g": self.g, "diffusion": self.process, "x0": self.x0, "jumps": self.jumps}
        return mlp.Problem(self.dim, T, f=f, **stated | changes)

    def steered(self):
        """A problem with a built-in f of z, and its u and z at x0."""
        if not self.jumps:  # For f = −|z|²/2, exp(−u) solves the linear equation.
            level = 3 + self.u(0, self.x0)[0]
            made = self.problem(mlp.Nonlinearity.HJB, g=lambda x: -np.log(3 + self.g(x)))
            return made, -np.log(level), -self.z(0, self.x0)[0] / level
        assert not isinstance(self.process, mlp.CIR | mlp.Heston)
        blown = replace(self, wind=0.4)
        made = self.problem(mlp.Nonlinearity.CONVECTION(a=0.4, b=0))
        return made, blown.u(0, self.x0)[0], blown.z(0, self.x0)[0]

    def points(self):
        return np.outer([1, 0.8, 1.3], self.x0)


def sliding(t, x, noise):
    return x * np.exp(0.2 * noise - 0.4 * t[:, None])


def sliding_exponent(t, B):
    return (1.0 if t <= KNOTS[1] else 2.0) * (np.exp(np.sum((0.2 * B) ** 2 / 2 - 0.4 * t * B)) - 1)


def spike(x, noise):
    return x + 0.03 * noise**2


def spike_exponent(t, B):
    return 1.5 * (np.prod((1 - 0.06 * B) ** -0.5) - 1)


def reverting(t, x):
    return 0.2 - 0.8 * np.roll(x, 1, axis=1)


def one_noise(t, x):
    return (1 + t / 2)[:, None, None] * np.array([[0.4], [0.2]])


def three_noises(t, x):
    return (1 + t / 2)[:, None, None] * np.array([[0.3, 0.1, 0.2], [0.1, -0.3, 0.2]])


_RATES = stepped([0.1, 0.0], [-0.2, 0.3], [0.05, 0.1])
_VOLATILITIES = stepped([0.2, 0.5], [0.6, 0.2], [0.3, 0.4])
_STOCKS = mlp.GeometricBrownian([0.3, 0.4], 0.05, 0.4)
_SQUARE_ROOT = mlp.CIR([0.5, 2.0], [0.04, 0.1], [0.4, 0.3])
_HESTON = mlp.Heston(1.0, 0.06, 0.6, -0.7, 0.03)
_ASSETS = ([1.0, 2.0], [0.06, 0.09], [0.6, 0.3], [-0.7, 0.4], [0.03, -0.02])
_TWO_STOCKS = ([100.0, 50.0], [1.5, -1.0])
_TWO_RATES = ([0.3, -0.2], [1.0, 1.2])
_TWO_ASSETS = [100.0, 50.0, 0.09, 0.05]

MARKETS = {
    "Brownian curves": Market(mlp.Brownian(_VOLATILITIES, _RATES, -0.3), *_TWO_RATES),
    "geometric curves": Market(mlp.GeometricBrownian(_VOLATILITIES, _RATES, 0.5), *_TWO_STOCKS),
    "reverting curves": Market(
        mlp.OrnsteinUhlenbeck(stepped([2, 0], [0.5, 1], [0, 3]), _RATES, _VOLATILITIES, 0.5),
        *_TWO_RATES,
    ),
    "CIR": Market(_SQUARE_ROOT, [0.06, 0.08], [6.0, -5.0]),
    "CIR curves": Market(
        mlp.CIR(stepped(2, 0, 1), stepped(0.05, 0.2, 0.1), stepped(0.3, 0.5, 0.6)), [0.08], [6.0]
    ),
    "Heston": Market(_HESTON, [100.0, 0.09], [2.0, -4.0]),
    "Heston curves": Market(
        mlp.Heston(
            stepped(2, 0.5, 1),
            stepped(0.05, 0.2, 0.1),
            stepped(0.3, 0.7, 0.5),
            stepped(-0.7, 0.3, -0.4),
            stepped(0.1, -0.1, 0.0),
        ),
        [100.0, 0.09],
        [2.0, -4.0],
    ),
    "two Heston assets": Market(mlp.Heston(*_ASSETS), _TWO_ASSETS, [2.0, -1.5, -4.0, 5.0]),
    # Each asset is affine on its own, though the pair is not.
    "correlated Heston": Market(
        mlp.Heston(*_ASSETS, 0.6), _TWO_ASSETS, [[2.0, 0, -4.0, 0], [0, -1.5, 0, 5.0]]
    ),
    "Bates": Market(_HESTON, [100.0, 0.09], [2.0, -4.0], mlp.MertonJumps(1.0, -0.2, 0.2)),
    "Merton": Market(_STOCKS, *_TWO_STOCKS, mlp.MertonJumps([1.0, 2.0], [-0.3, 0.1], 0.2)),
    "Merton curves, common": Market(
        mlp.Brownian(0.4),
        *_TWO_RATES,
        mlp.MertonJumps(stepped(2, 0, 1), _RATES, _VOLATILITIES, common=True),
    ),
    "Kou, common and uncompensated": Market(
        _STOCKS, *_TWO_STOCKS, mlp.KouJumps(1.5, [0.3, 0.6], 6, 4, common=True, compensated=False)
    ),
    "Kou on mean reversion": Market(
        mlp.OrnsteinUhlenbeck([2.0, 0.0], 0.1, 0.4),
        *_TWO_RATES,
        mlp.KouJumps([1.5, 0.5], 0.8, 3, 5),
    ),
    "own jumps": Market(
        _STOCKS, *_TWO_STOCKS, mlp.Jumps(stepped(1, 1, 2), sliding), sliding_exponent
    ),
    "own jumps on CIR": Market(
        _SQUARE_ROOT, [0.06, 0.08], [6.0, -3.0], mlp.Jumps(1.5, spike), spike_exponent
    ),
    "fewer noises": Market(mlp.SDE(reverting, one_noise), *_TWO_RATES),
    "more noises, with jumps": Market(
        mlp.SDE(reverting, three_noises),
        *_TWO_RATES,
        mlp.MertonJumps(1.0, -0.3, 0.2),
    ),
}

ROOTS = [name for name, each in MARKETS.items() if isinstance(each.process, mlp.CIR | mlp.Heston)]
STEPPED = [name for name, each in MARKETS.items() if isinstance(each.process, mlp.SDE)]


def markets(*quick, without=()):
    """Runs a test on each market. It is slow on all but those named, if any are."""
    assert {*quick, *without} <= set(MARKETS)
    return pytest.mark.parametrize(
        "market",
        [
            pytest.param(
                each, id=name, marks=[pytest.mark.slow] * bool(quick and name not in quick)
            )
            for name, each in MARKETS.items()
            if name not in without
        ],
    )

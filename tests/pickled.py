"""One of everything that a user can pickle, by the names of the first release.

    python tests/pickled.py FOLDER

wrote tests/data/pickles under that release, 46b1ca0. Those files must never be written again.
"""

import functools
import pickle
import sys
import warnings
from pathlib import Path

import cloudpickle
import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal

SMALL = mlp.RandomTime(2, 3)


def g(x):
    return np.cos(x[:, 0])


def f(u):
    return -0.3 * u


def drift(t, x):
    return -x


def volatility(t, x):
    return 1 + 0.1 * np.sin(x)


def sampler(x, noise):
    return x + noise


def g_of_a_point(x):
    return np.cos(x[0])


HEAT = Problem(2, 1.0, g, f)  # u(0, 0) = exp(−0.8)


def problems():
    corr, coupled = [[1, 0.5], [0.5, 1]], Nonlinearity.ALLEN_CAHN_NONLOCAL
    call = Terminal.CALL(strike=1, weights=[0.3, 0.7])
    box = mlp.ReflectedBrownian(1, -1, [1, 2])
    return [
        Problem(2, 1, g, f, mlp.Brownian([1, 2], 0.1, corr), u_bounds=(None, 2), z_bound=3),
        Problem(2, 1, g, Nonlinearity.POLYNOMIAL(coefficients=[0, 1, -1]), mlp.Brownian(corr)),
        Problem(2, 1, call, Nonlinearity.CVA, mlp.GeometricBrownian(0.2, 0.1, corr), x0=[1, 2]),
        Problem(2, 1, g, coupled, box, partner=mlp.Uniform(-1, 1, samples=2)),
        Problem(2, 1, g, coupled, partner=mlp.Normal(0.5)),
        Problem(2, 1, g, coupled, partner=sampler),
        Problem.from_initial_value(2, 1, g, f, mlp.SDE(drift, volatility, steps=3)),
        mlp.examples.pde_system(3),
    ]


def values():
    """Those that compare equal."""
    cost = mlp.Cost(1, 2, 3)
    return [
        *(SMALL, mlp.GaussLegendre(2, 3, 4), mlp.Schedule.from_rho(2)),
        mlp.Schedule([2, 3], [2, 3], [None, ([0.5], [1.0])], [1, 2]),
        mlp.Adaptive(M=3, start=[1, 2], mirror=False),
        *(Terminal, Terminal.CALL, Nonlinearity.HJB, Terminal.PUT(strike=2, basket="min")),
        *(cost, mlp.Level(0, 0, 5, 1.0, 2.0, cost), mlp.Progress(0.5, 1.0, 1.0, 0.3, 0.1)),
        mlp.Info("0.1.0", "scalar", ("scalar",), True, 2),
        *(mlp.solve, mlp.load, mlp.info, mlp.jit, mlp.compiled, mlp.reference.solve),
    ]


def results():
    with warnings.catch_warnings(action="ignore"):
        return {
            "fixed": mlp.solve(HEAT, method=SMALL, runs=3, gradient=True, rng=1),
            "adaptive": mlp.solve(HEAT, atol=0.01, rng=2),
            "exact": mlp.solve(HEAT, t=1.0),
            "stopped": mlp.solve(HEAT, atol=1e-5, max_time=0.01, rng=3),
            "reference": mlp.reference.solve(HEAT, method=SMALL, rng=4),
        }


def studies():
    return [
        mlp.study.convergence(HEAT, [SMALL, 0.1], truth=0.45, repeats=2, rng=5),
        mlp.study.scaling(mlp.examples.allen_cahn, [1, 2], SMALL, repeats=1, rng=6),
    ]


def errors():
    interrupt = KeyboardInterrupt()
    interrupt.result = mlp.solve(HEAT, method=SMALL, rng=7)
    return [mlp.NonFiniteError("g"), mlp.ConvergenceWarning("f"), interrupt]


def jit_by_name():
    return Problem(2, 1, mlp.jit(g_of_a_point), mlp.jit(f))


def by_value():
    """For cloudpickle, whose code objects belong to one version of Python."""
    return Problem(2, 1, mlp.jit(lambda x: np.sin(x[0])), functools.partial(lambda a, u: a * u, 2))


def write(folder):
    for make in (problems, values, results, studies, errors, jit_by_name, by_value):
        dumps = cloudpickle.dumps if make is by_value else pickle.dumps
        Path(folder, f"{make.__name__}.pickle").write_bytes(dumps(make()))


if __name__ == "__main__":
    import pickled  # so that the functions are found under this name

    pickled.write(sys.argv[1])

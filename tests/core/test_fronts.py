"""Problems whose first levels are all but 0 and whose value is not: none may pass for solved."""

import math
import warnings

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, failing
from mlp_cpp import Adaptive, Guide, Problem, Terminal


def ridge(g, f, y, T=1, dim=1):
    """A problem in one variable, along a slanted direction. f takes u and that part of z."""
    v = np.cos(np.arange(dim) ** 2.0)
    v /= np.linalg.norm(v)
    reads_z = f.__code__.co_argcount == 2
    return Problem(
        dim, T, lambda x: g(x @ v), (lambda u, z: f(u, z @ v)) if reads_z else f, x0=y * v
    )


def step(y):
    return (1 + np.tanh(y)) / 2


def nagumo(u):
    return 20 * u * (1 - u) * (u - 0.25)


def ignition(u):
    return 60 * u * (1 - u) * (u - 0.1)


# The truth is from a travelling wave, from the best drift being constant, from Cole and Hopf's
# transform, or else from a grid in one variable.
CASES = {
    "ambiguous drift": (ridge(lambda y: step(-2 * y), lambda u, z: 3 * abs(z), 3), 0.5, 0.01),
    "ambiguous put": (
        Problem(
            1,
            20,
            Terminal.PUT(strike=30),
            lambda z: 0.5 * np.abs(z[:, 0]),
            mlp.GeometricBrownian(0.15, 0.03),
            x0=100,
        ),
        4.845,
        0.1,
    ),
    "far reward": (ridge(lambda y: -step(2 * y), lambda u, z: -10 * z * z, -4), -0.3222, 0.01),
    "shock": (ridge(lambda y: step(4 * y), lambda u, z: 8 * u * z, -4, dim=8), 0.5, 0.01),
    "invading front": (
        ridge(lambda y: step(-math.sqrt(5) * y), nagumo, 2.8, T=2, dim=6),
        1 / (1 + math.exp(math.sqrt(20) * 2.8 - 10)),
        0.01,
    ),
    "standing front": (
        ridge(lambda y: np.tanh(4 * y), lambda u: 20 * (u - u**3), 0.3),
        0.872,
        0.02,
    ),
    "ignition": (
        ridge(lambda y: 1.0 * (y > 1.5), lambda u: 30 * u * (1 - u) * (u - 0.3), 0),
        0.071,
        0.02,
    ),
    "prize beyond a cost": (
        ridge(lambda y: y * y - 40 * step(2 * y - 8), lambda u, z: -z * z / 2, 0),
        -3.082,
        0.02,
    ),
    "source in f": (
        Problem(
            10,
            1,
            Terminal.CONSTANT(value=0),
            lambda x, u: ignition(u) + 30 * step(4 * x[:, 0] - 12) * (1 - u),
        ),
        0.7072,
        0.01,
    ),
    "second component": (
        Problem(
            3,
            1,
            lambda x: np.c_[np.sin(x[:, 1]), step(3 * x[:, 0] - 9)],
            lambda u: np.c_[-u[:, 0], ignition(u[:, 1])],
            components=2,
        ),
        (0, 0.7513),
        0.01,
    ),
    "far strike with CVA": (
        Problem(
            5,
            30,
            lambda x: 400 - np.exp(np.log(x).mean(axis=1)),
            lambda u: -0.3 * np.maximum(u, 0),
            mlp.GeometricBrownian(0.2, 0, corr=0.3),
            x0=100,
        ),
        0.024705,
        0.01,
    ),
    "steep discount": (ridge(lambda y: y, lambda u: -3 * np.maximum(u, 0), 3, T=3), -0.0086, 0.002),
}


@pytest.mark.parametrize("guide", [False, "time"])
@pytest.mark.parametrize("name", CASES)
def test_a_flat_start_does_not_pass_for_the_value(name, guide):
    problem, truth, atol = CASES[name]
    counts = {"cells": 48} if guide else {}
    method = Adaptive(guide=guide, M=2, M1=8, max_levels=4, **counts)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        result = mlp.solve(problem, atol=atol, method=method, rng=0)
    miss = np.abs(result.value - np.asarray(truth))
    assert not result.success or np.all(miss <= 2 * result.error), result


@pytest.mark.parametrize("name", ["ambiguous drift", "far reward", "steep discount"])
def test_training_goes_to_meet_the_front(name):
    problem, truth, atol = CASES[name]
    assert_covers(mlp.solve(problem, atol=atol, rng=0), truth)


def test_a_guide_that_steers_away_from_the_value():
    problem, _, atol = CASES["ambiguous drift"]
    method = Adaptive(guide=Guide(lambda t, x: 1e-3 * x[:, 0]), M1=8, cells=24, max_levels=4)
    assert failing(problem, None, atol=atol, method=method).error > 0.5


@pytest.mark.parametrize(
    ("f", "truth"),
    [(lambda u: -30 * np.maximum(u, 0), -0.1), (lambda u: 60 * (u - u**3), -1.0)],
    ids=["beyond a kink", "in another basin"],
)
def test_a_guide_at_the_wrong_rest_point(f, truth):
    """g is a rest point of f, and so is u."""
    problem = Problem(1, 1, Terminal.CONSTANT(value=truth), f)
    method = Adaptive(guide=Guide(lambda t, x: 1 + 0 * t), M1=8, cells=128, max_levels=4)
    result = failing(problem, None, atol=0.02, method=method)
    assert abs(result.value - truth) < result.error


def test_fronts_that_lie_on_no_line():
    """u is 1 except where any of the coordinates is large, and there it is −1."""
    g = lambda x: np.tanh(8 * (2 - x.max(axis=1)))  # noqa: E731
    problem = Problem(20, 1, g, lambda u: 20 * (u - u**3))
    failing(problem, None, atol=0.02, method=Adaptive(guide=False, max_levels=6))


@pytest.mark.parametrize(
    ("g", "process"),
    [
        (lambda x: 1 + np.cos(x[:, 0]) / 2, mlp.Brownian()),
        (lambda x: 0.8 + x[:, 0] / 2, mlp.OrnsteinUhlenbeck(50, 0, 10)),
        (lambda x: np.sign(x[:, 0] + 0.45), mlp.ReflectedBrownian(1, -0.5, 0.5)),
    ],
    ids=["one basin", "fast mean reversion", "a small box"],
)
def test_no_alarm_where_all_ends_at_one_rest_point(g, process):
    problem = Problem(3, 10, g, lambda u: u - u**3, process)
    result = mlp.solve(problem, atol=0.01, rng=0)
    assert_covers(result, 1)
    assert result.guide is None


def test_the_checks_give_the_same_bits_on_any_threads():
    problem, _, atol = CASES["standing front"]
    options = {"x": [[0.3], [1.0], [2.0]], "atol": atol}
    method = Adaptive(guide=False, max_levels=5)
    one, three = (failing(problem, None, method=method, threads=n, **options) for n in (1, 3))
    assert_identical(three, one)

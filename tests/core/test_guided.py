"""The guided estimator: any guide gives the right value or a failure, with every feature."""

import math
import warnings

import numpy as np
import pytest
from bench.hard_cases import OTHERS
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, assert_near, failing
from manufactured import PLAIN, PROCESSES, START
from mlp_cpp import Adaptive, Guide, Nonlinearity, Problem, Terminal, examples

# Both truths are from a grid in one variable.
DECAY = Problem(
    1, 1, lambda x: 2 + np.sin(x[:, 0]), Nonlinearity.POLYNOMIAL(coefficients=(0, 0, -1))
)
DECAY_TRUTH = 0.655935
STIFF_KINK = Problem(1, 1, lambda x: np.sin(x[:, 0]) + 0.5, lambda u: -10 * np.maximum(u, 0))
STIFF_KINK_TRUTH = -0.06179


def decay_guide(factor):
    def u(t, x):
        smoothed = 2 + np.sin(x[:, 0]) * np.exp((t - 1) / 2)
        return factor * smoothed / (1 + smoothed * (1 - t))

    return Guide(u)


def regulator_guide(factor, dim):
    def gain(t):
        return np.tanh(np.arctanh(0.5) + 1 - t)

    def u(t, x):
        rest = dim * np.log(np.cosh(np.arctanh(0.5) + 1 - t) / np.cosh(np.arctanh(0.5)))
        return factor * (gain(t) * np.sum(x * x, axis=1) + rest) / 2

    return Guide(u, lambda t, x: factor * gain(t)[:, None] * x)


def assert_right_or_a_failure(problem, truth, guide, atol):
    """With counts that cannot grow, so that a failure comes soon."""
    method = Adaptive(guide=guide, M1=8, cells=24, max_levels=5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        result = mlp.solve(problem, method=method, atol=atol, rng=0)
    assert not result.success or abs(result.value - truth) <= 2 * result.error, result


@pytest.mark.parametrize("cells", [2, 6])
def test_a_guide_that_is_off_leaves_no_bias(cells):
    """Levels that did not walk level 0's cells would leave 0.003."""
    result = mlp.solve(
        DECAY, atol=6e-4, method=Adaptive(guide=decay_guide(1.1), cells=cells), rng=0
    )
    assert abs(result.levels[0].mean - DECAY_TRUTH) > 3 * result.error
    assert_covers(result, DECAY_TRUTH)


def test_a_control_that_is_off_leaves_no_bias():
    method = Adaptive(guide=regulator_guide(0.9, 2), cells=8)
    assert_covers(mlp.solve(examples.regulator(2), atol=0.01, method=method, rng=0), 1.670113)


def test_a_guide_of_the_wrong_sign():
    assert_right_or_a_failure(DECAY, DECAY_TRUTH, decay_guide(-1), atol=0.02)
    problem = examples.regulator(2)
    assert_right_or_a_failure(problem, 1.670113, regulator_guide(-1, 2), atol=0.1)


@pytest.mark.parametrize("edge", [2.5, 4])
def test_a_guide_that_is_nonsense_far_from_the_paths(edge):
    sound = decay_guide(1)._functions["the guide's u"]
    guide = Guide(
        lambda t, x: np.where(np.abs(x[:, 0]) < edge, sound(t, x), 50 * np.cos(40 * x[:, 0]))
    )
    assert_right_or_a_failure(DECAY, DECAY_TRUTH, guide, atol=2e-3)


def test_a_weight_that_vanishes_hides_no_error():
    """Along a positive guide the first levels are all but 0, and the value is not."""
    decayed = Guide(lambda t, x: 0.5 * np.exp(10 * (t - 1)))
    for guide in ("time", decayed):
        assert_right_or_a_failure(STIFF_KINK, STIFF_KINK_TRUTH, guide, atol=0.01)
    assert_covers(mlp.solve(STIFF_KINK, atol=0.005, rng=0), STIFF_KINK_TRUTH)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(each, marks=[pytest.mark.slow] if each in ("box", "SDE") else [])
        for each in PROCESSES
    ],
)
def test_every_process_with_its_gradient(name):
    made = PROCESSES[name]
    method = Adaptive(guide=made.guide(0.9), cells=48 if name == "box" else 12)
    result = mlp.solve(made.problem(), atol=0.05, gradient=True, method=method, rng=0)
    u, z = made.truth()
    assert_covers(result, u)
    assert_near(result.z, result.z_standard_error, z, resolution=0.21)


@pytest.mark.slow
@pytest.mark.parametrize("name", [each for each in PROCESSES if each != "box"])
def test_every_process_is_learned(name):
    made, points = PROCESSES[name], START * np.array([[1], [1.3]])
    result = mlp.solve(made.problem(), points, atol=0.02, rng=0)
    assert result.tuning["guide"] == "learned"
    assert_covers(result, made.truth(points)[0])


def test_the_solver_learns_a_guide_by_itself_and_it_serves_again():
    problem = examples.lqg(10, lam=3)
    result = mlp.solve(problem, atol=0.01, rng=0)
    assert_covers(result, 1.915795)
    assert result.tuning["guide"] == result.guide.kind == "learned"
    assert result.tuning["shift"] is result.tuning["start"] is None
    again = mlp.solve(
        problem, atol=0.02, method=Adaptive(**result.tuning | {"guide": result.guide}), rng=1
    )
    assert_covers(again, 1.915795)
    assert again.guide == result.guide
    with pytest.raises(ValueError, match="made for dim = 10"):
        mlp.solve(examples.lqg(3), method=Adaptive(guide=result.guide))


@pytest.mark.parametrize(
    ("problem", "truth", "atol"),
    [
        (examples.takeoff(), 0.978376, 0.005),
        (examples.blow_up(), 3.623080, 0.02),
        (examples.predator_prey(), (1.040761, 0.324027), 0.01),
    ],
    ids=["takeoff", "blow_up", "predator_prey"],
)
def test_a_time_guide_is_tried_first(problem, truth, atol):
    result = mlp.solve(problem, atol=atol, rng=0)
    assert_covers(result, truth)
    assert result.tuning["guide"] == "time"


def test_a_population_needs_no_bounds():
    """A guide that strayed below 0 would run away."""
    case = OTHERS["invasion of a box"]
    assert_covers(mlp.solve(case.problem, atol=0.03, max_time=30, rng=0), case.truth)


def test_a_control_between_walls():
    """By Cole and Hopf, with the cosine series of the heat equation."""
    y, k = (np.arange(2000) + 0.5) / 2000, np.arange(40)
    modes = np.cos(np.pi * np.outer(k, y)) @ np.exp(-8 * (y - 0.7) ** 2) / 2000 * np.where(k, 2, 1)
    truth = -np.log(modes @ (np.exp(-((k * np.pi / 3) ** 2) / 2) * np.cos(k * np.pi / 6)))
    g = lambda x: 4 * np.sum((x / 3 - 0.7) ** 2, axis=1)  # noqa: E731
    box = mlp.ReflectedBrownian(1, 0, 3)
    problem = Problem(2, 1, g, Nonlinearity.HJB(coefficient=1), box, x0=0.5)
    assert_covers(mlp.solve(problem, atol=0.03, max_time=30, rng=0), truth)


def test_a_mild_problem_gets_no_guide():
    result = mlp.solve(examples.allen_cahn(100), atol=1e-3, rng=0)
    assert (result.guide, result.tuning["guide"]) == (None, False)


def test_a_non_local_term():
    """u is 1 / (1 + 4 (T − t)) everywhere, and the guide is not."""
    f = lambda u, u2: -3 * u * u - u * u2  # noqa: E731
    problem = Problem(2, 1, Terminal.CONSTANT, f, partner=mlp.Uniform(-1, 1, samples=2))
    guide = Guide(lambda t, x: (1.1 + 0.05 * np.sin(x[:, 0])) / (5 - 4 * t))
    assert_covers(mlp.solve(problem, atol=2e-3, method=Adaptive(guide=guide), rng=0), 0.2)


def test_a_short_event_in_f():
    problem = Problem(
        1, 1, Terminal.CONSTANT, lambda t, u: -u * u * (1 + 2e3 * (abs(t - 0.3) < 5e-4))
    )
    assert_covers(mlp.solve(problem, atol=5e-3, method=Adaptive(guide="time"), rng=0), 1 / 4)


def test_a_solution_that_blows_up_is_named():
    result = failing(examples.blow_up(T=2), r"blows up.* near t = 0\.[678]", atol=0.02)
    assert result.status is mlp.Status.DIVERGED


@pytest.mark.filterwarnings("ignore:overflow")
def test_no_blow_up_is_claimed_where_z_may_prevent_it():
    """The drift in f carries the bump away, and u is 0.055."""
    g = lambda x: 2 * np.exp(-(x[:, 0] ** 2) / 8)  # noqa: E731
    problem = Problem(1, 1, g, lambda u, z: u * u + 6 * z[:, 0])
    method = Adaptive(guide=False, max_levels=4, M1=4)
    assert "blows up" not in failing(problem, None, method=method, atol=0.05).message


def test_training_stays_inside_the_domain_of_an_sde():
    """log x is a Brownian motion with drift, so g = log x has the mean −0.32."""
    process = mlp.SDE(lambda t, x: 0 * x, lambda t, x: 0.8 * x, steps=64)
    problem = Problem(10, 1, lambda x: np.log(x).mean(axis=1), lambda u: -u, process, x0=1)
    result = mlp.solve(problem, atol=0.02, method=Adaptive(guide="learned"), rng=1)
    assert_covers(result, -0.32 / math.e)
    assert result.tuning["guide"] == "learned"


@pytest.mark.slow
def test_a_control_that_travels_far():
    """The first network runs away."""
    problem = Problem(8, 1, Terminal.QUADRATIC(b=1), Nonlinearity.HJB(coefficient=1), x0=5)
    assert_covers(mlp.solve(problem, rtol=0.01, rng=0), 8 * (5 + math.log(5) / 4))


@settings(max_examples=5)
@given(st.integers(-150, 150), st.integers(-20, 20))
def test_units_do_not_matter(value_power, time_power):
    """Powers of 4 change no rounding, so the very same samples must come out."""

    def solved(unit, second):
        f = Nonlinearity.POLYNOMIAL(coefficients=(0, 2 / second, -2 / unit / second))
        g = Terminal.INVERSE_QUADRATIC(a=8 / unit, b=8 / unit)
        problem = Problem(2, second, g, f, mlp.Brownian(1 / math.sqrt(second)))
        return (
            mlp.solve(problem, atol=0.02 * unit, method=Adaptive(guide="time"), rng=0).value / unit
        )

    assert solved(4.0**value_power, 4.0**time_power) == pytest.approx(solved(1.0, 1.0), rel=1e-6)


def test_training_gives_the_same_bits_on_any_threads():
    options = {"atol": 0.05, "method": Adaptive(guide="learned"), "rng": 3}
    one, three = (
        mlp.solve(examples.lqg(3, lam=3), threads=threads, **options) for threads in (1, 3)
    )
    assert_identical(three, one)
    assert three.guide == one.guide


def test_the_jackknife_takes_out_the_bias_of_noise():
    """g is linear, so z is 1 in one coordinate, and level 1 should add exactly −c."""
    problem = Problem(30, 1, lambda x: x[:, 0], Nonlinearity.HJB(coefficient=0.02))

    def first_level(jackknife):
        method = Adaptive(M1=16, M=2, shift=0, jackknife=jackknife, qmc=False, pathwise=False)
        level = mlp.solve(problem, atol=0.03, method=method, rng=0).levels[2]
        return level.mean, math.sqrt(level.variance / level.samples)

    assert_near(*first_level(True), -0.02, resolution=0.015)
    assert_near(*first_level(False), -0.02 * (1 + 31 / 16), resolution=0.015)


class TestSlopes:
    @staticmethod
    def solved(f, dim=20, **options):
        problem = Problem(dim, 1, lambda x: np.sin(x[:, 0]), f, **options)
        guide = Guide(
            lambda t, x: np.sin(x[:, 0]), lambda t, x: np.cos(x) * np.linspace(0.1, -0.1, dim)
        )
        return mlp.solve(problem, atol=1e3, method=Adaptive(guide=guide, cells=2, M1=2), rng=0)

    MATRIX = np.cos(np.arange(400.0) ** 2).reshape(20, 20) / 20

    @pytest.mark.parametrize(
        ("f", "in_z"),
        [
            (lambda z: -np.sum(z * z, axis=1), lambda z: -2 * z),
            (lambda x, z: np.sum(x * z, axis=1) / 9, lambda x, z: x / 9),
            (lambda z: z[:, 3] - np.sum(z * z, axis=1), lambda z: np.eye(20)[3] - 2 * z),
            (lambda z: -np.sum(np.maximum(z, 0) ** 2, axis=1), lambda z: -2 * np.maximum(z, 0)),
            (lambda z, A=MATRIX: np.sum(z @ A * z, axis=1), lambda z, A=MATRIX: z @ (A + A.T)),
        ],
        ids=["z", "x", "z and a vector", "one-sided", "a matrix"],
    )
    def test_a_few_directions_give_the_true_slopes(self, f, in_z):
        if "x" in in_z.__code__.co_varnames:
            exact = self.solved(f, f_slopes=lambda x, z: (None, in_z(x, z)))
        else:
            exact = self.solved(f, f_slopes=lambda z: (None, in_z(z)))
        found = self.solved(f)
        assert "f_slopes" not in exact.message
        assert found.value == pytest.approx(exact.value, abs=1e-3)
        assert found.levels[0].cost.f_evals <= 2 * exact.levels[0].cost.f_evals * (
            found.levels[0].samples / exact.levels[0].samples
        )

    def test_wrong_ones_are_passed_over(self):
        f = lambda u, z: np.sin(u) - z[:, 0] ** 2  # noqa: E731
        wrong = self.solved(f, dim=1, f_slopes=lambda u, z: (np.cos(u), 2 * z))
        assert "f_slopes does not give the slopes of f" in wrong.message
        assert wrong.value == self.solved(f, dim=1).value

    @pytest.mark.parametrize(
        ("f_slopes", "error", "message"),
        [
            (lambda u: -u, TypeError, "return a pair"),
            (lambda u: (u[:, None], 0), ValueError, r"∂f/∂u of shape .* return \(n,\)"),
            (lambda x: (0, 0), ValueError, "names x but f does not"),
            (lambda u, v: (0, 0), TypeError, "f_slopes has the parameter v"),
        ],
    )
    def test_slips(self, f_slopes, error, message):
        with pytest.raises(error, match=message):
            self.solved(np.sin, f_slopes=f_slopes)


@pytest.mark.parametrize(
    ("choices", "error", "message"),
    [
        ({"guide": "network"}, ValueError, '"time", "learned" or a Guide'),
        ({"guide": True}, TypeError, "None to let the solver decide"),
        ({"guide": lambda t, x: t}, TypeError, "Wrap a function"),
        ({"guide": "time", "shift": 1}, ValueError, "shift and start"),
        ({"guide": "time", "mirror": False}, ValueError, "mirrored paths"),
        ({"guide": False, "cells": 8}, ValueError, "drop cells"),
        ({"cells": 0}, ValueError, "cells is 0"),
        ({"guide": Guide(lambda t, x: x)}, ValueError, "the guide's u returned shape"),
        (
            {"guide": Guide(lambda t, x: t * np.nan)},
            mlp.NonFiniteError,
            "the guide's u returned NaN",
        ),
    ],
)
def test_slips(choices, error, message):
    with pytest.raises(error, match=message):
        mlp.solve(PLAIN.problem(), atol=0.1, method=Adaptive(**choices), rng=0)


def test_a_time_guide_stands_in_where_no_network_can_serve():
    process = mlp.OrnsteinUhlenbeck(1e3, 0, 1e-3)
    problem = Problem(1, 1, Terminal.CONSTANT, lambda u: -4 * u * u, process)
    result = mlp.solve(problem, atol=2e-3, method=Adaptive(guide="learned"), rng=0)
    assert_covers(result, 0.2)
    assert result.tuning["guide"] == "time"
    assert "time alone, since the mean reversion is too fast" in result.message

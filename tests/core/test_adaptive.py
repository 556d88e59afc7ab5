"""Solving to a tolerance: the options, and what used to fool the stopping rule."""

import math

import numpy as np
import pytest
from bench.cases import CASES, black_scholes
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import failing
from mlp_cpp import Nonlinearity, Problem, Terminal, examples


def holds(result, truth):
    """Within twice the 95% bar, which is about four standard errors."""
    return result.success and np.all(np.abs(result.value - np.array(truth)) <= 2 * result.error)


def test_the_default_is_one_percent():
    result = mlp.solve(examples.allen_cahn(100), rng=0)
    assert holds(result, 0.31747)
    assert 2 * result.standard_error <= result.error <= 0.01 * result.value
    assert sum(level.mean for level in result.levels) == pytest.approx(result.value)


@settings(max_examples=15)
@given(
    dim=st.integers(1, 30),
    rate=st.floats(-4, 10),
    source=st.floats(0.5, 3),
    atol=st.floats(1e-3, 1e-1),
    rtol=st.floats(3e-3, 1e-1),
)
def test_linear_equations_meet_the_looser_tolerance(dim, rate, source, atol, rtol):
    f = Nonlinearity.POLYNOMIAL(coefficients=(source, -rate))
    result = mlp.solve(Problem(dim, 1, Terminal.QUADRATIC, f), atol=atol, rtol=rtol, rng=0)
    annuity = -math.expm1(-rate) / rate if abs(rate) > 1e-9 else 1
    assert holds(result, dim * math.exp(-rate) + source * annuity)
    assert result.error <= max(atol, rtol * result.value)


@pytest.mark.parametrize(
    "choice", [{"M": 3}, {"M1": 5}, {"shift": 0.5}, {"start": [0.0]}, {"mirror": False}], ids=str
)
def test_each_choice_can_be_overridden(choice):
    method = mlp.Adaptive(**choice)
    result = mlp.solve(examples.two_rates(1), method=method, rng=0)
    assert holds(result, 7.1559)
    assert result.tuning | choice == result.tuning


def test_min_levels_and_steps_are_honoured():
    case = CASES["SDE of a call option"]
    result = mlp.solve(case.problem, method=mlp.Adaptive(steps=10, min_levels=5), rtol=0.1, rng=0)
    assert holds(result, case.truth)
    assert result.tuning["steps"] == 10
    assert max(level.level for level in result.levels) >= 4


def test_time_step_bias_is_in_the_error_bar():
    # Without noise, all of the error is what extrapolation leaves of Euler's.
    decay = mlp.SDE(lambda t, x: -2 * x, lambda t, x: 0.0)
    result = mlp.solve(Problem(1, 1, Terminal.BASKET, None, decay, x0=1), atol=1e-3, rng=0)
    assert result.success
    assert 0 < abs(result.value - math.exp(-2)) <= result.error
    finest = max(result.levels, key=lambda level: level.refinement)
    assert result.error < abs(finest.mean) / 4  # which counts twice, and so is twice Euler's bias


def test_a_price_curve_is_smooth_and_has_the_right_deltas():
    spots = np.linspace(90, 110, 21)
    assets = mlp.GeometricBrownian(0.2, 0.05)
    problem = Problem(1, 1, Terminal.CALL(strike=100), Nonlinearity.DISCOUNT(rate=0.05), assets)
    result = mlp.solve(problem, spots[:, None], atol=0.1, gradient=True, rng=0)
    price = np.vectorize(lambda spot: black_scholes(spot, 100, 0.05, 0.2, 1))
    assert holds(result, price(spots))
    assert np.all(np.abs(np.diff(result.value - price(spots), 2)) < result.standard_error[0] / 10)
    delta = (price(spots + 1e-3) - price(spots - 1e-3)) / 2e-3
    assert np.all(np.abs(result.grad[:, 0] - delta) < 4 * result.grad_standard_error[:, 0])


def test_the_gradient_converges_where_the_value_is_zero_by_symmetry():
    # The truth is the slope at 0 of the calibration case "truth near zero".
    problem = CASES["truth near zero"].problem
    result = mlp.solve(problem, 0.0, atol=1e-2, gradient=True, rng=0)
    assert abs(result.z[0] - 1.0074) < 4 * result.z_standard_error[0] < 0.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["stiff kink, 5", "replicator_mutator d=5"])
def test_small_early_levels_are_not_taken_for_convergence(name, seed):
    case = CASES[name]
    assert holds(mlp.solve(case.problem, rng=seed, **case.request()), case.truth)


def test_an_excessive_shift_is_no_success():
    method = mlp.Adaptive(shift=500, max_levels=7)
    failing(examples.allen_cahn(1), "max_levels", method=method, atol=1e-2)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1, 1, Terminal.QUADRATIC, Nonlinearity.POLYNOMIAL(coefficients=(0, 0, 0, 1))),
        Problem(10, 2, Terminal.CONSTANT, Nonlinearity.POLYNOMIAL(coefficients=(0, 0, 1))),
        Problem(100, 3, Terminal.INVERSE_MAX_SQUARE, np.exp),
    ],
    ids=["cube", "square", "exp"],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_solution_that_blows_up_is_reported_as_divergence(problem):
    result = failing(problem, "diverged.*u_bounds")
    assert math.isfinite(result.value)
    assert result.error == math.inf


@pytest.mark.slow
def test_a_tolerance_beyond_reach_gives_the_best_estimate_and_the_time():
    result = failing(examples.allen_cahn_radial(100), "beyond reach.*projected time", atol=1e-12)
    assert result.status is mlp.Status.OUT_OF_REACH
    assert abs(result.value - 0.03377557) <= 2 * result.error < 1e-3


def test_max_time_gives_the_best_estimate():
    result = failing(examples.allen_cahn_radial(100), "max_time", atol=1e-9, max_time=0.5)
    assert abs(result.value - 0.03377557) <= 2 * result.error < 1e-2


def test_a_constant_is_exact_down_to_rounding():
    constant = Problem(3, 1, Terminal.CONSTANT(value=2))
    result = mlp.solve(constant, rtol=1e-10, rng=0)
    assert result.success
    assert result.value == 2
    failing(constant, "rounding", rtol=1e-17)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_work_for_each_point_does_not_grow_with_their_number(seed):
    x = np.random.default_rng(seed).uniform(-1, 1, (10_000, 10))
    few, many = (
        mlp.solve(examples.allen_cahn(10), each, atol=1e-2, rng=seed) for each in (x[:1000], x)
    )
    assert many.success
    assert many.cost.normals < 15 * few.cost.normals

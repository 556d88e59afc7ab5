"""Payoffs that plain paths seldom reach."""

import math

import numpy as np
import pytest
from bench.cases import black_scholes, normal_cdf
from bench.sampling_cases import SAMPLING_CASES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import mlp_cpp as mlp
from checks import assert_covers, assert_identical
from mlp_cpp import Adaptive, GeometricBrownian, Nonlinearity, Problem, Terminal

DISCOUNT = Nonlinearity.DISCOUNT(rate=0.06)
ASSET = GeometricBrownian(0.2, 0.06)
CALL = Terminal.CALL(strike=100)
FAR = black_scholes(50, 100, 0.06, 0.2, 0.5)
UPPER = (math.log(0.5) + 0.08 * 0.5) / (0.2 * math.sqrt(0.5))
FEW = 1e7  # evaluations of g; plain sampling takes 4e10


def far_call(g=CALL, f=DISCOUNT, diffusion=ASSET, **changes):
    return Problem(1, 0.5, g, f, diffusion, **{"x0": 50} | changes)


def solved(problem, **options):
    result = mlp.solve(problem, **{"rtol": 0.01, "rng": 0} | options)
    assert result.cost.g_evals < FEW
    return result


@pytest.mark.parametrize(
    "problem",
    [
        far_call(),
        far_call(lambda x: np.maximum(x[:, 0] - 100, 0), lambda u: -0.06 * u),
        far_call(f=lambda u: -0.06 * np.maximum(u, 0)),
        far_call(events=[mlp.Cashflow([0.1, 0.2], 0)]),
    ],
    ids=["built in", "callbacks", "kinked f", "dates"],
)
def test_the_far_call(problem):
    assert_covers(solved(problem), FAR)


def test_euler_steps_reach_it_too():
    stepped = mlp.SDE(lambda t, x: 0.06 * x, lambda t, x: 0.2 * x)
    assert_covers(solved(far_call(diffusion=stepped), rtol=0.05), FAR)


def test_independent_samples_reach_it_too():
    assert_covers(solved(far_call(), method=Adaptive(qmc=False)), FAR)


@pytest.mark.parametrize("pathwise", [True, False])
def test_its_delta(pathwise):
    delta = normal_cdf(UPPER)
    result = solved(far_call(), grad_atol=0.02 * delta, method=Adaptive(pathwise=pathwise))
    assert_covers(result, FAR)
    assert abs(result.grad[0] - delta) < 2 * result.grad_error[0]


def test_each_point_and_component_is_reached():
    spots = np.array([50.0, 100.0])
    puts = Terminal.PUT(strike=25)
    problem = Problem(1, 0.5, [CALL, puts], None, GeometricBrownian(0.2), components=2)
    calls = np.array([[black_scholes(s, k, 0, 0.2, 0.5) for k in (100, 25)] for s in spots])
    truth = calls[:, 0], calls[0, 1] - 50 + 25
    result = solved(problem, x=spots[:, None], atol=1e-12)
    assert np.all(np.abs(result.value[:, 0] - truth[0]) < 2 * result.error[:, 0])
    assert abs(result.value[0, 1] - truth[1]) < 2 * result.error[0, 1]


def test_both_wings_of_a_strangle():
    problem = Problem(1, 1, lambda x: (x[:, 0] > 5) + 3.0 * (x[:, 0] < -5.3))
    assert_covers(solved(problem), normal_cdf(-5) + 3 * normal_cdf(-5.3))


@pytest.mark.parametrize("seed", [81, 196, 361])
def test_a_push_that_hits_by_luck_does_not_end_the_search(seed):
    case = SAMPLING_CASES["far wings"]
    assert_covers(solved(case.problem, rng=seed, max_time=10), case.truth)


@pytest.mark.parametrize("edge", [8, 20])
def test_both_wings_however_far(edge):
    assert_covers(solved(Problem(1, 1, lambda x: np.abs(x[:, 0]) > edge)), 2 * norm.sf(edge))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("dim", "width"), [(1, 0.2), (5, 0.3)])
def test_one_wing_does_not_hide_a_likelier_band(dim, width, seed):
    def g(x):
        return (np.abs(x[:, -1] - 3.75) < width / 2) | (x[:, 0] < -4.8)

    truth = norm.sf(3.75 - width / 2) - norm.sf(3.75 + width / 2) + norm.sf(4.8)
    assert_covers(solved(Problem(dim, 1, g), rng=seed), truth)


def test_the_best_of_three():
    assert_covers(solved(Problem(3, 1, lambda x: x.max(axis=1) > 5)), 3 * normal_cdf(-5))


@settings(max_examples=10)
@given(dim=st.integers(2, 30), depth=st.floats(3.5, 7), unit=st.sampled_from([1e-9, 1, 1e6]))
def test_any_half_space_in_any_units(dim, depth, unit):
    weights = np.cos(np.arange(dim)) + 0.5
    weights /= np.linalg.norm(weights)

    def g(x):
        return np.maximum(x @ weights - depth * unit, 0)

    truth = unit * (norm.pdf(depth) - depth * normal_cdf(-depth))
    assert_covers(solved(Problem(dim, 1, g, None, mlp.Brownian(unit))), truth)


def test_threads_change_nothing():
    options = {"rtol": 1e-4, "rng": 0}
    assert_identical(*(mlp.solve(far_call(), threads=count, **options) for count in (1, 3)))

"""An error bar must not claim more than its samples can support."""

import math
import warnings

import numpy as np
import pytest
from bench.cases import CASES, normal_cdf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import fixed_quad
from scipy.stats import chi2, norm

import mlp_cpp as mlp
from checks import assert_covers, failing
from mlp_cpp import GeometricBrownian, Problem, Terminal


@pytest.mark.parametrize("seed", range(28, 36))
def test_a_call_that_few_runs_hit(seed):
    result = mlp.solve(CASES["payoff that few runs hit"].problem, atol=1e-4, rng=seed)
    assert_covers(result, 2.66e-6)


def test_a_payoff_that_was_never_hit_is_not_claimed_to_be_zero():
    far = Problem(1, 1, Terminal.CALL(strike=20_000), None, GeometricBrownian(0.2), x0=100)
    failing(far, "give atol", rtol=0.01)
    assert mlp.solve(far, atol=1e-6, rng=0).error == 1e-6


@pytest.mark.parametrize("sigma", [8, 20, 45])
@pytest.mark.parametrize("g", [Terminal.CALL(strike=100), Terminal.BASKET], ids=["call", "forward"])
def test_a_volatility_in_percent(g, sigma):
    problem = Problem(1, 1, g, None, GeometricBrownian(sigma), x0=100)
    result = failing(problem, f"too rare.*did {sigma} mean {sigma / 100}", atol=1)
    assert abs(result.value - 100) < result.error


def test_a_fixed_method_with_a_volatility_in_percent():
    options = {"x": [[100.0], [90.0]], "method": mlp.GaussLegendre(3), "runs": 3}
    call, put = (
        Problem(1, 1, g(strike=100), mlp.Nonlinearity.DISCOUNT(rate=0), GeometricBrownian(20))
        for g in (Terminal.CALL, Terminal.PUT)
    )
    failing(call, "too rare.*did 20 mean 0.2", **options)
    assert mlp.solve(put, rng=0, **options).success


def test_one_volatility_of_many_in_percent():
    assets = GeometricBrownian([0.2] * 49 + [20])
    failing(Problem(50, 1, Terminal.BASKET, None, assets, x0=100), "too rare.*did 20 mean 0.2")


def test_an_sde_with_a_volatility_in_percent():
    prices = mlp.SDE(lambda t, x: 0.0, lambda t, x: 20 * x)
    failing(
        Problem(1, 1, Terminal.CALL(strike=100), None, prices, x0=100), "did 20 mean 0.2", atol=1
    )


@pytest.mark.parametrize("rate", [35, 50, 300])
def test_the_residue_of_a_strong_discount_is_no_rare_event(rate):
    problem = Problem(1, 1, lambda x: 1 + x[:, 0] ** 2, lambda u: -rate * u)
    assert_covers(mlp.solve(problem, rng=0), 2 * math.exp(-rate))


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_kink_in_a_linear_f_is_not_lost_in_the_residue_of_the_shift(seed):
    # Two components, so that the kink's source is known: E max(u₀ − 4.2, 0) over time.
    def f(u):
        return np.stack([-0.3 * u[:, 0], 1e6 * np.maximum(u[:, 0] - 4.2, 0) - 0.3 * u[:, 1]], 1)

    def source(s):
        spread = math.exp(0.3 * (s - 1)) * math.sqrt(s)
        return math.exp(-0.3 * s) * 1e6 * norm.expect(lambda y: y - 4.2, scale=spread, lb=4.2)

    problem = Problem(1, 1, lambda x: np.hstack([x, x]), f, components=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        result = mlp.solve(problem, atol=0.03, max_time=0.3, rng=seed)
    assert (
        abs(result.value[1] - fixed_quad(np.vectorize(source), 0.5, 1, n=8)[0])
        < 2 * result.error[1]
    )


def test_a_bounded_payoff_is_right_at_any_volatility():
    put = Problem(1, 1, Terminal.PUT(strike=100), None, GeometricBrownian(20), x0=100)
    assert_covers(mlp.solve(put, atol=1e-3, rng=0), 100)


REACHED_BY_A_DRIFT = {
    "digital": (Problem(1, 1, lambda x: 1e9 * (x[:, 0] > 6)), 1e9 * normal_cdf(-6)),
    "log-price": (Problem(1, 1, lambda x: np.exp(x[:, 0]), None, mlp.Brownian(20, -200)), 1),
    "stepped": (
        Problem(1, 1, lambda x: 1e9 * (x[:, 0] > 6), None, mlp.SDE(lambda t, x: 0, lambda t, x: 1)),
        1e9 * normal_cdf(-6),
    ),
}
OUT_OF_REACH = {
    "on a constant": (Problem(1, 1, lambda x: 1 + 1e9 * (x[:, 0] < -6)), 1 + 1e9 * normal_cdf(-6)),
    "on noise": (Problem(3, 1, lambda x: x[:, 0] + 1e9 * (x[:, 2] > 6)), 1e9 * normal_cdf(-6)),
    "radial": (Problem(50, 1, lambda x: 1e9 * ((x * x).sum(1) > 135)), 1e9 * chi2.sf(135, 50)),
    "in f": (Problem(1, 1, Terminal.CONSTANT(value=0), lambda x: 1e11 * (x[:, 0] > 6)), 4.9),
}


@pytest.mark.parametrize("name", REACHED_BY_A_DRIFT)
def test_a_large_payoff_far_out_is_reached(name):
    problem, truth = REACHED_BY_A_DRIFT[name]
    assert_covers(mlp.solve(problem, atol=0.02, rng=0), truth)


@pytest.mark.parametrize("name", OUT_OF_REACH)
def test_a_large_payoff_out_of_reach_is_a_failure_whose_bar_holds(name):
    problem, truth = OUT_OF_REACH[name]
    result = failing(problem, "too rare", atol=0.02)
    assert abs(result.value - truth) < result.error


@settings(max_examples=12)
@given(
    dim=st.integers(1, 6),
    deviations=st.floats(3, 4.3),
    side=st.sampled_from([-1, 1]),
    corr=st.sampled_from([0, 0.6]),
    gradient=st.booleans(),
)
def test_a_rare_payoff_within_reach_is_sampled(dim, deviations, side, corr, gradient):
    spread = math.sqrt(dim + dim * (dim - 1) * corr)

    def g(x):
        return x[:, 0] / 9 + (side * x.sum(axis=1) / spread > deviations) / normal_cdf(-deviations)

    problem = Problem(dim, 1, g, None, mlp.Brownian(corr=corr))
    assert_covers(mlp.solve(problem, atol=0.4, gradient=gradient, rng=0), 1)


def test_a_function_need_not_be_defined_where_only_probes_go():
    def g(x):
        if np.any(x > 6.6):
            raise ValueError("beyond the table")
        return np.sqrt(6.6 + x[:, 0]) ** 2

    assert_covers(mlp.solve(Problem(1, 1, g), atol=0.02, rng=0), 6.6)

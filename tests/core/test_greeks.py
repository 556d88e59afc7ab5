"""Gradients to a tolerance, by derivatives or by weights, and where sigma cannot tell them."""

import dataclasses
import math

import numpy as np
import pytest
from bench.calibration import clearly_under
from bench.cases import CASES, normal_cdf
from bench.sampling_cases import SAMPLING_CASES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, assert_near
from feature_problems import CORR, SCALES
from mlp_cpp import Adaptive, Curve, GeometricBrownian, Nonlinearity, Problem, Terminal, examples

WAVE = np.array([0.9, -0.6, 0.7])
START = np.array([0.5, 0.8, 0.3])
SMALL = mlp.RandomTime(2, 40)


def assert_gradient(result, truth, grad_atol):
    assert result.success, result.message
    assert np.all(result.grad_error <= grad_atol)
    assert np.all(np.abs(result.grad - truth) <= 2 * result.grad_error), (result.grad, truth)


def solved(problem, truth, grad_atol, **options):
    result = mlp.solve(problem, grad_atol=grad_atol, rng=0, **options)
    assert_gradient(result, truth, grad_atol)
    return result


@pytest.mark.parametrize("pathwise", [True, False])
@pytest.mark.parametrize(
    ("name", "z"), [("default_risk", 21.0556), ("counterparty_risk", 5.2939), ("two_rates", 12.227)]
)
def test_the_delta_of_a_nonlinear_price(name, z, pathwise):
    result = solved(getattr(examples, name)(1), z / 20, 1e-3, method=Adaptive(pathwise=pathwise))
    assert result.tuning["pathwise"] == pathwise
    assert result.z == pytest.approx(20 * result.grad)


TERMINALS = [
    Terminal.INVERSE_MAX_SQUARE,
    Terminal.QUADRATIC(a=1, b=2),
    Terminal.INVERSE_QUADRATIC,
    Terminal.LOG_QUADRATIC,
    Terminal.GAUSSIAN,
    Terminal.LOGISTIC(shift=-1),
    Terminal.CONSTANT,
    Terminal.BASKET(basket="min"),
    Terminal.CALL(strike=0.8, basket="max"),
    Terminal.PUT(strike=0.6, weights=[0.5, 0.2, 0.4]),
    Terminal.SPREAD(low=0.4, high=0.7, ratio=2, basket="geometric"),
]
SPEEDS = Curve([0.4, 1], [[2, 0.5, 1], [1.5] * 3])
PROCESSES = {
    "geometric": {"diffusion": GeometricBrownian(SCALES, 0.1, CORR)},
    "narrow": {"diffusion": mlp.Brownian(SCALES / 20, [0.3, -0.2, 0])},
    "reverting": {"diffusion": mlp.OrnsteinUhlenbeck(SPEEDS, 0.6, 0.05)},
    "jumps": {
        "diffusion": GeometricBrownian(Curve([0.3, 1], [0.4, 0.2])),
        "jumps": mlp.MertonJumps(1, -0.1, 0.2),
    },
}


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("g", TERMINALS, ids=repr)
def test_each_built_in_has_the_slope_of_its_values(g, process):
    """Points share their samples, so differences between them are the pathwise gradient too."""
    problem = Problem(3, 1, g, Nonlinearity.SINE, **PROCESSES[process])
    steps = 1e-6 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    method = Adaptive(M=2, M1=2, pathwise=True, guide=False)
    result = mlp.solve(problem, START + steps, atol=1, gradient=True, method=method, rng=0)
    differences = (result.value[1:4] - result.value[4:]) / 2e-6
    np.testing.assert_allclose(result.grad[0], differences, atol=2e-3)


def test_a_system_follows_the_chain_rule():
    def f(u):
        return np.stack([u[:, 1], -u[:, 0]], axis=1)

    problem = Problem(2, 1, [Terminal.QUADRATIC, Terminal.BASKET], f, components=2, x0=[0.3, 1])
    of_g = np.array([[0.6, 2], [0.5, 0.5]])
    turn = np.array([[math.cos(1), math.sin(1)], [-math.sin(1), math.cos(1)]])
    solved(problem, turn @ of_g, [[0.02], [0.01]] * np.ones(2), method=Adaptive(pathwise=True))


def test_all_deltas_cost_few_more_samples_than_the_price():
    forward = Terminal.SPREAD(low=0, high=1e9, shift=-100)
    assets = GeometricBrownian(0.2, corr=0.3)
    problem = Problem(100, 1, forward, Nonlinearity.CVA(intensity=0.08), assets, x0=100)
    price = mlp.solve(problem, atol=5e-3, rng=0)
    deltas = mlp.solve(problem, grad_atol=2e-4, rng=0)
    assert deltas.cost.normals < 2 * price.cost.normals
    bumped = mlp.solve(problem, [[101.0] * 100, [99.0] * 100], atol=2e-3, rng=0).value
    assert deltas.grad.sum() == pytest.approx((bumped[0] - bumped[1]) / 2, abs=0.01)


@settings(max_examples=20)
@given(
    level=st.floats(-2.5, 2.5),
    size=st.sampled_from([0.02, 1, 1e8]),
    unit=st.sampled_from([1e-7, 1, 1e5]),
)
def test_a_digital_keeps_its_weights_even_on_top_of_a_call(level, size, unit):
    def g(x):
        return np.maximum(x[:, 0] / unit, 0) + size * (x[:, 1] > level * unit)

    problem = Problem(2, 1, g, None, mlp.Brownian(unit))
    truth = np.array([0.5, size * norm.pdf(level)]) / unit
    assert not solved(problem, truth, 0.01 * max(size, 1) / unit).tuning["pathwise"]
    with pytest.raises(ValueError, match="g jumps"):
        mlp.solve(problem, gradient=True, method=Adaptive(pathwise=True), rng=0)


def test_a_tight_spread_counts_as_a_digital():
    problem = Problem(1, 1, Terminal.SPREAD(low=0.5, high=0.5001))
    assert not solved(problem, 1e-4 * norm.pdf(0.5), 1e-6).tuning["pathwise"]


def test_an_f_that_jumps_keeps_its_weights():
    """The first component is x, so the second is the time that paths spend above 0."""

    def f(u):
        return np.stack([0 * u[:, 0], u[:, 0] > 0], axis=1)

    problem = Problem(1, 1, [Terminal.BASKET, Terminal.CONSTANT(value=0)], f, components=2)
    solved(problem, [[1], [2 * norm.pdf(0)]], 0.05)


def test_a_norm_of_z_that_is_0_is_seen_to_be():
    problem = Problem(100, 1, lambda x: np.abs(x[:, 0]), lambda z: np.linalg.norm(z[:, 1:], axis=1))
    assert_covers(mlp.solve(problem, atol=0.01, rng=0), math.sqrt(2 / math.pi))


SINGULAR = {
    "a zero volatility": ([0.5, 0, 0.8], None),
    "a correlation of 1": ([0.5, 0.3, 0.8], 1),
    "no noise at all": ([0, 0, 0], None),
}


def wave(x):
    return np.sin(x @ WAVE)


@pytest.mark.parametrize(
    ("stepped", "f"), [(False, "u"), (False, "x"), (False, "z"), (True, "u"), (True, "x")]
)
@pytest.mark.parametrize("name", SINGULAR)
def test_the_gradient_where_sigma_is_singular(name, stepped, f):
    """Each f leaves u a damped wave."""
    scales, corr = SINGULAR[name]
    sigma = np.outer(scales, [1, 0, 0]) if corr else np.diag(scales)
    fading = math.exp(-np.sum((WAVE @ sigma) ** 2) / 2)
    speed, phase = (WAVE @ sigma)[0], START @ WAVE
    driver, grad = {
        "u": (lambda u: -0.3 * u, math.exp(-0.3) * fading * math.cos(phase) * WAVE),
        "x": (lambda x: x[:, 1], fading * math.cos(phase) * WAVE + [0, 1, 0]),
        "z": (lambda z: 0.4 * z[:, 0], fading * math.cos(phase + 0.4 * speed) * WAVE),
    }[f]
    diffusion = mlp.Brownian(scales, corr=corr)
    if stepped:
        diffusion = mlp.SDE(lambda t, x: 0, lambda t, x: sigma, steps=1)
    result = solved(Problem(3, 1, wave, driver, diffusion, x0=START), grad, 0.02)
    np.testing.assert_allclose(result.z, result.grad @ sigma, atol=1e-6)


@pytest.mark.parametrize(("unit", "start"), [(1e-6, 0), (1e9, 0), (1, 1e6), (1, 1e9)])
def test_a_still_coordinate_in_odd_units(unit, start):
    def g(x):
        return np.maximum(x[:, 0] + x[:, 1] - 2 * start - unit, 0)

    solved(Problem(2, 1, g, None, mlp.Brownian([unit, 0]), x0=start), normal_cdf(-1), 1e-3)


def test_the_bar_holds_what_rounding_costs_a_difference():
    far = Problem(1, 1, lambda x: np.maximum(x[:, 0] - 1e9 - 1, 0), x0=1e9)
    solved(far, normal_cdf(-1), 1e-4, method=Adaptive(pathwise=True))
    with pytest.warns(mlp.ConvergenceWarning, match="differences in x"):
        mlp.solve(far, grad_atol=1e-5, method=Adaptive(pathwise=True), rng=0)


@pytest.mark.parametrize("method", [None, SMALL])
@pytest.mark.parametrize(
    "g",
    [lambda x: x[:, 0] + np.maximum(x[:, 1], 0), lambda x: np.maximum(x[:, 0] + 1e9 * x[:, 1], 1)],
    ids=["kink", "tiny units"],
)
def test_a_still_coordinate_that_differences_cannot_resolve_is_refused(g, method):
    problem = Problem(2, 1, g, None, mlp.Brownian([1, 0]))
    with pytest.raises(ValueError, match=r"bends too sharply in x\[1\]"):
        mlp.solve(problem, gradient=True, method=method, rng=0)


def test_a_still_coordinate_may_be_at_a_smooth_minimum():
    problem = Problem(2, 1, lambda x: np.sin(x[:, 0]) + x[:, 1] ** 2, None, mlp.Brownian([1, 0]))
    solved(problem, [math.exp(-0.5), 0], 1e-3)


def test_the_pilot_finds_that_differences_pay_without_an_f():
    calm = Problem(2, 1, lambda x: np.maximum(x.sum(axis=1) - 1, 0), None, mlp.Brownian([1, 1e-4]))
    assert solved(calm, normal_cdf(-1), 1e-3, max_time=20).tuning["pathwise"]


@pytest.mark.parametrize("seed", range(10))
def test_a_band_that_one_path_in_700_meets_is_found(seed):
    def g(x):
        return np.maximum(x[:, 0] - 100, 0) + 10 * (np.abs(x[:, 0] - 150.5) < 0.5)

    problem = Problem(1, 1, g, None, GeometricBrownian(0.2), x0=100)
    with pytest.raises(ValueError, match="g jumps"):
        mlp.solve(problem, grad_atol=1e-3, method=Adaptive(pathwise=True), rng=seed)


@pytest.mark.parametrize("strike", [130, 133])
def test_the_bar_holds_for_slopes_that_are_a_step(strike):
    put = Problem(1, 1, Terminal.PUT(strike=strike), None, GeometricBrownian(0.2), x0=100)
    truth = -normal_cdf(math.log(strike / 100) / 0.2 - 0.1)
    results = [mlp.solve(put, grad_atol=1e-3, rng=seed, threads=1) for seed in range(500)]
    covered = sum(abs(each.grad[0] - truth) <= each.grad_error[0] for each in results)
    assert not clearly_under(covered, len(results))


def test_a_fixed_method_has_it_too_at_the_cost_that_it_predicts():
    problem = Problem(2, 1, Terminal.CALL(strike=100), None, GeometricBrownian(0.2, corr=1), x0=100)
    result = mlp.solve(problem, method=SMALL, gradient=True, rng=0)
    assert_near(result.grad, result.grad_standard_error, normal_cdf(0.1) / 2, resolution=0.04)
    assert result.cost == SMALL.cost(problem, gradient=True)
    assert np.isnan(result.grad_error).all()


def test_a_contract_has_it_too():
    """The memory is the sum of two fixings, and the second asset has no noise."""
    fixings = mlp.Fixing([0.5, 1], lambda x, m: m + x[:, 0] * x[:, 1])
    assets = GeometricBrownian([0.3, 0])
    problem = Problem(2, 1, lambda m: m, None, assets, x0=[3, 5], events=[fixings], m0=0)
    solved(problem, [10, 6], 0.02)


@pytest.mark.parametrize("method", [None, SMALL])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_at_T_it_is_that_of_g(method, unit):
    problem = Problem(3, 1, lambda x: wave(x / unit), None, mlp.Brownian(SCALES * unit, corr=CORR))
    x = np.array([START, 0 * START])
    result = mlp.solve(problem, x * unit, 1, gradient=True, method=method)
    truth = np.cos(x @ WAVE)[:, None] * WAVE
    np.testing.assert_allclose(result.grad * unit, truth, atol=1e-8)
    np.testing.assert_allclose(result.z, truth * SCALES @ np.linalg.cholesky(CORR), atol=1e-6)
    assert result.status is mlp.Status.EXACT


def test_at_T_the_bar_spans_a_kink():
    problem = Problem(1, 1, Terminal.CALL(strike=100), None, GeometricBrownian(0.2))
    result = mlp.solve(problem, [[90], [100], [110]], 1, gradient=True)
    np.testing.assert_allclose(result.grad[:, 0], [0, 0.5, 1], atol=1e-5)
    np.testing.assert_allclose(result.grad_error[:, 0], [0, 0.5, 0], atol=1e-5)
    with pytest.warns(mlp.ConvergenceWarning, match="kink or a jump"):
        assert not mlp.solve(problem, 100, 1, grad_atol=0.01).success


def test_the_bar_holds_the_bias_of_the_time_steps():
    case = CASES["SDE with a kink in z"]
    solved(case.problem, 0.0627 / (0.4 * math.sqrt(1.25)), 2e-3)


def test_the_halvings_of_the_step_are_independent():
    # On the same paths their noises would line up, and the deltas spread 1.4 times as widely.
    case = SAMPLING_CASES["delta by Euler steps"]
    results = [mlp.solve(case.problem, grad_atol=0.09, rng=seed, threads=1) for seed in range(120)]
    misses = [(each.grad[0] - case.truth) / each.grad_standard_error[0] for each in results]
    assert np.sqrt(np.mean(np.square(misses))) < 1 + 3 / math.sqrt(2 * len(misses))


def test_each_coordinate_may_have_its_own_tolerance():
    problem = Problem(2, 1, lambda x: (x > 0).sum(axis=1), x0={"a": 0, "b": 0})
    result = mlp.solve(problem, grad_atol={"b": np.inf, "a": 1e-3}, rng=0)
    assert_gradient(result, norm.pdf(0), [1e-3, np.inf])
    assert_identical(result, mlp.solve(problem, grad_atol=[1e-3, np.inf], rng=0))


def test_resume_tightens_it_and_a_file_keeps_it(tmp_path):
    problem = examples.counterparty_risk(1)
    mlp.solve(problem, gradient=True, atol=0.1, rng=0).save(tmp_path / "rough.json")
    rough = mlp.load(tmp_path / "rough.json")
    assert rough.grad_error > 1e-4
    assert_gradient(mlp.solve(problem, grad_atol=1e-4, resume=rough), 5.2939 / 20, 1e-4)


NARROW = mlp.SDE(lambda t, x: 0, lambda t, x: np.ones((2, 1)))
CALL = Problem(2, 1, Terminal.CALL(strike=0))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (CALL, {"grad_atol": 0}, "positive"),
        (CALL, {"grad_atol": np.nan}, "positive"),
        (CALL, {"grad_atol": np.inf}, "finite"),
        (CALL, {"grad_atol": [1, 2, 3]}, r"shape \(3,\)"),
        (CALL, {"grad_atol": 0.1, "method": SMALL}, "fixed method.*grad_atol"),
        (dataclasses.replace(CALL, diffusion=NARROW), {"grad_atol": 0.1}, "columns of zeros"),
        (examples.bermudan_put(), {"grad_atol": 0.1}, "Exercise"),
        (examples.asian(), {"grad_atol": 0.1, "method": Adaptive(pathwise=True)}, "has events"),
        (CALL, {"gradient": True, "method": Adaptive(pathwise=True, guide="time")}, "pathwise"),
    ],
)
def test_a_request_that_cannot_be_met_is_named(problem, options, message):
    with pytest.raises(ValueError, match=message):
        mlp.solve(problem, **options)

"""Events in t that are too short for a grid, or a few random times, to meet by chance."""

import math
from pathlib import Path

import numpy as np
import pytest
from bench.cases import CASES, black_scholes, call_with_event, during, normal_cdf
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_identical, assert_near, failing
from mlp_cpp import SDE, Nonlinearity, Problem, Terminal

DATA = Path(__file__).parents[1] / "data" / "format1"
EARNINGS = CASES["earnings day"].problem
DAY = [0.1, 0.1 + 1 / 252]
SHORT = 1e-4


def bump(t, at):
    """Smooth, with integral 1."""
    return np.exp(-(((t - at) / SHORT) ** 2) / 2) / SHORT / math.sqrt(2 * math.pi)


def test_an_earnings_day_is_priced():
    result = mlp.solve(EARNINGS, atol=0.1, rng=1)
    assert_covers(result, 11.234432)


@settings(max_examples=25)
@given(
    place=st.floats(0, 1 - SHORT) | st.sampled_from([1 / 7, 3 / 7 - SHORT, 0.5]),
    T=st.sampled_from([1e-3, 1.0, 365.0]),
    length=st.floats(SHORT, 0.03),
    forward=st.booleans(),
    closed_left=st.booleans(),
)
def test_a_drift_of_any_length_and_place_moves_x_by_its_integral(
    place, T, length, forward, closed_left
):
    start, end = T * place, T * min(place + length, 1)

    def mu(t, x):
        inside = (t >= start) & (t < end) if closed_left else (t > start) & (t <= end)
        return inside[:, None] / (end - start)

    sde = SDE(mu, lambda t, x: 0.0)
    problem = Problem(1, T, Terminal.BASKET, None, sde, forward_time=forward)
    assert mlp.solve(problem, atol=1e-3, rng=0).value == pytest.approx(1, abs=1e-3)


@settings(max_examples=15)
@given(start=st.floats(0, 1 - SHORT), rate=st.floats(-2, 4), source=st.floats(-3, 3))
def test_a_short_rate_and_a_short_source_in_f(start, rate, source):
    def f(t, u):
        return (source * during(t, 0, SHORT) - rate * during(t, start, SHORT) * u) / SHORT

    start = max(start, SHORT)
    result = mlp.solve(Problem(2, 1, Terminal.QUADRATIC, f), atol=0.1, rtol=0.05, rng=0)
    assert_covers(result, source + 2 * math.exp(-rate))


def one_of_many(t, x):
    units = np.where(np.arange(40) == 37, 1.0, 1e9)
    return units * np.where(during(t, 0.2, SHORT)[:, None] & (units == 1), 100.0, 1.0)


def briefly_correlated(t, x):
    sigma = np.tile(np.eye(2), (len(t), 1, 1))
    sigma[during(t, 0.6, SHORT)] = [[100, 0], [100, 0]]
    return sigma


OTHER_KINDS = {
    "one coordinate of many": (
        Problem(40, 1, lambda x: x[:, 37] ** 2, None, SDE(lambda t, x: 0.0, one_of_many)),
        2 - SHORT,
        0.2,
    ),
    "a full sigma": (
        Problem(2, 1, lambda x: x[:, 0] * x[:, 1], None, SDE(lambda t, x: 0.0, briefly_correlated)),
        1,
        0.1,
    ),
    "a smooth drift": (
        Problem(
            1, 1, Terminal.BASKET, None, SDE(lambda t, x: bump(t, 0.3)[:, None], lambda t, x: 0.1)
        ),
        1,
        0.05,
    ),
    "a smooth rate": (
        Problem(1, 1, Terminal.QUADRATIC, lambda t, u: -u * bump(t, 0.3)),
        math.exp(-1),
        0.02,
    ),
    "monthly coupons": (
        Problem(1, 1, Terminal.QUADRATIC, lambda t: 252.0 * (12 * t % 1 < 12 / 252)),
        13,
        0.1,
    ),
    "a payment out of the money": (
        Problem(
            1,
            1,
            Terminal.CONSTANT(value=0),
            lambda t, x: during(t, 0.5, SHORT) / SHORT * np.maximum(x[:, 0] - 120, 0),
            mlp.GeometricBrownian(0.2),
            x0=100,
        ),
        black_scholes(100, 120, 0, 0.2, 0.5),
        0.05,
    ),
    "a quadratic term": (
        Problem(
            1,
            1,
            Terminal.CONSTANT,
            lambda t, u: -during(t, 0.37, SHORT).astype(float) / SHORT * u * u,
        ),
        0.5,
        0.01,
    ),
    "a term in z": (
        Problem(
            1, 1, lambda x: np.sin(x[:, 0]), lambda t, z: during(t, 0.5, SHORT) * z[:, 0] * 5e3
        ),
        math.exp(-0.5) * math.sin(0.5),
        0.06,
    ),
    # u is x plus a function of t, so z = sigma.
    "sigma's event, through z": (
        Problem(
            1,
            1,
            Terminal.BASKET,
            lambda z: z[:, 0] / 2,
            SDE(lambda t, x: 0.0, lambda t, x: np.where(during(t, 0.3, 0.002), 20, 0.01)[:, None]),
        ),
        (20 * 0.002 + 0.01 * 0.998) / 2,
        0.008,
    ),
}


@pytest.mark.parametrize("name", OTHER_KINDS)
def test_other_kinds_of_event(name):
    problem, truth, atol = OTHER_KINDS[name]
    assert_covers(mlp.solve(problem, atol=atol, rng=0), truth)


@pytest.mark.parametrize("seed", range(8))
def test_an_event_on_part_of_the_space(seed):
    def mu(t, x):
        inside = during(t, 0.4, 1 / 252) & (x[:, 1] > x[:, 2] + 0.5)
        return np.outer(252 * inside, [1, 0, 0])

    problem = Problem(3, 1, lambda x: x[:, 0], None, SDE(mu, lambda t, x: [0.1, 1, 1]))
    assert_covers(mlp.solve(problem, atol=0.07, rng=seed), normal_cdf(-0.5 / math.sqrt(0.804)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_long_run_finds_the_shortest_event_on_part_of_the_space(seed):
    def f(t, x):
        return during(t, 0.4, SHORT) / SHORT * (np.abs(x[:, 0] - 0.6) < 0.3)

    spread = math.sqrt(0.4)
    result = mlp.solve(Problem(1, 1, Terminal.QUADRATIC, f), atol=1e-3, rng=seed)
    assert_covers(result, 1 + normal_cdf(0.9 / spread) - normal_cdf(0.3 / spread))


def test_an_event_near_one_point_of_several():
    sde = SDE(
        lambda t, x: 1e3 * during(t, 0.4, 1e-3)[:, None] * (abs(x - 20) < 5), lambda t, x: 0.3
    )
    x = np.arange(6) * 10.0
    result = mlp.solve(Problem(1, 1, Terminal.BASKET, None, sde), x[:, None], atol=0.05, rng=0)
    assert_covers(result, x + (x == 20))


def test_an_event_on_a_clock_that_began_long_ago():
    now = 1.7e9
    sde = SDE(lambda t, x: during(t, now + 24, 1 / 16)[:, None] * 16.0, lambda t, x: 0.001)
    problem = Problem(1, now + 60, Terminal.BASKET, None, sde)
    assert_covers(mlp.solve(problem, t=now, atol=0.01, rng=0), 1)


def test_an_event_is_placed_as_exactly_as_the_error_bar_says():
    problem = Problem(1, 1, Terminal.CONSTANT, lambda t, u: -1024 * during(t, 0.375, 2**-10) * u)
    assert_covers(mlp.solve(problem, rng=0), math.exp(-1))


def test_the_gradient_at_the_end_of_an_event_uses_the_sigma_after_it():
    sde = SDE(lambda t, x: 0.0, lambda t, x: np.where(t <= 0.5, 9.0, 1.0)[:, None], times=[0.5])
    line = Problem(1, 1, Terminal.BASKET, None, sde)
    result = mlp.solve(line, 0.0, 0.5, atol=0.02, gradient=True, rng=0)
    assert_near(result.grad, result.grad_standard_error, 1, resolution=0.2)
    assert_near(result.z, result.z_standard_error, 1, resolution=0.2)


def test_smooth_functions_of_t_change_no_sample():
    def source(t, u):
        return np.sin(6 * t) + t**3 - u

    smooth = Problem(
        1, 1, Terminal.QUADRATIC, source, SDE(lambda t, x: np.cos(t)[:, None], lambda t, x: 1)
    )
    tuning = mlp.solve(smooth, atol=0.3, rng=0)._state.tuning.to_dict()
    assert tuning["stops"] == tuning["emphasis"]["edges"] == []


def test_a_fixed_method_says_that_it_steps_over_an_event():
    method = mlp.Schedule([1, 40_000], [1000, 1])
    failing(EARNINGS, r"sigma has an event from t = 0\.1 to 0\.10396.*times=", method=method)
    dated = mlp.solve(call_with_event(0.1, 1 / 252, 1.5, times=DAY).problem, method=method, rng=0)
    assert dated.success
    assert_near(dated.value, dated.standard_error, 11.234432, bias=0.03, resolution=0.5)

    coupon = Problem(1, 1, Terminal.CONSTANT, lambda t: 1e3 * during(t, 0.37, 1e-3))
    failing(coupon, r"f has an event from t = 0\.37 ", method=mlp.GaussLegendre(3))
    failing(coupon, "f has an event", method=mlp.RandomTime(1, 100))
    many = mlp.solve(coupon, method=mlp.RandomTime(1, 10**6), rng=0)
    assert many.success
    assert_near(many.value, many.standard_error, 2, resolution=0.15)


@pytest.mark.parametrize("forward", [False, True])
@pytest.mark.parametrize("method", [mlp.GaussLegendre(2, 2, 3), mlp.RandomTime(2, 3)], ids=str)
def test_dates_give_the_reference_s_steps_and_the_predicted_cost(method, forward):
    def sigma(t, x):
        return np.where((t > 0.4) & (t <= 0.45), 1.5, 0.3)[:, None] * np.hypot(1, x)

    sde = SDE(lambda t, x: -x, sigma, steps=3, times=[0.45, 0.4, 0.4, 0.6, 0.1, 1.0, 7.0])
    problem = Problem(2, 1, Terminal.GAUSSIAN, lambda u: np.sin(u), sde, forward_time=forward)
    options = {"t": 0.4, "method": method, "gradient": True}
    result = mlp.solve(problem, rng=0, **options)
    assert_agree(result, mlp.reference.solve(problem, rng=0, **options), rtol=1e-4)
    assert result.cost == method.cost(problem, t=0.4, gradient=True)


def test_events_do_not_depend_on_threads_or_a_file(tmp_path):
    for problem in (EARNINGS, CASES["event of T/10,000 in f"].problem):
        first = mlp.solve(problem, atol=0.3, rng=0, threads=1)
        assert_identical(mlp.solve(problem, atol=0.3, rng=0, threads=3), first)
        first.save(tmp_path / "result.json")
        assert_identical(
            mlp.solve(problem, atol=0.3, resume=mlp.load(tmp_path / "result.json")), first
        )


def test_a_stored_run_that_stepped_over_the_event_is_put_right():
    stored = mlp.load(DATA / "missed_event.json")
    assert stored.success
    assert stored.value < 10.7
    assert_covers(mlp.solve(EARNINGS, atol=0.2, resume=stored), 11.234432)


def test_a_stored_run_with_events_continues():
    stored = mlp.load(DATA / "events.json")
    problem = Problem(
        1,
        1,
        Terminal.CALL(strike=100),
        lambda t, u: -u * during(t, 0.5, 0.001) * 50,
        EARNINGS.diffusion,
        x0=100,
    )
    finer = mlp.solve(problem, atol=stored.error / 2, resume=stored)
    assert_covers(finer, 11.234432)
    assert finer._state.tuning.to_dict() == stored._state.tuning.to_dict()


def test_a_full_sigma_beyond_any_memory_is_refused_at_once():
    huge = SDE(lambda t, x: 0.0, lambda t, x: pytest.fail("sigma was called"), full=True)
    with pytest.raises(ValueError, match=r"full sigma at dim = 4000 needs about .* GB.*limit"):
        mlp.solve(Problem(4000, 1, Terminal.QUADRATIC, Nonlinearity.SINE, huge), threads=1024)

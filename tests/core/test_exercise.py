"""The bracket on the value of early exercise."""

import dataclasses

import numpy as np
import pytest
from bench.cases import black_scholes, normal_cdf
from bench.contract_cases import NODES, bermudan_put, contract_case, even
from bench.contract_truth import Line
from bench.market_truth import lognormal_exponent, merton_exponent

import mlp_cpp as mlp
from checks import assert_covers, assert_near, failing
from mlp_cpp import Adaptive, Cashflow, Exercise, Guide, KnockOut, Problem, Terminal

PUT = bermudan_put(NODES, dates=4)
EUROPEAN = black_scholes(36, 40, 0.06, 0.2, 1) - 36 + 40 * np.exp(-0.06)
NEVER = Guide(lambda t, x: 50.0 + 0 * t)
NOW = Guide(lambda t, x: -1.0 + 0 * t)


def put_on_grid(spot, clauses=lambda line, payoff: []):
    line = Line.lognormal(spot, 0.2, 0.06, 1, NODES)
    payoff = np.maximum(40 - line.prices, 0)
    right = (even(1, 4), lambda u: np.maximum(u, payoff))
    return line.value(1, payoff, lambda u: -0.06 * u, [*clauses(line, payoff), right], steps=10)


@pytest.fixture(scope="module")
def result():
    return mlp.solve(PUT.problem, atol=0.02, gradient=True, rng=0)


def test_the_value_is_the_middle_of_the_bracket(result):
    assert_covers(result, PUT.truth)
    assert PUT.truth - EUROPEAN > 0.4
    assert result.value == pytest.approx((result.lower + result.upper) / 2)
    assert 0 <= (result.upper - result.lower) / 2 < result.error <= 0.02
    assert sum(level.mean for level in result.levels) == pytest.approx(result.value)
    assert "bounds" in repr(result)


def test_the_delta(result):
    delta = (put_on_grid(36.05) - put_on_grid(35.95)) / 0.1
    assert_near(result.grad, result.grad_standard_error, delta, bias=0.005, resolution=0.02)


def test_the_rule_earns_the_lower_bound_along_paths(result):
    times = even(1, 4)
    paths = mlp.simulate(PUT.problem, times, 40_000, guide=result.guide, rng=0)
    at_end = paths.alive[:, -1] * np.maximum(40 - paths.x[:, -1, 0], 0)
    earned = paths.cash @ np.exp(-0.06 * times) + np.exp(-0.06) * at_end
    assert_near(earned.mean(), earned.std() / 200, result.lower, bias=result.error, resolution=0.1)
    np.testing.assert_array_equal(paths.alive, times < paths.exercise_time[:, None])


def test_without_a_date_to_choose_on_there_is_no_bracket():
    late = mlp.solve(PUT.problem, t=0.75, atol=0.02, rng=0)
    assert late.lower is late.upper is late.guide is None
    assert_covers(late, black_scholes(36, 40, 0.06, 0.2, 0.25) - 36 + 40 * np.exp(-0.015))


def test_the_upper_bound_holds_for_a_rule_that_never_exercises():
    """No network can be trained under so fast a reversion, so the given guide stays."""
    process = mlp.OrnsteinUhlenbeck(1000, 0, np.sqrt(2000))
    made = Problem(1, 1, 0, None, process, events=[Exercise([0.3, 0.6], Terminal.BASKET)])
    failed = failing(made, "would not close", atol=0.01, method=Adaptive(guide=NEVER))
    assert failed.status is mlp.Status.WIDE_BRACKET
    assert failed.lower == pytest.approx(0, abs=1e-9)
    # With the martingale 0, the dual is the mean of max(0, X, Y) for independent normals.
    foresight = (1 + np.sqrt(2)) / (2 * np.sqrt(np.pi))
    assert_near(failed.upper, 2 * failed.standard_error, foresight, resolution=0.3)
    assert abs(failed.value - 0.6298) < failed.error  # E max(X, E Y⁺)


def test_a_poor_guide_is_replaced():
    better = mlp.solve(PUT.problem, atol=0.03, method=Adaptive(guide=NEVER), rng=0)
    assert_covers(better, PUT.truth)
    assert better.guide.kind == "learned"
    assert "trained its own" in better.message


def test_a_good_guide_is_kept(result):
    again = mlp.solve(PUT.problem, atol=0.05, method=Adaptive(guide=result.guide), rng=1)
    assert_covers(again, PUT.truth)
    assert again.guide == result.guide


def test_negative_payoffs_under_a_nonlinear_f():
    case = contract_case("cancellable swap with CVA")
    assert_covers(mlp.solve(case.problem, rng=0, **case.request(2)), case.truth)


@pytest.mark.slow
def test_several_points_and_a_relative_tolerance():
    spots = [30, 36, 45]
    result = mlp.solve(PUT.problem, np.c_[spots], rtol=0.01, rng=0)
    assert_covers(result, [put_on_grid(spot) for spot in spots])
    assert (result.error <= 0.01 * result.value).all()


@pytest.mark.slow
@pytest.mark.parametrize("stepped", [False, True])
def test_with_a_barrier_and_coupons(stepped):
    def clauses(line, _):
        return [(even(1, 6), lambda u: u + 0.1), (even(1, 8), lambda u: u * line.below(42))]

    events = [Cashflow(even(1, 6), 0.1), KnockOut(even(1, 8), lambda x: x[:, 0] > 42)]
    process = mlp.SDE(lambda t, x: 0.06 * x, lambda t, x: 0.2 * x)
    made = dataclasses.replace(
        PUT.problem,
        events=[*events, *PUT.problem.events],
        diffusion=process if stepped else PUT.problem.diffusion,
    )
    assert_covers(mlp.solve(made, atol=0.02, rng=0), put_on_grid(36, clauses))


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.02, 1.0], ids=["rare", "common"])
def test_with_jumps(rate):
    def exponent(w):
        return lognormal_exponent(w, 0.2, 0.06) + merton_exponent(w, rate, -0.3, 0.2)

    line = Line(36, exponent, 6, NODES)
    payoff = np.maximum(40 - line.prices, 0)
    truth = line.value(
        1, payoff, lambda u: -0.06 * u, [(even(1, 4), lambda u: np.maximum(u, payoff))]
    )
    made = dataclasses.replace(PUT.problem, jumps=mlp.MertonJumps(rate, -0.3, 0.2))
    assert_covers(mlp.solve(made, atol=0.03, rng=0), truth)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (mlp.RandomTime(2), "Exercise cannot be combined with a fixed method"),
        (Adaptive(guide=False), "Exercise .* cannot be combined with guide=False"),
        (Adaptive(guide="time"), "Exercise .* cannot be combined with a time guide"),
        (Adaptive(shift=0.06), "Exercise .* shift and start"),
    ],
)
def test_methods_without_a_rule_are_refused_by_name(method, message):
    with pytest.raises(ValueError, match=message):
        mlp.solve(PUT.problem, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": 2}, "Exercise cannot be combined with a system"),
        (
            {"f": lambda u2: u2, "partner": mlp.Normal(1)},
            "Exercise cannot be combined with a non-l",
        ),
    ],
)
def test_equations_without_a_comparison_principle_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        Problem(1, 1, 0, events=[Exercise(0.5)], **options)


@pytest.mark.slow
@pytest.mark.parametrize("distance", [4.5, 6.5])
def test_a_rare_prize_that_the_rule_gives_up_is_not_lost(distance):
    """Holding on is worth 2, and the guide learns that it is worth nothing."""
    prize = 2 / normal_cdf(-distance)
    made = Problem(1, 1, lambda x: prize * (x[:, 0] > distance), events=[Exercise(0.5, 1.0)])
    nodes, weights = np.polynomial.hermite_e.hermegauss(200)
    holding = [prize * normal_cdf(node - distance * np.sqrt(2)) for node in nodes]
    truth = np.average(np.maximum(holding, 1), weights=weights)
    result = failing(made, "max_time", atol=0.1, max_time=3)
    assert abs(result.value - truth) < result.error


def test_far_out_of_the_money_nothing_is_exercised_for_nothing():
    far = dataclasses.replace(PUT.problem, x0=60.0)
    result = mlp.solve(far, rtol=0.05, rng=0)
    assert_covers(result, put_on_grid(60))
    paths = mlp.simulate(far, even(1, 4), 2000, guide=NOW, rng=0)
    assert np.all(paths.cash.sum(axis=1)[np.isfinite(paths.exercise_time)] > 0)
    assert 0 < np.isfinite(paths.exercise_time).mean() < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"events": [Exercise(even(1, 4)), Cashflow(1, -1.0)]},
        {"events": [Exercise(even(1, 4)), KnockOut(0.5, lambda x: x[:, 0] > 0, -1.0)]},
        {"events": [Exercise(even(1, 4), 0.0)], "g": Terminal.CONSTANT(value=-1)},
        {"f": mlp.Nonlinearity.POLYNOMIAL(coefficients=[-1])},
        {"f": lambda u: 0 * u - 1},
        {"f": mlp.Nonlinearity.DISCOUNT(rate=1), "u_bounds": (1, None)},
    ],
)
def test_a_holder_who_may_owe_leaves_for_nothing(changes):
    owing = dataclasses.replace(PUT.problem, x0=600.0, **changes)
    paths = mlp.simulate(owing, even(1, 4), 10, guide=NOW, rng=0)
    assert np.all(paths.exercise_time == 0.25)

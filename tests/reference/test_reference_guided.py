"""The guided estimator in the core against the plain-Python one, on the same random numbers."""

import numpy as np
import pytest

import mlp_cpp as mlp
from contract_problems import CONTRACTS, dated
from feature_problems import (
    CORR,
    FEATURES,
    LEVELS,
    MARKETS,
    ROWS,
    diagonal,
    drift,
    f_of_all,
    f_of_x_and_u,
    problem,
    sde,
    wide,
)
from mlp_cpp import _core
from mlp_cpp._stating.query import Query

START = 0.1
WITH_DATES = problem(f_of_all, mlp.SDE(drift, diagonal, steps=2, times=[0.25, 0.35]))


def rough_guide(components, with_grad=True, mean=2):
    """No solution of anything, so that every part of the estimator has work to do."""
    slopes = np.cos(np.arange(3.0 * components)).reshape(components, 3)

    def u(t, x):
        return np.squeeze(mean + np.sin(x @ slopes.T + t[:, None]), () if components > 1 else 1)

    def grad(t, x):
        full = np.cos(x @ slopes.T + t[:, None])[:, :, None] * slopes
        return full if components > 1 else full[:, 0]

    return mlp.Guide(u, grad if with_grad else None)


def core_samples(made, result, level, count):
    query = Query(made, None, START)
    query.guide = result.guide
    options = query.options(result.method._native, 1, result.z is not None)
    term = {"level": level.level, "refinement": level.refinement, "first_target": 0, "targets": 1}
    blocks = [
        _core.Block.from_dict({"term": term, "first": i, "count": 1, "work": 1})
        for i in range(count)
    ]
    solver = _core.Solver(query.native, options | {"seed": result.seed})
    return np.array(
        [each.to_dict()["mean"] for each in solver.evaluate(result._state.tuning, blocks)]
    )


def compare(made, *, gradient=True, with_grad=True, deepest=2, count=2, mean=2, **choices):
    guide = rough_guide(made.components, with_grad, mean)
    method = mlp.Adaptive(guide=guide, **{"M1": 2, "cells": 2} | choices)
    result = mlp.solve(made, t=START, method=method, atol=1e6, gradient=gradient, rng=1)
    for level in result.levels[:1] if made.f is None else result.levels:
        if level.level < -1 or max(level.level, 0) + level.refinement > deepest:
            continue
        ours = mlp.reference.guided_samples(made, result, level, t=START, count=count)
        ours = np.hstack([ours[:, :, 0], ours[:, :, 1:].reshape(count, -1)])
        theirs = core_samples(made, result, level, count)[:, : ours.shape[1]]
        np.testing.assert_allclose(
            theirs, ours, atol=1e-4 * np.abs(ours).max() + 1e-6, err_msg=level
        )
    return result


@pytest.mark.parametrize("name", [name for name in FEATURES if name not in MARKETS])
def test_every_feature(name):
    compare(FEATURES[name], count=1)


@pytest.mark.parametrize(
    "made",
    [
        problem(f_of_x_and_u, mlp.GeometricBrownian(ROWS, LEVELS)),
        problem(f_of_x_and_u, mlp.Brownian(ROWS, 0.1, CORR)),
        problem(f_of_x_and_u, mlp.OrnsteinUhlenbeck(ROWS, 0, LEVELS, CORR)),
        problem(f_of_all, mlp.OrnsteinUhlenbeck(LEVELS, ROWS, 0.5)),
        MARKETS["two rates under curves"],
        MARKETS["fewer noises"],
        problem(lambda u, z: np.sin(u + z.sum(axis=1)), sde(wide)),
    ],
    ids=["curves", "correlated", "reverting", "with z", "two rates", "fewer noises", "more noises"],
)
def test_curves_and_noises(made):
    compare(made, count=1, deepest=1)


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("CIR", "under CIR"),
        ("Heston basket", "under Heston"),
        ("Merton", "under MertonJumps"),
        ("Kou", "under KouJumps"),
        ("own jumps", "under Jumps"),
        ("discount curve", "a Curve's knots"),
    ],
)
def test_what_is_not_followed_is_refused_by_name(name, named):
    made = MARKETS[name]
    guide = mlp.Guide(lambda t, x: np.sin(x[:, 0]))
    result = mlp.solve(made, method=mlp.Adaptive(guide=guide, M1=2, cells=2), atol=1e6, rng=1)
    with pytest.raises(ValueError, match=named):
        mlp.reference.guided_samples(made, result, result.levels[0])


@pytest.mark.parametrize(
    "name",
    [
        *("memory in g and f", "exercise at T", "a coupon alone", "no f", "box", "system"),
        *("correlated geometric", "two normal partner", "non-local system with z"),
    ],
)
def test_contracts(name):
    compare(CONTRACTS[name], count=3, deepest=1, cells=7)


def test_a_contract_on_an_sde():
    compare(dated(problem(f_of_x_and_u, sde(diagonal))), gradient=False, deepest=1)


@pytest.mark.parametrize("coupon", [0.0, -0.1])
def test_exercise_for_nothing(coupon):
    events = [mlp.Exercise([0.2, 0.3]), mlp.Cashflow(0.5, coupon)]
    made = problem(mlp.Nonlinearity.CVA, g=mlp.Terminal.CALL(strike=0.3), events=events)
    compare(made, count=8, deepest=0, mean=-2)


def test_the_lower_bound_of_early_exercise():
    made = dated(problem(f_of_x_and_u), [mlp.Exercise([0.2, 0.3, 0.4], lambda x: 2 + x[:, 1])])
    result = compare(made, count=6, deepest=1)
    with pytest.raises(ValueError, match="not the gap"):
        mlp.reference.guided_samples(made, result, result.levels[-1], t=START)


def test_the_finest_changes_of_an_sde_count_twice():
    made = problem(lambda u: np.sin(u), mlp.SDE(drift, diagonal, steps=1))
    result = compare(made, gradient=False, deepest=0, cells=1)
    finest = max(level.refinement for level in result.levels)
    for level in result.levels:
        if level.level == -1 and level.refinement >= finest - 1:
            samples = mlp.reference.guided_samples(made, result, level, t=START)
            assert samples.mean() == pytest.approx(level.mean, abs=1e-4 * samples.std())
            drawn = core_samples(made, result, level, 1)[0, 0]
            times = 2 if level.refinement == finest else 1
            assert samples[0, 0, 0] == pytest.approx(times * drawn, abs=1e-4 * samples.std())


def test_a_stiff_driver_and_a_strong_control():
    """Here a and b are capped, and early times are drawn more often."""
    compare(problem(lambda u: -40 * np.tanh(u - 2)), gradient=False)
    compare(problem(lambda z: 30 * np.sin(z[:, 0])), deepest=1)


def test_an_sde_with_dates():
    compare(WITH_DATES, count=1, cells=3)


@pytest.mark.parametrize("name", ["standard", "geometric"])
def test_a_guide_without_its_gradient(name):
    compare(FEATURES[name], with_grad=False, deepest=1)


@pytest.mark.parametrize("jackknife", [True, False])
@pytest.mark.parametrize("M", [2, 3])
def test_deeper_levels(M, jackknife):
    choices = {"M": M, "M1": 3, "jackknife": jackknife, "min_levels": 5}
    compare(FEATURES["f of t"], gradient=False, deepest=3, **choices)


def test_the_samples_have_the_mean_that_was_reported():
    made = FEATURES["f of t"]
    result = compare(made, gradient=False)
    level = next(each for each in result.levels if each.level == 1)
    samples = mlp.reference.guided_samples(made, result, level, t=START)
    assert samples.shape == (level.samples, 1, 1)
    assert samples.mean() == pytest.approx(level.mean, abs=1e-4 * samples.std())
    assert samples.var(ddof=1) == pytest.approx(level.variance, rel=1e-3)


def test_only_a_guide_of_the_users_is_followed():
    made = FEATURES["f of t"]
    result = mlp.solve(made, method=mlp.Adaptive(guide="time"), atol=1, rng=0)
    with pytest.raises(ValueError, match="only a guide of your own"):
        mlp.reference.guided_samples(made, result, result.levels[0])

"""Sobol points and the control variate: the same means, far less noise, and no luck needed."""

import dataclasses
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from bench.cases import CASES, black_scholes, normal_cdf
from bench.contract_cases import ASIAN
from bench.market_cases import MARKET_CASES
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, assert_near, paused
from contract_problems import dated
from feature_problems import DIFFUSIONS, MARKETS
from feature_problems import problem as small_problem
from mlp_cpp import Adaptive, GeometricBrownian, Nonlinearity, Problem, Terminal, examples

BASKET = MARKET_CASES["basket of ten"]
RADIAL = CASES["allen_cahn_radial d=100"]
INDEPENDENT = Adaptive(qmc=False)


def terminal_variance(problem, qmc, **options):
    return mlp.solve(problem, method=Adaptive(qmc=qmc), rng=0, **options).levels[0].variance


def test_a_sum_over_coordinates_loses_most_of_its_noise():
    plain, even = (terminal_variance(RADIAL.problem, qmc, atol=3e-5) for qmc in (False, True))
    assert even < plain / 10


@pytest.mark.parametrize(
    ("problem", "truth"), [(BASKET.problem, 7.56931), (examples.asian(), ASIAN)]
)
def test_an_option_needs_few_samples(problem, truth):
    result = mlp.solve(problem, atol=2e-3, rng=0)
    assert_covers(result, truth)
    assert result.tuning["qmc"]
    assert result.levels[0].samples <= 2**16  # independent ones would number 7e7


def test_the_control_variate_serves_independent_samples_too():
    result = mlp.solve(BASKET.problem, atol=5e-3, method=INDEPENDENT, rng=0)
    assert_covers(result, 7.56931)
    assert result.levels[0].variance < 1  # the payoff's is 85


def test_principal_components_come_first_where_the_payoff_has_no_axis():
    """|x|² under a correlation of 0.9 is nearly the square of the first component."""
    problem = Problem(20, 1, Terminal.QUADRATIC, None, mlp.Brownian(corr=0.9))
    result = mlp.solve(problem, [[0.0] * 20] * 2, atol=0.02, rng=0)
    assert_covers(result, 20)
    assert result.levels[0].variance[0] < 2 * 18**2 / 50


def test_inner_nets_shrink_the_deeper_levels():
    def deviation(qmc):
        method = Adaptive(qmc=qmc, M=2, M1=4, shift=0)
        result = mlp.solve(examples.counterparty_risk(1), atol=1e-2, method=method, rng=0)
        return math.sqrt(result.levels[4].variance)

    assert deviation(True) < deviation(False) / 3


@pytest.mark.parametrize(("M", "M1"), [(2, 1), (2, 4), (4, 2), (3, 5)])
def test_inner_nets_keep_the_levels_telescoping(M, M1):
    """Copies that were not the parts of one net would leave the bias of their noise in the sum."""
    case = CASES["counterparty_risk d=1"]
    method = Adaptive(M=M, M1=M1, guide=False)
    assert_covers(mlp.solve(case.problem, atol=1e-3, method=method, rng=0), case.truth)


PROCESSES = {name: small_problem(None, each) for name, each in DIFFUSIONS.items()} | {
    name: each for name, each in MARKETS.items() if each.components == 1 and not each.forward_time
}


@pytest.mark.parametrize("dates", [False, True])
@pytest.mark.parametrize("name", PROCESSES)
def test_every_process_has_the_same_mean(name, dates):
    made = dataclasses.replace(PROCESSES[name], f=Nonlinearity.DISCOUNT(rate=0.3))
    made, atol = (dated(made), 0.25) if dates else (made, 0.02)
    even, plain = (
        mlp.solve(made, atol=atol, method=Adaptive(qmc=qmc), rng=0) for qmc in (True, False)
    )
    assert np.all(np.abs(even.value - plain.value) <= 2 * np.hypot(even.error, plain.error))


def test_coordinates_beyond_the_table_are_independent():
    dim = 4500
    problem = Problem(dim, 1, lambda x: x[:, 0] ** 2 + x[:, -1] ** 2 + x[:, -1] * x[:, -2])
    result = mlp.solve(problem, atol=0.06, rng=0)
    assert_covers(result, 2)
    assert 1.5 < result.levels[0].variance < 6  # that of the last two terms is 3


@settings(max_examples=25)
@given(level=st.floats(-2.2, 2.2), slope=st.sampled_from([0, 0.3]), dim=st.sampled_from([1, 3]))
def test_scrambles_that_agree_on_a_digital_are_not_believed(level, slope, dim):
    problem = Problem(dim, 1, lambda x: (x[:, 0] > level) + slope * x[:, 0])
    assert_covers(mlp.solve(problem, atol=3e-4, rng=1), normal_cdf(-level))


def test_the_bar_holds_for_a_skewed_mean():
    problem = Problem(1, 1, Terminal.CALL(strike=130), None, GeometricBrownian(0.6), x0=100)
    results = [mlp.solve(problem, atol=0.01, rng=seed) for seed in range(60)]
    truth = black_scholes(100, 130, 0, 0.6, 1)
    assert sum(abs(each.value - truth) <= each.error for each in results) >= 54


def test_the_levels_give_the_standard_error():
    result = mlp.solve(RADIAL.problem, atol=3e-5, rng=0)
    variance = sum(level.variance / level.samples for level in result.levels)
    assert result.standard_error == pytest.approx(math.sqrt(variance))
    assert_near(result.value, result.standard_error, RADIAL.truth, resolution=1e-4)


@pytest.mark.parametrize(
    ("problem", "atol"), [(examples.counterparty_risk(5), 2e-4), (examples.asian(3, dates=5), 2e-4)]
)
def test_neither_threads_nor_workers_nor_a_pause_change_a_bit(problem, atol, tmp_path):
    options = {"x": [[100.0] * problem.dim, [90.0] * problem.dim], "atol": atol, "rng": 2}
    alone = mlp.solve(problem, threads=1, **options)
    assert_identical(mlp.solve(problem, threads=3, **options), alone)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_identical(mlp.solve(problem, executor=pool, **options), alone)
    paused(problem, alone.elapsed / 4, threads=1, **options).save(tmp_path / "stopped.json")
    resumed = mlp.solve(problem, resume=mlp.load(tmp_path / "stopped.json"), **options)
    np.testing.assert_array_equal(resumed.value, alone.value)


def test_resume_extends_the_sequence():
    """Fresh points would gain only the square root of the added work."""
    rough = mlp.solve(BASKET.problem, atol=4e-3, rng=0)
    fine = mlp.solve(BASKET.problem, atol=2e-4, resume=rough)
    assert_covers(fine, 7.56931)
    assert fine.levels[0].samples < 64 * rough.levels[0].samples


def test_very_many_points_go_without_unless_told():
    x = np.linspace(-1, 1, 20_000)[:, None]
    options = {"problem": Problem(1, 1, Terminal.QUADRATIC), "x": x, "atol": 0.5, "rng": 0}
    assert not mlp.solve(**options).tuning["qmc"]
    forced = mlp.solve(method=Adaptive(qmc=True), **options)
    assert forced.tuning["qmc"]
    assert_covers(forced, 1 + x[:, 0] ** 2)
    with pytest.raises(ValueError, match="qmc would keep over"):
        mlp.solve(**options | {"x": np.zeros((2_000_000, 1))}, method=Adaptive(qmc=True))


def test_a_guide_of_your_own_goes_without_unless_told():
    problem = Problem(1, 1, Terminal.QUADRATIC, Nonlinearity.DISCOUNT(rate=1))
    guide = mlp.Guide(lambda t, x: x[:, 0] ** 2)
    assert not mlp.solve(problem, method=Adaptive(guide=guide), rng=0).tuning["qmc"]
    forced = mlp.solve(problem, method=Adaptive(guide=guide, qmc=True), rng=0)
    assert_covers(forced, math.exp(-1))
    with pytest.raises(ValueError, match="no Sobol points"):
        mlp.reference.guided_samples(problem, forced, forced.levels[0])


def test_a_tolerance_below_the_rounding_of_the_normals_is_refused():
    with pytest.warns(mlp.ConvergenceWarning, match="rounding"):
        result = mlp.solve(Problem(1, 1, Terminal.QUADRATIC), atol=1e-9, rng=0)
    assert abs(result.value - 1) < result.error

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp import study

# g = W_1 squared has mean 1 and variance 2.
SQUARE = mlp.Problem(1, 1, mlp.Terminal.QUADRATIC)


def test_error_and_cost_of_plain_monte_carlo():
    counts, repeats = np.array([100, 10_000]), 200
    methods = [mlp.RandomTime(1, M) for M in counts]
    measured = study.convergence(SQUARE, methods, truth=1, repeats=repeats, rng=0, threads=1)
    assert measured.errors == pytest.approx(np.sqrt(2 / counts), rel=4 / np.sqrt(2 * repeats))
    assert [trial.cost for trial in measured.trials] == list(2 * counts)
    assert all(trial.time > 0 and trial.success for trial in measured.trials)
    assert "RandomTime(n=1, M=10000)" in str(measured)


def test_error_includes_the_bias():
    # One Picard step from 0 returns g, with no noise at all.
    growth = mlp.Problem(1, 1, mlp.Terminal.CONSTANT, mlp.Nonlinearity.DISCOUNT(rate=-1))
    methods = [mlp.GaussLegendre(1), mlp.GaussLegendre(2)]
    assert study.convergence(growth, methods, truth=np.e).errors == pytest.approx(
        [np.e - 1, np.e - 2]
    )
    computed = study.convergence(growth, methods, rng=0)
    assert computed.truth == pytest.approx(np.e, rel=0.02)


def test_tolerances_cost_their_inverse_square():
    problem = mlp.examples.allen_cahn(1)
    entries = [8e-3, 2e-3, (mlp.Adaptive(M=3), 8e-3)]
    measured = study.convergence(problem, entries, truth=0.904820, repeats=6, rng=0)
    assert np.all(measured.errors < [8e-3, 2e-3, 8e-3])
    assert 2 < measured.trials[1].cost / measured.trials[0].cost < 4**3
    assert [trial.family for trial in measured.trials] == ["Adaptive", "Adaptive", "Adaptive(M=3)"]


def test_computed_truth_is_finer_than_any_trial():
    x = np.array([[0.0], [2.0]])
    measured = study.convergence(SQUARE, [mlp.RandomTime(1, 1000)], x=x, t=0.5, rng=0)
    assert np.all(np.abs(measured.truth - [0.5, 4.5]) < 2 * measured.truth_error)
    assert np.all(measured.truth_error < 0.6 * measured.errors[0])


def test_a_system_is_studied_component_by_component():
    sizes = np.array([1, 1e9])
    system = mlp.Problem(1, 1, lambda x: sizes * x * x, components=2)
    measured = study.convergence(system, [mlp.RandomTime(1, 1000), (0.1, 1e8)], rng=0)
    assert measured.trials[1].label == "Adaptive, atol=0.1,1e+08"
    assert np.all(np.abs(measured.truth - sizes) <= 2 * measured.truth_error)
    assert np.all(measured.truth_error <= measured.trials[0].values.std(axis=0))


def test_a_failed_truth_gives_no_errors_but_keeps_the_trials():
    blows_up = mlp.Problem(
        1, 1, mlp.Terminal.CONSTANT(value=3), mlp.Nonlinearity.POLYNOMIAL(coefficients=[0, 0, 1])
    )
    with pytest.warns(mlp.ConvergenceWarning):
        measured = study.convergence(blows_up, [mlp.RandomTime(3)], max_time=0.5, rng=0)
    assert np.isnan(measured.errors).all()
    assert measured.trials[0].values.shape == (10,)


def test_a_trial_that_misses_its_tolerance_is_marked():
    with pytest.warns(mlp.ConvergenceWarning):
        measured = study.convergence(SQUARE, [1e-7], truth=1, repeats=1, max_time=0.02, rng=0)
    assert "not a success" in str(measured)


def test_seed_replays_a_study_of_independent_solves():
    first, second = (
        study.convergence(SQUARE, [mlp.RandomTime(2)] * 2, truth=1, rng=5) for _ in range(2)
    )
    assert np.array_equal(first.errors, second.errors)
    assert len({value for trial in first.trials for value in trial.values}) == 20


def test_scaling_counts_normals_in_proportion_to_dimension():
    measured = study.scaling(
        lambda dim: mlp.Problem(dim, 1, mlp.Terminal.QUADRATIC), [1, 30], mlp.RandomTime(1, 50)
    )
    assert measured.dims == (1, 30)
    assert [trial.cost for trial in measured.trials] == [50 * 2, 50 * 31]


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        ([], {}, "give a list"),
        (mlp.RandomTime(2), {}, "give a list"),
        ([mlp.Adaptive()], {}, "tolerance"),
        ([-0.1], {}, "positive"),
        ([0.1], {"truth": [1, 2]}, "shape"),
        ([0.1], {"repeats": 1}, "give truth"),
        ([0.1], {"repeats": 0}, "repeats is 0"),
        ([0.1], {"rtol": 0.1}, "no rtol"),
    ],
)
def test_bad_input(methods, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        study.convergence(SQUARE, methods, **options)

"""A quick slice of bench/calibration.py."""

import numpy as np
import pytest
from bench.calibration import calibrate, clearly_under
from bench.cases import CASES
from scipy.stats import chi2

import mlp_cpp as mlp

SLICE = [
    "allen_cahn d=1",
    "allen_cahn_radial d=100",
    "pde_system d=10",
    "two_rates d=1",
    "explicit d=1",
    "fisher_kpp_box near a wall",
    "allen_cahn_nonlocal",
    "replicator_mutator d=1",
    "kink at the solution",
    "f with t and x",
    "correlated basket with CVA",
    "SDE of a call option",
    "truth near zero",
    "value near 1e6",
    "zero variance in g",
    "stiff discount",
    "stiff tanh",
]


@pytest.fixture(scope="module")
def table():
    return {name: calibrate(name, 3.0, range(5000, 5020)) for name in SLICE}


@pytest.mark.parametrize("name", SLICE)
def test_each_problem_is_covered(table, name):
    assert table[name].successes == table[name].runs
    assert not clearly_under(table[name].covered, table[name].successes)


def test_the_bar_holds_overall_without_being_wide(table):
    rows = table.values()
    assert not clearly_under(sum(row.covered for row in rows), sum(row.successes for row in rows))
    assert np.median([row.width for row in rows]) < 4


def test_the_bar_holds_where_the_bias_of_noise_in_z_cancels_the_last_levels():
    dim, strength = 10, 1.5
    truth = -np.log(chi2(dim).expect(lambda square: (0.5 + square) ** -strength)) / strength
    problem = mlp.examples.lqg(dim, lam=strength)
    results = [mlp.solve(problem, atol=0.04, rng=seed, threads=1) for seed in range(400)]
    assert not clearly_under(sum(abs(each.value - truth) <= each.error for each in results), 400)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("f", "curved"),
    [
        (lambda u, z: -np.sum(z**2, axis=1) / 2, True),
        (lambda u, z: np.maximum(z[:, 1], 0) ** 2 / 2, True),
        (lambda u, z: 1 - np.sqrt(1 + np.sum(z**2, axis=1)), True),
        (lambda u, z: np.abs(z[:, 0]) / 5, False),
        (lambda u, z: np.maximum(z.sum(axis=1) - u, 0) / 5, False),
        (lambda u, z: u * z.sum(axis=1) / 5, False),
    ],
)
def test_a_curvature_in_z_is_told_from_a_kink_in_any_units(f, curved, unit):
    problem = mlp.Problem(
        3, 0.2, lambda x: unit * np.sin(x.sum(axis=1)), lambda u, z: unit * f(u / unit, z / unit)
    )
    assert mlp.solve(problem, atol=0.1 * unit, rng=0)._state.tuning.to_dict()["curved"] == curved


def test_the_check_can_fail():
    assert clearly_under(88, 100)
    assert not clearly_under(92, 100)
    assert len(CASES) >= 25

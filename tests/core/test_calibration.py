"""A quick slice of bench/calibration.py."""

import numpy as np
import pytest
from bench.calibration import calibrate, clearly_under
from bench.cases import CASES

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


def test_the_check_can_fail():
    assert clearly_under(88, 100)
    assert not clearly_under(92, 100)
    assert len(CASES) >= 25

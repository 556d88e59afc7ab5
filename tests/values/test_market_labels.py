"""Labelled curves, Heston assets and jumps give the bits of plain arrays in the labels' order."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import mlp_cpp as mlp
from checks import assert_identical

NAMES, TIMES = ["A", "B", "C"], [0.4, 1.0]
VARIANCES = [f"{name} variance" for name in NAMES]
PRICES, LEVELS = np.array([100.0, 50.0, 80.0]), np.array([0.04, 0.09, 0.06])
TABLE = np.array([[0.2, 0.3, 0.4], [0.5, 0.1, 0.25]])
CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
OPTIONS = {"method": mlp.RandomTime(1, 20), "gradient": True, "rng": 0, "threads": 1}


def plain(values, order=None):
    return np.asarray(values, float)


def labelled(values, order="CAB"):
    """Values for A, B and C, listed in that order."""
    values, order = plain(values), list(order)
    if values.ndim == 1:
        return pd.Series(values, NAMES)[order]
    table = pd.DataFrame(values, NAMES if len(values) == 3 else TIMES, NAMES)[order]
    return table.iloc[::-1] if len(values) == 3 else table


def basket(of):
    return mlp.Terminal.CALL(strike=70, weights=of([0.5, 0.2, 0.3], "BCA"))


def stocks(of):
    volatilities = mlp.Curve.from_implied_volatilities(TIMES, of(TABLE.cumsum(axis=0), "ABC"))
    process = mlp.GeometricBrownian(volatilities, mlp.Curve(TIMES, of(TABLE / 4)), of(CORR))
    jumps = mlp.KouJumps(mlp.Curve(TIMES, of(5 * TABLE, "CBA")), of(LEVELS), of([3, 4, 5]), 3)
    return mlp.Problem(3, 1, basket(of), None, process, x0=of(PRICES), jumps=jumps)


def heston(of, x0):
    xi = mlp.Curve(TIMES, of(TABLE))
    process = mlp.Heston(
        of([1, 2, 3], "ABC"), of(LEVELS), xi, of([-0.7, 0, 0.3], "BAC"), 0, of(CORR)
    )
    jumps = mlp.MertonJumps(of([1, 2, 3]), of([-0.1, 0.2, 0], "CBA"), 0.1)
    return mlp.Problem(6, 1, basket(of), None, process, x0=x0, jumps=jumps)


START = np.append(PRICES, LEVELS)
STARTS = {
    "the assets' labels twice": pd.concat([labelled(PRICES), labelled(LEVELS, "BCA")]),
    "named variances": pd.Series(START, NAMES + VARIANCES).iloc[[2, 0, 1, 4, 5, 3]],
    "a dict": dict(zip(NAMES + VARIANCES, START, strict=True)),
}


def test_tables_of_curves_and_jumps():
    made = stocks(labelled)
    assert made.labels == tuple(NAMES)
    expected = mlp.solve(stocks(plain), **OPTIONS)
    for each in (made, pickle.loads(pickle.dumps(made)), dataclasses.replace(made)):
        assert_identical(mlp.solve(each, **OPTIONS), expected)
    mlp.solve(made, resume=mlp.solve(made, **OPTIONS), **OPTIONS)


@pytest.mark.parametrize("x0", STARTS.values(), ids=STARTS)
def test_hestons_parameters_run_over_the_assets(x0):
    made, expected = heston(labelled, x0), mlp.solve(heston(plain, START), **OPTIONS)
    assert made.labels == (*NAMES, *VARIANCES)
    for each in (made, pickle.loads(pickle.dumps(made)), dataclasses.replace(made)):
        assert_identical(mlp.solve(each, **OPTIONS), expected)


@pytest.mark.parametrize("x", STARTS.values(), ids=STARTS)
def test_points_under_heston_are_aligned_for_solves_paths_and_guides(x):
    made, bare = heston(labelled, 2 * STARTS["named variances"]), heston(plain, START)
    assert_identical(mlp.solve(made, x, **OPTIONS), mlp.solve(bare, **OPTIONS))
    table = pd.Series(x).to_frame().T
    assert mlp.solve(made, table, **OPTIONS).value == mlp.solve(bare, [START], **OPTIONS).value
    np.testing.assert_array_equal(mlp.simulate(made, [0], 1, x=x, rng=0).x[0, 0], START)
    guide = mlp.Guide(lambda t, x: x @ np.arange(6)).on(made)
    assert guide.u(0, x) == pytest.approx(START @ np.arange(6))


def test_a_variance_with_a_label_of_its_own_stays_with_its_price():
    x0 = pd.Series(START, [*NAMES, "vA", "vB", "vC"]).iloc[[2, 0, 1, 5, 3, 4]]
    made = heston(labelled, x0)
    assert made.labels == (*NAMES, "vA", "vB", "vC")
    assert_identical(mlp.solve(made, **OPTIONS), mlp.solve(heston(plain, START), **OPTIONS))


@pytest.mark.parametrize(
    "order", [[0, 3, 1, 4, 2, 5], [3, 4, 5, 0, 1, 2]], ids=["interleaved", "variances first"]
)
def test_named_variances_may_stand_anywhere(order):
    made = heston(labelled, pd.Series(START, NAMES + VARIANCES).iloc[order])
    np.testing.assert_array_equal(made.x0, START)
    alike = mlp.Heston(1, 0.04, 0.3, 0)
    x0 = pd.Series(START, NAMES + VARIANCES).iloc[order]
    np.testing.assert_array_equal(
        mlp.Problem(6, 1, mlp.Terminal.BASKET, None, alike, x0=x0).x0, START
    )


def test_labels_that_do_not_match_are_named():
    stranger = pd.Series([1.0, 2, 3], ["A", "B", "D"])
    with pytest.raises(ValueError, match=r"rate.*'D'|'D'.*rate"):
        dataclasses.replace(stocks(labelled), jumps=mlp.MertonJumps(stranger, 0, 0.1))
    with pytest.raises(ValueError, match=r"x0.*'D'|'D'.*x0"):
        heston(labelled, pd.concat([stranger, stranger]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: heston(labelled, START),
        lambda: dataclasses.replace(
            stocks(plain),
            diffusion=mlp.CIR(labelled(LEVELS), mlp.Curve(TIMES, labelled(TABLE, "ABC")), 0.1),
            jumps=None,
        ),
    ],
    ids=["Heston", "curve"],
)
def test_a_plain_array_is_refused_beside_labels_in_several_orders(make):
    with pytest.raises(ValueError, match="order"):
        make()


def test_a_saved_guide_keeps_hestons_labels(tmp_path):
    x = STARTS["the assets' labels twice"]
    guide = mlp.learn(heston(labelled, x), effort=0.02, rng=0, threads=1)
    guide.save(tmp_path / "guide.json")
    np.testing.assert_array_equal(mlp.load(tmp_path / "guide.json").z(0.2, x), guide.z(0.2, START))

"""Curve on its own: reading it, making it from quotes, and what it refuses."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlp_cpp import Curve

TIMES = [0.5, 1.0, 3.0]


def pieces(values):
    """Increasing times, and a value for each."""
    rows = st.lists(st.tuples(st.floats(1e-3, 5), values), min_size=1, max_size=8)
    return rows.map(np.transpose).map(lambda table: (np.cumsum(table[0]), table[1]))


def integrals(times, values):
    return np.cumsum(np.diff(times, prepend=0) * values)


@settings(max_examples=25)
@given(pieces(st.floats(-1e6, 1e6)))
def test_a_value_holds_up_to_its_time_and_the_last_holds_on(table):
    times, values = table
    curve = Curve(times, values)
    np.testing.assert_array_equal(curve(times), values)
    np.testing.assert_array_equal(curve(np.nextafter(times, np.inf)), [*values[1:], values[-1]])
    np.testing.assert_array_equal(curve([-np.inf, 0, np.inf]), values[[0, 0, -1]])


def test_the_shape_of_a_reading_is_that_of_the_times_and_then_of_a_row():
    scalars, rows = Curve(TIMES, [1, 2, 3]), Curve(TIMES, [[1, 4], [2, 5], [3, 6]])
    assert type(scalars(0.7)) is float
    assert scalars([[0.7], [9]]).tolist() == [[2], [3]]
    assert rows(0.7).tolist() == [2, 5]
    assert rows([[0.7], [9]]).tolist() == [[[2, 5]], [[3, 6]]]
    assert rows([]).shape == (0, 2)


@settings(max_examples=25)
@given(pieces(st.floats(-0.05, 0.5)))
def test_discount_factors_give_back_their_forward_rates(table):
    times, rates = table
    curve = Curve.from_discount_factors(times, np.exp(-integrals(times, rates)))
    np.testing.assert_allclose(curve(times), rates, atol=1e-10)


@settings(max_examples=25)
@given(pieces(st.just(0.0) | st.floats(0.01, 3)))
def test_implied_volatilities_give_back_their_forward_ones_even_if_those_are_zero(table):
    times, forwards = table
    curve = Curve.from_implied_volatilities(times, np.sqrt(integrals(times, forwards**2) / times))
    np.testing.assert_allclose(curve(times) ** 2, forwards**2, atol=1e-9)


@pytest.mark.parametrize("make", [Curve.from_discount_factors, Curve.from_implied_volatilities])
def test_each_column_of_quotes_makes_a_curve_of_its_own(make):
    quotes = pd.DataFrame({"B": [0.9, 0.8, 0.7], "A": [0.3, 0.5, 0.4]}, index=TIMES)
    columns = [make(quotes.index, quotes[name])(TIMES) for name in quotes]
    assert make(quotes.index, quotes) == Curve(
        TIMES, pd.DataFrame({"B": columns[0], "A": columns[1]})
    )


@pytest.mark.parametrize(
    ("quotes", "words"),
    [
        ([0.2, 0.4, 0.2], r"0.4 at maturity 1 and 0.2 at maturity 3 .*negative forward variance"),
        ([[0.2, 0.4], [0.2, 0.2], [0.2, 0.2]], r"maturity 0.5 .* maturity 1, in column 1"),
    ],
)
def test_a_negative_forward_variance_names_its_two_maturities(quotes, words):
    with pytest.raises(ValueError, match=words):
        Curve.from_implied_volatilities(TIMES, quotes)


@pytest.mark.parametrize(
    ("make", "times", "values", "words"),
    [
        (Curve, [1, 0.5], [1, 2], "times holds 0.5 after 1: give increasing"),
        (Curve, [1, 1], [1, 2], "times holds 1 after 1"),
        (Curve, [1, np.nan], [1, 2], "times holds nan: give finite, increasing"),
        (Curve, [], [], "times"),
        (Curve, [1, 2], [1, np.inf], "values holds inf"),
        (Curve, [1, 2], [1, 2, 3], r"values has shape \(3,\) for 2 times"),
        (Curve, TIMES, np.ones((2, 3)), "transpose"),
        (Curve.from_discount_factors, [1, 2], [0.9, 0], "factors holds 0: .*above 0"),
        (Curve.from_discount_factors, [1, 2], [95, 90], "factors holds 95: .*0.95"),
        (Curve.from_discount_factors, [0, 1], [1, 0.9], "first maturity is 0"),
        (Curve.from_implied_volatilities, [1, 2], [0.2, -0.3], "volatilities holds -0.3: .*0 or"),
        (Curve.from_implied_volatilities, [1, 2], [0.2, np.nan], "volatilities holds nan"),
    ],
)
def test_bad_tables(make, times, values, words):
    with pytest.raises(ValueError, match=words):
        make(times, values)


def test_neither_nan_nor_a_duration_is_a_time():
    curve = Curve(TIMES, [1, 2, 3])
    with pytest.raises(ValueError, match="t holds nan"):
        curve([0.1, np.nan])
    with pytest.raises(TypeError, match="year fractions"):
        curve(np.array([30, 60], "timedelta64[D]"))


def test_it_cannot_be_changed():
    times, values = np.array(TIMES), np.ones((3, 2))
    curve = Curve(times, values)
    times[0], values[0] = 0.1, 7
    assert curve(0.3).tolist() == [1, 1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        curve.times = times
    for each in (curve, pickle.loads(pickle.dumps(curve)), Curve(TIMES, [1, 2, 3])):
        for array in (each.times, each.values):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_copies_are_equal_and_other_numbers_or_labels_are_not():
    table = pd.DataFrame({"A": [1.0, 2, 3], "B": [4.0, 5, 6]})
    curve = Curve(TIMES, table)
    assert len({curve, copy.deepcopy(curve), pickle.loads(pickle.dumps(curve))}) == 1
    for other in (table + 1, table.set_axis(["B", "A"], axis=1), table.to_numpy()):
        assert curve != Curve(TIMES, other)
    assert curve != Curve([0.5, 2, 3], table)

"""Events and memories as users give them, slips included."""

import datetime
import pickle

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_agree
from mlp_cpp import Cashflow, Exercise, Fixing, KnockOut, Move, Problem, Terminal

SMALL = {"method": mlp.RandomTime(2, 4), "rng": 0, "threads": 1}
TODAY = datetime.date(2030, 1, 1)


def solved(*events, g=Terminal.BASKET, m0=None, dim=2, **options):
    made = Problem(dim, 1, g, np.sin, mlp.GeometricBrownian(0.2), x0=1, events=events, m0=m0)
    return mlp.solve(made, **SMALL | options)


@pytest.mark.parametrize(
    "times",
    [
        [0.5, np.nan],
        [np.inf],
        [0.5, 1.001],
        [30, 60],
        [TODAY],
        ["2030-01-01"],
        np.array(["2030-01-01"], "datetime64[D]"),
        [datetime.timedelta(30)],
        None,
    ],
    ids=repr,
)
def test_times_must_be_year_fractions(times):
    with pytest.raises((TypeError, ValueError), match="year fractions"):
        solved(Cashflow(times, 1))


@pytest.mark.parametrize(
    "times",
    [(1, 0.5, 0.5), {0.5, 1}, iter([0.5, 1]), [-3, 0, 0.5, sum([0.1] * 10)], [0.5, 1 + 1e-13]],
)
def test_the_same_times_in_other_forms(times):
    assert solved(Cashflow(times, 1)).value == solved(Cashflow([0.5, 1], 1)).value


def test_no_times_are_no_event():
    assert solved(Cashflow([], 5), Exercise(np.array([]), 9)).value == solved(Cashflow(1, 0)).value


def test_the_limit_on_dates():
    Problem(1, 1, 0, events=Cashflow(np.linspace(0, 1, 100_000), 1))
    with pytest.raises(ValueError, match="100001 distinct dates, above the limit of 100000"):
        Problem(1, 1, 0, events=Cashflow(np.linspace(0, 1, 100_001), 1))


@pytest.mark.parametrize(
    "event",
    [
        Fixing(0.5, lambda x: x[:, 0]),
        Fixing(0.5, lambda x, m: m + x[:, 0]),
        Cashflow(0.5, lambda m: m),
        KnockOut(0.5, lambda t, m: m > t),
        Move(0.5, lambda x, m: x),
        Exercise(0.5, lambda m: m),
    ],
    ids=lambda event: type(event).__name__,
)
def test_a_memory_needs_m0(event):
    with pytest.raises(ValueError, match="memory m, but the problem has no m0"):
        solved(event)


def test_without_m0_the_name_means_nothing_special():
    plain = solved(Cashflow(0.5, lambda x: 3 * x[:, 0]), g=lambda x: x[:, 1]).value
    assert solved(Cashflow(0.5, lambda x, m=3: m * x[:, 0]), g=lambda m: m[:, 1]).value == plain


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solved(m=1), "m is given, but the problem has no memory"),
        (lambda: solved(g=lambda x, m: m), "give the problem an m0"),
        (lambda: solved(m0=[1, 2], m=[1, 2, 3]), r"m has shape \(3,\), but m0 has \(2,\)"),
        (lambda: solved(m0=0, x=np.ones((3, 2)), m=[1, 2]), r"\(3,\) for one each"),
        (lambda: solved(m0=np.nan), "m0 holds nan"),
        (lambda: solved(m0=0, m=np.inf), "m holds inf"),
        (lambda: solved(Fixing(0.5, lambda x: x), m0=0), r"events\[0\].update returned shape"),
        (lambda: solved(Move(0.5, lambda x: x - 5)), r"Move events\[0\] returned .* maximum"),
        (lambda: solved(KnockOut(0.5, lambda x: x[:, 0] - 1)), "return true or false"),
        (lambda: solved(KnockOut(0.5, lambda x: x < 1)), r"when returned shape \(\d+, 2\)"),
        (lambda: solved(KnockOut(0.5, 95)), "For a barrier at 95"),
        (lambda: solved(KnockOut(0.5, Terminal.PUT(strike=1))), "only as an amount"),
        (lambda: solved(Cashflow([0.5, 1], [3, 4])), "amounts that differ by date"),
        (lambda: solved(Cashflow(0.5, np.nan)), "amount is nan"),
        (lambda: solved(Cashflow(0.5, None)), "amount is None"),
        (lambda: solved(Cashflow(0.5, lambda u: u)), "has the parameter u, which is none of t, x"),
        (lambda: solved(Cashflow(0.5, lambda time: time)), "has the parameter time"),
        (lambda: solved(g=lambda total: total, m0=0), "total, which is none of x, m"),
        (lambda: solved(Cashflow(np.float32([0.1]), 1)), "single precision"),
        (lambda: solved(Cashflow(0.5, mlp.Curve([1], [2]))), r"lambda t: curve\(t\)"),
        (lambda: solved(Move(0.5, -2)), "For a dividend"),
        (lambda: solved(Cashflow(0.5, lambda x: x.sum())), "depends on the other points"),
        (lambda: solved(Cashflow(0.5, mlp.Nonlinearity.SINE)), "give a Terminal member"),
        (lambda: solved(Cashflow(lambda x: x, [0.5])), "The times come first"),
        (lambda: solved([Cashflow(0.5, 1)]), "events must be a flat list"),
        (lambda: solved(Exercise), "events must be a flat list"),
        (
            lambda: Problem.from_initial_value(1, 1, 0, events=[Cashflow(0.5, 1)]),
            "events cannot be combined with an initial value problem",
        ),
    ],
)
def test_slips(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_parameter_with_a_default_keeps_it():
    in_a_loop = [Cashflow(t, lambda t_=t: 10 * t_) for t in (0.25, 0.5)]
    assert (
        solved(*in_a_loop, dim=1).value
        == solved(Cashflow([0.25, 0.5], lambda t: 10 * t), dim=1).value
    )


def test_a_nan_names_its_event_and_its_point():
    with pytest.raises(mlp.NonFiniteError, match=r"events\[1\].amount returned NaN at .*m = "):
        solved(Cashflow(0.2, 1), Cashflow(0.5, lambda m: m * np.nan), m0=3)


def test_one_dimension_needs_no_index():
    with_index = [
        Fixing(0.3, lambda x: x[:, 0]),
        Move(0.4, lambda x: 0.9 * x),
        KnockOut(0.5, lambda x: x[:, 0] < 0.8, lambda x: x[:, 0]),
    ]
    without = [
        Fixing(0.3, lambda x: x),
        Move(0.4, lambda x: 0.9 * x[:, 0]),
        KnockOut(0.5, lambda x: x < 0.8, Terminal.BASKET),
    ]
    options = {"dim": 1, "m0": 0, "g": lambda m: m}
    assert_agree(solved(*without, **options), solved(*with_index, **options), rtol=1e-12)


def test_labels_align_an_amount_s_weights_and_a_memory():
    basket = Cashflow(0.5, Terminal.BASKET(weights={"B": 1, "A": 0}))
    made = Problem(
        2, 1, lambda m: m[:, 0], None, mlp.Brownian(0), x0={"A": 3, "B": 40},
        events=[basket], m0={"sum": 0, "count": 0},
    )  # fmt: skip
    assert mlp.solve(made, m={"count": 7, "sum": 500}, **SMALL).value == 540


def test_events_are_immutable_and_picklable():
    times = np.array([0.5, 0.25])
    event = KnockOut(times, np.signbit, Terminal.CALL(strike=1))
    times[0] = 9
    assert repr(pickle.loads(pickle.dumps(event))) == repr(event)
    assert event.times.tolist() == [0.25, 0.5]
    with pytest.raises(ValueError, match="read-only"):
        event.times[0] = 0.1
    with pytest.raises(AttributeError):
        event.rebate = 1


@pytest.mark.slow
def test_jit_functions_and_pointers_agree_with_callbacks():
    numba = pytest.importorskip("numba")
    numbers = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.int64, numba.int64, numbers, numbers, numba.types.voidptr))
    def second_memory(n, dim, m, out, data):
        for point in range(n):
            out[point] = m[2 * point + 1]
        return 0

    def events(update, to, when, amount):
        times = [0.3, 0.6, 1]
        return (
            Fixing(times, update),
            Move(times, to),
            KnockOut(times, when, 2),
            Cashflow(times, amount),
        )

    callbacks = events(
        lambda t, x, m: m + t[:, None] * x,
        lambda x, m: x + 0.1 * m,
        lambda x, m: (x[:, 0] > 1.2) & (m[:, 0] > 0.5),
        lambda m: m[:, 1],
    )
    compiled = events(
        mlp.jit(lambda t, x, m: m + t * x),
        mlp.jit(lambda x, m: x + 0.1 * m),
        mlp.jit(lambda x, m: x[0] > 1.2 and m[0] > 0.5),
        mlp.compiled(second_memory, "m"),
    )
    assert_agree(
        solved(*compiled, g=mlp.jit(lambda x, m: x[0] * m[1]), m0=[0, 1], gradient=True),
        solved(*callbacks, g=lambda x, m: x[:, 0] * m[:, 1], m0=[0, 1], gradient=True),
    )

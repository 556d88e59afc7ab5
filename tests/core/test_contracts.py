"""What events mean, and the values of contracts against independent truth."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from bench.cases import black_scholes, normal_cdf
from bench.contract_cases import BUILDERS, NODES, contract_case, even
from bench.contract_truth import Line
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_covers, assert_identical, assert_near, failing
from contract_problems import CONTRACTS
from mlp_cpp import (
    Cashflow,
    Curve,
    Exercise,
    Fixing,
    KnockOut,
    Move,
    Nonlinearity,
    Problem,
)

STILL = mlp.Brownian(0.0)
STOCK = mlp.GeometricBrownian(0.2, 0.05)
DISCOUNT = Nonlinearity.DISCOUNT(rate=0.05)
ONE_PATH = {"method": mlp.RandomTime(1, 1), "rng": 0, "threads": 1}
QUICK = ["Asian", "barrier", "autocallable", "dividends and jumps", "swap with CVA", "risky note"]


def total(x, m):
    return 100 * x[:, 0] + m


def without_noise(events, t=0.0, **options):
    made = Problem(1, 1.0, total, None, STILL, x0=1, m0=2, events=events)
    return mlp.solve(made, t=t, **ONE_PATH, **options).value


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in BUILDERS],
)
def test_values(name):
    case = contract_case(name)
    assert_covers(mlp.solve(case.problem, rng=0, **case.request(2)), case.truth)


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDERS)
def test_a_truth_is_the_same_on_a_finer_grid(name):
    case = contract_case(name)
    assert abs(BUILDERS[name](2 * NODES).truth - case.truth) < 0.02 * case.tolerance


def test_the_grid_gives_black_and_scholes():
    line = Line.lognormal(100, 0.2, 0.05, 1, NODES)
    call = line.value(1, np.maximum(line.prices - 110, 0), lambda u: -0.05 * u, [], steps=10)
    assert call == pytest.approx(black_scholes(100, 110, 0.05, 0.2, 1), abs=1e-4)


# Each is an event, and the same on the state (x, m, cash). None says that the path has ended.
STEPS = {
    "fix": (lambda t: Fixing(t, lambda x, m: 3 * m + x[:, 0]), lambda x, m, c: (x, 3 * m + x, c)),
    "move": (lambda t: Move(t, lambda x, m: x + m[:, None]), lambda x, m, c: (x + m, m, c)),
    "pay": (lambda t: Cashflow(t, lambda x, m: x[:, 0] * m), lambda x, m, c: (x, m, c + x * m)),
    "out": (
        lambda t: KnockOut(t, lambda x: x[:, 0] > 5, lambda m: -m),
        lambda x, m, c: (None, m, c - m) if x > 5 else (x, m, c),
    ),
}


def by_hand(names):
    x, m, cash = 1, 2, 0
    for name in names:
        x, m, cash = STEPS[name][1](x, m, cash)
        if x is None:
            return cash
    return cash + 100 * x + m


@pytest.mark.parametrize("time", [0.4, 1.0], ids=["before T", "at T"])
def test_events_at_one_time_happen_in_list_order_and_before_g(time):
    orders = list(itertools.permutations(STEPS))
    assert len({by_hand(order) for order in orders}) > 6
    for order in orders:
        assert without_noise([STEPS[name][0](time) for name in order]) == by_hand(order)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from(list(STEPS)), st.lists(st.integers(-1, 5))), max_size=4),
    st.integers(0, 4),
    st.sampled_from([0, 1e-15, -1e-15]),
)
def test_a_solve_sees_each_later_time_once_and_in_order(schedule, start, rounding):
    events = [
        STEPS[name][0](np.array(fifths) / 5 + rounding * (-1) ** index)
        for index, (name, fifths) in enumerate(schedule)
    ]
    names = [name for fifth in range(start + 1, 6) for name, fifths in schedule if fifth in fifths]
    assert without_noise(events, t=start / 5) == pytest.approx(by_hand(names), rel=1e-12)


@pytest.mark.parametrize(
    ("events", "value"),
    [
        ([Exercise(1, 150)], 150),
        ([Exercise(1, 50)], 102),
        ([Cashflow(1, 7), Exercise(1, 150)], 157),
        ([Exercise(1, 150), Cashflow(1, 7)], 150),
        ([Exercise(1, 105), Cashflow(1, 7)], 109),
        ([Exercise(1), Move(1, lambda x: x / 2)], 102),
        ([Exercise(1, 9), KnockOut(1, lambda x: x[:, 0] > 0, 3)], 9),
        ([KnockOut(1, lambda x: x[:, 0] > 0, 3), Exercise(1, 9)], 3),
    ],
)
def test_exercise_at_the_end_needs_no_rule(events, value):
    assert without_noise(events) == value


def test_at_the_end_itself_the_value_is_g():
    assert without_noise([Cashflow(1, 7)], t=1.0, m=[5, 6]).tolist() == [105, 106]


def test_a_function_sees_only_its_own_times_and_living_paths():
    coupons = dict(zip(np.cumsum([0.1] * 10), range(10), strict=True))

    def coupon(t, x):
        assert (x > 0).all()
        return np.array([coupons[each] for each in t])

    events = [KnockOut(list(coupons), lambda x: x[:, 0] <= 0), Cashflow(list(coupons), coupon)]
    made = Problem(1, 1, lambda x: np.log(np.abs(x[:, 0])), np.sin, x0=0.5, events=events)
    assert mlp.solve(made, method=mlp.RandomTime(3, 3), gradient=True, rng=0).success


def geometric_asian(spot, t, log_sum, times):
    """A call at 100 on the geometric mean of all the fixings."""
    ahead = times[times > t] - t
    mean = (log_sum + np.sum(math.log(spot) + 0.03 * ahead)) / len(times)
    deviation = 0.2 * math.sqrt(np.minimum.outer(ahead, ahead).sum()) / len(times)
    forward = math.exp(mean + deviation**2 / 2)
    return math.exp(-0.05 * (1 - t)) * black_scholes(forward, 100, 0, deviation, 1)


@pytest.mark.parametrize("guide", [False, "time", "learned"])
def test_the_value_and_delta_of_an_asian_in_mid_life(guide):
    times, t = even(1, 8), 0.3
    fixings = Fixing(times, lambda x, m: m + np.log(x[:, 0]))
    made = Problem(
        1, 1, lambda m: np.maximum(np.exp(m / 8) - 100, 0), DISCOUNT, STOCK, m0=0, events=[fixings]
    )
    spots, sums = np.array([98.0, 105.0]), 2 * np.log([110, 95])
    result = mlp.solve(
        made, spots[:, None], t, m=sums, atol=0.06, gradient=True, rng=0,
        method=mlp.Adaptive(guide=guide),
    )  # fmt: skip

    def truth(shift):
        return np.array(
            [geometric_asian(s + shift, t, m, times) for s, m in zip(spots, sums, strict=True)]
        )

    assert_covers(result, truth(0))
    deltas = (truth(0.01) - truth(-0.01)) / 0.02
    assert_near(result.grad[:, 0], result.grad_standard_error[:, 0], deltas, resolution=0.02)


@pytest.mark.parametrize(("guide", "atol"), [(False, 1e-9), ("time", 1e-3)])
def test_each_payment_is_discounted_along_a_curve(guide, atol):
    rates, times = Curve([0.3, 0.7, 2], [0.5, -0.2, 0.9]), [0.1, 0.3, 0.8, 1]
    factors = np.exp(-np.array([0.05, 0.15, 0.16, 0.34]))
    made = Problem(1, 1, 0, Nonlinearity.DISCOUNT(rate=rates), events=[Cashflow(times, 3)])
    result = mlp.solve(made, atol=atol, method=mlp.Adaptive(guide=guide), rng=0)
    assert result.value == pytest.approx(3 * factors.sum(), abs=2 * atol)


@pytest.mark.parametrize("guide", [False, "time"])
def test_a_running_source_stops_at_a_knock_out(guide):
    out = KnockOut(0.25, lambda x: x[:, 0] > 0.2)
    made = Problem(1, 1, 0, Nonlinearity.POLYNOMIAL(coefficients=[2]), events=[out])
    result = mlp.solve(made, atol=0.01, gradient=True, method=mlp.Adaptive(guide=guide), rng=0)
    assert_covers(result, 0.5 + 1.5 * normal_cdf(0.4))
    slope = -3 * math.exp(-0.08) / math.sqrt(2 * math.pi)
    assert_near(result.grad, result.grad_standard_error, slope, resolution=0.05)


def test_f_sees_a_memory_that_lasts_a_moment():
    switch = Fixing([0.5, 0.50001], lambda m: 1 - m)
    made = Problem(1, 1, 0, lambda m: 1e5 * m, m0=0, events=[switch])
    assert_covers(mlp.solve(made, atol=0.02, rng=0), 1)


def test_a_rare_payment_on_an_early_date_is_not_reported_as_nothing():
    prize = Cashflow(0.01, lambda x: 1e9 * (x[:, 0] > 0.6))
    result = failing(Problem(1, 1, 1, events=[prize]), "too rare", atol=0.01)
    assert result.error > 1e9 * normal_cdf(-6)


@pytest.mark.parametrize("date", [3, 8, 20])
def test_nor_is_one_among_many_dates_beside_an_ordinary_payoff(date):
    t, chance = date / 52, normal_cdf(-5.5)
    prize = Cashflow(t, lambda x: 0.05 / chance * (x[:, 0] > 5.5 * math.sqrt(t)))
    made = Problem(
        1, 1, lambda x: np.maximum(-x[:, 0], 0), events=[Cashflow(even(1, 52), 0), prize]
    )
    result = failing(made, "too rare", atol=0.02)
    assert abs(result.value - 0.05 - 1 / math.sqrt(2 * math.pi)) < result.error


def stays_within(width, dates, centre=100):
    """The chance of it, for STOCK."""
    line = Line.lognormal(100, 0.2, 0.05, 1, 4 * NODES)
    inside = line.below(centre + width) - line.below(centre - width)
    return line.value(1, 1, lambda u: 0 * u, [(even(1, dates), lambda u: u * inside)], steps=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("centre", [100, 106])
def test_a_prize_for_passing_every_knock_out_is_not_lost(centre, seed):
    """No date is hard to pass, and the first thousand paths all end."""
    out = KnockOut(even(1, 12), lambda x: abs(x[:, 0] - centre) > 4, rebate=1)
    result = mlp.solve(Problem(1, 1, 1001, None, STOCK, x0=100, events=[out]), atol=0.015, rng=seed)
    assert_covers(result, 1 + (prize := 1000 * stays_within(4, 12, centre)))
    assert prize > 2 * result.error


@pytest.mark.parametrize("seed", range(3))
def test_nor_is_one_that_the_memory_awards(seed):
    stayed = Fixing(even(1, 12), lambda x, m: m * (abs(x[:, 0] - 100) < 3))
    made = Problem(1, 1, lambda m: 1 + 1e4 * m, None, STOCK, x0=100, m0=1, events=[stayed])
    result = mlp.solve(made, atol=0.04, rng=seed)
    assert_covers(result, 1 + (prize := 1e4 * stays_within(3, 12)))
    assert prize > 2 * result.error


def test_each_component_of_a_system_has_its_own_amounts():
    events = [
        Cashflow(0.5, [1, 10]),
        KnockOut(0.5, lambda x: x[:, 0] > 0, [4, 0]),
        Cashflow(0.7, 2),
    ]
    made = Problem(1, 1, 0, lambda u: 0 * u + [0, 1] * u[:, :1], components=2, events=events)
    assert_covers(mlp.solve(made, atol=0.02, rng=0), [4, 10 + 1 + 0.5 * 4 + 0.2 * 1])


def test_events_that_do_nothing_change_no_value():
    idle = [Cashflow(even(1, 5), 0), Move([0.33], lambda x: x), KnockOut([0.5], lambda x: False)]
    made = dataclasses.replace(mlp.examples.allen_cahn(100), events=idle)
    assert_covers(mlp.solve(made, atol=3e-3, rng=0), 0.3175)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    """Of money, and here also of time."""
    year, case = 3.15e7, contract_case("swap with CVA")
    payments = Cashflow(even(2 * year, 4), lambda x: x[:, 0] - 100 * unit)
    process = mlp.GeometricBrownian(0.2 / math.sqrt(year))

    def f(u):
        return -0.1 / year * np.maximum(u, 0)

    made = Problem(1, 2 * year, 0, f, process, x0=100 * unit, events=[payments])
    assert_covers(mlp.solve(made, atol=0.3 * unit, rng=0), case.truth * unit)


def test_the_cost_is_predicted_and_linear_in_the_dates():
    method = mlp.GaussLegendre(2, 3)
    few, many = (mlp.examples.asian(dates=count) for count in (25, 2500))
    assert mlp.solve(many, method=method, rng=0).cost == method.cost(many)
    assert method.cost(many).normals == 100 * method.cost(few).normals


@pytest.mark.parametrize("name", ["memory in g and f", "Merton under Heston", "system"])
def test_the_bits_depend_on_neither_threads_nor_other_points(name):
    made, options = CONTRACTS[name], {"method": mlp.RandomTime(3, 3), "gradient": True, "rng": 1}
    memories = np.linspace([0, 1], [2, -1], 5)
    together = mlp.solve(made, m=memories, threads=1, **options)
    assert_identical(mlp.solve(made, m=memories, threads=3, **options), together)
    alone = mlp.solve(made, m=memories[3], **options)
    np.testing.assert_allclose(together.value[3], alone.value, rtol=1e-6)

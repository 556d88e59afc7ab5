"""Jumps that are rare, large, frequent or one's own."""

import numpy as np
import pytest
from bench.market_truth import fourier_call, merton_call, merton_exponent
from scipy.stats import norm

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from market_problems import OPTIONS, stepped

STOCK = mlp.GeometricBrownian(0.1)
HESTON = mlp.Heston(2, 0.01, 0.1, -0.5)


def crash(x):
    return 0.1 * x


def disaster(x):
    """No diffusion here takes the first coordinate from 1 to below 0.3."""
    return 1.0 * (x[:, 0] < 0.3)


def assert_unit(made, truth=1.0, atol=0.02, bias=0.0):
    """A rare event is worth 1 here, so its absence would show."""
    result = mlp.solve(made, atol=atol, **OPTIONS)
    assert result.success, result.message
    assert_near(result.value, result.error / 2, truth, bias=bias, resolution=0.5)


def crashes(rate):
    """Each is a process, its start, and jumps that take the first coordinate far below 0.3."""
    return {
        "Merton": (STOCK, [1], mlp.MertonJumps(rate, -3, 0.1)),
        "Kou": (mlp.Brownian(0.05), [1], mlp.KouJumps(rate, 0, 1, 1e-4, compensated=False)),
        "own": (STOCK, [1], mlp.Jumps(rate, crash)),
        "Bates": (HESTON, [1, 0.01], mlp.MertonJumps(rate, -3, 0.1)),
        "reverting": (mlp.OrnsteinUhlenbeck(0.5, 1, 0.1), [1], mlp.MertonJumps(rate, -5, 0.1)),
        "CIR": (mlp.CIR(0.1, 1, 0.05), [1], mlp.Jumps(rate, crash)),
        "SDE": (mlp.SDE(lambda t, x: 0.0, lambda t, x: 0.1 * x), [1], mlp.Jumps(rate, crash)),
        "one of many": (STOCK, [1] * 5, mlp.MertonJumps([rate, 1, 1, 1, 1], -3, 0.1)),
        "common": (STOCK, [1] * 5, mlp.MertonJumps(rate, -3, 0.1, common=True)),
        "curve": (STOCK, [1], mlp.MertonJumps(stepped(0, rate / 0.3, 0), -3, 0.1)),
    }


@pytest.mark.parametrize("name", crashes(1))
@pytest.mark.parametrize("rate", [1e-4, 1e-6])
def test_a_rare_jump_shows_beside_an_ordinary_payoff(name, rate):
    process, x0, jumps = crashes(rate)[name]

    def g(x):
        return np.clip(x[:, 0], 0.5, 1.5) + disaster(x) / rate

    made = mlp.Problem(len(x0), 1, g, None, process, x0=x0, jumps=jumps)
    assert_unit(made, 2, bias=5 * rate)  # the truth leaves out terms of the rate's order


@pytest.mark.parametrize("name", ["Merton", "own", "Bates", "reverting"])
def test_a_rare_jump_that_only_f_sees(name):
    """By time s it has come with the chance 1e-6 s."""
    process, x0, jumps = crashes(1e-6)[name]
    made = mlp.Problem(
        len(x0), 1, mlp.Terminal.BASKET, lambda x: 1e6 * disaster(x), process, x0=x0, jumps=jumps
    )
    assert_covers(mlp.solve(made, atol=0.02, **OPTIONS), 1.5)


@pytest.mark.parametrize("guide", [None, pytest.param("time", marks=pytest.mark.slow)])
def test_a_rare_jump_passes_through_a_driver_of_u(guide):
    """After the jump u is −1e6, which f leaves alone. Before it, u′ = 1 + u/2."""
    process, x0, jumps = crashes(1e-6)["own"]

    def f(u):
        return -np.maximum(u, 0) / 2

    made = mlp.Problem(1, 1, lambda x: 3 - 1e6 * disaster(x), f, process, x0=x0, jumps=jumps)
    result = mlp.solve(made, atol=0.08, method=mlp.Adaptive(guide=guide), **OPTIONS)
    assert_covers(result, -2 + 5 * np.exp(-0.5))


def test_the_gradient_of_a_rare_crash():
    law = (1e-5, -2, 0.3)
    jumps = mlp.MertonJumps(*law)
    made = mlp.Problem(1, 1, mlp.Terminal.PUT(strike=40), None, STOCK, x0=100, jumps=jumps)
    below, at, above = (merton_call(s, 40, 0, 0.1, 1, *law) - s + 40 for s in (99, 100, 101))
    result = mlp.solve(made, rtol=0.005, gradient=True, **OPTIONS)
    assert_covers(result, at)
    slope = (above - below) / 2
    assert_near(result.grad, result.grad_standard_error, slope, resolution=0.5 * abs(slope))


@pytest.mark.slow
def test_a_payoff_that_needs_two_rare_jumps():
    jumps = mlp.MertonJumps(1e-3, -1, 0, compensated=False)

    def g(x):
        return x[:, 0] + 2e6 * (x[:, 0] < -1.5)

    made = mlp.Problem(1, 1, g, None, mlp.Brownian(0.05), jumps=jumps)
    assert_covers(mlp.solve(made, atol=0.05, **OPTIONS), 2e6 * (1 - np.exp(-1e-3) * 1.001) - 1e-3)


def falling(jumps, chance):
    """Odd but for a fall below −9, which has that chance."""

    def g(x):
        return np.where(x[:, 0] < -9, 1 / chance, np.sin(x[:, 0]))

    return mlp.Problem(1, 1, g, None, mlp.Brownian(0.1), jumps=jumps)


@pytest.mark.slow
def test_a_payoff_in_the_far_tail_of_the_sizes():
    """Second jumps add 4% to the chance."""
    jumps = mlp.KouJumps(0.01, 0, 1, 1, compensated=False)
    assert_unit(falling(jumps, 0.01 * np.exp(-9)), 1.04, atol=0.2, bias=0.01)


@pytest.mark.parametrize(
    "law",
    [
        (stepped(1e-4 / 0.3, 2, 2), stepped(-20, 0, 0), 0.01),
        (stepped(2, 2, 1e-4 / 0.4), stepped(0, 0, -20), 0.01),
        (1, mlp.Curve([0.4, 0.4001, 1], [0, -20, 0]), 0),
    ],
    ids=["first", "last", "short"],
)
def test_a_rare_jump_in_one_piece_of_the_curves(law):
    assert_unit(falling(mlp.MertonJumps(*law, compensated=False), 1e-4), atol=0.2)


def test_a_sampler_that_is_rarely_large():
    jumps = mlp.Jumps(1, lambda x, noise: x - 20 * (noise < -4))
    assert_unit(falling(jumps, norm.cdf(-4)), atol=0.2)


@pytest.mark.parametrize("guide", ["time", pytest.param("learned", marks=pytest.mark.slow)])
def test_a_rare_jump_on_steered_paths(guide):
    def g(x):
        return x[:, 0] + 1e5 * (x[:, 0] < -1.5)

    f, jumps = mlp.Nonlinearity.CONVECTION(a=2, b=0), mlp.MertonJumps(1e-5, -3, 0)
    made = mlp.Problem(1, 1, g, f, mlp.Brownian(0.1), jumps=jumps)
    assert_covers(mlp.solve(made, atol=0.05, method=mlp.Adaptive(guide=guide), **OPTIONS), 1.2)


@pytest.mark.parametrize("law", [(0.0, -1, 1), (30, 0.01, 0.03), (1000, 0, 0.007), (0.3, 0.5, 0.3)])
def test_merton_calls_from_no_jumps_to_a_thousand(law):
    jumps = mlp.MertonJumps(*law)
    made = mlp.Problem(1, 1, mlp.Terminal.PUT(strike=100), None, STOCK, x0=100, jumps=jumps)
    truth = fourier_call(lambda w: merton_exponent(w, *law) - 0.005 * w * (w + 1j), 100, 100)
    assert_covers(mlp.solve(made, rtol=0.02, **OPTIONS), truth)


@pytest.mark.parametrize("compensated", [True, False])
@pytest.mark.parametrize(
    ("process", "x0", "added"),
    [
        (mlp.Brownian(0.1), [1], 2 * 0.05),
        (mlp.OrnsteinUhlenbeck(2, 1, 0.1), [1], 0.05 * -np.expm1(-2)),
        (mlp.SDE(lambda t, x: 2 * (1 - x), lambda t, x: 0.1), [1], 0.05 * -np.expm1(-2)),
        (STOCK, [1], np.expm1(2 * (0.75 / 9 - 0.25 / 11))),
        (HESTON, [1, 0.01], np.expm1(2 * (0.75 / 9 - 0.25 / 11))),
    ],
    ids=["Brownian", "reverting", "SDE", "geometric", "Heston"],
)
def test_compensation_leaves_the_mean_as_it_was(process, x0, added, compensated):
    jumps = mlp.KouJumps(2, 0.75, 10, 10, compensated=compensated)
    made = mlp.Problem(len(x0), 1, mlp.Terminal.BASKET, None, process, x0=x0, jumps=jumps)
    assert_covers(mlp.solve(made, atol=4e-3, **OPTIONS), 1 if compensated else 1 + added)


def test_own_jumps_may_move_hestons_variance():
    jumps = mlp.Jumps(2, lambda x: x + np.array([0, 0.05]))
    made = mlp.Problem(2, 1, lambda x: np.log(x[:, 0]), None, HESTON, x0=[1, 0.01], jumps=jumps)
    assert_covers(mlp.solve(made, atol=2e-3, **OPTIONS), -(0.06 + 0.025 * np.expm1(-2)) / 2)


def test_own_jumps_inside_a_box():
    """cos x decays at the rate 1/2, and each jump reverses it."""
    process, jumps = mlp.ReflectedBrownian(1, 0, np.pi), mlp.Jumps(0.4, lambda x: np.pi - x)
    made = mlp.Problem(1, 1, lambda x: np.cos(x[:, 0]), None, process, x0=0.5, jumps=jumps)
    result = mlp.solve(made, atol=5e-3, gradient=True, **OPTIONS)
    assert_covers(result, np.cos(0.5) * np.exp(-1.3))
    assert_near(
        result.grad, result.grad_standard_error, -np.sin(0.5) * np.exp(-1.3), resolution=0.04
    )


@pytest.mark.parametrize(
    ("process", "sampler", "error", "words"),
    [
        (STOCK, lambda x: -0.3 * x, ValueError, "sampler returned .*the new x"),
        (mlp.CIR(1, 1, 0.1), lambda x: x - 9, ValueError, "sampler returned .*domain"),
        (HESTON, lambda x: x * [1, -1], ValueError, "sampler returned .*domain"),
        (mlp.ReflectedBrownian(1, 0, 2), lambda x: x + 3, ValueError, "sampler returned .*domain"),
        (STOCK, lambda x: x * np.nan, mlp.NonFiniteError, "sampler"),
        (STOCK, lambda x: np.hstack([x, x]), ValueError, "sampler returned .*shape"),
        (STOCK, lambda x: {}[0], KeyError, "0"),
    ],
)
def test_a_faulty_sampler_is_named(process, sampler, error, words):
    made = mlp.Problem(
        2, 1, mlp.Terminal.BASKET, None, process, x0=[1, 1], jumps=mlp.Jumps(1, sampler)
    )
    with pytest.raises(error, match=words):
        mlp.solve(made, **OPTIONS)


def test_default_may_take_a_price_to_zero():
    jumps = mlp.Jumps(0.3, lambda x: 0 * x)
    made = mlp.Problem(1, 1, mlp.Terminal.PUT(strike=0.5), None, STOCK, x0=1, jumps=jumps)
    assert_covers(mlp.solve(made, atol=3e-3, **OPTIONS), -0.5 * np.expm1(-0.3))


@pytest.mark.parametrize(
    "process", [STOCK, mlp.SDE(lambda t, x: 0.0, lambda t, x: 0.1 * x)], ids=["exact", "SDE"]
)
def test_a_gradient_passes_through_jumps_that_read_x(process):
    jumps = mlp.Jumps(1, lambda x: 0.6 * x)
    made = mlp.Problem(1, 1, mlp.Terminal.QUADRATIC, None, process, x0=1, jumps=jumps)
    result = mlp.solve(made, method=mlp.Schedule([100_000], [1]), gradient=True, **OPTIONS)
    assert_near(result.grad, result.grad_standard_error, 2 * np.exp(0.01 - 0.64), resolution=0.7)

"""Contracts with dates, with truths that owe nothing to this library.

Each entry of `BUILDERS` gives its case for a grid of so many nodes, so that two can be compared.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import (
    Cashflow,
    Exercise,
    Fixing,
    KnockOut,
    Move,
    Nonlinearity,
    Problem,
    Terminal,
    examples,
)

from .cases import Case
from .contract_truth import Line
from .market_truth import fourier_call, heston_log_cf, lognormal_exponent, merton_exponent

NODES = 2**12
ASIAN = 5.85386  # by scrambled Sobol points, to 0.00004
MAX_CALLS = {2: (13.902, 13.902), 5: (26.138, 26.174), 50: (69.56, 69.95)}  # arXiv 1804.05394


def even(T: float, count: int) -> Any:
    return T * np.arange(1, count + 1) / count


def plus(value: Any) -> Any:
    return np.maximum(value, 0)


def barrier(nodes: int, dates: int = 25) -> Case:
    line = Line.lognormal(100, 0.2, 0.1, 0.5, nodes)
    out = (even(0.5, dates), lambda u: u * (1 - line.below(95)))
    truth = line.value(0.5, plus(line.prices - 100), lambda u: -0.1 * u, [out])
    return Case(examples.barrier(dates=dates), truth, 3e-2)


def stepped_barrier(nodes: int) -> Case:
    exact, process = barrier(nodes, dates=5), mlp.SDE(lambda t, x: 0.1 * x, lambda t, x: 0.2 * x)
    return Case(replace(exact.problem, diffusion=process), exact.truth, 0.1)


def autocallable(nodes: int) -> Case:
    line, times = Line.lognormal(100, 0.25, 0.03, 3, nodes), even(3, 6)
    coupons = (times, lambda u: u + 4 * (1 - line.below(80)))
    called = (times, lambda u: 100 + (u - 100) * line.below(100))
    g = 100 + (line.prices - 100) * line.below(60)
    truth = line.value(3, g, lambda u: -0.03 * u, [coupons, called])
    return Case(examples.autocallable(), truth, 5e-2)


def dividends(nodes: int) -> Case:
    """A put on a stock that may crash, and that pays 4 twice if it can."""

    def exponent(w: Any) -> Any:
        return lognormal_exponent(w, 0.2, 0.05) + merton_exponent(w, 0.5, -0.2, 0.15)

    line, times = Line(100, exponent, 5, nodes), [0.3, 0.8]
    paid = (times, lambda u: np.interp(line.prices - 4, line.prices, u))
    problem = Problem(
        1,
        1,
        Terminal.PUT(strike=100),
        Nonlinearity.DISCOUNT(rate=0.05),
        mlp.GeometricBrownian(0.2, 0.05),
        x0=100,
        jumps=mlp.MertonJumps(0.5, -0.2, 0.15),
        events=[Move(times, lambda x: plus(x - 4))],
    )
    return Case(problem, line.value(1, plus(100 - line.prices), lambda u: -0.05 * u, [paid]), 5e-2)


def heston_strip(_nodes: int) -> Case:
    """Calls that expire every quarter."""
    law, times = (1, 0.04, 0.6, -0.7), even(1, 4).tolist()

    def call(T: float) -> float:
        return fourier_call(lambda w: heston_log_cf(w, T, 0.04, *law), 100, 105)

    calls = Cashflow(times, Terminal.CALL(strike=105))
    problem = Problem(2, 1, 0, None, mlp.Heston(*law), x0=[100, 0.04], events=[calls])
    return Case(problem, sum(map(call, times)), 0.1)


def bermudan_put(nodes: int, dates: int = 50, spot: float = 36, tolerance: float = 0.01) -> Case:
    line = Line.lognormal(spot, 0.2, 0.06, 1, nodes)
    payoff = plus(40 - line.prices)
    truth = line.value(
        1, payoff, lambda u: -0.06 * u, [(even(1, dates), lambda u: np.maximum(u, payoff))]
    )
    return Case(examples.bermudan_put(dates=dates, spot=spot), truth, tolerance)


def swap(nodes: int, dim: int = 1, intensity: float = 0.1, tolerance: float = 0.02) -> Case:
    line = Line.lognormal(100, 0.2, 0, 2, nodes, dim)
    payments = (even(2, 4), lambda u: u + line.prices - 100)
    truth = line.value(2, 0, lambda u: -intensity * plus(u), [payments])
    return Case(examples.swap_cva(dim, intensity=intensity), truth, tolerance)


def cancellable_swap(nodes: int) -> Case:
    """After each payment it may be left for a fee. In yen."""
    unit, times = 1e6, even(2, 4)
    line = Line.lognormal(100, 0.2, 0, 2, nodes)
    clauses = [(times, lambda u: u + line.prices - 100), (times[:-1], lambda u: np.maximum(u, -8))]
    truth = line.value(2, 0, lambda u: -0.03 * u - 0.3 * plus(u), clauses)
    problem = Problem(
        1,
        2,
        0,
        lambda u: -0.03 * u - 0.3 * plus(u),
        mlp.GeometricBrownian(0.2, 0),
        x0=100,
        events=[Cashflow(times, lambda x: unit * (x[:, 0] - 100)), Exercise(times[:-1], -8 * unit)],
    )
    return Case(problem, unit * truth, 0.1 * unit)


def knock_in_forward(nodes: int) -> Case:
    """With CVA. The memory says whether the price has been below 90."""
    line, times = Line.lognormal(100, 0.25, 0, 1, nodes), even(1, 6)
    watched = (times, lambda u: np.stack([u[0] + (u[1] - u[0]) * line.below(90), u[1]]))
    g = np.outer([0, 1], line.prices - 85)
    problem = Problem(
        1,
        1,
        lambda x, m: m * (x[:, 0] - 85),
        lambda u: -0.5 * plus(u),
        mlp.GeometricBrownian(0.25, 0),
        x0=100,
        m0=0,
        events=[Fixing(times, lambda x, m: np.maximum(m, x[:, 0] < 90))],
    )
    return Case(problem, line.value(1, g, lambda u: -0.5 * plus(u), [watched])[0], 4e-2)


def risky_note(nodes: int) -> Case:
    """The issuer defaults more often as the note loses value, and calls it above 115."""
    line, times = Line.lognormal(100, 0.3, 0, 2, nodes), even(2, 8)

    def f(u: Any) -> Any:
        return -np.interp(u, (70, 100), (0.25, 0.02)) * u

    clauses = [(times, lambda u: u + 2), (times, lambda u: 100 + (u - 100) * line.below(115))]
    events = [Cashflow(times, 2), KnockOut(times, lambda x: x[:, 0] > 115, 100)]
    process = mlp.GeometricBrownian(0.3, 0)
    problem = Problem(1, 2, lambda x: np.minimum(x[:, 0], 100), f, process, x0=100, events=events)
    return Case(problem, line.value(2, np.minimum(line.prices, 100), f, clauses), 0.1)


def early_notional(nodes: int) -> Case:
    """All of the exposure lies in the first of many days."""
    line, days = Line.lognormal(100, 0.2, 0, 1, nodes), even(1, 250)
    clauses = [(days[:1], lambda u: u + 1e3), (days, lambda u: u + 0.001)]
    events = [Cashflow(days[:1], 1e3), Cashflow(days, 0.001)]
    f = Nonlinearity.POLYNOMIAL(coefficients=[0, 0, -1e-4])
    problem = Problem(
        1, 1, Terminal.BASKET, f, mlp.GeometricBrownian(0.2, 0), x0=100, events=events
    )
    return Case(problem, line.value(1, line.prices, lambda u: -1e-4 * u * u, clauses), 0.1)


def averse_to_risk(nodes: int) -> Case:
    """The certainty equivalent of capped coupons, whose exponential solves a linear equation."""
    line, times, aversion = Line.lognormal(100, 0.3, 0, 1, nodes, 5), even(1, 4), 0.6
    coupons = (times, lambda w: w * np.exp(-aversion * np.clip(line.prices / 20 - 4.5, 0, 1)))
    truth = -math.log(line.value(1, 1, lambda w: 0 * w, [coupons])) / aversion
    paid = Cashflow(times, lambda x: np.clip(np.exp(np.log(x).mean(axis=1)) / 20 - 4.5, 0, 1))
    f, assets = Nonlinearity.HJB(coefficient=aversion / 2), mlp.GeometricBrownian(0.3, 0)
    return Case(Problem(5, 1, 0, f, assets, x0=100, events=[paid]), truth, 5e-2)


def risky_bermudan(nodes: int) -> Case:
    """A call whose writer is the likelier to default, the more it is worth."""
    line, times = Line.lognormal(100, 0.3, 0.02, 1, nodes), even(1, 6)
    payoff = plus(line.prices - 100)

    def f(u: Any) -> Any:
        return -(0.02 + 0.4 * np.tanh(u / 30) ** 2) * u

    truth = line.value(1, payoff, f, [(times, lambda u: np.maximum(u, payoff))])
    g, process = Terminal.CALL(strike=100), mlp.GeometricBrownian(0.3, 0.02)
    return Case(Problem(1, 1, g, f, process, x0=100, events=[Exercise(times)]), truth, 5e-2)


def funded_swap(nodes: int) -> Case:
    """Its hedge is funded at 2% or at 12%. The money in the stock is z / σ."""
    line, times = Line.lognormal(100, 0.2, 0.05, 1, nodes), even(1, 3)
    net = Terminal.SPREAD(low=95, high=115, ratio=1.5, shift=-5)
    amount = plus(line.prices - 95) - 1.5 * plus(line.prices - 115) - 5

    def f(u: Any) -> Any:
        # Where the periodic grid wraps round, the differences are wild.
        held = np.clip(np.gradient(u, line.spacing), -1e3, 1e3)
        return -0.02 * u - 0.03 * held + 0.1 * plus(held - u)

    truth = line.value(1, 0, f, [(times, lambda u: u + amount)])
    rates, process = (
        Nonlinearity.TWO_RATES(lend=0.02, borrow=0.12),
        mlp.GeometricBrownian(0.2, 0.05),
    )
    problem = Problem(1, 1, 0, rates, process, x0=100, events=[Cashflow(times, net)])
    return Case(problem, truth, 0.15)


BUILDERS: dict[str, Callable[[int], Case]] = {
    "Asian": lambda _: Case(examples.asian(), ASIAN, 5e-2),
    "barrier": barrier,
    "barrier, by Euler steps": stepped_barrier,
    "autocallable": autocallable,
    "dividends and jumps": dividends,
    "Heston strip": heston_strip,
    "Bermudan put": lambda nodes: bermudan_put(nodes, dates=12),
    "Bermudan put, far out": lambda nodes: bermudan_put(nodes, 6, spot=60, tolerance=2e-3),
    "max-call": lambda _: Case(examples.max_call(2), MAX_CALLS[2][0], 6e-2),
    "swap with CVA": lambda nodes: swap(nodes, tolerance=5e-2),
    "swap on 20 assets with CVA": lambda nodes: swap(nodes, 20, 0.5, 5e-2),
    "cancellable swap with CVA": cancellable_swap,
    "knock-in forward with CVA": knock_in_forward,
    "risky note": risky_note,
    "early notional": early_notional,
    "averse to risk": averse_to_risk,
    "Bermudan with default risk": risky_bermudan,
    "swap with funding": funded_swap,
}


@functools.cache
def contract_case(name: str) -> Case:
    return BUILDERS[name](NODES)

"""Speed on the market models, on two threads unless stated."""

import importlib.util
import statistics
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Curve, Nonlinearity, Problem, Terminal

from . import quantlib
from .fixed import solving
from .market_standard import CALL, CRASHES, DISCOUNT, HARD, MILD, STANDARD, heston, stocks
from .timing import compare, heading, row

SEEDS, QUANTLIB_SEEDS = 3, 9
KNOTS = 50
# Seconds for each comparison.
BUDGET = 1.5
# Enough work at each dimension that the cost of a call does not count.
METHODS = {1: mlp.RandomTime(6, 7), 10: mlp.RandomTime(6, 6), 100: mlp.RandomTime(5, 6)}
CVA = Nonlinearity.CVA(intensity=0.1)
# Of the 100 Merton assets, by Fourier steps in the logarithm of their geometric mean.
MERTON_BOOK = 4.139463


def _to_tolerance(
    name: str, problem: Problem, rtol: float, limit: float, truth: float | None = None
) -> None:
    """The median over the seeds, where a failure takes for ever."""
    results: list[mlp.Result] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        # A failure is not repeated, which keeps the run short.
        while len(results) < SEEDS and all(each.success for each in results):
            task = solving(problem, None, rng=len(results), rtol=rtol, max_time=3 * limit)
            results.append(task())
    note = f"{results[-1].value:.5g} ± {results[-1].error:.2g}"
    if truth is not None:
        note += f"; off by at most {max(abs(each.value / truth - 1) for each in results):.3%}"
    took = statistics.median(each.elapsed if each.success else np.inf for each in results)
    row(name, took, " s", f"≤ {limit:g}", note)


def _standard() -> None:
    heading("Market models to 0.1%")
    for name, case in STANDARD.items():
        _to_tolerance(name, case.problem, 1e-3, 10 if name == "Heston, hard" else 2, case.truth)


def _beside_quantlib() -> None:
    heading("The hard Heston call on one thread")
    if not importlib.util.find_spec("QuantLib"):
        print("| Skipped: QuantLib comes with the `bench` extra | | | |")
        return
    case = STANDARD["Heston, hard"]

    def theirs() -> tuple[float, float]:
        return quantlib.heston_call(HARD, years=10, pairs=50_000, steps=40)

    value, half_width = theirs()
    seeds = range(QUANTLIB_SEEDS)
    tasks = [solving(case.problem, None, atol=half_width, threads=1, rng=seed) for seed in seeds]
    # The solver's work varies with the seed, so the median one is timed.
    ours = sorted(tasks, key=lambda task: task().cost.normals)[QUANTLIB_SEEDS // 2]
    result, times = ours(), compare(theirs, ours, BUDGET)
    for name, took, found, error in (
        ("QuantLib, 40 QE steps", times.first, value, half_width),
        ("Adaptive", times.second, result.value, result.error),
    ):
        row(name, took, " s", note=f"±{error:.2g}; off by {abs(found - case.truth):.2g}")
    row("Speed at the same half-width", times.ratio if result.success else 0, target="≥ 10")


def _wavy(level: float, dim: int | None = None) -> Curve:
    """Within a fifth of `level`, on uneven knots. With `dim`, each coordinate has its own."""
    knots = np.arange(1, KNOTS + 1)
    phases = knots if dim is None else knots[:, None] + np.arange(dim)
    return Curve((knots / KNOTS) ** 1.5, level * (1 + np.sin(phases) / 5))


def _curved_and_flat(dim: int) -> Iterator[tuple[str, Problem, Problem]]:
    def assets(sigma: Any, f: Any = CVA) -> Problem:
        return stocks(Terminal.SPREAD(low=100, high=120, shift=-5), f, sigma, dim=dim)

    def rates(theta: Any) -> Problem:
        process = mlp.OrnsteinUhlenbeck(0.8, theta, 0.02)
        return Problem(dim, 1, Terminal.BASKET, CVA, process, x0=0.03)

    yield "One σ for all assets", assets(_wavy(0.2)), assets(0.2)
    yield "A σ for each asset", assets(_wavy(0.2, dim)), assets(np.linspace(0.19, 0.21, dim))
    yield (
        "Discount rate",
        assets(0.2, Nonlinearity.DISCOUNT(rate=_wavy(0.05))),
        assets(0.2, DISCOUNT),
    )
    yield "θ of mean reversion", rates(_wavy(0.04)), rates(0.04)


def _ratio(name: str, first: Problem, second: Problem, target: str, **options: Any) -> None:
    times = compare(solving(first, **options), solving(second, **options), BUDGET)
    row(name, times.ratio, target=target, note=f"{1e3 * times.first:.3g} ms")


def _curves() -> None:
    heading(f"A curve of {KNOTS} knots over a constant, by RandomTime unless stated")
    for dim, method in METHODS.items():
        for name, curved, flat in _curved_and_flat(dim):
            _ratio(f"{name}, d = {dim}", curved, flat, "≤ 1.3", method=method)
    name, curved, flat = next(_curved_and_flat(10))
    _ratio(f"{name}, d = 10, Adaptive to ±0.01", curved, flat, "≤ 1.3", method=None, atol=0.01)


def _jumps() -> None:
    heading("One jump a year for each asset over none, by RandomTime")
    laws = {"Merton": mlp.MertonJumps(1, -0.1, 0.15), "Kou": mlp.KouJumps(1, 0.4, 10, 5)}
    for dim in (1, 100):
        smooth = stocks(CALL, CVA, 0.2, dim=dim)
        for name, jumps in laws.items():
            jumping = stocks(CALL, CVA, 0.2, dim=dim, jumps=jumps)
            _ratio(f"{name}, d = {dim}", jumping, smooth, "≤ 2", method=METHODS[dim])


def _forward(strike: float, basket: str) -> mlp.Builtin:
    return Terminal.SPREAD(low=0, high=0, ratio=0, shift=-strike, basket=basket)


def _books() -> None:
    heading("A forward on many assets with CVA, to 0.5%")
    for name, corr in (("independent", None), ("correlated 0.3", 0.3)):
        problem = heston(_forward(100, "mean"), CVA, mlp.Heston(*MILD, 0.05, corr), count=50)
        _to_tolerance(f"50 Heston assets, {name}", problem, 5e-3, 10)
    problem = stocks(_forward(97, "geometric"), CVA, 0.15, dim=100, jumps=mlp.MertonJumps(*CRASHES))
    _to_tolerance("100 Merton assets", problem, 5e-3, 10, MERTON_BOOK)


def targets() -> None:
    _standard()
    _beside_quantlib()
    _curves()
    _jumps()
    _books()

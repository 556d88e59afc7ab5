"""Speed of Sobol points, drifts and pathwise gradients, on one thread."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal

from . import qmcpy_prices
from .cases import CASES
from .contract_cases import ASIAN
from .market_cases import MARKET_CASES
from .release import BASKET, on_assets
from .timing import heading, row, seconds

SEEDS = 40
LINEAR = {
    "Basket of ten": (BASKET, qmcpy_prices.basket, MARKET_CASES["basket of ten"].truth),
    "Weekly Asian": (mlp.examples.asian(), qmcpy_prices.asian, ASIAN),
}
BySeed = Callable[[int], Any]


def value_of(problem: Problem, seed: int, **request: Any) -> Any:
    result = mlp.solve(problem, rng=seed, threads=1, progress=False, **request)
    if not result.success:
        raise SystemExit(result.message)
    return result.value


def in_turns(*sides: BySeed, seeds: int = SEEDS) -> tuple[Any, Any]:
    """Each side's mean seconds, and its values as (seed, side)."""
    values: list[Any] = []

    def run(side: BySeed, seed: int) -> None:
        values.append(side(seed))

    with threadpool_limits(1):
        for side in sides:
            side(seeds)  # imports and caches
        times = [[seconds(partial(run, side, seed)) for side in sides] for seed in range(seeds)]
    return np.mean(times, axis=0), np.reshape(values, (seeds, len(sides)))


def _beside_qmcpy() -> None:
    if not importlib.util.find_spec("qmcpy"):
        print("| Skipped: QMCPy comes with the `bench` extra | | | |")
        return
    for name, (problem, peer, truth) in LINEAR.items():
        (ours, theirs), values = in_turns(
            partial(value_of, problem, atol=2e-3), partial(peer, 2e-3)
        )
        errors = np.sqrt(np.mean((values - truth) ** 2, axis=0))
        note = (
            f"{1e3 * ours:.2g} and {1e3 * theirs:.0f} ms; RMSE {errors[0]:.1e} and {errors[1]:.1e}"
        )
        row(f"{name} to ±0.002: speed over QMCPy's", theirs / ours, "×", "≥ 10", note)


def _deltas() -> None:
    forward = Terminal.SPREAD(low=0, high=0, ratio=0, shift=-100)
    problem = on_assets(100, forward, Nonlinearity.CVA(intensity=0.08))
    largest = np.asarray(mlp.solve(problem, grad_atol=1e-4, rng=0).grad).max()
    (deltas, price), _ = in_turns(
        partial(value_of, problem, grad_atol=0.02 * largest), partial(value_of, problem, atol=5e-3)
    )
    name = "100 deltas of a forward with CVA to 2%: time over its price's to ±0.005"
    row(name, deltas / price, "×", "≤ 3", f"{1e3 * deltas:.2g} and {1e3 * price:.2g} ms")


def _far_call() -> None:
    case = CASES["payoff that few runs hit"]
    (took,), values = in_turns(partial(value_of, case.problem, rtol=0.01))
    note = f"off by at most {np.max(np.abs(values / case.truth - 1)):.2%}"
    row("A call at 100 from 50, to 1%", 1e3 * took, " ms", "≤ 1000", note)


def targets() -> None:
    heading(f"Fewer samples: one thread, mean of {SEEDS} seeds")
    _beside_qmcpy()
    _deltas()
    _far_call()

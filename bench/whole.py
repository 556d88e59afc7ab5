"""The solution as a function: its accuracy after ten seconds at most, and its speed."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mlp_cpp as mlp

from .cases import CASES
from .hard_cases import EXAMPLES
from .timing import heading, row, seconds, undisturbed

Array = NDArray[np.float64]
SEEDS = 3
LEARNING_SECONDS = 10
TIMES = np.linspace(0, 1, 101)
PHASE = np.arctanh(0.5)
DEEP_BSDE = {1: "4.5998", 10: "4.5393", 40: "under 1"}  # its authors' code, in a separate run


def regulator_u(t: Any, x: Array) -> Array:
    rest = x.shape[1] / 2 * np.log(np.cosh(PHASE + 1 - t) / np.cosh(PHASE))
    return np.asarray(np.tanh(PHASE + 1 - t) * np.einsum("ij,ij->i", x, x) / 2 + rest)


def regulator_grad(t: Any, x: Array) -> Array:
    return np.asarray(np.tanh(PHASE + 1 - t)[..., None] * x)


def lqg_grad(t: float, x: Array, lam: float = 10.0) -> Array:
    """exp(−λu) is the mean of ((1 + |X_T|²)/2)^−λ, which is a mixture of Gaussians over s."""
    s = np.exp(np.linspace(-9, 5, 300))
    widening = 1 + 4 * s * (1 - t)
    logs = lam * np.log(s) - s - x.shape[1] / 2 * np.log(widening)
    logs = logs - np.outer(np.sum(x * x, axis=1), s / widening)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(2 / lam * x * (weights @ (s / widening) / weights.sum(axis=1))[:, None])


def _policy_cost(problem: mlp.Problem, guide: mlp.Guide, lam: float, running: float) -> Array:
    """For each path, with a control that costs |a|²/(2λ), and a state that costs running |x|²."""
    costs = []
    for seed in range(10):
        paths = mlp.simulate(problem, TIMES, 1000, guide=guide, controlled=True, rng=seed)
        assert paths.control is not None
        state = running * np.sum(paths.x**2, axis=2)
        rates = np.sum(paths.control[:, :-1] ** 2, axis=2) / (2 * lam)
        rates += (state[:, 1:] + state[:, :-1]) / 2
        costs.append(rates @ np.diff(TIMES) + mlp.solve(problem, paths.x[:, -1], 1.0).value)
    return np.concatenate(costs)


def _policy(name: str, grad: Callable[..., Array], lam: float, running: float) -> mlp.Guide:
    case = EXAMPLES[name]
    times, misses = [], []
    for seed in range(SEEDS):
        start = time.perf_counter()
        guide = mlp.learn(case.problem, max_time=LEARNING_SECONDS, rng=seed)
        times.append(time.perf_counter() - start)
        paths = mlp.simulate(case.problem, TIMES[::2], 500, guide=guide, controlled=True, rng=seed)
        exact = np.stack([grad(t, paths.x[:, k]) for k, t in enumerate(paths.t)], axis=1)
        misses.append(np.linalg.norm(guide.grad(paths.t, paths.x) - exact) / np.linalg.norm(exact))
    row(f"{name}: learning", max(times), " s", f"≤ {LEARNING_SECONDS}")
    row("Relative L² error of ∇u", 100 * float(max(misses)), "%", "≤ 5")
    excess = 100 * (_policy_cost(case.problem, guide, lam, running) / np.array(case.truth) - 1)
    bar = f"± {2 * excess.std() / np.sqrt(len(excess)):.2f}"
    row("The policy's cost, off the value by", abs(excess.mean()), "%", "≤ 1", bar)
    return guide


def _reading(guide: mlp.Guide) -> None:
    count = 200_000
    rng = np.random.default_rng(0)
    t = rng.uniform(size=count)
    x = np.sqrt(2 * t[:, None]) * rng.normal(size=(count, 100))
    for name, when in (("at one time", 0.5), ("each at its own time", t)):
        points = x if when is t else x / np.sqrt(2 * t[:, None])

        def both(when: Any = when, points: Array = points) -> float:
            return seconds(lambda: (guide.u(when, points), guide.z(when, points)))

        speed = count / statistics.median(undisturbed(both, 8.0)) / 1e6
        row(f"u and then z at d = 100, {name}", speed, " million/s", "≥ 1")


def _correction() -> None:
    case = EXAMPLES["regulator"]
    for name, grad in (("with", lambda t, x: 1.1 * regulator_grad(t, x)), ("without", None)):
        method = mlp.Adaptive(guide=mlp.Guide(lambda t, x: 1.1 * regulator_u(t, x), grad))
        results = [
            mlp.solve(case.problem, method=method, rng=seed, **case.request())
            for seed in range(SEEDS)
        ]
        slowest = max(each.elapsed if each.success else np.inf for each in results)
        off = max(abs(each.value - case.truth) / each.error for each in results)
        measure = f"Correcting a guide that is 10% off on regulator, {name} its gradient"
        row(measure, slowest, " s", "≤ 10", f"off by at most {off:.1f} bars")


def guides() -> None:
    heading("The whole solution")
    _policy("regulator", regulator_grad, lam=1.0, running=0.5)
    _reading(_policy("lqg, λ = 10", lqg_grad, lam=10.0, running=0.0))
    _correction()


def beside_deep_bsde() -> None:
    heading("lqg at d = 100")
    truths = {1: CASES["hjb d=100"].truth} | {
        lam: EXAMPLES[f"lqg, λ = {lam}"].truth for lam in (10, 40)
    }
    for lam, truth in truths.items():
        problem, atol = mlp.examples.lqg(lam=lam), 0.02 if lam == 40 else 0.01
        results = [mlp.solve(problem, atol=atol, rng=seed) for seed in range(SEEDS)]
        error = max(abs(each.value - truth) for each in results)
        note = f"off by at most {error:.2g}; Deep BSDE gave {DEEP_BSDE[lam]} for {truth}"
        took = statistics.median(each.elapsed if each.success else np.inf for each in results)
        row(f"λ = {lam}, to ±{atol}", took, " s", note=note)

"""Speed of Adaptive, on two threads."""

import statistics
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import examples

from . import native
from .cases import replicator_mutator_at_zero
from .fixed import THREADS, against_normals, solving
from .timing import heading, row, undisturbed

# From long runs, to 3e-5. It has no closed form.
ALLEN_CAHN = 0.31747
# Of RandomTime(6, 6) on allen_cahn, which the textbook program also computes.
TEXTBOOK_RMSE = 0.0025


def repeated(problem: mlp.Problem, seeds: int, **request: Any) -> list[mlp.Result]:
    def each_seed() -> list[mlp.Result]:
        return [solving(problem, None, rng=seed, **request)() for seed in range(seeds)]

    return undisturbed(each_seed, budget=2, least=1)[0]


def mean_seconds(results: list[mlp.Result]) -> float:
    return statistics.mean(result.elapsed for result in results)


def rmse(results: list[mlp.Result], truth: float) -> float:
    return float(np.sqrt(np.mean([(result.value - truth) ** 2 for result in results])))


def headline() -> None:
    heading("Adaptive on allen_cahn, d = 100")
    problem = examples.allen_cahn(100)
    runs = {
        atol: repeated(problem, seeds, atol=atol)
        for atol, seeds in ((1e-2, 50), (3e-3, 50), (1e-3, 50), (3e-4, 50), (1e-4, 5))
    }
    baseline = native.textbook("max", 100, 6).seconds
    error, time = rmse(runs[3e-4], ALLEN_CAHN), mean_seconds(runs[3e-4])
    gain = TEXTBOOK_RMSE**2 * baseline / (error**2 * time)
    note = f"RMSE {error:.1e} in {time:.2g} s"
    row(
        "1 / (MSE × seconds) at atol = 3e-4, against the textbook", gain, target="≥ 5000", note=note
    )
    row("atol = 0.01", 1e3 * mean_seconds(runs[1e-2]), " ms", "≤ 10")
    row("atol = 0.001", 1e3 * mean_seconds(runs[1e-3]), " ms")
    normals = [np.mean([result.cost.normals for result in results]) for results in runs.values()]
    exponent = -np.polyfit(np.log(list(runs)), np.log(normals), 1)[0]
    row("Exponent of cost in 1/ε, from 1e-2 to 1e-4", exponent, "", "≤ 2.2")
    ratio = against_normals(solving(problem, None, atol=1e-4, threads=THREADS)).ratio
    row("Time over the normals alone, atol = 1e-4", ratio, target="≤ 1.5")


def many_points() -> None:
    heading("10,000 points over 1,000: allen_cahn, d = 10, atol = 0.01, three seeds")
    problem, rng = examples.allen_cahn(10), np.random.default_rng(1)
    for name, x in (
        ("On a line", np.linspace(-1, 1, 10_000)[:, None] * np.ones(10)),
        ("Uniform in a cube", rng.uniform(-1, 1, (10_000, 10))),
        ("Standard normal", rng.normal(size=(10_000, 10))),
    ):
        few, many = (mean_seconds(repeated(problem, 3, x=each, atol=1e-2)) for each in (x[::10], x))
        row(name, many / few, target="≤ 15", note=f"{many:.2g} s")


def convergence() -> None:
    print("\n### Default settings, five seeds\n")
    print("| Problem | Tolerance | Successes | Seed 0 | Median time |\n|---|---|---|---|---|")
    cases: list[tuple[str, mlp.Problem, dict[str, float]]] = []
    for name in ("allen_cahn", "default_risk", "counterparty_risk", "two_rates", "explicit"):
        finance = name not in ("allen_cahn", "explicit")
        for dim in (1, 100):
            rtol = 2e-3 if finance and dim == 100 else 1e-2
            cases.append((f"{name}, d = {dim}", getattr(examples, name)(dim), {"rtol": rtol}))
    cases.append(("hjb, d = 100", examples.hjb(100), {"atol": 5e-3}))
    cases.append(("allen_cahn, d = 1, T = 3", examples.allen_cahn(1, T=3), {"atol": 1e-2}))
    for T, rtol in ((0.2, 1e-3), (1.0, 1e-2)):
        name = (
            f"replicator_mutator, d = 5, T = {T:g} (exact: {replicator_mutator_at_zero(5, T):.4f})"
        )
        cases.append((name, examples.replicator_mutator(5, T=T), {"rtol": rtol}))
    for name, problem, request in cases:
        results = repeated(problem, 5, max_time=60, **request)
        ((kind, tolerance),) = request.items()
        median = statistics.median(result.elapsed for result in results)
        successes = sum(result.success for result in results)
        print(
            f"| {name} | {kind} = {tolerance:g} | {successes} | {results[0]} | {median:.2g} s |",
            flush=True,
        )

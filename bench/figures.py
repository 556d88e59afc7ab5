"""The two plots of docs/performance.md."""

import statistics
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import mlp_cpp as mlp
from mlp_cpp import examples

from . import native
from .adaptive import ALLEN_CAHN, mean_seconds, repeated, rmse
from .fixed import solving
from .timing import seconds, undisturbed


def draw(path: Path) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    problem = examples.allen_cahn(100)
    curves = {
        "GaussLegendre(n), n = 2…5": [
            [solving(problem, mlp.GaussLegendre(n), rng=seed)() for seed in range(12)]
            for n in range(2, 6)
        ],
        "RandomTime(n), n = 2…6": [
            [solving(problem, mlp.RandomTime(n), rng=seed)() for seed in range(20)]
            for n in range(2, 7)
        ],
        "Adaptive, atol = 1e-2…3e-4": [
            repeated(problem, 30, atol=atol) for atol in (1e-2, 3e-3, 1e-3, 3e-4)
        ],
    }
    for label, groups in curves.items():
        errors = [rmse(group, ALLEN_CAHN) for group in groups]
        left.loglog([mean_seconds(group) for group in groups], errors, "o-", label=label)
    left.set(xlabel="seconds", ylabel="root mean square error", title="allen_cahn, d = 100")

    dims = (1, 10, 100, 1000, 10_000)
    tasks = [solving(examples.allen_cahn_radial(dim), mlp.RandomTime(5)) for dim in dims]
    ours = [statistics.median(undisturbed(partial(seconds, task), budget=1)) for task in tasks]
    baseline = [native.textbook("radial", dim, 5).seconds for dim in dims[:-1]]
    right.loglog(dims[:-1], baseline, "s-", color="grey", label="textbook C++, one thread")
    right.loglog(dims, ours, "o-", color="C1", label="mlp_cpp, two threads")
    right.set(xlabel="dimension", ylabel="seconds", title="allen_cahn_radial, RandomTime(5, 5)")
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=100)

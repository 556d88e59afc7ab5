"""Speed of Adaptive on the problems that need a guide: two threads, with the training."""

import statistics
import warnings

import numpy as np

import mlp_cpp as mlp

from .cases import Case
from .fixed import peak_megabytes, solving
from .hard_cases import EXAMPLES, OTHERS
from .timing import heading, row

SEEDS = 3
MAX_TIME = 60


def _time_to_tolerance(name: str, case: Case, target: str = "") -> float:
    """The median over the seeds, where a failure takes for ever."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        results = [
            solving(case.problem, None, rng=seed, max_time=MAX_TIME, **case.request())()
            for seed in range(SEEDS)
        ]
    times = [result.elapsed if result.success else np.inf for result in results]
    guides = " or ".join(sorted({str(each.tuning.get("guide") or "no") for each in results}))
    off = max(np.max(np.abs(each.value - np.array(case.truth)) / each.error) for each in results)
    note = f"slowest {max(times):.2g} s; {guides} guide; off by at most {off:.1f} bars"
    row(f"{name}, to ±{case.tolerance:g}", statistics.median(times), " s", target, note)
    return statistics.median(times)


def examples() -> None:
    heading("Strongly nonlinear examples")
    times = [
        _time_to_tolerance(name, case, "≤ 3" if name == "lqg, λ = 10" else "≤ 30")
        for name, case in EXAMPLES.items()
    ]
    row("Median", statistics.median(times), " s", "≤ 5")
    _time_to_tolerance("lqg, d = 1,000", Case(mlp.examples.lqg(1000), 6.897189, 0.01), "≤ 60")
    row("Its memory", peak_megabytes("mlp.examples.lqg(1000), atol=0.01, rng=0"), " MB", "≤ 500")


def others() -> None:
    heading("Other strongly nonlinear problems")
    times = [_time_to_tolerance(name, case) for name, case in OTHERS.items()]
    row("Median", statistics.median(times), " s")

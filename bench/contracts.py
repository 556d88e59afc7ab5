"""Speed on contracts with dates, on two threads and with any training included."""

import importlib.util
import statistics
import time

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import examples

from . import quantlib
from .contract_cases import ASIAN, MAX_CALLS, NODES, barrier, bermudan_put, swap
from .fixed import peak_megabytes, solving
from .timing import compare, heading, row

SEEDS = 5
FEW_DATES, MANY_DATES = 25, 2500
BUDGET = 1.5  # seconds for each comparison


def _to_tolerance(
    name: str, problem: mlp.Problem, atol: float, limit: float, truth: tuple[float, float]
) -> None:
    """The median over the seeds, where a failure takes for ever. `truth` is an interval."""
    results = [solving(problem, None, rng=seed, atol=atol)() for seed in range(SEEDS)]
    times = [each.elapsed if each.success else np.inf for each in results]
    miss = max(abs(each.value - np.clip(each.value, *truth)) for each in results)
    mean = statistics.mean(each.value for each in results)
    note = f"at most {max(times):.2g} s; mean {mean:.5g}; off by at most {miss:.2g}"
    row(f"{name} to ±{atol:g}", statistics.median(times), " s", f"≤ {limit:g}", note)


def _tolerances() -> None:
    heading("Contracts to a tolerance")
    _to_tolerance("Asian", examples.asian(), 0.01, 3, (ASIAN, ASIAN))
    for name, case, atol, limit in (
        ("Barrier", barrier(4 * NODES), 0.01, 3),
        ("Swap with CVA", swap(NODES), 0.02, 3),
        ("Bermudan put", bermudan_put(NODES), 0.01, 10),
    ):
        _to_tolerance(name, case.problem, atol, limit, (case.truth, case.truth))
    for dim, atol, limit in ((2, 0.03, 10), (5, 0.05, 20), (50, 0.15, 60)):
        _to_tolerance(f"Max-call, d = {dim},", examples.max_call(dim), atol, limit, MAX_CALLS[dim])


def _beside_quantlib() -> None:
    heading("The max-call at d = 5 on one thread")
    if not importlib.util.find_spec("QuantLib"):
        print("| Skipped: QuantLib comes with the `bench` extra | | | |")
        return
    started = time.perf_counter()
    value, half_width = quantlib.max_call(5, paths=100_000)
    theirs = time.perf_counter() - started
    row("QuantLib's regression engine", theirs, " s", note=f"{value:.2f} ± {half_width:.2f}")
    ours = solving(examples.max_call(5), None, atol=half_width, threads=1, rng=0)()
    row("Adaptive", ours.elapsed, " s", note=f"{ours.value:.2f} ± {ours.error:.2f}")


def _dates() -> None:
    heading(f"Time for each date, with {MANY_DATES:,} dates over that with {FEW_DATES}")
    for name, example, options in (
        ("Asian to ±0.1", examples.asian, {"method": None, "atol": 0.1}),
        ("Barrier to ±0.1", examples.barrier, {"method": None, "atol": 0.1}),
        ("Swap, RandomTime(4, 5)", examples.swap_cva, {"method": mlp.RandomTime(4, 5)}),
    ):
        many, few = (solving(example(dates=n), **options) for n in (MANY_DATES, FEW_DATES))
        times = compare(many, few, BUDGET)
        ratio = times.ratio * FEW_DATES / MANY_DATES
        row(name, ratio, target="≤ 1.5", note=f"{times.first:.2g} s and {times.second:.2g} s")


def _memory() -> None:
    heading("Peak memory of the process, at a tenth of the tolerance over that at the whole")
    for example, atol in (("asian()", 0.1), ("barrier()", 0.1), ("bermudan_put(dates=12)", 0.03)):
        tight, loose = (
            peak_megabytes(f"mlp.examples.{example}, atol={each}, rng=0")
            for each in (atol / 10, atol)
        )
        row(f"`{example}`", tight / loose, target="≤ 1.2", note=f"{tight:.0f} and {loose:.0f} MB")


def targets() -> None:
    _tolerances()
    _beside_quantlib()
    _dates()
    _memory()

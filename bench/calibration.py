"""Check Adaptive's error bar against independent truth, and print a Markdown table."""

import argparse
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import binom

import mlp_cpp as mlp

from .cases import CASES, Case
from .contract_cases import BUILDERS, contract_case
from .hard_cases import HARD_CASES, QUICK_HARD_CASES
from .market_cases import MARKET_CASES
from .sampling_cases import SAMPLING_CASES

EVERY_CASE = CASES | HARD_CASES | MARKET_CASES | SAMPLING_CASES
WIDEST = 2.4  # the target for the median of `error` / RMSE
# For each multiple of a case's tolerance.
FIRST_SEEDS = {9.0: 310_000, 3.0: 320_000, 1.0: 330_000}


@dataclass(frozen=True)
class Calibration:
    """Of one problem at one tolerance. A system counts by its worst component, and a gradient by
    the mean over its entries."""

    runs: int
    successes: int
    covered: int  # among the successes
    width: float  # the median of `error` over the true root mean square error
    seconds: float


def case_named(name: str) -> Case:
    return contract_case(name) if name in BUILDERS else EVERY_CASE[name]


def calibrate(name: str, looser: float, seeds: Sequence[int]) -> Calibration:
    case = case_named(name)
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlp.ConvergenceWarning)
        results = [
            mlp.solve(
                case.problem,
                rng=seed,
                threads=1,
                max_time=60,
                progress=False,
                **case.request(looser),
            )
            for seed in seeds
        ]
    good = [result for result in results if result.success]
    seconds = (time.process_time() - start) / len(results)
    if not good:
        return Calibration(len(results), 0, 0, np.nan, seconds)
    values = np.array([each.grad if case.gradient else each.value for each in good])
    errors = np.array([each.grad_error if case.gradient else each.error for each in good])
    misses = np.abs(values - np.array(case.truth))
    hits = np.sum(misses <= errors, axis=0)
    covered = int(np.mean(hits) if case.gradient else np.min(hits))
    width = float(np.median(errors / np.sqrt(np.mean(misses**2, axis=0))))
    return Calibration(len(results), len(good), covered, width, seconds)


def clearly_under(covered: int, successes: int) -> bool:
    """Whether a bar that holds 95% of the time would do this badly less than once in a hundred."""
    return bool(binom.cdf(covered, successes, 0.95) < 0.01)


def _problem(name: str, seeds: int, looseness: Sequence[float]) -> list[Calibration]:
    return [
        calibrate(name, looser, range(FIRST_SEEDS[looser], FIRST_SEEDS[looser] + seeds))
        for looser in looseness
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.calibration", description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for each problem and tolerance")
    parser.add_argument("--only", nargs="*", choices=[*EVERY_CASE, *BUILDERS], metavar="PROBLEM")
    group = parser.add_mutually_exclusive_group()
    for flag, cases, what in (
        ("--guided", QUICK_HARD_CASES, "the hard cases, at ε alone"),
        ("--markets", MARKET_CASES, "the market models"),
        ("--contracts", BUILDERS, "the contracts with dates"),
        ("--sampling", SAMPLING_CASES, "digitals, far strikes and Greeks"),
    ):
        group.add_argument(flag, dest="cases", action="store_const", const=cases, help=what)
    arguments = parser.parse_args()
    guided = arguments.cases is QUICK_HARD_CASES
    looseness = [1.0] if guided else list(FIRST_SEEDS)
    names = arguments.only or list(arguments.cases or CASES)
    covered_at = "ε" if guided else "9ε, 3ε, ε"
    print(
        f"| Problem | Tolerance ε | Covered at {covered_at} | `error` / RMSE | CPU seconds at ε |"
    )
    print("|---|---|---|---|---|")
    everything: list[Calibration] = []
    failed = []
    with ProcessPoolExecutor() as pool:
        tables = pool.map(partial(_problem, seeds=arguments.seeds, looseness=looseness), names)
        for name, table in zip(names, tables, strict=True):
            ((kind, tolerance),) = case_named(name).request().items()
            covered = ", ".join(f"{each.covered}/{each.successes}" for each in table)
            width = np.median([each.width for each in table])
            cells = (
                name,
                f"{kind} " + ", ".join(f"{each:g}" for each in np.ravel(tolerance)),
                covered,
                f"{width:.1f}",
                f"{table[-1].seconds:.2g}",
            )
            print("|", " | ".join(cells), "|", flush=True)
            everything += table
            if clearly_under(sum(e.covered for e in table), sum(e.successes for e in table)):
                failed.append(name)
    runs, successes = sum(e.runs for e in everything), sum(e.successes for e in everything)
    coverage = sum(each.covered for each in everything) / successes
    width = np.nanmedian([each.width for each in everything])
    print(f"\n{successes:,} of {runs:,} runs succeeded, and {coverage:.1%} of those were covered.")
    print(f"The median of `error` / RMSE is {width:.2f} (target: under {WIDEST}).")
    print(f"Clearly under 95%: {', '.join(failed) or 'none'}.")
    raise SystemExit(bool(failed or not width < WIDEST))


if __name__ == "__main__":
    main()

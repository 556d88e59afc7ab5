"""Timing on a noisy machine, and the table that the benchmarks print."""

import itertools
import math
import operator
import os
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Task = Callable[[], Any]
T = TypeVar("T")
MOST_LOSS = 0.05
PATIENCE = 6


def seconds(task: Task) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def stolen_seconds() -> float:
    """Processor time that a virtual machine has lost to its host so far. Linux only; else 0."""
    try:
        with open("/proc/stat") as file:
            return int(file.readline().split()[8]) / os.sysconf("SC_CLK_TCK")
    except OSError:
        return 0.0


def undisturbed(measure: Callable[[], T], budget: float, least: int = 3) -> list[T]:
    """Repeats for `budget` seconds, less those repeats that lost too much time to the host.

    What they measured plays no part in that. If too few are left, the least disturbed are used.
    """
    repeats: list[tuple[float, T]] = []
    spent = calm_seconds = 0.0
    calm = 0
    while len(repeats) < least or (
        (calm < least or calm_seconds < budget) and spent < PATIENCE * budget
    ):
        start, stolen = time.perf_counter(), stolen_seconds()
        found = measure()
        took = time.perf_counter() - start
        loss = (stolen_seconds() - stolen) / took
        repeats.append((loss, found))
        spent += took
        if loss <= MOST_LOSS:
            calm, calm_seconds = calm + 1, calm_seconds + took
    repeats.sort(key=lambda repeat: repeat[0])
    return [found for _, found in repeats[: max(calm, least)]]


class Comparison(NamedTuple):
    first: float
    second: float
    ratio: float


def compare(first: Task, second: Task, budget: float = 3.0) -> Comparison:
    """The two take turns. The ratio is the median over pairs, so that drift cancels."""
    # The system counts lost time in hundredths of a second, so short pairs go in batches.
    batch = math.ceil(0.2 / (seconds(first) + seconds(second)))
    batches = undisturbed(lambda: [(seconds(first), seconds(second)) for _ in range(batch)], budget)
    pairs = list(itertools.chain(*batches))
    return Comparison(
        statistics.median(a for a, _ in pairs),
        statistics.median(b for _, b in pairs),
        statistics.median(a / b for a, b in pairs),
    )


def heading(title: str) -> None:
    print(f"\n### {title}\n\n| Measure | Result | Target | |\n|---|---|---|---|", flush=True)


def row(measure: str, value: float, unit: str = "×", target: str = "", note: str = "") -> None:
    """`target` is like "≤ 1.5"."""
    verdict = ""
    if target:
        sign, limit = target.split()
        met = (operator.le if sign == "≤" else operator.ge)(value, float(limit))
        target, verdict = f"{target}{unit}", "met" if met else "**missed**"
    shown = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    print(
        f"| {measure} | {shown}{unit}{f' ({note})' if note else ''} | {target} | {verdict} |",
        flush=True,
    )

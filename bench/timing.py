"""Timing on a noisy machine, and the table that the benchmarks print."""

import operator
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

Task = Callable[[], Any]


def seconds(task: Task) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


class Comparison(NamedTuple):
    first: float
    second: float
    ratio: float


def compare(first: Task, second: Task, budget: float = 3.0) -> Comparison:
    """The two take turns. The ratio is the median over pairs, so that drift cancels."""
    first(), second()
    pairs: list[tuple[float, float]] = []
    while len(pairs) < 3 or sum(map(sum, pairs)) < budget:
        pairs.append((seconds(first), seconds(second)))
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

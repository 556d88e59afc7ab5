"""Beside another release, given as the Python of an environment that has it.

Each side runs this file in a process of its own, and they take turns. So the work is stated with
only what every release has.
"""

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import Nonlinearity, Problem, Terminal, examples

from .timing import heading, row

SEEDS = 15
FIXED_REPEATS = 21
Stopwatch = Callable[[str, int], float]


def on_assets(dim: int, g: Any, f: Any) -> Problem:
    corr = 0.3 + 0.7 * np.eye(dim)
    return Problem(dim, 1, g, f, mlp.GeometricBrownian(sigma=0.2, mu=0.05, corr=corr), x0=100)


BASKET = on_assets(10, Terminal.CALL(strike=100), Nonlinearity.DISCOUNT(rate=0.05))
_SPREAD = Terminal.SPREAD(low=80, high=130, shift=-22)
TO_A_TOLERANCE = {
    "allen_cahn": (examples.allen_cahn(100), 3e-4),
    "allen_cahn_radial": (examples.allen_cahn_radial(100), 1e-5),
    "default_risk": (examples.default_risk(100), 2e-2),
    "counterparty_risk": (examples.counterparty_risk(100), 1e-2),
    "two_rates": (examples.two_rates(100), 6e-2),
    "explicit": (examples.explicit(100), 7e-3),
    "hjb": (examples.hjb(100), 4e-3),
    "A call on 10 assets": (BASKET, 5e-3),
    "A spread on 30 assets with CVA": (
        on_assets(30, _SPREAD, Nonlinearity.CVA(intensity=0.08)),
        1.5e-2,
    ),
}
# The last entry is the number of solves in one timing.
FIXED = {
    "RandomTime(6, 6), allen_cahn_radial": (examples.allen_cahn_radial(100), mlp.RandomTime(6), 1),
    "GaussLegendre(5), allen_cahn": (examples.allen_cahn(100), mlp.GaussLegendre(5), 1),
    "GaussLegendre(4), two_rates": (examples.two_rates(100), mlp.GaussLegendre(4), 5),
    "RandomTime(6, 6), default_risk, d = 1": (examples.default_risk(1), mlp.RandomTime(6), 5),
    "RandomTime(2, 2), d = 10": (examples.allen_cahn_radial(10), mlp.RandomTime(2), 500),
}


def seconds_for(name: str, seed: int) -> float:
    """On one thread. A failure takes for ever."""
    options: dict[str, Any] = {"rng": seed, "threads": 1, "progress": False}
    if name in FIXED:
        problem, options["method"], solves = FIXED[name]
    else:
        (problem, options["atol"]), solves = TO_A_TOLERANCE[name], 1
    start = time.perf_counter()
    succeeded = all(mlp.solve(problem, **options).success for _ in range(solves))
    return (time.perf_counter() - start) / solves if succeeded else np.inf


@contextlib.contextmanager
def stopwatch(python: Path) -> Iterator[Stopwatch]:
    command, root = [str(python.absolute()), "-m", __name__], Path(__file__).parents[1]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=root, text=True) as side:

        def timed(name: str, seed: int) -> float:
            assert side.stdin
            assert side.stdout
            print(seed, name, file=side.stdin, flush=True)
            return float(side.stdout.readline())

        yield timed


def against_release(python: Path) -> None:
    with stopwatch(Path(sys.executable)) as ours, stopwatch(python) as theirs:

        def turns(name: str, count: int) -> Any:
            pairs = [(ours(name, seed), theirs(name, seed)) for seed in range(count + 1)]
            return np.array(pairs[1:])  # the first warms the caches

        heading(f"Speed to a tolerance over the other release's: one thread, mean of {SEEDS} seeds")
        gains = []
        for name, (_, atol) in TO_A_TOLERANCE.items():
            new, old = 1e3 * turns(name, SEEDS).mean(axis=0)
            gains.append(old / new)
            row(f"{name}, to ±{atol:g}", old / new, "×", "≥ 1", f"{new:.3g} and {old:.0f} ms")
        row("Geometric mean", statistics.geometric_mean(gains), target="≥ 8")

        heading("The fixed methods' time over the other release's: one thread")
        for name in FIXED:
            times = turns(name, FIXED_REPEATS)
            note = f"{1e3 * np.median(times[:, 0]):.3g} ms"
            row(name, np.median(times[:, 0] / times[:, 1]), "×", "≤ 1", note)


if __name__ == "__main__":
    for line in sys.stdin:
        number, _, work = line.rstrip().partition(" ")
        print(seconds_for(work, int(number)), flush=True)

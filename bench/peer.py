"""Beside the authors' own C++ (github.com/seb-becker/mlp), given as a ready-built program.

It must solve the problem that we call allen_cahn_radial with M = n, and write a CSV file with the
columns d, T, n, result and seconds into its working directory.
"""

import csv
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mlp_cpp as mlp
from mlp_cpp import examples

from . import native
from .adaptive import mean_seconds, repeated, rmse
from .fixed import solving
from .timing import heading, row, seconds, undisturbed


class PeerRun(NamedTuple):
    dim: int
    T: float
    n: int
    value: float
    seconds: float


def read_runs(path: Path) -> list[PeerRun]:
    with path.open(newline="") as file:
        rows = [cells for cells in csv.reader(file) if cells and cells[0].strip().isdigit()]
    return [
        PeerRun(int(d), float(T), int(n), float(value), float(time))
        for d, T, n, value, time in rows
    ]


def against_peer(executable: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([executable.resolve()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        runs = [run for path in sorted(Path(folder).glob("*.csv")) for run in read_runs(path)]
    if not runs:
        raise SystemExit(f"{executable} wrote no CSV rows of the form d, T, n, result, seconds")
    dim, T, n, *_ = max(runs, key=lambda run: run.seconds)
    same = [run for run in runs if (run.dim, run.T, run.n) == (dim, T, n)]
    theirs = statistics.median(run.seconds for run in same)
    problem, method = examples.allen_cahn_radial(dim, T=T), mlp.RandomTime(n)

    # Both programs compute the same estimator, so our repeats give the error of theirs.
    truth = mlp.solve(problem, rtol=1e-4, rng=0).value
    error = rmse([solving(problem, method, rng=seed)() for seed in range(20)], truth)
    if abs(same[0].value - truth) > 6 * error:
        raise SystemExit(f"the peer gives {same[0].value}, not {truth}: is it another problem?")

    heading(f"Beside the authors' C++: allen_cahn_radial, d = {dim}, n = M = {n}")
    ours = statistics.median(undisturbed(lambda: seconds(solving(problem, method)), budget=2))
    skipped = native.textbook("radial", 1, n).normals * dim / method.cost(problem).normals
    row("Theirs", theirs, " s", note=f"RMSE {error:.1e}")
    row("Ours against theirs, equal estimator", theirs / ours)
    row("...of which, from skipping level-0 paths", skipped)
    atol = 4 * error
    while rmse(results := repeated(problem, 50, atol=atol), truth) > error:
        atol /= np.sqrt(2)
    note = f"RMSE {rmse(results, truth):.1e} in {1e3 * mean_seconds(results):.2g} ms"
    row("Adaptive against theirs, equal error or less", theirs / mean_seconds(results), note=note)

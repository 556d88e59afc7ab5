"""Speed of the fixed methods, on two threads unless stated."""

import dataclasses
import functools
import os
import statistics
import subprocess
import sys
import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mlp_cpp as mlp
from mlp_cpp import examples

from . import native
from .timing import Comparison, Task, compare, heading, row, seconds

THREADS = 2
METHOD = mlp.RandomTime(6, 6)
RADIAL = examples.allen_cahn_radial(100)


def solving(problem: mlp.Problem, method: Any = METHOD, **options: Any) -> Task:
    options = {"threads": THREADS, "rng": 0, "progress": False, **options}
    return lambda: mlp.solve(problem, method=method, **options)


def against_normals(task: Task) -> Comparison:
    count = task().cost.normals
    return compare(task, lambda: native.probes().draw_normals(count, THREADS), budget=6)


def per_normal(first: Task, second: Task) -> float:
    return float(compare(first, second).ratio * second().cost.normals / first().cost.normals)


def radial_with(g: Any, f: Any) -> Task:
    return solving(dataclasses.replace(RADIAL, g=g, f=f))


def radial_by_numpy(x: Any) -> Any:
    return 1 / (2 + 0.4 * np.sum(x * x, axis=1))


def radial_by_einsum(x: Any) -> Any:
    return 1 / (2 + 0.4 * np.einsum("ij,ij->i", x, x))


def share_inside(g: Any) -> float:
    """The seconds spent in a callback itself, over a whole built-in solve. On one thread."""
    inside = []

    def timed(x: Any) -> Any:
        start = time.perf_counter()
        value = g(x)
        inside.append(time.perf_counter() - start)
        return value

    shares = []
    for _ in range(3):
        inside.clear()
        solving(dataclasses.replace(RADIAL, g=timed), threads=1)()
        shares.append(sum(inside) / seconds(solving(RADIAL, threads=1)))
    return statistics.median(shares)


def radial_by_loop(x: Any) -> Any:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * x[i]
    return 1 / (2 + 0.4 * total)


def maximum_by_branch(x: Any) -> Any:
    largest = 0.0
    for i in range(len(x)):
        if x[i] * x[i] > largest:
            largest = x[i] * x[i]
    return 1 / (1 + largest)


def implementations() -> None:
    heading("RandomTime(6, 6) on allen_cahn_radial, d = 100")
    built_in = solving(RADIAL)
    before = against_normals(built_in)
    baseline = native.textbook("radial", 100, 6).seconds
    after = against_normals(built_in)
    ours, limit = (before.first + after.first) / 2, (before.second + after.second) / 2
    row("Textbook C++, one thread", baseline, " s")
    row("Built-ins", ours, " s")
    row("The limit: its normals alone", limit, " s", note=f"{baseline / limit:.0f}× the textbook")
    row("Built-ins against the textbook", baseline / ours, target="≥ 55")

    small = mlp.RandomTime(4, 4)
    python = seconds(lambda: mlp.reference.solve(RADIAL, method=small, rng=0))
    scaled = python * METHOD.cost(RADIAL).g_evals / small.cost(RADIAL).g_evals
    row("Pure-Python reference", scaled, " s", note="scaled up from n = M = 4")

    cubic = mlp.jit(lambda u: u - u**3)
    for name, g, f, target in (
        ("NumPy callbacks", radial_by_numpy, lambda u: u - u**3, 3),
        ("NumPy callbacks with `einsum`", radial_by_einsum, lambda u: u - u * u * u, 3),
        ("`mlp.jit`, NumPy spelling", mlp.jit(lambda x: 1 / (2 + 0.4 * np.sum(x * x))), cubic, 1.5),
        ("`mlp.jit`, explicit loop", mlp.jit(radial_by_loop), cubic, 1.5),
        ("`mlp.jit`, `np.max`", mlp.jit(lambda x: 1 / (1 + np.max(x * x))), cubic, 1.5),
        ("`mlp.jit`, `if` inside a loop", mlp.jit(maximum_by_branch), cubic, 1.5),
    ):
        times = compare(radial_with(g, f), built_in, budget=6)
        row(
            f"{name}, over built-ins",
            times.ratio,
            target=f"≤ {target}",
            note=f"{times.first:.2g} s",
        )
    row("Inside the NumPy g alone, over built-ins", share_inside(radial_by_numpy))

    scaling = compare(solving(RADIAL, threads=1), built_in, budget=8).ratio
    one, two = (functools.partial(native.probes().draw_normals, 1e8, count) for count in (1, 2))
    note = f"the normals alone: {compare(one, two).ratio:.2f}×"
    row("Two threads over one", scaling, target="≥ 1.85", note=note)


def overhead() -> None:
    heading("Time over the time of the normals alone")
    for name, problem, method, target in (
        ("allen_cahn_radial, d = 100", RADIAL, METHOD, 1.35),
        ("allen_cahn, d = 100", examples.allen_cahn(100), METHOD, 1.35),
        ("GaussLegendre(5, 5, 5)", RADIAL, mlp.GaussLegendre(5), 1.35),
        ("d = 1,000", examples.allen_cahn_radial(1000), METHOD, 1.35),
        ("d = 10,000", examples.allen_cahn_radial(10_000), METHOD, 1.35),
        ("d = 10,000, n = M = 5", examples.allen_cahn_radial(10_000), mlp.RandomTime(5), 1.35),
        ("d = 10", examples.allen_cahn_radial(10), METHOD, 2),
        ("d = 1", examples.allen_cahn_radial(1), METHOD, 6),
    ):
        times = against_normals(solving(problem, method))
        row(name, times.ratio, target=f"≤ {target}", note=f"{times.first:.2g} s")


def problems() -> None:
    heading("Time per normal over that of allen_cahn_radial, d = 100")
    box = mlp.ReflectedBrownian(2**0.5, -1, 1)
    for name, problem, target in (
        ("default_risk", examples.default_risk(), 1.5),
        ("two_rates", examples.two_rates(), 2.5),
        ("explicit", examples.explicit(), 2.5),
        ("Reflection in a box", dataclasses.replace(RADIAL, diffusion=box), 1.3),
    ):
        row(name, per_normal(solving(problem), solving(RADIAL)), target=f"≤ {target}")


def _generator(simd: str) -> Comparison:
    out = np.empty(4096)
    numpy = np.random.default_rng(0)
    os.environ["MLP_CPP_SIMD"] = simd
    try:
        return compare(
            lambda: [numpy.standard_normal(out=out) for _ in range(500)],
            lambda: native.probes().draw_normals(500 * out.size, 1),
            budget=1.5,
        )
    finally:
        del os.environ["MLP_CPP_SIMD"]


def _product(dim: int, lanes: int) -> None:
    repeats = int(2e9 / (dim * dim * lanes))
    matrix, noise = np.tril(np.ones((dim, dim), np.float32)), np.ones((dim, lanes), np.float32)
    with threadpool_limits(1):
        times = compare(
            lambda: native.probes().correlate(dim, lanes, repeats),
            lambda: [np.matmul(matrix, noise).shape for _ in range(repeats)],
            budget=1,
        )
    work = dim * lanes * repeats / 1e9
    theirs = 2 * dim * work / times.second
    note = f"NumPy's full float32 matmul: {theirs:.0f}, in {1 / times.ratio:.2g}× the time"
    row(
        f"Triangular product, {dim} × {lanes}",
        (dim + 1) * work / times.first,
        " GFLOP/s",
        note=note,
    )


def kernels() -> None:
    heading("Kernels, one thread")
    for simd in mlp.info().simd_available:
        times = _generator(simd)
        note = f"{times.second / (500 * 4096) * 1e9:.2f} ns a normal"
        target = "≥ 12" if simd.startswith("avx") else ""
        row(f"Generator against NumPy's, {simd}", times.ratio, target=target, note=note)
    _product(100, 128)
    _product(1000, 16)


def peak_megabytes(arguments: str) -> float:
    """Of a solve in a fresh process, the interpreter included. Linux only."""
    code = (
        "import mlp_cpp as mlp\n"
        f"mlp.solve({arguments}, threads=2)\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1000


def _peak_megabytes(dim: int, n: int) -> float:
    return peak_megabytes(f"mlp.examples.allen_cahn_radial({dim}), method=mlp.RandomTime({n})")


def scale() -> None:
    heading("Scale")
    small, large = (
        solving(examples.allen_cahn_radial(d), mlp.RandomTime(5)) for d in (100, 10_000)
    )
    row("Time per normal, d = 10,000 over d = 100", per_normal(large, small))
    row("Memory, d = 10,000, n = M = 5", _peak_megabytes(10_000, 5), " MB", "≤ 300")
    row(
        "Memory, d = 100, n = M = 7 over n = M = 4",
        _peak_megabytes(100, 7) / _peak_megabytes(100, 4),
    )
    row(
        "Largest indivisible piece, n = M = 7",
        100 * native.probes().largest_piece(100, 7),
        "%",
        "≤ 0.2",
    )
    problem, method = examples.allen_cahn_radial(10), mlp.RandomTime(2)
    tiny = [seconds(lambda: mlp.solve(problem, method=method, rng=0)) for _ in range(5000)]
    row("A tiny solve: d = 10, n = M = 2", 1e6 * statistics.median(tiny), " µs", "≤ 100")

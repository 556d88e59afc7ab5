"""Two single-thread Dask workers against two local threads, and a projection to 1,000 cores."""

import argparse
import contextlib
import heapq
import itertools
import math
import statistics
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster

import mlp_cpp as mlp
from mlp_cpp import _core
from mlp_cpp._running import executor as _executor
from mlp_cpp._stating.query import Query

CORES = 1000
TARGET_RATIO = 1.2
PROBLEM = mlp.examples.allen_cahn_radial(100)
FIXED = mlp.RandomTime(6, 6)

Rounds = list[list[float]]  # the work of each block, round by round


class Measurement(NamedTuple):
    local_seconds: float
    dask_seconds: float
    tasks: int
    rounds: Rounds

    @property
    def seconds_per_work(self) -> float:
        return 2 * self.local_seconds / sum(map(sum, self.rounds))


class Overhead(NamedTuple):
    per_task: float
    round_trip: float


def sized_options(seconds: float) -> dict[str, dict[str, Any]]:
    """A fixed and an adaptive solve that each take about `seconds` on two threads."""
    runs = round(2 * seconds / mlp.solve(PROBLEM, method=FIXED, runs=2, threads=2).elapsed)
    atol = 1e-4
    while (elapsed := mlp.solve(PROBLEM, atol=atol, rng=0, threads=2).elapsed) < seconds / 8:
        atol /= 2
    atol *= math.sqrt(elapsed / seconds)
    return {
        f"RandomTime(6, 6) × {runs}": {"method": FIXED, "runs": max(runs, 1)},
        f"Adaptive, atol = {atol:.1e}": {"atol": atol},
    }


def measure(client: Client, options: dict[str, Any]) -> Measurement:
    rounds: Rounds = []
    tasks = []

    class Recording(_executor.Dispatcher):
        def __call__(self, queue: _core.BlockQueue) -> None:
            rounds.append([])
            super().__call__(queue)

        def _send(self, task: _executor._Task, job: bytes | None = None) -> None:
            if task not in tasks:
                tasks.append(task)
                rounds[-1].extend(block.work for block in task.blocks)
            super()._send(task, job)

    local = mlp.solve(PROBLEM, rng=0, threads=2, progress=False, **options)
    started = time.perf_counter()
    with mock.patch.object(_executor, "Dispatcher", Recording):
        remote = mlp.solve(PROBLEM, rng=0, executor=client, progress=False, **options)
    seconds = time.perf_counter() - started
    if (remote.value, remote.cost) != (local.value, local.cost):
        raise AssertionError(f"Dask gave {remote.value!r}, but threads gave {local.value!r}")
    return Measurement(local.elapsed, seconds, len(tasks), rounds)


def measure_overhead(client: Client) -> Overhead:
    """From tasks that carry about as many bytes as real ones, and do nothing."""
    executor = client.get_executor(pure=False)  # type: ignore[no-untyped-call]
    load, burst = bytes(4096), 200
    times = []
    for _ in range(20):
        started = time.perf_counter()
        executor.submit(bytes, load).result()
        times.append(time.perf_counter() - started)
    started = time.process_time()  # the caller and the scheduler share this process
    for future in [executor.submit(bytes, load) for _ in range(burst)]:
        future.result()
    return Overhead((time.process_time() - started) / burst, statistics.median(times))


def blocks_of(method: mlp.RandomTime, runs: int) -> list[float]:
    """The blocks that the core hands out for a solve, none of which is evaluated."""
    works: list[float] = []

    def list_them(queue: _core.BlockQueue) -> None:
        works.extend(block.work for block in iter(queue.next, None))
        raise InterruptedError

    query = Query(PROBLEM, None, 0.0)
    options = query.options(method._native, runs, gradient=False) | {"executor": list_them}
    with contextlib.suppress(InterruptedError):
        _core.Solver(query.native, options).run()
    return works


def tasks_of(blocks: Iterable[float], left: float) -> Iterator[float]:
    """Blocks bundled as `solve` bundles them. Everything is in seconds."""
    task, wanted = 0.0, _executor.task_seconds(CORES, left)
    for block in blocks:
        if task and task + block > wanted:
            yield task
            left -= task
            task, wanted = 0.0, _executor.task_seconds(CORES, left)
        task += block
    yield task


def project(rounds: Rounds, repeats: int, rate: float, overhead: Overhead) -> tuple[float, float]:
    """The ideal and the simulated seconds, with one caller that sends tasks one after another."""
    ideal = clock = 0.0
    for works in rounds:
        seconds = (rate * np.array(works)).tolist()
        total = repeats * sum(seconds)
        blocks = itertools.chain.from_iterable(itertools.repeat(each, repeats) for each in seconds)
        free_at = [clock] * CORES
        for task in tasks_of(blocks, total):
            clock += overhead.per_task
            heapq.heapreplace(free_at, max(free_at[0], clock) + overhead.round_trip + task)
        clock = max(free_at)
        ideal += total / CORES
    return ideal, clock


def report_projection(
    measured: dict[str, Measurement], overhead: Overhead, ideal_seconds: float
) -> None:
    def row(name: str, rounds: Rounds, rate: float, repeats: int = 1) -> None:
        ideal, simulated = project(rounds, repeats, rate, overhead)
        largest = rate * max(itertools.chain(*rounds))
        print(
            f"| {name} | {largest:.3g} | {ideal:.3g} | {simulated:.3g} | {ideal / simulated:.0%} |"
        )

    print(
        f"\nPROJECTION to {CORES:,} cores: a simulation from the figures above, not a measurement\n"
    )
    print("| solve | largest block (s) | ideal (s) | projected (s) | efficiency |")
    print("|---|---|---|---|---|")
    for name, each in measured.items():
        row(name, each.rounds, each.seconds_per_work)
        repeats = math.ceil(ideal_seconds * CORES / (2 * each.local_seconds))
        row(f"its blocks, {repeats:,} times each", each.rounds, each.seconds_per_work, repeats)
    rate = next(iter(measured.values())).seconds_per_work
    for n, runs in ((8, 1000), (9, 10)):
        row(f"RandomTime({n}, {n}) × {runs:,}", [blocks_of(mlp.RandomTime(n, n), runs)], rate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of each run (default: 20)")
    seconds = parser.parse_args().seconds
    cluster = LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:  # type: ignore[no-untyped-call]
        mlp.solve(PROBLEM, method=mlp.RandomTime(5, 5), runs=10, executor=client)  # the imports
        overhead = measure_overhead(client)
        measured = {name: measure(client, each) for name, each in sized_options(seconds).items()}

    print(f"allen_cahn_radial, d = 100, {mlp.info().simd}; the results are bit-identical\n")
    print(f"| solve | 2 threads (s) | 2 Dask workers (s) | ratio (target {TARGET_RATIO}) | tasks |")
    print("|---|---|---|---|---|")
    for name, (local, dask, tasks, _) in measured.items():
        print(f"| {name} | {local:.2f} | {dask:.2f} | {dask / local:.2f} | {tasks} |")
    print(
        f"\nA task costs the caller and the scheduler {1e3 * overhead.per_task:.1f} ms of "
        f"processor time, and its round trip takes {1e3 * overhead.round_trip:.1f} ms."
    )
    report_projection(measured, overhead, ideal_seconds=6 * seconds)


if __name__ == "__main__":
    main()

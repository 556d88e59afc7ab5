"""What an executor's worker runs."""

import contextlib
import functools
import os
import pickle
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

from . import _core
from ._coerce import Array
from ._methods import Method
from ._problem import Problem

_JOBS_KEPT = 8


class Job(NamedTuple):
    """All that a block's sums depend on, and the threads to find them with."""

    problem: Problem
    x: Array
    t: float
    method: Method
    runs: int
    gradient: bool
    seed: int
    threads: int | None

    def solver(self) -> _core.Solver:
        problem, x, t, method, runs, gradient, seed, threads = self
        options = _core.Options(
            x, t, method._native, runs, None, None, gradient, seed, threads, None
        )
        options.set_cancelled(lambda: bool(_running.is_unwanted()))
        return _core.Solver(problem._native(t, x), options)


# By the solve's key. Those that this process began serve its threads with no pickling.
own_solvers: dict[str, _core.Solver] = {}
_received_solvers: dict[str, _core.Solver] = {}
_receiving = threading.Lock()
_running = threading.local()


def versions() -> tuple[int, str]:
    return _core.stream_version, _core.version


def mlp_blocks(
    expected: tuple[int, str], key: str, job: bytes | None, task: bytes, deadline: float | None
) -> tuple[str, Any]:
    """Evaluate a task. Dask's dashboard shows this function's name.

    The arguments are plain, so that any other release can get as far as refusing them. The reply
    is ("sums", (moments, seconds)), ("no job", who), ("late", None) or ("error", (pickle, text)).
    """
    if tuple(expected) != versions():
        raise RuntimeError(
            f"the worker on {socket.gethostname()} has version {_core.stream_version} of the "
            f"random stream (mlp_cpp {_core.version}), but the caller has version {expected[0]} "
            f"(mlp_cpp {expected[1]}): install the same release everywhere"
        )
    is_own = key in own_solvers
    cancelled_in_dask = _dask_watcher()

    def is_unwanted() -> bool:
        late = deadline is not None and time.time() > deadline
        return late or (is_own and key not in own_solvers) or cancelled_in_dask()

    _running.is_unwanted = is_unwanted
    try:
        solver = own_solvers.get(key) or _receive(key, job)
        if solver is None:
            return "no job", f"{socket.gethostname()}:{os.getpid()}"
        started = time.perf_counter()
        with _single_threaded_libraries():
            sums = solver.evaluate(*pickle.loads(task))
        return "sums", (sums, time.perf_counter() - started)
    except Exception as error:
        return ("late", None) if is_unwanted() else ("error", _packed(error))


def _receive(key: str, job: bytes | None) -> _core.Solver | None:
    with _receiving:
        solver = _received_solvers.pop(key, None)
        if solver is None and job is not None:
            solver = pickle.loads(job).solver()
        if solver is not None:
            _received_solvers[key] = solver
            if len(_received_solvers) > _JOBS_KEPT:
                del _received_solvers[next(iter(_received_solvers))]
        return solver


def _packed(error: Exception) -> tuple[bytes, str]:
    """Plain pickle would lose a class from the caller's script, and could break a process pool."""
    text = "".join(traceback.format_exception(error))
    # The second form skips an __init__ whose parameters differ from the exception's args.
    for form in (error, _Bare(error)):
        with contextlib.suppress(Exception):
            packed: bytes = cloudpickle.dumps(form)
            pickle.loads(packed)
            return packed, text
    return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}")), text


class _Bare(NamedTuple):
    error: Exception

    def __reduce__(self) -> tuple[Any, ...]:
        return _bare_exception, (type(self.error), self.error.args), vars(self.error)


def _bare_exception(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *args)


def _dask_watcher() -> Callable[[], bool]:
    """Dask cannot stop a running task, but its worker knows that the task is no longer wanted."""
    try:
        worker = sys.modules["distributed"].get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (KeyError, ValueError, AttributeError):
        return lambda: False
    return lambda: bool(task.state == "cancelled")


def _single_threaded_libraries() -> Any:
    """In a pool of processes, a callback's BLAS must not start a thread for every core.

    The limit is for the whole process, so tasks that share one leave it alone. Dask sets its own.
    """
    alone = threading.current_thread() is threading.main_thread()
    controller = _thread_pools() if alone else None
    return controller.limit(limits=1) if controller else contextlib.nullcontext()


@functools.cache
def _thread_pools() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")

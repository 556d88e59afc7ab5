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

from .. import _core
from .._stating.methods import Method
from .._stating.query import Query
from .evidence import Witness
from .versions import require_versions

_JOBS_KEPT = 8


class Job(NamedTuple):
    """All that a block's sums depend on, and the threads to find them with."""

    query: Query
    method: Method
    runs: int
    gradient: bool
    seed: int
    threads: int

    def solver(self, witness: Witness | None = None) -> _core.Solver:
        query, method, runs, gradient, seed, threads = self
        options = query.options(method._native, runs, gradient) | {"seed": seed, "threads": threads}
        if witness and query.guide:
            options["method"] = method._native.with_guide(witness.recorder.guide())
        options["cancelled"] = lambda: bool(_running.is_unwanted())
        return _core.Solver(witness.recorder.problem() if witness else query.native, options)


# By the solve's key. Those that this process began serve its threads, and children forked
# since, with the caller's very functions. Those that came by pickle have a witness to theirs.
own_solvers: dict[str, _core.Solver] = {}
_received: dict[str, tuple[_core.Solver, Witness]] = {}
_receiving = threading.Lock()
_running = threading.local()


def mlp_blocks(
    expected: tuple[Any, ...], key: str, job: bytes | None, task: bytes, deadline: float | None
) -> tuple[str, Any]:
    """Evaluate a task. Dask's dashboard shows this function's name.

    It is pickled by name and its arguments are plain, so that any other release can get as far as
    refusing them: it must stay in this module. The reply is ("no job", who), ("late", None),
    ("sums", (moments, seconds, evidence, who)) or ("error", (pickle, text)).
    """
    require_versions(expected)
    who = f"{socket.gethostname()}:{os.getpid()}"
    is_own = key in own_solvers
    cancelled_in_dask = _dask_watcher()

    def is_unwanted() -> bool:
        late = deadline is not None and time.time() > deadline
        return late or (is_own and key not in own_solvers) or cancelled_in_dask()

    _running.is_unwanted = is_unwanted
    try:
        found = (own_solvers[key], None) if is_own else _receive(key, job)
        if found is None:
            return "no job", who
        solver, witness = found
        tuning, blocks, share = pickle.loads(task)
        with _single_threaded_libraries():
            started = time.perf_counter()
            sums = solver.evaluate(tuning, blocks)
            seconds = time.perf_counter() - started
            return "sums", (sums, seconds, witness.testify(seconds, share) if witness else [], who)
    except Exception as error:
        return ("late", None) if is_unwanted() else ("error", _packed(error))


def _receive(key: str, job: bytes | None) -> tuple[_core.Solver, Witness] | None:
    with _receiving:
        found = _received.pop(key, None)
        if found is None and job is not None:
            unpacked = _unpack(job)
            witness = Witness(unpacked.query)
            found = unpacked.solver(witness), witness
        if found is not None:
            _received[key] = found
            if len(_received) > _JOBS_KEPT:
                del _received[next(iter(_received))]
        return found


def _unpack(job: bytes) -> Job:
    try:
        unpacked: Job = pickle.loads(job)
    except (ImportError, AttributeError) as error:
        error.add_note(
            "A worker could not rebuild the problem: the modules that define its functions must be "
            "importable there, and the same as the caller's."
        )
        raise
    return unpacked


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

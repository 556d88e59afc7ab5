"""One view of every kind of executor."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple


class Pool(NamedTuple):
    executor: Executor
    slots: Callable[[], int]  # tasks that can run at once, which changes as a cluster scales


def as_pool(executor: Any) -> Pool:
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        if executor.asynchronous:
            raise TypeError("executor is an asynchronous Dask Client: give a blocking one")
        return Pool(executor.get_executor(pure=False), lambda: sum(executor.nthreads().values()))
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor, not "
            f"{executor!r:.80}: for a cluster or its address, give Client(cluster)"
        )
    # The first is mpi4py's and the second the standard library's, which has no public one.
    size = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return Pool(executor, lambda: size or os.cpu_count() or 1)


def deaths_behind(error: BaseException | None) -> int:
    """How many workers died under a task, if that is why a pool that still works gave it up."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(error, distributed.KilledWorker):
        return int(error.allowed_failures) + 1
    return 0

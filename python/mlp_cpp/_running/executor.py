"""Feeding the core's blocks to an executor, which does all scheduling and transport."""

import math
import pickle
import secrets
import time
import warnings
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any, Self

import cloudpickle

from .. import _core, _worker
from .._worker.evidence import Calls, Witness
from .._worker.versions import versions
from .pools import as_pool, deaths_behind

TASKS_PER_SLOT = 2  # one running and one waiting, which hides the round trip
_FIRST_TASK_WORK = 2.0**22  # until a task has been timed
_POLL_SECONDS = 0.02
_REVIEW_SECONDS = 0.5
_DEADLINE_GRACE = 0.25
_SLOTS_CHECKED_IN_FULL = 8  # more of them share that much evidence, which one caller must repeat
_MOST_DEATHS = 20  # under one task, which must by then be the cause
_SILENT_WAIT_SECONDS = 60.0  # for an empty cluster, which is longer than a restart takes


def task_seconds(slots: int, seconds_left: float) -> float:
    """Long enough for one caller to feed every slot, and shorter as the round's end nears."""
    longest = max(0.25, 0.01 * slots)
    return min(max(seconds_left / (TASKS_PER_SLOT * slots), longest / 10), longest)


@dataclass(eq=False)
class _Task:
    blocks: list[_core.Block]
    work: float
    pickled: bytes
    copies: dict[Future[Any], float] = field(default_factory=dict)  # and when each was sent
    deaths: int = 0


class Dispatcher:
    """Called by the core once for each round of blocks.

    A task names its job by a key. Only when a worker answers that it lacks the job is that sent,
    so workers may join, die and restart with no set-up.
    """

    def __init__(self, executor: Any, job: _worker.Job, max_time: float | None) -> None:
        self._pool = as_pool(executor)
        self._job = job
        self._key = secrets.token_hex(16)
        # By the wall clock, which is the only one that other machines share.
        self._deadline = None if max_time is None else time.time() + max_time + _DEADLINE_GRACE
        self._flying: dict[Future[Any], _Task] = {}
        self._landed: SimpleQueue[Future[Any]] = SimpleQueue()
        self._job_sent: dict[str, float] = {}  # by the worker that asked
        self._slots = 1
        self._next_review = 0.0
        self._empty_since: float | None = None
        self._timed_work = self._timed_seconds = 0.0

    def __enter__(self) -> Self:
        _worker.own_solvers[self._key] = self._job.solver()
        return self

    def __exit__(self, *_: object) -> None:
        del _worker.own_solvers[self._key]

    def __call__(self, queue: _core.BlockQueue) -> None:
        work_left = queue.work()
        upcoming = queue.next()
        try:
            while upcoming is not None or self._flying:
                queue.poll()
                self._review(may_copy=upcoming is None)
                has_room = upcoming is not None and self._has_room()
                if has_room:
                    wanted = self._task_work(work_left)
                    blocks: list[_core.Block] = []
                    work = 0.0
                    while upcoming is not None and (not blocks or work + upcoming.work <= wanted):
                        blocks.append(upcoming)
                        work += upcoming.work
                        upcoming = queue.next()
                    work_left -= work
                    share = min(_SLOTS_CHECKED_IN_FULL / self._slots, 1.0)
                    self._send(_Task(blocks, work, pickle.dumps((queue.tuning(), blocks, share))))
                try:
                    landed = self._landed.get(not has_room, _POLL_SECONDS)
                except Empty:
                    continue
                self._collect(landed, queue)
        finally:
            # The newest first, or a worker freed by one cancellation would start the next task.
            while self._flying:
                self._flying.popitem()[0].cancel()

    def _has_room(self) -> bool:
        return len(self._flying) < TASKS_PER_SLOT * self._slots

    def _seconds(self, work: float) -> float:
        return work * self._timed_seconds / self._timed_work if self._timed_work else math.inf

    def _task_work(self, work_left: float) -> float:
        if not (self._timed_work and self._timed_seconds):
            return _FIRST_TASK_WORK
        return task_seconds(self._slots, self._seconds(work_left)) / self._seconds(1.0)

    def _send(self, task: _Task, job: bytes | None = None) -> None:
        sent = time.monotonic()
        future = self._pool.executor.submit(
            _worker.mlp_blocks, versions(), self._key, job, task.pickled, self._deadline
        )
        task.copies[future] = sent
        self._flying[future] = task
        future.add_done_callback(self._landed.put)

    def _collect(self, future: Future[Any], queue: _core.BlockQueue) -> None:
        task = self._flying.pop(future, None)
        if task is None:  # another copy was first, or its round was abandoned
            return
        sent = task.copies.pop(future)
        if deaths := deaths_behind(future.exception()):
            self._send_again(task, deaths, future.exception())
            return
        kind, content = future.result()
        if kind == "sums":
            sums, seconds, evidence, who = content
            self._require_our_functions(evidence, who)
            for copy in task.copies:
                del self._flying[copy]
                copy.cancel()
            self._timed_work += task.work
            self._timed_seconds += seconds
            for block, moments in zip(task.blocks, sums, strict=True):
                queue.absorb(block, moments)
        elif kind == "no job":
            already_on_its_way = sent < self._job_sent.get(content, -math.inf)
            self._send(task, None if already_on_its_way else self._pickled_job)
            if not already_on_its_way:
                self._job_sent[content] = time.monotonic()
        elif kind == "late":
            queue.poll()
            self._deadline = None  # we have time left, so that worker's clock is ahead
            self._send(task)
        else:
            error = pickle.loads(content[0])
            error.add_note(f"On the worker:\n{content[1].rstrip()}")
            raise error

    def _send_again(self, task: _Task, deaths: int, cause: BaseException | None) -> None:
        task.deaths += deaths
        if task.deaths >= _MOST_DEATHS:
            raise RuntimeError(
                f"{task.deaths} workers died under one task, so it is probably what kills them: "
                "look in their logs for a crash in your functions, or give them more memory. With "
                "a checkpoint, the same call then goes on from here"
            ) from cause
        if not task.copies:
            self._send(task)

    def _require_our_functions(self, evidence: list[Calls], who: str) -> None:
        for calls in evidence:
            if objection := self._witness.objection(calls):
                raise RuntimeError(
                    f"{calls.name} gives different values on the worker {who} than in the caller: "
                    f"{objection}. A worker imports a function's module for itself, and so misses "
                    "variables that the caller changed and later edits. Pass such values in with "
                    "functools.partial or a closure, or set them on every worker too; after an "
                    "edit, restart the workers"
                )

    def _review(self, may_copy: bool) -> None:
        """Follow the pool's size. With nothing new to send, copy the tasks that are overdue."""
        if time.monotonic() < self._next_review:
            return
        slots = self._pool.slots()
        self._slots = max(slots, 1)
        now = time.monotonic()
        self._explain_long_wait(slots, now)
        self._next_review = now + _REVIEW_SECONDS
        for task in dict.fromkeys(self._flying.values()) if may_copy else ():
            patience = (1 + 4 * self._seconds(task.work)) * len(task.copies)
            if now > max(task.copies.values()) + patience and self._has_room():
                self._send(task)

    def _explain_long_wait(self, slots: int, now: float) -> None:
        """Workers may yet come from a batch queue, so an empty cluster is no error."""
        if slots:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
        elif now - self._empty_since > _SILENT_WAIT_SECONDS:
            self._empty_since = math.inf
            warnings.warn(
                f"the cluster has had no workers for {_SILENT_WAIT_SECONDS:g} s, and the solve "
                "waits for one: start some, or press Ctrl-C. If they died, Dask may have stopped "
                "restarting them: see its setting distributed.deploy.lost-worker-timeout",
                RuntimeWarning,
                stacklevel=6,  # the caller of solve
            )

    @cached_property
    def _witness(self) -> Witness:
        return Witness(self._job.query)

    @cached_property
    def _pickled_job(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self._job))
        except Exception as error:
            error.add_note(
                "The problem could not be pickled for the workers: its functions must not hold "
                "locks, open files or pointers into this process."
            )
            raise

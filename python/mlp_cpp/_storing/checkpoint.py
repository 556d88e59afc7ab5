"""Keeping a running solve's progress in a file."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from .._results.result import Result
from .._values import coerce
from . import document, files

_FIRST_SAVE = 1.0  # seconds; the gaps then double, up to the interval
_DEFAULT_INTERVAL = 60.0


class Checkpoint:
    def __init__(self, path: Any, interval: float | None) -> None:
        # Absolute, since a callback or another thread may change the working directory.
        self.path = files.as_path("checkpoint", path).absolute()
        self._interval = coerce.real(
            "checkpoint_interval", _DEFAULT_INTERVAL if interval is None else interval
        )
        if not self._interval > 0:
            raise ValueError(
                f"checkpoint_interval is {interval}: give a positive number of seconds"
            )
        self._started = time.monotonic()
        self._due = self._started + min(_FIRST_SAVE, self._interval)
        self._partial: Callable[[], Result] | None = None
        self._failing = False
        self._sigterm = _DeferredSigterm()

    def load(self) -> Result | None:
        return document.load_result(self.path) if self.path.is_file() else None

    @contextlib.contextmanager
    def watching(self, partial: Callable[[], Result]) -> Iterator[None]:
        """Around the solve. A path that cannot be written fails here, before any work is done."""
        files.remove_drafts(self.path)
        files.replace(self.path, document.encode(partial()), rehearse=True)
        self._partial = partial
        self._sigterm.defer()
        try:
            yield
        except BaseException as error:
            # A function that fails at once leaves no file, which its corrected form would not fit.
            if not isinstance(error, Exception) or self._sigterm.pending or self.path.exists():
                self.save(partial())
            raise
        finally:
            self._partial = None  # it holds the solver, which holds us, unseen by the collector
            self._sigterm.deliver()

    def tick(self) -> None:
        """Called ten times a second, on the thread that called solve."""
        terminated = self._sigterm.pending
        if self._partial is not None and (terminated or time.monotonic() >= self._due):
            self.save(self._partial())
        if terminated:
            self._sigterm.deliver()
            self._sigterm.defer()  # the program's own handler chose to go on

    def save(self, result: Result) -> None:
        """A failure only warns, since the running solve is worth more than its copy."""
        began = time.monotonic()
        try:
            files.replace(self.path, document.encode(result))
        except OSError as error:
            if not self._failing:
                self._failing = True
                warnings.warn(
                    f"the checkpoint was not saved: {error.strerror}. The solve goes on, and any "
                    "earlier checkpoint is intact",
                    RuntimeWarning,
                    stacklevel=1,
                )
        else:
            self._failing = False
        now = time.monotonic()
        # Saving a huge state must not take over the run.
        self._due = now + max(min(now - self._started, self._interval), 5 * (now - began))


class _DeferredSigterm:
    """Holds SIGTERM back until `deliver`, which then does what the signal would have done."""

    def __init__(self) -> None:
        self.pending = False
        self._previous: Any = None
        self._pid = os.getpid()

    def defer(self) -> None:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) is not None:
            self._previous = signal.signal(signal.SIGTERM, self._note)

    def deliver(self) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGTERM, self._previous)
            self._previous = None
        if self.pending:
            self.pending = False
            signal.raise_signal(signal.SIGTERM)

    def _note(self, *_: Any) -> None:
        self.pending = True
        if os.getpid() != self._pid:  # a forked worker inherits the handler, but has no checkpoint
            self.deliver()

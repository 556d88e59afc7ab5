"""Progress reports, to a bar or to a user's function."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._results.result import shaped
from .._values.text import estimates


@dataclass(frozen=True)
class Progress:
    """A running solve. Times are in seconds, and `remaining` is NaN while it is unknown.

    For a fixed method, `error` is twice the standard error. `training` is true while a guide is
    being trained; `value` is then the last estimate before that, or NaN.
    """

    fraction: float
    elapsed: float
    remaining: float
    value: Any
    error: Any
    training: bool = False


class Bar:
    """A tqdm bar on stderr, which appears once the solve has run for `delay` seconds."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._bar: Any = None

    def __call__(self, progress: Progress) -> None:
        if progress.elapsed < self._delay:
            return
        # Imported late, since it takes longer than a small solve.
        from tqdm import std

        if self._bar is None:
            # The plain bar works in a notebook too, and needs no widgets.
            self._bar = std.tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {desc}")
        remaining = progress.remaining
        left = std.tqdm.format_interval(remaining) if math.isfinite(remaining) else "?"
        spent = std.tqdm.format_interval(progress.elapsed)
        self._bar.n = progress.fraction
        now = (
            "training a guide"
            if progress.training
            else estimates(progress.value, progress.error, 1)
        )
        self._bar.set_description_str(f"{now} [{spent}<{left}]")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if "ipykernel" in sys.modules and ipython and getattr(ipython.get_ipython(), "kernel", None):
        return True
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, ValueError):
        return False


def listener(progress: Any) -> Callable[[Progress], Any] | None:
    """What `solve(progress=...)` asks for."""
    if progress is None:
        return Bar(delay=1.0) if _is_watched() else None
    if isinstance(progress, (bool, np.bool_)):
        return Bar(delay=0.0) if progress else None
    if not callable(progress):
        raise TypeError(f"progress must be None, True, False or a function, not {progress!r}")
    function: Callable[[Progress], Any] = progress
    return function


def report(
    shape: tuple[int, ...],
    listen: Callable[[Progress], Any] | None,
    tick: Callable[[], Any] | None,
    now: dict[str, Any],
) -> bool:
    """For the core. Only True stops a run, so a listener may return whatever its last call gave."""
    if tick is not None:
        tick()
    if listen is None:
        return False
    estimate = {name: shaped(now[name], shape) for name in ("value", "error")}
    try:
        answer = listen(Progress(**now | estimate))
    except StopIteration:
        return True
    return answer is True or answer is np.True_

"""The one entry point."""

import contextvars
import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from . import _coerce, _core
from ._diffusions import SDE
from ._errors import ConvergenceWarning
from ._methods import Adaptive, Method, Schedule
from ._problem import Problem, points_of
from ._progress import Bar, Progress, listener, wants_stop
from ._result import Result, from_native, shaped
from ._roles import system_shape

_DEFAULT_METHOD = Adaptive()


def solve(
    problem: Problem,
    x: ArrayLike | None = None,
    t: float = 0.0,
    *,
    method: Method | None = None,
    runs: int = 1,
    atol: float | None = None,
    rtol: float | None = None,
    gradient: bool = False,
    rng: _coerce.Seed = None,
    threads: int | None = None,
    max_time: float | None = None,
    progress: bool | Callable[[Progress], Any] | None = None,
) -> Result:
    """Estimate u(t, x).

    Args:
        problem: The equation.
        x: A scalar for every coordinate, a (dim,) point, or (m, dim) points, which then share
            their random numbers. The default is `problem.x0`.
        t: The time, at most `problem.T`.
        method: `Adaptive` by default; or `GaussLegendre`, `RandomTime` or `Schedule`.
        runs: Independent repetitions of a fixed method.
        atol, rtol: `Adaptive` runs until error <= max(atol, rtol * |value|). With neither, it aims
            for 1% and stops after 60 s.
        gradient: Also estimate z and ∇u.
        rng: None, an int, a `SeedSequence` or a `Generator`.
        threads: The default is OpenMP's current setting. The result does not depend on it.
        max_time: Seconds after which to return the best estimate so far.
        progress: None shows a bar for long runs on a terminal or in a notebook; True and False
            force it on and off. A function gets a `Progress` ten times a second, and stops the
            run by returning True or raising StopIteration.

    A request that is not met gives `success=False` and a `ConvergenceWarning`. On Ctrl-C, the
    KeyboardInterrupt carries the estimate so far as its `result`.
    """
    points, leading = points_of(problem, x)
    shape = (*leading, *system_shape(problem.components))
    method = _DEFAULT_METHOD if method is None else method
    if not isinstance(method, Method):
        raise TypeError(
            "method must be an Adaptive, GaussLegendre, RandomTime or Schedule object, "
            f"not {method!r:.80}"
        )
    if isinstance(method, Schedule) and method.steps and not isinstance(problem.diffusion, SDE):
        raise ValueError("the Schedule has steps, but this diffusion is sampled exactly: drop them")
    t = _coerce.real("t", t)
    options = _core.Options(
        points,
        t,
        method._native,
        _coerce.integer("runs", runs, low=1),
        None if atol is None else _coerce.real("atol", atol),
        None if rtol is None else _coerce.real("rtol", rtol),
        _coerce.flag("gradient", gradient),
        _coerce.seed(rng),
        None if threads is None else _coerce.integer("threads", threads),
        None if max_time is None else _coerce.real("max_time", max_time),
    )
    options.share_context(contextvars.copy_context())
    listen = listener(progress)
    if listen is not None:

        def report(fraction: float, elapsed: float, remaining: float, *estimate: Any) -> bool:
            value, error = (shaped(each, shape) for each in estimate)
            return wants_stop(listen, Progress(fraction, elapsed, remaining, value, error))

        options.set_progress(report)

    solver = _core.Solver(problem._native(t, points), options)
    try:
        result = from_native(solver.run(), shape, problem.dim, method)
    except KeyboardInterrupt as interrupt:
        interrupt.result = from_native(solver.partial(), shape, problem.dim, method)  # type: ignore[attr-defined]
        raise
    finally:
        if isinstance(listen, Bar):
            listen.close()
    if not result.success:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return result

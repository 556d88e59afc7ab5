"""The one entry point."""

import contextvars
import functools
import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .. import _core
from .._errors import ConvergenceWarning
from .._results.origin import Origin
from .._results.result import Result, from_native
from .._stating.methods import Adaptive, Method
from .._stating.part import Items
from .._stating.problem import Problem
from .._stating.query import Query
from .._values import coerce, labelling
from .progress import Bar, Progress, listener, report

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

    from .._storing.checkpoint import Checkpoint

_DEFAULT_METHOD = Adaptive()

# After this many seconds, taking the fingerprint at once adds nothing that could be noticed.
_WORTH_A_FINGERPRINT = 0.5


def solve(
    problem: Problem,
    x: ArrayLike | None = None,
    t: float = 0.0,
    *,
    m: ArrayLike | None = None,
    method: Method | None = None,
    runs: int = 1,
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    gradient: bool = False,
    grad_atol: ArrayLike | None = None,
    rng: coerce.Seed = None,
    threads: int | None = None,
    max_time: float | None = None,
    progress: bool | Callable[[Progress], Any] | None = None,
    executor: "Executor | Client | None" = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: Result | None = None,
    checkpoint_interval: float | None = None,
) -> Result:
    """Estimate u(t, x).

    Args:
        problem: The equation.
        x: A scalar for every coordinate, a (dim,) point, or (p, dim) points, which then share
            their random numbers. The default is `problem.x0`. Labels, such as a DataFrame's
            columns, are aligned with `problem.labels`.
        t: The time, at most `problem.T`. Events at t itself have happened.
        m: The memory at t, for all points or for each. The default is `problem.m0`.
        method: `Adaptive` by default; or `GaussLegendre`, `RandomTime` or `Schedule`.
        runs: Independent repetitions of a fixed method.
        atol, rtol: `Adaptive` runs until error <= max(atol, rtol * |value|). With neither, it aims
            for 1% and stops after 60 s. For a system, each may have one entry for each component.
        gradient: Also estimate z and ∇u.
        grad_atol: Implies `gradient`, and `Adaptive` runs until grad_error <= grad_atol. One
            number, one for each coordinate, or a row of those for each component; an entry may be
            infinite. Given alone, it leaves the value without a tolerance.
        rng: None, an int, a `SeedSequence` or a `Generator`.
        threads: The default is OpenMP's current setting. With an executor, it is the number for
            each task, and the default is 1. The result does not depend on it.
        max_time: Seconds after which to return the best estimate so far.
        progress: None shows a bar for long runs on a terminal or in a notebook; True and False
            force it on and off. A function gets a `Progress` ten times a second, and stops the
            run by returning True or raising StopIteration.
        executor: A Dask `Client` or a `concurrent.futures.Executor` to do the work.
        checkpoint: A file to keep the progress in. The same call again continues from it.
        resume: An earlier result of the same call, to finish or to bring to a smaller tolerance.
        checkpoint_interval: The most seconds between saves. The default is 60.

    A request that is not met gives `success=False` and a `ConvergenceWarning`. On Ctrl-C, the
    KeyboardInterrupt carries the estimate so far as its `result`.
    """
    query = Query(problem, x, t, m)
    method = _DEFAULT_METHOD if method is None else method
    if not isinstance(method, Method):
        raise TypeError(
            "method must be an Adaptive, GaussLegendre, RandomTime or Schedule object, "
            f"not {method!r:.80}"
        )
    query.guide = method._own_guide(problem)
    options = query.options(method._native, runs, gradient)
    if grad_atol is not None:
        gradient = True
        options |= {"gradient": True, "grad_atol": query.by_coordinate("grad_atol", grad_atol)}
    origin = Origin(query, options["runs"], options["gradient"])
    if atol is not None or rtol is not None:
        _require_one_order(atol, rtol)
        options |= _tolerance("atol", atol, problem) | _tolerance("rtol", rtol, problem)
    if threads is not None or executor is not None:
        options["threads"] = 1 if threads is None else coerce.integer("threads", threads)
    if max_time is not None:
        options["max_time"] = max_time = coerce.real("max_time", max_time)
    listen = listener(progress)
    options["seed"] = coerce.seed(rng)

    keeper = None
    if checkpoint is not None:
        from .._storing.checkpoint import Checkpoint

        keeper = Checkpoint(checkpoint, checkpoint_interval)
    elif checkpoint_interval is not None:
        raise ValueError("checkpoint_interval has no use without checkpoint: give a path too")
    if keeper is not None or resume is not None:
        from .._storing.resume import starting_point

        seed = None if rng is None else options["seed"]
        if (earlier := starting_point(origin, method, seed, resume, keeper)) is not None:
            options |= {"seed": earlier.seed, "resume": earlier._state}

    if options.get("threads") != 1:  # one thread is the caller's own
        options["around_thread"] = contextvars.copy_context()
    if listen is not None or keeper is not None:
        tick = None if keeper is None else keeper.tick
        options["progress"] = functools.partial(report, query.shape, listen, tick)

    try:
        if executor is None:
            result = _run(query, method, origin, options, keeper)
        else:
            from .._worker import Job
            from .executor import Dispatcher

            job = Job(query, method, runs, gradient, options["seed"], options["threads"])
            with Dispatcher(executor, job, max_time) as options["executor"]:
                result = _run(query, method, origin, options, keeper)
    finally:
        if isinstance(listen, Bar):
            listen.close()
    if not result.success:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return result


def _run(
    query: Query, method: Method, origin: Origin, options: Items, keeper: "Checkpoint | None"
) -> Result:
    solver, asked = _core.Solver(query.native, options), (query, method, origin)
    try:
        if keeper is None:
            result = from_native(solver.run(), *asked)
        else:
            with keeper.watching(lambda: from_native(solver.partial(), *asked)):
                keeper.save(result := from_native(solver.run(), *asked))
        if result.elapsed > _WORTH_A_FINGERPRINT:
            origin.fingerprint()
    except KeyboardInterrupt as interrupt:
        interrupt.result = from_native(solver.partial(), *asked)  # type: ignore[attr-defined]
        raise
    return result


def _tolerance(name: str, value: Any, problem: Problem) -> Items:
    """One for all components, or else one for each."""
    if value is None or type(value) is float:
        return {name: value}
    components = problem.components
    given = coerce.array(name, value, (0, 1), "a scalar or a (components,) array")
    if given.ndim and len(given) != components:
        raise ValueError(
            f"{name} has {len(given)} entries but the problem has {components} component(s): give "
            "one number, or one for each component. All points share them"
        )
    return {f"component_{name}": given.tolist()} if given.size > 1 else {name: given.item()}


def _require_one_order(atol: Any, rtol: Any) -> None:
    """Components have no labels to align with, so labelled tolerances count by position."""
    if atol is None or rtol is None or type(atol) is float or type(rtol) is float:
        return
    axes = (*labelling.container_axes(atol), *labelling.container_axes(rtol))
    if len({each.names for each in axes if each and each.firm}) > 1:
        raise ValueError(
            "atol and rtol differ in their labels or in the order of them: give both in the order "
            "of g's components"
        )

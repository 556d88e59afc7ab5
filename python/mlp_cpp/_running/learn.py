"""Training a guide, with no solve."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._errors import ConvergenceWarning
from .._stating.guides import Guide
from .._stating.problem import Problem
from .._stating.query import Query
from .._stating.reading import host
from .._values import coerce
from .progress import Bar, Progress, listener, report


def learn(
    problem: Problem,
    x: ArrayLike | None = None,
    t: float = 0.0,
    *,
    m: ArrayLike | None = None,
    effort: float = 1.0,
    rng: coerce.Seed = None,
    threads: int | None = None,
    max_time: float | None = None,
    progress: bool | Callable[[Progress], Any] | None = None,
) -> Guide:
    """An approximate solution, from time t on, wherever paths from around x go.

    Args:
        problem: The equation.
        x, m: As for `solve`. Several points each add their own cloud.
        t: The earliest time, below `problem.T`.
        effort: The work is in proportion to it, and 1 takes a few seconds.
        rng, threads, progress: As for `solve`. A `Progress` holds the guide's value at x.
        max_time: Seconds into which the training is shortened, if need be.

    If it cannot give a trained network, it gives the best guide that it has and a
    `ConvergenceWarning`. On Ctrl-C, the KeyboardInterrupt carries that as its `guide`.
    """
    query = Query(problem, x, t, m)
    listen = listener(progress)
    options = query.place | {
        "effort": coerce.real("effort", effort),
        "seed": coerce.seed(rng),
        "max_time": None if max_time is None else coerce.real("max_time", max_time),
        "progress": listen and functools.partial(report, query.shape, listen, None),
        "host": host(threads),
    }
    learner = _core.Learner(query.native, options)
    try:
        learned = learner.run()
    except KeyboardInterrupt as interrupt:
        best = learner.partial()
        interrupt.guide = best and Guide._made({}, best.fit(), query.frame)  # type: ignore[attr-defined]
        raise
    finally:
        if isinstance(listen, Bar):
            listen.close()
    if learned["doubt"]:
        warnings.warn(learned["doubt"], ConvergenceWarning, stacklevel=2)
    return Guide._made({}, learned["guide"].fit(), query.frame)

"""Measuring how error, cost and time depend on the method and on the dimension."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._running.solve import solve
from ._stating.methods import Adaptive, FixedMethod, Method, Schedule
from ._stating.problem import Problem
from ._stating.query import Query
from ._values import coerce, labelling
from ._values.coerce import Array
from ._values.text import table

__all__ = ["Convergence", "Scaling", "Trial", "convergence", "scaling"]

_Setting: TypeAlias = FixedMethod | ArrayLike | tuple[Adaptive, ArrayLike]
_Tolerance: TypeAlias = float | tuple[float, ...] | None
_OWN_OPTIONS = ("method", "atol", "rtol", "runs", "checkpoint", "resume")
_ROUNDING = 1e-12
_RTOL_IF_EXACT = 0.01  # what `solve` aims for by default


@dataclass(frozen=True, eq=False)
class Trial:
    """Independent solves with one setting.

    `values` has one row for each. `cost` (normals plus evaluations of g and f) is their mean, and
    `time` (seconds) their median, which a busy moment does not move. `success` says that every
    solve met its request.
    """

    method: Method
    atol: _Tolerance
    values: Array
    cost: float
    time: float
    success: bool

    @property
    def label(self) -> str:
        if isinstance(self.method, Adaptive):
            atol = ",".join(f"{each:.3g}" for each in np.ravel(self.atol or ()))
            return f"{self.family}, atol={atol}"
        if isinstance(self.method, Schedule):
            return f"Schedule of depth {len(self.method.samples)}"
        return repr(self.method)

    @property
    def family(self) -> str:
        """What the trials on one curve have in common."""
        if not isinstance(self.method, Adaptive):
            return type(self.method).__name__
        defaults = Adaptive().__getstate__()
        given = self.method.__getstate__().items()
        changed = ", ".join(f"{name}={value}" for name, value in given if value != defaults[name])
        return f"Adaptive({changed})" if changed else "Adaptive"


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Trials of one problem. `truth_error` is the error bar of a computed truth, and else 0."""

    trials: tuple[Trial, ...]
    truth: Any
    truth_error: Any

    @property
    def errors(self) -> Array:
        """Each trial's root mean square error, over its solves, points and components."""
        return np.sqrt([np.mean((trial.values - self.truth) ** 2) for trial in self.trials])

    def __repr__(self) -> str:
        rows = zip(self.trials, self.errors, strict=True)
        return table(
            ("method", "RMS error", "cost", "seconds", ""),
            ((trial.label, f"{error:.2e}", *_effort(trial)) for trial, error in rows),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Scaling:
    """One trial for each dimension."""

    dims: tuple[int, ...]
    trials: tuple[Trial, ...]

    def __repr__(self) -> str:
        rows = zip(self.dims, self.trials, strict=True)
        return table(("dim", "cost", "seconds", ""), ((dim, *_effort(each)) for dim, each in rows))


def convergence(
    problem: Problem,
    methods: Iterable[_Setting],
    *,
    truth: ArrayLike | None = None,
    repeats: int = 10,
    rng: coerce.Seed = None,
    **options: Any,
) -> Convergence:
    """Solve `repeats` times with each entry of `methods`, and measure error, cost and time.

    An entry is a fixed method, a number (the atol of `Adaptive()`), or (Adaptive(...), atol).
    For a system, an atol may be a list with one number for each component.

    `options` go to `solve`. Without `truth`, `Adaptive` computes it to half the smallest standard
    deviation of any trial; if that fails, it warns and the errors are NaN.
    """
    if not np.iterable(methods) or not (settings := [_split(entry) for entry in methods]):
        raise TypeError(f"methods is {methods!r}: give a list of fixed methods or tolerances")
    query = Query(problem, options.get("x"), options.get("t", 0.0), options.get("m"))
    if truth is not None:
        truth = labelling.read("truth", truth, (0, 1, 2), "a scalar or an array")
        truth = labelling.by_point("truth", truth, query.point_labels)
        if truth.shape != query.shape:
            raise ValueError(
                f"truth has shape {truth.shape}: give that of the value, {query.shape}"
            )
    elif repeats == 1:
        raise ValueError("one repeat has no variance to compute a truth to: give truth, or more")

    seeds = np.random.default_rng(coerce.seed(rng))
    trials = tuple(_trial(problem, *setting, repeats, seeds, options) for setting in settings)
    if truth is not None:
        return Convergence(trials, truth[()], 0.0)

    best = solve(problem, atol=_finer_than(trials, problem.components), rng=seeds, **options)
    return Convergence(trials, best.value if best.success else best.value * math.nan, best.error)


def _finer_than(trials: tuple[Trial, ...], components: int) -> Array | None:
    """Half the smallest standard deviation of each component. None if nothing is random."""
    values = np.array([each.values.reshape(len(each.values), -1, components) for each in trials])
    deviations = np.sqrt(np.var(values, axis=1, ddof=1).mean(axis=1))
    sizes = np.abs(values).max(axis=(0, 1, 2))
    # A trial whose values differ only by rounding says nothing about the accuracy that is needed.
    noisy = deviations > _ROUNDING * sizes
    if not noisy.any():
        return None
    noise = np.min(deviations, axis=0, where=noisy, initial=math.inf)
    # A component that was always 0 has no scale of its own.
    if_exact = np.where(sizes > 0, _RTOL_IF_EXACT * sizes, noise.min() / 2)
    return np.asarray(np.where(noisy.any(axis=0), noise / 2, if_exact))


def scaling(
    make_problem: Callable[[int], Problem],
    dims: Iterable[int],
    method: _Setting,
    *,
    repeats: int = 3,
    rng: coerce.Seed = None,
    **options: Any,
) -> Scaling:
    """Measure cost and time on `make_problem(dim)` for each of `dims`.

    `method` is like an entry of `convergence`'s list, and `options` go to `solve`.
    """
    if not callable(make_problem):
        raise TypeError("make_problem must be a function from a dimension to a Problem")
    if not np.iterable(dims) or not (sizes := tuple(coerce.integer("dim", d, 1) for d in dims)):
        raise TypeError(f"dims is {dims!r}: give a list of dimensions")
    setting, seeds = _split(method), np.random.default_rng(coerce.seed(rng))
    problems = [make_problem(dim) for dim in sizes]
    return Scaling(sizes, tuple(_trial(p, *setting, repeats, seeds, options) for p in problems))


def _split(setting: Any) -> tuple[Method, _Tolerance]:
    match setting:
        case _ if isinstance(setting, FixedMethod):
            return setting, None
        case (Adaptive() as method, atol):
            pass
        case _:
            method, atol = Adaptive(), setting
    try:
        given = coerce.array("a tolerance", atol, (0, 1), "a scalar or a (components,) array")
    except TypeError:
        raise TypeError(
            f"cannot study {setting!r}: give a fixed method, a tolerance, or "
            "(Adaptive(...), tolerance)"
        ) from None
    if not np.all((given > 0) & (given < math.inf)):
        raise ValueError(f"a tolerance is {atol}: give a positive number")
    return method, tuple(given.tolist()) if given.ndim else float(given)


def _trial(
    problem: Problem,
    method: Method,
    atol: _Tolerance,
    repeats: int,
    seeds: np.random.Generator,
    options: dict[str, Any],
) -> Trial:
    for name in _OWN_OPTIONS:
        if name in options:
            raise TypeError(f"a study takes no {name}: it runs `repeats` fresh solves per setting")
    results = [
        solve(problem, method=method, atol=atol, rng=seeds, **options)
        for _ in range(coerce.integer("repeats", repeats, low=1))
    ]
    return Trial(
        method,
        atol,
        np.array([result.value for result in results]),
        float(np.mean([sum(result.cost) for result in results])),
        float(np.median([result.elapsed for result in results])),
        all(result.success for result in results),
    )


def _effort(trial: Trial) -> tuple[str, str, str]:
    return f"{trial.cost:.2e}", f"{trial.time:.3g}", "" if trial.success else "not a success"

"""What a solve returns."""

import functools
import html
import operator
import os
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._stating.frame import Frame
from .._stating.guides import Guide
from .._stating.methods import Cost
from .._stating.query import Query
from .._values.coerce import Array
from .._values.labelling import Labels
from .._values.text import estimates, html_table, rounded
from .origin import Origin
from .status import Status, status_behind


class Level(NamedTuple):
    """One term of the top-level sum. The means of all terms add up to the value.

    `level` is −1 for the term in g, and −2 for half the gap between the bounds on early exercise.
    A positive `refinement` marks the change that comes from halving the time step for that many
    times. Where the bias is extrapolated away, the finest change counts twice. `variance` is that
    of one sample; with Sobol points, it is `samples` times that of their mean.
    """

    level: int
    refinement: int
    samples: int
    mean: Any
    variance: Any
    cost: Cost


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An estimate of u(t, x). Values are floats, or arrays over points and then components.

    `error` is a half-width that holds the true value with 95% probability, bias included; it is
    NaN for a fixed method. `grad_error` is the same for each entry of `grad`. `standard_error` is
    the sampling error alone. `z`, `grad` and their errors are None without `gradient=True`, and
    `samples`, each run's value, is None for `Adaptive`. `rng=result.seed` replays the run.
    Coordinates are in the order of `problem.labels`.
    `status` says why the solve ended, and `message` says it in words. `guide_error` is the guide's
    u less `value`, if there was a guide.

    With early exercise, `lower` and `upper` are estimates of two bounds on u. `value` lies halfway
    between them, and `error` is half their gap plus the noise in both. Otherwise they are None.
    """

    value: Any
    standard_error: Any
    error: Any
    success: bool
    message: str
    z: Array | None
    z_standard_error: Array | None
    grad: Array | None
    grad_standard_error: Array | None
    samples: Array | None
    levels: tuple[Level, ...]
    cost: Cost
    seed: int
    elapsed: float
    method: Any
    _state: _core.State | None = None
    _origin: Origin | None = None
    _point_labels: Labels | None = None
    status: Status = field(default=None, kw_only=True)  # type: ignore[assignment]
    guide_error: Any = field(default=None, kw_only=True)
    lower: Any = field(default=None, kw_only=True)
    upper: Any = field(default=None, kw_only=True)
    grad_error: Array | None = field(default=None, kw_only=True)
    _frame: Frame | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        vars(self)["status"] = self.status or status_behind(self.message, self.success)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: each for name, each in vars(self).items() if name != "guide"}
        if given := self._given_guide:
            state["method"] = replace(self.method, guide=given._picklable())
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result as JSON, which `load` reads back exactly."""
        from .._storing.document import save

        save(self, path)

    @property
    def tuning(self) -> dict[str, Any] | None:
        """What `Adaptive` chose; `Adaptive(**result.tuning)` chooses the same."""
        if self._state is None or self._state.tuning is None:
            return None
        options = {each.name for each in fields(self.method)}
        recorded = self._state.tuning.to_dict()
        chosen = {name: value for name, value in recorded.items() if name in options}
        if chosen["steps"] == 1:
            chosen["steps"] = self.method.steps
        if not (guide := self.guide):
            return chosen | {"guide": False}
        return chosen | {
            "shift": None,
            "start": None,
            "min_levels": self.method.min_levels,
            "guide": guide if self._given_guide else guide.kind,
            "cells": recorded["guidance"]["cells"],
        }

    @functools.cached_property
    def guide(self) -> Guide | None:
        """The guide that the solve followed, if any. It is approximate, unlike `value`."""
        tuning = self._state and self._state.tuning
        guidance = tuning.to_dict()["guidance"] if tuning else None
        if guidance and guidance["fit"]:
            return Guide._made({}, guidance["fit"], self._frame)
        return self._given_guide and self._given_guide._framed(self._frame)

    @property
    def _given_guide(self) -> Guide | None:
        given = getattr(self.method, "guide", None)
        return given if isinstance(given, Guide) else None

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this result holds {np.size(self.value)} values: index result.value")
        return float(np.ravel(self.value)[0])

    def __repr__(self) -> str:
        if self.samples is None:
            text = estimates(self.value, self.error)
        else:
            text = f"{estimates(self.value, self.standard_error)} (standard error; bias unknown)"
        if self.lower is not None:
            text += f" ({bracket(self)})"
        if self.guide_error is not None and self._given_guide:
            text += f" (the guide was off by {estimates(self.guide_error, self.error)})"
        return text if self.success else f"{text}\nNot a success: {self.message}"

    def _repr_html_(self) -> str:
        headline = html.escape(repr(self)).replace("\n", "<br>")
        header = ("level", "samples", "mean", "variance", "normals", "g evals", "f evals")
        table = html_table(header, map(_cells, self.levels))
        return f"<p><b>{headline}</b><br>{self.elapsed:.3g} s, seed {self.seed}</p>{table}"


def bracket(result: Result) -> str:
    lower, upper = (rounded(each, result.error) for each in (result.lower, result.upper))
    return f"bounds {lower} and {upper}"


def level_name(level: Level) -> str:
    name = {-2: "gap / 2", -1: "g"}.get(level.level, str(level.level))
    return f"{name}, step / {2**level.refinement}" if level.refinement else name


def _cells(level: Level) -> list[str]:
    moments = [
        ", ".join(f"{value:.4g}" for value in flat[:3]) + (", ..." if flat.size > 3 else "")
        for flat in map(np.ravel, (level.mean, level.variance))
    ]
    return [level_name(level), f"{level.samples:,}", *moments, *(f"{n:,}" for n in level.cost)]


# A named tuple's own constructor is written in Python, and takes twice as long.
_named: Any = tuple.__new__
_counts = operator.itemgetter(*Cost._fields)
_STATUSES = {status.value: status for status in Status}


def shaped(values: list[float], shape: tuple[int, ...]) -> Any:
    return np.array(values).reshape(shape) if shape else values[0]


def from_native(raw: dict[str, Any], query: Query, method: Any, origin: Origin) -> Result:
    """`raw` becomes the result's own dict. This is much of a tiny solve's time, hence the haste."""
    shape, samples, levels = query.shape, raw["samples"], []
    for name in ("value", "standard_error", "error"):
        raw[name] = shaped(raw[name], shape)
    for name in ("z", "z_standard_error", "grad", "grad_standard_error", "grad_error"):
        raw[name] = shaped(raw[name], (*shape, -1)) if raw[name] else None
    for term in raw["levels"]:
        level, halved, count, mean, variance, used = term.values()
        mean, variance = shaped(mean, shape), shaped(variance, shape)
        used = _named(Cost, _counts(used))
        levels.append(_named(Level, (level, halved, count, mean, variance, used)))
    raw["levels"], raw["cost"] = tuple(levels), _named(Cost, _counts(raw["cost"]))
    raw["samples"] = (samples.reshape(-1, *shape) if shape else samples) if len(samples) else None
    raw["status"], raw["method"] = _STATUSES[raw["status"]], method
    raw["_state"], raw["_origin"], raw["_point_labels"] = raw["state"], origin, query.point_labels
    for name in ("guide_error", "lower", "upper"):
        raw[name] = shaped(raw[name], shape) if raw[name] else None
    raw["_frame"] = raw["guide"] and query.frame
    del raw["points"], raw["state"], raw["guide"]
    result = Result.__new__(Result)
    object.__setattr__(result, "__dict__", raw)
    return result

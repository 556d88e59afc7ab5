"""Pictures of studies and results. Each function draws on `ax`, or a new figure, and returns it."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._results.result import Result, level_name
from ._stating.methods import Adaptive
from ._values import labelling
from ._values.coerce import Array
from .study import Convergence, Scaling, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "levels", "line", "scaling"]

_Effort = Literal["cost", "time"]
_EFFORT_LABELS = {"cost": "normals + evaluations of g and f", "time": "seconds"}


def convergence(
    study: Convergence, ax: "Axes | None" = None, *, effort: _Effort = "cost"
) -> "Axes":
    """Error against cost or time, with one curve for each family of methods.

    The slopes ε⁻⁴ and ε⁻² pass through the dearest fixed and the dearest adaptive trial. A trial
    that was not a success is crossed out.
    """
    _require("study", study, Convergence)
    efforts, errors = _efforts(study.trials, effort), study.errors
    ax = _axes(ax)
    ax.set(xscale="log", yscale="log", xlabel=_EFFORT_LABELS[effort], ylabel="RMS error ε")
    families = np.array([trial.family for trial in study.trials])
    visible = (errors > 0) & (efforts > 0)
    for family in dict.fromkeys(families):
        chosen = visible & (families == family)
        ax.plot(efforts[chosen], errors[chosen], "o-", label=family)
    _cross_out(ax, study.trials, efforts, errors)

    adaptive = np.array([isinstance(trial.method, Adaptive) for trial in study.trials])
    for chosen, power, style, label in ((~adaptive, 4, "--", "ε⁻⁴"), (adaptive, 2, ":", "ε⁻²")):
        if visible.any():
            # With no trial of its own kind, a slope still serves for comparison.
            anchors = visible & chosen if (visible & chosen).any() else visible
            dearest = np.argmax(np.where(anchors, efforts, 0))
            span = np.array([efforts[anchors].min(), efforts[dearest]])
            guide = errors[dearest] * (span / efforts[dearest]) ** (-1 / power)
            ax.plot(span, guide, style, color="gray", zorder=1, label=f"{effort} ∝ {label}")
    ax.legend()
    return ax


def scaling(
    study: Scaling, ax: "Axes | None" = None, *, effort: _Effort = "time", label: str | None = None
) -> "Axes":
    """Time or cost against dimension. Call it again on the same axes to add a curve."""
    _require("study", study, Scaling)
    dims, efforts = np.array(study.dims, float), _efforts(study.trials, effort)
    ax = _axes(ax)
    ax.set(xscale="log", yscale="log", xlabel="dimension d", ylabel=_EFFORT_LABELS[effort])
    if not any(each.get_gid() == "linear" for each in ax.lines):
        span = np.array([dims.min(), dims.max()])
        guide = efforts[dims.argmax()] * span / dims.max()
        ax.plot(span, guide, ":", color="gray", label=f"{effort} ∝ d", gid="linear")
    ax.plot(dims, efforts, "o-", label=label or study.trials[0].label)
    _cross_out(ax, study.trials, dims, efforts)
    ax.legend()
    return ax


def levels(result: Result, ax: "Axes | None" = None, *, index: Any = None) -> "Axes":
    """Each level's |mean|, the standard deviation of one sample, and the mean's standard error.

    `index` picks one entry of `result.value` when that is an array. Zeros are left out.
    """
    _require("result", result, Result)
    at = () if index is None else index
    if np.ndim(np.asarray(result.value)[at]):
        raise ValueError(f"the value has shape {np.shape(result.value)}: pick one entry with index")
    means = np.array([np.asarray(level.mean)[at] for level in result.levels])
    deviations = np.sqrt([np.asarray(level.variance)[at] for level in result.levels])
    samples = np.array([max(level.samples, 1) for level in result.levels], float)
    ax = _axes(ax)
    for heights, style, label in (
        (np.abs(means), "o-", "|mean|"),
        (deviations, "s--", "standard deviation of a sample"),
        (deviations / np.sqrt(samples), "v:", "standard error of the mean"),
    ):
        ax.plot(np.where(heights > 0, heights, np.nan), style, label=label)
    names = [level_name(level) for level in result.levels]
    refined = any(level.refinement for level in result.levels)
    ax.set_xticks(range(len(names)), names, rotation=90 if refined else 0)
    ax.set(yscale="log", xlabel="level")
    ax.legend()
    return ax


def line(
    result: Result,
    positions: ArrayLike,
    ax: "Axes | None" = None,
    *,
    component: int | None = None,
    label: str | None = None,
) -> "Axes":
    """u at the m points of a result against m `positions`, with its 95% error band.

    For a fixed method the band is two standard errors, which leave out the bias.
    """
    _require("result", result, Result)
    along = labelling.read("positions", positions, (1,), "one number for each point")
    along = labelling.by_point("positions", along, result._point_labels)
    fixed = not isinstance(result.method, Adaptive)
    value = np.asarray(result.value)
    error = np.asarray(2 * result.standard_error if fixed else result.error)
    if value.shape[:1] != along.shape:
        raise ValueError(
            f"the value has shape {value.shape} but there are {len(along)} positions: solve at "
            "points of shape (m, dim), and give m positions"
        )
    if (value.ndim == 2) != (component is not None):
        raise ValueError("give component for a system, and only for a system")
    if component is not None:
        value, error = value[:, component], error[:, component]
    order = np.argsort(along)
    along, value, error = along[order], value[order], error[order]

    ax = _axes(ax)
    band = "2 standard errors, bias unknown" if fixed else "95% error"
    warning = "" if result.success else "; not a success"
    (curve,) = ax.plot(along, value, label=f"{label or 'u'} (band: {band}){warning}")
    ax.fill_between(along, value - error, value + error, color=curve.get_color(), alpha=0.3, lw=0)
    ax.set_ylabel("u")
    ax.legend()
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'plots need matplotlib: install the plot extra, with pip install ".[plot]" in a clone'
        ) from error
    return pyplot.figure(layout="constrained").add_subplot()


def _require(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")


def _efforts(trials: tuple[Trial, ...], effort: str) -> Array:
    if effort not in _EFFORT_LABELS:
        raise ValueError(f"effort is {effort!r}: give 'cost' or 'time'")
    return np.array([getattr(trial, effort) for trial in trials])


def _cross_out(ax: "Axes", trials: tuple[Trial, ...], x: Array, y: Array) -> None:
    failed = np.array([not trial.success for trial in trials])
    if failed.any():
        ax.plot(x[failed], y[failed], "kx", markersize=12, label="not a success")

"""Pictures of studies."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from .._stating.methods import Adaptive
from .._values.coerce import Array
from ..study import Convergence, Scaling, Trial
from ._canvas import axes, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Effort = Literal["cost", "time"]
_EFFORT_LABELS = {"cost": "normals + evaluations of g and f", "time": "seconds"}


def convergence(
    study: Convergence, ax: "Axes | None" = None, *, effort: _Effort = "cost"
) -> "Axes":
    """Error against cost or time, with one curve for each family of methods.

    The slopes ε⁻⁴ and ε⁻² pass through the dearest fixed and the dearest adaptive trial. A trial
    that was not a success is crossed out.
    """
    require("study", study, Convergence)
    efforts, errors = _efforts(study.trials, effort), study.errors
    ax = axes(ax)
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
    require("study", study, Scaling)
    dims, efforts = np.array(study.dims, float), _efforts(study.trials, effort)
    ax = axes(ax)
    ax.set(xscale="log", yscale="log", xlabel="dimension d", ylabel=_EFFORT_LABELS[effort])
    if not any(each.get_gid() == "linear" for each in ax.lines):
        span = np.array([dims.min(), dims.max()])
        guide = efforts[dims.argmax()] * span / dims.max()
        ax.plot(span, guide, ":", color="gray", label=f"{effort} ∝ d", gid="linear")
    ax.plot(dims, efforts, "o-", label=label or study.trials[0].label)
    _cross_out(ax, study.trials, dims, efforts)
    ax.legend()
    return ax


def _efforts(trials: tuple[Trial, ...], effort: str) -> Array:
    if effort not in _EFFORT_LABELS:
        raise ValueError(f"effort is {effort!r}: give 'cost' or 'time'")
    return np.array([getattr(trial, effort) for trial in trials])


def _cross_out(ax: "Axes", trials: tuple[Trial, ...], x: Array, y: Array) -> None:
    failed = np.array([not trial.success for trial in trials])
    if failed.any():
        ax.plot(x[failed], y[failed], "kx", markersize=12, label="not a success")

"""Pictures of one result."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._results.result import Result, level_name
from .._stating.methods import Adaptive
from .._values import labelling
from .._values.coerce import Array
from ._canvas import axes, of_component, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def levels(result: Result, ax: "Axes | None" = None, *, index: Any = None) -> "Axes":
    """Each level's |mean|, the standard deviation of one sample, and the mean's standard error.

    `index` picks one entry of `result.value` when that is an array. Zeros are left out.
    """
    require("result", result, Result)
    at = () if index is None else index
    if np.ndim(np.asarray(result.value)[at]):
        raise ValueError(f"the value has shape {np.shape(result.value)}: pick one entry with index")
    means = np.array([np.asarray(level.mean)[at] for level in result.levels])
    deviations = np.sqrt([np.asarray(level.variance)[at] for level in result.levels])
    samples = np.array([max(level.samples, 1) for level in result.levels], float)
    ax = axes(ax)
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
    """u at the p points of a result against p `positions`, with its 95% error band.

    For a fixed method the band is two standard errors, which leave out the bias.
    """
    require("result", result, Result)
    along = labelling.read("positions", positions, (1,), "one number for each point")
    along = labelling.by_point("positions", along, result._point_labels)
    value, error, band = estimates_at(result, len(along), component)
    order = np.argsort(along)
    along, value, error = along[order], value[order], error[order]

    ax = axes(ax)
    warning = "" if result.success else "; not a success"
    (curve,) = ax.plot(along, value, label=f"{label or 'u'} (band: {band}){warning}")
    ax.fill_between(along, value - error, value + error, color=curve.get_color(), alpha=0.3, lw=0)
    ax.set_ylabel("u")
    ax.legend()
    return ax


def estimates_at(result: Result, count: int, component: int | None) -> tuple[Array, Array, str]:
    """The values and errors at that many points, and what the errors mean."""
    fixed = not isinstance(result.method, Adaptive)
    value = np.asarray(result.value)
    if value.shape[:1] != (count,):
        raise ValueError(
            f"the value has shape {value.shape} but there are {count} positions: solve at "
            "points of shape (p, dim), and give p positions"
        )
    both = np.stack([value, 2 * result.standard_error if fixed else result.error])
    value, error = of_component(both, component, axis=2, is_system=value.ndim == 2)
    return value, error, "2 standard errors, bias unknown" if fixed else "95% error"

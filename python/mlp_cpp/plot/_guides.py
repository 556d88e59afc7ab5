"""Pictures of a guide: along a line, along paths, and in training."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import GuideWarning
from .._results.result import Result
from .._running.simulate import Paths
from .._stating.guides import Guide
from .._values import coerce, labelling
from .._values.coerce import Array
from ._canvas import axes, of_component, require
from ._results import estimates_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_ROUNDING = 1e-4  # of a guide in single precision
_BANDS = ((5, 95), (25, 75))  # percentiles
_QUANTITIES = ("x", "u", "exposure", "z", "control", "m", "alive", "cash")


_NEEDS = {"control": "controlled=True", "m": "an m0", "alive": "events", "cash": "events"}


def slice(
    guide: Guide,
    t: float,
    x: ArrayLike,
    result: Result | None = None,
    ax: "Axes | None" = None,
    *,
    m: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    component: int | None = None,
    label: str = "guide",
) -> "Axes":
    """The guide's u along straight lines through the (p, dim) points x, and on top of it the
    `result` of a solve at those points. The curve is dotted where the guide was not trained.

    `positions` places the points on the axis. The default is the value of the coordinates that
    vary if they share one, and else the distance along the lines. `m` is one memory for all points.
    """
    require("guide", guide, Guide)
    points = guide._batch(t := coerce.real("t", t), x).x
    if len(points) < 2 or not np.ptp(points, axis=0).any():
        raise ValueError("x holds only one point: give (p, dim), with at least the two ends")
    along, name = _positions(points) if positions is None else (_given(positions, points), "")
    order = np.argsort(along)
    grid = np.union1d(np.linspace(along.min(), along.max(), _CURVE_POINTS), along)
    dense = np.column_stack([np.interp(grid, along[order], each) for each in points[order].T])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuideWarning)
        u = guide.u(t, dense, m)
    u = of_component(u, component, axis=1, is_system=u.ndim == 2)
    covered = guide.covers(t, dense, m)
    if result is not None:
        require("result", result, Result)
        value, error, meaning = estimates_at(result, len(points), component)
        _require_same_place(guide, t, points, m, result)

    ax = axes(ax)
    (curve,) = ax.plot(grid, np.where(covered, u, np.nan), label=f"{label}, unchecked")
    if not covered.all():
        outside = np.convolve(~covered, np.ones(3), "same") > 0  # so that the two meet
        dotted = np.where(outside, u, np.nan)
        ax.plot(grid, dotted, ":", color=curve.get_color(), label=f"{label}, outside its region")
    if result is not None:
        verdict = f"checked, with {meaning}" if result.success else "not a success"
        ax.errorbar(along, value, error, fmt="ko", markersize=3, capsize=4, label=verdict)
    ax.set(xlabel=name, ylabel=f"u at t = {t:g}")
    ax.legend()
    return ax


def _require_same_place(guide: Guide, t: float, points: Array, m: Any, result: Result) -> None:
    """A result does not keep its points, but it does keep what its guide said there."""
    if result.guide_error is None or result.guide is None or not result.success:
        return
    said = result.value + result.guide_error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuideWarning)
        says = (result._given_guide or result.guide)._framed(result._frame)
        if says != guide and says.kind == "user":
            return  # its code may be gone
        gap = np.abs(says.u(t, points, m) - said)
    if np.any(gap > _ROUNDING * np.abs(said).max() + result.error):
        raise ValueError(
            "the result is for other points or another time: give those that it was solved at. "
            "After from_initial_value, solve's t is T − t here"
        )


def _positions(points: Array) -> tuple[Array, str]:
    (varying,) = np.nonzero(np.ptp(points, axis=0))
    if not np.ptp(points[:, varying], axis=1).any():
        every = "every" if len(varying) == points.shape[1] else "each varying"
        name = f"x[{varying[0]}]" if len(varying) == 1 else f"{every} coordinate of x"
        return points[:, varying[0]], name
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.append(0.0, np.cumsum(lengths)), "distance from the first point"


def _given(positions: ArrayLike, points: Array) -> Array:
    along = np.asarray(labelling.read("positions", positions, (1,), "one number for each point"))
    if len(along) != len(points):
        raise ValueError(
            f"there are {len(along)} positions but {len(points)} points: give one each"
        )
    return along


def fan(
    paths: Paths,
    of: Any = None,
    ax: "Axes | None" = None,
    *,
    index: Any = None,
    shown: int = 10,
    label: str | None = None,
) -> "Axes":
    """A quantity's mean over time, its central 50% and 90%, and a few of its paths.

    `of` is "x", "u", "exposure" (the positive part of u), "z", "control", "m", "alive", "cash", or
    any array of shape (n, len(paths.t)). The default is u if there is one. `index` picks a
    coordinate or a component.
    """
    require("paths", paths, Paths)
    of = ("x" if paths.u is None else "u") if of is None else of
    values, name = _quantity(paths, of, index)
    ax = axes(ax)
    (mean,) = ax.plot(paths.t, values.mean(axis=0), lw=2.5, zorder=3, label="mean")
    color = mean.get_color()
    for opacity, (low, high) in enumerate(_BANDS, start=1):
        edges = np.percentile(values, [low, high], axis=0)
        band = f"{low}% to {high}%"
        ax.fill_between(paths.t, *edges, color=color, alpha=0.15 * opacity, lw=0, label=band)
    ax.plot(paths.t, values[: coerce.integer("shown", shown, low=0)].T, color="0.35", lw=0.5)
    ax.set(xlabel="t", ylabel=label or name)
    ax.legend()
    return ax


def _quantity(paths: Paths, of: Any, index: Any) -> tuple[Array, str]:
    shape = paths.x.shape[:2]
    if not isinstance(of, str):
        values, name = coerce.array("of", of, (2, 3, 4), f"an array of shape {shape}"), ""
    elif of not in _QUANTITIES:
        raise ValueError(f"of is {of!r}: give one of {', '.join(_QUANTITIES)}, or an array")
    elif (values := getattr(paths, "u" if of == "exposure" else of)) is None:
        need = _NEEDS.get(of, "a guide")
        raise ValueError(f"these paths have no {of}: simulate them with {need}")
    else:
        values, name = np.maximum(values, 0) if of == "exposure" else 1.0 * values, of
    if index is None and values.ndim > 2:
        index = (0,) * (values.ndim - 2)
    if index is not None:
        entry = np.ravel(index).tolist()
        try:
            values, name = values[(..., *entry)], name and f"{name}{entry}"
        except IndexError:
            raise ValueError(
                f"index is {index!r}, but each entry has the shape {values.shape[2:]}: give a "
                "position in that, such as problem.labels.index(label)"
            ) from None
    if values.shape != shape:
        raise ValueError(
            f"what is to be drawn has shape {values.shape}, and the paths {shape}: give one number "
            "for each path and time, and an index only for a further axis"
        )
    return values, name


def training(guide: Guide, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
    """How far the labels were from a learned guide, against the paths that it had seen."""
    require("guide", guide, Guide)
    if (curve := guide.training) is None:
        raise ValueError(f"{guide!r} has no training curve: give one from learn(problem)")
    ax = axes(ax)
    ax.plot(curve.paths, curve.miss, label=label)
    ax.set(xscale="log", yscale="log", xlabel="paths walked")
    ax.set_ylabel("RMS distance from the labels / spread of u")
    if label:
        ax.legend()
    return ax

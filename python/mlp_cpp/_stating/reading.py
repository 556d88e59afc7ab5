"""The points at which a guide is read, and the warning for those that it knows nothing of."""

import contextvars
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._errors import GuideWarning
from .._values import coerce, labelling, pairing
from .._values.coerce import Array
from .._values.labelling import Labels, Order
from .frame import Frame
from .part import Items

# A large batch of typical points has a few beyond any edge.
_TAIL_SHARE = 1e-3
_BEYOND_TAILS = 3
_MOST_MAGNIFICATION = 40  # of the error in a gradient, at a price below the root mean square
_LEAST_UNIT = 0.1  # so that no exponential overflows


class Batch(NamedTuple):
    """`t` is (1,) or (n,), `x` is (n, dim), and `shape` is that of the points as they came. `m` has
    no row, one, or one for each point."""

    t: Array
    x: Array
    shape: tuple[int, ...]
    m: Array


def batch(t: Any, x: Any, m: Any, frame: Frame | None) -> Batch:
    dim, labels = (frame.dim, frame.labels) if frame else (None, None)
    times, points = _numbers("t", t), _points(x, labels)
    if points.ndim == times.ndim == 0 and dim:
        points = np.full(dim, points)
    if points.ndim == 0 or points.shape[-1] != (dim or points.shape[-1]) or not points.shape[-1]:
        hint = " The order is (t, x)." if times.ndim > points.ndim else ""
        raise ValueError(
            f"x has shape {points.shape}: give (n, {dim or 'dim'}) for n points, or "
            f"({dim or 'dim'},) for one.{hint}"
        )
    memory = np.empty(0) if m is None else _numbers("m", m)
    item = () if m is None else _memory_shape(memory, points, frame)
    rows = () if m is None else memory.shape[: memory.ndim - len(item)]
    if points.ndim == 1:
        points = np.broadcast_to(points, (*(times.shape or rows), len(points)))
    shape = points.shape[:-1]
    if m is not None and memory.shape not in (item, shape + item):
        raise ValueError(
            f"m has shape {memory.shape}: give {item} for all points, or {shape + item} for each"
        )
    if times.shape == (*shape, 1):
        times = times[..., 0]
    try:
        times = times if times.size == 1 else np.broadcast_to(times, shape)
    except ValueError:
        raise ValueError(
            f"t has shape {times.shape} but x has {points.shape}: give one time, or one for each "
            "point. The order is (t, x)"
        ) from None
    flat = np.ascontiguousarray(points).reshape(-1, points.shape[-1])
    return Batch(
        np.ascontiguousarray(times).ravel(),
        flat,
        shape,
        np.ascontiguousarray(memory).reshape(-1, *item),
    )


def _memory_shape(memory: Array, points: Array, frame: Frame | None) -> tuple[int, ...]:
    if frame is None:  # then m has one entry for each point, or is a scalar
        return memory.shape[points.ndim - 1 :]
    if frame.memory is None:
        raise ValueError("m is given, but this guide's problem has no memory: drop m")
    return frame.memory


def _numbers(name: str, values: Any) -> Array:
    """With no copy where none is needed, since a batch may be large."""
    if type(values) is np.ndarray and values.dtype.kind in "fiu":
        return np.asarray(values, np.float64)
    return coerce.array(name, coerce.untracked(values), tuple(range(32)), "an array")


def _points(x: Any, order: Order | None) -> Array:
    if (order is None and not isinstance(x, dict)) or type(x) is np.ndarray:
        return _numbers("x", x)
    points = labelling.read("x", coerce.untracked(x), (0, 1, 2, 3), "an array")
    if points.ndim == 0:
        return points
    points = labelling.along(points, -1)
    points = pairing.distinct(points) if pairing.is_paired(order) else points
    theirs = labelling.labels_of(points)
    if order and theirs:  # a file holds most labels as text
        by_text = {str(name): name for name in theirs.names}
        order = tuple(by_text.get(str(name), name) for name in order)
    inputs = {"the guide": order and Labels(order), "x": theirs}
    known = {name: labels for name, labels in inputs.items() if labels}
    return np.asarray(labelling.arranged(points, labelling.common_order(known)))


def host(threads: Any = None) -> Items:
    """The core's Host."""
    count = None if threads is None else coerce.integer("threads", threads)
    return {"threads": count, "around_thread": contextvars.copy_context()}


# No message holds a count, so that Python shows each once for a loop.
def warn_if_outside(distance: Array, stacklevel: int) -> None:
    outside = distance[distance > 1]
    if len(outside) > _TAIL_SHARE * distance.size or (outside > _BEYOND_TAILS).any():
        warnings.warn(
            "some points lie far outside the region where this guide was trained, and there it can "
            "say anything. guide.covers(t, x) tells which. Learn around them, with "
            "learn(problem, x, t), or get checked values from solve",
            GuideWarning,
            stacklevel=stacklevel + 1,
        )


def warn_of_low_prices(network: Items, x: Array, stacklevel: int) -> None:
    """A network's error in x ∇u is about the same everywhere, and the highest prices set it."""
    dim = x.shape[1]
    deviation = 1 / np.maximum(network["unit"][:dim], _LEAST_UNIT)
    floor = np.exp(network["origin"][:dim] + deviation**2) / _MOST_MAGNIFICATION
    if np.count_nonzero((x < floor).any(axis=1)) > _TAIL_SHARE * len(x):
        warnings.warn(
            "some prices are so far below the highest that this guide was trained on that its "
            "gradient there may be far off, though u and z are not. Check it with "
            "solve(gradient=True), or learn again from those points and times",
            GuideWarning,
            stacklevel=stacklevel + 1,
        )


def warn_of_time_guide(stacklevel: int) -> None:
    warnings.warn(
        "this guide depends on time alone: its u is a mean over paths, and its gradient is 0. For "
        "a policy or a hedge it must be a learned one: see what learn(problem) gives or says",
        GuideWarning,
        stacklevel=stacklevel + 1,
    )

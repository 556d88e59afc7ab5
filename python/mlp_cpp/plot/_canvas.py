"""What all the pictures share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._values import coerce
from .._values.coerce import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'plots need matplotlib: install the plot extra, with pip install ".[plot]" in a clone'
        ) from error
    return pyplot.figure(layout="constrained").add_subplot()


def require(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")


def of_component(values: Array, component: int | None, *, axis: int, is_system: bool) -> Array:
    if is_system != (component is not None):
        raise ValueError("give component for a system, and only for a system")
    if component is None:
        return values
    count = values.shape[axis]
    index = coerce.integer("component", component, -count, count - 1)
    return np.asarray(np.moveaxis(values, axis, 0)[index])

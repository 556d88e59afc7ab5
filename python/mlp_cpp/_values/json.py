"""Numbers in strict JSON, which has no NaN or infinity."""

import math
from typing import Any

import numpy as np

from .curve import Curve


def plain(value: Any, specials: tuple[str | None, ...] = ("NaN", "Infinity", "-Infinity")) -> Any:
    """`value` as dicts, lists and scalars, with `specials` for NaN, inf and −inf."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value)
        items = value.astype(object)
        items[np.isnan(value)], items[np.isposinf(value)], items[np.isneginf(value)] = specials
        return items.tolist()
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Curve):
        value = value._converted()
    if isinstance(value, dict):
        return {key: plain(each, specials) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, specials) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return plain(np.array(value), specials)
    return value


def floats(value: Any) -> Any:
    """The float, array or None that `plain` was given."""
    if value is None:
        return None
    array = np.array(value, dtype=np.float64)
    return array if array.ndim else float(array)

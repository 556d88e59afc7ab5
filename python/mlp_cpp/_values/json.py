"""Numbers in strict JSON, which has no NaN or infinity."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """`value` as dicts, lists and scalars. Non-finite floats become strings that `float` reads."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value)
        items = value.astype(object)
        items[np.isnan(value)] = "NaN"
        items[np.isposinf(value)] = "Infinity"
        items[np.isneginf(value)] = "-Infinity"
        return items.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return plain(np.array(value))
    return value


def floats(value: Any) -> Any:
    """The float, array or None that `plain` was given."""
    if value is None:
        return None
    array = np.array(value, dtype=np.float64)
    return array if array.ndim else float(array)

"""A function as it was at one moment, here and in a pickle."""

import copy
import pickle
import sys
import types
from typing import Any

import cloudpickle
import numpy as np

from .scope import rebound


def frozen(function: Any) -> Any:
    """A copy that no later change to what the function reads can reach."""
    return rebound(function, _copied)


def _copied(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    if isinstance(value, types.BuiltinMethodType) and isinstance(value.__self__, np.ndarray):
        return getattr(_copied(value.__self__), value.__name__)
    try:
        return value if callable(value) else copy.deepcopy(value)
    except Exception:
        return value


def packed(function: Any) -> tuple[str, bytes] | None:
    """Plain pickle would store a name, and so lose the values.

    None if one of them, such as a C function, can only be had by importing the user's module.
    """
    try:
        return sys.implementation.cache_tag, cloudpickle.dumps(function)
    except Exception:
        return None


def unpacked(python: str, content: bytes) -> Any:
    if python != sys.implementation.cache_tag:
        raise pickle.UnpicklingError(
            f"a jit function was pickled under {python}, and this is "
            f"{sys.implementation.cache_tag}: use the same version of Python on both sides"
        )
    return pickle.loads(content)

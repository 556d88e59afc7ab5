"""Common uses of NumPy that Numba lacks."""

from typing import Any

import numba
import numpy as np
from numba.extending import overload

# These take a list of numbers as well as an array.
REDUCTIONS = (
    *(np.sum, np.prod, np.mean, np.average, np.median, np.var, np.std, np.ptp, np.linalg.norm),
    *(np.max, np.amax, np.min, np.amin, np.argmax, np.argmin, np.any, np.all),
    *(np.sort, np.cumsum, np.cumprod),
)


def as_array(values: Any) -> Any:
    return np.asarray(values)


@overload(as_array, strict=False)
def _as_array(values: Any) -> Any:
    if isinstance(values, numba.types.List | numba.types.BaseTuple):
        return lambda values: np.array(values)
    return lambda values: values


@numba.njit(error_model="numpy")
def _var(a: Any, ddof: float = 0) -> Any:
    return np.var(a) * a.size / max(a.size - ddof, 0)


@numba.njit
def _std(a: Any, ddof: float = 0) -> Any:
    return np.sqrt(_var(a, ddof))


WITH_DDOF = {"var": _var, "std": _std}


@numba.njit
def _median(a: Any) -> Any:
    for value in a.flat:
        if value != value:
            return np.nan
    return np.median(a)


@numba.vectorize  # type: ignore[untyped-decorator]
def heaviside(value: float, at_zero: float) -> float:
    return 1.0 if value > 0 else 0.0 if value < 0 else at_zero if value == 0 else np.nan


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    return np.clip(a, a_min, a_max)


@overload(_clip, strict=False)
def _clip_numbers_too(a: Any, a_min: Any, a_max: Any) -> Any:
    if isinstance(a, numba.types.Array):
        return lambda a, a_min, a_max: np.clip(a, a_min, a_max)
    if isinstance(a_min, numba.types.NoneType):
        return lambda a, a_min, a_max: np.minimum(a, a_max)
    if isinstance(a_max, numba.types.NoneType):
        return lambda a, a_min, a_max: np.maximum(a, a_min)
    return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)


# Each with the number of arguments for which it stands in.
STAND_INS = ((np.median, 1, _median), (np.clip, 3, _clip))

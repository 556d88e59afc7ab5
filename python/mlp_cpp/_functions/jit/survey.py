"""What a function's code and data say about how to check it."""

from typing import Any, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from ..compiled import is_pointer
from .scope import codes_in, enclosed, helpers_of, rebound

_SINGLE = ("float32", "f4", "single", "float16")


class Survey(NamedTuple):
    files: set[str]  # those of its own code
    constants: list[float]  # largest first
    is_single: bool  # some of its arithmetic may be in single precision
    calls_machine_code: bool  # which may not survive a point outside its domain


def survey(function: Any) -> Survey:
    values: list[Any] = []

    def note(value: Any) -> Any:
        values.append(value)
        return value

    rebound(function, note)
    helpers = helpers_of(function)
    for helper in helpers:
        for code in codes_in(helper.__code__):
            values += (*code.co_consts, *map(helper.__globals__.get, code.co_names))
        values += (*enclosed(helper).values(), *(helper.__defaults__ or ()))
    numbers = (each for each in values if isinstance(each, int | float) and abs(each) < 1e300)
    return Survey(
        {helper.__code__.co_filename for helper in helpers},
        sorted(set(map(float, numbers)), key=lambda each: (-abs(each), each)),
        any(map(_is_single, values)),
        any(isinstance(each, Dispatcher) or is_pointer(each) for each in values),
    )


def _is_single(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.name in _SINGLE
    return value is np.float32 or (isinstance(value, str) and value in _SINGLE)

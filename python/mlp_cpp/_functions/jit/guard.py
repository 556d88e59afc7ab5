"""Refusing a function that draws random numbers, whatever it calls their source."""

import dis
import os
import random
import sys
import types
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from numba.core.dispatcher import Dispatcher

from .scope import codes_in, enclosed, helpers_of

_MODULES = ("numpy.random", "random", "secrets")
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")


def refuse_random(who: str, source: str) -> NoReturn:
    raise TypeError(
        f"{who} uses `random` numbers ({source}), but must depend on its arguments alone. Draw "
        "them outside the function. A partner sampler is given `noise` for this"
    )


def refuse_generators(function: Any, who: str) -> None:
    """Numba would compile most of them, and the solve could not be repeated."""
    pending, seen = [function], set()
    for each in pending:
        if is_random(each):
            refuse_random(who, repr(each))
        for name, value in (read for helper in helpers_of(each) for read in _reads(helper)):
            if is_random(value):
                refuse_random(who, name)
            if isinstance(value, Dispatcher) and value not in seen:
                seen.add(value)
                pending.append(value.py_func)


def is_random(value: Any) -> bool:
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return value is os.urandom or isinstance(value.__self__, _GENERATORS)
    if isinstance(value, types.ModuleType):
        return value.__name__ in _MODULES
    if isinstance(value, tuple):
        return any(map(is_random, value))
    # A generator that the function seeds for itself gives the same numbers each time.
    if isinstance(value, type) or value is np.random.default_rng:
        return False
    home = str(getattr(value, "__module__", "")) + "."
    return isinstance(value, _GENERATORS) or home.startswith(tuple(f"{m}." for m in _MODULES))


def _reads(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """Each outside value that the code mentions, such as `np.random.normal`, and its name there."""
    scopes = {
        "LOAD_GLOBAL": function.__globals__,
        "LOAD_DEREF": enclosed(function),
        "IMPORT_NAME": sys.modules,
    }
    for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
        yield "a default argument", default
    for code in codes_in(function.__code__):
        name, value = "", None
        for step in dis.get_instructions(code):
            if step.opname in _ATTRIBUTE and _has_fixed_attributes(value):
                name, value = f"{name}.{step.argval}", getattr(value, step.argval, None)
            elif step.opname != "EXTENDED_ARG":
                yield name, value
                name = str(step.argval)
                value = scopes.get(step.opname, {}).get(name)


def _has_fixed_attributes(value: Any) -> bool:
    return hasattr(value, "__dict__") and not isinstance(value, _GENERATORS)

"""Functions that would ask a symbol for its value or its type, and what a trace uses instead."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .branches import UNSET
from .graph import Unfaithful, Untraceable
from .symbol import Symbol, as_symbol, formula

# What a symbol of shape () may stand for, once the ways through a branch have been joined.
_SCALARS = (0.0, 0, False, np.float64(0), np.int64(0), np.False_, np.zeros(()))


def _extreme(builtin: Callable[..., Any], beats: str) -> Callable[..., Any]:
    """Python's max or min without a branch. Like them, it keeps the first unless it is beaten."""

    def better(best: Any, item: Any) -> Symbol:
        dtype = np.result_type(as_symbol(best).dtype, as_symbol(item).dtype)
        return formula(f"choose({{1}} {beats} {{0}}, {{1}}, {{0}})", dtype, best, item)

    def extreme(*args: Any, **options: Any) -> Any:
        items = list(args[0] if len(args) == 1 else args)
        if options or not any(isinstance(item, Symbol) for item in items):
            return builtin(items, **options)
        if any(as_symbol(item).shape for item in items):
            raise Untraceable
        return functools.reduce(better, items)

    return extreme


def _real_function(name: str) -> Callable[..., Any]:
    def real_function(value: Any, *rest: Any) -> Any:
        if not isinstance(value, Symbol):
            return getattr(math, name)(value, *rest)
        if value.shape or rest:
            raise Untraceable
        return formula(f"math.{name}({{0}})", np.float64, value)

    return real_function


def _float(value: Any) -> Any:
    return Symbol((value * 1.0).node, value.shape) if isinstance(value, Symbol) else float(value)


def _on_lists(reduction: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy does not hand a call over to the items of a list."""

    def on_lists(values: Any, *args: Any, **options: Any) -> Any:
        if isinstance(values, list | tuple) and any(isinstance(each, Symbol) for each in values):
            values = np.stack([as_symbol(each) for each in values])
        return reduction(values, *args, **options)

    return on_lists


def _question(ask: Callable[..., Any]) -> Callable[..., Any]:
    """One about a value's type is answered if all that the symbol may stand for agree."""

    def question(value: Any, *rest: Any) -> Any:
        if value is not UNSET and not isinstance(value, Symbol):
            return symbolic(ask(value, *rest))
        if isinstance(value, Symbol):
            specimens = [np.empty(value.shape, value.dtype)] if value.shape else _SCALARS
            first, *others = (ask(each, *rest) for each in specimens)
            if all(each == first for each in others):
                return symbolic(first)
        raise Unfaithful(f"it asks `{ask.__name__}` of a value that depends on the point")

    return question


_REAL_FUNCTIONS = {
    name: _real_function(name)
    for name in (
        *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "fabs", "erf", "erfc"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    )
}
# np.sum and np.prod need no help: on a list they apply + and *, which leaves a chain to reroll.
_LIST_REDUCTIONS = (
    *(np.mean, np.var, np.std, np.linalg.norm),
    *(np.max, np.amax, np.min, np.amin, np.any, np.all),
)
# The keys are ids, since not every value has a hash.
_STAND_INS = {
    id(max): _extreme(max, ">"),
    id(min): _extreme(min, "<"),
    id(float): _float,
    **{id(each): _on_lists(each) for each in _LIST_REDUCTIONS},
    **{id(each): _question(each) for each in (isinstance, type, hasattr, np.isscalar)},
    **{id(getattr(math, name)): stand_in for name, stand_in in _REAL_FUNCTIONS.items()},
}


def symbolic(value: Any) -> Any:
    return _STAND_INS.get(id(value), value)

"""Running a per-point function on symbols, to learn what it computes."""

import functools
import math
import types
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._roles import Binding, Role
from . import graph
from .branches import every_way
from .graph import Node, Untraceable
from .reroll import rerolled
from .rounds import with_joined_branches
from .scope import rebound
from .symbol import Path, Symbol, as_symbol, broadcast, formula, path

_SYMBOLS_PER_RUN = 20_000


def trace(
    function: Callable[..., Any], binding: Binding, role: Role, sources: Iterable[str]
) -> Node:
    """The function's result as a graph. Raises whatever stands in the way."""
    try:
        return _trace(rebound(function, _symbolic), binding, role, _SYMBOLS_PER_RUN)
    except Untraceable:
        # Branches in a loop have too many ways through. Joining them runs each round three times.
        function = rebound(function, _symbolic, lambda each: with_joined_branches(each, sources))
        return _trace(function, binding, role, 3 * _SYMBOLS_PER_RUN)


def _trace(function: Callable[..., Any], binding: Binding, role: Role, budget: int) -> Node:
    state = Path({}, budget)

    def run() -> Symbol:
        state.budget, state.boxed = budget, False
        arguments = [
            Symbol(graph.argument(name, role.size_of(name)), role.shape_of(name))
            for name in binding.arguments
        ]
        return _as_output(as_symbol(binding.call(function, arguments)), role)

    token = path.set(state)
    try:
        return rerolled(every_way(run).node)
    finally:
        path.reset(token)


def _as_output(result: Symbol, role: Role) -> Symbol:
    is_zero = result.node.kind == "constant" and not result.node.detail.any()
    if result.shape != role.output and (result.shape or not (role.takes_scalar or is_zero)):
        raise Untraceable
    return broadcast(result, role.output)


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


_REAL_FUNCTIONS = {
    name: _real_function(name)
    for name in (
        *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "fabs", "erf", "erfc"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    )
}
# These would ask a symbol for its value. The keys are ids, since not every value has a hash.
_STAND_INS = {
    id(max): _extreme(max, ">"),
    id(min): _extreme(min, "<"),
    id(float): lambda value: value * 1.0 if isinstance(value, Symbol) else float(value),
    id(math): types.SimpleNamespace(**vars(math) | _REAL_FUNCTIONS),
    **{id(getattr(math, name)): stand_in for name, stand_in in _REAL_FUNCTIONS.items()},
}


def _symbolic(value: Any) -> Any:
    return _STAND_INS.get(id(value), value)

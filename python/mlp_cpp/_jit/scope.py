"""Changing what the names in a user's function refer to, in a copy of it."""

import builtins
import types
from collections.abc import Callable
from typing import Any

from . import Jit

_HAZARDS = {
    "flat": "whose indices Numba does not check: use ravel()",
    "random": "but must depend on its arguments alone. A partner sampler is given `noise` for this",
}


def rebound(
    function: Any,
    replace: Callable[[Any], Any] = lambda value: value,
    finish: Callable[[Any], Any] = lambda function: function,
    callers: tuple[Any, ...] = (),
) -> Any:
    """`finish` of a copy of the function that sees `replace(value)` for each outside value.

    The user's own helper functions, those of the same module or under `jit`, are treated alike.
    """
    function = function.__wrapped__ if isinstance(function, Jit) else function
    if not isinstance(function, types.FunctionType) or function in callers:
        return function

    def replaced(value: Any) -> Any:
        is_helper = isinstance(value, types.FunctionType) and value.__globals__ is scope
        if is_helper or isinstance(value, Jit):
            return rebound(value, replace, finish, (*callers, function))
        return replace(value)

    scope = function.__globals__
    visible = vars(builtins) | scope
    used = {name: replaced(visible[name]) for name in _names(function.__code__) & visible.keys()}
    cells = tuple(
        types.CellType(replaced(cell.cell_contents)) for cell in function.__closure__ or ()
    )
    copy = types.FunctionType(
        function.__code__, scope | used, function.__name__, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return finish(copy)


def refuse_hazards(function: Any, who: str) -> None:
    """Numba would compile these, and the solve would go wrong in silence."""

    def inspect(each: types.FunctionType) -> None:
        for name in _names(each.__code__) & _HAZARDS.keys():
            raise TypeError(f"{who} uses `{name}`, {_HAZARDS[name]}")

    rebound(function, finish=inspect)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)

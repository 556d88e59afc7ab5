"""Running code once for each way through its branches, and joining the results."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .graph import Node, Unfaithful, Untraceable
from .symbol import Symbol, Undecided, as_symbol, path, where

_MAX_RUNS = 63  # 32 ways through; every one of them is then computed at every point
_MAX_DEPTH = 12
_NUMBERS = (int, float, np.number, np.bool_)


class _Unset:
    """A variable that has no value, or none that all ways agree on. Using it ends the trace."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise Untraceable

    __bool__ = __eq__ = __ne__ = __hash__ = _refuse


UNSET = _Unset()


def every_way(run: Callable[[], Any]) -> Any:
    """One value that equals the result of `run`, whichever way its branches go."""
    state = path.get()
    outer = state.decisions
    runs = 0

    def explore(decisions: dict[Node, bool]) -> Any:
        nonlocal runs
        if (runs := runs + 1) > _MAX_RUNS or len(decisions) > _MAX_DEPTH:
            raise Untraceable
        state.decisions = outer | decisions
        try:
            return run()
        except Undecided as branch:
            condition = branch.condition
        yes, no = (explore(decisions | {condition: answer}) for answer in (True, False))
        return _either(Symbol(condition, ()), yes, no)

    try:
        return explore({})
    finally:
        state.decisions = outer


def joined(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """A call whose branches end with it. Left open, those of n calls would make 2^n ways.

    It is run again for each way, so it must not change its arguments.
    """
    values = (*args, *options.values())
    if not _can_be_watched(values):
        return function(*args, **options)
    arrays = [(each, each.tobytes()) for each in values if isinstance(each, np.ndarray)]

    def run() -> Any:
        try:
            return function(*args, **options)
        finally:
            if any(array.tobytes() != before for array, before in arrays):
                raise Untraceable

    return every_way(run)


def _can_be_watched(values: tuple[Any, ...]) -> bool:
    return all(
        _is_immutable(each) or (isinstance(each, np.ndarray) and not each.dtype.hasobject)
        for each in values
    )


def _is_immutable(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_immutable, value))
    return value is None or isinstance(value, (Symbol, _Unset, str, range, *_NUMBERS))


def _is_same(first: Any, second: Any) -> bool:
    return type(first) is type(second) and repr(first) == repr(second)


def _either(condition: Symbol, yes: Any, no: Any) -> Any:
    if yes is no:
        return yes
    if yes is None or no is None:  # `is None` cannot be made to ask which way was taken
        raise Unfaithful("a variable is None on one way through a branch, and not on another")
    if type(yes) is type(no) is tuple and len(yes) == len(no):
        return tuple(_either(condition, *pair) for pair in zip(yes, no, strict=True))
    if isinstance(yes, _NUMBERS) and isinstance(no, _NUMBERS) and _is_same(yes, no):
        return yes  # still a plain number, so it can serve as an index
    if not all(isinstance(each, (Symbol, np.ndarray, *_NUMBERS)) for each in (yes, no)):
        return UNSET
    yes, no = as_symbol(yes), as_symbol(no)
    if yes.shape != no.shape:
        return UNSET
    if yes.node is no.node:
        return no if yes.is_numpy else yes
    return where(condition, yes, no)

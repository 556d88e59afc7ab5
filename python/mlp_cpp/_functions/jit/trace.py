"""Running a per-point function on symbols, to learn what it computes."""

from collections.abc import Callable, Iterable
from typing import Any

from ..roles import Binding, Role
from . import graph
from .branches import every_way
from .graph import Node, Untraceable
from .reroll import rerolled
from .rounds import with_joined_branches
from .scope import rebound
from .stand_ins import symbolic
from .symbol import Path, Symbol, as_symbol, broadcast, path

_SYMBOLS_PER_RUN = 20_000


def trace(
    function: Callable[..., Any], binding: Binding, role: Role, sources: Iterable[str]
) -> Node:
    """The function's result as a graph. Raises whatever stands in the way."""
    try:
        return _trace(rebound(function, symbolic), binding, role, _SYMBOLS_PER_RUN)
    except Untraceable:
        # Branches in a loop have too many ways through. Joining them runs each round three times.
        function = rebound(function, symbolic, lambda each: with_joined_branches(each, sources))
        return _trace(function, binding, role, 3 * _SYMBOLS_PER_RUN)


def _trace(function: Callable[..., Any], binding: Binding, role: Role, budget: int) -> Node:
    state = Path({}, budget)

    def run() -> Symbol:
        state.budget, state.boxed = budget, False
        arguments = [
            Symbol(graph.argument(name, role.size_of(name)), role.shape_of(name), is_numpy=True)
            for name in binding.arguments
        ]
        return _as_output(as_symbol(binding.call(function, arguments)), role)

    token = path.set(state)
    try:
        return rerolled(every_way(run).node)
    finally:
        path.reset(token)


def _as_output(result: Symbol, role: Role) -> Symbol:
    if role.takes_column and result.shape == (1,):
        return result[0]
    is_zero = result.node.kind == "constant" and not result.node.detail.any()
    if result.shape != role.output and (result.shape or not (role.takes_scalar or is_zero)):
        raise Untraceable
    return broadcast(result, role.output)

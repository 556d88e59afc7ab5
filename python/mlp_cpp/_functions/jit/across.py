"""The fast route: loops whose innermost index p runs across the points of a batch.

Item i of point p is at [i * n + p]. Each point's arithmetic keeps its order, so nothing depends on
how the points are batched, and no fast-math flag is needed for the loops to vectorise.
"""

import math
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np

from ..routine import Routine
from .entry import batch_function
from .graph import Node, Unfaithful, Untraceable
from .plain import Plain
from .trace import trace

_MAX_LINES = 200  # more would take Numba longer to compile than they are likely to save
_ITEMS_PER_PASS = 4


def routine(plain: Plain, sources: Iterable[str]) -> Routine | None:
    """None if the function cannot go this way. The other route then says what is wrong, if any."""
    arguments, role = plain.binding.arguments, plain.role
    try:
        loops = _Loops(trace(plain.function, plain.binding, role, sources))
        code = batch_function(arguments, loops.lines, loops.scope)
    except Unfaithful:
        raise
    except (Exception, Untraceable):
        return None
    return Routine(role, arguments, code.address, (code, loops.scope), "F", plain.mend)


@numba.njit
def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return yes if condition else no


def _at(item: str) -> str:
    """Unsigned, or Numba would test every index for counting from the end."""
    return f"np.uint64({item} * n + p)"


class _Loops:
    """The source of a batch function: one loop nest for each value that is kept in memory."""

    def __init__(self, result: Node) -> None:
        self.lines: list[str] = []
        self.scope = {"np": np, "math": math, "choose": _choose, "inf": math.inf, "nan": math.nan}
        self._arrays: dict[Node, str] = {}
        self._fill("out", result.operands if result.kind == "join" else (result,))
        self.lines.append("return 0")

    def _fill(self, target: str, nodes: tuple[Node, ...]) -> None:
        first = 0
        for node in nodes:
            body = _Body(self)
            value = body.item(node, "i")
            self._nest({"i": node.size}, body, f"{target}[{_at(f'({first} + i)')}] = {value}")
            first += node.size

    def _fold(self, target: str, node: Node) -> None:
        start, *operands = node.operands
        run = max(each.size for each in operands) // node.size
        total = f"{target}[{_at('i')}]"
        body = _Body(self)
        self._nest({"i": node.size}, body, f"{total} = {body.item(start, '0')}")
        # Cheap items go several to a pass, so that the total stays in a register between them.
        cheap = sum(each.weight for each in set(operands)) <= 4
        step = _ITEMS_PER_PASS if cheap and run >= 2 * _ITEMS_PER_PASS else 1
        passes, left = divmod(run, step)
        for first, count, width in ((0, passes, step), (run - left, left, 1)):
            if not count:
                continue
            body, value = _Body(self), total
            for k in range(first, first + width):
                index = f"(i * {run} + j * {width} + {k})"
                items = (body.item(each, index) for each in operands)
                value = body.define(node.detail.format(value, *items))
            self._nest({"i": node.size, "j": count}, body, f"{total} = {value}")

    def _nest(self, counts: dict[str, int], body: "_Body", store: str) -> None:
        heads = [f"for {index} in range({count}):" for index, count in counts.items()]
        heads.append("for p in range(n):")
        self.lines += [" " * depth + head for depth, head in enumerate(heads)]
        self.lines += [" " * len(heads) + line for line in (*body.lines, store)]
        if len(self.lines) > _MAX_LINES:
            raise Untraceable

    def array(self, node: Node) -> str:
        """The name of the array that holds a node's items, or a gather's table."""
        if node.kind == "argument":
            return str(node.detail)
        if node not in self._arrays:
            name = self._arrays[node] = f"a{len(self._arrays)}"
            if node.kind in ("constant", "gather"):
                self.scope[name] = node.detail
                return name
            dtype = node.dtype.name.replace("bool", "bool_")
            self.lines.append(f"{name} = np.empty({node.size} * n, np.{dtype})")
            if node.kind == "join":
                self._fill(name, node.operands)
            else:
                self._fold(name, node)
        return self._arrays[node]


class _Body:
    """The statements of one innermost loop."""

    def __init__(self, loops: _Loops) -> None:
        self.lines: list[str] = []
        self._loops = loops
        self._known: dict[tuple[Node, str], str] = {}

    def item(self, node: Node, index: str) -> str:
        """An expression for one item of a node, at point p."""
        index = "0" if node.size == 1 else index
        if node.kind == "constant" and node.size == 1:
            return f"({node.detail[0].item()!r})"
        if node.kind == "gather":
            source = node.detail[0] if node.size == 1 else f"{self._loops.array(node)}[{index}]"
            return self.item(node.operands[0], str(source))
        if (node, index) not in self._known:
            if node.kind == "map":
                value = node.detail.format(*(self.item(each, index) for each in node.operands))
            else:
                offset = index if node.kind == "constant" else _at(index)
                value = f"{self._loops.array(node)}[{offset}]"
            self._known[node, index] = self.define(value)
        return self._known[node, index]

    def define(self, value: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"{name} = {value}")
        return name

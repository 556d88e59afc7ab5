"""What a traced function computes at one point. Every value is a flat run of `size` items."""

import weakref
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

MAX_ITEMS = 1 << 22  # in one value, since moving items about takes a table of that length
_DTYPES = {np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)}


class Untraceable(BaseException):
    """Not an Exception, so that a handler in the user's function cannot swallow it."""


@dataclass(frozen=True, eq=False)
class Node:
    """Equal nodes are the same object, so a value that is written twice is computed once.

    | kind     | item i is                                          | detail        |
    | argument | item i of the argument                             | its name      |
    | constant | detail[i]                                          | an array      |
    | map      | a formula of item i of each operand, or of its one | the formula   |
    | gather   | item detail[i] of the operand                      | an array      |
    | reduce   | the first operand, folded with run i of the others | the formula   |
    | join     | item i of the operands laid end to end             |               |

    The last two are kept in memory. The others are worked out wherever they are needed, at the
    price of about `weight` operations.
    """

    kind: Literal["argument", "constant", "map", "gather", "reduce", "join"]
    size: int
    dtype: np.dtype[Any]
    operands: tuple["Node", ...]
    detail: Any
    weight: int


_nodes: "weakref.WeakValueDictionary[tuple[Any, ...], Node]" = weakref.WeakValueDictionary()


def _node(kind: Any, size: int, dtype: Any, operands: tuple[Node, ...], detail: Any) -> Node:
    dtype = np.dtype(dtype)
    if not 0 < size <= MAX_ITEMS or dtype not in _DTYPES:
        raise Untraceable
    weight = (
        min(sum(each.weight for each in operands), MAX_ITEMS) if kind in ("map", "gather") else 0
    )
    node = Node(kind, size, dtype, operands, detail, weight + (kind == "map"))
    key = detail.tobytes() if isinstance(detail, np.ndarray) else detail
    return _nodes.setdefault((kind, size, dtype, operands, key), node)


def argument(name: str, size: int) -> Node:
    return _node("argument", size, np.float64, (), name)


def constant(values: NDArray[Any]) -> Node:
    widest = {"f": np.float64, "i": np.int64, "b": np.bool_}.get(values.dtype.kind)
    if widest is None:
        raise Untraceable
    return _node("constant", values.size, widest, (), values.astype(widest).ravel())


def join(*parts: Node) -> Node:
    dtype = np.result_type(*(part.dtype for part in parts))
    return _node("join", sum(part.size for part in parts), dtype, parts, None)


def _for_reuse(node: Node, uses: int) -> Node:
    return join(node) if node.weight and uses > node.size else node


def apply(formula: str, dtype: Any, *operands: Node) -> Node:
    size = max(each.size for each in operands)
    return _node("map", size, dtype, tuple(_for_reuse(each, size) for each in operands), formula)


def gather(node: Node, table: NDArray[np.int64]) -> Node:
    table = table.ravel()
    if table.size == node.size and np.array_equal(table, np.arange(node.size)):
        return node
    if node.kind == "constant":
        return constant(node.detail[table])
    if node.kind == "gather":
        return gather(node.operands[0], node.detail[table])
    return _node("gather", table.size, node.dtype, (_for_reuse(node, table.size),), table)


def reduce(formula: str, dtype: Any, start: Node, runs: tuple[Node, ...], size: int) -> Node:
    items = max(each.size for each in runs)
    return _node(
        "reduce", size, dtype, (start, *(_for_reuse(each, items) for each in runs)), formula
    )


def with_operands(node: Node, operands: tuple[Node, ...]) -> Node:
    return _node(node.kind, node.size, node.dtype, operands, node.detail)

"""What a traced function computes at one point. Every value is a flat run of `size` items."""

import weakref
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

MAX_ITEMS = 1 << 22  # in one value, since moving items about takes a table of that length
_LARGEST_INTEGER = 2.0**62
_DTYPES = {np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)}


class Untraceable(BaseException):
    """Not an Exception, so that a handler in the user's function cannot swallow it."""


class Unfaithful(Untraceable):
    """The function is sound, but a graph of it might not mean the same. The text says why."""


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
    price of about `weight` operations. No item of an integer node is larger in size than `largest`.
    """

    kind: Literal["argument", "constant", "map", "gather", "reduce", "join"]
    size: int
    dtype: np.dtype[Any]
    operands: tuple["Node", ...]
    detail: Any
    weight: int
    largest: float


_nodes: "weakref.WeakValueDictionary[tuple[Any, ...], Node]" = weakref.WeakValueDictionary()


def _node(
    kind: Any, size: int, dtype: Any, operands: tuple[Node, ...], detail: Any, largest: float = 1.0
) -> Node:
    """`largest` is needed where the items may be larger than those of the operands."""
    dtype = np.dtype(dtype)
    if not 0 < size <= MAX_ITEMS or dtype not in _DTYPES:
        raise Untraceable
    weight = (
        min(sum(each.weight for each in operands), MAX_ITEMS) if kind in ("map", "gather") else 0
    )
    is_integer = dtype.kind == "i"
    largest = max((largest, *(each.largest for each in operands))) if is_integer else 1.0
    if largest > _LARGEST_INTEGER and kind != "constant":
        raise Unfaithful("its integers may outgrow 64 bits")
    node = Node(kind, size, dtype, operands, detail, weight + (kind == "map"), largest)
    key = detail.tobytes() if isinstance(detail, np.ndarray) else detail
    return _nodes.setdefault((kind, size, dtype, operands, key), node)


def argument(name: str, size: int) -> Node:
    return _node("argument", size, np.float64, (), name)


def constant(values: NDArray[Any]) -> Node:
    widest = {"f": np.float64, "i": np.int64, "b": np.bool_}.get(values.dtype.kind)
    if widest is None:
        raise Untraceable
    items: NDArray[Any] = values.astype(widest).ravel()
    largest = float(np.abs(items, dtype=float).max(initial=0)) if widest is np.int64 else 1.0
    return _node("constant", values.size, widest, (), items, largest)


def join(*nodes: Node) -> Node:
    dtype = np.result_type(*(node.dtype for node in nodes))
    return _node("join", sum(node.size for node in nodes), dtype, nodes, None)


def _for_reuse(node: Node, uses: int) -> Node:
    return join(node) if node.weight and uses > node.size else node


def apply(formula: str, dtype: Any, *operands: Node, largest: float = 1.0) -> Node:
    size = max(each.size for each in operands)
    operands = tuple(_for_reuse(each, size) for each in operands)
    return _node("map", size, dtype, operands, formula, largest)


def gather(node: Node, table: NDArray[np.int64]) -> Node:
    table = table.ravel()
    if table.size == node.size and np.array_equal(table, np.arange(node.size)):
        return node
    if node.kind == "constant":
        return constant(node.detail[table])
    if node.kind == "gather":
        return gather(node.operands[0], node.detail[table])
    return _node("gather", table.size, node.dtype, (_for_reuse(node, table.size),), table)


def reduce(
    formula: str, dtype: Any, start: Node, runs: tuple[Node, ...], size: int, largest: float = 1.0
) -> Node:
    items = max(each.size for each in runs)
    operands = (start, *(_for_reuse(each, items) for each in runs))
    return _node("reduce", size, dtype, operands, formula, largest)


def with_operands(node: Node, operands: tuple[Node, ...]) -> Node:
    return _node(node.kind, node.size, node.dtype, operands, node.detail, node.largest)

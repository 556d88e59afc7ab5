"""Stand-ins for one point's arrays, which record what NumPy is asked to do with them.

Whatever is not handled here raises, and the function is then compiled as written.
"""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from . import graph
from .graph import Node, Unfaithful, Untraceable


@dataclass
class Path:
    """One run of the function: the way that each `if` goes, and how long it may still get."""

    decisions: dict[Node, bool]
    budget: int
    boxed: bool = False  # whether symbols have been put in an array of objects


path: ContextVar[Path] = ContextVar("path")


class Undecided(BaseException):
    """The function branched on a condition that this path has no answer for."""

    def __init__(self, condition: Node) -> None:
        self.condition = condition


class Symbol(NDArrayOperatorsMixin):
    def __init__(self, node: Node, shape: tuple[int, ...], is_numpy: bool = False) -> None:
        path.get().budget -= 1
        if path.get().budget < 0:
            raise Untraceable
        self.node = node
        self.shape = shape
        self.ndim = len(shape)
        self.size = node.size
        self.dtype = node.dtype
        self.is_numpy = is_numpy or bool(shape)  # or else it may stand for one of Python's numbers

    def __bool__(self) -> bool:
        # np.max of an array of objects branches too, but in a way that can lose a NaN.
        if self.size != 1 or path.get().boxed:
            raise Untraceable
        if self.node not in path.get().decisions:
            raise Undecided(self.node)
        return path.get().decisions[self.node]

    def _refuse(self, *_: Any) -> NoReturn:
        raise Untraceable

    __float__ = __int__ = __index__ = __setitem__ = _refuse

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Symbol"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> "Symbol":
        return _picked(self.node, _positions(self)[key])

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        """`np.array([a, b])` cannot be intercepted, but it can hold symbols."""
        if dtype is not None and dtype != np.dtype(object):
            raise Untraceable
        path.get().boxed = True
        items = np.empty(self.shape, object)
        for index in np.ndindex(self.shape):
            items[index] = self[index]
        items.flags.writeable = False  # a write would not reach this symbol
        return items

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # `s += ...` only rebinds a scalar. On an array, it would have to change every view too.
        if options.get("out", (None,))[0] is inputs[0] is self and not self.shape:
            del options["out"]
        if method != "__call__" or options:
            raise Untraceable
        return _matmul(*inputs) if ufunc is np.matmul else _elementwise(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in _REARRANGING:
            return _rearranged(function, *args, **options)
        if function in _JOINING:
            return _joined(function, *args, **options)
        if function not in _FUNCTIONS:
            raise Untraceable
        return _FUNCTIONS[function](*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *args, **options: getattr(np, name)(self, *args, **options)
        raise AttributeError(name)

    @property
    def T(self) -> "Symbol":
        return _rearranged(np.transpose, self)

    def reshape(self, *shape: Any) -> "Symbol":
        return _picked(self.node, _positions(self).reshape(*shape))


def as_symbol(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if np.ma.isMaskedArray(value) or isinstance(value, np.matrix):
        raise Untraceable
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return Symbol(graph.constant(array), array.shape)
    if not isinstance(value, list | tuple | np.ndarray):
        raise Untraceable
    return _joined(np.stack, list(value)) if array.ndim else as_symbol(array.item())


def formula(text: str, dtype: Any, *values: Any, largest: float = 1.0) -> Symbol:
    """Apply `text`, in which {0}, {1}, ... stand for items of the broadcast values."""
    symbols = [as_symbol(value) for value in values]
    shape = np.broadcast_shapes(*(each.shape for each in symbols))
    nodes = [each.node if each.size == 1 else broadcast(each, shape).node for each in symbols]
    return Symbol(graph.apply(text, dtype, *nodes, largest=largest), shape)


def where(condition: Any, yes: Any, no: Any) -> Symbol:
    yes, no = as_symbol(yes), as_symbol(no)
    return formula("choose({0}, {1}, {2})", np.result_type(yes.dtype, no.dtype), condition, yes, no)


def broadcast(value: Symbol, shape: tuple[int, ...]) -> Symbol:
    return _picked(value.node, np.broadcast_to(_positions(value), shape))


def _elementwise(ufunc: np.ufunc, *inputs: Any) -> Symbol:
    name = ufunc.__name__
    if getattr(np, name, None) is not ufunc or ufunc.nout != 1 or ufunc.signature:
        raise Untraceable
    if any(isinstance(each, Symbol) and each.dtype.kind == "f" for each in inputs):
        inputs = tuple(float(each) if _is_huge(each) else each for each in inputs)
    symbols = [as_symbol(each) for each in inputs]
    dtype = ufunc.resolve_dtypes((*(each.dtype for each in symbols), None))[-1]
    is_numpy = any(each.is_numpy for each in symbols)
    if dtype.kind == "b" and ufunc is np.add:
        # True + True is True in NumPy. But it is 2 in Python, and in np.sum of a list.
        if not is_numpy or path.get().boxed:
            raise Untraceable
        text = "{0} | {1}"
    elif ufunc is np.power and symbols[0].dtype.kind == "f":
        text = "{0} ** {1}"  # a whole exponent becomes multiplications
    elif ufunc is np.heaviside:
        text = "choose({0} == 0, {1}, choose({0} > 0, 1.0, choose({0} < 0, 0.0, nan)))"
    else:
        text = f"np.{name}({', '.join(['{}'] * len(symbols))})"
    largest = _largest(ufunc, *(each.node for each in symbols)) if dtype.kind == "i" else 1.0
    result = formula(text, dtype, *symbols, largest=largest)
    result.is_numpy |= is_numpy
    return result


def _is_huge(value: Any) -> bool:
    return type(value) is int and abs(value) >= 2**63


def _largest(ufunc: np.ufunc, first: Node, second: Node | None = None) -> float:
    """A bound on an integer result. Python's integers neither wrap around nor stay integers."""
    if second is None:
        if ufunc is not np.reciprocal:
            return first.largest**2 if ufunc is np.square else first.largest + 1
    elif ufunc in (np.multiply, np.lcm):
        return first.largest * second.largest
    elif ufunc in (np.power, np.left_shift, np.right_shift, np.floor_divide, np.remainder, np.fmod):
        least = second.detail.min() if second.kind == "constant" else -1
        if ufunc in (np.floor_divide, np.remainder, np.fmod) and least > 0:
            return first.largest
        if ufunc is np.power and least >= 0 and (first.largest <= 1 or second.largest < 16):
            return float(first.largest**second.largest)
    else:
        return (first.largest + second.largest) * (1 if ufunc in _ADDING else 2)
    raise Unfaithful(f"it uses {ufunc.__name__} on integers that depend on the point")


_ADDING = (np.add, np.subtract, np.maximum, np.minimum)


# Indexing, joining and reshaping are done by NumPy itself, on the positions of the items.


def _positions(value: Symbol) -> NDArray[np.int64]:
    return np.arange(value.size, dtype=np.int64).reshape(value.shape)


def _picked(node: Node, positions: NDArray[np.int64]) -> Symbol:
    if positions.size > graph.MAX_ITEMS:
        raise Untraceable
    return Symbol(graph.gather(node, np.asarray(positions)), positions.shape, is_numpy=True)


def _rearranged(function: Callable[..., Any], value: Symbol, *args: Any, **options: Any) -> Symbol:
    positions = function(_positions(value) + 1, *args, **options)  # 0 is a zero that it filled in
    if positions.all():
        return _picked(value.node, positions - 1)
    return _picked(graph.join(graph.constant(np.zeros(1, value.dtype)), value.node), positions)


def _joined(function: Callable[..., Any], values: Any, axis: int | None = 0) -> Symbol:
    symbols = [as_symbol(each) for each in values]
    starts = np.cumsum([0, *(each.size for each in symbols)])
    positions = [_positions(each) + start for each, start in zip(symbols, starts, strict=False)]
    node = graph.join(*(each.node for each in symbols))
    return _picked(node, function(positions) if axis == 0 else function(positions, axis))


def _reduction(
    text: str, start: Any, growth: Callable[[float, int], float] = lambda largest, count: largest
) -> Callable[..., Symbol]:
    def reduced(value: Symbol, axis: int | None = None) -> Symbol:
        if axis is not None:
            value = _picked(value.node, np.moveaxis(_positions(value), axis, -1))
        shape = () if axis is None else value.shape[:-1]
        dtype = bool if isinstance(start, bool) else np.result_type(type(start), value.dtype)
        size = math.prod(shape)
        largest = growth(value.node.largest, value.size // size)
        node = graph.reduce(text, dtype, as_symbol(start).node, (value.node,), size, largest)
        return Symbol(node, shape, is_numpy=True)

    return reduced


_sum = _reduction("{0} + {1}", 0, lambda largest, count: largest * count)
# A NaN gets in by differing from itself, and stays because nothing beats it.
_max = _reduction("choose(({1} > {0}) | ({1} != {1}), {1}, {0})", -math.inf)
_min = _reduction("choose(({1} < {0}) | ({1} != {1}), {1}, {0})", math.inf)


def _mean(value: Symbol, axis: int | None = None) -> Any:
    return _sum(value, axis) / (value.size if axis is None else value.shape[axis])


def _var(value: Symbol, axis: int | None = None, *, ddof: float = 0) -> Any:
    mean = _mean(value, axis)
    if axis is not None:
        mean = _rearranged(np.expand_dims, mean, axis)
    count = value.size if axis is None else value.shape[axis]
    return _sum((value - mean) ** 2, axis) / max(count - ddof, 0)


def _matmul(left: Any, right: Any) -> Symbol:
    left, right = as_symbol(left), as_symbol(right)
    if not {left.ndim, right.ndim} <= {1, 2} or left.shape[-1] != right.shape[0]:
        raise Untraceable
    if left.dtype.kind == right.dtype.kind == "b":
        raise Untraceable
    return _sum(left * right, -1) if right.ndim == 1 else _sum(left[..., None, :] * right.T, -1)


def _clip(value: Any, low: Any, high: Any) -> Any:
    raised = value if low is None else np.maximum(value, low)
    return raised if high is None else np.minimum(raised, high)


def _full_like(value: Symbol, fill: Any) -> Symbol:
    if value.dtype.kind != "f":
        raise Untraceable
    return broadcast(as_symbol(fill) * 1.0, value.shape)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: _sum,
    np.max: _max,
    np.amax: _max,
    np.min: _min,
    np.amin: _min,
    np.prod: _reduction("{0} * {1}", 1, lambda largest, count: int(largest) ** min(count, 64)),
    np.any: _reduction("{0} | ({1} != 0)", False),
    np.all: _reduction("{0} & ({1} != 0)", True),
    np.mean: _mean,
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.linalg.norm: lambda value, *, axis=None: np.sqrt(_sum(value * 1.0 * value, axis)),
    np.dot: _matmul,
    np.outer: lambda left, right: np.ravel(left)[:, None] * np.ravel(right),
    np.diff: lambda value: value[..., 1:] - value[..., :-1],
    np.where: where,
    np.clip: _clip,
    np.full_like: _full_like,
    np.zeros_like: lambda value: _full_like(value, 0),
    np.ones_like: lambda value: _full_like(value, 1),
    np.shape: lambda value: value.shape,
    np.copy: lambda value: value,
}
_REARRANGING = {np.diag, np.flip, np.ravel, np.repeat, np.reshape, np.roll, np.tile, np.transpose}
_JOINING = {np.concatenate, np.hstack, np.stack, np.vstack}
_METHODS = {function.__name__ for function in (*_FUNCTIONS, np.ravel)} & set(dir(np.ndarray))

"""Labelled inputs: reading their labels, and bringing them into one order.

Containers are known by their attributes, so that none of their libraries is imported.
"""

import sys
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from . import coerce
from .coerce import Array
from .text import label_note, listed

Order: TypeAlias = tuple[Hashable, ...]

_BARE = frozenset({int, float, np.float64, np.ndarray, type(None)})
_ELEMENTWISE = frozenset({np.copy, np.where, np.clip, np.round, np.around, np.nan_to_num})
_ABOVE_PANDAS = 10_000


@dataclass(frozen=True)
class Labels:
    """The labels along one axis.

    Those that are not `firm`, such as 0, 1, 2, count only beside firm ones of the same names.
    `automatic` ones were made up by their container. `moved` says that they came in another order.
    """

    names: Order
    firm: bool = True
    automatic: bool = False
    moved: bool = False


Axes: TypeAlias = tuple[Labels | None, ...]


def _ufunc(self: Any, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
    if method == "__call__" and ufunc.signature is None:
        return _elementwise(ufunc, args, options)
    if ufunc is np.matmul:
        _require_one_inner_order(*args)
    return _call_bare(getattr(ufunc, method), args, options)


def _require_one_inner_order(left: Any, right: Any) -> None:
    """Of a matrix product. Its result has no labels to show which side had been moved."""
    columns = next(iter(container_axes(left)[-1:]), None)
    rows = next(iter(container_axes(right)[-2:]), None)
    if columns and rows and columns.names != rows.names and set(columns.names) == set(rows.names):
        raise ValueError(
            f"the factors have their labels in different orders, {listed(columns.names)} and "
            f"{listed(rows.names)}: take both from one Problem, which aligns them"
        )


def _priority(self: "Labelled") -> int:
    """Makes pandas hand `series + array` over, which it would compute by position. Its `+=` fails
    on being told so, and other libraries would lose their own turn, so it matters who asks."""
    asking = sys._getframe(1)
    from_pandas = asking.f_globals.get("__name__", "").startswith("pandas.")
    in_place = asking.f_back is not None and asking.f_back.f_code.co_name == "_inplace_method"
    return _ABOVE_PANDAS if from_pandas and not in_place and self._axes else 0


class Labelled(np.ndarray[Any, np.dtype[np.float64]]):
    """An array with `Labels` on some axes. Copies and elementwise results keep them, and whatever
    else is computed from it has none.

    Since the value itself holds them, they survive `dataclasses.replace` and pickling.
    """

    _given: tuple[tuple[int, ...], Axes] = ((), ())

    __array_ufunc__ = _ufunc
    __array_priority__ = __pandas_priority__ = property(_priority)

    @property
    def _axes(self) -> Axes:
        shape, axes = self._given
        return axes if shape == self.shape else ()  # it can be reshaped in place

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in _ELEMENTWISE and not (function is np.where and len(args) == 1):
            return _elementwise(function, args, options)
        if function is np.dot and len(args) > 1:
            _require_one_inner_order(*args[:2])
        return super().__array_function__(function, types, args, options)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def copy(self, order: Any = "C") -> Any:
        return _attach(np.array(self, order=order), self._axes)

    def astype(self, *args: Any, **options: Any) -> Any:
        return _attach(np.asarray(self).astype(*args, **options), self._axes)

    def dot(self, *args: Any, **options: Any) -> Any:
        return np.dot(self, *args, **options)

    def round(self, *args: Any, **options: Any) -> Any:
        return np.round(self, *args, **options)

    def sort(self, *args: Any, **options: Any) -> None:
        super().sort(*args, **options)
        self._given = Labelled._given

    def partition(self, *args: Any, **options: Any) -> None:
        super().partition(*args, **options)
        self._given = Labelled._given

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _attach, (np.asarray(self), self._axes)

    def __repr__(self) -> str:
        return repr(np.asarray(self)) + label_note(self)


class LabelledTuple(tuple[float, ...]):
    """For a built-in's parameters, which are hashable."""

    _axes: Axes = ()

    __array_ufunc__ = _ufunc


def as_tuple(vector: Array) -> tuple[float, ...]:
    if labels_of(vector) is None:
        return tuple(vector.tolist())
    values = LabelledTuple(vector.tolist())
    values._axes = axes_of(vector)
    return values


def _attach(values: Array, axes: Axes) -> Array:
    if not any(axes):
        return values
    array = values.view(Labelled)
    array._given = (array.shape, axes)
    return array


def labelled(values: Array, axes: Axes) -> Array:
    """Read-only, as a stored input is."""
    if not any(axes):
        return values
    array = _attach(np.ascontiguousarray(values), axes)
    array.flags.writeable = False
    return array


def _bare(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_bare, value))
    return np.asarray(value) if isinstance(value, Labelled | LabelledTuple) else value


def _call_bare(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    return function(*map(_bare, args), **{name: _bare(each) for name, each in options.items()})


def _elementwise(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    """Call a function that broadcasts its operands, after aligning them."""
    out = options.get("out")
    outs = [each for each in (out if type(out) is tuple else (out,)) if each is not None]
    given = [*args, *(each for name, each in options.items() if name != "out")]
    # The first sets the order. An output cannot move, and a Series gives the result its index.
    ranked = [*outs, *sorted(given, key=lambda each: isinstance(each, Labelled | LabelledTuple))]
    operands = {id(each): each for each in ranked}
    axes = _align_operands(operands)
    result = _call_bare(
        function,
        [operands[id(each)] for each in args],
        {name: operands.get(id(each), each) for name, each in options.items()},
    )
    if len(outs) == 1 and type(result) is not tuple:
        return outs[0]

    def relabelled(values: Any) -> Any:
        if type(values) is not np.ndarray:
            return values
        found = (axes.get(axis) for axis in range(-values.ndim, 0))
        pairs = zip(found, values.shape, strict=True)
        return _attach(values, tuple(a if a and len(a.names) == n else None for a, n in pairs))

    return tuple(map(relabelled, result)) if type(result) is tuple else relabelled(result)


def _align_operands(operands: dict[int, Any]) -> dict[int, Labels]:
    """Reorders them in the dict. Gives the labels of each axis, counted from the last."""
    found: dict[int, dict[int, Labels]] = {}
    for key, operand in operands.items():
        axes = container_axes(operand)
        for axis, labels in enumerate(axes, -len(axes)):
            if labels:
                found.setdefault(axis, {})[key] = labels
    return {axis: _align_axis(operands, axis, labelled) for axis, labelled in found.items()}


def _align_axis(operands: dict[int, Any], axis: int, found: dict[int, Labels]) -> Labels:
    first, *others = found.values()
    if all(each.names == first.names for each in others):
        return max(found.values(), key=lambda each: (each.moved, each.firm))
    shapes = {key: np.shape(each) for key, each in operands.items()}
    spanning = [key for key, shape in shapes.items() if len(shape) >= -axis and shape[axis] > 1]
    inputs = [found.get(key) for key in spanning]
    order = common_order(
        {f"operand {i}": each and replace(each, moved=False) for i, each in enumerate(inputs, 1)}
    )
    moved = False
    for key, labels in zip(spanning, inputs, strict=True):
        if order and labels:
            if labels.names != order and _counts(labels, order):
                operands[key] = np.asarray(operands[key]).take(positions(order, labels.names), axis)
                moved = True
            moved |= labels.moved
    return Labels(order, moved=moved) if order else next(filter(None, inputs), first)


def axes_of(array: Any) -> Axes:
    return getattr(array, "_axes", ()) or (None,) * np.ndim(array)


def labels_of(array: Any) -> Labels | None:
    """Those of an input, which has the same on each of its labelled axes."""
    return next(filter(None, getattr(array, "_axes", ())), None)


def read(name: str, value: Any, ndims: tuple[int, ...], expected: str) -> Array:
    """`coerce.array`, keeping the labels of every axis."""
    if type(value) in _BARE or (type(value) is list and _BARE.issuperset(map(type, value))):
        return coerce.array(name, value, ndims, expected)
    values, axes = _unwrap(name, value, expected)
    return labelled(coerce.array(name, values, ndims, expected), axes)


def per_coordinate(name: str, value: Any) -> float | Array:
    if type(value) is float:
        return value
    given = read(name, value, (0, 1), "a scalar or a (dim,) array")
    return given if given.ndim else float(given)


def _unwrap(name: str, value: Any, expected: str) -> tuple[Any, Axes]:
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        # A field that had to be renamed, to _1 for example, no longer says what it is.
        renamed = any(field.startswith("_") for field in value._asdict())
        value = value if renamed else value._asdict()
    if isinstance(value, Mapping):
        keys = list(range(len(value)) if set(value) == set(range(len(value))) else value)
        columns, inner = _stack(name, [value[key] for key in keys], expected)
        table = coerce.array(name, columns, (1, 2), expected).T
        return table, (*(inner or [None] * (table.ndim - 1)), _labels(keys))
    if isinstance(value, list | tuple) and not isinstance(value, LabelledTuple):
        rows, inner = _stack(name, value, expected)
        return rows, (None, *inner)
    axes = container_axes(value)
    if hasattr(value, "isna") and np.asarray(value).dtype == object:
        return np.where(value.isna(), np.nan, value), axes  # pandas.NA is no float
    return value, axes


def _stack(name: str, entries: Any, expected: str) -> tuple[Any, Axes]:
    """Entries that may have labels of their own, in one order."""
    if _BARE.issuperset(map(type, entries)):
        return entries, ()
    unwrapped = [_unwrap(name, entry, expected) for entry in entries]
    if not any(any(axes) for _, axes in unwrapped):
        return entries, ()
    rows = {}
    for i, (values, axes) in enumerate(unwrapped):
        entry = f"entry {i} of {name}"
        rows[entry] = labelled(coerce.array(entry, values, (1,), "a row or a column"), axes)
    order = common_order({key: labels_of(row) for key, row in rows.items()})
    aligned = [arranged(row, order) for row in rows.values()]
    found = filter(None, map(labels_of, aligned))
    return aligned, (max(found, key=lambda labels: (labels.moved, labels.firm)),)


def container_axes(value: Any) -> Axes:
    """The labels of an array or a table. Empty for anything that has none."""
    if isinstance(value, (np.ndarray, list, tuple, float, int)):
        return getattr(value, "_axes", ())
    if hasattr(value, "dims") and hasattr(value, "indexes"):  # xarray
        return tuple(
            _labels(value.indexes[dim]) if dim in value.indexes else None for dim in value.dims
        )
    if hasattr(value, "axes") and hasattr(value, "index"):  # pandas
        return tuple(map(_labels, value.axes))
    columns = getattr(value, "column_names", getattr(value, "columns", None))  # Arrow, Polars
    return () if columns is None else (None, _labels(columns))


def _labels(index: Any) -> Labels:
    names = tuple(index.tolist() if hasattr(index, "tolist") else index)
    counting = tuple(range(len(names)))
    if names == counting:
        return Labels(names, firm=False, automatic=type(index).__name__ == "RangeIndex")
    # As a CSV file and Polars spell a default index.
    if all(name in (str(i), f"column_{i}") for i, name in enumerate(map(str, names))):
        return Labels(counting, firm=False, automatic=True)
    return Labels(names)


def common_order(inputs: Mapping[str, Labels | None]) -> Order | None:
    """That of the first labelled input, once it is clear that all can be brought into it."""
    firm = next((each for each in inputs.values() if each and each.firm), None)
    if firm is None:
        return None
    named = {name: each for name, each in inputs.items() if each and _counts(each, firm.names)}
    first, order = next((name, each.names) for name, each in named.items())
    differing = [name for name, each in named.items() if each.names != order]
    for name in differing:
        _require_match({first: order, name: named[name].names})
    if moved := differing or [name for name, each in named.items() if each.moved]:
        for name, labels in inputs.items():
            if name not in named:
                raise ValueError(
                    f"{name} has no labels, and the labelled inputs differ in order, so its own "
                    f"order is unknown ({moved[0]} did not come as {listed(order)}). Label {name} "
                    "too, as a Series, DataFrame or dict, or give every input in one order"
                )
            if labels and labels.automatic:
                raise ValueError(
                    f"{name} has a default index, which stands for positions, but another input "
                    f"has the same numbers as labels, in the order {listed(firm.names)}. Call "
                    "sort_index() on that one to match by number, or to_numpy() to go by position"
                )
    return order


def _counts(labels: Labels, order: Order) -> bool:
    return labels.firm or set(labels.names) == set(order)


def _require_match(pair: dict[str, Order]) -> None:
    for name, names in pair.items():
        if repeated := [label for label, count in Counter(names).items() if count > 1]:
            raise ValueError(
                f"the labels of {name} have duplicates, {listed(repeated)}, so "
                f"{' and '.join(pair)} cannot be aligned: make each label unique"
            )
    shared = set.intersection(*map(set, pair.values()))
    extras = {name: [each for each in names if each not in shared] for name, names in pair.items()}
    if faults := [f"{listed(extra)} only in {name}" for name, extra in extras.items() if extra]:
        raise ValueError(
            f"the labels of {' and '.join(pair)} do not match: {'; '.join(faults)}. Give both the "
            "same labels, or give plain arrays to match them by position"
        )


def arranged(array: Any, order: Order | None) -> Any:
    """An input in the order that `common_order` gave. It is the same object if nothing moves."""
    labels = labels_of(array)
    if labels is None or order is None or labels.names == order or not _counts(labels, order):
        return array
    values, indices = np.asarray(array), positions(order, labels.names)
    for axis, each in enumerate(axes_of(array)):
        values = values.take(indices, axis) if each else values
    moved = replace(labels, names=order, moved=True)
    return labelled(values, tuple(each and moved for each in axes_of(array)))


def positions(names: Order, among: Order) -> list[int]:
    index = {name: i for i, name in enumerate(among)}
    return [index[name] for name in names]


def along(array: Array, axis: int) -> Array:
    """With the labels of one axis only."""
    axes = axes_of(array)
    kept = tuple(each if i == axis % len(axes) else None for i, each in enumerate(axes))
    return labelled(np.asarray(array), kept)


def square(name: str, matrix: Array) -> Array:
    """A matrix whose rows and columns are both the coordinates. The labels of either serve both."""
    rows, columns = axes_of(matrix)
    if matrix.shape[0] != matrix.shape[1]:
        return np.asarray(matrix)  # its shape is refused later
    if rows and columns and list(map(str, rows.names)) == list(map(str, columns.names)):
        return labelled(matrix, (rows, rows))  # a CSV file's header turns numbers into text
    order = common_order({f"{name}'s index": rows, f"{name}'s header": columns})
    matrix = arranged(along(matrix, 1), order)
    found = filter(None, (labels_of(matrix), rows))
    labels = max(found, key=lambda each: (each.moved, each.firm), default=None)
    return labelled(matrix, (labels, labels))


def loadings(name: str, matrix: Array) -> Array:
    """A matrix with a row for each coordinate and a column for each noise. The columns may be
    named after the coordinates, as in a Cholesky factor, or after something else."""
    rows, columns = axes_of(matrix)
    if rows and columns and set(rows.names) == set(columns.names):
        return square(name, matrix)
    if columns and columns.firm and not (rows and rows.firm) and len(matrix) == len(matrix.T):
        return labelled(matrix, (replace(columns, firm=False),) * 2)
    return along(matrix, 0)


def by_point(name: str, array: Array, points: Labels | None) -> Array:
    """`array`, whose first axis runs over the points of a solve, in the order of those points."""
    if points is not None and array.ndim:
        array = along(array, 0)
        array = arranged(array, common_order({"x's index": points, name: labels_of(array)}))
    return np.asarray(array)

"""Calling NumPy-vectorised functions, and catching those that only look vectorised."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._values.coerce import Array, untracked
from .._values.labelling import Order, container_axes
from .._values.text import listed
from .compiled import compiled, is_pointer
from .roles import Binding, Role, bind, native_arguments, unflatten
from .routine import Compilable
from .slopes import joined_slopes
from .steady import ignores_t

_SCALAR_CODE_ERRORS = ("length-1 arrays", "size-1 arrays", "0-dimensional", "truth value of an")
_TRIAL_HALVINGS = 4
_SINGLE_PRECISION = 1e-5  # of an output's largest value
_NUDGES = 1e-7 * np.arange(1, 9)  # of an argument's largest value; enough to show in a float32
_JITTER_MARGIN = 16


class Callback:
    """A user's function, taking and returning checked arrays with one row for each point."""

    def __init__(
        self, function: Callable[..., Any], role: Role, labels: Order | None = None
    ) -> None:
        self._role = role
        self._labels = labels if role.gives_coordinates else None
        self._call: Callable[[int, list[Array]], Any]
        if compilable := _compilable(function):
            self.arguments = compilable._arguments(role)
            self._call = lambda n, values: compilable._routine(role)(n, values)
        else:
            binding = bind(function, role)
            self.arguments = binding.arguments
            self._call = lambda _, values: self._vectorised(binding, function, values)
            if role.name == "f_slopes":
                pair = self._call
                self._call = lambda n, values: joined_slopes(pair(n, values), n, role)
        self._shapes = [role.shape_of(argument) for argument in self.arguments]
        self._constant: Any = None
        self._called = False
        self._unchecked = frozenset(range(len(self.arguments)))

    def __call__(self, n: int, values: list[Array]) -> Array:
        """The result broadcasts to (n, *role.output)."""
        varying = self._unchecked and {
            i for i in self._unchecked if (values[i][0] != values[i][-1]).any()
        }
        if self._called and not varying:
            return self._evaluate(n, values)

        # A point's value must not depend on the rest of its batch. So, the first time that each
        # argument varies, some points are evaluated again in other company.
        given = [value.copy(order="K") for value in values]  # the function may write to its own
        result = self._evaluate(n, values)
        whole = np.array(np.broadcast_to(result, (n, *self._role.output)), float)
        self._require_separate_points(given, whole, is_constant=result.ndim < whole.ndim)
        self._called = True
        self._unchecked -= varying
        return whole

    def _require_separate_points(self, given: list[Array], whole: Array, is_constant: bool) -> None:
        """Each output is judged on its own scale, so that no unit matters."""
        n, scale, jitter = len(whole), _magnitude(whole), None
        for rows in _rows_to_repeat(n, is_constant):
            repeated = [value[rows] for value in given]
            again = self._on_copies(len(rows), repeated)
            if _same_but_for_rounding(again, whole[rows], scale):
                continue
            # Where large terms cancel, the result's own size says nothing about its rounding.
            if jitter is None:
                if not _same_but_for_rounding(self._on_copies(n, given), whole, scale):
                    raise self._mixes_points()  # random numbers, which would pass for jitter
                jitter = self._jitter(n, given)
            noise = _magnitude(np.concatenate([jitter[rows], self._jitter(len(rows), repeated)]))
            if not _same_but_for_rounding(again, whole[rows], scale, _JITTER_MARGIN * noise):
                raise self._mixes_points()

    def _on_copies(self, n: int, values: list[Array]) -> Array:
        result = self._evaluate(n, [value.copy(order="K") for value in values])
        return np.broadcast_to(np.asarray(result, float), (n, *self._role.output))

    def _jitter(self, n: int, values: list[Array]) -> Array:
        """How far each result moves when the arguments change by little more than rounding."""
        sizes = [np.where(size > 0, size, 1.0) for size in map(_magnitude, values)]
        low = high = np.full((n, *self._role.output), np.nan)
        for nudge in _NUDGES:
            # A nudge may leave the function's domain, and then it tells nothing.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                nudged = [value + nudge * size for value, size in zip(values, sizes, strict=True)]
                result = self._evaluate(n, nudged)
                low, high = np.fmin(low, result), np.fmax(high, result)
        with np.errstate(invalid="ignore"):
            return np.asarray(high - low)

    def fill(self, trial: bool, out: Array, *flat: Array) -> None:
        """The core's entry point, with (points, items) arrays in Fortran order."""
        values = list(map(unflatten, flat, self._shapes))
        if trial:
            with np.errstate(all="ignore"):
                self._try(unflatten(out, self._role.output), values, _TRIAL_HALVINGS)
        else:
            unflatten(out, self._role.output)[...] = self(len(out), values)

    def _try(self, out: Array, values: list[Array], halvings: int) -> None:
        """Leaves `out` alone around the points that lie outside the function's domain."""
        try:
            out[...] = self._evaluate(len(out), values)
        except Exception:
            half = len(out) // 2
            for rows in (slice(half), slice(half, None)) if halvings and half else ():
                self._try(out[rows], [value[rows] for value in values], halvings - 1)

    def _vectorised(self, binding: Binding, function: Any, values: list[Array]) -> Any:
        try:
            return binding.call(function, values)
        except (TypeError, ValueError, IndexError) as error:
            name = self._role.name
            if any(symptom in str(error) for symptom in _SCALAR_CODE_ERRORS):
                error.add_note(
                    f"{name} must be vectorised: it is given many points at once. Use NumPy "
                    "functions such as np.where and np.maximum, or wrap it in mlp.jit."
                )
            else:
                error.add_note(f"Raised in {name}, which must be vectorised over {self._given()}.")
                if "Tensor" in str(error) or "forward()" in str(error):
                    error.add_note("Wrap a network in a function that makes tensors of those.")
                if "broadcast" in str(error):
                    error.add_note("To combine (n,) with (n, dim), write t[:, None] or u[:, None].")
            raise

    def raw(self, n: int, values: list[Array]) -> Array:
        """The result in whatever shape it comes."""
        returned = self._call(n, values)
        if type(returned) is np.ndarray and returned.dtype.kind in "fb":
            return returned  # the usual case, whose cost a contract pays on every date
        name, returned = self._role.name, untracked(returned)
        if self._labels is not None:
            self._require_order(returned, self._labels)
        try:
            result = np.asarray(
                np.ma.filled(returned, np.nan) if np.ma.is_masked(returned) else returned
            )
            if result.dtype.kind == "O" and returned is not None:
                result = result.astype(np.float64)
        except (TypeError, ValueError):
            result = np.asarray(None)
        if result.dtype.kind not in "fiub":
            what = "a complex result" if result.dtype.kind == "c" else f"{returned!r:.60}"
            raise TypeError(f"{name} returned {what}: return an array of real numbers")
        return result

    def _require_order(self, returned: Any, order: Order) -> None:
        """It cannot just be aligned: a function with another order in mind also misreads x."""
        for labels in filter(None, container_axes(returned)):
            if labels.firm and labels.names != order and set(labels.names) == set(order):
                raise ValueError(
                    f"{self._role.name} returned labels in the order {listed(labels.names)}, but "
                    f"it is given the coordinates in the order {listed(order)}: write it for "
                    "that order, which is problem.labels"
                )

    def _evaluate(self, n: int, values: list[Array]) -> Array:
        result = self.raw(n, values)
        output = self._role.output
        if result.shape == (n, *output) or (self._role.takes_scalar and result.shape == (n, 1)):
            return result
        if self._role.takes_column and result.shape == (n, 1):
            return result[:, 0]
        if self._role.takes_flat and result.shape == (n,):
            return result[:, None]
        if result.shape not in ((), output) or (result.shape == () and len(output) > 1 and result):
            raise self._wrong_shape(n, result.shape)
        # np.squeeze takes the first axis too, and one point cannot be mixed with another.
        if n == 1:
            return result
        if self._constant is None:
            self._constant = result.copy()
        if not np.array_equal(result, self._constant, equal_nan=result.dtype.kind == "f"):
            raise self._mixes_points()
        return result

    def _given(self) -> str:
        return ", ".join(
            f"{name} of shape {_symbolic(shape)}"
            for name, shape in zip(self.arguments, self._shapes, strict=True)
        )

    def _mixes_points(self) -> ValueError:
        return ValueError(
            f"{self._role.name} gives a point a value that depends on the other points of its "
            f"batch. It is given {self._given()}, and must be vectorised to return shape "
            f"{_symbolic(self._role.output)}: look for a sum, max or norm without axis=1, for x[0] "
            "in place of x[:, 0], or for random numbers"
        )

    def _wrong_shape(self, n: int, shape: tuple[int, ...]) -> ValueError:
        role = self._role
        if role.name == "f" and self.arguments == ("x",) and shape == (n, role.dim):
            hint = "Its parameter is called x, which is the position: call it u for the solution"
        elif len(role.output) == 2 and role.name == "the SDE's sigma":
            hint = "Give it a row for each coordinate, and a column for each of the SDE's `noises`"
        elif shape == (*role.output, n) and role.output:
            hint = "Join the components with np.stack([...], axis=-1)"
        elif shape == (n,) and role.takes_scalar:
            hint = "For the same value in every coordinate, add an axis, as in t[:, None]"
        elif shape == (n, 1) and not role.output:
            hint = "Drop the last axis: write x[:, 0] for x, even where dim is 1"
        elif shape == (n, n):
            hint = "To combine an (n,) array with an (n, 1) one, write t[:, None] or x[:, 0]"
        else:
            hint = "Vectorise it over the first axis: reduce with axis=1, and index with x[:, 0]"
        return ValueError(
            f"{role.name} returned shape {shape} for n = {n} points, but must return "
            f"{_symbolic(role.output)}. It is given {self._given()}. {hint}"
        )


def _rows_to_repeat(n: int, is_constant: bool) -> list[Any]:
    """Both ends of a batch, and lone points: exp(−sum) or (min − K)⁺ is 0 for any large batch.

    A lone point comes twice, since not every function is written for a batch of one.
    """
    half = np.arange(max(min(n // 2, 33), 2)) % max(n // 2, 1)
    lone = np.unique(np.linspace(0, n - 1, 32 if is_constant else 2).astype(int))
    return [half, n - 1 - half, *(np.full(2, row) for row in lone)]


def _magnitude(values: Array) -> Array:
    """Of each item, over the points."""
    return np.asarray(np.max(np.abs(values), axis=0, where=np.isfinite(values), initial=0.0))


def _same_but_for_rounding(
    first: Array, second: Array, scale: Array, noise: Array | float = 0.0
) -> bool:
    if np.array_equal(first, second):
        return True
    tolerance = _SINGLE_PRECISION * np.maximum(scale, _magnitude(first)) + noise
    with np.errstate(all="ignore"):
        close = np.abs(first - second) <= tolerance
    return bool(np.all(close | (first == second) | (np.isnan(first) & np.isnan(second))))


def _symbolic(shape: tuple[int, ...]) -> str:
    return f"(n, {', '.join(map(str, shape))})" if shape else "(n,)"


def _compilable(function: Any) -> Compilable | None:
    if is_pointer(function):
        return compiled(function)
    return function if isinstance(function, Compilable) else None


def native_function(
    function: Any, role: Role, labels: Order | None, *, provisional: bool = False
) -> _core.Function:
    """The core's form of a user's function. A provisional one costs no compilation."""
    if not provisional and (compilable := _compilable(function)):
        native = compilable._routine(role).native()
    else:
        callback = Callback(function, role, labels)
        native = _core.numpy_function(native_arguments(callback.arguments), callback.fill)
    native.ignores_t = ignores_t(function, role)
    return native


def shape_at(function: Any, role: Role, t: float, x: Array, m: Any = None) -> tuple[int, ...]:
    """Of what a function of (t, x), and perhaps m, gives for one point."""
    point = {"t": t, "x": x.copy(), "m": np.copy(m)[()]}
    if compilable := _compilable(function):
        return compilable._shape_at(role, [point[name] for name in compilable._arguments(role)])
    n = 3 if role.dim == 2 else 2  # unlike dim, so that the axes can be told apart
    callback = Callback(function, role)
    given = [np.array([point[name]] * n, float) for name in callback.arguments]
    shape = callback.raw(n, given).shape
    return shape[1:] if len(shape) == 3 or shape[:1] == (n,) else shape

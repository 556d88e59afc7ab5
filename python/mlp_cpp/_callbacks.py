"""Calling NumPy-vectorised functions, and catching those that only look vectorised."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._coerce import Array
from ._compiled import compiled, is_pointer
from ._roles import Binding, Role, bind, native_arguments, unflatten
from ._routine import Compilable
from ._steady import ignores_t

_SCALAR_CODE_ERRORS = ("length-1 arrays", "size-1 arrays", "0-dimensional", "truth value of an")
_TRIAL_HALVINGS = 4


class Callback:
    """A user's function, taking and returning checked arrays with one row for each point."""

    def __init__(self, function: Callable[..., Any], role: Role) -> None:
        self._role = role
        self._call: Callable[[int, list[Array]], Any]
        if compilable := _compilable(function):
            self.arguments = compilable._arguments(role)
            self._call = lambda n, values: compilable._routine(role)(n, values)
        else:
            binding = bind(function, role)
            self.arguments = binding.arguments
            self._call = lambda _, values: self._vectorised(binding, function, values)
        self._shapes = [role.shape_of(argument) for argument in self.arguments]
        self._constant: Any = None
        self._called = False
        self._unchecked = frozenset(range(len(self.arguments)))

    def __call__(self, n: int, values: list[Array]) -> Array:
        """The result broadcasts to (n, *role.output)."""
        varying = {i for i in self._unchecked if (values[i][0] != values[i][-1]).any()}
        if self._called and not varying:
            return self._evaluate(n, values)

        # A point's value must not depend on the rest of its batch. So, the first time that each
        # argument varies, some points are evaluated again in other company.
        given = [value.copy(order="K") for value in values]  # the function may write to its own
        result = self._evaluate(n, values)
        whole = np.array(np.broadcast_to(result, (n, *self._role.output)), float)
        for rows in _rows_to_repeat(n, is_constant=result.ndim < whole.ndim):
            again = self._evaluate(len(rows), [value[rows] for value in given])
            if not _same_but_for_rounding(again, whole[rows], _magnitude(whole)):
                raise self._mixes_points()
        self._called = True
        self._unchecked -= varying
        return whole

    def fill(self, trial: bool, out: Array, *flat: Array) -> None:
        """The core's entry point, with (points, items) arrays in Fortran order."""
        values = [unflatten(array, shape) for array, shape in zip(flat, self._shapes, strict=True)]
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
        name = self._role.name
        try:
            return binding.call(function, values)
        except (TypeError, ValueError, IndexError) as error:
            if any(symptom in str(error) for symptom in _SCALAR_CODE_ERRORS):
                error.add_note(
                    f"{name} must be vectorised: it is given many points at once. Use NumPy "
                    "functions such as np.where and np.maximum, or wrap it in mlp.jit."
                )
            else:
                error.add_note(f"Raised in {name}, which must be vectorised over {self._given()}.")
                if "broadcast" in str(error):
                    error.add_note("To combine (n,) with (n, dim), write t[:, None] or u[:, None].")
            raise

    def raw(self, n: int, values: list[Array]) -> Array:
        """The result in whatever shape it comes."""
        name = self._role.name
        returned = self._call(n, values)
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

    def _evaluate(self, n: int, values: list[Array]) -> Array:
        result = self.raw(n, values)
        output = self._role.output
        if result.shape == (n, *output) or (self._role.takes_scalar and result.shape == (n, 1)):
            return result
        if result.shape not in ((), output) or (result.shape == () and len(output) > 1 and result):
            raise self._wrong_shape(n, result.shape)
        if (
            n == 1
        ):  # np.squeeze takes the first axis too, and one point cannot be mixed with another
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
        if role.positional is None and self.arguments == ("x",) and shape == (n, role.dim):
            hint = "Its parameter is called x, which is the position: call it u for the solution"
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


def _magnitude(values: Array) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))


def _same_but_for_rounding(first: Array, second: Array, scale: float) -> bool:
    """Allows for single precision, and for terms near 1 that cancel. Those leave 1e-16 or so, but
    a density in high dimension can be far smaller, and is then taken at its word."""
    first = np.asarray(first, float)
    scale = max(scale, _magnitude(first))
    tolerance = 1e-5 * scale + (1e-14 if scale > 1e-19 else 0.0)
    return bool(np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True))


def _symbolic(shape: tuple[int, ...]) -> str:
    return f"(n, {', '.join(map(str, shape))})" if shape else "(n,)"


def _compilable(function: Any) -> Compilable | None:
    if is_pointer(function):
        return compiled(function)
    return function if isinstance(function, Compilable) else None


def native_function(function: Any, role: Role, provisional: bool = False) -> _core.Function:
    """The core's form of a user's function. A provisional one costs no compilation."""
    if not provisional and (compilable := _compilable(function)):
        native = compilable._routine(role).native()
    else:
        callback = Callback(function, role)
        native = _core.numpy_function(native_arguments(callback.arguments), callback.fill)
    native.ignores_t = ignores_t(function, role)
    return native


def returns_matrices(sigma: Any, role: Role, t: float, x: Array) -> bool:
    """Whether an SDE's sigma is a full matrix, judged from its result at one point."""
    if compilable := _compilable(sigma):
        return len(compilable._shape_at(role, [t, x.copy()])) == 2
    n = role.dim + 1  # unlike dim, so that the axes can be told apart
    shape = Callback(sigma, role).raw(n, [np.full(n, t), np.tile(x, (n, 1))]).shape
    return len(shape) == 3 or shape == (role.dim, role.dim)

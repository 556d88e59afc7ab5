"""Machine code that evaluates a batch: what `jit` and `compiled` both come down to."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np

from . import _core
from ._coerce import Array
from ._roles import Role, native_arguments, unflatten


@dataclass(frozen=True)
class Routine:
    """`int (int64 n, int64 dim, one double* for each argument, double* out, void* data)`.

    Each array is (n, items) in `order`. `fail(status, arguments)` raises for a non-zero status.
    """

    role: Role
    arguments: tuple[str, ...]
    address: int
    owner: Any  # keeps the code and its data alive
    order: Literal["C", "F"]
    fail: Callable[[int, list[Array]], NoReturn]
    data: int = 0

    def native(self) -> _core.Function:
        arguments = native_arguments(self.arguments)
        by_item = self.order == "F"
        return _core.pointer_function(arguments, self.address, self.data, by_item, self._fail)

    def __call__(self, n: int, values: list[Array]) -> Array:
        """Evaluate from Python, on arrays with one row for each point."""
        # Reshaping to the sizes that the code assumes keeps it from reading past a short array.
        flat = [
            np.array(np.reshape(value, (n, self.role.size_of(name))), np.float64, order=self.order)
            for name, value in zip(self.arguments, values, strict=True)
        ]
        out = np.full((n, self.role.output_size), np.nan, order=self.order)
        pointers = [*(array.ctypes.data for array in (*flat, out)), self.data]
        prototype = ctypes.CFUNCTYPE(
            ctypes.c_int, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * len(pointers)
        )
        if status := prototype(self.address)(n, self.role.dim, *pointers):
            self._fail(status, out, *flat)
        return unflatten(out, self.role.output)

    def _fail(self, status: int, _out: Array, *flat: Array) -> NoReturn:
        shapes = map(self.role.shape_of, self.arguments)
        self.fail(status, [unflatten(*pair) for pair in zip(flat, shapes, strict=True)])


class Compilable(ABC):
    """A user's function that runs without the interpreter."""

    @abstractmethod
    def _arguments(self, role: Role) -> tuple[str, ...]:
        """What it is given in this role. Compiles nothing."""

    @abstractmethod
    def _routine(self, role: Role) -> Routine: ...

    @abstractmethod
    def _shape_at(self, role: Role, point: list[Any]) -> tuple[int, ...]:
        """The shape of its result at one point, whatever `role.output` says."""

"""Machine code that evaluates a batch: what `jit` and `compiled` both come down to."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .. import _core
from .._values.coerce import Array
from .roles import Role, native_arguments, unflatten


@dataclass(frozen=True)
class Routine:
    """`int (int64 n, int64 dim, one double* for each argument, double* out, void* data)`.

    Each array is (n, items) in `order`. For a non-zero status, `mend(trial, status, out,
    arguments)` completes `out` or raises. Without an address, all is left to it. Now and then in a
    solve, `check(out, arguments)` sees a finished batch, and raises if it is wrong.
    """

    role: Role
    arguments: tuple[str, ...]
    address: int
    owner: Any  # keeps the code and its data alive
    order: Literal["C", "F"]
    mend: Callable[[bool, int, Array, list[Array]], None]
    data: int = 0
    check: Callable[[Array, list[Array]], None] | None = None
    _watch: _core.Watch = field(default_factory=_core.Watch, init=False)

    def native(self) -> _core.Function:
        arguments = native_arguments(self.arguments)
        by_item = self.order == "F"
        native = _core.pointer_function(arguments, self.address, self.data, by_item, self._mend)
        if not (check := self.check):
            return native
        return _core.watched_function(
            native, self._watch, lambda out, *flat: check(out, self._shaped(flat))
        )

    def __call__(self, n: int, values: list[Array]) -> Array:
        """Evaluate from Python, on arrays with one row for each point."""
        status, out, flat = self.run(n, values)
        if status:
            self._mend(False, status, out, *flat)
        return unflatten(out, self.role.output)

    def run(self, n: int, values: list[Array]) -> tuple[int, Array, list[Array]]:
        """The machine code alone: its status, its output and its copies of the arguments."""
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
        status = prototype(self.address)(n, self.role.dim, *pointers) if self.address else 1
        return status, out, flat

    def _mend(self, trial: bool, status: int, out: Array, *flat: Array) -> None:
        self.mend(trial, status, out, self._shaped(flat))

    def _shaped(self, flat: tuple[Array, ...]) -> list[Array]:
        shapes = map(self.role.shape_of, self.arguments)
        return [unflatten(*pair) for pair in zip(flat, shapes, strict=True)]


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

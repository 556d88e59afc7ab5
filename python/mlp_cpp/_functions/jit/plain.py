"""The function as the interpreter runs it, which is what every route has to reproduce."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._values.coerce import Array
from ..roles import Binding, Role

Point = list[Any]  # a value for each argument


@dataclass(frozen=True)
class Plain:
    function: Any
    binding: Binding
    role: Role

    def __call__(self, point: Point) -> Array:
        """The outputs, flat. NumPy's warnings are for the caller to silence."""
        role = self.role
        returned = self.binding.call(self.function, [value.copy() for value in point])
        result = np.asarray(returned)
        if result.dtype.kind == "c" or (result.dtype.kind == "O" and None in result):
            raise TypeError(self.wrong_result(repr(returned)))
        fills = not result.shape and (role.takes_scalar or result == 0)
        is_column = role.takes_column and result.shape == (1,)
        if result.shape != role.output and not (fills or is_column):
            raise ValueError(self.wrong_result(f"shape {result.shape}"))
        result = result.astype(np.float64).ravel()
        return result if result.size == role.output_size else np.full(role.output_size, result[0])

    def mend(self, trial: bool, _status: int, out: Array, values: list[Array]) -> None:
        """Evaluate the points that compiled code left as NaN.

        That code loses its exceptions, and gives up where an integer outgrows 64 bits.
        """
        with np.errstate(all="ignore"):
            for row in np.flatnonzero(np.isnan(out).any(axis=1)):
                point = [value[row] for value in values]
                try:
                    out[row] = self(point)
                except Exception as error:
                    if not trial:
                        error.add_note(f"Raised in {self.role.name}, at {self.describe(point)}.")
                        raise
                    out[row] = math.nan

    def describe(self, point: Point) -> str:
        with np.printoptions(threshold=24):
            pairs = zip(self.binding.arguments, point, strict=True)
            return ", ".join(f"{name} = {value}" for name, value in pairs)

    def given(self) -> str:
        shapes = {name: self.role.shape_of(name) for name in self.binding.arguments}
        arguments = (f"{name} {f'of shape {s}' if s else 'a number'}" for name, s in shapes.items())
        return f"one point at a time ({', '.join(arguments)})"

    def wrong_result(self, returned: str) -> str:
        role = self.role
        wanted = f"real numbers of shape {role.output}" if role.output else "one real number"
        slip = role.name == "f" and self.binding.arguments == ("x",)
        return (
            f"{role.name} returns {returned}, but must return {wanted}. Under mlp.jit it is given "
            f"{self.given()}"
            + ". Its parameter is called x, which is the position: call it u for the solution"
            * slip
        )

"""From generated source to a C entry point."""

from collections.abc import Sequence
from typing import Any

import numba

NUMBERS = numba.types.CPointer(numba.float64)  # type: ignore[no-untyped-call]


def c_function(
    parameters: dict[str, Any], body: Sequence[str], scope: dict[str, Any], **options: Any
) -> Any:
    """A `numba.cfunc` that returns a C int. Division by zero gives inf or NaN, as in NumPy."""
    source = "\n    ".join([f"def entry({', '.join(parameters)}):", *body])
    exec(source, scope)
    signature = numba.types.intc(*parameters.values())
    return numba.cfunc(signature, error_model="numpy", **options)(scope["entry"])


def batch_function(arguments: Sequence[str], body: Sequence[str], scope: dict[str, Any]) -> Any:
    """One with the signature of a `Routine`."""
    arrays = dict.fromkeys((*arguments, "out"), NUMBERS)
    parameters = {"n": numba.int64, "dim": numba.int64, **arrays, "data": numba.types.voidptr}
    return c_function(parameters, body, scope)

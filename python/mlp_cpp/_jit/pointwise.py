"""The general route: Numba compiles the function as written, and a loop calls it for each point."""

import re
from collections.abc import Callable
from typing import Any, NoReturn

import numba
import numpy as np

from .._coerce import Array
from .._roles import Binding, Role
from .._routine import Routine
from .entry import NUMBERS, batch_function, c_function
from .scope import rebound

_REAL = (numba.types.Float, numba.types.Integer, numba.types.Boolean)


def routine(function: Callable[..., Any], binding: Binding, role: Role) -> Routine:
    def fail(status: int, values: list[Array]) -> NoReturn:
        _explain(function, binding, role, [value[status - 1] for value in values])

    try:
        point = _point_function(function, binding, role)
    except _WrongResult as wrong:
        raise TypeError(_wrong_result(role, binding, str(wrong))) from None
    except Exception as error:
        name = getattr(function, "__name__", type(function).__name__)
        reason = re.sub(r"\x1b\[[0-9;]*m|Failed in \w+ mode pipeline.*\n", "", str(error)).strip()
        raise TypeError(
            f"Numba could not compile {role.name} ({name}), which under mlp.jit is given "
            f"{_given(role, binding)}. Mend it, or vectorise it and drop mlp.jit.\n\n{reason}"
        ) from None

    # Called through its address, the function cannot be inlined. So every point meets the same
    # instructions, and a reordered sum does not depend on the point's place in its batch.
    body = [
        "for p in range(n):",
        f" if point({', '.join(('p', *binding.arguments, 'out'))}): return p + 1",
        "return 0",
    ]
    code = batch_function(binding.arguments, body, {"point": point.ctypes})
    return Routine(role, binding.arguments, code.address, (code, point), "C", fail)


class _WrongResult(Exception):
    pass


def _point_function(function: Callable[..., Any], binding: Binding, role: Role) -> Any:
    """int (p, arguments..., out), which is 1 if the function raises or gives a wrong shape."""
    # Reordering lets a sum over the coordinates vectorise. NaN and inf keep their meaning.
    njit = numba.njit(error_model="numpy", boundscheck=True, fastmath={"reassoc"})
    scope = {"numba": numba, "function": rebound(function, finish=njit)}
    pairs = list(zip(binding.keywords, binding.arguments, strict=True))
    passed = ", ".join(f"{keyword}={name}" if keyword else name for keyword, name in pairs)
    call = eval(f"lambda {', '.join(binding.arguments)}: function({passed})", scope)
    scope["call"] = call = njit(call)
    shapes = [role.shape_of(name) for name in binding.arguments]
    call.compile(
        tuple(numba.types.Array(numba.float64, len(s), "C") if s else numba.float64 for s in shapes)
    )

    rows = ", ".join(map(_row, binding.arguments, shapes))
    stores = _stores("result", call.nopython_signatures[0].return_type, role)
    body = ["try:", f" result = call({rows})", "except Exception:", " return 1", *stores]
    parameters = {"p": numba.int64, **dict.fromkeys((*binding.arguments, "out"), NUMBERS)}
    return c_function(parameters, [*body, "return 0"], scope)


def _row(array: str, shape: tuple[int, ...]) -> str:
    return (
        f"numba.carray({array}, (p + 1, {', '.join(map(str, shape))}))[p]"
        if shape
        else f"{array}[p]"
    )


def _stores(value: str, kind: Any, role: Role) -> list[str]:
    """Statements that check a result's shape and copy it to `out`."""
    size = role.output_size
    if isinstance(kind, _REAL) and role.output:
        check = [] if role.takes_scalar else [f"if {value} != 0: return 1"]
        return [*check, f"for i in range({size}): out[p * {size} + i] = {value}"]
    return _nested_stores(value, kind, role.output, "p")


def _nested_stores(value: str, kind: Any, shape: tuple[int, ...], place: str) -> list[str]:
    is_array = isinstance(kind, numba.types.Array)
    if not shape and is_array and kind.ndim == 0:
        value, kind = f"{value}[()]", kind.dtype
    if not shape and isinstance(kind, _REAL):
        return [f"out[{place}] = {value}"]
    if shape and isinstance(kind, numba.types.BaseTuple) and len(kind) == shape[0]:
        items: Any = kind
        return [
            line
            for i, item in enumerate(items)
            for line in _nested_stores(
                f"{value}[{i}]", item, shape[1:], f"({place}) * {shape[0]} + {i}"
            )
        ]
    if shape and (isinstance(kind, numba.types.List) or (is_array and kind.ndim == len(shape))):
        i = f"i{len(shape)}"
        item = kind.copy(ndim=kind.ndim - 1) if is_array and kind.ndim > 1 else kind.dtype
        inner = _nested_stores(f"{value}[{i}]", item, shape[1:], f"({place}) * {shape[0]} + {i}")
        head = [f"if len({value}) != {shape[0]}: return 1", f"for {i} in range({shape[0]}):"]
        return [*head, *(f" {line}" for line in inner)]
    raise _WrongResult(kind)


def _explain(
    function: Callable[..., Any], binding: Binding, role: Role, point: list[Any]
) -> NoReturn:
    """Compiled code loses its exception, so the interpreter is made to raise it again."""
    with np.printoptions(threshold=8):
        pairs = zip(binding.arguments, point, strict=True)
        where = ", ".join(f"{name} = {value}" for name, value in pairs)
    try:
        shape = np.shape(binding.call(function, point))
    except Exception as error:
        error.add_note(f"Raised in {role.name}, at {where}.")
        raise
    if shape != role.output and (shape or not role.takes_scalar):
        raise ValueError(_wrong_result(role, binding, f"shape {shape}"))
    raise RuntimeError(
        f"{role.name} raised an exception at {where}, but only when compiled: look for an index "
        "out of range, or for a function that Numba treats unlike NumPy"
    )


def _given(role: Role, binding: Binding) -> str:
    shapes = {name: role.shape_of(name) for name in binding.arguments}
    described = (f"{name} {f'of shape {s}' if s else 'a number'}" for name, s in shapes.items())
    return f"one point at a time ({', '.join(described)})"


def _wrong_result(role: Role, binding: Binding, returned: str) -> str:
    wanted = f"real numbers of shape {role.output}" if role.output else "one real number"
    slip = role.positional is None and binding.arguments == ("x",)
    return (
        f"{role.name} returns {returned}, but must return {wanted}. Under mlp.jit it is given "
        f"{_given(role, binding)}"
        + (". Its parameter is called x, which is the position: call it u for the solution" * slip)
    )

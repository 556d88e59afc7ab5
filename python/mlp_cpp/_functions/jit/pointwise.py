"""The general route: Numba compiles the function as written, and a loop calls it for each point."""

import re
from typing import Any, NamedTuple

import numba
import numpy as np

from ..roles import Role
from ..routine import Routine
from .dialect import Dialect, Refused
from .entry import NUMBERS, batch_function, c_function
from .exact import present
from .plain import Plain, Point
from .scope import rebound

_REAL = (numba.types.Float, numba.types.Integer, numba.types.Boolean)
_UNASSIGNED_INSIDE = (
    "An inner function may leave a variable unassigned. Give it a value first, or define that "
    "function outside."
)


class _Code(NamedTuple):
    batch: Any
    point: Any
    call: Any  # the only one that lets an exception out


def routine(plain: Plain, dialect: Dialect) -> Routine:
    function, role, arguments = plain.function, plain.role, plain.binding.arguments
    try:
        point, call = _point_function(plain, dialect)
    except Refused as hazard:
        raise TypeError(f"{role.name} uses {hazard}") from None
    except _WrongResult as wrong:
        raise TypeError(plain.wrong_result(str(wrong))) from None
    except Exception as error:
        name = getattr(function, "__name__", type(function).__name__)
        reason = re.sub(r"\x1b\[[0-9;]*m|Failed in \w+ mode pipeline.*\n", "", str(error)).strip()
        reason = reason.replace("Unsupported op-code encountered: null()", _UNASSIGNED_INSIDE)
        raise TypeError(
            f"Numba could not compile {role.name} ({name}), which under mlp.jit is given "
            f"{plain.given()}. Mend it, or vectorise it and drop mlp.jit.\n\n{reason}"
        ) from None

    # Called through its address, the function cannot be inlined. So every point meets the same
    # instructions, and a reordered sum does not depend on the point's row in its batch.
    # It gets copies of the point's arrays, since it may write to what the interpreter needs.
    sizes = {name: role.size_of(name) for name in arguments if role.shape_of(name)}
    passed = (f"own_{name}.ctypes" if name in sizes else name for name in arguments)
    size = role.output_size
    body = [
        *(f"own_{name} = np.empty({count})" for name, count in sizes.items()),
        "status = 0",
        "for p in range(n):",
        *(
            f" for i in range({count}): own_{name}[i] = {name}[p * {count} + i]"
            for name, count in sizes.items()
        ),
        f" if point({', '.join(('p', *passed, 'out'))}):",
        "  status = 1",
        f"  for i in range({size}): out[p * {size} + i] = np.nan",
        "return status",
    ]
    code = batch_function(arguments, body, {"np": np, "point": point.ctypes})
    return Routine(role, arguments, code.address, _Code(code, point, call), "C", plain.mend)


def why_left(routine: Routine, point: Point) -> str:
    """Why a routine of this route leaves that point to the interpreter."""
    try:
        routine.owner.call(*(value.copy() for value in point))
    except Exception as error:
        return str(error) or f"compiled, it raises {type(error).__name__}"
    return "compiled, it returns None or another shape"


class _WrongResult(Exception):
    pass


def _point_function(plain: Plain, dialect: Dialect) -> tuple[Any, Any]:
    """int (p, arguments..., out), which is 1 if the function raises or gives None or a wrong
    shape. And the compiled function that it calls."""
    binding, role, njit = plain.binding, plain.role, dialect.njit
    scope = {"numba": numba, "present": present, "function": rebound(plain.function, finish=njit)}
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
    return c_function(parameters, [*body, "return 0"], scope), call


def _row(array: str, shape: tuple[int, ...]) -> str:
    return f"numba.carray({array}, {shape})" if shape else f"{array}[p]"


def _stores(value: str, kind: Any, role: Role) -> list[str]:
    """Statements that check a result's shape and copy it to `out`."""
    size = role.output_size
    if isinstance(kind, numba.types.Optional):
        return [f"if {value} is None: return 1", *_stores(f"present({value})", kind.type, role)]
    if isinstance(kind, _REAL) and role.output:
        check = [] if role.takes_scalar else [f"if {value} != 0: return 1"]
        return [*check, f"for i in range({size}): out[p * {size} + i] = {value}"]
    if role.takes_column and not isinstance(kind, _REAL) and getattr(kind, "ndim", 1) > 0:
        return _nested_stores(value, kind, (1,), "p")
    return _nested_stores(value, kind, role.output, "p")


def _nested_stores(value: str, kind: Any, shape: tuple[int, ...], index: str) -> list[str]:
    if isinstance(kind, numba.types.Optional):
        stores = _nested_stores(f"present({value})", kind.type, shape, index)
        return [f"if {value} is None: return 1", *stores]
    is_array = isinstance(kind, numba.types.Array)
    if not shape and is_array and kind.ndim == 0:
        value, kind = f"{value}[()]", kind.dtype
    if not shape and isinstance(kind, _REAL):
        return [f"out[{index}] = {value}"]
    if shape and isinstance(kind, numba.types.BaseTuple) and len(kind) == shape[0]:
        items: Any = kind
        return [
            line
            for i, item in enumerate(items)
            for line in _nested_stores(
                f"{value}[{i}]", item, shape[1:], f"({index}) * {shape[0]} + {i}"
            )
        ]
    if shape and (isinstance(kind, numba.types.List) or (is_array and kind.ndim == len(shape))):
        i = f"i{len(shape)}"
        item = kind.copy(ndim=kind.ndim - 1) if is_array and kind.ndim > 1 else kind.dtype
        inner = _nested_stores(f"{value}[{i}]", item, shape[1:], f"({index}) * {shape[0]} + {i}")
        head = [f"if len({value}) != {shape[0]}: return 1", f"for {i} in range({shape[0]}):"]
        return [*head, *(f" {line}" for line in inner)]
    raise _WrongResult(kind)

"""Telling from a function's code that it never reads t, which spares the search for events."""

import builtins
import dis
import types
from typing import Any

import numpy as np

from .roles import Role, bind

_DATA = (int, float, np.ndarray, np.generic, np.ufunc)
_ARITHMETIC = (abs, float, int, len, max, min, range, sum)


def ignores_t(function: Any, role: Role) -> bool:
    """False wherever there is doubt. Some libraries, such as numexpr, read their caller's
    variables by name, so the function may use only numbers, arrays, NumPy and math."""
    if not isinstance(function, types.FunctionType):
        function = getattr(function, "__wrapped__", None) if hasattr(function, "_routine") else None
    if not isinstance(function, types.FunctionType) or hasattr(function, "__wrapped__"):
        return False
    binding, code = bind(function, role), function.__code__
    if "t" not in binding.arguments:
        return False
    position = binding.arguments.index("t")
    if not binding.keywords[position] and position >= code.co_argcount:
        return False
    name = binding.keywords[position] or code.co_varnames[position]
    if code.co_cellvars or any(isinstance(each, types.CodeType) for each in code.co_consts):
        return False
    outside = vars(builtins) | function.__globals__
    try:
        used = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:
        return False
    used += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for instruction in dis.get_instructions(code):
        names = instruction.argval if type(instruction.argval) is tuple else (instruction.argval,)
        if instruction.opname == "IMPORT_NAME" or ("FAST" in instruction.opname and name in names):
            return False
        if instruction.opname == "LOAD_GLOBAL":
            used.append(outside.get(instruction.argval))
    return all(map(_is_plain, used))


def _is_plain(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("numpy", "math")
    return isinstance(value, _DATA) or any(value is each for each in _ARITHMETIC)

"""C function pointers as a problem's functions."""

import ctypes
import re
import sys
from dataclasses import dataclass
from typing import Any, NoReturn

from .roles import F_ARGUMENTS, Role
from .routine import Compilable, Routine

_NAMES = (*F_ARGUMENTS, "y", "noise", "m")
# How ctypes, CFFI and Cython spell a signed 64-bit integer. long is one except on Windows.
_INT64 = re.compile(
    r"\w*int64(_t)?|(PY_)?long ?long|Py_ssize_t|npy_intp"
    + ("|long" if ctypes.sizeof(ctypes.c_long) == 8 else ""),
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Compiled(Compilable):
    """The result of `compiled`. It holds no bare address, which a pickle would carry elsewhere."""

    pointer: Any
    names: tuple[str, ...]

    def _arguments(self, role: Role) -> tuple[str, ...]:
        allowed = role.allowed
        names = self.names or role.unnamed
        for name in names:
            if name not in allowed:
                raise TypeError(
                    f"{role.name} cannot take the argument {name}: choose among "
                    f"{', '.join(allowed)}" + ". For m, give the problem an m0" * (name == "m")
                )
        _require_signature(role.name, self.pointer, names)
        return names

    def _routine(self, role: Role) -> Routine:
        def fail(trial: bool, status: int, *_: Any) -> None:
            if not trial:
                raise RuntimeError(
                    f"{role.name} is a compiled function that returned the status {status}: only "
                    "0 means success"
                )

        _, address, data = _unpack(self.pointer)
        return Routine(role, self._arguments(role), address, self.pointer, "C", fail, data)

    def _shape_at(self, role: Role, point: list[Any]) -> NoReturn:
        raise TypeError(
            f"{role.name} is a C function, so its shape cannot be tried out: give SDE(..., "
            "full=False) if it writes a diagonal, full=True if it writes a square matrix, or "
            "noises=m for m columns"
        )


def compiled(pointer: Any, *arguments: str) -> Compiled:
    """Use a `scipy.LowLevelCallable`, a `numba.cfunc` or a ctypes function in a `Problem`.

    Its signature is

        int fn(int64_t n, int64_t dim, double *arg1, ..., double *argk, double *out, void *data)

    with one C-ordered array of n rows for each name in `arguments`. Without names, g takes x, f
    takes u, an SDE's coefficient takes t and x, a partner sampler takes x and noise, and an event's
    function takes x; the bare pointer then does just as well. It is called from several threads at
    once, without the GIL, and fails the solve by returning anything but 0.
    """
    if not is_pointer(pointer):
        raise TypeError(
            "compiled takes a scipy.LowLevelCallable, a numba.cfunc or a ctypes function, not "
            f"{pointer!r:.80}. For a Python function, use mlp.jit"
        )
    for name in arguments:
        if name not in _NAMES:
            raise ValueError(f"{name!r} names no argument: choose among {', '.join(_NAMES)}")
    names = tuple("u" if name == "y" else name for name in arguments)
    if len(set(names)) < len(names):
        raise ValueError(f"{arguments} names an argument twice: keep one")
    if names:
        _require_signature("the compiled function", pointer, names)
    return Compiled(pointer, names)


def is_pointer(value: Any) -> bool:
    return isinstance(value, ctypes._CFuncPtr) or _is_cfunc(value) or _is_low_level(value)  # type: ignore[attr-defined]


# An instance implies that its package is loaded, so neither is imported here.
def _is_cfunc(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("numba.core.ccallback"), "CFunc", ()))


def _is_low_level(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("scipy"), "LowLevelCallable", ()))


def _unpack(pointer: Any) -> tuple[str, int, int]:
    """The C signature, the address and the user's data."""
    if _is_low_level(pointer):
        capsule = tuple.__getitem__(pointer, 0)  # where SciPy's own C code looks
        get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        get_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
        name = pointer.signature.encode()
        address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)
        data = get_context(("PyCapsule_GetContext", ctypes.pythonapi))(capsule)
        return pointer.signature, address, data or 0
    function = pointer.ctypes if _is_cfunc(pointer) else pointer
    if function.argtypes is None:
        raise TypeError("the ctypes function declares no signature: set its argtypes and restype")
    if not (address := ctypes.cast(function, ctypes.c_void_p).value):
        raise ValueError("the ctypes function is a null pointer: give one that points to code")
    parameters = ", ".join(map(_c_name, function.argtypes))
    return f"{_c_name(function.restype)} ({parameters})", address, 0


def _c_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if kind is ctypes.c_void_p:
        return "void *"
    if isinstance(getattr(kind, "_type_", None), type):
        return f"{_c_name(kind._type_)} *"
    if element := getattr(kind, "_dtype_", None):  # numpy.ctypeslib.ndpointer
        return "double *" if element == "float64" else f"{element} *"
    return str(kind.__name__).removeprefix("c_")


def _canonical(c_type: str) -> str:
    plain = " ".join(re.sub(r"\bconst\b", "", c_type).replace("*", " * ").split())
    return "int64_t" if _INT64.fullmatch(plain) else plain.replace("int32_t", "int")


def _require_signature(who: str, pointer: Any, names: tuple[str, ...]) -> None:
    signature, _, _ = _unpack(pointer)
    given = [_canonical(each) for each in re.split(r"[(,]", signature.rstrip(") "))]
    if given != ["int", "int64_t", "int64_t", *["double *"] * (len(names) + 1), "void *"]:
        arrays = "".join(f"double *{name}, " for name in names)
        raise TypeError(
            f"{who} has the signature {signature}, but must be int (int64_t n, int64_t dim, "
            f"{arrays}double *out, void *data). To take other arguments, name them in "
            "mlp.compiled(pointer, ...); for a Python function of one point, use mlp.jit"
        )

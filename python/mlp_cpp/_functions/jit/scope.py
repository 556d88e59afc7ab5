"""Copying a user's function together with all that it reads from outside."""

import builtins
import contextlib
import copy
import dis
import functools
import sys
import sysconfig
import types
from abc import ABCMeta
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core.registry import cpu_target

from ..routine import Compilable

_ATOMS = frozenset(
    {bool, int, float, complex, str, bytes, range, type(None), object, np.float64, np.int64}
)
_PROTOCOLS = frozenset({"__call__", "__getitem__"})  # methods that are used without being named
_LIBRARIES = ("numpy", "scipy", "numba", "math", "functools", "builtins")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_IMMUTABLE_TYPE = 1 << 8  # the flag of a class that is written in C


def rebound(
    function: Any,
    replace: Callable[[Any], Any] = lambda value: value,
    finish: Callable[[Any], Any] = lambda function: function,
) -> Any:
    """A copy of the function that sees `replace(value)` for each outside value.

    Containers, and the user's own helpers, modules, classes and objects, are copied likewise and
    not replaced whole. The copies of the function and its helpers go through `finish`.
    """
    return _Copier(function, _names_in(function), replace, finish).copy(function)


def _names_in(function: Any) -> set[str]:
    """The globals and attributes that the function and its helpers mention."""
    names = set(_PROTOCOLS)
    while True:  # an attribute may be a method, which mentions more attributes
        copier = _Copier(function, names, lambda value: value, lambda each: each)
        copier.copy(function)
        if copier.mentioned <= names:
            return names
        names |= copier.mentioned


def helpers_of(function: Any) -> list[types.FunctionType]:
    """Copies of the function and of all its helpers."""
    found = []

    def collect(helper: types.FunctionType) -> types.FunctionType:
        found.append(helper)
        return helper

    rebound(function, finish=collect)
    return found


def enclosed(function: types.FunctionType) -> dict[str, Any]:
    """Its enclosed variables, less those that have no value yet."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if cell != types.CellType()}


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and that of the lambdas, comprehensions and functions inside it."""
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from codes_in(each)


class Namespace(types.ModuleType):
    """A module with other values for some of its attributes."""

    def __init__(self, module: types.ModuleType, values: dict[str, Any]) -> None:
        super().__init__(module.__name__)
        vars(self).update(values, __module=module, __values=values)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["__module"], name)

    def __reduce__(self) -> tuple[Any, ...]:
        values = {name: vars(self)[name] for name in vars(self)["__values"]}
        return Namespace, (vars(self)["__module"], dict.fromkeys(values)), values


class _Alike(ABCMeta):
    """Of a subclass that stands for its base, and so has all the same instances."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, cls.__mro__[1])

    def __subclasscheck__(cls, subclass: type) -> bool:
        return cls.__mro__[1] in getattr(subclass, "__mro__", ())


class _Copier:
    def __init__(
        self,
        root: Any,
        names: set[str],
        replace: Callable[[Any], Any],
        finish: Callable[[Any], Any],
    ) -> None:
        self.mentioned: set[str] = set()
        self._home = _package(getattr(root, "__module__", None))
        self._root, self._names, self._replace, self._finish = root, names, replace, finish
        self._copies: dict[int, tuple[Any, Any]] = {}  # the original keeps its id from being reused

    def copy(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            return value
        if id(value) not in self._copies:
            self._keep(value, value)  # what a cycle finds, until there is a copy
            self._keep(value, self._copy(value))
        return self._copies[id(value)][1]

    def _keep(self, original: Any, made: Any) -> Any:
        self._copies[id(original)] = original, made
        return made

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if issubclass(kind, Compilable) and hasattr(value, "__wrapped__"):  # a helper under `jit`
            return self.copy(value.__wrapped__)
        if kind is types.FunctionType and self._is_helper(value):
            return self._function(value, self._finish)
        if kind in (tuple, list, set, frozenset):
            return kind(value if _ATOMS.issuperset(map(type, value)) else map(self.copy, value))
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(self.copy, value))
        if kind is dict:
            return {self.copy(key): self.copy(each) for key, each in value.items()}
        if kind is functools.partial:
            return kind(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        if kind is types.MethodType and self._is_users(value.__func__):
            return kind(self._member(value.__func__), self.copy(value.__self__))
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, type) and self._is_plain_class(value):
            return self._class(value)
        if kind is types.SimpleNamespace or self._is_plain_class(kind):
            return self._instance(value)
        return self._replace(value)

    def _function(self, function: types.FunctionType, finish: Callable[[Any], Any]) -> Any:
        code, scope = function.__code__, dict(function.__globals__)
        cells = tuple(types.CellType() for _ in code.co_freevars)
        made = self._keep(function, types.FunctionType(code, scope, function.__name__, None, cells))
        made.__defaults__ = self.copy(function.__defaults__)
        made.__kwdefaults__ = self.copy(function.__kwdefaults__)
        # Filled in only after this, so that a function that calls itself finds its finished copy.
        finished = self._keep(function, finish(made))
        for each in codes_in(code):  # a string may be for getattr
            self.mentioned.update(each.co_names, (s for s in each.co_consts if isinstance(s, str)))
        visible = vars(builtins) | scope
        scope |= {name: self.copy(visible[name]) for name in _globals(code) if name in visible}
        for name, held in enclosed(function).items():
            # super() must still start from the class in which it was written.
            cell = cells[code.co_freevars.index(name)]
            cell.cell_contents = held if name == "__class__" else self.copy(held)
        return finished

    def _named(self, attributes: Any) -> dict[str, Any]:
        return {name: attributes[name] for name in sorted(self._names & attributes.keys())}

    def _module(self, module: types.ModuleType) -> Any:
        named = self._named(vars(module))
        values = {name: self.copy(value) for name, value in named.items()}
        is_changed = any(values[name] is not value for name, value in named.items())
        return Namespace(module, values) if is_changed or self._is_users(module) else module

    def _class(self, kind: type) -> type:
        members: dict[str, Any] = {}
        for base in filter(self._is_users, reversed(kind.__mro__)):
            members |= self._named(vars(base))
        copies = {
            name: self._member(member)
            for name, member in members.items()
            if name in _PROTOCOLS or not name.startswith("__")
        }
        own = {"__slots__": (), "__module__": kind.__module__}
        return _Alike(kind.__name__, (kind,), copies | own) if copies else kind

    def _member(self, member: Any) -> Any:
        if isinstance(member, staticmethod | classmethod):
            return type(member)(self._member(member.__func__))
        if type(member) is property:
            return property(self._member(member.fget), member.fset)
        if isinstance(member, types.FunctionType) and self._is_users(member):
            return self._function(member, lambda method: method)  # or it might no longer bind
        return member if hasattr(member, "__get__") else self.copy(member)

    def _instance(self, value: Any) -> Any:
        try:
            made = self._keep(value, copy.copy(value))
        except Exception:
            return value
        if made is value:
            return value
        for name in self._names:
            slot = getattr(type(value), name, None)
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    slot.__set__(made, self.copy(slot.__get__(value)))
        if attributes := getattr(made, "__dict__", None):
            attributes |= self.copy(self._named(attributes))
        if self._is_plain_class(kind := type(value)) and self.copy(kind) is not kind:
            object.__setattr__(made, "__class__", self.copy(kind))
        return made

    def _is_users(self, value: Any) -> bool:
        """Whether it is from the function's own package, or from none that is installed."""
        is_module = isinstance(value, types.ModuleType)
        name = value.__name__ if is_module else getattr(value, "__module__", None)
        if _package(name) in (*_LIBRARIES, self._home):
            return _package(name) not in _LIBRARIES
        file = str(getattr(value if is_module else sys.modules.get(str(name)), "__file__", ""))
        is_installed = "site-packages" in file or "dist-packages" in file
        is_standard = name in sys.builtin_module_names or file.startswith(_STANDARD_LIBRARY)
        return not (is_installed or is_standard)

    def _is_helper(self, function: types.FunctionType) -> bool:
        """Numba would not recognise a copy of a function for which it has an overload."""
        if not self._is_users(function):
            return False
        if function is self._root or function.__module__ == getattr(self._root, "__module__", ""):
            return True
        cpu_target.typing_context.refresh()
        try:
            cpu_target.typing_context.resolve_value_type(function)
        except ValueError:
            return True
        return False

    def _is_plain_class(self, kind: type) -> bool:
        """One that can be given a subclass without anything else happening."""
        return type(kind) in (type, ABCMeta, _Alike) and all(
            base.__name__ in ("object", "ABC")
            or (
                self._is_users(base)
                and not base.__flags__ & _IMMUTABLE_TYPE
                and "__init_subclass__" not in vars(base)
            )
            for base in kind.__mro__
        )


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


@functools.lru_cache(maxsize=256)
def _globals(code: types.CodeType) -> list[str]:
    steps = (step for each in codes_in(code) for step in dis.get_instructions(each))
    return sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})

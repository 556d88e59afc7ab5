"""What each of a problem's functions is given, and the shapes that go in and out."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._coerce import Array

F_ARGUMENTS = ("t", "x", "u", "z", "grad", "x2", "u2")


@dataclass(frozen=True)
class Role:
    """The part that a user's function plays. Shapes are those of one point."""

    name: str
    dim: int
    components: int
    output: tuple[int, ...]
    positional: tuple[str, ...] | None  # None: the function asks by name, as f does

    def shape_of(self, argument: str) -> tuple[int, ...]:
        system = system_shape(self.components)
        if argument in ("u", "u2"):
            return system
        if argument in ("z", "grad"):
            return (*system, self.dim)
        return () if argument == "t" else (self.dim,)

    def size_of(self, argument: str) -> int:
        return math.prod(self.shape_of(argument))

    @property
    def output_size(self) -> int:
        return math.prod(self.output)

    @property
    def takes_scalar(self) -> bool:
        """Whether one number per point may serve every coordinate, as for a drift."""
        return self.positional == ("t", "x") and len(self.output) == 1


def system_shape(components: int) -> tuple[int, ...]:
    return () if components == 1 else (components,)


def unflatten(array: Array, shape: tuple[int, ...]) -> Array:
    """(points, items) as (points, *shape). A view, since splitting an axis never needs a copy."""
    return array if len(shape) == 1 else array.reshape(len(array), *shape)


def native_arguments(names: tuple[str, ...]) -> list[_core.Argument]:
    return [_core.Argument.__members__[name] for name in names]


@dataclass(frozen=True)
class Binding:
    """How to call a function: its arguments, and the keyword of each (None if by position)."""

    arguments: tuple[str, ...]
    keywords: tuple[str | None, ...]

    def call(self, function: Callable[..., Any], values: list[Any]) -> Any:
        if not any(self.keywords):
            return function(*values)
        pairs = list(zip(self.keywords, values, strict=True))
        by_position = (value for keyword, value in pairs if keyword is None)
        return function(*by_position, **{keyword: value for keyword, value in pairs if keyword})


def bind(function: Callable[..., Any], role: Role) -> Binding:
    if not callable(function):
        raise TypeError(f"{role.name} must be a function or a built-in, not {function!r:.80}")
    try:
        signature = None if isinstance(function, np.ufunc) else inspect.signature(function)
    except (TypeError, ValueError):
        signature = None
    if role.positional is None:
        return _by_name(function, signature) if signature else Binding(("u",), (None,))
    try:
        if signature:
            signature.bind(*role.positional)
    except TypeError:
        form = ", ".join(role.positional)
        raise TypeError(
            f"{role.name} has the signature {signature}: it must take ({form})"
        ) from None
    return Binding(role.positional, (None,) * len(role.positional))


def _by_name(function: Callable[..., Any], signature: inspect.Signature) -> Binding:
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    parameters = [
        parameter
        for parameter in signature.parameters.values()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        and parameter.name not in fixed
    ]
    known = (*F_ARGUMENTS, "y")
    needed = [each for each in parameters if each.name in known or each.default is each.empty]
    if not needed and (parameters or "*" in str(signature)):
        return Binding(("u",), (None,))
    strangers = [each.name for each in needed if each.name not in known]
    if strangers and len(needed) > 1:
        raise TypeError(
            f"f has the parameter {strangers[0]}, which is none of {', '.join(known)}: "
            "rename it, or give it a default"
        )
    arguments = tuple(each.name if each.name in F_ARGUMENTS else "u" for each in needed)
    if len(set(arguments)) < len(arguments):
        raise TypeError("f names both u and y, which are the same: keep one")
    in_order = needed == list(signature.parameters.values())[: len(needed)]
    return Binding(
        arguments,
        tuple(
            None
            if each.kind is each.POSITIONAL_ONLY
            or (in_order and each.kind is not each.KEYWORD_ONLY)
            else each.name
            for each in needed
        ),
    )

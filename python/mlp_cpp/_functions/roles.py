"""What each of a problem's functions is given, and the shapes that go in and out."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._values.coerce import Array
from .._values.curve import Curve

F_ARGUMENTS = ("t", "x", "u", "z", "grad", "x2", "u2")
JUMP_ARGUMENTS = ("t", "x", "noise")
EVENT_PREFIX = "events["
GUIDE_U, GUIDE_GRAD = "the guide's u", "the guide's grad"
_MEMORY_HINT = ". For m to be a memory, give the problem an m0"


@dataclass(frozen=True)
class Role:
    """What a user's function serves as. Shapes are those of one point."""

    name: str
    dim: int
    components: int
    output: tuple[int, ...]
    positional: tuple[str, ...] | None  # None: the function asks by name, as f does...
    names: tuple[str, ...] = F_ARGUMENTS  # ...for any of these
    noises: int | None = None  # the entries of z, if they are not `dim`
    memory: tuple[int, ...] | None = None  # the shape of m, if it may ask for that too

    def shape_of(self, argument: str) -> tuple[int, ...]:
        system = system_shape(self.components)
        if argument == "m":
            return self.memory or ()
        if argument in ("u", "u2"):
            return system
        if argument in ("z", "grad"):
            return (*system, self.z_size if argument == "z" else self.dim)
        return () if argument == "t" else (self.dim,)

    def size_of(self, argument: str) -> int:
        return math.prod(self.shape_of(argument))

    @property
    def allowed(self) -> tuple[str, ...]:
        return (self.positional or self.names) + ("m",) * (self.memory is not None)

    @property
    def is_event(self) -> bool:
        return self.name.startswith(EVENT_PREFIX)

    @property
    def z_size(self) -> int:
        return self.noises or self.dim

    @property
    def unnamed(self) -> tuple[str, ...]:
        """What a function is given if it names nothing."""
        return self.positional or ("u" if "u" in self.names else "x",)

    @property
    def output_size(self) -> int:
        return math.prod(self.output)

    @property
    def takes_scalar(self) -> bool:
        """Whether one number per point may serve every coordinate, as for a drift."""
        return self.positional == ("t", "x") and len(self.output) == 1 and not self._is_guide

    @property
    def takes_column(self) -> bool:
        """Whether (n, 1) may stand for (n,). In f it would hide a slip, such as z for u."""
        return (self.name in ("g", GUIDE_U) or self.is_event) and not self.output

    @property
    def takes_flat(self) -> bool:
        """Whether (n,) may stand for (n, 1), as for a guide's gradient in one dimension."""
        return (self.name == GUIDE_GRAD or self.is_event) and self.output == (1,)

    @property
    def gives_coordinates(self) -> bool:
        """Whether the result's axes run over the coordinates, and not over the components."""
        if self.is_event:
            return self.name.endswith(".to")
        return self.name not in ("g", "f", "f_slopes", GUIDE_U)

    @property
    def _is_guide(self) -> bool:
        return self.name in (GUIDE_U, GUIDE_GRAD)


def event_role(g: Role, index: int, field: str, output: tuple[int, ...]) -> Role:
    name = f"{EVENT_PREFIX}{index}].{field}"
    return replace(g, name=name, output=output, positional=None, names=("t", "x"))


def system_shape(components: int) -> tuple[int, ...]:
    return () if components == 1 else (components,)


def unflatten(array: Array, shape: tuple[int, ...]) -> Array:
    """(points, items) as (points, *shape). A view, since splitting an axis never needs a copy."""
    if not shape:
        return array[:, 0]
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
    form = ", ".join(role.allowed if role.is_event else role.unnamed)
    if isinstance(function, Curve):
        raise TypeError(
            f"{role.name} must be a function of ({form}), not a Curve: call the curve in one, as "
            "in lambda t, u: -curve(t) * u, which is also Nonlinearity.DISCOUNT(rate=curve)"
        )
    if not callable(function) or isinstance(function, type):
        raise TypeError(
            f"{role.name} must be a function of ({form}), not {function!r:.80}. "
            + _remedy(role, form)
        )
    if isinstance(function, np.ufunc) and function.nin != len(role.unnamed):
        raise TypeError(f"{role.name} is {function}: wrap it in a lambda that names its arguments")
    signature = _signature(function)
    if role.positional and role.memory is not None and signature:
        by_name = role.name == "g" or "m" in signature.parameters
        role = replace(role, positional=None, names=role.positional) if by_name else role
    if role.positional is None:
        return _by_name(function, signature, role) if signature else Binding(role.unnamed, (None,))
    if signature is None:
        return Binding(role.positional, (None,) * len(role.positional))
    try:
        signature.bind(*role.positional)
    except TypeError:
        raise TypeError(
            f"{role.name} has the signature {signature}: it must take ({form})"
            + _MEMORY_HINT * ("m" in signature.parameters and role.name in ("g", GUIDE_U))
        ) from None
    # Names outrank positions, so that `lambda x, t` is not silently given t as its x.
    names = tuple(signature.parameters)[: len(role.positional)]
    swapped = len(names) == 2 and any(map(str.__eq__, names, role.positional[::-1]))
    arguments = role.positional[::-1] if swapped else role.positional
    return Binding(arguments, (None,) * len(arguments))


def _remedy(role: Role, form: str) -> str:
    if role.name in ("g", "f"):
        family = "Terminal" if role.name == "g" else "Nonlinearity"
        return f"Give a member of mlp.{family}, or write `lambda {form}: ...`"
    if role.name.endswith(".to"):
        return "For a dividend of 2, write `lambda x: np.maximum(x - 2, 0)`"
    if role.name.endswith(".when"):
        return "For a barrier at 95, write `lambda x: x[:, 0] < 95`"
    if role.names == JUMP_ARGUMENTS:
        return "For a fall of 30%, write `lambda x: 0.7 * x`"
    if "noise" in form:
        return "Or give partner=Uniform(low, high) or Normal(std)"
    return f"For a constant, write `lambda {form}: 0.5`"


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    """None where the names say nothing: np.sinc calls its argument x, but as f it means u."""
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    if isinstance(function, np.ufunc) or package in ("math", "numpy") or function is abs:
        return None
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def _by_name(function: Callable[..., Any], signature: inspect.Signature, role: Role) -> Binding:
    who, (unnamed,) = role.name, role.unnamed
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    parameters = [
        parameter
        for parameter in signature.parameters.values()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        and parameter.name not in fixed
    ]
    known = (*role.allowed, "y") if unnamed == "u" else role.allowed
    needed = [each for each in parameters if each.name in known or each.default is each.empty]
    # A contract's functions may read several things of one shape, so a guess would pass unseen.
    is_strict = role.is_event or who == "g"
    if not needed and ((parameters and not is_strict) or "*" in str(signature)):
        return Binding((unnamed,), (None,))
    strangers = [each.name for each in needed if each.name not in known]
    if role.is_event and "m" in strangers:
        raise ValueError(
            f"{who} names the memory m, but the problem has no m0: give m0, its first value"
        )
    if strangers and (len(needed) > 1 or is_strict):
        raise TypeError(
            f"{who} has the parameter {strangers[0]}, which is none of {', '.join(known)}: "
            "rename it, or give it a default" + _MEMORY_HINT * (strangers[0] == "m" and who == "f")
        )
    arguments = tuple(each.name if each.name in role.allowed else unnamed for each in needed)
    if len(set(arguments)) < len(arguments):
        raise TypeError(f"{who} names both u and y, which are the same: keep one")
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

"""The g and f that run inside the SIMD kernels. The core declares them."""

from dataclasses import dataclass, field
from enum import Enum, EnumType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import _core
from .._values import coerce, labelling
from .._values.coerce import Array
from .._values.curve import Curve
from .._values.text import brief
from .roles import Role

_REQUIRED = object()
_DECLARED = {(each["family"], each["name"]): each for each in _core.builtins()}

if TYPE_CHECKING:
    _Member = TypeVar("_Member")

    class _Members(EnumType):
        """A type checker cannot see the members, so it takes any name for one."""

        def __getattr__(cls: type[_Member], name: str) -> _Member: ...

else:
    _Members = EnumType


def _members(family: str) -> dict[str, tuple[str, dict[str, Any]]]:
    members = {}
    for (owner, name), declared in _DECLARED.items():
        if owner == family:
            presets = declared["parameters"].items()
            defaults = {key: _REQUIRED if each is None else each for key, each in presets}
            basket = {"basket": "mean", "weights": None} if declared["takes_basket"] else {}
            members[name] = declared["formula"], defaults | basket
    return members


class _Family(Enum, metaclass=_Members):
    """A member's value is its formula and its parameters, in the core's order."""

    def __call__(self, *unnamed: Any, **parameters: Any) -> "Builtin":
        """Fix the parameters, by keyword."""
        defaults: dict[str, Any] = self.value[1]
        unknown = [name for name in parameters if name not in defaults]
        values = defaults | parameters
        missing = [name for name, value in values.items() if value is _REQUIRED]
        if unnamed or unknown or missing:
            if unnamed:
                fault = "takes its parameters by keyword, and only a Problem can evaluate it"
            else:
                fault = f"has no parameter {unknown[0]}" if unknown else f"needs {missing[0]}"
            form = ", ".join(f"{name}=..." for name in defaults)
            raise TypeError(f"{self} {fault}: write {self}({form})")
        is_list = self._declared()["takes_list"]
        tidied = ((name, self._tidy(name, value, is_list)) for name, value in values.items())
        return Builtin(self, tuple(tidied))

    def _tidy(self, name: str, value: Any, is_list: bool) -> Any:
        if not isinstance(value, Curve):
            return _tidy(name, value, is_list)
        if self.name != "DISCOUNT":
            raise TypeError(
                f"{name} is a Curve, which only DISCOUNT takes among the built-ins: write a "
                "function that calls it, such as f = lambda t, u: -curve(t) * u"
            )
        return value

    def _declared(self) -> dict[str, Any]:
        return _DECLARED[type(self).__name__, self.name]

    def __repr__(self) -> str:
        return str(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return getattr, (type(self), self.name)


class Terminal(_Family):
    """Built-in terminal conditions. Call a member to set its parameters.

    B is the basket: "min", "max", "mean" or "geometric". `weights` replace a mean's 1/dim.
    """

    vars().update(_members("Terminal"))


class Nonlinearity(_Family):
    """Built-in nonlinearities. Call a member to set its parameters.

    All but PDE_SYSTEM act on each component of a system separately.
    """

    vars().update(_members("Nonlinearity"))


def _tidy(name: str, value: Any, is_list: bool) -> Any:
    if name == "basket":
        if value not in _core.baskets:
            raise ValueError(f"basket is {value!r}: give one of {list(_core.baskets)}")
        return value
    if name == "weights":
        if value is None:
            return None
        return labelling.as_tuple(labelling.read(name, value, (1,), "a list"))
    if is_list:
        return tuple(coerce.array(name, value, (1,), "a list").tolist())
    return coerce.real(name, value)


@dataclass(frozen=True)
class Builtin:
    """A `Terminal` or `Nonlinearity` member with its parameters fixed."""

    kind: _Family
    parameters: tuple[tuple[str, Any], ...]
    # A field, so that the same numbers under other labels do not compare equal.
    _weight_labels: labelling.Labels | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        vars(self)["_weight_labels"] = labelling.labels_of(dict(self.parameters).get("weights"))

    def __repr__(self) -> str:
        shown = (f"{name}={brief(value)}" for name, value in self._shown().items())
        return f"{self.kind}({', '.join(shown)})"

    def _shown(self) -> dict[str, Any]:
        return dict(self.parameters)

    def _weights(self) -> Array | None:
        weights = dict(self.parameters).get("weights")
        return weights and labelling.labelled(np.array(weights), (self._weight_labels,))

    def _arranged(self, order: labelling.Order) -> "Builtin":
        if self._weight_labels is None:
            return self
        weights = labelling.arranged(self._weights(), order)
        return self.kind(**dict(self.parameters) | {"weights": weights})

    def _converted(self) -> dict[str, Any]:
        declared, values = self.kind._declared(), dict(self.parameters)
        numbers = [values[name] for name in declared["parameters"]]
        items = {"type": f"Builtin{declared['family']}", "kind": declared["kind"]}
        if isinstance(rate := values.get("rate"), Curve):
            return items | {"rate": rate._converted()}
        if declared["takes_basket"]:
            items |= {"basket": _core.baskets.index(values["basket"]), "weights": values["weights"]}
        return items | {"parameters": numbers[0] if declared["takes_list"] else numbers}


def as_builtin(name: str, function: Any) -> Builtin | None:
    """The built-in that `function` stands for in that role, or None if it is something else."""
    family = Nonlinearity if name in ("f", "f_slopes") else Terminal
    builtin = function() if isinstance(function, _Family) else function
    if not isinstance(builtin, Builtin):
        return None
    if not isinstance(builtin.kind, family):
        raise TypeError(f"{name} is {builtin.kind}: give a {family.__name__} member or a function")
    return builtin


def native_amount(value: Any, role: Role) -> Any:
    """As the core takes a built-in, one for each component, or an event's number; else None."""
    if type(value) is float and role.is_event:
        return value
    if type(value) is not tuple or not (role.is_event or role.name == "g"):
        return (builtin := as_builtin(role.name, value)) and builtin._converted()
    if role.is_event and len(value) != role.components:
        raise ValueError(
            f"{role.name} has {len(value)} entries, but there are {role.components} component(s). "
            "For amounts that differ by date, give a function of t, or an event for each date"
        )
    builtins = [as_builtin(role.name, each) for each in value]
    if not all(builtins):
        raise TypeError(
            f"a list as {role.name} may hold only Terminal members: otherwise give one function "
            "that returns (n, components)"
        )
    return [builtin._converted() for builtin in builtins if builtin]


def weights_in(name: str, value: Any) -> dict[str, Array]:
    """Of the built-ins in g or in an amount, by a name to report them under."""
    named = {f"{name}'s weights" if name != "g" else "weights": value}
    if type(value) is tuple:
        named = {f"{name}[{i}]'s weights": each for i, each in enumerate(value)}
    found = {key: each._weights() for key, each in named.items() if isinstance(each, Builtin)}
    return {key: each for key, each in found.items() if each is not None}


def with_weights_in(order: labelling.Order, value: Any) -> Any:
    if type(value) is tuple:
        return tuple(with_weights_in(order, each) for each in value)
    return value._arranged(order) if isinstance(value, Builtin) else value

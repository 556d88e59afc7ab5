"""What problems, diffusions, partners and methods have in common.

Each is a frozen dataclass whose fields carry a `form` as their metadata. That one declaration says
how a field is checked and how it reaches the core. Printing, pickling, the alignment of labels and
the fingerprint go by the fields too.
"""

import functools
from collections.abc import Callable
from dataclasses import Field, fields, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from .._functions.callbacks import native_function
from .._functions.roles import Role
from .._values import coerce
from .._values.coerce import Array
from .._values.curve import Curve
from .._values.labelling import Order, arranged, per_coordinate
from .._values.text import brief

Items: TypeAlias = dict[str, Any]


def form(
    tidy: Callable[[str, Any], Any] | None = None,
    convert: Callable[[str, Any, int], Items] | None = None,
) -> Items:
    """`tidy(name, given)` checks a value, and returns what is stored. `convert(name, stored, dim)`
    returns the core's fields for that. Either may be left out, and neither sees a default of None.
    """
    return {"tidy": tidy, "convert": convert}


def flat(name: str, value: float | Array, dim: int) -> Items:
    return {name: coerce.flat(name, value, dim)}


def or_curve(plain: Items) -> Items:
    """The same form, for a field that may also hold a Curve."""

    def tidy(name: str, value: Any) -> Any:
        if callable(value) and not isinstance(value, Curve):
            raise TypeError(
                f"{name} is a function: for one that changes with time, give Curve(times, values)"
            )
        return value if isinstance(value, Curve) else plain["tidy"](name, value)

    def convert(name: str, value: Any, dim: int) -> Items:
        if isinstance(value, Curve):
            return {name: value._converted()}
        return dict(plain["convert"](name, value, dim))

    return form(tidy, convert)


INTEGER = form(coerce.integer)
COUNT = form(functools.partial(coerce.integer, low=1))
REAL = form(coerce.real)
FLAG = form(coerce.flag)
PER_COORDINATE = form(per_coordinate, flat)
COEFFICIENT = or_curve(PER_COORDINATE)

# Only the core knows how many coordinates are assets.
PER_ASSET = or_curve(form(per_coordinate, lambda name, value, _: {name: np.ravel(value).tolist()}))


class Part:
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __post_init__(self) -> None:
        values = vars(self)
        for each in self._declared()[1]:
            name, tidy = each.name, each.metadata.get("tidy")
            if tidy and not (values[name] is None and each.default is None):
                values[name] = tidy(name, values[name])

    @classmethod
    @functools.cache
    def _declared(cls) -> tuple[str, tuple[Field[Any], ...]]:
        """The core's name for this class, and its fields. A user's subclass changes neither."""
        ours = next(each for each in cls.__mro__ if each.__module__.startswith("mlp_cpp."))
        return ours.__name__, fields(ours)

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _roles(self, dim: int) -> dict[str, Role]:
        """Of the fields that hold a function."""
        return {}

    def _converted(self, dim: int = 0, labels: Order | None = None) -> Items:
        """As the core takes it. Whatever is None keeps the core's default."""
        kind, declared = self._declared()
        roles, items = self._roles(dim), Items(type=kind)
        for each in declared:
            name, value = each.name, getattr(self, each.name)
            if name in roles:
                items[name] = self._converted_function(value, roles[name], labels)
            elif isinstance(value, Part):
                items[name] = value._converted(dim, labels)
            elif value is not None:
                convert = each.metadata.get("convert")
                items |= convert(name, value, dim) if convert else {name: value}
        return items

    def _converted_function(self, function: Any, role: Role, labels: Order | None) -> Any:
        return native_function(function, role, labels)

    def _arrays(self) -> dict[str, Array]:
        """All of them run over the coordinates, or the assets. So do a Curve's rows."""
        tables = {
            name: each.values if isinstance(each, Curve) and each.values[0].size > 1 else each
            for name, each in vars(self).items()
        }
        return {name: each for name, each in tables.items() if isinstance(each, np.ndarray)}

    def _arranged(self, order: Order) -> Self:
        given = self._arrays()
        moved: Items = {name: arranged(each, order) for name, each in given.items()}
        if all(moved[name] is given[name] for name in moved):
            return self
        for name, values in moved.items():
            if isinstance(curve := getattr(self, name), Curve):
                moved[name] = Curve(curve.times, values)
        return replace(self, **moved)

    def __repr__(self) -> str:
        shown = (f"{name}={brief(value)}" for name, value in self._shown().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def _shown(self) -> Items:
        return self.__getstate__()

    # Only the fields travel, and they are tidied again, which makes the arrays read-only.
    def __getstate__(self) -> Items:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: Items) -> None:
        self.__init__(**state)  # type: ignore[misc]

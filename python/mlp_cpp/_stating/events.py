"""What happens to a contract on its dates.

Each function names what it needs of t, x and the memory m. Times are year fractions, in any order,
and a repeated one counts once. Events at one time happen in the order of `Problem.events`, and
those at T happen before g. A solve at t sees the times in (t, T].
"""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from .._functions.builtins import (
    Builtin,
    Nonlinearity,
    Terminal,
    native_amount,
    weights_in,
    with_weights_in,
)
from .._functions.callbacks import native_function
from .._functions.roles import Role, event_role, system_shape
from .._values import coerce
from .._values.coerce import Array
from .._values.curve import Curve
from .._values.labelling import Order
from .part import Items, Part, form

_YEAR_FRACTIONS = "give year fractions, as in (date - today).days / 365"


def _times(name: str, given: Any) -> Array:
    given = list(given) if isinstance(given, Iterator | set | frozenset) else given
    times = np.empty(0)
    if getattr(given, "size", 1) and not (isinstance(given, Sequence) and len(given) == 0):
        try:
            times = np.unique(coerce.array(name, given, (0, 1), "a flat list"))
        except TypeError:
            order = ". The times come first" * callable(given)
            raise TypeError(f"{name} is {given!r:.80}: {_YEAR_FRACTIONS}{order}") from None
    if np.asarray(given).dtype in (np.float16, np.float32) and (times * 2**10 % 1).any():
        raise ValueError(
            f"{name} is in single precision, which cannot tell whether two dates are the same: "
            "compute it in float64"
        )
    if not np.isfinite(times).all():
        raise ValueError(f"{name} holds {times[~np.isfinite(times)][0]}: {_YEAR_FRACTIONS}")
    times.flags.writeable = False
    return times


def _amount(name: str, given: Any) -> Any:
    """Several numbers or built-ins are one for each component."""
    if given is None:
        raise TypeError(f"{name} is None: give a number, a Terminal member or a function")
    if isinstance(given, Curve):
        raise TypeError(f"{name} is a Curve: to read it on each date, give lambda t: curve(t)")
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, list | tuple):
        return tuple(
            Terminal.CONSTANT(value=each) if isinstance(each, numbers.Real) else each
            for each in given
        )
    return coerce.real(name, given) if isinstance(given, numbers.Real) else given


def _function(name: str, given: Any) -> Any:
    if isinstance(given, Builtin | Terminal | Nonlinearity):
        raise TypeError(
            f"{name} is {given}, and a built-in serves only as an amount, a rebate or a payoff: "
            "give a function of t, x or m"
        )
    return given


_TIMES, _AMOUNT, _FUNCTION = form(_times), form(_amount), form(_function)


@dataclass(frozen=True, eq=False, repr=False)
class _Event(Part):
    times: Any = field(metadata=_TIMES)

    def _amounts(self) -> Items:
        declared = self._declared()[1]
        names = (each.name for each in declared if each.metadata.get("tidy") is _amount)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _outputs(self, g: Role) -> dict[str, tuple[int, ...]]:
        """Of its functions other than amounts."""
        return {}

    def _roles_beside(self, g: Role, index: int) -> dict[str, Role]:
        """By field, as that entry of the events of a problem with this g."""
        amounts = dict.fromkeys(self._amounts(), system_shape(g.components))
        outputs = self._outputs(g) | amounts
        return {name: event_role(g, index, name, output) for name, output in outputs.items()}

    def _native(self, roles: dict[str, Role], labels: Order | None) -> Items:
        items = Items(type=self._declared()[0], times=self.times)
        for name, role in roles.items():
            value = getattr(self, name)
            amount = native_amount(value, role) if name in self._amounts() else None
            items[name] = native_function(value, role, labels) if amount is None else amount
        return items

    def _weighted_in(self, order: Order) -> Self:
        given = self._amounts().items()
        moved = {
            name: with_weights_in(order, each) for name, each in given if weights_in(name, each)
        }
        return replace(self, **moved) if moved else self


@dataclass(frozen=True, eq=False, repr=False)
class Fixing(_Event):
    """The memory m becomes `update`, which has m's shape."""

    update: Any = field(metadata=_FUNCTION)

    def _outputs(self, g: Role) -> dict[str, tuple[int, ...]]:
        return {"update": g.memory or ()}


@dataclass(frozen=True, eq=False, repr=False)
class Move(_Event):
    """x becomes `to`, of shape (n, dim), as for a cash dividend."""

    to: Any = field(metadata=_FUNCTION)

    def _outputs(self, g: Role) -> dict[str, tuple[int, ...]]:
        return {"to": (g.dim,)}


@dataclass(frozen=True, eq=False, repr=False)
class Cashflow(_Event):
    """u(t−) = u(t+) + `amount`, which is a number, a `Terminal` member or a function."""

    amount: Any = field(metadata=_AMOUNT)


@dataclass(frozen=True, eq=False, repr=False)
class KnockOut(_Event):
    """Where the function `when` is true, u(t−) = `rebate` and the path ends."""

    when: Any = field(metadata=_FUNCTION)
    rebate: Any = field(default=0.0, metadata=_AMOUNT)

    def _outputs(self, g: Role) -> dict[str, tuple[int, ...]]:
        return {"when": ()}


@dataclass(frozen=True, eq=False, repr=False)
class Exercise(_Event):
    """u(t−) = max(u(t+), `payoff`). The default payoff is g."""

    payoff: Any = field(default=None, metadata=_AMOUNT)


Event: TypeAlias = Fixing | Move | Cashflow | KnockOut | Exercise


def tidy_events(name: str, given: Any) -> tuple[Event, ...]:
    """A lone event will do. A set would lose the order."""
    is_sequence = isinstance(given, list | tuple | Iterator)
    events = tuple(given) if is_sequence else (() if given is None else (given,))
    for each in events:
        if not isinstance(each, Event):
            raise TypeError(
                f"{name} must be a flat list of Fixing, Move, Cashflow, KnockOut and Exercise "
                f"objects, and it holds {each!r:.80}"
            )
    return events

"""The g and f that run inside the SIMD kernels."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from .. import _core
from .._values import coerce, labelling
from .._values.coerce import Array
from .._values.text import brief

_REQUIRED = object()
_NONE: dict[str, Any] = {}
_BASKET = {"basket": "mean", "weights": None}


class _Family(Enum):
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
        return Builtin(self, tuple((name, _tidy(name, value)) for name, value in values.items()))

    def __repr__(self) -> str:
        return str(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return getattr, (type(self), self.name)


class Terminal(_Family):
    """Built-in terminal conditions. Call a member to set its parameters.

    B is the basket: "min", "max", "mean" or "geometric". `weights` replace a mean's 1/dim.
    """

    CONSTANT = "value", {"value": 1.0}
    INVERSE_MAX_SQUARE = "1 / (1 + max xᵢ²)", _NONE
    QUADRATIC = "a + b|x|²", {"a": 0.0, "b": 1.0}
    INVERSE_QUADRATIC = "1 / (a + b|x|²)", {"a": 2.0, "b": 0.4}
    LOG_QUADRATIC = "log(a + b|x|²)", {"a": 0.5, "b": 0.5}
    GAUSSIAN = "scale exp(−rate |x|²)", {"scale": 1.0, "rate": 0.25}
    LOGISTIC = "1 / (1 + exp(−shift − Σxᵢ))", {"shift": 0.0}
    BASKET = "B", _BASKET
    CALL = "(B − strike)⁺", {"strike": _REQUIRED, **_BASKET}
    PUT = "(strike − B)⁺", {"strike": _REQUIRED, **_BASKET}
    SPREAD = (
        "(B − low)⁺ − ratio (B − high)⁺ + shift",
        {"low": _REQUIRED, "high": _REQUIRED, "ratio": 1.0, "shift": 0.0, **_BASKET},
    )


class Nonlinearity(_Family):
    """Built-in nonlinearities. Call a member to set its parameters.

    All but PDE_SYSTEM act on each component of a system separately.
    """

    ALLEN_CAHN = "u − u³", _NONE
    POLYNOMIAL = "Σ coefficients[j] uʲ", {"coefficients": _REQUIRED}
    DISCOUNT = "−rate u", {"rate": _REQUIRED}
    SINE = "sin u", _NONE
    SATURATING = "(a + bu + cu²) / (1 + u²)", {"a": 0.0, "b": 1.0, "c": 0.0}
    DEFAULT_RISK = (
        "−((1 − recovery) Q(u) + rate) u; Q is high_intensity below v_high, "
        "low_intensity above v_low, and linear between",
        {
            "recovery": 2 / 3,
            "rate": 0.02,
            "high_intensity": 0.2,
            "low_intensity": 0.02,
            "v_high": 50.0,
            "v_low": 70.0,
        },
    )
    CVA = "intensity (u⁺ − u)", {"intensity": 0.03}
    TWO_RATES = (
        "−lend u − Σ(μᵢ − lend)πᵢ + (borrow − lend)(Σπᵢ − u)⁺ with πᵢ = xᵢ ∂ᵢu, "
        "for GeometricBrownian assets",
        {"lend": 0.04, "borrow": 0.06},
    )
    CONVECTION = "(a + bu) Σzᵢ", {"a": 0.0, "b": 1.0}
    HJB = "−coefficient |z|²", {"coefficient": 0.5}
    PDE_SYSTEM = "(u₂ / (1 + u₂²), 2u₁/3)", _NONE
    ALLEN_CAHN_NONLOCAL = "(u − u³) − (u2 − u2³)", _NONE
    REPLICATOR_MUTATOR = "u (m(x) − volume u2 m(x2)) with m = −|x|²/2", {"volume": _REQUIRED}


def _tidy(name: str, value: Any) -> Any:
    if name == "basket":
        if value not in tuple(_core.Basket.__members__):
            raise ValueError(f"basket is {value!r}: give one of {list(_core.Basket.__members__)}")
        return value
    if name == "weights":
        return (
            None
            if value is None
            else labelling.as_tuple(labelling.read(name, value, (1,), "a list"))
        )
    if name == "coefficients":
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

    def _native(self) -> Any:
        values = dict(self.parameters)
        if isinstance(self.kind, Nonlinearity):
            numbers = values.get("coefficients", tuple(values.values()))
            return _core.BuiltinNonlinearity(
                _core.Nonlinearity.__members__[self.kind.name], numbers
            )
        basket = _core.Basket.__members__[values.pop("basket", "mean")]
        weights = values.pop("weights", None) or ()
        kind = _core.Terminal.__members__[self.kind.name]
        return _core.BuiltinTerminal(kind, tuple(values.values()), basket, weights)


def as_builtin(name: str, function: Any, family: type[_Family]) -> Builtin | None:
    """The built-in that `function` stands for, or None if it is something else."""
    builtin = function() if isinstance(function, _Family) else function
    if not isinstance(builtin, Builtin):
        return None
    if not isinstance(builtin.kind, family):
        raise TypeError(f"{name} is {builtin.kind}: give a {family.__name__} member or a function")
    return builtin

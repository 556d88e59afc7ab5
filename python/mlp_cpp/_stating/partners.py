"""The law of the partner point x2 in a non-local term.

f is averaged over it, with `samples` partners in each evaluation.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from .. import _core
from .._functions.callbacks import native_function
from .._functions.roles import Role
from .._values.coerce import Frozen, flat, integer
from .._values.labelling import Order, per_coordinate


@dataclass(frozen=True, eq=False, repr=False)
class Uniform(Frozen):
    """x2 is uniform in the box [low, high], wherever x is."""

    low: Any
    high: Any
    _: KW_ONLY
    samples: int = 1

    def __post_init__(self) -> None:
        self._set(low=per_coordinate("low", self.low), high=per_coordinate("high", self.high))

    def _law(self, dim: int) -> _core.Uniform:
        return _core.Uniform(flat("low", self.low, dim), flat("high", self.high, dim))


@dataclass(frozen=True, eq=False, repr=False)
class Normal(Frozen):
    """x2 is x plus independent normals of standard deviation `std`."""

    std: Any
    _: KW_ONLY
    samples: int = 1

    def __post_init__(self) -> None:
        self._set(std=per_coordinate("std", self.std))

    def _law(self, dim: int) -> _core.Normal:
        return _core.Normal(flat("std", self.std, dim))


@dataclass(frozen=True, eq=False, repr=False)
class Sampled(Frozen):
    """x2 is sampler(x, noise), where noise is (n, dim) standard normals from the keyed stream.

    A bare function as `partner` means `Sampled(function)`.
    """

    sampler: Callable[..., Any]
    _: KW_ONLY
    samples: int = 1

    def _role(self, dim: int) -> Role:
        return Role("the partner sampler", dim, 1, (dim,), ("x", "noise"))


Partner: TypeAlias = Uniform | Normal | Sampled


def native_partner(partner: Partner, dim: int, labels: Order | None) -> _core.Partner:
    law = (
        native_function(partner.sampler, partner._role(dim), labels=labels)
        if isinstance(partner, Sampled)
        else partner._law(dim)
    )
    return _core.Partner(law, integer("the partner's samples", partner.samples))

"""The law of the partner point x2 in a non-local term.

f is averaged over it, with `samples` partners in each evaluation.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .._functions.roles import Role
from .._values.coerce import integer
from .._values.labelling import Order
from .part import PER_COORDINATE, Items, Part


class Partner(Part):
    samples: int

    def _converted(self, dim: int = 0, labels: Order | None = None) -> Items:
        law = super()._converted(dim, labels)
        samples = integer("the partner's samples", self.samples)
        del law["samples"]
        return {"law": law.get("sampler", law), "samples": samples}


@dataclass(frozen=True, eq=False, repr=False)
class Uniform(Partner):
    """x2 is uniform in the box [low, high], wherever x is."""

    low: Any = field(metadata=PER_COORDINATE)
    high: Any = field(metadata=PER_COORDINATE)
    _: KW_ONLY
    samples: int = 1


@dataclass(frozen=True, eq=False, repr=False)
class Normal(Partner):
    """x2 is x plus independent normals of standard deviation `std`."""

    std: Any = field(metadata=PER_COORDINATE)
    _: KW_ONLY
    samples: int = 1


@dataclass(frozen=True, eq=False, repr=False)
class Sampled(Partner):
    """x2 is sampler(x, noise), where noise is (n, dim) standard normals from the keyed stream.

    A bare function as `partner` means `Sampled(function)`.
    """

    sampler: Callable[..., Any]
    _: KW_ONLY
    samples: int = 1

    def _roles(self, dim: int) -> dict[str, Role]:
        return {"sampler": Role("the partner sampler", dim, 1, (dim,), ("x", "noise"))}

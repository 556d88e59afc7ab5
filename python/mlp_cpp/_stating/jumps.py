"""Jumps of the forward process.

A size is added to a coordinate, or to the logarithm of a price under `GeometricBrownian` and
`Heston`. Every number here may be a `Curve`.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from .._functions.roles import JUMP_ARGUMENTS, Role
from .part import FLAG, PER_ASSET, Part


@dataclass(frozen=True, eq=False, repr=False)
class MertonJumps(Part):
    """Normal sizes, `rate` times a year on average.

    Each coordinate has its own clock. With `common`, they share one, and the sizes stay
    independent. `compensated` corrects the drift, so that jumps leave the mean of X as it was.
    """

    rate: Any = field(metadata=PER_ASSET)
    mean: Any = field(metadata=PER_ASSET)
    std: Any = field(metadata=PER_ASSET)
    _: KW_ONLY
    common: bool = field(default=False, metadata=FLAG)
    compensated: bool = field(default=True, metadata=FLAG)


@dataclass(frozen=True, eq=False, repr=False)
class KouJumps(Part):
    """Up with probability `p` and mean size 1 / `eta_up`, else down with mean size 1 / `eta_down`.

    The rest is as for `MertonJumps`.
    """

    rate: Any = field(metadata=PER_ASSET)
    p: Any = field(metadata=PER_ASSET)
    eta_up: Any = field(metadata=PER_ASSET)
    eta_down: Any = field(metadata=PER_ASSET)
    _: KW_ONLY
    common: bool = field(default=False, metadata=FLAG)
    compensated: bool = field(default=True, metadata=FLAG)


@dataclass(frozen=True, eq=False, repr=False)
class Jumps(Part):
    """Your own, on one clock and not compensated.

    `sampler` names what it needs of t, x and noise, and returns the new x, of shape (n, dim).
    `noise` is (n, dim) standard normals from the keyed stream.
    """

    rate: Any = field(metadata=PER_ASSET)
    sampler: Callable[..., Any]

    def _roles(self, dim: int) -> dict[str, Role]:
        return {"sampler": Role("the jumps' sampler", dim, 1, (dim,), None, JUMP_ARGUMENTS)}


AnyJumps: TypeAlias = MertonJumps | KouJumps | Jumps

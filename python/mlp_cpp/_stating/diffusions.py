"""The forward process X."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._functions.callbacks import native_function
from .._functions.roles import Role
from .._values import coerce, labelling
from .._values.coerce import Frozen, flat
from .._values.correlation import correlation, entries
from .._values.labelling import Order, per_coordinate


@dataclass(frozen=True, eq=False, repr=False)
class Brownian(Frozen):
    """dXᵢ = μᵢ dt + σᵢ dBᵢ, where B has correlation `corr`. Sampled exactly.

    `sigma` and `mu` are scalars or (dim,) arrays. `sigma` may also be a (dim, dim) matrix.
    `corr` is one number for every pair, or a matrix, of which one triangle may be NaN.
    """

    sigma: Any = 1.0
    mu: Any = 0.0
    corr: Any = None

    def __post_init__(self) -> None:
        sigma = labelling.read("sigma", self.sigma, (0, 1, 2), "a scalar, a vector or a matrix")
        if sigma.ndim == 2:
            sigma = labelling.loadings("sigma", sigma)
        self._set(
            sigma=sigma if sigma.ndim else float(sigma),
            mu=per_coordinate("mu", self.mu),
            corr=correlation(self.corr),
        )

    def _native(self, dim: int) -> _core.Brownian:
        sigma = flat("sigma", self.sigma, dim)
        scales, matrix = ([1.0], sigma) if np.ndim(self.sigma) == 2 else (sigma, [])
        return _core.Brownian(scales, flat("mu", self.mu, dim), entries(self.corr, dim), matrix)


@dataclass(frozen=True, eq=False, repr=False)
class GeometricBrownian(Frozen):
    """dXᵢ = Xᵢ(μᵢ dt + σᵢ dBᵢ), where B has correlation `corr`. Sampled exactly."""

    sigma: Any
    mu: Any = 0.0
    corr: Any = None

    def __post_init__(self) -> None:
        self._set(
            sigma=per_coordinate("sigma", self.sigma),
            mu=per_coordinate("mu", self.mu),
            corr=correlation(self.corr),
        )

    def _native(self, dim: int) -> _core.GeometricBrownian:
        sigma, mu = flat("sigma", self.sigma, dim), flat("mu", self.mu, dim)
        return _core.GeometricBrownian(sigma, mu, entries(self.corr, dim))


@dataclass(frozen=True, eq=False, repr=False)
class ReflectedBrownian(Frozen):
    """σW reflected in the box [low, high]: a zero Neumann condition. Sampled exactly.

    Each argument is a scalar or a (dim,) array, and a wall may be infinitely far.
    """

    sigma: Any
    low: Any
    high: Any

    def __post_init__(self) -> None:
        self._set(**{name: per_coordinate(name, value) for name, value in vars(self).items()})

    def _native(self, dim: int) -> _core.ReflectedBrownian:
        return _core.ReflectedBrownian(*(flat(*item, dim) for item in vars(self).items()))


@dataclass(frozen=True, eq=False, repr=False)
class SDE(Frozen):
    """dX = mu(t, X) dt + sigma(t, X) dW, by Euler steps.

    `mu` returns (n, dim). `sigma` returns (n, dim) for a diagonal, or (n, dim, dim); `full` says
    which, and is found by a trial call if left out. `steps` is per path; by default it follows the
    drift's stiffness. Each Jacobian appends an axis for the coordinate of x. Without them, the
    gradient uses finite differences. `times` are the dates, on the clock that `mu` and `sigma`
    see, at which they may jump: time steps stop there under every method.
    """

    mu: Callable[..., Any]
    sigma: Callable[..., Any]
    _: KW_ONLY
    steps: int | None = None
    mu_jacobian: Callable[..., Any] | None = None
    sigma_jacobian: Callable[..., Any] | None = None
    full: bool | None = None
    times: Any = ()

    def __post_init__(self) -> None:
        self._set(times=_times(self.times))
        if self.steps is not None:
            self._set(steps=coerce.integer("steps", self.steps, low=1))
        if self.full is not None:
            self._set(full=coerce.flag("full", self.full))

    def _roles(self, dim: int, full: bool) -> dict[str, Role]:
        sigma = (dim, dim) if full else (dim,)
        outputs = {
            "mu": (dim,),
            "sigma": sigma,
            "mu_jacobian": (dim, dim),
            "sigma_jacobian": (*sigma, dim),
        }
        return {
            name: Role(f"the SDE's {name}", dim, 1, output, ("t", "x"))
            for name, output in outputs.items()
            if getattr(self, name) is not None or "jacobian" not in name
        }

    def _native(self, dim: int, full: bool | None, labels: Order | None) -> _core.SDE:
        """While `full` is unknown, the result serves only to check the rest of the problem."""
        made = {
            name: native_function(getattr(self, name), role, full is None, labels)
            for name, role in self._roles(dim, bool(full)).items()
        }
        return _core.SDE(
            made["mu"],
            made["sigma"],
            bool(full),
            self.steps or 0,
            made.get("mu_jacobian", _core.Function()),
            made.get("sigma_jacobian", _core.Function()),
            self.times,
        )


def _times(times: Any) -> tuple[float, ...]:
    if np.iterable(times) and not isinstance(times, str):
        times = list(times)  # a set or a generator will do
    if times is None or (isinstance(times, list) and not times):
        return ()
    given = coerce.array("times", times, (0, 1), "a flat list")
    if not np.isfinite(given).all():
        raise ValueError(
            f"times holds {given[~np.isfinite(given)][0]}: give finite times, in the units of T"
        )
    return tuple(np.unique(given).tolist())


Diffusion: TypeAlias = Brownian | GeometricBrownian | ReflectedBrownian | SDE

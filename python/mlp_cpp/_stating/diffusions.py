"""The forward process X. A new one is a class here, with its name in `__all__` and `Diffusion`."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._functions.callbacks import native_function, returns_matrices
from .._functions.roles import Role
from .._values import coerce, labelling
from .._values.coerce import Array
from .._values.correlation import correlation, entries
from .._values.labelling import Order
from .part import COUNT, FLAG, PER_COORDINATE, Items, Part, form

__all__ = ["SDE", "Brownian", "GeometricBrownian", "OrnsteinUhlenbeck", "ReflectedBrownian"]

_PROBING_STEPS = 4


class Scatter(NamedTuple):
    """What a process makes the points of a fingerprint from. Arrays have a row for each point.

    `evaluate(function, role, share, x, reduce)` calls a coefficient at that share of the horizon,
    and joins `reduce(rows, values)` over the batches.
    """

    x: Array
    horizon: float
    shares: Array  # in (0, 1)
    noise: Array  # roughly standard normal
    evaluate: Callable[..., Array]


class _Process(Part):
    def _scattered(self, start: Scatter) -> Array:
        """Points that its paths might reach. Saved files depend on them: they must not change."""
        raise NotImplementedError

    def _walls(self) -> tuple[Any, Any] | None:
        """The box outside which no function is ever called, if there is one."""
        return None

    @property
    def _is_settled(self) -> bool:
        """Whether it can be converted for good without calling its functions."""
        return True

    def _settled(self, t: float, x: Array) -> Self:
        """With all that can be found out by calling its functions at (t, x)."""
        return self


def _scales_or_matrix(name: str, value: Any) -> float | Array:
    sigma = labelling.read(name, value, (0, 1, 2), "a scalar, a vector or a matrix")
    if sigma.ndim == 2:
        return labelling.loadings(name, sigma)
    return sigma if sigma.ndim else float(sigma)


def _sigma_or_matrix(name: str, value: float | Array, dim: int) -> Items:
    return {"matrix" if np.ndim(value) == 2 else name: coerce.flat(name, value, dim)}


_CORRELATION = form(
    lambda _, corr: correlation(corr), lambda key, corr, dim: {key: entries(corr, dim)}
)


def _deviation(sigma: Any, horizon: float) -> Any:
    """Of each coordinate of σW, after that time."""
    scales = np.linalg.norm(sigma, axis=1) if np.ndim(sigma) == 2 else np.abs(sigma)
    return scales * math.sqrt(horizon)


def _move(sigma: Any, mu: Any, start: Scatter) -> Any:
    return mu * start.horizon * start.shares + _deviation(sigma, start.horizon) * start.noise


@dataclass(frozen=True, eq=False, repr=False)
class Brownian(_Process):
    """dXᵢ = μᵢ dt + σᵢ dBᵢ, where B has correlation `corr`. Sampled exactly.

    `sigma` and `mu` are scalars or (dim,) arrays. `sigma` may also be a (dim, dim) matrix.
    `corr` is one number for every pair, or a matrix, of which one triangle may be NaN.
    """

    sigma: Any = field(default=1.0, metadata=form(_scales_or_matrix, _sigma_or_matrix))
    mu: Any = field(default=0.0, metadata=PER_COORDINATE)
    corr: Any = field(default=None, metadata=_CORRELATION)

    def _scattered(self, start: Scatter) -> Array:
        return np.asarray(start.x + _move(self.sigma, self.mu, start))


@dataclass(frozen=True, eq=False, repr=False)
class GeometricBrownian(_Process):
    """dXᵢ = Xᵢ(μᵢ dt + σᵢ dBᵢ), where B has correlation `corr`. Sampled exactly."""

    sigma: Any = field(metadata=PER_COORDINATE)
    mu: Any = field(default=0.0, metadata=PER_COORDINATE)
    corr: Any = field(default=None, metadata=_CORRELATION)

    def _scattered(self, start: Scatter) -> Array:
        return np.asarray(start.x * np.exp(_move(self.sigma, self.mu, start)))


@dataclass(frozen=True, eq=False, repr=False)
class ReflectedBrownian(_Process):
    """σW reflected in the box [low, high]: a zero Neumann condition. Sampled exactly.

    Each argument is a scalar or a (dim,) array, and a wall may be infinitely far.
    """

    sigma: Any = field(metadata=PER_COORDINATE)
    low: Any = field(metadata=PER_COORDINATE)
    high: Any = field(metadata=PER_COORDINATE)

    def _walls(self) -> tuple[Any, Any]:
        return self.low, self.high

    def _scattered(self, start: Scatter) -> Array:
        deviation = np.minimum(_deviation(self.sigma, start.horizon), (self.high - self.low) / 3)
        moved = start.x + deviation * start.noise
        folded = 2 * np.clip(moved, self.low, self.high) - moved
        return np.asarray(np.clip(folded, self.low, self.high))


@dataclass(frozen=True, eq=False, repr=False)
class OrnsteinUhlenbeck(_Process):
    """dXᵢ = κᵢ(θᵢ − Xᵢ)dt + σᵢ dBᵢ, where B has correlation `corr`. Sampled exactly.

    `kappa`, `theta` and `sigma` are scalars or (dim,) arrays, and a `kappa` may be 0.
    """

    kappa: Any = field(metadata=PER_COORDINATE)
    theta: Any = field(metadata=PER_COORDINATE)
    sigma: Any = field(metadata=PER_COORDINATE)
    corr: Any = field(default=None, metadata=_CORRELATION)

    def _scattered(self, start: Scatter) -> Array:
        pull = -np.expm1(-self.kappa * start.horizon * start.shares)
        deviation = self.sigma * np.sqrt(start.horizon / (1 + 2 * self.kappa * start.horizon))
        return np.asarray(start.x + (self.theta - start.x) * pull + deviation * start.noise)


def _times(name: str, times: Any) -> tuple[float, ...]:
    if np.iterable(times) and not isinstance(times, str):
        times = list(times)  # a set or a generator will do
    if times is None or (isinstance(times, list) and not times):
        return ()
    given = coerce.array(name, times, (0, 1), "a flat list")
    if not np.isfinite(given).all():
        raise ValueError(
            f"times holds {given[~np.isfinite(given)][0]}: give finite times, in the units of T"
        )
    return tuple(np.unique(given).tolist())


@dataclass(frozen=True, eq=False, repr=False)
class SDE(_Process):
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
    steps: int | None = field(default=None, metadata=COUNT)
    mu_jacobian: Callable[..., Any] | None = None
    sigma_jacobian: Callable[..., Any] | None = None
    full: bool | None = field(default=None, metadata=FLAG)
    times: Any = field(default=(), metadata=form(_times))

    def _roles(self, dim: int) -> dict[str, Role]:
        sigma = (dim, dim) if self.full else (dim,)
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

    def _converted_function(self, function: Any, role: Role, labels: Order | None) -> Any:
        return native_function(function, role, labels, provisional=not self._is_settled)

    @property
    def _is_settled(self) -> bool:
        return self.full is not None

    def _settled(self, t: float, x: Array) -> Self:
        return replace(self, full=returns_matrices(self.sigma, self._roles(len(x))["sigma"], t, x))

    def _scattered(self, start: Scatter) -> Array:
        x, roles = start.x, self._roles(start.x.shape[1])
        step = start.horizon / _PROBING_STEPS
        noise = start.noise * math.sqrt(step / _PROBING_STEPS)

        def shock(rows: slice, sigma: Array) -> Array:
            return np.einsum("nij,nj->ni", sigma, noise[rows]) if self.full else sigma * noise[rows]

        for share in np.arange(_PROBING_STEPS) / _PROBING_STEPS:
            drift = step * start.evaluate(self.mu, roles["mu"], share, x, lambda _, mu: mu)
            # A stiff drift is tamed, or the steps would magnify rounding errors without limit.
            moved = x + drift / (1 + np.abs(drift) / (1 + np.abs(x)))
            moved += start.evaluate(self.sigma, roles["sigma"], share, x, shock)
            x = np.where(np.isfinite(moved), moved, x)
        return x


Diffusion: TypeAlias = Brownian | GeometricBrownian | ReflectedBrownian | OrnsteinUhlenbeck | SDE

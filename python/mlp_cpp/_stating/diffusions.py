"""The forward process X. A new one is a class here, with its name in `__all__` and `Diffusion`."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._functions.callbacks import native_function, shape_at
from .._functions.compiled import Compiled, is_pointer
from .._functions.roles import Role
from .._values import coerce, labelling
from .._values.coerce import Array
from .._values.correlation import correlation, entries
from .._values.curve import Curve
from .._values.labelling import Order
from .part import COEFFICIENT, COUNT, FLAG, PER_ASSET, PER_COORDINATE, Items, Part, form, or_curve

__all__ = [
    "CIR",
    "SDE",
    "Brownian",
    "GeometricBrownian",
    "Heston",
    "OrnsteinUhlenbeck",
    "ReflectedBrownian",
]

_PROBING_STEPS = 4
# Above this dim, a trial call of a square sigma might itself use up the memory.
_LARGEST_TRIED = 2048
# A variance this far above both θ and a price has changed places with that price.
_ASTRAY = 100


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

    def _noises(self, dim: int) -> int:
        return dim

    def _require_plausible(self, x: Array, dim: int) -> None:
        """Refuses a start that is valid, but all but surely a slip."""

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


def _typical(coefficient: Any) -> Any:
    is_curve = isinstance(coefficient, Curve)
    return np.asarray(coefficient.values).mean(axis=0) if is_curve else coefficient


def _deviation(sigma: Any, horizon: float) -> Any:
    """Of each coordinate of σW, after that time."""
    scales = np.linalg.norm(sigma, axis=1) if np.ndim(sigma) == 2 else np.abs(sigma)
    return scales * math.sqrt(horizon)


def _move(sigma: Any, mu: Any, start: Scatter) -> Any:
    drift = _typical(mu) * start.horizon * start.shares
    return drift + _deviation(_typical(sigma), start.horizon) * start.noise


def _reverted(kappa: Any, theta: Any, sigma: Any, start: Scatter) -> Any:
    pull = -np.expm1(-kappa * start.horizon * start.shares)
    deviation = sigma * np.sqrt(start.horizon / (1 + 2 * kappa * start.horizon))
    return start.x + (theta - start.x) * pull + deviation * start.noise


def _square_root(kappa: Any, theta: Any, sigma: Any, start: Scatter) -> Any:
    kappa, theta, sigma = map(_typical, (kappa, theta, sigma))
    return np.abs(_reverted(kappa, theta, sigma * np.sqrt((start.x + theta) / 2), start))


@dataclass(frozen=True, eq=False, repr=False)
class Brownian(_Process):
    """dXᵢ = μᵢ dt + σᵢ dBᵢ, where B has correlation `corr`. Sampled exactly.

    `sigma` and `mu` are scalars, (dim,) arrays or Curves. `sigma` may also be a (dim, dim) matrix.
    `corr` is one number for every pair, or a matrix, of which one triangle may be NaN.
    """

    sigma: Any = field(default=1.0, metadata=or_curve(form(_scales_or_matrix, _sigma_or_matrix)))
    mu: Any = field(default=0.0, metadata=COEFFICIENT)
    corr: Any = field(default=None, metadata=_CORRELATION)

    def _scattered(self, start: Scatter) -> Array:
        return np.asarray(start.x + _move(self.sigma, self.mu, start))


@dataclass(frozen=True, eq=False, repr=False)
class GeometricBrownian(_Process):
    """dXᵢ = Xᵢ(μᵢ dt + σᵢ dBᵢ), where B has correlation `corr`. Sampled exactly.

    `sigma` and `mu` are scalars, (dim,) arrays or Curves.
    """

    sigma: Any = field(metadata=COEFFICIENT)
    mu: Any = field(default=0.0, metadata=COEFFICIENT)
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

    `kappa`, `theta` and `sigma` are scalars, (dim,) arrays or Curves, and a `kappa` may be 0.
    """

    kappa: Any = field(metadata=COEFFICIENT)
    theta: Any = field(metadata=COEFFICIENT)
    sigma: Any = field(metadata=COEFFICIENT)
    corr: Any = field(default=None, metadata=_CORRELATION)

    def _scattered(self, start: Scatter) -> Array:
        kappa, theta, sigma = map(_typical, (self.kappa, self.theta, self.sigma))
        return np.asarray(_reverted(kappa, theta, sigma, start))


@dataclass(frozen=True, eq=False, repr=False)
class CIR(_Process):
    """dXᵢ = κᵢ(θᵢ − Xᵢ)dt + σᵢ √Xᵢ dWᵢ, which is never negative. Sampled exactly.

    Each argument is a scalar, a (dim,) array or a Curve. 2κθ may be below σ².
    """

    kappa: Any = field(metadata=COEFFICIENT)
    theta: Any = field(metadata=COEFFICIENT)
    sigma: Any = field(metadata=COEFFICIENT)

    def _walls(self) -> tuple[Any, Any]:
        return 0.0, math.inf

    def _scattered(self, start: Scatter) -> Array:
        return np.asarray(_square_root(self.kappa, self.theta, self.sigma, start))


def _asset_correlation(name: str, corr: float | Array, dim: int) -> Items:
    assets = max(dim // 2, 1)
    if np.shape(corr) not in ((), (assets, assets)) and dim % 2 == 0:
        raise ValueError(
            f"corr has shape {np.shape(corr)} but there are {assets} assets: give a scalar or a "
            f"({assets}, {assets}) matrix, for the prices alone"
        )
    return {} if dim % 2 else {name: entries(corr, assets)}


@dataclass(frozen=True, eq=False, repr=False)
class Heston(_Process):
    """k assets with stochastic variance: dim is 2k, and x is (S₁ … S_k, v₁ … v_k).

    dS = S(μ dt + √v dB) and dv = κ(θ − v)dt + ξ √v (ρ dB + √(1 − ρ²) dW′), where B has correlation
    `corr`. Each other argument is a scalar, a (k,) array or a Curve. 2κθ may be below ξ². Built-in
    baskets read the prices alone.
    """

    kappa: Any = field(metadata=PER_ASSET)
    theta: Any = field(metadata=PER_ASSET)
    xi: Any = field(metadata=PER_ASSET)
    rho: Any = field(metadata=PER_ASSET)
    mu: Any = field(default=0.0, metadata=PER_ASSET)
    corr: Any = field(default=None, metadata=form(_CORRELATION["tidy"], _asset_correlation))

    def _walls(self) -> tuple[Any, Any]:
        return 0.0, math.inf

    def _require_plausible(self, x: Array, dim: int) -> None:
        prices, variances = np.split(np.broadcast_to(np.atleast_2d(x)[0], dim), 2)
        level = np.max(self.theta.values if isinstance(self.theta, Curve) else self.theta)
        if level > 0 and prices.min() > 0 and variances.max() > _ASTRAY * max(level, prices.min()):
            raise ValueError(
                f"under Heston, x has a variance of {variances.max():g} and a price of "
                f"{prices.min():g}: give all the prices first, and then all the variances"
            )

    def _scattered(self, start: Scatter) -> Array:
        prices, variances = (
            start._replace(x=x, noise=noise)
            for x, noise in zip(np.hsplit(start.x, 2), np.hsplit(start.noise, 2), strict=True)
        )
        volatility = np.sqrt((variances.x + _typical(self.theta)) / 2 * start.horizon)
        moves = _move(0.0, self.mu, prices) + volatility * prices.noise
        return np.hstack(
            [prices.x * np.exp(moves), _square_root(self.kappa, self.theta, self.xi, variances)]
        )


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

    `mu` returns (n, dim). `sigma` returns (n, dim) for a diagonal, or (n, dim, m) for m noises,
    and z then has m entries. `full` says which, and `noises` is m; a trial call finds both if they
    are left out. `steps` is per path; by default it follows the drift's stiffness.

    Each Jacobian appends an axis for the coordinate of x. Without them, the gradient uses finite
    differences. `times` are the dates, on the clock that `mu` and `sigma` see, at which they may
    jump: time steps stop there under every method.
    """

    mu: Callable[..., Any]
    sigma: Callable[..., Any]
    _: KW_ONLY
    steps: int | None = field(default=None, metadata=COUNT)
    mu_jacobian: Callable[..., Any] | None = None
    sigma_jacobian: Callable[..., Any] | None = None
    full: bool | None = field(default=None, metadata=FLAG)
    times: Any = field(default=(), metadata=form(_times))
    noises: int | None = field(default=None, metadata=COUNT)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("mu", "sigma"):
            if isinstance(getattr(self, name), Curve):
                raise TypeError(
                    f"an SDE's {name} is a function of (t, x), not a Curve: give "
                    "lambda t, x: curve(t)[:, None] * ..., and times=curve.times"
                )
        if self.noises is not None and self.full is False:
            raise ValueError(
                "noises is given, but full=False says that sigma is a diagonal: drop one"
            )

    def _noises(self, dim: int) -> int:
        return self.noises or dim

    def _roles(self, dim: int) -> dict[str, Role]:
        sigma = (dim, self._noises(dim)) if self.full or self.noises else (dim,)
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
        untried = is_pointer(self.sigma) or isinstance(self.sigma, Compiled)
        return self.full is False or self.noises is not None or (bool(self.full) and untried)

    def _settled(self, t: float, x: Array) -> Self:
        shape: tuple[int, ...] = ()
        with contextlib.suppress(*[Exception] * bool(self.full)):  # the solve then reports it
            if not self.full or len(x) <= _LARGEST_TRIED:
                shape = shape_at(self.sigma, self._roles(len(x))["sigma"], t, x)
        if len(shape) != 2 and not self.full:
            return replace(self, full=False)
        fits = len(shape) == 2 and shape[0] == len(x) and shape[1] > 0
        return replace(self, full=True, noises=shape[1] if fits else len(x))

    def _scattered(self, start: Scatter) -> Array:
        x, roles = start.x, self._roles(start.x.shape[1])
        step = start.horizon / _PROBING_STEPS
        noise = start.noise * math.sqrt(step / _PROBING_STEPS)

        def shock(rows: slice, sigma: Array) -> Array:
            if sigma.ndim == 2:
                return sigma * noise[rows]
            each = noise[rows].take(range(sigma.shape[2]), axis=1, mode="wrap")
            return np.asarray(np.einsum("nij,nj->ni", sigma, each))

        for share in np.arange(_PROBING_STEPS) / _PROBING_STEPS:
            drift = step * start.evaluate(self.mu, roles["mu"], share, x, lambda _, mu: mu)
            # A stiff drift is tamed, or the steps would magnify rounding errors without limit.
            moved = x + drift / (1 + np.abs(drift) / (1 + np.abs(x)))
            moved += start.evaluate(self.sigma, roles["sigma"], share, x, shock)
            x = np.where(np.isfinite(moved), moved, x)
        return x


Diffusion: TypeAlias = (
    Brownian | GeometricBrownian | ReflectedBrownian | OrnsteinUhlenbeck | CIR | Heston | SDE
)

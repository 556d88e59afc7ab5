"""Paths of X, with the weight I = (1, the Bismut–Elworthy–Li integral) of the paper's section 2."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import NonFiniteError
from .._stating.diffusions import (
    SDE,
    Brownian,
    GeometricBrownian,
    OrnsteinUhlenbeck,
    ReflectedBrownian,
)
from .._stating.query import Query
from .._values.coerce import Array
from .._values.correlation import entries
from ._pointwise import UserFunction
from ._streams import Stream


class Grid(NamedTuple):
    """A path starts at `t`, and is read at each t + `elapsed`. No Euler step exceeds `step`."""

    t: float
    elapsed: Sequence[float]
    step: float


class Step(NamedTuple):
    """Of a guided path. `b` is its drift afterwards, and `weight` that for z at its start."""

    x: Array
    b: Array
    weight: Array
    dw: Array
    shock: Array | None = None  # σ dW, which a stepped process pairs with the gradient

    def gain(self, z: Array, grad: Array) -> Array:
        return np.asarray(z @ self.dw if self.shock is None else grad @ self.shock)


class Process(ABC):
    stops: Sequence[float] = ()

    @abstractmethod
    def step(self, t: float, x: Array, dt: float, normals: Array, b: Array) -> Step:
        """With the added drift σb."""

    def cells(self, t: float, length: float, equal: int) -> list[tuple[float, float]]:
        """(start, length) of each."""
        return [(t + index * length / equal, length / equal) for index in range(equal)]

    def just_after(self, t: float) -> float:
        return t

    def nudged(self, x: Array, sizes: Array) -> list[tuple[Array, float]]:
        """x with each coordinate moved in turn, and the divisor of a difference quotient."""
        return list(zip(x + np.diag(sizes), sizes, strict=True))

    def z(self, t: float, x: Array, grad: Array) -> Array:
        sigma = self.sigma(t, x)
        return np.asarray(grad @ sigma if sigma.ndim == 2 else grad * sigma)

    @abstractmethod
    def path(
        self, stream: Stream, grid: Grid, x: Array, gradient: bool
    ) -> Iterator[tuple[Array, Array]]:
        """(X, I) at each time of the grid. Without the gradient, I is just (1,)."""

    @abstractmethod
    def sigma(self, t: float, x: Array) -> Array:
        """A matrix, or the vector on its diagonal."""

    def grad(self, t: float, x: Array, z: Array) -> Array:
        """∇u from z = σᵀ∇u, along the last axis."""
        return _solve(self.sigma(t, x).T, z[..., None])[..., 0]


def _increment(dt: float, normals: Array) -> tuple[Array, Array]:
    """dW / dt, and dW."""
    root = math.sqrt(dt)
    return normals / (root or math.inf), root * normals


def _times(sigma: Array, vector: Array) -> Array:
    return sigma @ vector if sigma.ndim == 2 else sigma * vector


def _solve(sigma: Array, columns: Array) -> Array:
    """σ⁻¹ columns"""
    if sigma.ndim == 1 and sigma.all():
        return columns / sigma[:, None]
    try:
        return np.asarray(np.linalg.solve(sigma, columns), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError(
            "sigma is singular on a path, so the gradient cannot be estimated: keep sigma "
            "invertible, or do without it"
        ) from None


def _cholesky(corr: Array) -> Array:
    """NumPy's refuses a perfect correlation, which here leaves a column of zeros."""
    lower = np.zeros_like(corr)
    for j in range(len(corr)):
        rest = corr[j:, j] - lower[j:] @ lower[j]
        if rest[0] > 1e-12:
            lower[j:, j] = rest / math.sqrt(rest[0])
    return lower


class _Exact(Process):
    """X is a function of x and W, and the integral is ΔW / Δt."""

    def __init__(self, given: Any, query: Query) -> None:
        dim, sigma = query.problem.dim, given.sigma
        volatility: Array = sigma if np.ndim(sigma) == 2 else np.broadcast_to(sigma, dim)
        if matrix := entries(getattr(given, "corr", None), dim):
            volatility = volatility[:, None] * _cholesky(np.reshape(matrix, (dim, dim)))
        self._sigma = volatility
        self._mu: Array = np.broadcast_to(getattr(given, "mu", 0.0), dim)

    def path(
        self, stream: Stream, grid: Grid, x: Array, gradient: bool
    ) -> Iterator[tuple[Array, Array]]:
        w, reached = np.zeros(len(x)), 0.0
        for elapsed in grid.elapsed:
            w = w + math.sqrt(elapsed - reached) * stream.normals(len(x))
            reached = elapsed
            weight = np.append(1.0, w / elapsed) if gradient else np.ones(1)
            yield self._move(x, elapsed, _times(self._sigma, w)), weight

    def step(self, t: float, x: Array, dt: float, normals: Array, b: Array) -> Step:
        weight, dw = _increment(dt, normals)
        return Step(self._move(x, dt, _times(self._sigma, dw + b * dt)), b, weight, dw)

    def sigma(self, t: float, x: Array) -> Array:
        return self._sigma

    def _move(self, x: Array, elapsed: float, noise: Array) -> Array:
        return x + self._mu * elapsed + noise


class _Geometric(_Exact):
    def __init__(self, assets: GeometricBrownian, query: Query) -> None:
        super().__init__(assets, query)
        self._log_drift = self._mu - np.square(assets.sigma) / 2

    def sigma(self, t: float, x: Array) -> Array:
        return (x * self._sigma.T).T

    def nudged(self, x: Array, sizes: Array) -> list[tuple[Array, float]]:
        return list(zip(x * np.exp(np.diag(sizes)), x * sizes, strict=True))

    def _move(self, x: Array, elapsed: float, noise: Array) -> Array:
        return np.asarray(x * np.exp(self._log_drift * elapsed + noise))


class _Reflected(_Exact):
    """The free path, folded into the box. As a function of x + σW, it keeps the free weight."""

    def __init__(self, box: ReflectedBrownian, query: Query) -> None:
        super().__init__(box, query)
        dim = query.problem.dim
        self._walls = list(zip(np.resize(box.low, dim), np.resize(box.high, dim), strict=True))

    def _move(self, x: Array, elapsed: float, noise: Array) -> Array:
        return np.array([_fold(y, *walls) for y, walls in zip(x + noise, self._walls, strict=True)])

    def step(self, t: float, x: Array, dt: float, normals: Array, b: Array) -> Step:
        """Each fold reverses the drift."""
        step = super().step(t, x, dt, normals, b)
        ahead = super().step(t, x + 1e-9 * self._sigma, dt, normals, b)
        return step._replace(b=b * np.sign(ahead.x - step.x))


def _fold(y: float, low: float, high: float) -> float:
    if math.isfinite(high - low):
        y = low + (y - low) % (2 * (high - low))
    return 2 * low - y if y < low else 2 * high - y if y > high else y


class _Reverting(_Exact):
    """Gaussian transitions. The integral is the mean over time of their scores in σᵀ∇x."""

    def __init__(self, process: OrnsteinUhlenbeck, query: Query) -> None:
        super().__init__(process, query)
        self._kappa: Array = np.broadcast_to(process.kappa, query.problem.dim)
        self._theta = process.theta

    def path(
        self, stream: Stream, grid: Grid, x: Array, gradient: bool
    ) -> Iterator[tuple[Array, Array]]:
        integral = np.zeros(len(x))
        for reached, elapsed in itertools.pairwise([0.0, *grid.elapsed]):
            dt = elapsed - reached
            normals = stream.normals(len(x))
            x, lower = self._transition(x, dt, normals)
            if gradient:
                integral = integral + dt * self._score(lower, normals, elapsed)
            yield x, np.append(1.0, integral / elapsed) if gradient else np.ones(1)

    def step(self, t: float, x: Array, dt: float, normals: Array, b: Array) -> Step:
        x, lower = self._transition(x, dt, normals)
        x = x + dt * _fading(self._kappa * dt) * _times(self._sigma, b)
        weight = self._score(lower, normals, dt) if np.diag(lower).all() else 0 * normals
        return Step(x, b, weight, math.sqrt(dt) * normals)

    def _transition(self, x: Array, dt: float, normals: Array) -> tuple[Array, Array]:
        """Also gives the factor of its covariance."""
        sigma = self._sigma if self._sigma.ndim == 2 else np.diag(self._sigma)
        covariance = sigma @ sigma.T * _fading(np.add.outer(self._kappa, self._kappa) * dt) * dt
        scales = np.sqrt(np.diag(covariance))
        units = np.where(scales > 0, scales, 1)
        lower = scales[:, None] * _cholesky(covariance / np.outer(units, units))
        return x - np.expm1(-self._kappa * dt) * (self._theta - x) + lower @ normals, lower

    def _score(self, lower: Array, normals: Array, elapsed: float) -> Array:
        score = _solve(lower.T, normals[:, None])[:, 0]
        return _times(self._sigma.T, np.exp(-self._kappa * elapsed) * score)


def _fading(rates: Array) -> Array:
    return np.asarray(np.divide(-np.expm1(-rates), rates, out=np.ones_like(rates), where=rates > 0))


class _Euler(Process):
    """Steps X and its derivative process D together; V = D σ(t, x) is what the weight needs."""

    def __init__(self, sde: SDE, query: Query) -> None:
        problem, t = query.problem, query.t
        self._T = problem.T
        self.stops: list[float] = []
        slack = self._slack(t)
        for stop in sorted(
            problem.T - each if problem.forward_time else each for each in sde.times
        ):
            if (self.stops[-1] + slack if self.stops else t - slack) < stop < problem.T - slack:
                self.stops.append(stop)
        self._functions = {
            name: UserFunction(problem, getattr(sde, name), role)
            for name, role in sde._roles(problem.dim).items()
        }

    def path(
        self, stream: Stream, grid: Grid, x: Array, gradient: bool
    ) -> Iterator[tuple[Array, Array]]:
        if gradient:
            start = self.sigma(grid.t, x)
            V = start if start.ndim == 2 else np.diag(start)
        integral, reached = np.zeros(len(x)), 0.0
        for elapsed in grid.elapsed:
            steps = max(1, math.ceil((elapsed - reached) / grid.step - 1e-9))
            for r, dt in self.cells(grid.t + reached, elapsed - reached, steps):
                dw = math.sqrt(dt) * stream.normals(len(x))
                if dt == 0:
                    continue
                sigma = self.sigma(r, x)
                if gradient:
                    integral = integral + _solve(sigma, V).T @ dw
                    V = V + self._step_jacobian(self.just_after(r), x, dt, dw) @ V
                x = x + self._functions["mu"](t=self.just_after(r), x=x) * dt + _times(sigma, dw)
            if not np.isfinite(x).all():
                raise NonFiniteError(
                    "a path of the SDE overflowed: raise steps, or tame the growth of mu and sigma"
                )
            reached = elapsed
            yield x, np.append(1.0, integral / elapsed) if gradient else np.ones(1)

    def step(self, t: float, x: Array, dt: float, normals: Array, b: Array) -> Step:
        weight, dw = _increment(dt, normals)
        sigma, mu = self.sigma(t, x), self._functions["mu"](t=self.just_after(t), x=x)
        return Step(x + mu * dt + _times(sigma, dw + b * dt), b, weight, dw, _times(sigma, dw))

    def sigma(self, t: float, x: Array) -> Array:
        """Just after a stop, as are all coefficients: they may take either side's value at it."""
        return self._functions["sigma"](t=self.just_after(t), x=x)

    def _slack(self, t: float) -> float:
        """Closer times count as one, by the core's rule."""
        return 1e-10 * (self._T - t) + 2.0**-48 * self._T

    def just_after(self, t: float) -> float:
        return min(t + 2 * self._slack(t), (t + self._T) / 2) if self.stops else t

    def cells(self, t: float, length: float, equal: int) -> list[tuple[float, float]]:
        """(start, length) of equal steps that are cut at the stops. Each stop that cuts none adds
        an empty step at the end, so that the count of random numbers is fixed."""
        dt = length / equal
        steps = []
        for start in (t + step * dt for step in range(equal)):
            slack = self._slack(start)
            cuts = [stop - start for stop in self.stops if slack < stop - start < dt - slack]
            steps += [(start + a, b - a) for a, b in itertools.pairwise([0.0, *cuts, dt])]
        return steps + [(t + length, 0.0)] * (equal + len(self.stops) - len(steps))

    def _step_jacobian(self, t: float, x: Array, dt: float, dw: Array) -> Array:
        """Of μ dt + σ dW."""
        sigma = self._jacobian("sigma", t, x)
        noise: Array = np.einsum("ijk,j->ik" if sigma.ndim == 3 else "ik,i->ik", sigma, dw)
        return self._jacobian("mu", t, x) * dt + noise

    def _jacobian(self, name: str, t: float, x: Array) -> Array:
        if given := self._functions.get(f"{name}_jacobian"):
            return given(t=t, x=x)
        function = self._functions[name]
        here = function(t=t, x=x)
        shifts = np.diag(3e-8 * (1 + np.abs(x)))
        slopes = [(function(t=t, x=x + shift) - here) / shift.sum() for shift in shifts]
        return np.stack(slopes, axis=-1)


_PROCESSES: dict[type, Callable[[Any, Query], Process]] = {
    Brownian: _Exact,
    GeometricBrownian: _Geometric,
    ReflectedBrownian: _Reflected,
    OrnsteinUhlenbeck: _Reverting,
    SDE: _Euler,
}


def process_of(query: Query) -> Process:
    kind = next(kind for kind in _PROCESSES if isinstance(query.diffusion, kind))
    return _PROCESSES[kind](query.diffusion, query)

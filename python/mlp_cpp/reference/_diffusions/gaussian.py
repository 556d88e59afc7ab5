"""The processes with Gaussian moves: dX = (inflow − κX)dt + σ dB, its exponential, and its fold."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._stating import diffusions
from ..._stating.query import Query
from ..._values.coerce import Array
from .._coefficient import Coefficient, fading, knots_of
from .linear import cholesky, mixing, normal_score, scaled, times
from .move import Leg, Move
from .process import Process, Step

_PROPORTIONAL = 1e-13  # curves are multiples of one if their table is so near to rank 1
_FOLD_NUDGE = 1e-9  # in units of σ, to see which way a fold faces


class _Gaussian(Process):
    def __init__(self, given: Any, query: Query, kappa: Coefficient, inflow: Coefficient) -> None:
        super().__init__(query)
        dim, is_matrix = query.problem.dim, np.ndim(given.sigma) == 2
        self._kappa = kappa
        self._inflow = Coefficient.combined(np.add, inflow, self._compensation)
        self._scales = Coefficient.of(query.problem, 1.0 if is_matrix else given.sigma, dim)
        self._mixing = given.sigma if is_matrix else mixing(getattr(given, "corr", None), dim)
        self._squares = Coefficient.combined(np.square, self._scales)
        self._twice_kappa = Coefficient.combined(np.add, kappa, kappa)
        self._steady = not knots_of(kappa, self._scales)

        # Whether a move's noise has another correlation than B.
        self._coupled = self._mixing.ndim == 2 and bool(
            np.ptp(kappa.values, axis=1).any() or not _are_proportional(self._scales.values)
        )
        if self._coupled:
            self.breaks = knots_of(kappa, self._scales)

    def sigma(self, t: float, x: Array) -> Array:
        return self._loadings(t)

    def moved(self, x: Array, move: Move) -> Array:
        t, dt = move.t, move.dt
        mean = self._kept(t, dt) * x + self._inflow.decayed(self._kappa, t, dt)
        return np.asarray(mean + times(self._factor(t, dt), move.normals))

    def weight(self, x: Array, move: Move) -> Array:
        return self._weight_at(move.t, move)

    def steered(self, x: Array, move: Move, b: Array) -> Step:
        push = self._scales.decayed(self._kappa, move.t, move.dt) * times(self._mixing, b)
        return Step(self._pushed(self.moved(x, move), push), b, move.dw)

    def path(self, legs: Iterable[Leg], x: Array, gradient: bool) -> Iterator[tuple[Array, Array]]:
        """Every move gives a weight. Under constant κ and σ, the path takes their mean over time,
        which for κ = 0 is the paper's ΔW / Δt."""
        if not gradient or self.interrupted or not self._steady:
            yield from super().path(legs, x, gradient)
            return
        integral, start = np.zeros(len(x)), None
        for elapsed, moves in legs:
            for move in moves:
                start = move.t if start is None else start
                integral = integral + move.dt * self._weight_at(start, move)
            x = self._along(x, moves)
            yield x, np.append(1.0, integral / elapsed)

    def _weight_at(self, t: float, move: Move) -> Array:
        """For the z of that time, which may be before the move."""
        if self._steady and self._kappa.vanishes:
            return move.normals / math.sqrt(move.dt)
        score = normal_score(self._factor(move.t, move.dt), move.normals)
        return times(self._loadings(t).T, self._kept(t, move.t - t + move.dt) * score)

    def _loadings(self, t: float) -> Array:
        return scaled(self._scales.at(t), self._mixing)

    def _kept(self, t: float, dt: float) -> Any:
        return 1.0 if self._kappa.vanishes else np.exp(-self._kappa.integral(t, dt))

    def _pushed(self, x: Array, push: Array) -> Array:
        return x + push

    def _factor(self, t: float, dt: float) -> Array:
        """Of the covariance of a move."""
        if not self._coupled:
            return scaled(np.sqrt(self._squares.decayed(self._twice_kappa, t, dt)), self._mixing)
        corr = self._mixing @ self._mixing.T
        speeds = Coefficient.combined(lambda kappa: np.add.outer(kappa, kappa), self._kappa)
        if self._cuts_within(t, dt, self.breaks):
            rates = Coefficient.combined(lambda sigma: corr * np.outer(sigma, sigma), self._scales)
            return cholesky(rates.decayed(speeds, t, dt))
        # σ stays outside, so that a coordinate without noise still has its normal.
        return scaled(self._scales.at(t), cholesky(corr * dt * fading(speeds.at(t) * dt)))


def _are_proportional(table: Array) -> bool:
    sizes = np.linalg.svd(table, compute_uv=False)
    return bool((sizes[1:] <= _PROPORTIONAL * sizes[0]).all())


class Reverting(_Gaussian):
    def __init__(self, given: diffusions.OrnsteinUhlenbeck, query: Query) -> None:
        problem = query.problem
        kappa, theta = (Coefficient.of(problem, v, problem.dim) for v in (given.kappa, given.theta))
        super().__init__(given, query, kappa, Coefficient.combined(np.multiply, kappa, theta))


class Brownian(_Gaussian):
    def __init__(self, given: Any, query: Query) -> None:
        problem = query.problem
        mu = Coefficient.of(problem, getattr(given, "mu", 0.0), problem.dim)
        super().__init__(given, query, Coefficient.of(problem, 0.0, problem.dim), mu)

    def cuts(self, only_end: bool) -> Sequence[float]:
        return () if only_end and not self.interrupted else self.breaks


class Geometric(Brownian):
    """Brownian motion in the logarithms."""

    def __init__(self, given: diffusions.GeometricBrownian, query: Query) -> None:
        super().__init__(given, query)
        self._inflow = Coefficient.combined(
            lambda mu, square: mu - square / 2, self._inflow, self._squares
        )

    def sigma(self, t: float, x: Array) -> Array:
        return scaled(x, self._loadings(t))

    def moved(self, x: Array, move: Move) -> Array:
        return self._pushed(x, super().moved(np.zeros(len(x)), move))

    def nudged(self, x: Array, sizes: Array) -> list[tuple[Array, float]]:
        return list(zip(x * np.exp(np.diag(sizes)), x * sizes, strict=True))

    def _pushed(self, x: Array, push: Array) -> Array:
        return np.asarray(x * np.exp(push))


class Reflected(Brownian):
    """The free path, folded into the box. As a function of x + σW, it keeps the free weight."""

    def __init__(self, box: diffusions.ReflectedBrownian, query: Query) -> None:
        super().__init__(box, query)
        dim = query.problem.dim
        self._walls = list(zip(np.resize(box.low, dim), np.resize(box.high, dim), strict=True))

    def path(self, legs: Iterable[Leg], x: Array, gradient: bool) -> Iterator[tuple[Array, Array]]:
        for free, weight in super().path(legs, x, gradient):
            yield self._folded(free), weight

    def steered(self, x: Array, move: Move, b: Array) -> Step:
        """Each fold reverses the drift."""
        free = super().steered(x, move, b).x
        ahead = free + _FOLD_NUDGE * self._loadings(move.t)
        x = self._folded(free)
        return Step(x, b * np.sign(self._folded(ahead) - x), move.dw)

    def _along(self, x: Array, moves: list[Move]) -> Array:
        """A jump must see the point in the box."""
        if not self.interrupted:
            return super()._along(x, moves)
        for move in moves:
            x = move.jump(self._folded(self.moved(x, move)))
        return x

    def _folded(self, x: Array) -> Array:
        return np.array([_fold(y, *walls) for y, walls in zip(x, self._walls, strict=True)])


def _fold(y: float, low: float, high: float) -> float:
    if math.isfinite(high - low):
        y = low + (y - low) % (2 * (high - low))
    return 2 * low - y if y < low else 2 * high - y if y > high else y

"""Heston's assets. A move draws each new variance v′, and then the price's logarithm as a normal.

With A = ∫v dt over the move, and a normal N that is independent of the variance's noise,

    Δ log S = ∫μ dt − A/2 + (ρ/ξ)(v′ − v − κθ dt + κA) + √((1 − ρ²) A) N.

The scheme takes A's regression on v′ for A, adds the variance of what that leaves out to N's, and
sets the constant term so that the discounted price is a martingale.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._stating import diffusions
from ..._stating.query import Query
from ..._values.coerce import Array
from .._coefficient import Coefficient, fading
from .linear import mixing, normal_score, scaled, times
from .move import Move
from .process import Process
from .square_root import LEAD, ChiSquared, Root, Roots

# As the core has them.
_CORRELATED_LEAD = LEAD / 8
_MOST_DISPERSION = 1.5  # variance over squared mean, up to which one squared normal stands for v′
_MOST_TILT = 0.45  # below 1/2, the price has a variance however long the move is

_LEAD_SHARE, _SHORTEST_LEAD = 1 / 8, 2.0**-12

_NUDGE = 1e-7  # of the mean of v′, for slopes in v
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)  # to rounding while κ dt is below about 100


class _Normal(NamedTuple):
    mean: float
    variance: float


class _Exponential(NamedTuple):
    """0, or with this `chance` an exponential of mean 2 `scale`."""

    chance: float
    scale: float

    @classmethod
    def like(cls, law: ChiSquared) -> Self:
        chance = 2 / (1 + law.variance / law.mean**2)
        return cls(chance, law.mean / chance / 2)

    @property
    def mean(self) -> float:
        return 2 * self.scale * self.chance

    def cumulant(self, loading: float) -> float:
        return math.log1p(self.mean * loading / (1 - 2 * self.scale * loading))

    def quantile(self, normal: float) -> float:
        beyond = math.erfc(normal / math.sqrt(2)) / 2
        return 2 * self.scale * max(math.log(self.chance / beyond), 0.0)


def _price_law(
    root: Root, rho: float, v: float, end: float, law: ChiSquared | _Exponential
) -> _Normal:
    """Of Δ log S − ∫μ dt, given that v′ is `end` and was drawn from `law`."""
    kappa, theta, xi, dt, _ = root
    # Noise at the time s has the variance ξ² E[v_s] ds, and adds these multiples to v′ and to A.
    s = dt * (1 + _NODES) / 2
    masses = (theta + (v - theta) * np.exp(-kappa * s)) * _WEIGHTS * dt / 2
    to_end, to_area = np.exp(-kappa * (dt - s)), (dt - s) * fading(kappa * (dt - s))
    slope = masses @ (to_end * to_area) / (masses @ to_end**2) if masses.any() else 0.0
    area = masses.sum() + slope * (end - law.mean)

    # Given v′, the variance of A is about ξ² A dt² / (12 + κ² dt²).
    spread = 1 - rho**2 + ((rho * kappa - xi / 2) * dt) ** 2 / (12 + (kappa * dt) ** 2)
    variance = spread * max(area, 0.0)
    loading = rho / xi * (1 + kappa * slope) - (1 - spread) * slope / 2
    loading = min(loading, _MOST_TILT / (2 * law.scale))
    return _Normal(loading * end - law.cumulant(loading) - variance / 2, variance)


def _matched(law: ChiSquared, normal: float) -> tuple[ChiSquared | _Exponential, float]:
    """Andersen's law with that mean and variance, and its value for that normal."""
    if law.mean == 0:
        return law, 0.0
    if law.variance > _MOST_DISPERSION * law.mean**2:
        dispersed = _Exponential.like(law)
        return dispersed, dispersed.quantile(normal)
    central = math.sqrt(law.mean**2 - law.variance / 2)
    scale = law.variance / 2 / (law.mean + central)
    end = (math.sqrt(central) + math.sqrt(scale) * normal) ** 2
    return ChiSquared(scale, 1.0, central / scale), end


class Heston(Process):
    exact = False

    def __init__(self, given: diffusions.Heston, query: Query) -> None:
        super().__init__(query)
        problem, count = query.problem, query.problem.dim // 2
        self._roots = Roots(problem, given, count, "xi")
        self._rho, mu = (Coefficient.of(problem, each, count) for each in (given.rho, given.mu))
        self._drift = Coefficient.combined(np.add, mu, self._compensation)
        self._mixing = times(mixing(given.corr, count), np.eye(count))
        self._correlated = bool(np.tril(self._mixing, -1).any())
        self.lead = _CORRELATED_LEAD if self._correlated else LEAD
        self._stop_at(self._roots.knots + self._rho.knots, query.t)

    def sigma(self, t: float, x: Array) -> Array:
        prices, v = np.split(x, 2)
        volatility, rho = self._roots.volatility(v), self._rho.at(t)
        of_v = self._roots.xi.at(t) * volatility
        return np.block(
            [
                [scaled(prices * volatility, self._mixing), np.zeros_like(self._mixing)],
                [scaled(of_v * rho, self._mixing), np.diag(of_v * np.sqrt(1 - rho**2))],
            ]
        )

    def lead_time(self, t: float, x: Array, leg: float) -> float:
        """Its noise in v is small beside all the variance that is there or will flow in."""
        supply = np.split(x, 2)[1] + self._roots.inflow.integral(t, self._T - t)
        longest = _LEAD_SHARE * np.min(supply / self._roots.xi.at(t) ** 2)
        return float(np.clip(longest, _SHORTEST_LEAD * self.lead * leg, self.lead * leg))

    def moved(self, x: Array, move: Move) -> Array:
        return self._at_once(x, [move])

    def weight(self, x: Array, move: Move) -> Array:
        """As the start changes and the end stays, the variance's noise and N must change."""
        (prices, v), rho = np.split(x, 2), self._rho.at(move.t)
        along, across = np.split(move.normals, 2)
        noise, N = self._noises(v, move)
        of_noise, of_N = self._turned(v, move, normal_score(self._mixing, along), across)
        in_price, in_v = scores = np.zeros((2, len(v)))
        for i, root in enumerate(self._roots.over(move)):
            (end, own, shift), law = root.draw(v[i], noise[i]), root.law(v[i])
            here = _price_law(root, rho[i], v[i], end, law)
            if here.variance == 0:  # v has died out
                continue
            nudge = _NUDGE * law.mean
            there = _price_law(root, rho[i], v[i] + nudge, end, root.law(v[i] + nudge))
            of_mean = of_N[i] / math.sqrt(here.variance)
            of_variance = (of_N[i] * N[i] - 1) / (2 * here.variance)
            through_price = np.dot((of_mean, of_variance), np.subtract(there, here)) / nudge
            in_price[i], in_v[i] = of_mean / prices[i], own + shift * of_noise[i] + through_price
        return self.z(move.t, x, scores.ravel())

    def _along(self, x: Array, moves: list[Move]) -> Array:
        if self._correlated or self.interrupted or not moves:
            return super()._along(x, moves)
        if moves[0].weighed:
            x, moves = self.moved(x, moves[0]), moves[1:]
        return moves[-1].jump(self._at_once(x, moves))

    def _at_once(self, x: Array, moves: list[Move]) -> Array:
        """Given its variance's path, a price's normals add up to one."""
        prices, v = np.split(x, 2)
        sums, increment = np.zeros((len(v), 2)), np.zeros(len(v))
        for move in moves:
            noise, N = self._noises(v, move)
            increment += math.sqrt(move.dt) * N
            # Correlation reaches a variance only through its normal, so that should be all it uses.
            matches = self._correlated and not move.weighed
            rows = zip(self._roots.over(move), self._rho.at(move.t), v, noise, strict=True)
            ends = []
            for i, (root, rho, start, normal) in enumerate(rows):
                exact = root.law(start)
                law, end = (
                    _matched(exact, normal) if matches else (exact, root.draw(start, normal).end)
                )
                sums[i] += _price_law(root, rho, start, end, law)
                ends.append(end)
            v = np.array(ends)
        (mean, variance), time = sums.T, sum(move.dt for move in moves)
        growth = self._drift.integral(moves[0].t, time) + mean
        return np.append(prices * np.exp(growth + np.sqrt(variance / time) * increment), v)

    def _noises(self, v: Array, move: Move) -> tuple[Array, Array]:
        along, across = np.split(move.normals, 2)
        return self._turned(v, move, self._mixing @ along, across)

    def _turned(self, v: Array, move: Move, along: Array, across: Array) -> tuple[Array, Array]:
        """From (B, W′) to the noise of the variance and the price's N.

        The weight near v = 0 needs a noise that no other asset shares, so there they are W′ and B.
        """
        rho = self._rho.at(move.t)
        rest = np.sqrt(1 - rho**2)
        noise, N = rho * along + rest * across, rest * along - rho * across
        if not (self._correlated and move.weighed):
            return noise, N
        roots = zip(self._roots.over(move), v, strict=True)
        alone = [root.law(start).is_near_zero for root, start in roots]
        return np.where(alone, across, noise), np.where(alone, along, N)

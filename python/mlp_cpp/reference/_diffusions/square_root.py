"""The law of a move of dv = κ(θ − v)dt + ξ√v dZ, which CIR and Heston share."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._stating.problem import Problem
from ..._values.coerce import Array
from .._coefficient import Coefficient, fading, knots_of
from .._streams import WORDS_IN_A_SLOT, Stream
from .move import Move

LEAD = 1 / 32  # see `Process.lead`
_SMALL_NONCENTRALITY = 8  # below it, the slope is that of the new v's own density
_TERMS, _TINY = 80, 1e-300
_LEAST_XI = 1e-6  # below it, these plain formulas lose their digits
_FLOOR_SHARE, _LEAST_FLOOR = 1e-8, 1e-24  # σ sees no v below this share of θ, so z can give grad


class ChiSquared(NamedTuple):
    """`scale` times a noncentral chi-squared variable."""

    scale: float
    freedom: float
    noncentrality: float

    @property
    def mean(self) -> float:
        return self.scale * (self.freedom + self.noncentrality)

    @property
    def variance(self) -> float:
        return 2 * self.scale**2 * (self.freedom + 2 * self.noncentrality)

    @property
    def is_near_zero(self) -> bool:
        return self.noncentrality < _SMALL_NONCENTRALITY

    def score(self, value: float) -> float:
        """The slope of the logarithm of its density in the noncentrality, by the Poisson series."""
        if value == 0:
            return -0.5
        count = np.arange(self.freedom == 0, _TERMS)
        x, shapes = value / self.scale, self.freedom / 2 + count
        steps = np.log(max(self.noncentrality * x / 4, _TINY) / (count[1:] * shapes[:-1]))
        terms = np.exp((logs := np.cumsum([0, *steps])) - logs.max())
        first = 2 / max(self.noncentrality, _TINY) * terms[0] if self.freedom == 0 else 0
        return float((first + terms @ (x / 2 / shapes)) / terms.sum() - 1) / 2

    def cumulant(self, loading: float) -> float:
        """log E exp(loading × the variable)"""
        tilt = 2 * self.scale * loading
        return (self.noncentrality * tilt / (1 - tilt) - self.freedom * math.log1p(-tilt)) / 2


class Draw(NamedTuple):
    """The new v, and two slopes in the old one, which hold the new one still."""

    end: float
    own: float  # of the logarithm of the density of what was drawn beside the normal
    shift: float  # of the mean that the normal is added to


class Root(NamedTuple):
    """One coordinate over one move."""

    kappa: float
    theta: float
    xi: float
    dt: float
    latents: Stream

    def law(self, v: float) -> ChiSquared:
        scale = self.xi**2 * self.dt * float(fading(np.float64(self.kappa * self.dt))) / 4
        kept = math.exp(-self.kappa * self.dt)
        return ChiSquared(scale, 4 * self.kappa * self.theta / self.xi**2, v * kept / scale)

    def draw(self, v: float, normal: float) -> Draw:
        """The variable is chi-squared with freedom + 2N degrees, where N counts the arrivals of a
        Poisson process of rate 1/2 up to the noncentrality. If the first comes in time, those 2N
        are two squared normals, around the root of what it leaves."""
        scale, freedom, noncentrality = law = self.law(v)
        second, arrival = self.latents.at(0).normals(2)[1], 2 * _exponentials(self.latents)[0]
        centre = math.sqrt(max(noncentrality - arrival, 0))
        squares = (centre + normal) ** 2 + second**2 if centre else 0.0
        end, per_v = scale * (2 * _gamma(freedom / 2, self.latents) + squares), self.law(1.0)
        if law.is_near_zero:
            return Draw(end, law.score(end) * per_v.noncentrality, 0.0)
        if not centre:
            return Draw(end, -per_v.noncentrality / 2, 0.0)
        # The slopes hold the arrival's share of the noncentrality still.
        return Draw(end, (1 - arrival / 2) / v, centre / (2 * v))


def _exponentials(stream: Stream, trial: int = 0) -> Array:
    """From the two words of a slot that its normals leave."""
    return np.asarray(-np.log(stream.at(0, trial).uniforms(WORDS_IN_A_SLOT)[2:]))


def _gamma(shape: float, stream: Stream) -> float:
    """Marsaglia and Tsang's method. An accepted trial's exponential has another one to spare,
    which brings a shape below 1 down from that shape plus 1."""
    if shape == 0:
        return 0.0
    mode = shape + (shape < 1) - 1 / 3
    for trial in itertools.count():
        normal = stream.at(0, trial).normals(1)[0]
        if (t := normal / (3 * math.sqrt(mode))) <= -1:
            continue
        toll = 3 * mode * (t - t**2 / 2 + t**3 / 3 - math.log1p(t))
        if (spare := _exponentials(stream, trial)[1] - toll) > 0:
            break
    return float(mode * (1 + t) ** 3 * (math.exp(-spare / shape) if shape < 1 else 1))


class Roots:
    """The parameters of `count` such coordinates. `xi_name` is what the user calls ξ."""

    def __init__(self, problem: Problem, given: Any, count: int, xi_name: str) -> None:
        self._parts = [
            Coefficient.of(problem, getattr(given, name), count)
            for name in ("kappa", "theta", xi_name)
        ]
        kappa, theta, self.xi = self._parts
        self.inflow = Coefficient.combined(np.multiply, kappa, theta)
        self.knots = knots_of(*self._parts)
        self._floor = max(_FLOOR_SHARE * theta.values.max(), _LEAST_FLOOR)
        if (least := self.xi.values.min()) < _LEAST_XI:
            raise ValueError(
                f"{xi_name} is {least:g}, but the reference needs at least {_LEAST_XI:g} under "
                f"{type(given).__name__}: raise it, or call mlp_cpp.solve"
            )

    def over(self, move: Move) -> list[Root]:
        assert move.latents is not None
        rows = np.transpose([part.at(move.t) for part in self._parts])
        return [
            Root(kappa, theta, xi, move.dt, move.latents.at(move.number * len(rows) + i))
            for i, (kappa, theta, xi) in enumerate(rows)
        ]

    def volatility(self, v: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(v, self._floor)))
